//! Singular values and vectors.

use nalgebra::DMatrix;

use super::backend::{Scalar, Svd};
use super::breakdown;
use super::magnitude::{all_finite, binary_size};
use crate::error::Result;
use crate::watch::{in_one_piece, spend};

/// The full SVD, by bidiagonalization in O(m n max(m, n)). Errors are of order `eps ‖A‖`.
pub(crate) fn svd<T: Scalar>(a: &DMatrix<T>) -> Result<Svd<T>> {
    decompose(a, true).ok_or_else(|| breakdown("a singular value decomposition failed"))
}

fn decompose<T: Scalar>(a: &DMatrix<T>, vectors: bool) -> Option<Svd<T>> {
    let (m, n) = a.shape();
    if a.as_slice().iter().all(|x| x.is_zero()) {
        return Some(Svd {
            u: DMatrix::identity(m, m),
            values: vec![0.0; m.min(n)],
            v: DMatrix::identity(n, n),
        });
    }
    if !all_finite(a) {
        return None;
    }
    let size = binary_size(a);
    let (unit, operations) = (
        a.unscale(size),
        4 * a.len() * if vectors { m.max(n) } else { m.min(n) },
    );
    let mut svd = in_one_piece(operations, move || T::decompose(&unit, vectors))?;
    svd.values.iter_mut().for_each(|value| *value *= size);
    Some(svd)
}

/// The singular values, descending. All NaN if A is not finite.
///
/// Small matrices use one-sided Jacobi rotations (Demmel and Veselić 1992), which need no workspace and keep
/// small values accurate when the rows or columns differ in scale. Larger ones are bidiagonalized.
pub(crate) fn singular_values<T: Scalar>(a: &DMatrix<T>) -> Vec<f64> {
    const JACOBI_LIMIT: usize = 16;
    let count = a.nrows().min(a.ncols());
    let by_rotations = if (1..=JACOBI_LIMIT).contains(&count) && all_finite(a) {
        jacobi(a)
    } else {
        None
    };
    by_rotations
        .or_else(|| Some(decompose(a, false)?.values))
        .unwrap_or_else(|| vec![f64::NAN; count])
}

/// The largest singular value, or 0 for an empty matrix.
pub(crate) fn spectral_norm<T: Scalar>(a: &DMatrix<T>) -> f64 {
    singular_values(a).first().copied().unwrap_or(0.0)
}

fn jacobi<T: Scalar>(a: &DMatrix<T>) -> Option<Vec<f64>> {
    const SWEEPS: usize = 40;
    // Below this, squares of inner products underflow.
    const VANISHING: f64 = 1e-290;
    let size = binary_size(a);
    let mut tall = if a.nrows() < a.ncols() {
        a.transpose()
    } else {
        a.clone()
    };
    let (m, n) = tall.shape();
    let entries = tall.as_mut_slice();
    entries.iter_mut().for_each(|x| *x = x.scale(1.0 / size));
    let orthogonal = m as f64 * (2.0 * f64::EPSILON).powi(2);
    for _ in 0..SWEEPS {
        spend(m * n * n);
        let mut settled = true;
        for j in 1..n {
            let (earlier, rest) = entries.split_at_mut(j * m);
            let y = &mut rest[..m];
            for x in earlier.chunks_exact_mut(m) {
                let (mut xx, mut yy, mut xy) = (0.0, 0.0, T::zero());
                for (x, y) in x.iter().zip(y.iter()) {
                    xx += x.modulus_squared();
                    yy += y.modulus_squared();
                    xy += x.conjugate() * *y;
                }
                let overlap = xy.modulus_squared();
                if overlap <= orthogonal * xx * yy + VANISHING {
                    continue;
                }
                settled = false;
                let gap = 0.5 * (yy - xx);
                let ratio = 1.0 / (gap + (gap * gap + overlap).sqrt().copysign(gap));
                let cos = 1.0 / (1.0 + overlap * ratio * ratio).sqrt();
                let sin = xy.scale(ratio * cos);
                for (x, y) in x.iter_mut().zip(y.iter_mut()) {
                    (*x, *y) = (x.scale(cos) - sin.conjugate() * *y, y.scale(cos) + sin * *x);
                }
            }
        }
        if settled {
            let length = |column: &[T]| {
                size * column
                    .iter()
                    .map(|x| x.modulus_squared())
                    .sum::<f64>()
                    .sqrt()
            };
            let mut values: Vec<f64> = entries.chunks_exact(m).map(length).collect();
            values.sort_by(|x, y| y.total_cmp(x));
            return Some(values);
        }
    }
    None
}

/// A matrix with the same Gramian, and so the same singular values and right vectors, that is no taller than it is wide.
pub(crate) fn with_few_rows<T: Scalar>(a: DMatrix<T>) -> DMatrix<T> {
    if a.nrows() <= a.ncols() || a.is_empty() {
        return a;
    }
    spend(2 * a.len() * a.ncols());
    let size = binary_size(&a).max(f64::MIN_POSITIVE);
    a.unscale(size).qr().unpack_r().scale(size)
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::testing::{awkward_matrices, random};
    use crate::linalg::{Complex, Matrix};

    fn check<T: Scalar>(a: &DMatrix<T>) {
        let Svd { u, values, v } = svd(a).unwrap();
        let (m, n) = a.shape();
        let middle = DMatrix::from_fn(m, n, |i, j| {
            T::from_real(if i == j { values[i] } else { 0.0 })
        });
        assert!((&u * middle * v.adjoint() - a).norm() <= 1e-13 * a.norm());
        assert!((u.adjoint() * &u - DMatrix::identity(m, m)).norm() < 1e-12);
        assert!((v.adjoint() * &v - DMatrix::identity(n, n)).norm() < 1e-12);
        assert!(
            singular_values(a)
                .iter()
                .zip(&values)
                .all(|(x, y)| (x - y).abs() <= 1e-13 * values[0])
        );
    }

    #[test]
    fn factors_rebuild_matrices_of_any_rank() {
        let rng = &mut fastrand::Rng::with_seed(2);
        awkward_matrices().iter().for_each(check);
        for _ in 0..300 {
            let m = rng.usize(0..20);
            let rank = rng.usize(0..8);
            let n = rng.usize(0..20);
            check(&(random(rng, m, rank) * random(rng, rank, n)));
            let mut complex = |m, n| random(rng, m, n).zip_map(&random(rng, m, n), Complex::new);
            check(&(complex(m, rank) * complex(rank, n)));
        }
    }

    #[test]
    fn small_values_of_graded_matrices_keep_their_digits() {
        let values = singular_values(&dmatrix![1e-20, 1.0; -1e-20, 2.0]);
        assert!((values[0] * values[1] / 3e-20 - 1.0).abs() < 1e-14);
    }

    #[test]
    fn undefined_entries_give_undefined_values() {
        let a = Matrix::repeat(3, 2, f64::NAN);
        assert!(svd(&a).is_err());
        assert!(singular_values(&a).iter().all(|value| value.is_nan()));
    }
}
