//! Poorly damped oscillations: which are chosen, and the shift that makes each a pole to move.

use std::f64::consts::TAU;

use super::mode::Mode;
use crate::linalg::{Complex, Matrix, exponential, product};
use crate::model::StateSpace;

/// The study's `damping` and `band`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Damping {
    pub ratio: f64,
    /// In cycles per time unit.
    pub band: Option<[f64; 2]>,
}

impl Damping {
    /// Whether a pole of the s-plane is an oscillation in the band with too little damping.
    pub fn chooses(self, rate: Complex, marginal: f64) -> bool {
        let is_in_band = self
            .band
            .is_none_or(|[low, high]| (low..=high).contains(&cycles(rate)));
        is_oscillation(rate, marginal) && is_in_band && damping_ratio(rate) < self.ratio
    }

    /// The rate of decay that gives this pole the ratio.
    pub fn rate_for(self, rate: Complex) -> f64 {
        self.ratio * rate.norm()
    }
}

/// A pair within `marginal` of the real axis is a repeated real pole, split by rounding.
pub(crate) fn is_oscillation(rate: Complex, marginal: f64) -> bool {
    rate.im.abs() > marginal && rate.re.is_finite()
}

/// Negative for an unstable pole.
pub(crate) fn damping_ratio(rate: Complex) -> f64 {
    0.0 - rate.re / rate.norm()
}

/// The frequency in cycles per time unit.
pub(crate) fn cycles(rate: Complex) -> f64 {
    rate.im.abs() / TAU
}

/// Moves the poles of one system to the right, and leaves its eigenvectors and residues as they are.
#[derive(Debug, Clone)]
pub(crate) struct Shift {
    /// What every pole is moved by.
    pub common: f64,
    /// The sum of each mode's projector times how much further it is moved, unless none is.
    further: Option<Matrix>,
}

impl Shift {
    pub fn uniform(common: f64) -> Self {
        Self {
            common,
            further: None,
        }
    }

    /// Takes each mode with its whole shift.
    pub fn by_mode<'a>(common: f64, modes: impl Iterator<Item = (&'a Mode, f64)>) -> Self {
        let term = |(mode, shift): (&Mode, f64)| {
            let copies = if mode.is_pair() { 2.0 } else { 1.0 };
            product(&mode.right, &mode.left).map(|entry| copies * (shift - common) * entry.re)
        };
        Self {
            common,
            further: modes
                .filter(|(_, shift)| *shift > common)
                .map(term)
                .reduce(|sum, next| sum + next),
        }
    }

    pub fn is_uniform(&self) -> bool {
        self.further.is_none()
    }

    pub fn applied(&self, system: StateSpace) -> StateSpace {
        let mut system = system.shifted(self.common);
        match system
            .sample_time
            .and_then(|step| self.further_growth(step))
        {
            Some(growth) => (system.a, system.b) = (&growth * system.a, growth * system.b),
            None => system.a = self.further.iter().fold(system.a, |a, further| a + further),
        }
        system
    }

    /// The opposite shift, for a system whose states are `into` times these, and `from` times which are these.
    pub fn reversed(&self, into: &Matrix, from: &Matrix) -> Self {
        Self {
            common: -self.common,
            further: self
                .further
                .as_ref()
                .map(|further| -(into * further * from)),
        }
    }

    /// How much more the states grow in this time than under the common shift alone.
    pub fn further_growth(&self, time: f64) -> Option<Matrix> {
        self.further
            .as_ref()
            .map(|further| exponential(&(further * time)))
    }
}
