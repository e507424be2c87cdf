//! Which poles must be moved, and the defaults that follow from them.

use super::coupling::Coupling;
use super::plant::Plant;
use crate::error::{Error, Result};
use crate::linalg::Complex;
use crate::model::{Side, Structure};
use crate::number::brief;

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
    /// How often it occurs in the plant cut down to the candidates; 0 if it is set aside.
    pub degree: usize,
    pub coupling: Coupling,
}

/// The poles that are not stable, and the stable ones within `decay` of the axis; the most unstable first.
pub(crate) struct Poles {
    pub slow: Vec<Pole>,
    pub marginal: f64,
    pub decay: f64,
    pub warnings: Vec<String>,
}

impl Poles {
    pub fn new(plant: &Plant, candidates: &Structure, marginal: Option<f64>, decay: Option<f64>) -> Result<Self> {
        /// As a share of `marginal`: the distance within which two poles are one.
        const ON_THE_AXIS: f64 = 0.01;
        let (system, spectrum) = (plant.system(), &plant.spectrum);
        let marginal = marginal.unwrap_or(spectrum.marginal);
        let depth = marginal.max(decay.unwrap_or(0.0));
        let mut slow: Vec<Pole> = Vec::new();
        for mode in spectrum.modes(&|value| system.rate(value).re >= -depth)? {
            let rate = system.rate(mode.value);
            let coupling = Coupling::new(&plant.whole, mode);
            let class = Class::of(rate, marginal);
            let degree = coupling.degree(candidates);
            slow.push(Pole { rate, class, treatment: Treatment::LeftAlone, degree, coupling });
        }
        slow.sort_by(|a, b| b.rate.re.total_cmp(&a.rate.re).then(a.rate.im.total_cmp(&b.rate.im)));

        let decay = decay.map_or_else(|| default_decay(plant, &slow, candidates), Ok)?;
        let mut warnings = Vec::new();
        for pole in &mut slow {
            // A pole that lies on the shifted axis to within rounding is not to the right of it.
            let beyond = pole.rate.re + decay > ON_THE_AXIS * marginal.min(spectrum.marginal);
            pole.treatment = match pole.class {
                Class::Marginal if decay < 0.0 => Treatment::LeftAlone,
                Class::Marginal if decay == 0.0 || !beyond => Treatment::Free,
                _ if beyond => Treatment::Costly,
                _ => Treatment::LeftAlone,
            };
            if let Some(side) =
                pole.blind_side(candidates).filter(|_| pole.is_to_move() && pole.class != Class::Unstable)
            {
                let extent = if pole.degree == 0 { "it" } else { "the hidden part" };
                warnings.push(format!("{}; {extent} is set aside", pole.complaint(side)));
            }
        }
        Ok(Self { slow, marginal, decay, warnings })
    }

    /// Fails with the first unstable pole to move that the candidates miss.
    pub fn check_stabilizable(&self, candidates: &Structure) -> Result<()> {
        let mut unstable = self.slow.iter().filter(|pole| pole.class == Class::Unstable && pole.is_to_move());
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
        self.slow.iter().filter(|pole| pole.is_to_move() && pole.degree > 0)
    }

    pub fn of_class(&self, class: Class) -> impl Iterator<Item = &Pole> + Clone {
        self.slow.iter().filter(move |pole| pole.class == class)
    }

    pub fn default_bandwidth(&self, sample_time: Option<f64>) -> f64 {
        let fastest = self.of_class(Class::Unstable).map(|pole| pole.rate.norm()).reduce(f64::max);
        let bandwidth = fastest.map_or(10.0 * self.decay.max(0.0), |rate| 2.0 * rate);
        sample_time.map_or(bandwidth, |step| bandwidth.min(std::f64::consts::PI / step))
    }
}

impl Pole {
    pub fn is_to_move(&self) -> bool {
        self.treatment != Treatment::LeftAlone
    }

    fn blind_side(&self, candidates: &Structure) -> Option<Side> {
        Side::BOTH.into_iter().find(|&side| !self.coupling.is_covered(side, &candidates[side]))
    }

    fn complaint(&self, side: Side) -> String {
        let verb = if side == Side::Outputs { "sees" } else { "reaches" };
        let extent = if self.degree > 0 { "all of the repeated" } else { "the" };
        format!("no candidate {} {verb} {extent} {} pole at {}", side.noun(), self.class.name(), describe(self.rate))
    }
}

/// Integrators cost no input at decay 0, so with one in sight the default is a tenth of the slowest other pole.
fn default_decay(plant: &Plant, slow: &[Pole], candidates: &Structure) -> Result<f64> {
    let visible = |class: Class| slow.iter().filter(move |pole| pole.class == class && pole.degree > 0);
    if visible(Class::Marginal).next().is_none() {
        return Ok(0.0);
    }
    let unstable = visible(Class::Unstable).map(|pole| pole.rate.re).reduce(f64::min);
    Ok(0.1 * slowest_stable(plant, slow, candidates)?.or(unstable).unwrap_or(1.0))
}

/// The rate of the slowest pole beyond the `slow` ones that some candidate sees or reaches.
fn slowest_stable(plant: &Plant, slow: &[Pole], candidates: &Structure) -> Result<Option<f64>> {
    let is_slow = |position: &usize| slow.iter().any(|pole| pole.coupling.mode.positions.contains(position));
    let values = plant.spectrum.schur.eigenvalues();
    let rate = |value: Complex| -plant.system().rate(value).re;
    let mut rates: Vec<f64> = (0..values.len()).filter(|k| !is_slow(k)).map(|k| rate(values[k])).collect();
    rates.retain(|rate| rate.is_finite());
    rates.sort_by(f64::total_cmp);
    let is_touched =
        |pole: &Coupling| Side::BOTH.iter().any(|&side| candidates[side].iter().any(|&k| pole.touches(side, k)));
    // Each pole costs O(n²), and the first is nearly always the one.
    let mut count = 1;
    while let Some(&furthest) = rates.get(count.min(rates.len()).wrapping_sub(1)) {
        let modes = plant.spectrum.modes(&|value| rate(value) <= furthest)?.into_iter();
        let poles =
            modes.filter(|mode| !mode.positions.iter().any(is_slow)).map(|mode| Coupling::new(&plant.whole, mode));
        let slowest = poles.filter(|pole| is_touched(pole)).map(|pole| rate(pole.mode.value)).reduce(f64::min);
        if slowest.is_some() || count >= rates.len() {
            return Ok(slowest);
        }
        count *= 4;
    }
    Ok(None)
}

/// A pole or zero to four digits, a complex one with its conjugate.
pub(crate) fn describe(rate: Complex) -> String {
    if rate.im == 0.0 { brief(rate.re) } else { format!("{} ± {}j", brief(rate.re), brief(rate.im.abs())) }
}
