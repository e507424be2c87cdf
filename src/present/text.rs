//! A document as text for a terminal. Charts are left to the page.

use super::chart::{Figure, HeatMap, Picture};
use super::document::{Block, Document, Level};
use super::listing::Listing;
use super::words::{outline, shown};
use crate::score::Value;
use crate::write::{Field, Kind};

const WIDTH: usize = 110;
/// The short text cuts a longer table, and says so.
const MAX_ROWS: usize = 40;
const MAX_COLUMNS: usize = 13;

impl Document {
    /// The summary, or with `all` every detail and every row.
    pub fn text(&self, all: bool) -> String {
        let left_out = if all { Level::Digest } else { Level::Detail };
        let mut text = String::new();
        if all && !self.title.is_empty() {
            text = printable(&self.title) + "\n" + &lines(&self.facts.join(", "), "");
        }
        for (_, block) in self.blocks.iter().filter(|(level, _)| *level != left_out) {
            text += &drawn(block, all);
        }
        text.replace("\n\n\n", "\n\n")
            .trim_start_matches('\n')
            .to_owned()
    }
}

fn drawn(block: &Block, all: bool) -> String {
    match block {
        Block::Heading(text) => heading(text),
        Block::Lead(text) | Block::Note(text) => lines(text, ""),
        Block::Paragraph(sentences) => sentences.iter().map(|text| lines(text, "")).collect(),
        Block::Cautions(cautions) => {
            let untold = cautions.iter().filter(|caution| !caution.is_told);
            untold
                .map(|caution| lines(&format!("! {} {}", caution.lead, caution.text), "  "))
                .collect()
        }
        Block::Choice(names, paired) => {
            let loops = outline(names, paired.as_deref()).into_iter();
            aligned(&Vec::from_iter(loops.map(|line| vec![line]))) + "\n"
        }
        Block::Table(listing) => table(listing, all),
        Block::LongTable(listing, title, _) => heading(title) + &table(listing, all),
        Block::Figures(_, figures) => figures.iter().filter_map(figure).collect(),
    }
}

fn heading(text: &str) -> String {
    format!("\n{}\n", printable(text))
}

/// Indented, and wrapped with a further indent that `hangs`.
fn lines(text: &str, hangs: &str) -> String {
    printable(&format!(
        "  {}\n",
        wrapped(text, WIDTH).join(&format!("\n  {hangs}"))
    ))
}

fn table(listing: &Listing, all: bool) -> String {
    let (height, width) = if all {
        (usize::MAX, usize::MAX)
    } else {
        (MAX_ROWS, MAX_COLUMNS)
    };
    let cell = |(value, field): (&Value, &Field)| match value {
        Value::Missing => "-".to_owned(),
        _ if field.kind == Kind::Integer => value.text(),
        Value::Number(number) if number.is_nan() => "-".to_owned(),
        _ => shown(value),
    };
    let fields = || listing.fields.iter().take(width);
    let mut rows = vec![fields().map(|field| field.name.clone()).collect()];
    rows.extend(
        listing
            .rows
            .iter()
            .take(height)
            .map(|row| row.iter().zip(fields()).map(cell).collect()),
    );
    let hidden = [
        (listing.rows.len().saturating_sub(height), "rows"),
        (listing.fields.len().saturating_sub(width), "columns"),
    ];
    let remarks = hidden.into_iter().filter(|(count, _)| *count > 0);
    aligned(&rows)
        + &String::from_iter(
            remarks.map(|(count, what)| format!("  ({count} more {what}, which --all shows)\n")),
        )
}

/// A heat map is a table too.
fn figure(Figure { title, picture, .. }: &Figure) -> Option<String> {
    let Picture::Heat(HeatMap { columns, rows }) = picture else {
        return None;
    };
    let mut cells = vec![[std::slice::from_ref(title), columns].concat()];
    for (name, _, row) in rows {
        let texts = row.iter().map(|cell| {
            if cell.is_marked {
                format!("[{}]", cell.text)
            } else {
                cell.text.clone()
            }
        });
        cells.push([name.clone()].into_iter().chain(texts).collect());
    }
    Some(aligned(&cells))
}

/// Names come from files, and must not steer the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() && letter != '\n',
        "\u{fffd}",
    )
}

/// Rows in left-aligned columns, each line indented.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &Vec<String>| {
        let cells: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("  {cell:width$}"))
            .collect();
        printable(cells.trim_end()) + "\n"
    };
    rows.iter().map(line).collect()
}

/// Lines of at most `width` letters, unless a word is longer.
fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < width => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}
