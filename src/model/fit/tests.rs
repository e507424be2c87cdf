//! The data come from partial fractions, and the fits are judged by their frequency responses. Neither uses the chain of lags.

use super::*;
use crate::linalg::Complex;

/// `gain Π(1 - s/z) / Π(1 - s/p) e^(-delay s)`, over s for a ramp. The poles differ from each other.
#[derive(Debug, Clone, Default)]
struct Plant {
    gain: f64,
    zeros: Vec<Complex>,
    poles: Vec<Complex>,
    delay: f64,
    is_ramp: bool,
}

fn roots(times: &[f64]) -> Vec<Complex> {
    times.iter().map(|time| (-1.0 / time).into()).collect()
}

fn oscillation(frequency: f64, damping: f64) -> Vec<Complex> {
    let pole = frequency * Complex::new(-damping, (1.0 - damping * damping).sqrt());
    vec![pole, pole.conj()]
}

fn lags(gain: f64, leads: &[f64], lags: &[f64], delay: f64) -> Plant {
    Plant {
        gain,
        zeros: roots(leads),
        poles: roots(lags),
        delay,
        is_ramp: false,
    }
}

fn product(roots: &[Complex], s: Complex, skipped: Option<usize>) -> Complex {
    let kept = roots
        .iter()
        .enumerate()
        .filter(|(k, _)| Some(*k) != skipped);
    kept.map(|(_, root)| 1.0 - s / root).product()
}

impl Plant {
    fn at(&self, s: Complex) -> Complex {
        let ramp = if self.is_ramp { s } else { Complex::ONE };
        self.gain * product(&self.zeros, s, None) / product(&self.poles, s, None) / ramp
            * (-self.delay * s).exp()
    }

    fn step(&self, time: f64) -> f64 {
        let time = time - self.delay;
        let mode = |(k, &pole): (usize, &Complex)| {
            let residue = -product(&self.zeros, pole, None) / product(&self.poles, pole, Some(k));
            let growth = (pole * time).exp();
            residue
                * if self.is_ramp {
                    (growth - 1.0) / pole
                } else {
                    growth
                }
        };
        let modes: Complex = self.poles.iter().enumerate().map(mode).sum();
        let steady = if self.is_ramp { time } else { 1.0 };
        if time < 0.0 {
            0.0
        } else {
            self.gain * (steady + modes.re)
        }
    }

    fn test_at(&self, times: impl Iterator<Item = f64>) -> StepTest {
        let times: Arc<[f64]> = times.collect();
        let printed = |&time: &f64| {
            let value = self.step(time);
            if value.abs() < 1e-12 * self.gain.abs() {
                0.0
            } else {
                rounded(value)
            }
        };
        StepTest {
            values: times.iter().map(printed).collect(),
            times,
            ending: Ending::Unstated,
        }
    }

    fn test(&self) -> StepTest {
        self.test_at((0..=120).map(f64::from))
    }

    /// The largest error of a fit at some frequencies, as a share of the plant's largest gain there.
    fn error_of(&self, fitted: &Fitted, frequencies: &[f64]) -> f64 {
        let points = || {
            frequencies
                .iter()
                .map(|&frequency| Complex::new(0.0, frequency))
        };
        let errors = points().map(|s| (value_at(fitted, s) - self.at(s)).norm());
        errors.fold(0.0, f64::max) / points().map(|s| self.at(s).norm()).fold(0.0, f64::max)
    }
}

fn value_at(fitted: &Fitted, s: Complex) -> Complex {
    let at = |terms: &Vec<f64>| {
        terms
            .iter()
            .rev()
            .fold(Complex::ZERO, |sum, term| sum * s + term)
    };
    at(&fitted.numerator) / fitted.denominator.iter().map(at).product::<Complex>()
        * (-fitted.delay * s).exp()
}

fn degrees(fitted: &Fitted) -> (usize, usize) {
    let poles = fitted
        .denominator
        .iter()
        .map(|factor| factor.len() - 1)
        .sum();
    (fitted.numerator.len().saturating_sub(1), poles)
}

fn with_noise(mut test: StepTest, share: f64, rng: &mut Rng) -> StepTest {
    let size = share
        * test
            .values
            .iter()
            .fold(0.0, |peak, value| value.abs().max(peak));
    for value in &mut test.values {
        *value += size * ((0..12).map(|_| rng.f64()).sum::<f64>() - 6.0);
    }
    test
}

const BAND: [f64; 5] = [0.01, 0.03, 0.1, 0.2, 0.4];

