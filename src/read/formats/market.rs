//! Matrix Market files: coordinate or array; real, integer or pattern; general, symmetric or skew-symmetric.

use super::array::{Array, Triplet};
use super::cell;
use super::text::excerpt;
use super::value::Value;
use crate::error::{Error, Result};
use crate::read::limits;
use crate::watch::spend;

pub(crate) fn recognizes(text: &str) -> bool {
    text.trim_start()
        .get(..14)
        .is_some_and(|start| start.eq_ignore_ascii_case("%%MatrixMarket"))
}

pub(crate) fn parse(text: &str) -> Result<Value> {
    let banner = text
        .trim_start()
        .lines()
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let unknown =
        || Error::input("line 1 should read like `%%MatrixMarket matrix coordinate real general`");
    let [
        _,
        "matrix",
        layout @ ("coordinate" | "array"),
        field,
        symmetry,
    ] = banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(unknown());
    };
    let mirror = match (field, symmetry) {
        ("complex", _) => return Ok(Value::complex()),
        (_, "general") => None,
        (_, "symmetric" | "hermitian") => Some(1.0),
        (_, "skew-symmetric") => Some(-1.0),
        _ => return Err(unknown()),
    };
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let (number, line) = lines
        .next()
        .ok_or_else(|| Error::input("the line of sizes is missing; save the file again"))?;
    let sizes: Option<Vec<usize>> = line
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect();
    let (rows, columns, mut entries) = match (layout, sizes.as_deref()) {
        ("coordinate", Some(&[rows, columns, count])) => {
            limits::check(
                rows.max(columns),
                limits::DESCRIPTOR_VARIABLES,
                "rows or columns",
                "reduce the model first",
            )?;
            let entries = lines
                .map(|line| coordinate(line, (rows, columns), field == "pattern"))
                .collect::<Result<Vec<_>>>()?;
            check_count(entries.len(), count)?;
            (rows, columns, entries)
        }
        ("array", Some(&[rows, columns])) => match Value::oversized(&[rows.max(1), columns.max(1)])
        {
            Some(refusal) => return Ok(refusal),
            None => (rows, columns, by_columns(lines, (rows, columns), mirror)?),
        },
        _ => {
            return Err(bad_line(
                (number, line),
                "the numbers of rows and columns and, for coordinates, of entries",
            ));
        }
    };
    if let Some(sign) = mirror {
        if entries.iter().any(|e| e.0 < e.1) && entries.iter().any(|e| e.0 > e.1) {
            return Err(Error::input(
                "a symmetric matrix lists both triangles; list one, or write `general` in line 1",
            ));
        }
        let mirrored: Vec<Triplet> = entries
            .iter()
            .filter(|e| e.0 != e.1)
            .map(|&(i, j, value)| (j, i, sign * value))
            .collect();
        entries.extend(mirrored);
    }
    Array::sparse(rows, columns, entries).map(Value::Matrix)
}

/// A line `row column value`, with both counted from 1. Octave writes its sparse matrices in the same way.
pub(super) fn coordinate(
    line: (usize, &str),
    (rows, columns): (usize, usize),
    pattern: bool,
) -> Result<Triplet> {
    let mut words = line.1.split_whitespace();
    let mut index = |size| {
        words
            .next()?
            .parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&index| index < size)
    };
    let (row, column) = (index(rows), index(columns));
    let value = if pattern {
        Some(1.0)
    } else {
        words.next().and_then(cell::number)
    };
    match (row, column, value, words.next()) {
        (Some(row), Some(column), Some(value), None) => Ok((row, column, value)),
        _ => Err(bad_line(
            line,
            &format!("a row from 1 to {rows}, a column from 1 to {columns} and a number"),
        )),
    }
}

fn by_columns<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    (rows, columns): (usize, usize),
    mirror: Option<f64>,
) -> Result<Vec<Triplet>> {
    let top = |column: usize| mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
    let mut places =
        (0..columns).flat_map(|column| (top(column)..rows).map(move |row| (row, column)));
    let mut entries = Vec::new();
    for line in lines {
        spend(line.1.len());
        let value = cell::number(line.1).ok_or_else(|| bad_line(line, "one number"))?;
        let (row, column) = places
            .next()
            .ok_or_else(|| bad_line(line, "the end of the file"))?;
        entries.push((row, column, value));
    }
    check_count(entries.len(), entries.len() + places.count())?;
    Ok(entries)
}

fn check_count(found: usize, stated: usize) -> Result<()> {
    if found != stated {
        return Err(Error::input(format!(
            "the file lists {found} entries but announces {stated}; save it again"
        )));
    }
    Ok(())
}

pub(super) fn bad_line((number, line): (usize, &str), expected: &str) -> Error {
    Error::input(format!(
        "line {number}: expected {expected}, but found `{}`",
        excerpt(line)
    ))
}
