//! Improves a stable tuning by an interior-point method: BFGS on the barrier function, with ever weaker barriers.
//!
//! A tuning outside the limits first has them widened by a factor, which is then brought down to one.

use nalgebra::DVector;

use super::barrier::{Barrier, Mesh};
use super::space::Space;
use super::sums::Sample;
use super::trial::Trial;
use crate::control::loops::closed::{Closed, Node};
use crate::control::loops::demands::{Aim, Shares, TuningLimits};
use crate::control::loops::figures::Figures;
use crate::control::loops::grid::{Fineness, Grid};
use crate::control::loops::law::with_closed;
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::stability::{Judge, TRIAL_POINTS};
use crate::linalg::{Minimizer, Probe};
use crate::model::Pid;
use crate::watch;

/// The weight of the barriers, times the number of loops and cases, in each stage. The first leaves the cost a few percent
/// above its minimum, and the last about 0.01%. That one is repeated, since a maximum can slip between the nodes.
pub(super) const STAGES: [f64; 5] = [2e-3, 2e-4, 2e-5, 4e-6, 4e-6];

/// The most that a step changes a logarithm. The grid was fitted where the stage began.
const LONGEST_STEP: f64 = 1.0;

#[derive(Clone, Copy)]
pub(super) struct Descent<'a> {
    pub judges: &'a [Judge<'a>],
    pub space: &'a Space,
    pub limits: TuningLimits,
    /// 1 for each limit that may be widened. The start must meet the others.
    pub yielding: Shares,
    /// Whether a request to stop ends the descent with what it has.
    pub settles_early: bool,
}

