//! Some of a plant's poles as a system of their own.

use super::mode::Resolution;
use crate::linalg::{Complex, Matrix};
use crate::model::{Side, Sides, StateSpace};

/// A system that remembers how large each variable is in the whole plant, so it can tell what is hidden.
#[derive(Debug, Clone)]
pub(crate) struct Subsystem {
    pub system: StateSpace,
    /// Maps the whole plant's states to this part's; `None` is the identity.
    pub left: Option<Matrix>,
    /// The lengths of the whole plant's rows of C and columns of B.
    pub lengths: Sides<Vec<f64>>,
    /// For each pole that has been gauged in the whole plant: the least cosine with which each variable has it.
    pub floors: Vec<(Complex, Sides<Vec<f64>>)>,
    pub resolution: Resolution,
}

impl Subsystem {
    pub fn whole(system: StateSpace, resolution: Resolution) -> Self {
        let lengths = Sides {
            outputs: system.c.row_iter().map(|row| row.norm()).collect(),
            inputs: system.b.column_iter().map(|column| column.norm()).collect(),
        };
        Self {
            system,
            left: None,
            lengths,
            floors: Vec::new(),
            resolution,
        }
    }

    /// C, or B transposed, with each row divided by its length in the whole plant.
    pub fn unit_rows(&self, side: Side) -> Matrix {
        let mut rows = self.system.rows(side);
        for (mut row, &length) in rows.row_iter_mut().zip(&self.lengths[side]) {
            row /= length.max(f64::MIN_POSITIVE);
        }
        rows
    }
}
