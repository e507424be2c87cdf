//! Pole vectors as Havre (1998, chapter 6) tabulates them.

use super::mode::Mode;
use super::plant::Plant;
use crate::linalg::{Complex, ComplexMatrix, Matrix, product, singular_values, to_complex};
use crate::model::{Side, Sides};

/// `|C v|` and `|B' w|` of the scaled plant, for unit-length eigenvectors of the model as it was given.
/// For a repeated pole each entry is a length over an orthonormal basis of its eigenvectors.
pub(crate) struct PoleVectors {
    pub magnitudes: Sides<Vec<f64>>,
    /// Of `C v` and `wᴴ B`, in degrees. The largest output has 0, and `wᴴ v` is positive, so an output's and an input's add up
    /// to that of their residue. NaN for a repeated pole, and for an entry that is 0.
    pub phases: Sides<Vec<f64>>,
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
        let vectors = Sides::from_fn(|side| {
            to_complex(&plant.given_rows(side)) * if side == Side::Outputs { &right } else { &left }
        });
        let largest = vectors
            .outputs
            .iter()
            .copied()
            .max_by(|a, b| a.norm().total_cmp(&b.norm()))
            .unwrap_or_default();
        let turned = |side: Side, entry: Complex| match side {
            Side::Outputs => entry / largest,
            Side::Inputs => entry.conj() * largest / left.column(0).dotc(&right.column(0)),
        };
        let phase = |side: Side, entry: Complex| {
            let has_phase = mode.multiplicity() == 1 && entry != Complex::ZERO;
            if has_phase {
                turned(side, entry).arg().to_degrees() + 0.0
            } else {
                f64::NAN
            }
        };
        Self {
            magnitudes: vectors.map(|own| own.row_iter().map(|row| row.norm()).collect()),
            phases: Sides::from_fn(|side| {
                vectors[side]
                    .column(0)
                    .iter()
                    .map(|&entry| phase(side, entry))
                    .collect()
            }),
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
