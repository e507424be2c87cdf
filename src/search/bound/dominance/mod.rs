//! The test of a Pareto front, made of the bounds of its columns.
//!
//! Bisection over the front's levels gives a lower bound on each cheap column. The points that are as good in those then
//! set the limit for the dearest. To scan a block, one point is enough: a structure that it does not dominate must clear
//! it in some column, so each column scans at that point's key, and only what one of them passes is looked at closely.

mod cover;
mod evidence;

use std::ops::ControlFlow;
use std::sync::Arc;

use super::column::ColumnTests;
use super::{Bound, Pace, Pass, Verdict};
use crate::model::Structure;
use crate::score::{Effort, Evaluation, Score};
use crate::search::front::Front;
use crate::search::goal::Goal;
use crate::search::node::Node;
use cover::{ColumnScan, CoverPlanner};
use evidence::{Evidence, Hurdle};

/// About how many tests a bisection takes.
const PROBES: f64 = 7.0;

/// How many blocks are scanned before the cover is chosen again.
const SCANS_PER_PLAN: usize = 8;

pub(super) struct Dominance {
    /// Any of the goals. Its keys are no worse than the worst of all.
    goal: Arc<Goal>,
    /// In the order of the ranking.
    columns: Vec<ColumnTests>,
    /// The same again, so that one can scan while the others look at what it passes.
    scanners: Vec<ColumnTests>,
    /// The columns that have a test, the quickest first.
    order: Vec<usize>,
    structures: f64,
    front: Option<Arc<Front>>,
    planner: CoverPlanner,
    cover: Option<Vec<ColumnScan>>,
    scans_since_plan: usize,
}

/// The time that a close look at one structure takes.
fn seconds_to_look(columns: &[ColumnTests]) -> f64 {
    PROBES
        * columns
            .iter()
            .filter_map(ColumnTests::pace)
            .map(|pace| pace.seconds_alone)
            .sum::<f64>()
}

impl Dominance {
    pub fn new(
        goal: Arc<Goal>,
        bounds: Vec<(&'static Score, Vec<Box<dyn Bound>>)>,
        structures: f64,
    ) -> Self {
        Self::of(
            goal,
            bounds
                .into_iter()
                .map(|(score, bounds)| ColumnTests { score, bounds })
                .collect(),
            structures,
        )
    }

    fn of(goal: Arc<Goal>, columns: Vec<ColumnTests>, structures: f64) -> Self {
        let seconds = |k: usize| columns[k].pace().map_or(0.0, |pace| pace.seconds_alone);
        let mut order: Vec<usize> = (0..columns.len())
            .filter(|&k| columns[k].pace().is_some())
            .collect();
        order.sort_by(|&a, &b| seconds(a).total_cmp(&seconds(b)));
        // The test of a cubic column is the one to spare, however quick it is on a small plant.
        order.sort_by_key(|&k| columns[k].score.effort == Effort::Cubic);
        let planner = CoverPlanner::new(columns.len(), structures, seconds_to_look(&columns));
        Self {
            goal,
            scanners: columns.clone(),
            columns,
            order,
            structures,
            front: None,
            planner,
            cover: None,
            scans_since_plan: 0,
        }
    }

    pub fn has_tests(&self) -> bool {
        !self.order.is_empty()
    }

    fn plan(&mut self) {
        self.cover = self
            .front
            .as_ref()
            .and_then(|front| self.planner.choose(front, &self.columns));
        self.scans_since_plan = 0;
    }

    fn look(&mut self, structure: &Structure, any: f64, pass: Pass) -> ControlFlow<()> {
        if self.may_meet(structure, any) {
            pass(structure)?;
        }
        ControlFlow::Continue(())
    }

    /// Whether the last column may clear what the evidence on the others asks of it.
    fn clears(&mut self, column: usize, evidence: &Evidence, structure: &Structure) -> bool {
        let Some(needed) = evidence.needed(column, &|last| structure > last) else {
            return true;
        };
        let tests = &mut self.columns[column];
        Some(needed) > evidence.failed[column]
            && tests.may_meet(
                structure,
                needed.limit(tests.score, &evidence.front.levels[column]),
            )
    }
}

impl Bound for Dominance {
    fn may_meet(&mut self, structure: &Structure, _: f64) -> bool {
        let (Some(front), Some((&dearest, cheaper))) =
            (self.front.clone(), self.order.split_last())
        else {
            return true;
        };
        let mut evidence = Evidence::new(&front, self.goal.ranking());
        for &k in cheaper {
            let tests = &mut self.columns[k];
            evidence.probe(k, |hurdle| {
                tests.may_meet(structure, hurdle.limit(tests.score, &front.levels[k]))
            });
            if evidence.rules_out(&|last| structure > last) {
                return false;
            }
        }
        if !self.clears(dearest, &evidence, structure) {
            return false;
        }
        if self.columns[dearest].score.effort < Effort::Cubic {
            return true;
        }
        // The true keys of the cheap columns cost far less than a cubic one, and may ask more of it than their bounds did.
        let evaluation = Evaluation::new(&self.goal.scorer, structure);
        let before = evidence.failed.clone();
        for (k, column) in self
            .goal
            .ranking()
            .enumerate()
            .filter(|(_, column)| column.effort < Effort::Cubic)
        {
            evidence.add(
                k,
                column
                    .key_of(&evaluation)
                    .and_then(|key| Hurdle::failed_by(key, &front.levels[k])),
            );
        }
        evidence.failed == before || self.clears(dearest, &evidence, structure)
    }

    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        let Some(front) = self.front.clone() else {
            return Verdict::Open(None);
        };
        let pruning: Vec<usize> = self
            .order
            .iter()
            .copied()
            .filter(|&k| self.columns[k].prunes())
            .collect();
        let mut verdict = Verdict::Open(None);
        if let Some((&dearest, cheaper)) = pruning.split_last().filter(|_| !node.is_complete()) {
            let mut evidence = Evidence::new(&front, self.goal.ranking());
            for &k in cheaper {
                let tests = &mut self.columns[k];
                evidence.probe(k, |hurdle| {
                    let limit = hurdle.limit(tests.score, &front.levels[k]);
                    matches!(tests.tighten(&mut node.clone(), limit), Verdict::Open(_))
                });
            }
            if let Some(needed) = evidence.needed(dearest, &|last| node.comes_after(last)) {
                if Some(needed) <= evidence.failed[dearest] {
                    return Verdict::Pruned;
                }
                let tests = &mut self.columns[dearest];
                verdict = tests.tighten(node, needed.limit(tests.score, &front.levels[dearest]));
            }
        }
        if matches!(verdict, Verdict::Open(_))
            && node.is_complete()
            && !self.may_meet(&node.only_structure(), limit)
        {
            return Verdict::Pruned;
        }
        verdict
    }

