//! The search core: threads work through a shared list of nodes, and can be paused at any moment with nothing lost.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::kept::Kept;
use super::node::Node;
use super::worker::{Step, Threshold, Worker, no_limit};
use super::{Contest, Entry, Method, Problem, Shard, Top, seed, shard};
use crate::measure::Row;
use crate::plant::Structure;

/// How long a block may run past the pause before it is abandoned, to be tried again in smaller pieces.
const GRACE: Duration = Duration::from_millis(250);

const SEEDING_TIME: Duration = Duration::from_secs(5);

/// Below this many structures per row kept, a local search costs more than it saves.
const WORTH_SEEDING: f64 = 2000.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// Sets of structures that were pruned, split or gone through.
    pub nodes: u64,
    /// Structures given to the accurate method.
    pub scored: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.nodes += other.nodes;
        self.scored += other.scored;
    }
}

/// All that a paused search knows. A checkpoint stores it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    /// False until the local search has run and the shards are dealt.
    started: bool,
    open: Vec<Node>,
    kept: Kept,
    /// Rows from the local search that belong to another shard. They only set the threshold.
    foreign: Vec<Structure>,
    /// How many structures this shard answers for, in little-endian bytes.
    owned: Vec<u8>,
    /// Identifies how the space was cut into shards.
    pub partition: [u8; 32],
    pub tally: Tally,
}

pub(crate) struct Search {
    pub problem: Problem,
    pub state: State,
    shard: Shard,
    visited: HashSet<Structure>,
    workers: Vec<Worker>,
    /// Thread-seconds spent so far by this process.
    spent: f64,
}

impl Search {
    /// Starts afresh, or from a stored state of the same problem and shard.
    pub fn new(problem: Problem, shard: Shard, state: Option<State>) -> Self {
        let state = state.filter(|state| state.started).unwrap_or_else(|| State {
            started: false,
            open: vec![problem.root.clone()],
            kept: Kept::new(if let Top::Best(rows) = problem.contest.top { rows } else { 0 }),
            foreign: Vec::new(),
            owned: problem.root.exact_count().to_bytes_le(),
            partition: [0; 32],
            tally: Tally::default(),
        });
        Self { problem, state, shard, visited: HashSet::new(), workers: Vec::new(), spent: 0.0 }
    }

    fn start(&mut self, interrupted: &dyn Fn() -> bool) {
        let (problem, state) = (&self.problem, &mut self.state);
        if let Top::Best(rows) = problem.contest.top
            && problem.has_ranking_bound()
            && problem.root.count() > WORTH_SEEDING * rows as f64
        {
            // A whole run can go on from any seeding. Shards must all finish theirs, or begin again.
            let (begun, is_whole) = (Instant::now(), self.shard.count == 1);
            let interrupted = || begun.elapsed() > SEEDING_TIME && (is_whole || interrupted());
            seed::fill(problem, rows, &mut state.kept, &mut self.visited, &interrupted);
            if !is_whole && interrupted() {
                return;
            }
        }
        if self.shard.count > 1 {
            let pieces = shard::pieces(problem, state.kept.threshold(), self.shard.count);
            state.partition = Sha256::digest(postcard::to_stdvec(&pieces).unwrap_or_default()).into();
            // The first shard answers for what was pruned on the way.
            let pruned = problem.root.exact_count() - pieces.iter().map(Node::exact_count).sum::<BigUint>();
            state.open = pieces
                .into_iter()
                .enumerate()
                .filter(|(number, _)| self.shard.owns(*number))
                .map(|(_, node)| node)
                .rev()
                .collect();
            let own = state.open.iter().map(Node::exact_count).sum::<BigUint>();
            state.owned = if self.shard.index == 1 { own + pruned } else { own }.to_bytes_le();
            let seeds = state.kept.entries.iter().map(|entry| &entry.structure);
            state.foreign = seeds.filter(|seed| !state.open.iter().any(|node| node.contains(seed))).cloned().collect();
            state.foreign.sort_unstable();
        }
        state.started = true;
    }

