//! `loss` and `loss_average`: self-optimizing control (Halvorsen et al. 2003; Kariwala and Cao 2009).
//!
//! With `N = Juu^-½ G' (F F' + I)⁻¹ G Juu^-½`, the worst loss is `1 / (2 λmin(N))` and the average `trace(N⁻¹) / 2`.
//! N is a Schur complement, so its factor is a corner of the triangular factor of `[F G Juu^-½; I 0]`.

use serde::{Deserialize, Serialize};

mod cost;

pub(crate) use cost::Sensitivities;

use super::definition::{Basis, Better, Relaxation, Score, WithSize};
use super::details::Detail;
use super::evaluation::{Evaluation, Failed, agree};
use super::gain::SINGULAR;
use super::input_usage::inverse;
use super::scorer::Scorer;
use super::value::Value;
use crate::linalg::{
    Matrix, Rows, all_finite, blocks, rows_of, spectral_norm, triangular_factor, with_few_rows,
};
use crate::model::Side;
use crate::number::counted;

pub(crate) static LOSS: Score = Score {
    title: "worst loss",
    meaning: "Worst steady-state loss against optimal operation, with the best combinations of the measurements held constant.",
    is_trusted: |evaluation| survives_errors(evaluation, |held| held.worst),
    bound: Some(Relaxation::Loss),
    ..loss_score("loss", |evaluation| {
        Held::of(evaluation).map(|held| held.worst).into()
    })
};

pub(crate) static LOSS_AVERAGE: Score = Score {
    title: "average loss",
    meaning: "As loss, but the mean, for disturbances and noise whose standard deviations are their scales.",
    is_trusted: |evaluation| survives_errors(evaluation, |held| held.average),
    bound: Some(Relaxation::AverageLoss),
    ..loss_score("loss_average", |evaluation| {
        Held::of(evaluation).map(|held| held.average).into()
    })
};

const fn loss_score(name: &'static str, compute: fn(&Evaluation) -> Value) -> Score {
    Score {
        optional: true,
        needs_every_input: true,
        prepare: |scorer| Sensitivities::of(scorer).map(drop),
        caveat: integrating_outputs,
        details: |evaluation, details| details.add(|| combination(evaluation).map(Combination)),
        doubt: "The measurements barely tell the inputs apart, so errors in the steady-state gain matter.",
        with_size: WithSize::Improves,
        ..Score::new(name, Better::Lower, Basis::SteadyState, compute)
    }
}

/// The matrix H in the model's own units, a row per input.
#[derive(Serialize, Deserialize)]
pub(crate) struct Combination(pub Rows);

impl Detail for Combination {
    const NAME: &'static str = "combination";
}

/// Whether a table with this column has each row's matrix H too.
pub(crate) fn has_combination(column: &Score) -> bool {
    [&LOSS, &LOSS_AVERAGE].contains(&column)
}

fn integrating_outputs(scorer: &Scorer) -> Option<String> {
    let rows = &Sensitivities::of(scorer).ok()?.rows;
    let integrating: Vec<usize> = scorer
        .candidates
        .outputs
        .iter()
        .copied()
        .filter(|&i| !rows.row(i).sum().is_finite())
        .collect();
    Some(format!(
        "{} integrate, such as `{}`, and a structure with one of them has no loss; close the level loops under [[loops]]",
        counted(integrating.len(), "candidate output"),
        scorer.plant.variables.outputs[*integrating.first()?].name
    ))
}

fn survives_errors(evaluation: &Evaluation, figure: fn(&Held) -> f64) -> bool {
    let Some(held) = Held::of(evaluation) else {
        return true;
    };
    let perturbed = evaluation.scorer.once(Sensitivities::perturbed).as_ref();
    let again = perturbed.and_then(|perturbed| Held::new(perturbed, &evaluation.structure.outputs));
    again.is_some_and(|again| agree(figure(held), figure(&again)))
}

/// The best combinations of some measurements, held constant.
struct Held {
    worst: f64,
    average: f64,
}

