//! Some loops in the terms of the mixed sensitivity: their bandwidth, and their own norm for it.

use std::f64::consts::FRAC_1_SQRT_2;

use super::closed::{Closed, Node};
use super::demands::TuningLimits;
use super::figures::Runs;
use super::plant::LoopPlant;
use super::stability::Judge;
use crate::control::mixed::Specification;
use crate::frequency::highest;
use crate::linalg::{ComplexMatrix, spectral_norm};
use crate::model::Controller;

/// The specification at the bandwidth of stable loops, and their mixed sensitivity for it. Without a limit on usage, it
/// allows what they use. `None` unless all integrate and are to be as fast as they can.
pub(crate) fn mixed_sensitivity(
    plant: &LoopPlant,
    tuning: &[Controller],
    limits: TuningLimits,
) -> Option<(Specification, f64)> {
    /// A smaller ripple does not change the third digit.
    const LEAST_RIPPLE: f64 = 1e-3;
    const HALVINGS: usize = 20;
    let (laws, loops) = (plant.laws_of(tuning), plant.judged());
    let is_fast = |(k, own): (usize, &Controller)| {
        matches!(own, Controller::Pid(pid) if pid.reset != 0.0) && plant.wish(k).loop_time == 0.0
    };
    tuning.iter().enumerate().all(is_fast).then_some(())?;
    let closed = Closed::new(plant, &laws, false);
    let runs = Runs::new(&closed, &Judge::new(plant).proof(&laws).ok()?, LEAST_RIPPLE).nodes;
    let gains = |node: &Node| {
        [
            ComplexMatrix::from_fn(loops, loops, |i, j| node.sensitivity[(i, j)]),
            node.usage(loops).to_matrix(),
        ]
    };
    let is_past = |node: &Node| spectral_norm(&gains(node)[0]) >= FRAC_1_SQRT_2;
    let first = runs[0].iter().position(is_past)?;
    let mut ends = [first.checked_sub(1)?, first].map(|k| runs[0][k].frequency());
    for _ in 0..HALVINGS {
        let middle = 0.5 * (ends[0] + ends[1]);
        ends[usize::from(is_past(&closed.node(middle)))] = middle;
    }
    let peak_of = |height: &dyn Fn(&Node) -> f64| {
        let of_run = |nodes: &Vec<Node>| {
            highest(&Vec::from_iter(nodes.iter().map(Node::frequency)), |at| {
                let near = &nodes[nodes
                    .partition_point(|own| own.frequency() < at)
                    .min(nodes.len() - 1)];
                if near.frequency() == at {
                    height(near)
                } else {
                    height(&closed.calm_node(at, near.followed))
                }
            })
        };
        runs.iter().map(of_run).fold(0.0, f64::max)
    };
    let usage = if limits.usage.is_finite() {
        limits.usage
    } else {
        peak_of(&|node| spectral_norm(&gains(node)[1]))
    };
    let wanted = Specification {
        bandwidth: ends[1],
        peak: limits.peak,
        usage,
    };
    let norm = peak_of(&|node| {
        spectral_norm(&wanted.weighted(gains(node).each_ref(), node.frequency(), plant.sample_time))
    });
    Some((wanted, norm))
}
