//! One structure as a design problem: its delays, weights and `decay` made into plain systems, and the loops closed.

use super::division::Division;
use super::{input_usage, loop_shaping};
use crate::error::{Error, Result};
use crate::frequency::{ClosedLoop, with_internal_model};
use crate::linalg::{Complex, Matrix};
use crate::modal::{Plant, Pole, Poles, Shift, weight_in_plane};
use crate::model::{
    PADE_ORDER, Rational, Side, Sides, StateSpace, Structure, realize, with_delays,
};
use crate::number::brief;

/// The most states that a plant, with its delays, may have for controllers to be designed. Each has as many.
pub(crate) const MAX_STATES: usize = 1000;
/// In time constants of the fastest rate to overcome. Past it, the approximant's own poles would have to be moved.
const LONGEST_DELAY: f64 = 5.0;

/// The structure without the slow poles that it does not see or reach. Its transfer matrix is unchanged.
pub(crate) fn visible(plant: &Plant, poles: &Poles, structure: &Structure) -> Result<StateSpace> {
    let select = |system: &StateSpace| system.select(&structure.outputs, &structure.inputs);
    if poles
        .slow
        .iter()
        .all(|pole| pole.coupling.is_covered_by(structure))
    {
        return Ok(select(plant.system()));
    }
    let split = Poles::split(plant, poles.slow.iter())?;
    Ok(
        select(&split.part.without_hidden(structure, &|_| true)?.0.system)
            .plus(&select(&split.rest)),
    )
}

/// [`visible`], with the delays as states: exactly if sampled, else as Padé approximants.
pub(crate) fn delayed(plant: &Plant, poles: &Poles, structure: &Structure) -> Result<StateSpace> {
    let too_large = || {
        Error::input(format!(
            "with its delays the plant has more than {MAX_STATES} states"
        ))
    };
    let system = plant.system();
    let delays = plant.delays_of(structure);
    if system.order() as f64 + system.sample_time.map_or(0.0, |step| delays.amax() / step)
        > MAX_STATES as f64
    {
        return Err(Error::input(format!(
            "the plant has more than {MAX_STATES} states"
        )));
    }
    let system = visible(plant, poles, structure)?;
    if delays.amax() == 0.0 {
        return Ok(system);
    }
    let rate = poles
        .to_move()
        .map(|pole| pole.rate.re)
        .fold(poles.largest_shift(), f64::max);
    if delays.amax() * rate > LONGEST_DELAY {
        return Err(Error::input(format!(
            "a delay of {} is too long against the rate {} of `decay`, `damping` or an unstable pole; lower that, or bar that variable",
            brief(delays.amax()),
            brief(rate)
        )));
    }
    let lines = delays
        .iter()
        .map(|&delay| {
            system
                .sample_time
                .map_or(PADE_ORDER as f64, |step| delay / step)
        })
        .sum::<f64>();
    if plant.separate_delays(structure).is_none()
        && lines + (system.order() * delays.ncols()) as f64 > MAX_STATES as f64
    {
        return Err(too_large());
    }
    let system = with_delays(&system, &delays, PADE_ORDER)?;
    if system.order() > MAX_STATES {
        Err(too_large())
    } else {
        plant.without_hidden(system, poles.marginal)
    }
}

/// Refuses a closed loop with a pole right of all that may be left alone, which only rounding can cause.
pub(crate) fn check_stable(poles: &Poles, growth: f64) -> Result<()> {
    if growth <= (-poles.decay).max(0.0) + 100.0 * poles.marginal {
        return Ok(());
    }
    Err(Error::Numerical(
        "the design is too ill-conditioned to stabilize the loop; check the scales, delays and `decay`".to_owned(),
    ))
}

pub(super) fn note_of_shift(shift: f64) -> String {
    format!(
        "Marginal poles cost nothing only in the limit; the design moves them left by {}.",
        brief(2.0 * shift)
    )
}

/// The real part right of which a pole like this one is to be moved.
pub(super) fn edge_at(poles: &Poles, rate: Complex) -> f64 {
    let damping = poles
        .damping
        .filter(|damping| damping.chooses(rate, poles.marginal));
    damping
        .map_or(f64::INFINITY, |damping| -damping.rate_for(rate))
        .min(edge(poles))
}

/// The same, `damping` aside.
pub(super) fn edge(poles: &Poles) -> f64 {
    if poles.leaves_marginal && poles.decay == 0.0 {
        poles.marginal
    } else if (0.0..=poles.marginal).contains(&poles.decay) {
        -poles.marginal
    } else {
        0.01 * poles.marginal - poles.decay
    }
}

/// A controller for `u = -K y` around the scaled structure, and how it does.
pub(crate) struct Controller {
    pub system: StateSpace,
    /// The norm that it was designed for, measured on the closed loop.
    pub achieved: f64,
    /// Around the plant with its delays, without weights or shift.
    pub closed: ClosedLoop,
    /// Whether that norm is the one that its bound is of. It is not if the modes have shifts of their own.
    pub attains_bound: bool,
    /// With `damping`: the same without its model of the poles that stay.
    pub reduced: Option<StateSpace>,
    /// Where the loop that was measured differs from the plain one.
    pub notes: Vec<String>,
}

