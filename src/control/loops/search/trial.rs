//! A tuning that is proven stable in some cases, with its figures in each.

use std::cmp::Ordering;

use crate::control::loops::closed::Closed;
use crate::control::loops::demands::{Aim, Shares, TuningLimits};
use crate::control::loops::figures::{Figures, Runs};
use crate::control::loops::stability::Judge;
use crate::model::Pid;
use crate::number::larger;

/// A smaller ripple lifts no figure to its limit, even after a descent has raised the gains.
const LEAST_RIPPLE: f64 = 0.02;

#[derive(Clone)]
pub(super) struct Trial {
    /// In the model's units.
    pub tuning: Vec<Pid>,
    pub cases: Vec<Figures>,
    /// The worst of what is minimized, as a logarithm.
    pub cost: f64,
}

/// `None` unless the closed loop is proven stable, and would be with some lag too.
pub(super) fn figures_in(judge: &Judge, tuning: &[Pid]) -> Option<Figures> {
    let plant = judge.plant();
    let laws = Some(plant.laws(tuning)).filter(|laws| plant.bears_a_lag(laws))?;
    let closer_looks = judge.proof(&laws).ok()?;
    let closed = Closed::new(plant, &laws, plant.demands.aim == Aim::Disturbances);
    let figures = Figures::of(&closed, &Runs::new(&closed, &closer_looks, LEAST_RIPPLE));
    (figures.cost(plant) + figures.peak + figures.usage)
        .is_finite()
        .then_some(figures)
}

impl Trial {
    pub fn of(judges: &[Judge], tuning: Vec<Pid>) -> Option<Self> {
        let cases: Vec<Figures> = judges
            .iter()
            .map(|judge| figures_in(judge, &tuning))
            .collect::<Option<_>>()?;
        let costs = cases
            .iter()
            .zip(judges)
            .map(|(figures, judge)| figures.cost(judge.plant()));
        Some(Self {
            cost: costs.fold(f64::NEG_INFINITY, larger),
            tuning,
            cases,
        })
    }

    pub fn shares(&self, limits: TuningLimits) -> Shares {
        let all = self.cases.iter().map(|figures| figures.shares(limits));
        all.fold(Shares::default(), |worst, own| worst.zip(own, larger))
    }

    pub fn excess(&self, limits: TuningLimits) -> f64 {
        self.shares(limits).excess()
    }

    /// Meeting the limits comes first.
    pub fn compare(&self, other: &Self, limits: TuningLimits) -> Ordering {
        let by_excess = self.excess(limits).total_cmp(&other.excess(limits));
        by_excess.then(self.cost.total_cmp(&other.cost))
    }
}

/// Whether two tunings are in one valley.
pub(super) fn are_alike(first: &[Pid], second: &[Pid], factor: f64) -> bool {
    let is_near = |a: f64, b: f64| a == b || (1.0 / factor..factor).contains(&(a / b));
    let mut loops = first.iter().zip(second);
    loops.all(|(a, b)| is_near(a.gain, b.gain) && is_near(a.reset, b.reset))
}
