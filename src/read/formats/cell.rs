//! One cell of a table, and the ways in which people spell numbers.

use super::text::{excerpt, is_blank};
use crate::error::{Error, Result};

/// No program prints a double in more characters. Longer text is not searched for separators.
const LONGEST_NUMBER: usize = 1100;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Cell {
    Empty,
    Number(f64),
    Text(Box<str>),
    /// Something that stands where a number should: `NaN`, `n/a`, `#DIV/0!`, `1.2.3`. It never passes for a title.
    Fault(Box<str>),
}

impl Cell {
    pub fn parse(text: &str, spelling: Spelling) -> Self {
        let text = text.trim_matches(is_blank);
        match spelling.number(text) {
            Some(value) if value.is_finite() => Self::Number(value),
            None if text.is_empty() => Self::Empty,
            None if !is_failed_number(text) => Self::Text(text.into()),
            _ => Self::Fault(text.into()),
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Text(_))
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(value) = self {
            Some(*value)
        } else {
            None
        }
    }

    /// The number that it holds, or that its text spells.
    pub fn number_in(&self, spelling: Spelling) -> Option<f64> {
        if let Self::Text(text) = self {
            Self::parse(text, spelling).number()
        } else {
            self.number()
        }
    }

    pub fn to_text(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Number(value) => value.to_string(),
            Self::Text(text) | Self::Fault(text) => text.to_string(),
        }
    }
}

fn is_failed_number(text: &str) -> bool {
    const MISSING: [&str; 11] = [
        "NA", "n/a", "N/A", "#N/A", "#NV", "null", "NULL", "None", "-", "?", "∞",
    ];
    let sheet_error = text.starts_with('#') && text.ends_with(['!', '?']) && !text.contains(' ');
    let garbled = text.contains(|c: char| c.is_ascii_digit())
        && !text.starts_with(|c: char| c.is_alphabetic() || c == '%')
        && text
            .chars()
            .all(|c| c.is_ascii_digit() || is_blank(c) || ".,+-−eEij%()[];$€'".contains(c));
    MISSING.contains(&text) || sheet_error || garbled
}

/// A number with a decimal point. The Unicode minus, Fortran's `1.0D-3` and no-break spaces between thousands are allowed.
pub(crate) fn number(text: &str) -> Option<f64> {
    if let Ok(value) = text.parse() {
        return Some(value);
    }
    if text.len() > LONGEST_NUMBER
        || !text.ends_with(|c: char| c.is_ascii_digit() || c == '.')
        || text.starts_with(char::is_alphabetic)
    {
        return None;
    }
    let plain = text.chars().map(|c| match c {
        '−' | '–' => '-',
        'D' | 'd' => 'e',
        '\u{a0}' | '\u{202f}' | '\u{2009}' => '_',
        '_' => '?',
        other => other,
    });
    ungrouped(&plain.collect::<String>(), '_')?.parse().ok()
}

/// The text without its thousands separators, if each stands where one can.
fn ungrouped(text: &str, separator: char) -> Option<String> {
    let digits = |group: &str| group.chars().take_while(char::is_ascii_digit).count();
    let groups: Vec<&str> = text.split(separator).collect();
    if let [first, middle @ .., last] = &groups[..] {
        let lead = first.trim_start_matches(['-', '+', '−', '–']);
        let leads =
            (1..=3).contains(&lead.len()) && digits(lead) == lead.len() && !lead.starts_with('0');
        let follows = middle
            .iter()
            .all(|group| group.len() == 3 && digits(group) == 3)
            && digits(last) == 3;
        if !leads || !follows || last.contains(['e', 'E', 'd', 'D']) {
            return None;
        }
    }
    Some(groups.concat())
}

/// How one table writes its numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Spelling {
    pub decimal_comma: bool,
    /// The other of point and comma separates thousands.
    pub grouped: bool,
}

impl Spelling {
    const POINT: Self = Self {
        decimal_comma: false,
        grouped: false,
    };
    const COMMA: Self = Self {
        decimal_comma: true,
        grouped: false,
    };
    const GROUPED_POINT: Self = Self {
        decimal_comma: false,
        grouped: true,
    };
    const GROUPED_COMMA: Self = Self {
        decimal_comma: true,
        grouped: true,
    };

    fn number(self, text: &str) -> Option<f64> {
        if text.len() > LONGEST_NUMBER {
            return None;
        }
        let ungrouped_text;
        let mut text = text;
        if self.grouped {
            ungrouped_text = ungrouped(text, if self.decimal_comma { '.' } else { ',' })?;
            text = &ungrouped_text;
        }
        match self.decimal_comma {
            false => number(text),
            true if text.contains('.') => None,
            true => number(&text.replace(',', ".")),
        }
    }

    /// Whether a text is a number in some spelling.
    pub fn any_reads(text: &str) -> bool {
        let spellings = [
            Self::POINT,
            Self::COMMA,
            Self::GROUPED_POINT,
            Self::GROUPED_COMMA,
        ];
        spellings
            .iter()
            .any(|spelling| spelling.number(text.trim_matches(is_blank)).is_some())
    }
}

/// Gathers what a table's cells show of its spelling: the first cell of each kind, with its line.
#[derive(Debug, Default)]
pub(crate) struct SpellingClues {
    point: Option<(usize, String)>,
    comma: Option<(usize, String)>,
    /// A comma that cannot separate thousands, as in `0,125`.
    decimal_comma: bool,
    grouped: Option<Spelling>,
}

impl SpellingClues {
    pub fn note(&mut self, line: usize, text: &str) {
        let text = text.trim_matches(is_blank);
        let reads = |spelling: Spelling| spelling.number(text).is_some();
        if !text.contains(['.', ',']) {
        } else if reads(Spelling::POINT) {
            self.point.get_or_insert_with(|| (line, excerpt(text)));
        } else if reads(Spelling::COMMA) {
            self.comma.get_or_insert_with(|| (line, excerpt(text)));
            self.decimal_comma |= !reads(Spelling::GROUPED_POINT);
        } else if self.grouped.is_none() && text.contains('.') && text.contains(',') {
            self.grouped = [Spelling::GROUPED_POINT, Spelling::GROUPED_COMMA]
                .into_iter()
                .find(|&s| reads(s));
        }
    }

    /// `commas_expected` says that the table comes from a place where a comma is the decimal mark.
    pub fn conclude(self, commas_expected: bool) -> Result<Spelling> {
        match (self.grouped, self.point, self.comma) {
            (Some(spelling), ..) => Ok(spelling),
            (None, _, None) => Ok(Spelling::POINT),
            (None, None, Some(_)) if self.decimal_comma || commas_expected => Ok(Spelling::COMMA),
            (None, None, Some((line, text))) => Err(Error::input(format!(
                "line {line}: the comma in `{text}` may be a decimal comma or may separate thousands; \
                 save the table with decimal points and no thousands separators"
            ))),
            (None, Some((point_line, point)), Some((line, comma))) => Err(Error::input(format!(
                "line {point_line} has `{point}` but line {line} has `{comma}`; \
                 use one decimal mark throughout, and no thousands separators"
            ))),
        }
    }
}
