//! `interaction`: the structured singular value of what single loops do to each other (Grosdidier and Morari 1986).

use super::definition::{Basis, Better, Relaxation, Score};
use super::evaluation::{Evaluation, agree};
use super::gain::structure_gain;
use super::rga::{PAIRING, in_paired_order, paired_gain, paired_gains, pairing_score};
use crate::linalg::{Complex, ComplexMatrix, Descent, mu_bound, solve};
use crate::number::brief;

pub(crate) static INTERACTION: Score = Score {
    title: "interaction by μ",
    meaning: "Structured singular value of the loops' interaction at the bandwidth. Under 1, they can be tuned one by one there.",
    negligible: 1.0,
    bound: Some(Relaxation::Interaction),
    is_trusted: |evaluation| {
        let confirms = |(value, again): (f64, ComplexMatrix)| {
            agree(
                value,
                interaction_of(&again, &single_loops(&again), Descent::SECOND),
            )
        };
        (PAIRING.is_trusted)(evaluation)
            && interaction(evaluation)
                .zip(doubted_gain(evaluation))
                .is_none_or(confirms)
    },
    ..interaction_score("interaction", Better::Lower, |evaluation| {
        interaction(evaluation).into()
    })
};

/// What `interaction` and `blocks` have in common.
pub(super) const fn interaction_score(
    name: &'static str,
    better: Better,
    compute: fn(&Evaluation) -> super::Value,
) -> Score {
    Score {
        optional: true,
        basis: Basis::GainAtBandwidth,
        caveat: |scorer| {
            (!scorer.gain().ok()?.is_finite_for(&scorer.candidates)).then(|| format!(
                "the bandwidth {} lies on a pole, so interaction and blocks are empty where the gain is infinite; set `bandwidth`",
                brief(scorer.bandwidth)
            ))
        },
        details: |evaluation, details| details.add(|| paired_gains(evaluation)),
        doubt: "The pairing is in doubt, the gain's rounding matters to μ, or there were too many partitions to try.",
        ..pairing_score(name, better, compute)
    }
}

fn interaction(evaluation: &Evaluation) -> Option<f64> {
    *evaluation.once(|evaluation| {
        let gain = paired_gain(evaluation)?;
        Some(interaction_of(&gain, &single_loops(&gain), Descent::FULL))
    })
}

/// The paired gain, with each element moved by its likely error. An exact zero stays.
pub(super) fn doubted_gain(evaluation: &Evaluation) -> Option<ComplexMatrix> {
    /// The bound on a gain's error is a worst case, some ten times the likely one.
    const LIKELY: f64 = 0.1;
    let gain = structure_gain(evaluation)?;
    let moved = gain.value.map_with_location(|i, j, entry| {
        let size = LIKELY * gain.error[(i, j)] * f64::from(entry != Complex::ZERO);
        entry + Complex::from_polar(size, ((i + 1) * (2 * j + 3)) as f64)
    });
    in_paired_order(evaluation, &moved)
}

/// Each loop as a part of its own.
pub(crate) fn single_loops(gain: &ComplexMatrix) -> Vec<usize> {
    (0..gain.nrows()).collect()
}

/// The bound on μ for loops in these parts. Infinite if a part's own gain has no inverse.
pub(super) fn interaction_of(gain: &ComplexMatrix, parts: &[usize], descent: Descent) -> f64 {
    relative_error(gain, parts).map_or(f64::INFINITY, |error| mu_bound(&error, parts, descent))
}

/// `(G - G̃) G̃⁻¹`, where G̃ keeps the blocks of loops that share a part.
pub(crate) fn relative_error(gain: &ComplexMatrix, parts: &[usize]) -> Option<ComplexMatrix> {
    let transposed = |is_shared: bool| {
        ComplexMatrix::from_fn(parts.len(), parts.len(), |j, i| {
            gain[(i, j)] * f64::from((parts[i] == parts[j]) == is_shared)
        })
    };
    let error = solve(&transposed(true), &transposed(false))?.transpose();
    error.iter().all(|entry| entry.is_finite()).then_some(error)
}
