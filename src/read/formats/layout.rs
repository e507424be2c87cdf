//! Finds the matrix in a table of cells, among titles, comments, labels and notes.
//!
//! A row that holds a number is never passed over without a note, unless it is a comment.

use std::collections::HashSet;

use super::array::Array;
use super::cell::Cell;
use super::table::{Line, Style, Table};
use super::text::{excerpt, looks_garbled, tidy};
use super::value::Value;
use crate::error::{Error, Result};
use crate::read::limits;

/// The matrix of which `typical` is a row.
fn matrix(table: &Table, typical: &Line) -> Result<Array> {
    Reading {
        style: table.style,
        typical,
        notes: table.notes.clone(),
    }
    .matrix(&table.rows)
}

/// Whether cells count 0, 1, 2, ... or 1, 2, 3, ..., as the index of a data frame does.
fn is_index<'a>(cells: impl Iterator<Item = &'a Cell>) -> bool {
    let mut offsets = cells
        .enumerate()
        .map(|(k, cell)| cell.number().map(|value| value - k as f64));
    offsets.next().is_some_and(|first| {
        matches!(first, Some(0.0 | 1.0)) && offsets.all(|offset| offset == first)
    })
}

struct Reading<'a> {
    style: Style,
    /// The row with the most numbers.
    typical: &'a Line,
    notes: Vec<String>,
}

impl<'a> Reading<'a> {
    fn width(&self) -> usize {
        self.typical.cells.len()
    }

    fn has_labels(&self) -> bool {
        self.typical.filled()[0].is_text()
    }

    fn line(&self, row: &Line) -> String {
        format!(
            "{} {}",
            if self.style == Style::Sheet {
                "sheet row"
            } else {
                "line"
            },
            row.line
        )
    }

    /// A label such as `% CO2` in front of a full row does not make it a comment.
    fn is_comment(&self, row: &Line) -> bool {
        row.is_marked()
            && !(self.has_labels() && row.cells.len() == self.width() && row.texts() == 1)
    }

    /// Whether a row holds numbers, or what is left of them.
    fn is_numeric(&self, row: &Line) -> bool {
        let faults = match row.filled() {
            [only] => !only.is_text() && self.typical.filled().len() == 1,
            cells => !cells[1..].iter().any(Cell::is_text),
        };
        !self.is_comment(row) && (row.numbers() > 0 || faults)
    }

    /// Whether a row with a number in it is a title or a note, such as `Gains at 80 % load`.
    fn is_prose(&self, row: &Line, header_follows: bool) -> bool {
        let (texts, values) = (row.texts(), row.filled().len() - row.texts());
        let unlike_data = if self.has_labels() {
            row.cells.len() != self.width() && (texts > values || header_follows && values == 1)
        } else {
            values + 1 < self.typical.filled().len()
                || texts > values && row.cells.len() != self.width()
        };
        row.filled()[0].is_text() && unlike_data && !std::ptr::eq(row, self.typical)
    }

    fn matrix(mut self, rows: &'a [Line]) -> Result<Array> {
        let first_full = rows
            .iter()
            .position(|row| self.is_numeric(row) && row.cells.len() == self.width());
        let last_header = rows[..first_full.unwrap_or(0)]
            .iter()
            .rposition(|row| row.numbers() == 0 && row.texts() > 1);
        let is_data = |k: &usize| {
            self.is_numeric(&rows[*k]) && !self.is_prose(&rows[*k], Some(*k) < last_header)
        };
        let (Some(first), Some(last)) = (
            (0..rows.len()).find(is_data),
            (0..rows.len()).rfind(is_data),
        ) else {
            return Err(Error::input(
                "no row of numbers was found; write a row of the matrix on each line",
            ));
        };
        let mut data: Vec<&Line> = rows[first..=last]
            .iter()
            .filter(|row| !self.is_comment(row))
            .collect();
        self.check_surroundings(&rows[..first], &rows[last], &rows[last + 1..])?;

        let indent = data.iter().map(|row| row.indent()).min().unwrap_or(0);
        let numbered_header = data.len() > 1
            && data[0].indent() == indent + 1
            && is_index(data[0].filled().iter())
            && (data[1].cells[indent..].first().is_some_and(Cell::is_text)
                || is_index(column(&data[1..], indent)));
        let header = if numbered_header {
            Some(data.remove(0))
        } else {
            self.header(&rows[..first], data[0])?
        };
        let labelled = numbered_header
            || self.is_labelled(&data, header, indent)
            || self.has_tag_numbers(&data, header, indent);
        let start = indent + usize::from(labelled);
        let width = data
            .iter()
            .map(|row| row.cells.len())
            .max()
            .unwrap_or(0)
            .max(start);
        limits::check(
            data.len().saturating_mul(width),
            limits::CELLS,
            "cells",
            "remove what is not part of the matrix",
        )?;

        let mut array = self.numbers(&data, start, width)?;
        if let Some(header) = header.filter(|_| !numbered_header) {
            array.column_labels = self.column_labels(header, data[0], indent, start..width)?;
        }
        if labelled && !is_index(column(&data, indent)) {
            array.row_labels = Some(
                data.iter()
                    .map(|row| self.label(row, indent))
                    .collect::<Result<_>>()?,
            );
        }
        // Enough for a title, and for the start of a row of units.
        const MOST_CAPTIONS: usize = 200;
        let texts = rows[..first]
            .iter()
            .flat_map(Line::filled)
            .filter(|cell| cell.is_text());
        array.captions = texts.take(MOST_CAPTIONS).map(Cell::to_text).collect();
        array.is_table = true;
        self.note_labels(&array);
        array.notes = self.notes;
        Ok(array)
    }

