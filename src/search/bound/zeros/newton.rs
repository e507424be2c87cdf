//! From a guess to a zero that can be relied on: Newton's method on `det G`, and then a check of the result.

use pulp::{Scalar, Simd};

use super::response::{Evaluated, LaneResponse};
use crate::linalg::Complex;
use crate::model::Structure;
use crate::search::lanes::{Complexes, solve};

const MAX_STEPS: usize = 10;

/// A step this small, against the distance to the axis and to the nearest pole, leaves an error of about its square.
const CONVERGED: f64 = 3e-4;

/// The step after that must shrink at least this much, or the zero is a multiple one and its error is unknown.
const QUADRATIC: f64 = 0.02;

/// The relative change in the model that rounding in the modal form amounts to.
const MODEL_ERROR: f64 = 10.0 * f64::EPSILON;

/// A direction that is worse known than this belongs to a gain that is singular all around.
const DIRECTION_ERROR: f64 = 1e-3;

/// A zero must be this many times its error from the axis, from every pole and from every other zero.
pub(super) const CLEARANCE: f64 = 20.0;

/// It must also stay clear of them under this much relative change in the model. The accurate method takes what a tenth of
/// that could cancel for rounding, and then does not count the zero.
pub(super) const ROBUSTNESS: f64 = 1e-11;

#[derive(Clone, Copy)]
pub(super) struct Zero {
    pub value: Complex,
    /// Whether its conjugate is surely another zero.
    pub is_pair: bool,
    /// How far the true zero may be, and how far its unit direction.
    pub error: f64,
    pub direction_error: f64,
    /// The distance that it must keep.
    pub clearance: f64,
}

impl Zero {
    /// Whether it is surely neither the other one nor its conjugate.
    pub fn is_apart_from(&self, other: &Self) -> bool {
        let distance = |point: Complex| (point - other.value).norm_sqr().sqrt();
        distance(self.value).min(distance(self.value.conj())) > self.clearance + other.clearance
    }

    /// The most that its magnitude in the s-plane can be, as the accurate method finds it.
    pub fn largest_rate(&self, response: &LaneResponse) -> f64 {
        /// The pencil can lose digits that the model's own sensitivity does not account for.
        const EASING: f64 = 1.0 + 1e-4;
        let size = |step: f64| (self.value.ln().norm() + self.error) / step;
        EASING
            * response
                .sample_time
                .map_or(self.value.norm() + self.error, size)
    }
}

#[derive(Clone, Default)]
pub(super) struct Newton {
    at: Evaluated,
    /// A matrix beside the identity, and then beside its inverse.
    augmented: Vec<Complexes<Scalar>>,
    direction: Vec<Complex>,
    column_errors: Vec<f64>,
}

impl Newton {
    /// The last zero's output direction: a unit row y with `y G = 0`, for the outputs as the study scales them.
    pub fn direction(&self) -> &[Complex] {
        &self.direction
    }

