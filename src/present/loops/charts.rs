//! The loops on Nichols charts, and their step responses.

use std::f64::consts::TAU;

use crate::control::loops::{Dampings, StepResponse, Tuning};
use crate::linalg::Complex;
use crate::modal::{cycles, damping_ratio};
use crate::model::Side;
use crate::number::readable;
use crate::present::chart::{
    Chart, Figure, Ink, Mark, STYLES, Scale, Series, Spacing, most_moving,
};
use crate::present::document::Document;

/// How many scenarios are drawn.
const DRAWN: usize = 30;

/// Every case's oscillations, with and without the loops.
pub(super) fn oscillations(document: &mut Document, cases: &[Tuning], wanted: Option<f64>) {
    let all = Vec::from_iter(cases.iter().filter_map(|own| own.damping.as_ref()));
    let Some(first) = all.first() else {
        return;
    };
    let series = |label: &str, mark: Mark, ink: Ink, poles: fn(&Dampings) -> &[Complex]| {
        let points = all
            .iter()
            .flat_map(|own| poles(own))
            .map(|&pole| [cycles(pole), damping_ratio(pole)]);
        Series::new(label, mark, ink, points)
    };
    let chart = Chart {
        x: Scale::new("frequency (cycles per time unit)", Spacing::Auto).ruled(
            first.band.map(|own| own / TAU),
            "The dashed uprights are the ends of the band.",
        ),
        y: Scale::new("damping ratio", Spacing::Linear)
            .ruled(wanted, "The dashed level is the study's damping."),
        series: vec![
            series("without the loops", Mark::Crosses, Ink::Grey, |own| {
                &own.open.poles
            }),
            series("with them", Mark::Dots, Ink::Style(0), |own| {
                &own.closed.poles
            }),
        ],
    };
    document.figures(
        "Oscillations",
        [chart.figure("The least damped, in every case", "")],
    );
}

/// `cases` are all of them, and `shown` is the one with the highest peak.
pub(super) fn nichols(document: &mut Document, cases: &[Tuning], shown: usize) {
    let limit = cases[shown].limits.peak;
    let drawn = Vec::from_iter((0..cases.len()).filter(|&case| !cases[case].curves.is_empty()));
    let of_loop = |own: usize| {
        let line = |case: usize, label: &str, ink: Ink| {
            Series::new(
                label,
                Mark::Line,
                ink,
                cases[case].curves[own].iter().copied(),
            )
        };
        let others = drawn.iter().filter(|&&case| case != shown).enumerate();
        let mut series = Vec::from_iter(
            others.map(|(k, &case)| line(case, if k == 0 { "other cases" } else { "" }, Ink::Grey)),
        );
        let label = if cases.len() > 1 {
            format!("case {}, with the highest peak", shown + 1)
        } else {
            "loop gain".to_owned()
        };
        series.push(line(shown, &label, Ink::Style(0)));
        series.push(Series::new(
            format!("peak {}", readable(limit)),
            Mark::Dashes,
            Ink::Style(1),
            forbidden(limit),
        ));
        series.push(Series::new("", Mark::Crosses, Ink::Black, [[-180.0, 0.0]]));
        let chart = Chart {
            x: Scale::new("phase (degrees)", Spacing::Linear),
            y: Scale::new("gain (dB)", Spacing::Linear),
            series,
        };
        chart.figure(&cases[shown].loops[own].name(), "")
    };
    if cases[shown].curves.is_empty() {
        return;
    }
    document.figures(
        "Nichols charts",
        (0..cases[shown].curves.len()).map(of_loop),
    );
    let mut note = "Each line is one loop's gain with the other loops closed. Inside the dashed border, that loop by itself breaks the limit \
        on the peak. All the loops together can break it sooner.".to_owned();
    if drawn.len() < cases.len() {
        note += &format!(
            " The {} cases with the highest peaks are drawn.",
            drawn.len()
        );
    }
    document.note(note);
}

/// The border of the gains at which S or T is over the limit. The two regions are mirror images about 0 dB.
fn forbidden(limit: f64) -> Vec<[f64; 2]> {
    const POINTS: usize = 80;
    // Where |1 + L| is 1 over the limit, from the crossover round the low side to the crossover again.
    let start = (0.5 / limit).acos();
    let lower = (0..=POINTS).map(|k| {
        let gain = Complex::cis(start * (2.0 * k as f64 / POINTS as f64 - 1.0)) / limit - 1.0;
        [
            (gain.arg().rem_euclid(TAU) - TAU).to_degrees(),
            20.0 * gain.norm().log10(),
        ]
    });
    let lower = Vec::from_iter(lower);
    let upper = lower.iter().rev().map(|&[phase, size]| [phase, -size]);
    lower.iter().copied().chain(upper).collect()
}

pub(super) fn responses(document: &mut Document, tuning: &Tuning, heading: &str, time: &str) {
    let drawn = tuning.responses.iter().take(DRAWN);
    let figures = Vec::from_iter(
        drawn.flat_map(|own| Side::BOTH.map(|side| response(tuning, own, side, time))),
    );
    if !figures.is_empty() {
        document.figures(heading, figures);
    }
    if tuning.responses.len() > DRAWN {
        document.note(format!(
            "The first {DRAWN} scenarios are drawn. The exported table “responses” has them all."
        ));
    }
}

fn response(tuning: &Tuning, response: &StepResponse, side: Side, time: &str) -> Figure {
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
