//! Structures and scores in plain words.

mod cautions;
mod sizes;

pub(crate) use cautions::{Findings, is_scaled, of_extent, of_rivals, of_run};
pub(crate) use sizes::Sizes;

use super::listing::{Listing, meaning};
use super::page::{Page, counted, number};
use crate::command::{Layout, Provenance};
use crate::model::{Side, Sides, Size, Structure};
use crate::number::percent;
use crate::score::{Better, Score, Value};
use crate::write::{Field, Kind};

/// What [`Score::score`] gives.
pub(super) fn score_name(column: &Score) -> String {
    if column.better == Better::NearOne { format!("|{} - 1|", column.name) } else { column.name.to_owned() }
}

/// How many times the larger of two scores is the smaller.
fn ratio(key: f64, other: f64) -> f64 {
    if key == other { 1.0 } else { key.abs().max(other.abs()) / key.abs().min(other.abs()) }
}

pub(super) fn settings(provenance: &Provenance) -> serde_json::Value {
    serde_json::from_str(&provenance.settings).unwrap_or_default()
}

/// How a key compares with another: `5.7 times better`, `3% worse`.
fn comparison(key: f64, other: f64) -> String {
    let factor = ratio(key, other);
    let way = if key < other { "better" } else { "worse" };
    match factor {
        1.0 => "the same".to_owned(),
        f64::INFINITY => way.to_owned(),
        1.5.. => format!("{} times {way}", number(format!("{factor:.1e}").parse().unwrap_or(factor))),
        _ => format!("{} {way}", percent((key / other - 1.0).abs())),
    }
}

/// Writes `opening`, what a score within its limit comes to, and what the column measures.
pub(super) fn score(page: &mut Page, opening: &str, column: &Score, value: f64, is_scaled: bool) {
    let reading = match &column.limit {
        Some(limit) if is_scaled && value > 0.0 && value <= limit.level => {
            limit.reading.replace("{share}", &percent(value))
        }
        _ => String::new(),
    };
    page.paragraph(&format!("{opening} {reading}"));
    page.note(&format!("{}: {}", column.name, meaning(&Field::of(column))));
}

/// The input that serves each output, from a cell of the `pairing` column.
pub(super) fn paired(names: &Sides<Vec<String>>, pairing: &str) -> Option<Vec<String>> {
    let text = format!("{pairing}; ");
    let mut rest = text.as_str();
    let next = |output: &String| {
        let ends = names
            .inputs
            .iter()
            .filter_map(|input| Some((rest.strip_prefix(&format!("{output} <- {input}; "))?, input)));
        let (after, input) = ends.min_by_key(|(after, _)| after.len())?;
        rest = after;
        Some(input.clone())
    };
    names.outputs.iter().map(next).collect()
}

/// The loops of a pairing, or without one, the two lists of variables.
pub(super) fn structure(page: &mut Page, names: &Sides<Vec<String>>, paired: Option<Vec<String>>) {
    let listing = match paired {
        Some(inputs) => {
            let loops = names
                .outputs
                .iter()
                .zip(inputs)
                .map(|(output, input)| vec![output.as_str().into(), Value::Text(input)]);
            Listing::headed(&[("Measure", Kind::Text), ("and pair it with", Kind::Text)], loops)
        }
        None => {
            let lists = [&names.outputs, &names.inputs].map(|names| Value::Text(names.join("; ")));
            Listing::headed(&[("Measurements", Kind::Text), ("Actuators", Kind::Text)], [lists.to_vec()])
        }
    };
    page.markup("<div class=\"choice\">");
    listing.plain(page);
    page.markup("</div>");
}

/// `3 measurements and 2 actuators`
pub(super) fn variables(size: Size) -> String {
    format!("{} and {}", counted(size.outputs, "measurement"), counted(size.inputs, "actuator"))
}

/// How another structure of the same size differs: `has T3 in place of T4`.
pub(super) fn change(layout: &Layout, first: &Structure, other: &Structure) -> String {
    let only_in = |one: &Structure, rest: &Structure, side: Side| {
        let own = one[side].iter().filter(|k| !rest[side].contains(k));
        own.map(|&k| layout.names[side][k].as_str()).collect::<Vec<_>>().join("; ")
    };
    let sides = Side::BOTH.into_iter().filter(|&side| first[side] != other[side]);
    let swaps =
        sides.map(|side| format!("{} in place of {}", only_in(other, first, side), only_in(first, other, side)));
    format!("has {}", swaps.collect::<Vec<_>>().join(", and "))
}
