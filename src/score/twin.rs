//! Which columns of a row are in doubt. Those of a reduced model are also computed again on a coarser twin.

use super::definition::{Basis, Score};
use super::evaluation::{Evaluation, TRUSTED_ERROR};
use super::value::Value;
use crate::model::Role;

/// The twin's error is some thirty times the model's, so a difference this large still leaves the model four digits.
const ALLOWED: f64 = 12.0 * TRUSTED_ERROR;

/// The names of the columns that may have fewer than four correct digits, by their own tests or by this one.
pub(crate) fn doubted_columns<'a>(
    evaluation: &Evaluation,
    columns: impl Iterator<Item = &'a Score> + Clone,
) -> Vec<String> {
    let changed = changed_by_reduction(evaluation, columns.clone());
    let is_doubted = |column: &&Score| {
        column.is_inexact(evaluation)
            || changed.contains(column)
            || rests_on_doubtful_poles(evaluation, column)
    };
    let doubted = columns.filter(is_doubted);
    doubted.map(|column| column.name.to_owned()).collect()
}

fn rests_on_doubtful_poles(
    &Evaluation {
        scorer, structure, ..
    }: &Evaluation,
    column: &Score,
) -> bool {
    let is_steady = column.basis == Basis::SteadyState
        || column.basis == Basis::GainAtBandwidth && scorer.bandwidth == 0.0;
    if !is_steady {
        return scorer.poles.are_blurred() && column.basis != Basis::GainAtBandwidth;
    }
    let Some(steady) = scorer
        .steady()
        .ok()
        .filter(|steady| steady.has_doubtful_lag())
    else {
        return false;
    };
    // The losses also use the gains of the primary outputs and the disturbances.
    let mut elements = scorer.plant.with_disturbances(structure);
    elements
        .outputs
        .extend(scorer.plant.with_role(Role::Primary));
    steady.may_lack_a_lag(if column.optional {
        &elements
    } else {
        structure
    })
}

fn changed_by_reduction<'a>(
    evaluation: &Evaluation,
    columns: impl Iterator<Item = &'a Score>,
) -> Vec<&'a Score> {
    let (Some(reduced), Some(twin)) = (&evaluation.scorer.plant.reduced, evaluation.scorer.twin())
    else {
        return Vec::new();
    };
    let columns = columns.filter(|column| !column.needs_only_poles || reduced.metrics.is_none());
    let Ok(twin) = twin else {
        return columns.collect();
    };
    let again = Evaluation::paired(twin, evaluation.structure, evaluation.pairing);
    let differs = |column: &&Score| match ((column.compute)(evaluation), (column.compute)(&again)) {
        (Value::Number(own), Value::Number(other)) if own.is_finite() => {
            // A local search stops a little short of its minimum, and not at the same place twice.
            let allowed = if column.is_searched_for {
                15.0 * ALLOWED
            } else {
                ALLOWED
            };
            (own - other).abs() > allowed * own.abs().max(column.negligible)
        }
        (own, other) => own != other,
    };
    let changed = columns.filter(differs).collect();
    evaluation.take_failure();
    changed
}