    fn scan(&mut self, node: &Node, any: f64, pass: Pass) -> ControlFlow<()> {
        if self.scans_since_plan >= SCANS_PER_PLAN {
            self.plan();
        }
        self.scans_since_plan += 1;
        let Some(cover) = self.cover.clone() else {
            return node.for_each(|structure| self.look(structure, any, pass));
        };
        let mut scanners = std::mem::take(&mut self.scanners);
        let outcome = cover.into_iter().try_for_each(|scan| {
            let mut passed = 0.0;
            let outcome =
                scanners[scan.column].bounds[0].scan(node, scan.limit, &mut |structure| {
                    passed += 1.0;
                    self.look(structure, any, pass)
                        .map_continue(|()| scan.limit)
                });
            self.planner.record(scan, node.count(), passed);
            outcome
        });
        self.scanners = scanners;
        outcome
    }

    fn follow(&mut self, front: &Arc<Front>) {
        if !self
            .front
            .as_ref()
            .is_some_and(|known| Arc::ptr_eq(known, front))
        {
            self.front = Some(front.clone());
            self.plan();
        }
    }

    fn applies(&self, _: f64) -> bool {
        true
    }

    /// Many structures have no zero at all, so the front soon has a point that no structure can beat in a cubic column.
    /// The other columns then set the pace.
    fn pace(&self) -> Pace {
        let deciding = || {
            self.columns
                .iter()
                .filter(|tests| tests.score.effort < Effort::Cubic || tests.prunes())
        };
        let seconds = |tests: &ColumnTests| {
            tests.pace().map_or(seconds_to_look(&self.columns), |pace| {
                pace.seconds_per_structure
            })
        };
        let with_tables = deciding()
            .filter_map(ColumnTests::pace)
            .filter(|pace| pace.inner.is_some());
        let slowest =
            with_tables.max_by(|a, b| a.seconds_per_structure.total_cmp(&b.seconds_per_structure));
        Pace {
            inner: slowest.and_then(|pace| pace.inner),
            seconds_per_structure: deciding()
                .map(seconds)
                .reduce(|a, b| a + b)
                .unwrap_or(seconds_to_look(&self.columns)),
            seconds_alone: seconds_to_look(&self.columns),
            prunes: deciding().next().is_some() && deciding().all(ColumnTests::prunes),
            ..Pace::OF_SUMS
        }
    }

    fn fork(&self) -> Box<dyn Bound> {
        Box::new(Self::of(
            self.goal.clone(),
            self.columns.clone(),
            self.structures,
        ))
    }
}
