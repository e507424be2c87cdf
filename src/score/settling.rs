//! A score of a plant with continuous delays, from Padé approximants of rising order.

use super::evaluation::TRUSTED_ERROR;
use super::scorer::Scorer;
use crate::linalg::{Complex, Matrix};
use crate::modal::{Class, Plant};
use crate::model::{StateSpace, Structure, with_delays};
use crate::number::larger;

const PADE_ORDERS: [usize; 4] = [4, 8, 16, 24];

/// A score has settled once a higher order changes it by less than this share, far below the digits that are promised.
const SETTLED: f64 = 1e-7;

/// A structure whose delays are to become states.
pub(super) struct Approximated<'a> {
    scorer: &'a Scorer,
    /// Without them.
    pub system: StateSpace,
    pub delays: Matrix,
    /// Whether it could hide a pole that is not stable.
    may_hide: bool,
}

impl<'a> Approximated<'a> {
    pub fn new(scorer: &'a Scorer, structure: &Structure) -> Self {
        let (system, delays) = (scorer.plant.system(), scorer.plant.delays_of(structure));
        let mut not_stable = scorer
            .poles
            .slow
            .iter()
            .filter(|pole| pole.class != Class::Stable);
        Self {
            scorer,
            system: system
                .select(&structure.outputs, &structure.inputs)
                .trimmed(),
            may_hide: not_stable
                .any(|pole| delays.amax() > 0.0 || !pole.coupling.is_covered_by(structure)),
            delays,
        }
    }

    /// With approximants of this order, and without such poles.
    pub fn at_order(&self, order: usize) -> Option<StateSpace> {
        let system = if self.delays.amax() > 0.0 {
            with_delays(&self.system, &self.delays, order).ok()?
        } else {
            self.system.clone()
        };
        if self.may_hide {
            self.scorer
                .plant
                .without_hidden(system, self.scorer.poles.marginal)
                .ok()
        } else {
            Some(system)
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Settled {
    pub value: f64,
    pub order: usize,
    /// The relative change that higher orders could still make.
    change: f64,
}

impl Settled {
    /// `delay` is the longest that is approximated. Without any, the first order is the last.
    pub(super) fn over_pade_orders(
        plant: &Plant,
        delay: f64,
        score_at: impl Fn(usize) -> Option<f64>,
    ) -> Option<Self> {
        Self::within(SETTLED, plant, delay, score_at)
    }

    /// The same for a score that has settled once it changes by less than `tolerance`.
    pub(super) fn within(
        tolerance: f64,
        plant: &Plant,
        delay: f64,
        score_at: impl Fn(usize) -> Option<f64>,
    ) -> Option<Self> {
        let mut settled = Self {
            value: score_at(PADE_ORDERS[0])?,
            order: PADE_ORDERS[0],
            change: 0.0,
        };
        let is_approximate = delay > 0.0 && plant.system().sample_time.is_none();
        for &order in PADE_ORDERS[1..].iter().filter(|_| is_approximate) {
            let value = score_at(order)?;
            let change = if value == settled.value {
                f64::EPSILON
            } else {
                (value / settled.value - 1.0).abs()
            } * steps_left(plant, delay, [settled.order, order]);
            settled = Self {
                value,
                order,
                change,
            };
            if change < tolerance {
                break;
            }
        }
        Some(settled)
    }

    pub(super) fn has_four_digits(self) -> bool {
        self.change <= TRUSTED_ERROR
    }
}

/// How many steps like that between two orders it would still take to get every mode right; at least one.
///
/// A mode dies out during a delay, but an approximant of too low an order lets it pass. If it is fast and rings, the
/// next order does almost the same, so that the two agree while both are wrong.
fn steps_left(plant: &Plant, delay: f64, orders: [usize; 2]) -> f64 {
    /// A mode that is this nearly right needs no further step.
    const RIGHT: f64 = 1e-6;
    let of_pole = |pole: Complex| {
        let exponent = Complex::new(pole.re.abs(), pole.im) * delay;
        let [before, now] = orders.map(|order| pade(exponent, order).norm());
        let left = (now - (-exponent.re).exp()).abs();
        if left > RIGHT {
            left / (now - before).abs()
        } else {
            0.0
        }
    };
    let poles = plant.spectrum.schur.eigenvalues().into_iter();
    poles.map(of_pole).fold(1.0, larger)
}

/// The approximant of `exp(-x)`, from the continued fraction of `coth(x/2)`.
fn pade(x: Complex, order: usize) -> Complex {
    let terms = (0..order).rev().map(|k| (4 * k + 2) as f64 / x);
    let coth = terms
        .reduce(|tail, term| term + tail.inv())
        .unwrap_or_default();
    if coth.is_finite() {
        1.0 - 2.0 / (1.0 + coth)
    } else {
        Complex::ONE
    }
}
