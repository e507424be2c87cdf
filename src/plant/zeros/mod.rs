//! Invariant zeros and their directions, from the state-space pencil.
//!
//! The infinite zeros are deflated, which leaves the zeros of a square system as the eigenvalues of one matrix.
//! A non-square system is squared down, and each zero of that is then tested against the outputs left over. The
//! usual staircase would go on for n steps instead, and can lose a common zero on the way.

mod pencil;
#[cfg(test)]
mod tests;

use pencil::{Pencil, ZeroDynamics};

use super::StateSpace;
use crate::Result;
use crate::linalg::{
    Complex, ComplexMatrix, ComplexSchur, Matrix, all_finite, eigenvalues, invariant_subspace, product, to_complex,
};

/// A spare output or input misses a mode if it sees less than this share of it.
const UNSEEN: f64 = 1e-9;

/// Some zeros with their output directions: `Xz A + Yz C = Az Xz` and `Xz B + Yz D = 0`.
///
/// Where Az is diagonal, row i of Yz is a y with `y G(zi) = 0`. The rows have no particular length.
#[derive(Debug, Clone)]
pub(crate) struct RhpZeros {
    pub values: Vec<Complex>,
    /// Az: upper triangular, with `values` on its diagonal.
    pub dynamics: ComplexMatrix,
    /// Yz.
    pub outputs: ComplexMatrix,
    /// Xz.
    pub states: ComplexMatrix,
}

impl RhpZeros {
    /// The finite invariant zeros that `counts` accepts, of a balanced system. Hidden modes may be among them.
    ///
    /// Costs the eigenvalues of one matrix, and O(n²) for each zero unless they cluster. A zero that rounding
    /// cannot tell from one that does not count is left out. If the rows of G are dependent, a direction is only
    /// defined up to G's left null space: it is then taken orthogonal to that space at infinite frequency.
    pub fn of(system: &StateSpace, counts: &dyn Fn(Complex) -> bool) -> Result<Self> {
        let dual = reduce(&system.dual())?;
        // A far zero inflates the norm of the zero dynamics much more than their rounding.
        let size = system.a.norm() + dual.a.norm().min(100.0 * system.a.norm());
        Self::from_dynamics(dual, counts, 20.0 * f64::EPSILON * size)
    }

    fn from_dynamics(dual: ZeroDynamics, counts: &dyn Fn(Complex) -> bool, noise: f64) -> Result<Self> {
        let unreached = (dual.spare_inputs.nrows() > 0).then(|| invariant_subspace(dual.a.transpose(), counts, noise));
        let mut modes = unseen(invariant_subspace(dual.a, counts, noise)?, &dual.spare_outputs);
        if let Some(left) = unreached {
            modes = modes.nearest(&unseen(left?, &dual.spare_inputs).eigenvalues());
        }
        // Transposing makes the dual's triangle a lower one; reversing the order turns it back.
        let count = modes.t.nrows();
        let rows = |m: &ComplexMatrix| ComplexMatrix::from_fn(count, m.nrows(), |i, j| m[(j, count - 1 - i)]);
        Ok(Self {
            values: modes.eigenvalues().into_iter().rev().collect(),
            dynamics: ComplexMatrix::from_fn(count, count, |i, j| modes.t[(count - 1 - j, count - 1 - i)]),
            outputs: rows(&product(&to_complex(&dual.feedback), &modes.z)),
            states: rows(&dual.basis.restore(&modes.z)),
        })
    }
}

/// All finite invariant zeros of a balanced system: its transmission zeros, if it is minimal.
pub(crate) fn transmission_zeros(system: &StateSpace) -> Result<Vec<Complex>> {
    let dynamics = if system.d.nrows() <= system.d.ncols() { reduce(&system.dual()) } else { reduce(system) }?;
    if dynamics.spare_inputs.is_empty() && dynamics.spare_outputs.is_empty() {
        return eigenvalues(&dynamics.a);
    }
    Ok(RhpZeros::from_dynamics(dynamics, &|_| true, 0.0)?.values)
}

fn reduce(system: &StateSpace) -> Result<ZeroDynamics> {
    if ![&system.a, &system.b, &system.c, &system.d].into_iter().all(all_finite) {
        return Err(crate::Error::input("the scaled model overflowed; check its entries and scales"));
    }
    Pencil::new(system).into_zero_dynamics()
}

/// The largest invariant subspace within `modes` on which the unit `rows` vanish.
fn unseen(mut modes: ComplexSchur, rows: &Matrix) -> ComplexSchur {
    if rows.nrows() == 0 {
        return modes;
    }
    let (rows, count) = (to_complex(rows), modes.t.nrows());
    let mut kept = 0;
    for candidate in 0..count {
        modes.reorder(&(0..count).map(|k| k < kept || k == candidate).collect::<Vec<_>>());
        let vector = modes.z.column(kept);
        kept += usize::from((&rows * vector).norm() <= UNSEEN * vector.norm());
    }
    modes.leading(kept)
}
