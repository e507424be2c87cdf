//! Products, linear systems, norms, balancing and the exponential.

use nalgebra::DMatrix;

use super::backend::{Scalar, view, view_mut};
use super::magnitude::{all_finite, binary_size};
use super::{Complex, ComplexMatrix, Matrix};
use crate::watch::{in_one_piece, spend};

/// `A B`, by blocked SIMD kernels.
pub(crate) fn product<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    /// A product of more operations is made some columns at a time, so that a run can stop in between.
    const AT_A_TIME: usize = 10_000_000_000;
    let mut out = DMatrix::zeros(a.nrows(), b.ncols());
    let width = (AT_A_TIME / a.len().max(1)).max(1);
    for first in (0..b.ncols()).step_by(width) {
        let count = width.min(b.ncols() - first);
        spend(a.len() * count);
        T::multiply(
            view_mut(&mut out).subcols_mut(first, count),
            view(a),
            view(b).subcols(first, count),
        );
    }
    out
}

/// Two matrices that add up to `A B` with some 20 more bits where its terms cancel, for the cost of three products (Ozaki et al. 2012).
///
/// The leading bits of each row of A and each column of B multiply and add up without any rounding.
pub(super) fn accurate_product(a: &Matrix, b: &Matrix) -> [Matrix; 2] {
    let bits = (f64::MANTISSA_DIGITS - 2 - a.ncols().max(1).ilog2()) / 2;
    let leading = |columns: &Matrix| {
        let grids: Vec<f64> = columns
            .column_iter()
            .map(|column| {
                binary_size(&Matrix::repeat(1, 1, column.amax())) / f64::from(1 << (bits - 1))
            })
            .collect();
        columns.map_with_location(|_, j, entry| (entry / grids[j]).round() * grids[j])
    };
    let (high_a, high_b) = (leading(&a.transpose()).transpose(), leading(b));
    [
        product(&high_a, &high_b),
        product(&high_a, &(b - &high_b)) + product(&(a - &high_a), b),
    ]
}

pub(crate) fn to_complex(a: &Matrix) -> ComplexMatrix {
    a.map(Complex::from)
}

/// `(A + A') / 2`.
pub(crate) fn symmetrized(a: &Matrix) -> Matrix {
    (a + a.transpose()) * 0.5
}

/// The matrix made of rows of blocks, whose sizes must fit together.
pub(crate) fn blocks<T: Scalar>(rows: &[&[&DMatrix<T>]]) -> DMatrix<T> {
    let width = rows
        .first()
        .map_or(0, |row| row.iter().map(|block| block.ncols()).sum());
    let mut whole = DMatrix::zeros(rows.iter().map(|row| row[0].nrows()).sum(), width);
    let mut top = 0;
    for row in rows {
        let mut left = 0;
        for block in *row {
            whole
                .view_mut((top, left), (row[0].nrows(), block.ncols()))
                .copy_from(block);
            left += block.ncols();
        }
        top += row[0].nrows();
    }
    whole
}

/// Solves `A X = B` by LU with partial pivoting, in O(n³).
///
/// `None` if a pivot is exactly zero or anything is not finite. Near-singularity is the caller's to judge.
pub(crate) fn solve<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> Option<DMatrix<T>> {
    solve_both_ways(a, b, &DMatrix::zeros(a.nrows(), 0)).map(|[x, _]| x)
}

/// The same, and `Aᵀ Y = C` from the same factors.
pub(crate) fn solve_both_ways<T: Scalar>(
    a: &DMatrix<T>,
    b: &DMatrix<T>,
    c: &DMatrix<T>,
) -> Option<[DMatrix<T>; 2]> {
    if !all_finite(a) {
        return None;
    }
    let mut all = [a, b, c].map(DMatrix::clone);
    let [factors, x, y] = in_one_piece(
        a.len() * (a.nrows() + b.ncols() + c.ncols()) / 4,
        move || {
            let [factors, x, y] = &mut all;
            if !factors.is_empty() {
                T::divide(factors, x, y);
            }
            all
        },
    );
    let regular = (0..a.nrows()).all(|i| factors[(i, i)].is_finite() && !factors[(i, i)].is_zero());
    (regular && all_finite(&x) && all_finite(&y)).then_some([x, y])
}

/// The largest column sum of magnitudes. NaN if an entry is.
pub(crate) fn norm_1(a: &Matrix) -> f64 {
    let sums = a
        .as_slice()
        .chunks(a.nrows().max(1))
        .map(|column| column.iter().map(|x| x.abs()).sum::<f64>());
    sums.max_by(|x, y| x.abs().total_cmp(&y.abs()))
        .unwrap_or(0.0)
}

