//! One screen as a job that can be paused: search each size, then fill in the columns of its rows.

use std::time::{Duration, Instant};

use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

use crate::command::coverage::Coverage;
use crate::observer::Progress;
use crate::run::{StoredRow, map_until};
use crate::score::{Effort, ScoredRow};
use crate::search::{Problem, Ranked, Search, Shard, State, Top};
use crate::study::Setup;

/// How long a stopped run spends on whole rows, and then on rows without their dearest columns. The rest are left out.
const WIND_DOWN: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(2)];

const WORTH_TIMING: usize = 20;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ScreenState {
    /// The sizes whose search is over.
    searched: Vec<Coverage>,
    /// The best structures of the last of those that have no row yet, the best last.
    pending: Vec<Ranked>,
    search: Option<State>,
    best: Option<Ranked>,
    seconds: f64,
}

pub(crate) struct ScreenJob {
    pub setup: Setup,
    case: usize,
    shard: Shard,
    state: ScreenState,
    search: Option<Search>,
    rows_filled: usize,
}

impl ScreenJob {
    pub fn new(setup: Setup, case: usize, shard: Shard, state: Option<ScreenState>) -> Self {
        let mut screening = Self {
            setup,
            case,
            shard,
            state: state.unwrap_or_default(),
            search: None,
            rows_filled: 0,
        };
        let stored = screening.state.search.take();
        screening.search = screening.search_of(screening.state.searched.len(), stored);
        screening
    }

    fn search_of(&self, group: usize, stored: Option<State>) -> Option<Search> {
        Some(Search::new(
            Problem::new(&self.setup.criteria, *self.setup.sizes.get(group)?),
            self.shard,
            stored,
        ))
    }

    /// The most rows of one size. A shard lists all of its front, since other shards may dominate its first rows.
    fn room(&self) -> usize {
        match self.setup.criteria.top {
            Top::Best(rows) if self.shard == Shard::WHOLE => rows,
            _ => usize::MAX,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.search.is_none() && self.state.pending.is_empty()
    }

    /// The search under way, unless rows are being filled in.
    pub fn searching(&self) -> Option<&Search> {
        self.search
            .as_ref()
            .filter(|_| self.state.pending.is_empty())
    }

    pub fn searching_mut(&mut self) -> Option<&mut Search> {
        self.search
            .as_mut()
            .filter(|_| self.state.pending.is_empty())
    }

    /// The seconds that filling in the columns of the size in hand will take, going by one of its rows.
    pub fn time_for_rows(&self) -> f64 {
        let (rows, sample) = match (self.state.pending.last(), self.setup.criteria.top) {
            (Some(entry), _) => (self.state.pending.len(), Some(entry)),
            (None, _) if self.setup.goal.is_front() => (
                self.search.as_ref().map_or(0, Search::kept),
                self.state.best.as_ref(),
            ),
            (None, Top::Best(rows)) => (rows, self.state.best.as_ref()),
            (None, Top::All) => (0, None),
        };
        // With few rows, one more to time them by would show.
        let Some(sample) = sample.filter(|_| rows >= WORTH_TIMING) else {
            return 0.0;
        };
        let begun = Instant::now();
        self.setup.goal.row(&sample.structure, Effort::Cubic);
        begun.elapsed().as_secs_f64() * rows.div_ceil(rayon::current_num_threads()) as f64
    }

    /// Works on one stage until it ends or it is time to pause. Returns the rows that are ready.
    pub fn advance(&mut self, pause: Instant, interrupted: &dyn Fn() -> bool) -> Vec<StoredRow> {
        let group = self.state.searched.len();
        let room = self.room();
        let Some(search) = self
            .search
            .as_mut()
            .filter(|_| self.state.pending.is_empty())
        else {
            let rows = self.rows(self.state.pending.iter().rev(), pause, Effort::Cubic);
            self.state
                .pending
                .truncate(self.state.pending.len() - rows.len());
            self.rows_filled += rows.len();
            return self.records(group - 1, rows);
        };
        let begun = Instant::now();
        let rows = search.advance(pause, interrupted);
        self.state.seconds += begun.elapsed().as_secs_f64();
        let ranked = rows.iter().filter(|row| row.status.is_ranked());
        let best = ranked.min_by(|a, b| {
            a.key
                .total_cmp(&b.key)
                .then_with(|| a.structure.cmp(&b.structure))
        });
        let best = best.map(|row| Ranked::new(row.key, row.structure.clone()));
        self.state.best = [self.state.best.take(), best, search.best().next().cloned()]
            .into_iter()
            .flatten()
            .min();
        if search.is_finished() {
            let mut coverage = Coverage::of(
                search,
                self.state.best.take(),
                std::mem::take(&mut self.state.seconds),
            );
            self.state.pending = search.best().take(room).cloned().collect();
            self.state.pending.reverse();
            *coverage.is_cut = search.best().nth(room).is_some();
            self.state.searched.push(coverage);
            (self.search, self.rows_filled) = (self.search_of(group + 1, None), 0);
        }
        self.records(group, rows)
    }

    fn rows<'a>(
        &self,
        entries: impl Iterator<Item = &'a Ranked>,
        pause: Instant,
        effort: Effort,
    ) -> Vec<ScoredRow> {
        let entries: Vec<&Ranked> = entries.collect();
        map_until(entries.len(), pause, |number| {
            self.setup.goal.row(&entries[number].structure, effort)
        })
    }

