//! Tuned loops and their responses: the document of `tune`, and a part of a screen's report.

use super::advice;
use super::chart::{Chart, Figure, Ink, Mark, STYLES, Scale, Series, Spacing, most_moving};
use super::document::{Caution, Document, Level};
use super::study::Settings;
use super::words::labelled;
use crate::command::Tuned;
use crate::control::pi::{Stability, StepResponse, TunedLoop, Tuning};
use crate::model::Side;
use crate::number::{listed, readable};

/// How many scenarios are drawn.
const DRAWN: usize = 30;

pub(crate) fn document(tuned: &Tuned) -> Document {
    let settings = Settings(tuned.settings.clone());
    let mut document = settings.document("PI loops", Vec::from_iter(tuned.pairing.clone()));
    let failures = tuned
        .failure
        .iter()
        .map(|failure| format!("{}.", failure.message));
    let mut cautions = Vec::from_iter(failures.map(|text| Caution::new("Not tuned:", text).told()));
    cautions.extend(advice::of_run(&tuned.warnings));
    cautions.extend(settings.reduction());
    document.cautions(cautions);
    if let Some(tuning) = &tuned.tuning {
        write(&mut document, tuning, tuned.failure.is_none(), &settings);
    }
    document
}

/// What becomes of the plant when one loop is opened.
fn in_manual(loops: &[TunedLoop]) -> Vec<String> {
    let outcomes = [
        (Stability::Unstable, "runs away"),
        (Stability::Drifts, "drifts"),
        (Stability::Unproven, "is not proven stable"),
    ];
    let sentence = |(stability, outcome)| {
        let those = loops.iter().filter(|own| own.in_manual == stability);
        let names = Vec::from_iter(those.map(|own| &own.output));
        (!names.is_empty()).then(|| {
            format!(
                "It {outcome} with the loop on {} in manual.",
                listed(&names, "or")
            )
        })
    };
    let mut sentences = Vec::from_iter(outcomes.into_iter().filter_map(sentence));
    if sentences.is_empty() {
        sentences.push("It stays stable when any one loop is put in manual.".to_owned());
    }
    sentences
}

pub(super) fn write(
    document: &mut Document,
    tuning: &Tuning,
    meets_limits: bool,
    settings: &Settings,
) {
    let unit = settings.0["model"]["time_unit"].as_str();
    let time = unit.map_or("time".to_owned(), |unit| format!("time ({unit})"));
    document.heading(if meets_limits {
        "Tuned loops"
    } else {
        "The best PI loops found, outside the limits"
    });
    let times = unit
        .map(|unit| format!(", with times in {unit}"))
        .unwrap_or_default();
    document.paragraph(format!(
        "Each controller is gain (1 + 1/(integral_time s)), in the model's own units{times}."
    ));
    let row = |own: &TunedLoop| {
        let phase = format!("{:.0}°", own.phase_margin).replace("inf°", "∞");
        let mut cells = labelled(
            &format!("{} <- {}", own.output, own.input),
            [own.gain, own.integral_time],
        );
        cells.extend([
            own.gain_range().into(),
            phase.into(),
            own.in_manual.name().into(),
        ]);
        cells
    };
    document.table(
        [
            "loop",
            "gain",
            "integral_time",
            "gain margin",
            "phase margin",
            "in manual",
        ],
        tuning.loops.iter().map(row),
    );
    let integral = |own: &TunedLoop| {
        let gain = readable(own.integral_gain_alone()?);
        Some(format!(
            "The loop on {} is purely integral in effect: {gain}/s.",
            own.output
        ))
    };
    document.sentences(tuning.loops.iter().filter_map(integral));
    let [loop_time, peak, usage, most_peak, most_usage] = [
        tuning.loop_time,
        tuning.peak,
        tuning.usage,
        tuning.limits.peak,
        tuning.limits.usage,
    ]
    .map(readable);
    let figures = format!(
        "The plant is stable, with loop_time {loop_time}, peak {peak} (limit {most_peak}) and usage {usage} (limit {most_usage})."
    );
    document.sentences([figures].into_iter().chain(in_manual(&tuning.loops)));
    document.level = Level::Detail;
    document.note("The margins are with the other loops closed. The gain margin is the range of factors on the gain that keeps the plant stable.");
    let drawn = tuning.responses.iter().take(DRAWN);
    let figures =
        drawn.flat_map(|response| Side::BOTH.map(|side| figure(tuning, response, side, &time)));
    document.figures("Step responses", figures);
    if tuning.responses.len() > DRAWN {
        document.note(format!(
            "The first {DRAWN} scenarios are drawn. The exported table “responses” has them all."
        ));
    }
}

fn figure(tuning: &Tuning, response: &StepResponse, side: Side, time: &str) -> Figure {
    let signals = &response.signals[side];
    let drawn = most_moving(signals.iter().map(|signal| signal.iter().copied()));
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
