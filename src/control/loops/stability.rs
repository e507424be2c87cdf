//! Counts the closed loop's poles to the right of a line, by the winding of `det(I + G K)` along it, with exact delays.
//!
//! Each step along the line is halved until `R = (I + L₁)⁻¹ (I + L₂)` is so near to I that the spectral radius of
//! `|R - I|` is below one. Every pivot of R then lies in the right half plane, so their phases add up to that of the
//! step, and no whole turn can be lost, however many loops there are. The same holds from some frequency to infinity.
//! Where a nearly singular gain keeps R far from I, the determinant at three points of the step decides instead.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::law::{Law, Point, controllers, return_difference};
use super::plant::LoopPlant;
use super::small_matrix::{MAX_ORDER, SmallMatrix, magnitude, unit};
use crate::linalg::Complex;
use crate::watch::spend;

/// A double integrator's gain changes by half from one such point to the next.
const PER_DECADE: f64 = 12.0;

/// The largest spectral radius of a step. The rest up to one allows for what happens between its ends.
const SMALL_STEP: f64 = 0.7;

/// The same for the stretch to infinity, where only magnitudes count and these vary slowly.
const SMALL_TAIL: f64 = 0.98;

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

    pub fn gravity(self) -> usize {
        [Self::Stable, Self::Drifts, Self::Unproven]
            .iter()
            .position(|&own| own == self)
            .unwrap_or(usize::MAX)
    }
}

/// The line `Re s = shift`, with the plant along it.
pub(super) struct Line<'a> {
    pub plant: &'a LoopPlant,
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
        let near_axis = [0.0, 0.25, 0.5, 0.75].map(|share| share * plant.reach.margin);
        let frequencies = near_axis.into_iter().chain(plant.reach.frequencies(
            plant.reach.margin,
            PER_DECADE,
            &[],
        ));
        Self {
            plant,
            shift,
            points: frequencies
                .map(|at| plant.at(Complex::new(shift, at)))
                .collect(),
        }
    }

    /// `None` if that takes more than `budget` further points, or the loop is ill-posed.
    pub fn count(&self, laws: &[Law], budget: usize) -> Option<Count> {
        /// In half turns. The sum of the phases is a whole number but for rounding.
        const WHOLE: f64 = 0.01;
        spend(self.points.len() * laws.len().pow(3));
        let mut walk = Walk::new(self, laws, budget);
        let (last, tail_phase) = match self.plant.sample_time {
            Some(_) => (self.points.len() - 1, 0.0),
            None => walk.tail()?,
        };
        let mut phase = -tail_phase;
        for ends in self.points[..=last].windows(2) {
            phase += walk.phase(&ends[0], &ends[1])?;
        }
        let poles = laws
            .iter()
            .flat_map(|law| law.poles(self.plant.sample_time));
        let of_controllers = poles.filter(|pole| pole.re > self.shift).count();
        let open = self
            .plant
            .unsettled
            .iter()
            .filter(|&&real| self.shift < 0.0 || real > self.shift)
            .count();
        let poles = (open + of_controllers) as f64 - phase / PI;
        let is_whole = (poles - poles.round()).abs() < WHOLE && poles > -WHOLE;
        is_whole.then(|| Count {
            poles: poles.round() as usize,
            closer_looks: walk.closer_looks,
        })
    }

    /// The poles right of the line, and points that resolve the loops, ascending.
    pub fn resolved(&self, laws: &[Law], budget: usize) -> Option<(usize, Vec<Point>)> {
        let count = self.count(laws, budget)?;
        let closer = count.closer_looks.into_iter();
        let closer = closer.map(|at| self.plant.at(Complex::new(self.shift, at)));
        let mut points = Vec::from_iter(self.points.iter().cloned().chain(closer));
        points.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
        Some((count.poles, points))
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
            left: Line::new(plant, -plant.reach.margin),
            right: Line::new(plant, plant.reach.margin),
        }
    }

    pub fn plant(&self) -> &'a LoopPlant {
        self.left.plant
    }

    /// For loops that are stable: the frequencies at which the proof had to look closer, since a pole is near.
    pub fn proof(&self, laws: &[Law]) -> Result<Vec<f64>, Stability> {
        let left = self.left.count(laws, PROOF_POINTS);
        let is_clear = left.as_ref().is_some_and(|count| count.poles == 0);
        // On the left line alone, the trace of a hidden integrator could offset a pole.
        if !is_clear || self.plant().reach.has_marginal_poles {
            match self
                .right
                .count(laws, PROOF_POINTS)
                .map(|count| count.poles)
            {
                None if self.has_endless_gain(laws) => return Err(Stability::Unstable),
                None => return Err(Stability::Unproven),
                Some(1..) => return Err(Stability::Unstable),
                Some(0) => (),
            }
        }
        match left {
            Some(count) if is_clear => Ok(count.closer_looks),
            Some(_) => Err(Stability::Drifts),
            None => Err(Stability::Unproven),
        }
    }

    pub fn verdict(&self, laws: &[Law]) -> Stability {
        self.proof(laws).err().unwrap_or(Stability::Stable)
    }

    /// Whether a loop's gain stays above one behind its delay, which makes infinitely many poles unstable.
    fn has_endless_gain(&self, laws: &[Law]) -> bool {
        let own = &self.plant().of_loops;
        let is_endless = |k: usize| {
            own.delays[(k, k)] > 0.0 && (own.feedthrough[(k, k)] * laws[k].direct()).abs() > 1.0
        };
        own.sample_time.is_none() && (0..laws.len()).any(is_endless)
    }
}

