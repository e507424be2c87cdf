//! The test of a balance, made of the bounds of its parts.
//!
//! Each part may use up what the others leave of the limit. A node is pruned with the others at their least. A structure is
//! taken through the parts from the quickest to the dearest, and what each is found to use tightens the limit of the next.

mod joint;
mod last_line;
mod usage;

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Arch;

use super::column::ColumnTests;
use super::{Bound, Branch, Pace, Pass, Verdict, for_column};
use crate::model::{Size, Structure};
use crate::score::{Balance, Effort, Evaluation, Part, Score};
use crate::search::goal::Goal;
use crate::search::node::Node;
use joint::{Joint, Scan};

/// A balance is made of scores that were rounded to ten digits. This covers that in the factors, for each unit of exponent.
const ROUNDED_PART: f64 = 2e-9;

#[derive(Clone)]
struct Factor {
    part: Part,
    tests: ColumnTests,
    floor: f64,
    /// The least that it is known to be, for the structure in hand.
    least: f64,
    is_estimated: bool,
    /// The key that a scout confines it to.
    cap: f64,
}

impl Factor {
    /// The worst score that is wanted, if the factor may be this large. `None` if any will do.
    fn limit(&self, allowed: f64) -> Option<f64> {
        let score = self.part.score;
        let key = score.score(self.part.limit(allowed)).min(self.cap);
        let limit = score.score(key);
        (key < score.score(f64::INFINITY).max(0.0) && limit.is_finite()).then_some(limit)
    }

    fn is_cheap(&self) -> bool {
        self.part.score.effort < Effort::Cubic
    }

    /// Takes in a key that the structure cannot beat. Returns false if that is past the cap.
    fn raise(&mut self, key: f64) -> bool {
        self.least = self.least.max(self.part.factor(key));
        key <= self.cap
    }
}

#[derive(Clone)]
pub(super) struct Product {
    goal: Arc<Goal>,
    /// The quickest first.
    factors: Vec<Factor>,
    /// The least balance that there can be, as a table would show it.
    floor: f64,
    easing: f64,
    joint: Option<Joint>,
    arch: Arch,
    /// Without a joint scan: the factor that scans, with a copy of its bounds, so that the others stay free to look.
    scanner: Option<(usize, ColumnTests)>,
}

impl Product {
    pub fn new(goal: &Arc<Goal>, size: Size, arch: Arch) -> Option<Self> {
        let scorer = &goal.scorer;
        let parts = Balance::of(scorer).parts_for(size, scorer);
        let factor = |part: Part| {
            let score = part.score;
            let bounds = for_column(score, score.sense(), goal, size, arch);
            Factor {
                part,
                tests: ColumnTests { score, bounds },
                floor: part.floor(),
                least: 0.0,
                is_estimated: false,
                cap: f64::INFINITY,
            }
        };
        let varying = parts.clone().filter(|part| !part.is_constant(scorer));
        let mut factors: Vec<Factor> = varying.map(factor).collect();
        let seconds = |factor: &Factor| factor.tests.pace().map_or(1.0, |pace| pace.seconds_alone);
        factors.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
        factors.sort_by_key(|factor| !factor.is_cheap());

        let own_parts: Vec<Part> = factors.iter().map(|factor| factor.part).collect();
        let joint = Joint::new(scorer, size, &own_parts);
        // A part that can be zero leaves the others no limit until it is known, so only such a part can lead.
        let can_lead = |k: &usize| {
            let others_are_positive = (0..factors.len()).all(|j| j == *k || factors[j].floor > 0.0);
            factors[*k].tests.pace().is_some() && others_are_positive
        };
        let in_scan = |k: &usize| {
            factors[*k]
                .tests
                .pace()
                .map(|pace| pace.seconds_per_structure)
        };
        let scanner = (0..factors.len())
            .filter(can_lead)
            .min_by(|a, b| {
                in_scan(a)
                    .unwrap_or(1.0)
                    .total_cmp(&in_scan(b).unwrap_or(1.0))
            })
            .map(|k| (k, factors[k].tests.clone()));
        let has_tests = factors.iter().any(|factor| factor.tests.pace().is_some());
        has_tests.then(|| Self {
            goal: goal.clone(),
            floor: parts.clone().map(|part| part.floor()).product(),
            easing: 1.0 + ROUNDED_PART * parts.map(|part| part.exponent).sum::<f64>(),
            factors,
            joint,
            arch,
            scanner,
        })
    }

    /// What the factors that `is_free` picks may come to together, with every other at its floor.
    fn left_for(&self, limit: f64, is_free: impl Fn(usize) -> bool) -> f64 {
        let others = (0..self.factors.len()).filter(|&k| !is_free(k));
        limit * self.easing / others.map(|k| self.factors[k].floor).product::<f64>()
    }

    fn is_exceeded(&self, limit: f64) -> bool {
        let least = self.factors.iter().map(|factor| factor.least);
        least.product::<f64>() > limit * self.easing
    }

    /// Whether a factor's own tests pass the structure, at the limit that the others leave it.
    fn passes(&mut self, k: usize, structure: &Structure, limit: f64) -> bool {
        let others = (0..self.factors.len()).filter(|&j| j != k);
        let used: f64 = others.map(|j| self.factors[j].least).product();
        let factor = &mut self.factors[k];
        factor
            .limit(limit * self.easing / used)
            .is_none_or(|limit| factor.tests.may_meet(structure, limit))
    }

    /// Takes in a factor's accurate key. One that is missing may have failed, which only the accurate method counts.
    fn survives_exactly(&mut self, k: usize, evaluation: &Evaluation, limit: f64) -> bool {
        let factor = &mut self.factors[k];
        let key = factor.part.score.key_of(evaluation);
        key.is_none_or(|key| factor.raise(key)) && !self.is_exceeded(limit)
    }

