//! The poles and the dead time of a fit, and the responses of a chain of lags that has them.
//!
//! The chain's states, from the last back, answer a step as numerators of degree 0, 1, 2 and so on would. Unlike
//! exponentials, they stay independent where poles meet.

use super::MOST_POLES;

/// The step, the ramp, and a state for each pole.
const MOST_STATES: usize = MOST_POLES + 2;
type States = [f64; MOST_STATES];
type Square = [States; MOST_STATES];

/// The range in which a record can show a pole.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rates {
    pub slowest: f64,
    pub fastest: f64,
    pub nyquist: f64,
}

/// Each has a steady gain of 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Lag {
    Single {
        rate: f64,
    },
    /// Two real poles if `damping` is over 1, so that a descent can pass from those to an oscillation.
    Pair {
        frequency: f64,
        damping: f64,
    },
}

impl Lag {
    fn of_rates(first: f64, second: f64) -> Self {
        let frequency = (first * second).sqrt();
        Self::Pair {
            frequency,
            damping: (first + second) / (2.0 * frequency),
        }
    }

    /// Of its real poles.
    fn rates(self) -> Vec<f64> {
        match self {
            Self::Single { rate } => vec![rate],
            Self::Pair { frequency, damping } if damping >= 1.0 => {
                let spread = damping + (damping * damping - 1.0).sqrt();
                vec![frequency / spread, frequency * spread]
            }
            Self::Pair { .. } => Vec::new(),
        }
    }

    fn polynomial(self) -> Vec<f64> {
        match self {
            Self::Single { rate } => vec![1.0, 1.0 / rate],
            Self::Pair { frequency, damping } => {
                vec![1.0, 2.0 * damping / frequency, frequency.powi(-2)]
            }
        }
    }

    /// Its denominator, with a factor for each real pole.
    pub fn factors(self) -> Vec<Vec<f64>> {
        /// An oscillation that is damped this near to 1 is a double pole, to the digits that a fit keeps.
        const CRITICAL: f64 = 1e-5;
        match (self, self.rates()) {
            (Self::Pair { frequency, damping }, _) if (damping - 1.0).abs() < CRITICAL => {
                vec![vec![1.0, 1.0 / frequency]; 2]
            }
            (_, rates) if rates.is_empty() => vec![self.polynomial()],
            (_, rates) => rates.iter().map(|rate| vec![1.0, 1.0 / rate]).collect(),
        }
    }

    pub fn within(self, range: Rates) -> Self {
        let kept = |rate: f64| rate.clamp(range.slowest, range.fastest);
        match (self, &self.rates()[..]) {
            (_, &[slow, fast]) => Self::of_rates(kept(slow), kept(fast)),
            (Self::Single { rate }, _) => Self::Single { rate: kept(rate) },
            (Self::Pair { frequency, damping }, _) => {
                let frequency = kept(frequency);
                let unaliased = (1.0 - (range.nyquist / frequency).powi(2)).max(0.0).sqrt();
                Self::Pair {
                    frequency,
                    damping: damping.max(unaliased).max(range.slowest / frequency),
                }
            }
        }
    }

