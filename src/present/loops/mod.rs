//! Single loops and their responses: the documents of `tune` and `audit`, and a part of a screen's report.

mod charts;
mod tables;

use std::f64::consts::TAU;

use super::advice;
use super::document::{Caution, Document, Level};
use super::study::Settings;
use crate::command::{LoopReport, Purpose};
use crate::control::loops::{Stability, TunedLoop, Tuning};
use crate::number::{counted, listed, readable};

pub(crate) fn document(report: &LoopReport) -> Document {
    let settings = Settings(report.settings.clone());
    let (title, lead, heading) = match (report.purpose, &report.failure) {
        (Purpose::Audit, _) => ("Audit of the loops", "Not stable:", "The loops as they are"),
        (_, None) => ("Tuned loops", "", "Settings and margins"),
        (_, Some(_)) => (
            "Tuned loops",
            "Not tuned:",
            "The best loops found, outside the limits",
        ),
    };
    let count = (!report.levels.is_empty()).then(|| counted(report.levels.len(), "case"));
    let mut document =
        settings.document(title, report.pairing.iter().cloned().chain(count).collect());
    let failures = report
        .failure
        .iter()
        .map(|failure| format!("{}.", failure.message));
    let mut cautions = Vec::from_iter(failures.map(|text| Caution::new(lead, text).told()));
    cautions.extend(advice::of_run(&report.warnings));
    cautions.extend(settings.reduction());
    document.cautions(cautions);
    let Some(appraisal) = &report.appraisal else {
        return document;
    };
    let worst = &appraisal.worst;
    summary(&mut document, worst, heading, &settings);
    tables::binding_cases(&mut document, report, worst);
    tables::upsets(&mut document, worst);
    tables::alternatives(&mut document, report, worst);
    if let Some(headroom) = &report.headroom {
        document.heading(format!(
            "Against the best controller{}",
            report.in_case(Some(&(appraisal.shown + 1)))
        ));
        document.sentences(advice::headroom(headroom, "These loops"));
    }
    document.level = Level::Detail;
    if report.is_stable() {
        charts::oscillations(&mut document, &appraisal.cases, report.wanted_damping);
        charts::nichols(&mut document, &appraisal.cases, appraisal.shown);
    }
    tables::cases(&mut document, report, &appraisal.cases);
    let case = report.in_case(Some(&(appraisal.shown + 1)));
    charts::responses(
        &mut document,
        worst,
        &format!("Step responses{case}"),
        &time(&settings),
    );
    document
}

/// The loops of one row of a screen.
pub(super) fn write(document: &mut Document, tuning: &Tuning, settings: &Settings) {
    summary(document, tuning, "Tuned loops", settings);
    document.level = Level::Detail;
    charts::responses(document, tuning, "Step responses", &time(settings));
}

fn time_unit(settings: &Settings) -> Option<&str> {
    settings.0["model"]["time_unit"].as_str()
}

fn time(settings: &Settings) -> String {
    time_unit(settings).map_or("time".to_owned(), |unit| format!("time ({unit})"))
}

fn summary(document: &mut Document, tuning: &Tuning, heading: &str, settings: &Settings) {
    document.heading(heading);
    let times = time_unit(settings)
        .map(|unit| format!(", with times in {unit}"))
        .unwrap_or_default();
    let has_derivative = tuning.all_loops().any(|own| own.derivative_time > 0.0);
    let derivative = if has_derivative {
        " + derivative_time s/(1 + derivative_time s/10)"
    } else {
        ""
    };
    let is_of_cases = tuning.stability == Stability::Stable && !tuning.worst_cases.is_empty();
    document.sentences([
        if tuning.all_loops().all(|own| own.damper.is_some()) { String::new() } else {
            format!("Each controller is gain (1 + 1/(integral_time s){derivative}), in the model's own units{times}.")
        },
        if tuning.has_dampers() {
            format!("A damper is gain washout s/(1 + washout s) ((1 + lead s)/(1 + lag s))², in the model's own units{times}.")
        } else { String::new() },
        if is_of_cases { "Each figure is the worst over the cases." } else { "" }.to_owned(),
    ]);
    tables::loops(document, &tuning.loops, "loop", tuning.stability);
    tables::loops(
        document,
        &tuning.inner_loops,
        "loop beneath them",
        tuning.stability,
    );
    let remark = |own: &TunedLoop| {
        let formula = own
            .controller
            .as_ref()
            .map(|text| format!("The loop on {} has the controller {text}.", own.output));
        let gain = own.integral_gain_alone().map(readable);
        formula.or(gain.map(|gain| {
            format!(
                "The loop on {} is purely integral in effect: {gain}/s.",
                own.output
            )
        }))
    };
    document.sentences(tuning.all_loops().filter_map(remark));
    if tuning.stability != Stability::Stable {
        return;
    }
    let idle = tuning
        .loops
        .iter()
        .filter(|own| own.damper.is_none() && own.squared_error.is_nan());
    document.sentences(idle.map(|own| {
        format!(
            "The loop on {} makes no lasting change, so it has no part in loop_time.",
            own.output
        )
    }));
    let with_limit = |value: f64, limit: f64| {
        let limit = if limit.is_finite() {
            format!("limit {}", readable(limit))
        } else {
            "no limit without scales".to_owned()
        };
        format!("{} ({limit})", readable(value))
    };
    let mut sentences = vec![format!(
        "The plant is stable, with {}peak {} and usage {}.",
        if tuning.loop_time.is_nan() {
            String::new()
        } else {
            format!("loop_time {}, ", readable(tuning.loop_time))
        },
        with_limit(tuning.peak, tuning.limits.peak),
        with_limit(tuning.usage, tuning.limits.usage),
    )];
    sentences.extend(tuning.damping.as_ref().map(|own| {
        let [low, high] = own.band.map(|frequency| readable(frequency / TAU));
        format!(
            "Its least_damping between {low} and {high} cycles per time unit is {}, against {} without these loops.",
            readable(own.closed.least),
            readable(own.open.least)
        )
    }));
    sentences.extend(disk(tuning.disk_margin));
    sentences.extend(in_manual(tuning));
    document.sentences(sentences);
    document.at(Level::Detail, |document| {
        document.note(
            "A loop's margins are with the other loops closed. The gain margin is the range of factors on its gain that keeps the \
             plant stable, and the delay margin is the least dead time that does not.",
        );
    });
}

fn disk(margin: f64) -> Option<String> {
    let (factor, degrees) = (
        (2.0 + margin) / (2.0 - margin),
        2.0 * (0.5 * margin).atan().to_degrees(),
    );
    let factor = if margin < 1.99 {
        format!("a factor of {factor:.2}")
    } else {
        "any factor".to_owned()
    };
    margin.is_finite().then(|| {
        format!("Its disk margin is {}: all loops at once bear {factor} in gain, or {degrees:.0}° in phase.", readable(margin))
    })
}

/// What becomes of the plant when one loop is opened.
fn in_manual(tuning: &Tuning) -> Vec<String> {
    let outcomes = [
        (Stability::Unstable, "runs away"),
        (Stability::Drifts, "drifts"),
        (Stability::Unproven, "is not proven stable"),
    ];
    let sentence = |(stability, outcome)| {
        let those = tuning.all_loops().filter(|own| own.in_manual == stability);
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
