//! The search core: a list of open nodes and the rows kept so far, which can be paused at any moment with nothing lost.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::kept::Kept;
use super::node::Node;
use super::threshold::Threshold;
use super::worker::{Step, Worker};
use super::{Contest, Entry, Method, Problem, Shard, Top, seed, shard, shift};
use crate::measure::Row;
use crate::plant::Structure;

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
        let State { open, kept, tally, .. } = &mut self.state;
        let (done, rows) = shift::run(&self.problem, &self.visited, (open, kept), &mut self.workers, pause);
        *tally += done;
        self.spent += threads * begun.elapsed().as_secs_f64();
        rows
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
