//! What one search is asked: the structures of one size, how they are judged, and how many to keep.

use std::sync::Arc;

use num_bigint::BigUint;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::bound::{self, Bound};
use super::node::{Choice, Node};
use super::rules::Duties;
use super::{Instructions, Rules};
use crate::measure::{Column, Effort, Goal};
use crate::plant::{Sides, Size, Structure};

/// How to find the best structures. The table is the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    /// Whichever is expected to be faster.
    #[default]
    Auto,
    /// Test every structure.
    Exhaustive,
    /// Branch and bound.
    Bound,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Top {
    Best(usize),
    /// Every structure, with or without a rank. The rows are handed over as they are scored.
    All,
}

/// A structure is judged by its worst key over the goals, which share their variables and their ranking column.
#[derive(Clone)]
pub(crate) struct Contest {
    pub goals: Vec<Arc<Goal>>,
    pub candidates: Structure,
    pub rules: Rules,
    pub top: Top,
    pub method: Method,
    pub instructions: Instructions,
}

impl Contest {
    pub(super) fn root(&self, size: Size) -> Node {
        Sides::from_fn(|side| {
            let (fixed, candidates) = (&self.rules.always[side], &self.candidates[side]);
            let open = candidates.iter().copied().filter(|variable| !fixed.contains(variable)).collect();
            match size[side]
                .checked_sub(fixed.len())
                .filter(|_| fixed.iter().all(|variable| candidates.contains(variable)))
            {
                Some(room) => Choice { fixed: fixed.clone(), open, room },
                None => Choice { fixed: Vec::new(), open: Vec::new(), room: 1 },
            }
        })
    }

    /// How many structures of this size have every variable of `always`.
    pub fn count(&self, size: Size) -> BigUint {
        self.root(size).exact_count()
    }
}

/// A bound, and the limit of a requirement if it is not for the ranking column.
pub(super) type Test = (Box<dyn Bound>, Option<f64>);

pub(crate) struct Problem {
    pub contest: Contest,
    pub size: Size,
    /// `Exhaustive` or `Bound`.
    pub method: Method,
    /// Under `auto`: the thread-seconds that enumeration would take, if that is known.
    pub(super) scan_time: Option<f64>,
    pub(super) root: Node,
    pub(super) duties: Duties,
    /// Those of the ranking column come first.
    pub(super) tests: Vec<Test>,
}

impl Problem {
    pub fn new(contest: &Contest, size: Size) -> Self {
        /// Below this many structures per row kept, setting up a bound costs more than it saves.
        const WORTH_A_BOUND: f64 = 2.0;
        let (root, arch) = (contest.root(size), contest.instructions.arch());
        let rows = if let Top::Best(rows) = contest.top { rows as f64 } else { f64::INFINITY };
        let (mut duties, mut tests) = (Duties::default(), Vec::new());
        for goal in contest.goals.iter().filter(|_| contest.top != Top::All) {
            duties.add(&goal.scorer);
            if root.count() > WORTH_A_BOUND * rows || contest.method == Method::Bound {
                tests.extend(bound::for_column(goal.rank_by, goal, size, arch).map(|bound| (bound, None)));
            }
        }
        let scan_time = tests.first().map(|(bound, _): &Test| bound.pace().seconds_per_structure * root.count());
        for goal in &contest.goals {
            for (column, key) in
                goal.requirements.iter().filter_map(|required| Some((required.column, required.worst_key()?)))
            {
                let limit = column.score(super::worker::eased(key, false));
                tests.extend(bound::for_column(column, goal, size, arch).map(|bound| (bound, Some(limit))));
            }
        }
        // Branch and bound needs about a tenth of a millisecond for each row that it proves.
        let method = match contest.method {
            Method::Auto if scan_time.map_or(tests.is_empty() && duties.is_empty(), |time| time < 1e-4 * rows) => {
                Method::Exhaustive
            }
            Method::Auto => Method::Bound,
            chosen => chosen,
        };
        let scan_time = scan_time.filter(|_| contest.method == Method::Auto);
        Self { contest: contest.clone(), size, method, scan_time, root, duties, tests }
    }

    pub fn rank_by(&self) -> &'static Column {
        self.contest.goals[0].rank_by
    }

    pub(super) fn has_ranking_bound(&self) -> bool {
        self.tests.first().is_some_and(|(_, limit)| limit.is_none())
    }

    /// Whether nothing will spare the search from testing each structure.
    pub fn must_enumerate(&self) -> bool {
        self.method == Method::Exhaustive || self.tests.is_empty()
    }

    pub(super) fn effort(&self) -> Effort {
        let of_goals = self.contest.goals.iter().map(|goal| goal.effort()).max();
        of_goals.filter(|_| self.contest.top != Top::All).unwrap_or(Effort::Cubic)
    }

    /// The worst key over the goals, requirements aside.
    pub(super) fn key(&self, structure: &Structure) -> Option<f64> {
        let mut goals = self.contest.goals.iter();
        let worst = goals
            .try_fold(f64::NEG_INFINITY, |worst, goal| Some(worst.max(goal.key(&goal.scorer.evaluate(structure))?)));
        worst.filter(|_| self.contest.rules.allow(structure))
    }

    /// The worst key over the goals, if each is `wanted` and every rule and requirement is met.
    pub(super) fn admit(&self, structure: &Structure, wanted: impl Fn(f64) -> bool) -> Option<f64> {
        let mut goals = self.contest.rules.allow(structure).then(|| self.contest.goals.iter())?;
        goals.try_fold(f64::NEG_INFINITY, |worst, goal| Some(worst.max(goal.admit(structure, &wanted)?)))
    }
}
