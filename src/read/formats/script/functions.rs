//! The functions that a script may use. None has any effect but its result.

use std::sync::Arc;

use super::item::{Item, Numbers, Outcome, Work, unfollowed};
use crate::read::formats::text::excerpt;

pub(super) fn call(name: &str, arguments: &[Item], work: &mut Work) -> Outcome<Item> {
    if let (Some(function), [only]) = (of_each_entry(name), arguments) {
        return work.each(only.numbers()?, function).map(Item::from);
    }
    let numbers = match (name, arguments) {
        ("pi", []) => return Ok(std::f64::consts::PI.into()),
        ("eps", []) => return Ok(f64::EPSILON.into()),
        ("Inf" | "inf", []) => return Ok(f64::INFINITY.into()),
        ("zeros" | "ones" | "eye", _) | ("sparse", [_, _]) => {
            let [rows, columns] = shape(arguments)?;
            work.matrix(rows, columns, |i, j| {
                f64::from(name == "ones" || name == "eye" && i == j)
            })?
        }
        ("diag", [only]) => diagonal(only.numbers()?, 0.0, work)?,
        ("diag", [entries, offset]) => diagonal(entries.numbers()?, offset.scalar()?, work)?,
        ("blkdiag", blocks) => block_diagonal(blocks, work)?,
        ("transpose", [only]) => work.transposed(only.numbers()?)?,
        ("inv", [only]) => {
            let matrix = only.numbers()?;
            let identity = work.matrix(matrix.nrows(), matrix.nrows(), |i, j| f64::from(i == j))?;
            work.solved(matrix, &identity)?
        }
        ("size" | "length" | "numel", [matrix, rest @ ..]) => {
            let (rows, columns) = matrix.numbers()?.shape();
            let sizes = match (name, rest) {
                ("size", []) => vec![rows, columns],
                ("size", [side]) if side.scalar()? == 1.0 => vec![rows],
                ("size", [side]) if side.scalar()? == 2.0 => vec![columns],
                ("length", []) => vec![if rows * columns == 0 {
                    0
                } else {
                    rows.max(columns)
                }],
                ("numel", []) => vec![rows * columns],
                _ => {
                    return unfollowed(format!(
                        "it calls `{name}` in a way that polevec does not follow"
                    ));
                }
            };
            work.matrix(1, sizes.len(), |_, k| sizes[k] as f64)?
        }
        ("ss" | "dss", _) => return model(name, arguments),
        ("tf" | "zpk", _) => {
            return unfollowed(
                "it makes a transfer function, which a study takes as model.transfer",
            );
        }
        _ => {
            return unfollowed(format!(
                "`{}` is no variable of the script, and no function that polevec knows",
                excerpt(name)
            ));
        }
    };
    Ok(numbers.into())
}

fn of_each_entry(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "atan" => f64::atan,
        "abs" => f64::abs,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        "sparse" | "full" | "double" => |entry| entry,
        _ => return None,
    })
}

/// From `n`, from `rows, columns`, or from `[rows, columns]`.
fn shape(arguments: &[Item]) -> Outcome<[usize; 2]> {
    let sizes = match arguments {
        [] => [1.0; 2],
        [rows, columns] => [rows.scalar()?, columns.scalar()?],
        [only] => match *only.numbers()?.as_slice() {
            [order] => [order; 2],
            [rows, columns] => [rows, columns],
            _ => [f64::NAN; 2],
        },
        _ => [f64::NAN; 2],
    };
    if sizes.iter().all(|size| size.fract() == 0.0) {
        Ok(sizes.map(|size| size as usize))
    } else {
        unfollowed("a size is not two whole numbers")
    }
}

/// A vector onto a diagonal, or the main diagonal of a matrix.
fn diagonal(matrix: &Numbers, offset: f64, work: &mut Work) -> Outcome<Numbers> {
    let shortest = matrix.nrows().min(matrix.ncols());
    if offset.fract() != 0.0 || shortest != 1 && offset != 0.0 {
        return unfollowed("it calls `diag` in a way that polevec does not follow");
    }
    if shortest != 1 {
        return work.matrix(shortest, 1, |k, _| matrix[(k, k)]);
    }
    let order = matrix.len().saturating_add(offset.abs() as usize);
    work.matrix(order, order, |i, j| {
        if j as f64 - i as f64 == offset {
            matrix[i.min(j)]
        } else {
            0.0
        }
    })
}

