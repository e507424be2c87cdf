//! Whether the error of a reduced model could change a score: it is computed again on a coarser twin.

use super::definition::{Basis, Score};
use super::evaluation::{Evaluation, TRUSTED_ERROR};
use super::gain::SIGMA_MIN;
use super::value::Value;

/// The twin's error is some thirty times the model's, so a difference this large still leaves the model four digits.
const ALLOWED: f64 = 6.0 * TRUSTED_ERROR;

/// The names of the columns that may have fewer than four correct digits, by their own tests or by this one.
pub(crate) fn doubted_columns<'a>(
    evaluation: &Evaluation,
    columns: impl Iterator<Item = &'a Score> + Clone,
) -> Vec<String> {
    let changed = changed_by_reduction(evaluation, columns.clone());
    let doubted =
        columns.filter(|column| column.is_inexact(evaluation) || changed.contains(column));
    doubted.map(|column| column.name.to_owned()).collect()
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
                30.0 * ALLOWED
            } else {
                ALLOWED
            };
            (own - other).abs() > allowed * own.abs().max(column.negligible)
        }
        (own, other) => own != other,
    };
    // A gain that is singular within the error leaves zeros that are the error's, and the twin may share those.
    let is_lost = || {
        evaluation.scorer.gain().is_ok() && (SIGMA_MIN.compute)(evaluation) == Value::Number(0.0)
    };
    let changed = columns
        .filter(|column| differs(column) || column.basis == Basis::StateSpace && is_lost())
        .collect();
    evaluation.take_failure();
    changed
}
