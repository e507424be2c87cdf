//! A table with a header, whose cells need not be numbers: a tag list, or the cases of a sweep.

use std::path::Path;

use super::archive::Archive;
use super::cell::{Cell, Spelling, SpellingClues};
use super::file::read_bytes;
use super::known::contained;
use super::table::Line;
use super::{archive, delimited, text, xlsx};
use crate::error::{Error, Result};
use crate::read::limits::Budget;

/// A text table, or one sheet of a workbook. A cell stays a text, as it was typed, until it is asked for as a number.
pub(crate) struct Sheet {
    /// The file, and the sheet if it has a name.
    pub place: String,
    /// `None` in a workbook.
    pub separator: Option<u8>,
    /// Without the empty ones.
    pub rows: Vec<Line>,
}

impl Sheet {
    /// `is_heading` knows some cell of the header, which settles the separator of a text table.
    pub fn read_all(
        path: &Path,
        is_heading: &dyn Fn(&str) -> bool,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Self>> {
        let (bytes, place) = (read_bytes(path)?, path.display().to_string());
        if archive::recognizes(&bytes) {
            let sheets =
                contained(|| xlsx::sheets(&bytes, Archive::open(&bytes, &mut Budget::default())?));
            let sheet = |(name, rows): (String, Result<xlsx::Rows>)| {
                let place = format!("{place}, sheet `{name}`");
                let rows = rows.map_err(|error| error.at(&place))?.into_iter();
                Ok(Self {
                    place,
                    separator: None,
                    rows: rows
                        .filter_map(|(line, cells)| Line::new(line, cells))
                        .collect(),
                })
            };
            return sheets
                .map_err(|error| error.at(&place))?
                .into_iter()
                .map(sheet)
                .collect();
        }
        let text = text::decode(&bytes);
        if text::is_binary(&text) {
            return Err(Error::input(
                "this is not a text table; save it as CSV, or as a plain .xlsx",
            )
            .at(place));
        }
        let mut own = Vec::new();
        let (separator, rows) = delimited::split_headed(&text, is_heading, &mut own)
            .map_err(|error| error.at(&place))?;
        warnings.extend(own.iter().map(|warning| format!("{place}, {warning}")));
        Ok(vec![Self {
            place,
            separator: Some(separator),
            rows,
        }])
    }

    /// How these cells, each with its line, write their numbers.
    pub fn spelling<'a>(&self, cells: impl Iterator<Item = (usize, &'a Cell)>) -> Result<Spelling> {
        let mut clues = SpellingClues::default();
        for (line, cell) in cells.filter(|(_, cell)| cell.is_text()) {
            clues.note(line, &cell.to_text());
        }
        clues
            .conclude(self.separator == Some(b';'))
            .map_err(|error| error.at(&self.place))
    }

    pub fn fault(&self, line: usize, what: impl std::fmt::Display) -> Error {
        Error::input(format!("{}, line {line}: {what}", self.place))
    }
}

/// Without the apostrophe that keeps a spreadsheet from running it.
pub(crate) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(text)
}
