//! The part of `inspect` that shows what was read.

use super::chart::{Chart, Figure, Ink, Mark, Scale, Series, Spacing};
use super::document::{Document, Level};
use super::words::{above, labelled};
use crate::command::{AsRead, FitEntry};
use crate::number::brief;

/// A page with more charts, or more points in each, is slow to open.
const MOST_CHARTS: usize = 600;
const MOST_POINTS: usize = 400;
/// How many of the worst fits the short text has.
const WORST: usize = 5;

pub(super) fn sources(document: &mut Document, read: &AsRead) {
    document.sentences(
        read.parts
            .iter()
            .map(|part| format!("{} from {}", part.part, part.from)),
    );
}

pub(super) fn elements(document: &mut Document, read: &AsRead) {
    let names = &read.names;
    if let Some(formulas) = &read.formulas {
        let mut rows = Vec::new();
        for (output, row) in names.outputs.iter().zip(formulas) {
            let effects = names
                .inputs
                .iter()
                .zip(row)
                .filter(|(_, formula)| *formula != "0");
            rows.extend(effects.map(|(input, formula)| {
                labelled(&format!("{output} <- {input}"), [formula.as_str()])
            }));
        }
        document.heading("Elements that have an effect, in the model's units");
        document.table(["element", "transfer function"], rows);
    }
    if let Some(delays) = &read.delays {
        document.heading("Delays of the elements, before those of the variables");
        let rows = names
            .outputs
            .iter()
            .zip(delays)
            .map(|(name, row)| labelled(name, row.iter().copied()));
        document.table(above("delay", names.inputs.clone()), rows);
    }
    if read.fits.is_empty() {
        return;
    }
    let mut fits = Vec::from_iter(&read.fits);
    fits.sort_by(|a, b| b.error.total_cmp(&a.error));
    let row = |fit: &&FitEntry| {
        let shares = [fit.error, fit.largest_error, fit.noise, fit.unsettled];
        let mut cells = labelled(
            &name(fit),
            shares.map(|share| format!("{:.2}", 100.0 * share)),
        );
        let is_dropped = read.model.reading.formulas[fit.place[0]][fit.place[1]] == "0";
        cells.push(
            if fit.ramp {
                "ramp"
            } else if is_dropped {
                "no effect"
            } else {
                ""
            }
            .into(),
        );
        cells
    };
    let headings = [
        "element",
        "error",
        "largest error",
        "noise",
        "unsettled",
        "",
    ];
    document.heading("The fits with the largest errors, in % of each response's peak");
    document.at(Level::Digest, |document| {
        document.table(headings, fits.iter().take(WORST).map(row))
    });
    document.at(Level::Detail, |document| {
        document.table(headings, fits.iter().map(row))
    });
}

pub(super) fn charts(document: &mut Document, read: &AsRead) {
    let mut fits = Vec::from_iter(&read.fits);
    fits.sort_by(|a, b| b.error.total_cmp(&a.error));
    fits.truncate(MOST_CHARTS);
    fits.sort_by_key(|fit| fit.place);
    if fits.is_empty() {
        return;
    }
    document.figures(
        "Step responses and their fits",
        fits.iter().map(|fit| chart(fit, read)),
    );
    if fits.len() < read.fits.len() {
        document.at(Level::Detail, |document| {
            document.note(format!(
                "The {MOST_CHARTS} with the largest errors are drawn."
            ))
        });
    }
}

fn name(fit: &FitEntry) -> String {
    format!("{} <- {}", fit.output, fit.input)
}

fn chart(entry: &FitEntry, read: &AsRead) -> Figure {
    let ([i, j], reading) = (entry.place, &read.model.reading);
    let fit = &reading.fits[i][j];
    let stride = fit.curve.len().div_ceil(MOST_POINTS);
    let line = |label: &str, mark: Mark, ink: Ink, values: &[f64]| {
        let points = fit.test.times.iter().zip(values).step_by(stride);
        Series::new(
            label,
            mark,
            ink,
            points.map(|(&time, &value)| [time, value]),
        )
    };
    let chart = Chart {
        x: Scale::new("time", Spacing::Linear),
        y: Scale::new("response to a step of 1", Spacing::Linear),
        series: vec![
            line("data", Mark::Line, Ink::Style(1), &fit.test.values),
            line("fit", Mark::Dashes, Ink::Style(0), &fit.curve),
        ],
    };
    let caption = format!(
        "{}, with an error of {}%.",
        reading.formulas[i][j],
        brief(100.0 * fit.error)
    );
    chart.figure(&name(entry), &caption)
}
