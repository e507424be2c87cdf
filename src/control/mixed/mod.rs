//! Mixed sensitivity: the least H∞ norm of `[wP S; K S / usage]`.
//!
//! Since `S + G K S = I`, that column is a stable right inverse of `F = [usage G, I / wP]` which vanishes along the unstable
//! poles. `inverse` tests a level by a Riccati equation, `level` finds the least, and `samples` bounds it from values of G alone.
//! A sampled plant is taken in its continuous image, which gives wP by Tustin's rule.

mod controller;
mod inverse;
mod level;
mod samples;

pub(crate) use controller::MixedDesign;
pub(crate) use inverse::RightInverse;
pub(crate) use level::Level;
pub(crate) use samples::{Demand, Samples};

use crate::linalg::{Complex, Matrix};
use crate::model::StateSpace;

/// The weight levels off at this share of the bandwidth, so it asks for an offset of no more than that.
const LEAK: f64 = 1e-3;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Specification {
    pub bandwidth: f64,
    pub peak: f64,
    pub usage: f64,
}

/// What a small rate is multiplied by in the continuous image.
fn image_unit(sample_time: Option<f64>) -> f64 {
    sample_time.map_or(1.0, |step| 0.5 * step)
}

impl Specification {
    /// The magnitude of wP at a frequency of the plant.
    pub fn weight_at(self, frequency: f64, sample_time: Option<f64>) -> f64 {
        let warped = sample_time.map_or(frequency, |step| (0.5 * step * frequency).tan());
        self.in_image(sample_time)
            .allowance(Complex::new(0.0, warped))
            .norm()
            .recip()
    }

    /// In continuous time, a right-half-plane zero nearer the origin than this forces a higher level, since S is 1 there.
    pub fn slowest_zero(self, level: f64) -> Option<f64> {
        // |wP| is least on the real axis for its denominator, and on the imaginary one for its numerator.
        let (square, corner) = (level * level - self.peak.powi(-2), level * LEAK);
        let root = (level * corner).hypot((square * (1.0 - corner * corner)).sqrt());
        Some(self.bandwidth * (1.0 - corner * corner) / (level * corner + root))
            .filter(|&size| size > 0.0)
    }

    fn in_image(self, sample_time: Option<f64>) -> Self {
        Self {
            bandwidth: self.bandwidth * image_unit(sample_time),
            ..self
        }
    }

    /// `1 / wP`.
    fn allowance(self, point: Complex) -> Complex {
        (point + LEAK * self.bandwidth) / (point / self.peak + self.bandwidth)
    }

    /// The same on each of some outputs.
    fn allowances(self, outputs: usize) -> StateSpace {
        let (one, corner) = (
            Matrix::identity(outputs, outputs),
            self.peak * self.bandwidth,
        );
        StateSpace {
            a: &one * -corner,
            b: &one * corner,
            c: &one * (LEAK - self.peak),
            d: one * self.peak,
            sample_time: None,
        }
    }
}
