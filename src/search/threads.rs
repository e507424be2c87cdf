//! The threads at work on a search, from one pause to the next.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::criteria::Top;
use super::failures::Failures;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use super::row::{ScoredRow, Status};
use super::tally::Tally;
use super::threshold::Threshold;
use super::worker::{Step, Worker};
use crate::model::{Side, Structure};
use crate::score::Effort;
use crate::watch::{self, Watch};

/// How long a block may run past the pause before it is abandoned, to be tried again in smaller pieces.
const GRACE: Duration = Duration::from_millis(250);

/// The structures that have been offered to the table already, and need not be scored again.
#[derive(Default)]
pub(super) struct Judged {
    pub visited: HashSet<Structure>,
    /// So have all with a key up to this.
    pub floor: Option<f64>,
}

/// Which structures a turn looks for.
#[derive(Clone)]
pub(super) enum Aim {
    /// The search proper: those that belong in the table, and come before this one if it is given.
    Table(Option<Ranked>),
    /// An errand: those that belong in the table, and come before this one.
    Under(Ranked),
    /// An errand: those that belong among the best so many rows, or in the table. Others that turn up are kept too.
    Leaders(Option<usize>),
}

#[derive(Default)]
pub(super) struct Findings {
    pub tally: Tally,
    /// With [`Top::All`]: the rows scored.
    pub rows: Vec<ScoredRow>,
    pub failures: Failures,
    /// On an errand: the structures that entered the table and the seconds that scoring them took, and the dear ones that
    /// need no second look.
    pub entered: Vec<Structure>,
    pub seconds_entering: f64,
    pub judged: Vec<Structure>,
}

