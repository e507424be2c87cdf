//! Fitting an axis to values: its spacing, its range and its ticks.

use crate::number::{brief, exact, rounded};

/// Values that differ by more than this factor are easier to read on a logarithmic axis.
const WIDE: f64 = 20.0;
/// Larger and smaller magnitudes would overflow in the arithmetic of ticks.
const HUGE: f64 = 1e150;

pub(crate) enum Spacing {
    /// Linear, unless the magnitudes differ widely.
    Auto,
    Linear,
    /// Logarithmic, over at most this many decades below the largest value.
    Log(i32),
    /// Logarithmic to both sides, over at most this many decades, and linear through zero.
    Signed(i32),
    /// The values 0, 1, 2 and so on stand for these labels.
    Named(Vec<String>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Warp {
    None,
    Log,
    /// Linear within about `10^power` of zero.
    Signed {
        power: i32,
    },
}

impl Warp {
    fn apply(self, value: f64) -> f64 {
        match self {
            Self::None => value,
            Self::Log => value.log10(),
            Self::Signed { power } => {
                (5.0 * value / 10f64.powi(power)).asinh() / std::f64::consts::LN_10
            }
        }
    }
}

pub(super) struct Axis {
    warp: Warp,
    /// The warped ends.
    low: f64,
    high: f64,
    /// Ascending.
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// `None` if no value can be shown. A guide is taken in if it is zero, or within a factor of 3 of the values.
    pub fn fit(mut values: Vec<f64>, spacing: &Spacing, guides: &[f64]) -> Option<Self> {
        /// Ticks with four digits could not tell values this close apart.
        const FLAT: f64 = 1e-6;
        if let Spacing::Named(labels) = spacing {
            let ticks = labels
                .iter()
                .enumerate()
                .step_by(labels.len().div_ceil(25).max(1));
            let ticks = ticks.map(|(k, label)| (k as f64, label.clone())).collect();
            return (!values.is_empty()).then_some(Self {
                warp: Warp::None,
                low: -0.5,
                high: labels.len() as f64 - 0.5,
                ticks,
            });
        }
        values.retain(|value| value.abs() < HUGE);
        let (low, high) = range(values.iter().copied())?;
        let is_near = |guide: &&f64| {
            guide.abs() <= 3.0 * high.max(-low) && (low <= 0.0 || 3.0 * **guide >= low)
        };
        values.extend(
            guides
                .iter()
                .filter(|guide| **guide == 0.0 || is_near(guide)),
        );
        if let Spacing::Log(decades) = spacing {
            values.retain(|&value| value > (high / 10f64.powi(*decades)).max(HUGE.recip()));
        }
        let (low, high) = range(values.iter().copied())?;
        let sizes = values
            .iter()
            .map(|value| value.abs())
            .filter(|&size| size > HUGE.recip());
        let (least, most) = range(sizes).unwrap_or((1.0, 1.0));
        let signed = |decades: i32| Warp::Signed {
            power: (least.log10().floor() as i32).max(most.log10().ceil() as i32 - decades),
        };
        let warp = match *spacing {
            Spacing::Log(_) if most > 5.0 * least => Warp::Log,
            Spacing::Auto if most > WIDE * least && low >= least => Warp::Log,
            Spacing::Auto if most > WIDE * least => signed(8),
            Spacing::Signed(decades) if most > WIDE * least => signed(decades),
            _ => Warp::None,
        };

        let (start, end) = (warp.apply(low), warp.apply(high));
        let is_flat = end - start <= (FLAT * end.abs()).max(HUGE.recip());
        let margin = if !is_flat {
            0.05 * (end - start)
        } else if end.abs() > HUGE.recip() {
            0.2 * end.abs()
        } else {
            1.0
        };
        let mut axis = Self {
            warp,
            low: start - margin,
            high: end + margin,
            ticks: Vec::new(),
        };
        let are_whole = values.iter().all(|value| value.fract() == 0.0);
        let ticks = axis
            .round_values(are_whole && !is_flat)
            .into_iter()
            .filter(|&tick| axis.share(tick).is_some());
        axis.ticks = ticks.map(|tick| (tick, label(rounded(tick)))).collect();
        Some(axis)
    }

    /// How far along the axis a value lies, from 0 to 1, if it is on it.
    pub fn share(&self, value: f64) -> Option<f64> {
        Some((self.warp.apply(value) - self.low) / (self.high - self.low))
            .filter(|share| (0.0..=1.0).contains(share))
    }

    /// To follow the axis' title.
    pub fn remark(&self) -> &'static str {
        match self.warp {
            Warp::None => "",
            Warp::Log => " (log)",
            Warp::Signed { .. } => " (signed log)",
        }
    }

    fn round_values(&self, are_whole: bool) -> Vec<f64> {
        let span = self.high - self.low;
        let stride = (span / 8.0).ceil().max(1.0) as i32;
        let within: &[f64] = if span < 2.6 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = |first: i32, last: i32| {
            let powers = (first..=last).filter(move |power| power % stride == 0);
            powers
                .flat_map(move |power| within.iter().map(move |factor| factor * 10f64.powi(power)))
        };
        match self.warp {
            Warp::None => {
                let unit = 10f64.powf((span / 7.0).log10().floor());
                let step = [1.0, 2.0, 5.0]
                    .into_iter()
                    .find(|step| step * unit >= span / 7.0)
                    .unwrap_or(10.0)
                    * unit;
                let step = if are_whole { step.max(1.0) } else { step };
                ((self.low / step).ceil() as i64..=(self.high / step).floor() as i64)
                    .map(|k| k as f64 * step)
                    .collect()
            }
            Warp::Log => decades(self.low.floor() as i32, self.high.ceil() as i32).collect(),
            Warp::Signed { power } => {
                let positive: Vec<f64> = decades(
                    power + stride - 1,
                    power + self.high.max(-self.low).ceil() as i32,
                )
                .collect();
                positive
                    .iter()
                    .rev()
                    .map(|tick| -tick)
                    .chain([0.0])
                    .chain(positive.iter().copied())
                    .collect()
            }
        }
    }
}

fn range(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// Ticks close together need more than four digits to differ.
fn label(tick: f64) -> String {
    Some(brief(tick))
        .filter(|text| text.parse() == Ok(tick))
        .unwrap_or_else(|| exact(tick))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], spacing: Spacing, guides: &[f64]) -> String {
        let ticks = Axis::fit(values.to_vec(), &spacing, guides).unwrap().ticks;
        ticks
            .into_iter()
            .map(|(_, label)| label)
            .collect::<Vec<_>>()
            .join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(
            labels(&[0.1, 0.7], Spacing::Auto, &[]),
            "0.1 0.2 0.3 0.4 0.5 0.6 0.7"
        );
        assert_eq!(labels(&[1.0, 2.0], Spacing::Linear, &[]), "1 2");
        assert_eq!(
            labels(&[0.01, 100.0], Spacing::Auto, &[]),
            "0.01 0.1 1 10 100"
        );
        assert_eq!(
            labels(&[-100.0, 0.0, 1.0], Spacing::Signed(9), &[]),
            "-100 -10 -1 0 1"
        );
    }

