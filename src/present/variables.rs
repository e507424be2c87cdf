//! Which variables the good structures share.

use super::chart::{Cell, Figure, HeatMap};
use super::document::Document;
use crate::command::{Candidate, Recommendation, Summary};
use crate::model::Side;
use crate::number::{listed, percent};

/// The most variables of a side, and the most sizes, that the page shows.
const MAX_VARIABLES: usize = 25;
const MAX_SIZES: usize = 12;

/// A sweep goes by its robust table.
pub(super) fn write(
    document: &mut Document,
    summary: &Summary,
    choice: &Recommendation,
    is_sweep: bool,
) {
    let share = move |own: &Candidate| {
        if is_sweep {
            own.robust.share
        } else {
            own.listed.share
        }
    };
    let size = choice.structure.size();
    let of_size = || {
        summary
            .candidates
            .iter()
            .filter(move |own| own.size == size)
    };
    // With one row, or one way to fill a side, there is nothing to compare.
    if !of_size().any(|own| share(own) > 0.0 && share(own) < 1.0) {
        return;
    }
    let rows = if is_sweep { "robust" } else { "listed" };
    document.heading("What the good structures share");
    let constant = Vec::from_iter(
        of_size()
            .filter(|own| share(own) == 1.0)
            .map(|own| own.name.as_str()),
    );
    document.paragraph(match constant.len() {
        0 => format!("No variable is in every {rows} structure of size {size}."),
        _ => format!(
            "Every {rows} structure of size {size} uses {}.",
            listed(&constant, "and")
        ),
    });
    let figures = Side::BOTH.map(|side| figure(summary, choice, side, &share, rows));
    document.figures("", figures);
}

fn figure(
    summary: &Summary,
    choice: &Recommendation,
    side: Side,
    share: &dyn Fn(&Candidate) -> f64,
    rows: &str,
) -> Figure {
    let size = choice.structure.size();
    let all = Vec::from_iter(
        summary
            .candidates
            .iter()
            .filter(|own| own.side == side && !share(own).is_nan()),
    );
    let mut sizes = Vec::from_iter(all.chunk_by(|a, b| a.size == b.size));
    let chosen = sizes
        .iter()
        .position(|own| own[0].size == size)
        .unwrap_or(0);
    let mut leaders = sizes.get(chosen).map_or_else(Vec::new, |own| own.to_vec());
    sizes.drain(..(chosen + 1).saturating_sub(MAX_SIZES));
    sizes.truncate(MAX_SIZES);

    let is_chosen = |own: &Candidate| choice.names[side].contains(&own.name);
    leaders.sort_by(|a, b| {
        is_chosen(b)
            .cmp(&is_chosen(a))
            .then(share(b).total_cmp(&share(a)))
    });
    let shares = |leader: &Candidate| {
        let of_size = |candidates: &&[&Candidate]| {
            candidates
                .iter()
                .find(|own| own.name == leader.name)
                .map_or(0.0, |own| share(own))
        };
        Vec::from_iter(sizes.iter().map(of_size))
    };
    let used = leaders
        .iter()
        .map(|&own| (own, shares(own)))
        .filter(|(_, shares)| shares.iter().any(|&share| share > 0.0));
    let cell = |share: f64| Cell {
        text: if share > 0.0 {
            percent(share)
        } else {
            String::new()
        },
        heat: share,
        is_marked: false,
    };
    let row = |(own, shares): (&Candidate, Vec<f64>)| {
        (
            own.name.clone(),
            is_chosen(own),
            shares.into_iter().map(cell).collect(),
        )
    };
    let map = HeatMap {
        columns: sizes.iter().map(|own| own[0].size.to_string()).collect(),
        rows: used.take(MAX_VARIABLES).map(row).collect(),
    };
    let title = if side == Side::Outputs {
        "Measurements"
    } else {
        "Actuators"
    };
    let caption = format!(
        "The share of the {rows} structures of each size that use it. The recommended ones are first. The exported table “variables” has every candidate."
    );
    map.figure(title, &caption)
}
