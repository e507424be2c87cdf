//! What single loops cost against the best controller of the same variables.

use std::f64::consts::PI;

use serde::Serialize;

use crate::control::loops::{LoopPlant, TuningLimits, mixed_sensitivity};
use crate::control::{RightInverse, Samples, Specification};
use crate::linalg::{ComplexMatrix, spectral_norm};
use crate::model::{Controller, Structure};
use crate::number::rounded_to;
use crate::score::{Partition, Scorer, relative_error, single_loops, with_few_states};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Headroom {
    /// Where the largest singular value of the loops' S first reaches 0.71.
    pub bandwidth: f64,
    /// The loops' mixed sensitivity for that bandwidth, and the least of any controller.
    pub mixed: f64,
    pub least_mixed: f64,
    /// The highest at which any controller keeps the loops' mixed sensitivity. `None` past [`Self::MOST`] times theirs.
    pub best_bandwidth: Option<f64>,
    /// Whether those two come only from a bound, and so may promise too much.
    pub is_bound: bool,
    /// The groups that keep μ clear of 1 at that bandwidth, or if those are single loops, at the loops' own.
    pub blocks: Option<String>,
    #[serde(skip)]
    pub joining: Option<String>,
    /// Whether some loops upset others strongly, which μ does not count unless those act back.
    #[serde(skip)]
    pub is_coupled: bool,
}

/// The highest bandwidth within `ends` that `is_reached`, to 1%, or `Some(None)` if even the last is.
fn fastest(mut ends: [f64; 2], is_reached: impl Fn(f64) -> Option<bool>) -> Option<Option<f64>> {
    const NEAR: f64 = 1.01;
    let last = ends[1];
    while ends[1] > NEAR * ends[0] {
        let middle = (ends[0] * ends[1]).sqrt();
        ends[usize::from(!is_reached(middle)?)] = middle;
    }
    Some((ends[1] < last).then_some(ends[1]))
}

impl Headroom {
    pub const MOST: f64 = 100.0;

    /// `loops` has the inputs in the order of their outputs.
    pub fn of(
        scorer: &Scorer,
        loops: &Structure,
        plant: &LoopPlant,
        (tuning, limits): (&[Controller], TuningLimits),
    ) -> Option<Self> {
        /// With more, delays included, the Riccati equations would take longer than the tuning.
        const QUICK_STATES: usize = 150;
        const DIGITS: usize = 3;
        let (wanted, mixed) = mixed_sensitivity(plant, tuning, limits)?;
        let mut structure = loops.clone();
        structure.outputs.sort_unstable();
        structure.inputs.sort_unstable();
        let ends = [wanted.bandwidth, Self::MOST * wanted.bandwidth];
        let at = |bandwidth: f64| Specification {
            bandwidth,
            ..wanted
        };
        let samples = Samples::new(&scorer.plant, &scorer.poles, &structure, ends);
        let bound = |bandwidth: f64| samples.least_level(at(bandwidth), &structure);
        let exact = with_few_states(scorer, &structure, QUICK_STATES).and_then(|system| {
            let inverse =
                |bandwidth: f64| RightInverse::new(&system, at(bandwidth), scorer.poles.marginal);
            let is_reached = |bandwidth: f64| {
                Some(bound(bandwidth) <= mixed && inverse(bandwidth)?.reaches(mixed)?)
            };
            Some((
                inverse(ends[0])?.least_level(bound(ends[0]))?.value,
                fastest(ends, is_reached)?,
            ))
        });
        let (least, best) = exact.or_else(|| {
            Some((
                bound(ends[0]),
                fastest(ends, |own| Some(bound(own) <= mixed))?,
            ))
        })?;

        let nyquist = scorer
            .plant
            .system()
            .sample_time
            .map_or(f64::INFINITY, |step| PI / step);
        let gain_at = |frequency: f64| {
            let gain = scorer
                .plant
                .response(frequency.min(nyquist))
                .select_rows(&loops.outputs)
                .select_columns(&loops.inputs);
            gain.iter().all(|entry| entry.is_finite()).then_some(gain)
        };
        let gains = Vec::from_iter(
            [best.unwrap_or(ends[1]), ends[0]]
                .into_iter()
                .filter_map(gain_at),
        );
        let partitions = gains
            .iter()
            .map(|gain| Partition::least_under(Partition::WITH_A_MARGIN, gain));
        let partition = partitions.reduce(|first, next| {
            if first.groups.len() < loops.outputs.len() {
                first
            } else {
                next
            }
        });
        let is_coupled = |gain: &ComplexMatrix| {
            relative_error(gain, &single_loops(gain))
                .is_none_or(|error| spectral_norm(&error) > Partition::WITH_A_MARGIN)
        };
        let names = scorer.plant.names_of(loops).outputs;
        Some(Self {
            bandwidth: rounded_to(wanted.bandwidth, DIGITS),
            mixed: rounded_to(mixed, DIGITS),
            least_mixed: rounded_to(least, DIGITS),
            best_bandwidth: best.map(|own| rounded_to(own, DIGITS)),
            is_bound: exact.is_none(),
            blocks: partition.as_ref().map(|own| own.text(&names)),
            joining: partition.and_then(|own| own.advice(&names)),
            is_coupled: gains.iter().any(is_coupled),
        })
    }
}
