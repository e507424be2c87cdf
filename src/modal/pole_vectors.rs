//! Pole vectors as Havre (1998, chapter 6) tabulates them.

use super::mode::Mode;
use super::plant::Plant;
use crate::linalg::{ComplexMatrix, Matrix, product, singular_values, to_complex};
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
        let (mut right, mut left) = plant.spectrum.unit_eigenvectors(mode);
        if let Some(metrics) = plant
            .reduced
            .as_ref()
            .and_then(|reduced| reduced.metrics.as_ref())
        {
            (right, left) = (
                unit_in(&metrics.outputs, right),
                unit_in(&metrics.inputs, left),
            );
        }
        let overlap = singular_values(&(left.adjoint() * &right))
            .last()
            .copied()
            .filter(|_| !mode.is_defective());
        let magnitudes = Sides::from_fn(|side| {
            let vectors = to_complex(&plant.given_rows(side))
                * if side == Side::Outputs { &right } else { &left };
            vectors.row_iter().map(|row| row.norm()).collect()
        });
        Self {
            magnitudes,
            inner_product: overlap.unwrap_or(0.0),
        }
    }
}

/// The same span, orthonormal once `metric` has taken the leading states to those of the whole model.
fn unit_in(metric: &Matrix, vectors: ComplexMatrix) -> ComplexMatrix {
    let mut whole = vectors.clone();
    whole.rows_mut(0, metric.nrows()).copy_from(&product(
        &to_complex(metric),
        &vectors.rows(0, metric.nrows()).into_owned(),
    ));
    let mut rows = vectors.adjoint();
    whole
        .qr()
        .r()
        .adjoint()
        .solve_lower_triangular_mut(&mut rows);
    rows.adjoint()
}
