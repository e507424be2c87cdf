//! How long the rest of a search will take. It is too short where pruning leaves only a tiny share.
//!
//! The part that is done is a poor guide: it holds the first variables, which may be dead or all alike, and it was done under
//! a weak threshold. So this times blocks drawn at random from what is left (after Knuth 1975).

use std::time::{Duration, Instant};

use super::criteria::Top;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::threshold::Threshold;
use super::worker::{Step, Worker};
use crate::watch::side_by_side;

/// The thread-seconds that the `open` nodes will take, after `settled` structures. It takes about `effort` to tell.
pub(super) fn thread_seconds(
    problem: &Problem,
    (open, kept): (&[Node], &Kept),
    settled: f64,
    workers: &mut [Worker],
    effort: Duration,
) -> f64 {
    let (mut left, column): (f64, _) = (open.iter().map(Node::count).sum(), problem.rank_by());
    let rows = match problem.criteria.top {
        Top::Best(_) if problem.criteria.is_front() => kept.entries.len(),
        Top::Best(rows) => rows,
        Top::All => 0,
    };
    // The search ends once the table is full of the best possible score.
    let ideal = kept
        .entries
        .iter()
        .take_while(|entry| Some(entry.key) == column.key(column.ideal))
        .count();
    if (1..rows).contains(&ideal) && !problem.criteria.is_front() {
        left = left.min(settled * (rows - ideal) as f64 / ideal as f64);
    }
    // Halfway through what is left, the threshold will be about as good as this row is now.
    let place = (rows as f64 * settled / (settled + 0.5 * left)) as usize;
    let typical = kept
        .entries
        .iter()
        .nth(place.max(ideal).min(rows.saturating_sub(1)))
        .or(kept.threshold());

    let until = Instant::now() + effort;
    let draw = |(number, worker): (usize, &mut Worker)| {
        worker.threshold = match typical {
            Some(row) if !problem.criteria.is_front() => Some(Threshold::new(problem, row.clone())),
            _ => Threshold::of(problem, kept),
        };
        let mut draws = 0.0;
        let mut seconds = 0.0;
        let random = &mut fastrand::Rng::with_seed(settled as u64 + number as u64);
        while draws == 0.0 || Instant::now() < until {
            draws += 1.0;
            if let Some((block, share)) = random_block(problem, worker, open, random, &mut seconds)
            {
                seconds += share * seconds_each(problem, worker, &block, until + effort);
            }
        }
        (draws, seconds)
    };
    let (draws, seconds): (Vec<f64>, Vec<f64>) = side_by_side(workers.iter_mut().enumerate(), draw)
        .into_iter()
        .unzip();

    // The n-th structure enters the table with a chance of rows / n.
    let entering = rows as f64 * (left / settled.max(rows as f64)).ln_1p();
    let seconds_to_enter = kept.entries.first().map_or(0.0, |entry| {
        let begun = Instant::now();
        let _ = problem.admit(&entry.structure, |_| true);
        begun.elapsed().as_secs_f64()
    });
    left * seconds.iter().sum::<f64>() / draws.iter().sum::<f64>() + entering * seconds_to_enter
}

/// A block, drawn in proportion to its size, and the share of the structures that were not dropped on the way down to it.
/// Adds the seconds for each structure that the steps took.
fn random_block(
    problem: &Problem,
    worker: &mut Worker,
    open: &[Node],
    random: &mut fastrand::Rng,
    seconds: &mut f64,
) -> Option<(Node, f64)> {
    /// Among thousands of candidates, the way down takes thousands of slow steps. What is left then counts as a plain scan.
    const LONGEST: Duration = Duration::from_millis(100);
    let (mut node, mut share) = (pick(open, random)?.clone(), 1.0);
    let until = Instant::now() + LONGEST;
    loop {
        let (before, begun) = (node.count(), Instant::now());
        if begun > until {
            *seconds += share * problem.seconds_per_structure();
            return None;
        }
        let step = worker.step(problem, &mut node);
        *seconds += share * begun.elapsed().as_secs_f64() / before;
        match step {
            Step::Settled => return None,
            Step::Block => return Some((node.clone(), share * node.count() / before)),
            Step::Split(other) => {
                share *= (node.count() + other.count()) / before;
                node = pick(&[node, other], random)?.clone();
            }
        }
    }
}

fn pick<'a>(nodes: &'a [Node], random: &mut fastrand::Rng) -> Option<&'a Node> {
    let mut place = random.f64() * nodes.iter().map(Node::count).sum::<f64>();
    nodes.iter().find(|node| {
        place -= node.count();
        place < 0.0
    })
}

/// The seconds for each structure of a block, apart from the scoring of those that would enter the table.
fn seconds_each(problem: &Problem, worker: &mut Worker, block: &Node, deadline: Instant) -> f64 {
    /// A block takes about a millisecond, unless it lies where the quick tests are of little use.
    const LONGEST: Duration = Duration::from_millis(250);
    // In an enumeration, neighbouring blocks share their tables, so a dry run makes those first.
    if !problem.is_pruned_in_part() {
        let _ = worker.sift(problem, block, deadline, &mut |_, _| ());
    }
    let (begun, mut entering, mut scored) = (Instant::now(), Duration::ZERO, 0.0);
    let outcome = worker.sift(
        problem,
        block,
        begun + LONGEST,
        &mut |structure, threshold| {
            let begun = Instant::now();
            let is_wanted = |keys: &[f64]| {
                threshold
                    .as_ref()
                    .is_none_or(|threshold| threshold.wants(keys, structure))
            };
            scored += 1.0;
            if problem.criteria.top == Top::All {
                problem.row(structure);
            } else if problem
                .admit(structure, is_wanted)
                .is_ok_and(|key| key.is_some())
            {
                entering += begun.elapsed();
            }
        },
    );
    (begun.elapsed() - entering).as_secs_f64()
        / if outcome.is_break() {
            f64::max(scored, 1.0)
        } else {
            block.count()
        }
}
