//! A sweep as a job that can be paused: its cases, and then the ranking across them.

use std::time::Instant;

use super::Swept;
use super::cases::{Cases, CasesState};
use super::plan::Plan;
use super::robust::{Robust, RobustState};
use crate::command::outlook::{Forecast, Outlook};
use crate::error::Result;
use crate::observer::Progress;
use crate::run::{Job, RunOptions, Store};
use crate::search::Shard;
use crate::watch;

pub(super) type SweepState = (CasesState, Option<RobustState>);

pub(super) struct Sweeping<'a> {
    pub plan: &'a Plan,
    pub cases: Cases,
    pub robust: Option<Robust>,
    pub shard: Shard,
    /// The rows of merged shards, which stand in for the run's own.
    pub merged: Option<&'a Store>,
}

impl Sweeping<'_> {
    pub fn begin_robust(&mut self) {
        if self.robust.is_none() && self.cases.is_finished() && self.shard == Shard::WHOLE {
            self.robust = Robust::begin(&self.cases.state.ledger);
        }
    }
}

impl Job for Sweeping<'_> {
    type State = SweepState;

    fn advance(&mut self, pause: Instant, _: &RunOptions, store: &mut Store) -> Result<()> {
        match &mut self.robust {
            Some(robust) => {
                let ledger = &self.cases.state.ledger;
                if store.columns.is_empty() {
                    store.columns = ledger.columns_by_case(self.plan.design.cases)?;
                }
                let turn =
                    || robust.advance(self.plan, ledger, self.merged.unwrap_or(store), pause);
                watch::attempt(turn).unwrap_or(Ok(()))
            }
            None => self
                .cases
                .advance(self.plan, pause, store)
                .map(|()| self.begin_robust()),
        }
    }

    fn is_finished(&self) -> bool {
        self.cases.is_finished()
            && self
                .robust
                .as_ref()
                .is_none_or(|robust| *robust.state.is_proven)
    }

    fn state(&self) -> SweepState {
        (
            self.cases.snapshot(),
            self.robust.as_ref().map(Robust::snapshot),
        )
    }

    fn progress(&self) -> Progress {
        let done = self.cases.state.ledger.cases.len() as f64;
        let share = done / self.cases.numbers.len().max(1) as f64;
        let of_cases = || Progress::even("cases", share).counting(done, "cases");
        self.robust.as_ref().map_or_else(of_cases, Robust::progress)
    }
}

/// A sweep that writes its finished cases on the way, if it is long.
pub(super) struct Watched<'a> {
    pub job: Sweeping<'a>,
    /// The results without any case.
    blank: Swept,
    cures: Vec<String>,
    outlook: Outlook<'a, Swept>,
    done_before: usize,
}

impl<'a> Watched<'a> {
    pub fn new(
        job: Sweeping<'a>,
        blank: Swept,
        cures: Vec<String>,
        outlook: Outlook<'a, Swept>,
    ) -> Self {
        Self {
            done_before: job.cases.state.ledger.cases.len(),
            job,
            blank,
            cures,
            outlook,
        }
    }
}

impl Job for Watched<'_> {
    type State = SweepState;

    fn advance(&mut self, pause: Instant, run: &RunOptions, store: &mut Store) -> Result<()> {
        self.job.advance(pause, run, store)?;
        let Cases { numbers, state, .. } = &self.job.cases;
        let done = state.ledger.cases.len();
        // Before the first case ends, this is the least that the sweep can take.
        let forecast = |seconds: f64| Forecast {
            seconds: seconds * (numbers.len() - done) as f64
                / (done - self.done_before).max(rayon::current_num_threads()) as f64,
            cures: self.cures.clone(),
        };
        if !self.job.is_finished() && self.outlook.is_due(run, forecast) {
            let mut swept = Swept {
                ledger: state.ledger.clone(),
                ..self.blank.clone()
            };
            swept.ledger.cases.sort_unstable_by_key(|case| case.number);
            let columns = std::mem::replace(&mut store.columns, swept.columns_by_case()?);
            self.outlook.write(swept, store);
            store.columns = columns;
        }
        Ok(())
    }

    fn is_finished(&self) -> bool {
        self.job.is_finished()
    }

    fn state(&self) -> SweepState {
        self.job.state()
    }

    fn progress(&self) -> Progress {
        self.job.progress()
    }
}
