//! The document of `inspect`.

use super::document::{Caution, Document, Level};
use super::listing::Listing;
use super::reading;
use super::words::{above, direction, labelled, matrix, numbers, place, point, yes_if};
use crate::command::{Inspection, Oscillation, PoleEntry, ZeroEntry};
use crate::diagnosis::Selection;
use crate::model::Side;
use crate::number::readable;
use crate::score::Value;
use crate::warning::Warning;

/// How many of the stable poles that stay, and of the zeros left of the axis, the short text has.
const SLOWEST: usize = 8;

pub(crate) fn document(plant: &Inspection) -> Document {
    let mut document = Document::default();
    let time = plant
        .sample_time
        .map_or("continuous time".to_owned(), |step| {
            format!("sample time {}", readable(step))
        });
    let counts = plant.candidates.map(Vec::len);
    document.heading(format!(
        "{} states, {time}; candidates: {} outputs, {} inputs",
        plant.states, counts.outputs, counts.inputs
    ));
    reading::sources(&mut document, &plant.read);
    let [decay, bandwidth, marginal] = [plant.decay, plant.bandwidth, plant.marginal].map(readable);
    document.paragraph(format!(
        "decay {decay}, bandwidth {bandwidth}, marginal {marginal}"
    ));
    if let Some(account) = &plant.reduction {
        document.sentences(account.in_words());
        document.paragraph("the poles outside the region searched are those of the reduced model");
    }
    for closed in &plant.loops {
        document.paragraph(format!(
            "closed already: {} <- {}, by {}",
            closed.output, closed.input, closed.controller
        ));
    }
    let caution = |warning: &Warning| Caution::note(warning.to_string()).told();
    document.cautions(plant.warnings.iter().map(caution).collect());
    variables(&mut document, plant);
    reading::elements(&mut document, &plant.read);
    reading::charts(&mut document, &plant.read);
    poles(&mut document, plant);
    pole_vectors(&mut document, plant);
    if !plant.oscillations.is_empty() {
        document.heading("Oscillations: those to move and the least damped others");
        document.listing(oscillation_table(
            &plant.oscillations,
            "cycles per time unit",
        ));
    }
    zeros(&mut document, plant);
    for gain in &plant.gains {
        selection(&mut document, plant, gain);
    }
    if let Some(fewest) = plant
        .fewest
        .as_ref()
        .filter(|fewest| !fewest.outputs.example.is_empty())
    {
        document.heading("Fewest variables that can stabilize the plant");
        document.sentences(Side::BOTH.map(|side| {
            let example = &fewest[side].example;
            let extent = if fewest[side].proven { "" } else { "at most " };
            format!(
                "{}s: {extent}{}, such as {}",
                side.noun(),
                example.len(),
                example.join("; ")
            )
        }));
    }
    document.heading("Size of the search");
    let sizes = plant
        .search
        .iter()
        .map(|entry| labelled(&entry.size.to_string(), [entry.structures.as_str()]));
    document.table(["size", "structures"], sizes);
    document
}

/// Each role has a table of its own, so that a long one that is cut hides no other.
fn variables(document: &mut Document, plant: &Inspection) {
    for (role, heading) in [
        ("output", "Outputs"),
        ("input", "Inputs"),
        ("primary", "Primary outputs"),
        ("disturbance", "Disturbances"),
    ] {
        let of_role = plant
            .variables
            .iter()
            .filter(|variable| variable.role == role);
        let (used, others): (Vec<_>, Vec<_>) = of_role
            .partition(|variable| variable.candidate || ["primary", "disturbance"].contains(&role));
        if used.is_empty() {
            continue;
        }
        let rows = used.iter().map(|variable| {
            let mut cells = labelled(
                &variable.name,
                [variable.scale, variable.delay, variable.cost],
            );
            cells.push(if variable.weighted { "weighted" } else { "" }.into());
            cells
        });
        document.heading(heading);
        document.table(["name", "scale", "delay", "cost", ""], rows);
        if !others.is_empty() {
            document.note(format!("({} more are not candidates)", others.len()));
        }
    }
}

/// The short text has the `first` rows and a `remark` on the rest.
fn abridged(
    document: &mut Document,
    headings: &[&str],
    rows: Vec<Vec<Value>>,
    first: usize,
    remark: Option<String>,
) {
    document.at(Level::Digest, |document| {
        document.table(headings, rows.iter().take(first).cloned());
        document.sentences(remark);
    });
    document.at(Level::Detail, |document| document.table(headings, rows));
}