    /// A zero that counts, if the guess leads to one. Those `found` and the unstable poles are divided
    /// out of the determinant, so that neither attracts nor repels the iteration.
    #[inline(always)]
    pub fn polish<S: Simd>(
        &mut self,
        simd: S,
        response: &LaneResponse,
        structure: &Structure,
        guess: Complex,
        found: &[Zero],
    ) -> Option<Zero> {
        let (size, mut point, mut has_left) = (structure.outputs.len(), guess, false);
        let mut converged: Option<(f64, (usize, usize))> = None;
        for _ in 0..=MAX_STEPS {
            response.evaluate(simd, structure, point, &mut self.at);
            let nearest = self
                .at
                .reciprocals
                .iter()
                .map(Complex::norm_sqr)
                .fold(0.0, f64::max)
                .sqrt()
                .recip();
            if let Some((step, pivot)) = converged {
                let zero = self.verify(response, structure, point, step, pivot)?;
                let is_clear = zero.clearance < response.depth(point).min(nearest);
                return is_clear.then_some(zero);
            }
            self.invert(size, None);
            // The largest term of trace(G⁻¹ G') marks an element whose cofactor is far from zero, in any units.
            let (mut growth, mut pivot, mut largest) = (Complex::ZERO, (0, 0), 0.0);
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                let term = self.inverse(size, j, i) * self.at.slope[i * size + j];
                growth += term;
                if term.norm_sqr() > largest {
                    (pivot, largest) = ((i, j), term.norm_sqr());
                }
            }
            let divided =
                |zero: Complex| (point - zero).inv() - (point - response.mirrored(zero)).inv();
            growth += response
                .unstable
                .iter()
                .map(|&pole| divided(pole))
                .sum::<Complex>();
            for zero in found {
                growth -= divided(zero.value)
                    + if zero.is_pair {
                        divided(zero.value.conj())
                    } else {
                        Complex::ZERO
                    };
            }
            let step = growth.inv();
            point -= step;
            let (length, depth) = (step.norm_sqr().sqrt(), response.depth(point));
            if length <= CONVERGED * depth.min(nearest) {
                converged = Some((length, pivot));
            } else if !length.is_finite() || depth <= 0.0 && std::mem::replace(&mut has_left, true)
            {
                return None;
            } else if depth <= 0.0 {
                point = response.mirrored(point);
            }
        }
        None
    }

    /// Inverts G, or G with the column of `pivot` replaced by the unit vector of its row.
    #[inline(always)]
    fn invert(&mut self, size: usize, pivot: Option<(usize, usize)>) {
        self.augmented.clear();
        for (i, row) in self.at.gain.chunks_exact(size).enumerate() {
            self.augmented
                .extend(row.iter().map(|&entry| Complexes::splat(Scalar, entry)));
            self.augmented
                .extend((0..size).map(|j| Complexes::splat(Scalar, f64::from(i == j).into())));
            if let Some((row, column)) = pivot {
                self.augmented[2 * i * size + column] =
                    Complexes::splat(Scalar, f64::from(i == row).into());
            }
        }
        solve(&mut self.augmented, 2 * size);
    }

    #[inline(always)]
    fn inverse(&self, size: usize, i: usize, j: usize) -> Complex {
        self.augmented[(2 * i + 1) * size + j].lane(0)
    }

    /// Bounds the errors of a converged point, to first order. With the pivot's column replaced, G is far from singular.
    /// One inverse then gives the directions y and u, and `y G u`, which vanishes at the zero.
    #[inline(always)]
    fn verify(
        &mut self,
        response: &LaneResponse,
        structure: &Structure,
        point: Complex,
        last_step: f64,
        (row, column): (usize, usize),
    ) -> Option<Zero> {
        let size = structure.outputs.len();
        self.invert(size, Some((row, column)));
        let mut y = std::mem::take(&mut self.direction);
        y.clear();
        y.extend((0..size).map(|i| self.inverse(size, column, i)));
        response.sensitivities(structure, &self.at, &y, &mut self.column_errors);
        let along = |matrix: &[Complex], j: usize| {
            (0..size)
                .map(|i| y[i] * matrix[i * size + j])
                .sum::<Complex>()
        };

        let (mut slope, mut rounding) = (Complex::ZERO, 0.0);
        for j in 0..size {
            let mut u = Complex::ONE;
            self.column_errors[j] *= MODEL_ERROR;
            if j != column {
                u = -(0..size)
                    .map(|i| self.inverse(size, j, i) * self.at.gain[i * size + column])
                    .sum::<Complex>();
                self.column_errors[j] += along(&self.at.gain, j).l1_norm();
            }
            slope += along(&self.at.slope, j) * u;
            rounding += self.column_errors[j] * u.l1_norm();
        }
        let scale = slope.norm_sqr().sqrt().recip();
        let step = along(&self.at.gain, column).norm_sqr().sqrt() * scale;
        let rounding = rounding * scale;
        let error = 2.0 * (step + rounding);

        let unit = |i: usize| response.units.outputs[structure.outputs[i]];
        let mut moved = 0.0;
        for j in (0..size).filter(|&j| j != column) {
            let change = self.column_errors[j] + error * along(&self.at.slope, j).l1_norm();
            moved += change
                * (0..size)
                    .map(|i| self.inverse(size, j, i).l1_norm() / unit(i))
                    .sum::<f64>();
        }
        y.iter_mut()
            .enumerate()
            .for_each(|(i, entry)| *entry /= unit(i));
        let length = y.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
        y.iter_mut().for_each(|entry| *entry /= length);
        self.direction = y;
        let clearance = CLEARANCE * error + rounding * (ROBUSTNESS / MODEL_ERROR);
        let is_pair = point.im.abs() > clearance;
        let zero = Zero {
            value: point,
            is_pair,
            error,
            direction_error: 2.0 * moved / length,
            clearance,
        };
        (step <= QUADRATIC * last_step + rounding && zero.direction_error < DIRECTION_ERROR)
            .then_some(zero)
    }
}
