//! Matrices and complex numbers in the plain form that reports hold.

use serde::Serialize;

use super::{Complex, ComplexMatrix, Matrix};

pub(crate) type Rows = Vec<Vec<f64>>;

pub(crate) fn rows_of(matrix: &Matrix) -> Rows {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

/// The real and imaginary parts of a number, a vector or a matrix.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Parts<T> {
    pub re: T,
    pub im: T,
}

impl From<Complex> for Parts<f64> {
    fn from(Complex { re, im }: Complex) -> Self {
        Self { re, im }
    }
}

impl From<Parts<f64>> for Complex {
    fn from(Parts { re, im }: Parts<f64>) -> Self {
        Self { re, im }
    }
}

impl From<&ComplexMatrix> for Parts<Rows> {
    fn from(matrix: &ComplexMatrix) -> Self {
        Self {
            re: rows_of(&matrix.map(|entry| entry.re)),
            im: rows_of(&matrix.map(|entry| entry.im)),
        }
    }
}

impl Parts<Vec<f64>> {
    /// A vector with unit length, turned so that its largest entry is real and positive.
    pub fn direction(vector: &ComplexMatrix) -> Self {
        let largest = vector
            .iter()
            .copied()
            .max_by(|a, b| a.norm().total_cmp(&b.norm()))
            .unwrap_or_default();
        let unit = vector * (largest.conj() / (largest.norm() * vector.norm()));
        Self {
            re: unit.iter().map(|entry| entry.re).collect(),
            im: unit.iter().map(|entry| entry.im).collect(),
        }
    }
}
