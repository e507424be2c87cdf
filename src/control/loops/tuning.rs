//! Loops with their settings and figures, in one case or at their worst over several.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::demands::{Aim, TuningLimits};
use super::oscillations::Dampings;
use super::responses::StepResponse;
use super::stability::Stability;
use crate::model::Damper;
use crate::number::readable;

/// By figure: the first case, counted from 1, that has its worst. It is empty for a single case.
pub(crate) type WorstCases = BTreeMap<String, usize>;

/// One loop in the model's own units. Its margins are with the other loops closed, and NaN if those are not stable.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TunedLoop {
    pub output: String,
    pub input: String,
    /// Infinite and 0 for the times of an action that it lacks, and NaN for a `controller`.
    pub gain: f64,
    pub integral_time: f64,
    pub derivative_time: f64,
    /// The formula, if it is given as one.
    pub controller: Option<String>,
    /// No row of a table has a damper, so none is stored.
    #[serde(skip)]
    pub damper: Option<Damper>,
    pub squared_error: f64,
    /// The factors on the gain, above and below one, at which the plant turns unstable. Infinite and 0 if none does.
    pub gain_margin: f64,
    pub lower_gain_margin: f64,
    /// In degrees.
    pub phase_margin: f64,
    pub crossover: f64,
    pub delay_margin: f64,
    /// The plant with this loop open, as are any that move its set point.
    pub in_manual: Stability,
    pub worst_cases: WorstCases,
}

/// The largest scaled excursion of a variable after a step of one scale. It is infinite if the variable never settles.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Upset {
    pub disturbance: String,
    pub variable: String,
    /// `output` or `input`.
    pub side: String,
    pub peak: f64,
    /// Without one, the peak is in the model's units.
    pub has_scale: bool,
    /// That of the worst, if there are several.
    pub case: Option<usize>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tuning {
    /// Unless it is stable, the figures are NaN.
    pub stability: Stability,
    /// Those that the figures are of, and those that were closed beneath them.
    pub loops: Vec<TunedLoop>,
    pub inner_loops: Vec<TunedLoop>,
    pub loop_time: f64,
    pub peak: f64,
    pub usage: f64,
    pub disk_margin: f64,
    /// NaN without disturbances.
    pub upset: f64,
    pub upsets: Vec<Upset>,
    /// Whether those may be too low. No row of a table has upsets, so it is not stored.
    #[serde(skip)]
    pub may_miss_spikes: bool,
    pub limits: TuningLimits,
    pub worst_cases: WorstCases,
    /// Whether the figures have four digits.
    pub is_resolved: bool,
    pub responses: Vec<StepResponse>,
    /// For each judged loop: its line on a Nichols chart.
    pub curves: Vec<Vec<[f64; 2]>>,
    /// Where the study or its loops are about oscillations.
    #[serde(skip)]
    pub damping: Option<Dampings>,
}

impl TunedLoop {
    /// Without any setting or figure.
    pub(super) fn blank([output, input]: [&str; 2], in_manual: Stability) -> Self {
        Self {
            output: output.to_owned(),
            input: input.to_owned(),
            gain: f64::NAN,
            integral_time: f64::NAN,
            derivative_time: f64::NAN,
            controller: None,
            damper: None,
            squared_error: f64::NAN,
            gain_margin: f64::NAN,
            lower_gain_margin: f64::NAN,
            phase_margin: f64::NAN,
            crossover: f64::NAN,
            delay_margin: f64::NAN,
            in_manual,
            worst_cases: WorstCases::new(),
        }
    }

    /// Where the proportional part hardly acts: the gain of the purely integral controller that it amounts to.
    pub fn integral_gain_alone(&self) -> Option<f64> {
        /// An integral time below this share of the loop's own time puts the controller's corner far above its crossover.
        const NEGLIGIBLE: f64 = 0.01;
        (self.integral_time < NEGLIGIBLE * self.squared_error && self.derivative_time == 0.0)
            .then(|| self.gain / self.integral_time)
    }

    /// `0.31 to 4.2`, or `up to 4.2`
    pub fn gain_range(&self) -> String {
        let [low, high] = [self.lower_gain_margin, self.gain_margin].map(readable);
        match (self.lower_gain_margin > 0.0, self.gain_margin.is_finite()) {
            (true, _) => format!("{low} to {high}"),
            (false, true) => format!("up to {high}"),
            (false, false) => "any".to_owned(),
        }
    }

    pub fn name(&self) -> String {
        format!("{} <- {}", self.output, self.input)
    }

    fn worst_of(cases: &[&Self]) -> Self {
        let mut worst = Worst::among(cases);
        Self {
            squared_error: worst.highest("squared_error", |own| own.squared_error),
            gain_margin: worst.lowest("gain_margin", |own| own.gain_margin),
            lower_gain_margin: worst.highest("lower_gain_margin", |own| own.lower_gain_margin),
            phase_margin: worst.lowest("phase_margin", |own| own.phase_margin),
            crossover: worst.highest("crossover", |own| own.crossover),
            delay_margin: worst.lowest("delay_margin", |own| own.delay_margin),
            in_manual: worst
                .case("in_manual", |own| own.in_manual.gravity() as f64)
                .in_manual,
            worst_cases: worst.names,
            ..cases[0].clone()
        }
    }
}

