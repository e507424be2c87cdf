//! `partial`: how well holding the measurements steady holds the primary outputs (Havre 1998, chapters 7 to 9).

use super::definition::{Better, Limit, Relaxation, Score, WithSize};
use super::evaluation::{Estimate, Evaluation};
use super::gain::{gain_score, inverse_above_noise, structure_gain};
use super::scorer::Scorer;
use crate::error::{Error, Result};
use crate::linalg::{ComplexMatrix, singular_values};
use crate::model::{Role, Structure};

pub(crate) static PARTIAL: Score = Score {
    title: "error in the primary outputs",
    meaning: "Worst error in the primary outputs, from disturbances and noise, with the measurements held at their set points.",
    optional: true,
    prepare,
    is_trusted: |evaluation| {
        evaluation
            .once(worst_error)
            .is_none_or(|error| error.trusted)
    },
    bound: Some(Relaxation::Partial),
    limit: Some(Limit {
        level: 1.0,
        needs_scales: true,
        consequence: "The primary outputs may leave their allowed range even with these measurements held perfectly.",
        reading: "At the bandwidth, the primary outputs use up to about {share} of their allowed error.",
    }),
    with_size: WithSize::Improves,
    ..gain_score("partial", Better::Lower, |evaluation| {
        evaluation.once(worst_error).map(|error| error.value).into()
    })
};

pub(super) const NO_PRIMARIES: &str =
    "it needs outputs to keep steady; give them role = \"primary\" under [variables]";

fn prepare(scorer: &Scorer) -> Result<()> {
    if scorer.plant.with_role(Role::Primary).is_empty() {
        return Err(Error::input(NO_PRIMARIES));
    }
    scorer.gain().map(drop)
}

/// The largest singular value of `[Pd Pn]` at the bandwidth, where `Pn = G12 G22⁺` and `Pd = Gd1 - Pn Gd2`.
/// Index 1 marks the primary outputs, and 2 the structure. Scaled noise has size one.
fn worst_error(evaluation: &Evaluation) -> Option<Estimate<f64>> {
    let Evaluation {
        scorer, structure, ..
    } = *evaluation;
    let Estimate {
        value: inverse,
        trusted,
    } = inverse_above_noise(structure_gain(evaluation)?)?;
    let whole = scorer.gain().ok()?;
    let primaries = scorer.plant.with_role(Role::Primary);
    let disturbances = scorer.plant.with_role(Role::Disturbance);
    let gain = |outputs: &[usize], inputs: &[usize]| {
        whole.value_of(&Structure {
            outputs: outputs.to_vec(),
            inputs: inputs.to_vec(),
        })
    };
    let from_noise = gain(&primaries, &structure.inputs) * inverse;
    let from_disturbances =
        gain(&primaries, &disturbances) - &from_noise * gain(&structure.outputs, &disturbances);
    let columns: Vec<_> = from_disturbances
        .column_iter()
        .chain(from_noise.column_iter())
        .collect();
    let value = *singular_values(&ComplexMatrix::from_columns(&columns)).first()?;
    Some(Estimate { value, trusted })
}
