//! Headed sections of lines and small tables, for a terminal.

use crate::cli::print::{aligned, printable, short};
use crate::linalg::{Parts, Rows};
use crate::modal::describe;

/// Longer tables are cut, and say so. The JSON has all of them.
const MAX_ROWS: usize = 40;
const MAX_COLUMNS: usize = 13;

#[derive(Default)]
pub(super) struct Page(pub String);

impl Page {
    pub fn heading(&mut self, title: impl AsRef<str>) {
        let gap = if self.0.is_empty() { "" } else { "\n" };
        self.0 += &format!("{gap}{}\n", printable(title.as_ref()));
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.0 += &format!("  {}\n", printable(text.as_ref()));
    }

    pub fn table<S: AsRef<str>>(
        &mut self,
        header: &[S],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) {
        let mut rows: Vec<Vec<String>> =
            [header.iter().map(|name| name.as_ref().to_owned()).collect()]
                .into_iter()
                .chain(rows)
                .collect();
        let hidden = [
            (rows.len().saturating_sub(MAX_ROWS + 1), "rows"),
            (header.len().saturating_sub(MAX_COLUMNS), "columns"),
        ];
        rows.truncate(MAX_ROWS + 1);
        for row in rows.iter_mut() {
            row.truncate(MAX_COLUMNS);
        }
        self.0 += &aligned(&rows);
        for (count, what) in hidden.into_iter().filter(|(count, _)| *count > 0) {
            self.line(format!("({count} more {what} in the JSON)"));
        }
    }

    /// A real matrix as it is, and a complex one by its magnitudes.
    pub fn matrix(
        &mut self,
        name: &str,
        rows: &[String],
        columns: &[String],
        matrix: &Parts<Rows>,
    ) {
        let is_real = matrix.im.iter().flatten().all(|&entry| entry == 0.0);
        let cell = |i: usize, j: usize| {
            number(if is_real {
                matrix.re[i][j]
            } else {
                matrix.re[i][j].hypot(matrix.im[i][j])
            })
        };
        let header = labelled(
            if is_real {
                name.to_owned()
            } else {
                format!("|{name}|")
            },
            columns.iter().cloned(),
        );
        self.table(
            &header,
            rows.iter()
                .enumerate()
                .map(|(i, row)| labelled(row, (0..columns.len()).map(|j| cell(i, j)))),
        );
    }
}

pub(super) fn labelled(
    label: impl Into<String>,
    cells: impl IntoIterator<Item = String>,
) -> Vec<String> {
    [label.into()].into_iter().chain(cells).collect()
}

pub(super) fn number(value: impl Into<Option<f64>>) -> String {
    short(&value.into().into())
}

pub(super) fn numbers(values: &[f64]) -> String {
    values
        .iter()
        .map(|&value| number(value))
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
        format!("frequency {}", number(frequency))
    }
}
