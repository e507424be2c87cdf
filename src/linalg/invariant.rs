//! Eigenvalues, and the invariant subspace of a few of them without a whole Schur form.

use super::dense::balance;
use super::hessenberg::{Hessenberg, solve_shifted, solve_shifted_left};
use super::magnitude::all_finite;
use super::schur::{ComplexSchur, Schur, hessenberg_eigenvalues, require_finite};
use super::singular::singular_values;
use super::{Complex, ComplexMatrix, Matrix};
use crate::error::Result;

/// The eigenvalues, by balancing and the QR algorithm without vectors: about 10 n³ flops.
pub(crate) fn eigenvalues(a: &Matrix) -> Result<Vec<Complex>> {
    hessenberg_eigenvalues(balanced_hessenberg(a.clone())?.0.h())
}

fn balanced_hessenberg(mut a: Matrix) -> Result<(Hessenberg, Vec<f64>)> {
    require_finite(&a)?;
    let scales = balance(&mut a);
    Ok((Hessenberg::new(a), scales))
}

/// A matrix's eigenvalues, with what it takes to find the invariant subspace of some of them.
pub(crate) struct Eigenproblem {
    /// The two of a complex pair are neighbours.
    pub values: Vec<Complex>,
    hessenberg: Hessenberg,
    scales: Vec<f64>,
}

impl Eigenproblem {
    pub fn new(a: Matrix) -> Result<Self> {
        let (hessenberg, scales) = balanced_hessenberg(a)?;
        Ok(Self {
            values: hessenberg_eigenvalues(hessenberg.h())?,
            hessenberg,
            scales,
        })
    }

    /// Whether a change of size `noise` in A would merge an eigenvalue with one of the `others`. That is how rounding
    /// scatters a defective eigenvalue across a boundary.
    pub fn merges(&self, value: Complex, others: &[Complex], noise: f64) -> bool {
        merges(&self.hessenberg.h(), value, others, noise)
    }

    /// `A Z = Z T` for the `chosen` eigenvalues, with T triangular. The columns of Z are independent.
    ///
    /// Well separated eigenvalues get eigenvectors by inverse iteration, O(n²) each, and a diagonal T. Otherwise
    /// this takes an ordered Schur form.
    pub fn subspace(&self, chosen: &[Complex]) -> Result<ComplexSchur> {
        let h = self.hessenberg.h();
        let ComplexSchur { t, z } = match eigenvectors(&h, chosen) {
            Some(z) => ComplexSchur {
                t: ComplexMatrix::from_diagonal(&chosen.to_vec().into()),
                z,
            },
            None => ComplexSchur::from_real(&Schur::new(&h)?).nearest(chosen),
        };
        let re = self.hessenberg.q_times(z.map(|x| x.re));
        let im = self.hessenberg.q_times(z.map(|x| x.im));
        Ok(ComplexSchur {
            t,
            z: re.map_with_location(|i, j, re| Complex::new(re, im[(i, j)]) * self.scales[i]),
        })
    }
}

/// Whether the point halfway to the nearest of `others` is an eigenvalue of a matrix within `noise` of H.
fn merges(h: &Matrix, value: Complex, others: &[Complex], noise: f64) -> bool {
    /// One step of inverse iteration overstates the least singular value by less than this factor.
    const CRUDE: f64 = 1e6;
    // A fourfold eigenvalue scatters by eps^(1/4) of the norm, which is eps^(-3/4) times the noise.
    const SCATTER: f64 = 1e12;
    let nearest = others
        .iter()
        .min_by(|x, y| (*x - value).norm_sqr().total_cmp(&(*y - value).norm_sqr()));
    let Some(other) = nearest.filter(|other| (*other - value).norm() < SCATTER * noise) else {
        return false;
    };
    let halfway = (other + value) * 0.5;
    inverse_iteration(h, halfway).is_none_or(|(x, residual)| {
        // A step with the adjoint sharpens the residual into the least singular value.
        residual <= CRUDE * noise && {
            let y = solve_shifted_left(h, halfway.conj(), &x);
            !all_finite(&y) || y.norm() * noise >= 1.0
        }
    })
}

