//! A matrix of very long columns that grows by some at a time, such as a Krylov basis.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatRef, Par};

use super::Matrix;
use super::backend::{view, view_mut};
use crate::watch::spend;

pub(crate) struct Tall {
    rows: usize,
    /// By columns.
    entries: Vec<f64>,
}

impl Tall {
    pub fn new(rows: usize) -> Self {
        Self {
            rows,
            entries: Vec::new(),
        }
    }

    pub fn width(&self) -> usize {
        self.entries.len() / self.rows
    }

    fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.entries, self.rows, self.width())
    }

    pub fn push(&mut self, columns: &Matrix) {
        self.entries.extend_from_slice(columns.as_slice());
    }

    pub fn truncate(&mut self, width: usize) {
        self.entries.truncate(width * self.rows);
    }

    pub fn last(&self, count: usize) -> Matrix {
        Matrix::from_column_slice(
            self.rows,
            count,
            &self.entries[self.entries.len() - count * self.rows..],
        )
    }

    pub fn into_matrix(self) -> Matrix {
        Matrix::from_vec(self.rows, self.width(), self.entries)
    }

    /// `V' X`.
    pub fn inner(&self, other: &Matrix) -> Matrix {
        inner_of(self.view(), view(other))
    }

    /// `V Y`, where Y may have fewer rows than V has columns.
    pub fn times(&self, weights: &Matrix) -> Matrix {
        let mut out = Matrix::zeros(self.rows, weights.ncols());
        matmul(
            view_mut(&mut out),
            Accum::Replace,
            self.view().subcols(0, weights.nrows()),
            view(weights),
            1.0,
            Par::Seq,
        );
        out
    }

    /// One pass of Gram-Schmidt against these columns, which must be orthonormal. Returns what was taken out.
    pub fn take_out_of(&self, other: &mut Matrix) -> Matrix {
        let shares = self.inner(other);
        matmul(
            view_mut(other),
            Accum::Add,
            self.view(),
            view(&shares),
            -1.0,
            Par::Seq,
        );
        shares
    }

    /// Adds orthonormal columns for what the block has beyond the span so far, and returns them. What is less than
    /// `negligible` of its column is left out. Block Gram-Schmidt, done twice (Barlow and Smoktunowicz 2013).
    pub fn extend_span(&mut self, mut block: Matrix, negligible: f64) -> Matrix {
        /// A unit column that loses this much on the second pass was only rounding.
        const WAS_ROUNDING: f64 = 0.5;
        for least in [negligible, WAS_ROUNDING] {
            let lengths: Vec<f64> = block.column_iter().map(|column| column.norm()).collect();
            self.take_out_of(&mut block);
            let mut new = Self::new(self.rows);
            for (k, length) in lengths.into_iter().enumerate() {
                let mut column = block.columns(k, 1).into_owned();
                new.take_out_of(&mut column);
                if column.normalize_mut() > least * length {
                    new.push(&column);
                }
            }
            block = new.into_matrix();
        }
        self.push(&block);
        block
    }
}

/// `A' B`, without forming the transpose.
pub(crate) fn inner(a: &Matrix, b: &Matrix) -> Matrix {
    inner_of(view(a), view(b))
}

fn inner_of(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    spend(a.nrows() * a.ncols() * b.ncols());
    let mut out = Matrix::zeros(a.ncols(), b.ncols());
    matmul(
        view_mut(&mut out),
        Accum::Replace,
        a.transpose(),
        b,
        1.0,
        Par::Seq,
    );
    out
}
