//! `[[combined]]`: new variables that are weighted sums of the model's.

use std::sync::Arc;

use super::names;
use super::spec::{CombinedSpec, Spec};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::model::{Descriptor, Model, Names, Side, Sides};
use crate::read::{parse_number, tidy};

/// Each costs a pass over B or C.
const MOST: usize = 10_000;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Combination {
    side: Side,
    name: String,
    /// Variables of the model, or earlier combinations, with their weights.
    terms: Vec<(usize, f64)>,
}

fn key(place: usize) -> String {
    format!("combined.{}", place + 1)
}

fn side_of(given: &CombinedSpec) -> Result<Side> {
    match (&given.outputs, &given.inputs) {
        (Some(terms), None) if !terms.is_empty() => Ok(Side::Outputs),
        (None, Some(terms)) if !terms.is_empty() => Ok(Side::Inputs),
        _ => Err(Error::input(
            "give either `outputs` or `inputs`, as in outputs = { y1 = 1, y3 = -1 }",
        )),
    }
}

fn list(names: &mut Names, side: Side) -> &mut Vec<String> {
    if side == Side::Outputs {
        &mut names.outputs
    } else {
        &mut names.inputs
    }
}

/// The model's names, with the new ones after its outputs and its inputs.
pub(super) fn with_names(spec: &Spec, model: &Names) -> Result<Names> {
    let (mut names, all) = (model.clone(), spec.combined.as_deref().unwrap_or_default());
    if all.len() > MOST {
        return Err(Error::setting(
            "combined",
            format!("there are over {MOST}; add them to the model itself"),
        ));
    }
    for (place, given) in all.iter().enumerate() {
        let side = side_of(given).map_err(|error| error.at_key(key(place)))?;
        let name = tidy(given.name.as_deref().unwrap_or_default());
        let is_taken = list(&mut names, side).contains(&name)
            || side == Side::Inputs && model.disturbances.contains(&name);
        if name.is_empty() || is_taken {
            return Err(Error::setting(
                key(place),
                format!("give it a `name` that no other {} has", side.noun()),
            ));
        }
        list(&mut names, side).push(name);
    }
    Ok(names)
}

/// A term may go by its name among the `own`, which are those of [`with_names`], or by the one that a tag list gives it.
pub(super) fn resolve(
    spec: &Spec,
    model: &Names,
    [own, tagged]: [&Names; 2],
) -> Result<Vec<Combination>> {
    let mut counts = Sides {
        outputs: model.outputs.len(),
        inputs: model.inputs.len(),
    };
    let [own, tagged] = [own, tagged].map(|names| Sides {
        outputs: names.outputs.clone(),
        inputs: names.inputs.clone(),
    });
    let mut combination = |given: &CombinedSpec| {
        let side = side_of(given)?;
        let term = |(name, weight)| {
            let (name, known) = (tidy(String::as_str(name)), counts[side]);
            let find = |names: &Sides<Vec<String>>| {
                names[side][..known].iter().position(|own| *own == name)
            };
            let variable = find(&tagged).or_else(|| find(&own)).ok_or_else(|| {
                names::unknown(
                    &Sides::from_fn(|own| tagged[own][..counts[own]].to_vec()),
                    &[side],
                    &name,
                )
            })?;
            Ok((
                variable,
                parse_number(weight, &spec.parameters).map_err(|error| error.at(&name))?,
            ))
        };
        let mut terms: Vec<_> = given
            .outputs
            .iter()
            .chain(&given.inputs)
            .flatten()
            .map(term)
            .collect::<Result<_>>()?;
        terms.retain(|term| term.1 != 0.0);
        if terms.is_empty() {
            return Err(Error::input("every weight is 0; give it one that is not"));
        }
        counts[side] += 1;
        Ok(Combination {
            side,
            name: own[side][counts[side] - 1].clone(),
            terms,
        })
    };
    let all = spec.combined.iter().flatten().enumerate();
    all.map(|(place, given)| combination(given).map_err(|error| error.at_key(key(place))))
        .collect()
}

