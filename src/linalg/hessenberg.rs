//! The Hessenberg form, and shifted systems in it.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as apply_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as apply,
};
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::{Conj, Par};

use super::backend::{view, view_mut};
use super::dense::product;
use super::{Complex, ComplexMatrix, Matrix};
use crate::watch::{in_one_piece, spend};

/// `A = Q H Q'` with H zero below its subdiagonal, by blocked Householder reflections in 10 n³ / 3 flops.
/// Q leaves the first coordinate alone.
pub(super) struct Hessenberg {
    /// H, with the reflections' vectors in place of its zeros.
    packed: Matrix,
    block_factors: Matrix,
}

impl Hessenberg {
    pub fn new(a: Matrix) -> Self {
        in_one_piece(2 * a.len() * a.nrows(), move || Self::reduce(a))
    }

    fn reduce(mut a: Matrix) -> Self {
        let n = a.nrows();
        if n <= 2 {
            return Self {
                packed: a,
                block_factors: Matrix::zeros(0, 0),
            };
        }
        let block = recommended_block_size::<f64>(n - 1, n - 1);
        let mut block_factors = Matrix::zeros(block, n - 1);
        let mut memory = MemBuffer::new(hessenberg_in_place_scratch::<f64>(
            n,
            block,
            Par::Seq,
            Default::default(),
        ));
        let stack = MemStack::new(&mut memory);
        hessenberg_in_place(
            view_mut(&mut a),
            view_mut(&mut block_factors),
            Par::Seq,
            stack,
            Default::default(),
        );
        Self {
            packed: a,
            block_factors,
        }
    }

    pub fn h(&self) -> Matrix {
        let mut h = self.packed.clone();
        h.fill_lower_triangle(0.0, 2);
        h
    }

    pub fn q(&self) -> Matrix {
        self.q_times(Matrix::identity(self.packed.nrows(), self.packed.nrows()))
    }

    pub fn q_times(&self, mut m: Matrix) -> Matrix {
        /// Up to this many operations are done between two chances to stop.
        const AT_A_TIME: usize = 4_000_000_000;
        let (block, count) = self.block_factors.shape();
        if count == 0 {
            return m;
        }
        let width = (AT_A_TIME / self.packed.len()).max(1);
        for first in (0..m.ncols()).step_by(width) {
            let columns = width.min(m.ncols() - first);
            spend(self.packed.len() * columns);
            let mut memory = MemBuffer::new(apply_scratch::<f64>(count, block, columns));
            apply(
                view(&self.packed).submatrix(1, 0, count, count),
                view(&self.block_factors),
                Conj::No,
                view_mut(&mut m).submatrix_mut(1, first, count, columns),
                Par::Seq,
                MemStack::new(&mut memory),
            );
        }
        m
    }
}

/// As [`solve_shifted`], with T transposed. Reversing the order of the states makes that a Hessenberg matrix again.
pub(crate) fn solve_shifted_left(t: &Matrix, shift: Complex, rhs: &ComplexMatrix) -> ComplexMatrix {
    let n = t.nrows();
    let reversed =
        |m: &ComplexMatrix| ComplexMatrix::from_fn(n, m.ncols(), |i, j| m[(n - 1 - i, j)]);
    reversed(&solve_shifted(
        &Matrix::from_fn(n, n, |i, j| t[(n - 1 - j, n - 1 - i)]),
        shift,
        &reversed(rhs),
    ))
}

/// Solves `(shift I - T) X = rhs` for an upper Hessenberg T, such as a real Schur form.
///
/// Pivoted column elimination from the last row up, merged with the back substitution (Henry 1994): O(n²) a
/// column, in one pass over T. The result is not finite if the shift is an eigenvalue.
pub(crate) fn solve_shifted(t: &Matrix, shift: Complex, rhs: &ComplexMatrix) -> ComplexMatrix {
    let n = t.nrows();
    let mut x = rhs.clone();
    if x.is_empty() {
        return x;
    }
    let load = |j: usize, column: &mut Vec<Complex>| {
        column.clear();
        column.extend(
            t.as_slice()[j * n..][..n.min(j + 2)]
                .iter()
                .map(|entry| Complex::from(-entry)),
        );
        column[j] += shift;
    };
    let (mut pivot, mut next) = (Vec::with_capacity(n), Vec::with_capacity(n));
    let mut eliminations = vec![(false, Complex::ZERO); n];
    load(n - 1, &mut pivot);
    for k in (0..n).rev() {
        if k > 0 {
            load(k - 1, &mut next);
        }
        if k > 0 && next[k] != Complex::ZERO {
            let swapped = next[k].l1_norm() > pivot[k].l1_norm();
            if swapped {
                std::mem::swap(&mut pivot, &mut next);
            }
            let multiplier = next[k] * pivot[k].finv();
            subtract_multiple(&mut next[..k], multiplier, &pivot);
            eliminations[k] = (swapped, multiplier);
        }
        spend(k * x.ncols());
        let inverse = pivot[k].finv();
        for column in x.as_mut_slice().chunks_exact_mut(n) {
            column[k] *= inverse;
            let solved = column[k];
            subtract_multiple(&mut column[..k], solved, &pivot);
        }
        std::mem::swap(&mut pivot, &mut next);
    }
    for column in x.as_mut_slice().chunks_exact_mut(n) {
        for (k, &(swapped, multiplier)) in eliminations.iter().enumerate().skip(1) {
            column[k] -= multiplier * column[k - 1];
            if swapped {
                column.swap(k - 1, k);
            }
        }
    }
    x
}

