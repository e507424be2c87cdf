//! Meeting the structures roughly best first, and proving on the way that nothing is missing.
//!
//! A depth-first search can spend for ever among poor structures, and proves nothing until it ends. So a scout searches a copy
//! of the open nodes under a ceiling on one column that can prune, and raises it each time that it gets through. It settles
//! nothing, so a checkpoint needs only what it has proven.

use super::criteria::{Criteria, Method};
use super::node::Node;
use super::problem::Problem;
use super::proof::{Proof, Reach};
use super::quick_test::QuickTest;
use super::ranked::Ranked;
use super::worker::Worker;
use crate::number::{eased, rounded, rounded_to};
use crate::score::{BALANCE, Balance, Part, Score};

/// The first ceilings, as the logarithms of their ratios to the best key known. Those below it are quick to get through.
const FIRST_GAPS: [f64; 5] = [-2.0, -0.7, -0.3, -0.1, 0.01];

/// The later steps aim for each pass to take this many times the last. Longer ones risk a pass that never ends.
const GROWTH: f64 = 2.5;
const FIRST_STEP: f64 = 0.04;
const SMALLEST_STEP: f64 = 0.01;

/// A pass of fewer seconds says nothing about the next.
const TOO_QUICK: f64 = 0.01;

/// Past this gap, a factor of 1e13, a ceiling prunes nothing.
const WIDEST_GAP: f64 = 30.0;

/// The column that has the ceiling.
#[derive(Clone, Copy)]
pub(super) enum Lead {
    Ranking,
    /// A part of the balance that ranks, and the least that the other parts come to.
    Part(Part, f64),
    OfFront(&'static Score),
}

impl Lead {
    /// `None` if no column that ranks can prune.
    pub fn of(problem: &Problem) -> Option<Self> {
        let goal = &problem.criteria.goals[0];
        let prunes = |column: &Score| {
            let bounds = problem.bounds_of(column, goal);
            bounds.first().is_some_and(|bound| bound.pace().prunes)
        };
        if goal.is_front() {
            return goal
                .ranking()
                .find(|column| prunes(column))
                .map(Self::OfFront);
        } else if !problem.has_ranking_bound() {
            return None;
        } else if goal.rank_by != &BALANCE || problem.criteria.goals.len() > 1 {
            return Some(Self::Ranking);
        }
        let parts = Balance::of(&goal.scorer).parts_for(problem.size, &goal.scorer);
        parts.clone().find_map(|part| {
            let others = parts.clone().filter(|other| *other != part);
            let floor: f64 = others.map(|other| other.floor()).product();
            (floor > 0.0 && prunes(part.score)).then_some(Self::Part(part, floor))
        })
    }

    pub fn column(self, problem: &Problem) -> &'static Score {
        match self {
            Self::Ranking => problem.rank_by(),
            Self::Part(part, _) => part.score,
            Self::OfFront(column) => column,
        }
    }

    /// A key in the first ranking column that no structure above the ceiling can beat.
    fn key_above(self, problem: &Problem, ceiling: f64) -> Option<f64> {
        /// Covers the order in which the factors are multiplied.
        const ROUNDING: f64 = 1e-14;
        match self {
            Self::Part(part, floor) => {
                Some(rounded(part.factor(ceiling) * floor * (1.0 - ROUNDING)))
            }
            _ => (self.column(problem) == problem.rank_by()).then_some(ceiling),
        }
    }
}

pub(super) struct Scout {
    pub lead: Lead,
    /// The search's problem with the ceiling among its tests, and the workers that have copies of those.
    pub problem: Problem,
    pub workers: Vec<Worker>,
    /// The pass in hand: its nodes, its ceiling, and the number of best rows that it looks for, if not all.
    pub open: Vec<Node>,
    pub ceiling: f64,
    pub rows: Option<usize>,
    /// The tests that keep a column of a front under the ceiling are the last so many.
    own_tests: usize,
    best: f64,
    gap: f64,
    step: f64,
    /// In seconds.
    pub pass: f64,
    last_pass: f64,
}

