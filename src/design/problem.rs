//! One structure as a design problem: its delays, weights and `decay` made into plain systems, and the loops closed.

use super::feedback::{ClosedLoop, with_internal_model};
use super::{input_usage, loop_shaping};
use crate::error::{Error, Result};
use crate::linalg::{Complex, Matrix};
use crate::modal::{Poles, Spectrum, Subsystem, weight_in_plane};
use crate::model::{Rational, Side, Sides, StateSpace, Structure, realize, with_delays};
use crate::number::brief;
use crate::score::{Scorer, without_hidden};

/// The most states that a plant, with its delays, may have for controllers to be designed. Each has as many.
pub(crate) const MAX_STATES: usize = 1000;
const PADE_ORDER: usize = 8;
/// In time constants of the fastest rate to overcome. Past it, the approximant's own poles would have to be moved.
const LONGEST_DELAY: f64 = 5.0;

/// The structure without the slow poles that it does not see or reach. Its transfer matrix is unchanged.
pub(crate) fn visible(scorer: &Scorer, structure: &Structure) -> Result<StateSpace> {
    let plant = &scorer.plant;
    let select = |system: &StateSpace| system.select(&structure.outputs, &structure.inputs);
    if scorer.poles.slow.iter().all(|pole| pole.coupling.is_covered_by(structure)) {
        return Ok(select(plant.system()));
    }
    let split = plant.spectrum.split(&plant.whole, scorer.poles.slow.iter().map(|pole| &pole.coupling.mode))?;
    Ok(select(&split.part.without_hidden(structure, &|_| true)?.0.system).plus(&select(&split.rest)))
}

/// [`visible`], with the delays as states: exactly if sampled, else as Padé approximants.
pub(crate) fn delayed(scorer: &Scorer, structure: &Structure) -> Result<StateSpace> {
    let too_large = || Error::input(format!("with its delays the plant has more than {MAX_STATES} states"));
    let system = scorer.plant.system();
    let delays = scorer.plant.delays_of(structure);
    if system.order() as f64 + system.sample_time.map_or(0.0, |step| delays.amax() / step) > MAX_STATES as f64 {
        return Err(Error::input(format!("the plant has more than {MAX_STATES} states")));
    }
    let system = visible(scorer, structure)?;
    if delays.amax() == 0.0 {
        return Ok(system);
    }
    let rate = scorer.poles.to_move().map(|pole| pole.rate.re).fold(scorer.poles.decay, f64::max);
    if delays.amax() * rate > LONGEST_DELAY {
        return Err(Error::input(format!(
            "a delay of {} is too long against the rate {} of `decay` or an unstable pole; lower `decay`, or bar that variable",
            brief(delays.amax()),
            brief(rate)
        )));
    }
    let lines =
        delays.iter().map(|&delay| system.sample_time.map_or(PADE_ORDER as f64, |step| delay / step)).sum::<f64>();
    if scorer.plant.separate_delays(structure).is_none()
        && lines + (system.order() * delays.ncols()) as f64 > MAX_STATES as f64
    {
        return Err(too_large());
    }
    let system = with_delays(&system, &delays, PADE_ORDER)?;
    if system.order() > MAX_STATES { Err(too_large()) } else { without_hidden(scorer, system) }
}

/// Refuses a closed loop with a pole right of all that may be left alone, which only rounding can cause.
pub(crate) fn check_stable(poles: &Poles, growth: f64) -> Result<()> {
    if growth <= (-poles.decay).max(0.0) + 100.0 * poles.marginal {
        return Ok(());
    }
    Err(Error::input("the design is too ill-conditioned to stabilize the loop; check the scales, delays and `decay`"))
}

/// The real part right of which a pole is to be moved.
pub(super) fn edge(poles: &Poles) -> f64 {
    if (0.0..=poles.marginal).contains(&poles.decay) { -poles.marginal } else { 0.01 * poles.marginal - poles.decay }
}

/// A controller for `u = -K y` around the scaled structure, and how it does.
pub(crate) struct Controller {
    pub system: StateSpace,
    /// The norm that it was designed for, measured on the closed loop.
    pub achieved: f64,
    /// Around the plant with its delays, without weights or shift.
    pub closed: ClosedLoop,
    /// Where the loop that was measured differs from the plain one.
    pub notes: Vec<String>,
}

