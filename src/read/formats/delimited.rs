//! CSV and text tables: finds the separator and the decimal mark, and splits the text into cells.

use std::borrow::Cow;

use super::cell::{Cell, Spelling, SpellingClues};
use super::quotes;
use super::table::{Line, Style, Table};
use super::text::{excerpt, is_blank};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::watch::spend;

/// Runs of white space separate the cells.
const SPACES: u8 = b' ';
/// A byte that no text holds: each line is one cell.
const NOTHING: u8 = 0xff;
/// A separator is preferred to those after it, which can also be part of a number or a name.
const SEPARATORS: [u8; 6] = [b';', b'\t', b'|', b',', SPACES, NOTHING];

/// Splits the text of a matrix into rows of cells. `commas_expected` says that its sister files have decimal commas.
pub(crate) fn parse(text: &str, commas_expected: bool) -> Result<Table> {
    let text = with_line_feeds(text);
    let mut notes = Vec::new();
    let (separator, text) = match declared_separator(&text) {
        Some(declared) => declared,
        None if separator(&text) == b',' => (
            comma_or_one_column(&text, commas_expected, &mut notes)?,
            &text[..],
        ),
        None => (separator(&text), &text[..]),
    };
    check_size(text, separator, limits::check_height)?;
    check_quotes(text, separator)?;
    let mut clues = SpellingClues::default();
    if text.contains(',') && (separator != b',' || text.contains('"')) {
        split(text, separator, |line, fields| {
            fields.iter().for_each(|field| clues.note(line, field))
        });
    }
    let spelling = clues.conclude(commas_expected || separator == b';')?;
    let mut rows = Vec::new();
    split(text, separator, |line, fields| {
        rows.extend(Line::new(
            line,
            fields
                .iter()
                .map(|field| Cell::parse(field, spelling))
                .collect(),
        ));
    });
    let style = if separator == SPACES {
        Style::Spaced
    } else {
        Style::Delimited
    };
    Ok(Table {
        rows,
        style,
        decimal_comma: spelling.decimal_comma,
        notes,
    })
}

/// Splits a table with a header into its separator and its rows, in which every cell that is not empty is a text.
/// The separator is the first that sets apart a cell that `is_heading`, or else that of the first line.
pub(crate) fn split_headed(
    text: &str,
    is_heading: &dyn Fn(&str) -> bool,
    warnings: &mut Vec<String>,
) -> Result<(u8, Vec<Line>)> {
    /// A title and notes above the header take far fewer lines.
    const ABOVE_HEADER: usize = 200;
    let text = with_line_feeds(text);
    let sets_apart = |separator: &u8| {
        let mut lines = text
            .lines()
            .take(ABOVE_HEADER)
            .map(|line| fields(line, *separator));
        lines.any(|cells| cells.len() > 1 && cells.iter().any(|cell| is_heading(cell)))
    };
    let (separator, text) = declared_separator(&text).unwrap_or_else(|| {
        (
            SEPARATORS
                .into_iter()
                .find(sets_apart)
                .unwrap_or_else(|| header_separator(&text)),
            &text,
        )
    });
    check_size(text, separator, |_, _| Ok(()))?;
    check_quotes(text, separator)?;
    let (mut rows, mut swallowed) = (Vec::new(), None);
    split(text, separator, |line, fields| {
        let cell = |field: &&str| match field.trim_matches(is_blank) {
            "" => Cell::Empty,
            text => Cell::Text(text.into()),
        };
        let cells: Vec<Cell> = fields.iter().map(cell).collect();
        swallowed = swallowed
            .take()
            .or_else(|| quotes::swallowed_row(line, fields, separator));
        // Empty cells at the end are kept, since their number can tell of a stray separator.
        rows.extend(Line::new(line, cells.clone()).map(|_| Line { line, cells }));
    });
    warnings.extend(swallowed);
    Ok((separator, rows))
}

