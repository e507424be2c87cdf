//! Transfer functions with a dead time, fitted to step responses.
//!
//! A response is linear in the numerator, so `descent` moves only the poles and the dead time, and solves for the rest.
//! `order` adds poles for as long as the data bear them out.

mod descent;
mod order;
mod samples;
mod shape;
#[cfg(test)]
mod tests;
mod trial;

use std::sync::Arc;

use fastrand::Rng;

use crate::number::rounded_to;
use samples::Samples;
use shape::Shape;
use trial::Trial;

/// Poles of one element, besides a ramp's.
pub(crate) const MOST_POLES: usize = 8;

/// The fitted coefficients keep so many digits. More would be noise, and make the formulas hard to edit.
const DIGITS: usize = 6;

/// What the file states about the end of a response.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Unstated,
    Gain(f64),
    Slope(f64),
}

/// The response to a step of 1 at time 0.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StepTest {
    /// They rise, and at least three are positive.
    pub times: Arc<[f64]>,
    pub values: Vec<f64>,
    pub ending: Ending,
}

impl StepTest {
    /// Subtracts the level at which it rests before it moves, and returns that unless it is zero.
    pub fn take_out_baseline(&mut self) -> Option<f64> {
        /// A lower level, as a share of the peak, misleads no fit.
        const NOTABLE: f64 = 0.01;
        let peak = self
            .values
            .iter()
            .fold(0.0, |peak, value| value.abs().max(peak));
        let level = samples::baseline(&self.times, &self.values)
            .filter(|level| level.abs() > NOTABLE * peak)?;
        let lowered = |value: &f64| {
            if (value - level).abs() < 1e-9 * level.abs() {
                0.0
            } else {
                value - level
            }
        };
        self.values = self.values.iter().map(lowered).collect();
        Some(level)
    }
}

/// Polynomials run from the constant term up.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Fitted {
    pub numerator: Vec<f64>,
    pub denominator: Vec<Vec<f64>>,
    pub delay: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StepFit {
    pub test: StepTest,
    pub function: Fitted,
    /// Its response at the test's times.
    pub curve: Vec<f64>,
    /// The root mean square of the misfit. This and the next three are shares of the largest value of the data.
    pub error: f64,
    pub largest_error: f64,
    /// The scatter from one sample to the next.
    pub noise: f64,
    /// How far the fit still moves after the last sample; for a ramp, how far its slope does.
    pub unsettled: f64,
    pub is_ramp: bool,
    /// `None` for no effect.
    shape: Option<Shape>,
}

impl StepFit {
    pub fn new(test: StepTest, most_poles: usize) -> Self {
        let samples = Samples::new(&test);
        let best = samples
            .as_ref()
            .and_then(|samples| order::best_trial(samples, most_poles));
        let found = samples.as_ref().zip(best.as_ref());
        let curve = found.map_or(vec![0.0; test.values.len()], |(samples, best)| {
            let misfits = test.values.iter().zip(&best.residuals);
            Vec::from_iter(misfits.map(|(value, misfit)| value - misfit * samples.peak))
        });
        let peak = samples.as_ref().map_or(1.0, |samples| samples.peak);
        let misfits = test.values.iter().zip(&curve);
        let misfits = misfits.map(|(value, fitted)| (value - fitted).abs() / peak);
        let squares: f64 = misfits.clone().map(|misfit| misfit * misfit).sum();
        Self {
            function: found.map_or_else(Fitted::default, |(samples, best)| {
                function(best, samples, test.ending)
            }),
            error: (squares / curve.len() as f64).sqrt(),
            largest_error: misfits.fold(0.0, f64::max),
            noise: samples.as_ref().map_or(0.0, |samples| samples.noise),
            unsettled: best.as_ref().map_or(0.0, Trial::unsettled),
            is_ramp: best.as_ref().is_some_and(|best| best.shape.is_ramp),
            shape: best.map(|best| best.shape),
            curve,
            test,
        }
    }

    /// What another test with a misfit of the same size might have given. Stretches of the misfit get random signs,
    /// and are long enough to keep a drift a drift.
    pub fn refitted(&self, rng: &mut Rng) -> Fitted {
        const TAKEN_UP: f64 = 1.5;
        let misfits = self.test.values.iter().zip(&self.curve);
        let mut values = Vec::from_iter(misfits.map(|(value, fitted)| value - fitted));
        let stretch = (values.len() as f64 / trial::independent_count(&values)).ceil() as usize;
        for misfits in values.chunks_mut(stretch.max(1)).filter(|_| rng.bool()) {
            misfits.iter_mut().for_each(|misfit| *misfit = -*misfit);
        }
        // A fit has taken up much of a slow noise, and left little of it in the misfit.
        let restored = if stretch > 2 { TAKEN_UP } else { 1.0 };
        for (value, fitted) in values.iter_mut().zip(&self.curve) {
            *value = fitted + restored * *value;
        }
        let refit = |shape: &Shape| {
            let samples = Samples::new(&self.test)?.with_values(&values);
            let trial = descent::descend(Trial::new(shape.clone(), &samples), &samples, false);
            Some(function(&trial, &samples, self.test.ending))
        };
        self.shape.as_ref().and_then(refit).unwrap_or_default()
    }
}

fn rounded(value: f64) -> f64 {
    rounded_to(value, DIGITS)
}

/// In the test's own units.
fn function(trial: &Trial, samples: &Samples, ending: Ending) -> Fitted {
    let in_time = |polynomial: Vec<f64>| {
        let terms = polynomial.into_iter().zip(0..);
        terms.map(|(term, power)| term * samples.duration.powi(power))
    };
    let is_ramp = trial.shape.is_ramp;
    let size = samples.peak / if is_ramp { samples.duration } else { 1.0 };
    let mut numerator = Vec::from_iter(in_time(trial.numerator()).map(|term| term * size));
    let found = numerator[0];
    let gain = match ending {
        Ending::Gain(stated) | Ending::Slope(stated) => stated,
        Ending::Unstated => rounded(found),
    };
    for term in &mut numerator[1..] {
        *term = if gain == 0.0 {
            rounded(*term)
        } else {
            gain * rounded(*term / gain)
        };
    }
    numerator[0] = gain;
    let lags = trial.shape.lags.iter().flat_map(|lag| lag.factors());
    let lags = lags.map(|factor| in_time(factor).map(rounded).collect());
    Fitted {
        numerator,
        denominator: is_ramp
            .then(|| vec![0.0, 1.0])
            .into_iter()
            .chain(lags)
            .collect(),
        delay: rounded(trial.shape.delay * samples.duration),
    }
}
