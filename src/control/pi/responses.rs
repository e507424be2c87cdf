//! Step responses of the closed loop, from its transfer matrix, so that delays are exact and stiffness costs nothing.
//!
//! A response times `exp(-a t)` is summed as a Fourier series over four times the span that is shown (Dubner and Abate 1968).

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::gains::{Pi, sensitivity};
use super::plant::LoopPlant;
use crate::linalg::{Complex, ComplexMatrix, Rows, product};
use crate::model::{Side, Sides};
use crate::number::larger;

/// The period in spans, and `a` times the period. Later periods then leak in by 6e-6, and errors grow at most 20 times.
const PERIOD: usize = 4;
const DECAY: f64 = 12.0;

/// Harmonics per step of time in a period. With these the window blurs a jump over about one step.
const HARMONICS: usize = 3;

/// The scaled variables after one step, whose size is its variable's scale.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StepResponse {
    /// `OUTPUT set point`, or the disturbance.
    pub scenario: String,
    /// In the model's units.
    pub step: f64,
    pub interval: f64,
    /// A row per loop, with a value per interval from time 0.
    pub signals: Sides<Rows>,
}

impl StepResponse {
    /// `source` counts the loops' set points and then the disturbances. `span` is a first guess of the time it takes.
    pub(super) fn new(
        plant: &LoopPlant,
        tuning: &[Pi],
        source: usize,
        mut span: f64,
        steps: usize,
    ) -> Self {
        const ZOOMS: usize = 4;
        const TRIAL_STEPS: usize = 40;
        for _ in 0..ZOOMS {
            let trial = Self::over(plant, tuning, source, span, TRIAL_STEPS);
            let share = trial.unsettled_share();
            span = trial.interval
                * TRIAL_STEPS as f64
                * if share > 0.8 {
                    3.0
                } else {
                    1.5 * share.max(0.02)
                };
            if (0.25..=0.8).contains(&share) {
                break;
            }
        }
        // A sampled response that is over in fewer samples has only those.
        let samples = plant
            .sample_time
            .map_or(steps, |step| (span / step).ceil() as usize);
        Self::over(
            plant,
            tuning,
            source,
            span,
            samples.clamp(TRIAL_STEPS, steps),
        )
    }

    /// The share of the span after which every output stays near its last value.
    fn unsettled_share(&self) -> f64 {
        /// Of the largest excursion of any.
        const SETTLED: f64 = 0.02;
        let rows = &self.signals.outputs;
        let largest = rows
            .iter()
            .flatten()
            .fold(0.0, |largest, value| value.abs().max(largest));
        let share = |row: &Vec<f64>| {
            let moving = row
                .iter()
                .rposition(|value| (value - row[row.len() - 1]).abs() > SETTLED * largest);
            moving.map_or(0.0, |k| (k + 1) as f64 / row.len() as f64)
        };
        rows.iter().map(share).fold(0.0, larger)
    }

    fn over(plant: &LoopPlant, tuning: &[Pi], source: usize, span: f64, steps: usize) -> Self {
        /// In harmonics. The transform has reached the jump at time 0 here, as far as the plot could show it.
        const FAR: f64 = 1e6;
        let (loops, bins) = (tuning.len(), PERIOD * steps);
        let samples_per_step = plant
            .sample_time
            .map(|step| (span / steps as f64 / step).ceil());
        let interval = plant
            .sample_time
            .zip(samples_per_step)
            .map_or(span / steps as f64, |(step, count)| step * count);
        let period = interval * bins as f64;
        // A sampled response has only so many harmonics, and with all of them it is exact.
        let all = samples_per_step
            .map(|count| count as usize * bins / 2)
            .filter(|&all| all <= HARMONICS * bins);
        let last = all.unwrap_or(HARMONICS * bins);
        let far = plant
            .sample_time
            .map_or(FAR * last as f64 / period, |step| -f64::EPSILON.ln() / step);
        let jumps = transfer(plant, tuning, source, far.into());

        let mut spectrum = ComplexMatrix::zeros(bins, 2 * loops);
        for harmonic in 0..=last {
            let rate = Complex::new(DECAY, TAU * harmonic as f64) / period;
            let window = if all.is_some() {
                1.0
            } else {
                (0.5 * PI * (harmonic as f64 / last as f64).powi(2))
                    .cos()
                    .powi(2)
            };
            let weight = plant.step(rate) * window / period
                * if harmonic == 0 || harmonic == last {
                    1.0
                } else {
                    2.0
                };
            for (signal, (value, jump)) in transfer(plant, tuning, source, rate)
                .into_iter()
                .zip(&jumps)
                .enumerate()
            {
                spectrum[(harmonic % bins, signal)] += (value - jump) * weight;
            }
        }
        let turns: Vec<Complex> = (0..bins)
            .map(|k| Complex::cis(TAU * k as f64 / bins as f64))
            .collect();
        let sums = product(
            &ComplexMatrix::from_fn(steps + 1, bins, |time, bin| turns[time * bin % bins]),
            &spectrum,
        );
        let signal = |k: usize| {
            let rise = |time: usize| {
                if time == 0 {
                    0.0
                } else {
                    sums[(time, k)].re * (DECAY * time as f64 / bins as f64).exp()
                }
            };
            (0..=steps).map(|time| jumps[k].re + rise(time)).collect()
        };
        let variable = &plant.variables[if source < loops {
            Side::Outputs
        } else {
            Side::Inputs
        }][source];
        Self {
            scenario: format!(
                "{}{}",
                variable.name,
                if source < loops { " set point" } else { "" }
            ),
            step: variable.scale,
            interval,
            signals: Sides {
                outputs: (0..loops).map(signal).collect(),
                inputs: (loops..2 * loops).map(signal).collect(),
            },
        }
    }
}

/// From one source to the outputs and then the inputs.
fn transfer(plant: &LoopPlant, tuning: &[Pi], source: usize, rate: Complex) -> Vec<Complex> {
    let (loops, point) = (tuning.len(), plant.at(rate));
    let sensitivity = sensitivity(&point, tuning);
    let errors: Vec<Complex> = if source < loops {
        (0..loops).map(|i| sensitivity[(i, source)]).collect()
    } else {
        let open = plant.of_disturbances.at(rate);
        (0..loops)
            .map(|i| {
                -(0..loops)
                    .map(|j| sensitivity[(i, j)] * open[(j, source - loops)])
                    .sum::<Complex>()
            })
            .collect()
    };
    let outputs = errors
        .iter()
        .enumerate()
        .map(|(i, error)| f64::from(i == source) - error);
    outputs
        .chain(
            errors
                .iter()
                .zip(tuning)
                .map(|(error, pi)| pi.at(point.integrator) * error),
        )
        .collect()
}
