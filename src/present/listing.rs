//! The tables of a document.

use crate::error::Result;
use crate::score::Value;
use crate::write::{Field, Kind, Table};

/// About how many rows a table may put into the page.
pub(super) const MAX_ROWS: usize = 1200;

pub(super) struct Listing {
    pub fields: Vec<Field>,
    pub rows: Vec<Vec<Value>>,
    /// How many rows the whole table has.
    pub total: usize,
}

/// How many rows of each size the page holds.
pub(super) fn rows_per_size(sizes: usize) -> usize {
    (MAX_ROWS / sizes.max(1)).clamp(2, 300)
}

impl Listing {
    pub fn new(fields: Vec<Field>, rows: Vec<Vec<Value>>) -> Self {
        Self {
            fields,
            total: rows.len(),
            rows,
        }
    }

    /// Columns that need no explaining. One that holds no number is of text.
    pub fn headed(headings: &[String], rows: Vec<Vec<Value>>) -> Self {
        let field = |(k, name): (usize, &String)| {
            let has_numbers = rows.iter().any(|row| matches!(row[k], Value::Number(_)));
            Field::new(
                name,
                if has_numbers {
                    Kind::Number
                } else {
                    Kind::Text
                },
                "",
            )
        };
        Self::new(headings.iter().enumerate().map(field).collect(), rows)
    }

    pub fn of(table: &Table, mut keep: impl FnMut(&[Value]) -> bool) -> Result<Self> {
        let mut listing = Self::new(table.fields.clone(), Vec::new());
        table.for_each(|row| {
            listing.total += 1;
            if keep(row) {
                listing.rows.push(row.to_vec());
            }
            Ok(())
        })?;
        Ok(listing)
    }

    /// Turns `n_outputs` and `n_inputs`, which lead the table or follow its `rank`, into a first column `size`.
    pub fn by_size(mut self) -> Self {
        let size = Field::new("size", Kind::Text, "Measurements by actuators.");
        let place = usize::from(self.fields[0].name == "rank");
        self.fields.drain(place..place + 2);
        self.fields.insert(0, size);
        for row in &mut self.rows {
            let counts = Vec::from_iter(row.drain(place..place + 2).map(|count| count.text()));
            row.insert(0, Value::Text(counts.join("x")));
        }
        self
    }

    /// Keeps the columns that `place` gives a place, in that order, unless they are empty.
    pub fn arranged(self, place: impl Fn(&str) -> Option<usize>) -> Self {
        let is_used = |k: &usize| self.rows.iter().any(|row| row[*k] != Value::Missing);
        let mut kept: Vec<(usize, usize)> = (0..self.fields.len())
            .filter(is_used)
            .filter_map(|k| Some((place(&self.fields[k].name)?, k)))
            .collect();
        kept.sort_unstable();
        Self {
            fields: kept.iter().map(|&(_, k)| self.fields[k].clone()).collect(),
            rows: self
                .rows
                .iter()
                .map(|row| kept.iter().map(|&(_, k)| row[k].clone()).collect())
                .collect(),
            total: self.total,
        }
    }
}

pub(super) fn meaning(field: &Field) -> String {
    if field.better.is_empty() {
        field.meaning.clone()
    } else {
        format!("{} Better: {}.", field.meaning, field.better)
    }
}

/// How many rows of each size the short text has.
pub(super) const SHOWN: usize = 5;

/// The first rows of a table, or of a `front` of so many rows, some from end to end.
pub(super) fn is_shown(rank: usize, front: usize) -> bool {
    let last = front.max(SHOWN) - 1;
    (0..SHOWN).any(|k| rank == 1 + k * last / (SHOWN - 1))
}
