//! The controllers of a structure, and what they achieve.

use std::collections::BTreeSet;

use super::frequency;
use crate::command::{DampedMode, Explanation};
use crate::number::readable;
use crate::present::document::Document;
use crate::present::study::Settings;
use crate::present::words::{above, labelled, place, yes_if};

pub(super) fn write(document: &mut Document, explanation: &Explanation, settings: &Settings) {
    loop_shaping(document, explanation);
    let designs = Vec::from_iter(
        explanation
            .controllers
            .named()
            .filter(|(name, _)| explanation.has_use_for(name)),
    );
    if !designs.is_empty() {
        document.heading("Controllers");
        let rows = designs.iter().map(|(name, design)| {
            labelled(
                name,
                [
                    design.bound,
                    design.achieved,
                    design.realization.a.len() as f64,
                    design.slowest_pole,
                ],
            )
        });
        document.table(
            [
                "controller",
                "bound",
                "achieved",
                "order",
                "largest real part in the loop",
            ],
            rows,
        );
        let notes = BTreeSet::from_iter(designs.iter().flat_map(|(_, design)| &design.notes));
        for note in notes {
            let holders = designs
                .iter()
                .filter(|(_, design)| design.notes.contains(note));
            document.note(format!(
                "{}: {note}",
                Vec::from_iter(holders.map(|(name, _)| *name)).join(", ")
            ));
        }
        document.note("Their matrices are in explain.json and controllers.mat, for u = -K y around the scaled structure.");
    }
    if let Some(damping) = &explanation.damping {
        let row = |mode: &DampedMode| {
            let ratios = [
                mode.open_loop,
                mode.with_controller,
                mode.with_reduced_controller,
            ];
            [mode.frequency.into(), yes_if(mode.chosen)]
                .into_iter()
                .chain(ratios.map(Into::into))
                .collect()
        };
        let others = [
            "chosen",
            "open loop",
            "with the controller",
            "with it reduced",
        ]
        .map(str::to_owned);
        document.heading(format!(
            "Damping ratios, against a target of {}",
            readable(damping.target)
        ));
        document.table(
            above(&format!("frequency, {}", settings.cycles()), others),
            damping.modes.iter().map(row),
        );
    }
    document.figures("Gains over frequency", frequency::figures(explanation));
}

fn loop_shaping(document: &mut Document, explanation: &Explanation) {
    let Some(margins) = explanation.margins else {
        return;
    };
    let names = &explanation.names;
    let extent = if names.outputs.len().max(names.inputs.len()) > 1 {
        " in each loop"
    } else {
        ""
    };
    let [gamma, gain, phase] = [
        margins.gamma,
        margins.gain_margin_db,
        margins.phase_margin_degrees,
    ]
    .map(readable);
    document.heading("Loop shaping");
    document.paragraph(format!("gamma {gamma} guarantees a gain margin of {gain} dB and a phase margin of {phase} degrees{extent}."));
    if let Some(test) = explanation.phase_gain {
        let reason = match test.phase_crossover.zip(test.gain_beyond) {
            Some((frequency, gain)) => format!(
                "the lag reaches 180 degrees at {}, and the gain from there on peaks at {}",
                place(frequency),
                readable(gain)
            ),
            None => "the phase lag never passes 180 degrees".to_owned(),
        };
        document.paragraph(format!(
            "Kanno's phase/gain condition {}: {reason}.",
            if test.holds { "holds" } else { "fails" }
        ));
    }
}
