//! The complex Schur form, in which every eigenvalue can move by itself.

use super::Schur;
use crate::linalg::dense::to_complex;
use crate::linalg::sylvester::diagonal_blocks;
use crate::linalg::{Complex, ComplexMatrix};
use crate::watch::spend;

/// `A Z = Z T` with T upper triangular. Z is unitary, or just some columns when it spans an invariant subspace.
#[derive(Debug, Clone)]
pub(crate) struct ComplexSchur {
    pub t: ComplexMatrix,
    pub z: ComplexMatrix,
}

impl ComplexSchur {
    /// Splits each 2 by 2 block by one rotation, in O(n²). The diagonal is that of [`Schur::eigenvalues`].
    pub fn from_real(real: &Schur) -> Self {
        let mut form = Self {
            t: to_complex(&real.t),
            z: to_complex(&real.z),
        };
        let values = real.eigenvalues();
        for k in diagonal_blocks(&real.t)
            .into_iter()
            .filter(|block| block.len() == 2)
            .map(|block| block.start)
        {
            form.lead_with(
                k,
                [form.t[(k, k + 1)], values[k] - form.t[(k, k)]],
                [values[k], values[k + 1]],
            );
        }
        form
    }

    pub fn eigenvalues(&self) -> Vec<Complex> {
        (0..self.t.nrows()).map(|k| self.t[(k, k)]).collect()
    }

    /// Moves the marked positions to the top, keeping the order within both groups, and returns their number.
    /// Each swap of neighbours is one rotation, O(n) and backward stable.
    pub fn reorder(&mut self, leading: &[bool]) -> usize {
        let mut count = 0;
        for from in (0..leading.len()).filter(|&k| leading[k]) {
            for k in (count..from).rev() {
                spend(leading.len());
                let (first, second) = (self.t[(k, k)], self.t[(k + 1, k + 1)]);
                self.lead_with(k, [self.t[(k, k + 1)], second - first], [second, first]);
            }
            count += 1;
        }
        count
    }

    /// The invariant subspace of the first `count` eigenvalues.
    pub fn leading(&self, count: usize) -> Self {
        Self {
            t: self.t.view((0, 0), (count, count)).into_owned(),
            z: self.z.columns(0, count).into_owned(),
        }
    }

    /// The invariant subspace of the eigenvalues nearest to `values`, one for each.
    pub fn nearest(mut self, values: &[Complex]) -> Self {
        let own = self.eigenvalues();
        let mut marks = vec![false; own.len()];
        for value in values {
            let distance = |k: &usize| (own[*k] - value).norm();
            if let Some(k) = (0..own.len())
                .filter(|&k| !marks[k])
                .min_by(|i, j| distance(i).total_cmp(&distance(j)))
            {
                marks[k] = true;
            }
        }
        let count = self.reorder(&marks);
        self.leading(count)
    }

    /// Rotates an eigenvector of the block at `k` onto its first coordinate, which leaves the given diagonal.
    fn lead_with(&mut self, k: usize, [x, y]: [Complex; 2], diagonal: [Complex; 2]) {
        let length = x.norm().hypot(y.norm());
        let (x, y) = if length == 0.0 {
            (Complex::ZERO, Complex::ONE)
        } else {
            (x / length, y / length)
        };
        let (t, height) = (&mut self.t, self.z.nrows());
        for j in k..t.ncols() {
            let (upper, lower) = (t[(k, j)], t[(k + 1, j)]);
            (t[(k, j)], t[(k + 1, j)]) =
                (x.conj() * upper + y.conj() * lower, x * lower - y * upper);
        }
        for (m, rows) in [(&mut *t, k + 2), (&mut self.z, height)] {
            for i in 0..rows {
                let (left, right) = (m[(i, k)], m[(i, k + 1)]);
                (m[(i, k)], m[(i, k + 1)]) =
                    (x * left + y * right, x.conj() * right - y.conj() * left);
            }
        }
        (t[(k, k)], t[(k + 1, k)], t[(k + 1, k + 1)]) = (diagonal[0], Complex::ZERO, diagonal[1]);
    }
}
