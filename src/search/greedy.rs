//! Good starts for a local search among thousands of candidates, where a random one lies too far from any summit.
//!
//! A pole that is far from the others takes an input usage of twice its distance from the axis over its residue. That is
//! a sum over the outputs times a sum over the inputs, so a greedy choice and its swaps cost next to nothing.

use super::node::Node;
use super::problem::Problem;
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
    fn best_addition(&self, node: &Node, side: Side) -> Option<usize> {
        let sums = |side: Side, pole: usize| {
            let terms = node[side].fixed.iter().map(|&k| self.terms[side][k][pole]);
            SEED_SHARE + terms.sum::<f64>()
        };
        let poles: Vec<(f64, f64)> = (0..self.weights.len())
            .map(|pole| {
                (
                    self.weights[pole] / sums(side.other(), pole),
                    sums(side, pole),
                )
            })
            .collect();
        let cost = |variable: usize| {
            let usages = poles.iter().zip(&self.terms[side][variable]);
            usages
                .map(|((weight, sum), term)| (weight / (sum + term)).powi(2))
                .sum::<f64>()
        };
        let costs = node[side]
            .open
            .iter()
            .map(|&variable| (cost(variable), variable));
        Some(costs.min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    }

    /// A structure that obeys the rules. Its first variables are drawn at random, so that starts differ.
    pub fn start(&self, problem: &Problem, random: &mut fastrand::Rng) -> Option<Structure> {
        let rules = &problem.criteria.rules;
        let mut node = problem.root.clone();
        for number in 0.. {
            rules.tighten(&mut node).then_some(())?;
            let Some(side) = Side::BOTH
                .into_iter()
                .filter(|&side| node[side].room > 0)
                .max_by_key(|&side| node[side].room)
            else {
                break;
            };
            let variable = if number < 2 {
                *random.choice(&node[side].open)?
            } else {
                self.best_addition(&node, side)?
            };
            node[side].take(variable);
        }
        let mut structure = node.only_structure();
        for _ in 0..ROUNDS {
            let before = structure.clone();
            for side in Side::BOTH {
                for leaving in before[side]
                    .iter()
                    .filter(|own| !problem.root[side].fixed.contains(own))
                {
                    let mut node = Node::of(&structure);
                    node[side].fixed.retain(|own| own != leaving);
                    let others = problem.root[side].open.iter().copied();
                    node[side].open = others
                        .filter(|own| !node[side].fixed.contains(own))
                        .collect();
                    node[side].room = 1;
                    if rules.tighten(&mut node) && node[side].room == 1 {
                        let best = self.best_addition(&node, side)?;
                        node[side].take(best);
                        structure = node.only_structure();
                    }
                }
            }
            if structure == before {
                break;
            }
        }
        Some(structure)
    }
}
