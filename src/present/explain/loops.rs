//! A structure as single loops: their interaction, their integrity, and what they leave to the other outputs.

use super::frequency;
use crate::command::Explanation;
use crate::diagnosis::PartialGains;
use crate::frequency::Peak;
use crate::number::readable;
use crate::present::document::Document;
use crate::present::study::Settings;
use crate::present::words::{labelled, matrix, numbers, place, points};

pub(super) fn write(document: &mut Document, explanation: &Explanation, settings: &Settings) {
    // Loops that only damp do nothing at steady state.
    let matters = |frequency: f64| frequency > 0.0 || !settings.only_damps();
    let (found, names) = (&explanation.interaction, &explanation.names);
    let gains = Vec::from_iter(found.gains.iter().filter(|gain| matters(gain.frequency)));
    if names.outputs.len().min(names.inputs.len()) > 1 && !gains.is_empty() {
        document.heading("Interaction");
        document.figures("", frequency::interaction(explanation, &gains));
        document.sentences(gains.iter().map(|gain| {
            let all = gain.condition;
            let [plain, inputs, outputs, both] = [all.as_scaled, all.best_input_scaling, all.best_output_scaling, all.best_scaling].map(readable);
            format!(
                "At {} the condition number is {plain}; least by rescaling inputs {inputs}, outputs {outputs}, both {both}.",
                place(gain.frequency)
            )
        }));
        if matters(0.0) {
            integral_control(document, explanation);
        }
    }
    uncertainty(document, explanation);
    for gains in explanation
        .partial_control
        .iter()
        .filter(|_| !settings.only_damps())
    {
        partial_control(document, explanation, gains);
    }
}

fn integral_control(document: &mut Document, explanation: &Explanation) {
    let Some(tests) = &explanation.interaction.integral_control else {
        return;
    };
    let upper = Vec::from_iter(
        tests
            .eigenvalues
            .iter()
            .copied()
            .filter(|value| value.im >= 0.0),
    );
    document.sentences([
        format!(
            "The steady-state tests for integral control {}.",
            if tests.passes { "pass" } else { "fail" }
        ),
        format!(
            "The paired relative gains are {}.",
            numbers(&tests.relative_gains)
        ),
        format!(
            "The eigenvalues of G(0) diag(1/gii) are {}.",
            points(&upper)
        ),
    ]);
    document.sentences(tests.sign_changes.iter().map(|[output, input]| {
        format!("The relative gain of {output} <- {input} changes sign with frequency, which points to an RHP zero.")
    }));
}

fn uncertainty(document: &mut Document, explanation: &Explanation) {
    let Some((bounds, error)) = explanation
        .input_uncertainty
        .and_then(|own| Some((own, own.feedforward_error?)))
    else {
        return;
    };
    let row = |what: &str, peak: Option<Peak>| {
        let text = peak.map_or("no finite bound".to_owned(), |peak| {
            format!("{} at {}", readable(peak.value), place(peak.frequency))
        });
        labelled(what, [text])
    };
    let mut rows = Vec::new();
    if bounds.inverse_based_at_least.is_some() {
        rows.push(row(
            "peak of S with an inverse-based controller, at least",
            bounds.inverse_based_at_least,
        ));
        rows.push(row("the same, at most", bounds.inverse_based_at_most));
    }
    if explanation.controllers.loop_shaping.is_some()
        && !explanation.frequency_data.frequencies.is_empty()
    {
        rows.push(row(
            "peak of S with the loop-shaping controller, at most",
            bounds.loop_shaping_at_most,
        ));
    }
    rows.push(labelled(
        "relative error of feedforward at the bandwidth, at least",
        [readable(error)],
    ));
    document.heading("Worst case under input uncertainty");
    document.table(["figure", "bound"], rows);
}

fn partial_control(document: &mut Document, explanation: &Explanation, gains: &PartialGains) {
    /// With more outputs than this, each has only the sums of its rows.
    const FEW: usize = 4;
    document.heading(format!(
        "The other outputs under perfect control, at {}",
        place(gains.frequency)
    ));
    let own = &explanation.names.outputs;
    let all = [
        ("Pd", &explanation.disturbances, &gains.pd),
        ("Pn", own, &gains.pn),
        ("Pr", own, &gains.pr),
        ("Pu", &gains.unused_inputs, &gains.pu),
    ];
    if gains.outputs.len() <= FEW {
        for (name, columns, entries) in all
            .into_iter()
            .filter(|(_, columns, _)| !columns.is_empty())
        {
            let (headings, rows) = matrix(name, [&gains.outputs, columns], entries);
            document.table(headings, rows);
        }
        return;
    }
    let sum = |re: &[f64], im: &[f64]| {
        re.iter()
            .zip(im)
            .map(|(re, im)| re.hypot(*im))
            .reduce(|sum, size| sum + size)
    };
    let row = |(i, name): (usize, &String)| {
        labelled(
            name,
            all.map(|(_, _, entries)| sum(&entries.re[i], &entries.im[i])),
        )
    };
    document.table(
        ["row sums of", "|Pd|", "|Pn|", "|Pr|", "|Pu|"],
        gains.outputs.iter().enumerate().map(row),
    );
}
