//! The figures of one tuning in one case, to more digits than the search for it needs.

use super::closed::{Closed, Node};
use super::demands::{Aim, INTEGRAL_LIMIT, Shares, TuningLimits};
use super::grid::{Fineness, Grid};
use super::heights::{Height, peak_at, usage_at};
use super::law::Law;
use super::margins::Curve;
use super::plant::LoopPlant;
use super::ripples;
use crate::frequency::{Peak, climb, summits};
use crate::number::larger;

/// Only a maximum at this share of the highest node can turn out to be the highest, or become it in the next descent.
const CONTENDING: f64 = 0.85;

/// With the aim of the least `upset`, `loop_time` keeps this weight. It settles the loops that no disturbance reaches.
pub(super) const TIE_BREAK: f64 = 3e-3;

#[derive(Clone)]
pub(super) struct Figures {
    /// Of the judged loops.
    pub squared_errors: Vec<f64>,
    /// Without the outputs that drift. NaN unless it was asked for.
    pub upset: f64,
    pub peak: f64,
    pub usage: f64,
    /// Of the limits but those two.
    others: Shares,
    /// Each frequency at which a limit may bind, and the distance between the nodes beside it.
    pub summits: Vec<[f64; 2]>,
    pub is_resolved: bool,
    /// Without that, a squared error means nothing.
    pub follows_set_points: bool,
}

/// The grid of some stable loops, and after it the windows on their ripple.
pub(super) struct Runs {
    pub nodes: Vec<Vec<Node>>,
    /// One for each of a node's errors.
    pub integrals: Vec<f64>,
    is_resolved: bool,
}

impl Runs {
    /// The grid also looks at `closer_looks`. A ripple below `least` is not followed.
    pub fn new(closed: &Closed, closer_looks: &[f64], least: f64) -> Self {
        let grid = Grid::fit(closed, closer_looks, Fineness::FINE);
        let (integrals, mut nodes) = (
            grid.integrals(),
            ripples::windows(closed, &grid.nodes, None, least),
        );
        nodes.insert(0, grid.nodes);
        Self {
            nodes,
            integrals,
            is_resolved: grid.is_resolved,
        }
    }
}

impl Figures {
    pub fn of(closed: &Closed, runs: &Runs) -> Self {
        let (plant, judged) = (closed.plant, closed.plant.judged());
        let mut summits = Vec::new();
        let [peak, usage] =
            [peak_at, usage_at].map(|height| highest(closed, &runs.nodes, height, &mut summits));
        let mut others = Shares::default();
        for (own, &error) in runs.integrals[..judged].iter().enumerate() {
            let wish = plant.wish(own);
            others.speed = larger(others.speed, wish.loop_time / error);
            if let Law::Pid(pid) = closed.laws[own] {
                let share = pid.longest_time() / (INTEGRAL_LIMIT * error);
                others.integral_time = larger(others.integral_time, share);
            }
            if wish.delay_margin > 0.0 {
                let crossovers = Curve::new(closed, &runs.nodes, own).crossovers();
                others.delay_margin =
                    larger(others.delay_margin, wish.delay_margin / crossovers.delay);
                summits.extend(crossovers.places);
            }
        }
        Self {
            squared_errors: runs.integrals[..judged].to_vec(),
            upset: runs
                .integrals
                .get(judged)
                .map_or(f64::NAN, |own| own.sqrt()),
            peak,
            usage,
            others,
            summits,
            is_resolved: runs.is_resolved,
            follows_set_points: (0..judged).all(|own| closed.follows_set_point(own)),
        }
    }

    pub fn loop_time(&self) -> f64 {
        let logs = self.squared_errors.iter().map(|error| error.ln());
        (logs.sum::<f64>() / self.squared_errors.len() as f64).exp()
    }

    /// The logarithm of what a tuning minimizes.
    pub fn cost(&self, plant: &LoopPlant) -> f64 {
        if plant.demands.aim == Aim::Disturbances && self.upset > 0.0 {
            return self.upset.ln() + TIE_BREAK * self.loop_time().ln();
        }
        self.loop_time().ln()
    }

    pub fn shares(&self, limits: TuningLimits) -> Shares {
        Shares {
            peak: self.peak / limits.peak,
            usage: self.usage / limits.usage,
            ..self.others
        }
    }
}

/// The maximum over frequency. Those that come near it, and the highest of each window, are added to `found`.
fn highest(closed: &Closed, runs: &[Vec<Node>], height: Height, found: &mut Vec<[f64; 2]>) -> f64 {
    /// A plateau has a maximum at every ripple of rounding. Those that matter are fewer than this, beside two per loop.
    const SPARE: usize = 6;
    const PER_WINDOW: usize = 2;
    /// These narrow its place 2,000 times, and the error of its value by the square of that.
    const STEPS: usize = 16;
    /// Of a value, and of the heights that only tell where to climb.
    const PRECISION: f64 = 1e-8;
    const ROUGH: f64 = 2e-5;
    /// A crest of a ripple moves with the controller's phase, so it is watched this many steps to each side too.
    const DRIFT: f64 = 9.0;
    let judged = closed.plant.judged();
    let of = |node: &Node, floor: f64| {
        height(
            &node.controllers[..judged],
            &node.sensitivity,
            [floor, PRECISION],
        )
    };
    let mut overall = 0.0_f64;
    for (place, nodes) in runs.iter().enumerate() {
        // Every few nodes first, since each one that raises the floor takes a bisection.
        let mut top = nodes
            .iter()
            .step_by(8)
            .chain(nodes)
            .fold(0.0, |top, node| of(node, top));
        let rough = |node: &Node| {
            height(
                &node.controllers[..judged],
                &node.sensitivity,
                [CONTENDING * top, ROUGH],
            )
        };
        let heights = Vec::from_iter(nodes.iter().map(rough));
        let inside = summits(&heights)
            .into_iter()
            .filter(|k| (1..nodes.len() - 1).contains(k));
        let count = if place == 0 {
            SPARE + 2 * judged
        } else {
            PER_WINDOW
        };
        // A window far below the top matters only to a descent, for which its nodes are near enough.
        let steps = if top < CONTENDING * overall { 0 } else { STEPS };
        for k in inside.take(count) {
            let ends = [k - 1, k + 1].map(|k| nodes[k].frequency());
            let at = |at: f64| of(&closed.calm_node(at, nodes[k].followed), 0.0);
            let start = Peak {
                value: heights[k] * (1.0 - ROUGH),
                frequency: nodes[k].frequency(),
            };
            let peak = climb(ends, Some(start).filter(|_| steps == 0), steps, at);
            found.push([peak.frequency, ends[1] - ends[0]]);
            if place > 0 {
                found.push([
                    peak.frequency,
                    DRIFT * ripples::STEP / closed.plant.longest_delay(),
                ]);
            }
            top = top.max(peak.value);
        }
        overall = larger(overall, top);
    }
    overall
}
