//! A local search that fills the table with good rows, so that pruning starts at full strength.
//!
//! Its result depends on neither the threads nor the clock, so every shard of a run starts from the same threshold.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::bound::Verdict;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use super::threshold::{Threshold, no_limit};
use super::worker::Worker;
use crate::model::{Side, Structure};
use crate::number::eased;

const STARTS: u64 = 4;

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
    interrupted: &dyn Fn() -> bool,
) {
    let mut workers: Vec<Worker> = (0..rayon::current_num_threads().min(BATCH))
        .map(|_| Worker::new(problem))
        .collect();
    let mut waiting = Kept::new(rows + SPARE);
    for summit in summits(problem, &mut workers) {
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
        if batch.is_empty() || interrupted() {
            break;
        }
        let visits = side_by_side(&mut workers, &batch, |worker, entry| {
            let is_admitted = if worker.may_meet_requirements(&entry.structure) {
                problem
                    .admit(&entry.structure, |_| true)
                    .map(|key| key.is_some())
            } else {
                Ok(false)
            };
            (
                is_admitted,
                best_neighbours(
                    problem,
                    worker,
                    &entry.structure,
                    (rows + SPARE, worst.as_ref()),
                    &seen,
                ),
            )
        });
        for (entry, (is_admitted, neighbours)) in batch.into_iter().zip(visits) {
            // One that failed is left to the search proper, which counts it.
            visited.extend(is_admitted.is_ok().then(|| entry.structure.clone()));
            if is_admitted.unwrap_or(false) {
                kept.offer(entry);
            }
            neighbours
                .entries
                .into_iter()
                .filter(|next| seen.insert(next.structure.clone()))
                .for_each(|next| waiting.offer(next));
        }
    }
}

/// Starts a front: its structures are visited in turn, and their neighbours offered to it. Stops early once `interrupted`.
pub(super) fn fill_front(problem: &Problem, kept: &mut Kept, interrupted: &dyn Fn() -> bool) {
    /// Enough to settle a front of a hundred rows, and little beside the search proper.
    const ROUNDS: usize = 64;
    let mut workers: Vec<Worker> = (0..rayon::current_num_threads().min(BATCH))
        .map(|_| Worker::new(problem))
        .collect();
    let starts =
        (0..STARTS).filter_map(|seed| random_start(problem, &mut fastrand::Rng::with_seed(seed)));
    let mut batch: Vec<Structure> = starts.map(|start| start.structure).collect();
    let mut visited = HashSet::new();
    for _ in 0..ROUNDS {
        if batch.is_empty() || interrupted() {
            break;
        }
        let visits = side_by_side(&mut workers, &batch, |worker, structure| {
            neighbours_on_front(problem, worker, structure, kept.clone())
        });
        for neighbour in visits.into_iter().flatten() {
            kept.offer(neighbour);
        }
        visited.extend(batch);
        let waiting: Vec<&Structure> = kept
            .entries
            .iter()
            .map(|entry| &entry.structure)
            .filter(|next| !visited.contains(*next))
            .collect();
        batch = waiting
            .iter()
            .step_by(waiting.len().div_ceil(BATCH).max(1))
            .map(|&next| next.clone())
            .collect();
    }
}

/// The structures one swap away that join a copy of the front. One that fails is left to the search proper, which counts it.
fn neighbours_on_front(
    problem: &Problem,
    worker: &mut Worker,
    structure: &Structure,
    mut kept: Kept,
) -> Vec<Ranked> {
    // Breaking off would make the result depend on the clock.
    let never = Instant::now() + Duration::from_secs(u32::MAX.into());
    let mut found = Vec::new();
    worker.threshold = Threshold::of(problem, &kept);
    for node in neighbourhood(problem, structure) {
        let _ = worker.sift(problem, &node, never, &mut |next, threshold| {
            let is_wanted = |keys: &[f64]| {
                threshold
                    .as_ref()
                    .is_none_or(|threshold| threshold.wants(keys, next))
            };
            if let Ok(Some(ranked)) = problem.admit(next, is_wanted) {
                kept.offer(ranked.clone());
                found.push(ranked);
                *threshold = Threshold::of(problem, &kept);
            }
        });
    }
    found
}

/// Structures that no single swap improves, requirements aside.
pub(super) fn summits(
    problem: &Problem,
    workers: &mut [Worker],
) -> impl Iterator<Item = Ranked> + use<> {
    let climb = |worker: &mut Worker, &seed: &u64| {
        let start = random_start(problem, &mut fastrand::Rng::with_seed(seed));
        std::iter::successors(start, |best| improve(problem, worker, best)).last()
    };
    side_by_side(workers, &Vec::from_iter(0..STARTS), climb)
        .into_iter()
        .flatten()
}

/// Shares the items among the workers, and returns the results in order.
fn side_by_side<T: Sync, U: Send>(
    workers: &mut [Worker],
    items: &[T],
    work: impl Fn(&mut Worker, &T) -> U + Sync,
) -> Vec<U> {
    let shares = items
        .par_chunks(items.len().div_ceil(workers.len()))
        .zip(workers);
    shares
        .flat_map_iter(|(share, worker)| {
            share
                .iter()
                .map(|item| work(worker, item))
                .collect::<Vec<_>>()
        })
        .collect()
}

/// The best `count` structures one swap away that are new, and no worse than `worst`.
fn best_neighbours(
    problem: &Problem,
    worker: &mut Worker,
    structure: &Structure,
    (count, worst): (usize, Option<&Ranked>),
    seen: &HashSet<Structure>,
) -> Kept {
    let mut best = Kept::new(count);
    let limit = |best: &Kept| limit_of(problem, best.threshold().into_iter().chain(worst).min());
    for node in neighbourhood(problem, structure) {
        let _ = worker.scan_ranking(&node, limit(&best), &mut |next| {
            let key = (!seen.contains(next)).then(|| problem.key(next)).flatten();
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
            return Some(Ranked::new(problem.key(&structure)?, structure));
        };
        let duty = duty.filter(|duty| node[duty.side].open.contains(&duty.variable));
        let (side, variable) = duty.map_or((side, *random.choice(&node[side].open)?), |duty| {
            (duty.side, duty.variable)
        });
        node[side].take(variable);
    }
    None
}

/// The best structure one swap away, if it has a better key.
fn improve(problem: &Problem, worker: &mut Worker, from: &Ranked) -> Option<Ranked> {
    let mut best = from.clone();
    let limit = |best: &Ranked| problem.rank_by().score(eased(best.key, true));
    for node in neighbourhood(problem, &from.structure) {
        let _ = worker.scan_ranking(&node, limit(&best), &mut |structure| {
            if let Some(key) = problem.key(structure).filter(|&key| key < best.key) {
                best = Ranked::new(key, structure.clone());
            }
            ControlFlow::Continue(limit(&best))
        });
    }
    (best.key < from.key).then_some(best)
}

/// For each variable that is free to go: the structures with another in its place.
fn neighbourhood<'a>(
    problem: &'a Problem,
    structure: &'a Structure,
) -> impl Iterator<Item = Node> + 'a {
    Side::BOTH.into_iter().flat_map(move |side| {
        let (chosen, root) = (&structure[side], &problem.root[side]);
        chosen
            .iter()
            .filter(|variable| !root.fixed.contains(variable))
            .filter_map(move |leaving| {
                let mut node = Node::of(structure);
                node[side].fixed.retain(|variable| variable != leaving);
                node[side].open = root
                    .open
                    .iter()
                    .copied()
                    .filter(|variable| !chosen.contains(variable))
                    .collect();
                node[side].room = 1;
                node.settle().then_some(node)
            })
    })
}
