//! How little of a pole a variable may have, and still see or reach it.
//!
//! A cosine between a variable and an eigenvector depends on the states' coordinates. So it is held against two things that
//! do not mislead in that way: the pole's share of the variable's gain, and the rounding error of the cosine itself.

use super::mode::Mode;
use super::subsystem::Subsystem;
use crate::linalg::{
    Complex, ComplexMatrix, Matrix, Schur, product, solve, solve_shifted, solve_shifted_left,
    to_complex,
};
use crate::model::{Side, Sides};

/// In well-chosen coordinates, a pole is hidden from a variable whose cosine with its eigenvector is smaller than this.
pub(crate) const HIDDEN: f64 = 1e-8;

/// A pole that makes this share of a variable's gain nearby is in plain sight, whatever the cosine.
pub(super) const PLAIN_SHARE: f64 = 1e-6;

/// Below this share it is a trace, such as a model from finite differences has by mistake.
pub(crate) const TRACE_SHARE: f64 = 1e-4;

/// A cosine is real if it is this many times its likely error. Splitting off the pole leaves errors near the second figure.
const SIGNIFICANT: f64 = 30.0;
const LEAST: f64 = 1e-14;

/// Halfway to the next pole, in a direction that keeps clear of both axes, where other poles and zeros gather.
pub(super) const ASIDE: Complex = Complex::new(0.3, 0.4);

/// What one pole's cosines are held against, for each variable of one side.
pub(super) struct Gauge {
    /// The cosine at which the pole would make all of the gain nearby.
    pub whole: Vec<f64>,
    /// The likely error of the cosine.
    pub noise: Vec<f64>,
}

impl Gauge {
    /// The least cosine with which each variable has the pole.
    pub fn floors(&self) -> Vec<f64> {
        let floor = |(whole, noise): (&f64, &f64)| {
            let rounding = (SIGNIFICANT * noise).min(HIDDEN.max(TRACE_SHARE * whole));
            HIDDEN.min(PLAIN_SHARE * whole).max(rounding).max(LEAST)
        };
        self.whole.iter().zip(&self.noise).map(floor).collect()
    }

    /// `schur` is that of the whole system, and `strongest` names the variable of each side that has most of the pole.
    /// Cost: O(n²), and O(n) for each variable.
    pub fn of(
        whole: &Subsystem,
        schur: &Schur,
        mode: &Mode,
        strongest: Sides<usize>,
    ) -> Sides<Self> {
        let values = schur.eigenvalues().into_iter();
        let mut distances = Vec::from_iter(values.map(|value| (value - mode.value).norm()));
        distances.sort_by(f64::total_cmp);
        let gap = distances.get(mode.multiplicity()).copied();
        let point = mode.value + ASIDE * gap.unwrap_or(whole.resolution.norm + 1.0);
        Sides::from_fn(|side| {
            Facing::new(whole, schur, mode, side).gauge(point, strongest[side.other()])
        })
    }
}

/// The pole as the outputs have it. For the inputs, the system is transposed.
struct Facing<'a> {
    whole: &'a Subsystem,
    schur: &'a Schur,
    mode: &'a Mode,
    side: Side,
    /// Orthonormal columns, and the rows that belong to them.
    right: ComplexMatrix,
    left: ComplexMatrix,
}

impl<'a> Facing<'a> {
    fn new(whole: &'a Subsystem, schur: &'a Schur, mode: &'a Mode, side: Side) -> Self {
        let (right, left) = if side == Side::Outputs {
            (mode.right.clone(), mode.left.clone())
        } else {
            let (orthonormal, triangle) = mode.left.transpose().qr().unpack();
            (orthonormal, triangle * mode.right.transpose())
        };
        Self {
            whole,
            schur,
            mode,
            side,
            right,
            left,
        }
    }

    /// A, or another matrix of its kind, times some states.
    fn times(&self, a: &Matrix, states: &ComplexMatrix) -> ComplexMatrix {
        if self.side == Side::Outputs {
            real_times(a, states)
        } else {
            transposed_times(a, states)
        }
    }

    /// `(point - A)⁻¹ forces`.
    fn response(&self, point: Complex, forces: &ComplexMatrix) -> ComplexMatrix {
        let (Schur { t, z }, is_plain) = (self.schur, self.side == Side::Outputs);
        let solve = if is_plain {
            solve_shifted
        } else {
            solve_shifted_left
        };
        real_times(z, &solve(t, point, &transposed_times(z, forces)))
    }

    fn without_pole(&self, states: ComplexMatrix) -> ComplexMatrix {
        let own = &self.right * (&self.left * &states);
        states - own
    }

    fn gauge(&self, point: Complex, driver: usize) -> Gauge {
        /// Two random errors seldom both miss a variable.
        const DRAWS: usize = 2;
        let (system, order) = (&self.whole.system, self.right.ncols());
        let image = self.times(&system.a, &self.right);
        let dynamics = &self.left * &image;
        let rounding = self.times(
            &system.a.abs(),
            &self.right.map(|entry| entry.norm().into()),
        );
        let slack = (image - &self.right * &dynamics).zip_map(&rounding, |residual, terms| {
            residual.norm() + f64::EPSILON * terms.re
        });
        let mut random = fastrand::Rng::with_seed(1);
        let mut forces = ComplexMatrix::from_fn(slack.nrows(), DRAWS * order, |i, j| {
            Complex::from_polar(slack[(i, j % order)], std::f64::consts::TAU * random.f64())
        });
        // The eigenvector of a defective pole also turns within its chain.
        let turn = if self.mode.is_defective() {
            (&self.left * &forces).norm() / self.mode.nilpotent.norm()
        } else {
            0.0
        };
        forces = self.without_pole(forces);
        let errors = self.without_pole(self.response(point, &forces));

        let push = to_complex(&system.rows(self.side.other()).rows(driver, 1).transpose());
        let shifted = ComplexMatrix::identity(order, order) * point - dynamics;
        let own = solve(&shifted, &(&self.left * &push)).map_or(0.0, |own| own.norm());
        let rows = self.whole.unit_rows(self.side);
        let [gains, errors, chains] = [&self.response(point, &push), &errors, &self.right]
            .map(|states| real_times(&rows, states));
        let terms = product(&rows.abs(), &self.right.map(|entry| entry.norm()));
        let gain = |k: usize| {
            let place = if self.side == Side::Outputs {
                (k, driver)
            } else {
                (driver, k)
            };
            gains[k] + system.d[place] / self.whole.lengths[self.side][k].max(f64::MIN_POSITIVE)
        };
        // An element that vanishes has no shares to go by.
        let whole = |k: usize| Some(gain(k).norm() / own).filter(|whole| whole.is_normal());
        let noise = |k: usize| {
            errors.row(k).norm() + f64::EPSILON * terms.row(k).norm() + turn * chains.row(k).norm()
        };
        Gauge {
            whole: Vec::from_iter((0..rows.nrows()).map(|k| whole(k).unwrap_or(1.0))),
            noise: (0..rows.nrows()).map(noise).collect(),
        }
    }
}

fn by_parts(states: &ComplexMatrix, map: impl Fn(&Matrix) -> Matrix) -> ComplexMatrix {
    map(&states.map(|entry| entry.re)).zip_map(&map(&states.map(|entry| entry.im)), Complex::new)
}

pub(super) fn real_times(real: &Matrix, states: &ComplexMatrix) -> ComplexMatrix {
    by_parts(states, |part| product(real, part))
}

fn transposed_times(real: &Matrix, states: &ComplexMatrix) -> ComplexMatrix {
    by_parts(states, |part| product(&part.transpose(), real).transpose())
}