    /// Notes what is skipped above and below the matrix, and refuses what may be a row that lost its numbers.
    fn check_surroundings(&mut self, above: &[Line], last: &Line, below: &[Line]) -> Result<()> {
        for row in above.iter().filter(|row| row.numbers() > 0).chain(below) {
            if self.is_comment(row) {
                continue;
            }
            let text = row.filled()[0].to_text();
            if row.line == last.line + 1
                && (self.has_labels() || row.filled().len() == self.typical.filled().len())
                || text.contains('\n')
            {
                return Err(Error::input(format!(
                    "{}: the row `{}` lacks its numbers; fill them in or, if it is a note, put # in front of it",
                    self.line(row),
                    excerpt(&text)
                )));
            }
            if self.notes.len() < 3 {
                self.notes.push(format!(
                    "{} (`{}`) is read as a note, not as part of the matrix",
                    self.line(row),
                    excerpt(&text)
                ));
            }
        }
        Ok(())
    }

    /// The row that may name the columns: the nearest one of text above the numbers.
    fn header(&mut self, above: &'a [Line], first: &Line) -> Result<Option<&'a Line>> {
        let (width, spaced) = (self.width(), self.style == Style::Spaced);
        let fits = |row: &Line| row.cells.len() == width;
        let mut candidates = above.iter().rev().filter(|row| {
            row.numbers() == 0
                && !row.is_units()
                && (!row.is_marked() || fits(row) && !spaced && !row.is_sentence())
        });
        let Some(nearest) = candidates.next() else {
            return Ok(None);
        };
        let earlier = candidates
            .next()
            .filter(|row| fits(row) && row.filled().len() > 1 && !row.is_marked() && !spaced);
        let apart = nearest.line + 1 < first.line;
        if nearest.filled().len() > 1 {
            if let Some(earlier) =
                earlier.filter(|earlier| fits(nearest) && earlier.line + 1 == nearest.line)
            {
                self.notes.push(format!(
                    "the column names are taken from {}, not from {}",
                    self.line(nearest),
                    self.line(earlier)
                ));
            }
            return Ok(Some(nearest).filter(|_| !(spaced && apart)));
        }
        if earlier.is_some() && self.has_labels() {
            return Err(Error::input(format!(
                "{}: the row has a label but no numbers; fill them in or remove it",
                self.line(nearest)
            )));
        }
        Ok(Some(nearest).filter(|_| self.typical.numbers() == 1 && !apart))
    }

    /// Whether the first column holds labels. Under an empty corner they may be numbers, such as tags.
    fn is_labelled(&self, data: &[&Line], header: Option<&Line>, indent: usize) -> bool {
        let cells = || column(data, indent);
        let mostly_text = cells().filter(|cell| cell.is_text()).count() * 2 > data.len();
        let whole = cells()
            .filter_map(Cell::number)
            .all(|value| value.fract() == 0.0);
        let corner =
            header.is_some_and(|row| row.indent() == indent + 1 && row.cells.len() == self.width());
        let no_corner =
            header.is_some_and(|row| row.texts() > 1 && row.cells.len() + 1 == self.width());
        mostly_text || corner && whole || no_corner && data.len() > 1 && is_index(cells())
    }

    /// Whether the first column holds different whole numbers under a heading such as `tag`.
    fn has_tag_numbers(&mut self, data: &[&Line], header: Option<&Line>, indent: usize) -> bool {
        const HEADINGS: [&str; 12] = [
            "tag", "tags", "id", "no", "nr", "number", "index", "name", "label", "output",
            "outputs", "variable",
        ];
        let heading = header
            .filter(|row| row.cells.len() == self.width())
            .and_then(|row| row.cells.get(indent))
            .map(Cell::to_text)
            .unwrap_or_default();
        let mut words = heading
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .peekable();
        let is_heading = words.peek().is_some()
            && words.all(|word| HEADINGS.contains(&word.to_lowercase().as_str()));
        let mut seen = HashSet::new();
        let is_tag = |cell: &Cell| {
            cell.number().is_some_and(|value| {
                value >= 0.0 && value.fract() == 0.0 && seen.insert(value as u64)
            })
        };
        let has_tags = is_heading && self.width() > indent + 1 && column(data, indent).all(is_tag);
        if has_tags {
            self.notes.push(format!(
                "the column `{}` is read as tag numbers that label the rows, not as entries",
                excerpt(&heading)
            ));
        }
        has_tags
    }

    fn numbers(&self, data: &[&Line], start: usize, width: usize) -> Result<Array> {
        let mut values = Vec::new();
        for (i, row) in data.iter().enumerate() {
            for j in start..width {
                let problem = match row.cells.get(j).unwrap_or(&Cell::Empty) {
                    Cell::Number(value) => {
                        values.push(*value);
                        continue;
                    }
                    Cell::Empty => {
                        "is empty; give every row the same length, and write 0 for a zero"
                            .to_owned()
                    }
                    Cell::Text(text) | Cell::Fault(text) => {
                        format!(
                            "is `{}`, not a finite number; correct it, and keep one matrix to a sheet or file, with one column of labels",
                            excerpt(text)
                        )
                    }
                };
                let place = if self.style == Style::Sheet {
                    cell_name(row.line, j)
                } else {
                    self.line(row)
                };
                return Err(Error::input(format!(
                    "{place}: row {}, column {} {problem}",
                    i + 1,
                    j - start + 1
                )));
            }
        }
        Array::from_rows(data.len(), width - start, &values)
    }

    fn column_labels(
        &mut self,
        header: &Line,
        first: &Line,
        indent: usize,
        columns: std::ops::Range<usize>,
    ) -> Result<Option<Vec<String>>> {
        let length = header.cells.len();
        // R and pandas leave out the corner above the row labels.
        let shift = usize::from(
            columns.start > indent && length + 1 == columns.end && header.indent() == indent,
        );
        if length + shift == columns.end && header.indent() >= indent {
            return columns
                .map(|j| self.label(header, j - shift))
                .collect::<Result<_>>()
                .map(Some);
        }
        let mismatch = format!(
            "{} has {} names for {} columns of numbers",
            self.line(header),
            header.filled().len(),
            columns.len()
        );
        if self.style != Style::Spaced
            && header.line + 1 == first.line
            && header.filled().len() > columns.len()
        {
            return Err(Error::input(format!(
                "{mismatch}; fill the empty column or, if it is a title, put # in front of it"
            )));
        }
        self.notes
            .push(format!("{mismatch}, so it is read as a title"));
        Ok(None)
    }

    fn label(&self, row: &Line, index: usize) -> Result<String> {
        let text = row.cells.get(index).map(Cell::to_text).unwrap_or_default();
        let label = tidy(
            text.strip_prefix("# ")
                .filter(|_| row.numbers() == 0)
                .unwrap_or(&text),
        );
        if label.is_empty() {
            return Err(Error::input(format!(
                "{}: the label in column {} is empty; label all or none",
                self.line(row),
                index + 1
            )));
        }
        Ok(label)
    }

    fn note_labels(&mut self, array: &Array) {
        let is_total = |label: &&String| {
            ["total", "totals", "sum", "summe", "gesamt"].contains(&label.to_lowercase().as_str())
        };
        let lists = || array.row_labels.iter().chain(&array.column_labels);
        if let Some(label) = lists().filter_map(|labels| labels.last()).find(is_total) {
            self.notes.push(format!(
                "`{label}` is read as a variable; remove it if it only adds up the others"
            ));
        }
        if let Some(label) = lists().flatten().find(|label| looks_garbled(label)) {
            self.notes.push(format!(
                "the label `{}` looks garbled; save the file as UTF-8",
                excerpt(label)
            ));
        }
    }
}

fn column<'a>(rows: &[&'a Line], index: usize) -> impl Iterator<Item = &'a Cell> {
    rows.iter()
        .map(move |row| row.cells.get(index).unwrap_or(&Cell::Empty))
}