impl Scout {
    /// `best` is the lead's best key known, requirements aside. It goes on from where the `proof` ends.
    pub fn new(search: &Problem, lead: Lead, best: f64, proof: &Proof) -> Option<Self> {
        let criteria = Criteria {
            method: Method::Bound,
            ..search.criteria.clone()
        };
        let mut problem = Problem::new(&criteria, search.size);
        let before = problem.tests.len();
        if let Lead::OfFront(column) = lead {
            let bounds = criteria
                .goals
                .iter()
                .flat_map(|goal| search.bounds_of(column, goal));
            let tests = bounds.map(|bound| QuickTest::new(bound, Some(0.0)));
            problem.tests.extend(tests);
        }
        let reached = proof
            .reach
            .as_ref()
            .map(|reach| (reach.key / best).ln() * best.signum());
        best.is_normal().then(|| Self {
            lead,
            own_tests: problem.tests.len() - before,
            problem,
            workers: Vec::new(),
            open: Vec::new(),
            ceiling: f64::NEG_INFINITY,
            rows: None,
            best,
            gap: reached
                .filter(|gap| gap.is_finite())
                .unwrap_or(f64::NEG_INFINITY),
            step: FIRST_STEP,
            pass: 0.0,
            last_pass: 0.0,
        })
    }

    /// Begins the next pass, for the best so many `rows`. Returns false if there is no point in one, since the `last` row
    /// of the table would set a tighter limit than the ceiling.
    pub fn raise(&mut self, open: Vec<Node>, rows: Option<usize>, last: Option<&Ranked>) -> bool {
        if let Some(&first) = FIRST_GAPS
            .iter()
            .find(|&&first| first > self.gap + SMALLEST_STEP)
        {
            self.gap = first;
        } else {
            let growth = if self.pass < TOO_QUICK {
                1.0
            } else {
                self.pass / self.last_pass.max(TOO_QUICK)
            };
            let change = GROWTH.ln() / growth.ln().max(f64::MIN_POSITIVE);
            self.step = (self.step * change.clamp(0.5, 2.0)).max(SMALLEST_STEP);
            self.gap += self.step;
        }
        // Three digits read well, and are finer than the smallest step.
        self.ceiling = rounded_to(self.best * (self.gap * self.best.signum()).exp(), 3);
        (self.open, self.rows, self.last_pass, self.pass) = (open, rows, self.pass, 0.0);

        let column = self.lead.column(&self.problem);
        let limit = column.score(eased(self.ceiling, false));
        let first_own = self.problem.tests.len() - self.own_tests;
        for (number, test) in self.problem.tests.iter_mut().enumerate() {
            match self.lead {
                Lead::Part(..) if test.is_of_ranking() => test.bound.cap(column, limit),
                _ if number >= first_own => test.required = Some(limit),
                _ => {}
            }
        }
        self.workers
            .iter_mut()
            .for_each(|worker| worker.renew(&self.problem));
        self.gap < WIDEST_GAP && !last.is_some_and(|last| self.is_past(last))
    }

    /// Whether every structure that could take the place of this row is under the ceiling.
    pub fn is_past(&self, row: &Ranked) -> bool {
        let above = self.lead.key_above(&self.problem, self.ceiling);
        // A balance above the ceiling may still round to that key, and win the tie.
        above.is_some_and(|key| {
            row.key < key || row.key == key && matches!(self.lead, Lead::Ranking)
        })
    }

    /// Adds a pass that is over to the proof. `last` is the last of the rows that it looked for, if there are that many.
    pub fn prove(&self, last: Option<&Ranked>, proof: &mut Proof) {
        let above = self.lead.key_above(&self.problem, self.ceiling);
        let key = above.map(|key| last.map_or(key, |last| last.key.min(key)));
        proof.key = proof.key.into_iter().chain(key).reduce(f64::max);
        proof.reach = Some(Reach {
            column: self.lead.column(&self.problem).name.to_owned(),
            key: self.ceiling,
            rows: self.rows.filter(|_| last.is_some()),
        });
    }
}
