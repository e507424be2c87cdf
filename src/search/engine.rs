//! The search core: a list of open nodes and the rows kept so far, which can be paused at any moment with nothing lost.

use std::time::{Duration, Instant};

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use sha2::{Digest, Sha256};

use super::criteria::{Method, Top};
use super::errands::Errands;
use super::explorer::Explorer;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::proof::{Proof, least_key};
use super::ranked::Ranked;
use super::row::ScoredRow;
use super::shard::Shard;
use super::state::State;
use super::tally::Tally;
use super::threads::{Aim, Findings, Judged};
use super::threshold::Threshold;
use super::worker::Worker;
use super::{forecast, seed, shard, threads};
use crate::version::Since;
use crate::watch;

/// How long the local search at the start may take, and how long it goes on in any case.
const SEEDING_TIME: Duration = Duration::from_secs(3);
const SHORTEST_SEEDING: Duration = Duration::from_millis(500);

/// A search has had its opening after this many seconds, unless its errands have a head start.
const OPENING: f64 = 1.0;

/// The structures that need no second look are listed up to this many, which is some 20 MB.
const MAX_VISITED: usize = 100_000;

const TURN: Duration = Duration::from_millis(200);

pub(crate) struct Search {
    pub problem: Problem,
    pub state: State,
    shard: Shard,
    judged: Judged,
    errands: Option<Errands>,
    /// Only structures that come before this one are wanted.
    ceiling: Option<Ranked>,
    workers: Vec<Worker>,
    /// Thread-seconds that this process has spent on the search proper.
    spent: f64,
}

impl Search {
    /// Starts afresh, or from a stored state of the same problem and shard.
    pub fn new(problem: Problem, shard: Shard, state: Option<State>) -> Self {
        let state = state
            .filter(|state| state.started)
            .unwrap_or_else(|| State {
                started: false,
                open: vec![problem.root.clone()],
                kept: Kept::new(if let Top::Best(rows) = problem.criteria.top {
                    rows
                } else {
                    0
                }),
                foreign: Vec::new(),
                owned: problem.root.exact_count().to_bytes_le(),
                partition: [0; 32],
                tally: Tally::default(),
                failures: Since::default(),
                ledger: Since::default(),
            });
        Self {
            problem,
            state,
            shard,
            judged: Judged::default(),
            errands: None,
            ceiling: None,
            workers: Vec::new(),
            spent: 0.0,
        }
    }

    /// Finds every structure that comes before `ceiling` in a ranking by one column, or the best `most` of them.
    pub fn before(problem: Problem, ceiling: Ranked, most: usize) -> Self {
        let mut search = Self {
            ceiling: Some(ceiling),
            ..Self::new(problem, Shard::WHOLE, None)
        };
        search.state.kept = Kept::new(most);
        search.state.started = true;
        search
    }

    /// Finds the first rows, where that must come before all else. Returns false if it must be begun again.
    fn seed(&mut self) -> bool {
        /// Enough to settle a front of a hundred rows.
        const ROUNDS: usize = 128;
        /// Such a seeding scores little but rows that stay, so nothing else would use the time better. It saves no checkpoint.
        const BY_AN_ESTIMATE: Duration = Duration::from_secs(300);
        let (problem, state) = (&self.problem, &mut self.state);
        let (Top::Best(rows), true) = (problem.criteria.top, problem.is_worth_seeding()) else {
            return true;
        };
        // A whole run can go on from any seeding. Shards are dealt by its rows, so they must all finish theirs.
        let (begun, is_whole) = (Instant::now(), self.shard.count == 1);
        let allowed = problem
            .rank_by()
            .estimate
            .map_or(SEEDING_TIME, |_| BY_AN_ESTIMATE);
        let must_stop = || {
            if is_whole {
                begun.elapsed() > allowed
                    || begun.elapsed() > SHORTEST_SEEDING && watch::should_stop()
            } else {
                begun.elapsed() > SEEDING_TIME && watch::should_stop()
            }
        };
        if problem.is_seeded() {
            if problem.rank_by().estimate.is_some() {
                watch::begin(format!(
                    "size {}: scoring the most promising structures",
                    problem.size
                ));
            }
            seed::fill(
                problem,
                rows,
                &mut state.kept,
                &mut self.judged.visited,
                &must_stop,
            );
            state.ledger.has_good_rows = state.kept.threshold().is_some() && !must_stop();
        } else if problem.criteria.is_front() && !is_whole && !problem.must_enumerate() {
            let mut explorer = Explorer::new(problem, None);
            for _ in 0..ROUNDS {
                explorer.plan(problem, (&state.kept, usize::MAX), &must_stop);
                while !explorer.open.is_empty() && !must_stop() {
                    // One that fails is left to the search proper, which counts it.
                    let (aim, nodes) = (
                        (&self.judged, Aim::Leaders(None)),
                        (&mut explorer.open, &mut state.kept),
                    );
                    threads::run(
                        problem,
                        aim,
                        nodes,
                        &mut self.workers,
                        Instant::now() + TURN,
                    );
                }
            }
        }
        is_whole || !must_stop()
    }

