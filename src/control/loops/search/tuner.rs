//! The course of a search: several starts, a first stage of descent from each, and the rest from the best.
//!
//! With several cases it tunes for the few that bind, tries the result in all, and adds those that it fails.

use super::descent::{Descent, STAGES};
use super::ladders::Ladders;
use super::scout::{MAX_SCOUTED, Outlook, Scout};
use super::space::Space;
use super::trial::{Trial, are_alike, figures_in};
use crate::control::loops::ceilings::GAIN_HEADROOM;
use crate::control::loops::demands::{Shares, TuningLimits};
use crate::control::loops::figures::Figures;
use crate::control::loops::law::with_closed;
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::stability::Judge;
use crate::linalg::{Complex, spectral_norm};
use crate::model::{Control, Controller, Pid};
use crate::number::larger;
use crate::observer::Progress;
use crate::watch;

/// A tuning that is stable in every case.
#[derive(Clone)]
pub(crate) struct Found {
    /// With the figures of every case.
    trial: Trial,
    /// Those that it was tuned for. The one on usage is infinite if the plant itself limits the gains.
    pub limits: TuningLimits,
    /// Whether only the range of the search held a loop back, as it does where an input acts on its output at once.
    pub is_unbounded: bool,
    /// The cases that bind.
    active: Vec<usize>,
}

impl Found {
    /// In the model's units.
    pub fn tuning(&self) -> &[Pid] {
        &self.trial.tuning
    }

    pub fn meets_limits(&self) -> bool {
        self.shares().excess() <= 1.0
    }

    pub fn shares(&self) -> Shares {
        self.trial.shares(self.limits)
    }

    pub fn loop_time(&self) -> f64 {
        self.trial
            .cases
            .iter()
            .map(Figures::loop_time)
            .fold(0.0, larger)
    }

    /// Whether the figures have four digits.
    pub fn is_resolved(&self) -> bool {
        self.trial
            .cases
            .iter()
            .all(|figures| figures.is_resolved && figures.follows_set_points)
    }

    /// Meeting the limits comes first, and then the aim.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let key = |own: &Self| [own.shares().excess(), own.trial.cost];
        key(self) < key(other)
    }
}

/// For the loops to tune in some cases of one plant.
#[derive(Clone, Copy)]
pub(crate) struct Tuner<'a> {
    plants: &'a [LoopPlant],
    known: Option<&'a [Pid]>,
    /// Whether the loops that may have derivative action get it.
    has_derivatives: bool,
    is_the_job: bool,
}

/// The cases that one round tunes for.
struct Round<'a> {
    judges: Vec<Judge<'a>>,
    outlooks: Vec<Outlook<'a>>,
    limits: TuningLimits,
    controls: Vec<Control>,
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

impl Round<'_> {
    fn ladders(&self) -> Ladders<'_> {
        Ladders::new(&self.judges, &self.outlooks[0], self.limits.usage)
    }

    fn space(&self, ladders: &Ladders) -> Space {
        Space::new(
            self.judges[0].plant(),
            self.controls.clone(),
            &ladders.floors(),
            self.limits.usage,
        )
    }

    fn descent<'b>(&'b self, space: &'b Space) -> Descent<'b> {
        Descent {
            judges: &self.judges,
            space,
            limits: self.limits,
            yielding: Shares::all(1.0),
            settles_early: self.is_the_job,
        }
    }

    /// The tuning as it is if that is stable, or else with lower gains.
    fn backed_off(&self, tuning: Vec<Pid>) -> Option<Trial> {
        let with_factor = |factor: f64| {
            Trial::of(
                &self.judges,
                tuning.iter().map(|pid| pid.times(factor)).collect(),
            )
        };
        [1.0, 0.5, 0.2].into_iter().find_map(with_factor)
    }

    fn search(&self, ladders: &Ladders, space: &Space, known: Option<Trial>) -> Option<Trial> {
        /// Two descents within this factor have come to the same minimum.
        const SAME: f64 = 1.25;
        /// Only a start whose first descent is within this of the best, in the logarithm, may still overtake it.
        const PROMISING: f64 = 0.15;
        let (loops, limits, descent) = (space.loops(), self.limits, self.descent(space));
        // The work per start grows with the fourth power of the loops.
        let (valleys, of_ladders, finalists, attempts) = match loops {
            ..=MAX_SCOUTED => (4, 2, 2, 16),
            5..=8 => (0, 3, 1, 12),
            _ => (0, 1, 1, 8),
        };
        let scout = Scout {
            cases: &self.outlooks,
            space,
            limits,
        };
        let goes_on = |share: f64| {
            if self.is_the_job {
                watch::report(Progress::rough("tuning", share));
            }
            !(self.is_the_job && watch::should_stop())
        };
        let proven = |tuning: Vec<Pid>| Trial::of(&self.judges, space.fitted(&tuning));
        let mut by_ladders = (0..2 * attempts).map(|attempt| match attempt {
            0 => ladders.alike(),
            _ => ladders.loop_by_loop(attempt - 1),
        });
        let (mut found, mut known) = (Vec::new(), known);
        // The second round is only for when the first has nothing within the limits.
        for round in (0..2).take_while(|&round| goes_on(0.3 * round as f64)) {
            let mut starts = Vec::from_iter(known.take());
            let laddered = by_ladders
                .by_ref()
                .take(attempts)
                .take_while(|_| goes_on(0.3 * round as f64));
            starts.extend(laddered.flatten().filter_map(proven).take(of_ladders));
            if valleys > 0 {
                starts.extend(
                    scout
                        .valleys(round)
                        .into_iter()
                        .filter_map(proven)
                        .take(valleys),
                );
            }
            // The second stage has a grid that fits where the first one ended.
            found.extend(watch::side_by_side_if(self.is_the_job, starts, |start| {
                descent.through(start, &[STAGES[0]; 2])
            }));
            if found.iter().any(|trial| trial.excess(limits) <= 1.0) {
                break;
            }
        }
        found.sort_by(|a, b| a.compare(b, limits));
        found.dedup_by(|a, b| are_alike(&a.tuning, &b.tuning, SAME));
        let leader = found.first()?;
        let bar = if leader.excess(limits) <= 1.0 {
            leader.cost + PROMISING
        } else {
            f64::INFINITY
        };
        goes_on(0.6);
        let promising = found
            .into_iter()
            .filter(|trial| trial.cost <= bar)
            .take(finalists);
        let finished = watch::side_by_side_if(self.is_the_job, promising, |start| {
            descent.through(start, &STAGES[1..])
        });
        finished
            .into_iter()
            .min_by(|a, b| a.compare(b, limits))
            .map(|best| descent.revived(best))
    }
}

impl Found {
    pub fn controllers(&self) -> Vec<Controller> {
        self.tuning().iter().copied().map(Controller::Pid).collect()
    }
}
