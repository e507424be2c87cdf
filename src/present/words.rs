//! Numbers, poles and structures as a document gives them.

use crate::linalg::{Parts, Rows};
use crate::modal::describe;
use crate::model::{Side, Sides};
use crate::number::readable;
use crate::score::Value;

pub(super) fn shown(value: &Value) -> String {
    match value {
        Value::Text(text) => text.clone(),
        _ => readable(value.number().unwrap_or(f64::NAN)),
    }
}

/// A row of a table: a label, and then its cells.
pub(super) fn labelled<T: Into<Value>>(
    label: &str,
    cells: impl IntoIterator<Item = T>,
) -> Vec<Value> {
    [label.into()]
        .into_iter()
        .chain(cells.into_iter().map(Into::into))
        .collect()
}

/// Headings for such rows.
pub(super) fn above(label: &str, columns: impl IntoIterator<Item = String>) -> Vec<String> {
    [label.to_owned()].into_iter().chain(columns).collect()
}

pub(super) fn yes_if(holds: bool) -> Value {
    if holds { "yes" } else { "" }.into()
}

/// A line for each loop of a pairing, or else for each side.
pub(super) fn outline(names: &Sides<Vec<String>>, paired: Option<&[String]>) -> Vec<String> {
    match paired {
        Some(inputs) => {
            let loops = names.outputs.iter().zip(inputs);
            loops
                .map(|(output, input)| format!("{output} <- {input}"))
                .collect()
        }
        None => Side::BOTH
            .map(|side| format!("{}s: {}", side.noun(), names[side].join("; ")))
            .to_vec(),
    }
}

/// The headings and the rows of a real matrix as it is, or of a complex one by its magnitudes.
pub(super) fn matrix(
    name: &str,
    [rows, columns]: [&[String]; 2],
    matrix: &Parts<Rows>,
) -> (Vec<String>, Vec<Vec<Value>>) {
    let is_real = matrix.im.iter().flatten().all(|&entry| entry == 0.0);
    let cell = |i: usize, j: usize| {
        if is_real {
            matrix.re[i][j]
        } else {
            matrix.re[i][j].hypot(matrix.im[i][j])
        }
    };
    let row = |(i, name): (usize, &String)| labelled(name, (0..columns.len()).map(|j| cell(i, j)));
    let name = if is_real {
        name.to_owned()
    } else {
        format!("|{name}|")
    };
    (
        above(&name, columns.to_vec()),
        rows.iter().enumerate().map(row).collect(),
    )
}

pub(super) fn numbers(values: &[f64]) -> String {
    values
        .iter()
        .map(|&value| readable(value))
        .collect::<Vec<_>>()
        .join(", ")
}

/// A pole or zero. One at z = 0 has no place in the s-plane.
pub(super) fn point(value: Parts<f64>) -> String {
    if value.re.is_finite() {
        describe(value.into())
    } else {
        "z = 0".to_owned()
    }
}

pub(super) fn points(values: &[Parts<f64>]) -> String {
    if values.is_empty() {
        "none".to_owned()
    } else {
        values
            .iter()
            .map(|&value| point(value))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

/// The variables that matter in a unit vector, with the magnitudes of their entries, the largest first.
pub(super) fn direction(names: &[String], vector: &Parts<Vec<f64>>) -> String {
    let mut sizes: Vec<(&String, f64)> = names
        .iter()
        .zip(
            vector
                .re
                .iter()
                .zip(&vector.im)
                .map(|(re, im)| re.hypot(*im)),
        )
        .collect();
    sizes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let leading = sizes.iter().take(4).filter(|(_, size)| *size >= 0.01);
    leading
        .map(|(name, size)| format!("{name} {size:.3}"))
        .collect::<Vec<_>>()
        .join("; ")
}

pub(super) fn place(frequency: f64) -> String {
    if frequency == 0.0 {
        "steady state".to_owned()
    } else {
        format!("frequency {}", readable(frequency))
    }
}