    /// Works on the current rayon pool until about `pause`. The local search at the start runs on unless `interrupted`.
    /// With [`Top::All`], returns the rows scored meanwhile.
    pub fn advance(&mut self, mut pause: Instant, interrupted: &dyn Fn() -> bool) -> Vec<Row> {
        if !self.state.started {
            self.start(interrupted);
        }
        if !self.state.started {
            return Vec::new();
        }
        // With many poles and few variables, bounds can prune so little that enumeration wins. That cannot be told in
        // advance, so bounding gets half of the time that enumeration would take.
        let (threads, begun) = (rayon::current_num_threads() as f64, Instant::now());
        let allowance =
            self.problem.scan_time.map(|time| (0.5 * time / self.shard.count as f64 - self.spent) / threads);
        match allowance.filter(|_| self.problem.method == Method::Bound) {
            Some(left) if left <= 0.0 => self.problem.method = Method::Exhaustive,
            Some(left) => pause = pause.min(begun + Duration::from_secs_f64(left.min(1e6))),
            None => {}
        }
        let shift = Shift {
            problem: &self.problem,
            visited: &self.visited,
            pause,
            begun,
            open: Mutex::new(&mut self.state.open),
            kept: Mutex::new(&mut self.state.kept),
            version: AtomicU64::new(1),
            idle: AtomicUsize::new(rayon::current_num_threads() - 1),
            workers: Mutex::new(&mut self.workers),
            results: Mutex::new((&mut self.state.tally, Vec::new())),
        };
        rayon::scope(|scope| shift.work(scope));
        self.spent += threads * begun.elapsed().as_secs_f64();
        std::mem::take(&mut lock(&shift.results).1)
    }

    pub fn is_finished(&self) -> bool {
        self.state.started && self.state.open.is_empty()
    }

    /// How many structures this shard answers for, and how many of those are not settled yet.
    pub fn counts(&self) -> (BigUint, BigUint) {
        (BigUint::from_bytes_le(&self.state.owned), self.state.open.iter().map(Node::exact_count).sum())
    }

    /// This shard's best structures so far, best first.
    pub fn best(&self) -> impl DoubleEndedIterator<Item = &Entry> {
        self.state.kept.entries.iter().filter(|entry| self.state.foreign.binary_search(&entry.structure).is_err())
    }

    /// A key that no unsettled structure can beat: the least that a short search can prove, or else the column's ideal.
    pub fn best_possible_key(&self) -> f64 {
        const NODES_PER_TRIAL: usize = 3000;
        let column = self.problem.rank_by();
        let ideal = column.key(column.ideal).unwrap_or(f64::NEG_INFINITY);
        let Some(best) = self.state.kept.entries.first().filter(|_| self.problem.has_ranking_bound()) else {
            return ideal;
        };
        let bounding =
            Problem::new(&Contest { method: Method::Bound, ..self.problem.contest.clone() }, self.problem.size);
        let mut worker = Worker::new(&bounding);
        let key_at = |factor: f64| if best.key < 0.0 { best.key * factor } else { best.key / factor };
        let mut is_proven = |factor: f64| {
            worker.threshold =
                Some(Threshold::new(&bounding, Entry { key: key_at(factor), structure: Structure::default() }));
            let mut open = self.state.open.clone();
            for _ in 0..NODES_PER_TRIAL + open.len() {
                let Some(mut node) = open.pop() else { break };
                match worker.step(&bounding, &mut node) {
                    Step::Settled => {}
                    Step::Block => return false,
                    Step::Split(other) => open.extend([other, node]),
                }
            }
            open.is_empty()
        };
        let Some(mut high) = [1.0, 2.0, 4.0, 16.0, 1e3, 1e6].into_iter().find(|&factor| is_proven(factor)) else {
            return ideal;
        };
        let mut low = 1.0;
        while high > 1.01 * low {
            let middle = f64::sqrt(low * high);
            if is_proven(middle) { high = middle } else { low = middle }
        }
        key_at(high)
    }
}

