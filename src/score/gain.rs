//! `sigma_min` and `condition` of a structure's gain, and its inverse.

use super::evaluation::Estimate;
use crate::linalg::{ComplexMatrix, singular_values, solve};
use crate::modal::BoundedGain;

/// The largest relative error estimate that still leaves four digits.
pub(super) const TRUSTED_ERROR: f64 = 3e-5;

/// The bound on a gain's error is a worst case, some ten times the likely one. If it could use up this much of the distance
/// to a singular matrix, the gain may well be one.
const NOISE_SHARE: f64 = 0.25;
const TRUSTED_BOUND: f64 = 10.0 * TRUSTED_ERROR;

/// Past this condition number, in the best units, a gain is singular to within rounding.
pub(crate) const SINGULAR: f64 = 1e14;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Gain {
    pub largest: f64,
    pub smallest: f64,
}

impl Gain {
    /// `None` at a pole.
    pub(super) fn of(bounded: &BoundedGain) -> Option<Estimate<Self>> {
        let gain = &bounded.value;
        if !gain.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let values = singular_values(gain);
        let (largest, smallest) = (*values.first()?, *values.last()?);
        if f64::EPSILON * largest <= 1e-10 * smallest && bounded.error.norm() <= TRUSTED_BOUND * smallest {
            return Some(Estimate { value: Self { largest, smallest }, trusted: true });
        }
        // An SVD cannot tell a singular gain from one in very different units. The scaled inverse can.
        let inverse = inverse_above_noise(bounded);
        let smallest = inverse.as_ref().map_or(0.0, |inverse| singular_values(&inverse.value)[0].recip());
        Some(Estimate { value: Self { largest, smallest }, trusted: inverse.is_none_or(|inverse| inverse.trusted) })
    }

    pub fn condition(self) -> f64 {
        if self.smallest > 0.0 { self.largest / self.smallest } else { f64::INFINITY }
    }
}

/// As [`pseudoinverse`], and also `None` if the gain is singular to within its own error.
pub(super) fn inverse_above_noise(gain: &BoundedGain) -> Option<Estimate<ComplexMatrix>> {
    let Estimate { value, trusted } = pseudoinverse(&gain.value)?;
    let share = value.transpose().map(|entry| entry.norm_sqr().sqrt()).dot(&gain.error);
    (share < NOISE_SHARE).then_some(Estimate { value, trusted: trusted && share <= TRUSTED_BOUND })
}

/// The inverse, or for a non-square gain the pseudoinverse. `None` unless the gain is finite and of full rank.
pub(super) fn pseudoinverse(gain: &ComplexMatrix) -> Option<Estimate<ComplexMatrix>> {
    if gain.nrows() < gain.ncols() {
        return pseudoinverse(&gain.adjoint())
            .map(|Estimate { value, trusted }| Estimate { value: value.adjoint(), trusted });
    }
    let mut scaled = gain.clone();
    // Scaling the rows of a tall matrix would change its pseudoinverse.
    let rows: Vec<f64> = gain.row_iter().map(|row| if gain.is_square() { row.norm() } else { 1.0 }).collect();
    scaled.row_iter_mut().zip(&rows).for_each(|(mut row, &length)| row.unscale_mut(length));
    let columns: Vec<f64> = scaled.column_iter_mut().map(|mut column| column.normalize_mut()).collect();
    let inverse = if gain.is_square() {
        solve(&scaled, &ComplexMatrix::identity(rows.len(), rows.len()))?
    } else {
        let (q, r) = scaled.qr().unpack();
        r.solve_upper_triangular(&q.adjoint())?
    };
    let condition = inverse.norm();
    (condition < SINGULAR).then(|| Estimate {
        value: inverse.map_with_location(|j, i, entry| entry / (columns[j] * rows[i])),
        trusted: condition * f64::EPSILON <= 0.1 * TRUSTED_ERROR,
    })
}
