//! The H∞ loop-shaping controller, its margins, and Kanno's test for plants that are easy to control.

use std::f64::consts::{FRAC_PI_2, PI};

use serde::Serialize;

use super::bilinear::{to_continuous, to_sampled};
use super::input_usage::SLACK;
use crate::error::Result;
use crate::frequency::{FrequencyResponse, highest};
use crate::linalg::{Complex, Matrix, eigenvalues, ill_conditioned, product, riccati, solve};
use crate::modal::transmission_zeros;
use crate::model::StateSpace;
use crate::number::larger;

/// The central controller for normalized coprime uncertainty (Glover and McFarlane 1989), within [`SLACK`] of the optimum.
pub(super) fn controller(plant: &StateSpace) -> Result<StateSpace> {
    let image = to_continuous(plant)?;
    let StateSpace { a, b, c, d, .. } = &image;
    let central = || {
        let (control, filter, coupled, largest) = coprime_solutions(&image)?;
        let squared = SLACK.powi(2) * (1.0 + largest);
        let output = product(&b.transpose(), &control);
        let feedback = solve(
            &(d.tr_mul(d) + Matrix::identity(d.ncols(), d.ncols())),
            &(d.tr_mul(c) + &output),
        )?;
        let slackness =
            Matrix::identity(a.nrows(), a.nrows()) * (squared - 1.0) - coupled.transpose();
        let observer = solve(&slackness, &product(&filter, &c.transpose()))? * squared;
        let a = a - product(b, &feedback) - product(&observer, &(c - d * &feedback));
        Some(StateSpace {
            a,
            b: observer,
            c: output,
            d: d.transpose(),
            sample_time: None,
        })
    };
    to_sampled(
        central().ok_or_else(|| ill_conditioned("a Riccati equation"))?,
        plant.sample_time,
    )
}

/// `sqrt(1 + λmax(X Z))` for the solutions of the Riccati equations of the normalized coprime factors.
pub(crate) fn optimal_level(system: &StateSpace) -> Option<f64> {
    coprime_solutions(system).map(|(.., largest)| (1.0 + largest).sqrt())
}
/// X, Z, their product, and its largest eigenvalue.
fn coprime_solutions(system: &StateSpace) -> Option<(Matrix, Matrix, Matrix, f64)> {
    let (control, filter) = (coprime_riccati(system)?, coprime_riccati(&system.dual())?);
    let coupled = product(&control, &filter);
    let values = eigenvalues(&coupled).ok()?;
    let largest = values.iter().map(|value| value.re).fold(0.0, larger);
    Some((control, filter, coupled, largest))
}
/// The least cost of `|y|² + |u|²`, as a quadratic form in the state.
pub(crate) fn coprime_riccati(system: &StateSpace) -> Option<Matrix> {
    let (a, gain, q) = regulator_factors(system)?;
    riccati(&a, [&system.b, &gain], &q, system.sample_time.is_some())
}

/// A, G and Q of that problem's Riccati equation, once the cross term from D is removed.
pub(crate) fn regulator_terms(system: &StateSpace) -> Option<(Matrix, Matrix, Matrix)> {
    let (a, gain, q) = regulator_factors(system)?;
    Some((a, product(&system.b, &gain), q))
}

/// The same, but with the factor that B multiplies in place of G.
fn regulator_factors(system: &StateSpace) -> Option<(Matrix, Matrix, Matrix)> {
    let StateSpace { a, b, c, d, .. } = system;
    let gain = solve(
        &(d.tr_mul(d) + Matrix::identity(d.ncols(), d.ncols())),
        &b.transpose(),
    )?;
    let weighted = solve(
        &(d * d.transpose() + Matrix::identity(d.nrows(), d.nrows())),
        c,
    )?;
    Some((
        a - product(&gain.transpose(), &d.tr_mul(c)),
        gain,
        product(&c.transpose(), &weighted),
    ))
}

/// What a loop-shaping level guarantees in a single loop (Kanno 2007, Proposition 1).
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct GuaranteedMargins {
    pub gamma: f64,
    pub gain_margin: f64,
    pub gain_margin_db: f64,
    pub phase_margin_degrees: f64,
}

