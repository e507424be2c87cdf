//! A controller that comes near the least mixed sensitivity.
//!
//! The best one has a flat response at every frequency, and so feels where an approximant of a delay ends. With continuous
//! delays, several designs are therefore judged around the exact plant.

use super::{LEAK, RightInverse, Specification, image_unit};
use crate::control::bilinear::to_sampled;
use crate::control::input_usage::SLACK;
use crate::control::problem::{Controller, note_of_shift};
use crate::error::{Error, Result};
use crate::frequency::{ClosedLoop, FrequencyResponse, LoopGains, highest, log_grid};
use crate::linalg::{
    Complex, ComplexMatrix, blocks, eigenvalues, ill_conditioned, solve, spectral_norm,
};
use crate::model::{PADE_ORDER, StateSpace};
use crate::number::percent;

impl Specification {
    /// `[wP S; K S / usage]` at a frequency, or the like for two other maps to the outputs and the inputs.
    pub fn weighted(
        self,
        [to_outputs, to_inputs]: [&ComplexMatrix; 2],
        frequency: f64,
        sample_time: Option<f64>,
    ) -> ComplexMatrix {
        blocks(&[
            &[&to_outputs.scale(self.weight_at(frequency, sample_time))],
            &[&to_inputs.unscale(self.usage)],
        ])
    }

    /// Those that resolve a closed loop and the weight.
    pub fn frequencies(self, closed: &ClosedLoop) -> Vec<f64> {
        const STEPS: usize = 80;
        let mut all = closed.frequencies();
        all.extend(log_grid(0.1 * LEAK * self.bandwidth, self.bandwidth, STEPS));
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }
}

pub(crate) struct MixedDesign<'a> {
    pub wanted: Specification,
    /// The least level that there is.
    pub bound: f64,
    pub marginal: f64,
    /// The structure with its exact delays, and with approximants of an order.
    pub exact: FrequencyResponse,
    pub at_order: &'a dyn Fn(usize) -> Option<StateSpace>,
}

