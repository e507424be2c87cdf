//! Series over frequency, for plots.

use serde::Serialize;

use super::controllers::{Controllers, Designs};
use crate::diagnosis::relative_gain;
use crate::frequency::{log_grid, rate_range};
use crate::linalg::{ComplexMatrix, Descent, Parts, Rows, mu_bound, singular_values};
use crate::model::Structure;
use crate::score::{
    Evaluation, Partition, Scorer, best_pairing, in_paired_order, paired_gain, partition,
    relative_error,
};
use crate::watch::side_by_side;

/// Each series has one entry per frequency. Singular values descend.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct FrequencyData {
    pub frequencies: Vec<f64>,
    pub plant: Rows,
    /// `None` where the gain has no inverse.
    pub relative_gain: Vec<Option<Parts<Rows>>>,
    /// The column `interaction` of the pairing, and the same among its blocks. Empty without a pairing, and `None` where infinite.
    pub interaction: Vec<Option<f64>>,
    pub block_interaction: Vec<Option<f64>>,
    pub loops: Controllers<LoopSeries>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct LoopSeries {
    pub s: Rows,
    pub t: Rows,
    pub ks: Rows,
}

/// The structure's gain, with its exact delays, from a decade below its poles and bandwidth to a decade above.
/// Poles more than three decades from a nonzero bandwidth do not stretch the range.
pub(super) fn gains(scorer: &Scorer, structure: &Structure) -> Vec<(f64, ComplexMatrix)> {
    /// Poles more than three decades from the bandwidth do not stretch the plots.
    const BELOW: f64 = 1e-3;
    const ABOVE: f64 = 1e3;
    const STEPS: usize = 240;
    let (plant, bandwidth) = (&scorer.plant, scorer.bandwidth);
    let poles = plant
        .spectrum
        .schur
        .eigenvalues()
        .into_iter()
        .map(|value| plant.system().rate(value));
    let range = rate_range(poles.chain([bandwidth.into()]), scorer.poles.marginal);
    let has_dynamics = plant.system().order() > 0 || plant.delays.amax() > 0.0;
    let (slowest, fastest) = range.unwrap_or((1.0, 1.0));
    let (low, high) = if bandwidth > 0.0 {
        (
            slowest.max(BELOW * bandwidth),
            fastest.min(ABOVE * bandwidth),
        )
    } else {
        (slowest, fastest)
    };
    let high = plant.system().sample_time.map_or(10.0 * high, |step| {
        (10.0 * high).min(std::f64::consts::PI / step)
    });
    let frequencies = if has_dynamics {
        log_grid(0.1 * low.min(high), high, STEPS)
    } else {
        Vec::new()
    };
    let gain = |frequency: f64| {
        plant
            .response(frequency)
            .select_rows(&structure.outputs)
            .select_columns(&structure.inputs)
    };
    side_by_side(frequencies, |frequency| (frequency, gain(frequency)))
}

impl FrequencyData {
    pub(super) fn new(
        evaluation: &Evaluation,
        gains: &[(f64, ComplexMatrix)],
        designs: &Designs,
    ) -> Self {
        let loops = designs.map(|(controller, _)| {
            let mut series = LoopSeries::default();
            for gains in gains
                .iter()
                .map(|(frequency, _)| controller.closed.at(*frequency))
            {
                series.s.push(singular_values(&gains.sensitivity));
                series.t.push(singular_values(&gains.complementary));
                series.ks.push(singular_values(&gains.usage));
            }
            series
        });
        Self {
            frequencies: gains.iter().map(|(frequency, _)| *frequency).collect(),
            plant: gains
                .iter()
                .map(|(_, gain)| singular_values(gain))
                .collect(),
            relative_gain: gains
                .iter()
                .map(|(_, gain)| relative_gain(gain).as_ref().map(Parts::from))
                .collect(),
            interaction: interaction(
                evaluation,
                gains,
                Some((0..evaluation.structure.outputs.len()).collect()),
            ),
            block_interaction: interaction(
                evaluation,
                gains,
                blocks_to_draw(evaluation).map(|own| own.parts()),
            ),
            loops,
        }
    }
}

/// The bound on μ at each frequency, for the paired loops in these parts.
fn interaction(
    evaluation: &Evaluation,
    gains: &[(f64, ComplexMatrix)],
    parts: Option<Vec<usize>>,
) -> Vec<Option<f64>> {
    let Some(parts) = parts.filter(|_| best_pairing(evaluation).is_some()) else {
        return Vec::new();
    };
    let paired = gains
        .iter()
        .map(|(_, gain)| in_paired_order(evaluation, gain));
    side_by_side(Vec::from_iter(paired), |gain| {
        Some(mu_bound(
            &relative_error(&gain?, &parts)?,
            &parts,
            Descent::QUICK,
        ))
    })
}

/// Those of the column `blocks`, or if they are single loops, those that leave a margin.
fn blocks_to_draw(evaluation: &Evaluation) -> Option<Partition> {
    let own = partition(evaluation)?;
    if own.groups.len() < evaluation.structure.outputs.len() {
        return Some(own.clone());
    }
    Some(Partition::least_under(
        Partition::WITH_A_MARGIN,
        &paired_gain(evaluation)?,
    ))
}
