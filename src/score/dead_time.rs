//! `dead_time`: the longest delay in any of a structure's loops.

use super::definition::{Basis, Better, Relaxation, Score, WithSize};
use super::rga::{DeadTime, best_pairing, longest_delay, pairing_score};

pub(crate) static DEAD_TIME: Score = Score {
    title: "longest dead time",
    meaning: "Longest delay among the paired elements, the variables' delays included.",
    negligible: DeadTime::NO_DELAY,
    optional: true,
    basis: Basis::Delays,
    bound: Some(Relaxation::DeadTime),
    with_size: WithSize::FavoursFew,
    details: |evaluation, details| {
        details.add(|| DeadTime::of(evaluation, &best_pairing(evaluation)?.inputs))
    },
    ..pairing_score("dead_time", Better::Lower, |evaluation| {
        best_pairing(evaluation)
            .map(|best| longest_delay(evaluation, &best.inputs))
            .into()
    })
};
