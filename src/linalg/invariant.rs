//! Eigenvalues, and the invariant subspace of a few of them without a whole Schur form.

use super::hessenberg::Hessenberg;
use super::schur::{hessenberg_eigenvalues, require_finite};
use super::{Complex, ComplexMatrix, ComplexSchur, Matrix, Schur, all_finite, balance, singular_values, solve_shifted};
use crate::Result;

/// The eigenvalues, by balancing and the QR algorithm without vectors: about 10 n³ flops.
pub(crate) fn eigenvalues(a: &Matrix) -> Result<Vec<Complex>> {
    hessenberg_eigenvalues(balanced_hessenberg(a.clone())?.0.h())
}

fn balanced_hessenberg(mut a: Matrix) -> Result<(Hessenberg, Vec<f64>)> {
    require_finite(&a)?;
    let scales = balance(&mut a);
    Ok((Hessenberg::new(a), scales))
}

/// `A Z = Z T` for the eigenvalues that are `wanted`, with T triangular. The columns of Z are independent.
///
/// Well separated eigenvalues get eigenvectors by inverse iteration, O(n²) each, and a diagonal T. Otherwise
/// this takes an ordered Schur form. A wanted eigenvalue is left out if a change of size `noise` in A would
/// merge it with an unwanted one: that is how rounding scatters a defective eigenvalue across a boundary.
pub(crate) fn invariant_subspace(a: Matrix, wanted: &dyn Fn(Complex) -> bool, noise: f64) -> Result<ComplexSchur> {
    let (hessenberg, scales) = balanced_hessenberg(a)?;
    let h = hessenberg.h();
    let choose = |values: &[Complex]| -> Vec<bool> {
        let unwanted: Vec<Complex> = values.iter().copied().filter(|value| !wanted(*value)).collect();
        values.iter().map(|&value| wanted(value) && !merges(&h, value, &unwanted, noise)).collect()
    };
    let values = hessenberg_eigenvalues(h.clone())?;
    let chosen: Vec<Complex> = values.iter().zip(choose(&values)).filter_map(|(x, keep)| keep.then_some(*x)).collect();
    let mut subspace = match eigenvectors(&h, &chosen) {
        Some(z) => ComplexSchur { t: ComplexMatrix::from_diagonal(&chosen.into()), z },
        None => {
            let mut schur = ComplexSchur::from_real(&Schur::new(&h)?);
            let count = schur.reorder(&choose(&schur.eigenvalues()));
            schur.leading(count)
        }
    };
    let (re, im) = (hessenberg.q_times(subspace.z.map(|x| x.re)), hessenberg.q_times(subspace.z.map(|x| x.im)));
    subspace.z = re.map_with_location(|i, j, re| Complex::new(re, im[(i, j)]) * scales[i]);
    Ok(subspace)
}

/// Whether the point halfway to the nearest of `others` is an eigenvalue of a matrix within `noise` of H.
fn merges(h: &Matrix, value: Complex, others: &[Complex], noise: f64) -> bool {
    // A fourfold eigenvalue scatters by eps^(1/4) of the norm, which is eps^(-3/4) times the noise.
    const SCATTER: f64 = 1e12;
    let nearest = others.iter().min_by(|x, y| (*x - value).norm_sqr().total_cmp(&(*y - value).norm_sqr()));
    let Some(other) = nearest.filter(|other| (*other - value).norm() < SCATTER * noise) else { return false };
    let (n, halfway) = (h.nrows(), (other + value) * 0.5);
    inverse_iteration(h, halfway).is_none_or(|(x, residual)| {
        // A step with the adjoint sharpens the residual into the least singular value.
        residual <= 1e6 * noise && {
            let flipped = Matrix::from_fn(n, n, |i, j| h[(n - 1 - j, n - 1 - i)]);
            let y = solve_shifted(&flipped, halfway.conj(), &ComplexMatrix::from_fn(n, 1, |i, _| x[n - 1 - i]));
            !all_finite(&y) || y.norm() * noise >= 1.0
        }
    })
}

/// Unit eigenvectors, unless one is inaccurate or they are nearly dependent.
fn eigenvectors(h: &Matrix, values: &[Complex]) -> Option<ComplexMatrix> {
    const INDEPENDENT: f64 = 1e-4;
    let accurate = 1e-12 * h.norm();
    let mut vectors = ComplexMatrix::zeros(h.nrows(), values.len());
    for (k, &value) in values.iter().enumerate() {
        let vector = if k > 0 && value.im != 0.0 && values[k - 1] == value.conj() {
            vectors.columns(k - 1, 1).conjugate()
        } else {
            let nudged = || inverse_iteration(h, value * (1.0 + 4.0 * f64::EPSILON));
            inverse_iteration(h, value).or_else(nudged).filter(|(_, residual)| *residual <= accurate)?.0
        };
        vectors.columns_mut(k, 1).copy_from(&vector);
    }
    singular_values(&vectors).last().is_none_or(|least| *least > INDEPENDENT).then_some(vectors)
}

/// A unit vector x and `‖(H - shift) x‖`, the better of two steps. `None` if the shift is exactly an eigenvalue.
fn inverse_iteration(h: &Matrix, shift: Complex) -> Option<(ComplexMatrix, f64)> {
    let step = |from: &ComplexMatrix| {
        let x = solve_shifted(h, shift, from);
        let growth = x.norm();
        (all_finite(&x) && growth.is_normal()).then(|| (x.unscale(growth), 1.0 / growth))
    };
    let mut rng = fastrand::Rng::with_seed(0);
    let first = step(&ComplexMatrix::from_fn(h.nrows(), 1, |_, _| (rng.f64() - 0.5).into()).normalize())?;
    Some(step(&first.0).filter(|second| second.1 < first.1).unwrap_or(first))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{awkward_matrices, jordan, rotated};
    use crate::linalg::to_complex;

    #[test]
    fn subspaces_are_invariant_and_of_full_rank() {
        for a in awkward_matrices() {
            let wanted = |value: Complex| value.re > 0.31 * a.amax();
            let ComplexSchur { t, z } = invariant_subspace(a.clone(), &wanted, 0.0).unwrap();
            assert_eq!(t.nrows(), eigenvalues(&a).unwrap().into_iter().filter(|value| wanted(*value)).count());
            assert!((to_complex(&a) * &z - &z * t).norm() <= 1e-11 * a.norm() * z.norm());
            assert!(singular_values(&z).iter().all(|value| *value > 1e-8));
        }
    }

    #[test]
    fn a_defective_eigenvalue_on_the_boundary_is_not_wanted() {
        let rng = &mut fastrand::Rng::with_seed(17);
        for n in [2, 3, 4].repeat(10) {
            let a = rotated(rng, &jordan(n, 0.0));
            assert!(invariant_subspace(a, &|value| value.re > 1e-10, 1e-14).unwrap().t.is_empty());
        }
    }
}