pub(crate) struct Problem<'a> {
    pub poles: &'a Poles,
    pub plant: StateSpace,
    /// The plant between its inverse weights, whose plain input usage is the plant's weighted one.
    pub(super) weighted: StateSpace,
    inverse_weights: Option<Sides<StateSpace>>,
    has_delays: bool,
}

impl<'a> Problem<'a> {
    pub fn new(scorer: &'a Scorer, structure: &Structure) -> Result<Self> {
        let plant = delayed(scorer, structure)?;
        let weights = Sides::from_fn(|side| {
            structure[side].iter().map(|&k| scorer.plant.variables[side][k].weight.as_ref()).collect::<Vec<_>>()
        });
        let fastest =
            scorer.poles.to_move().map(|pole| pole.rate.norm() + scorer.poles.decay.abs()).fold(0.0, f64::max);
        let bank = |side: Side| {
            let inverses = weights[side].iter().map(|&weight| inverse_weight(weight, plant.sample_time, fastest));
            Ok::<_, Error>(StateSpace::side_by_side(&inverses.collect::<Result<Vec<_>>>()?))
        };
        let is_weighted = fastest > 0.0 && weights.outputs.iter().chain(&weights.inputs).any(Option::is_some);
        let inverse_weights =
            if is_weighted { Some(Sides { outputs: bank(Side::Outputs)?, inputs: bank(Side::Inputs)? }) } else { None };
        let weighted =
            inverse_weights.as_ref().map_or(plant.clone(), |banks| banks.inputs.then(&plant).then(&banks.outputs));
        let has_delays = scorer.plant.delays_of(structure).amax() > 0.0;
        Ok(Self { poles: &scorer.poles, plant, weighted, inverse_weights, has_delays })
    }

    /// Minimum-energy LQG, which aims at `bound`.
    pub fn least_h2(&self, bound: f64) -> Result<Controller> {
        self.least_usage(bound, input_usage::least_h2, |closed, decay| closed.usage().energy(decay))
    }

    /// The H∞ controller, which aims at 1.005 times `bound`.
    pub fn least_hinf(&self, bound: f64) -> Result<Controller> {
        self.least_usage(bound, input_usage::least_hinf, |closed, decay| Ok(closed.usage().peak(decay).0))
    }

    pub fn loop_shaping(&self) -> Result<Controller> {
        let system = loop_shaping::controller(&self.plant)?;
        let closed = ClosedLoop::new(&self.plant, &system)?;
        Ok(Controller { system, achieved: closed.whole.peak(0.0).0, closed, notes: Vec::from_iter(self.delay_note()) })
    }

    fn least_usage(
        &self,
        bound: f64,
        design: fn(&StateSpace) -> Result<StateSpace>,
        norm: fn(&ClosedLoop, f64) -> Result<f64>,
    ) -> Result<Controller> {
        /// Just inside the 1% that a controller is said to come within.
        const NEAR_ENOUGH: f64 = 1.009;
        /// Poles that cost nothing are first moved by this share of the slowest other one, which adds about 1% to the usage.
        const FIRST_SHIFT: f64 = 1e-2;
        let (decay, marginal) = (self.poles.decay.max(0.0), self.poles.marginal);
        let Division { moved, rest, rates, rest_growth } =
            Division::new(&self.weighted, edge(self.poles), self.has_delays)?;
        let mut notes = self.usage_notes();
        let leaves_unstable = rest_growth >= -marginal;
        if leaves_unstable {
            notes.push(
                "The poles that the negative decay leaves alone stay in the loop, which is not stable; \
                        the norm is that of the loop around the other poles."
                    .to_owned(),
            );
        }
        let attempt = |shift: f64| {
            let core = design(&moved.clone().shifted(shift))?.shifted(-shift);
            let whole = with_internal_model(&core, &rest)?;
            let closed =
                if leaves_unstable { ClosedLoop::new(&moved, &core) } else { ClosedLoop::new(&self.weighted, &whole) }?;
            Ok::<_, Error>((norm(&closed, decay)?, whole, closed))
        };
        // No controller attains the bound with a pole on the axis, but one that barely moves it comes close.
        let is_free = |rate: &&Complex| rate.re + decay <= marginal;
        let (achieved, mut system, mut closed) = if rates.iter().any(|rate| is_free(&rate)) {
            let others = rates.iter().filter(|rate| !is_free(rate)).map(|rate| rate.re).chain([-rest_growth]);
            let slowest = others.filter(|rate| rate.is_finite()).reduce(f64::min).unwrap_or(1.0);
            let mut shift = (FIRST_SHIFT * slowest).max(10.0 * marginal);
            let mut best = attempt(shift)?;
            while best.0 > NEAR_ENOUGH * bound && bound > 0.0 && shift >= 100.0 * marginal {
                let Some(closer) = attempt(0.1 * shift).ok().filter(|closer| closer.0 < best.0) else { break };
                (best, shift) = (closer, 0.1 * shift);
            }
            notes.push(format!(
                "Marginal poles cost nothing only in the limit; the design moves them left by {}.",
                brief(2.0 * shift)
            ));
            best
        } else {
            attempt(decay)?
        };
        if let Some(banks) = &self.inverse_weights {
            system = banks.outputs.then(&system).then(&banks.inputs);
        }
        if leaves_unstable || self.inverse_weights.is_some() {
            closed = ClosedLoop::new(&self.plant, &system)?;
        }
        Ok(Controller { system, achieved, closed, notes })
    }

