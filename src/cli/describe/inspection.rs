//! `inspect` as text.

use super::page::{Page, direction, labelled, number, numbers, place, point};
use crate::command::{Inspection, Oscillation, PoleEntry};
use crate::diagnosis::Selection;
use crate::model::Side;

/// How many of the stable poles that stay, and of the zeros left of the axis, are shown.
const SLOWEST: usize = 8;

pub(crate) fn text(plant: &Inspection) -> String {
    let mut page = Page::default();
    let time = plant
        .sample_time
        .map_or("continuous time".to_owned(), |step| {
            format!("sample time {}", number(step))
        });
    let counts = plant.candidates.map(Vec::len);
    page.heading(format!(
        "{} states, {time}; candidates: {} outputs, {} inputs",
        plant.states, counts.outputs, counts.inputs
    ));
    page.line(format!(
        "decay {}, bandwidth {}, marginal {}",
        number(plant.decay),
        number(plant.bandwidth),
        number(plant.marginal)
    ));
    if let Some(account) = &plant.reduction {
        account.in_words().iter().for_each(|line| page.line(line));
        page.line("the poles outside the region searched are those of the reduced model");
    }
    for closed in &plant.loops {
        page.line(format!(
            "closed already: {} <- {}, by {}",
            closed.output, closed.input, closed.controller
        ));
    }
    variables(&mut page, plant);
    poles(&mut page, plant);
    oscillations(&mut page, plant);
    zeros(&mut page, plant);
    for gain in plant.gains.iter() {
        selection(&mut page, plant, gain);
    }
    if let Some(fewest) = plant
        .fewest
        .as_ref()
        .filter(|fewest| !fewest.outputs.example.is_empty())
    {
        page.heading("Fewest variables that can stabilize the plant");
        for side in Side::BOTH {
            let example = &fewest[side].example;
            let extent = if fewest[side].proven { "" } else { "at most " };
            page.line(format!(
                "{}s: {extent}{}, such as {}",
                side.noun(),
                example.len(),
                example.join("; ")
            ));
        }
    }
    page.heading("Size of the search");
    page.table(
        &["size", "structures"],
        plant
            .search
            .iter()
            .map(|entry| vec![entry.size.to_string(), entry.structures.clone()]),
    );
    page.0
}

fn variables(page: &mut Page, plant: &Inspection) {
    page.heading("Variables");
    let (used, others): (Vec<_>, Vec<_>) = plant.variables.iter().partition(|variable| {
        variable.candidate || ["primary", "disturbance"].contains(&variable.role)
    });
    let rows = used.iter().map(|variable| {
        let cells = [
            variable.role.to_owned(),
            number(variable.scale),
            number(variable.delay),
            number(variable.cost),
        ];
        labelled(
            &variable.name,
            cells
                .into_iter()
                .chain(variable.weighted.then(|| "weighted".to_owned())),
        )
    });
    page.table(&["name", "role", "scale", "delay", "cost"], rows);
    if !others.is_empty() {
        page.line(format!("({} more are not candidates)", others.len()));
    }
}

