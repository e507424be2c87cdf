//! The scores of a square structure as single loops: its relative gains, its best pairing, and that pairing's integrity.

mod case_loops;
mod common;
mod delays;
mod fixed_modes;
mod grip;
mod integrity;
mod paired;
mod pairing;

pub(crate) use case_loops::CaseLoops;
pub(crate) use common::{CommonPairing, PairingSearch, common_pairing};
pub(crate) use delays::{DeadTime, has_delays, longest_delay, working_bandwidth};
pub(crate) use fixed_modes::fixed_modes;
pub(crate) use grip::Grip;
pub(crate) use paired::{PairedGains, Pairing, RelativeGains};

use super::definition::{Basis, Better, Limit, Relaxation, Score};
use super::evaluation::Evaluation;
use super::gain::{gain_score, is_surely_singular, structure_gain};
use super::value::Value;
use crate::linalg::{ComplexMatrix, Matrix};
use crate::model::Sides;
use integrity::Steady;
use paired::INTEGRITY_WORDS;
use pairing::{Doubts, Interaction};

pub(crate) static PAIRING: Score = Score {
    title: "loops",
    meaning: "Output <- input for each loop: the least RGA number among pairings with integrity, else among all.",
    details: |evaluation, details| {
        details.add(|| relative_gains(evaluation));
        // Only for loops that might need joining, since a table may have millions of rows.
        let is_suspect =
            |best: &&Pairing| best.rga_number > best.inputs.len() as f64 || !best.integrity;
        details.add(|| {
            best_pairing(evaluation)
                .filter(is_suspect)
                .and_then(|_| paired_gains(evaluation))
        });
        details.add(|| Grip::best(&[evaluation.scorer], evaluation.structure));
        details.add(|| DeadTime::of(evaluation, &best_pairing(evaluation)?.inputs));
    },
    ..pairing_score("pairing", Better::Text, pairing_text)
};

pub(crate) static RGA_NUMBER: Score = Score {
    title: "loop interaction",
    negligible: 1.0,
    meaning: "Sum of the magnitudes of the RGA minus the pairing, at the bandwidth. 0 means no interaction.",
    basis: Basis::GainAtBandwidth,
    bound: Some(Relaxation::RgaNumber),
    ..pairing_score("rga_number", Better::Lower, |evaluation| {
        best_pairing(evaluation).map(|best| best.rga_number).into()
    })
};

pub(crate) static RGA_NORM: Score = Score {
    title: "size of the RGA",
    meaning: "Largest row sum of the RGA's magnitudes at the bandwidth. Large values mean sensitivity to model error.",
    ideal: 1.0,
    needs_square: true,
    is_trusted: trusts_interaction,
    bound: Some(Relaxation::RgaNorm),
    limit: Some(Limit {
        level: 10.0,
        needs_scales: false,
        consequence: "The loops interact strongly at the bandwidth, and decoupling them is sensitive to model error.",
        reading: "",
    }),
    ..gain_score("rga_norm", Better::Lower, |evaluation| {
        Interaction::of(evaluation)
            .map(|rga| rga.value.norm())
            .into()
    })
};

pub(crate) static RGA0_MIN: Score = Score {
    title: "smallest paired relative gain",
    negligible: 1.0,
    meaning: "Smallest paired relative gain at steady state.",
    is_trusted: |evaluation| trusts_pairing(evaluation) && !pairing_doubts(evaluation).rga0_min,
    bound: Some(Relaxation::SmallestPairedGain),
    ..pairing_score("rga0_min", Better::NearOne, |evaluation| {
        best_pairing(evaluation).map(|best| best.rga0_min).into()
    })
};

pub(crate) static NIEDERLINSKI: Score = Score {
    title: "Niederlinski index",
    negligible: 1.0,
    meaning: "Niederlinski index of the pairing at steady state.",
    is_trusted: |evaluation| trusts_pairing(evaluation) && !pairing_doubts(evaluation).niederlinski,
    bound: Some(Relaxation::Niederlinski),
    ..pairing_score("niederlinski", Better::NearOne, |evaluation| {
        best_pairing(evaluation)
            .map(|best| best.niederlinski)
            .into()
    })
};

pub(crate) static INTEGRITY: Score = Score {
    title: "integrity",
    meaning: "ok if the steady-state relative gains and the Niederlinski index have the signs that integral control needs.",
    words: &INTEGRITY_WORDS,
    ..pairing_score("integrity", Better::Text, |evaluation| {
        best_pairing(evaluation).map_or(Value::Missing, |best| best.verdict().into())
    })
};

