//! Users' text inside HTML and SVG.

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

/// An element that holds only text.
pub(super) fn element(tag: &str, class: &str, text: &str) -> String {
    let class = if class.is_empty() {
        String::new()
    } else {
        format!(" class=\"{class}\"")
    };
    format!("<{tag}{class}>{}</{tag}>\n", escaped(text))
}
