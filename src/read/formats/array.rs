//! A real matrix as a file holds it: dense or sparse, with or without labels.

use std::ops::Range;
use std::sync::Arc;

use super::packed::Packed;
use crate::error::{Error, Result};

/// Row, column and value.
pub(crate) type Triplet = (usize, usize, f64);

#[derive(Debug, Clone)]
enum Entries {
    ByColumns(Packed),
    ByRows(Packed),
    /// Entries at the same place add up.
    Listed(Arc<[Triplet]>),
}

#[derive(Debug, Clone)]
pub(crate) struct Array {
    pub rows: usize,
    pub columns: usize,
    entries: Entries,
    pub row_labels: Option<Vec<String>>,
    pub column_labels: Option<Vec<String>>,
    /// A vector that does not say whether it is a row or a column. It is held as a column.
    pub flat: bool,
    /// Whether it was laid out by hand or exported as a table, so that it may hold other things than entries.
    pub is_table: bool,
    /// Whether it is only as large as its last entry shows, so that rows and columns of zeros may follow.
    pub is_open_ended: bool,
    /// Some of the texts above its numbers, which may state its units.
    pub captions: Vec<String>,
    /// If its table has empty cells, which are NaN here: the error for a use that needs every entry.
    pub gap: Option<String>,
    /// What to tell the user if the matrix is used.
    pub notes: Vec<String>,
}

impl Array {
    fn new(rows: usize, columns: usize, entries: Entries) -> Self {
        Self {
            rows,
            columns,
            entries,
            row_labels: None,
            column_labels: None,
            flat: false,
            is_table: false,
            is_open_ended: false,
            captions: Vec::new(),
            gap: None,
            notes: Vec::new(),
        }
    }

    pub fn dense(rows: usize, columns: usize, data: Packed, by_rows: bool) -> Result<Self> {
        if rows.checked_mul(columns) != Some(data.len()) {
            let count = data.len();
            return Err(Error::input(format!(
                "a {rows} by {columns} matrix holds {count} numbers; save the file again"
            )));
        }
        Ok(Self::new(
            rows,
            columns,
            if by_rows {
                Entries::ByRows(data)
            } else {
                Entries::ByColumns(data)
            },
        ))
    }

    pub fn from_rows(rows: usize, columns: usize, values: &[f64]) -> Result<Self> {
        Self::dense(rows, columns, Packed::from_doubles(values), true)
    }

    pub fn sparse(rows: usize, columns: usize, entries: Vec<Triplet>) -> Result<Self> {
        if entries
            .iter()
            .any(|&(row, column, _)| row >= rows || column >= columns)
        {
            return Err(Error::input(format!(
                "an entry lies outside its {rows} by {columns} matrix; save the file again"
            )));
        }
        Ok(Self::new(rows, columns, Entries::Listed(entries.into())))
    }

    /// A matrix in compressed-column form: column `j` has the entries `starts[j]..starts[j + 1]`.
    pub fn compressed(
        rows: usize,
        starts: &Packed,
        row_indices: &Packed,
        values: &Packed,
    ) -> Result<Self> {
        let columns = starts.len().saturating_sub(1);
        let mut entries = Vec::new();
        for column in 0..columns {
            let (start, end) = (starts.index(column), starts.index(column + 1));
            if start != entries.len() || end > row_indices.len().min(values.len()) {
                return Err(Error::input(
                    "the indices of a sparse matrix are damaged; save the file again",
                ));
            }
            entries.extend((start..end).map(|k| (row_indices.index(k), column, values.get(k))));
        }
        Self::sparse(rows, columns, entries)
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self::new(rows, columns, Entries::Listed(Arc::new([])))
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0 || self.columns == 0
    }

    pub fn is_zero(&self) -> bool {
        self.nonzeros().next().is_none()
    }

    pub fn scalar(&self) -> Option<f64> {
        (self.shape() == (1, 1)).then(|| self.get(0, 0))
    }

    /// The numbers of a dense matrix in the order of the file.
    pub fn packed(&self) -> Option<&Packed> {
        match &self.entries {
            Entries::ByColumns(data) | Entries::ByRows(data) => Some(data),
            Entries::Listed(_) => None,
        }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        match &self.entries {
            Entries::ByColumns(data) => data.get(column * self.rows + row),
            Entries::ByRows(data) => data.get(row * self.columns + column),
            Entries::Listed(list) => list
                .iter()
                .filter(|e| (e.0, e.1) == (row, column))
                .map(|e| e.2)
                .sum(),
        }
    }

    pub fn nonzeros(&self) -> Box<dyn Iterator<Item = Triplet> + '_> {
        let (rows, columns) = self.shape();
        let stored = |data| {
            Packed::values(data)
                .enumerate()
                .filter(|&(_, value)| value != 0.0)
        };
        match &self.entries {
            Entries::ByColumns(data) => {
                Box::new(stored(data).map(move |(k, value)| (k % rows, k / rows, value)))
            }
            Entries::ByRows(data) => {
                Box::new(stored(data).map(move |(k, value)| (k / columns, k % columns, value)))
            }
            Entries::Listed(list) => Box::new(list.iter().copied().filter(|entry| entry.2 != 0.0)),
        }
    }

    /// A `rows` by `columns` matrix, without labels, of the entries that `place` finds a place for.
    pub fn rearranged(
        &self,
        (rows, columns): (usize, usize),
        place: impl Fn(usize, usize) -> Option<(usize, usize)>,
    ) -> Self {
        let moved = self
            .nonzeros()
            .filter_map(|(i, j, value)| place(i, j).map(|(i, j)| (i, j, value)));
        Self::new(rows, columns, Entries::Listed(moved.collect()))
    }

    pub fn transposed(&self) -> Self {
        self.rearranged((self.columns, self.rows), |i, j| Some((j, i)))
    }

    /// If it is open-ended, it grows to at least this shape.
    pub fn pad_to(&mut self, rows: usize, columns: usize) {
        if self.is_open_ended {
            (self.rows, self.columns) = (self.rows.max(rows), self.columns.max(columns));
        }
    }

    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        self.rearranged((rows.len(), columns.len()), |i, j| {
            (rows.contains(&i) && columns.contains(&j)).then(|| (i - rows.start, j - columns.start))
        })
    }
}
