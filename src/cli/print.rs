//! Text on stdout.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};
use crate::number::brief;
use crate::score::Value;

/// A reader that has gone, as after `| head`, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Names come from files, and must not steer the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() && letter != '\n',
        "\u{fffd}",
    )
}

/// A cell for people: four digits, and a dash for nothing.
pub(super) fn short(value: &Value) -> String {
    match value {
        Value::Number(number) if number.is_finite() => brief(*number),
        Value::Text(text) => text.clone(),
        _ => "-".to_owned(),
    }
}

/// Rows in left-aligned columns, each line indented.
pub(super) fn aligned(rows: &[Vec<String>]) -> String {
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
pub(super) fn wrapped(text: &str, width: usize) -> Vec<String> {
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
