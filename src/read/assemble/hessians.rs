//! `juu` and `jud`: the Hessians of a steady-state cost.

use super::picker::Picker;
use crate::error::{Error, Result};
use crate::model::{Hessians, Names};
use crate::read::limits;
use crate::read::source::MatrixSource;

pub(super) fn read_hessians(picker: &mut Picker, names: &Names) -> Result<Option<Hessians>> {
    /// As a share of the diagonal. Finite differences leave a Hessian this far from symmetric at most.
    const SKEW: f64 = 1e-2;
    let source = picker.source;
    let mut read = |key: &'static str, given: &Option<MatrixSource>, columns: &[String]| {
        let blocks = given
            .as_ref()
            .map(|given| picker.blocks(key, given))
            .transpose()?
            .unwrap_or_default();
        match &blocks[..] {
            [] => Ok(None),
            [block] => {
                block.check_limit(
                    block.array.rows.max(block.array.columns),
                    limits::VARIABLES,
                    "variables",
                )?;
                block.check_finite()?;
                let (rows, columns) = (
                    order(&block.array.row_labels, &names.inputs),
                    order(&block.array.column_labels, columns),
                );
                let matrix = rows.map_or(block.to_matrix(), |rows| {
                    block.to_matrix().select_rows(&rows)
                });
                Ok(Some(columns.map_or(matrix.clone(), |columns| {
                    matrix.select_columns(&columns)
                })))
            }
            [_, second, ..] => {
                Err(second.complaint("a Hessian cannot be stacked; name one matrix"))
            }
        }
    };
    let (inputs, disturbances) = (
        read("juu", &source.juu, &names.inputs)?,
        read("jud", &source.jud, &names.disturbances)?,
    );
    let Some(inputs) = inputs else {
        return disturbances.map_or(Ok(None), |_| {
            Err(Error::setting("model.jud", "it needs model.juu"))
        });
    };
    let is_skew = |(i, j): (usize, usize)| {
        (inputs[(i, j)] - inputs[(j, i)]).abs()
            > SKEW * (inputs[(i, i)] * inputs[(j, j)]).abs().sqrt()
    };
    if !inputs.is_square()
        || (0..inputs.nrows())
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .any(is_skew)
    {
        return Err(Error::setting(
            "model.juu",
            "it is not symmetric; give the cost's second derivatives, a row and a column per input",
        ));
    }
    Ok(Some(Hessians {
        inputs: (&inputs + inputs.transpose()) * 0.5,
        disturbances,
    }))
}

/// Where the labels are the variables' names: the place of each variable among them.
fn order(labels: &Option<Vec<String>>, names: &[String]) -> Option<Vec<usize>> {
    let labels = labels
        .as_ref()
        .filter(|labels| labels.len() == names.len())?;
    names
        .iter()
        .map(|name| labels.iter().position(|label| label == name))
        .collect()
}
