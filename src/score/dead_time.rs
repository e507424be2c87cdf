//! `dead_time`: the longest delay in any of a structure's loops.

use super::definition::{Basis, Better, Relaxation, Score, WithSize};
use super::evaluation::Evaluation;
use super::rga::{PAIRING, best_pairing, pairing_score};
use super::row::DeadTime;
use super::scorer::Scorer;
use crate::modal::natural_bandwidth;

pub(crate) static DEAD_TIME: Score = Score {
    title: "longest dead time",
    meaning: "Longest delay among the paired elements, the variables' delays included.",
    negligible: 1.0,
    optional: true,
    basis: Basis::Delays,
    bound: Some(Relaxation::DeadTime),
    with_size: WithSize::FavoursFew,
    ..pairing_score("dead_time", Better::Lower, |evaluation| {
        longest_delay(evaluation).into()
    })
};

/// `None` if the plant has no delay, or the table no pairing.
pub(super) fn dead_time_of_row(evaluation: &Evaluation, columns: &[&Score]) -> Option<DeadTime> {
    let scorer = evaluation.scorer;
    let has_pairing = columns.contains(&&PAIRING) || columns.contains(&&DEAD_TIME);
    let time = (has_pairing && has_delays(scorer)).then(|| longest_delay(evaluation))??;
    let factor = DEAD_TIME.negligible + working_bandwidth(scorer)? * time;
    Some(DeadTime { time, factor })
}

/// The study's bandwidth, or if that is 0, one that suits the plant's lags and delays.
pub(crate) fn working_bandwidth(scorer: &Scorer) -> Option<f64> {
    *scorer.once(|scorer| {
        Some(scorer.bandwidth)
            .filter(|&bandwidth| bandwidth > 0.0)
            .or_else(|| natural_bandwidth(&scorer.plant, &scorer.candidates))
    })
}

pub(crate) fn has_delays(scorer: &Scorer) -> bool {
    *scorer.once(|scorer| scorer.plant.dead_times_of(&scorer.candidates).amax() > 0.0)
}

fn longest_delay(evaluation: &Evaluation) -> Option<f64> {
    let plant = &evaluation.scorer.plant;
    let outputs = evaluation.structure.outputs.iter();
    let loops = outputs.zip(&best_pairing(evaluation)?.inputs);
    Some(
        loops
            .map(|(&i, &j)| plant.dead_time(i, j))
            .fold(0.0, f64::max),
    )
}