type Designer = fn(&StateSpace, &Shift) -> Result<StateSpace>;

pub(crate) struct DesignProblem<'a> {
    pub poles: &'a Poles,
    pub plant: StateSpace,
    /// The plant between its inverse weights, whose plain input usage is the plant's weighted one.
    pub(super) weighted: StateSpace,
    inverse_weights: Option<Sides<StateSpace>>,
    has_delays: bool,
}

impl<'a> DesignProblem<'a> {
    pub fn new(plant: &Plant, poles: &'a Poles, structure: &Structure) -> Result<Self> {
        let system = delayed(plant, poles, structure)?;
        let weights = Sides::from_fn(|side| {
            structure[side]
                .iter()
                .map(|&k| plant.variables[side][k].weight.as_ref())
                .collect::<Vec<_>>()
        });
        let fastest = poles
            .to_move()
            .map(|pole| pole.rate.norm() + poles.decay.abs())
            .fold(0.0, f64::max);
        let bank = |side: Side| {
            let inverses = weights[side]
                .iter()
                .map(|&weight| inverse_weight(weight, system.sample_time, fastest));
            Ok::<_, Error>(StateSpace::side_by_side(
                &inverses.collect::<Result<Vec<_>>>()?,
            ))
        };
        let is_weighted = fastest > 0.0
            && weights
                .outputs
                .iter()
                .chain(&weights.inputs)
                .any(Option::is_some);
        let inverse_weights = if is_weighted {
            Some(Sides {
                outputs: bank(Side::Outputs)?,
                inputs: bank(Side::Inputs)?,
            })
        } else {
            None
        };
        let weighted = inverse_weights.as_ref().map_or(system.clone(), |banks| {
            banks.inputs.then(&system).then(&banks.outputs)
        });
        let has_delays = plant.delays_of(structure).amax() > 0.0;
        Ok(Self {
            poles,
            plant: system,
            weighted,
            inverse_weights,
            has_delays,
        })
    }

    /// Minimum-energy LQG, which aims at `bound`.
    pub fn least_h2(&self, bound: f64) -> Result<Controller> {
        self.least_usage(bound, input_usage::least_h2, |closed, decay| {
            Ok(closed.usage().energies(decay)?.iter().sum::<f64>().sqrt())
        })
    }

    /// The H∞ controller, which aims at 1.005 times `bound`.
    pub fn least_hinf(&self, bound: f64) -> Result<Controller> {
        self.least_usage(bound, input_usage::least_hinf, |closed, decay| {
            Ok(closed.usage().peak(decay))
        })
    }

    pub fn loop_shaping(&self) -> Result<Controller> {
        let system = loop_shaping::controller(&self.plant)?;
        let closed = ClosedLoop::new(&self.plant, &system)?;
        Ok(Controller {
            system,
            achieved: closed.whole.peak(0.0),
            closed,
            attains_bound: true,
            reduced: None,
            notes: Vec::from_iter(self.delay_note()),
        })
    }

