//! One thread's view of a search: its own copies of the tests, and the step that shrinks, prunes or splits a node.

use std::ops::ControlFlow;
use std::time::Instant;

use super::bite::Bite;
use super::bound::{Branch, Pace, Pass, Verdict};
use super::criteria::Method;
use super::node::Node;
use super::problem::Problem;
use super::quick_test::QuickTest;
use super::rules::Rules;
use super::threshold::{Threshold, no_limit};
use crate::model::{Side, Structure};
use crate::score::Effort;

/// The time that a block should take: long against the cost of setting one up, and short against a pause.
const BLOCK_SECONDS: f64 = 1e-3;

/// The same for the test of a balance, which lays out both sides of each block. That is only repaid if both are long, so
/// the outer side is not cut below this many subsets while the inner has more.
const LONG_BLOCK_SECONDS: f64 = 3e-2;
const OUTER_SUBSETS: f64 = 4000.0;

/// Laying out one outer subset takes about as long as scanning this many structures. The first so many are not counted.
const STRUCTURES_PER_LAYOUT: f64 = 100.0;

/// Up to this many structures are quicker to test one by one than to lay out for a scan, or to split further.
const FEW: f64 = 24.0;

/// A local search bounds a node of more structures than this, up to so many times, before it scans it.
const LONG_SCAN: f64 = 200.0;
const MOST_TIGHTENINGS: usize = 4;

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
    /// The most structures in a block. It adapts, so that a block takes about `block_seconds`.
    pub block: f64,
    pub block_seconds: f64,
    bite: Bite,
    /// The seconds that this worker's scans have taken.
    scanning: f64,
}

impl Worker {
    pub fn new(problem: &Problem) -> Self {
        let first = problem.tests.first().filter(|test| test.is_of_ranking());
        let is_long = first.is_some_and(|test| test.pace.is_partial && test.pace.inner.is_some());
        let block = match (problem.effort(), first) {
            (Effort::Cubic, _) if !is_long => 1.0,
            (_, Some(test)) => BLOCK_SECONDS / test.pace.seconds_per_structure,
            _ => 64.0,
        };
        let mut worker = Self {
            tests: Vec::new(),
            threshold: None,
            block,
            block_seconds: if is_long {
                LONG_BLOCK_SECONDS
            } else {
                BLOCK_SECONDS
            },
            bite: Bite::default(),
            scanning: 0.0,
        };
        worker.renew(problem);
        worker
    }

