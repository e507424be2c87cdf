//! The document of `stabilize`.

use super::document::Document;
use super::words::{point, points};
use crate::command::Stabilization;
use crate::number::readable;
use crate::score::HINF;

pub(crate) fn document(result: &Stabilization) -> Document {
    let mut document = Document::default();
    document.heading(format!(
        "Poles to move lie at: {} (decay {})",
        points(&result.poles_to_move),
        readable(result.decay)
    ));
    if result.poles_to_move.is_empty() {
        document.paragraph("No loop is needed to stabilize this plant. `polevec screen` chooses loops by their gains.");
    }
    for (count, closed) in (1..).zip(&result.loops) {
        document.heading(format!(
            "Loop {count}: {} <- {}",
            closed.output, closed.input
        ));
        document.sentences([
            format!(
                "for the pole at {}, whose residue here is {}",
                point(closed.pole),
                readable(closed.pole_gain)
            ),
            match closed.controller.a.len() {
                0 => format!(
                    "proportional gain {}, for u = -K y in scaled variables",
                    readable(closed.controller.d[0][0])
                ),
                order => format!("a controller of order {order}, which --json lists"),
            },
            format!(
                "poles left to move: {}; the largest real part is {}",
                points(&closed.poles_left),
                readable(closed.slowest_pole)
            ),
        ]);
    }
    if let Some(usage) = &result.usage {
        let mut rows = vec![
            vec![usage.with_these_loops.into(), "these loops".into()],
            vec![
                usage.least_for_these_variables.into(),
                "least for these variables, with a full controller".into(),
            ],
        ];
        if let Some(best) = &usage.optimum {
            let extent = if best.proven { "least" } else { "least found" };
            let names = best.names.map(|names| names.join("; "));
            rows.push(vec![
                best.hinf.into(),
                format!(
                    "{extent} for this size: {} with {}",
                    names.outputs, names.inputs
                )
                .into(),
            ]);
        }
        document.heading("Input usage: the peak of KS");
        document.table([HINF.name, ""], rows);
        document.sentences(result.notes.clone());
    }
    document
}
