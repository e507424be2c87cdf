//! The search core: a list of open nodes and the rows kept so far, which can be paused at any moment with nothing lost.

use std::time::{Duration, Instant};

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::failures::Failures;
use super::kept::Kept;
use super::node::Node;
use super::problem::{Criteria, Method, Problem, Top, USUAL_FRONT};
use super::ranked::Ranked;
use super::scout::Scout;
use super::shard::Shard;
use super::tally::Tally;
use super::threads::Judged;
use super::threshold::Threshold;
use super::worker::{Step, Worker};
use super::{forecast, seed, shard, threads};
use crate::model::Structure;
use crate::score::{Effort, ScoredRow};
use crate::version::Since;

const SEEDING_TIME: Duration = Duration::from_secs(5);

/// Below this many structures per row kept, a local search costs more than it saves.
const WORTH_SEEDING: f64 = 2000.0;

/// A scout may bound for this many thread-seconds even where enumeration is quick, since it saves dear columns.
const SCOUTING_ALLOWANCE: f64 = 4.0;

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
    pub failures: Since<2, Failures>,
}

pub(crate) struct Search {
    pub problem: Problem,
    pub state: State,
    shard: Shard,
    judged: Judged,
    scout: Option<Scout>,
    /// Only structures that come before this one are wanted.
    ceiling: Option<Ranked>,
    workers: Vec<Worker>,
    /// Thread-seconds spent so far by this process.
    spent: f64,
}