    fn records(&self, group: usize, rows: Vec<ScoredRow>) -> Vec<StoredRow> {
        rows.into_iter()
            .map(|row| StoredRow {
                case: self.case,
                group,
                row,
            })
            .collect()
    }

    pub fn state(&self) -> ScreenState {
        ScreenState {
            search: self.search.as_ref().map(|search| search.state.clone()),
            ..self.state.clone()
        }
    }

    /// For a run that stops early: the best rows so far, how many of them lack their dearest columns, and how many more
    /// there was no time for.
    pub fn unfinished_rows(&self) -> (Vec<StoredRow>, usize, usize) {
        let group = self.state.searched.len();
        let pause = Instant::now() + WIND_DOWN[0];
        let (group, entries): (usize, Vec<&Ranked>) = match self.searching() {
            Some(search) => (group, search.best().take(self.room()).collect()),
            None => (
                group.saturating_sub(1),
                self.state.pending.iter().rev().collect(),
            ),
        };
        let mut rows = self.rows(entries.iter().copied(), pause, Effort::Cubic);
        let whole = rows.len();
        rows.extend(self.rows(
            entries[whole..].iter().copied(),
            Instant::now() + WIND_DOWN[1],
            Effort::Small,
        ));
        let (hurried, left_out) = (rows.len() - whole, entries.len() - rows.len());
        (self.records(group, rows), hurried, left_out)
    }

    /// One per size, those not begun included.
    pub fn coverage(&self) -> Vec<Coverage> {
        let mut all = self.state.searched.clone();
        if let Some(search) = &self.search {
            let mut current = Coverage::of(search, self.state.best.clone(), self.state.seconds);
            current.best_possible = Some(search.best_possible_key());
            all.push(current);
        }
        let later =
            (all.len()..self.setup.sizes.len()).filter_map(|group| self.search_of(group, None));
        all.extend(
            later
                .map(|search| Coverage::of(&search, None, 0.0))
                .collect::<Vec<_>>(),
        );
        all
    }

    pub fn progress(&self) -> Progress {
        let Some(search) = self.searching() else {
            let size = self
                .state
                .searched
                .last()
                .map(|coverage| coverage.size)
                .unwrap_or_default();
            let done = self.rows_filled as f64;
            let left = self.state.pending.len() as f64;
            return Progress {
                stage: format!("size {size}: columns"),
                share: done / (done + left).max(1.0),
                done: Some((done, "rows")),
            };
        };
        let coverage = Coverage::of(search, None, 0.0);
        let settled = coverage.settled().to_f64().unwrap_or(f64::MAX);
        Progress {
            stage: format!("size {}: search", coverage.size),
            share: coverage.share(),
            done: Some((settled, "structures")),
        }
    }
}
