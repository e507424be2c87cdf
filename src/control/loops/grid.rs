//! Frequencies that resolve one closed loop, with the weights that integrate its squared errors.
//!
//! By Parseval's theorem, a loop's squared error after a step is the integral of `|S_ii|² / (π ω²)`. The rule is
//! Simpson's in `ln ω`, on panels that are halved until they agree with their halves.

use std::f64::consts::TAU;

use super::closed::{Closed, Node};
use super::small_matrix::{SmallMatrix, magnitude};
use super::stability::RESOLVED_TURN;
use crate::linalg::Complex;
use crate::number::larger;

/// A panel has four steps.
const PANELS_PER_DECADE: f64 = 1.5;

/// The most that S, or KS as a share of its peak, may change in one step. A maximum then lies beside a high node.
const SMALL_CHANGE: f64 = 0.25;

/// Past these a grid is given up on.
const MAX_HALVINGS: usize = 30;
const MAX_NODES: usize = 40_000;

#[derive(Clone, Copy)]
pub(super) struct Fineness {
    /// The share of a squared error by which a panel may differ from its halves.
    tolerance: f64,
    /// A delay is followed while it turns its element by no more radians than this.
    turns: f64,
    /// At either end, panels are left out in which nothing changes by this share, but for so many.
    idle: f64,
    spare: usize,
}

impl Fineness {
    /// For four digits. Simpson's rule is some fifteen times better than the tolerance.
    pub const FINE: Self = Self {
        tolerance: 2e-6,
        turns: 500.0,
        idle: 1e-4,
        spare: 1,
    };
    /// For a descent, which needs room to move.
    pub const COARSE: Self = Self {
        tolerance: 3e-4,
        turns: 100.0,
        idle: 1e-2,
        spare: 2,
    };
}

pub(super) struct Grid {
    /// Ascending, from the steady state to the top.
    pub nodes: Vec<Node>,
    pub is_resolved: bool,
}

impl Grid {
    pub fn fit(closed: &Closed, extra: &[f64], fineness: Fineness) -> Self {
        let (plant, reach) = (closed.plant, &closed.plant.reach);
        let followed = |frequency: f64, turns: f64| {
            let is_blurred = |delay: f64| delay * frequency > turns;
            let delays = plant.of_loops.delays.iter().copied();
            if !is_blurred(plant.longest_delay()) {
                return f64::INFINITY;
            }
            delays
                .filter(|&delay| !is_blurred(delay))
                .fold(0.0, f64::max)
        };
        let frequencies = reach.frequencies(reach.steady(), PANELS_PER_DECADE, extra);
        let knots = Vec::from_iter(
            frequencies
                .into_iter()
                .map(|at| closed.calm_node(at, followed(at, fineness.turns))),
        );
        let rough = |own: usize| {
            let error = |node: &Node| node.weight * node.errors[own];
            let panel =
                |ends: &[Node]| width(&ends[0], &ends[1]) * error(&ends[0]).min(error(&ends[1]));
            knots.windows(2).map(panel).sum::<f64>()
        };
        let usage = |node: &Node| {
            node.usage(plant.judged())
                .entries
                .into_iter()
                .map(magnitude)
        };
        let weightless = |node: &Node| Node {
            weight: 0.0,
            ..node.clone()
        };
        let mut fitting = Fitting {
            closed,
            fineness,
            totals: (0..knots[0].errors.len()).map(rough).collect(),
            usage: knots.iter().flat_map(usage).fold(0.0, larger),
            grid: Self {
                nodes: vec![weightless(&knots[0])],
                is_resolved: true,
            },
        };
        fitting.grid.is_resolved = !fitting.reaches_the_margin(&knots);
        let busy = fitting.busy(&knots);
        // Below the first of these the integrand is flat in ω, which is one unit of ln ω.
        fitting.grid.nodes.push(busy[0].clone());
        for ends in busy.windows(2) {
            let (mut from, to) = (ends[0].clone(), &ends[1]);
            if from.followed != to.followed {
                from = closed.calm_node(from.frequency(), to.followed);
                fitting.grid.nodes.push(weightless(&from));
            }
            fitting.panel([&from, &fitting.between(&from, to), to], 0);
        }
        let mut grid = fitting.grid;
        // Above the last one S is constant but for its ripple, which is one such unit too.
        if plant.sample_time.is_none() {
            let last = busy[busy.len() - 1].frequency();
            grid.nodes.push(closed.calm_node(last, followed(last, TAU)));
        }
        grid.nodes.extend(knots.last().map(weightless));
        grid
    }

    /// One for each of a node's errors.
    pub fn integrals(&self) -> Vec<f64> {
        let integral = |own: usize| {
            self.nodes
                .iter()
                .map(|node| node.weight * node.errors[own])
                .sum()
        };
        (0..self.nodes[0].errors.len()).map(integral).collect()
    }
}

fn width(from: &Node, to: &Node) -> f64 {
    (to.frequency() / from.frequency()).ln()
}

struct Fitting<'a> {
    closed: &'a Closed<'a>,
    fineness: Fineness,
    /// About the integral of each error.
    totals: Vec<f64>,
    /// About the largest entry of KS.
    usage: f64,
    grid: Grid,
}

