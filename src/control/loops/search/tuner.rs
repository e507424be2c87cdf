//! The best tuning for every case: it tunes for the few that bind, tries the result in all, and adds those that it fails.

use super::descent::{Descent, STAGES};
use super::found::Found;
use super::round::Round;
use super::scout::Outlook;
use super::space::Space;
use super::trial::{Trial, figures_in};
use crate::control::loops::ceilings::GAIN_HEADROOM;
use crate::control::loops::demands::{Shares, TuningLimits};
use crate::control::loops::figures::Figures;
use crate::control::loops::law::with_closed;
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::stability::Judge;
use crate::linalg::{Complex, spectral_norm};
use crate::model::Pid;
use crate::number::larger;
use crate::watch;

/// For the loops to tune in some cases of one plant.
#[derive(Clone, Copy)]
pub(crate) struct Tuner<'a> {
    plants: &'a [LoopPlant],
    known: Option<&'a [Pid]>,
    /// Whether the loops that may have derivative action get it.
    has_derivatives: bool,
    is_the_job: bool,
}

impl<'a> Tuner<'a> {
    pub fn new(plants: &'a [LoopPlant]) -> Self {
        Self {
            plants,
            known: None,
            has_derivatives: true,
            is_the_job: false,
        }
    }

    /// One that uses every thread, shows its progress, and settles for the best so far if the run stops. A score must do none of that.
    pub fn into_the_job(self) -> Self {
        Self {
            is_the_job: true,
            ..self
        }
    }

    /// One that also starts from this tuning.
    pub fn knowing(self, known: &'a [Pid]) -> Self {
        Self {
            known: Some(known),
            ..self
        }
    }

    fn limits(&self) -> TuningLimits {
        TuningLimits::strictest(self.plants.iter().map(|plant| plant.demands.limits))
    }

    /// The best stable tuning, which may be outside the limits. The same on every run.
    pub fn best(&self) -> Option<Found> {
        /// A derivative must gain more than this share to be worth having.
        const WORTHWHILE: f64 = 1e-3;
        let whole = self.best_of_its_kind();
        if !self.plants[0].tunes_a_derivative() || self.is_the_job && watch::should_stop() {
            return whole;
        }
        // The slightest derivative raises a gain elevenfold at high frequency, so no descent can get from one kind to the other.
        let plain = Self {
            has_derivatives: false,
            ..*self
        }
        .best_of_its_kind();
        let key = |own: &Found, handicap: f64| [own.shares().excess(), own.trial.cost + handicap];
        match (whole, plain) {
            (Some(whole), Some(plain)) => {
                // Without scales, one kind may have had the limit on usage and the other none.
                let is_fair = plain.limits.usage <= whole.limits.usage || !whole.meets_limits();
                Some(if is_fair && key(&plain, 0.0) < key(&whole, WORTHWHILE) {
                    plain
                } else {
                    whole
                })
            }
            (whole, plain) => whole.or(plain),
        }
    }

    fn best_of_its_kind(&self) -> Option<Found> {
        let limits = self.limits();
        if self.plants[0].demands.is_usage_arbitrary {
            let usage = f64::INFINITY;
            let unlimited = self.within(TuningLimits { usage, ..limits }, None);
            if unlimited.as_ref().is_some_and(|found| !found.is_unbounded) {
                return unlimited;
            }
        }
        self.within(limits, None)
    }

    /// Given the best tuning, which is outside the limits: one that breaks only one of them, as little as can be found.
    pub fn nearest(&self, best: Found) -> Found {
        let has_derivatives = best.tuning().iter().any(|pid| pid.derivative_time > 0.0);
        Self {
            has_derivatives,
            ..*self
        }
        .nearest_of_its_kind(best)
    }

    fn nearest_of_its_kind(&self, best: Found) -> Found {
        /// A plant that needs a higher peak than this is not held in any useful sense.
        const ANY_PEAK: f64 = 100.0;
        let (limits @ TuningLimits { peak, usage }, none) = (best.limits, Shares::default());
        let eased = [
            (
                peak,
                usage * GAIN_HEADROOM / 10.0,
                Shares { usage: 1.0, ..none },
            ),
            (ANY_PEAK.max(peak), usage, Shares { peak: 1.0, ..none }),
        ];
        let with_one_eased = |(peak, usage, yielding): (f64, f64, Shares)| {
            let wide = Some(TuningLimits { peak, usage }).filter(|&wide| wide != limits)?;
            let start = self.within(wide, Some(&best)).filter(Found::meets_limits)?;
            let round = self.round(&start.active, limits)?;
            let space = round.space(&round.ladders());
            let descent = Descent {
                yielding,
                ..round.descent(&space)
            };
            let trial = descent.through(Trial::of(&round.judges, start.trial.tuning)?, &STAGES);
            let cases = self
                .in_every_case(&trial, &start.active)
                .into_iter()
                .collect::<Option<_>>()?;
            Some(self.found(trial, cases, &space, limits, start.active))
        };
        let nearest = eased.into_iter().filter_map(with_one_eased);
        nearest
            .reduce(|a, b| if b.is_better_than(&a) { b } else { a })
            .unwrap_or(best)
    }