#[test]
fn exact_responses_give_back_their_poles_zeros_and_dead_times() {
    let ramp = |plant: Plant| Plant {
        is_ramp: true,
        ..plant
    };
    let ringing = |plant: Plant, frequency, damping| Plant {
        poles: [plant.poles, oscillation(frequency, damping)].concat(),
        ..plant
    };
    let plants = [
        lags(12.8, &[], &[16.7], 1.0),
        lags(-3e-7, &[], &[2.2], 29.4),
        lags(2.0, &[], &[60.0], 0.0),
        lags(4.0, &[], &[], 3.0),
        lags(4.0, &[], &[], 0.0),
        lags(1.0, &[20.0], &[8.0], 5.0),
        lags(5e6, &[], &[20.0, 6.0], 4.3),
        lags(1.0, &[-9.0], &[15.0, 4.0], 2.5),
        lags(1.0, &[40.0], &[15.0, 4.0], 7.0),
        lags(1.0, &[], &[12.0, 8.0, 5.0], 6.0),
        ringing(lags(1.0, &[], &[], 3.6), 0.3, 0.25),
        ringing(lags(1.0, &[], &[], 0.0), 1.1, 0.03),
        ringing(lags(-2.0, &[10.0], &[25.0], 2.0), 0.4, 0.15),
        ramp(lags(0.02, &[], &[], 4.7)),
        ramp(lags(-0.3, &[], &[9.0], 2.0)),
        ramp(lags(0.05, &[-20.0], &[5.0], 1.0)),
    ];
    for plant in plants {
        let fit = StepFit::new(plant.test(), MOST_POLES);
        let found = &fit.function;
        let expected = (
            plant.zeros.len(),
            plant.poles.len() + usize::from(plant.is_ramp),
        );
        assert_eq!(
            (degrees(found), fit.is_ramp),
            (expected, plant.is_ramp),
            "{plant:?}: {found:?}"
        );
        assert!(
            (found.delay - plant.delay).abs() < 2e-3,
            "{plant:?}: {found:?}"
        );
        assert!(
            plant.error_of(found, &BAND) < 1e-4 && fit.error < 1e-5,
            "{plant:?}: {found:?}"
        );
    }
}

#[test]
fn the_unit_of_time_and_uneven_samples_change_nothing() {
    for unit in [1e-6, 1.0, 3600.0] {
        let plant = lags(2.0, &[-5.0 * unit], &[20.0 * unit, 3.0 * unit], 4.5 * unit);
        let uneven = (-3..80).map(|k| unit * f64::from(k) * (0.3 + f64::from(k) / 60.0));
        let found = StepFit::new(plant.test_at(uneven), MOST_POLES).function;
        assert!(
            plant.error_of(&found, &BAND.map(|frequency| frequency / unit)) < 1e-4,
            "{found:?}"
        );
    }
}

#[test]
fn noise_is_not_followed() {
    let mut rng = Rng::with_seed(1);
    let (mut extra_poles, mut worst) = (0, 0.0_f64);
    for _ in 0..150 {
        let times = [3.0 + 22.0 * rng.f64(), 1.0 + 6.0 * rng.f64()];
        let plant = lags(
            rng.f64() - 0.5,
            &[],
            &times[..rng.usize(1..=2)],
            20.0 * rng.f64(),
        );
        let fit = StepFit::new(with_noise(plant.test(), 0.03, &mut rng), MOST_POLES);
        assert!(
            !fit.is_ramp && (0.5..1.6).contains(&(fit.noise / fit.error)),
            "{plant:?}: {fit:?}"
        );
        extra_poles += usize::from(degrees(&fit.function).1 > plant.poles.len());
        worst = worst.max(plant.error_of(&fit.function, &BAND[..3]));
    }
    assert!(extra_poles <= 3 && worst < 0.06, "{extra_poles}, {worst}");

    let ones = StepTest {
        values: vec![1.0; 121],
        ..lags(1.0, &[], &[], 0.0).test()
    };
    for _ in 0..30 {
        let mut test = with_noise(ones.clone(), 0.03, &mut rng);
        test.values.iter_mut().for_each(|value| *value -= 1.0);
        assert_eq!(StepFit::new(test, MOST_POLES).function, Fitted::default());
    }
}

#[test]
fn a_noisy_ramp_is_a_ramp_and_a_slow_lag_is_marked_as_unsettled() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..20 {
        let ramp = Plant {
            is_ramp: true,
            ..lags(0.1, &[], &[1.0 + 10.0 * rng.f64()], 10.0 * rng.f64())
        };
        let fit = StepFit::new(with_noise(ramp.test(), 0.01, &mut rng), MOST_POLES);
        assert!(
            fit.is_ramp && (fit.function.numerator[0] / 0.1 - 1.0).abs() < 0.03,
            "{fit:?}"
        );
        let fit = StepFit::new(
            with_noise(lags(1.0, &[], &[80.0], 3.0).test(), 0.01, &mut rng),
            MOST_POLES,
        );
        assert!(!fit.is_ramp && fit.unsettled > 0.2, "{fit:?}");
    }
}