/// Whether a cell of the `integrity` column says that the pairing lacks it.
pub(crate) fn lacks_integrity(cell: Option<&Value>) -> bool {
    matches!(cell, Some(Value::Text(word)) if word != INTEGRITY_WORDS[0])
}

/// What the columns that describe the best pairing have in common.
pub(super) const fn pairing_score(
    name: &'static str,
    better: Better,
    compute: fn(&Evaluation) -> Value,
) -> Score {
    Score {
        basis: Basis::SteadyState,
        is_of_pairing: true,
        needs_square: true,
        prepare: |scorer| scorer.gain().and(scorer.steady()).map(drop),
        is_trusted: trusts_pairing,
        doubt: "The gain is nearly singular, or its signs change on the way to steady state.",
        ..gain_score(name, better, compute)
    }
}

pub(crate) fn best_pairing<'a>(evaluation: &'a Evaluation) -> Option<&'a Pairing> {
    evaluation
        .once(|evaluation| best_pairings(evaluation, 1).pop())
        .as_ref()
}

/// The best `count` pairings, those with integrity first.
pub(crate) fn best_pairings(evaluation: &Evaluation, count: usize) -> Vec<Pairing> {
    match Interaction::of(evaluation) {
        Some(interaction) if count > 0 => {
            interaction
                .value
                .search(evaluation, Steady::of(evaluation), count)
                .value
        }
        _ => Vec::new(),
    }
}

fn relative_gains(evaluation: &Evaluation) -> Option<RelativeGains> {
    let at_bandwidth = &Interaction::of(evaluation)?.value.relative_gain;
    let by_rows = |matrix: Matrix| {
        matrix
            .transpose()
            .iter()
            .map(|&entry| entry as f32)
            .collect()
    };
    Some(RelativeGains {
        magnitudes: by_rows(at_bandwidth.map(|entry| entry.norm())),
        steady: Steady::of(evaluation).map(|steady| by_rows(steady.limit().0)),
    })
}

/// The gain at the bandwidth with its inputs in the order of the pairing, unless it is infinite.
pub(crate) fn paired_gain(evaluation: &Evaluation) -> Option<ComplexMatrix> {
    in_paired_order(evaluation, &structure_gain(evaluation)?.value)
}

/// The same of any gain of the structure.
pub(crate) fn in_paired_order(
    evaluation: &Evaluation,
    gain: &ComplexMatrix,
) -> Option<ComplexMatrix> {
    let place = |input: &usize| evaluation.structure.inputs.binary_search(input).ok();
    let places: Option<Vec<usize>> = best_pairing(evaluation)?.inputs.iter().map(place).collect();
    Some(gain.select_columns(&places?)).filter(|gain| gain.iter().all(|entry| entry.is_finite()))
}

/// `None` for one loop.
pub(super) fn paired_gains(evaluation: &Evaluation) -> Option<PairedGains> {
    let scorer = evaluation.scorer;
    best_pairing(evaluation).filter(|best| best.inputs.len() > 1)?;
    let steady = || {
        let of_all = scorer.once(|own| {
            own.steady()
                .ok()
                .filter(|_| own.bandwidth > 0.0)
                .map(|own| own.gain())
        });
        in_paired_order(evaluation, &of_all.as_ref()?.value_of(evaluation.structure))
    };
    Some(PairedGains::new([paired_gain(evaluation), steady()]))
}

fn pairing_text(evaluation: &Evaluation) -> Value {
    let Some(best) = best_pairing(evaluation) else {
        return Value::Missing;
    };
    let Sides { outputs, inputs } = &evaluation.scorer.plant.variables;
    Value::Text(best.text(
        &evaluation.structure.outputs,
        |i| &outputs[i].name,
        |j| &inputs[j].name,
    ))
}

fn trusts_interaction(evaluation: &Evaluation) -> bool {
    match Interaction::of(evaluation) {
        Some(interaction) => interaction.trusted,
        None => structure_gain(evaluation)
            .is_none_or(|gain| !gain.value.is_square() || is_surely_singular(gain)),
    }
}

/// Whether the pairing, and with it every column that describes it, is the right one.
fn trusts_pairing(evaluation: &Evaluation) -> bool {
    trusts_interaction(evaluation) && !pairing_doubts(evaluation).choice
}

fn pairing_doubts(evaluation: &Evaluation) -> Doubts {
    *evaluation.once(
        |evaluation| match (Interaction::of(evaluation), best_pairing(evaluation)) {
            (Some(interaction), Some(best)) => interaction.value.doubts(evaluation, best),
            _ => Doubts::default(),
        },
    )
}
