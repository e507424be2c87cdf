//! The real and complex Schur forms, and their reordering.

mod blocks;
mod complex;
mod double_shift;
mod multishift;
#[cfg(test)]
mod tests;

pub(crate) use complex::ComplexSchur;

use super::hessenberg::Hessenberg;
use super::magnitude::{all_finite, binary_size};
use super::sylvester::diagonal_blocks;
use super::{Complex, Matrix, breakdown};
use crate::error::Result;

/// `A = Z T Z'` with Z orthogonal and T upper quasi-triangular.
///
/// Each 2 by 2 block of T holds a complex pair: its diagonal entries are equal, and the other two differ in sign.
/// All else below the diagonal is exactly zero.
#[derive(Debug, Clone)]
pub(crate) struct Schur {
    pub t: Matrix,
    pub z: Matrix,
}

impl Schur {
    /// Hessenberg reduction, then the QR algorithm: about 25 n³ flops, with a backward error of order `eps ‖A‖`.
    /// It does not balance.
    pub fn new(a: &Matrix) -> Result<Self> {
        Self::with_progress(a, &|_| ())
    }

    /// As [`Schur::new`], reporting the share of the work that is done.
    pub fn with_progress(a: &Matrix, progress: &dyn Fn(f64)) -> Result<Self> {
        const REDUCTION_SHARE: f64 = 0.3;
        require_finite(a)?;
        let size = binary_size(a);
        let hessenberg = Hessenberg::new(a / size);
        let mut schur = Self {
            t: hessenberg.h(),
            z: hessenberg.q(),
        };
        drop(hessenberg);
        schur
            .triangularize(&|share| progress(REDUCTION_SHARE + (1.0 - REDUCTION_SHARE) * share))?;
        schur.t *= size;
        progress(1.0);
        Ok(schur)
    }

    /// The eigenvalues by diagonal position. Of a complex pair, the one above the real axis comes first.
    pub fn eigenvalues(&self) -> Vec<Complex> {
        let t = &self.t;
        let mut values: Vec<Complex> = (0..t.nrows()).map(|k| t[(k, k)].into()).collect();
        for k in diagonal_blocks(t)
            .into_iter()
            .filter(|block| block.len() == 2)
            .map(|block| block.start)
        {
            values[k].im = t[(k, k + 1)].abs().sqrt() * t[(k + 1, k)].abs().sqrt();
            values[k + 1].im = -values[k].im;
        }
        values
    }

    /// Moves the marked positions to the top, keeping the order within both groups, and returns their number.
    /// A complex pair moves if either half is marked.
    ///
    /// Swaps of adjacent blocks (Bai and Demmel 1993), O(n) each. It fails if a swap would not be backward stable.
    pub fn reorder(&mut self, leading: &[bool]) -> Result<usize> {
        let mut count = 0;
        for block in diagonal_blocks(&self.t) {
            if leading[block.clone()].contains(&true) {
                if !self.move_up(block.clone(), count) {
                    return Err(breakdown(
                        "two groups of eigenvalues are too close to be separated",
                    ));
                }
                count += block.len();
            }
        }
        Ok(count)
    }

    /// The QR algorithm on a Hessenberg T with entries of order 1. If Z is empty, only the diagonal blocks
    /// of the result are right, which takes a third of the work.
    fn triangularize(&mut self, progress: &dyn Fn(f64)) -> Result<()> {
        let large = self.t.nrows() > multishift::THRESHOLD * if self.z.is_empty() { 3 } else { 1 };
        let converged = if large {
            self.iterate_multishift(progress)
        } else {
            self.iterate_double_shift()
        };
        if converged {
            Ok(())
        } else {
            Err(breakdown("the eigenvalue iteration did not converge"))
        }
    }
}

pub(super) fn require_finite(a: &Matrix) -> Result<()> {
    if all_finite(a) {
        Ok(())
    } else {
        Err(breakdown("a matrix overflowed"))
    }
}

/// The eigenvalues of a finite Hessenberg matrix, in the order of [`Schur::eigenvalues`].
pub(super) fn hessenberg_eigenvalues(mut h: Matrix) -> Result<Vec<Complex>> {
    let size = binary_size(&h);
    h /= size;
    let mut schur = Schur {
        t: h,
        z: Matrix::zeros(0, 0),
    };
    schur.triangularize(&|_| ())?;
    Ok(schur
        .eigenvalues()
        .into_iter()
        .map(|value| value * size)
        .collect())
}
