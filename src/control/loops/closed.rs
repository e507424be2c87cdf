//! The closed loop at one frequency.

use std::f64::consts::PI;

use super::law::{Law, Paths, Point, controllers, sensitivity};
use super::plant::LoopPlant;
use super::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::{Complex, ComplexMatrix};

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
            drifting: Vec::new(),
        };
        if with_upset && plant.disturbances() > 0 {
            let outputs = |rate| own.answers(plant.with_counted(rate))[1].clone();
            let (ramps, mut finals) = (own.ramps(outputs), outputs(steady));
            let is_drifting = |&i: &usize| {
                ramps.row(i).iter().any(|&own| own) || plant.runs_away[plant.counted_outputs[i]]
            };
            let drifting = Vec::from_iter((0..finals.nrows()).filter(is_drifting));
            drifting
                .iter()
                .for_each(|&i| finals.row_mut(i).fill(Complex::ZERO));
            (own.finals, own.drifting) = (Some(finals), drifting);
        }
        own
    }

    pub fn answers(&self, (point, paths): (Point, Paths)) -> [ComplexMatrix; 2] {
        let controllers = controllers(&point, self.laws);
        let sensitivity = sensitivity(&point.gain, &controllers);
        paths.answers(&controllers, |i, j| sensitivity[(i, j)])
    }

    /// Which of these gains have a pole at the origin.
    pub fn ramps(&self, gains: impl Fn(Complex) -> ComplexMatrix) -> nalgebra::DMatrix<bool> {
        /// Rounding leaves less of an integrator that the loops have cancelled, as a share of the largest ordinary gain.
        const TRACE: f64 = 1e-2;
        let (reach, at) = (&self.plant.reach, |at: f64| gains(Complex::new(0.0, at)));
        let ordinary = gains(Complex::new(0.3, 0.7) * reach.slowest).camax();
        at(reach.margin).zip_map(&at(10.0 * reach.margin), |near, far| {
            reach.has_marginal_poles && near.norm() > (3.0 * far.norm()).max(TRACE * ordinary)
        })
    }

    pub fn has_upset(&self) -> bool {
        self.finals.is_some()
    }

    /// With every delay.
    pub fn node(&self, frequency: f64) -> Node {
        self.calm_node(frequency, f64::INFINITY)
    }

    /// With the delays up to `followed`. Its weight is still that per unit of `ln ω`.
    pub fn calm_node(&self, frequency: f64, followed: f64) -> Node {
        let (plant, rate) = (self.plant, Complex::new(0.0, frequency));
        let (mut point, paths) = if self.has_upset() {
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
            ((own - offset).norm_sqr() + ripple) / (1.0 - offset).norm_sqr()
        };
        let upset = node
            .paths
            .as_ref()
            .zip(self.finals.as_ref())
            .map(|(paths, finals)| {
                let [_, outputs] =
                    paths.answers(&node.controllers, |i, j| node.sensitivity[(i, j)]);
                (outputs - finals).norm_squared()
            });
        self.offsets
            .iter()
            .enumerate()
            .map(of_loop)
            .chain(upset)
            .collect()
    }
}
