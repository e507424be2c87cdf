//! A step test, scaled so that its last time and its largest value are 1, and what can be told of it without a fit.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::shape::Rates;
use super::{Ending, StepTest};

/// A record cannot tell a slower pole from a ramp. In units of its duration.
const SLOWEST_RATE: f64 = 0.1;
/// A faster pole has died out from one sample to the next. In units of the sample rate.
const FASTEST_RATE: f64 = 5.0;
/// A response has begun once it is past this share of its peak, and so many times its noise.
const BEGUN: f64 = 0.02;
const CLEAR_OF_NOISE: f64 = 4.0;
/// By this share it has surely begun. What comes before may be a drift or another disturbance.
const UNDER_WAY: f64 = 0.25;
/// A first move of this share of the peak may be a direct effect.
const JUMP: f64 = 0.1;
/// A record that ends this near to its stated gain is taken to stay there, at so many further times.
const AT_REST: f64 = 0.02;
const RESTING_POINTS: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct Samples {
    pub duration: f64,
    pub peak: f64,
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// The different steps between times, and which of them leads to each time.
    pub steps: Vec<f64>,
    pub step_to: Vec<usize>,
    /// The stated gain or slope.
    pub gain: Option<f64>,
    pub is_ramp: Option<bool>,
    pub noise: f64,
    /// The sum of the squared values.
    pub energy: f64,
    pub rates: Rates,
    /// The least and the most that the dead time can be.
    pub delays: [f64; 2],
    /// When the response is first clear of its noise.
    pub begun: f64,
    /// When it may leave zero in one jump.
    pub jump: Option<f64>,
}

impl Samples {
    /// `None` if the input has no effect at all.
    pub fn new(test: &StepTest) -> Option<Self> {
        let duration = *test.times.last()?;
        let (stated, is_ramp) = match test.ending {
            Ending::Unstated => (None, None),
            Ending::Gain(gain) => (Some(gain), Some(false)),
            Ending::Slope(slope) => (Some(slope * duration), Some(slope != 0.0)),
        };
        let sizes = test.values.iter().map(|value| value.abs());
        let largest = Some(sizes.fold(0.0, f64::max)).filter(|&size| size > 0.0);
        let peak = largest.or(stated.map(f64::abs).filter(|&size| size > 0.0))?;
        let gain = stated.map(|gain| gain / peak);
        let mut times = evened(test.times.iter().map(|time| time / duration).collect());
        let mut values = Vec::from_iter(test.values.iter().map(|value| value / peak));

        let shortest = differences(&times).fold(1.0, f64::min);
        let noise = noise(&values);
        let (delays, begun, jump) = start(&times, &values, noise);
        let last = values[values.len() - 1];
        if let Some(gain) =
            gain.filter(|gain| is_ramp == Some(false) && (gain - last).abs() < AT_REST)
        {
            times.extend((1..=RESTING_POINTS).map(|k| 1.0 + k as f64 / RESTING_POINTS as f64));
            values.resize(times.len(), gain);
        }
        let (steps, step_to) = distinct_steps(&times);
        Some(Self {
            duration,
            peak,
            energy: values.iter().map(|value| value * value).sum(),
            times,
            values,
            steps,
            step_to,
            gain,
            is_ramp,
            noise,
            rates: Rates {
                slowest: SLOWEST_RATE,
                fastest: FASTEST_RATE / shortest,
                nyquist: PI / shortest,
            },
            delays,
            begun,
            jump,
        })
    }

    /// With other values, in the test's units, and the same bounds.
    pub fn with_values(mut self, values: &[f64]) -> Self {
        for (own, value) in self.values.iter_mut().zip(values) {
            *own = value / self.peak;
        }
        self
    }

    /// The time of the sample nearest to `time`.
    pub fn nearest_time(&self, time: f64) -> f64 {
        let by_distance = |a: &f64, b: &f64| (a - time).abs().total_cmp(&(b - time).abs());
        self.times
            .iter()
            .copied()
            .chain([0.0])
            .min_by(by_distance)
            .unwrap_or(time)
    }
}

fn differences(values: &[f64]) -> impl Iterator<Item = f64> {
    values.windows(2).map(|pair| pair[1] - pair[0])
}

/// Even steps, if the times are those printed with few digits.
fn evened(times: Vec<f64>) -> Vec<f64> {
    /// As a share of a step.
    const MISPRINT: f64 = 0.01;
    /// Times that are nearer than this to the even ones keep their own last digits, so that a dead time can equal one.
    const EXACT: f64 = 1e-9;
    let step = (1.0 - times[0]) / (times.len() - 1) as f64;
    let even = Vec::from_iter((0..times.len()).map(|k| times[0] + k as f64 * step));
    let offsets = times.iter().zip(&even).map(|(a, b)| (a - b).abs() / step);
    if (EXACT..MISPRINT).contains(&offsets.fold(0.0, f64::max)) {
        even
    } else {
        times
    }
}

