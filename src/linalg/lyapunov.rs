//! Lyapunov and Stein equations, by back substitution on the Schur form (Bartels and Stewart 1972).

use super::dense::product;
use super::magnitude::all_finite;
use super::schur::Schur;
use super::sylvester::{Equation, substitute};
use super::{Matrix, breakdown};
use crate::error::Result;

/// Solves `A X + X A' = Q` in O(n³). Fails if two eigenvalues of A add up to zero, to working precision.
pub(crate) fn lyapunov(a: &Matrix, q: &Matrix) -> Result<Matrix> {
    solve_symmetric(Equation::Sylvester, a, q)
}

/// Solves `A X A' - X = Q` in O(n³). Fails if two eigenvalues of A multiply to one, to working precision.
pub(crate) fn stein(a: &Matrix, q: &Matrix) -> Result<Matrix> {
    solve_symmetric(Equation::Stein, a, q)
}

fn solve_symmetric(equation: Equation, a: &Matrix, q: &Matrix) -> Result<Matrix> {
    let n = a.nrows();
    let Schur { t, z } = Schur::new(a)?;
    // T' is upper quasi-triangular again once the order of its coordinates is reversed.
    let sign = if equation == Equation::Sylvester {
        -1.0
    } else {
        1.0
    };
    let reversed_t = Matrix::from_fn(n, n, |i, j| sign * t[(n - 1 - j, n - 1 - i)]);
    let reversed_z = Matrix::from_fn(n, n, |i, j| z[(i, n - 1 - j)]);
    let (x, perturbed) = substitute(
        equation,
        &t,
        &reversed_t,
        &product(&product(&z.transpose(), q), &reversed_z),
    );
    if perturbed || !all_finite(&x) {
        return Err(breakdown(
            "a Lyapunov equation is singular, as poles mirror each other in the stability boundary",
        ));
    }
    Ok(product(&product(&z, &x), &reversed_z.transpose()))
}
