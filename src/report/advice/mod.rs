//! Structures and scores in plain words.

mod cautions;

pub(crate) use cautions::{Findings, is_scaled, of_extent, of_rivals, of_run, of_unfitness};

use super::listing::{Listing, meaning};
use super::page::Page;
use crate::command::{Layout, Recommendation};
use crate::linalg::Rows;
use crate::model::{Side, Sides, Size, Structure};
use crate::number::{counted, percent};
use crate::score::{Better, Score, Value};
use crate::write::{Field, Kind};

/// What [`Score::score`] gives.
pub(super) fn score_name(column: &Score) -> String {
    if column.better == Better::NearOne {
        format!("|{} - 1|", column.name)
    } else {
        column.name.to_owned()
    }
}

/// What a score within its limit comes to, if anything can be said.
pub(super) fn reading(column: &Score, value: f64, is_scaled: bool) -> String {
    match &column.limit {
        Some(limit) if is_scaled && value > 0.0 && value <= limit.level => {
            limit.reading.replace("{share}", &percent(value))
        }
        _ => String::new(),
    }
}

/// Why the choice is the choice, after `opening`, and then what the ranking columns measure.
pub(super) fn reasons(page: &mut Page, opening: &str, choice: &Recommendation, ranking: &[&Score]) {
    page.paragraph(opening);
    page.paragraph(&choice.trade_offs.join(" "));
    page.paragraph(&choice.about_size.join(" "));
    meanings(page, ranking);
}

/// The matrix H of self-optimizing control, which a square structure has no need of.
pub(super) fn combination(page: &mut Page, names: &Sides<Vec<String>>, weights: &Rows) {
    if names.outputs.len() == names.inputs.len() {
        return;
    }
    page.heading("What to hold constant");
    page.paragraph(
        "Each column weights the measurements, in the model's own units. Hold its sum constant with the actuator that it is named for: \
         at steady state it responds to that one with a gain of one, and to no other.",
    );
    let headings = [("measurement", Kind::Text)].into_iter().chain(
        names
            .inputs
            .iter()
            .map(|name| (name.as_str(), Kind::Number)),
    );
    let row = |(k, name): (usize, &String)| {
        [name.as_str().into()]
            .into_iter()
            .chain(weights.iter().map(|row| row[k].into()))
            .collect()
    };
    Listing::headed(
        &headings.collect::<Vec<_>>(),
        names.outputs.iter().enumerate().map(row),
    )
    .plain(page);
}

pub(super) fn meanings(page: &mut Page, columns: &[&Score]) {
    let sentence = |column: &&Score| format!("{}: {}", column.name, meaning(&Field::of(column)));
    page.note(&columns.iter().map(sentence).collect::<Vec<_>>().join(" "));
}

/// A line for each loop of a pairing, or else for each side.
pub(super) fn outline(
    layout: &Layout,
    structure: &Structure,
    pairing: Option<&Value>,
) -> Vec<String> {
    match pairing {
        Some(Value::Text(pairing)) => pairing.split("; ").map(str::to_owned).collect(),
        _ => Side::BOTH
            .map(|side| format!("{}s: {}", side.noun(), layout.joined(structure, side)))
            .to_vec(),
    }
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
            Listing::headed(
                &[("Measure", Kind::Text), ("and pair it with", Kind::Text)],
                loops,
            )
        }
        None => {
            let lists = [&names.outputs, &names.inputs].map(|names| Value::Text(names.join("; ")));
            Listing::headed(
                &[("Measurements", Kind::Text), ("Actuators", Kind::Text)],
                [lists.to_vec()],
            )
        }
    };
    page.markup("<div class=\"choice\">");
    listing.plain(page);
    page.markup("</div>");
}

/// `3 measurements and 2 actuators`
pub(super) fn variables(size: Size) -> String {
    format!(
        "{} and {}",
        counted(size.outputs, "measurement"),
        counted(size.inputs, "actuator")
    )
}

/// How another structure of the same size differs: `has T3 in place of T4`.
pub(super) fn change(layout: &Layout, first: &Structure, other: &Structure) -> String {
    let only_in = |one: &Structure, rest: &Structure, side: Side| {
        let own = one[side].iter().filter(|k| !rest[side].contains(k));
        own.map(|&k| layout.names[side][k].as_str())
            .collect::<Vec<_>>()
            .join("; ")
    };
    let sides = Side::BOTH
        .into_iter()
        .filter(|&side| first[side] != other[side]);
    let swaps = sides.map(|side| {
        format!(
            "{} in place of {}",
            only_in(other, first, side),
            only_in(first, other, side)
        )
    });
    format!("has {}", swaps.collect::<Vec<_>>().join(", and "))
}
