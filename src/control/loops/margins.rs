//! Each loop's margins while the other loops are closed.

use std::f64::consts::{PI, TAU};

use super::closed::{Closed, Node};
use crate::frequency::climb;
use crate::linalg::Complex;

/// These narrow a crossing to a millionth of a step of the grid.
const HALVINGS: usize = 20;

/// Where a loop's gain has a magnitude of one.
pub(super) struct Crossovers {
    /// The highest, or NaN.
    pub frequency: f64,
    /// The margins, in degrees and as a time. Infinite without a crossover.
    pub phase: f64,
    pub delay: f64,
    /// Each crossover and each near miss, with the distance between the nodes beside it.
    pub places: Vec<[f64; 2]>,
}

/// The factors on a loop's gain, above and below one, at which the plant turns unstable. Infinite and 0 if none does.
pub(super) struct GainMargins {
    pub more: f64,
    pub less: f64,
    /// The frequency of the first.
    pub place: Option<f64>,
}

/// One loop's gain along some runs of ascending nodes. The first run spans all frequencies.
pub(super) struct Curve<'a> {
    closed: &'a Closed<'a>,
    own: usize,
    runs: Vec<(&'a [Node], Vec<Complex>)>,
}

/// The lag that takes a gain to the negative real axis.
pub(super) fn lag_to_spare(gain: Complex) -> f64 {
    (gain.arg() + PI).rem_euclid(TAU)
}