/// Works through the open nodes on the current rayon pool.
pub(super) fn run(
    problem: &Problem,
    (judged, aim): (&Judged, Aim),
    (open, kept): (&mut Vec<Node>, &mut Kept),
    workers: &mut Vec<Worker>,
    pause: Instant,
) -> Findings {
    watch::with_current(|watch| {
        let turn = Turn {
            problem,
            judged,
            aim,
            watch,
            is_dear: problem.effort() == Effort::Cubic,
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
        std::mem::take(&mut *lock(&turn.results))
    })
}

/// What one thread has in hand.
#[derive(Default)]
struct Walk {
    stack: Vec<Node>,
    tally: Tally,
    rows: Vec<ScoredRow>,
    /// The node being worked on as it was taken up, and how many rows there were before it.
    current: Node,
    rows_before: usize,
}

/// What the threads share between two pauses.
struct Turn<'a> {
    problem: &'a Problem,
    judged: &'a Judged,
    aim: Aim,
    watch: Watch<'a>,
    is_dear: bool,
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
        let mut worker = lock(&self.workers)
            .pop()
            .unwrap_or_else(|| Worker::new(self.problem));
        let mut walk = Walk::default();
        let descend = || watch::attempt(|| self.descend(&mut worker, &mut walk, scope));
        if self.watch.over(descend).is_none() {
            walk.stack.push(walk.current);
            walk.rows.truncate(walk.rows_before);
            worker = Worker::new(self.problem);
        }
        lock(&self.open).append(&mut walk.stack);
        lock(&self.workers).push(worker);
        let mut results = lock(&self.results);
        results.tally += walk.tally;
        results.rows.append(&mut walk.rows);
        self.idle.fetch_add(1, Relaxed);
    }

    fn descend<'scope>(
        &'scope self,
        worker: &mut Worker,
        walk: &mut Walk,
        scope: &rayon::Scope<'scope>,
    ) {
        /// Sharing is not worth it for a search that ends sooner than this.
        const SOLO: Duration = Duration::from_micros(300);
        /// In structures. Even the quickest scan takes about as long as that for so many.
        const LONG_BLOCK: f64 = 3e5;
        let Walk {
            stack,
            tally,
            rows,
            current,
            rows_before,
        } = walk;
        let mut version = 0;
        let is_enumerating = self.problem.must_enumerate() || self.problem.is_pruned_in_part();
        while let Some(mut node) = stack.pop().or_else(|| lock(&self.open).pop()) {
            for side in Side::BOTH {
                current[side].copy_from(&node[side]);
            }
            *rows_before = rows.len();
            if version != self.version.load(Relaxed) {
                version = self.version.load(Relaxed);
                worker.threshold = self.threshold(&lock(&self.kept));
            }
            tally.nodes += 1;
            let step = worker.step(self.problem, &mut node);
            // A long block must not keep the other threads waiting for their first work.
            if matches!(step, Step::Block)
                && node.count() > LONG_BLOCK
                && Instant::now() < self.pause
            {
                self.share(stack, 0, scope);
            }
            match step {
                Step::Split(other) => stack.extend([other, node]),
                Step::Block if self.go_through(worker, &node, tally, rows).is_break() => {
                    // Split now, or a run that is resumed for short turns would begin the same block for ever.
                    let side = node.longer_side();
                    let first = node[side]
                        .open
                        .first()
                        .copied()
                        .filter(|_| node[side].room > 0);
                    stack.extend(first.map(|variable| node.split(side, variable)));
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
                self.share(stack, 1, scope);
            }
        }
    }

    /// Sets a node out for whichever thread runs dry, unless the stack holds no more than it should `keep`.
    fn share<'scope>(
        &'scope self,
        stack: &mut Vec<Node>,
        keep: usize,
        scope: &rayon::Scope<'scope>,
    ) {
        let mut open = lock(&self.open);
        if open.is_empty() && stack.len() > keep {
            open.push(stack.remove(0));
        }
        let take_one = |idle: usize| idle.checked_sub(1);
        if !open.is_empty() && self.idle.fetch_update(Relaxed, Relaxed, take_one).is_ok() {
            scope.spawn(|scope| self.work(scope));
        }
    }

    fn threshold(&self, kept: &Kept) -> Option<Threshold> {
        let ceiling = match &self.aim {
            Aim::Table(ceiling) => ceiling.as_ref(),
            Aim::Under(ceiling) => Some(ceiling),
            Aim::Leaders(rows) => rows.and_then(|rows| kept.entries.iter().nth(rows - 1)),
        };
        Threshold::under(self.problem, kept, ceiling)
    }

    /// Scores a structure accurately, and offers it to the table.
    fn judge(&self, structure: &Structure, threshold: &mut Option<Threshold>) {
        if self.judged.visited.contains(structure) {
            return;
        }
        // Once it is scored it may as well fill the table, and then it is settled for good.
        let of_table = matches!(self.aim, Aim::Leaders(Some(_)))
            .then(|| Threshold::of(self.problem, &lock(&self.kept)));
        let beats = |keys: &[f64]| {
            let rival = of_table.as_ref().unwrap_or(threshold).as_ref();
            self.judged.floor < Some(keys[0])
                && rival.is_none_or(|rival| rival.wants(keys, structure))
        };
        let begun = Instant::now();
        let Ok(admitted) = self.problem.admit(structure, beats) else {
            return lock(&self.results).failures.add(structure.clone());
        };
        if self.is_dear && matches!(self.aim, Aim::Leaders(_)) {
            lock(&self.results).judged.push(structure.clone());
        }
        let Some(ranked) = admitted else { return };
        let mut kept = lock(&self.kept);
        if kept.offer(ranked) && !matches!(self.aim, Aim::Table(_)) {
            let mut results = lock(&self.results);
            results.entered.push(structure.clone());
            results.seconds_entering += begun.elapsed().as_secs_f64();
        }
        *threshold = self.threshold(&kept);
        self.version.fetch_add(1, Relaxed);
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
                if problem.criteria.top != Top::All {
                    return self.judge(structure, threshold);
                }
                let row = problem.row(structure);
                if row.as_ref().is_some_and(|row| row.status == Status::Failed) {
                    lock(&self.results).failures.add(structure.clone());
                }
                rows.extend(row);
            },
        );
        if outcome.is_break() {
            rows.truncate(rows_before);
            worker.block = (node.count() / 32.0).max(1.0);
        } else if node.count() > 0.3 * worker.block {
            worker.block = (worker.block
                * (worker.block_seconds / begun.elapsed().as_secs_f64()).clamp(0.5, 2.0))
            .max(1.0);
        }
        outcome
    }
}
