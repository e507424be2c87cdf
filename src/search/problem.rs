//! The search of one size: the tests and the method that it uses, and how it judges a structure.

use std::sync::Arc;

use super::bound::{self, Bound};
use super::bundles::members;
use super::criteria::{Criteria, Method, Top};
use super::goal::Goal;
use super::node::Node;
use super::quick_test::QuickTest;
use super::ranked::Ranked;
use super::requirement::{Demand, Requirement};
use super::row::ScoredRow;
use super::rules::Duties;
use crate::model::{Side, Sides, Size, Structure};
use crate::number::eased;
use crate::score::{Effort, Evaluation, Failed, Score, Sense, common_pairing};

/// About how many rows a front has, however many `top` allows.
const USUAL_FRONT: f64 = 50.0;

pub(crate) struct Problem {
    pub criteria: Criteria,
    pub size: Size,
    /// `Exhaustive` or `Bound`.
    pub method: Method,
    /// Under `auto`: the thread-seconds that enumeration would take, if that is known.
    pub(super) scan_time: Option<f64>,
    pub(super) root: Node,
    pub(super) duties: Duties,
    /// Those of the ranking column come first.
    pub(super) tests: Vec<QuickTest>,
    /// Whether it is known without a search that no structure can be ranked.
    pub(super) is_hopeless: bool,
}

impl Problem {
    pub fn new(criteria: &Criteria, size: Size) -> Self {
        /// What branch and bound needs for each row that it proves.
        const SECONDS_PER_ROW: f64 = 1e-4;
        /// Below this many structures per row kept, setting up a bound costs more than it saves.
        const WORTH_A_BOUND: f64 = 2.0;
        /// The same for a requirement, in structures.
        const WORTH_A_TEST: f64 = 50.0;
        let root = criteria.root(size);
        let arch = criteria.instructions.arch();
        let rows = match criteria.top {
            Top::Best(_) if criteria.is_front() => USUAL_FRONT,
            Top::Best(rows) => rows as f64,
            Top::All => f64::INFINITY,
        };
        let is_worth =
            |structures: f64| root.count() > structures || criteria.method == Method::Bound;
        let mut duties = Duties::default();
        let mut bounds = Vec::new();
        for goal in criteria.goals.iter().filter(|_| criteria.top != Top::All) {
            duties.add(goal);
            if is_worth(WORTH_A_BOUND * rows) && !criteria.is_front() {
                bounds.extend(bound::for_column(
                    goal.rank_by,
                    goal.rank_by.sense(),
                    goal,
                    size,
                    arch,
                ));
            }
        }
        if is_worth(WORTH_A_BOUND * rows) && criteria.is_front() {
            bounds.extend(bound::for_front(&criteria.goals, size, root.count(), arch));
        }
        let mut tests: Vec<QuickTest> = bounds
            .into_iter()
            .map(|bound| QuickTest::new(bound, None))
            .collect();
        let scan_time = tests
            .first()
            .filter(|_| criteria.rules.bundles.is_empty())
            .map(|test| test.pace.seconds_per_structure * root.count());
        for goal in criteria.goals.iter().filter(|_| is_worth(WORTH_A_TEST)) {
            for Demand {
                column,
                sense,
                limit,
                is_strict,
            } in goal
                .requirements
                .iter()
                .flat_map(|required| required.demands())
            {
                let limit = if sense == Sense::AtLeast {
                    -eased(-limit, is_strict)
                } else {
                    eased(limit, is_strict)
                };
                let bounds = bound::for_column(column, sense, goal, size, arch);
                tests.extend(
                    bounds
                        .into_iter()
                        .map(|bound| QuickTest::new(bound, Some(limit))),
                );
            }
        }
        let prunes = tests.iter().any(|test| test.pace.prunes);
        let is_small = scan_time.is_some_and(|time| time < SECONDS_PER_ROW * rows);
        let method = match criteria.method {
            Method::Auto if prunes && is_small || !prunes && duties.is_empty() => {
                Method::Exhaustive
            }
            Method::Auto => Method::Bound,
            chosen => chosen,
        };
        // A test that prunes in part turns to scanning by itself, wherever that is quicker.
        let is_partial = tests.first().is_some_and(|test| test.pace.is_partial);
        let scan_time =
            scan_time.filter(|_| prunes && !is_partial && criteria.method == Method::Auto);
        let fits = criteria
            .goals
            .iter()
            .all(|goal| goal.fits(size, criteria.top != Top::All));
        let is_hopeless = !fits || criteria.out_of_reach(size).is_some();
        Self {
            criteria: criteria.clone(),
            size,
            method,
            scan_time,
            root,
            duties,
            tests,
            is_hopeless,
        }
    }

