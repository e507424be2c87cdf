//! The tables about single loops: their margins, their upsets, their cases, and what they might be instead.

use std::collections::BTreeSet;

use crate::command::{Alternative, LoopReport, Purpose};
use crate::control::loops::{Aim, Stability, TunedLoop, Tuning, Upset};
use crate::number::readable;
use crate::present::document::{Document, Level};
use crate::present::words::{above, labelled, yes_if};
use crate::score::Value;

/// So many rows of upsets are on the terminal, and so many rows of upsets or of cases on the page.
const BRIEF_ROWS: usize = 5;
const PAGE_ROWS: usize = 300;

pub(super) fn loops(
    document: &mut Document,
    loops: &[TunedLoop],
    heading: &str,
    stability: Stability,
) {
    type Cell = fn(&TunedLoop) -> Value;
    let is_stable = stability == Stability::Stable;
    let dampers = loops.iter().filter(|own| own.damper.is_some()).count();
    let columns: [(&str, bool, Cell); 11] = [
        ("gain", true, |own| own.gain.into()),
        ("washout", dampers > 0, |own| {
            own.damper.map(|own| own.washout).into()
        }),
        ("lead", dampers > 0, |own| {
            own.damper.map(|own| own.lead).into()
        }),
        ("lag", dampers > 0, |own| {
            own.damper.map(|own| own.lag).into()
        }),
        ("integral_time", dampers < loops.len(), |own| {
            own.integral_time.into()
        }),
        (
            "derivative_time",
            loops.iter().any(|own| own.derivative_time > 0.0),
            |own| own.derivative_time.into(),
        ),
        ("gain margin", is_stable, |own| own.gain_range().into()),
        ("phase margin", is_stable, |own| {
            format!("{:.0}°", own.phase_margin)
                .replace("inf°", "∞")
                .into()
        }),
        ("crossover", is_stable, |own| own.crossover.into()),
        ("delay margin", is_stable, |own| own.delay_margin.into()),
        ("in manual", true, |own| own.in_manual.name().into()),
    ];
    let shown = || columns.iter().filter(|(_, is_shown, _)| *is_shown);
    let rows = loops
        .iter()
        .map(|own| labelled(&own.name(), shown().map(|(.., cell)| cell(own))));
    document.table(
        above(heading, shown().map(|(name, ..)| (*name).to_owned())),
        rows,
    );
}

/// Which case each figure of all the loops is from.
pub(super) fn binding_cases(document: &mut Document, report: &LoopReport, worst: &Tuning) {
    let figures = [
        "least_damping",
        "loop_time",
        "peak",
        "usage",
        "disk_margin",
        "upset",
    ];
    let cases = BTreeSet::from_iter(
        figures
            .iter()
            .filter_map(|&name| worst.worst_cases.get(name)),
    );
    let row = |&case: &usize| {
        let names = Vec::from_iter(
            figures
                .into_iter()
                .filter(|&name| worst.worst_cases.get(name) == Some(&case)),
        );
        labelled(
            &names.join(", "),
            [
                Value::from(case as f64),
                report.levels[case - 1].as_str().into(),
            ],
        )
    };
    document.table(["worst for", "case", "levels"], cases.into_iter().map(row));
}

pub(super) fn upsets(document: &mut Document, worst: &Tuning) {
    /// A wider table cannot be read, and is left to the export.
    const MAX_DISTURBANCES: usize = 12;
    let Some(first) = worst.upsets.first() else {
        return;
    };
    document.heading("Disturbances");
    document.sentences([
        "Each peak is a variable's largest change, over its scale, after a step of one scale."
            .to_owned(),
        format!(
            "The upset, the root of the squared errors that count, is {}.",
            readable(worst.upset)
        ),
    ]);
    let variables = worst
        .upsets
        .iter()
        .take_while(|own| own.disturbance == first.disturbance)
        .count();
    let of_variable = |k: usize| worst.upsets[k..].iter().step_by(variables);
    let largest = |k: usize| of_variable(k).reduce(|a, b| if b.peak > a.peak { b } else { a });
    let mut leaders: Vec<(usize, &Upset)> = (0..variables)
        .filter_map(|k| Some((k, largest(k)?)))
        .collect();
    leaders.sort_by(|(_, a), (_, b)| {
        b.has_scale
            .cmp(&a.has_scale)
            .then(b.peak.total_cmp(&a.peak))
    });
    let brief = |(_, own): &(usize, &Upset)| {
        labelled(
            &own.variable,
            [Value::from(own.peak), own.disturbance.as_str().into()],
        )
    };
    let headings = ["moved most", "peak", "by"];
    document.at(Level::Digest, |document| {
        document.table(headings, leaders.iter().take(BRIEF_ROWS).map(brief))
    });
    document.at(Level::Detail, |document| {
        let shown = leaders.iter().take(PAGE_ROWS);
        if of_variable(0).count() > MAX_DISTURBANCES {
            document.table(headings, shown.map(brief));
        } else {
            let row = |(k, own): &(usize, &Upset)| labelled(&own.variable, of_variable(*k).map(|own| own.peak));
            document.table(above("peak after", of_variable(0).map(|own| own.disturbance.clone())), shown.map(row));
        }
        document.note("The variables that move most come first, and those without a scale last, in their own units. The exported table “upsets” has every peak, with its case.");
    });
}

