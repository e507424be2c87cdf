//! The closed loop with and without limits on its inputs.

use crate::command::Explanation;
use crate::control::Simulation;
use crate::linalg::Rows;
use crate::model::Side;
use crate::present::chart::{
    Chart, Figure, Ink, Mark, STYLES, Scale, Series, Spacing, most_moving,
};
use crate::present::document::{Caution, Document};
use crate::score::Value;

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

pub(super) fn write(document: &mut Document, explanation: &Explanation) {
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
    document.heading(format!("Saturation, with the {controller} controller"));
    document.figures("", figures);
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
    document.table(
        [
            "scenario, the hardest first",
            "peak input",
            "peak output",
            "with a limit of 1",
            "peak output then",
        ],
        rows,
    );
}

fn figure(explanation: &Explanation, simulation: &Simulation, side: Side) -> Figure {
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
    let drawn = most_moving((0..names.len()).map(|k| linear.1.iter().map(move |row| row[k])));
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
