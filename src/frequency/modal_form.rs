//! The plant in coordinates where its transfer matrix is cheap to evaluate anywhere.

use crate::linalg::{Complex, ComplexMatrix};
use crate::model::Sides;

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