/// A cell as a spreadsheet names it, from its row number and its column counted from 0.
fn cell_name(line: usize, column: usize) -> String {
    let mut letters = String::new();
    let mut rest = column + 1;
    while rest > 0 {
        letters.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    format!("cell {letters}{line}")
}

impl Table {
    /// The matrix with its labels or, if the table holds no number, its texts.
    pub fn into_value(mut self) -> Result<Value> {
        if self.style == Style::Spaced {
            self.rows.iter_mut().for_each(Line::join_label);
        } else {
            self.settle_text_columns();
        }
        let refusal = match self.value() {
            Err(refusal) if self.fill_gaps() => refusal,
            outcome => return outcome,
        };
        match self.value() {
            Ok(Value::Matrix(mut array)) => {
                let has_gaps = array.nonzeros().any(|entry| entry.2.is_nan());
                array.gap = has_gaps.then(|| refusal.to_string());
                Ok(Value::Matrix(array))
            }
            // The first error may be of a gap that the model allows.
            other => other,
        }
    }

    fn value(&self) -> Result<Value> {
        let fullest = self
            .rows
            .iter()
            .filter(|row| row.numbers() > 0)
            .max_by_key(|row| (!row.is_marked(), row.numbers()));
        match fullest {
            Some(typical) => matrix(self, typical).map(Value::Matrix),
            None => Ok(Value::Text(
                self.rows
                    .iter()
                    .flat_map(Line::filled)
                    .map(Cell::to_text)
                    .collect(),
            )),
        }
    }
}
