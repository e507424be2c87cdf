//! A look over all the tunings of a few loops, by random draws and walks on rough figures. It finds the valleys that no
//! rule leads to, such as those with unexpected signs, or where only several loops together hold the plant.

use std::f64::consts::PI;

use fastrand::Rng;

use super::delay_barrier::Crossing;
use super::space::Space;
use super::trial::are_alike;
use crate::control::loops::ceilings::unit_gains;
use crate::control::loops::demands::{INTEGRAL_LIMIT, TuningLimits};
use crate::control::loops::heights::{peak_at, usage_at};
use crate::control::loops::law::{Law, Point, return_difference, with_closed};
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::small_matrix::{SmallMatrix, magnitude};
use crate::control::loops::stability::{Judge, PROOF_POINTS, RESOLVED_TURN};
use crate::linalg::Complex;
use crate::model::Pid;
use crate::watch::spend;

/// The draws that it takes grow with the power of the loops.
pub(super) const MAX_SCOUTED: usize = 4;

/// A tuning's merit is the logarithm of its loop time and a penalty, or this much for each unstable pole. Lower is better.
const PER_POLE: f64 = 1e3;

/// What the loops to tune have of the plant in one case, along the line just left of the axis.
pub(super) struct Outlook<'a> {
    pub plant: &'a LoopPlant,
    /// The poles that are not stable while those loops are open.
    poles: usize,
    pub points: Vec<Point>,
}

impl<'a> Outlook<'a> {
    /// `None` if the poles under the given loops cannot be counted.
    pub fn new(judge: &Judge<'a>) -> Option<Self> {
        /// Far below the plant's rates a gain only follows a power, and one point in so many will do.
        const THINNING: usize = 4;
        let plant = judge.plant();
        let laws = plant.laws(&vec![Pid::default(); plant.free]);
        let (poles, points) = judge.left.resolved(&laws, PROOF_POINTS)?;
        let dull = 30.0 * plant.reach.margin..0.01 * plant.reach.slowest;
        let kept = points
            .into_iter()
            .enumerate()
            .filter(|(k, point)| k % THINNING == 0 || !dull.contains(&point.frequency));
        let points = kept.map(|(_, point)| with_closed(point, None, &laws[plant.free..]).0);
        Some(Self {
            plant,
            poles,
            points: points.collect(),
        })
    }