impl Tuning {
    pub fn cost(&self, aim: Aim) -> f64 {
        match aim {
            Aim::SetPoints => self.loop_time,
            Aim::Disturbances => self.upset,
        }
    }

    pub fn least_damping(&self) -> f64 {
        self.damping
            .as_ref()
            .map_or(f64::NAN, |own| own.closed.least)
    }

    pub fn has_dampers(&self) -> bool {
        self.all_loops().any(|own| own.damper.is_some())
    }

    /// Those on the peak and the usage, to the figures' four digits.
    pub fn is_within_limits(&self) -> bool {
        const ROUNDING: f64 = 1.001;
        self.peak <= ROUNDING * self.limits.peak && self.usage <= ROUNDING * self.limits.usage
    }

    pub fn all_loops(&self) -> impl Iterator<Item = &TunedLoop> {
        self.loops.iter().chain(&self.inner_loops)
    }

    /// For a plant with an unstable pole that the loops do not have, and that their figures know nothing of.
    pub fn declare_unstable(&mut self) {
        let settings = |own: &TunedLoop| TunedLoop {
            gain: own.gain,
            integral_time: own.integral_time,
            derivative_time: own.derivative_time,
            controller: own.controller.clone(),
            damper: own.damper,
            ..TunedLoop::blank([&own.output, &own.input], Stability::Unstable)
        };
        *self = Self::blank(
            self.loops.iter().map(settings).collect(),
            Stability::Unstable,
            self.limits,
        );
    }

    /// Without any figure.
    pub(super) fn blank(loops: Vec<TunedLoop>, stability: Stability, limits: TuningLimits) -> Self {
        Self {
            stability,
            loops,
            inner_loops: Vec::new(),
            loop_time: f64::NAN,
            peak: f64::NAN,
            usage: f64::NAN,
            disk_margin: f64::NAN,
            upset: f64::NAN,
            upsets: Vec::new(),
            may_miss_spikes: false,
            limits,
            worst_cases: WorstCases::new(),
            is_resolved: true,
            responses: Vec::new(),
            curves: Vec::new(),
            damping: None,
        }
    }

    /// Each figure's worst over the cases, which have the same loops. If one is not stable, it is the gravest such case.
    pub fn worst_of(cases: &[Self]) -> Self {
        let all = Vec::from_iter(cases);
        let mut worst = Worst::among(&all);
        let gravest = worst.case("stable", |own| own.stability.gravity() as f64);
        if cases.len() == 1 || gravest.stability != Stability::Stable {
            worst.names.retain(|_, _| cases.len() > 1);
            return Self {
                worst_cases: worst.names,
                ..gravest.clone()
            };
        }
        worst.names.clear();
        let of_loops = |loops: fn(&Self) -> &[TunedLoop]| {
            let of_loop = |k: usize| {
                TunedLoop::worst_of(&Vec::from_iter(cases.iter().map(|own| &loops(own)[k])))
            };
            (0..loops(gravest).len()).map(of_loop).collect()
        };
        let upset = |k: usize| {
            let mut worst = Worst::among(&all);
            let own = &worst.case("", |own| own.upsets[k].peak).upsets[k];
            Upset {
                case: worst.names.into_values().next(),
                ..own.clone()
            }
        };
        let least = worst.case("least_damping", |own| -own.least_damping());
        let others = cases.iter().filter_map(|own| own.damping.as_ref());
        Self {
            damping: least
                .damping
                .clone()
                .map(|least| others.fold(least, Dampings::with_worst_of)),
            loops: of_loops(|own| &own.loops),
            inner_loops: of_loops(|own| &own.inner_loops),
            loop_time: worst.highest("loop_time", |own| own.loop_time),
            peak: worst.highest("peak", |own| own.peak),
            usage: worst.highest("usage", |own| own.usage),
            disk_margin: worst.lowest("disk_margin", |own| own.disk_margin),
            upset: worst.highest("upset", |own| own.upset),
            upsets: (0..gravest.upsets.len()).map(upset).collect(),
            may_miss_spikes: cases.iter().any(|own| own.may_miss_spikes),
            is_resolved: cases.iter().all(|own| own.is_resolved),
            worst_cases: worst.names,
            ..gravest.clone()
        }
    }
}

/// Picks the worst of each figure, and notes its case.
struct Worst<'a, T> {
    cases: &'a [&'a T],
    names: WorstCases,
}

impl<'a, T> Worst<'a, T> {
    fn among(cases: &'a [&'a T]) -> Self {
        Self {
            cases,
            names: WorstCases::new(),
        }
    }

    /// A figure that is NaN does not exist in that case.
    fn case(&mut self, name: &str, badness: impl Fn(&T) -> f64) -> &'a T {
        let known = (0..self.cases.len()).filter(|&k| !badness(self.cases[k]).is_nan());
        let place = known
            .rev()
            .max_by(|&a, &b| badness(self.cases[a]).total_cmp(&badness(self.cases[b])));
        self.names
            .extend(place.map(|place| (name.to_owned(), place + 1)));
        self.cases[place.unwrap_or(0)]
    }

    fn highest(&mut self, name: &str, figure: fn(&T) -> f64) -> f64 {
        figure(self.case(name, figure))
    }

    fn lowest(&mut self, name: &str, figure: fn(&T) -> f64) -> f64 {
        figure(self.case(name, |own| -figure(own)))
    }
}
