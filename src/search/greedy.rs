//! Good starts for a local search among thousands of candidates, where a random one lies too far from any summit.
//!
//! A pole that is far from the others takes an input usage of twice its distance from the axis over its residue. That is
//! a sum over the outputs times a sum over the inputs, so a greedy choice and its swaps cost next to nothing. Two poles
//! that lie close together each keep only the part of those sums in which they differ.

use super::bundles::members;
use super::node::Node;
use super::problem::Problem;
use super::rules::Rules;
use crate::linalg::Complex;
use crate::model::{Side, Sides, Structure};
use crate::score::{Basis, Residues};

/// With fewer candidates, swaps from a random start are quick too.
const MANY_CANDIDATES: usize = 300;

/// The rounds of swaps after the greedy choice. They seldom bring more.
const ROUNDS: usize = 6;

/// Each sum starts at this share of the average candidate, so that a pole which nothing chosen sees does not hide the rest.
const SEED_SHARE: f64 = 1e-2;

/// Poles with less overlap count as far apart, and no more than so many pairs for each pole are heeded.
const LEAST_OVERLAP: f64 = 0.25;
const PAIRS_PER_POLE: usize = 3;

/// Two simple poles, and the squared cosine between their motions in time.
struct Neighbours {
    poles: [usize; 2],
    overlap: f64,
}

/// The closest pairs among these shifted poles.
fn neighbours(rates: &[Option<Complex>]) -> Vec<Neighbours> {
    let pair = |poles: [usize; 2]| {
        let (a, b) = rates[poles[0]].zip(rates[poles[1]])?;
        let overlap = 4.0 * a.re * b.re / (a + b.conj()).norm_sqr();
        (overlap > LEAST_OVERLAP).then_some(Neighbours { poles, overlap })
    };
    let all = (0..rates.len()).flat_map(|i| (0..i).map(move |j| [i, j]));
    let mut pairs = Vec::from_iter(all.filter_map(pair));
    pairs.sort_by(|a, b| b.overlap.total_cmp(&a.overlap));
    pairs.truncate(PAIRS_PER_POLE * rates.len());
    pairs
}

/// What some variables of one side have of each pole, and of each pair of neighbours.
#[derive(Clone, Default)]
struct Sums {
    squares: Vec<f64>,
    products: Vec<Complex>,
}

impl Sums {
    fn add(&mut self, other: &Self) {
        self.squares
            .iter_mut()
            .zip(&other.squares)
            .for_each(|(own, other)| *own += other);
        self.products
            .iter_mut()
            .zip(&other.products)
            .for_each(|(own, other)| *own += other);
    }
}

pub(super) struct Greedy {
    neighbours: Vec<Neighbours>,
    /// Per side, per variable: its shares of the residues, against the average candidate's.
    terms: Sides<Vec<Sums>>,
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
            .map(|all| vec![Sums::default(); all.len()]);
        let (mut weights, mut rates, mut means) =
            (Vec::new(), Vec::new(), Sides::<Vec<f64>>::default());
        for (factors, coupling) in factors.iter().zip(scorer.obligations()) {
            let rate = scorer.plant.system().rate(coupling.mode.value);
            let shift = scorer.poles.nearest(rate).map_or(0.0, |pole| pole.shift);
            let mut weight = if basis == Basis::InputUsage {
                (rate.re + shift).powi(2)
            } else {
                1.0
            };
            let is_simple = basis == Basis::InputUsage && factors.outputs.ncols() == 1;
            rates.push(is_simple.then_some(rate + shift));
            for side in Side::BOTH {
                let term = |k: usize| factors[side].row(k).norm_squared();
                let own = &scorer.candidates[side];
                let mean = own.iter().map(|&k| term(k)).sum::<f64>() / own.len() as f64;
                weight /= mean;
                means[side].push(mean);
                own.iter()
                    .for_each(|&k| terms[side][k].squares.push(term(k) / mean));
            }
            weights.push(weight);
        }
        let neighbours = neighbours(&rates);
        for side in Side::BOTH {
            for &k in &scorer.candidates[side] {
                let entry = |pole: usize| factors[pole][side][(k, 0)] / means[side][pole].sqrt();
                let product =
                    |pair: &Neighbours| entry(pair.poles[0]) * entry(pair.poles[1]).conj();
                terms[side][k].products = neighbours.iter().map(product).collect();
            }
        }
        Some(Self {
            neighbours,
            terms,
            weights,
        })
    }

    /// The open variable that leaves the least sum of the fourth powers of the poles' usages. That is close to their
    /// largest, but still rewards progress on the others.
    fn best_addition(&self, rules: &Rules, node: &Node, side: Side) -> Option<usize> {
        let fixed = Sides::from_fn(|side| {
            let mut sums = Sums {
                squares: vec![SEED_SHARE; self.weights.len()],
                products: vec![Complex::ZERO; self.neighbours.len()],
            };
            node[side]
                .fixed
                .iter()
                .for_each(|&k| sums.add(&self.terms[side][k]));
            sums
        });
        let (mut sums, mut usages) = (fixed.clone(), self.weights.clone());
        let mut cost = |variable: usize| {
            let own = [variable];
            usages.copy_from_slice(&self.weights);
            for other in Side::BOTH {
                let coming = match rules.bundles.of(side, variable) {
                    Some(group) => &group[other][..],
                    None => &own[..usize::from(other == side)],
                };
                let sums = &mut sums[other];
                sums.squares.copy_from_slice(&fixed[other].squares);
                sums.products.copy_from_slice(&fixed[other].products);
                coming.iter().for_each(|&k| sums.add(&self.terms[other][k]));
                usages
                    .iter_mut()
                    .zip(&sums.squares)
                    .for_each(|(usage, sum)| *usage /= sum);
                for (
                    &Neighbours {
                        poles: [i, j],
                        overlap,
                    },
                    product,
                ) in self.neighbours.iter().zip(&sums.products)
                {
                    let whole = sums.squares[i] * sums.squares[j];
                    let factor = whole / (whole - overlap * product.norm_sqr());
                    usages[i] *= factor;
                    usages[j] *= factor;
                }
            }
            usages.iter().map(|usage| usage * usage).sum::<f64>()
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
