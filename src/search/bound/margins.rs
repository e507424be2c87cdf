//! The margins that several bounds share. `docs/bounds.md` says what the proof needs of each.

/// Covers the rounding in a sum of terms and in the accurate score, as a share of a squared score. It is far below the last
/// digit of a key, so a node that can only tie is still pruned.
pub(super) const TIE_MARGIN: f64 = 2e-12;

/// A level is capped at this, so that products with it stay finite. A lower level asks less, which is safe.
pub(super) const MAX_LEVEL: f64 = 1e100;

/// Added to a pivot, so that one that is exactly zero passes a test at level zero and can be divided by.
pub(super) const PIVOT_FLOOR: f64 = 1e-280;

/// The relative error of the accurate `loss` and `loss_average`, which go through a triangular inverse.
pub(super) const LOSS_ERROR: f64 = 1e-7;
