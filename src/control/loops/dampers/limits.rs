//! How far some dampers are past the limits on the peak, the usage and the delay margin.

use crate::control::loops::demands::TuningLimits;
use crate::control::loops::heights::{peak_at, usage_at};
use crate::control::loops::law::{Law, Point, controllers, sensitivity, with_closed};
use crate::control::loops::plant::LoopPlant;
use crate::linalg::Complex;

/// Of the heights, which are differenced.
const PRECISION: f64 = 1e-11;

/// A frequency under this share of a limit is not looked at more closely.
const CONTENDING: f64 = 0.7;

/// With any delay up to its margin, a loop's gain stays this far from -1. A smaller clearance would slip through the grid.
const CLEARANCE: f64 = 0.1;

pub(super) struct Limits<'a> {
    plant: &'a LoopPlant,
    limits: TuningLimits,
    /// The loops beneath the dampers.
    given: Vec<Law>,
    grid: Vec<Point>,
}

impl<'a> Limits<'a> {
    /// Below `lowest`, the washouts leave nothing of the loops.
    pub fn new(plant: &'a LoopPlant, limits: TuningLimits, lowest: f64) -> Self {
        const PER_DECADE: f64 = 12.0;
        let mut own = Self {
            plant,
            limits,
            given: plant.laws(&[]),
            grid: Vec::new(),
        };
        let frequencies = plant.reach.frequencies(lowest, PER_DECADE, &[]);
        own.grid = frequencies
            .into_iter()
            .map(|frequency| own.point(frequency))
            .collect();
        own
    }

    fn point(&self, frequency: f64) -> Point {
        with_closed(
            self.plant.at(Complex::new(0.0, frequency)),
            None,
            &self.given,
        )
        .0
    }

    /// The largest share of a limit at one point, or `floor` if that is more.
    pub fn share(&self, point: &Point, dampers: &[Law], floor: f64) -> f64 {
        let controllers = controllers(point, dampers);
        let sensitivity = sensitivity(&point.gain, &controllers);
        let TuningLimits { peak, usage } = self.limits;
        let mut share = peak_at(&controllers, &sensitivity, [floor * peak, PRECISION]) / peak;
        if usage.is_finite() {
            share = usage_at(&controllers, &sensitivity, [share * usage, PRECISION]) / usage;
        }
        for own in (0..dampers.len()).filter(|&own| self.plant.delay_margin(own) > 0.0) {
            let gain = sensitivity[(own, own)].inv() - 1.0;
            let to_turn = (-gain).arg().rem_euclid(std::f64::consts::TAU);
            let turn = point.frequency * self.plant.delay_margin(own);
            let distances =
                [0.0, turn.min(to_turn)].map(|turn| (1.0 + gain * Complex::cis(-turn)).norm());
            share = share.max(2.0 * CLEARANCE / (CLEARANCE + distances[0].min(distances[1])));
        }
        share
    }

    /// The largest share and its point, unless that is well within the limits. The closed loop's `roots` show where to look.
    pub fn highest(&self, dampers: &[Law], roots: &[Complex]) -> Option<(f64, Point)> {
        const SUMMITS: usize = 3;
        let share = |point: &Point| self.share(point, dampers, CONTENDING);
        let shares = Vec::from_iter(self.grid.iter().map(share));
        let mut summits = Vec::new();
        for k in 0..shares.len() {
            let [before, after] = [k.saturating_sub(1), (k + 1).min(shares.len() - 1)];
            if shares[k] >= shares[before].max(shares[after]) {
                summits.push((shares[k], [before, after].map(|k| self.grid[k].frequency)));
            }
        }
        for root in roots.iter().filter(|root| root.im < self.plant.reach.top) {
            let width = (2.0 * root.re.abs()).min(0.5 * root.im);
            summits.push((
                share(&self.point(root.im)),
                [root.im - width, root.im + width],
            ));
        }
        summits.retain(|summit| summit.0 > CONTENDING * (1.0 + 1e-9) || summit.0.is_nan());
        summits.sort_by(|a, b| b.0.total_cmp(&a.0));
        let climbed = summits
            .iter()
            .take(SUMMITS)
            .map(|summit| self.climbed(summit.1, &share));
        let on_grid = shares
            .iter()
            .zip(&self.grid)
            .max_by(|a, b| a.0.total_cmp(b.0))
            .map(|(&share, point)| (share, point.clone()));
        climbed
            .chain(on_grid)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|_| !summits.is_empty())
    }

    /// By golden sections.
    fn climbed(
        &self,
        [mut low, mut high]: [f64; 2],
        share: &dyn Fn(&Point) -> f64,
    ) -> (f64, Point) {
        const STEPS: usize = 10;
        const GOLDEN: f64 = 0.381_966;
        let at = |frequency: f64| {
            let point = self.point(frequency);
            (share(&point), point)
        };
        let mut best = at(low + GOLDEN * (high - low));
        for _ in 0..STEPS {
            let mirrored = low + high - best.1.frequency;
            let other = at(mirrored);
            let (kept, dropped) = if other.0 > best.0 {
                (other, best)
            } else {
                (best, other)
            };
            *if dropped.1.frequency < kept.1.frequency {
                &mut low
            } else {
                &mut high
            } = dropped.1.frequency;
            best = kept;
        }
        best
    }
}