    fn start(&mut self) {
        // A shard that is resumed for short turns must still get through its seeding.
        let has_seeds = match self.shard.count {
            1 => self.seed(),
            _ => watch::with_grace(SEEDING_TIME, || self.seed()),
        };
        if !has_seeds {
            return;
        }
        let (problem, state) = (&self.problem, &mut self.state);
        if self.shard.count > 1 {
            let pieces = shard::pieces(problem, &state.kept, self.shard.count);
            state.partition =
                Sha256::digest(postcard::to_stdvec(&pieces).unwrap_or_default()).into();
            // The first shard answers for what was pruned on the way.
            let pruned =
                problem.root.exact_count() - pieces.iter().map(Node::exact_count).sum::<BigUint>();
            state.open = pieces
                .into_iter()
                .enumerate()
                .filter(|(number, _)| self.shard.owns(*number))
                .map(|(_, node)| node)
                .rev()
                .collect();
            let own = state.open.iter().map(Node::exact_count).sum::<BigUint>();
            state.owned = if self.shard.index == 1 {
                own + pruned
            } else {
                own
            }
            .to_bytes_le();
            let seeds = state.kept.clone();
            state.mark_foreign(seeds.entries.iter().map(|entry| &entry.structure));
        }
        state.started = true;
    }

    /// Works on the current rayon pool until about `pause`. The local search at the start runs on unless the run stops.
    /// With [`Top::All`], returns the rows scored meanwhile.
    pub fn advance(&mut self, pause: Instant) -> Vec<ScoredRow> {
        self.attempt(|search| search.take_turn(pause))
            .unwrap_or_default()
    }

