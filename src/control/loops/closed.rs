//! The closed loop at one frequency.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use super::law::{Law, Paths, Point, controllers, sensitivity};
use super::plant::LoopPlant;
use super::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::{Complex, ComplexMatrix, Matrix};

/// It only keeps an error from being divided by zero.
const LEAST_CHANGE: f64 = 1e-30;

#[derive(Clone)]
pub(super) struct Node {
    /// Without the blurred elements.
    pub point: Point,
    /// To the outputs that `upset` counts, if that is wanted.
    pub paths: Option<Paths>,
    pub controllers: Vec<Complex>,
    pub sensitivity: SmallMatrix<Complex>,
    /// An element with a longer delay is blurred: its phase turns too fast to be followed.
    pub followed: f64,
    /// The magnitudes of the blurred elements of G K, if there are any.
    pub blurred: Option<SmallMatrix<f64>>,
    /// Times an error, its share of that one's integral.
    pub weight: f64,
    /// The squared error of each judged loop, and then that of `upset` if it is wanted.
    pub errors: Vec<f64>,
}

/// Loops that are stable, around their plant.
pub(super) struct Closed<'a> {
    pub plant: &'a LoopPlant,
    pub laws: &'a [Law],
    /// The error that each judged loop is left with after a step in its set point.
    offsets: Vec<Complex>,
    /// The same of the counted outputs after each disturbance, if `upset` is wanted.
    finals: Option<ComplexMatrix>,
    /// The lowest frequency at which rounding leaves those outputs their digits, and their squared error there.
    pub held: [f64; 2],
    /// Those among them that never settle, and that the integral leaves out.
    pub drifting: Vec<usize>,
}

impl Node {
    pub fn frequency(&self) -> f64 {
        self.point.frequency
    }

    /// KS of the first loops.
    pub fn usage(&self, loops: usize) -> SmallMatrix<Complex> {
        SmallMatrix::from_fn(loops, |i, j| self.controllers[i] * self.sensitivity[(i, j)])
    }

    /// That of one loop, with the others closed.
    pub fn loop_gain(&self, own: usize) -> Complex {
        // 1/S - 1 would lose a small gain to rounding.
        let order = self.controllers.len();
        let passed = (0..order).map(|k| self.sensitivity[(own, k)] * self.point.gain[(k, own)]);
        passed.sum::<Complex>() * self.controllers[own] / self.sensitivity[(own, own)]
    }

    pub fn sizes(&self) -> SmallMatrix<f64> {
        SmallMatrix::from_fn(self.controllers.len(), |i, j| {
            magnitude(self.sensitivity[(i, j)])
        })
    }

    /// The mean square of S over the phases of the blurred elements. It is exact for one loop.
    fn mean_squares(&self) -> Option<SmallMatrix<f64>> {
        let (blurred, order) = (self.blurred.as_ref()?, self.controllers.len());
        let calm = SmallMatrix::from_fn(order, |i, j| self.sensitivity[(i, j)].norm_sqr());
        let mut mean = SmallMatrix::zeros(order);
        mean.set_product(
            &calm,
            &SmallMatrix::from_fn(order, |i, j| blurred[(i, j)].powi(2)),
        );
        let mut echoes = SmallMatrix::from_fn(order, |i, j| unit(i, j) - mean[(i, j)]);
        echoes.invert_if_positive()?;
        mean.set_product(&echoes, &calm);
        Some(mean)
    }
}

impl<'a> Closed<'a> {
    pub fn new(plant: &'a LoopPlant, laws: &'a [Law], with_upset: bool) -> Self {
        let steady = Complex::new(0.0, plant.reach.steady());
        let point = plant.at(steady);
        let left = sensitivity(&point.gain, &controllers(&point, laws));
        let offset = |k: usize| left[(k, k)] * f64::from(!laws[k].integrates(plant.sample_time));
        let mut own = Self {
            plant,
            laws,
            offsets: (0..plant.judged()).map(offset).collect(),
            finals: None,
            held: [0.0; 2],
            drifting: Vec::new(),
        };
        if with_upset && plant.disturbances() > 0 {
            own.find_finals();
        }
        own
    }

    fn find_finals(&mut self) {
        /// Of the largest gain from a disturbance.
        const TOLERATED_NOISE: f64 = 1e-6;
        const STEP: f64 = 3.0;
        let (plant, laws) = (self.plant, self.laws);
        let at = |rate: Complex| {
            let (point, paths) = plant.with_counted(rate);
            let [_, outputs] = paths.noisy_answers(&point, laws);
            outputs
        };
        let endless = self.endless(at);
        self.drifting =
            Vec::from_iter((0..endless.nrows()).filter(|&i| endless.row(i).iter().any(|&own| own)));
        let settling = |frequency: f64| {
            let (mut gains, mut noise) = at(Complex::new(0.0, frequency));
            for &i in &self.drifting {
                gains.row_mut(i).fill(Complex::ZERO);
                noise.row_mut(i).fill(0.0);
            }
            (gains, noise.norm())
        };
        let mut held = plant.reach.steady();
        if plant.reach.has_marginal_poles {
            let falling = std::iter::successors(Some(plant.reach.fastest), |at| Some(at / STEP));
            let mut largest = 0.0_f64;
            for frequency in falling.take_while(|&at| at > plant.reach.margin) {
                let (gains, noise) = settling(frequency);
                if frequency < plant.reach.slowest && noise > TOLERATED_NOISE * largest {
                    break;
                }
                (held, largest) = (frequency, largest.max(gains.norm()));
            }
        }
        // The real part is the final value but for the square of the frequency.
        let gains = settling(held).0;
        self.held = [held, gains.map(|gain| gain.im).norm_squared()];
        self.finals = Some(gains.map(|gain| gain.re.into()));
    }