/// [`solve_shifted`] for a real Schur form and many columns. All but the diagonal blocks is then a product of real matrices.
pub(crate) fn solve_shifted_schur(
    t: &Matrix,
    shift: Complex,
    rhs: &ComplexMatrix,
) -> ComplexMatrix {
    /// With fewer columns, copying the blocks costs more than their products save.
    const FEW: usize = 4;
    const BLOCK: usize = 32;
    let count = rhs.ncols();
    if count < FEW {
        return solve_shifted(t, shift, rhs);
    }
    let (mut x, mut end) = (rhs.clone(), t.nrows());
    while end > 0 {
        let mut start = end.saturating_sub(BLOCK);
        while start > 0 && t[(start, start - 1)] != 0.0 {
            start -= 1;
        }
        let size = end - start;
        let diagonal = t.view((start, start), (size, size)).into_owned();
        let solved = solve_shifted(&diagonal, shift, &x.rows(start, size).into_owned());
        let parts = Matrix::from_fn(size, 2 * count, |i, j| {
            [solved[(i, j / 2)].re, solved[(i, j / 2)].im][j % 2]
        });
        let above = product(&t.view((0, start), (start, size)).into_owned(), &parts);
        let pairs = above.as_slice().chunks_exact(2 * start.max(1));
        for (column, pair) in x.as_mut_slice().chunks_exact_mut(t.nrows()).zip(pairs) {
            let (real, imaginary) = pair.split_at(start);
            for (entry, (&re, &im)) in column.iter_mut().zip(real.iter().zip(imaginary)) {
                *entry += Complex::new(re, im);
            }
        }
        x.rows_mut(start, size).copy_from(&solved);
        end = start;
    }
    x
}

/// `y -= factor x`.
#[inline]
pub(super) fn subtract_multiple(y: &mut [Complex], factor: Complex, x: &[Complex]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= factor * x);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense::to_complex;
    use crate::linalg::magnitude::all_finite;
    use crate::linalg::schur::Schur;
    use crate::linalg::testing::{awkward_matrices, random};

    #[test]
    fn a_schur_form_is_solved_alike_by_blocks() {
        let rng = &mut fastrand::Rng::with_seed(5);
        let (t, shift) = (
            Schur::new(&random(rng, 90, 90)).unwrap().t,
            Complex::new(0.1, 0.3),
        );
        let rhs = to_complex(&random(rng, 90, 5)) * Complex::new(0.6, 0.8);
        let x = solve_shifted_schur(&t, shift, &rhs);
        let residual = &x * shift - to_complex(&t) * &x - &rhs;
        assert!(residual.norm() <= 1e-14 * t.norm() * x.norm());
    }

    #[test]
    fn shifted_systems_have_small_residuals() {
        let rng = &mut fastrand::Rng::with_seed(4);
        for a in awkward_matrices() {
            let shift = Complex::new(0.1, 0.3) * (a.amax() + 1e-9);
            let rhs = to_complex(&random(rng, a.nrows(), 2));
            for t in [Schur::new(&a).unwrap().t, Hessenberg::new(a.clone()).h()] {
                let x = solve_shifted(&t, shift, &rhs);
                let residual = &x * shift - to_complex(&t) * &x - &rhs;
                assert!(residual.norm() <= 1e-14 * (t.norm() + shift.norm()) * x.norm());
            }
        }
    }

    #[test]
    fn a_shift_at_an_eigenvalue_shows() {
        let one = Matrix::identity(2, 2);
        assert!(!all_finite(&solve_shifted(
            &one,
            Complex::ONE,
            &to_complex(&one)
        )));
    }
}
