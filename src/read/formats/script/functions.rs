//! The functions that a script may use. None has any effect but its result.

use nalgebra::Complex;

use super::item::system;
use super::item::{Complexes, Item, Numbers};
use super::operators::{concatenated, transposed};
use super::outcome::{Outcome, unfollowed};
use super::work::Work;
use crate::read::formats::text::excerpt;

/// Some of the arguments may be unknown.
pub(super) fn call(name: &str, arguments: &[Item], work: &mut Work) -> Outcome<Item> {
    if let Some(system) = system::call(name, arguments, work) {
        return system.map(Item::from);
    }
    if let (Some(function), [only]) = (of_each_entry(name), arguments) {
        return work.each(only.numbers()?, function).map(Item::from);
    }
    if let (Some(function), [left, right]) = (of_each_pair(name), arguments) {
        return work
            .entry_by_entry(function, left.numbers()?, right.numbers()?)
            .map(Item::from);
    }
    let numbers = match (name, arguments) {
        ("pi", []) => return Ok(std::f64::consts::PI.into()),
        ("eps", []) => return Ok(f64::EPSILON.into()),
        ("Inf" | "inf", []) => return Ok(f64::INFINITY.into()),
        ("true" | "false", []) => return Ok(f64::from(name == "true").into()),
        ("i" | "j", []) => return Ok(Item::imaginary(1.0)),
        ("cell", _) => {
            let ([rows, columns], empty) = (shape(arguments)?, Item::default());
            return Ok(Item::Cells(
                work.matrix(rows, columns, |_, _| empty.clone())?.into(),
            ));
        }
        ("strcmp", [left, right]) if left.as_text().and(right.as_text()).is_some() => {
            return Ok(f64::from(left == right).into());
        }
        ("horzcat", _) => return concatenated(&[arguments.to_vec()], true, work),
        ("vertcat", _) => {
            let rows = Vec::from_iter(arguments.iter().map(|block| vec![block.clone()]));
            return concatenated(&rows, true, work);
        }
        ("transpose", [only]) => return transposed(".'", only, work),
        ("poly", [roots]) => return of_roots(&work.complexes(roots)?, work),
        ("conv", [left, right]) => convolution(left.numbers()?, right.numbers()?, work)?,
        ("kron", [left, right]) => kronecker(left.numbers()?, right.numbers()?, work)?,
        ("repmat", [block, counts @ ..]) if !counts.is_empty() => {
            let [rows, columns] = shape(counts)?;
            let ones = work.matrix(rows, columns, |_, _| 1.0)?;
            kronecker(&ones, block.numbers()?, work)?
        }
        ("zeros" | "ones" | "eye", _) | ("sparse", [_, _]) => {
            let [rows, columns] = shape(arguments)?;
            work.matrix(rows, columns, |i, j| {
                f64::from(name == "ones" || name == "eye" && i == j)
            })?
        }
        ("diag", [only]) => diagonal(only.numbers()?, 0.0, work)?,
        ("diag", [entries, offset]) => diagonal(entries.numbers()?, offset.scalar()?, work)?,
        ("blkdiag", blocks) => {
            let blocks = blocks
                .iter()
                .map(Item::numbers)
                .collect::<Outcome<Vec<_>>>()?;
            work.diagonal(&blocks, &0.0)?
        }
        ("inv", [only]) => {
            let matrix = only.numbers()?;
            let identity = work.identity(matrix.nrows())?;
            work.solved(matrix, &identity)?
        }
        ("size" | "length" | "numel", [matrix, rest @ ..])
            if name == "size" || !matrix.is_system() =>
        {
            let (rows, columns) = matrix.shape()?;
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
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sind" => |angle| angle.to_radians().sin(),
        "cosd" => |angle| angle.to_radians().cos(),
        "tand" => |angle| angle.to_radians().tan(),
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "abs" => f64::abs,
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        "sparse" | "full" | "double" => |entry| entry,
        _ => return None,
    })
}

fn of_each_pair(name: &str) -> Option<fn(f64, f64) -> f64> {
    Some(match name {
        "min" => f64::min,
        "max" => f64::max,
        "atan2" => f64::atan2,
        "power" => f64::powf,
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

fn kronecker(left: &Numbers, right: &Numbers, work: &mut Work) -> Outcome<Numbers> {
    let (rows, columns) = right.shape();
    let shape = (
        left.nrows().saturating_mul(rows),
        left.ncols().saturating_mul(columns),
    );
    work.matrix(shape.0, shape.1, |i, j| {
        left[(i / rows, j / columns)] * right[(i % rows, j % columns)]
    })
}

/// The product of two polynomials.
fn convolution(left: &Numbers, right: &Numbers, work: &mut Work) -> Outcome<Numbers> {
    if [left, right]
        .iter()
        .any(|row| row.nrows() != 1 || row.is_empty())
    {
        return unfollowed("it calls `conv` on something other than two rows");
    }
    work.claim_products([left.len(), right.len(), 1])?;
    work.matrix(1, left.len() + right.len() - 1, |_, k| {
        let terms = k.saturating_sub(right.len() - 1)..left.len().min(k + 1);
        terms.map(|own| left[own] * right[k - own]).sum()
    })
}

/// The polynomial that has these roots, from the highest power down.
fn of_roots(roots: &Complexes, work: &mut Work) -> Outcome<Item> {
    if roots.nrows().min(roots.ncols()) > 1 {
        return unfollowed("it takes the characteristic polynomial of a matrix");
    }
    work.claim_products([roots.len(), roots.len(), 8])?;
    let mut product = work.matrix(1, roots.len() + 1, |_, k| Complex::from(f64::from(k == 0)))?;
    for (done, root) in roots.iter().enumerate() {
        for k in (0..=done).rev() {
            let term = root * product[k];
            product[k + 1] -= term;
        }
    }
    let is_paired = |root: &Complex<f64>| {
        let count = |sought: Complex<f64>| roots.iter().filter(|&&other| other == sought).count();
        count(*root) == count(root.conj())
    };
    Ok(if roots.iter().all(is_paired) {
        product.map(|coefficient| coefficient.re).into()
    } else {
        product.into()
    })
}
