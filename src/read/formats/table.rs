//! A table of cells, from a text file or a sheet.

use std::collections::HashSet;

use super::cell::Cell;
use super::text::excerpt;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Delimited,
    /// Separated by spaces, so a title or a label falls into several cells.
    Spaced,
    Sheet,
}

#[derive(Debug)]
pub(crate) struct Table {
    pub rows: Vec<Line>,
    pub style: Style,
    pub decimal_comma: bool,
    /// What the user should know about how the cells were split.
    pub notes: Vec<String>,
}

/// A row whose last cell is not empty.
#[derive(Debug)]
pub(crate) struct Line {
    pub line: usize,
    pub cells: Vec<Cell>,
}

impl Line {
    /// `None` for an empty row, and for the fence around text copied from a web page.
    pub fn new(line: usize, mut cells: Vec<Cell>) -> Option<Self> {
        cells.truncate(cells.iter().rposition(|cell| *cell != Cell::Empty)? + 1);
        let fence = matches!(&cells[..], [Cell::Text(text)] if text.starts_with("```"));
        (!fence).then_some(Self { line, cells })
    }

    pub fn indent(&self) -> usize {
        self.cells
            .iter()
            .take_while(|cell| **cell == Cell::Empty)
            .count()
    }

    /// The cells from the first that is not empty.
    pub fn filled(&self) -> &[Cell] {
        &self.cells[self.indent()..]
    }

    pub fn numbers(&self) -> usize {
        self.cells.iter().filter_map(Cell::number).count()
    }

    pub fn texts(&self) -> usize {
        self.cells.iter().filter(|cell| cell.is_text()).count()
    }

    pub fn is_marked(&self) -> bool {
        matches!(&self.filled()[0], Cell::Text(text) if text.starts_with(['#', '%']))
    }

    /// Tells a comment from the header that NumPy writes as `# a,b`.
    pub fn is_sentence(&self) -> bool {
        let texts: Vec<String> = self.filled().iter().map(Cell::to_text).collect();
        texts
            .concat()
            .strip_prefix("# ")
            .is_some_and(|words| words.contains(' '))
    }

    pub fn is_units(&self) -> bool {
        let bracketed = |text: &str| text.starts_with(['[', '(']) && text.ends_with([']', ')']);
        self.cells
            .iter()
            .all(|cell| *cell == Cell::Empty || bracketed(&cell.to_text()))
    }

    /// Makes one label of the words in front of the numbers.
    pub(super) fn join_label(&mut self) {
        let words = self.cells.iter().take_while(|cell| cell.is_text()).count();
        if words > 1 && words < self.cells.len() {
            let label = self.cells[..words]
                .iter()
                .map(Cell::to_text)
                .collect::<Vec<_>>()
                .join(" ");
            self.cells.splice(..words, [Cell::Text(label.into())]);
        }
    }
}

impl Table {
    /// Text columns right of all numbers are remarks if a header names them, or labels if the rows have no others.
    pub(super) fn settle_text_columns(&mut self) {
        let is_value = |cell: &Cell| matches!(cell, Cell::Number(_) | Cell::Fault(_));
        let data: Vec<&Line> = self.rows.iter().filter(|row| row.numbers() > 0).collect();
        let edge = data
            .iter()
            .filter_map(|row| row.cells.iter().rposition(is_value))
            .max()
            .map_or(0, |last| last + 1);
        let width = data.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let is_header = |row: &&Line| row.cells.len() == width && row.texts() > 1;
        let header = self
            .rows
            .iter()
            .take_while(|row| row.numbers() == 0)
            .find(is_header);
        let Some(header) = header.filter(|_| width > edge && data.len() > 1) else {
            return;
        };
        let name = excerpt(&header.cells[edge].to_text());
        let texts: HashSet<String> = data
            .iter()
            .filter_map(|row| row.cells.get(edge))
            .map(Cell::to_text)
            .collect();
        let are_labels = width == edge + 1
            && texts.len() == data.len()
            && data.iter().all(|row| is_value(&row.cells[0]));
        let role = if are_labels {
            "the rows' labels"
        } else {
            "remarks"
        };
        self.notes.push(format!(
            "the text from column {} (`{name}`) on is read as {role}",
            edge + 1
        ));
        for row in self.rows.iter_mut().filter(|row| row.cells.len() > edge) {
            if are_labels {
                row.cells.rotate_right(1)
            } else {
                row.cells.truncate(edge)
            }
        }
        self.rows = self
            .rows
            .drain(..)
            .filter_map(|row| Line::new(row.line, row.cells))
            .collect();
    }
}