/// The length of the table, if a local search pays.
fn rows_to_seed(problem: &Problem) -> Option<usize> {
    let Top::Best(rows) = problem.criteria.top else {
        return None;
    };
    let expected = if problem.criteria.is_front() {
        USUAL_FRONT
    } else {
        rows as f64
    };
    (problem.has_ranking_test() && problem.root.count() > WORTH_SEEDING * expected).then_some(rows)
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
            });
        Self {
            problem,
            state,
            shard,
            judged: Judged::default(),
            scout: None,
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

    fn start(&mut self, interrupted: &dyn Fn() -> bool) {
        let (problem, state) = (&self.problem, &mut self.state);
        if let Some(rows) = rows_to_seed(problem) {
            // A whole run can go on from any seeding. Shards must all finish theirs, or begin again.
            let (begun, is_whole) = (Instant::now(), self.shard.count == 1);
            let interrupted = || begun.elapsed() > SEEDING_TIME && (is_whole || interrupted());
            if problem.criteria.is_front() {
                seed::fill_front(problem, &mut state.kept, &interrupted);
            } else {
                seed::fill(
                    problem,
                    rows,
                    &mut state.kept,
                    &mut self.judged.visited,
                    &interrupted,
                );
            }
            if !is_whole && interrupted() {
                return;
            }
        }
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
            let seeds = state.kept.entries.iter().map(|entry| &entry.structure);
            state.foreign = seeds
                .filter(|seed| !state.open.iter().any(|node| node.contains(seed)))
                .cloned()
                .collect();
            state.foreign.sort_unstable();
        }
        state.started = true;
    }

    /// Works on the current rayon pool until about `pause`. The local search at the start runs on unless `interrupted`.
    /// With [`Top::All`], returns the rows scored meanwhile.
    pub fn advance(
        &mut self,
        mut pause: Instant,
        interrupted: &dyn Fn() -> bool,
    ) -> Vec<ScoredRow> {
        /// In seconds. It only keeps a duration from overflowing.
        const LONGEST_TURN: f64 = 1e6;
        let is_fresh = !self.state.started;
        if is_fresh {
            self.start(interrupted);
        }
        if !self.state.started {
            return Vec::new();
        }
        if self.workers.is_empty() {
            self.workers.push(Worker::new(&self.problem));
            self.scout = self.send_scout(is_fresh);
        }
        // With many poles and few variables, bounds can prune so little that enumeration wins. That cannot be told in
        // advance, so bounding gets half of the time that enumeration would take.
        let threads = rayon::current_num_threads() as f64;
        let begun = Instant::now();
        let least = if self.scout.is_some() && self.problem.effort() == Effort::Cubic {
            SCOUTING_ALLOWANCE
        } else {
            0.0
        };
        let allowance = self
            .problem
            .scan_time
            .map(|time| (0.5 * time / self.shard.count as f64).max(least));
        match allowance
            .map(|time| (time - self.spent) / threads)
            .filter(|_| self.problem.method == Method::Bound)
        {
            Some(left) if left <= 0.0 => {
                (self.problem.method, self.scout) = (Method::Exhaustive, None)
            }
            Some(left) => {
                pause = pause.min(begun + Duration::from_secs_f64(left.min(LONGEST_TURN)))
            }
            None => {}
        }
        let State {
            open,
            kept,
            tally,
            failures,
            ..
        } = &mut self.state;
        let (ceiling, open) = match self.scout.as_mut().filter(|scout| scout.has_turn()) {
            Some(scout) => (Some(Ranked::last_with(&[scout.ceiling()])), &mut scout.open),
            None => (self.ceiling.clone(), open),
        };
        let findings = threads::run(
            &self.problem,
            (&self.judged, ceiling),
            (open, kept),
            &mut self.workers,
            pause,
        );
        *tally += findings.tally;
        failures.absorb(findings.failures);
        self.spent += threads * begun.elapsed().as_secs_f64();
        self.scout = self
            .scout
            .take()
            .and_then(|scout| self.hear(scout, begun.elapsed()));
        findings.rows
    }

    /// A scout, if the requirements have kept the local search from filling the table.
    fn send_scout(&mut self, is_fresh: bool) -> Option<Scout> {
        let has_requirements = self
            .problem
            .criteria
            .goals
            .iter()
            .any(|goal| !goal.requirements.is_empty());
        let is_short = self.ceiling.is_none()
            && self.state.kept.threshold().is_none()
            && rows_to_seed(&self.problem).is_some();
        if !(has_requirements
            && is_short
            && self.problem.has_ranking_bound()
            && self.problem.method == Method::Bound)
        {
            return None;
        }
        Scout::new(
            &self.state.open,
            seed::summits(&self.problem, &mut self.workers).min()?.key,
            is_fresh,
        )
    }

    /// Takes in what a turn has brought the scout. Returns it if it is to go on.
    fn hear(&mut self, mut scout: Scout, turn: Duration) -> Option<Scout> {
        scout.count(turn.as_secs_f64());
        if self.state.open.is_empty() {
            None
        } else if self
            .state
            .kept
            .threshold()
            .is_some_and(|worst| worst.key <= scout.ceiling())
        {
            self.state.open = scout.open;
            None
        } else if scout.open.is_empty() {
            // With several goals, no one key tells whether the worst is under the ceiling.
            self.judged.floor = (self.problem.criteria.goals.len() == 1).then(|| scout.ceiling());
            scout.raised(&self.state.open)
        } else {
            Some(scout)
        }
    }

    /// The seconds that an enumeration has left on the current rayon pool. It takes about `effort` to tell.
    pub fn forecast(&mut self, effort: Duration) -> f64 {
        let (owned, unsettled) = self.counts();
        let settled = (owned - unsettled).to_f64().unwrap_or(f64::MAX);
        let threads = rayon::current_num_threads();
        if self.workers.is_empty() {
            return f64::NAN;
        }
        let state = (&self.state.open[..], &self.state.kept);
        forecast::thread_seconds(&self.problem, state, settled, &mut self.workers, effort)
            / threads as f64
    }

    #[cfg(test)]
    pub fn is_scouting(&self) -> bool {
        self.scout.is_some()
    }

    /// Works until it is finished or `should_stop`.
    pub fn run(&mut self, should_stop: &dyn Fn(&Self) -> bool) {
        const TURN: Duration = Duration::from_millis(200);
        while !self.is_finished() && !should_stop(self) {
            self.advance(Instant::now() + TURN, &|| false);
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
        (
            BigUint::from_bytes_le(&self.state.owned),
            self.state.open.iter().map(Node::exact_count).sum(),
        )
    }

    /// This shard's best structures so far, best first.
    pub fn best(&self) -> impl DoubleEndedIterator<Item = &Ranked> {
        self.state
            .kept
            .entries
            .iter()
            .filter(|entry| self.state.foreign.binary_search(&entry.structure).is_err())
    }

    /// A key that no unsettled structure can beat: the least that a short search can prove, or else the column's ideal.
    pub fn best_possible_key(&self) -> f64 {
        const RESOLUTION: f64 = 1.01;
        /// How many times better than the best row a key is tried, before the gap is bisected to 1%.
        const FACTORS: [f64; 6] = [1.0, 2.0, 4.0, 16.0, 1e3, 1e6];
        const NODES_PER_TRIAL: usize = 3000;
        let column = self.problem.rank_by();
        let ideal = column.ideal_key();
        let Some(best) = self
            .state
            .kept
            .entries
            .first()
            .filter(|_| self.problem.has_ranking_bound())
        else {
            return ideal;
        };
        let bounding = Problem::new(
            &Criteria {
                method: Method::Bound,
                ..self.problem.criteria.clone()
            },
            self.problem.size,
        );
        let mut worker = Worker::new(&bounding);
        let key_at = |factor: f64| {
            if best.key < 0.0 {
                best.key * factor
            } else {
                best.key / factor
            }
        };
        let mut is_proven = |factor: f64| {
            worker.threshold = Some(Threshold::new(
                &bounding,
                Ranked::new(key_at(factor), Structure::default()),
            ));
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
        let Some(mut high) = FACTORS.into_iter().find(|&factor| is_proven(factor)) else {
            return ideal;
        };
        let mut low = 1.0;
        while high > RESOLUTION * low {
            let middle = f64::sqrt(low * high);
            if is_proven(middle) {
                high = middle
            } else {
                low = middle
            }
        }
        key_at(high)
    }
}
