//! Frequencies that resolve one closed loop, with the weights that integrate its squared errors.
//!
//! By Parseval's theorem, a loop's squared error after a step is the integral of `|S_ii|² / (π ω²)`. The rule is
//! Simpson's in `ln ω`, on panels that are halved until they agree with their halves.

use std::f64::consts::PI;

use super::gains::{Pi, sensitivity};
use super::plant::{LoopPlant, Point};
use super::small_matrix::{SmallMatrix, magnitude};
use super::stability::RESOLVED_TURN;
use crate::linalg::Complex;
use crate::number::larger;

/// A panel has four steps.
const PANELS_PER_DECADE: f64 = 1.5;

/// The most that S, or KS as a share of its peak, may change in one step. A maximum then lies beside a high node.
const SMALL_CHANGE: f64 = 0.25;

/// In radians of the longest delay. A delayed feedthrough makes S ripple for ever, and by then the ripples only repeat.
const RIPPLES_FOLLOWED: f64 = 300.0;

/// Past these a grid is given up on.
const MAX_HALVINGS: usize = 30;
const MAX_NODES: usize = 40_000;

#[derive(Clone)]
pub(super) struct Node {
    pub point: Point,
    /// Times `|S_ii|²`, its share of loop i's squared error.
    pub weight: f64,
    /// Of the tuning that the grid was fitted to.
    pub sensitivity: SmallMatrix<Complex>,
}

pub(super) struct Grid {
    /// Ascending.
    pub nodes: Vec<Node>,
    pub is_resolved: bool,
}

impl Node {
    /// Its weight is still that per unit of `ln ω`.
    pub fn new(plant: &LoopPlant, tuning: &[Pi], frequency: f64) -> Self {
        let rate = Complex::new(0.0, frequency);
        let point = plant.at(rate);
        Self {
            weight: frequency * plant.step(rate).norm_sqr() / PI,
            sensitivity: sensitivity(&point, tuning),
            point,
        }
    }

    fn error(&self, own: usize) -> f64 {
        self.weight * self.sensitivity[(own, own)].norm_sqr()
    }

    /// KS.
    pub fn usage(&self, tuning: &[Pi]) -> SmallMatrix<Complex> {
        SmallMatrix::from_fn(tuning.len(), |i, j| {
            tuning[i].at(self.point.integrator) * self.sensitivity[(i, j)]
        })
    }
}

impl Grid {
    /// `tolerance` is the share of a squared error by which a panel may differ from its halves.
    pub fn fit(plant: &LoopPlant, tuning: &[Pi], extra: &[f64], tolerance: f64) -> Self {
        let knots: Vec<Node> = plant
            .frequencies(PANELS_PER_DECADE, extra)
            .into_iter()
            .map(|at| Node::new(plant, tuning, at))
            .collect();
        let rough = |own: usize| {
            let panel = |ends: &[Node]| {
                width(&ends[0], &ends[1]) * ends[0].error(own).min(ends[1].error(own))
            };
            tolerance * knots.windows(2).map(panel).sum::<f64>()
        };
        let usage = |node: &Node| {
            node.usage(tuning)
                .entries
                .into_iter()
                .map(magnitude)
                .fold(0.0, larger)
        };
        let mut fitting = Fitting {
            plant,
            tuning,
            tolerances: (0..tuning.len()).map(rough).collect(),
            usage: knots.iter().map(usage).fold(0.0, larger),
            // Below the first node the integrand is flat in ω, which is one unit of ln ω.
            grid: Self {
                nodes: vec![knots[0].clone()],
                is_resolved: true,
            },
        };
        for ends in knots.windows(2) {
            fitting.panel(
                [&ends[0], &fitting.between(&ends[0], &ends[1]), &ends[1]],
                0,
            );
        }
        let mut grid = fitting.grid;
        // Above the last node S is constant, which is one such unit too.
        if let (Some(last), Some(knot), None) =
            (grid.nodes.last_mut(), knots.last(), plant.sample_time)
        {
            last.weight += knot.weight;
        }
        grid
    }

    pub fn squared_errors(&self) -> Vec<f64> {
        (0..self.nodes[0].sensitivity.order)
            .map(|own| self.nodes.iter().map(|node| node.error(own)).sum())
            .collect()
    }
}