fn block_diagonal(blocks: &[Item], work: &mut Work) -> Outcome<Numbers> {
    let blocks = blocks
        .iter()
        .map(Item::numbers)
        .collect::<Outcome<Vec<_>>>()?;
    let (rows, columns) = blocks.iter().fold((0, 0), |sum, block| {
        (sum.0 + block.nrows(), sum.1 + block.ncols())
    });
    let mut whole = work.matrix(rows, columns, |_, _| 0.0)?;
    let mut corner = (0, 0);
    for block in blocks {
        whole.view_mut(corner, block.shape()).copy_from(block);
        corner = (corner.0 + block.nrows(), corner.1 + block.ncols());
    }
    Ok(whole)
}

/// `ss(A, B, C, D, Ts, 'InputName', ...)`, or `dss` with E after D.
fn model(name: &str, arguments: &[Item]) -> Outcome<Item> {
    let positional: &[&str] = if name == "ss" {
        &["A", "B", "C", "D", "Ts"]
    } else {
        &["A", "B", "C", "D", "E", "Ts"]
    };
    let count = arguments
        .iter()
        .take(positional.len())
        .take_while(|argument| !matches!(argument, Item::Names(_)))
        .count();
    let (pairs, []) = arguments[count..].as_chunks::<2>() else {
        return unfollowed("a property of the model has no value");
    };
    if count + 1 < positional.len() {
        return unfollowed("it makes a model of something other than its matrices");
    }
    let mut fields: Vec<(String, Item)> = positional
        .iter()
        .map(|&name| name.to_owned())
        .zip(arguments[..count].iter().cloned())
        .collect();
    for [name, value] in pairs {
        let Item::Names(name) = name.known()? else {
            return unfollowed("a property of the model has no name");
        };
        set_property(&mut fields, &name.concat(), value.clone())?;
    }
    fields
        .iter()
        .try_for_each(|(_, value)| value.known().map(drop))?;
    Ok(Item::Fields {
        is_model: true,
        fields: Arc::new(fields),
    })
}

/// The name under which a model keeps a property, whose letter case is free.
pub(super) fn property_name(name: &str) -> Option<&'static str> {
    const KEPT: [&str; 13] = [
        "A",
        "B",
        "C",
        "D",
        "E",
        "Ts",
        "InputDelay",
        "OutputDelay",
        "ioDelay",
        "InputName",
        "OutputName",
        "InputUnit",
        "OutputUnit",
    ];
    const OTHER_NAMES: [(&str, &str); 5] = [
        ("u", "InputName"),
        ("y", "OutputName"),
        ("inname", "InputName"),
        ("outname", "OutputName"),
        ("tsam", "Ts"),
    ];
    let all = KEPT.map(|kept| (kept, kept)).into_iter().chain(OTHER_NAMES);
    all.into_iter()
        .find(|(spelling, _)| spelling.eq_ignore_ascii_case(name))
        .map(|(_, kept)| kept)
}

pub(super) fn set_property(
    fields: &mut Vec<(String, Item)>,
    name: &str,
    value: Item,
) -> Outcome<()> {
    const WITHOUT_EFFECT: [&str; 7] = [
        "StateName",
        "StateUnit",
        "stname",
        "Name",
        "Notes",
        "UserData",
        "TimeUnit",
    ];
    if WITHOUT_EFFECT
        .iter()
        .any(|known| known.eq_ignore_ascii_case(name))
    {
        return Ok(());
    }
    let Some(name) = property_name(name) else {
        return unfollowed(format!("it sets the model's `{}`", excerpt(name)));
    };
    // Names that cannot be followed are pointed out later. A delay or a matrix that cannot be spoils the model.
    if !name.ends_with("Name") && !name.ends_with("Unit") {
        value.numbers()?;
    }
    fields.retain(|(own, _)| own != name);
    fields.push((name.to_owned(), value));
    Ok(())
}
