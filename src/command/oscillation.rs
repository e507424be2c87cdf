//! An oscillation as `inspect` and the report show it.

use serde::Serialize;

use crate::linalg::{Complex, Parts};
use crate::modal::{cycles, damping_ratio};
use crate::model::{Sides, Structure};

/// How many variables of each side are named.
const STRONGEST: usize = 3;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Oscillation {
    pub pole: Parts<f64>,
    /// In cycles per time unit.
    pub frequency: f64,
    pub damping_ratio: f64,
    pub to_move: bool,
    /// The candidates with the largest entries in its pole vectors, the strongest first.
    pub strongest: Sides<Vec<String>>,
}

impl Oscillation {
    /// `magnitudes` and `names` are of every variable.
    pub fn new(
        rate: Complex,
        to_move: bool,
        magnitudes: &Sides<Vec<f64>>,
        candidates: &Structure,
        names: &Sides<Vec<String>>,
    ) -> Self {
        /// A variable with less than this share of the strongest is not worth naming.
        const WORTH_NAMING: f64 = 0.01;
        let strongest = Sides::from_fn(|side| {
            let (mut variables, sizes) = (candidates[side].clone(), &magnitudes[side]);
            variables.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
            let strong = variables
                .iter()
                .take(STRONGEST)
                .filter(|&&k| sizes[k] > WORTH_NAMING * sizes[variables[0]]);
            strong.map(|&k| names[side][k].clone()).collect()
        });
        Self {
            pole: rate.into(),
            frequency: cycles(rate),
            damping_ratio: damping_ratio(rate),
            to_move,
            strongest,
        }
    }
}
