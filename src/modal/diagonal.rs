//! Making a plant as nearly diagonal as its eigenvectors allow.

use super::mode::{back_substitute, invariant_bases};
use super::plant::Plant;
use crate::frequency::ModalForm;
use crate::linalg::{Complex, ComplexMatrix, product, solve, to_complex};
use crate::model::Sides;

/// A pole whose eigenvectors are worse conditioned than this stays in the triangular block. Splitting it off would cost
/// that many times the rounding, in terms that cancel.
const MAX_CONDITION: f64 = 1e5;

/// Eigenvectors by back substitution in the Schur form. Cost: O(n³). `None` if they overflow.
pub(crate) fn modal_form_of(plant: &Plant) -> Option<ModalForm> {
    let mut schur = plant.spectrum.complex_schur().clone();
    let n = schur.t.nrows();
    let is_coupled = |k: usize| {
        invariant_bases(&schur.t, &[k]).is_none_or(|(_, left)| left.norm() > MAX_CONDITION)
    };
    let marks: Vec<bool> = (0..n).map(is_coupled).collect();
    let (coupled, t) = (schur.reorder(&marks), &schur.t);

    let mut right = ComplexMatrix::identity(n, n);
    for k in coupled..n {
        right.set_column(k, &back_substitute(n, &[k], |i, j| t[(i, j)]).column(0));
    }
    let left = solve(&right, &ComplexMatrix::identity(n, n))?;
    let system = plant.system();
    let links = |j: usize| {
        (0..j)
            .map(|i| (i, t[(i, j)]))
            .filter(|&(_, link)| link != Complex::ZERO)
            .collect()
    };
    Some(ModalForm {
        poles: schur.eigenvalues(),
        links: (0..coupled).map(links).collect(),
        rows: Sides {
            outputs: product(&product(&to_complex(&system.c), &schur.z), &right),
            inputs: product(&left, &product(&schur.z.adjoint(), &to_complex(&system.b)))
                .transpose(),
        },
        lengths: Sides {
            outputs: right.column_iter().map(|vector| vector.norm()).collect(),
            inputs: left.row_iter().map(|vector| vector.norm()).collect(),
        },
    })
}
