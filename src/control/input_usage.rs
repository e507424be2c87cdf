//! The controllers of least input usage for a system whose poles are all unstable once shifted (Kariwala 2005, section 3).

use super::bilinear::{to_continuous, to_sampled};
use crate::error::Result;
use crate::frequency::with_internal_model;
use crate::linalg::{GramianSolver, Matrix, Svd, ill_conditioned, solve, svd};
use crate::modal::Shift;
use crate::model::StateSpace;

/// How far above its optimum an H∞ controller is designed. At the optimum itself its gains are infinite.
pub(super) const SLACK: f64 = 1.005;

/// The realization in which both Gramians are the diagonal of Hankel singular values.
struct Balanced {
    system: StateSpace,
    values: Vec<f64>,
    /// Takes the shift out of a controller whose states estimate these.
    unshift: Shift,
}

/// `system` is shifted already.
fn balanced(system: &StateSpace, shift: &Shift) -> Result<Balanced> {
    let StateSpace { a, b, c, .. } = system;
    let sampled = system.sample_time.is_some();
    let reach = GramianSolver::new(a, sampled)?.factor(b);
    let sight = GramianSolver::new(&a.transpose(), sampled)?.factor(&c.transpose());
    let Svd { u, values, v } = svd(&(&sight * reach.transpose()))?;
    if values
        .last()
        .is_some_and(|least| *least <= f64::EPSILON * values[0])
    {
        return Err(ill_conditioned(
            "a pole is barely seen or reached, so the controller",
        ));
    }
    let roots = diagonal(&values, |value| value.sqrt().recip());
    let into = &roots * u.tr_mul(&sight);
    let from = reach.tr_mul(&v) * &roots;
    let unshift = shift.reversed(&into, &from);
    Ok(Balanced {
        system: StateSpace {
            a: &into * a * &from,
            b: into * b,
            c: c * from,
            ..system.clone()
        },
        values,
        unshift,
    })
}

fn diagonal(values: &[f64], function: impl Fn(f64) -> f64) -> Matrix {
    Matrix::from_fn(values.len(), values.len(), |i, j| {
        if i == j { function(values[i]) } else { 0.0 }
    })
}

/// State feedback `B' P⁻¹` from an observer with the gain `(Q - P⁻¹ / γ²)⁻¹ C'`, for a continuous system.
/// `slack` is γ over its least value; if it is infinite, this is the LQG controller.
fn central(system: StateSpace, values: &[f64], slack: f64) -> Result<StateSpace> {
    let StateSpace { a, b, c, d, .. } = system;
    let inverse_level = values.last().map_or(0.0, |least| least / slack);
    let feedback = b.transpose() * diagonal(values, f64::recip);
    let observer = diagonal(values, |value| {
        (value - inverse_level.powi(2) / value).recip()
    }) * c.transpose();
    let a = a - b * &feedback - &observer * c;
    let controller = StateSpace {
        a,
        b: observer,
        c: feedback,
        d: d.transpose() * 0.0,
        sample_time: None,
    };
    with_internal_model(&controller, &StateSpace::from_gain(d))
}

/// Minimum-energy LQG: it mirrors each pole in the stability boundary. A sampled one uses the newest measurement.
pub(super) fn least_h2(system: &StateSpace, shift: &Shift) -> Result<StateSpace> {
    let Balanced {
        system,
        values,
        unshift,
    } = balanced(&shift.applied(system.clone()), shift)?;
    if system.sample_time.is_none() {
        return Ok(unshift.applied(central(system, &values, f64::INFINITY)?));
    }
    let StateSpace {
        a,
        b,
        c,
        sample_time,
        ..
    } = system;
    let riccati = diagonal(&values, f64::recip);
    let gain = |b: &Matrix| {
        let weighted = b.tr_mul(&riccati);
        solve(
            &(&weighted * b + Matrix::identity(b.ncols(), b.ncols())),
            &weighted,
        )
        .ok_or_else(|| ill_conditioned("the gain"))
    };
    let feedback = gain(&b)? * &a;
    let update = gain(&c.transpose())?.transpose();
    let kept = Matrix::identity(a.nrows(), a.nrows()) - &update * c;
    let regulated = a - b * &feedback;
    Ok(unshift.applied(StateSpace {
        a: &regulated * &kept,
        b: regulated * &update,
        c: &feedback * kept,
        d: feedback * update,
        sample_time,
    }))
}

/// The central H∞ controller within [`SLACK`] of the optimum.
pub(super) fn least_hinf(system: &StateSpace, shift: &Shift) -> Result<StateSpace> {
    let Balanced {
        system: image,
        values,
        unshift,
    } = balanced(&to_continuous(&shift.applied(system.clone()))?, shift)?;
    Ok(unshift.applied(to_sampled(
        central(image, &values, SLACK)?,
        system.sample_time,
    )?))
}
