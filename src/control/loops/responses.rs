//! Step responses of the closed loop, from its transfer matrix, so that delays are exact and stiffness costs nothing.
//!
//! A response times `exp(-a t)` is summed as a Fourier series over four times the span that is shown (Dubner and Abate 1968).

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rustfft::FftPlannerScalar;
use serde::{Deserialize, Serialize};

use super::closed::Closed;
use super::law::{controllers, sensitivity};
use super::plant::MAX_RESPONSES;
use crate::linalg::{Complex, ComplexMatrix, Matrix, Rows};
use crate::model::{Side, Sides};
use crate::number::larger;

/// The period in spans, and `a` times the period. Later periods then leak in by 6e-6, and errors grow at most 20 times.
const PERIOD: usize = 4;
const DECAY: f64 = 12.0;

/// The scaled variables after one step, whose size is its variable's scale.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StepResponse {
    /// `OUTPUT set point`, or the disturbance.
    pub scenario: String,
    /// In the model's units.
    pub step: f64,
    pub interval: f64,
    /// A row per loop, with a value per interval from time 0.
    pub signals: Sides<Rows>,
}

/// What a simulation keeps.
#[derive(Clone, Copy)]
pub(super) struct Watch<'a> {
    /// How many of the outputs, and of the loops' inputs.
    pub counts: Sides<usize>,
    /// For each disturbance: the delays of the elements that count. Its responses begin at the start of that range.
    pub delays: &'a [Range<f64>],
}

/// Some of the sources: the loops' set points, and after all of those the disturbances.
pub(super) struct Simulation {
    pub interval: f64,
    /// For each source: a row for each time, and a column for each output and then each input.
    pub signals: Vec<Matrix>,
}

impl Simulation {
    pub fn new(closed: &Closed, sources: &[usize], watch: Watch, span: f64, steps: usize) -> Self {
        /// In harmonics. The transform has reached the jump at time 0 here, as far as the samples could show it.
        const FAR: f64 = 1e6;
        let plant = closed.plant;
        let (bins, width) = (PERIOD * steps, watch.counts.outputs + watch.counts.inputs);
        let samples_per_step = plant
            .sample_time
            .map(|step| (span / steps as f64 / step).ceil());
        let interval = plant
            .sample_time
            .zip(samples_per_step)
            .map_or(span / steps as f64, |(step, count)| step * count);
        let period = interval * bins as f64;
        // A sampled response has only so many harmonics, and with all of them it is exact.
        let all = samples_per_step
            .filter(|&count| count <= 2.0)
            .map(|count| count as usize * bins / 2);
        let last = all.unwrap_or(bins);
        let far = plant
            .sample_time
            .map_or(FAR * last as f64 / period, |step| -f64::EPSILON.ln() / step);
        let transform = FftPlannerScalar::new().plan_fft_inverse(bins);
        let growth =
            Vec::from_iter((0..=steps).map(|time| (DECAY * time as f64 / bins as f64).exp()));
        let mut signals = Vec::new();
        for some in sources.chunks(MAX_RESPONSES.div_ceil(width)) {
            let jumps = transfer(closed, some, watch, far.into());
            let mut spectrum = ComplexMatrix::zeros(bins, jumps.len());
            for harmonic in 0..=last {
                let rate = Complex::new(DECAY, TAU * harmonic as f64) / period;
                // Hann's window blurs a jump over about a step, and overshoots it by under 1%.
                let window = (0.5 * PI * harmonic as f64 / last as f64).cos().powi(2);
                let both_sides = if harmonic == 0 || harmonic == last {
                    1.0
                } else {
                    2.0
                };
                let weight = plant.step(rate) * all.map_or(window, |_| 1.0) * both_sides / period;
                for (k, value) in transfer(closed, some, watch, rate).iter().enumerate() {
                    spectrum[(harmonic % bins, k)] += (value - jumps[k]) * weight;
                }
            }
            transform.process(spectrum.as_mut_slice());
            signals.extend((0..some.len()).map(|source| {
                Matrix::from_fn(steps + 1, width, |time, k| {
                    let rise = spectrum[(time, source * width + k)].re * growth[time];
                    jumps[(k, source)].re + f64::from(time > 0) * rise
                })
            }));
        }
        Self { interval, signals }
    }
}