    /// How the loop whose input usage is measured differs from the plain one.
    pub fn usage_notes(&self) -> Vec<String> {
        let shifted = (self.poles.decay > 0.0).then(|| {
            format!(
                "The norm is taken along Re s = -{}, as the bound is; the plain norm is no larger.",
                brief(self.poles.decay)
            )
        });
        let weighted =
            self.inverse_weights.as_ref().map(|_| "The norm is that of KS between the variables' weights.".to_owned());
        [shifted, weighted, self.delay_note()].into_iter().flatten().collect()
    }

    fn delay_note(&self) -> Option<String> {
        (self.has_delays && self.plant.sample_time.is_none()).then(|| {
            format!("The loop is closed around Padé approximants of order {PADE_ORDER} in place of the delays.")
        })
    }
}

/// A system as the sum of its poles to move and the rest.
pub(super) struct Division {
    pub moved: StateSpace,
    pub rest: StateSpace,
    /// The poles to move.
    pub rates: Vec<Complex>,
    /// The largest real part among the other poles.
    pub rest_growth: f64,
}

impl Division {
    /// With `may_hide`, poles to move that the system does not see or reach are dropped.
    pub fn new(system: &StateSpace, edge: f64, may_hide: bool) -> Result<Self> {
        let spectrum = Spectrum::new(system, &|_| ())?;
        let modes = spectrum.modes(&|value| system.rate(value).re >= edge)?;
        let mut split = spectrum.split(&Subsystem::whole(spectrum.system().clone(), spectrum.resolution), &modes)?;
        if may_hide {
            let everything =
                Sides { outputs: system.d.nrows(), inputs: system.d.ncols() }.map(|&count| (0..count).collect());
            split.part = split.part.without_hidden(&everything, &|_| true)?.0;
        }
        let is_moved = |k: usize| modes.iter().any(|mode| mode.positions.contains(&k));
        let others = spectrum.schur.eigenvalues().into_iter().enumerate().filter(|(k, _)| !is_moved(*k));
        let rest_growth = others.map(|(_, value)| system.rate(value).re).fold(f64::NEG_INFINITY, f64::max);
        let rates = modes.iter().map(|mode| system.rate(mode.value)).collect();
        Ok(Self { moved: split.part.system, rest: split.rest, rates, rest_growth })
    }
}

/// `1 / w`. Where that would be improper, it rolls off far above the `fastest` pole to move.
fn inverse_weight(weight: Option<&Rational>, sample_time: Option<f64>, fastest: f64) -> Result<StateSpace> {
    /// A corner this many times beyond every pole makes the inverse proper, and changes the usage in its fourth digit.
    const FAR: f64 = 1e4;
    let Some(mut weight) = weight.cloned() else {
        return Ok(StateSpace { sample_time, ..StateSpace::from_gain(Matrix::identity(1, 1)) });
    };
    let corner = FAR * fastest;
    while weight.zeros.len() < weight.poles.len() {
        weight.zeros.push((-corner).into());
        weight.gain /= corner;
    }
    let Rational { gain, zeros, poles } = weight_in_plane(&weight, sample_time);
    Ok(realize(&[vec![Rational { gain: gain.recip(), zeros: poles, poles: zeros }]], sample_time)?.0)
}
