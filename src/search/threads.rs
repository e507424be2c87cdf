//! The threads at work on a search, from one pause to the next.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::failures::Failures;
use super::kept::Kept;
use super::node::Node;
use super::problem::{Problem, Top};
use super::ranked::Ranked;
use super::tally::Tally;
use super::threshold::Threshold;
use super::worker::{BLOCK_SECONDS, Step, Worker};
use crate::model::Structure;
use crate::score::{ScoredRow, Status};

/// How long a block may run past the pause before it is abandoned, to be tried again in smaller pieces.
const GRACE: Duration = Duration::from_millis(250);

/// The structures that have been offered to the table already, and need not be scored again.
#[derive(Default)]
pub(super) struct Judged {
    pub visited: HashSet<Structure>,
    /// So have all with a key up to this.
    pub floor: Option<f64>,
}

#[derive(Default)]
pub(super) struct Findings {
    pub tally: Tally,
    /// With [`Top::All`]: the rows scored.
    pub rows: Vec<ScoredRow>,
    pub failures: Failures,
}

/// Works through the open nodes on the current rayon pool, passing over what comes after the `ceiling`.
pub(super) fn run(
    problem: &Problem,
    (judged, ceiling): (&Judged, Option<Ranked>),
    (open, kept): (&mut Vec<Node>, &mut Kept),
    workers: &mut Vec<Worker>,
    pause: Instant,
) -> Findings {
    let turn = Turn {
        problem,
        judged,
        ceiling,
        pause,
        begun: Instant::now(),
        open: Mutex::new(open),
        kept: Mutex::new(kept),
        version: AtomicU64::new(1),
        idle: AtomicUsize::new(rayon::current_num_threads() - 1),
        workers: Mutex::new(workers),
        results: Mutex::default(),
    };
    rayon::scope(|scope| turn.work(scope));
    std::mem::take(&mut lock(&turn.results))
}

/// What the threads share between two pauses.
struct Turn<'a> {
    problem: &'a Problem,
    judged: &'a Judged,
    ceiling: Option<Ranked>,
    pause: Instant,
    begun: Instant,
    open: Mutex<&'a mut Vec<Node>>,
    kept: Mutex<&'a mut Kept>,
    /// Counts changes to `kept`, so that threads need not lock it to see that nothing happened.
    version: AtomicU64,
    idle: AtomicUsize,
    workers: Mutex<&'a mut Vec<Worker>>,
    results: Mutex<Findings>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Turn<'_> {
    /// Depth first. A thread never waits: it leaves when there is no work, and a busy one starts it again with some.
    fn work<'scope>(&'scope self, scope: &rayon::Scope<'scope>) {
        /// Sharing is not worth it for a search that ends sooner than this.
        const SOLO: Duration = Duration::from_micros(300);
        let mut worker = lock(&self.workers)
            .pop()
            .unwrap_or_else(|| Worker::new(self.problem));
        let (mut stack, mut tally, mut rows, mut version) =
            (Vec::new(), Tally::default(), Vec::new(), 0);
        let is_enumerating = self.problem.must_enumerate();
        while let Some(mut node) = stack.pop().or_else(|| lock(&self.open).pop()) {
            if version != self.version.load(Relaxed) {
                version = self.version.load(Relaxed);
                worker.threshold = self.threshold(&lock(&self.kept));
            }
            tally.nodes += 1;
            match worker.step(self.problem, &mut node) {
                Step::Split(other) => stack.extend([other, node]),
                Step::Block
                    if self
                        .go_through(&mut worker, &node, &mut tally, &mut rows)
                        .is_break() =>
                {
                    stack.push(node)
                }
                _ if tally.nodes % 8 != 0 && !node.is_complete() && !is_enumerating => continue,
                _ => {}
            }
            let now = Instant::now();
            if now >= self.pause {
                // A few nodes are done in any case, so that even the shortest turns add up.
                if tally.nodes > 64 || tally.scored > 0 {
                    break;
                }
            } else if (is_enumerating || self.idle.load(Relaxed) > 0) && now > self.begun + SOLO {
                // Blocks are long, so one is set out in advance for whichever thread runs dry.
                let mut open = lock(&self.open);
                if open.is_empty() && stack.len() > 1 {
                    open.push(stack.remove(0));
                }
                if !open.is_empty()
                    && self
                        .idle
                        .fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1))
                        .is_ok()
                {
                    scope.spawn(|scope| self.work(scope));
                }
            }
        }
        lock(&self.open).append(&mut stack);
        lock(&self.workers).push(worker);
        let mut results = lock(&self.results);
        results.tally += tally;
        results.rows.append(&mut rows);
        self.idle.fetch_add(1, Relaxed);
    }

    fn threshold(&self, kept: &Kept) -> Option<Threshold> {
        match &self.ceiling {
            Some(ceiling) if kept.threshold().is_none_or(|last| ceiling < last) => {
                Some(Threshold::new(self.problem, ceiling.clone()))
            }
            _ => Threshold::of(self.problem, kept),
        }
    }

    /// Scores a block. If it breaks off, doing it again does no harm.
    fn go_through(
        &self,
        worker: &mut Worker,
        node: &Node,
        tally: &mut Tally,
        rows: &mut Vec<ScoredRow>,
    ) -> ControlFlow<()> {
        let (problem, begun, rows_before) = (self.problem, Instant::now(), rows.len());
        let outcome = worker.sift(
            problem,
            node,
            self.pause.max(begun) + GRACE,
            &mut |structure, threshold| {
                tally.scored += 1;
                let beats = |keys: &[f64]| {
                    self.judged.floor < Some(keys[0])
                        && threshold
                            .as_ref()
                            .is_none_or(|threshold| threshold.wants(keys, structure))
                };
                if problem.criteria.top == Top::All {
                    let row = problem.row(structure);
                    if row.as_ref().is_some_and(|row| row.status == Status::Failed) {
                        lock(&self.results).failures.add(structure.clone());
                    }
                    return rows.extend(row);
                }
                match (!self.judged.visited.contains(structure))
                    .then(|| problem.admit(structure, beats))
                {
                    Some(Ok(Some(ranked))) => {
                        let mut kept = lock(&self.kept);
                        kept.offer(ranked);
                        *threshold = self.threshold(&kept);
                        self.version.fetch_add(1, Relaxed);
                    }
                    Some(Err(_)) => lock(&self.results).failures.add(structure.clone()),
                    None | Some(Ok(None)) => {}
                }
            },
        );
        if outcome.is_break() {
            rows.truncate(rows_before);
            worker.block = (node.count() / 32.0).max(1.0);
        } else if node.count() > 0.3 * worker.block {
            worker.block = (worker.block
                * (BLOCK_SECONDS / begun.elapsed().as_secs_f64()).clamp(0.5, 2.0))
            .max(1.0);
        }
        outcome
    }
}