/// What the threads share between two pauses.
struct Shift<'a> {
    problem: &'a Problem,
    visited: &'a HashSet<Structure>,
    pause: Instant,
    begun: Instant,
    open: Mutex<&'a mut Vec<Node>>,
    kept: Mutex<&'a mut Kept>,
    /// Counts changes to `kept`, so that threads need not lock it to see that nothing happened.
    version: AtomicU64,
    idle: AtomicUsize,
    workers: Mutex<&'a mut Vec<Worker>>,
    results: Mutex<(&'a mut Tally, Vec<Row>)>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shift<'_> {
    /// Depth first. A thread never waits: it leaves when there is no work, and a busy one starts it again with some.
    fn work<'scope>(&'scope self, scope: &rayon::Scope<'scope>) {
        /// Sharing is not worth it for a search that ends sooner than this.
        const SOLO: Duration = Duration::from_micros(300);
        let mut worker = lock(&self.workers).pop().unwrap_or_else(|| Worker::new(self.problem));
        let (mut stack, mut tally, mut rows, mut version) = (Vec::new(), Tally::default(), Vec::new(), 0);
        while let Some(mut node) = stack.pop().or_else(|| lock(&self.open).pop()) {
            if version != self.version.load(Relaxed) {
                version = self.version.load(Relaxed);
                worker.threshold =
                    lock(&self.kept).threshold().map(|entry| Threshold::new(self.problem, entry.clone()));
            }
            tally.nodes += 1;
            match worker.step(self.problem, &mut node) {
                Step::Split(other) => stack.extend([other, node]),
                Step::Block if self.go_through(&mut worker, &node, &mut tally, &mut rows).is_break() => {
                    stack.push(node)
                }
                _ if tally.nodes % 8 != 0 && !node.is_complete() && !self.problem.must_enumerate() => continue,
                _ => {}
            }
            let now = Instant::now();
            if now >= self.pause && (tally.nodes > 64 || tally.scored > 0) {
                break;
            }
            if self.idle.load(Relaxed) > 0 && now > self.begun + SOLO {
                let mut open = lock(&self.open);
                if open.is_empty() && stack.len() > 1 {
                    open.push(stack.remove(0));
                }
                if !open.is_empty() && self.idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)).is_ok() {
                    scope.spawn(|scope| self.work(scope));
                }
            }
        }
        lock(&self.open).append(&mut stack);
        lock(&self.workers).push(worker);
        let mut results = lock(&self.results);
        *results.0 += tally;
        results.1.append(&mut rows);
        self.idle.fetch_add(1, Relaxed);
    }

    /// Scores a block. If it breaks off, doing it again does no harm.
    fn go_through(&self, worker: &mut Worker, node: &Node, tally: &mut Tally, rows: &mut Vec<Row>) -> ControlFlow<()> {
        let (problem, begun, rows_before) = (self.problem, Instant::now(), rows.len());
        let mut threshold = worker.threshold.clone();
        let limit = |threshold: &Option<Threshold>| threshold.as_ref().and_then(|threshold| threshold.limit(node));
        let outcome = worker.scan(problem, node, limit(&threshold), &mut |structure| {
            if !node.is_complete() && Instant::now() > self.pause.max(begun) + GRACE {
                return ControlFlow::Break(());
            }
            tally.scored += 1;
            let beats =
                |key: f64| threshold.as_ref().is_none_or(|threshold| threshold.entry.is_beaten_by(key, structure));
            if problem.contest.top == Top::All {
                rows.extend(
                    problem
                        .contest
                        .rules
                        .allow(structure)
                        .then(|| problem.contest.goals[0].row_if_allowed(structure))
                        .flatten(),
                );
            } else if let Some(key) =
                (!self.visited.contains(structure)).then(|| problem.admit(structure, beats)).flatten()
            {
                let mut kept = lock(&self.kept);
                kept.offer(Entry { key, structure: structure.clone() });
                threshold = kept.threshold().map(|entry| Threshold::new(problem, entry.clone()));
                self.version.fetch_add(1, Relaxed);
            }
            ControlFlow::Continue(limit(&threshold).unwrap_or(no_limit(problem)))
        });
        if outcome.is_break() {
            rows.truncate(rows_before);
            worker.block = (node.count() / 32.0).max(1.0);
        } else if node.count() > 0.3 * worker.block {
            worker.block = (worker.block * (2e-3 / begun.elapsed().as_secs_f64()).clamp(0.5, 2.0)).max(1.0);
        }
        outcome
    }
}