    /// By Nyquist's criterion with straight lines between the points, so it can be wrong.
    fn merit(&self, tuning: &[Pid], limits: TuningLimits) -> f64 {
        /// On the logarithm of the excess over the limits.
        const PENALTY: f64 = 4.0;
        const PRECISION: f64 = 0.03;
        /// A loop gain that a delay turns too fast for the points may hide an encirclement from here on.
        const RISKY: f64 = 0.8;
        let (plant, loops) = (self.plant, tuning.len());
        spend(self.points.len() * loops.pow(3));
        let laws = plant.laws(tuning);
        let at = |point: &Point, controllers: &mut [Complex], out: &mut SmallMatrix<Complex>| {
            controllers
                .iter_mut()
                .zip(&laws)
                .for_each(|(own, law)| *own = Law::at(law, point));
            return_difference(out, &point.gain, controllers);
            out.invert_with_determinant().unwrap_or(Complex::ONE)
        };
        let (mut controllers, mut sensitivity) =
            (vec![Complex::ZERO; loops], SmallMatrix::zeros(loops));
        let curve = self
            .points
            .iter()
            .map(|point| at(point, &mut controllers, &mut sensitivity));
        let integrators = tuning.iter().filter(|pid| pid.reset != 0.0).count();
        let poles = ((self.poles + integrators) as f64 - half_turns(curve)).round();
        if poles != 0.0 || !plant.bears_a_lag(&laws) {
            return PER_POLE
                * if poles > 0.0 {
                    poles
                } else {
                    1.0 + self.poles as f64
                };
        }

        let (mut peak, mut usage, mut excess) = (limits.peak, limits.usage, 1.0_f64);
        let (mut errors, mut gains) = (vec![0.0; loops], vec![Complex::ZERO; loops]);
        at(&self.points[0], &mut controllers, &mut sensitivity);
        let offset = |k: usize| sensitivity[(k, k)] * f64::from(tuning[k].reset == 0.0);
        let offsets = Vec::from_iter((0..loops).map(offset));
        for (k, ends) in self.points.windows(2).enumerate() {
            let (point, frequencies) = (&ends[1], [ends[0].frequency, ends[1].frequency]);
            at(point, &mut controllers, &mut sensitivity);
            if rough_peak(&sensitivity) > peak {
                peak = peak_at(&controllers, &sensitivity, [peak, PRECISION]);
            }
            if usage.is_finite() {
                usage = usage_at(&controllers, &sensitivity, [usage, PRECISION]);
            }
            let next = self
                .points
                .get(k + 2)
                .map_or(3.0 * frequencies[1], |next| next.frequency);
            let weight = 0.5 * (next - frequencies[0]) * point.integrator.norm_sqr() / PI;
            let is_skipped =
                (frequencies[1] - frequencies[0]) * plant.longest_delay() > RESOLVED_TURN;
            for own in 0..loops {
                let entry = sensitivity[(own, own)];
                errors[own] += weight * (entry - offsets[own]).norm_sqr();
                let (gain, wanted) = (entry.inv() - 1.0, plant.wish(own).delay_margin);
                let has_delay = || {
                    !plant.given.is_empty()
                        || (frequencies[1] - frequencies[0]) * plant.of_loops.delays[(own, own)]
                            > RESOLVED_TURN
                };
                if is_skipped && has_delay() {
                    peak = peak
                        .max((1.0 - RISKY.min(magnitude(gain))).recip() * magnitude(gain).max(1.0));
                }
                let crossing = || Crossing::between([gains[own], gain], frequencies);
                if let Some(crossing) = (wanted > 0.0 && k > 0).then(crossing).flatten() {
                    excess = excess.max(wanted * crossing.frequency / crossing.lag);
                }
                gains[own] = gain;
            }
        }
        let mut cost = 0.0;
        for (own, pid) in tuning.iter().enumerate() {
            let (error, wish) = (
                errors[own] / (1.0 - offsets[own]).norm_sqr(),
                plant.wish(own),
            );
            let longest = pid.longest_time();
            excess = excess.max(wish.loop_time.max(longest / INTEGRAL_LIMIT) / error);
            if wish.delay_margin > 0.0 && magnitude(gains[own]) >= 1.0 {
                excess = excess.max(wish.delay_margin * plant.reach.top);
            }
            cost += error.ln() / loops as f64;
        }
        let excess = excess.max(peak / limits.peak).max(usage / limits.usage);
        (cost + PENALTY * excess.ln()).min(PER_POLE)
    }
}

/// A quick upper bound on the peak at one point: the largest row sum, which for two loops is balanced.
fn rough_peak(sensitivity: &SmallMatrix<Complex>) -> f64 {
    let order = sensitivity.order;
    let size = |i: usize, j: usize| match sensitivity[(i, j)] {
        own if i == j => own.norm_sqr().max((own - 1.0).norm_sqr()).sqrt(),
        own if order == 2 => magnitude(own * sensitivity[(j, i)]).sqrt(),
        own => magnitude(own),
    };
    (0..order)
        .map(|i| (0..order).map(|j| size(i, j)).sum())
        .fold(0.0, f64::max)
}

/// The change in phase, in half turns, along a curve that starts on the real axis.
pub(super) fn half_turns(mut curve: impl Iterator<Item = Complex>) -> f64 {
    let start = Complex::from(curve.next().map_or(1.0, |value| value.re));
    let (mut turns, mut last) = (0.0, start);
    for next in curve {
        let is_upper = last.im >= 0.0;
        if is_upper != (next.im >= 0.0) && (last.re * next.im - last.im * next.re > 0.0) == is_upper
        {
            turns += if is_upper { 1.0 } else { -1.0 };
        }
        last = next;
    }
    2.0 * turns + (last.arg() - start.arg()) / PI
}

pub(super) struct Scout<'a> {
    pub cases: &'a [Outlook<'a>],
    pub space: &'a Space,
    pub limits: TuningLimits,
}