fn width(from: &Node, to: &Node) -> f64 {
    (to.point.frequency / from.point.frequency).ln()
}

struct Fitting<'a> {
    plant: &'a LoopPlant,
    tuning: &'a [Pi],
    /// Per loop.
    tolerances: Vec<f64>,
    /// About the largest entry of KS.
    usage: f64,
    grid: Grid,
}

impl Fitting<'_> {
    fn between(&self, from: &Node, to: &Node) -> Node {
        Node::new(
            self.plant,
            self.tuning,
            (from.point.frequency * to.point.frequency).sqrt(),
        )
    }

    fn panel(&mut self, [from, middle, to]: [&Node; 3], halvings: usize) {
        const SIMPSON: [f64; 5] = [1.0, 4.0, 2.0, 4.0, 1.0];
        let (early, late) = (self.between(from, middle), self.between(middle, to));
        let nodes = [from, &early, middle, &late, to];
        if !self.is_fine(nodes) {
            if halvings < MAX_HALVINGS && self.grid.nodes.len() < MAX_NODES {
                self.panel([from, &early, middle], halvings + 1);
                return self.panel([middle, &late, to], halvings + 1);
            }
            self.grid.is_resolved = false;
        }
        let weight = |k: usize| nodes[k].weight * SIMPSON[k] * width(from, to) / 12.0;
        if let Some(shared) = self.grid.nodes.last_mut() {
            shared.weight += weight(0);
        }
        self.grid.nodes.extend((1..nodes.len()).map(|k| Node {
            weight: weight(k),
            ..nodes[k].clone()
        }));
    }

    fn is_fine(&self, nodes: [&Node; 5]) -> bool {
        /// The difference between Simpson's rule on two halves and on the whole, in twelfths of the width.
        const DIFFERENCE: [f64; 5] = [-1.0, 4.0, -6.0, 4.0, -1.0];
        let (from, to) = (nodes[0], nodes[4]);
        let ripple = self.unresolved_ripple(nodes[3], to);
        let is_integrated = |(own, tolerance): (usize, &f64)| {
            let difference: f64 = nodes
                .iter()
                .zip(DIFFERENCE)
                .map(|(node, factor)| factor * node.error(own))
                .sum();
            (difference.abs() / 12.0 + ripple * from.error(own)) * width(from, to) <= *tolerance
        };
        let is_followed = from.point.frequency * self.plant.longest_delay() < RIPPLES_FOLLOWED;
        self.tolerances.iter().enumerate().all(is_integrated)
            && (!is_followed
                || ripple < SMALL_CHANGE / 2.0
                    && nodes.windows(2).all(|ends| self.is_near(ends[0], ends[1])))
    }

    /// About how much S changes with the phases that turn too fast for this step.
    fn unresolved_ripple(&self, from: &Node, to: &Node) -> f64 {
        let step = to.point.frequency - from.point.frequency;
        let places =
            (0..self.tuning.len()).flat_map(|i| (0..self.tuning.len()).map(move |j| (i, j)));
        let fast = places.filter(|&place| step * self.plant.of_loops.delays[place] > RESOLVED_TURN);
        let effect = |(i, j): (usize, usize)| {
            magnitude(
                from.point.gain[(i, j)]
                    * self.tuning[j].at(from.point.integrator)
                    * from.sensitivity[(j, i)],
            )
        };
        fast.map(effect).fold(0.0, larger)
    }

    fn is_near(&self, from: &Node, to: &Node) -> bool {
        let order = self.tuning.len();
        let size = (0..order)
            .map(|k| magnitude(from.sensitivity[(k, k)]))
            .fold(1.0, larger);
        let mut change = SmallMatrix::from_fn(order, |i, j| {
            magnitude(to.sensitivity[(i, j)] - from.sensitivity[(i, j)])
        });
        let (before, after) = (
            from.usage(self.tuning).entries,
            to.usage(self.tuning).entries,
        );
        let is_small = |(&a, &b): (&Complex, &Complex)| {
            magnitude(a - b) <= SMALL_CHANGE * self.usage.max(magnitude(a))
        };
        change.spend_on_test(SMALL_CHANGE * size) && before.iter().zip(&after).all(is_small)
    }
}