impl Fitting<'_> {
    /// The knots without the idle ones at either end, so that the ends follow the closed loop.
    fn busy<'a>(&self, knots: &'a [Node]) -> &'a [Node] {
        let Fineness { idle, spare, .. } = self.fineness;
        let last = knots.len() - 1;
        let is_busy = |node: &Node, end: &Node| {
            let mut errors = node.errors.iter().zip(&self.totals);
            let is_blurred = node
                .blurred
                .clone()
                .is_some_and(|mut own| !own.spend_on_test(idle));
            errors.any(|(error, total)| node.weight * error > idle * total)
                || is_blurred
                || !self.is_near(node, end, idle)
        };
        let first = knots.iter().position(|node| is_busy(node, &knots[0]));
        let first = first.unwrap_or(0).saturating_sub(spare);
        let end = knots.iter().rposition(|node| is_busy(node, &knots[last]));
        let end = end.filter(|_| self.closed.plant.sample_time.is_none());
        &knots[first..=end.map_or(last, |end| (end + spare).clamp(first, last))]
    }

    /// Whether the closed loop is so slow that it still changes where the plant's integrators can no longer be followed.
    fn reaches_the_margin(&self, knots: &[Node]) -> bool {
        const NEAR: f64 = 5.0;
        const SHARE: f64 = 0.05;
        let reach = &self.closed.plant.reach;
        let mut near = knots
            .iter()
            .take_while(|node| node.frequency() < NEAR * reach.margin);
        let counts = |node: &Node| {
            node.errors
                .iter()
                .zip(&self.totals)
                .any(|(error, total)| node.weight * error > SHARE * total)
        };
        reach.has_marginal_poles && near.any(counts)
    }

    fn between(&self, from: &Node, to: &Node) -> Node {
        let frequency = (from.frequency() * to.frequency()).sqrt();
        self.closed.calm_node(frequency, to.followed)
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
        let weights = [1, 2, 3, 4].map(weight);
        let rest = [early, middle.clone(), late, to.clone()]
            .into_iter()
            .zip(weights);
        self.grid
            .nodes
            .extend(rest.map(|(node, weight)| Node { weight, ..node }));
    }

    fn is_fine(&self, nodes: [&Node; 5]) -> bool {
        /// The difference between Simpson's rule on two halves and on the whole, in twelfths of the width.
        const DIFFERENCE: [f64; 5] = [-1.0, 4.0, -6.0, 4.0, -1.0];
        const AVERAGING: f64 = 30.0;
        let (plant, from, to) = (self.closed.plant, nodes[0], nodes[4]);
        let ripple = self.unresolved_ripple(nodes[3], to);
        let is_integrated = |(own, total): (usize, &f64)| {
            let error = |node: &Node| node.weight * node.errors[own];
            let terms = nodes.iter().zip(DIFFERENCE);
            let difference: f64 = terms.map(|(node, factor)| factor * error(node)).sum();
            // A disturbance's own delays make a ripple that never ends, but that averages out.
            let is_averaged = own == plant.judged()
                && to.frequency() * plant.delays().amax() > self.fineness.turns;
            let doubt = (difference.abs() / 12.0 + ripple * error(from)) * width(from, to);
            doubt <= self.fineness.tolerance * total * if is_averaged { AVERAGING } else { 1.0 }
        };
        self.totals.iter().enumerate().all(is_integrated)
            && ripple < SMALL_CHANGE / 2.0
            && nodes
                .windows(2)
                .all(|ends| self.is_near(ends[0], ends[1], SMALL_CHANGE))
    }

    /// About how much S changes with the phases that turn too fast for this step.
    fn unresolved_ripple(&self, from: &Node, to: &Node) -> f64 {
        let (step, order) = (to.frequency() - from.frequency(), from.controllers.len());
        let delays = &self.closed.plant.of_loops.delays;
        let places = (0..order).flat_map(|i| (0..order).map(move |j| (i, j)));
        let fast = places.filter(|&place| step * delays[place] > RESOLVED_TURN);
        let effect = |(i, j): (usize, usize)| {
            magnitude(from.point.gain[(i, j)] * from.controllers[j] * from.sensitivity[(j, i)])
        };
        fast.map(effect).fold(0.0, larger)
    }

    fn is_near(&self, from: &Node, to: &Node, share: f64) -> bool {
        let (order, judged) = (from.controllers.len(), self.closed.plant.judged());
        let diagonal = (0..order).map(|k| magnitude(from.sensitivity[(k, k)]));
        let size = diagonal.fold(1.0, larger);
        let mut change = SmallMatrix::from_fn(order, |i, j| {
            magnitude(to.sensitivity[(i, j)] - from.sensitivity[(i, j)])
        });
        let [before, after] = [from, to].map(|node| node.usage(judged).entries);
        let is_small = |(&a, &b): (&Complex, &Complex)| {
            magnitude(a - b) <= share * self.usage.max(magnitude(a))
        };
        change.spend_on_test(share * size) && before.iter().zip(&after).all(is_small)
    }
}
