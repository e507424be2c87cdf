//! Which poles must be moved, and the defaults that follow from them.

use super::coupling::Coupling;
use super::damping::{Damping, Shift};
use super::floors::TRACE_SHARE;
use super::mode::Mode;
use super::plant::Plant;
use super::settings::PoleSettings;
use super::spectrum::Split;
use crate::error::{Error, Result};
use crate::linalg::{Complex, breakdown};
use crate::model::{Role, Side, StateSpace, Structure};
use crate::number::{brief, listed};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Unstable,
    Marginal,
    Stable,
}

impl Class {
    /// `rate` is a pole or zero in the s-plane.
    pub fn of(rate: Complex, marginal: f64) -> Self {
        match rate.re {
            real if real > marginal => Self::Unstable,
            real if real >= -marginal => Self::Marginal,
            _ => Self::Stable,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Unstable => "unstable",
            Self::Marginal => "marginal",
            Self::Stable => "stable",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Treatment {
    /// To be moved, at a cost in input usage.
    Costly,
    /// To be seen and reached, at no cost: a marginal pole at decay 0.
    Free,
    LeftAlone,
}

pub(crate) struct Pole {
    /// The pole in the s-plane.
    pub rate: Complex,
    pub class: Class,
    pub treatment: Treatment,
    /// Whether `damping` has chosen it.
    pub is_underdamped: bool,
    /// How far it is moved right, if it is costly.
    pub shift: f64,
    /// How often it occurs in the plant cut down to the candidates; 0 if it is set aside.
    pub degree: usize,
    pub coupling: Coupling,
}

/// The poles that are not stable, and the stable ones that `decay` or `damping` asks for; the most unstable first.
pub(crate) struct Poles {
    pub slow: Vec<Pole>,
    pub marginal: f64,
    pub decay: f64,
    pub damping: Option<Damping>,
    /// Whether marginal poles stay where they are, unless `damping` chooses them.
    pub leaves_marginal: bool,
    pub warnings: Vec<String>,
}

/// In a very stiff model, the slowest oscillation can lie within the estimated rounding of a repeated real pole, as the scatter of
/// a rigid-body mode does. A band with a lower end tells the two apart. Returns a warning for each.
fn add_vague_oscillations(
    plant: &Plant,
    (damping, marginal): (Damping, f64),
    modes: &mut Vec<Mode>,
) -> Result<Vec<String>> {
    /// A structure's first two modes are never further apart than this.
    const FAR_BELOW: f64 = 0.02;
    let rate = |value: Complex| plant.system().rate(value);
    let is_taken = |k: &usize| modes.iter().any(|mode| mode.positions.contains(k));
    let values = plant.spectrum.schur.eigenvalues();
    let (kept, lost): (Vec<usize>, Vec<usize>) = (0..values.len())
        .filter(|&k| values[k].im > 0.0 && damping.chooses(rate(values[k]), marginal))
        .partition(|k| {
            modes
                .iter()
                .any(|mode| mode.is_pair() && mode.positions.contains(k))
        });
    let has_lower_end = damping.band.is_some_and(|[low, _]| low > 0.0);
    let next = kept.iter().map(|&k| rate(values[k]).im).reduce(f64::min);
    let is_plausible = |&k: &usize| next.is_some_and(|next| rate(values[k]).im > FAR_BELOW * next);
    let lost = Vec::from_iter(
        lost.into_iter()
            .filter(|k| has_lower_end || is_plausible(k)),
    );
    let mut parted = Vec::new();
    if has_lower_end && !lost.is_empty() {
        parted = plant
            .spectrum
            .barely_parted(&|value| damping.chooses(rate(value), marginal))?;
        parted.retain(|mode| mode.is_pair() && !mode.positions.iter().any(is_taken));
    }
    let warning = |&k: &usize| {
        let outcome = match parted.iter().any(|mode| mode.positions.contains(&k)) {
            true => {
                "It lies in `band`, so it is moved, but the scores may have fewer digits than they show"
            }
            false if has_lower_end => "It is not moved",
            false => "It is not moved unless `band` has a lower end below it",
        };
        format!(
            "the model is so stiff that rounding can hardly tell the oscillation at {} from a repeated real pole. {outcome}; a coarser mesh or a modal model is safer",
            describe(rate(values[k]))
        )
    };
    let warnings = lost.iter().map(warning).collect();
    modes.extend(parted);
    Ok(warnings)
}

impl Poles {
    pub fn new(plant: &Plant, candidates: &Structure, settings: PoleSettings) -> Result<Self> {
        /// As a share of `marginal`: the distance within which two poles are one.
        const ON_THE_AXIS: f64 = 0.01;
        let (system, spectrum) = (plant.system(), &plant.spectrum);
        let PoleSettings { decay, damping, .. } = settings;
        let marginal = settings.marginal.unwrap_or(spectrum.marginal);
        let chosen = |rate: Complex| damping.filter(|damping| damping.chooses(rate, marginal));
        let depth = marginal.max(decay.unwrap_or(0.0));
        let mut slow: Vec<Pole> = Vec::new();
        let mut modes = spectrum.modes(&|value| {
            system.rate(value).re >= -depth || chosen(system.rate(value)).is_some()
        })?;
        let mut warnings = Vec::new();
        if let Some(damping) = damping {
            warnings.extend(add_vague_oscillations(
                plant,
                (damping, marginal),
                &mut modes,
            )?);
        }
        for mode in modes {
            let rate = system.rate(mode.value);
            let coupling = Coupling::gauged(&plant.whole, &spectrum.schur, mode);
            if !coupling.is_sound() {
                return Err(breakdown("the vectors of a pole overflowed"));
            }
            let class = Class::of(rate, marginal);
            let degree = coupling.degree(candidates);
            let is_underdamped = chosen(rate).is_some();
            slow.push(Pole {
                rate,
                class,
                treatment: Treatment::LeftAlone,
                is_underdamped,
                shift: 0.0,
                degree,
                coupling,
            });
        }
        slow.sort_by(|a, b| {
            b.rate
                .re
                .total_cmp(&a.rate.re)
                .then(a.rate.im.total_cmp(&b.rate.im))
        });

        let leaves_marginal = decay.map_or(damping.is_some(), |decay| decay < 0.0);
        let decay = match decay {
            Some(decay) => decay,
            None if leaves_marginal => 0.0,
            None => default_decay(plant, &slow, candidates)?,
        };
        let is_estimated = plant
            .reduced
            .as_ref()
            .is_some_and(|reduced| reduced.slowest_stable.is_none());
        if is_estimated && settings.decay.is_none() && decay > 0.0 {
            warnings.push("the default `decay` comes from the reduced model's slowest pole, which may not be the plant's; set `decay`".to_owned());
        }
        for pole in &mut slow {
            // A pole that lies on the shifted axis to within rounding is not to the right of it.
            let reach =
                chosen(pole.rate).map_or(decay, |damping| damping.rate_for(pole.rate).max(decay));
            let beyond = pole.rate.re + reach > ON_THE_AXIS * marginal.min(spectrum.marginal);
            pole.shift = reach.max(0.0);
            pole.treatment = match pole.class {
                _ if pole.is_underdamped && beyond => Treatment::Costly,
                Class::Marginal if leaves_marginal => Treatment::LeftAlone,
                Class::Marginal if decay == 0.0 || !beyond => Treatment::Free,
                _ if beyond => Treatment::Costly,
                _ => Treatment::LeftAlone,
            };
            if let Some(side) = pole
                .blind_side(candidates)
                .filter(|_| pole.is_to_move() && pole.class != Class::Unstable)
            {
                let extent = if pole.degree == 0 {
                    "it"
                } else {
                    "the hidden part"
                };
                warnings.push(format!("{}; {extent} is set aside", pole.complaint(side)));
            }
            if pole.is_to_move() && pole.degree > 0 {
                warnings.extend(
                    Side::BOTH
                        .into_iter()
                        .filter_map(|side| pole.weak_trace(plant, side, &candidates[side])),
                );
            }
        }
        Ok(Self {
            slow,
            marginal,
            decay,
            damping,
            leaves_marginal,
            warnings,
        })
    }

    /// Splits some of these poles off the plant. The part judges what is hidden as the whole does.
    pub fn split<'a>(
        plant: &Plant,
        poles: impl Iterator<Item = &'a Pole> + Clone,
    ) -> Result<Split> {
        let modes = poles.clone().map(|pole| &pole.coupling.mode);
        let mut split = plant.spectrum.split(&plant.whole, modes)?;
        split.part.floors = poles.map(|pole| pole.coupling.floors()).collect();
        Ok(split)
    }

    /// Whether rounding leaves it open which poles are to be moved.
    pub fn are_blurred(&self) -> bool {
        let mut blurred = self
            .slow
            .iter()
            .filter(|pole| pole.coupling.mode.is_blurred);
        blurred.any(|pole| pole.class != Class::Unstable)
    }

    /// The shift of a system that is made of poles to move. `modes` are its own.
    pub fn shift<'a>(&self, system: &StateSpace, modes: impl Iterator<Item = &'a Mode>) -> Shift {
        let own_shift = |mode: &'a Mode| Some((mode, self.nearest(system.rate(mode.value))?.shift));
        Shift::by_mode(self.decay.max(0.0), modes.filter_map(own_shift))
    }

    /// The pole to move that is nearest to a point of the s-plane, or to its conjugate.
    pub fn nearest(&self, rate: Complex) -> Option<&Pole> {
        let distance = |pole: &&Pole| (pole.rate - Complex::new(rate.re, rate.im.abs())).norm();
        self.to_move()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// The largest shift of any pole to move, or `decay`.
    pub fn largest_shift(&self) -> f64 {
        self.to_move()
            .map(|pole| pole.shift)
            .fold(self.decay.max(0.0), f64::max)
    }

    /// Fails with the first unstable pole to move that the candidates miss.
    pub fn check_stabilizable(&self, candidates: &Structure) -> Result<()> {
        let mut unstable = self
            .slow
            .iter()
            .filter(|pole| pole.class == Class::Unstable && pole.is_to_move());
        match unstable.find_map(|pole| Some((pole, pole.blind_side(candidates)?))) {
            None => Ok(()),
            Some((pole, side)) => Err(Error::Infeasible(format!(
                "{}, so no structure can stabilize the plant; add an {} that does, or set a negative `decay` to leave it alone",
                pole.complaint(side),
                side.noun()
            ))),
        }
    }

    /// The poles to move, without those that are set aside.
    pub fn to_move(&self) -> impl Iterator<Item = &Pole> + Clone {
        self.slow
            .iter()
            .filter(|pole| pole.is_to_move() && pole.degree > 0)
    }

    pub fn of_class(&self, class: Class) -> impl Iterator<Item = &Pole> + Clone {
        self.slow.iter().filter(move |pole| pole.class == class)
    }

    pub fn default_bandwidth(&self, sample_time: Option<f64>) -> f64 {
        let urgent = self
            .slow
            .iter()
            .filter(|pole| pole.class == Class::Unstable || pole.is_underdamped);
        let fastest = urgent.map(|pole| pole.rate.norm()).reduce(f64::max);
        let bandwidth = fastest.map_or(10.0 * self.decay.max(0.0), |rate| 2.0 * rate);
        sample_time.map_or(bandwidth, |step| bandwidth.min(std::f64::consts::PI / step))
    }
}

impl Pole {
    pub fn is_to_move(&self) -> bool {
        self.treatment != Treatment::LeftAlone
    }

    fn blind_side(&self, candidates: &Structure) -> Option<Side> {
        Side::BOTH
            .into_iter()
            .find(|&side| !self.coupling.is_covered(side, &candidates[side]))
    }

    /// A warning if the candidates hold only a trace of the pole, which may be no more than an error in the model.
    fn weak_trace(&self, plant: &Plant, side: Side, candidates: &[usize]) -> Option<String> {
        const NAMED: usize = 3;
        let variables = &plant.variables[side];
        let usable: Vec<usize> = (0..variables.len())
            .filter(|&k| variables[k].role != Role::Disturbance)
            .collect();
        let count = self.degree.min(self.coupling.mode.eigenvector_count());
        let share = self.coupling.strength(side, candidates, count)
            / self.coupling.strength(side, &usable, count);
        if share >= TRACE_SHARE || share.is_nan() {
            return None;
        }
        let mut others: Vec<usize> = usable
            .into_iter()
            .filter(|k| !candidates.contains(k))
            .collect();
        others.sort_by(|&a, &b| {
            self.coupling
                .cosine(side, b)
                .total_cmp(&self.coupling.cosine(side, a))
        });
        others.truncate(self.coupling.mode.eigenvector_count().min(NAMED));
        let names: Vec<&str> = others
            .into_iter()
            .map(|k| variables[k].name.as_str())
            .collect();
        Some(format!(
            "only a weak trace of the {} pole at {} is left to the candidate {}s, {share:.0e} of what all have, so the ranking \
             may rest on errors in the model; it is strong in {}. Allow those, or give their loops under [[loops]] if they are closed already",
            self.class.name(),
            describe(self.rate),
            side.noun(),
            listed(&names, "and"),
        ))
    }

    fn complaint(&self, side: Side) -> String {
        let verb = if side == Side::Outputs {
            "sees"
        } else {
            "reaches"
        };
        let extent = if self.degree > 0 {
            "all of the repeated"
        } else {
            "the"
        };
        format!(
            "no candidate {} {verb} {extent} {} pole at {}",
            side.noun(),
            self.class.name(),
            describe(self.rate)
        )
    }
}

/// Integrators cost no input at decay 0, so with one in sight the default is a tenth of the slowest other pole.
fn default_decay(plant: &Plant, slow: &[Pole], candidates: &Structure) -> Result<f64> {
    let visible = |class: Class| {
        slow.iter()
            .filter(move |pole| pole.class == class && pole.degree > 0)
    };
    if visible(Class::Marginal).next().is_none() {
        return Ok(0.0);
    }
    let unstable = visible(Class::Unstable)
        .map(|pole| pole.rate.re)
        .reduce(f64::min);
    // A reduced model can have poles that are slower than any of the whole one.
    let of_whole = |rate: f64| match &plant.reduced {
        Some(reduced) if rate > -reduced.account.least_real => {
            rate.max(reduced.slowest_stable.unwrap_or(0.0))
        }
        _ => rate,
    };
    Ok(0.1
        * slowest_stable(plant, slow, candidates)?
            .map(of_whole)
            .or(unstable)
            .unwrap_or(1.0))
}

/// The rate of the slowest pole beyond the `slow` ones that some candidate sees or reaches.
fn slowest_stable(plant: &Plant, slow: &[Pole], candidates: &Structure) -> Result<Option<f64>> {
    let is_slow = |position: &usize| {
        slow.iter()
            .any(|pole| pole.coupling.mode.positions.contains(position))
    };
    let values = plant.spectrum.schur.eigenvalues();
    let rate = |value: Complex| -plant.system().rate(value).re;
    let mut rates: Vec<f64> = (0..values.len())
        .filter(|k| !is_slow(k))
        .map(|k| rate(values[k]))
        .collect();
    rates.retain(|rate| rate.is_finite());
    rates.sort_by(f64::total_cmp);
    let is_touched = |pole: &Coupling| {
        Side::BOTH
            .iter()
            .any(|&side| candidates[side].iter().any(|&k| pole.touches(side, k)))
    };
    // Each pole costs O(n²), and the first is nearly always the one.
    let mut count = 1;
    while let Some(&furthest) = rates.get(count.min(rates.len()).wrapping_sub(1)) {
        let modes = plant
            .spectrum
            .modes(&|value| rate(value) <= furthest)?
            .into_iter();
        let poles = modes
            .filter(|mode| !mode.positions.iter().any(is_slow))
            .map(|mode| Coupling::gauged(&plant.whole, &plant.spectrum.schur, mode));
        let slowest = poles
            .filter(|pole| is_touched(pole))
            .map(|pole| rate(pole.mode.value))
            .reduce(f64::min);
        if slowest.is_some() || count >= rates.len() {
            return Ok(slowest);
        }
        count *= 4;
    }
    Ok(None)
}

/// A pole or zero to four digits, a complex one with its conjugate.
pub(crate) fn describe(rate: Complex) -> String {
    if rate.im == 0.0 {
        brief(rate.re)
    } else {
        format!("{} ± {}j", brief(rate.re), brief(rate.im.abs()))
    }
}
