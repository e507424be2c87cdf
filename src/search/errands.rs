//! The work beside the search proper, which makes it useful whenever it stops: an explorer finds good rows, and a scout proves
//! upwards from the best. This shares out the time. Neither changes the finished table.

use std::time::{Duration, Instant};

use super::criteria::{Method, Top};
use super::explorer::Explorer;
use super::problem::Problem;
use super::ranked::Ranked;
use super::scout::{Lead, Scout};
use super::state::{Ledger, State};
use super::threads::{self, Aim, Findings, Judged};
use super::worker::Worker;
use crate::watch;

/// With poor rows, the errands go first: for this share of the time that the search is forecast to take, up to so many seconds.
const HEAD_START_SHARE: f64 = 0.15;
const LONGEST_HEAD_START: f64 = 60.0;
const SHORTEST_HEAD_START: f64 = 0.03;

/// Every shard repeats the others' head start, so it has less.
const HEAD_START_SHARE_OF_SHARD: f64 = 0.05;

/// Then they get so much for each second of the search proper: the first share for so many seconds, and the second after
/// that. While the table is short, they get as much as it.
const SHARES: [f64; 2] = [0.1, 0.02];
const EARLY: f64 = 600.0;

/// The seconds that the search proper has first: if it has good rows, and if it may be over at once.
const WAIT_WITH_GOOD_ROWS: f64 = 3.0;
const WAIT_WHEN_SMALL: f64 = 0.1;

/// The errands look for no more rows than would take this share of their time to score once.
const SCORING_SHARE: f64 = 0.15;

/// The explorer and the scout share their time equally, but the explorer has this many times as much until there is a row.
const EXPLORING_WITHOUT_ROWS: f64 = 3.0;

/// The longest that one column's winners may take.
const TIME_FOR_WINNERS: Duration = Duration::from_secs(2);

pub(super) struct Errands {
    explorer: Option<Explorer>,
    /// Until the scout sets out, the column that it will have a ceiling on.
    lead: Option<Lead>,
    scout: Option<Scout>,
    is_shard: bool,
    /// In seconds: how long the search proper goes first, the head start so far, and the time of each errand.
    wait: f64,
    head_start: f64,
    is_head_start_over: bool,
    exploring: f64,
    scouting: f64,
}

impl Errands {
    pub fn new(problem: &Problem, state: &State, is_shard: bool) -> Self {
        let (ledger, goal) = (&*state.ledger, &problem.criteria.goals[0]);
        let lead = (problem.criteria.method != Method::Exhaustive)
            .then(|| Lead::of(problem))
            .flatten();
        let first = lead.map(|lead| lead.column(problem));
        let is_plain = goal.requirements.is_empty() && problem.is_seeded();
        let explorer = || match state.kept.entries.first().filter(|_| is_plain) {
            Some(best) => Explorer::from_table(problem, best),
            None => Explorer::new(problem, first),
        };
        Self {
            explorer: (!ledger.has_good_rows).then(explorer),
            lead,
            scout: None,
            is_shard,
            wait: Self::wait(problem, ledger),
            head_start: SHORTEST_HEAD_START,
            is_head_start_over: ledger.has_good_rows || ledger.aside >= LONGEST_HEAD_START,
            exploring: 0.0,
            scouting: 0.0,
        }
    }

    /// The seconds that the search proper has before any errand.
    pub fn wait(problem: &Problem, ledger: &Ledger) -> f64 {
        if !problem.is_worth_errands() {
            f64::INFINITY
        } else if ledger.has_good_rows {
            WAIT_WITH_GOOD_ROWS
        } else if problem.is_worth_seeding() {
            0.0
        } else {
            WAIT_WHEN_SMALL
        }
    }

    pub fn is_in_head_start(&self) -> bool {
        !self.is_head_start_over
    }

    #[cfg(test)]
    pub fn is_scouting(&self) -> bool {
        self.scout.is_some()
    }

    /// The seconds that the errands may have now. `forecast` gives those of the search proper, with about so much effort.
    pub fn credit(&mut self, state: &State, forecast: impl FnOnce(Duration) -> f64) -> f64 {
        /// Better rows shorten the search, so it is forecast again each time that the head start has grown this many times.
        const RENEWAL: f64 = 2.5;
        const FORECAST_SHARE: f64 = 0.03;
        let ledger = &state.ledger;
        if !self.is_head_start_over && ledger.aside >= self.head_start {
            let so_far = self.exploring + self.scouting;
            let has_winners = self.explorer.as_ref().is_none_or(Explorer::has_all_winners);
            let share = if self.is_shard {
                HEAD_START_SHARE_OF_SHARD
            } else {
                HEAD_START_SHARE
            };
            let deserved = if has_winners && !state.kept.entries.is_empty() {
                share * forecast(Duration::from_secs_f64(FORECAST_SHARE * so_far))
            } else {
                RENEWAL * ledger.aside
            };
            self.head_start = deserved.min(RENEWAL * ledger.aside).min(LONGEST_HEAD_START);
            self.is_head_start_over = self.head_start <= ledger.aside;
            self.head_start = self.head_start.max(ledger.aside.min(LONGEST_HEAD_START));
        }
        let is_short = state.kept.threshold().is_none() && state.kept.front().is_none();
        let proper = ledger.proper - self.wait;
        let earned = SHARES[0] * proper.min(EARLY) + SHARES[1] * (proper - EARLY).max(0.0);
        self.head_start + if is_short { proper } else { earned } - ledger.aside
    }

