//! Linear algebra. nalgebra holds the matrices; faer does products, dense and sparse LU, SVD and the Hessenberg form.
//!
//! Every routine accepts empty matrices, and none hangs or panics on entries that are not finite.

mod assignment;
mod backend;
mod dense;
mod gramian;
mod hessenberg;
mod householder;
mod invariant;
mod lyapunov;
mod magnitude;
mod minimax;
mod minimize;
mod mu;
mod plain;
mod riccati;
mod riccati_flow;
mod schur;
mod singular;
mod sparse;
mod sparse_lu;
mod sylvester;
mod tall;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use assignment::Assignments;
pub(crate) use backend::{Svd, symmetric_eigen};
pub(crate) use dense::{
    balance, blocks, exponential, norm_1, product, solve, solve_both_ways, to_complex,
};
pub(crate) use gramian::GramianSolver;
pub(crate) use hessenberg::{solve_shifted, solve_shifted_left, solve_shifted_schur};
pub(crate) use householder::{Reflector, triangular_factor};
pub(crate) use invariant::{Eigenproblem, eigenvalues};
pub(crate) use lyapunov::{lyapunov, stein};
pub(crate) use magnitude::{all_finite, line_sizes};
pub(crate) use minimax::Minimax;
pub(crate) use minimize::{Minimizer, Probe};
pub(crate) use mu::{Descent, Scaling, mu_bound};
pub(crate) use plain::{Parts, Rows, rows_of};
pub(crate) use riccati::{riccati, riccati_near};
pub(crate) use riccati_flow::RiccatiFlow;
pub(crate) use schur::{ComplexSchur, Schur};
pub(crate) use singular::{singular_values, spectral_norm, svd, with_few_rows};
pub(crate) use sparse::{
    Factors, Member, Nonzero, Pencil, equilibration, is_positive_definite, scale_rows,
};
pub(crate) use sylvester::{sylvester_schur, sylvester_triangular};
pub(crate) use tall::{Tall, inner};

use crate::error::Error;

/// A computed root whose imaginary part is within this share of its size is real, but for rounding in a complex Schur form.
pub(crate) const NEARLY_REAL: f64 = 1e-12;

/// Below this, a square underflows.
const NEGLIGIBLE: f64 = 1e-150;

pub(crate) type Complex = nalgebra::Complex<f64>;
pub(crate) type Matrix = nalgebra::DMatrix<f64>;
pub(crate) type ComplexMatrix = nalgebra::DMatrix<Complex>;

/// The error of a routine that was given numbers it cannot work with.
pub(crate) fn breakdown(what: &str) -> Error {
    Error::Numerical(format!(
        "{what}; check the model for extreme entries, and rescale its states or its time unit"
    ))
}

/// A controller exists in theory, but rounding defeated its computation.
pub(crate) fn ill_conditioned(what: &str) -> Error {
    Error::Numerical(format!("{what} is too ill-conditioned to compute"))
}