/// A column for each source, with the outputs and then the inputs.
fn transfer(closed: &Closed, sources: &[usize], watch: Watch, rate: Complex) -> ComplexMatrix {
    let (plant, loops) = (closed.plant, closed.laws.len());
    let (point, paths) = plant.with_all(rate, watch.delays);
    let controllers = controllers(&point, closed.laws);
    let sensitivity = sensitivity(&point.gain, &controllers);
    let Sides { outputs, inputs } = watch.counts;
    let is_disturbed = sources.iter().any(|&source| source >= loops);
    let answers = is_disturbed.then(|| paths.answers(&point, &controllers, &sensitivity));
    let mut gains = ComplexMatrix::zeros(outputs + inputs, sources.len());
    for (mut column, &source) in gains.column_iter_mut().zip(sources) {
        let disturbed = source.checked_sub(loops).zip(answers.as_ref());
        for (k, controller) in controllers.iter().enumerate() {
            let moved = disturbed.map_or_else(
                || controller * sensitivity[(k, source)],
                |(own, [moves, _])| moves[(k, own)],
            );
            if disturbed.is_none() {
                (0..outputs).for_each(|i| column[i] += paths.acting[(i, k)] * moved);
            }
            if k < inputs {
                let delay = k
                    .checked_sub(plant.free)
                    .map_or(0.0, |k| plant.given[k].delay());
                column[outputs + k] = if delay > 0.0 {
                    moved * (-rate * delay).exp()
                } else {
                    moved
                };
            }
        }
        if let Some((own, [_, answers])) = disturbed {
            (0..outputs).for_each(|i| column[i] = answers[(i, own)]);
        }
    }
    gains
}

/// The judged loops after a step in each source, over about the time that it takes. `guess` is a first guess of that.
pub(super) fn step_responses(
    closed: &Closed,
    sources: &[usize],
    guess: f64,
    steps: usize,
) -> Vec<StepResponse> {
    /// Spans are powers of this times the guess, so that sources can share the plant's response.
    const RUNG: f64 = 2.0;
    const ZOOMS: usize = 4;
    const TRIAL_STEPS: usize = 40;
    let (plant, loops) = (closed.plant, closed.plant.judged());
    let watch = Watch {
        counts: Sides::from_fn(|_| loops),
        delays: &[],
    };
    let span = |rung: i32| guess * RUNG.powi(rung);
    let by_rung = |places: &[usize], rungs: &[i32]| {
        let mut groups = BTreeMap::<i32, Vec<usize>>::new();
        places
            .iter()
            .for_each(|&k| groups.entry(rungs[k]).or_default().push(k));
        groups
    };
    let simulated = |places: &[usize], span: f64, steps: usize| {
        let sources = Vec::from_iter(places.iter().map(|&k| sources[k]));
        Simulation::new(closed, &sources, watch, span, steps)
    };
    let (all, mut rungs) = (Vec::from_iter(0..sources.len()), vec![0; sources.len()]);
    let mut open = all.clone();
    for _ in 0..ZOOMS {
        for (rung, places) in by_rung(&std::mem::take(&mut open), &rungs) {
            let trial = simulated(&places, span(rung), TRIAL_STEPS);
            for (k, signals) in places.into_iter().zip(&trial.signals) {
                let share = unsettled_share(signals, loops);
                let factor = if share > 0.8 {
                    4.0
                } else {
                    1.25 * share.max(0.02)
                };
                rungs[k] = (factor * trial.interval * TRIAL_STEPS as f64 / guess)
                    .log(RUNG)
                    .ceil() as i32;
                open.extend((!(0.1..=0.8).contains(&share)).then_some(k));
            }
        }
    }

    let mut responses = BTreeMap::new();
    for (rung, places) in by_rung(&all, &rungs) {
        // A sampled response that is over in fewer samples has only those.
        let samples = plant
            .sample_time
            .map_or(steps, |step| (span(rung) / step).ceil() as usize);
        let Simulation { interval, signals } =
            simulated(&places, span(rung), samples.clamp(TRIAL_STEPS, steps));
        for (k, signals) in places.into_iter().zip(signals) {
            let is_set_point = sources[k] < plant.loops();
            let variable = &plant.variables[if is_set_point {
                Side::Outputs
            } else {
                Side::Inputs
            }][sources[k]];
            let rows = |first: usize| {
                (first..first + loops)
                    .map(|k| signals.column(k).as_slice().to_vec())
                    .collect()
            };
            let response = StepResponse {
                scenario: format!(
                    "{}{}",
                    variable.name,
                    if is_set_point { " set point" } else { "" }
                ),
                step: variable.scale,
                interval,
                signals: Sides {
                    outputs: rows(0),
                    inputs: rows(loops),
                },
            };
            responses.insert(k, response);
        }
    }
    responses.into_values().collect()
}

/// The share of the span after which each of the first signals stays near its last value.
fn unsettled_share(signals: &Matrix, count: usize) -> f64 {
    /// Of the largest excursion of any.
    const SETTLED: f64 = 0.02;
    let (largest, times) = (signals.columns(0, count).amax(), signals.nrows());
    let share = |k: usize| {
        let is_moving = |&time: &usize| {
            (signals[(time, k)] - signals[(times - 1, k)]).abs() > SETTLED * largest
        };
        (0..times)
            .rfind(is_moving)
            .map_or(0.0, |time| (time + 1) as f64 / times as f64)
    };
    (0..count).map(share).fold(0.0, larger)
}
