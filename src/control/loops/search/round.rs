//! One search for some cases: several starts, a first stage of descent from each, and the rest from the best.

use super::descent::{Descent, STAGES};
use super::ladders::Ladders;
use super::scout::{MAX_SCOUTED, Outlook, Scout};
use super::space::Space;
use super::trial::{Trial, are_alike};
use crate::control::loops::demands::{Shares, TuningLimits};
use crate::control::loops::stability::Judge;
use crate::model::{Control, Pid};
use crate::observer::Progress;
use crate::watch;

/// The cases that one round tunes for.
pub(super) struct Round<'a> {
    pub judges: Vec<Judge<'a>>,
    pub outlooks: Vec<Outlook<'a>>,
    pub limits: TuningLimits,
    pub controls: Vec<Control>,
    pub is_the_job: bool,
}

impl Round<'_> {
    pub fn ladders(&self) -> Ladders<'_> {
        Ladders::new(&self.judges, &self.outlooks[0], self.limits.usage)
    }

    pub fn space(&self, ladders: &Ladders) -> Space {
        Space::new(
            self.judges[0].plant(),
            self.controls.clone(),
            &ladders.floors(),
            self.limits.usage,
        )
    }

    pub fn descent<'b>(&'b self, space: &'b Space) -> Descent<'b> {
        Descent {
            judges: &self.judges,
            space,
            limits: self.limits,
            yielding: Shares::all(1.0),
            settles_early: self.is_the_job,
        }
    }

    /// The tuning as it is if that is stable, or else with lower gains.
    pub fn backed_off(&self, tuning: Vec<Pid>) -> Option<Trial> {
        let with_factor = |factor: f64| {
            Trial::of(
                &self.judges,
                tuning.iter().map(|pid| pid.times(factor)).collect(),
            )
        };
        [1.0, 0.5, 0.2].into_iter().find_map(with_factor)
    }

    pub fn search(&self, ladders: &Ladders, space: &Space, known: Option<Trial>) -> Option<Trial> {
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