impl MixedDesign<'_> {
    pub fn controller(&self) -> Result<Controller> {
        const ORDERS: [usize; 3] = [PADE_ORDER, 16, 24];
        /// A level further from the least gives a controller that rolls off sooner.
        const SLACKS: [f64; 5] = [SLACK, 1.02, 1.05, 1.15, 1.5];
        const NEAR_ENOUGH: f64 = 1.01;
        /// A higher order is not tried past so many states, nor taken unless it gains this much.
        const MOST_STATES: usize = 250;
        const WORTH_THE_STATES: f64 = 1.005;
        let failure = || ill_conditioned("the mixed sensitivity");
        if self.exact.sample_time.is_some() || self.exact.delays.amax() == 0.0 {
            let plant = (self.at_order)(PADE_ORDER).ok_or_else(failure)?;
            return self.central(&plant, &self.stabilized(&plant).ok_or_else(failure)?, SLACK);
        }
        let mut best: Option<Controller> = None;
        for order in ORDERS {
            let plant = (self.at_order)(order).ok_or_else(failure)?;
            if best.as_ref().is_some_and(|best| {
                best.achieved <= NEAR_ENOUGH * self.bound || plant.order() > MOST_STATES
            }) {
                break;
            }
            let Some(stabilized) = self.stabilized(&plant) else {
                continue;
            };
            for slack in SLACKS {
                let to_beat = best
                    .as_ref()
                    .map_or(f64::INFINITY, |best| best.achieved / WORTH_THE_STATES);
                if slack * self.bound >= to_beat {
                    break;
                }
                let own = self
                    .central(&plant, &stabilized, slack)
                    .ok()
                    .filter(|own| own.achieved < to_beat);
                if let Some(mut own) =
                    own.filter(|own| self.bears_exact_delays(&plant, own).unwrap_or(false))
                {
                    own.notes.push(format!(
                        "It is designed on Padé approximants of order {order}, {} above their bound, and judged with the exact delays.",
                        percent(slack - 1.0)
                    ));
                    best = Some(own);
                }
            }
        }
        best.ok_or_else(|| {
            Error::Numerical(
                "no design on Padé approximants was proven stable with the exact delays".to_owned(),
            )
        })
    }

    /// The problem behind an estimator that moves the poles on the axis as far as costs little.
    fn stabilized(&self, plant: &StateSpace) -> Option<Stabilized> {
        const AFFORDABLE: f64 = 1.003;
        /// Of the bandwidth.
        const SHIFTS: [f64; 7] = [3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6];
        /// Rounding can scatter a repeated pole well past `marginal`. To move one that is truly this slow does no harm.
        const SLOW: f64 = 1e-4;
        let (unit, slow) = (
            image_unit(plant.sample_time),
            self.marginal.max(SLOW * self.wanted.bandwidth),
        );
        let inverse = RightInverse::new(plant, self.wanted, self.marginal)?;
        let is_on_axis = |&pole: &Complex| plant.rate(pole).re.abs() <= slow;
        let shifts: &[f64] = if eigenvalues(&plant.a).ok()?.iter().any(is_on_axis) {
            &SHIFTS
        } else {
            &[0.0]
        };
        let mut nearest = None;
        for shift in shifts.iter().map(|share| share * self.wanted.bandwidth) {
            let inverse = inverse.behind_estimator(-slow.min(0.5 * shift) * unit, shift * unit);
            let Some((level, inverse)) =
                inverse.and_then(|own| Some((own.least_level(self.bound)?.value, own)))
            else {
                continue;
            };
            nearest = Some(Stabilized {
                inverse,
                level,
                shift,
            });
            if level <= AFFORDABLE * self.bound {
                break;
            }
        }
        nearest
    }

    fn central(
        &self,
        plant: &StateSpace,
        stabilized: &Stabilized,
        slack: f64,
    ) -> Result<Controller> {
        let (wanted, step) = (self.wanted, plant.sample_time);
        let image = stabilized
            .inverse
            .controller((slack * stabilized.level).powi(-2));
        let mut image = image.ok_or_else(|| ill_conditioned("a Riccati equation"))?;
        image.c *= wanted.usage;
        image.d *= wanted.usage;
        let system = to_sampled(image, step)?.balanced();
        let mut closed = ClosedLoop::new(plant, &system)?;
        if step.is_none() && self.exact.delays.amax() > 0.0 {
            closed = closed.with_exact_delays(self.exact.clone(), FrequencyResponse::new(&system)?);
        }
        let achieved = highest(&wanted.frequencies(&closed), |frequency| {
            let LoopGains {
                sensitivity, usage, ..
            } = closed.at(frequency);
            spectral_norm(&wanted.weighted([&sensitivity, &usage], frequency, step))
        });
        let moved = (stabilized.shift > 0.0).then(|| note_of_shift(stabilized.shift));
        Ok(Controller {
            system,
            achieved,
            closed,
            attains_bound: true,
            reduced: None,
            notes: Vec::from_iter(moved),
        })
    }

    /// By the small-gain theorem: what the approximants miss, times K S of the loop around them, must stay under 1.
    fn bears_exact_delays(&self, plant: &StateSpace, controller: &Controller) -> Result<bool> {
        let parts = [
            &FrequencyResponse::new(plant)?,
            &self.exact,
            &FrequencyResponse::new(&controller.system)?,
        ];
        let is_small = |&frequency: &f64| {
            let [approximate, exact, controller] =
                parts.map(|own| own.at(Complex::new(0.0, frequency)));
            let one = ComplexMatrix::identity(exact.nrows(), exact.nrows());
            let sensitivity = solve(&(&one + &approximate * &controller), &one);
            sensitivity
                .is_none_or(|own| spectral_norm(&((exact - approximate) * controller * own)) < 1.0)
        };
        let frequencies = controller.closed.frequencies();
        let mut missed = frequencies
            .iter()
            .filter(|&frequency| frequency * self.exact.delays.amax() > 1.0);
        Ok(controller.closed.growth() < 0.0 && missed.all(is_small))
    }
}

struct Stabilized {
    inverse: RightInverse,
    level: f64,
    shift: f64,
}