impl GuaranteedMargins {
    pub fn new(gamma: f64) -> Self {
        let gain_margin = (gamma + 1.0) / (gamma - 1.0);
        let phase_margin_degrees = 2.0 * gamma.recip().asin().to_degrees();
        Self {
            gamma,
            gain_margin,
            gain_margin_db: 20.0 * gain_margin.log10(),
            phase_margin_degrees,
        }
    }
}

/// Kanno's condition: from where the phase lag first passes 180 degrees, the gain stays under one.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct PhaseGain {
    pub holds: bool,
    /// `None` if the lag never passes 180 degrees.
    pub phase_crossover: Option<f64>,
    /// The largest gain from there on.
    pub gain_beyond: Option<f64>,
}

impl PhaseGain {
    /// For a single loop with no unstable pole, taken with the sign that makes its low-frequency gain positive.
    /// The phase is summed over the poles and zeros, so no resonance can slip between frequencies.
    pub fn of(plant: &StateSpace, marginal: f64) -> Result<Self> {
        /// A peak is located only this well, so a gain of exactly one may read higher.
        const GRID_ERROR: f64 = 1e-6;
        /// The phase jumps at an undamped root, so it is looked at just before and just after.
        const AROUND: [f64; 2] = [0.999, 1.001];
        /// In radians. A phase that only tends to -180° must not cross it by rounding.
        const PAST: f64 = 1e-9;
        let response = FrequencyResponse::new(&to_continuous(plant)?)?;
        let marginal = marginal * plant.sample_time.map_or(1.0, |step| 0.5 * step);
        let zeros = transmission_zeros(&to_continuous(plant)?)?;
        let lead = |root: &Complex, frequency: f64| {
            let damping = if root.re > marginal {
                -root.re
            } else {
                root.re.abs().max(f64::MIN_POSITIVE)
            };
            let angle = |frequency: f64| ((frequency - root.im) / damping).atan();
            if root.norm() <= marginal {
                FRAC_PI_2
            } else {
                angle(frequency) - angle(0.0)
            }
        };
        let is_past = |frequency: f64| {
            let sum =
                |roots: &[Complex]| roots.iter().map(|root| lead(root, frequency)).sum::<f64>();
            sum(&zeros) - sum(&response.poles) < -PI - PAST
        };
        let mut corners = response.clone();
        corners.poles.extend(&zeros);
        let mut frequencies = corners.frequencies(0.0);
        frequencies.extend(
            zeros
                .iter()
                .chain(&response.poles)
                .flat_map(|root| AROUND.map(|side| side * root.norm())),
        );
        frequencies.sort_by(f64::total_cmp);

        let gain = |frequency: f64| {
            Some(response.at(Complex::new(0.0, frequency))[0].norm()).filter(|gain| !gain.is_nan())
        };
        let crossing = frequencies
            .iter()
            .position(|&frequency| is_past(frequency))
            .map(|first| {
                let mut low = frequencies[first.saturating_sub(1)];
                let mut high = frequencies[first];
                for _ in 0..50 {
                    let middle = 0.5 * (low + high);
                    if is_past(middle) {
                        high = middle
                    } else {
                        low = middle
                    }
                }
                let beyond = [&[high], &frequencies[first..]].concat();
                (
                    high,
                    highest(&beyond, |frequency| {
                        gain(frequency).unwrap_or(f64::INFINITY)
                    }),
                )
            });
        // A sampled plant's phase reaches 180 degrees at the Nyquist frequency, if not before.
        let crossing = plant.sample_time.map_or(crossing, |step| {
            let (warped, gain) = crossing.unwrap_or((f64::INFINITY, response.feedthrough[0].abs()));
            Some((2.0 * warped.atan() / step, gain))
        });
        let (phase_crossover, gain_beyond) = crossing.unzip();
        Ok(Self {
            holds: gain_beyond.is_none_or(|gain| gain <= 1.0 + GRID_ERROR),
            phase_crossover,
            gain_beyond,
        })
    }
}
