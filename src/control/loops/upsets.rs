//! How far a step in each disturbance moves each output and each loop's input.

use super::closed::Closed;
use super::responses::{Simulation, Watch};
use crate::linalg::{Complex, ComplexMatrix, Matrix, blocks};
use crate::model::Sides;

const STEPS: usize = 300;

/// Each span is this many times shorter than the last, so that a peak at any time has many samples before it.
const ZOOM: f64 = 8.0;
const MAX_SPANS: i32 = 14;

/// The largest scaled excursions, with a column for each disturbance and a row for each output and then each input.
/// One that never ends is infinite. The loops settle within `settling`, and the fastest has this crossover.
pub(super) fn peaks(closed: &Closed, settling: f64, crossover: f64) -> Matrix {
    /// In time constants of the plant's slowest pole, which an output without a loop may show.
    const OPEN_SETTLING: f64 = 6.0;
    /// In radians for each sample, of the fastest motion that is known.
    const RESOLVED: f64 = 0.1;
    /// A gain under this share of a variable's peak makes no spike that could pass it.
    const SPIKE: f64 = 0.2;
    let (plant, reach, loops) = (closed.plant, &closed.plant.reach, closed.laws.len());
    let onsets = Vec::from_iter((0..plant.disturbances()).map(|own| plant.onset(own)));
    let counts = Sides {
        outputs: plant.variables.outputs.len(),
        inputs: loops,
    };
    let gains = |rate: Complex, onsets: &[f64]| -> (ComplexMatrix, Matrix) {
        let (point, paths) = plant.with_all(rate, onsets);
        let [moves, outputs] = paths.noisy_answers(&point, closed.laws);
        (
            blocks(&[&[&outputs.0], &[&moves.0]]),
            blocks(&[&[&outputs.1], &[&moves.1]]),
        )
    };
    // A response may creep up to its final value for longer than any span.
    let (finals, noise) = gains(Complex::new(0.0, reach.steady()), &[]);
    let mut peaks = finals.zip_map(&noise, |gain, noise| {
        (gain.re.abs() - 10.0 * noise).max(0.0)
    });
    let sources = Vec::from_iter(loops..loops + onsets.len());
    let watch = Watch {
        counts,
        onsets: &onsets,
    };
    let longest = settling.max(OPEN_SETTLING / reach.slowest) + 2.0 * plant.delays().amax();
    let fastest = reach.resonances.iter().copied().fold(crossover, f64::max);
    // A brief spike leaves no trace on a long span, but shows in the gain at its own frequency.
    let undelayed = |rate: Complex| gains(rate, &onsets).0;
    let jumps = undelayed(Complex::from(reach.top));
    let has_spike = |peaks: &Matrix, frequency: f64| {
        let sizes =
            (undelayed(Complex::new(0.3, 1.0) * frequency) - &jumps).map(|gain| gain.norm());
        sizes
            .iter()
            .zip(peaks)
            .any(|(size, peak)| *size > SPIKE * peak)
    };
    for zoom in 0..MAX_SPANS {
        let Simulation { interval, signals } =
            Simulation::new(closed, &sources, watch, longest / ZOOM.powi(zoom), STEPS);
        let mut is_early = false;
        for (own, signals) in signals.iter().enumerate() {
            for (peak, signal) in peaks.column_mut(own).iter_mut().zip(signals.column_iter()) {
                let (time, top) = (signal.iamax(), signal.amax());
                is_early |= (1..STEPS / ZOOM as usize).contains(&time)
                    && top > 1.002 * peak.max(signal[0].abs());
                *peak = peak.max(top);
            }
        }
        let is_exact = plant.sample_time.is_some_and(|step| interval < 1.5 * step);
        let unseen = std::iter::successors(Some(0.5 / interval), |at| Some(2.0 * at));
        let mut unseen = unseen.take_while(|&at| at < 2.0 * reach.fastest_pole);
        if is_exact
            || !is_early && interval * fastest < RESOLVED && !unseen.any(|at| has_spike(&peaks, at))
        {
            break;
        }
    }
    let endless = closed.endless(|rate| gains(rate, &[]));
    peaks.zip_map(
        &endless,
        |peak, is_endless| if is_endless { f64::INFINITY } else { peak },
    )
}
