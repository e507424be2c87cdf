//! `stabilize` as text.

use super::page::{Page, number, point, points};
use crate::command::Stabilization;
use crate::score::HINF;

pub(super) fn text(result: &Stabilization) -> String {
    let mut page = Page::default();
    page.heading(format!(
        "Poles to move lie at: {} (decay {})",
        points(&result.poles_to_move),
        number(result.decay)
    ));
    for (count, closed) in (1..).zip(&result.loops) {
        page.heading(format!(
            "Loop {count}: {} <- {}",
            closed.output, closed.input
        ));
        page.line(format!(
            "for the pole at {}, whose residue here is {}",
            point(closed.pole),
            number(closed.pole_gain)
        ));
        page.line(match closed.controller.a.len() {
            0 => format!(
                "proportional gain {}, for u = -K y in scaled variables",
                number(closed.controller.d[0][0])
            ),
            order => format!("a controller of order {order}, which --json lists"),
        });
        page.line(format!(
            "poles left to move: {}; the largest real part is {}",
            points(&closed.poles_left),
            number(closed.slowest_pole)
        ));
    }
    if let Some(usage) = &result.usage {
        page.heading("Input usage: the peak of KS");
        let mut rows = vec![("these loops".to_owned(), Some(usage.with_these_loops))];
        rows.push((
            "least for these variables, with a full controller".to_owned(),
            usage.least_for_these_variables,
        ));
        if let Some(best) = &usage.optimum {
            let extent = if best.proven { "least" } else { "least found" };
            let names = best.names.map(|names| names.join("; "));
            rows.push((
                format!(
                    "{extent} for this size: {} with {}",
                    names.outputs, names.inputs
                ),
                Some(best.hinf),
            ));
        }
        page.table(
            &[HINF.name, ""],
            rows.into_iter()
                .map(|(label, value)| vec![number(value), label]),
        );
        for note in result.notes.iter() {
            page.line(note);
        }
    }
    page.0
}
