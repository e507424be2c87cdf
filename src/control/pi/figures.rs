//! The figures of one tuning, to more digits than the search for it needs.

use super::gains::{INTEGRAL_LIMIT, Pi, TuningLimits};
use super::grid::{Grid, Node};
use super::plant::LoopPlant;
use super::small_matrix::{SmallMatrix, magnitude, unit};
use super::stability::{Judge, PROOF_POINTS};
use crate::frequency::{climb, summits};
use crate::number::larger;

/// Of a squared error, per panel. Simpson's rule is some fifteen times better than that difference.
const TOLERANCE: f64 = 2e-6;

/// Only a maximum at this share of the highest node can turn out to be the highest, or become it in the next descent.
const CONTENDING: f64 = 0.85;

/// A tuning that is proven stable.
#[derive(Clone)]
pub(super) struct Figures {
    pub tuning: Vec<Pi>,
    pub squared_errors: Vec<f64>,
    pub peak: f64,
    pub usage: f64,
    /// The frequency of each high maximum of either, and the distance between the nodes beside it.
    pub summits: Vec<[f64; 2]>,
    pub is_resolved: bool,
}

impl Figures {
    /// `None` unless the closed loop is proven stable.
    pub fn of(plant: &LoopPlant, judge: &Judge, tuning: &[Pi]) -> Option<Self> {
        let grid = fine_grid(plant, judge, tuning)?;
        let mut summits = Vec::new();
        let [peak, usage] =
            [peak_at, usage_at].map(|height| highest(plant, tuning, &grid, height, &mut summits));
        let (squared_errors, is_resolved) = (grid.squared_errors(), grid.is_resolved);
        let figures = Self {
            tuning: tuning.to_vec(),
            squared_errors,
            peak,
            usage,
            summits,
            is_resolved,
        };
        (figures.loop_time() * peak * usage)
            .is_finite()
            .then_some(figures)
    }

    pub fn loop_time(&self) -> f64 {
        (self
            .squared_errors
            .iter()
            .map(|error| error.ln())
            .sum::<f64>()
            / self.tuning.len() as f64)
            .exp()
    }

    /// The peak, the usage and the worst integral time, each over its limit.
    pub fn shares(&self, limits: TuningLimits) -> [f64; 3] {
        let times = self
            .tuning
            .iter()
            .zip(&self.squared_errors)
            .map(|(pi, error)| pi.integral_time() / error);
        [
            self.peak / limits.peak,
            self.usage / limits.usage,
            times.fold(0.0, larger) / INTEGRAL_LIMIT,
        ]
    }

    /// The largest of those, or 1 if every limit is met.
    pub fn excess(&self, limits: TuningLimits) -> f64 {
        self.shares(limits).into_iter().fold(1.0, larger)
    }

    /// Meeting the limits comes first.
    pub fn compare(&self, other: &Self, limits: TuningLimits) -> std::cmp::Ordering {
        self.excess(limits)
            .total_cmp(&other.excess(limits))
            .then(self.loop_time().total_cmp(&other.loop_time()))
    }
}

/// `None` unless the closed loop is stable. Where the proof had to look closer, a pole is near, and so the grid does too.
pub(super) fn fine_grid(plant: &LoopPlant, judge: &Judge, tuning: &[Pi]) -> Option<Grid> {
    judge
        .right
        .count(tuning, PROOF_POINTS)
        .filter(|count| count.poles == 0)?;
    let count = judge
        .left
        .count(tuning, PROOF_POINTS)
        .filter(|count| count.poles == 0)?;
    Some(Grid::fit(plant, tuning, &count.closer_looks, TOLERANCE))
}

/// A figure at one node, or the last argument if that is more.
type Height = fn(&Node, &[Pi], f64) -> f64;

fn peak_at(node: &Node, tuning: &[Pi], floor: f64) -> f64 {
    let sizes = |identity: f64| {
        SmallMatrix::from_fn(tuning.len(), |i, j| {
            magnitude(node.sensitivity[(i, j)] - identity * unit(i, j))
        })
    };
    sizes(1.0).radius(sizes(0.0).radius(floor))
}

fn usage_at(node: &Node, tuning: &[Pi], floor: f64) -> f64 {
    let usage = node.usage(tuning);
    let mut square = SmallMatrix::zeros(usage.order);
    square.set_product(
        &SmallMatrix::from_fn(usage.order, |i, j| usage[(j, i)].conj()),
        &usage,
    );
    let radius = square.radius(floor * floor);
    if radius > floor * floor {
        radius.sqrt()
    } else {
        floor
    }
}

/// The maximum over frequency. Those that come near it are added to `found`.
fn highest(
    plant: &LoopPlant,
    tuning: &[Pi],
    grid: &Grid,
    height: Height,
    found: &mut Vec<[f64; 2]>,
) -> f64 {
    /// A plateau has a maximum at every ripple of rounding. Those that matter are fewer than this, beside two per loop.
    const SPARE: usize = 6;
    /// These narrow its place 2,000 times, and the error of its value by the square of that.
    const STEPS: usize = 16;
    let nodes = &grid.nodes;
    let mut top = nodes
        .iter()
        .fold(0.0, |top, node| height(node, tuning, top));
    let heights: Vec<f64> = nodes
        .iter()
        .map(|node| height(node, tuning, CONTENDING * top))
        .collect();
    let inside = summits(&heights)
        .into_iter()
        .filter(|k| (1..nodes.len() - 1).contains(k));
    for k in inside.take(SPARE + 2 * tuning.len()) {
        let ends = [k - 1, k + 1].map(|k| nodes[k].point.frequency);
        let peak = climb(ends, None, STEPS, |at| {
            height(&Node::new(plant, tuning, at), tuning, 0.0)
        });
        found.push([peak.frequency, ends[1] - ends[0]]);
        top = top.max(peak.value);
    }
    top
}