impl Scout<'_> {
    /// The best tunings of different valleys, the best first. They are likely to be stable. Each round looks harder.
    pub fn valleys(&self, round: usize) -> Vec<Vec<Pid>> {
        /// Tunings this far apart lie in different valleys.
        const APART: f64 = 4.0;
        const DRAWS: usize = 60;
        const STEPS: usize = 30;
        let (loops, effort) = (self.space.loops(), 1 + 3 * round);
        let random = &mut Rng::with_seed(round as u64);
        let draws = (0..effort * (DRAWS << loops)).map(|_| self.draw(random));
        let mut walkers =
            Vec::from_iter(draws.map(|tuning| (self.merit(&tuning, f64::INFINITY), tuning)));
        // Many short walks, and then longer ones from the best.
        for (count, steps) in [
            (4 * loops * effort, STEPS * loops),
            (2 * loops + 1, 2 * STEPS * loops),
        ] {
            walkers = leaders(walkers, count, APART);
            walkers
                .iter_mut()
                .for_each(|walker| self.walk(walker, steps, random));
        }
        let stable = leaders(walkers, usize::MAX, APART)
            .into_iter()
            .filter(|(merit, _)| *merit < PER_POLE);
        stable.map(|(_, tuning)| tuning).collect()
    }

    /// The worst over the cases, or any that is over `ceiling`.
    fn merit(&self, tuning: &[Pid], ceiling: f64) -> f64 {
        let mut worst = f64::NEG_INFINITY;
        for case in self.cases {
            worst = worst.max(case.merit(tuning, self.limits));
            if worst > ceiling {
                break;
            }
        }
        worst
    }

    /// Each loop gets about its crossover at some frequency, which may be the same for all.
    fn draw(&self, random: &mut Rng) -> Vec<Pid> {
        let Outlook { plant, points, .. } = &self.cases[0];
        let place = |frequency: f64| {
            points
                .partition_point(|point| point.frequency < frequency)
                .min(points.len() - 1)
        };
        let span = [0.1 * plant.reach.slowest, 10.0 * plant.reach.fastest].map(f64::ln);
        let spread =
            |random: &mut Rng, [low, high]: [f64; 2]| (low + (high - low) * random.f64()).exp();
        let shared = random.bool().then(|| spread(random, span));
        let of_loop = |own: usize| {
            let frequency = shared.unwrap_or_else(|| spread(random, span));
            let point = &points[place(frequency)];
            let [open, tight] = unit_gains(point)[own];
            let unit = if open.is_normal() && (random.bool() || !tight.is_normal()) {
                open
            } else {
                tight
            };
            let corner = point.frequency * spread(random, [-5.0, 3.0]);
            let size = (unit * spread(random, [-2.0, 2.0]))
                .min(self.limits.usage * spread(random, [-1.0, 0.5]));
            let control = self.space.controls[own];
            let lift = if control.integrates() {
                (corner / point.frequency).hypot(1.0)
            } else {
                1.0
            };
            let gain = size / lift / plant.scaling(own) * if random.bool() { 1.0 } else { -1.0 };
            Pid {
                gain,
                reset: gain * corner,
                derivative_time: spread(random, [-3.0, 1.0]) / point.frequency,
            }
        };
        self.space
            .fitted(&Vec::from_iter((0..self.space.loops()).map(of_loop)))
    }

    /// Takes each random step that is no worse, so that it also crosses the plains of unstable tunings.
    fn walk(&self, (merit, tuning): &mut (f64, Vec<Pid>), steps: usize, random: &mut Rng) {
        for _ in 0..steps {
            let mut next = tuning.clone();
            let (only, length) = (
                random.usize(..next.len() + 1),
                [0.3, 1.0, 2.5][random.usize(..3)],
            );
            for (_, pid) in next
                .iter_mut()
                .enumerate()
                .filter(|(own, _)| only == *own || only == tuning.len())
            {
                let mut factor = || (length * (2.0 * random.f64() - 1.0)).exp();
                let [common, own, derivative] = [factor(), factor(), factor()];
                *pid = pid.times(common);
                *if random.bool() {
                    &mut pid.gain
                } else {
                    &mut pid.reset
                } *= own;
                pid.derivative_time *= derivative;
            }
            let next = self.space.fitted(&next);
            let own = self.merit(&next, *merit);
            if own <= *merit {
                (*merit, *tuning) = (own, next);
            }
        }
    }
}

/// The best few that are not alike. The best of each pattern of signs go first, but for poor ones.
fn leaders(mut all: Vec<(f64, Vec<Pid>)>, count: usize, apart: f64) -> Vec<(f64, Vec<Pid>)> {
    /// Each better one with the same signs counts as this much merit against a tuning.
    const CROWDING: f64 = 1.0;
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut kept: Vec<(f64, (f64, Vec<Pid>))> = Vec::new();
    for (merit, tuning) in all {
        let kin = kept
            .iter()
            .map(|(_, (_, other))| other)
            .filter(|other| are_alike(other, &tuning, f64::INFINITY));
        let kin = Vec::from_iter(kin);
        if kin.len() < count && !kin.iter().any(|other| are_alike(other, &tuning, apart)) {
            kept.push((merit + CROWDING * kin.len() as f64, (merit, tuning)));
        }
    }
    kept.sort_by(|a, b| a.0.total_cmp(&b.0));
    kept.into_iter().map(|(_, own)| own).take(count).collect()
}
