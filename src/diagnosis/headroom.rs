//! What single loops cost against the best controller of the same variables.

use std::f64::consts::PI;

use serde::Serialize;

use crate::control::loops::{LoopPlant, TuningLimits, mixed_sensitivity};
use crate::control::{Samples, Specification};
use crate::model::{Controller, Structure};
use crate::number::rounded_to;
use crate::score::{Partition, Scorer};

/// The best controller is known by a bound that has the exact delays, and costs little beside a tuning.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Headroom {
    /// Where the largest singular value of the loops' S first reaches 0.71.
    pub bandwidth: f64,
    /// The loops' mixed sensitivity for that bandwidth, and what no controller is under.
    pub mixed: f64,
    pub least_mixed: f64,
    /// No controller keeps the loops' mixed sensitivity at a higher bandwidth. `None` past [`Self::MOST`] times theirs.
    pub best_bandwidth: Option<f64>,
    /// The groups that keep μ clear of 1 at that bandwidth, or if those are single loops, at the loops' own.
    pub blocks: Option<String>,
    #[serde(skip)]
    pub joining: Option<String>,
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
        /// They leave the bandwidth three digits.
        const HALVINGS: usize = 12;
        const DIGITS: usize = 3;
        let (wanted, mixed) = mixed_sensitivity(plant, tuning, limits)?;
        let mut structure = loops.clone();
        structure.outputs.sort_unstable();
        structure.inputs.sort_unstable();
        let mut ends = [wanted.bandwidth, Self::MOST * wanted.bandwidth];
        let samples = Samples::new(&scorer.plant, &scorer.poles, &structure, ends);
        let least = |bandwidth: f64| {
            samples.least_level(
                Specification {
                    bandwidth,
                    ..wanted
                },
                &structure,
            )
        };
        let best = (least(ends[1]) > mixed).then(|| {
            for _ in 0..HALVINGS {
                let middle = (ends[0] * ends[1]).sqrt();
                ends[usize::from(least(middle) > mixed)] = middle;
            }
            ends[1]
        });
        let nyquist = scorer
            .plant
            .system()
            .sample_time
            .map_or(f64::INFINITY, |step| PI / step);
        let partition_at = |frequency: f64| {
            let gain = scorer
                .plant
                .response(frequency.min(nyquist))
                .select_rows(&loops.outputs)
                .select_columns(&loops.inputs);
            gain.iter()
                .all(|entry| entry.is_finite())
                .then(|| Partition::least_under(Partition::WITH_A_MARGIN, &gain))
        };
        let joins = |own: &Partition| own.groups.len() < loops.outputs.len();
        let partition = partition_at(ends[1])
            .filter(joins)
            .or_else(|| partition_at(wanted.bandwidth));
        let names = scorer.plant.names_of(loops).outputs;
        Some(Self {
            bandwidth: rounded_to(wanted.bandwidth, DIGITS),
            mixed: rounded_to(mixed, DIGITS),
            least_mixed: rounded_to(least(wanted.bandwidth), DIGITS),
            best_bandwidth: best.map(|own| rounded_to(own, DIGITS)),
            blocks: partition.as_ref().map(|own| own.text(&names)),
            joining: partition.and_then(|own| own.advice(&names)),
        })
    }
}