impl<'a> Curve<'a> {
    pub fn new(closed: &'a Closed, runs: &'a [Vec<Node>], own: usize) -> Self {
        let gains = |run: &'a Vec<Node>| {
            (
                &run[..],
                run.iter().map(|node| node.loop_gain(own)).collect(),
            )
        };
        Self {
            closed,
            own,
            runs: runs.iter().map(gains).collect(),
        }
    }

    /// The frequency, the gain and the width of the step wherever `side` passes zero, but for steps between gains that do not
    /// `matter`. Near misses go to `misses`.
    fn crossings(
        &self,
        side: fn(Complex) -> f64,
        matter: impl Fn([Complex; 2]) -> bool,
        misses: &mut Vec<[f64; 2]>,
    ) -> Vec<(f64, Complex, f64)> {
        /// Between nodes, a summit may pass zero if it is this near to it.
        const NEAR: f64 = 0.15;
        let mut found = Vec::new();
        for (nodes, gains) in &self.runs {
            let sides = Vec::from_iter(gains.iter().map(|&gain| side(gain)));
            for k in (1..nodes.len()).filter(|&k| {
                nodes[k].followed == nodes[k - 1].followed && matter([gains[k - 1], gains[k]])
            }) {
                let at = |at: f64| {
                    self.closed
                        .calm_node(at, nodes[k].followed)
                        .loop_gain(self.own)
                };
                let (low, high) = (nodes[k - 1].frequency(), nodes[k].frequency());
                // From a frequency on the side of node k - 1 to one on the other.
                let narrowed = |mut from: f64, mut to: f64| {
                    let (width, mut gain) = ((to - from).abs(), Complex::ZERO);
                    for _ in 0..HALVINGS {
                        let middle = (from * to).sqrt();
                        gain = at(middle);
                        *if side(gain) * sides[k - 1] > 0.0 {
                            &mut from
                        } else {
                            &mut to
                        } = middle;
                    }
                    (from, gain, 2.0 * width)
                };
                if sides[k - 1] * sides[k] < 0.0 || sides[k] == 0.0 && sides[k - 1] != 0.0 {
                    found.push(narrowed(low, high));
                    continue;
                }
                let Some(next) = sides.get(k + 1).filter(|&&next| next * sides[k] > 0.0) else {
                    continue;
                };
                let (near, beside) = (sides[k].abs(), [sides[k - 1].abs(), next.abs()]);
                let is_sharp = beside[0].max(beside[1]) > 1.1 * near;
                if near < NEAR.min(beside[0]).min(beside[1]) && is_sharp {
                    let ends = [low, nodes[k + 1].frequency()];
                    let summit = climb(ends, None, HALVINGS, |own| {
                        -sides[k].signum() * side(at(own))
                    });
                    misses.push([summit.frequency, ends[1] - low]);
                    if summit.value > 0.0 {
                        found.extend(ends.map(|end| narrowed(end, summit.frequency)));
                    }
                }
            }
        }
        found
    }

    /// The gain at the top of the frequencies, if it is that at the Nyquist frequency or at infinity.
    fn last(&self) -> Option<Complex> {
        let (plant, law) = (self.closed.plant, &self.closed.laws[self.own]);
        let is_direct = plant.of_loops.feedthrough.column(self.own).amax() * law.direct() != 0.0;
        let last = self.runs[0].1.last().copied();
        last.filter(|_| plant.sample_time.is_some() || is_direct)
    }

    pub fn crossovers(&self) -> Crossovers {
        let mut places = Vec::new();
        let found = self.crossings(|gain| gain.norm().ln(), |_| true, &mut places);
        places.extend(found.iter().map(|&(at, _, width)| [at, width]));
        let least = |margin: fn(f64, Complex) -> f64| {
            let margins = found.iter().map(|&(at, gain, _)| margin(at, gain));
            margins.fold(f64::INFINITY, f64::min)
        };
        let mut crossovers = Crossovers {
            frequency: found.iter().map(|own| own.0).fold(f64::NAN, f64::max),
            phase: least(|_, gain| (-gain).arg().abs().to_degrees()),
            delay: least(|at, gain| lag_to_spare(gain) / at),
            places,
        };
        let Closed { plant, laws, .. } = self.closed;
        if !plant.echoes_fade(laws, self.own, 1.0, true) {
            crossovers.delay = 0.0;
        } else if let Some(step) = plant
            .sample_time
            .filter(|_| self.last().is_some_and(|gain| gain.norm() >= 1.0))
        {
            crossovers.delay = crossovers.delay.min(step);
        }
        crossovers
    }

    pub fn gain_margins(&self) -> GainMargins {
        /// Nearer to the real axis than this share of its size, a loop gain has crossed it rather than passed a pole.
        const ON_AXIS: f64 = 1e-3;
        /// A smaller loop gain, or the inverse of a larger one, is lost in the rounding of the plant's own response.
        const NOISE: f64 = 1e-6;
        const NEAR_THE_END: f64 = 0.05;
        /// How much larger a gain may be between two nodes than at either.
        const BETWEEN: f64 = 1.2;
        let side = |gain: Complex| {
            if (NOISE..1.0 / NOISE).contains(&gain.norm()) {
                gain.im / gain.norm()
            } else {
                f64::NAN
            }
        };
        // A delay makes endless crossings, and only those near the largest one below 1 can set the margin.
        let sizes = |[a, b]: [Complex; 2]| [a.norm().min(b.norm()), a.norm().max(b.norm())];
        let steps = self
            .runs
            .iter()
            .flat_map(|(_, gains)| gains.array_windows().copied());
        let sure = steps
            .filter(|[a, b]| a.re.max(b.re) < 0.0 && a.im * b.im < 0.0)
            .map(sizes);
        let largest = sure
            .filter(|[_, most]| *most < 1.0)
            .fold(0.0, |largest, [least, _]| least.max(largest));
        let matter =
            |[a, b]: [Complex; 2]| a.re.min(b.re) < 0.0 && BETWEEN * sizes([a, b])[1] > largest;
        let inside = self.crossings(side, matter, &mut Vec::new()).into_iter();
        // The grid ends a little short of either end of the axis.
        let ends = self.last().into_iter().chain([self.runs[0].1[0]]);
        let ends = ends
            .filter(|gain| side(*gain).abs() < NEAR_THE_END)
            .map(|gain| Complex::from(gain.re));
        let real = inside
            .map(|(at, gain, _)| (Some(at), gain))
            .chain(ends.map(|gain| (None, gain)));
        let mut margins = GainMargins {
            more: self
                .closed
                .plant
                .factor_for_endless_echoes(self.closed.laws, self.own),
            less: 0.0,
            place: None,
        };
        for (place, gain) in real.filter(|(_, gain)| side(*gain).abs() < ON_AXIS && gain.re < 0.0) {
            let factor = -gain.re.recip();
            if factor < 1.0 {
                margins.less = margins.less.max(factor);
            } else if factor < margins.more {
                (margins.more, margins.place) = (factor, place);
            }
        }
        margins
    }

    /// Phases in degrees and magnitudes in decibels near the critical point. NaN stands where the line is broken.
    pub fn nichols(&self) -> Vec<[f64; 2]> {
        const DECIBELS: [f64; 2] = [-20.0, 30.0];
        /// In degrees. A longer step has left the chart at one side, or is not resolved.
        const LONGEST_STEP: f64 = 100.0;
        const BREAK: [f64; 2] = [f64::NAN; 2];
        const MOST_POINTS: usize = 600;
        let [low, high] = DECIBELS;
        let place = |gain: &Complex| {
            [
                lag_to_spare(-gain).to_degrees() - 360.0,
                20.0 * gain.norm().log10(),
            ]
        };
        let mut points: Vec<[f64; 2]> = Vec::new();
        for (_, gains) in &self.runs {
            for ends in gains.windows(2) {
                let [from, to] = [&ends[0], &ends[1]].map(place);
                if (to[0] - from[0]).abs() > LONGEST_STEP
                    || from[1].max(to[1]) < low
                    || from[1].min(to[1]) > high
                {
                    continue;
                }
                let [first, second] = [from, to].map(|[phase, size]| {
                    let share = (size.clamp(low, high) - size) / (to[1] - from[1]);
                    [
                        phase
                            + if share.is_finite() {
                                share * (to[0] - from[0])
                            } else {
                                0.0
                            },
                        size.clamp(low, high),
                    ]
                });
                if points.last() != Some(&first) {
                    points.extend([BREAK, first]);
                }
                points.push(second);
            }
        }
        points.truncate(MOST_POINTS);
        points
    }
}
