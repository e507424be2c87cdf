//! How far out a reduced model has the zeros of the whole one.
//!
//! By Rouché's theorem two gains have as many zeros within a contour if their difference is the smaller all along it. Far
//! down a rod or a chain of lags the gain sinks below the reduction's error, and the zeros past that point are the error's.

use std::sync::OnceLock;

use super::plant::Plant;
use crate::linalg::{Complex, ComplexMatrix, Matrix, singular_values, solve};
use crate::model::Structure;
use crate::number::brief;

/// Of the points on an arc. Each arc has half the radius of the one before.
const ANGLES: [f64; 4] = [0.1, 0.6, 1.1, 1.5];

/// The share of the way to a singular gain that the error may take. It leaves room for an error that was underrated.
const ERROR_SHARE: f64 = 0.03;

impl Plant {
    /// The magnitude up to which a structure's zeros are counted. It is less than the [range](Self::range) if the
    /// reduction's error hides the gain before that.
    pub fn range_for(&self, structure: &Structure) -> f64 {
        let Some(error) = self.reduction_error_of(structure) else {
            return self.range();
        };
        let (response, Structure { outputs, inputs }) = (self.over_frequency(), structure);
        let seen = response.seen.select_rows(outputs);
        let is_resolved = |states: &ComplexMatrix| {
            let gain = ComplexMatrix::from_fn(outputs.len(), inputs.len(), |i, j| {
                seen.row(i).tr_dot(&states.column(inputs[j]))
                    + response.feedthrough[(outputs[i], inputs[j])]
            });
            stands_above(gain, &error)
        };
        let radii = std::iter::successors(Some(self.range()), |radius| Some(0.5 * radius));
        let is_clear = |&(arc, radius): &(&OnceLock<Vec<_>>, f64)| {
            let states = || {
                Vec::from(
                    ANGLES.map(|angle| response.states_at(Complex::from_polar(radius, angle))),
                )
            };
            arc.get_or_init(states).iter().all(is_resolved)
        };
        let widest = self.arcs.iter().zip(radii).find(is_clear);
        widest.map_or(0.0, |(_, radius)| radius)
    }
}

/// Whether no error of this size lowers the rank.
fn stands_above(gain: ComplexMatrix, error: &Matrix) -> bool {
    let in_errors = gain.zip_map(error, |gain, error| gain / error);
    let inverse_size = if in_errors.is_square() {
        solve(
            &in_errors,
            &ComplexMatrix::identity(error.nrows(), error.nrows()),
        )
        .map(|inverse| inverse.iter().map(|entry| entry.norm()).sum())
    } else {
        let least = singular_values(&in_errors).pop();
        least.map(|least| (error.len() as f64).sqrt() / least)
    };
    inverse_size.is_some_and(|size: f64| size < ERROR_SHARE)
}

/// The warning for a structure whose zeros are counted only up to this magnitude.
pub(crate) fn zeros_cut_short(range: f64) -> String {
    format!(
        "past a magnitude of {} the gain is lost in the reduced model's error, so no zeros are listed there; solver = \"dense\" finds them",
        brief(range)
    )
}
