//! The best numerator for given poles and a given dead time.

use super::samples::Samples;
use super::shape::Shape;
use crate::watch;

#[derive(Debug, Clone)]
pub(super) struct Trial {
    pub shape: Shape,
    /// Of the shape's responses.
    weights: Vec<f64>,
    /// The data less the fit.
    pub residuals: Vec<f64>,
    /// The sum of their squares.
    pub misfit: f64,
}

pub(super) fn dot(first: &[f64], second: &[f64]) -> f64 {
    // Four sums, so that the additions need not wait for each other.
    let ((first, first_rest), (second, second_rest)) =
        (first.as_chunks::<4>(), second.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in first.iter().zip(second) {
        for k in 0..4 {
            sums[k] += a[k] * b[k];
        }
    }
    let rest = first_rest.iter().zip(second_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).sum()
}

fn subtract(from: &mut [f64], factor: f64, vector: &[f64]) {
    for (entry, other) in from.iter_mut().zip(vector) {
        *entry -= factor * other;
    }
}

/// How many independent samples some residuals are worth, judged by the correlation of neighbours.
pub(super) fn independent_count(residuals: &[f64]) -> f64 {
    /// A smooth misfit is no noise, and would otherwise be worth nothing.
    const FEWEST: f64 = 16.0;
    let count = residuals.len() as f64;
    let correlation = (dot(&residuals[1..], &residuals[..residuals.len() - 1])
        / dot(residuals, residuals))
    .max(0.0);
    (count * (1.0 - correlation) / (1.0 + correlation))
        .max(FEWEST)
        .min(count)
}

impl Trial {
    pub fn new(mut shape: Shape, samples: &Samples) -> Self {
        for lag in &mut shape.lags {
            *lag = lag.within(samples.rates);
        }
        shape.delay = shape.delay.clamp(0.0, samples.delays[1]);
        let count = samples.times.len();
        watch::spend(count * 20 * (shape.poles() + 1));
        let mut responses = shape.responses(&samples.times, &samples.steps, &samples.step_to);
        let mut residuals = samples.values.clone();
        let weights = match samples.gain {
            None => least_squares(&mut responses, &mut residuals),
            // The first response carries the stated gain, and the others lose theirs.
            Some(gain) => {
                let (first, others) = responses.split_at_mut(count);
                let gains = Vec::from_iter(shape.numerators().iter().skip(1).map(|terms| terms[0]));
                subtract(&mut residuals, gain, first);
                for (other, &own) in others.chunks_mut(count).zip(&gains) {
                    subtract(other, own, first);
                }
                let mut weights = least_squares(others, &mut residuals);
                weights.insert(0, gain - dot(&weights, &gains));
                weights
            }
        };
        Self {
            shape,
            weights,
            misfit: dot(&residuals, &residuals),
            residuals,
        }
    }

    pub fn numerator(&self) -> Vec<f64> {
        let mut sum = vec![0.0; self.weights.len()];
        for (terms, weight) in self.shape.numerators().iter().zip(&self.weights) {
            subtract(&mut sum, -weight, terms);
        }
        sum
    }

    /// The fit at `count` even steps from a time on.
    fn values(&self, start: f64, step: f64, count: usize) -> Vec<f64> {
        let times = Vec::from_iter((0..count).map(|k| start + k as f64 * step));
        let responses = self.shape.responses(&times, &[step], &vec![0; count]);
        let mut values = vec![0.0; count];
        for (response, weight) in responses.chunks(count).zip(&self.weights) {
            subtract(&mut values, -weight, response);
        }
        values
    }

    /// How far the fit strays after the record from its gain, or from its final slope.
    pub fn unsettled(&self) -> f64 {
        const STEP: f64 = 0.03;
        let (gain, values) = (self.numerator()[0], self.values(1.0, STEP, 32));
        let straying = |pair: &[f64]| {
            if self.shape.is_ramp {
                (pair[1] - pair[0]) / STEP - gain
            } else {
                pair[0] - gain
            }
        };
        values
            .windows(2)
            .map(|pair| straying(pair).abs())
            .fold(0.0, f64::max)
    }

    /// Whether it keeps within reach of the data between its first samples, where fast poles could hide a spike.
    pub fn is_tame(&self, samples: &Samples) -> bool {
        /// In peaks of the data.
        const REACH: f64 = 1.5;
        let values = self.values(self.shape.delay, 1.0 / samples.rates.fastest, 16);
        let peak = samples.gain.map_or(1.0, |gain| gain.abs().max(1.0));
        self.misfit.is_finite() && values.iter().all(|value| value.abs() < REACH * peak)
    }
}

/// The weights of `columns` that come nearest to `target`, which becomes the residual. By modified Gram-Schmidt.
fn least_squares(columns: &mut [f64], target: &mut [f64]) -> Vec<f64> {
    /// A column of which the earlier ones leave less than this share of the squares adds only rounding.
    const DEPENDENT: f64 = 1e-16;
    let count = target.len();
    let size = columns.len() / count;
    let (mut squares, mut weights) = (vec![0.0; size], vec![0.0; size]);
    let mut overlaps = vec![0.0; size * size];
    for j in 0..size {
        let (earlier, rest) = columns.split_at_mut(j * count);
        let column = &mut rest[..count];
        let whole = dot(column, column);
        for (i, other) in earlier
            .chunks(count)
            .enumerate()
            .filter(|(i, _)| squares[*i] > 0.0)
        {
            overlaps[i * size + j] = dot(other, column) / squares[i];
            subtract(column, overlaps[i * size + j], other);
        }
        let left = dot(column, column);
        if left > DEPENDENT * whole && left.is_normal() {
            squares[j] = left;
            weights[j] = dot(column, target) / left;
            subtract(target, weights[j], column);
        }
    }
    for i in (0..size).rev() {
        weights[i] -= dot(&overlaps[i * size..][i + 1..size], &weights[i + 1..]);
    }
    weights
}