/// A matrix with the new rows, or with the new columns after the first `known`. `line` makes one from those before it.
fn extended(
    matrix: &Matrix,
    (side, known): (Side, usize),
    all: &[Combination],
    mut line: impl FnMut(&Matrix, usize) -> Result<Vec<f64>>,
) -> Result<Matrix> {
    let own = Vec::from_iter((0..all.len()).filter(|&place| all[place].side == side));
    let columns = if side == Side::Outputs {
        matrix.transpose()
    } else {
        matrix.clone()
    };
    let mut columns = columns.insert_columns(known, own.len(), 0.0);
    for (column, place) in (known..).zip(own) {
        let entries = line(&columns, place).map_err(|error| error.at_key(key(place)))?;
        columns.column_mut(column).copy_from_slice(&entries);
    }
    Ok(if side == Side::Outputs {
        columns.transpose()
    } else {
        columns
    })
}

pub(super) fn applied(model: &Model, all: &[Combination]) -> Result<Model> {
    /// A sum this much smaller than its terms is what rounding leaves of an exact zero.
    const ROUNDING: f64 = 4.0 * f64::EPSILON;
    let known = Sides {
        outputs: model.names.outputs.len(),
        inputs: model.names.inputs.len(),
    };
    let summed = |matrix: &Matrix, side: Side| {
        extended(matrix, (side, known[side]), all, |columns, place| {
            let entry = |i: usize| {
                let terms = all[place]
                    .terms
                    .iter()
                    .map(|&(k, weight)| weight * columns[(i, k)]);
                let sum: f64 = terms.clone().sum();
                if sum.abs() <= ROUNDING * terms.map(f64::abs).sum::<f64>() {
                    0.0
                } else {
                    sum
                }
            };
            let entries = Vec::from_iter((0..columns.nrows()).map(entry));
            entries
                .iter()
                .all(|own| own.is_finite())
                .then_some(entries)
                .ok_or_else(|| Error::input("its weights are too large"))
        })
    };
    let both = |matrix: &Matrix| summed(&summed(matrix, Side::Outputs)?, Side::Inputs);
    let mut new = model.clone();
    (new.system.b, new.system.c) = (
        summed(&model.system.b, Side::Inputs)?,
        summed(&model.system.c, Side::Outputs)?,
    );
    new.system.d = both(&model.system.d)?;
    if let Some(large) = &model.descriptor {
        let (b, c) = (
            summed(&large.b, Side::Inputs)?,
            summed(&large.c, Side::Outputs)?,
        );
        new.descriptor = Some(Arc::new(Descriptor {
            e: large.e.clone(),
            a: large.a.clone(),
            b,
            c,
            d: both(&large.d)?,
        }));
    }
    all.iter()
        .for_each(|own| list(&mut new.names, own.side).push(own.name.clone()));
    new.delays = common_delays(model, &model.delays, (all, known), true)?;
    new.absorbed_delays = model
        .absorbed_delays
        .as_ref()
        .map(|own| common_delays(model, own, (all, known), false))
        .transpose()?;
    Ok(new)
}

/// Each new element has the least delay of its terms that have any effect. Those `must_agree` unless they have become states.
fn common_delays(
    model: &Model,
    delays: &Matrix,
    (all, known): (&[Combination], Sides<usize>),
    must_agree: bool,
) -> Result<Matrix> {
    let is_absent = |i: usize, j: usize| {
        model
            .reading
            .formulas
            .get(i)
            .is_some_and(|row| row[j] == "0")
    };
    let mut delays =
        delays.map_with_location(|i, j, delay| if is_absent(i, j) { f64::NAN } else { delay });
    for side in Side::BOTH {
        delays = extended(&delays, (side, known[side]), all, |columns, place| {
            let least = |i: usize| {
                let terms = all[place].terms.iter().map(|&(k, _)| columns[(i, k)]);
                let [least, most] =
                    [f64::min, f64::max].map(|pick| terms.clone().fold(f64::NAN, pick));
                if must_agree && least < most {
                    return Err(Error::input(format!(
                        "its terms have the different dead times {least} and {most} in the model, and an element can have only one; \
                         give them a common one, and write the difference as (1 - T s/2)/(1 + T s/2)"
                    )));
                }
                Ok(least)
            };
            (0..columns.nrows()).map(least).collect()
        })?;
    }
    Ok(delays.map(|delay| if delay.is_nan() { 0.0 } else { delay }))
}