    fn order(self) -> usize {
        if matches!(self, Self::Single { .. }) {
            1
        } else {
            2
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Shape {
    pub delay: f64,
    pub lags: Vec<Lag>,
    pub is_ramp: bool,
    /// The degree of the numerator.
    pub zeros: usize,
}

impl Shape {
    /// A ramp's counts too.
    pub fn poles(&self) -> usize {
        self.lags.iter().map(|lag| lag.order()).sum::<usize>() + usize::from(self.is_ramp)
    }

    pub fn has_jump(&self) -> bool {
        self.zeros == self.poles()
    }

    /// With one more lag. Real poles are paired with their nearest neighbours.
    pub fn with_lag(&self, added: Lag) -> Self {
        let all = self.lags.iter().copied().chain([added]);
        let mut rates = Vec::from_iter(all.clone().flat_map(Lag::rates));
        rates.sort_by(f64::total_cmp);
        let mut lags = Vec::from_iter(all.filter(|lag| lag.rates().is_empty()));
        if rates.len() % 2 == 1 {
            let spread_without = |alone: usize| {
                let pairs = rates[..alone].chunks(2).chain(rates[alone + 1..].chunks(2));
                pairs.map(|pair| pair[1] / pair[0]).product::<f64>()
            };
            let places = (0..rates.len()).step_by(2);
            let alone = places.min_by(|&a, &b| spread_without(a).total_cmp(&spread_without(b)));
            lags.push(Lag::Single {
                rate: rates.remove(alone.unwrap_or(0)),
            });
        }
        lags.extend(
            rates
                .chunks(2)
                .rev()
                .map(|pair| Lag::of_rates(pair[0], pair[1])),
        );
        Self {
            lags,
            ..self.clone()
        }
    }

    /// The dead time, and the logarithms of what describes the lags.
    pub fn parameters(&self) -> Vec<f64> {
        let mut parameters = vec![self.delay];
        for lag in &self.lags {
            match *lag {
                Lag::Single { rate } => parameters.push(rate.ln()),
                Lag::Pair { frequency, damping } => {
                    parameters.extend([frequency.ln(), damping.ln()])
                }
            }
        }
        parameters
    }

    pub fn with_parameters(&self, parameters: &[f64]) -> Self {
        let mut values = parameters[1..].iter().map(|value| value.exp());
        let mut next = || values.next().unwrap_or(1.0);
        let moved = |lag: &Lag| match lag {
            Lag::Single { .. } => Lag::Single { rate: next() },
            Lag::Pair { .. } => Lag::Pair {
                frequency: next(),
                damping: next(),
            },
        };
        Self {
            delay: parameters[0],
            lags: self.lags.iter().map(moved).collect(),
            ..*self
        }
    }

    /// The numerator that each response stands for. Its constant term is 1 or 0.
    pub fn numerators(&self) -> Vec<Vec<f64>> {
        let times = |first: &[f64], second: &[f64]| {
            let mut product = vec![0.0; first.len() + second.len() - 1];
            for (i, a) in first.iter().enumerate() {
                for (j, b) in second.iter().enumerate() {
                    product[i + j] += a * b;
                }
            }
            product
        };
        let (mut numerators, mut skipped) = (Vec::new(), vec![1.0]);
        for lag in self.lags.iter().rev() {
            numerators.push(skipped.clone());
            if let Lag::Pair { frequency, .. } = lag {
                numerators.push(times(&skipped, &[0.0, 1.0 / frequency]));
            }
            skipped = times(&skipped, &lag.polynomial());
        }
        let of_step = times(&skipped, &[0.0, 1.0]);
        numerators.extend([skipped, of_step]);
        numerators.truncate(self.zeros + 1);
        numerators
    }

    /// The responses at `times`, one after the other. `steps[step_to[k]]` is the step that leads to time `k`.
    pub fn responses(&self, times: &[f64], steps: &[f64], step_to: &[usize]) -> Vec<f64> {
        let (size, count) = (self.poles() + 1, times.len());
        let mut responses = vec![0.0; (self.zeros + 1) * count];
        let first = times.partition_point(|&time| time < self.delay);
        if first == count {
            return responses;
        }
        let chain = self.chain();
        let mut states = exponential(&chain, size, times[first] - self.delay)[0];
        let (mut known, mut transition) = (None, chain);
        for k in first..count {
            if k > first {
                if known.replace(step_to[k]) != Some(step_to[k]) {
                    transition = exponential(&chain, size, steps[step_to[k]]);
                }
                states = applied(&transition, size, &states);
            }
            for degree in 0..=self.zeros {
                responses[degree * count + k] = states[size - 1 - degree];
            }
        }
        responses
    }

    /// The state matrix, column by column.
    fn chain(&self) -> Square {
        let mut columns = [[0.0; MOST_STATES]; MOST_STATES];
        let mut last = usize::from(self.is_ramp);
        columns[0][1] = f64::from(self.is_ramp);
        for lag in &self.lags {
            match *lag {
                Lag::Single { rate } => {
                    columns[last][last + 1] = rate;
                    columns[last + 1][last + 1] = -rate;
                }
                Lag::Pair { frequency, damping } => {
                    columns[last][last + 1] = frequency;
                    columns[last + 1][last + 1] = -2.0 * damping * frequency;
                    columns[last + 1][last + 2] = frequency;
                    columns[last + 2][last + 1] = -frequency;
                }
            }
            last += lag.order();
        }
        columns
    }
}

fn applied(columns: &Square, size: usize, vector: &States) -> States {
    let mut image = [0.0; MOST_STATES];
    for (column, weight) in columns[..size].iter().zip(vector) {
        for (sum, entry) in image.iter_mut().zip(column) {
            *sum += weight * entry;
        }
    }
    image
}

/// By Taylor's series and squaring. A fit needs thousands of these, which leaves no time to allocate.
fn exponential(columns: &Square, size: usize, time: f64) -> Square {
    /// Up to this norm, so many terms give 12 digits.
    const SMALL: f64 = 0.25;
    const TERMS: usize = 9;
    let norms = columns[..size]
        .iter()
        .map(|column| column.iter().map(|entry| entry.abs()).sum());
    let halvings = (norms.fold(0.0, f64::max) * time / SMALL)
        .log2()
        .ceil()
        .max(0.0) as i32;
    let step = time / 2f64.powi(halvings);
    let mut power = [[0.0; MOST_STATES]; MOST_STATES];
    for (j, column) in power[..size].iter_mut().enumerate() {
        column[j] = 1.0;
        for term in (1..=TERMS).rev() {
            let factor = step / term as f64;
            *column = applied(columns, size, column).map(|entry| entry * factor);
            column[j] += 1.0;
        }
    }
    for _ in 0..halvings {
        let half = power;
        for column in &mut power[..size] {
            *column = applied(&half, size, column);
        }
    }
    power
}
