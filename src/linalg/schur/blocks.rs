//! The diagonal blocks of a real Schur form: finding, standardizing and swapping them.

use std::ops::Range;

use super::Schur;
use crate::linalg::Matrix;
use crate::linalg::sylvester::{Equation, solve_block};
use crate::watch::spend;

/// A plane rotation of two adjacent coordinates.
#[derive(Clone, Copy)]
struct Rotation {
    cos: f64,
    sin: f64,
}

impl Rotation {
    /// The rotation that maps `(x, y)` onto the first axis.
    fn zeroing(x: f64, y: f64) -> Self {
        let length = x.hypot(y);
        if length == 0.0 {
            Self { cos: 1.0, sin: 0.0 }
        } else {
            Self {
                cos: x / length,
                sin: y / length,
            }
        }
    }

    #[inline]
    fn turn(self, x: f64, y: f64) -> (f64, f64) {
        (self.cos * x + self.sin * y, self.cos * y - self.sin * x)
    }

    /// Rotates rows `k` and `k + 1` of column-major entries.
    fn turn_rows(self, entries: &mut [f64], height: usize, k: usize) {
        for column in entries.chunks_exact_mut(height) {
            (column[k], column[k + 1]) = self.turn(column[k], column[k + 1]);
        }
    }

    /// Rotates the first `rows` entries of columns `k` and `k + 1`.
    fn turn_columns(self, entries: &mut [f64], height: usize, k: usize, rows: usize) {
        let (left, right) = entries[k * height..].split_at_mut(height);
        for (x, y) in left[..rows].iter_mut().zip(right) {
            (*x, *y) = self.turn(*x, *y);
        }
    }
}

impl Schur {
    /// The size of the block that ends just before `end`.
    pub(super) fn size_of_block_before(&self, end: usize) -> usize {
        if end >= 2 && self.t[(end - 1, end - 2)] != 0.0 {
            2
        } else {
            1
        }
    }

    /// Rotates coordinates `k` and `k + 1`, which lie within the diagonal block `within`.
    fn rotate(&mut self, rotation: Rotation, k: usize, within: &Range<usize>) {
        let (n, height) = (self.t.nrows(), self.z.nrows());
        rotation.turn_rows(&mut self.t.as_mut_slice()[within.start * n..], n, k);
        rotation.turn_columns(self.t.as_mut_slice(), n, k, within.end);
        rotation.turn_columns(self.z.as_mut_slice(), height, k, height);
    }

    /// Makes the 2 by 2 block at `k` triangular if its eigenvalues are real, and its diagonal even otherwise.
    pub(super) fn standardize(&mut self, k: usize) {
        let block = k..k + 2;
        let entries = |t: &Matrix| {
            (
                0.5 * (t[(k, k)] - t[(k + 1, k + 1)]),
                t[(k, k + 1)],
                t[(k + 1, k)],
            )
        };
        let (gap, upper, lower) = entries(&self.t);
        if gap != 0.0 && gap * gap + upper * lower < 0.0 {
            let sum = 0.5 * (upper + lower);
            self.rotate(
                Rotation::zeroing(sum + sum.hypot(gap).copysign(sum), -gap),
                k,
                &block,
            );
            let mean = 0.5 * (self.t[(k, k)] + self.t[(k + 1, k + 1)]);
            (self.t[(k, k)], self.t[(k + 1, k + 1)]) = (mean, mean);
        }
        // Rounding in the rotation above can make a close pair real.
        let (gap, upper, lower) = entries(&self.t);
        let discriminant = gap * gap + upper * lower;
        if lower != 0.0 && discriminant >= 0.0 {
            let offset = gap + discriminant.sqrt().copysign(gap);
            let (first, last) = (self.t[(k, k)], self.t[(k + 1, k + 1)]);
            self.rotate(Rotation::zeroing(offset, lower), k, &block);
            self.t[(k + 1, k)] = 0.0;
            if offset != 0.0 {
                // This form keeps a small eigenvalue accurate beside a large one.
                let coupling = upper / offset * lower;
                (self.t[(k, k)], self.t[(k + 1, k + 1)]) = (first + coupling, last - coupling);
            }
        }
    }

    /// Moves a block up to the position `to`. False if a swap was refused; the form is then still valid.
    pub(super) fn move_up(&mut self, block: Range<usize>, to: usize) -> bool {
        let mut at = block.start;
        while at > to {
            spend(self.t.nrows());
            let above = self.size_of_block_before(at);
            if !self.swap(at - above, above, block.len()) {
                return false;
            }
            at -= above;
        }
        true
    }

    /// Swaps the block of size `upper` at `k` with the next one, of size `lower`.
    fn swap(&mut self, k: usize, upper: usize, lower: usize) -> bool {
        /// A swap that leaves more than this below the diagonal would change the matrix, and is refused.
        const BACKWARD_ERROR: f64 = 100.0 * f64::EPSILON;
        let both = k..k + upper + lower;
        if both.len() == 2 {
            let (first, second) = (self.t[(k, k)], self.t[(k + 1, k + 1)]);
            self.rotate(
                Rotation::zeroing(self.t[(k, k + 1)], second - first),
                k,
                &both,
            );
            (self.t[(k, k)], self.t[(k + 1, k)], self.t[(k + 1, k + 1)]) = (second, 0.0, first);
            return true;
        }
        let mut trial = [0.0; 16];
        for (i, j) in (0..both.len()).flat_map(|i| (0..both.len()).map(move |j| (i, j))) {
            trial[4 * j + i] = self.t[(k + i, k + j)];
        }
        let size = trial
            .iter()
            .fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));

        // With T11 X - X T22 = T12, the columns of [-X; I] span the lower block's invariant subspace.
        let coupling = |i: usize, j: usize| trial[4 * (upper + j) + i];
        let first = (&self.t, k..k + upper);
        let second = (&self.t, k + upper..both.end);
        let (x, _) = solve_block(
            Equation::Sylvester,
            first,
            second,
            coupling,
            f64::EPSILON * size,
        );
        let mut basis = [0.0; 8];
        for j in 0..lower {
            (0..upper).for_each(|i| basis[4 * j + i] = -x[j][i]);
            basis[4 * j + upper + j] = 1.0;
        }
        let mut rotations = [(Rotation::zeroing(1.0, 0.0), 0); 4];
        for (slot, (j, i)) in (0..lower)
            .flat_map(|j| (j..j + upper).rev().map(move |i| (j, i)))
            .enumerate()
        {
            let rotation = Rotation::zeroing(basis[4 * j + i], basis[4 * j + i + 1]);
            rotation.turn_rows(&mut basis, 4, i);
            rotation.turn_rows(&mut trial, 4, i);
            rotation.turn_columns(&mut trial, 4, i, 4);
            rotations[slot] = (rotation, i);
        }
        let corner = (lower..both.len()).flat_map(|i| (0..lower).map(move |j| (i, j)));
        if !corner
            .clone()
            .all(|(i, j)| trial[4 * j + i].abs() <= BACKWARD_ERROR * size)
        {
            return false;
        }
        for &(rotation, i) in &rotations[..upper * lower] {
            self.rotate(rotation, k + i, &both);
        }
        corner.for_each(|(i, j)| self.t[(k + i, k + j)] = 0.0);
        for (start, size) in [(k, lower), (k + lower, upper)] {
            if size == 2 {
                self.standardize(start);
            }
        }
        true
    }
}