    fn round(&self, active: &[usize], limits: TuningLimits) -> Option<Round<'a>> {
        let judges = Vec::from_iter(active.iter().map(|&case| Judge::new(&self.plants[case])));
        let control = |own: usize| match self.plants[0].wish(own).control {
            control if self.has_derivatives => control,
            control => control.without_derivative(),
        };
        Some(Round {
            controls: (0..self.plants[0].free).map(control).collect(),
            outlooks: judges.iter().map(Outlook::new).collect::<Option<_>>()?,
            judges,
            limits,
            is_the_job: self.is_the_job,
        })
    }

    /// With `earlier`, any tuning within the limits will do.
    fn within(&self, limits: TuningLimits, earlier: Option<&Found>) -> Option<Found> {
        /// So many cases become active in a round, for so many rounds at most.
        const NEWCOMERS: usize = 2;
        const MAX_ROUNDS: usize = 30;
        /// A case that is worse by no more than this share does not bind.
        const SLACK: f64 = 1e-3;
        let mut active = earlier.map_or(vec![self.plants.len() / 2], |found| found.active.clone());
        let mut last = earlier
            .map(Found::tuning)
            .or(self.known)
            .map(<[Pid]>::to_vec);
        let (mut best, mut is_thorough) = (None::<Found>, earlier.is_none());
        for _ in 0..MAX_ROUNDS {
            let round = self.round(&active, limits)?;
            let ladders = round.ladders();
            let space = round.space(&ladders);
            let start = last
                .take()
                .and_then(|tuning| round.backed_off(space.fitted(&tuning)));
            // The valley of the last round is followed for as long as it holds, and a wide search comes first and last.
            let followed = start
                .clone()
                .filter(|_| !is_thorough)
                .map(|start| round.descent(&space).through(start, &STAGES));
            let followed = followed.filter(|trial| trial.excess(limits) <= 1.0);
            is_thorough = followed.is_none();
            let Some(trial) = followed.or_else(|| round.search(&ladders, &space, start)) else {
                return best;
            };
            let cases = self.in_every_case(&trial, &active);
            let spoil = |case: usize| match &cases[case] {
                None => f64::INFINITY,
                Some(own) => {
                    let excess = (own.shares(limits).excess() / trial.excess(limits)).ln();
                    let cost = own.cost(&self.plants[case]) - trial.cost - SLACK;
                    if excess > 0.0 || trial.excess(limits) > 1.0 {
                        excess
                    } else {
                        cost
                    }
                }
            };
            let mut spoilers = Vec::from_iter((0..cases.len()).filter(|&case| spoil(case) > 0.0));
            spoilers.sort_by(|&a, &b| spoil(b).total_cmp(&spoil(a)));
            last = Some(trial.tuning.clone());
            if let Some(cases) = cases.into_iter().collect() {
                let found = self.found(trial, cases, &space, limits, active.clone());
                best = best
                    .filter(|best| best.is_better_than(&found))
                    .or(Some(found));
            }
            if spoilers.is_empty() && (is_thorough || earlier.is_some())
                || self.is_the_job && watch::should_stop()
            {
                break;
            }
            is_thorough = spoilers.is_empty();
            active.extend(spoilers.into_iter().take(NEWCOMERS));
        }
        best
    }

    fn in_every_case(&self, trial: &Trial, active: &[usize]) -> Vec<Option<Figures>> {
        watch::side_by_side_if(self.is_the_job, 0..self.plants.len(), |case| {
            match active.iter().position(|&own| own == case) {
                Some(place) => Some(trial.cases[place].clone()),
                None => figures_in(&Judge::new(&self.plants[case]), &trial.tuning),
            }
        })
    }

    fn found(
        &self,
        trial: Trial,
        cases: Vec<Figures>,
        space: &Space,
        limits: TuningLimits,
        active: Vec<usize>,
    ) -> Found {
        /// A loop this near to the top of its range of gains or of frequencies has met nothing on its way.
        const NEAR: f64 = 0.1;
        /// And by then it is this many times as fast as anything in the model.
        const BEYOND: f64 = 30.0;
        let is_unbounded = |own: usize| {
            let is_too_fast = |(figures, LoopPlant { reach, .. }): (&Figures, &LoopPlant)| {
                let time = figures.squared_errors[own];
                time * reach.top * NEAR < GAIN_HEADROOM && time * reach.fastest * BEYOND < 1.0
            };
            trial.tuning[own].gain.abs() > NEAR * space.ceilings[own]
                || cases.iter().zip(self.plants).any(is_too_fast)
        };
        let costs = cases
            .iter()
            .zip(self.plants)
            .map(|(figures, plant)| figures.cost(plant));
        Found {
            is_unbounded: (0..space.loops()).any(is_unbounded),
            trial: Trial {
                cost: costs.fold(f64::NEG_INFINITY, larger),
                cases,
                ..trial
            },
            limits,
            active,
        }
    }

    /// The usage that holding the set points takes at steady state, whatever the tuning: the norm of the inverse gain.
    pub fn steady_usage(&self) -> f64 {
        let of_case = |plant: &LoopPlant| {
            let steady = plant.at(Complex::new(0.0, plant.reach.steady()));
            let mut inverse = with_closed(steady, None, &plant.laws(&[])).0.gain;
            if inverse.invert() {
                spectral_norm(&inverse.to_matrix())
            } else {
                f64::INFINITY
            }
        };
        self.plants.iter().map(of_case).fold(0.0, larger)
    }
}
