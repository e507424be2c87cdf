//! The matrices that go into and come out of the library.

use crate::error::{Error, Result};
use crate::linalg;

/// A real matrix. An array of rows converts into one: `Matrix::from([[1.0, 2.0], [3.0, 4.0]])`.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix(pub(super) linalg::Matrix);

impl Matrix {
    /// The matrix whose entry in row `i` and column `j` is `entry(i, j)`.
    pub fn from_fn(rows: usize, columns: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(linalg::Matrix::from_fn(rows, columns, entry))
    }

    /// # Errors
    /// If the rows differ in length.
    pub fn from_rows(rows: &[impl AsRef<[f64]>]) -> Result<Self> {
        let columns = rows.first().map_or(0, |row| row.as_ref().len());
        if let Some(odd) = rows.iter().position(|row| row.as_ref().len() != columns) {
            return Err(Error::input(format!(
                "row {} is not as long as row 1; give every row the same length",
                odd + 1
            )));
        }
        Ok(Self::from_fn(rows.len(), columns, |i, j| {
            rows[i].as_ref()[j]
        }))
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    /// The entries, row by row.
    pub fn to_rows(&self) -> Vec<Vec<f64>> {
        linalg::rows_of(&self.0)
    }
}

impl<const ROWS: usize, const COLUMNS: usize> From<[[f64; COLUMNS]; ROWS]> for Matrix {
    fn from(rows: [[f64; COLUMNS]; ROWS]) -> Self {
        Self::from_fn(ROWS, COLUMNS, |i, j| rows[i][j])
    }
}

/// By row and column, counted from 0.
impl std::ops::Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, place: (usize, usize)) -> &f64 {
        &self.0[place]
    }
}

impl std::ops::IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, place: (usize, usize)) -> &mut f64 {
        &mut self.0[place]
    }
}

/// A square matrix by its entries that are not zero, for the A and E of a large model.
#[derive(Debug, Clone, PartialEq)]
pub struct SparseMatrix {
    pub(super) size: usize,
    pub(super) entries: Vec<(usize, usize, f64)>,
}

impl SparseMatrix {
    /// Each entry is a row and a column, counted from 0, and a value. Entries at the same place add up.
    ///
    /// # Errors
    /// If an entry lies outside the matrix.
    pub fn new(size: usize, entries: Vec<(usize, usize, f64)>) -> Result<Self> {
        match entries
            .iter()
            .find(|(row, column, _)| *row.max(column) >= size)
        {
            Some((row, column, _)) => Err(Error::input(format!(
                "the entry at row {row} and column {column} lies outside a matrix of size {size}; count both from 0"
            ))),
            None => Ok(Self { size, entries }),
        }
    }
}