/// One count in progress.
struct Walk<'a> {
    line: &'a Line<'a>,
    laws: &'a [Law],
    budget: usize,
    longest_delay: f64,
    closer_looks: Vec<f64>,
    inverse: SmallMatrix<Complex>,
    next: SmallMatrix<Complex>,
    ratio: SmallMatrix<Complex>,
    sizes: SmallMatrix<f64>,
}

impl<'a> Walk<'a> {
    fn new(line: &'a Line<'a>, laws: &'a [Law], budget: usize) -> Self {
        let [inverse, next, ratio] = [(); 3].map(|()| SmallMatrix::zeros(laws.len()));
        let (sizes, longest_delay) = (SmallMatrix::zeros(laws.len()), line.plant.longest_delay());
        Self {
            line,
            laws,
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
        let [before, after] = [from, to].map(|point| controllers(point, self.laws));
        return_difference(&mut self.inverse, &from.gain, &before);
        self.inverse.invert().then_some(())?;
        return_difference(&mut self.next, &to.gain, &after);
        self.ratio.set_product(&self.inverse, &self.next);
        self.sizes
            .fill(|i, j| magnitude(self.ratio[(i, j)] - unit(i, j)));
        let width = to.frequency - from.frequency;
        if width * self.longest_delay > RESOLVED_TURN {
            let delays = &self.line.plant.of_loops.delays;
            self.add_through_inverse(|i, j| {
                if width * delays[(i, j)] > RESOLVED_TURN {
                    magnitude(from.gain[(i, j)] * before[j]) + magnitude(to.gain[(i, j)] * after[j])
                } else {
                    0.0
                }
            });
        }
        let is_far = width * self.longest_delay <= RESOLVED_TURN
            && !self.sizes.clone().spend_on_test(2.0 * SMALL_STEP);
        if !is_far && self.sizes.spend_on_test(SMALL_STEP) {
            return Some(self.phase_of_ratio());
        }
        if let Some(phase) = is_far
            .then(|| self.phase_by_determinants(from, to))
            .flatten()
        {
            return Some(phase);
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

    /// Where the gain is nearly singular, as beside integrators, R - I has large entries however short the step. The
    /// determinant then decides, if it changes little and alike over both halves, which it cannot with a pole nearby.
    fn phase_by_determinants(&mut self, from: &Point, to: &Point) -> Option<f64> {
        const SMALL_CHANGE: f64 = 0.7;
        const ALIKE: f64 = 0.2;
        let middle = Complex::new(self.line.shift, 0.5 * (from.frequency + to.frequency));
        let [first, second, third] = [from, &self.line.plant.at(middle), to].map(|point| {
            return_difference(&mut self.next, &point.gain, &controllers(point, self.laws));
            self.next.invert_with_determinant()
        });
        let [early, late] = [second?.fdiv(first?).ln(), third?.fdiv(second?).ln()];
        let is_smooth = early.norm() < SMALL_CHANGE
            && late.norm() < SMALL_CHANGE
            && (early - late).norm() < ALIKE;
        is_smooth.then_some(early.im + late.im)
    }

    /// Adds `|inverse|` times a nonnegative matrix to `sizes`.
    fn add_through_inverse(&mut self, entry: impl Fn(usize, usize) -> f64) {
        let order = self.laws.len();
        for k in 0..order {
            let mut column = [0.0; MAX_ORDER];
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
        let (Line { plant, points, .. }, laws) = (self.line, self.laws);
        let gains = Vec::from_iter(laws.iter().map(Law::direct));
        let direct = |i, j: usize| plant.undelayed_feedthrough(i, j) * gains[j];
        self.inverse.fill(|i, j| (direct(i, j) + unit(i, j)).into());
        self.inverse.invert().then_some(())?;
        let has_direct = (0..laws.len()).any(|i| (0..laws.len()).any(|j| direct(i, j) != 0.0));
        let mut is_small = |point: &&Point| {
            let controllers = controllers(point, laws);
            let rest = |i, j: usize| magnitude(point.gain[(i, j)] * controllers[j] - direct(i, j));
            if has_direct {
                self.sizes.entries.fill(0.0);
                self.add_through_inverse(rest);
            } else {
                self.sizes.fill(rest);
            }
            self.sizes.spend_on_test(SMALL_TAIL)
        };
        let first = points.len() - points.iter().rev().take_while(&mut is_small).count();
        let point = points.get(first)?;
        return_difference(&mut self.next, &point.gain, &controllers(point, laws));
        self.ratio.set_product(&self.inverse, &self.next);
        Some((first, self.phase_of_ratio()))
    }
}
