//! The closed loop with and without limits on its inputs.

use crate::command::Explanation;
use crate::control::Simulation;
use crate::linalg::Rows;
use crate::model::Side;
use crate::report::chart::{Chart, Ink, Mark, STYLES, Scale, Series, Spacing};
use crate::report::listing::Listing;
use crate::report::page::{Caution, Figure, Page};
use crate::score::Value;
use crate::write::Kind;

/// How many scenarios are drawn.
const DRAWN: usize = 3;

pub(super) fn caution(explanation: &Explanation) -> Option<Caution> {
    let has_loss = explanation.simulations.iter().any(|run| run.diverges);
    let worst = explanation.simulations.iter().filter(|run| {
        if has_loss {
            run.diverges
        } else {
            run.saturates
        }
    });
    let scenarios = worst
        .map(|run| run.scenario.as_str())
        .collect::<Vec<_>>()
        .join("; ");
    let lead = if has_loss {
        "Saturation loses the plant in simulation."
    } else {
        "The inputs saturate in simulation."
    };
    let text = format!(
        "With the {} controller, for: {scenarios}. Another controller may do better.",
        explanation.simulated?
    );
    (!scenarios.is_empty()).then(|| Caution::new(lead, text))
}

pub(super) fn write(page: &mut Page, explanation: &Explanation) {
    let Some(controller) = explanation.simulated else {
        return;
    };
    let mut runs: Vec<&Simulation> = explanation.simulations.iter().collect();
    runs.sort_by(|a, b| {
        b.diverges
            .cmp(&a.diverges)
            .then(b.linear.peak_input.total_cmp(&a.linear.peak_input))
    });
    let figures = runs
        .iter()
        .take(DRAWN)
        .flat_map(|run| [Side::Inputs, Side::Outputs].map(|side| figure(explanation, run, side)));
    page.figures(
        &format!("Saturation, with the {controller} controller"),
        figures.flatten(),
    );
    let rows = runs.iter().map(|run| {
        let outcome = if run.diverges {
            "the plant runs away"
        } else if run.saturates {
            "saturates"
        } else {
            "never reached"
        };
        let limited = if run.diverges {
            Value::Missing
        } else {
            run.saturated.peak_output.into()
        };
        vec![
            run.scenario.as_str().into(),
            run.linear.peak_input.into(),
            run.linear.peak_output.into(),
            outcome.into(),
            limited,
        ]
    });
    let headings = [
        ("scenario, the hardest first", Kind::Text),
        ("peak input", Kind::Number),
        ("peak output", Kind::Number),
        ("with a limit of 1", Kind::Text),
        ("peak output then", Kind::Number),
    ];
    Listing::headed(&headings, rows).plain(page);
}

fn figure(explanation: &Explanation, simulation: &Simulation, side: Side) -> Option<Figure> {
    let names = &explanation.names[side];
    let [linear, limited]: [(&[f64], &Rows); 2] =
        [&simulation.linear, &simulation.saturated].map(|run| {
            (
                &run.times[..],
                if side == Side::Inputs {
                    &run.inputs
                } else {
                    &run.outputs
                },
            )
        });
    let peak = |k: usize| linear.1.iter().map(|row| row[k].abs()).fold(0.0, f64::max);
    let mut drawn: Vec<usize> = (0..names.len()).collect();
    drawn.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
    drawn.truncate(STYLES);
    drawn.sort_unstable();

    // A run that is lost ends early, and would be a sliver beside the whole of the other.
    let end = limited
        .0
        .last()
        .filter(|_| simulation.diverges)
        .map_or(f64::INFINITY, |time| 1.2 * time);
    let mut series = Vec::new();
    for (style, &k) in drawn.iter().enumerate() {
        let trace = |label: &str, mark: Mark, (times, rows): (&[f64], &Rows)| {
            let points = times
                .iter()
                .zip(rows)
                .take_while(|(time, _)| **time <= end)
                .map(|(&time, row)| [time, row[k]]);
            Series::new(label, mark, Ink::Style(style), points)
        };
        if simulation.saturates {
            series.push(trace("", Mark::Dashes, linear));
        }
        series.push(trace(&names[k], Mark::Line, limited));
    }
    let mut caption = if simulation.saturates {
        "Solid: with the inputs limited to ±1. Dashed: without limits."
    } else {
        "No input reaches its limit of ±1."
    }
    .to_owned();
    if drawn.len() < names.len() {
        caption += &format!(" The {STYLES} that move most are drawn.");
    }
    let y = match side {
        Side::Inputs => Scale::new("scaled input", Spacing::Linear).ruled([-1.0, 1.0], ""),
        Side::Outputs => Scale::new(
            "scaled output",
            if simulation.diverges {
                Spacing::Signed(5)
            } else {
                Spacing::Linear
            },
        ),
    };
    let title = format!(
        "{}: {}",
        if side == Side::Inputs {
            "Inputs"
        } else {
            "Outputs"
        },
        simulation.scenario
    );
    Chart {
        x: Scale::new("time", Spacing::Linear),
        y,
        series,
    }
    .figure(&title, &caption)
}