    /// Whether a structure might meet the limit. `known` is the place of a factor, and a key that it cannot beat.
    fn look(&mut self, structure: &Structure, limit: f64, known: Option<(usize, f64)>) -> bool {
        if limit < self.floor {
            return false;
        }
        self.factors
            .iter_mut()
            .for_each(|factor| factor.least = factor.floor);
        let count = self.factors.len();
        for k in 0..count {
            let factor = &mut self.factors[k];
            let key = match known {
                Some((place, key)) if place == k => Some(key),
                _ => factor.tests.least_key(structure),
            };
            factor.is_estimated = key.is_some();
            if key.is_some_and(|key| !factor.raise(key) || key == f64::INFINITY)
                || self.is_exceeded(limit)
            {
                return false;
            }
        }
        let goal = self.goal.clone();
        let mut evaluation = None;
        let evaluate = || Evaluation::new(&goal.scorer, structure);
        let cheap = self.factors.partition_point(Factor::is_cheap);
        for k in 0..count {
            if self.factors[k].is_estimated {
                continue;
            }
            let is_needed_later = k < cheap
                && self.factors[k + 1..]
                    .iter()
                    .any(|later| !later.is_estimated);
            if !self.passes(k, structure, limit)
                || is_needed_later
                    && !self.survives_exactly(k, evaluation.get_or_insert_with(evaluate), limit)
            {
                return false;
            }
        }
        // The true keys of the cheap parts cost far less than a cubic one, and may ask more of it than their estimates did.
        cheap == count
            || (0..cheap)
                .all(|k| self.survives_exactly(k, evaluation.get_or_insert_with(evaluate), limit))
                && (cheap..count).all(|k| self.passes(k, structure, limit))
    }
}

impl Bound for Product {
    fn may_meet(&mut self, structure: &Structure, limit: f64) -> bool {
        self.look(structure, limit, None)
    }

    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        if limit < self.floor {
            return Verdict::Pruned;
        }
        let mut narrowest = None;
        for k in 0..self.factors.len() {
            let Some(own) = self.factors[k].limit(self.left_for(limit, |j| j == k)) else {
                continue;
            };
            let Verdict::Open(branch) = self.factors[k].tests.tighten(node, own) else {
                return Verdict::Pruned;
            };
            narrowest = Branch::narrower(narrowest, branch);
        }
        if node.is_complete() && !self.may_meet(&node.only_structure(), limit) {
            return Verdict::Pruned;
        }
        Verdict::Open(narrowest)
    }

    fn scan(&mut self, node: &Node, mut limit: f64, pass: Pass) -> ControlFlow<()> {
        let (mut joint, mut scanner) = (self.joint.take(), self.scanner.take());
        let in_joint = joint.as_ref().map(|joint| joint.places);
        let leader = scanner.as_ref().map(|&(k, _)| k);
        let of_scan = |own: &Self, limit: f64| match (in_joint, leader) {
            (Some(places), _) => Some(own.left_for(limit, |k| places.contains(&k))),
            (None, Some(k)) => own.factors[k].limit(own.left_for(limit, |j| j == k)),
            (None, None) => None,
        };
        let (first, arch) = (of_scan(self, limit), self.arch);
        let mut look = |structure: &Structure, known| {
            if self.look(structure, limit, known) {
                limit = pass(structure)?;
            }
            ControlFlow::Continue(of_scan(self, limit).or(first).unwrap_or(limit))
        };
        let outcome = match (&mut joint, &mut scanner, first) {
            (Some(joint), _, Some(first)) => {
                let place = joint.places[1];
                arch.dispatch(Scan(joint, node, first, &mut |structure, key| {
                    look(structure, Some((place, key)))
                }))
            }
            (None, Some((_, tests)), Some(first)) if tests.bounds[0].applies(first) => {
                tests.bounds[0].scan(node, first, &mut |structure| look(structure, None))
            }
            _ => node.for_each(|structure| look(structure, None).map_continue(|_| ())),
        };
        (self.joint, self.scanner) = (joint, scanner);
        outcome
    }

    fn cap(&mut self, part: &Score, limit: f64) {
        let Some(k) = self.factors.iter().position(|own| own.part.score == part) else {
            return;
        };
        self.factors[k].cap = part.score(limit);
        if let Some(joint) = &mut self.joint
            && joint.places[0] == k
        {
            joint.cap = limit;
        }
    }

    fn applies(&self, _: f64) -> bool {
        true
    }

    fn pace(&self) -> Pace {
        let paces = || self.factors.iter().filter_map(|factor| factor.tests.pace());
        let cheap = self.factors.iter().filter(|factor| factor.is_cheap());
        let quick = cheap.filter_map(|factor| factor.tests.pace());
        let seconds_alone = quick.fold(Pace::OF_SUMS.seconds_alone, |sum, pace| {
            sum + pace.seconds_alone
        });
        let of_scanner = self.scanner.as_ref().and_then(|(_, tests)| tests.pace());
        let of_scan = self.joint.as_ref().map(Joint::pace).or(of_scanner);
        Pace {
            seconds_alone,
            prunes: paces().any(|pace| pace.prunes),
            is_partial: self.factors.len() > 1 || paces().any(|pace| pace.is_partial),
            ..of_scan.unwrap_or(Pace {
                seconds_per_structure: seconds_alone,
                ..Pace::OF_SUMS
            })
        }
    }

    fn fork(&self) -> Box<dyn Bound> {
        Box::new(self.clone())
    }
}