    /// Which of some gains, given with their noise, keep a pole of the plant that is unstable or at the origin.
    pub fn endless(&self, gains: impl Fn(Complex) -> (ComplexMatrix, Matrix)) -> DMatrix<bool> {
        /// Rounding in the model leaves less of a pole that the loops have cancelled, as a share of the largest ordinary gain.
        const TRACE: f64 = 1e-2;
        const ABOVE_NOISE: f64 = 100.0;
        /// As a share of an unstable pole.
        const BESIDE: f64 = 1e-6;
        let reach = &self.plant.reach;
        let ordinary = gains(Complex::new(0.3, 0.7) * reach.slowest).0;
        let (least, mut endless) = (TRACE * ordinary.camax(), ordinary.map(|_| false));
        let origin = reach
            .has_marginal_poles
            .then_some((Complex::ZERO, reach.margin));
        let unstable = self
            .plant
            .unstable
            .iter()
            .map(|&pole| (pole, BESIDE * pole.norm()));
        for (pole, distance) in unstable.chain(origin) {
            let [(near, noise), (far, _)] =
                [distance, 10.0 * distance].map(|own| gains(pole + own));
            for (k, is_endless) in endless.iter_mut().enumerate() {
                *is_endless |=
                    near[k].norm() > (3.0 * far[k].norm()).max(least).max(ABOVE_NOISE * noise[k]);
            }
        }
        endless
    }

    pub fn has_upset(&self) -> bool {
        self.finals.is_some()
    }

    /// The share of a step in its set point that a judged loop achieves in the end.
    pub fn lasting_change(&self, own: usize) -> f64 {
        magnitude(1.0 - self.offsets[own])
    }

    /// A damper does not, nor a P loop on a speed, nor one whose lasting effect another loop undoes.
    pub fn follows_set_point(&self, own: usize) -> bool {
        /// A gain that vanishes at steady state leaves less than this, where that state is taken.
        const NO_CHANGE: f64 = 1e-7;
        !matches!(self.laws[own], Law::Damper(_)) && self.lasting_change(own) > NO_CHANGE
    }

    /// About how long a judged loop takes, given its squared error. That is the error itself, unless the lasting change that it
    /// is measured by is small beside the swings on the way.
    pub fn duration(&self, own: usize, error: f64, nodes: &[Node]) -> f64 {
        /// A loop's swings may be this many times its lasting change, and still leave its error a fair measure of time.
        const ORDINARY: f64 = 10.0;
        let swing = |node: &Node| magnitude(node.sensitivity[(own, own)] - self.offsets[own]);
        let swing = nodes.iter().map(swing).fold(0.0, f64::max);
        error
            * (ORDINARY * self.lasting_change(own).max(LEAST_CHANGE) / swing)
                .min(1.0)
                .powi(2)
    }

    /// With every delay.
    pub fn node(&self, frequency: f64) -> Node {
        self.calm_node(frequency, f64::INFINITY)
    }

    /// With the delays up to `followed`. Its weight is still that per unit of `ln ω`.
    pub fn calm_node(&self, frequency: f64, followed: f64) -> Node {
        let (plant, rate) = (self.plant, Complex::new(0.0, frequency));
        let (mut point, paths) = if self.has_upset() && frequency >= self.held[0] {
            let (point, mut paths) = plant.with_counted(rate);
            for &i in &self.drifting {
                paths.acting.row_mut(i).fill(Complex::ZERO);
                paths.direct.row_mut(i).fill(Complex::ZERO);
            }
            (point, Some(paths))
        } else {
            (plant.at(rate), None)
        };
        let controllers = controllers(&point, self.laws);
        let blurred = (followed < f64::INFINITY).then(|| {
            SmallMatrix::from_fn(controllers.len(), |i, j| {
                if plant.of_loops.delays[(i, j)] <= followed {
                    return 0.0;
                }
                magnitude(std::mem::take(&mut point.gain[(i, j)]) * controllers[j])
            })
        });
        let mut node = Node {
            sensitivity: sensitivity(&point.gain, &controllers),
            point,
            paths,
            controllers,
            followed,
            blurred,
            weight: frequency * plant.step(rate).norm_sqr() / PI,
            errors: Vec::new(),
        };
        node.errors = self.errors(&node);
        node
    }

    fn errors(&self, node: &Node) -> Vec<f64> {
        let mean = node.mean_squares();
        let of_loop = |(k, offset): (usize, &Complex)| {
            let own = node.sensitivity[(k, k)];
            let ripple = mean
                .as_ref()
                .map_or(0.0, |mean| mean[(k, k)] - own.norm_sqr());
            // A damper achieves no lasting change to measure its error by.
            let change = if matches!(self.laws[k], Law::Damper(_)) {
                1.0
            } else {
                (1.0 - offset).norm_sqr().max(LEAST_CHANGE * LEAST_CHANGE)
            };
            ((own - offset).norm_sqr() + ripple) / change
        };
        let upset = self.finals.as_ref().map(|finals| match &node.paths {
            Some(paths) => (&paths.answers(&node.point, &node.controllers, &node.sensitivity)[1]
                - finals)
                .norm_squared(),
            None => self.held[1] * (node.frequency() / self.held[0]).powi(2),
        });
        self.offsets
            .iter()
            .enumerate()
            .map(of_loop)
            .chain(upset)
            .collect()
    }
}
