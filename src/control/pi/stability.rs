//! Counts the closed loop's poles to the right of a line, by the winding of `det(I + G K)` along it, with exact delays.
//!
//! Each step along the line is halved until `R = (I + L₁)⁻¹ (I + L₂)` is so near to I that the spectral radius of
//! `|R - I|` is below one. Every pivot of R then lies in the right half plane, so their phases add up to that of the
//! step, and no whole turn can be lost, however many loops there are. The same holds from some frequency to infinity.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::gains::{Pi, return_difference};
use super::plant::{LoopPlant, Point};
use super::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::Complex;
use crate::watch::spend;

/// A double integrator's gain changes by half from one such point to the next.
const PER_DECADE: f64 = 12.0;

/// The largest spectral radius of a step. The rest up to one allows for what happens between its ends.
const SMALL_STEP: f64 = 0.7;

/// The same for the stretch to infinity, where only magnitudes count and these vary slowly.
const SMALL_TAIL: f64 = 0.95;

/// A delay that turns an element by more radians in one step could hide a turn, so it counts with its whole magnitude.
pub(super) const RESOLVED_TURN: f64 = 1.0;

/// How many further points a proof may take, and a look at a tuning that is only being tried.
pub(super) const PROOF_POINTS: usize = 50_000;
pub(super) const TRIAL_POINTS: usize = 600;

/// How the plant behaves under some loops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stability {
    Stable,
    /// A pole is left on the imaginary axis, as a level's is without its loop.
    Drifts,
    Unstable,
    /// The count could not be finished.
    Unproven,
}

impl Stability {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Drifts => "drifts",
            Self::Unstable => "unstable",
            Self::Unproven => "unproven",
        }
    }
}

/// The line `Re s = shift`, with the plant along it.
pub(super) struct Line<'a> {
    plant: &'a LoopPlant,
    shift: f64,
    pub points: Vec<Point>,
}

/// The poles right of a line, and the frequencies at which the count had to look closer.
pub(super) struct Count {
    pub poles: usize,
    pub closer_looks: Vec<f64>,
}

impl<'a> Line<'a> {
    pub fn new(plant: &'a LoopPlant, shift: f64) -> Self {
        let near_axis = [0.0, 0.25, 0.5, 0.75].map(|share| share * plant.margin);
        let frequencies = near_axis
            .into_iter()
            .chain(plant.frequencies(PER_DECADE, &[]));
        Self {
            plant,
            shift,
            points: frequencies
                .map(|at| plant.at(Complex::new(shift, at)))
                .collect(),
        }
    }

    /// `None` if that takes more than `budget` further points, or the loop is ill-posed.
    pub fn count(&self, tuning: &[Pi], budget: usize) -> Option<Count> {
        /// In half turns. The sum of the phases is a whole number but for rounding.
        const WHOLE: f64 = 0.01;
        spend(self.points.len() * tuning.len().pow(3));
        let mut walk = Walk::new(self, tuning, budget);
        let (last, tail_phase) = match self.plant.sample_time {
            Some(_) => (self.points.len() - 1, 0.0),
            None => walk.tail()?,
        };
        let mut phase = -tail_phase;
        for ends in self.points[..=last].windows(2) {
            phase += walk.phase(&ends[0], &ends[1])?;
        }
        let integrators = tuning
            .iter()
            .filter(|pi| pi.reset != 0.0 && self.shift < 0.0)
            .count();
        let open = self
            .plant
            .unsettled
            .iter()
            .filter(|&&real| self.shift < 0.0 || real > self.shift)
            .count();
        let poles = (open + integrators) as f64 - phase / PI;
        let is_whole = (poles - poles.round()).abs() < WHOLE && poles > -WHOLE;
        is_whole.then(|| Count {
            poles: poles.round() as usize,
            closer_looks: walk.closer_looks,
        })
    }
}

