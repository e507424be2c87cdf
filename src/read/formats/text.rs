//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Goes by the byte-order mark, then tries UTF-16, then UTF-8. A byte that is not UTF-8 is Windows-1252.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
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
    let mostly_zero = |first| {
        start
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
            * 4
            > start.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

/// One row of a character matrix. Its units may be UTF-16 or code points, or the bytes of UTF-8 as Octave's are.
pub(crate) fn from_units(units: &[u32]) -> String {
    let bytes: Option<Vec<u8>> = units.iter().map(|&unit| u8::try_from(unit).ok()).collect();
    if let Some(text) = bytes.and_then(|bytes| String::from_utf8(bytes).ok()) {
        return text;
    }
    let mut halves = Vec::new();
    for &unit in units {
        match char::from_u32(unit) {
            Some(letter) => halves.extend_from_slice(letter.encode_utf16(&mut [0; 2])),
            None => halves.push(unit as u16),
        }
    }
    String::from_utf16_lossy(&halves)
}

/// Whether control characters show that decoded bytes were never text.
pub(crate) fn is_binary(text: &str) -> bool {
    let start = || text.chars().take(1024);
    let controls = start()
        .filter(|c| c.is_control() && !c.is_whitespace())
        .count();
    controls > 2 && controls * 25 > start().count()
}

/// Whether a name looks like another code page read as Windows-1252: its signs and accented letters come in runs.
pub(crate) fn looks_garbled(name: &str) -> bool {
    /// What the bytes 0x80 to 0x9F become, with which most characters of Shift-JIS begin.
    const LEADS: &str = "€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ";
    let is_high = |c: char| ('¡'..='ÿ').contains(&c) || LEADS.contains(c);
    let is_garbled = |run: &str| match run.chars().count() {
        1 => "ƒ†‡ˆ˜".contains(run),
        2 => run.contains(|c| "¡¢¤¦¨©ª«¬¯´¶¸¹º»¼½¾¿‚ƒ…†‡ˆ‰‹•—˜™›".contains(c)),
        count => count > 2,
    };
    // The second byte of such a character is often a plain letter.
    let is_pair = |pair: &[char]| {
        LEADS.contains(pair[0]) && !pair[0].is_alphabetic() && ('@'..='~').contains(&pair[1])
    };
    let letters: Vec<char> = name.chars().collect();
    name.split(|c| !is_high(c)).any(is_garbled)
        || letters.windows(4).any(|four| four.chunks(2).all(is_pair))
}

/// White space, and the invisible characters that come with pasted or exported text.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c.is_control() || matches!(c, '\u{feff}' | '\u{200b}')
}

/// A name with each run of white space made one space, and none at its ends.
pub(crate) fn tidy(name: &str) -> String {
    name.split(is_blank)
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

/// The start of a text, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let start = tidy(&text.chars().take(SHOWN).collect::<String>());
    if text.chars().nth(SHOWN).is_some() {
        start + "..."
    } else {
        start
    }
}
