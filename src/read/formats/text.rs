//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Goes by the byte-order mark, then tries UTF-16, then UTF-8. A byte that is not UTF-8 is Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let bytes = &bytes[mark..];
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(bytes).0;
    }
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text.into()
}

/// In UTF-16, every other byte of digits and Latin letters is zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(1024)];
    let mostly_zero = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

/// Whether control characters show that decoded bytes were never text.
pub(crate) fn is_binary(text: &str) -> bool {
    let start = || text.chars().take(1024);
    let controls = start().filter(|c| c.is_control() && !c.is_whitespace()).count();
    controls > 2 && controls * 25 > start().count()
}

/// Whether a name looks like another code page read as Windows-1252: its signs and accented letters come in runs.
pub(crate) fn looks_garbled(name: &str) -> bool {
    let is_garbled = |run: &str| match run.chars().count() {
        2 => run.contains(|c| "¡¢¤¦¨©ª«¬¯´¶¸¹º»¼½¾¿".contains(c)),
        count => count > 2,
    };
    name.split(|c| !('¡'..='ÿ').contains(&c)).any(is_garbled)
}

/// White space, and the invisible characters that come with pasted or exported text.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// A name with each run of white space made one space, and none at its ends.
pub(crate) fn tidy(name: &str) -> String {
    name.split(is_blank).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// The start of a text, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let start = tidy(&text.chars().take(SHOWN).collect::<String>());
    if text.chars().nth(SHOWN).is_some() { start + "..." } else { start }
}
