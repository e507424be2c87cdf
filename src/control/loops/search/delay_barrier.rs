//! The barrier that keeps a loop's delay margin. It acts at each crossover, which lies between two samples.

use super::sums::{Sample, Sums};
use crate::control::loops::margins::lag_to_spare;
use crate::linalg::Complex;

/// A crossover between two loop gains, along a straight line on the Nichols chart.
pub(super) struct Crossing {
    /// The logarithms of the two magnitudes, and how far it is from the first.
    sizes: [f64; 2],
    along: f64,
    pub frequency: f64,
    pub lag: f64,
    /// The changes of the phase and of the frequency's logarithm over the step.
    steps: [f64; 2],
}

impl Crossing {
    pub fn between(gains: [Complex; 2], frequencies: [f64; 2]) -> Option<Self> {
        let [first, second] = gains.map(|gain| gain.norm_sqr() > 1.0);
        (first != second).then(|| {
            let sizes = gains.map(|gain| gain.norm().ln());
            let along = sizes[0] / (sizes[0] - sizes[1]);
            let steps = [
                (gains[1] / gains[0]).arg(),
                (frequencies[1] / frequencies[0]).ln(),
            ];
            Self {
                sizes,
                along,
                frequency: frequencies[0] * (along * steps[1]).exp(),
                lag: lag_to_spare(gains[0] * Complex::cis(along * steps[0])),
                steps,
            }
        })
    }
}

/// Adds the barrier for one loop that must bear this delay. `None` if it does not.
pub(super) fn add(sums: &mut Sums, samples: &[Sample], own: usize, delay: f64) -> Option<()> {
    /// A summit of the gain is held under one from this far below, in its logarithm, or it would become a crossover unawares.
    const WARY: f64 = 0.2;
    const CLEARANCE: f64 = 1e-3;
    /// The same in radians, for whether the delay could take such a summit to the critical point.
    const WARY_LAG: f64 = 0.3;
    let diagonal = sums.diagonals[own..].iter().step_by(sums.errors.len() - 1);
    let diagonal = Vec::from_iter(diagonal.copied());
    let gains = Vec::from_iter(diagonal.iter().map(|own| own.inv() - 1.0));
    let frequency = |k: usize| samples[k].point.frequency;
    // For a term whose change is the real part of `pull` times that of the gain's logarithm.
    let push = |sums: &mut Sums, k: usize, pull: Complex| {
        let factor = pull / (diagonal[k] * (diagonal[k] - 1.0));
        let slopes = sums.of_diagonal(&samples[k].point, own, factor);
        sums.slopes
            .iter_mut()
            .zip(slopes)
            .for_each(|(sum, slope)| *sum += slope);
    };
    for k in 1..samples.len() {
        if let Some(crossing) =
            Crossing::between([gains[k - 1], gains[k]], [k - 1, k].map(frequency))
        {
            let Crossing {
                sizes,
                along,
                lag,
                steps,
                ..
            } = crossing;
            let share = Some(crossing.frequency * delay / lag).filter(|&share| share < 1.0)?;
            let pressure = share / (1.0 - share);
            sums.barrier -= (1.0 - share).ln();
            sums.pressures.delay_margin += pressure;
            let by_place = (steps[1] - steps[0] / lag) / (sizes[0] - sizes[1]).powi(2);
            push(
                sums,
                k - 1,
                pressure * Complex::new(-by_place * sizes[1], (1.0 - along) / lag),
            );
            push(
                sums,
                k,
                pressure * Complex::new(by_place * sizes[0], along / lag),
            );
            continue;
        }
        let (square, is_last) = (gains[k].norm_sqr(), k + 1 == samples.len());
        let is_summit =
            is_last || square > gains[k - 1].norm_sqr() && square >= gains[k + 1].norm_sqr();
        if !is_summit || square < (-2.0 * WARY).exp() || square > 1.0 && !is_last {
            continue;
        }
        if is_last || lag_to_spare(gains[k]) < frequency(k) * delay + WARY_LAG {
            let room = Some((-0.5 * square.ln() - CLEARANCE) / (WARY - CLEARANCE))
                .filter(|&room| room > 0.0)?;
            sums.barrier += room - 1.0 - room.ln();
            push(
                sums,
                k,
                Complex::from((room.recip() - 1.0) / (WARY - CLEARANCE)),
            );
        }
    }
    Some(())
}
