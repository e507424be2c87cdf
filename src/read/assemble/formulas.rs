//! Numbers, matrices, controllers and weights that a study writes out.

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::model::Rational;
use crate::read::formats::realization::{causal, rational};
use crate::read::formats::{Array, Domain, Fraction, excerpt, formula};
use crate::read::source::Entry;

type Parameters = BTreeMap<String, f64>;

/// A frequency weight such as `0.5 + s/10`. It may be improper, but has no delay.
pub(crate) fn parse_rational(text: &str, parameters: &Parameters) -> Result<Rational> {
    let fraction = formula::parse(text, Domain::Continuous, parameters)?;
    if fraction.delay != 0.0 {
        return Err(Error::input(format!(
            "`{}`: a weight has no delay; give that as the variable's `delay`",
            excerpt(text)
        )));
    }
    rational(&fraction)
}

/// A number, or a formula in the parameters.
pub(crate) fn parse_number(entry: &Entry, parameters: &Parameters) -> Result<f64> {
    Ok(evaluate(entry, Domain::Constant, parameters)?.gain)
}

/// A proper function and its delay. For a sampled plant it is in z, or in s and taken there by Tustin's rule.
pub(crate) fn parse_controller(
    entry: &Entry,
    sample_time: Option<f64>,
    parameters: &Parameters,
) -> Result<(Rational, f64)> {
    let read = |domain: Domain| {
        let fraction = causal(evaluate(entry, domain, parameters)?, domain)?;
        Ok((rational(&fraction)?, fraction.delay))
    };
    let is_z = |word: &str| word.trim_start_matches(|letter: char| letter.is_ascii_digit()) == "z";
    let has_z = matches!(entry, Entry::Formula(text) if text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(is_z));
    match sample_time {
        None => read(Domain::Continuous),
        Some(_) if has_z => read(Domain::Sampled),
        Some(step) => {
            read(Domain::Continuous).map(|(function, delay)| (function.by_tustin(step), delay))
        }
    }
}

/// Reads each entry, row by row, and gives the number of columns.
pub(super) fn entries<T>(
    rows: &[Vec<Entry>],
    mut read: impl FnMut(&Entry) -> Result<T>,
) -> Result<(Vec<T>, usize)> {
    let columns = rows.first().map_or(0, Vec::len);
    if columns == 0 {
        return Err(Error::input(
            "it is empty; write a list of rows, as in [[1, 2], [3, 4]]",
        ));
    }
    let mut values = Vec::new();
    for (i, row) in (1..).zip(rows) {
        if row.len() != columns {
            return Err(Error::input(format!(
                "row {i} has {} entries but row 1 has {columns}; give every row the same length",
                row.len()
            )));
        }
        for (j, entry) in (1..).zip(row) {
            values.push(read(entry).map_err(|error| error.at(format!("row {i}, column {j}")))?);
        }
    }
    Ok((values, columns))
}

pub(super) fn evaluate(entry: &Entry, domain: Domain, parameters: &Parameters) -> Result<Fraction> {
    match entry {
        Entry::Number(value) if value.is_finite() => Ok(Fraction::constant(*value)),
        Entry::Number(value) => Err(Error::input(format!("it is {value}; give a finite number"))),
        Entry::Formula(text) => formula::parse(text, domain, parameters),
    }
}

/// Where it `may_have_gaps`, an empty text is NaN.
pub(super) fn matrix(
    rows: &[Vec<Entry>],
    parameters: &Parameters,
    may_have_gaps: bool,
) -> Result<Array> {
    let (values, columns) = entries(rows, |entry| match entry {
        Entry::Formula(text) if may_have_gaps && text.trim().is_empty() => Ok(f64::NAN),
        _ => parse_number(entry, parameters),
    })?;
    Array::from_rows(rows.len(), columns, &values)
}
