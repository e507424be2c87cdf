//! The RGA of any shape, and what its sums say about which variables to keep (Havre 1998, section 7.5.1).

use serde::Serialize;

use crate::linalg::{ComplexMatrix, Parts, Rows, Svd, svd};
use crate::model::Sides;
use crate::number::larger;
use crate::score::pseudoinverse;

/// `G ∘ (G⁺)ᵀ`. `None` unless the gain is finite and of full rank.
pub(crate) fn relative_gain(gain: &ComplexMatrix) -> Option<ComplexMatrix> {
    Some(gain.component_mul(&pseudoinverse(gain)?.value.transpose()))
}

/// The pseudoinverse of a finite gain of any rank, and that rank.
pub(crate) fn least_norm_inverse(gain: &ComplexMatrix) -> Option<(ComplexMatrix, usize)> {
    /// A singular value below this share of the largest is rounding in the gain.
    const RANK_TOLERANCE: f64 = 1e-12;
    if let Some(inverse) = pseudoinverse(gain).filter(|inverse| inverse.trusted) {
        return Some((inverse.value, gain.nrows().min(gain.ncols())));
    }
    let Svd { u, values, v } = svd(gain).ok()?;
    let rank = values
        .iter()
        .filter(|&&value| value > RANK_TOLERANCE * values[0])
        .count();
    let divided = ComplexMatrix::from_fn(v.nrows(), rank, |j, k| v[(j, k)] / values[k]);
    Some((divided * u.columns(0, rank).adjoint(), rank))
}

/// The induced ∞-norm.
pub(crate) fn largest_row_sum(matrix: &ComplexMatrix) -> f64 {
    matrix
        .row_iter()
        .map(|row| row.iter().map(|entry| entry.norm()).sum())
        .fold(0.0, larger)
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Selection {
    pub frequency: f64,
    pub singular_values: Vec<f64>,
    /// With the pseudoinverse. Unless the gain is square and of full rank, it depends on the scales.
    pub relative_gain: Parts<Rows>,
    /// Of each output's row and each input's column: the squares of the last projections (Theorem 7.1).
    pub sums: Sides<Vec<f64>>,
    /// A row per variable: its projection onto the strongest direction, onto the two strongest, and so on up to the rank.
    pub projections: Sides<Rows>,
}

impl Selection {
    /// `None` if the gain is not finite.
    pub fn of(frequency: f64, gain: &ComplexMatrix) -> Option<Self> {
        let Svd { u, values, v } = svd(gain).ok()?;
        let (inverse, rank) = least_norm_inverse(gain)?;
        let relative_gain = gain.component_mul(&inverse.transpose());
        let sums = Sides {
            outputs: relative_gain.row_iter().map(|row| row.sum().re).collect(),
            inputs: relative_gain
                .column_iter()
                .map(|column| column.sum().re)
                .collect(),
        };
        let projections = Sides {
            outputs: u,
            inputs: v,
        }
        .map(|vectors| {
            vectors
                .row_iter()
                .map(|row| (1..=rank).map(|k| row.columns(0, k).norm()).collect())
                .collect()
        });
        Some(Self {
            frequency,
            singular_values: values,
            relative_gain: (&relative_gain).into(),
            sums,
            projections,
        })
    }
}