/// Replaces A by `D⁻¹ A D`, with rows and columns of like norm, and returns the diagonal of D: powers of two.
///
/// Parlett and Reinsch's iteration in the 2-norm, O(n²) a sweep. A matrix that is not finite is left alone.
pub(crate) fn balance(a: &mut Matrix) -> Vec<f64> {
    if !all_finite(a) {
        return vec![1.0; a.nrows()];
    }
    let size = binary_size(a);
    *a /= size;
    let scales = nalgebra::linalg::balancing::balance_parlett_reinsch(a);
    *a *= size;
    scales.as_slice().to_vec()
}

/// `exp(A)`: balancing, then scaling and squaring of the Padé approximant of degree 13 (Higham 2005).
///
/// O(n³ log ‖A‖). All NaN if A is not finite.
pub(crate) fn exponential(a: &Matrix) -> Matrix {
    const DEGREE: usize = 13;
    const REACH: f64 = 5.37;
    let n = a.nrows();
    let undefined = || Matrix::repeat(n, n, f64::NAN);
    let mut a = a.clone();
    let scales = balance(&mut a);
    let norm = norm_1(&a);
    if !norm.is_finite() {
        return undefined();
    }
    let squarings = (norm / REACH).log2().ceil().max(0.0) as i32;
    a *= 0.5f64.powi(squarings);

    let mut coefficients = [1.0; DEGREE + 1];
    for k in 1..=DEGREE {
        coefficients[k] =
            coefficients[k - 1] * (DEGREE + 1 - k) as f64 / (k * (2 * DEGREE + 1 - k)) as f64;
    }
    let square = product(&a, &a);
    let mut power = Matrix::identity(n, n);
    let mut even = &power * coefficients[0];
    let mut odd = &power * coefficients[1];
    for pair in coefficients[2..].chunks(2) {
        power = product(&power, &square);
        even += &power * pair[0];
        odd += &power * pair[1];
    }
    let odd = product(&a, &odd);
    let Some(root) = solve(&(&even - &odd), &(even + odd)) else {
        return undefined();
    };
    let balanced = (0..squarings).fold(root, |x, _| product(&x, &x));
    Matrix::from_fn(n, n, |i, j| balanced[(i, j)] * scales[i] / scales[j])
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::backend::symmetric_eigen;
    use crate::linalg::testing::{awkward_matrices, random};

    #[test]
    fn solutions_have_small_residuals() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for n in [0, 1, 2, 7, 70] {
            let a = random(rng, n, n).zip_map(&random(rng, n, n), Complex::new);
            let b = to_complex(&random(rng, n, 3));
            let x = solve(&a, &b).unwrap();
            assert!((product(&a, &x) - b).norm() <= 1e-14 * a.norm() * x.norm());
        }
        assert_eq!(
            product(&Matrix::zeros(2, 0), &Matrix::zeros(0, 3)),
            Matrix::zeros(2, 3)
        );
    }

    #[test]
    fn the_accurate_product_survives_cancellation() {
        let (x, y) = (1.0 + 2f64.powi(-30), 1.0 - 2f64.powi(-30));
        let [high, low] = accurate_product(&dmatrix![x, -1.0], &dmatrix![y; 1.0]);
        assert_eq!(high[0] + low[0], -2f64.powi(-60));
    }

    #[test]
    fn singular_and_undefined_systems_have_no_solution() {
        assert!(solve(&dmatrix![1.0, 2.0; 2.0, 4.0], &dmatrix![0.0; 0.0]).is_none());
        assert!(solve(&dmatrix![f64::NAN], &dmatrix![1.0]).is_none());
        assert!(norm_1(&dmatrix![-f64::NAN, 1.0]).is_nan());
    }

    #[test]
    fn exponential_matches_closed_forms() {
        let (sin, cos) = 40f64.sin_cos();
        assert!(
            (exponential(&dmatrix![0.0, 40.0; -40.0, 0.0]) - dmatrix![cos, sin; -sin, cos]).norm()
                < 1e-13
        );
        let jordan = exponential(&dmatrix![-2.0, 1e6; 0.0, -2.0]) * 2f64.exp();
        assert!((jordan - dmatrix![1.0, 1e6; 0.0, 1.0]).norm() < 1e-8);
        assert!(exponential(&Matrix::zeros(0, 0)).is_empty());
        assert!(exponential(&dmatrix![f64::INFINITY])[0].is_nan());
    }

    #[test]
    fn symmetric_eigenvectors_diagonalize() {
        for a in awkward_matrices().iter().map(symmetrized) {
            let (values, v) = symmetric_eigen(&a);
            assert!(values.is_sorted());
            assert!(
                (&v * Matrix::from_diagonal(&values.into()) * v.transpose() - &a).norm()
                    <= 1e-13 * a.norm()
            );
        }
        assert!(symmetric_eigen(&dmatrix![f64::NAN]).0[0].is_nan());
    }
}
