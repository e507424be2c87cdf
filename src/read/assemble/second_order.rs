//! `M q'' + D q' + K q = B u` as a descriptor model whose states are q and then q'. It stays as sparse as it is.

use super::block::{Block, Place};
use super::dynamics::{Dynamics, fit_to_states, single};
use super::formulas::parse_number;
use super::keys::refuse_sample_time;
use super::labels::{Axis, Labels, StateLabels};
use super::picker::Picker;
use crate::error::{Error, Result};
use crate::linalg::{Nonzero, is_positive_definite};
use crate::read::formats::Array;
use crate::read::limits;
use crate::read::source::MatrixSource;

fn given(
    picker: &mut Picker,
    key: &'static str,
    matrix: &Option<MatrixSource>,
) -> Result<Vec<Block>> {
    matrix
        .as_ref()
        .map_or(Ok(Vec::new()), |matrix| picker.blocks(key, matrix))
}

fn moved(block: &Block, [down, right]: [usize; 2], factor: f64) -> impl Iterator<Item = Nonzero> {
    let entries = block.array.nonzeros().filter(move |_| factor != 0.0);
    entries.map(move |(i, j, value)| (i + down, j + right, factor * value))
}

/// With the factors of a [passive](crate::model::Reading::passive) model.
pub(super) fn dynamics(picker: &mut Picker) -> Result<(Dynamics, Option<[f64; 2]>)> {
    let source = picker.source;
    refuse_sample_time(source, "a mass and a stiffness")?;
    if let Some(key) = [("a", &source.a), ("e", &source.e)]
        .into_iter()
        .find(|key| key.1.is_some())
    {
        return Err(Error::setting(
            format!("model.{}", key.0),
            "it cannot go with a mass and a stiffness; give the model in one way",
        ));
    }
    let mut needed = |key: &'static str, matrix| {
        single(given(picker, key, matrix)?)?.ok_or_else(|| {
            Error::setting(
                format!("model.{key}"),
                "it is missing; a second-order model needs mass and stiffness",
            )
        })
    };
    let (mut stiffness, mut mass) = (
        needed("stiffness", &source.stiffness)?,
        needed("mass", &source.mass)?,
    );
    let mut viscous = single(given(picker, "viscous", &source.viscous)?)?;
    let rayleigh = rayleigh(picker)?;
    let count = [&stiffness, &mass]
        .iter()
        .map(|own| own.array.rows)
        .fold(0, usize::max);
    stiffness.array.pad_to(count, count);
    let count = stiffness.array.rows;
    stiffness.check_shape((count, "coordinate"), (count, "of its rows"))?;
    stiffness.check_finite()?;
    stiffness.check_limit(2 * count, limits::DESCRIPTOR_VARIABLES, "states")?;
    let mut labels = StateLabels::new(&mut stiffness)?;
    for square in [&mut mass].into_iter().chain(&mut viscous) {
        for axis in [Axis::Rows, Axis::Columns] {
            fit_to_states(square, axis, count, &mut labels)?;
        }
    }
    for square in [&stiffness, &mass].into_iter().chain(&viscous) {
        let [above, below] = [true, false].map(|side| {
            square
                .array
                .nonzeros()
                .filter(|(i, j, _)| i != j && (i < j) == side)
                .count()
        });
        if above.min(below) == 0 && above.max(below) > 0 {
            picker.warnings.push(format!("{}: it has entries on one side of its diagonal only; if that is half of a symmetric matrix, give it whole", square.place));
        }
    }

    let mut inputs = [
        picker.required("b", &source.b)?,
        given(picker, "bd", &source.bd)?,
    ];
    for block in inputs.iter_mut().flatten() {
        fit_to_states(block, Axis::Rows, count, &mut labels)?;
        let mut array = Array::sparse(
            2 * count,
            block.array.columns,
            moved(block, [count, 0], 1.0).collect(),
        )?;
        array.column_labels = block.array.column_labels.take();
        block.array = array;
    }
    let c = outputs(picker, count, &mut labels)?;

    let [of_mass, of_stiffness] = rayleigh.unwrap_or_default();
    let identity = |shift: usize| (0..count).map(move |k| (k, k + shift, 1.0));
    let damping = moved(&mass, [count, count], -of_mass).chain(moved(
        &stiffness,
        [count, count],
        -of_stiffness,
    ));
    let damping = damping.chain(
        viscous
            .iter()
            .flat_map(|own| moved(own, [count, count], -1.0)),
    );
    let square = |entries: Vec<Nonzero>, place: &Place| {
        Result::Ok(Block {
            array: Array::sparse(2 * count, 2 * count, entries)?,
            place: place.clone(),
        })
    };
    let a = square(
        identity(count)
            .chain(moved(&stiffness, [count, 0], -1.0))
            .chain(damping)
            .collect(),
        &stiffness.place,
    )?;
    a.check_finite()?;
    let e = square(
        identity(0)
            .chain(moved(&mass, [count, count], 1.0))
            .collect(),
        &mass.place,
    )?;
    let is_passive = 2 * count > limits::SMALL_STATES
        && of_mass.min(of_stiffness) >= 0.0
        && is_passive(&mass, &stiffness, viscous.as_ref());
    let [b, bd] = inputs;
    Ok((
        Dynamics {
            a,
            e: Some(e),
            b,
            c,
            bd,
        },
        is_passive.then_some([of_mass, of_stiffness]),
    ))
}

