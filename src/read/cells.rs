//! A table as plain cells, for one that is no matrix.

use std::path::Path;

use super::formats::{Cell, is_binary, parse_headed, read_text};
use super::source::Entry;
use crate::error::{Error, Result};

/// The rows of a text table that are not empty or comments, each with its line number. An empty cell is an empty formula;
/// empty cells at the end of a row are left out.
pub(crate) fn read_cells(path: &Path) -> Result<Vec<(usize, Vec<Entry>)>> {
    let text = read_text(path)?;
    if is_binary(&text) {
        return Err(Error::input("this is not a text table; save it as CSV").at(path.display()));
    }
    let table = parse_headed(&text).map_err(|error| error.at(path.display()))?;
    let entry = |cell: &Cell| cell.number().map_or_else(|| Entry::Formula(cell.to_text()), Entry::Number);
    let rows = table.rows.iter().filter(|row| !matches!(&row.cells[0], Cell::Text(text) if text.starts_with("# ")));
    Ok(rows.map(|row| (row.line, row.cells.iter().map(entry).collect())).collect())
}
