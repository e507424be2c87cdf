//! What the sparse solver hands on: a small model, a coarser twin of it, and an account of what they rest on.

use serde::{Deserialize, Serialize};

use super::region::Extent;
use crate::linalg::Matrix;
use crate::model::{Sides, StateSpace};
use crate::number::{brief, counted, grouped};

/// A matrix as it is stored: its rows, its columns, and its entries by columns.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Stored(usize, usize, Vec<f64>);

impl Stored {
    pub fn of(matrix: &Matrix) -> Self {
        Self(matrix.nrows(), matrix.ncols(), matrix.as_slice().to_vec())
    }

    fn matrix(&self) -> Matrix {
        Matrix::from_column_slice(self.0, self.1, &self.2)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Reduction {
    /// A, B, C and D of the model and of its twin. The poles that were found come first, and are the same in both.
    pub(super) systems: [[Stored; 4]; 2],
    pub(super) sample_time: Option<f64>,
    /// What gives a right vector (`outputs`) and a left one of those poles its length in the whole model's states.
    pub(super) metrics: Sides<Stored>,
    /// A factor per output and per input. Their product is the error of that element's gain.
    pub errors: Sides<Vec<f64>>,
    /// The rate of the whole model's slowest stable pole, if the default `decay` needs it and it could be found.
    pub slowest_stable: Option<f64>,
    /// About the norm of the whole model's A.
    pub norm: f64,
    pub marginal: f64,
    pub account: Account,
}

/// The `reduction` of `run.json`. Rates and frequencies are in rad per time unit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Account {
    pub states: usize,
    pub reduced_states: usize,
    /// Poles were searched for from this real part to the right, and wherever `damping` chooses them.
    pub least_real: f64,
    pub searched: Extent,
    pub shifts: usize,
    pub poles_found: usize,
    /// That the random start of the iteration hides a given pole.
    pub chance_of_a_miss: f64,
    /// The reduced model holds from steady state up to this frequency, and zeros are counted within this magnitude.
    pub range: f64,
    /// The largest that was measured, as a share of the element's size.
    pub error: f64,
    /// The frequencies at which the whole model was solved to measure it.
    pub checked_at: Vec<f64>,
}

impl Reduction {
    /// The reduced model, and its twin.
    pub fn systems(&self) -> [StateSpace; 2] {
        self.systems.each_ref().map(|matrices| {
            let [a, b, c, d] = matrices.each_ref().map(Stored::matrix);
            StateSpace {
                a,
                b,
                c,
                d,
                sample_time: self.sample_time,
            }
        })
    }

    pub fn metrics(&self) -> Sides<Matrix> {
        self.metrics.map(Stored::matrix)
    }
}

impl Account {
    /// Whether the model is nothing but the poles that were found, and so has no gains.
    pub fn is_of_poles_only(&self) -> bool {
        self.range == 0.0
    }

    pub fn in_words(&self) -> [String; 2] {
        let Extent {
            largest_real,
            largest_imaginary,
            is_bound,
        } = self.searched;
        let search = if largest_real < self.least_real && self.shifts == 0 {
            format!(
                "no pole has a real part above {}, by the field of values",
                brief(largest_real)
            )
        } else {
            format!(
                "searched real parts from {} to {} and imaginary parts up to {}{}, and found {} with {}",
                brief(self.least_real),
                brief(largest_real),
                brief(largest_imaginary),
                if is_bound {
                    ", past which there is no pole to move"
                } else {
                    "; a pole past that is not ruled out"
                },
                counted(self.poles_found, "pole"),
                counted(self.shifts, "shift"),
            )
        };
        if self.is_of_poles_only() {
            return [
                search,
                format!(
                    "left out the rest of the {} states, since the table needs only the poles to move",
                    grouped(self.states)
                ),
            ];
        }
        let reduction = format!(
            "reduced {} states to {}, with a measured error of {:.0e} up to a frequency of {}; zeros past that are not counted",
            grouped(self.states),
            self.reduced_states,
            self.error,
            brief(self.range),
        );
        [search, reduction]
    }
}