/// Unit eigenvectors, unless one is inaccurate or they are nearly dependent.
fn eigenvectors(h: &Matrix, values: &[Complex]) -> Option<ComplexMatrix> {
    /// Moves a shift off an eigenvalue that it hits exactly.
    const NUDGE: f64 = 4.0 * f64::EPSILON;
    /// As a share of the norm: what a backward stable eigenvector leaves, with room for a large order.
    const RESIDUAL: f64 = 1e-12;
    const INDEPENDENT: f64 = 1e-4;
    let accurate = RESIDUAL * h.norm();
    let mut vectors = ComplexMatrix::zeros(h.nrows(), values.len());
    for (k, &value) in values.iter().enumerate() {
        let vector = if k > 0 && value.im != 0.0 && values[k - 1] == value.conj() {
            vectors.columns(k - 1, 1).conjugate()
        } else {
            let nudged = || inverse_iteration(h, value * (1.0 + NUDGE));
            inverse_iteration(h, value)
                .or_else(nudged)
                .filter(|(_, residual)| *residual <= accurate)?
                .0
        };
        vectors.columns_mut(k, 1).copy_from(&vector);
    }
    singular_values(&vectors)
        .last()
        .is_none_or(|least| *least > INDEPENDENT)
        .then_some(vectors)
}

/// A unit vector x and `‖(H - shift) x‖`, the better of two steps. `None` if the shift is exactly an eigenvalue.
fn inverse_iteration(h: &Matrix, shift: Complex) -> Option<(ComplexMatrix, f64)> {
    let step = |from: &ComplexMatrix| {
        let x = solve_shifted(h, shift, from);
        let growth = x.norm();
        (all_finite(&x) && growth.is_normal()).then(|| (x.unscale(growth), 1.0 / growth))
    };
    let mut rng = fastrand::Rng::with_seed(0);
    let first =
        step(&ComplexMatrix::from_fn(h.nrows(), 1, |_, _| (rng.f64() - 0.5).into()).normalize())?;
    Some(
        step(&first.0)
            .filter(|second| second.1 < first.1)
            .unwrap_or(first),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense::to_complex;
    use crate::linalg::testing::{awkward_matrices, jordan, rotated};

    #[test]
    fn subspaces_are_invariant_and_of_full_rank() {
        for a in awkward_matrices() {
            let wanted = |value: Complex| value.re > 0.31 * a.amax();
            let problem = Eigenproblem::new(a.clone()).unwrap();
            let chosen: Vec<Complex> = problem
                .values
                .iter()
                .copied()
                .filter(|value| wanted(*value))
                .collect();
            let ComplexSchur { t, z } = problem.subspace(&chosen).unwrap();
            assert_eq!(
                t.nrows(),
                eigenvalues(&a)
                    .unwrap()
                    .into_iter()
                    .filter(|value| wanted(*value))
                    .count()
            );
            assert!((to_complex(&a) * &z - &z * t).norm() <= 1e-11 * a.norm() * z.norm());
            assert!(singular_values(&z).iter().all(|value| *value > 1e-8));
        }
    }

    #[test]
    fn a_defective_eigenvalue_on_the_boundary_merges_across_it() {
        let rng = &mut fastrand::Rng::with_seed(17);
        for n in [2, 3, 4].repeat(10) {
            let a = rotated(rng, &jordan(n, 0.0));
            let problem = Eigenproblem::new(a).unwrap();
            let (right, left): (Vec<Complex>, Vec<Complex>) =
                problem.values.iter().partition(|value| value.re > 1e-10);
            assert!(
                right
                    .iter()
                    .all(|&value| problem.merges(value, &left, 1e-14))
            );
        }
    }
}
