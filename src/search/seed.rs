//! A local search that fills the table with good rows, so that pruning starts at full strength.
//!
//! It uses one thread and a fixed seed, so every shard of a run starts from the same threshold.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::kept::Kept;
use super::node::{Choice, Node};
use super::worker::{Worker, eased, no_limit};
use super::{Entry, Problem};
use crate::plant::{Side, Structure};

const STARTS: usize = 4;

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
    let mut worker = Worker::new(problem);
    let mut random = fastrand::Rng::with_seed(7);
    let mut waiting = Kept::new(rows + SPARE);
    let mut seen = HashSet::new();
    for _ in 0..STARTS {
        let Some(mut best) = random_start(problem, &mut random).filter(|_| !interrupted()) else { continue };
        while let Some(better) = improve(problem, &mut worker, &best) {
            best = better;
        }
        if seen.insert(best.structure.clone()) {
            waiting.offer(best);
        }
    }

    // Best first from those summits. The requirements are checked in this order too, which walks down the ranking.
    for _ in 0..(4 * rows + 200).min(50_000) {
        let Some(next) = waiting.entries.pop_first().filter(|next| kept.threshold().is_none_or(|worst| next < worst))
        else {
            break;
        };
        if interrupted() {
            break;
        }
        visited.insert(next.structure.clone());
        if problem.admit(&next.structure, |_| true).is_some() {
            kept.offer(next.clone());
        }
        for node in neighbourhood(problem, &next.structure) {
            let limit =
                |waiting: &Kept| limit_of(problem, waiting.threshold().into_iter().chain(kept.threshold()).min());
            let _ = worker.scan(problem, &node, Some(limit(&waiting)), &mut |structure| {
                if let Some(key) = seen.insert(structure.clone()).then(|| problem.key(structure)).flatten() {
                    waiting.offer(Entry { key, structure: structure.clone() });
                }
                ControlFlow::Continue(limit(&waiting))
            });
        }
    }
}

fn limit_of(problem: &Problem, worst: Option<&Entry>) -> f64 {
    worst.map_or(no_limit(problem), |worst| problem.rank_by().score(eased(worst.key, false)))
}

/// A random structure that obeys the rules and has a rank, if a short dive finds one.
fn random_start(problem: &Problem, random: &mut fastrand::Rng) -> Option<Entry> {
    let mut node = problem.root.clone();
    while problem.contest.rules.tighten(&mut node) {
        let super::bound::Verdict::Open(duty) = problem.duties.tighten(&mut node) else { return None };
        node.settle().then_some(())?;
        let Some(side) = Side::BOTH.into_iter().find(|&side| node[side].room > 0) else {
            let mut structure = node.map(|choice| choice.fixed.clone());
            Side::BOTH.iter().for_each(|&side| structure[side].sort_unstable());
            return Some(Entry { key: problem.key(&structure)?, structure });
        };
        let duty = duty.filter(|duty| node[duty.side].open.contains(&duty.variable));
        let (side, variable) =
            duty.map_or((side, *random.choice(&node[side].open)?), |duty| (duty.side, duty.variable));
        node[side].take(variable);
    }
    None
}

/// The best structure one swap away, if it has a better key.
fn improve(problem: &Problem, worker: &mut Worker, from: &Entry) -> Option<Entry> {
    let mut best = from.clone();
    let limit = |best: &Entry| problem.rank_by().score(eased(best.key, true));
    for node in neighbourhood(problem, &from.structure) {
        let _ = worker.scan(problem, &node, Some(limit(&best)), &mut |structure| {
            if let Some(key) = problem.key(structure).filter(|&key| key < best.key) {
                best = Entry { key, structure: structure.clone() };
            }
            ControlFlow::Continue(limit(&best))
        });
    }
    (best.key < from.key).then_some(best)
}

/// For each variable that is free to go: the structures with another in its place.
fn neighbourhood<'a>(problem: &'a Problem, structure: &'a Structure) -> impl Iterator<Item = Node> + 'a {
    Side::BOTH.into_iter().flat_map(move |side| {
        let (chosen, root) = (&structure[side], &problem.root[side]);
        chosen.iter().filter(|variable| !root.fixed.contains(variable)).filter_map(move |leaving| {
            let mut node = structure.map(|variables| Choice::exactly(variables));
            node[side].fixed.retain(|variable| variable != leaving);
            node[side].open = root.open.iter().copied().filter(|variable| !chosen.contains(variable)).collect();
            node[side].room = 1;
            node.settle().then_some(node)
        })
    })
}
