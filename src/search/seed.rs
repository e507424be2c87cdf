//! A local search that fills the table with good rows, so that pruning starts at full strength.
//!
//! Its result depends on neither the threads nor the clock, so every shard of a run starts from the same threshold.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::bound::Verdict;
use super::greedy::Greedy;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use super::threshold::no_limit;
use super::worker::Worker;
use crate::model::{Side, Structure};
use crate::number::eased;
use crate::watch::side_by_side;

const STARTS: u64 = 4;

/// A greedy choice takes milliseconds, and a climb among its many candidates seconds.
const GREEDY_DRAWS: u64 = 48;
const GREEDY_STARTS: usize = 4;

/// How many structures are visited side by side.
const BATCH: usize = 8;

/// How many more structures than the table holds may wait to be visited.
const SPARE: usize = 16;

/// Fills `kept`, and lists in `visited` the structures that need no second look. Stops early once `interrupted`.
pub(super) fn fill(
    problem: &Problem,
    rows: usize,
    kept: &mut Kept,
    visited: &mut HashSet<Structure>,
    interrupted: &(dyn Fn() -> bool + Sync),
) {
    let mut workers: Vec<Worker> = (0..rayon::current_num_threads().min(BATCH))
        .map(|_| Worker::new(problem))
        .collect();
    let mut waiting = Kept::new(rows + SPARE);
    for summit in summits(problem, interrupted) {
        waiting.offer(summit);
    }
    let mut seen: HashSet<Structure> = waiting
        .entries
        .iter()
        .map(|entry| entry.structure.clone())
        .collect();

    // Best first from those summits. The requirements are checked in this order too, which walks down the ranking.
    let mut horizon = None;
    for _ in 0..(4 * rows + 200).min(50_000) / BATCH {
        let is_enough = waiting.entries.len() + kept.entries.len() >= rows;
        horizon = waiting
            .threshold()
            .cloned()
            .or(horizon.filter(|_| is_enough));
        let worst = horizon.iter().chain(kept.threshold()).min().cloned();
        let promising = std::iter::from_fn(|| waiting.entries.pop_first())
            .take_while(|next| kept.threshold().is_none_or(|worst| next < worst));
        let batch: Vec<Ranked> = promising.take(BATCH).collect();
        if batch.is_empty() {
            break;
        }
        // The rows that are waiting are kept however late it is.
        let (is_late, limit) = (interrupted(), limit_of(problem, kept.threshold()));
        let visits = shared_out(&mut workers, &batch, |worker, entry| {
            let admitted = if worker.may_enter(&entry.structure, limit) {
                problem.admit(&entry.structure, |_| true)
            } else {
                Ok(None)
            };
            let wanted = (rows + SPARE, worst.as_ref());
            let neighbours = best_neighbours(
                problem,
                worker,
                &entry.structure,
                wanted,
                (&seen, interrupted),
            );
            (admitted, neighbours)
        });
        for (entry, (admitted, neighbours)) in batch.into_iter().zip(visits) {
            // One that failed is left to the search proper, which counts it.
            visited.extend(admitted.is_ok().then(|| entry.structure.clone()));
            if let Ok(Some(row)) = admitted {
                kept.offer(row);
            }
            neighbours
                .entries
                .into_iter()
                .filter(|next| seen.insert(next.structure.clone()))
                .for_each(|next| _ = waiting.offer(next));
        }
        if is_late {
            break;
        }
    }
}

/// Structures that no single swap improves, requirements aside, best first. Once `interrupted`, the best so far.
pub(super) fn summits(problem: &Problem, interrupted: &(dyn Fn() -> bool + Sync)) -> Vec<Ranked> {
    let climb = |mut best: Ranked| {
        let mut worker = Worker::new(problem);
        // Each place is tried in turn, and a swap is taken at once, until a whole round brings none.
        let places: Vec<(Side, usize)> = Side::BOTH
            .into_iter()
            .flat_map(|side| (0..problem.root[side].room).map(move |place| (side, place)))
            .collect();
        let mut in_vain = 0;
        for &(side, place) in places.iter().cycle() {
            if in_vain == places.len() || interrupted() {
                break;
            }
            let node = swaps(problem, &best.structure, side).nth(place);
            in_vain += 1;
            if let Some(better) = node.and_then(|node| improve(problem, &mut worker, &node, &best))
            {
                (best, in_vain) = (better, 0);
            }
        }
        best
    };
    let mut summits: Vec<Ranked> = side_by_side(starts(problem), climb);
    summits.sort();
    summits.dedup();
    summits
}