/// What one open loop sees of the plant while the others are closed. It estimates a count from one number per point.
pub(super) struct OpenLoop {
    poles: usize,
    /// The loop's gain, and the integrator.
    points: Vec<[Complex; 2]>,
}

impl OpenLoop {
    /// For the line left of the axis. Loop `own` of the tuning must be in manual.
    pub fn new(line: &Line, tuning: &[Pi], own: usize) -> Option<Self> {
        let Count {
            poles,
            closer_looks,
        } = line.count(tuning, TRIAL_POINTS)?;
        let closer: Vec<Point> = closer_looks
            .into_iter()
            .map(|at| line.plant.at(Complex::new(line.shift, at)))
            .collect();
        let mut points: Vec<&Point> = line.points.iter().chain(&closer).collect();
        points.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
        let mut inverse = SmallMatrix::zeros(tuning.len());
        let seen = |point: &Point| {
            return_difference(&mut inverse, point, tuning);
            inverse.invert();
            [
                (0..tuning.len())
                    .map(|k| inverse[(own, k)] * point.gain[(k, own)])
                    .sum(),
                point.integrator,
            ]
        };
        Some(Self {
            poles,
            points: points.into_iter().map(seen).collect(),
        })
    }

    /// By Nyquist's criterion, with straight lines between the points. Where a delay outruns those, it may be wrong.
    pub fn poles_with(&self, pi: Pi) -> usize {
        let mut curve = self
            .points
            .iter()
            .map(|&[gain, integrator]| 1.0 + gain * pi.at(integrator));
        let start = Complex::from(curve.next().map_or(1.0, |value| value.re));
        let (mut turns, mut last) = (0.0, start);
        for next in curve {
            let is_upper = last.im >= 0.0;
            if is_upper != (next.im >= 0.0)
                && (last.re * next.im - last.im * next.re > 0.0) == is_upper
            {
                turns += if is_upper { 1.0 } else { -1.0 };
            }
            last = next;
        }
        let poles = (self.poles + 1) as f64 - 2.0 * turns - (last.arg() - start.arg()) / PI;
        if poles > -0.5 {
            poles.round() as usize
        } else {
            usize::MAX
        }
    }
}

/// The lines on both sides of the imaginary axis.
pub(super) struct Judge<'a> {
    pub left: Line<'a>,
    pub right: Line<'a>,
}

impl<'a> Judge<'a> {
    pub fn new(plant: &'a LoopPlant) -> Self {
        Self {
            left: Line::new(plant, -plant.margin),
            right: Line::new(plant, plant.margin),
        }
    }

    /// Both lines must agree on stability. On the left one alone, the trace of a hidden integrator could offset a pole.
    pub fn verdict(&self, tuning: &[Pi]) -> Stability {
        let poles = |line: &Line| line.count(tuning, PROOF_POINTS).map(|count| count.poles);
        match poles(&self.right) {
            None => Stability::Unproven,
            Some(1..) => Stability::Unstable,
            Some(0) => match poles(&self.left) {
                None => Stability::Unproven,
                Some(0) => Stability::Stable,
                Some(_) => Stability::Drifts,
            },
        }
    }
}

/// One count in progress.
struct Walk<'a> {
    line: &'a Line<'a>,
    tuning: &'a [Pi],
    budget: usize,
    longest_delay: f64,
    closer_looks: Vec<f64>,
    inverse: SmallMatrix<Complex>,
    next: SmallMatrix<Complex>,
    ratio: SmallMatrix<Complex>,
    sizes: SmallMatrix<f64>,
}

impl<'a> Walk<'a> {
    fn new(line: &'a Line<'a>, tuning: &'a [Pi], budget: usize) -> Self {
        let [inverse, next, ratio] = [(); 3].map(|()| SmallMatrix::zeros(tuning.len()));
        let (sizes, longest_delay) = (SmallMatrix::zeros(tuning.len()), line.plant.longest_delay());
        Self {
            line,
            tuning,
            budget,
            longest_delay,
            closer_looks: Vec::new(),
            inverse,
            next,
            ratio,
            sizes,
        }
    }