pub(super) fn cases(document: &mut Document, report: &LoopReport, cases: &[Tuning]) {
    if report.levels.is_empty() {
        return;
    }
    let mut order = Vec::from_iter(0..cases.len());
    let damps = cases[0].has_dampers();
    // NaN, the peak of a case that is not stable, sorts above all.
    order.sort_by(|&a, &b| cases[b].peak.abs().total_cmp(&cases[a].peak.abs()));
    let row = |case: usize| {
        let own = &cases[case];
        let mut cells = vec![
            Value::from(case as f64 + 1.0),
            report.levels[case].as_str().into(),
            own.stability.name().into(),
        ];
        let aim = if damps {
            own.least_damping()
        } else {
            own.loop_time
        };
        cells.extend([own.peak, aim, own.usage, own.disk_margin].map(Value::from));
        cells
    };
    document.heading("The cases");
    let headings = [
        "case",
        "levels",
        "plant",
        "peak",
        if damps { "least_damping" } else { "loop_time" },
        "usage",
        "disk margin",
    ];
    document.table(headings, order.into_iter().take(PAGE_ROWS).map(row));
    document.note("The highest peaks come first. The exported table “margins” has each loop's margins in every case.");
}

pub(super) fn alternatives(document: &mut Document, report: &LoopReport, today: &Tuning) {
    /// A search ends within about this share of its optimum.
    const NO_GAIN: f64 = 0.995;
    let is_audit = report.purpose == Purpose::Audit;
    if report.alternatives.is_empty() {
        if is_audit
            && report.is_stable()
            && today
                .loops
                .iter()
                .any(|own| own.controller.is_none() && own.damper.is_none())
        {
            document.note("`--compare` shows what retuning, and another pairing, would gain.");
        }
        return;
    }
    document.heading(if is_audit {
        "What retuning would gain"
    } else {
        "The pairings that were tried"
    });
    let has_upset = report
        .alternatives
        .iter()
        .flat_map(|own| &own.tuning)
        .any(|own| !own.upset.is_nan());
    let row = |label: &str, tuning: Option<&Tuning>, is_within: bool| {
        let figures = tuning.map_or([f64::NAN; 5], |own| {
            [
                own.loop_time,
                own.peak,
                own.usage,
                own.disk_margin,
                own.upset,
            ]
        });
        let mut cells = labelled(label, figures.into_iter().take(4 + usize::from(has_upset)));
        cells.push(
            if tuning.is_some_and(|own| own.stability == Stability::Stable) {
                yes_if(!is_within)
            } else {
                "not stable".into()
            },
        );
        cells
    };
    let label = |k: usize, own: &Alternative| match k {
        _ if !is_audit => own.pairing.clone(),
        0 => "retuned".to_owned(),
        _ if report.alternatives.len() == 2 => "re-paired".to_owned(),
        _ => format!("re-paired {k}"),
    };
    let own_label = if is_audit {
        "today"
    } else {
        report.pairing.as_deref().unwrap_or_default()
    };
    let falls_short = is_audit && report.appraisal.as_ref().is_some_and(|own| own.falls_short);
    let is_within = report.failure.is_none() && today.is_within_limits() && !falls_short;
    let others = report
        .alternatives
        .iter()
        .enumerate()
        .map(|(k, own)| row(&label(k, own), own.tuning.as_ref(), own.meets_limits));
    let headings = ["loops", "loop_time", "peak", "usage", "disk margin"]
        .into_iter()
        .chain(has_upset.then_some("upset"))
        .chain(["over a limit"]);
    document.table(
        headings,
        [row(own_label, Some(today), is_within)]
            .into_iter()
            .chain(others),
    );
    if !is_audit {
        return;
    }
    let name = if report.aim == Aim::SetPoints {
        "loop_time"
    } else {
        "upset"
    };
    let cost = |own: &Tuning| own.cost(report.aim);
    let within = |own: Option<&Alternative>| {
        own.filter(|own| own.meets_limits)
            .and_then(|own| own.tuning.as_ref())
            .map(cost)
    };
    let [retuned, repaired] =
        [report.alternatives.first(), report.best_other_pairing()].map(within);
    let first = match retuned.map(|own| own / cost(today)) {
        None if is_within => {
            "Today's loops meet the limits, and retuning found none that do.".to_owned()
        }
        None => "No tuning of today's pairing was found within the limits.".to_owned(),
        Some(share) if is_within && share >= NO_GAIN => {
            "Today's loops meet the limits, and retuning found none that do better.".to_owned()
        }
        Some(share) if share.is_nan() && report.is_stable() => {
            "The settings of a retuning within the limits are in retuned.toml.".to_owned()
        }
        Some(share) if share.is_nan() => {
            "Retuning makes the plant stable, within the limits. The settings are in retuned.toml."
                .to_owned()
        }
        Some(share) => format!(
            "Retuned within the limits, {name} is {} times today's. The settings are in retuned.toml.",
            readable(share)
        ),
    };
    let second = repaired.map(|own| match retuned.map(|retuned| own / retuned) {
        Some(share) if share >= NO_GAIN => "No other pairing that was tried does better.".to_owned(),
        Some(share) => format!("With another pairing, {name} is {} times the retuned one. Its settings are in re-paired.toml.", readable(share)),
        None => "Another pairing meets them. Its settings are in re-paired.toml.".to_owned(),
    });
    let changes = report
        .alternatives
        .iter()
        .enumerate()
        .skip(1)
        .map(|(k, own)| {
            let is_new = |name: &&str| !today.loops.iter().any(|own| own.name() == *name);
            format!(
                "“{}” has {}.",
                label(k, own),
                Vec::from_iter(own.pairing.split("; ").filter(is_new)).join("; ")
            )
        });
    document.sentences([first].into_iter().chain(changes).chain(second));
    let shown = [
        (report.alternatives.first(), "retuned loop"),
        (report.best_other_pairing(), "re-paired loop"),
    ];
    for (tuning, heading) in shown
        .into_iter()
        .filter_map(|(own, heading)| Some((own?.tuning.as_ref()?, heading)))
    {
        document.at(Level::Detail, |document| {
            loops(document, &tuning.loops, heading, tuning.stability)
        });
    }
}