/// Between spaces, a quote ends with its line.
fn check_quotes(text: &str, separator: u8) -> Result<()> {
    if separator == SPACES {
        Ok(())
    } else {
        quotes::check_closed(text, separator)
    }
}

/// Takes the rows and the cells so far.
type HeightCheck = fn(usize, usize) -> Result<()>;

fn with_line_feeds(text: &str) -> Cow<'_, str> {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    }
}

/// Excel's first line `sep=;`, and the text after it with its line numbers kept.
fn declared_separator(text: &str) -> Option<(u8, &str)> {
    let end = text.find('\n')?;
    let separator = *text[..end]
        .trim_matches('"')
        .strip_prefix("sep=")?
        .as_bytes()
        .first()?;
    separator.is_ascii().then_some((separator, &text[end..]))
}

/// Counts cells by their ends, before any is parsed.
fn check_size(text: &str, separator: u8, check_height: HeightCheck) -> Result<()> {
    const CURE: &str = "save the matrix as a MAT, npz or Matrix Market file";
    let (mut rows, mut cells) = (0, 0);
    for (number, line) in (1..).zip(text.lines().map(str::as_bytes)) {
        let separators = match separator {
            SPACES => line
                .trim_ascii()
                .windows(2)
                .filter(|pair| pair[0] > b' ' && pair[1] <= b' ')
                .count(),
            _ => line.iter().filter(|&&byte| byte == separator).count(),
        };
        cells += separators + 1;
        rows += usize::from(line.iter().any(u8::is_ascii_digit));
        check_height(rows, cells)?;
        limits::check(number, limits::LINES, "lines", CURE)?;
        let unlabelled = line
            .first()
            .is_some_and(|byte| byte.is_ascii_digit() || *byte == b'-');
        limits::check(
            separators + usize::from(unlabelled),
            limits::VARIABLES,
            "columns",
            CURE,
        )?;
        limits::check(cells, limits::CELLS, "cells", CURE)?;
    }
    Ok(())
}

/// The separator that most of the first and last lines speak for.
fn separator(text: &str) -> u8 {
    const SAMPLE: usize = 20;
    let lines = || {
        text.lines()
            .map(|line| line.trim_matches(is_blank))
            .filter(|line| !line.is_empty())
    };
    let sample = lines().take(SAMPLE).chain(lines().rev().take(SAMPLE));
    let votes: Vec<u8> = sample
        .filter(|line| !line.starts_with("# "))
        .filter_map(vote)
        .collect();
    let count = |separator: &u8| votes.iter().filter(|&vote| vote == separator).count();
    match SEPARATORS.into_iter().rev().max_by_key(count) {
        Some(separator) if count(&separator) > 0 => separator,
        _ => Some(header_separator(text))
            .filter(|&separator| separator != SPACES)
            .unwrap_or(NOTHING),
    }
}

/// The separator in the first line. Spaces count only if they split the last line into as many cells.
fn header_separator(text: &str) -> u8 {
    let mut lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    let first = lines.next().unwrap_or_default();
    let last = lines.next_back().unwrap_or_default();
    let splits = |&separator: &u8| {
        let count = fields(first, separator).len();
        count > 1 && (separator != SPACES || count == fields(last, SPACES).len())
    };
    SEPARATORS.into_iter().find(splits).unwrap_or(NOTHING)
}

/// The fields at the start of a line.
fn fields(line: &str, separator: u8) -> Vec<&str> {
    let mut fields = Vec::new();
    split_line(
        &line[..line.floor_char_boundary(1000)],
        separator,
        &mut fields,
    );
    fields
}