    /// The state is valid at every step. The workers and the errands are not, and can be made anew.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let outcome = watch::attempt(|| work(self));
        if outcome.is_none() {
            (self.workers, self.errands) = (Vec::new(), None);
        }
        outcome
    }

    fn take_turn(&mut self, pause: Instant) -> Vec<ScoredRow> {
        // A search that resumes must get somewhere however short its turn, so its errands wait for the next.
        let is_resuming = self.state.started && self.workers.is_empty();
        if !self.state.started {
            self.start();
        }
        if !self.state.started {
            return Vec::new();
        }
        if self.workers.is_empty() {
            self.workers.push(Worker::new(&self.problem));
        }
        let of_errand = (!is_resuming).then(|| self.run_errand(pause)).flatten();
        let findings = of_errand.unwrap_or_else(|| self.go_on(pause));
        self.state.tally += findings.tally;
        self.state.failures.absorb(findings.failures);
        if self.judged.visited.len() < MAX_VISITED {
            self.judged.visited.extend(findings.judged);
        }
        if self.is_finished() && self.problem.criteria.top != Top::All {
            self.dismiss_failures();
        }
        findings.rows
    }

    /// A structure that failed early may be one that the last threshold would have spared. Were it counted, whether the table
    /// is proven would depend on the order of the work.
    fn dismiss_failures(&mut self) {
        let (worker, state) = (&mut self.workers[0], &mut self.state);
        worker.threshold = Threshold::under(&self.problem, &state.kept, self.ceiling.as_ref());
        let is_ruled_out = |structure: &_| worker.rules_out(structure);
        // Nothing is left to resume, so this must not be broken off.
        watch::regardless(None, || state.failures.dismiss(is_ruled_out));
    }

    /// The seconds until the errands begin.
    fn wait(&self) -> f64 {
        match self.ceiling {
            Some(_) => f64::INFINITY,
            None => Errands::wait(&self.problem, &self.state.ledger) - self.state.ledger.proper,
        }
    }

    /// `None` if it is the turn of the search proper.
    fn run_errand(&mut self, pause: Instant) -> Option<Findings> {
        if self.wait() > 0.0 || self.state.open.is_empty() {
            return None;
        }
        let Self {
            problem,
            state,
            workers,
            ..
        } = self;
        let new = || Errands::new(problem, state, self.shard.count > 1);
        let errands = self.errands.get_or_insert_with(new);
        let credit = errands.credit(state, |effort| time_left(problem, state, workers, effort));
        let pause = (credit > 0.0).then(|| within(pause, credit))?;
        errands.run((problem, workers), (state, &mut self.judged), pause)
    }

    /// A turn of the search proper.
    fn go_on(&mut self, mut pause: Instant) -> Findings {
        if self.wait() > 0.0 {
            pause = within(pause, self.wait());
        }
        // With many poles and few variables, bounds can prune so little that enumeration wins. That cannot be told in
        // advance, so bounding gets half of the time that enumeration would take.
        let (begun, threads) = (Instant::now(), rayon::current_num_threads() as f64);
        if let Some(time) = self
            .problem
            .scan_time
            .filter(|_| self.problem.method == Method::Bound)
        {
            match (0.5 * time / self.shard.count as f64 - self.spent) / threads {
                ..=0.0 => self.problem.method = Method::Exhaustive,
                left => pause = within(pause, left),
            }
        }
        let findings = threads::run(
            &self.problem,
            (&self.judged, Aim::Table(self.ceiling.clone())),
            (&mut self.state.open, &mut self.state.kept),
            &mut self.workers,
            pause,
        );
        self.spent += threads * begun.elapsed().as_secs_f64();
        self.state.ledger.proper += begun.elapsed().as_secs_f64();
        findings
    }

    /// Whether it is still finding its first good rows, and so should have turns beside the other sizes.
    pub fn is_opening(&self) -> bool {
        let is_young = self.state.ledger.aside + self.state.ledger.proper < OPENING;
        !self.is_finished() && (is_young || self.is_in_head_start())
    }

    /// Whether its errands have the threads to themselves.
    pub fn is_in_head_start(&self) -> bool {
        match &self.errands {
            Some(errands) => errands.is_in_head_start(),
            None => self.wait().is_finite() && !self.state.ledger.has_good_rows,
        }
    }

    /// The seconds that the search has left on the current rayon pool. It takes about `effort` to tell.
    pub fn forecast(&mut self, effort: Duration) -> f64 {
        let estimate =
            |own: &mut Self| time_left(&own.problem, &own.state, &mut own.workers, effort);
        self.attempt(estimate).unwrap_or(f64::NAN)
    }

    /// Lets the errands go as far as they can, whatever the clock says.
    #[cfg(test)]
    pub fn with_endless_head_start(mut self) -> Self {
        self.state.ledger.proper = 1e9;
        self
    }

    #[cfg(test)]
    pub fn is_scouting(&self) -> bool {
        self.errands.as_ref().is_some_and(Errands::is_scouting)
    }

    /// Works until it is finished, the run stops, or `is_enough`.
    pub fn run(&mut self, is_enough: &dyn Fn(&Self) -> bool) {
        while !self.is_finished() && !is_enough(self) && !watch::should_stop() {
            self.advance(Instant::now() + TURN);
        }
    }

    /// How many structures it holds, those of other shards included.
    pub fn kept(&self) -> usize {
        self.state.kept.entries.len()
    }

    pub fn is_finished(&self) -> bool {
        self.state.started && self.state.open.is_empty()
    }

    /// How many structures this shard answers for, and how many of those are not settled yet.
    pub fn counts(&self) -> (BigUint, BigUint) {
        self.state.counts()
    }

    /// This shard's best structures so far, best first.
    pub fn best(&self) -> impl DoubleEndedIterator<Item = &Ranked> {
        self.state
            .kept
            .entries
            .iter()
            .filter(|entry| self.state.foreign.binary_search(&entry.structure).is_err())
    }

    /// What the scouts have proven, and what a search of about so much `effort` can add.
    pub fn proof(&self, effort: Duration) -> Proof {
        let (problem, state) = (&self.problem, &self.state);
        let mut proof = state.ledger.proof.clone();
        if let Some(best) = state
            .kept
            .entries
            .first()
            .filter(|_| problem.has_ranking_bound())
        {
            let search = || watch::attempt(|| least_key(problem, &state.open, best.key, effort));
            let least = watch::regardless(Some(2 * effort), search).flatten();
            proof.key = proof.key.into_iter().chain(least).reduce(f64::max);
        }
        proof
    }
}

/// The earlier of a pause and so many seconds from now.
fn within(pause: Instant, seconds: f64) -> Instant {
    /// It only keeps a duration from overflowing.
    const LONGEST: f64 = 1e6;
    pause.min(Instant::now() + Duration::from_secs_f64(seconds.min(LONGEST)))
}

fn time_left(problem: &Problem, state: &State, workers: &mut [Worker], effort: Duration) -> f64 {
    if workers.is_empty() {
        return f64::NAN;
    }
    let (owned, unsettled) = state.counts();
    let settled = (owned - unsettled).to_f64().unwrap_or(f64::MAX);
    forecast::thread_seconds(
        problem,
        (&state.open, &state.kept),
        settled,
        workers,
        effort,
    ) / rayon::current_num_threads() as f64
}