fn poles(page: &mut Page, plant: &Inspection) {
    if plant.poles.is_empty() {
        return;
    }
    let hidden = |pole: &PoleEntry| {
        let sides = Side::BOTH
            .into_iter()
            .filter(|&side| pole.hidden_from.is_some_and(|hidden| hidden[side]));
        sides
            .map(|side| format!("{}s", side.noun()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let slow: Vec<&PoleEntry> = plant
        .poles
        .iter()
        .filter(|pole| pole.vectors.is_some())
        .collect();
    let (shown, rest) = plant
        .poles
        .split_at(plant.poles.len().min(slow.len() + SLOWEST));
    page.heading("Poles");
    let row = |pole: &PoleEntry| {
        let to_move = if pole.to_move { "yes" } else { "" };
        labelled(
            point(pole.pole),
            [
                pole.class.to_owned(),
                pole.multiplicity.to_string(),
                to_move.to_owned(),
                hidden(pole),
            ],
        )
    };
    page.table(
        &["pole", "class", "times", "to move", "hidden from"],
        shown.iter().map(row),
    );
    if let Some(last) = rest.last() {
        let count = rest.iter().filter(|pole| !hidden(pole).is_empty()).count();
        page.line(format!(
            "({} more stable ones, down to {}; {count} of them found hidden)",
            rest.len(),
            point(last.pole)
        ));
    }
    if slow.is_empty() {
        return;
    }
    page.heading("Pole vectors: magnitudes, for unit eigenvectors of the model as given");
    for side in Side::BOTH {
        let header = labelled(side.noun(), slow.iter().map(|pole| point(pole.pole)));
        let entry = |pole: &PoleEntry, k: usize| {
            fixed(
                pole.vectors
                    .as_ref()
                    .map_or(f64::NAN, |vectors| vectors[side][k]),
            )
        };
        let rows = plant.candidates[side]
            .iter()
            .enumerate()
            .map(|(k, name)| labelled(name, slow.iter().map(|pole| entry(pole, k))));
        let overlap = (side == Side::Inputs).then(|| {
            labelled(
                "|w^H v|",
                slow.iter().map(|pole| number(pole.inner_product)),
            )
        });
        page.table(&header, rows.chain(overlap));
    }
}

fn oscillations(page: &mut Page, plant: &Inspection) {
    if plant.oscillations.is_empty() {
        return;
    }
    page.heading(
        "Oscillations: those to move and the least damped others, in cycles per time unit",
    );
    let row = |mode: &Oscillation| {
        let to_move = if mode.to_move { "yes" } else { "" };
        let cells = [
            number(mode.frequency),
            number(mode.damping_ratio),
            to_move.to_owned(),
        ];
        cells
            .into_iter()
            .chain(Side::BOTH.map(|side| mode.strongest[side].join("; ")))
            .collect()
    };
    page.table(
        &[
            "frequency",
            "damping ratio",
            "to move",
            "seen best by",
            "reached best by",
        ],
        plant.oscillations.iter().map(row),
    );
}

/// Three decimals, as the literature tabulates pole vectors, where that shows the size.
fn fixed(value: f64) -> String {
    if (0.1..1e4).contains(&value) {
        format!("{value:.3}")
    } else {
        number(value)
    }
}

fn zeros(page: &mut Page, plant: &Inspection) {
    if plant.states == 0 {
        return;
    }
    page.heading("Zeros of all candidates together");
    let Some(zeros) = &plant.zeros else {
        return page.line("the elements' delays leave no finite set of zeros");
    };
    if zeros.is_empty() {
        return page.line("none; a smaller structure can still have some");
    }
    let shown = zeros
        .len()
        .min(zeros.iter().filter(|zero| zero.in_right_half_plane).count() + SLOWEST);
    let rows = zeros[..shown].iter().map(|zero| {
        let directions = Side::BOTH.map(|side| {
            zero.directions[side]
                .as_ref()
                .map(|vector| direction(&plant.candidates[side], vector))
        });
        let half = if zero.in_right_half_plane { "yes" } else { "" };
        labelled(
            point(zero.zero),
            [half.to_owned()]
                .into_iter()
                .chain(directions.map(Option::unwrap_or_default)),
        )
    });
    page.table(
        &["zero", "RHP", "output direction", "input direction"],
        rows,
    );
    if shown < zeros.len() {
        page.line(format!("({} more further left)", zeros.len() - shown));
    }
}

fn selection(page: &mut Page, plant: &Inspection, gain: &Selection) {
    const DIRECTIONS: usize = 4;
    page.heading(format!("Gain at {}", place(gain.frequency)));
    page.line(format!(
        "singular values: {}",
        numbers(&gain.singular_values[..gain.singular_values.len().min(12)])
    ));
    page.matrix(
        "RGA",
        &plant.candidates.outputs,
        &plant.candidates.inputs,
        &gain.relative_gain,
    );
    if plant.candidates.outputs.len() != plant.candidates.inputs.len() {
        page.line("This RGA uses the pseudoinverse, so it depends on the scales.");
    }
    page.line("RGA sums, and projections onto the k strongest directions:");
    for side in Side::BOTH {
        let count = gain.projections[side][0].len().min(DIRECTIONS);
        let header = labelled(
            side.noun(),
            ["sum".to_owned()]
                .into_iter()
                .chain((1..=count).map(|k| format!("k={k}"))),
        );
        let cells = |k: usize| {
            [&gain.sums[side][k]]
                .into_iter()
                .chain(&gain.projections[side][k][..count])
                .map(|value| format!("{value:.3}"))
        };
        page.table(
            &header,
            plant.candidates[side]
                .iter()
                .enumerate()
                .map(|(k, name)| labelled(name, cells(k))),
        );
    }
}