impl Descent<'_> {
    /// The best tuning that these stages pass through, the start included.
    pub fn through(&self, start: Trial, stages: &[f64]) -> Trial {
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

    /// A setting that has all but vanished has no slope in its logarithm to bring it back. So it is put back by hand.
    pub fn revived(&self, best: Trial) -> Trial {
        /// As shares of a loop's squared error: a time that hardly acts, and those to try in its place.
        const VANISHED: f64 = 0.01;
        const SHARES: [f64; 3] = [0.15, 0.04, 0.012];
        const TOLERATED: f64 = 1.05;
        let with_share = |share: f64| {
            let of_loop = |(pid, &error): (&Pid, &f64)| {
                let raised = |time: f64| {
                    if 0.0 < time && time < VANISHED * error {
                        share * error
                    } else {
                        time
                    }
                };
                Pid {
                    gain: if pid.reset == 0.0 {
                        pid.gain
                    } else {
                        pid.reset * raised(pid.integral_time())
                    },
                    derivative_time: raised(pid.derivative_time),
                    ..*pid
                }
            };
            let tuning = Vec::from_iter(
                best.tuning
                    .iter()
                    .zip(&best.cases[0].squared_errors)
                    .map(of_loop),
            );
            let is_same = |(a, b): (&Pid, &Pid)| {
                (a.gain / b.gain).max(a.derivative_time / b.derivative_time) < 1.01
            };
            let is_new = !tuning.iter().zip(&best.tuning).all(is_same);
            is_new
                .then(|| Trial::of(self.judges, tuning))?
                .filter(|own| own.excess(self.limits) < TOLERATED)
        };
        let again = SHARES
            .into_iter()
            .find_map(with_share)
            .map(|start| self.through(start, &STAGES[2..]));
        again
            .filter(|again| again.compare(&best, self.limits).is_lt())
            .unwrap_or(best)
    }

    fn stage(&self, start: &Trial, weight: f64) -> Option<Trial> {
        /// While the limits are too wide, the cost has this many times the barriers' weight. It keeps the gains from vanishing.
        const WHILE_WIDENED: f64 = 10.0;
        let cases = self.judges.iter().zip(&start.cases);
        let meshes = Vec::from_iter(
            cases.map(|(judge, figures)| mesh(judge.plant(), &start.tuning, figures)),
        );
        let (mut variables, signs) = self.space.variables(&start.tuning);
        let last = variables.len();
        variables.push(0.0);
        let of_barriers = weight / (signs.len() * meshes.len()) as f64;
        let barrier = Barrier {
            meshes: &meshes,
            space: self.space,
            signs: &signs,
            limits: self.limits,
            yielding: self.yielding,
            weights: [of_barriers, 1.0, 0.0],
        };
        if barrier.at(&variables).is_none() {
            let widened = Barrier {
                weights: [of_barriers, WHILE_WIDENED * weight, 1.0],
                ..barrier
            };
            // The mesh may see a little more than the figures do.
            let rooms = [2e-3, 0.02, 0.5]
                .map(|room| start.excess(self.limits).ln() + WHILE_WIDENED * weight + room);
            let is_inside = |&room: &f64| {
                widened
                    .at(&[&variables[..last], &[room]].concat())
                    .is_some()
            };
            variables[last] = rooms.into_iter().find(is_inside)?;
            self.minimize(&widened, &mut variables, |variables| variables[last] < 0.0);
            variables[last] = variables[last].max(0.0);
        }
        if variables[last] == 0.0 {
            self.minimize(&barrier, &mut variables, |_| false);
        }
        Trial::of(self.judges, self.space.tuning(&variables, &signs))
    }

    fn minimize(&self, barrier: &Barrier, variables: &mut [f64], is_done: impl Fn(&[f64]) -> bool) {
        /// A stage ends once this many steps in a row gain less than a share of the barriers' weight.
        const PATIENCE: usize = 3;
        const WORTHWHILE: f64 = 0.05;
        let objective = |at: &DVector<f64>| {
            barrier
                .at(at.as_slice())
                .map(|(value, gradient)| (value, gradient.into()))
        };
        // Each loop has a share of one in the cost, and a curvature to match.
        let Some(mut minimizer) = Minimizer::new(
            objective,
            variables.to_vec().into(),
            barrier.signs.len() as f64,
        ) else {
            return;
        };
        let keeps_stable = |from: &Probe, to: &DVector<f64>, change: f64| {
            // By the small-gain theorem, no change of the controllers by less than 1/peak can make the loop unstable.
            change.exp_m1() * barrier.levels(from.point.as_slice()).peak < 0.5
                || is_stable(
                    self.judges,
                    &self.space.tuning(to.as_slice(), barrier.signs),
                    10 * TRIAL_POINTS,
                )
        };
        let mut idle = 0;
        for _ in 0..40 + 10 * variables.len() {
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
}

/// A quick look, which takes at most so many further points in each case.
pub(super) fn is_stable(judges: &[Judge], tuning: &[Pid], budget: usize) -> bool {
    judges.iter().all(|judge| {
        let laws = judge.plant().laws(tuning);
        judge.plant().bears_a_lag(&laws)
            && judge
                .left
                .count(&laws, budget)
                .is_some_and(|count| count.poles == 0)
    })
}

/// A coarse grid, and samples without weight about each place where a limit may bind.
fn mesh<'a>(plant: &'a LoopPlant, tuning: &[Pid], figures: &Figures) -> Mesh<'a> {
    const ABOUT: [f64; 5] = [-0.5, -0.12, 0.0, 0.12, 0.5];
    let laws = plant.laws(tuning);
    let closed = Closed::new(plant, &laws, plant.demands.aim == Aim::Disturbances);
    let about = figures
        .summits
        .iter()
        .flat_map(|[at, width]| ABOUT.map(|share| at * (share * width / at).exp()));
    let about = about
        .filter(|&at| plant.reach.margin < at && at < plant.reach.top)
        .chain(closed.has_upset().then_some(closed.held[0]))
        .map(|at| Node {
            weight: 0.0,
            ..closed.node(at)
        });
    let sample = |node: Node| {
        let (point, paths) = with_closed(node.point, node.paths, &laws[plant.free..]);
        Sample {
            point,
            paths,
            weight: node.weight,
        }
    };
    // An inner loop's resonance may be too narrow for the grid to find by itself.
    let known = Vec::from_iter(
        figures
            .summits
            .iter()
            .map(|[at, _]| *at)
            .filter(|_| !plant.given.is_empty()),
    );
    let nodes = Grid::fit(&closed, &known, Fineness::COARSE)
        .nodes
        .into_iter()
        .chain(about);
    let mut samples = Vec::from_iter(nodes.map(sample));
    samples.sort_by(|a, b| a.point.frequency.total_cmp(&b.point.frequency));
    Mesh { plant, samples }
}
