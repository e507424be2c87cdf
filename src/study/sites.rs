//! The rules that go by where the variables are.

use crate::error::{Error, Result};
use crate::model::{Side, Sides, Structure, Variable};
use crate::search::Spacing;
use crate::warning::Warning;

/// The k-th of these outputs with the k-th of these inputs.
pub(super) fn collocated(
    lists: &Structure,
    variables: &Sides<Vec<Variable>>,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Structure>> {
    let size = lists.size();
    if size.outputs != size.inputs {
        return Err(Error::setting(
            "screen.collocated",
            format!(
                "it pairs the k-th candidate output with the k-th candidate input, but there are {} and {}; \
                 choose as many with `outputs` and `inputs`, or list the pairs in `together`",
                size.outputs, size.inputs
            ),
        ));
    }
    let pairs = || lists.outputs.iter().zip(&lists.inputs);
    let mut each = pairs().map(|(&i, &j)| (&variables.outputs[i], &variables.inputs[j]));
    if let Some((output, input)) =
        each.find(|(y, u)| y.position.zip(u.position).is_some_and(|(a, b)| a != b))
    {
        warnings.push(Warning::Remark(format!(
            "`collocated` pairs `{}` with `{}`, whose positions differ; it goes by the model's order, so list other pairs in `together`",
            output.name, input.name
        )));
    }
    Ok(pairs()
        .map(|(&i, &j)| Structure {
            outputs: vec![i],
            inputs: vec![j],
        })
        .collect())
}

pub(super) fn spacing(
    distance: Option<f64>,
    candidates: &Structure,
    variables: &Sides<Vec<Variable>>,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Spacing>> {
    // Zero turns it off, for a flag or a sweep.
    let Some(distance) = distance.filter(|&distance| distance != 0.0) else {
        return Ok(None);
    };
    if !(0.0..=1e100).contains(&distance) {
        return Err(Error::setting(
            "screen.spacing",
            "give a positive distance, in the unit of the positions",
        ));
    }
    let all = || {
        Side::BOTH
            .into_iter()
            .flat_map(|side| candidates[side].iter().map(move |&k| &variables[side][k]))
    };
    let unplaced = Vec::from_iter(all().filter(|own| own.position.is_none()));
    if unplaced.len() == all().count() {
        return Err(Error::setting(
            "screen.spacing",
            "no candidate has a position; set `position` under [variables], or give the tag list the columns x, y and z",
        ));
    }
    warnings.extend(unplaced.first().map(|first| {
        Warning::Remark(format!(
            "`spacing` does not hold for candidates without a position, {} in all, such as `{}`",
            unplaced.len(),
            first.name
        ))
    }));
    Ok(Some(Spacing {
        distance,
        positions: variables.map(|all| all.iter().map(|own| own.position).collect()),
    }))
}
