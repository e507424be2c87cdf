//! The plant in coordinates where its transfer matrix is cheap to evaluate anywhere.

use super::mode::{back_substitute, invariant_bases};
use super::plant::Plant;
use crate::linalg::{Complex, ComplexMatrix, product, solve, to_complex};
use crate::model::Sides;

/// A pole whose eigenvectors are worse conditioned than this stays in the triangular block. Splitting it off would cost
/// that many times the rounding, in terms that cancel.
const MAX_CONDITION: f64 = 1e5;

/// `G(s) = D + C (s - T)⁻¹ B`, where T is diagonal but for a leading triangular block. That block holds the poles that are
/// repeated or nearly so. Delays are left out.
pub(crate) struct ModalForm {
    /// The diagonal of T.
    pub poles: Vec<Complex>,
    /// Per column of the block: the entries above the diagonal that are not zero, with their rows.
    pub links: Vec<Vec<(usize, Complex)>>,
    /// A row per variable: C, and B transposed.
    pub rows: Sides<ComplexMatrix>,
    /// Per state: the lengths, in balanced coordinates, of its right vector (outputs) and its left one (inputs).
    pub lengths: Sides<Vec<f64>>,
}

impl ModalForm {
    /// Eigenvectors by back substitution in the Schur form. Cost: O(n³). `None` if they overflow.
    pub fn new(plant: &Plant) -> Option<Self> {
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
        Some(Self {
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

    /// The part of either solve that is diagonal. It slices, since a loop over `skip` is not vectorized.
    #[inline(always)]
    fn solve_unlinked(&self, reciprocals: &[Complex], vector: &mut [Complex]) {
        let linked = self.links.len();
        for (entry, reciprocal) in vector[linked..].iter_mut().zip(&reciprocals[linked..]) {
            *entry *= reciprocal;
        }
    }

    /// Replaces b by `(s - T)⁻¹ b`, given `1 / (s - pole)` for each pole.
    #[inline(always)]
    pub fn solve_right(&self, reciprocals: &[Complex], b: &mut [Complex]) {
        self.solve_unlinked(reciprocals, b);
        for (column, links) in self.links.iter().enumerate().rev() {
            let solved = b[column] * reciprocals[column];
            b[column] = solved;
            for &(row, link) in links.iter() {
                b[row] += link * solved;
            }
        }
    }

    /// Replaces the row c by `c (s - T)⁻¹`.
    #[inline(always)]
    pub fn solve_left(&self, reciprocals: &[Complex], c: &mut [Complex]) {
        self.solve_unlinked(reciprocals, c);
        for (column, links) in self.links.iter().enumerate() {
            c[column] = links
                .iter()
                .fold(c[column], |sum, &(row, link)| sum + c[row] * link)
                * reciprocals[column];
        }
    }
}