impl Held {
    /// `None` if the structure lacks an input, or its measurements cannot tell all inputs apart at steady state.
    fn of<'a>(evaluation: &'a Evaluation) -> Option<&'a Self> {
        let held = evaluation.attempt(|evaluation| {
            let Evaluation {
                scorer, structure, ..
            } = *evaluation;
            let sensitivities = Sensitivities::of(scorer).or(Err(Failed))?;
            Ok(LOSS
                .fits(structure.size(), scorer)
                .then(|| Self::new(sensitivities, &structure.outputs))
                .flatten())
        });
        held?.as_ref()
    }

    fn new(sensitivities: &Sensitivities, outputs: &[usize]) -> Option<Self> {
        let mut stacked = stacked(sensitivities, outputs);
        let inputs = sensitivities.root.nrows();
        let disturbances = stacked.ncols() - inputs;
        if !all_finite(&stacked) {
            return None;
        }
        stacked = triangular_factor(&stacked);
        let is_told_apart = |k: usize| stacked[(k, k)].abs() * SINGULAR > stacked.column(k).norm();
        if !(disturbances..stacked.ncols()).all(is_told_apart) {
            return None;
        }
        let inverse = inverse(
            &stacked
                .view((disturbances, disturbances), (inputs, inputs))
                .into_owned(),
        );
        Some(Self {
            worst: 0.5 * spectral_norm(&inverse).powi(2),
            average: 0.5 * inverse.norm_squared(),
        })
    }
}

/// `[F G Juu^-½; I 0]`. Only `F F'` counts, so F needs no more columns than it has rows.
fn stacked(Sensitivities { rows, root }: &Sensitivities, outputs: &[usize]) -> Matrix {
    let (rows, inputs) = (rows.select_rows(outputs), root.nrows());
    let mut disturbed = rows.columns(inputs, rows.ncols() - inputs).into_owned();
    if all_finite(&disturbed) {
        disturbed = with_few_rows(disturbed.transpose()).transpose();
    }
    let count = disturbed.ncols().min(outputs.len());
    Matrix::from_fn(outputs.len() + count, count + inputs, |i, j| {
        match i.checked_sub(outputs.len()) {
            Some(i) => f64::from(i == j),
            None if j >= count => rows[(i, j - count)],
            // One entry that is not finite spoils the whole.
            None if disturbed.ncols() > count => f64::NAN,
            None => disturbed[(i, j)],
        }
    })
}

/// `N⁻¹ Juu^-½ G' (F F' + I)⁻¹`, which takes the scaled measurements to the inputs for which Juu is the identity.
///
/// It is a part of the stacked matrix's pseudoinverse. That takes its orthogonal factor: the triangular one alone would
/// square the ratio of disturbances to noise.
fn estimator(evaluation: &Evaluation) -> Option<Matrix> {
    Held::of(evaluation)?;
    let (sensitivities, outputs) = (
        Sensitivities::of(evaluation.scorer).ok()?,
        &evaluation.structure.outputs,
    );
    let (orthogonal, triangle) = stacked(sensitivities, outputs).qr().unpack();
    let inputs = sensitivities.root.nrows();
    let first = triangle.nrows() - inputs;
    let corner = triangle.view((first, first), (inputs, inputs));
    corner.solve_upper_triangular(
        &orthogonal
            .view((0, first), (outputs.len(), inputs))
            .transpose(),
    )
}

/// H in the model's own units, a row per input, and scaled so that `H G` is the identity.
pub(crate) fn combination(evaluation: &Evaluation) -> Option<Rows> {
    let Evaluation {
        scorer, structure, ..
    } = *evaluation;
    let sensitivities = Sensitivities::of(scorer).ok()?;
    let scaled = inverse(&sensitivities.root) * estimator(evaluation)?;
    let scale = |side: Side, k: usize| scorer.plant.variables[side][structure[side][k]].scale;
    Some(rows_of(&scaled.map_with_location(|i, j, entry| {
        entry * scale(Side::Inputs, i) / scale(Side::Outputs, j)
    })))
}

/// The average loss that each disturbance causes, and then that of each measurement's noise.
pub(crate) fn loss_by_source(evaluation: &Evaluation) -> Option<Vec<f64>> {
    let sensitivities = Sensitivities::of(evaluation.scorer).ok()?;
    let outputs = &evaluation.structure.outputs;
    let estimator = estimator(evaluation)?;
    let (rows, inputs) = (sensitivities.rows.select_rows(outputs), estimator.nrows());
    let errors = blocks(&[&[
        &(&estimator * rows.columns(inputs, rows.ncols() - inputs)),
        &estimator,
    ]]);
    Some(
        errors
            .column_iter()
            .map(|column| 0.5 * column.norm_squared())
            .collect(),
    )
}
