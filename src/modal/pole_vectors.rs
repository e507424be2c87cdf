//! Pole vectors as Havre (1998, chapter 6) tabulates them.

use super::mode::Mode;
use super::plant::Plant;
use crate::linalg::{singular_values, to_complex};
use crate::model::{Side, Sides};

/// `|C v|` and `|B' w|` of the scaled plant, for unit-length eigenvectors of the model as it was given.
/// For a repeated pole each entry is a length over an orthonormal basis of its eigenvectors.
pub(crate) struct PoleVectors {
    pub magnitudes: Sides<Vec<f64>>,
    /// `|wᴴ v|`, or the smallest singular value of `Wᴴ V`. It is zero for a defective pole.
    pub inner_product: f64,
}

impl PoleVectors {
    pub fn new(plant: &Plant, mode: &Mode) -> Self {
        let (right, left) = plant.spectrum.unit_eigenvectors(mode);
        let overlap = singular_values(&(left.adjoint() * &right)).last().copied().filter(|_| !mode.is_defective());
        let magnitudes = Sides::from_fn(|side| {
            let vectors = to_complex(&plant.given_rows(side)) * if side == Side::Outputs { &right } else { &left };
            vectors.row_iter().map(|row| row.norm()).collect()
        });
        Self { magnitudes, inner_product: overlap.unwrap_or(0.0) }
    }
}
