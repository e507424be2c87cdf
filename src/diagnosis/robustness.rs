//! What independent gain errors in the inputs can do to a square structure's sensitivity (Havre 1998, chapter 10).

use serde::Serialize;

use super::condition::{Scaled, minimized_condition};
use super::least_peaks::magnitude;
use super::selection::{largest_row_sum, relative_gain};
use crate::frequency::{ClosedLoop, Peak};
use crate::linalg::{Complex, ComplexMatrix, singular_values, spectral_norm};
use crate::model::Rational;

/// Each figure is a peak over frequency of the worst-case perturbed sensitivity. An upper bound is `None` where it
/// is infinite, so that it does not even promise stability.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct InputUncertainty {
    /// With `K = (bandwidth / s) G⁻¹`: the lower bound (10.30) and the upper bound (10.26).
    pub inverse_based_at_least: Option<Peak>,
    pub inverse_based_at_most: Option<Peak>,
    /// With the loop-shaping controller: the smaller of the upper bounds (10.23) and (10.28).
    pub loop_shaping_at_most: Option<Peak>,
    /// The least worst-case relative error of inverse-based feedforward at the bandwidth (Theorem 10.1).
    pub feedforward_error: Option<f64>,
}

impl InputUncertainty {
    /// `gains` are the plant's over frequency, and `at_bandwidth` its frequency and gain there.
    pub fn new(
        gains: &[(f64, ComplexMatrix)],
        (bandwidth, at_bandwidth): (f64, &ComplexMatrix),
        (weight, sample_time): (&Rational, Option<f64>),
        closed: Option<&ClosedLoop>,
    ) -> Self {
        let error = |frequency: f64| magnitude(weight, Complex::new(0.0, frequency), sample_time);
        let rga_norm = |gain: &ComplexMatrix| relative_gain(gain).as_ref().map(largest_row_sum);
        let amplified = |size: f64, margin: f64| {
            if margin < 1.0 {
                size / (1.0 - margin)
            } else {
                f64::INFINITY
            }
        };
        let mut curves: [Vec<Peak>; 3] = Default::default();
        for (frequency, gain) in gains.iter().map(|(frequency, gain)| (*frequency, gain)) {
            let Some(rga_norm) = rga_norm(gain) else {
                continue;
            };
            let error = error(frequency);
            let scaled = minimized_condition(gain, Scaled::Inputs);
            let mut record =
                |curve: usize, value: f64| curves[curve].push(Peak { value, frequency });
            if bandwidth > 0.0 {
                let s = frequency / frequency.hypot(bandwidth);
                let t = error * bandwidth / frequency.hypot(bandwidth);
                record(0, s * (1.0 + t / (1.0 + t) * rga_norm));
                record(1, amplified(scaled * s, t));
            }
            if let Some(gains) = closed.map(|closed| closed.at(frequency)) {
                let values = singular_values(gain);
                let s = spectral_norm(&gains.sensitivity);
                let condition = values[0] / values[values.len() - 1];
                let general = amplified(
                    condition * s,
                    error * spectral_norm(&gains.input_complementary),
                );
                record(
                    2,
                    general.min(amplified(
                        s,
                        error * scaled * spectral_norm(&gains.complementary),
                    )),
                );
            }
        }
        let [
            inverse_based_at_least,
            inverse_based_at_most,
            loop_shaping_at_most,
        ] = curves.map(|curve| {
            curve
                .into_iter()
                .max_by(|a, b| a.value.total_cmp(&b.value))
                .filter(|peak| peak.value.is_finite())
        });
        let feedforward_error = rga_norm(at_bandwidth).map(|norm| error(bandwidth) * norm);
        Self {
            inverse_based_at_least,
            inverse_based_at_most,
            loop_shaping_at_most,
            feedforward_error,
        }
    }
}
