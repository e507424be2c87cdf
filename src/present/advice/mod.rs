//! Structures and scores in plain words.

mod cautions;

pub(crate) use cautions::{Findings, is_scaled, of_extent, of_rivals, of_run, of_unfitness};

use super::document::{Document, Level};
use super::listing::meaning;
use super::words::{above, labelled};
use crate::command::{Layout, Recommendation};
use crate::diagnosis::Headroom;
use crate::linalg::Rows;
use crate::model::{Side, Sides, Size, Structure};
use crate::number::{counted, percent, readable};
use crate::score::{Better, Score, Value};
use crate::search::Shard;
use crate::write::Field;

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

/// Why the choice is the choice, after the `opening` sentences, and then what the ranking columns measure.
pub(super) fn reasons(
    document: &mut Document,
    level: Level,
    opening: Vec<String>,
    choice: &Recommendation,
    ranking: &[&Score],
) {
    document.at(level, |document| {
        document.sentences(opening);
        document.sentences(choice.trade_offs.clone());
    });
    // The page has this among its cautions.
    if level == Level::Summary {
        document.at(Level::Digest, |document| {
            document.sentences(choice.unfitness.clone())
        });
    }
    document.at(level, |document| {
        document.sentences(choice.about_size.clone())
    });
    meanings(document, ranking);
}

/// The choice itself, and the level of what is said of it. A shard's choice means little, and stays off the terminal.
pub(super) fn announce(
    document: &mut Document,
    choice: &Recommendation,
    is_final: bool,
    shard: Shard,
) -> Level {
    let level = if shard == Shard::WHOLE {
        Level::Summary
    } else {
        Level::Detail
    };
    let kind = if is_final {
        "recommended"
    } else {
        "provisional choice"
    };
    let condition = if choice.is_size_left_open {
        ", if you need that size"
    } else {
        ""
    };
    if level == Level::Summary {
        let heading = format!(
            "{kind}: rank {} of size {}{condition}",
            choice.rank,
            choice.structure.size()
        );
        document.at(Level::Digest, |document| document.heading(heading));
    }
    document.at(level, |document| {
        document.choice(&choice.names, choice.paired())
    });
    level
}

/// Whether a better controller than single loops is worth building. The first sentence begins with `subject`.
pub(super) fn headroom(found: &Headroom, subject: &str) -> [String; 2] {
    /// A smaller gain in speed seldom outlasts the errors of a model.
    const WORTHWHILE: f64 = 1.5;
    let [bandwidth, own, least] = [found.bandwidth, found.mixed, found.least_mixed].map(readable);
    let factor = found.best_bandwidth.map(|best| best / found.bandwidth);
    let gain = factor.map_or_else(
        || format!("over {}", Headroom::MOST),
        |factor| format!("{factor:.1}"),
    );
    let (best, verb) = match (found.is_bound, factor) {
        (false, _) => ("the best controller has", "is"),
        (true, Some(_)) => ("no controller is under", "is at most"),
        (true, None) => ("no controller is under", "might be"),
    };
    let outcome = match &found.joining {
        _ if factor.is_some_and(|factor| factor < WORTHWHILE) => ", so little is to be gained".to_owned(),
        _ if found.is_bound => ". That is only a bound; `polevec explain` gives the true level at a `bandwidth`, with `mixed` among the study's columns".to_owned(),
        Some(joining) => format!(", so a multivariable one may be worth building. For that, {joining}"),
        None if found.is_coupled => ". The loops upset each other mostly one way, so a decoupler may be worth building".to_owned(),
        None if found.blocks.as_ref().is_some_and(|text| text.contains(" | ")) => {
            ". The loops interact little at either speed, so try a better controller for each before joining them".to_owned()
        }
        None => ", so one of higher order may be worth building".to_owned(),
    };
    [
        format!(
            "{subject} have a bandwidth of {bandwidth}, and for that a mixed sensitivity of {own}, where {best} {least}."
        ),
        format!("At their level, the best controller {verb} {gain} times as fast{outcome}."),
    ]
}

/// The matrix H of self-optimizing control, which a square structure has no need of.
pub(super) fn combination(document: &mut Document, names: &Sides<Vec<String>>, weights: &Rows) {
    if names.outputs.len() == names.inputs.len() {
        return;
    }
    document.heading("What to hold constant");
    document.paragraph(
        "Each column weights the measurements, in the model's own units. Hold its sum constant with the actuator that it is named for: \
         at steady state it responds to that one with a gain of one, and to no other.",
    );
    let row = |(k, name): (usize, &String)| labelled(name, weights.iter().map(|row| row[k]));
    document.table(
        above("measurement", names.inputs.clone()),
        names.outputs.iter().enumerate().map(row),
    );
}

pub(super) fn meanings(document: &mut Document, columns: &[&Score]) {
    let sentence = |column: &&Score| format!("{}: {}", column.name, meaning(&Field::of(column)));
    document.note(columns.iter().map(sentence).collect::<Vec<_>>().join(" "));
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
