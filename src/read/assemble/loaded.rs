//! What each way to give a model comes to.

use std::sync::Arc;

use super::names::Found;
use crate::error::Result;
use crate::linalg::Matrix;
use crate::model::{Descriptor, Reading, StateSpace};
use crate::read::formats::Fraction;
use crate::read::formats::realization::realized;

/// A model before it has its names. The fields are those of a `Model`.
pub(super) struct Loaded {
    pub system: StateSpace,
    pub descriptor: Option<Arc<Descriptor>>,
    pub absorbed_delays: Option<Matrix>,
    pub slowest_typed: Option<f64>,
    pub was_mixed: bool,
    pub delays: Matrix,
    pub reading: Reading,
    /// The outputs, the inputs and the disturbances.
    pub found: [Found; 3],
}

impl Loaded {
    pub fn new(system: StateSpace, found: [Found; 3]) -> Self {
        Self {
            delays: Matrix::zeros(system.d.nrows(), system.d.ncols()),
            system,
            descriptor: None,
            absorbed_delays: None,
            slowest_typed: None,
            was_mixed: false,
            reading: Reading::default(),
            found,
        }
    }

    /// With what the realization warns of.
    pub fn of_elements(
        rows: &[Vec<Fraction>],
        sample_time: Option<f64>,
        found: [Found; 3],
    ) -> Result<(Self, Vec<String>)> {
        let realized = realized(rows, sample_time)?;
        let formulas = |row: &Vec<Fraction>| {
            row.iter()
                .map(|element| element.formula(sample_time))
                .collect()
        };
        let loaded = Self {
            absorbed_delays: realized.absorbed_delays,
            slowest_typed: realized.slowest,
            delays: Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j].delay),
            reading: Reading {
                formulas: rows.iter().map(formulas).collect(),
                ..Reading::default()
            },
            ..Self::new(realized.system, found)
        };
        Ok((loaded, realized.warnings))
    }
}
