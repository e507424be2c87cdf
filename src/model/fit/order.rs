//! The fewest poles and zeros that reach the noise.

use std::f64::consts::PI;

use super::descent::descend;
use super::samples::Samples;
use super::shape::{Lag, Shape};
use super::trial::{Trial, independent_count};
use crate::linalg::Complex;

/// A parameter must gain this many times what Schwarz's criterion asks. A false pole costs a ranking more than a missed small one.
const PRICE: f64 = 1.5;
/// A misfit under this share of the response's root mean square changes no choice.
const GOOD: f64 = 5e-3;
/// Past that, a pole and a zero must divide the misfit by this, as those of an exact model do.
const LEAP: f64 = 10.0;
/// A misfit under this share is that of the printed digits.
const EXACT: f64 = 5e-5;
/// A response that would move on by this share of its peak may be a ramp.
const MAY_RAMP: f64 = 0.02;
/// A misfit under this share is no reason for a pole whose effect lies mostly past the record.
const DRIFT: f64 = 0.02;
/// How many more poles are tried in vain before a poor fit is left as it is.
const PATIENCE: usize = 3;
/// Longer chains of lags without zeros are not tried.
const LONGEST_CHAIN: usize = 5;

/// `None` if the data show no effect.
pub(super) fn best_trial(samples: &Samples, most_poles: usize) -> Option<Trial> {
    let search = Search {
        samples,
        most_poles,
    };
    let mut best = search.best_of_kind(samples.is_ramp == Some(true));
    let is_doubtful = best
        .as_ref()
        .is_some_and(|best| best.unsettled() > MAY_RAMP)
        || !search.is_enough(best.as_ref());
    if samples.is_ramp.is_none() && is_doubtful {
        let ramp = search.best_of_kind(true);
        // A ramp that still rings has no settled slope, but nothing else comes near the data.
        let other = search.misfit(best.as_ref());
        let is_only_fit =
            |ramp: &Trial| !search.is_within(GOOD, other) && LEAP * LEAP * ramp.misfit < other;
        if ramp
            .as_ref()
            .is_some_and(|ramp| is_plainly_a_ramp(ramp) || is_only_fit(ramp))
            && search.prefers(ramp.as_ref(), best.as_ref())
        {
            best = ramp;
        }
    }
    best.map(|best| search.with_round_delay(best))
}

/// An integrator decides a ranking, so a drift must not pass for one.
fn is_plainly_a_ramp(trial: &Trial) -> bool {
    /// Over the record it must rise by this share of the peak, and by so many times its misfit.
    const OF_PEAK: f64 = 0.2;
    const OF_MISFIT: f64 = 8.0;
    let (slope, error) = (
        trial.numerator()[0].abs(),
        (trial.misfit / trial.residuals.len() as f64).sqrt(),
    );
    slope > OF_PEAK.max(OF_MISFIT * error) && trial.unsettled() < 0.5 * slope
}

struct Search<'a> {
    samples: &'a Samples,
    most_poles: usize,
}

/// The numerators that are tried for each number of poles.
#[derive(Clone, Copy, PartialEq)]
enum Numerator {
    Constant,
    /// Of one degree less than the denominator.
    Full,
    /// Of the same degree.
    Jumping,
}

