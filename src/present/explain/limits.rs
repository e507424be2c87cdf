//! What holds a structure back: its dearest poles, failures, disturbances, and right-half-plane zeros.

use crate::command::{Explanation, Source};
use crate::diagnosis::{LeastPeaks, Outage};
use crate::number::{listed, percent, readable};
use crate::present::advice;
use crate::present::document::Document;
use crate::present::words::{direction, labelled, numbers, point};
use crate::score::{HINF, HINF_FAULT, POLE_GAIN, Value};

pub(super) fn write(document: &mut Document, explanation: &Explanation) {
    input_usage(document, explanation);
    outages(document, explanation);
    sources(document, &explanation.sources);
    if let Some(weights) = &explanation.combination {
        advice::combination(document, &explanation.names, weights);
    }
    if let Some(peaks) = explanation
        .limits
        .as_ref()
        .filter(|own| own.zeros.len() + own.poles.len() > 0)
    {
        least_peaks(document, explanation, peaks);
    }
}

/// Names the pole that costs most.
pub(super) fn limiting_pole(explanation: &Explanation) -> Option<String> {
    /// A pole that alone takes less than this share of the usage is not what limits it.
    const LIMITING: f64 = 0.2;
    let usage = explanation.input_usage.as_ref()?;
    let (dearest, least) = usage
        .poles
        .first()
        .zip(usage.hankel_singular_values.last())?;
    let pole = point(dearest.pole);
    Some(if dearest.hinf_alone * least < LIMITING {
        format!(
            "The poles cost far more together than any does alone; the dearest alone is {pole}."
        )
    } else {
        format!("The pole at {pole} limits it.")
    })
}

fn input_usage(document: &mut Document, explanation: &Explanation) {
    let Some(usage) = &explanation.input_usage else {
        return;
    };
    document.heading("Poles to move, the dearest first");
    if !usage.hankel_singular_values.is_empty() {
        let [every, hinf, h2] = [
            usage.hinf_with_every_candidate,
            usage.hinf_loss,
            usage.h2_loss,
        ]
        .map(readable);
        document.sentences([
            format!("With every candidate in use, hinf would be {every}. This structure has {hinf} times that, and {h2} times the h2."),
            format!("The Hankel singular values are {}.", numbers(&usage.hankel_singular_values)),
        ]);
    }
    let rows = usage.poles.iter().map(|share| {
        labelled(
            &point(share.pole),
            [
                share.hinf_alone,
                share.pole_gain,
                share.captured.outputs,
                share.captured.inputs,
            ],
        )
    });
    document.table(
        [
            "pole",
            "hinf if alone",
            POLE_GAIN.name,
            "share of its output vector",
            "share of its input vector",
        ],
        rows,
    );
}

/// Names the variable whose failure costs most.
pub(super) fn worst_outage(outages: &[Outage]) -> Option<String> {
    let Outage {
        side,
        variable,
        hinf,
    } = outages.first()?;
    let fatal = outages.iter().filter(|own| own.hinf.is_none());
    let fatal = Vec::from_iter(fatal.map(|own| &own.variable));
    Some(match hinf {
        Some(hinf) => format!(
            "Losing the {side} {variable} hurts most: hinf becomes {}.",
            readable(*hinf)
        ),
        None => format!(
            "Without {}, the rest cannot stabilize the plant.",
            listed(&fatal, "or")
        ),
    })
}

fn outages(document: &mut Document, explanation: &Explanation) {
    let outages = &explanation.losses;
    let Some(worst) = worst_outage(outages) else {
        return;
    };
    document.heading("If one variable fails");
    // The verdict of a ranking by failures has said so.
    if explanation.alternatives.rank_by != &HINF_FAULT {
        document.paragraph(worst);
    }
    if outages.iter().any(|own| own.hinf.is_some()) {
        let row = |own: &Outage| {
            labelled(
                &own.variable,
                [own.hinf.map_or("cannot stabilize".into(), Value::from)],
            )
        };
        document.table(["without", HINF.name], outages.iter().map(row));
    }
}

fn sources(document: &mut Document, sources: &[Source]) {
    if sources.is_empty() {
        return;
    }
    let shown = |share: Option<f64>| {
        share
            .filter(|share| share.is_finite())
            .map_or(Value::Missing, |share| percent(share).into())
    };
    let row = |source: &Source| {
        let kind = if source.kind == "noise" {
            "noise in "
        } else {
            ""
        };
        labelled(
            &format!("{kind}{}", source.name),
            [source.lqg_share, source.loss_share].map(shown),
        )
    };
    document.heading("Where the variance and the loss come from");
    document.table(
        ["source", "share of lqg squared", "share of loss_average"],
        sources.iter().map(row),
    );
}

fn least_peaks(document: &mut Document, explanation: &Explanation, peaks: &LeastPeaks) {
    let (names, place) = if peaks.at_inputs {
        (&explanation.names.inputs, ", with S and T at the inputs")
    } else {
        (&explanation.names.outputs, "")
    };
    let worst = |bounds: &[f64]| {
        let named = bounds
            .iter()
            .zip(&explanation.disturbances)
            .max_by(|a, b| a.0.total_cmp(b.0));
        named.map_or(Value::Missing, |(&bound, name)| {
            format!("{} ({name})", readable(bound)).into()
        })
    };
    document.heading(format!("Least peaks for any controller{place}"));
    let rows = peaks.zeros.iter().map(|limit| {
        let angles = Vec::from_iter(limit.angles.iter().map(|angle| format!("{angle:.1}")));
        let mut cells = labelled(
            &point(limit.zero),
            [limit.s, limit.weighted_s, limit.two_degrees_of_freedom],
        );
        cells.extend([
            worst(&limit.s_gd),
            angles.join(", ").into(),
            direction(names, &limit.direction).into(),
        ]);
        cells
    });
    document.table(
        [
            "RHP zero",
            "S",
            "wP S",
            "2-DOF",
            "S gd",
            "degrees to poles",
            "direction",
        ],
        rows,
    );
    let rows = peaks.poles.iter().map(|limit| {
        let mut cells = labelled(
            &point(limit.pole),
            [Some(limit.t), Some(limit.weighted_t), limit.ks],
        );
        cells.extend([
            worst(&limit.ks_gd),
            direction(names, &limit.direction).into(),
        ]);
        cells
    });
    document.table(["RHP pole", "T", "wI T", "KS", "KS gd", "direction"], rows);
    if !peaks.poles.is_empty() {
        document.paragraph(format!(
            "Bode's integral of ln |det S| over frequency is at least {}.",
            readable(peaks.bode_integral)
        ));
    }
}