    /// The change in phase between two points.
    fn phase(&mut self, from: &Point, to: &Point) -> Option<f64> {
        return_difference(&mut self.inverse, from, self.tuning);
        self.inverse.invert().then_some(())?;
        return_difference(&mut self.next, to, self.tuning);
        self.ratio.set_product(&self.inverse, &self.next);
        self.sizes
            .fill(|i, j| magnitude(self.ratio[(i, j)] - unit(i, j)));
        let width = to.frequency - from.frequency;
        if width * self.longest_delay > RESOLVED_TURN {
            let (delays, tuning) = (&self.line.plant.of_loops.delays, self.tuning);
            let size = |point: &Point, i, j| {
                magnitude(point.gain[(i, j)] * tuning[j].at(point.integrator))
            };
            self.add_through_inverse(|i, j| {
                if width * delays[(i, j)] > RESOLVED_TURN {
                    size(from, i, j) + size(to, i, j)
                } else {
                    0.0
                }
            });
        }
        if self.sizes.spend_on_test(SMALL_STEP) {
            return Some(self.phase_of_ratio());
        }
        let frequency = from.frequency + 0.5 * width;
        if self.closer_looks.len() >= self.budget
            || frequency <= from.frequency
            || frequency >= to.frequency
        {
            return None;
        }
        self.closer_looks.push(frequency);
        let middle = self.line.plant.at(Complex::new(self.line.shift, frequency));
        Some(self.phase(from, &middle)? + self.phase(&middle, to)?)
    }

    /// Adds `|inverse|` times a nonnegative matrix to `sizes`.
    fn add_through_inverse(&mut self, entry: impl Fn(usize, usize) -> f64) {
        let order = self.tuning.len();
        for k in 0..order {
            let mut column = [0.0; super::MAX_LOOPS];
            (0..order).for_each(|i| column[i] = magnitude(self.inverse[(i, k)]));
            for (j, size) in (0..order)
                .map(|j| (j, entry(k, j)))
                .filter(|(_, size)| *size != 0.0)
            {
                (0..order).for_each(|i| self.sizes[(i, j)] += column[i] * size);
            }
        }
    }

    fn phase_of_ratio(&mut self) -> f64 {
        let mut phase = 0.0;
        self.ratio.eliminate(|pivot| {
            phase += pivot.arg();
            true
        });
        phase
    }

    /// The first point from which the loop stays near its undelayed feedthrough, and its phase against that.
    fn tail(&mut self) -> Option<(usize, f64)> {
        let (Line { plant, points, .. }, tuning) = (self.line, self.tuning);
        let direct = |i, j| {
            if plant.of_loops.delays[(i, j)] == 0.0 {
                plant.of_loops.feedthrough[(i, j)] * tuning[j].gain
            } else {
                0.0
            }
        };
        self.inverse.fill(|i, j| (direct(i, j) + unit(i, j)).into());
        self.inverse.invert().then_some(())?;
        let has_direct = (0..tuning.len()).any(|i| (0..tuning.len()).any(|j| direct(i, j) != 0.0));
        let mut is_small = |point: &&Point| {
            let rest = |i, j: usize| {
                magnitude(point.gain[(i, j)] * tuning[j].at(point.integrator) - direct(i, j))
            };
            if has_direct {
                self.sizes.entries.fill(0.0);
                self.add_through_inverse(rest);
            } else {
                self.sizes.fill(rest);
            }
            self.sizes.spend_on_test(SMALL_TAIL)
        };
        let first = points.len() - points.iter().rev().take_while(&mut is_small).count();
        return_difference(&mut self.next, points.get(first)?, tuning);
        self.ratio.set_product(&self.inverse, &self.next);
        Some((first, self.phase_of_ratio()))
    }
}
