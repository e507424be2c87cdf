//! One screen as a job that can be paused: search each size, then fill in the columns of its rows.
//!
//! The sizes end in turn. While an earlier one takes long, the later ones get their openings beside it, so that a run has
//! good rows of every size whenever it stops.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

use crate::command::coverage::Coverage;
use crate::model::Size;
use crate::number::brief;
use crate::observer::Progress;
use crate::run::{StoredRow, map_until};
use crate::score::Effort;
use crate::search::{Problem, Ranked, ScoredRow, Search, Shard, State, Top};
use crate::study::Setup;
use crate::version::Since;
use crate::watch;

/// How long a stopped run spends on whole rows, then on rows without their dearest columns, and last on rows whose ranking
/// scores are not checked. The rest are left out.
const WIND_DOWN: [Duration; 3] = [
    Duration::from_millis(2500),
    Duration::from_millis(750),
    Duration::from_millis(250),
];
/// How long it spends on proofs, for all sizes together.
const TIME_FOR_PROOFS: Duration = Duration::from_millis(600);

/// The seconds by which the size in hand may get ahead of a later one. A quick run so takes its sizes strictly in turn.
const LEAD: f64 = 0.15;

const WORTH_TIMING: usize = 20;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct ScreenState {
    /// The sizes whose search is over.
    searched: Vec<Coverage>,
    /// The best structures of the last of those that have no row yet, the best last.
    pending: Vec<Ranked>,
    /// The next size, and then the later ones that are begun.
    next: Paused,
    later: Since<4, Vec<Paused>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Paused {
    search: Option<State>,
    best: Option<Ranked>,
    seconds: f64,
}

/// A size whose rows are not yet being filled in.
struct Begun {
    search: Search,
    best: Option<Ranked>,
    seconds: f64,
}

impl Begun {
    /// With [`Top::All`], returns the rows scored.
    fn advance(&mut self, pause: Instant) -> Vec<ScoredRow> {
        let begun = Instant::now();
        let rows = self.search.advance(pause);
        self.seconds += begun.elapsed().as_secs_f64();
        let ranked = rows.iter().filter(|row| row.status.is_ranked());
        let best = ranked.min_by(|a, b| {
            a.key
                .total_cmp(&b.key)
                .then_with(|| a.structure.cmp(&b.structure))
        });
        let best = best.map(|row| Ranked::new(row.key, row.structure.clone()));
        let known = [self.best.take(), best, self.search.best().next().cloned()];
        self.best = known.into_iter().flatten().min();
        rows
    }

    fn paused(&self) -> Paused {
        Paused {
            search: Some(self.search.state.clone()),
            best: self.best.clone(),
            seconds: self.seconds,
        }
    }
}

/// The best rows of a run that stops early.
pub(crate) struct Unfinished {
    pub rows: Vec<StoredRow>,
    /// How many of them lack their dearest columns, and how many more there was no time for.
    pub hurried: usize,
    pub left_out: usize,
}

pub(crate) struct ScreenJob {
    pub setup: Setup,
    case: usize,
    shard: Shard,
    searched: Vec<Coverage>,
    pending: Vec<Ranked>,
    /// From the next size on, without gaps.
    begun: VecDeque<Begun>,
    /// The rows filled in of the last size searched, and the seconds that they took.
    rows_filled: usize,
    filling: f64,
}

impl ScreenJob {
    pub fn new(setup: Setup, case: usize, shard: Shard, state: Option<ScreenState>) -> Self {
        let state = state.unwrap_or_default();
        let mut screening = Self {
            setup,
            case,
            shard,
            searched: state.searched,
            pending: state.pending,
            begun: VecDeque::new(),
            rows_filled: 0,
            filling: 0.0,
        };
        for paused in [state.next].into_iter().chain(state.later.0) {
            screening.begin(paused);
        }
        screening
    }

    fn search_of(&self, group: usize, stored: Option<State>) -> Option<Search> {
        Some(Search::new(
            Problem::new(&self.setup.criteria, *self.setup.sizes.get(group)?),
            self.shard,
            stored,
        ))
    }

    /// Takes up one more size, if there is any.
    fn begin(
        &mut self,
        Paused {
            search,
            best,
            seconds,
        }: Paused,
    ) {
        let search = self.search_of(self.searched.len() + self.begun.len(), search);
        self.begun.extend(search.map(|search| Begun {
            search,
            best,
            seconds,
        }));
    }

    /// This cannot be abandoned, since a job with no size in hand counts as finished.
    fn begin_next(&mut self) {
        watch::regardless(None, || self.begin(Paused::default()));
    }

    /// The most rows of one size. A shard lists all of its front, since other shards may dominate its first rows.
    fn room(&self) -> usize {
        match self.setup.criteria.top {
            Top::Best(rows) if self.shard == Shard::WHOLE => rows,
            _ => usize::MAX,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.begun.is_empty() && self.pending.is_empty()
    }

    /// The search in hand and its seconds so far, unless rows are being filled in.
    pub fn searching(&mut self) -> Option<(&mut Search, f64)> {
        let next = self.begun.front_mut().filter(|_| self.pending.is_empty())?;
        Some((&mut next.search, next.seconds))
    }

    /// Every search that is begun and not finished.
    pub fn searches(&mut self) -> impl Iterator<Item = &mut Search> {
        let searches = self.begun.iter_mut().map(|begun| &mut begun.search);
        searches.filter(|search| !search.is_finished())
    }

    /// The seconds that the search of a size took, once it is over.
    pub fn seconds_of(&self, size: Size) -> Option<f64> {
        let coverage = self.searched.iter().find(|own| own.size == size)?;
        Some(coverage.seconds)
    }

    /// The seconds that filling in the columns of the size in hand will take, going by one of its rows.
    pub fn time_for_rows(&self) -> f64 {
        let next = self.begun.front();
        let best = next.and_then(|next| next.best.as_ref());
        let (rows, sample) = match (self.pending.last(), self.setup.criteria.top) {
            (Some(entry), _) => (self.pending.len(), Some(entry)),
            (None, _) if self.setup.goal.is_front() => {
                (next.map_or(0, |next| next.search.kept()), best)
            }
            (None, Top::Best(rows)) => (rows, best),
            (None, Top::All) => (0, None),
        };
        // With few rows, one more to time them by would show.
        let Some(sample) = sample.filter(|_| rows >= WORTH_TIMING) else {
            return 0.0;
        };
        let begun = Instant::now();
        watch::attempt(|| self.setup.goal.row(&sample.structure, Effort::Cubic));
        begun.elapsed().as_secs_f64() * rows.div_ceil(rayon::current_num_threads()) as f64
    }

    /// The place among the begun sizes of one that is owed a turn for its opening.
    fn owed_an_opening(&mut self) -> Option<usize> {
        let (first, in_hand) = match self.begun.front() {
            Some(next) if self.pending.is_empty() => (1, next.seconds),
            _ => (0, self.filling),
        };
        let is_waiting = |own: &Begun| own.search.is_opening() && own.seconds + LEAD < in_hand;
        if in_hand > LEAD && self.begun.back().is_none_or(|last| last.seconds > 0.0) {
            self.begin_next();
        }
        (first..self.begun.len())
            .filter(|&place| is_waiting(&self.begun[place]))
            .min_by(|&a, &b| self.begun[a].seconds.total_cmp(&self.begun[b].seconds))
    }

    /// Works on one stage until it ends or it is time to pause. Returns the rows that are ready.
    pub fn advance(&mut self, pause: Instant) -> Vec<StoredRow> {
        let group = self.searched.len();
        if let Some(place) = self.owed_an_opening() {
            let rows = self.begun[place].advance(pause);
            return self.records(group + place, rows);
        } else if !self.pending.is_empty() {
            return self.fill_in(pause);
        }
        let Some(next) = self.begun.front_mut() else {
            return Vec::new();
        };
        let rows = next.advance(pause);
        if let Some(Begun {
            search,
            best,
            seconds,
        }) = self.begun.pop_front_if(|next| next.search.is_finished())
        {
            let mut coverage = Coverage::of(&search, best, seconds);
            self.pending = search.best().take(self.room()).cloned().collect();
            self.pending.reverse();
            *coverage.is_cut = search.best().nth(self.room()).is_some();
            self.searched.push(coverage);
            (self.rows_filled, self.filling) = (0, 0.0);
            if self.begun.is_empty() {
                self.begin_next();
            }
        }
        self.records(group, rows)
    }

    fn fill_in(&mut self, pause: Instant) -> Vec<StoredRow> {
        let (begun, left) = (Instant::now(), self.pending.len());
        let rows = map_until(left, pause, |number| {
            let entry = &self.pending[left - 1 - number];
            self.setup.goal.row(&entry.structure, Effort::Cubic)
        });
        self.pending.truncate(left - rows.len());
        self.rows_filled += rows.len();
        self.filling += begun.elapsed().as_secs_f64();
        self.records(self.searched.len() - 1, rows)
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
        let mut paused = self.begun.iter().map(Begun::paused);
        ScreenState {
            searched: self.searched.clone(),
            pending: self.pending.clone(),
            next: paused.next().unwrap_or_default(),
            later: paused.collect::<Vec<_>>().into(),
        }
    }

    /// The rows are made rank by rank across the sizes, so that each has its best however soon the time is up.
    pub fn unfinished(&self) -> Unfinished {
        let group = self.searched.len();
        let of_pending = self.pending.iter().rev().enumerate();
        let mut entries: Vec<(usize, usize, &Ranked)> = of_pending
            .map(|(rank, entry)| (rank, group - 1, entry))
            .collect();
        for (group, own) in (group..).zip(&self.begun) {
            let best = own.search.best().take(self.room()).enumerate();
            entries.extend(best.map(|(rank, entry)| (rank, group, entry)));
        }
        entries.sort_by_key(|&(rank, group, _)| (rank, group));
        let goal = &self.setup.goal;
        let make = |done: usize, time: Duration, row: &(dyn Fn(&Ranked) -> ScoredRow + Sync)| {
            let (entries, pause) = (&entries[done..], Instant::now() + time);
            let stored = |number: usize| StoredRow {
                case: self.case,
                group: entries[number].1,
                row: row(entries[number].2),
            };
            watch::regardless(Some(time), || map_until(entries.len(), pause, stored))
        };
        let mut rows = make(0, WIND_DOWN[0], &|entry| {
            goal.row(&entry.structure, Effort::Cubic)
        });
        let whole = rows.len();
        rows.extend(make(whole, WIND_DOWN[1], &|entry| {
            goal.row(&entry.structure, Effort::Small)
        }));
        // Where one score outlasts all that, the rows take it from the search.
        if rows.len() < self.setup.sizes.len() {
            rows.extend(make(rows.len(), WIND_DOWN[2], &|entry| {
                goal.row_with_keys(&entry.structure, entry.keys())
            }));
        }
        Unfinished {
            hurried: rows.len() - whole,
            left_out: entries.len() - rows.len(),
            rows,
        }
    }

    /// One per size, those not begun included.
    pub fn coverage(&self) -> Vec<Coverage> {
        let mut all = self.searched.clone();
        for Begun {
            search,
            best,
            seconds,
        } in &self.begun
        {
            let mut coverage = Coverage::of(search, best.clone(), *seconds);
            if !search.is_finished() {
                let proof = search.proof(TIME_FOR_PROOFS / self.begun.len() as u32);
                coverage.take_proof(proof, self.setup.goal.rank_by);
            }
            all.push(coverage);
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
        let Some(Begun { search, .. }) = self.begun.front().filter(|_| self.pending.is_empty())
        else {
            let last = self.searched.last();
            let size = last.map(|coverage| coverage.size).unwrap_or_default();
            let (done, left) = (self.rows_filled as f64, self.pending.len() as f64);
            let share = done / (done + left).max(1.0);
            return Progress::even(format!("size {size}: columns"), share).counting(done, "rows");
        };
        let coverage = Coverage::of(search, None, 0.0);
        let settled = coverage.settled().to_f64().unwrap_or(f64::MAX);
        let is_scouting = search.is_in_head_start() && settled == 0.0;
        let column = self.setup.goal.rank_by;
        let stage = match search.best().next() {
            _ if !is_scouting => "search".to_owned(),
            Some(best) => format!(
                "first rows (best {} {})",
                column.name,
                brief(column.score(best.key))
            ),
            None => "first rows".to_owned(),
        };
        let progress = Progress::even(format!("size {}: {stage}", coverage.size), coverage.share());
        if is_scouting {
            progress
        } else {
            progress.counting(settled, "structures")
        }
    }
}
