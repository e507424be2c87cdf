//! One thread's view of a search: its own copies of the tests, and the step that shrinks, prunes or splits a node.

use std::ops::ControlFlow;
use std::time::Instant;

use super::bound::{Branch, Pass, Verdict};
use super::node::Node;
use super::problem::{Method, Problem};
use super::quick_test::QuickTest;
use super::threshold::{Threshold, no_limit};
use crate::model::{Side, Structure};
use crate::score::Effort;

/// The time that a block should take: long against the cost of setting one up, and short against a pause.
pub(super) const BLOCK_SECONDS: f64 = 1e-3;

/// A block's inner side has at most this many subsets, so that their table stays in the cache.
const INNER_SUBSETS: f64 = 2500.0;

/// Up to this many structures are quicker to test one by one than to lay out for a scan, or to split further.
const FEW: f64 = 24.0;

/// How many structures are tested one by one between two looks at the clock.
const BETWEEN_LOOKS: u32 = 64;

pub(super) enum Step {
    /// Nothing in the node is wanted.
    Settled,
    /// The node is small enough to go through.
    Block,
    /// The node keeps one part, and this is the other.
    Split(Node),
}

/// Scores a structure accurately against the threshold, which it may tighten.
pub(super) type Judge<'a> = &'a mut dyn FnMut(&Structure, &mut Option<Threshold>);

pub(super) struct Worker {
    /// The quickest on one structure first.
    tests: Vec<QuickTest>,
    pub threshold: Option<Threshold>,
    /// The most structures in a block. It adapts, so that a block takes about [`BLOCK_SECONDS`].
    pub block: f64,
    /// The seconds that this worker's scans have taken.
    scanning: f64,
}

impl Worker {
    pub fn new(problem: &Problem) -> Self {
        let block = match (problem.effort(), problem.tests.first()) {
            (Effort::Cubic, _) => 1.0,
            (_, Some(test)) if test.is_of_ranking() => {
                BLOCK_SECONDS / test.pace.seconds_per_structure
            }
            _ => 64.0,
        };
        let mut tests = problem.tests.clone();
        tests.sort_by(|a, b| a.pace.seconds_alone.total_cmp(&b.pace.seconds_alone));
        Self {
            tests,
            threshold: None,
            block,
            scanning: 0.0,
        }
    }

    /// The worst ranking score that a structure of the node may have: `None` while the table is not full, and a break if no
    /// score would do.
    fn limit(threshold: &Option<Threshold>, node: &Node) -> ControlFlow<(), Option<f64>> {
        match threshold.as_ref().map(|threshold| threshold.limit(node)) {
            Some(None) => ControlFlow::Break(()),
            limit => ControlFlow::Continue(limit.flatten()),
        }
    }

    fn follow_front(&mut self) {
        if let Some(front) = self.threshold.as_ref().and_then(Threshold::front) {
            for test in &mut self.tests {
                test.bound.follow(front);
            }
        }
    }

    pub fn step(&mut self, problem: &Problem, node: &mut Node) -> Step {
        self.follow_front();
        if problem.is_hopeless || !problem.criteria.rules.tighten(node) {
            return Step::Settled;
        }
        let ControlFlow::Continue(limit) = Self::limit(&self.threshold, node) else {
            return Step::Settled;
        };
        let is_active = |prunes: bool| {
            self.tests
                .iter()
                .any(|test| test.pace.prunes == prunes && test.limit(limit).is_some())
        };
        // With no bound at work, duties alone are not worth a walk down to single structures.
        let is_scanning =
            problem.method == Method::Exhaustive || is_active(false) && !is_active(true);
        let block = match is_scanning {
            true => self.block,
            false if is_active(false) => FEW,
            false => 1.0,
        };
        let mut branch = None;
        if problem.method == Method::Bound {
            let Verdict::Open(suggested) = self.tighten(problem, node, limit) else {
                return Step::Settled;
            };
            branch = suggested.filter(|branch| node[branch.side].open.contains(&branch.variable));
        }
        let inner = self
            .leader(limit)
            .filter(|_| is_scanning)
            .and_then(|leader| self.tests[leader].pace.inner);
        let is_table_too_large = inner.is_some_and(|inner| node[inner].count() > INNER_SUBSETS);
        if node.is_complete() || block > 1.0 && !is_table_too_large && node.count() <= block {
            return Step::Block;
        }
        if let Some(Branch { side, variable, .. }) = branch {
            return Step::Split(node.split(side, variable));
        }
        let side = match inner {
            Some(inner) if is_table_too_large => inner,
            Some(inner) if node[inner.other()].room > 0 => inner.other(),
            _ if node.outputs.room > 0 => Side::Outputs,
            _ => Side::Inputs,
        };
        Step::Split(node.split(side, node[side].open[0]))
    }