fn rayleigh(picker: &mut Picker) -> Result<Option<[f64; 2]>> {
    let source = picker.source;
    let factor = |entry| {
        parse_number(entry, picker.parameters).map_err(|error| error.at_key("model.rayleigh"))
    };
    match (source.rayleigh.as_deref(), &source.viscous) {
        (Some([a, b]), None) => Ok(Some([factor(a)?, factor(b)?])),
        (Some(_), None) => Err(Error::setting(
            "model.rayleigh",
            "give two numbers, a and b of D = a M + b K",
        )),
        (Some(_), Some(_)) => Err(Error::setting(
            "model.rayleigh",
            "it cannot go with model.viscous; give the damping in one way",
        )),
        (None, Some(_)) => Ok(None),
        (None, None) => {
            picker.warnings.push("the model has no damping, so each of its modes must be moved; set model.rayleigh or model.viscous".to_owned());
            Ok(None)
        }
    }
}

/// The sums of `c q` and `c_velocity q'`, block by block.
fn outputs(picker: &mut Picker, count: usize, labels: &mut StateLabels) -> Result<Vec<Block>> {
    let source = picker.source;
    let mut parts = [
        given(picker, "c", &source.c)?,
        given(picker, "c_velocity", &source.c_velocity)?,
    ];
    for (blocks, right) in parts.iter_mut().zip([0, count]) {
        for block in blocks {
            fit_to_states(block, Axis::Columns, count, labels)?;
            let mut array = Array::sparse(
                block.array.rows,
                2 * count,
                moved(block, [0, right], 1.0).collect(),
            )?;
            array.row_labels = block.array.row_labels.take();
            block.array = array;
        }
    }
    let cure = "y is the sum of the two, so for separate outputs give each rows of zeros where the other has its own";
    match parts {
        [first, second] if first.is_empty() && second.is_empty() => Err(Error::setting(
            "model.c",
            "it is missing; give c for displacements, or c_velocity for velocities. \"I\" measures every one",
        )),
        [only, none] | [none, only] if none.is_empty() => Ok(only),
        [first, second] if first.len() != second.len() => {
            Err(second[0].complaint(format!("it has other blocks than model.c; {cure}")))
        }
        [first, second] => {
            let sum = |(mut first, mut second): (Block, Block)| {
                if first.array.rows != second.array.rows {
                    return Err(second.complaint(format!(
                        "it has {} rows and model.c has {}; {cure}",
                        second.array.rows, first.array.rows
                    )));
                }
                let mut labels = Labels::of(&first, Axis::Rows);
                labels.align(&mut second, Axis::Rows)?;
                first.array = Array::sparse(
                    first.array.rows,
                    2 * count,
                    first
                        .array
                        .nonzeros()
                        .chain(second.array.nonzeros())
                        .collect(),
                )?;
                first.array.row_labels = labels.names;
                Ok(first)
            };
            first.into_iter().zip(second).map(sum).collect()
        }
    }
}

/// Whether all three are symmetric, the mass is positive definite, and the others are so within rounding.
fn is_passive(mass: &Block, stiffness: &Block, viscous: Option<&Block>) -> bool {
    /// As a share of each diagonal entry. A rigid-body mode has no stiffness but this rounding.
    const ROUNDING: f64 = 1e-13;
    let is_definite = |block: &Block, lift: f64| {
        let count = block.array.rows;
        let lifted = block
            .array
            .nonzeros()
            .map(|(i, j, value)| (i, j, if i == j { value * (1.0 + lift) } else { value }));
        // A coordinate without any damper must not fail the test.
        let floor = (0..count)
            .filter(|_| lift > 0.0)
            .map(|k| (k, k, f64::MIN_POSITIVE.sqrt()));
        is_positive_definite(count, &Vec::from_iter(lifted.chain(floor)))
    };
    is_definite(mass, 0.0)
        && [stiffness]
            .into_iter()
            .chain(viscous)
            .all(|block| is_definite(block, ROUNDING))
}
