//! A document as one page that needs no other file, and holds nothing that differs between equal runs.

use super::chart::Figure;
use super::document::{Block, Caution, Document, Level};
use super::listing::Listing;
use super::markup::{element, escaped};
use crate::model::Sides;
use crate::score::Value;

/// The page may load nothing, whatever gets into it.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

impl Document {
    pub fn html(&self) -> String {
        let blocks = self
            .blocks
            .iter()
            .filter(|(level, _)| *level != Level::Digest);
        let inputs = match &self.input_hash[..] {
            "" => String::new(),
            hash => format!(", from inputs with hash {}", escaped(hash)),
        };
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
             <header><h1>{title}</h1><p>{facts}</p></header>\n{body}\
             <footer>Written by polevec {version}{inputs}. Scores are of the scaled plant, shown to four digits.</footer>\n\
             <script>\n{script}</script>\n</body>\n</html>\n",
            title = escaped(&self.title),
            style = include_str!("style.css"),
            facts = escaped(&self.facts.join(" · ")),
            body = blocks.map(|(_, block)| drawn(block)).collect::<String>(),
            version = env!("CARGO_PKG_VERSION"),
            script = concat!(include_str!("tables.js"), include_str!("chart/explorer.js")),
        )
    }
}

fn drawn(block: &Block) -> String {
    match block {
        Block::Heading(text) => element("h2", "", text),
        Block::Lead(text) => element("p", "lead", text),
        Block::Paragraph(sentences) => element("p", "", &sentences.join(" ")),
        Block::Note(text) => element("p", "note", text),
        Block::Cautions(cautions) => {
            let item = |Caution { lead, text, .. }: &Caution| {
                format!("<li><b>{}</b> {}</li>\n", escaped(lead), escaped(text))
            };
            format!(
                "<ul class=\"cautions\">\n{}</ul>\n",
                cautions.iter().map(item).collect::<String>()
            )
        }
        Block::Choice(names, paired) => format!(
            "<div class=\"choice\">\n{}</div>\n",
            choice(names, paired.as_deref()).plain()
        ),
        Block::Table(listing) => listing.plain(),
        Block::LongTable(listing, heading, file) => listing.sortable(heading, file),
        Block::Figures(heading, figures) => side_by_side(heading, figures),
    }
}

fn choice(names: &Sides<Vec<String>>, paired: Option<&[String]>) -> Listing {
    let texts = |row: [String; 2]| row.map(Value::Text).to_vec();
    let (headings, rows) = match paired {
        Some(inputs) => {
            let loops = names.outputs.iter().zip(inputs);
            (
                ["Measure", "and pair it with"],
                loops
                    .map(|(output, input)| texts([output.clone(), input.clone()]))
                    .collect(),
            )
        }
        None => (
            ["Measurements", "Actuators"],
            vec![texts([names.outputs.join("; "), names.inputs.join("; ")])],
        ),
    };
    Listing::headed(&headings.map(str::to_owned), rows)
}

/// With no figure that can be drawn, the heading is left out too.
fn side_by_side(heading: &str, figures: &[Figure]) -> String {
    let figure = |figure: &Figure| {
        let (body, remarks) = figure.picture.draw(&figure.title)?;
        let caption = [vec![figure.caption.clone()], remarks].concat().join(" ");
        Some(format!(
            "<figure><h3>{}</h3>\n{body}\n<figcaption>{}</figcaption></figure>\n",
            escaped(&figure.title),
            escaped(&caption)
        ))
    };
    let figures: String = figures.iter().filter_map(figure).collect();
    if figures.is_empty() {
        return figures;
    }
    let heading = if heading.is_empty() {
        String::new()
    } else {
        element("h2", "", heading)
    };
    format!("{heading}<div class=\"figures\">\n{figures}</div>\n")
}