/// The separator that finds numbers in a line.
fn vote(line: &str) -> Option<u8> {
    let words = fields(line, SPACES);
    let numbers = |fields: &[&str]| {
        fields
            .iter()
            .filter(|field| Spelling::any_reads(field))
            .count()
    };
    // `1,5 2,5` has decimal commas; `1, 5` and `Stream 1,5` have none.
    let spaced = numbers(&words) >= 2
        && numbers(&words) + 2 > words.len()
        && !words.iter().any(|word| word.ends_with(','));
    SEPARATORS.into_iter().find(|&separator| {
        let fields = fields(line, separator);
        let excluded = match separator {
            b'\t' => line.contains(",\t"),
            b',' => spaced,
            _ => false,
        };
        !excluded && (fields.len() > 1 || separator == NOTHING) && numbers(&fields) > 0
    })
}

/// Lines such as `12,5` are two whole numbers, or one number with a decimal comma.
fn comma_or_one_column(text: &str, commas_expected: bool, notes: &mut Vec<String>) -> Result<u8> {
    const CURE: &str = "add a first line `sep=,` for two columns or `sep=;` for one";
    let (mut decimal, mut doubtful) = (commas_expected, None);
    for (index, line) in text.lines().enumerate() {
        spend(line.len());
        let line = line.trim_matches(is_blank);
        let Some((whole, fraction)) = line.split_once(',') else {
            // A number by itself cannot be a row of two, though it can be a row with a cell missing.
            doubtful = doubtful.or(Spelling::any_reads(line).then_some((index, line)));
            continue;
        };
        if line.contains(['.', '"'])
            || !fraction.starts_with(|c: char| c.is_ascii_digit())
            || !Spelling::any_reads(line)
        {
            return Ok(b',');
        }
        decimal |= matches!(whole, "-0" | "−0")
            || (fraction.starts_with('0') && fraction[1..].starts_with(char::is_numeric));
        doubtful =
            doubtful
                .or((fraction.len() > 2 || whole == "0" && fraction.len() > 1)
                    .then_some((index, line)));
    }
    match doubtful {
        _ if decimal => Ok(b';'),
        None => {
            notes.push(format!(
                "it is read as two columns of whole numbers, not as one with decimal commas; {CURE}"
            ));
            Ok(b',')
        }
        Some((index, line)) => Err(Error::input(format!(
            "line {}: `{}` leaves open whether the file has two columns, or one with decimal commas; {CURE}",
            index + 1,
            excerpt(line)
        ))),
    }
}

/// Calls `visit` with the line number and the fields of each record.
fn split(text: &str, separator: u8, mut visit: impl FnMut(usize, &[&str])) {
    if separator == SPACES || !text.contains('"') {
        let mut fields = Vec::new();
        for (index, line) in text.lines().enumerate() {
            spend(line.len());
            split_line(line, separator, &mut fields);
            visit(index + 1, &fields);
        }
        return;
    }
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    // The text is valid UTF-8 in memory and rows may differ in length, so no record can fail.
    for record in reader.records().flatten() {
        let Some(position) = record.position() else {
            continue;
        };
        let skipped = text.as_bytes()[position.byte() as usize..]
            .iter()
            .take_while(|&&byte| byte == b'\n')
            .count();
        visit(
            position.line() as usize + skipped,
            &record.iter().map(unquoted).collect::<Vec<_>>(),
        );
    }
}

/// Splits one line, in which quotes protect a separator but not a line break.
fn split_line<'a>(line: &'a str, separator: u8, fields: &mut Vec<&'a str>) {
    fields.clear();
    if separator != SPACES && separator != NOTHING && !line.contains('"') {
        return fields.extend(line.split(char::from(separator)));
    }
    let mut quoted = false;
    let pieces = line.split(|c: char| {
        quoted ^= c == '"';
        !quoted
            && c.is_ascii()
            && (c as u8 == separator || separator == SPACES && c.is_ascii_whitespace())
    });
    fields.extend(
        pieces
            .filter(|piece| separator != SPACES || !piece.is_empty())
            .map(unquoted),
    );
}

fn unquoted(field: &str) -> &str {
    field
        .trim()
        .strip_prefix('"')
        .and_then(|field| field.strip_suffix('"'))
        .unwrap_or(field)
}