impl Search<'_> {
    fn is_within(&self, share: f64, misfit: f64) -> bool {
        misfit <= share * share * self.samples.energy
    }

    /// Here and below, `None` stands for no effect.
    fn misfit(&self, trial: Option<&Trial>) -> f64 {
        trial.map_or(self.samples.energy, |trial| trial.misfit)
    }

    /// Whether it leaves only white noise, or too little to matter.
    fn is_enough(&self, trial: Option<&Trial>) -> bool {
        /// White residuals are worth this share of their number. Fewer than so many cannot show that they are white.
        const WHITE: f64 = 0.6;
        const FEWEST: usize = 40;
        let residuals = trial.map_or(&self.samples.values, |trial| &trial.residuals);
        independent_count(residuals) > WHITE * residuals.len().max(FEWEST) as f64
            || self.is_within(GOOD, self.misfit(trial))
    }

    fn prefers(&self, new: Option<&Trial>, old: Option<&Trial>) -> bool {
        let parameters = |trial: Option<&Trial>| {
            trial.map_or(0, |trial| {
                trial.shape.parameters().len() + trial.shape.zeros + 1
            })
        };
        let misfit = |trial: Option<&Trial>| self.misfit(trial);
        let earns_its_keep = |rich: Option<&Trial>, plain: Option<&Trial>| {
            let added = (parameters(rich) - parameters(plain)) as f64;
            let count = self.samples.times.len();
            let independent = rich.map_or(0.0, |rich| independent_count(&rich.residuals));
            let gain = (misfit(plain) / misfit(rich)).ln();
            let is_significant = independent * gain > PRICE * (count as f64).ln() * added;
            let is_needed =
                !self.is_within(GOOD, misfit(plain)) || gain > LEAP.ln() * added.max(2.0);
            // With few samples, enough parameters would pass through all of them.
            let is_borne_out = parameters(rich) <= (count / 2).max(3);
            let is_guess = self.is_within(DRIFT, misfit(plain))
                && plain.zip(rich).is_some_and(|(plain, rich)| {
                    plain.unsettled() < MAY_RAMP && rich.unsettled() > 2.0 * MAY_RAMP
                });
            !is_guess
                && is_significant
                && is_needed
                && is_borne_out
                && !self.is_within(EXACT, misfit(plain))
        };
        match parameters(new).cmp(&parameters(old)) {
            _ if old.is_none() && self.samples.gain.is_some_and(|gain| gain != 0.0) => true,
            std::cmp::Ordering::Greater => earns_its_keep(new, old),
            std::cmp::Ordering::Equal => misfit(new) < misfit(old),
            std::cmp::Ordering::Less => !earns_its_keep(old, new),
        }
    }

    fn best_of_kind(&self, is_ramp: bool) -> Option<Trial> {
        let mut numerators = vec![Numerator::Constant, Numerator::Full];
        numerators.extend(self.samples.jump.map(|_| Numerator::Jumping));
        // For each number of lags, the best trial with each numerator.
        let mut levels: Vec<Vec<Trial>> = Vec::new();
        let (mut best, mut failures) = (None::<Trial>, 0);
        for lags in 0..=self.most_poles {
            let poles = lags + usize::from(is_ramp);
            let mut level: Vec<Trial> = Vec::new();
            for &numerator in &numerators {
                let zeros = match numerator {
                    Numerator::Constant if lags <= LONGEST_CHAIN => 0,
                    Numerator::Full if poles > 1 => poles - 1,
                    Numerator::Jumping if poles > 0 => poles,
                    _ => continue,
                };
                let starts = match lags {
                    0 => vec![self.without_lags(is_ramp)],
                    _ => self.starts(&levels, &level, numerator),
                };
                level.extend(self.best_from(starts, zeros));
            }
            failures += usize::from(lags > 0);
            for trial in &level {
                let is_possible = !trial.shape.has_jump() || self.samples.jump.is_some();
                if is_possible
                    && trial.is_tame(self.samples)
                    && self.prefers(Some(trial), best.as_ref())
                {
                    (best, failures) = (Some(self.with_fewest_zeros(trial.clone())), 0);
                }
            }
            levels.push(level);
            let patience = if self.is_enough(best.as_ref()) {
                1
            } else {
                PATIENCE
            };
            if self.is_within(EXACT, self.misfit(best.as_ref())) || failures >= patience {
                break;
            }
        }
        // A stated gain is kept even if nothing fits.
        let is_stated = self.samples.gain.is_some_and(|gain| gain != 0.0);
        best.or_else(|| {
            levels
                .swap_remove(0)
                .into_iter()
                .next()
                .filter(|_| is_stated)
        })
    }

    fn without_lags(&self, is_ramp: bool) -> Shape {
        Shape {
            delay: self.samples.begun,
            lags: Vec::new(),
            is_ramp,
            zeros: 0,
        }
    }

    /// The best shapes with fewer poles, each with poles added across the record's range.
    fn starts(&self, levels: &[Vec<Trial>], level: &[Trial], numerator: Numerator) -> Vec<Shape> {
        const RATES: i32 = 6;
        const FIRST_DELAYS: usize = 5;
        let parent = |back: usize| {
            let trials = levels.get(levels.len().checked_sub(back)?)?;
            match numerator {
                Numerator::Constant => trials.first(),
                Numerator::Full => trials
                    .iter()
                    .rfind(|trial| !trial.shape.has_jump())
                    .or(trials.first()),
                Numerator::Jumping => trials.last(),
            }
        };
        let ([earliest, latest], begun) = (self.samples.delays, self.samples.begun);
        let span = self.samples.rates.nyquist / PI;
        let rates = (0..=RATES).map(|k| span.powf(f64::from(k) / f64::from(RATES)));
        let mut starts = Vec::from_iter(level.iter().map(|trial| trial.shape.clone()));
        let mut add = |parent: &Trial, lag: Lag, time: f64| {
            let shape = parent.shape.with_lag(lag);
            let mut delays = vec![shape.delay, (shape.delay - time).max(earliest)];
            if parent.shape.lags.is_empty() {
                let between =
                    |k: usize| earliest + (latest - earliest) * k as f64 / FIRST_DELAYS as f64;
                delays = (0..FIRST_DELAYS)
                    .map(between)
                    .chain([shape.delay])
                    .collect();
            }
            match numerator {
                Numerator::Jumping => delays.truncate(1),
                // A small inverse response may have passed for a part of the dead time.
                Numerator::Full if shape.delay > begun => delays.push(0.5 * (earliest + begun)),
                _ => {}
            }
            delays.dedup();
            starts.extend(delays.into_iter().map(|delay| Shape {
                delay,
                ..shape.clone()
            }));
        };
        if let Some(parent) = parent(1) {
            for rate in rates.clone() {
                add(parent, Lag::Single { rate }, 1.0 / rate);
            }
        }
        if let (Some(parent), Some(last)) = (parent(2), parent(1)) {
            let frequency = self.strongest_frequency(&last.residuals);
            let ringing = [0.05, 0.3].map(|damping| (frequency, damping));
            for (frequency, damping) in rates
                .skip(1)
                .step_by(2)
                .map(|rate| (rate, 0.8))
                .chain(ringing)
            {
                add(parent, Lag::Pair { frequency, damping }, 1.0 / frequency);
            }
        }
        starts
    }

    /// Descends from the few starts that fit best as they are.
    fn best_from(&self, starts: Vec<Shape>, zeros: usize) -> Option<Trial> {
        let by_misfit = |a: &Trial, b: &Trial| a.misfit.total_cmp(&b.misfit);
        let trial = |mut shape: Shape| {
            shape.zeros = zeros;
            if shape.has_jump() {
                // A gain that is whole at the first sample of all shows no dead time.
                let latest = self.samples.jump.unwrap_or(self.samples.begun);
                let is_at_once = shape.poles() == 0 && latest <= self.samples.times[0];
                shape.delay = if is_at_once { 0.0 } else { latest };
            }
            Trial::new(shape, self.samples)
        };
        let mut trials = Vec::from_iter(
            starts
                .into_iter()
                .map(trial)
                .filter(|trial| trial.misfit.is_finite()),
        );
        trials.sort_by(by_misfit);
        trials.dedup_by(|later, earlier| later.shape.lags == earlier.shape.lags);
        trials.truncate(if zeros == 0 { 2 } else { 3 });
        let mut ends: Vec<Trial> = Vec::new();
        for trial in trials {
            if !ends.iter().any(|end| self.is_within(EXACT, end.misfit)) {
                ends.push(descend(trial, self.samples, false));
            }
        }
        ends.into_iter().min_by(by_misfit)
    }

    /// The peak of the periodogram, in steps of half a cycle to the record.
    fn strongest_frequency(&self, residuals: &[f64]) -> f64 {
        const MOST_HALF_CYCLES: usize = 400;
        let mut sums = vec![Complex::ZERO; residuals.len().min(MOST_HALF_CYCLES)];
        for (&time, &residual) in self.samples.times.iter().zip(residuals) {
            let (turn, mut term) = (Complex::cis(PI * time), Complex::from(residual));
            for sum in &mut sums {
                term *= turn;
                *sum += term;
            }
        }
        let strongest =
            (0..sums.len()).max_by(|&a, &b| sums[a].norm_sqr().total_cmp(&sums[b].norm_sqr()));
        PI * (strongest.unwrap_or(0) + 1) as f64
    }

    /// A zero that the data do not need may lie in the right half plane, and stand in for a part of the dead time.
    fn with_fewest_zeros(&self, mut best: Trial) -> Trial {
        while best.shape.zeros > 1 && !best.shape.has_jump() {
            let shape = Shape {
                zeros: best.shape.zeros - 1,
                ..best.shape.clone()
            };
            let plainer = descend(Trial::new(shape, self.samples), self.samples, false);
            if !self.prefers(Some(&plainer), Some(&best)) {
                break;
            }
            best = plainer;
        }
        best
    }

    /// With a dead time of whole samples or of few decimals, if that is within one standard error. Equal dead times then
    /// come out equal.
    fn with_round_delay(&self, best: Trial) -> Trial {
        let Samples {
            duration,
            rates,
            delays,
            ..
        } = *self.samples;
        let (delay, step) = (best.shape.delay, PI / rates.nyquist * duration);
        let in_decimals = |places: f64| {
            let unit = 10f64.powf(step.log10().round() - places) / duration;
            (delay / unit).round() * unit
        };
        let allowed = best.misfit * (1.0 + 1.0 / best.residuals.len() as f64);
        let refit = |delay: f64| {
            let shape = Shape {
                delay,
                ..best.shape.clone()
            };
            descend(Trial::new(shape, self.samples), self.samples, true)
        };
        let is_as_good = |trial: &Trial| {
            let is_exact = self.is_within(EXACT, trial.misfit) && trial.misfit < 2.0 * best.misfit;
            (trial.misfit <= allowed || is_exact) && trial.is_tame(self.samples)
        };
        [
            self.samples.nearest_time(delay),
            in_decimals(1.0),
            in_decimals(2.0),
        ]
        .into_iter()
        .filter(|delay| (delays[0]..=delays[1]).contains(delay) && !best.shape.has_jump())
        .map(refit)
        .find(is_as_good)
        .unwrap_or(best)
    }
}
