//! Tuned loops and their responses: the page of `tune`, and a part of a screen's report.

use super::advice;
use super::chart::{Chart, Ink, Mark, STYLES, Scale, Series, Spacing};
use super::listing::Listing;
use super::page::{Caution, Figure, Page};
use super::study::Settings;
use crate::command::Tuned;
use crate::control::pi::{StepResponse, TunedLoop, Tuning};
use crate::model::Side;
use crate::number::{counted, readable};
use crate::score::Value;
use crate::write::Kind;

/// How many scenarios are drawn.
const DRAWN: usize = 30;

pub(super) fn page(tuned: &Tuned) -> Page {
    let settings = Settings(tuned.settings.clone());
    let mut page = settings.page("PI loops", &Vec::from_iter(tuned.pairing.clone()));
    let mut cautions = Vec::from_iter(
        tuned
            .failure
            .iter()
            .map(|failure| Caution::new("Not tuned:", format!("{}.", failure.message))),
    );
    cautions.extend(advice::of_run(tuned.warnings.iter()));
    cautions.extend(settings.reduction());
    page.cautions(cautions);
    if let Some(tuning) = &tuned.tuning {
        write(&mut page, tuning, &settings);
    }
    page
}

pub(super) fn write(page: &mut Page, tuning: &Tuning, settings: &Settings) {
    let unit = settings.0["model"]["time_unit"].as_str();
    let in_unit = |name: &str| unit.map_or(name.to_owned(), |unit| format!("{name} ({unit})"));
    page.heading("Tuned loops");
    page.paragraph(&format!(
        "Each controller is gain × (1 + 1/(integral time × s)), in the model's own units. The plant is stable with {} closed. \
         Their response time (loop_time) is {} {}, at a peak of {} (limit {}) and an input usage of {} (limit {}).",
        counted(tuning.loops.len(), "loop"),
        readable(tuning.loop_time),
        unit.unwrap_or("time units"),
        readable(tuning.peak),
        readable(tuning.limits.peak),
        readable(tuning.usage),
        readable(tuning.limits.usage),
    ));
    let row = |own: &TunedLoop| -> Vec<Value> {
        vec![
            format!("{} ← {}", own.output, own.input).as_str().into(),
            own.gain.into(),
            own.integral_time.into(),
            own.gain_range().as_str().into(),
            own.phase_margin.into(),
            own.in_manual.name().into(),
        ]
    };
    let integral_time = in_unit("integral time");
    let headings = [
        ("loop", Kind::Text),
        ("gain", Kind::Number),
        (integral_time.as_str(), Kind::Number),
        ("gain margin", Kind::Text),
        ("phase margin (°)", Kind::Number),
        ("plant with it in manual", Kind::Text),
    ];
    Listing::headed(&headings, tuning.loops.iter().map(row)).plain(page);
    page.note("The margins are with the other loops closed. The gain margin is the range of factors on the gain that keeps the plant stable.");
    let drawn = tuning.responses.iter().take(DRAWN);
    let figures = drawn.flat_map(|response| {
        Side::BOTH.map(|side| figure(tuning, response, side, &in_unit("time")))
    });
    page.figures("Step responses", figures.flatten());
    if tuning.responses.len() > DRAWN {
        page.note(&format!(
            "The first {DRAWN} scenarios are drawn. The exported table “responses” has them all."
        ));
    }
}

fn figure(tuning: &Tuning, response: &StepResponse, side: Side, time: &str) -> Option<Figure> {
    let signals = &response.signals[side];
    let peak = |k: usize| {
        signals[k]
            .iter()
            .map(|value| value.abs())
            .fold(0.0, f64::max)
    };
    let mut drawn: Vec<usize> = (0..signals.len()).collect();
    drawn.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
    drawn.truncate(STYLES);
    drawn.sort_unstable();
    let trace = |(style, &k): (usize, &usize)| {
        let name = if side == Side::Outputs {
            &tuning.loops[k].output
        } else {
            &tuning.loops[k].input
        };
        let points = signals[k]
            .iter()
            .enumerate()
            .map(|(step, &value)| [step as f64 * response.interval, value]);
        Series::new(name, Mark::Line, Ink::Style(style), points)
    };
    let (title, y) = match side {
        Side::Outputs => (
            "Outputs",
            Scale::new("output over its scale", Spacing::Linear),
        ),
        Side::Inputs => (
            "Inputs",
            Scale::new("input over its scale", Spacing::Linear)
                .ruled([-1.0, 1.0], "Dashed: the allowed move."),
        ),
    };
    let mut caption = format!(
        "After a step of {}, in the linear model without limits.",
        readable(response.step)
    );
    if drawn.len() < signals.len() {
        caption += &format!(" The {STYLES} that move most are drawn.");
    }
    let chart = Chart {
        x: Scale::new(time, Spacing::Linear),
        y,
        series: drawn.iter().enumerate().map(trace).collect(),
    };
    chart.figure(&format!("{title}: {}", response.scenario), &caption)
}