#[test]
fn plants_of_high_order_are_met_closely() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..40 {
        let mut times = |count: usize| Vec::from_iter((0..count).map(|_| 20f64.powf(rng.f64())));
        let mut plant = lags(1.0, &times(2), &times(5), 0.0);
        plant.zeros[0] *= if rng.bool() { -1.0 } else { 1.0 };
        plant
            .poles
            .extend(oscillation(0.15 + 0.5 * rng.f64(), 0.2 + 0.6 * rng.f64()));
        plant.delay = 8.0 * rng.f64();
        let fit = StepFit::new(plant.test_at((0..=160).map(f64::from)), MOST_POLES);
        assert!(
            fit.error < 0.006 && plant.error_of(&fit.function, &BAND[..3]) < 0.03,
            "{plant:?}: {:?}, {}",
            fit.function,
            fit.error
        );
    }
}

#[test]
fn a_stated_gain_or_slope_is_kept() {
    let plant = lags(2.0, &[], &[25.0], 3.0);
    let last = plant.step(120.0);
    let fit = StepFit::new(
        StepTest {
            ending: Ending::Gain(last),
            ..plant.test()
        },
        MOST_POLES,
    );
    assert!(
        fit.function.numerator[0] == last && fit.error < 0.006,
        "{fit:?}"
    );

    let ramp = Plant {
        is_ramp: true,
        ..lags(0.123456789, &[], &[5.0], 2.0)
    };
    let fit = StepFit::new(
        StepTest {
            ending: Ending::Slope(ramp.gain),
            ..ramp.test()
        },
        MOST_POLES,
    );
    assert!(fit.function.numerator[0] == ramp.gain && ramp.error_of(&fit.function, &BAND) < 1e-5);

    let (slow, fast) = (
        lags(1.0, &[], &[12.0], 2.0).test(),
        lags(1.0, &[], &[3.0], 2.0).test(),
    );
    let values = fast
        .values
        .iter()
        .zip(&slow.values)
        .map(|(a, b)| a - b)
        .collect();
    let fit = StepFit::new(
        StepTest {
            values,
            ending: Ending::Gain(0.0),
            ..slow
        },
        MOST_POLES,
    );
    assert!(
        fit.function.numerator[0] == 0.0 && fit.error < 1e-4,
        "{fit:?}"
    );
}

#[test]
fn refits_scatter_as_the_fits_of_repeated_tests_do() {
    let (plant, mut rng) = (lags(1.0, &[], &[20.0], 5.0), Rng::with_seed(4));
    let at = Complex::new(0.0, 0.05);
    let scatter = |fits: Vec<Fitted>, center: Complex| {
        let squares = fits
            .iter()
            .map(|fitted| (value_at(fitted, at) - center).norm_sqr());
        (squares.sum::<f64>() / fits.len() as f64).sqrt()
    };
    let fits = Vec::from_iter(
        (0..60).map(|_| StepFit::new(with_noise(plant.test(), 0.05, &mut rng), MOST_POLES)),
    );
    let refits = Vec::from_iter((0..60).map(|_| fits[0].refitted(&mut rng)));
    let ratio = scatter(refits, value_at(&fits[0].function, at))
        / scatter(
            fits.into_iter().map(|fit| fit.function).collect(),
            plant.at(at),
        );
    assert!((0.6..1.6).contains(&ratio), "{ratio}");
}

#[test]
fn a_bump_a_drift_or_a_wandering_noise_hides_no_dead_time_and_makes_no_ramp() {
    let (plant, mut rng) = (lags(2.0, &[], &[5.0], 40.0), Rng::with_seed(6));
    for trial in 0..22 {
        let (mut test, mut wander) = (plant.test(), 0.0);
        for (k, value) in test.values.iter_mut().enumerate() {
            wander = 0.9 * wander + 0.09 * (rng.f64() - 0.5);
            *value += match trial {
                0 => 0.04 * f64::from((5..10).contains(&k)),
                1 => 0.02 * k as f64 / 120.0,
                _ => wander,
            };
        }
        let fit = StepFit::new(test, MOST_POLES);
        let is_near = (fit.function.delay - 40.0).abs() < 2.0
            && plant.error_of(&fit.function, &BAND[..3]) < 0.1;
        assert!(is_near && !fit.is_ramp, "{trial}: {:?}", fit.function);
    }
}

#[test]
fn a_level_before_the_response_is_taken_out_and_a_slow_rise_is_not() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..30 {
        let mut raised = with_noise(lags(2.0, &[], &[10.0], 20.0).test(), 0.01, &mut rng);
        raised.values.iter_mut().for_each(|value| *value += 0.1);
        assert!(
            raised
                .take_out_baseline()
                .is_some_and(|level| (level - 0.1).abs() < 0.03)
        );
        let mut rising = with_noise(
            lags(2.0, &[], &[5.0 + 40.0 * rng.f64()], 0.0).test(),
            0.03,
            &mut rng,
        );
        assert_eq!(rising.take_out_baseline(), None);
    }
}
