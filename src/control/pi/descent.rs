//! Improves a stable tuning by an interior-point method: BFGS on the barrier function, with ever weaker barriers.
//!
//! A tuning outside the limits first has them widened by a factor, which is then brought down to one.

use nalgebra::DVector;

use super::barrier::{Barrier, tuning_at};
use super::figures::Figures;
use super::gains::{Pi, TuningLimits};
use super::grid::{Grid, Node};
use super::plant::LoopPlant;
use super::stability::{Judge, TRIAL_POINTS};
use crate::linalg::{Minimizer, Probe};
use crate::watch;

/// The weight of the barriers, times the number of loops, in each stage. The first leaves `loop_time` a few percent above
/// its minimum, and the last about 0.01%. That one is repeated, since a maximum can slip between the nodes.
pub(super) const STAGES: [f64; 5] = [2e-3, 2e-4, 2e-5, 4e-6, 4e-6];

/// Of a squared error, per panel of the grid that a stage works on.
const TOLERANCE: f64 = 3e-4;

/// The most that a step changes a logarithm. The grid was fitted where the stage began.
const LONGEST_STEP: f64 = 1.0;

pub(super) struct Descent<'a> {
    pub plant: &'a LoopPlant,
    pub judge: &'a Judge<'a>,
    pub ranges: &'a [[f64; 2]],
    pub limits: TuningLimits,
    /// Which of the limits on the peak, the usage and the integral times may be widened. The start must meet the others.
    pub yielding: [bool; 3],
    /// Whether a request to stop ends the descent with what it has.
    pub settles_early: bool,
}

impl Descent<'_> {
    /// The best tuning that these stages pass through, the start included.
    pub fn through(&self, start: Figures, stages: &[f64]) -> Figures {
        let (mut best, mut latest) = (start.clone(), start);
        for &weight in stages {
            let Some(next) = self.stage(&latest, weight) else {
                continue;
            };
            if next.compare(&best, self.limits).is_lt() {
                best = next.clone();
            }
            latest = next;
        }
        best
    }

    fn stage(&self, start: &Figures, weight: f64) -> Option<Figures> {
        /// While the limits are too wide, `loop_time` has this many times the barriers' weight. It keeps the gains from vanishing.
        const WHILE_WIDENED: f64 = 10.0;
        let nodes = self.nodes(start);
        let signs: Vec<f64> = start.tuning.iter().map(|pi| pi.gain.signum()).collect();
        let logs = start
            .tuning
            .iter()
            .flat_map(|pi| [pi.gain.abs().ln(), pi.reset.abs().ln()]);
        let mut variables: Vec<f64> = logs.chain([0.0]).collect();
        let last = variables.len() - 1;
        let of_barriers = weight / signs.len() as f64;
        let Self {
            ranges,
            limits,
            yielding,
            ..
        } = *self;
        let barrier = Barrier {
            nodes: &nodes,
            signs: &signs,
            ranges,
            limits,
            yielding,
            weights: [of_barriers, 1.0, 0.0],
        };
        if barrier.at(&variables).is_none() {
            let widened = Barrier {
                weights: [of_barriers, WHILE_WIDENED * weight, 1.0],
                ..barrier
            };
            variables[last] = start.excess(limits).ln() + WHILE_WIDENED * weight + 2e-3;
            self.minimize(&widened, &mut variables, |variables| variables[last] < 0.0);
            variables[last] = variables[last].max(0.0);
        }
        if variables[last] == 0.0 {
            self.minimize(&barrier, &mut variables, |_| false);
        }
        Figures::of(self.plant, self.judge, &tuning_at(&variables, &signs))
    }

    /// A coarse grid, and nodes without weight about each maximum.
    fn nodes(&self, start: &Figures) -> Vec<Node> {
        const ABOUT: [f64; 5] = [-0.5, -0.12, 0.0, 0.12, 0.5];
        let about = start
            .summits
            .iter()
            .flat_map(|[at, width]| ABOUT.map(|share| at * (share * width / at).exp()));
        let about = about.filter(|&at| at < self.plant.top);
        // These come first, since a step that is too long fails at them.
        let about = about.map(|at| Node {
            weight: 0.0,
            ..Node::new(self.plant, &start.tuning, at)
        });
        about
            .chain(Grid::fit(self.plant, &start.tuning, &[], TOLERANCE).nodes)
            .collect()
    }

    fn minimize(&self, barrier: &Barrier, variables: &mut [f64], is_done: impl Fn(&[f64]) -> bool) {
        /// A stage ends once this many steps in a row gain less than a share of the barriers' weight.
        const PATIENCE: usize = 3;
        const WORTHWHILE: f64 = 0.05;
        let count = variables.len();
        let objective = |at: &DVector<f64>| {
            barrier
                .at(at.as_slice())
                .map(|(value, gradient)| (value, gradient.into()))
        };
        // Each loop has a share of one in `ln loop_time`, and a curvature to match.
        let Some(mut minimizer) = Minimizer::new(
            objective,
            variables.to_vec().into(),
            barrier.signs.len() as f64,
        ) else {
            return;
        };
        let keeps_stable = |from: &Probe, to: &DVector<f64>, change: f64| {
            // By the small-gain theorem, no change of the controllers by less than 1/peak can make the loop unstable.
            change.exp_m1() * barrier.levels(from.point.as_slice())[0] < 0.5
                || self.is_stable(&tuning_at(to.as_slice(), barrier.signs))
        };
        let mut idle = 0;
        for _ in 0..40 + 10 * count {
            let Some(gain) = minimizer.step_back_from_barriers(LONGEST_STEP, keeps_stable) else {
                return;
            };
            variables.copy_from_slice(minimizer.best.point.as_slice());
            idle = if gain > WORTHWHILE * barrier.weights[0] {
                0
            } else {
                idle + 1
            };
            if idle >= PATIENCE || is_done(variables) || self.settles_early && watch::should_stop()
            {
                return;
            }
        }
    }

    fn is_stable(&self, tuning: &[Pi]) -> bool {
        self.judge
            .left
            .count(tuning, 10 * TRIAL_POINTS)
            .is_some_and(|count| count.poles == 0)
    }
}
