//! `gamma`: the optimal level of H∞ loop shaping with unit weights (Glover and McFarlane 1989; Kanno 2007).

use super::evaluation::Estimate;
use super::gain::TRUSTED_ERROR;
use super::peak::without_hidden;
use super::scorer::Scorer;
use crate::linalg::{Matrix, eigenvalues, product, riccati, solve};
use crate::modal::Class;
use crate::model::{StateSpace, Structure, with_delays};

/// Continuous delays become Padé approximants, of rising order until the level settles.
const PADE_ORDERS: [usize; 4] = [4, 8, 16, 24];

pub(super) fn level(scorer: &Scorer, structure: &Structure) -> Option<Estimate<f64>> {
    let system = scorer.plant.system().select(&structure.outputs, &structure.inputs).trimmed();
    let delays = scorer.plant.delays_of(structure);
    let delayed = delays.amax() > 0.0;
    let mut not_stable = scorer.poles.slow.iter().filter(|pole| pole.class != Class::Stable);
    let may_hide = not_stable.any(|pole| delayed || !pole.coupling.is_covered_by(structure));
    let level_at = |order: usize| {
        let system = if delayed { with_delays(&system, &delays, order).ok()? } else { system.clone() };
        optimal_level(&if may_hide { without_hidden(scorer, system).ok()? } else { system })
    };
    let mut value = level_at(PADE_ORDERS[0])?;
    let mut change = 0.0;
    for &order in PADE_ORDERS[1..].iter().filter(|_| delayed && system.sample_time.is_none()) {
        let finer = level_at(order)?;
        (change, value) = ((finer / value - 1.0).abs(), finer);
        if change < 1e-7 {
            break;
        }
    }
    Some(Estimate { value, trusted: change <= TRUSTED_ERROR && value * value * f64::EPSILON <= TRUSTED_ERROR })
}

/// `sqrt(1 + λmax(X Z))` for the solutions of the Riccati equations of the normalized coprime factors.
fn optimal_level(system: &StateSpace) -> Option<f64> {
    let (control, filter) = (coprime_riccati(system)?, coprime_riccati(&system.dual())?);
    let largest = eigenvalues(&product(&control, &filter)).ok()?.iter().map(|value| value.re).fold(0.0, f64::max);
    Some((1.0 + largest).sqrt())
}

/// The least cost of `|y|² + |u|²`, as a quadratic form in the state.
pub(crate) fn coprime_riccati(system: &StateSpace) -> Option<Matrix> {
    let (a, g, q) = regulator_terms(system)?;
    riccati(&a, &g, &q, system.sample_time.is_some())
}

/// A, G and Q of that problem's Riccati equation, once the cross term from D is removed.
pub(super) fn regulator_terms(system: &StateSpace) -> Option<(Matrix, Matrix, Matrix)> {
    let StateSpace { a, b, c, d, .. } = system;
    let gain = solve(&(d.tr_mul(d) + Matrix::identity(d.ncols(), d.ncols())), &b.transpose())?;
    let weighted = solve(&(d * d.transpose() + Matrix::identity(d.nrows(), d.nrows())), c)?;
    Some((a - product(&gain.transpose(), &d.tr_mul(c)), product(b, &gain), product(&c.transpose(), &weighted)))
}
