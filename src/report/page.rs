//! The frame of a report, and its prose.

use crate::number::readable;
use crate::score::Value;

/// The page may load nothing, whatever gets into it.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

const NOTE: &str = "Note:";

/// Something to know before acting on the recommendation.
#[derive(PartialEq)]
pub(super) struct Caution {
    lead: String,
    text: String,
}

impl Caution {
    pub fn new(lead: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            lead: lead.into(),
            text: text.into(),
        }
    }

    /// A lesser one, which is listed after the rest.
    pub fn note(text: impl Into<String>) -> Self {
        Self::new(NOTE, text)
    }
}

pub(super) struct Page(String);

impl Page {
    pub fn new(title: &str, subtitle: &str) -> Self {
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <header><h1>{title}</h1><p>{}</p></header>\n",
            include_str!("style.css"),
            escaped(subtitle),
            title = escaped(title),
        ))
    }

    /// Takes markup as it is.
    pub fn markup(&mut self, markup: &str) {
        self.0 += markup;
        self.0.push('\n');
    }

    pub fn heading(&mut self, text: &str) {
        self.markup(&format!("<h2>{}</h2>", escaped(text)));
    }

    pub fn lead(&mut self, text: &str) {
        self.markup(&format!("<p class=\"lead\">{}</p>", escaped(text)));
    }

    pub fn paragraph(&mut self, text: &str) {
        if !text.trim().is_empty() {
            self.markup(&format!("<p>{}</p>", escaped(text.trim())));
        }
    }

    pub fn note(&mut self, text: &str) {
        self.markup(&format!("<p class=\"note\">{}</p>", escaped(text)));
    }

    pub fn cautions(&mut self, mut cautions: Vec<Caution>) {
        cautions.sort_by_key(|caution| caution.lead == NOTE);
        let item = |Caution { lead, text }: &Caution| {
            format!("<li><b>{}</b> {}</li>\n", escaped(lead), escaped(text))
        };
        if !cautions.is_empty() {
            self.markup(&format!(
                "<ul class=\"cautions\">\n{}</ul>",
                cautions.iter().map(item).collect::<String>()
            ));
        }
    }

    /// Figures side by side, as far as they fit. With none, the heading is left out too.
    pub fn figures(&mut self, heading: &str, figures: impl IntoIterator<Item = Figure>) {
        let figure = |Figure {
                          title,
                          body,
                          caption,
                      }| {
            format!(
                "<figure><h3>{}</h3>\n{body}\n<figcaption>{}</figcaption></figure>\n",
                escaped(&title),
                escaped(&caption)
            )
        };
        let figures: String = figures.into_iter().map(figure).collect();
        if !figures.is_empty() {
            self.heading(heading);
            self.markup(&format!("<div class=\"figures\">\n{figures}</div>"));
        }
    }

    pub fn finish(self, input_hash: Option<&str>) -> String {
        let inputs = input_hash
            .map(|hash| format!(", from inputs with hash {}", escaped(hash)))
            .unwrap_or_default();
        format!(
            "{}<footer>Written by polevec {}{inputs}. Scores are of the scaled plant, shown to four digits.</footer>\n\
             <script>\n{}</script>\n</body>\n</html>\n",
            self.0,
            env!("CARGO_PKG_VERSION"),
            concat!(include_str!("tables.js"), include_str!("chart/explorer.js")),
        )
    }
}

pub(super) struct Figure {
    pub title: String,
    /// Markup.
    pub body: String,
    pub caption: String,
}

/// Safe as text and as a quoted attribute. Characters that would hide or reorder their neighbours are replaced.
pub(super) fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => safe += "&amp;",
            '<' => safe += "&lt;",
            '>' => safe += "&gt;",
            '"' => safe += "&quot;",
            '\n' | '\t' => safe.push(' '),
            '\0'..='\x1f'
            | '\x7f'..='\u{9f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' => safe.push('\u{fffd}'),
            _ => safe.push(letter),
        }
    }
    safe
}

/// At most `letters` long. The middle goes, since long names tend to differ at their ends.
pub(super) fn clipped(text: &str, letters: usize) -> String {
    let (length, head) = (text.chars().count(), letters / 2);
    if length <= letters {
        return text.to_owned();
    }
    text.chars()
        .take(head)
        .chain(['…'])
        .chain(text.chars().skip(length + head + 1 - letters))
        .collect()
}

pub(super) fn shown(value: &Value) -> String {
    if let Value::Text(text) = value {
        text.clone()
    } else {
        readable(value.number().unwrap_or(f64::NAN))
    }
}
