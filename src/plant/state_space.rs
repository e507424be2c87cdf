//! A bare linear system.

use crate::linalg::Matrix;

/// `x' = A x + B u`, `y = C x + D u`. With a sample time, `x'` is the next state.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StateSpace {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub d: Matrix,
    pub sample_time: Option<f64>,
}

impl StateSpace {
    /// A system with no states.
    pub fn from_gain(d: Matrix) -> Self {
        let (b, c) = (Matrix::zeros(0, d.ncols()), Matrix::zeros(d.nrows(), 0));
        Self { a: Matrix::zeros(0, 0), b, c, d, sample_time: None }
    }

    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// The system cut down to some outputs and inputs, with every state kept.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        Self {
            a: self.a.clone(),
            b: self.b.select_columns(inputs),
            c: self.c.select_rows(outputs),
            d: self.d.select_rows(outputs).select_columns(inputs),
            sample_time: self.sample_time,
        }
    }

    /// The system whose transfer matrix is the transpose of this one's.
    pub fn dual(&self) -> Self {
        Self {
            a: self.a.transpose(),
            b: self.c.transpose(),
            c: self.b.transpose(),
            d: self.d.transpose(),
            sample_time: self.sample_time,
        }
    }
}