fn poles(document: &mut Document, plant: &Inspection) {
    if plant.poles.is_empty() {
        return;
    }
    let hidden = |pole: &PoleEntry| {
        let sides = Side::BOTH
            .into_iter()
            .filter(|&side| pole.hidden_from.is_some_and(|hidden| hidden[side]));
        Vec::from_iter(sides.map(|side| format!("{}s", side.noun()))).join(", ")
    };
    let row = |pole: &PoleEntry| {
        let cells = [
            pole.class.into(),
            pole.multiplicity.to_string().into(),
            yes_if(pole.to_move),
            hidden(pole).into(),
        ];
        labelled(&point(pole.pole), cells)
    };
    let first = plant
        .poles
        .iter()
        .filter(|pole| pole.vectors.is_some())
        .count()
        + SLOWEST;
    let rest = plant.poles.get(first..).unwrap_or_default();
    let remark = rest.last().map(|last| {
        let count = rest.iter().filter(|pole| !hidden(pole).is_empty()).count();
        format!(
            "({} more stable ones, down to {}; {count} of them found hidden)",
            rest.len(),
            point(last.pole)
        )
    });
    document.heading("Poles");
    abridged(
        document,
        &["pole", "class", "times", "to move", "hidden from"],
        plant.poles.iter().map(row).collect(),
        first,
        remark,
    );
}

fn pole_vectors(document: &mut Document, plant: &Inspection) {
    let slow = Vec::from_iter(
        plant
            .poles
            .iter()
            .filter_map(|pole| Some((pole, pole.vectors.as_ref()?))),
    );
    if slow.is_empty() {
        return;
    }
    // Three decimals, as the literature tabulates them, where that shows the size.
    let fixed = |size: f64| {
        if (0.1..1e4).contains(&size) {
            format!("{size:.3}")
        } else {
            readable(size)
        }
    };
    document.heading("Pole vectors: magnitudes, for unit eigenvectors of the model as given");
    for side in Side::BOTH {
        let row = |(k, name): (usize, &String)| {
            labelled(
                name,
                slow.iter().map(|(_, vectors)| fixed(vectors[side][k])),
            )
        };
        let overlap = (side == Side::Inputs)
            .then(|| labelled("|w^H v|", slow.iter().map(|(pole, _)| pole.inner_product)));
        let rows = plant.candidates[side].iter().enumerate().map(row);
        document.table(
            above(side.noun(), slow.iter().map(|(pole, _)| point(pole.pole))),
            rows.chain(overlap),
        );
    }
}

pub(super) fn oscillation_table(modes: &[Oscillation], unit: &str) -> Listing {
    let row = |mode: &Oscillation| {
        let mut cells = vec![
            mode.frequency.into(),
            mode.damping_ratio.into(),
            yes_if(mode.to_move),
        ];
        cells.extend(Side::BOTH.map(|side| mode.strongest[side].join("; ").into()));
        cells
    };
    let others = [
        "damping ratio",
        "to move",
        "seen best by",
        "reached best by",
    ]
    .map(str::to_owned);
    Listing::headed(
        &above(&format!("frequency, {unit}"), others),
        modes.iter().map(row).collect(),
    )
}

fn zeros(document: &mut Document, plant: &Inspection) {
    if plant.states == 0 {
        return;
    }
    document.heading("Zeros of all candidates together");
    let Some(zeros) = &plant.zeros else {
        return document.paragraph("the elements' delays leave no finite set of zeros");
    };
    if zeros.is_empty() {
        return document.paragraph("none; a smaller structure can still have some");
    }
    let row = |zero: &ZeroEntry| {
        let mut cells = labelled(&point(zero.zero), [yes_if(zero.in_right_half_plane)]);
        cells.extend(Side::BOTH.map(|side| {
            let vector = zero.directions[side].as_ref();
            vector
                .map_or(String::new(), |vector| {
                    direction(&plant.candidates[side], vector)
                })
                .into()
        }));
        cells
    };
    let first = zeros.iter().filter(|zero| zero.in_right_half_plane).count() + SLOWEST;
    let remark =
        (first < zeros.len()).then(|| format!("({} more further left)", zeros.len() - first));
    abridged(
        document,
        &["zero", "RHP", "output direction", "input direction"],
        zeros.iter().map(row).collect(),
        first,
        remark,
    );
}

fn selection(document: &mut Document, plant: &Inspection, gain: &Selection) {
    const DIRECTIONS: usize = 4;
    const SINGULAR_VALUES: usize = 12;
    let names = &plant.candidates;
    document.heading(format!("Gain at {}", place(gain.frequency)));
    let largest = &gain.singular_values[..gain.singular_values.len().min(SINGULAR_VALUES)];
    document.paragraph(format!("singular values: {}", numbers(largest)));
    let (headings, rows) = matrix("RGA", [&names.outputs, &names.inputs], &gain.relative_gain);
    document.table(headings, rows);
    if names.outputs.len() != names.inputs.len() {
        document.note("This RGA uses the pseudoinverse, so it depends on the scales.");
    }
    document.paragraph("RGA sums, and projections onto the k strongest directions:");
    for side in Side::BOTH {
        let count = gain.projections[side][0].len().min(DIRECTIONS);
        let headings = ["sum".to_owned()]
            .into_iter()
            .chain((1..=count).map(|k| format!("k={k}")));
        let row = |(k, name): (usize, &String)| {
            let shares = [&gain.sums[side][k]]
                .into_iter()
                .chain(&gain.projections[side][k][..count]);
            labelled(name, shares.map(|share| format!("{share:.3}")))
        };
        document.table(
            above(side.noun(), headings),
            names[side].iter().enumerate().map(row),
        );
    }
}