    /// How many of the best rows to look for, if not all. On a large model each takes long to score, and a few good ones are
    /// worth more than many poor ones.
    fn rows(problem: &Problem, ledger: &Ledger) -> Option<usize> {
        let Top::Best(top) = problem.criteria.top else {
            return None;
        };
        let time = SCORING_SHARE * ledger.aside * rayon::current_num_threads() as f64;
        // Until a row has been timed this is not a number, which counts as none.
        let rows = ((time * ledger.entered / ledger.scoring) as usize).saturating_add(1);
        (rows < top && !problem.criteria.is_front()).then_some(rows)
    }

    /// Works until about `pause`. `None` if there is nothing to do.
    pub fn run(
        &mut self,
        (problem, workers): (&Problem, &mut Vec<Worker>),
        (state, judged): (&mut State, &mut Judged),
        pause: Instant,
    ) -> Option<Findings> {
        let (begun, rows) = (Instant::now(), Self::rows(problem, &state.ledger));
        self.send_scout(problem, state, rows);
        let must_stop = || begun.elapsed() > TIME_FOR_WINNERS || watch::should_stop();
        let share = if state.kept.entries.is_empty() {
            EXPLORING_WITHOUT_ROWS
        } else {
            1.0
        };
        let is_explorers_turn = self.scout.is_none() || self.exploring <= share * self.scouting;
        let explorer = self
            .explorer
            .as_mut()
            .filter(|_| is_explorers_turn)
            .and_then(|explorer| {
                let leaders = (&state.kept, rows.unwrap_or(usize::MAX));
                explorer
                    .plan(problem, leaders, &must_stop)
                    .then_some(explorer)
            });
        let findings = if let Some(explorer) = explorer {
            let nodes = (&mut explorer.open, &mut state.kept);
            let findings =
                threads::run(problem, (judged, Aim::Leaders(rows)), nodes, workers, pause);
            self.exploring += begun.elapsed().as_secs_f64();
            state.ledger.proof.nearest = explorer.nearest();
            state.take_in(&findings, self.is_shard);
            findings
        } else if let Some(scout) = &mut self.scout {
            let aim = match scout.lead {
                Lead::Ranking => Aim::Under(Ranked::last_with(&[scout.ceiling])),
                _ => Aim::Leaders(scout.rows),
            };
            let nodes = (&mut scout.open, &mut state.kept);
            let findings = threads::run(
                &scout.problem,
                (judged, aim),
                nodes,
                &mut scout.workers,
                pause,
            );
            scout.pass += begun.elapsed().as_secs_f64();
            self.scouting += begun.elapsed().as_secs_f64();
            state.take_in(&findings, self.is_shard);
            self.hear_scout(problem, (state, judged), rows);
            findings
        } else {
            self.is_head_start_over = true;
            return None;
        };
        state.ledger.aside += begun.elapsed().as_secs_f64();
        state.ledger.scoring += findings.seconds_entering;
        state.ledger.entered += findings.entered.len() as f64;
        Some(findings)
    }

    /// The scout sets out once the best key of its column is roughly known.
    fn send_scout(&mut self, problem: &Problem, state: &State, rows: Option<usize>) {
        let best = match &self.explorer {
            Some(explorer) if !explorer.has_all_winners() => return,
            Some(explorer) => self
                .lead
                .and_then(|lead| explorer.best_in(lead.column(problem))),
            None => state.kept.entries.first().map(|best| best.key),
        };
        if let Some((lead, best)) = self.lead.take().zip(best) {
            self.scout = Scout::new(problem, lead, best, &state.ledger.proof);
            self.raise_ceiling(problem, state, rows);
        }
    }

    fn raise_ceiling(&mut self, problem: &Problem, state: &State, rows: Option<usize>) {
        // A shard prunes best by the best rows of all shards, so it looks for those at first.
        let open = if self.is_shard && !self.is_head_start_over {
            vec![problem.root.clone()]
        } else {
            state.open.clone()
        };
        self.scout.take_if(|scout| {
            let rows = rows.filter(|_| !matches!(scout.lead, Lead::Ranking));
            !scout.raise(open, rows, state.kept.threshold())
        });
    }

    /// Takes in what a turn has brought the scout.
    fn hear_scout(
        &mut self,
        problem: &Problem,
        (state, judged): (&mut State, &mut Judged),
        rows: Option<usize>,
    ) {
        let Some(scout) = &mut self.scout else { return };
        let is_past_table = scout.rows.is_none()
            && state
                .kept
                .threshold()
                .is_some_and(|last| scout.is_past(last));
        if scout.open.is_empty() {
            let last = match scout.rows {
                Some(rows) => state.kept.entries.iter().nth(rows - 1),
                None => state.kept.threshold(),
            };
            scout.prove(last, &mut state.ledger.proof);
            // With several goals, no one key tells whether the worst is under the ceiling.
            if matches!(scout.lead, Lead::Ranking) && problem.criteria.goals.len() == 1 {
                judged.floor = Some(scout.ceiling);
            }
            if is_past_table {
                state.open.clear();
            }
            self.raise_ceiling(problem, state, rows);
        } else if is_past_table {
            // The ceiling no longer prunes anything that is wanted, so this pass has become the search itself.
            if scout.pass > state.ledger.proper && !self.is_shard {
                state.open = std::mem::take(&mut scout.open);
            }
            self.scout = None;
        }
    }
}
