//! Where a strong ripple does most harm. Among several loops its envelope is loose, and that may be far from the envelope's summit.

use std::f64::consts::TAU;
use std::iter::successors;

use super::closed::{Closed, Node};
use super::heights::{Height, peak_at, usage_at};
use crate::frequency::climb;

/// Past this many radians, a phase has lost its digits.
pub(super) const FARTHEST: f64 = 1e9;

/// Of a figure, and of an envelope that counts as flat.
const PRECISION: f64 = 1e-3;

/// The places of the highest peak, the highest usage and each loop's least gain margin, given the envelope at each node.
pub(super) fn crests(closed: &Closed, nodes: &[Node], envelope: &[f64]) -> Vec<f64> {
    /// A weaker ripple can set no gain margin under about twenty.
    const STRONG: f64 = 0.05;
    /// The steps of the first look, as a share of the frequency, and how many the second has in each.
    const SPACING: f64 = 0.05;
    const FINER: i32 = 5;
    let (loops, longest) = (closed.laws.len(), closed.plant.longest_delay());
    let mut crests = Crests {
        closed,
        period: TAU / longest,
        worst: vec![[0.0, f64::NAN]; 2 + loops],
    };
    let (period, mut next) = (crests.period, 0.0_f64);
    for k in (1..nodes.len()).filter(|&k| loops > 1 && envelope[k - 1].max(envelope[k]) > STRONG) {
        let [low, high] = [k - 1, k].map(|k| nodes[k].frequency());
        let is_flat = (envelope[k] / envelope[k - 1]).ln().abs() < PRECISION;
        let end = if is_flat { low } else { high }.min(FARTHEST / longest);
        let starts = successors(Some(next.max(low)), |at| {
            Some(at + period.max(SPACING * at))
        });
        for start in starts.take_while(|&at| at <= end) {
            crests.sample(start);
            next = start + period;
        }
    }
    for place in crests.places() {
        let step = period.max(SPACING * place / f64::from(FINER));
        let starts = (-FINER..FINER).map(|k| place + f64::from(k) * step);
        starts
            .filter(|&at| at > 0.0)
            .for_each(|at| crests.sample(at));
    }
    crests.places()
}

struct Crests<'a> {
    closed: &'a Closed<'a>,
    /// That of the longest delay.
    period: f64,
    /// The height and the frequency of each figure's worst so far.
    worst: Vec<[f64; 2]>,
}

impl Crests<'_> {
    /// Looks at one period.
    fn sample(&mut self, start: f64) {
        const STEPS: u32 = 16;
        const CLIMBING_STEPS: usize = 8;
        /// Only a sample at this share of the worst so far may lie beside a worse crest.
        const CONTENDING: f64 = 0.85;
        let step = self.period / f64::from(STEPS);
        let (closed, judged) = (self.closed, self.closed.plant.judged());
        let places = (0..=STEPS).map(|k| start + step * f64::from(k));
        let inside = places.take_while(|&at| at <= closed.plant.reach.top);
        let nodes = Vec::from_iter(inside.map(|at| closed.node(at)));
        for (figure, height) in [peak_at as Height, usage_at].into_iter().enumerate() {
            let floor = CONTENDING * self.worst[figure][0];
            let of = |node: &Node| {
                height(
                    &node.controllers[..judged],
                    &node.sensitivity,
                    [floor, PRECISION],
                )
            };
            let heights = nodes.iter().map(|node| (of(node), node.frequency()));
            let highest = heights.max_by(|a, b| a.0.total_cmp(&b.0));
            // Neighbouring crests differ by less than a sample may miss one.
            if let Some((_, at)) = highest.filter(|&(own, _)| own > floor) {
                let ends = [at - step, (at + step).min(closed.plant.reach.top)];
                let top = climb(
                    [ends[0].max(0.5 * at), ends[1]],
                    None,
                    CLIMBING_STEPS,
                    |at| of(&closed.node(at)),
                );
                self.offer(figure, top.value, top.frequency);
            }
        }
        for [node, next] in nodes.array_windows() {
            for own in 0..closed.laws.len() {
                // Where its gain crosses the negative real axis. A chord would cut the curve short.
                let [from, to] = [node, next].map(|node| node.loop_gain(own));
                let [first, second] = [from, to].map(|gain| (-gain).arg());
                let size = from.norm() + (to.norm() - from.norm()) * first / (first - second);
                if from.im * to.im < 0.0 && from.re.max(to.re) < 0.0 && size < 1.0 {
                    self.offer(2 + own, size, node.frequency());
                }
            }
        }
    }

    fn offer(&mut self, figure: usize, height: f64, frequency: f64) {
        if height > self.worst[figure][0] {
            self.worst[figure] = [height, frequency];
        }
    }

    fn places(&self) -> Vec<f64> {
        let mut places = Vec::from_iter(
            self.worst
                .iter()
                .map(|[_, at]| *at)
                .filter(|at| !at.is_nan()),
        );
        places.sort_by(f64::total_cmp);
        places.dedup_by(|next, kept| *next - *kept < self.period / 2.0);
        places
    }
}
