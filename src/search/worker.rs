//! One thread's view of a search: its own copies of the bounds, and the step that shrinks, prunes or splits a node.

use std::ops::ControlFlow;

use super::bound::{Branch, Pass, Verdict};
use super::node::Node;
use super::problem::Test;
use super::{Entry, Method, Problem, Top};
use crate::measure::Effort;
use crate::number::half_step;
use crate::plant::Side;

/// A block's inner side has at most this many subsets, so that their table stays in the cache.
const INNER_SUBSETS: f64 = 2500.0;

/// The worst unrounded key that rounds to `key` or better, or with `strictly`, to something better.
pub(super) fn eased(key: f64, strictly: bool) -> f64 {
    let steps = [1.0 - 1e-12, 1.0 + 1e-12].map(|nudge| half_step(key * nudge));
    if strictly { key - steps[0] } else { key + steps[1] }
}

/// The row to beat, with the limits that follow from it.
#[derive(Clone)]
pub(super) struct Threshold {
    pub entry: Entry,
    to_tie: f64,
    to_beat: f64,
    is_ideal: bool,
}

impl Threshold {
    pub fn new(problem: &Problem, entry: Entry) -> Self {
        let column = problem.rank_by();
        let [to_tie, to_beat] = [false, true].map(|strictly| column.score(eased(entry.key, strictly)));
        Self { is_ideal: column.key(column.ideal) == Some(entry.key), entry, to_tie, to_beat }
    }

    /// The worst score that a structure of the node may have; `None` if no score would do.
    /// A structure that comes later in variable order loses a tie, which is what lets a plateau of ties be pruned.
    pub fn limit(&self, node: &Node) -> Option<f64> {
        match node.comes_after(&self.entry.structure) {
            true => (!self.is_ideal).then_some(self.to_beat),
            false => Some(self.to_tie),
        }
    }
}

pub(super) enum Step {
    /// Nothing in the node is wanted.
    Settled,
    /// The node is small enough to go through.
    Block,
    /// The node keeps one part, and this is the other.
    Split(Node),
}

pub(super) struct Worker {
    tests: Vec<Test>,
    pub threshold: Option<Threshold>,
    /// The most structures in a block. It adapts, so that a block takes about a millisecond.
    pub block: f64,
}

impl Worker {
    pub fn new(problem: &Problem) -> Self {
        let tests: Vec<Test> = problem.tests.iter().map(|(bound, limit)| (bound.fork(), *limit)).collect();
        let block = match (problem.effort(), tests.first()) {
            (Effort::Cubic, _) => 1.0,
            (_, Some((bound, None))) => 1e-3 / bound.pace().seconds_per_structure,
            _ => 64.0,
        };
        Self { tests, threshold: None, block }
    }

    pub fn step(&mut self, problem: &Problem, node: &mut Node) -> Step {
        if !problem.contest.rules.tighten(node) {
            return Step::Settled;
        }
        let limit = match self.threshold.as_ref().map(|threshold| threshold.limit(node)) {
            Some(None) => return Step::Settled,
            limit => limit.flatten(),
        };
        let mut branch = None;
        if problem.method == Method::Bound {
            match self.tighten(problem, node, limit) {
                Verdict::Pruned => return Step::Settled,
                Verdict::Open(suggested) => {
                    branch = suggested.filter(|branch| node[branch.side].open.contains(&branch.variable))
                }
            }
        }
        if node.is_complete() {
            return Step::Block;
        }
        if let Some(Branch { side, variable, .. }) = branch {
            return Step::Split(node.split(side, variable));
        }
        let inner = self
            .tests
            .first()
            .and_then(|(bound, _)| bound.pace().inner)
            .filter(|_| problem.method == Method::Exhaustive);
        let side = match inner {
            Some(inner) if node[inner].count() > INNER_SUBSETS => inner,
            _ if problem.method == Method::Exhaustive && node.count() <= self.block => return Step::Block,
            Some(inner) if node[inner.other()].room > 0 => inner.other(),
            _ if node.outputs.room > 0 => Side::Outputs,
            _ => Side::Inputs,
        };
        Step::Split(node.split(side, node[side].open[0]))
    }

    fn tighten(&mut self, problem: &Problem, node: &mut Node, limit: Option<f64>) -> Verdict {
        let Verdict::Open(of_duties) = problem.duties.tighten(node) else { return Verdict::Pruned };
        if !node.settle() {
            return Verdict::Pruned;
        }
        let (mut of_ranking, mut of_requirements) = (None, None);
        for (bound, required) in &mut self.tests {
            let Some(limit) = required.or(limit) else { continue };
            let Verdict::Open(branch) = bound.tighten(node, limit) else { return Verdict::Pruned };
            let held = if required.is_some() { &mut of_requirements } else { &mut of_ranking };
            *held = Branch::narrower(*held, branch);
        }
        Verdict::Open(of_ranking.or(Branch::narrower(of_duties, of_requirements)))
    }

    /// Passes every structure of the node that might meet `limit`, which is `None` while the table is not full.
    pub fn scan(&mut self, problem: &Problem, node: &Node, limit: Option<f64>, pass: Pass) -> ControlFlow<()> {
        match self.tests.first_mut() {
            Some((bound, None)) if !node.is_complete() && problem.contest.top != Top::All => {
                bound.scan(node, limit.unwrap_or(no_limit(problem)), pass)
            }
            _ => node.for_each(|structure| pass(structure).map_continue(|_| ())),
        }
    }
}

/// A limit that every score meets.
pub(super) fn no_limit(problem: &Problem) -> f64 {
    problem.rank_by().score(f64::INFINITY).max(0.0)
}