    /// Takes up the problem's tests as they are now.
    pub fn renew(&mut self, problem: &Problem) {
        self.tests = problem.tests.clone();
        self.tests
            .sort_by(|a, b| a.pace.seconds_alone.total_cmp(&b.pace.seconds_alone));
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
        let is_active = |wanted: fn(&Pace) -> bool| {
            let mut tests = self.tests.iter();
            tests.any(|test| wanted(&test.pace) && test.limit(limit).is_some())
        };
        let (prunes, sifts) = (
            is_active(|pace| pace.prunes),
            is_active(|pace| !pace.prunes || pace.is_partial),
        );
        let is_bounding = problem.method == Method::Bound;
        let is_mixed = is_bounding && prunes && sifts;
        // With no bound at work, duties alone are not worth a walk down to single structures.
        let mut is_scanning = !is_bounding || sifts && !prunes;
        let (mut branch, bundles) = (None, &problem.criteria.rules.bundles);
        if is_bounding {
            let before = if is_mixed { node.count() } else { 0.0 };
            let verdict = self.tighten(problem, node, limit);
            if is_mixed {
                let is_open = matches!(verdict, Verdict::Open(_));
                self.bite
                    .has_tightened(before, if is_open { node.count() } else { 0.0 });
            }
            let Verdict::Open(suggested) = verdict else {
                return Step::Settled;
            };
            // What a bound drops on one side takes its partners with it.
            if !bundles.is_empty() && !problem.criteria.rules.tighten(node) {
                return Step::Settled;
            }
            branch = suggested.filter(|branch| node[branch.side].open.contains(&branch.variable));
        }
        let leader = (is_scanning || is_mixed)
            .then(|| self.leader(limit))
            .flatten();
        let pace = leader.map(|leader| self.tests[leader].pace);
        let pays = |pace: Pace| {
            let side = branch.map_or_else(|| node.longer_side(), |branch| branch.side);
            self.bite.pays(node, side, pace.seconds_per_structure)
        };
        if is_mixed && !pace.is_none_or(pays) {
            (is_scanning, branch) = (true, None);
        }
        let block = match is_scanning {
            true => self.block,
            false if sifts => FEW,
            false => 1.0,
        };
        let table = pace
            .filter(|_| is_scanning)
            .and_then(|pace| Some((pace.inner?, pace)));
        let is_table_too_large =
            table.is_some_and(|(inner, pace)| node[inner].count() > pace.table);
        // The bound's branches leave nodes of any shape, and a thin one takes far longer than its count says.
        let outer = table
            .filter(|_| is_mixed)
            .map_or(0.0, |(inner, _)| node[inner.other()].count());
        let work = node.count() + STRUCTURES_PER_LAYOUT * (outer - STRUCTURES_PER_LAYOUT).max(0.0);
        // A scan would go through every mixture of the groups' members.
        let bundled = bundles.first_open(node);
        let is_block = match bundled {
            None => block > 1.0 && !is_table_too_large && work <= block,
            Some((side, _)) => {
                node[side].open.len() as f64 <= block.min(self.block)
                    && bundles.completions(node).is_some()
            }
        };
        if node.is_complete() || is_block {
            return Step::Block;
        }
        let (side, variable) = branch.map_or_else(
            || {
                let side = side_to_split(node, table);
                bundled.unwrap_or_else(|| (side, node[side].open[0]))
            },
            |branch| (branch.side, branch.variable),
        );
        let other = node.split(side, variable);
        if is_mixed {
            self.bite.has_split([node.count(), other.count()]);
        }
        Step::Split(other)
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
            .filter(|(_, test)| !test.pace.is_dear && test.limit(limit).is_some());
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
        let rules = &problem.criteria.rules;
        let completions = rules.bundles.completions(node);
        let leader = self
            .leader(limit)
            .filter(|_| count > FEW && completions.is_none());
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
                && rules.allow(structure)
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
        } else if let Some(mut completions) = completions {
            let _ = completions.try_for_each(|structure| pass(&structure).map_continue(|_| ()));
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
    pub fn scan_ranking(
        &mut self,
        rules: &Rules,
        node: &Node,
        mut limit: f64,
        pass: Pass,
    ) -> ControlFlow<()> {
        let applies = |test: &&mut QuickTest| {
            test.is_of_ranking() && !test.pace.is_dear && test.limit(Some(limit)).is_some()
        };
        let mut of_ranking = Vec::from_iter(self.tests.iter_mut().filter(applies));
        of_ranking.sort_by_key(|test| !test.pace.prunes);
        match of_ranking.split_first_mut().filter(|_| !node.is_complete()) {
            Some((test, followers)) => {
                let mut latest = limit;
                let pass = &mut |structure: &Structure| {
                    if followers
                        .iter_mut()
                        .all(|own| own.passes(structure, Some(latest)))
                    {
                        latest = pass(structure)?;
                    }
                    ControlFlow::Continue(latest)
                };
                // Among thousands of candidates, a few cuts drop most for far less than a scan.
                let mut node = node.clone();
                for _ in 0..MOST_TIGHTENINGS {
                    let is_long = test.pace.prunes && node.count() > LONG_SCAN;
                    if is_long && matches!(test.bound.tighten(&mut node, limit), Verdict::Pruned) {
                        return ControlFlow::Continue(());
                    }
                }
                if !rules.tighten(&mut node) {
                    return ControlFlow::Continue(());
                }
                let Some(completions) = rules.bundles.completions(&node) else {
                    return test.bound.scan(&node, limit, pass);
                };
                for structure in completions {
                    if test.bound.may_meet(&structure, limit) {
                        limit = pass(&structure)?;
                    }
                }
                ControlFlow::Continue(())
            }
            None => match rules.bundles.completions(node) {
                Some(mut completions) => {
                    completions.try_for_each(|own| pass(&own).map_continue(|_| ()))
                }
                None => node.for_each(|structure| pass(structure).map_continue(|_| ())),
            },
        }
    }

    /// Whether the quick tests alone keep a structure out of the table, at the present threshold.
    pub fn rules_out(&mut self, structure: &Structure) -> bool {
        self.follow_front();
        let threshold = self.threshold.as_ref();
        let own = threshold.map(|threshold| threshold.limit_of(structure));
        let mut tests = self.tests.iter_mut();
        own == Some(None) || !tests.all(|test| test.passes(structure, own.flatten()))
    }

    /// Whether the structure passes the tests of the requirements, and the dear ones of the ranking, which a local search has left out.
    pub fn may_enter(&mut self, structure: &Structure, limit: f64) -> bool {
        let mut tests = self.tests.iter_mut();
        tests.all(|test| test.passes(structure, test.pace.is_dear.then_some(limit)))
    }
}

/// For a scan that tabulates an inner side: that side until its table fits, and then the other, so that the blocks share it.
fn side_to_split(node: &Node, table: Option<(Side, Pace)>) -> Side {
    let can_split = |side: Side| node[side].room > 0;
    match table {
        Some((inner, pace)) if node[inner].count() > pace.table => inner,
        Some((inner, pace))
            if pace.is_partial
                && node[inner.other()].count() < OUTER_SUBSETS
                && node.longer_side() == inner
                && can_split(inner) =>
        {
            inner
        }
        Some((inner, _)) if can_split(inner.other()) => inner.other(),
        _ if can_split(Side::Outputs) => Side::Outputs,
        _ => Side::Inputs,
    }
}
