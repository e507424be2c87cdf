//! How far one version of the rest is from another, as a share of each element's size.

use crate::linalg::{Complex, ComplexMatrix, Matrix, line_sizes};
use crate::modal::sparse::operator::Large;
use crate::modal::sparse::truncation::Triangular;
use crate::number::larger;

/// The projected rest over the range.
pub(super) struct Samples {
    /// Points of the s-plane over the range, with the projected gain there and the size of its residual.
    pub grid: Vec<(Complex, ComplexMatrix, f64)>,
    /// Per row and per column. Their product is an element's size: about its peak over the range.
    pub sizes: [Vec<f64>; 2],
}

impl Samples {
    pub fn share(&self, difference: &ComplexMatrix) -> f64 {
        let shares = difference
            .map_with_location(|i, j, entry| entry.norm() / (self.sizes[0][i] * self.sizes[1][j]));
        shares.iter().fold(0.0, |largest, &share| {
            if share.is_nan() {
                f64::INFINITY
            } else {
                largest.max(share)
            }
        })
    }

    /// How far another system is from the projected one over the range.
    pub fn distance(&self, other: &Triangular, large: &Large) -> f64 {
        self.grid
            .iter()
            .map(|(rate, gain, _)| self.share(&(other.gain_at(large.point(*rate)) - gain)))
            .fold(0.0, larger)
    }
}

/// Those of the peaks over some gains.
pub(super) fn element_sizes<'a>(
    gains: impl Iterator<Item = &'a ComplexMatrix>,
    least: Matrix,
) -> [Vec<f64>; 2] {
    let peaks = gains.fold(least, |peaks, gain| {
        peaks.zip_map(gain, |peak, entry| peak.max(entry.norm()))
    });
    line_sizes(&peaks)
}