    fn least_usage(
        &self,
        bound: f64,
        design: Designer,
        norm: fn(&ClosedLoop, f64) -> Result<f64>,
    ) -> Result<Controller> {
        /// Just inside the 1% that a controller is said to come within.
        const NEAR_ENOUGH: f64 = 1.009;
        /// Poles that cost nothing are first moved by this share of the slowest other one, which adds about 1% to the usage.
        const FIRST_SHIFT: f64 = 1e-2;
        let (decay, marginal) = (self.poles.decay.max(0.0), self.poles.marginal);
        let Division {
            moved,
            rest,
            modes,
            rest_growth,
        } = Division::new(
            &self.weighted,
            &|rate| self.is_to_move(rate),
            self.has_delays,
        )?;
        let rates: Vec<Complex> = modes.iter().map(|mode| moved.rate(mode.value)).collect();
        let mut notes = self.usage_notes();
        let mut of_poles = self.poles.shift(&moved, modes.iter());
        let attains_bound = of_poles.is_uniform();
        if !attains_bound && !self.damps(&moved, &design(&moved, &of_poles)?)? {
            of_poles = Shift::uniform(self.poles.largest_shift());
            notes.push(
                "The modes are too close for shifts of their own, so the design gives each the largest.".to_owned(),
            );
        }
        let leaves_unstable = rest_growth >= -marginal;
        if leaves_unstable {
            notes.push(
                "The poles that `decay` leaves alone stay in the loop, which is not stable; \
                        the norm is that of the loop around the other poles."
                    .to_owned(),
            );
        }
        let attempt = |shift: f64| {
            let mut whole_shift = of_poles.clone();
            whole_shift.common = whole_shift.common.max(shift);
            let core = design(&moved, &whole_shift)?;
            let whole = with_internal_model(&core, &rest)?;
            let closed = if leaves_unstable {
                ClosedLoop::new(&moved, &core)
            } else {
                ClosedLoop::new(&self.weighted, &whole)
            }?;
            Ok::<_, Error>((norm(&closed, decay)?, whole, closed, core))
        };
        // No controller attains the bound with a pole on the axis, but one that barely moves it comes close.
        let is_free = |rate: &&Complex| {
            rate.re + self.poles.nearest(**rate).map_or(decay, |pole| pole.shift) <= marginal
        };
        let (achieved, system, mut closed, core) = if rates.iter().any(|rate| is_free(&rate)) {
            let others = rates
                .iter()
                .filter(|rate| !is_free(rate))
                .map(|rate| rate.re)
                .filter(|&rate| rate > 0.0)
                .chain([-rest_growth]);
            let slowest = others
                .filter(|rate| rate.is_finite())
                .reduce(f64::min)
                .unwrap_or(1.0);
            let mut shift = (FIRST_SHIFT * slowest).max(10.0 * marginal);
            let mut best = attempt(shift)?;
            while best.0 > NEAR_ENOUGH * bound && bound > 0.0 && shift >= 100.0 * marginal {
                let Some(closer) = attempt(0.1 * shift).ok().filter(|closer| closer.0 < best.0)
                else {
                    break;
                };
                (best, shift) = (closer, 0.1 * shift);
            }
            notes.push(note_of_shift(shift));
            best
        } else {
            attempt(decay)?
        };
        let unweighted = |system: StateSpace| match &self.inverse_weights {
            Some(banks) => banks.outputs.then(&system).then(&banks.inputs),
            None => system,
        };
        let system = unweighted(system);
        let reduced = self
            .poles
            .damping
            .map(|_| with_internal_model(&core, &StateSpace::from_gain(rest.d.clone())));
        if leaves_unstable || self.inverse_weights.is_some() {
            closed = ClosedLoop::new(&self.plant, &system)?;
        }
        Ok(Controller {
            system,
            achieved,
            closed,
            attains_bound,
            reduced: reduced.transpose()?.map(unweighted),
            notes,
        })
    }

    /// The poles of a Padé approximant or a weight may be poorly damped too, but are not the plant's.
    fn is_to_move(&self, rate: Complex) -> bool {
        /// Two Schur forms agree on a simple pole far better than this share of its size.
        const SAME: f64 = 1e-6;
        let is_chosen = |pole: &Pole| {
            pole.is_underdamped
                && (pole.rate - Complex::new(rate.re, rate.im.abs())).norm() <= SAME * rate.norm()
        };
        rate.re >= edge(self.poles) || self.poles.nearest(rate).is_some_and(is_chosen)
    }

    /// Whether a controller leaves none of these poles to move.
    fn damps(&self, moved: &StateSpace, controller: &StateSpace) -> Result<bool> {
        let closed = ClosedLoop::new(moved, controller)?;
        Ok(closed
            .poles()
            .iter()
            .all(|&rate| rate.re < edge_at(self.poles, rate).min(self.poles.marginal)))
    }

    /// How the loop whose input usage is measured differs from the plain one.
    pub fn usage_notes(&self) -> Vec<String> {
        let shifted = (self.poles.decay > 0.0).then(|| {
            format!(
                "The norm is taken along Re s = -{}, as the bound is; the plain norm is no larger.",
                brief(self.poles.decay)
            )
        });
        let by_mode = self.poles.to_move().any(|pole| pole.shift > self.poles.decay.max(0.0)).then(|| {
            "The bound is of the plant with each mode shifted for its damping, so the norm of this loop can differ from it.".to_owned()
        });
        let weighted = self
            .inverse_weights
            .as_ref()
            .map(|_| "The norm is that of KS between the variables' weights.".to_owned());
        [shifted, by_mode, weighted, self.delay_note()]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(super) fn delay_note(&self) -> Option<String> {
        (self.has_delays && self.plant.sample_time.is_none()).then(|| {
            format!("The loop is closed around Padé approximants of order {PADE_ORDER} in place of the delays.")
        })
    }
}

/// `1 / w`. Where that would be improper, it rolls off far above the `fastest` pole to move.
fn inverse_weight(
    weight: Option<&Rational>,
    sample_time: Option<f64>,
    fastest: f64,
) -> Result<StateSpace> {
    /// A corner this many times beyond every pole makes the inverse proper, and changes the usage in its fourth digit.
    const FAR: f64 = 1e4;
    let Some(mut weight) = weight.cloned() else {
        return Ok(StateSpace {
            sample_time,
            ..StateSpace::from_gain(Matrix::identity(1, 1))
        });
    };
    let corner = FAR * fastest;
    while weight.zeros.len() < weight.poles.len() {
        weight.zeros.push((-corner).into());
        weight.gain /= corner;
    }
    let Rational { gain, zeros, poles } = weight_in_plane(&weight, sample_time);
    Ok(realize(
        &[vec![Rational {
            gain: gain.recip(),
            zeros: poles,
            poles: zeros,
        }]],
        sample_time,
    )?
    .0)
}
