//! The settings of the PI controllers, and the limits that they must meet.

use serde::{Deserialize, Serialize};

use super::plant::Point;
use super::small_matrix::{SmallMatrix, unit};
use crate::linalg::Complex;

/// An integral time may be at most this many times its loop's squared error, or the loop would hardly integrate.
pub(crate) const INTEGRAL_LIMIT: f64 = 16.0;

/// The study's `peak` and `usage`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct TuningLimits {
    pub peak: f64,
    pub usage: f64,
}

impl Default for TuningLimits {
    fn default() -> Self {
        Self {
            peak: 2.0,
            usage: 1.0,
        }
    }
}

/// `gain + reset / s`, between scaled variables. The two have one sign, and are zero for a loop in manual.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Pi {
    pub gain: f64,
    pub reset: f64,
}

impl Pi {
    pub fn at(self, integrator: Complex) -> Complex {
        self.gain + self.reset * integrator
    }

    pub fn integral_time(self) -> f64 {
        self.gain / self.reset
    }
}

/// Overwrites `out` with `I + G K`.
#[inline(always)]
pub(super) fn return_difference<const N: usize>(
    out: &mut SmallMatrix<Complex, N>,
    point: &Point,
    tuning: &[Pi],
) {
    out.fill(|i, j| point.gain[(i, j)] * tuning[j].at(point.integrator) + unit(i, j));
}

/// `(I + G K)⁻¹`. It is not finite at a pole of the closed loop.
pub(super) fn sensitivity(point: &Point, tuning: &[Pi]) -> SmallMatrix<Complex> {
    let mut matrix = SmallMatrix::zeros(tuning.len());
    return_difference(&mut matrix, point, tuning);
    matrix.invert();
    matrix
}
