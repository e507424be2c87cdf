//! Good starts for a local search among thousands of candidates, where a random one lies too far from any summit.
//!
//! A pole that is far from the others takes an input usage of twice its distance from the axis over its residue. That is
//! a sum over the outputs times a sum over the inputs, so a greedy choice and its swaps cost next to nothing.

use super::bundles::members;
use super::node::Node;
use super::problem::Problem;
use super::rules::Rules;
use crate::model::{Side, Sides, Structure};
use crate::score::{Basis, Residues};

/// With fewer candidates, swaps from a random start are quick too.
const MANY_CANDIDATES: usize = 300;

/// The rounds of swaps after the greedy choice. They seldom bring more.
const ROUNDS: usize = 6;

/// Each sum starts at this share of the average candidate, so that a pole which nothing chosen sees does not hide the rest.
const SEED_SHARE: f64 = 1e-2;

pub(super) struct Greedy {
    /// Per side, per variable, per pole: its share of the residue squared, against the average candidate's.
    terms: Sides<Vec<Vec<f64>>>,
    /// Per pole: the square of its usage with one average candidate on each side.
    weights: Vec<f64>,
}

impl Greedy {
    /// `None` unless there are many candidates, and the ranking is by the poles to move.
    pub fn new(problem: &Problem) -> Option<Self> {
        let (scorer, basis) = (&problem.criteria.goals[0].scorer, problem.rank_by().basis);
        let candidates = problem.root.outputs.open.len() + problem.root.inputs.open.len();
        if candidates < MANY_CANDIDATES || !matches!(basis, Basis::InputUsage | Basis::PoleVectors)
        {
            return None;
        }
        let factors = &Residues::of_plant(scorer).ok()?.factors;
        let mut terms = scorer
            .plant
            .variables
            .map(|all| vec![Vec::new(); all.len()]);
        let mut weights = Vec::new();
        for (factors, coupling) in factors.iter().zip(scorer.obligations()) {
            let rate = scorer.plant.system().rate(coupling.mode.value);
            let shift = scorer.poles.nearest(rate).map_or(0.0, |pole| pole.shift);
            let mut weight = if basis == Basis::InputUsage {
                (rate.re + shift).powi(2)
            } else {
                1.0
            };
            for side in Side::BOTH {
                let term = |k: usize| factors[side].row(k).norm_squared();
                let own = &scorer.candidates[side];
                let mean = own.iter().map(|&k| term(k)).sum::<f64>() / own.len() as f64;
                weight /= mean;
                own.iter()
                    .for_each(|&k| terms[side][k].push(term(k) / mean));
            }
            weights.push(weight);
        }
        Some(Self { terms, weights })
    }

    /// The open variable that leaves the least sum of the fourth powers of the poles' usages. That is close to their
    /// largest, but still rewards progress on the others.
    fn best_addition(&self, rules: &Rules, node: &Node, side: Side) -> Option<usize> {
        let added = |side: Side, variables: &[usize], pole: usize| {
            variables
                .iter()
                .map(|&k| self.terms[side][k][pole])
                .sum::<f64>()
        };
        let sums = Sides::from_fn(|side| {
            Vec::from_iter(
                (0..self.weights.len())
                    .map(|pole| SEED_SHARE + added(side, &node[side].fixed, pole)),
            )
        });
        let cost = |variable: usize| {
            let own = [variable];
            let coming = Sides::from_fn(|other| match rules.bundles.of(side, variable) {
                Some(group) => &group[other][..],
                None => &own[..usize::from(other == side)],
            });
            let usage = |(pole, weight): (usize, &f64)| {
                let [outputs, inputs] =
                    Side::BOTH.map(|side| sums[side][pole] + added(side, coming[side], pole));
                (weight / (outputs * inputs)).powi(2)
            };
            self.weights.iter().enumerate().map(usage).sum::<f64>()
        };
        let costs = node[side]
            .open
            .iter()
            .map(|&variable| (cost(variable), variable));
        Some(costs.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    }

    /// Fills the node. `draw` may name a variable in place of the best one.
    fn filled(
        &self,
        rules: &Rules,
        mut node: Node,
        mut draw: impl FnMut(&[usize]) -> Option<usize>,
    ) -> Option<Structure> {
        loop {
            rules.tighten(&mut node).then_some(())?;
            let sides = Side::BOTH.into_iter().filter(|&side| node[side].room > 0);
            let Some(side) = sides.max_by_key(|&side| node[side].room) else {
                return Some(node.only_structure());
            };
            let variable =
                draw(&node[side].open).or_else(|| self.best_addition(rules, &node, side))?;
            node[side].take(variable);
        }
    }

    /// A structure that obeys the rules. Its first variables are drawn at random, so that starts differ.
    pub fn start(&self, problem: &Problem, random: &mut fastrand::Rng) -> Option<Structure> {
        let (rules, mut draws) = (&problem.criteria.rules, 0..2);
        let mut structure = self.filled(rules, problem.root.clone(), |open| {
            draws.next().and(random.choice(open).copied())
        })?;
        for _ in 0..ROUNDS {
            let before = structure.clone();
            for (side, leaving) in members(&before) {
                let node = problem.without(&structure, (side, leaving), true);
                if let Some(other) = node.and_then(|node| self.filled(rules, node, |_| None)) {
                    structure = other;
                }
            }
            if structure == before {
                break;
            }
        }
        Some(structure)
    }
}
