//! A table with empty cells, as people leave them where an input has no effect.

use std::collections::BTreeSet;

use super::cell::Cell;
use super::table::{Line, Style, Table};
use super::text::excerpt;
use crate::read::limits;

/// Empty, or a dash.
fn is_gap(cell: &Cell) -> bool {
    match cell {
        Cell::Empty => true,
        Cell::Text(text) | Cell::Fault(text) => text.chars().all(|c| "-–—".contains(c)),
        Cell::Number(_) => false,
    }
}

/// Whether a row has gaps and nothing else, apart from a label.
fn is_all_gaps(row: &Line) -> bool {
    row.filled()[1..].iter().all(is_gap)
}

impl Table {
    /// Makes labels of different whole numbers along both edges of an empty corner, if they are as long as tags are.
    fn take_tag_numbers(&mut self) -> bool {
        const LIKE_A_TAG: f64 = 100.0;
        let Some(top) = self
            .rows
            .iter()
            .position(|row| row.numbers() > 0)
            .filter(|&top| top + 1 < self.rows.len())
        else {
            return false;
        };
        let (above, rows) = self.rows.split_at_mut(top);
        let Some(edge) = rows[0]
            .indent()
            .checked_sub(1)
            .filter(|_| above.iter().all(|row| row.texts() < 2))
        else {
            return false;
        };
        let side = Vec::from_iter(
            rows[1..]
                .iter()
                .map(|row| row.cells.get(edge).cloned().unwrap_or(Cell::Empty)),
        );
        let tags = |cells: &[Cell]| {
            let whole = |cell: &Cell| {
                cell.number()
                    .filter(|value| *value > 0.0 && value.fract() == 0.0)
                    .map(|value| value as u64)
            };
            let tags: Option<BTreeSet<u64>> = cells.iter().map(whole).collect();
            tags.filter(|tags| tags.len() == cells.len())?
                .first()
                .copied()
        };
        let of_rows = if side.iter().all(Cell::is_text) {
            Some(u64::MAX)
        } else {
            tags(&side)
        };
        let Some(least) = tags(rows[0].filled()).zip(of_rows).map(|(a, b)| a.min(b)) else {
            return false;
        };
        if (least as f64) < LIKE_A_TAG && of_rows != Some(u64::MAX) {
            self.notes.push("its first row and column are read as entries; if they are tags, put a letter in front of each".to_owned());
            return false;
        }
        let as_label = |cell: &mut Cell| *cell = Cell::Text(cell.to_text().into());
        rows[0].cells[edge + 1..].iter_mut().for_each(as_label);
        rows[1..]
            .iter_mut()
            .for_each(|row| as_label(&mut row.cells[edge]));
        self.notes
            .push("its first row and column are read as tags that label the entries".to_owned());
        true
    }

    /// Puts NaN in the gaps of the matrix, and returns whether it had any. Between spaces, no gap has a place.
    pub(super) fn fill_gaps(&mut self) -> bool {
        let has_tags = self.take_tag_numbers();
        let has_numbers = |row: &Line| {
            row.numbers() > 0 && !(row.is_marked() && row.cells.len() == row.indent() + 1)
        };
        let rows = &mut self.rows;
        let (Some(first), Some(last)) = (
            rows.iter().position(has_numbers),
            rows.iter().rposition(has_numbers),
        ) else {
            return false;
        };
        let is_header = |row: &Line| !is_all_gaps(row) && !row.is_units() && !row.is_sentence();
        let header = rows[..first].iter().rposition(is_header);
        let is_next = |k: usize| rows[k].line + 1 == rows[k + 1].line;
        let is_empty_row =
            |k: usize| is_all_gaps(&rows[k]) && !rows[k].is_marked() && !rows[k].is_units();
        // Without a header above it, a lone word is a title.
        let may_lead = |k: usize| header.is_some() || rows[k].filled().len() > 1;
        let start = first
            - (0..first)
                .rev()
                .take_while(|&k| is_next(k) && is_empty_row(k) && may_lead(k))
                .count();
        let end = last
            + 1
            + (last + 1..rows.len())
                .take_while(|&k| is_next(k - 1) && is_empty_row(k))
                .count();
        let header = header.map(|k| (rows[k].indent(), rows[k].cells.len()));
        let data = &mut rows[start..end];

        let indent = data.iter().map(Line::indent).min().unwrap_or(0);
        let is_label = |cell: &Cell| cell.is_text() && !is_gap(cell);
        let is_labelled = data
            .iter()
            .any(|row| row.cells.get(indent).is_some_and(is_label));
        let left = if is_labelled {
            indent + 1
        } else {
            header.map_or(indent, |header| header.0.min(indent))
        };
        let widths = data.iter().map(|row| row.cells.len());
        let width = widths
            .chain(header.map(|header| header.1))
            .max()
            .unwrap_or(0);
        if self.style == Style::Spaced || data.len().saturating_mul(width) > limits::CELLS {
            return false;
        }
        let mut has_gaps = has_tags;
        for row in data
            .iter_mut()
            .filter(|row| !row.is_marked() || row.numbers() > 0)
        {
            if row.numbers() == 0 && row.filled().len() == 1 && self.notes.len() < 3 {
                let label = excerpt(&row.filled()[0].to_text());
                self.notes.push(format!("the row `{label}` has no numbers, and is read as empty; if it is a note, put # in front of it"));
            }
            row.cells.resize(width, Cell::Empty);
            for cell in row.cells.iter_mut().skip(left).filter(|cell| is_gap(cell)) {
                (*cell, has_gaps) = (Cell::Number(f64::NAN), true);
            }
        }
        has_gaps
    }
}
