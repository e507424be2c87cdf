//! `sigma_min` and `condition` of a structure's gain, and its inverse.

use super::evaluation::{Estimate, TRUSTED_ERROR};
use crate::linalg::{ComplexMatrix, singular_values, solve};

/// Past this condition number, in the best units, a gain is singular to within rounding.
pub(crate) const SINGULAR: f64 = 1e14;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Gain {
    pub largest: f64,
    pub smallest: f64,
}

impl Gain {
    /// `None` at a pole.
    pub(super) fn of(gain: &ComplexMatrix) -> Option<Estimate<Self>> {
        if !gain.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let values = singular_values(gain);
        let (largest, smallest) = (*values.first()?, *values.last()?);
        if f64::EPSILON * largest <= 1e-10 * smallest {
            return Some(Estimate { value: Self { largest, smallest }, trusted: true });
        }
        // An SVD cannot tell a singular gain from one in very different units. The scaled inverse can.
        let inverse = pseudoinverse(gain);
        let smallest = inverse.as_ref().map_or(0.0, |inverse| singular_values(&inverse.value)[0].recip());
        Some(Estimate { value: Self { largest, smallest }, trusted: inverse.is_none_or(|inverse| inverse.trusted) })
    }

    pub fn condition(self) -> f64 {
        if self.smallest > 0.0 { self.largest / self.smallest } else { f64::INFINITY }
    }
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
