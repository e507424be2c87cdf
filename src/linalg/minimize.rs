//! Minimization by the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno.

use nalgebra::DVector;

use super::Matrix;

/// A step must gain this share of what its slope promises (Armijo's rule).
const ENOUGH: f64 = 1e-4;

/// A point with the function's value and gradient there.
pub(crate) struct Probe {
    pub point: DVector<f64>,
    pub value: f64,
    pub gradient: DVector<f64>,
}

/// `None` outside the function's domain.
pub(crate) trait Objective: Fn(&DVector<f64>) -> Option<(f64, DVector<f64>)> {}
impl<F: Fn(&DVector<f64>) -> Option<(f64, DVector<f64>)>> Objective for F {}

/// The caller takes the steps, and so says when to stop. Each costs O(n²) beside the function.
pub(crate) struct Minimizer<F> {
    objective: F,
    pub best: Probe,
    inverse_curvature: Matrix,
}

impl<F: Objective> Minimizer<F> {
    /// `flatness` is a first guess of the inverse curvature. `None` if the start is outside the domain.
    pub fn new(objective: F, point: DVector<f64>, flatness: f64) -> Option<Self> {
        let (value, gradient) = objective(&point)?;
        Some(Self {
            objective,
            inverse_curvature: Matrix::identity(point.len(), point.len()) * flatness,
            best: Probe {
                point,
                value,
                gradient,
            },
        })
    }

    /// For a function with barriers. No variable moves by more than `longest`, and the step is shortened until it gains
    /// enough and `is_allowed`, which is given the old point, the new one and the largest move. Returns the gain.
    pub fn step_back_from_barriers(
        &mut self,
        longest: f64,
        is_allowed: impl Fn(&Probe, &DVector<f64>, f64) -> bool,
    ) -> Option<f64> {
        const SHORTENING: f64 = 0.4;
        const TRIES: i32 = 25;
        let (direction, slope) = self.direction(0.0)?;
        let first = (longest / direction.amax()).min(1.0);
        let next = (0..TRIES)
            .map(|tries| first * SHORTENING.powi(tries))
            .find_map(|length| {
                let next = self.gaining(&direction, slope, length)?;
                is_allowed(&self.best, &next.point, length * direction.amax()).then_some(next)
            })?;
        Some(self.move_to(next))
    }

    /// For a function with kinks, which the weak Wolfe conditions cope with (Lewis and Overton 2013). `None` once a step
    /// could gain no more than `flat`.
    pub fn step_over_kinks(&mut self, flat: f64) -> Option<f64> {
        /// The slope must have lost a tenth of its steepness, or the step is too short.
        const STILL_STEEP: f64 = 0.9;
        const TRIES: usize = 30;
        let (direction, slope) = self.direction(flat)?;
        let (mut low, mut high, mut length) = (0.0, f64::INFINITY, 1.0);
        for _ in 0..TRIES {
            match self.gaining(&direction, slope, length) {
                None => high = length,
                Some(next) if next.gradient.dot(&direction) < STILL_STEEP * slope => low = length,
                Some(next) => return Some(self.move_to(next)),
            }
            length = if high.is_finite() {
                0.5 * (low + high)
            } else {
                2.0 * length
            };
        }
        None
    }

    /// The quasi-Newton step and the slope along it, if that is steeper than `flat`.
    fn direction(&self, flat: f64) -> Option<(DVector<f64>, f64)> {
        let direction = -(&self.inverse_curvature * &self.best.gradient);
        let slope = self.best.gradient.dot(&direction);
        (slope < -flat).then_some((direction, slope))
    }

    fn gaining(&self, direction: &DVector<f64>, slope: f64, length: f64) -> Option<Probe> {
        let point = self
            .best
            .point
            .zip_map(direction, |at, way| at + length * way);
        let (value, gradient) = (self.objective)(&point)?;
        (value <= self.best.value + ENOUGH * length * slope).then_some(Probe {
            point,
            value,
            gradient,
        })
    }

    fn move_to(&mut self, next: Probe) -> f64 {
        let (moved, turned) = (
            &next.point - &self.best.point,
            &next.gradient - &self.best.gradient,
        );
        let curvature = moved.dot(&turned);
        // The rank-two change that maps the turn of the gradient to the move. It stays positive definite only if this is positive.
        if curvature > 0.0 {
            let image = &self.inverse_curvature * &turned;
            let stretch = (1.0 + turned.dot(&image) / curvature) / curvature;
            self.inverse_curvature += Matrix::from_fn(moved.len(), moved.len(), |i, j| {
                stretch * moved[i] * moved[j]
                    - (image[i] * moved[j] + moved[i] * image[j]) / curvature
            });
        }
        std::mem::replace(&mut self.best, next).value - self.best.value
    }
}
