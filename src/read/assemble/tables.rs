//! What a table may hold in place of a plain matrix: triplets, a matrix turned over, or an index along its edge.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::read::formats::Array;

/// From lines of row, column and value. A first line of rows, columns and the count of entries gives the size.
pub(super) fn from_triplets(table: &Array) -> Result<Array> {
    if table.columns != 3 {
        return Err(Error::input(format!(
            "it has {} columns of numbers, where `triplets` takes a row, a column and a value; remove that key",
            table.columns
        )));
    }
    let mut entries = Vec::new();
    for k in 0..table.rows {
        let [row, column] = [0, 1].map(|side| table.get(k, side));
        if !is_place(row) || !is_place(column) {
            return Err(Error::input(format!(
                "entry {} is in row {row} and column {column}; count both in whole numbers from 1",
                k + 1
            )));
        }
        entries.push((row as usize - 1, column as usize - 1, table.get(k, 2)));
    }
    let shape = entries.iter().fold((0, 0), |shape, entry| {
        (shape.0.max(entry.0 + 1), shape.1.max(entry.1 + 1))
    });
    let is_sized =
        entries.len() > 1 && entries[0] == (shape.0 - 1, shape.1 - 1, (entries.len() - 1) as f64);
    let mut array = Array::sparse(shape.0, shape.1, entries.split_off(is_sized.into()))?;
    array.is_open_ended = !is_sized;
    array.notes.clone_from(&table.notes);
    if is_sized {
        array.notes.push(
            "its first line is read as its size and its count of entries; if it is an entry, move it down".to_owned(),
        );
    }
    Ok(array)
}

fn is_place(value: f64) -> bool {
    (1.0..=f64::from(u32::MAX)).contains(&value) && value.fract() == 0.0
}

/// With its labels.
pub(super) fn turned_over(table: &Array) -> Array {
    let mut array = table.transposed();
    (array.row_labels, array.column_labels) =
        (table.column_labels.clone(), table.row_labels.clone());
    array.notes.clone_from(&table.notes);
    array.captions.clone_from(&table.captions);
    array
}

/// Whether each line has a place of its own, and some row or column has several entries or some value a fraction.
pub(super) fn looks_like_triplets(table: &Array) -> bool {
    if !table.is_table || table.columns != 3 || table.rows < 2 || table.row_labels.is_some() {
        return false;
    }
    let mut places = HashSet::new();
    let is_entry = |k: usize| {
        let place = [0, 1].map(|side| table.get(k, side) + 1.0);
        place.into_iter().all(is_place) && places.insert(place.map(|index| index as u32))
    };
    let are_entries = (0..table.rows).all(is_entry);
    let has_repeats = |side: usize| {
        places
            .iter()
            .map(|place| place[side])
            .collect::<HashSet<_>>()
            .len()
            < table.rows
    };
    let has_fractions = (0..table.rows).any(|k| table.get(k, 2).fract() != 0.0);
    are_entries && (has_fractions || has_repeats(0) && has_repeats(1))
}

pub(super) const TRIPLETS: &str =
    "its lines look like a row, a column and a value; if so, set model.triplets = true";

/// A warning if the table's edge may be labels. A matrix whose size `is_checked` by the others can hide less.
pub(super) fn doubt(table: &Array, is_checked: bool) -> Option<String> {
    if !table.is_table {
        return None;
    }
    if !is_checked && looks_like_triplets(table) {
        return Some(format!("it is read as a plain matrix, but {TRIPLETS}"));
    }
    let first_row: Vec<f64> = (0..table.columns).map(|j| table.get(0, j)).collect();
    let first_column: Vec<f64> = (0..table.rows).map(|i| table.get(i, 0)).collect();
    let counts_from = |start: f64, edge: &[f64]| {
        edge.iter()
            .zip(0..)
            .all(|(&value, k)| value == start + f64::from(k))
    };
    let is_index =
        |edge: &[f64]| edge.len() > 2 && (counts_from(0.0, edge) || counts_from(1.0, edge));
    let has_fractions = table.nonzeros().any(|(.., value)| value.fract() != 0.0);
    let is_selection = table.nonzeros().all(|(i, _, value)| i == 0 || value == 1.0);
    // A data frame without names heads its columns 0, 1 and so on.
    let is_header = !is_checked
        && table.rows > 1
        && table.columns > 1
        && counts_from(0.0, &first_row)
        && !is_selection;
    let counting = |edge: &str| {
        Some(format!(
            "the first {edge} counts up by one but is read as numbers; remove it if it is an index"
        ))
    };
    if table.column_labels.is_none() && (is_header || has_fractions && is_index(&first_row)) {
        return counting("row");
    }
    if table.row_labels.is_some() || !has_fractions {
        return None;
    }
    if is_index(&first_column) {
        return counting("column");
    }
    /// Two whole numbers of three digits beside fractions are suspect, and so are three of any size in rising order.
    const LIKE_A_TAG: f64 = 100.0;
    let is_rising = first_column.windows(2).all(|pair| pair[0] < pair[1]) && table.rows > 2;
    let are_tags = first_column.iter().all(|&value| is_place(value))
        && (is_rising || first_column.iter().all(|&value| value >= LIKE_A_TAG));
    (!is_checked && are_tags && table.rows > 1).then(|| {
        "the first column is read as entries, but its whole numbers may be tags; if so, head it `tag`, or remove it"
            .to_owned()
    })
}