    pub fn rank_by(&self) -> &'static Score {
        self.criteria.goals[0].rank_by
    }

    pub(super) fn has_ranking_test(&self) -> bool {
        !self.is_hopeless && self.tests.first().is_some_and(QuickTest::is_of_ranking)
    }

    /// Whether that test can prune nodes by a limit on one column.
    pub(super) fn has_ranking_bound(&self) -> bool {
        !self.criteria.is_front() && self.has_ranking_test() && self.tests[0].pace.prunes
    }

    /// Whether nothing will spare the search from testing each structure.
    pub fn must_enumerate(&self) -> bool {
        !self.is_hopeless
            && (self.method == Method::Exhaustive
                || !self.tests.iter().any(|test| test.pace.prunes))
    }

    /// Whether the ranking's test leaves much to be scanned, however well it prunes.
    pub fn is_pruned_in_part(&self) -> bool {
        self.has_ranking_test() && self.tests[0].pace.is_partial
    }

    /// How many structures there are for each row of the table.
    fn structures_per_row(&self) -> f64 {
        let rows = match self.criteria.top {
            Top::Best(_) if self.criteria.is_front() => USUAL_FRONT,
            Top::Best(rows) => rows as f64,
            Top::All => f64::INFINITY,
        };
        self.root.count() / rows
    }

    /// Whether a local search is sure to save more than it costs.
    pub(super) fn is_worth_seeding(&self) -> bool {
        const STRUCTURES_PER_ROW: f64 = 2000.0;
        /// An estimate lets it score little more than the rows that stay.
        const WITH_AN_ESTIMATE: f64 = 3.0;
        let least = self
            .rank_by()
            .estimate
            .map_or(STRUCTURES_PER_ROW, |_| WITH_AN_ESTIMATE);
        self.has_ranking_test() && self.structures_per_row() > least
    }

    /// Whether the search begins with a local search by its one ranking column.
    pub(super) fn is_seeded(&self) -> bool {
        let is_guided = !self.is_pruned_in_part() || self.rank_by().estimate.is_some();
        self.is_worth_seeding() && !self.criteria.is_front() && is_guided
    }

    /// Whether it matters in what order the structures are met, if the search takes any time.
    pub(super) fn is_worth_errands(&self) -> bool {
        const STRUCTURES_PER_ROW: f64 = 10.0;
        !self.is_hopeless && self.structures_per_row() > STRUCTURES_PER_ROW
    }

    /// A rough time for each structure of a scan. Without a test, each is scored.
    pub(super) fn seconds_per_structure(&self) -> f64 {
        const TO_SCORE: f64 = 1e-4;
        let first = self.tests.first().filter(|test| test.is_of_ranking());
        first.map_or(TO_SCORE, |test| test.pace.seconds_per_structure)
    }

    /// The bounds that keep the better values of a column.
    pub(super) fn bounds_of(&self, column: &Score, goal: &Arc<Goal>) -> Vec<Box<dyn Bound>> {
        let arch = self.criteria.instructions.arch();
        bound::for_column(column, column.sense(), goal, self.size, arch)
    }

    /// The search for the best so many `rows` in the dearest required column that can be tested, under the other requirements.
    pub(super) fn by_requirement(&self, rows: usize) -> Option<Self> {
        let keeps_better = |required: &Requirement| {
            let column = required.column;
            column.bound.is_some()
                && required
                    .demands()
                    .any(|demand| demand.sense == column.sense())
        };
        let requirements = &self.criteria.goals[0].requirements;
        let rank_by = requirements.iter().rfind(|own| keeps_better(own))?.column;
        let turned = |goal: &Arc<Goal>| {
            let mut goal = Goal::clone(goal);
            goal.requirements
                .retain(|required| required.column != rank_by);
            (goal.rank_by, goal.also_by) = (rank_by, Vec::new());
            Arc::new(goal)
        };
        let criteria = Criteria {
            goals: self.criteria.goals.iter().map(turned).collect(),
            top: Top::Best(rows),
            ..self.criteria.clone()
        };
        Some(Self::new(&criteria, self.size))
    }

    /// The search for the best structure in one column, whatever the requirements.
    pub(super) fn by_column(&self, rank_by: &'static Score) -> Self {
        let alone = |goal: &Arc<Goal>| Goal {
            rank_by,
            also_by: Vec::new(),
            requirements: Vec::new(),
            ..Goal::clone(goal)
        };
        let criteria = Criteria {
            goals: self
                .criteria
                .goals
                .iter()
                .map(|goal| alone(goal).into())
                .collect(),
            top: Top::Best(1),
            method: Method::Bound,
            ..self.criteria.clone()
        };
        Self::new(&criteria, self.size)
    }

    pub(super) fn effort(&self) -> Effort {
        let of_goals = self.criteria.goals.iter().map(|goal| goal.effort()).max();
        of_goals
            .filter(|_| self.criteria.top != Top::All)
            .unwrap_or(Effort::Cubic)
    }

    /// For [`Top::All`]: the row of a structure that obeys the rules and meets the requirements.
    pub(super) fn row(&self, structure: &Structure) -> Option<ScoredRow> {
        self.criteria
            .rules
            .allow(structure)
            .then(|| self.criteria.goals[0].row_if_allowed(structure))?
    }

    /// The worst key over the goals, requirements aside. For a column with an estimate, the true key may be worse.
    pub(super) fn rough_key(&self, structure: &Structure) -> Option<f64> {
        self.criteria.rules.allow(structure).then_some(())?;
        let mut goals = self.criteria.goals.iter();
        goals.try_fold(f64::NEG_INFINITY, |worst, goal| {
            Some(
                worst.max(
                    goal.rank_by
                        .rough_key_of(&Evaluation::new(&goal.scorer, structure))?,
                ),
            )
        })
    }

    /// The structures with others in the place of a variable and its partners, which `may_return`. `None` if it must stay,
    /// or is not the first of its group.
    pub(super) fn without(
        &self,
        structure: &Structure,
        (side, leaving): (Side, usize),
        may_return: bool,
    ) -> Option<Node> {
        let rules = &self.criteria.rules;
        let alone = Sides::from_fn(|own| Vec::from_iter((own == side).then_some(leaving)));
        let group = rules.bundles.of(side, leaving).unwrap_or(&alone);
        let must_stay = members(group).any(|(side, k)| self.root[side].fixed.contains(&k));
        (!must_stay && members(group).next() == Some((side, leaving))).then_some(())?;
        members(group)
            .all(|(side, k)| structure[side].contains(&k))
            .then_some(())?;
        let mut node = Node::of(structure);
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| !group[side].is_empty())
        {
            node[side].fixed.retain(|own| !group[side].contains(own));
            let barred = if may_return {
                &node[side].fixed
            } else {
                &structure[side]
            };
            node[side].open = self.root[side]
                .open
                .iter()
                .copied()
                .filter(|own| !barred.contains(own))
                .collect();
            node[side].room = group[side].len();
        }
        rules.tighten(&mut node).then_some(node)
    }

    /// The structure with its worst keys over the goals, if each goal's are `wanted` and every rule and requirement is met.
    pub(super) fn admit(
        &self,
        structure: &Structure,
        wanted: impl Fn(&[f64]) -> bool,
    ) -> Result<Option<Ranked>, Failed> {
        if !self.criteria.rules.allow(structure) {
            return Ok(None);
        }
        let mut worst = vec![f64::NEG_INFINITY; self.criteria.goals[0].ranking().count()];
        let mut has_failed = false;
        for goal in &self.criteria.goals {
            match goal.admit(structure, &wanted) {
                Ok(None) => return Ok(None),
                Ok(Some(keys)) => {
                    worst = worst
                        .iter()
                        .zip(keys)
                        .map(|(worst, key)| worst.max(key))
                        .collect()
                }
                // A failure matters only if no other goal rules the structure out.
                Err(Failed) => has_failed = true,
            }
        }
        if has_failed {
            Err(Failed)
        } else {
            Ok(self
                .has_required_integrity(structure)
                .then(|| Ranked::with_keys(&worst, structure.clone())))
        }
    }

    /// Where one of several goals requires integrity, one pairing must have it in them all, with the same signs.
    fn has_required_integrity(&self, structure: &Structure) -> bool {
        let goals = &self.criteria.goals;
        if goals.len() < 2 || !goals.iter().any(|goal| goal.asks_for_integrity()) {
            return true;
        }
        let cases = Vec::from_iter(
            goals
                .iter()
                .map(|goal| Evaluation::new(&goal.scorer, structure)),
        );
        common_pairing(&cases).is_some_and(|common| common.loops.integrity)
    }
}
