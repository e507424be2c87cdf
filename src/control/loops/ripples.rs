//! A delay's ripple never ends, and a grid cannot follow it all. So it is followed only where its envelope is highest.

use std::f64::consts::TAU;

use super::closed::{Closed, Node};
use super::crests::{FARTHEST, crests};
use super::small_matrix::{SmallMatrix, magnitude};
use super::stability::RESOLVED_TURN;
use crate::frequency::{climb, summits};

/// In radians of the longest delay.
pub(super) const STEP: f64 = 0.4;

/// How much the phases that the grid does not resolve can change the return difference at a node, or `floor` if less.
fn envelope(closed: &Closed, node: &Node, step: f64, floor: f64) -> f64 {
    const PRECISION: f64 = 1e-3;
    let (delays, order) = (&closed.plant.of_loops.delays, node.controllers.len());
    if node.blurred.is_none() && step * closed.plant.longest_delay() <= RESOLVED_TURN {
        return floor;
    }
    let fast = SmallMatrix::from_fn(order, |i, j| {
        let is_skipped = step * delays[(i, j)] > RESOLVED_TURN;
        magnitude(node.point.gain[(i, j)] * node.controllers[j]) * f64::from(is_skipped)
            + node.blurred.as_ref().map_or(0.0, |own| own[(i, j)])
    });
    let mut effect = SmallMatrix::zeros(order);
    effect.set_product(&node.sizes(), &fast);
    effect.radius(floor, PRECISION)
}

/// Runs of ascending nodes with every delay: about the envelope's highest summits, and about these other `places`.
/// A ripple below `least` is left alone.
pub(super) fn windows(
    closed: &Closed,
    nodes: &[Node],
    places: Option<&[f64]>,
    least: f64,
) -> Vec<Vec<Node>> {
    const SUMMITS: usize = 3;
    const CLIMBING_STEPS: usize = 10;
    let step = |k: usize| nodes[k].frequency() - nodes[k.saturating_sub(1)].frequency();
    let height = |k: usize| envelope(closed, &nodes[k], step(k), least);
    let centres: Vec<f64> = if let Some(places) = places {
        let after = |at: f64| {
            nodes
                .partition_point(|node| node.frequency() < at)
                .min(nodes.len() - 1)
        };
        places
            .iter()
            .copied()
            .filter(|&at| height(after(at)) > least)
            .collect()
    } else {
        let heights = Vec::from_iter((0..nodes.len()).map(height));
        let highest = summits(&heights)
            .into_iter()
            .filter(|&k| heights[k] > least);
        let centre = |k: usize| {
            let ends =
                [k.saturating_sub(1), (k + 1).min(nodes.len() - 1)].map(|k| nodes[k].frequency());
            let calm = |at: f64| closed.calm_node(at, nodes[k].followed);
            climb(ends, None, CLIMBING_STEPS, |at| {
                envelope(closed, &calm(at), step(k), least)
            })
            .frequency
        };
        let mut centres = Vec::from_iter(highest.take(SUMMITS).map(centre));
        centres.extend(crests(closed, nodes, &heights));
        centres
    };
    centres
        .into_iter()
        .map(|centre| window(closed, nodes, centre))
        .collect()
}

fn window(closed: &Closed, nodes: &[Node], centre: f64) -> Vec<Node> {
    /// In radians. One delay shows all in a period, and several take longer to come near every mixture of their phases.
    const BESIDE_ONE: f64 = TAU;
    const BESIDE_SEVERAL: f64 = 60.0;
    let (plant, longest) = (closed.plant, closed.plant.longest_delay());
    let mut delays = plant.of_loops.delays.iter();
    let is_single = delays.all(|&delay| delay == 0.0 || delay == longest);
    let count = (if is_single {
        BESIDE_ONE
    } else {
        BESIDE_SEVERAL
    } / STEP) as i32;
    let at = |k: i32| centre.min(FARTHEST / longest) + f64::from(k) * STEP / longest;
    // A resonance may be narrower than a step.
    let known = nodes
        .iter()
        .map(Node::frequency)
        .filter(|&own| at(-count) < own && own < at(count));
    let mut frequencies = Vec::from_iter((-count..=count).map(at).chain(known));
    frequencies.retain(|&at| plant.reach.margin < at && at <= plant.reach.top);
    frequencies.sort_by(f64::total_cmp);
    frequencies.into_iter().map(|at| closed.node(at)).collect()
}