    #[test]
    fn a_far_guide_does_not_squash_the_values() {
        let share = |values: [f64; 2]| {
            Axis::fit(values.to_vec(), &Spacing::Auto, &[1.0])
                .unwrap()
                .share(1.0)
        };
        assert!(share([0.4, 0.5]).is_some());
        assert!(share([0.002, 0.003]).is_none());
    }

    #[test]
    fn a_guide_at_zero_is_always_on_the_axis() {
        for side in [1.0, -1.0] {
            assert!(
                Axis::fit(vec![5.0 * side, 6.0 * side], &Spacing::Signed(8), &[0.0])
                    .unwrap()
                    .share(0.0)
                    .is_some()
            );
        }
    }

    #[test]
    fn nothing_to_show_gives_no_axis() {
        assert!(Axis::fit(vec![f64::NAN, f64::INFINITY], &Spacing::Auto, &[1.0]).is_none());
        assert!(Axis::fit(vec![0.0], &Spacing::Log(6), &[1.0]).is_none());
    }

    #[test]
    fn any_values_get_their_places_in_order_and_a_few_distinct_ticks() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let size = 10f64.powi(random.i32(-60..60));
            let decades = [0.0, 1e-12, 1e-5, 1.0, 3.0, 60.0][random.usize(..6)];
            let signs = &[1.0, 0.0, -1.0][..random.usize(1..=3)];
            let mut values: Vec<f64> = (0..random.usize(1..6))
                .map(|_| {
                    signs[random.usize(..signs.len())] * size * 10f64.powf(decades * random.f64())
                })
                .collect();
            values.sort_by(f64::total_cmp);
            for spacing in [Spacing::Auto, Spacing::Linear, Spacing::Signed(9)] {
                let axis = Axis::fit(values.clone(), &spacing, &[]).unwrap();
                let shares: Option<Vec<f64>> =
                    values.iter().map(|&value| axis.share(value)).collect();
                assert!(
                    shares.is_some_and(|shares| shares.is_sorted()),
                    "{values:?}"
                );
                assert!(
                    (2..=10).contains(&axis.ticks.len()),
                    "{values:?}: {:?}",
                    axis.ticks
                );
                assert!(
                    axis.ticks
                        .windows(2)
                        .all(|pair| pair[0].0 < pair[1].0 && pair[0].1 != pair[1].1),
                    "{values:?}"
                );
            }
        }
    }
}
