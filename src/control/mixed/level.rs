//! The search for the least level. The axis sets a ceiling on its share, and secants find where the slack ends below that.

use super::LEAK;
use super::inverse::{RightInverse, Terms};
use crate::frequency::{FrequencyResponse, highest};
use crate::linalg::{Complex, blocks, eigenvalues, product, singular_values};

/// Shares that are this close count as equal. Nearer the axis' own limit, the Riccati equation is nearly singular.
const NEAR: f64 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Level {
    pub value: f64,
    /// The relative gap between a level that was shown to be reached, and one that was shown not to be.
    pub gap: f64,
}

impl RightInverse {
    /// `guess` only saves time. `None` if rounding defeats the search.
    pub fn least_level(&self, guess: f64) -> Option<Level> {
        const TRIES: usize = 60;
        let ceiling = self.ceiling()?;
        let level = |share: f64, gap: f64| Level {
            value: share.sqrt().recip(),
            gap,
        };
        // With no pole to pay for, the level is at most that of no control at all.
        if self.energy.is_empty() && ceiling <= LEAK * LEAK * (1.0 + NEAR) {
            return Some(level(LEAK * LEAK, 0.0));
        }
        // The slack varies as the root of the distance to the ceiling, and so smoothly in this place from 0 to 1.
        let share_at = |place: f64| ceiling * place * (2.0 - place);
        let place_of =
            |share: f64| share / ceiling / (1.0 + (1.0 - share / ceiling).max(0.0).sqrt());
        let top = 1.0 - NEAR.sqrt();
        let ([mut low, mut high], mut refuted) = ([(0.0, f64::NAN), (1.0, f64::NAN)], 1.0);
        let (mut place, mut last) = (place_of(guess.powi(-2)).min(top), None::<(f64, f64)>);
        let mut start = None;
        let mut widths = [f64::INFINITY; 3];
        for _ in 0..TRIES {
            // Beside a pole that is nearly hidden, whether the equation is solved can turn on its last digits.
            let nudged =
                [1.0, 1.0 - 0.01 * NEAR, 1.0 - 0.02 * NEAR].map(|nudge| nudge * share_at(place));
            let slack = nudged
                .into_iter()
                .find_map(|share| self.slack(share, &mut start))
                .unwrap_or(f64::NAN);
            *(if slack > 0.0 { &mut low } else { &mut high }) = (place, slack);
            if slack <= 0.0 {
                refuted = place;
            }
            let reached = share_at(low.0);
            if low.0 >= top || share_at(high.0) <= reached * (1.0 + NEAR) {
                let between = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
                let gap = 0.5 * (share_at(refuted) / reached - 1.0);
                return Some(level(
                    share_at(if between.is_nan() {
                        refuted.min(high.0)
                    } else {
                        between
                    }),
                    gap,
                ));
            }
            let least_step = 0.4 * NEAR * place / (1.0 - place);
            let towards = if slack > 0.0 { 1.0 } else { -1.0 };
            let step = match last {
                Some((before, its_slack)) => (before - place) * slack / (slack - its_slack),
                None => least_step * slack.signum(),
            };
            let next = (place + towards * (towards * step).max(least_step)).min(top);
            let is_stalled = low.0 > 0.0 && high.0 - low.0 > 0.5 * widths[0];
            widths = [widths[1], widths[2], high.0 - low.0];
            last = Some((place, slack)).filter(|_| !slack.is_nan()).or(last);
            place = if towards * step >= 0.0 && low.0 < next && next < high.0 && !is_stalled {
                next
            } else if high.1.is_nan() && high.0 > 0.9 {
                // Go to the ceiling, and if the equation fails so near it, draw back by decades.
                (1.0 - ((1.0 - high.0) * (1.0 - low.0)).sqrt()).min(top)
            } else if low.0 == 0.0 {
                0.1 * high.0
            } else {
                (low.0 * high.0).sqrt().min(top)
            };
        }
        None
    }

    /// The least of `σmin(F)²` on the axis, by the method of Bruinsma and Steinbuch (1990). No higher share can be reached.
    fn ceiling(&self) -> Option<f64> {
        const ROUNDS: usize = 8;
        /// An eigenvalue this near the axis, for its size, may be on it.
        const ON_AXIS: f64 = 1e-3;
        /// Of the largest singular value. The smallest may be noise below it.
        const NOISE: f64 = 100.0 * f64::EPSILON;
        /// In units of `marginal`. Nearer a pole on the axis, the gain is that of its rounding.
        const BLURRED: f64 = 10.0;
        let response = FrequencyResponse::new(&self.system).ok()?;
        let on_axis = Vec::from_iter(
            response
                .poles
                .iter()
                .filter(|pole| pole.re.abs() <= self.marginal),
        );
        let level = |frequency: f64| {
            let values = singular_values(&response.at(Complex::new(0.0, frequency)));
            let is_blurred = on_axis
                .iter()
                .any(|pole| (pole.im - frequency).abs() <= BLURRED * self.marginal);
            let level = values[values.len() - 1].max(NOISE * values[0]).recip();
            if is_blurred || level.is_nan() {
                0.0
            } else {
                level
            }
        };
        let mut frequencies = Vec::from_iter(response.frequencies(0.0).into_iter().step_by(4));
        let mut ceiling = singular_values(&self.system.d).last()?.powi(2);
        for round in 0..ROUNDS {
            let lowest = highest(&frequencies, level).powi(-2);
            let has_fallen = lowest < ceiling * (1.0 - 0.5 * NEAR);
            ceiling = ceiling.min(lowest);
            if round > 0 && !has_fallen {
                break;
            }
            let Terms {
                a,
                c,
                weighted_c,
                b,
                signed_b,
                ..
            } = self.terms(ceiling * (1.0 - NEAR))?;
            let (seen, reached) = (product(&c.transpose(), &weighted_c), product(&b, &signed_b));
            let values =
                eigenvalues(&blocks(&[&[&a.transpose(), &-seen], &[&-reached, &-&a]])).ok()?;
            let crossings = values.iter().filter(|own| own.re.abs() < ON_AXIS * own.im);
            frequencies = crossings.map(|own| own.im).chain([0.0]).collect();
            frequencies.sort_by(f64::total_cmp);
            frequencies.extend(Vec::from_iter(
                frequencies.windows(2).map(|ends| 0.5 * (ends[0] + ends[1])),
            ));
            frequencies.sort_by(f64::total_cmp);
            if frequencies.len() == 1 {
                break;
            }
        }
        Some(ceiling)
    }

    /// Whether a level can be reached, by one Riccati equation. `None` if rounding defeats that.
    pub fn reaches(&self, level: f64) -> Option<bool> {
        let share = level.powi(-2);
        Some(share < self.ceiling()? * (1.0 - NEAR) && self.slack(share, &mut None)? > 0.0)
    }

    /// Whether that equation alone proves a level out of reach.
    pub fn refutes(&self, level: f64) -> bool {
        let is_possible = singular_values(&self.system.d)
            .iter()
            .all(|size| size * level > 1.0);
        !is_possible
            || self
                .slack(level.powi(-2), &mut None)
                .is_some_and(|slack| slack < 0.0)
    }
}