fn distinct_steps(times: &[f64]) -> (Vec<f64>, Vec<usize>) {
    /// Steps that agree to this share are one.
    const SAME: f64 = 1e-9;
    let (mut steps, mut known, mut step_to) = (Vec::new(), HashMap::new(), vec![0]);
    for step in differences(times) {
        step_to.push(
            *known
                .entry((step.ln() / SAME).round() as i64)
                .or_insert_with(|| {
                    steps.push(step);
                    steps.len() - 1
                }),
        );
    }
    (steps, step_to)
}

/// The standard deviation of white noise, from the median of the third differences, which a smooth response barely moves.
fn noise(values: &[f64]) -> f64 {
    /// That median for a deviation of 1: 0.6745 √20.
    const OF_UNIT_NOISE: f64 = 3.016;
    let third = |w: &[f64]| (w[3] - 3.0 * w[2] + 3.0 * w[1] - w[0]).abs();
    let mut sizes = Vec::from_iter(values.windows(4).map(third));
    sizes.sort_by(f64::total_cmp);
    sizes
        .get(sizes.len() / 2)
        .map_or(0.0, |median| median / OF_UNIT_NOISE)
}

/// The bounds on the dead time, the time at which the response has begun, and that of any jump.
fn start(times: &[f64], values: &[f64], noise: f64) -> ([f64; 2], f64, Option<f64>) {
    let after_step = times.partition_point(|&time| time < 0.0);
    let (times, values) = (&times[after_step..], &values[after_step..]);
    let threshold = BEGUN.max(CLEAR_OF_NOISE * noise);
    let first_past = |level: f64| {
        let is_past = |k: usize| values.get(k).is_some_and(|value| value.abs() > level);
        // One sample alone may be an outlier.
        let lasting = (0..values.len()).find(|&k| is_past(k) && is_past(k + 1));
        lasting.or_else(|| (0..values.len()).find(|&k| is_past(k)))
    };
    let [begun, under_way] = [threshold, threshold.max(UNDER_WAY)].map(first_past);
    let latest = under_way.max(begun).map_or(0.5, |k| times[k]);

    let zeros = values.iter().take_while(|&&value| value == 0.0).count();
    let moves = differences(values).map(f64::abs).filter(|&size| size > 0.0);
    let last_digit = moves.fold(f64::INFINITY, f64::min);
    // Where the first value is only a last digit or two, rounding has made the zeros before it.
    let is_abrupt = values
        .get(zeros)
        .is_some_and(|first| first.abs() > (2.5 * last_digit).min(JUMP));
    let earliest = if zeros > 0 && is_abrupt {
        times[zeros - 1]
    } else {
        0.0
    };
    let is_jump = |&k: &usize| {
        let before = k.checked_sub(1).map_or(0.0, |before| values[before]);
        (values[k] - before).abs() > JUMP.max(threshold) && before.abs() < 0.5 * JUMP.max(threshold)
    };
    let jump = begun
        .into_iter()
        .chain(under_way)
        .find(is_jump)
        .map(|k| times[k]);
    (
        [earliest.min(latest), latest],
        begun.map_or(latest, |k| times[k]),
        jump,
    )
}

/// The level at which a response rests before it moves, if that is plainly not zero.
pub(super) fn baseline(times: &[f64], values: &[f64]) -> Option<f64> {
    /// It rests while it is within so many times its noise of its start. The level must be so many standard errors.
    const RESTING: f64 = 4.0;
    const SURE: f64 = 4.0;
    const FEWEST: usize = 3;
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let (noise, start) = (noise(values), mean(values.get(..FEWEST)?));
    let is_resting = |value: &&f64| (*value - start).abs() <= RESTING * noise + 1e-9 * start.abs();
    let count = values.iter().take_while(is_resting).count();
    (FEWEST..values.len()).contains(&count).then_some(())?;
    // A line through those samples, since they may hold the first of a slow rise.
    let (times, values) = (&times[..count], &values[..count]);
    let (middle, level) = (mean(times), mean(values));
    let spread: f64 = times.iter().map(|time| (time - middle).powi(2)).sum();
    let slope = times
        .iter()
        .zip(values)
        .map(|(time, value)| (time - middle) * value)
        .sum::<f64>()
        / spread;
    let error = noise * (1.0 / count as f64 + middle * middle / spread).sqrt();
    let at_step = level - slope * middle;
    (at_step.abs() > SURE * error && at_step.abs() > 1e-9 * level.abs())
        .then(|| mean(&values[..count.div_ceil(2)]))
}