    fn tighten(&mut self, problem: &Problem, node: &mut Node, limit: Option<f64>) -> Verdict {
        let Verdict::Open(of_duties) = problem.duties.tighten(node) else {
            return Verdict::Pruned;
        };
        if !node.settle() {
            return Verdict::Pruned;
        }
        let (mut of_ranking, mut of_requirements) = (None, None);
        for test in self.tests.iter_mut().filter(|test| test.pace.prunes) {
            let Some(limit) = test.limit(limit) else {
                continue;
            };
            let Verdict::Open(branch) = test.bound.tighten(node, limit) else {
                return Verdict::Pruned;
            };
            let held = if test.is_of_ranking() {
                &mut of_ranking
            } else {
                &mut of_requirements
            };
            *held = Branch::narrower(*held, branch);
        }
        Verdict::Open(of_ranking.or(Branch::narrower(of_duties, of_requirements)))
    }

    /// The test that should scan the next block, for the others to follow on what it passes.
    fn leader(&self, limit: Option<f64>) -> Option<usize> {
        let active = self
            .tests
            .iter()
            .enumerate()
            .filter(|(_, test)| test.limit(limit).is_some());
        let cost = |test: &QuickTest| test.cost_as_leader(self.scanning);
        active
            .min_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)))
            .map(|(number, _)| number)
    }

    /// Gives `score` every structure of a block that passes all the quick tests. Breaks off after `deadline`.
    pub fn sift(
        &mut self,
        problem: &Problem,
        node: &Node,
        deadline: Instant,
        score: Judge,
    ) -> ControlFlow<()> {
        self.follow_front();
        let ControlFlow::Continue(limit) = Self::limit(&self.threshold, node) else {
            return ControlFlow::Continue(());
        };
        let (count, begun) = (node.count(), Instant::now());
        let leader = self.leader(limit).filter(|_| count > FEW);
        let (before, rest) = self.tests.split_at_mut(leader.unwrap_or(0));
        let (leader, after) = rest.split_at_mut(usize::from(leader.is_some()));
        let leaders_own = leader.first().and_then(|leader| leader.required);
        // The step that made a single structure of the node has bounded it already.
        let is_bounded = problem.method == Method::Bound && node.is_complete();

        let (threshold, mut scoring, mut passed, mut is_late) =
            (&mut self.threshold, 0.0, 0, false);
        let mut pass = |structure: &Structure| {
            passed += 1;
            let own = threshold
                .as_ref()
                .map(|threshold| threshold.limit_of(structure));
            let mut followers = before
                .iter_mut()
                .chain(after.iter_mut())
                .filter(|test| !(is_bounded && test.pace.prunes));
            let is_wanted = own != Some(None)
                && problem.duties.are_met_by(structure)
                && followers.all(|test| test.passes(structure, own.flatten()));
            if is_wanted || passed % BETWEEN_LOOKS == 0 {
                let now = Instant::now();
                is_late = now > deadline && !node.is_complete();
                if is_late {
                    return ControlFlow::Break(());
                } else if is_wanted {
                    score(structure, threshold);
                    scoring += now.elapsed().as_secs_f64();
                }
            }
            let limit = Self::limit(threshold, node)?;
            ControlFlow::Continue(leaders_own.or(limit).unwrap_or(no_limit(problem)))
        };
        if let Some((leader, limit)) = leader
            .first_mut()
            .and_then(|leader| leader.limit(limit).map(|own| (leader, own)))
        {
            let _ = leader.bound.scan(node, limit, &mut pass);
            let seconds = (begun.elapsed().as_secs_f64() - scoring).max(0.0);
            self.scanning += seconds;
            leader.has_led(count, seconds, self.scanning);
        } else {
            let _ = node.for_each(|structure| pass(structure).map_continue(|_| ()));
        }
        if is_late {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Passes every structure of the node whose ranking score might meet `limit`, whatever the requirements.
    pub fn scan_ranking(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        let of_ranking = self
            .tests
            .iter_mut()
            .filter(|test| test.is_of_ranking() && test.limit(Some(limit)).is_some());
        match of_ranking
            .min_by_key(|test| !test.pace.prunes)
            .filter(|_| !node.is_complete())
        {
            Some(test) => test.bound.scan(node, limit, pass),
            None => node.for_each(|structure| pass(structure).map_continue(|_| ())),
        }
    }

    /// Whether the structure passes the quick tests of the requirements.
    pub fn may_meet_requirements(&mut self, structure: &Structure) -> bool {
        self.tests
            .iter_mut()
            .all(|test| test.passes(structure, None))
    }
}
