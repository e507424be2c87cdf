//! Cholesky factors of the Gramians of an antistable system.

use super::dense::{product, to_complex};
use super::hessenberg::subtract_multiple;
use super::householder::triangular_factor;
use super::magnitude::binary_size;
use super::schur::{ComplexSchur, Schur};
use super::{Complex, Matrix, NEGLIGIBLE, breakdown};
use crate::error::Result;
use crate::watch::spend;

/// Solves `A P + P A' = B B'`, or `A P A' - P = B B'` if sampled, for a factor of P.
///
/// Hammarling's method (1982) on the complex Schur form of A. P is never formed, so the factor resolves
/// directions down to `eps` where P would stop at `sqrt(eps)`.
#[derive(Debug, Clone)]
pub(crate) struct GramianSolver {
    schur: ComplexSchur,
    sampled: bool,
}

impl GramianSolver {
    /// Takes the Schur form. Every eigenvalue must lie right of the axis, or outside the unit circle if sampled.
    pub fn new(a: &Matrix, sampled: bool) -> Result<Self> {
        let solver = Self {
            schur: ComplexSchur::from_real(&Schur::new(a)?),
            sampled,
        };
        if solver
            .schur
            .eigenvalues()
            .into_iter()
            .all(|pole| solver.growth(pole) > 0.0)
        {
            Ok(solver)
        } else {
            Err(breakdown(
                "a pole to move lies on the stability boundary, to working precision",
            ))
        }
    }

    fn growth(&self, pole: Complex) -> f64 {
        if self.sampled {
            (pole.re - 1.0) * (pole.re + 1.0) + pole.im * pole.im
        } else {
            2.0 * pole.re
        }
    }

    /// The real upper triangular R with `P = R'R`, in O(n³ + n² m). It is singular if B does not reach every pole.
    pub fn factor(&self, b: &Matrix) -> Matrix {
        let ComplexSchur { t, z } = &self.schur;
        let n = t.nrows();
        let size = binary_size(b);
        let mut b = product(&z.adjoint(), &to_complex(&(b / size)));
        let mut factor = super::ComplexMatrix::zeros(n, n);
        for k in (0..n).rev() {
            spend(n * n);
            let length = b.row(k).norm();
            if length < NEGLIGIBLE {
                continue;
            }
            let direction = b.row(k).unscale(length);
            let (mirror, root) = (t[(k, k)].conj(), self.growth(t[(k, k)]).sqrt());
            let (scale, shift) = if self.sampled {
                (mirror, -Complex::ONE)
            } else {
                (Complex::ONE, mirror)
            };
            let along = b.rows(0, k) * direction.adjoint();

            // The column above the diagonal solves (scale T11 + shift I) u = root B1 e - scale t12 u_kk.
            let column = &mut factor.as_mut_slice()[k * n..][..=k];
            column
                .iter_mut()
                .zip(&along)
                .for_each(|(entry, along)| *entry = along * root);
            for i in (0..=k).rev() {
                column[i] = if i == k {
                    (length / root).into()
                } else {
                    column[i].fdiv(scale * t[(i, i)] + shift)
                };
                let solved = scale * column[i];
                subtract_multiple(&mut column[..i], solved, &t.as_slice()[i * n..]);
            }
            for (i, along) in along.iter().enumerate() {
                let rest = along - column[i] * root;
                let change = if self.sampled {
                    rest / mirror - along
                } else {
                    -column[i] * root
                };
                direction
                    .iter()
                    .enumerate()
                    .for_each(|(j, entry)| b[(i, j)] += change * entry);
            }
        }
        let factor = product(z, &factor);
        let stacked = Matrix::from_fn(2 * n, n, |i, j| {
            if i < n {
                factor[(j, i)].re
            } else {
                factor[(j, i - n)].im
            }
        });
        triangular_factor(&stacked) * size
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::singular::singular_values;
    use crate::linalg::testing::{awkward_matrices, random};

    #[test]
    fn factors_solve_their_equations() {
        let rng = &mut fastrand::Rng::with_seed(13);
        for a in awkward_matrices() {
            let (n, size, inputs) = (a.nrows(), a.norm().max(1e-6), rng.usize(0..4));
            let b = random(rng, n, inputs).map(|x| if x < -0.3 { 0.0 } else { x });
            let continuous = &a + Matrix::identity(n, n) * 1.1 * size;
            let sampled = a / size - Matrix::identity(n, n) * 2.1;
            for (a, sampled) in [(continuous, false), (sampled, true)] {
                let r = GramianSolver::new(&a, sampled).unwrap().factor(&b);
                let p = r.transpose() * &r;
                let left = if sampled {
                    &a * &p * a.transpose() - &p
                } else {
                    &a * &p + &p * a.transpose()
                };
                assert!((left - &b * b.transpose()).norm() <= 1e-13 * a.norm() * p.norm());
            }
        }
    }

    #[test]
    fn a_barely_reached_pole_keeps_its_digits() {
        // det P = (1/8 - 1/9) b1² b2² for poles at 1 and 2.
        let r = GramianSolver::new(&dmatrix![1.0, 0.0; 0.0, 2.0], false)
            .unwrap()
            .factor(&dmatrix![1.0; 1e-12]);
        assert!(
            (singular_values(&r).iter().product::<f64>() * 72f64.sqrt() / 1e-12 - 1.0).abs()
                < 1e-10
        );
    }

    #[test]
    fn stable_poles_are_refused() {
        assert!(GramianSolver::new(&dmatrix![0.0], false).is_err());
        assert!(GramianSolver::new(&dmatrix![0.5], true).is_err());
    }
}