/// The best of some greedy choices where there are many candidates, and otherwise random structures.
fn starts(problem: &Problem) -> Vec<Ranked> {
    let draws = |count: u64| (0..count).map(fastrand::Rng::with_seed);
    let mut starts: Vec<Ranked> = Greedy::new(problem).map_or_else(Vec::new, |greedy| {
        let start = |mut random| {
            let structure = greedy.start(problem, &mut random)?;
            Some(Ranked::new(problem.rough_key(&structure)?, structure))
        };
        side_by_side(draws(GREEDY_DRAWS), start)
            .into_iter()
            .flatten()
            .collect()
    });
    starts.sort();
    starts.dedup();
    starts.truncate(GREEDY_STARTS);
    if starts.is_empty() {
        let random = side_by_side(draws(STARTS), |mut random| {
            random_start(problem, &mut random)
        });
        starts.extend(random.into_iter().flatten());
    }
    starts
}

/// Shares the items among the workers, and returns the results in order.
fn shared_out<T: Sync, U: Send>(
    workers: &mut [Worker],
    items: &[T],
    work: impl Fn(&mut Worker, &T) -> U + Sync,
) -> Vec<U> {
    let shares = items
        .chunks(items.len().div_ceil(workers.len()))
        .zip(workers);
    let results = side_by_side(shares, |(share, worker)| {
        Vec::from_iter(share.iter().map(|item| work(worker, item)))
    });
    results.into_iter().flatten().collect()
}

/// The best `count` structures one swap away that are new, and no worse than `worst`.
fn best_neighbours(
    problem: &Problem,
    worker: &mut Worker,
    structure: &Structure,
    (count, worst): (usize, Option<&Ranked>),
    (seen, interrupted): (&HashSet<Structure>, &dyn Fn() -> bool),
) -> Kept {
    let mut best = Kept::new(count);
    let limit = |best: &Kept| limit_of(problem, best.threshold().into_iter().chain(worst).min());
    for node in Side::BOTH
        .into_iter()
        .flat_map(|side| swaps(problem, structure, side))
    {
        if interrupted() {
            break;
        }
        let _ = worker.scan_ranking(&problem.criteria.rules, &node, limit(&best), &mut |next| {
            let key = (!seen.contains(next))
                .then(|| problem.rough_key(next))
                .flatten();
            if let Some(key) =
                key.filter(|&key| worst.is_none_or(|worst| worst.is_beaten_by(key, next)))
            {
                best.offer(Ranked::new(key, next.clone()));
            }
            ControlFlow::Continue(limit(&best))
        });
    }
    best
}

fn limit_of(problem: &Problem, worst: Option<&Ranked>) -> f64 {
    worst.map_or(no_limit(problem), |worst| {
        problem.rank_by().score(eased(worst.key, false))
    })
}

/// A random structure that obeys the rules and has a rank, if a short dive finds one.
fn random_start(problem: &Problem, random: &mut fastrand::Rng) -> Option<Ranked> {
    let mut node = problem.root.clone();
    while problem.criteria.rules.tighten(&mut node) {
        let Verdict::Open(duty) = problem.duties.tighten(&mut node) else {
            return None;
        };
        node.settle().then_some(())?;
        let Some(side) = Side::BOTH.into_iter().find(|&side| node[side].room > 0) else {
            let structure = node.only_structure();
            return Some(Ranked::new(problem.rough_key(&structure)?, structure));
        };
        let duty = duty.filter(|duty| node[duty.side].open.contains(&duty.variable));
        let (side, variable) = duty.map_or((side, *random.choice(&node[side].open)?), |duty| {
            (duty.side, duty.variable)
        });
        node[side].take(variable);
    }
    None
}

/// The best structure of a node, if it has a better key.
fn improve(problem: &Problem, worker: &mut Worker, node: &Node, from: &Ranked) -> Option<Ranked> {
    let mut best = from.clone();
    let limit = |best: &Ranked| problem.rank_by().score(eased(best.key, true));
    let _ = worker.scan_ranking(
        &problem.criteria.rules,
        node,
        limit(&best),
        &mut |structure| {
            if let Some(key) = problem.rough_key(structure).filter(|&key| key < best.key) {
                best = Ranked::new(key, structure.clone());
            }
            ControlFlow::Continue(limit(&best))
        },
    );
    (best.key < from.key).then_some(best)
}

/// For each variable of a side that is free to go: the structures with another in its place.
pub(super) fn swaps<'a>(
    problem: &'a Problem,
    structure: &'a Structure,
    side: Side,
) -> impl Iterator<Item = Node> + 'a {
    structure[side]
        .iter()
        .filter_map(move |&leaving| problem.without(structure, (side, leaving), false))
}
