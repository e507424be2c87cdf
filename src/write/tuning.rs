//! The files of `tune` and `audit`.

use serde::Serialize;

use super::explanation::to_json;
use super::table::{Field, Kind, Table, integer};
use crate::command::{Alternative, Appraisal, Failure, LoopReport, Purpose};
use crate::control::loops::{Aim, Stability, TunedLoop, Tuning, TuningLimits, Upset, WorstCases};
use crate::diagnosis::Headroom;
use crate::error::Result;
use crate::model::Side;
use crate::score::Value;
use crate::warning::Warning;

#[derive(Serialize)]
struct Loop<'a> {
    #[serde(flatten)]
    own: &'a TunedLoop,
    washout: Option<f64>,
    lead: Option<f64>,
    lag: Option<f64>,
}

fn with_dampers(loops: &[TunedLoop]) -> Vec<Loop<'_>> {
    let each = loops.iter().map(|own| Loop {
        own,
        washout: own.damper.map(|own| own.washout),
        lead: own.damper.map(|own| own.lead),
        lag: own.damper.map(|own| own.lag),
    });
    each.collect()
}

#[derive(Serialize)]
struct Figures<'a> {
    loops: Vec<Loop<'a>>,
    least_damping: Option<f64>,
    open_damping: Option<f64>,
    damping_outside: Option<f64>,
    loop_time: Option<f64>,
    peak: Option<f64>,
    usage: Option<f64>,
    disk_margin: Option<f64>,
    upset: Option<f64>,
    worst_cases: Option<&'a WorstCases>,
}

impl<'a> Figures<'a> {
    fn of(tuning: Option<&'a Tuning>) -> Self {
        let damping = tuning.and_then(|own| own.damping.as_ref());
        Self {
            loops: with_dampers(tuning.map_or(&[], |own| &own.loops)),
            least_damping: damping.map(|own| own.closed.least),
            open_damping: damping.map(|own| own.open.least),
            damping_outside: damping
                .map(|own| own.closed.around)
                .filter(|&own| own < 1.0),
            loop_time: tuning.map(|own| own.loop_time),
            peak: tuning.map(|own| own.peak),
            usage: tuning.map(|own| own.usage),
            disk_margin: tuning.map(|own| own.disk_margin),
            upset: tuning.map(|own| own.upset),
            worst_cases: tuning.map(|own| &own.worst_cases),
        }
    }
}

pub(crate) fn loops_json(report: &LoopReport) -> Result<String> {
    #[derive(Serialize)]
    struct Other<'a> {
        pairing: &'a str,
        meets_limits: bool,
        #[serde(flatten)]
        figures: Figures<'a>,
    }
    #[derive(Serialize)]
    struct Layout<'a> {
        pairing: &'a Option<String>,
        stable: bool,
        #[serde(flatten)]
        figures: Figures<'a>,
        inner_loops: Vec<Loop<'a>>,
        upsets: &'a [Upset],
        cases: usize,
        levels: &'a [String],
        limits: TuningLimits,
        aim: Aim,
        alternatives: Vec<Other<'a>>,
        headroom: &'a Option<Headroom>,
        failure: &'a Option<Failure>,
        warnings: &'a [Warning],
    }
    let others = report.alternatives.iter().map(|own| Other {
        pairing: &own.pairing,
        meets_limits: own.meets_limits,
        figures: Figures::of(own.tuning.as_ref()),
    });
    let tuning = report.tuning();
    to_json(&Layout {
        pairing: &report.pairing,
        stable: report.is_stable(),
        figures: Figures::of(tuning),
        inner_loops: with_dampers(tuning.map_or(&[], |own| &own.inner_loops)),
        upsets: tuning.map_or(&[], |own| &own.upsets),
        cases: report.levels.len().max(1),
        levels: &report.levels,
        limits: report.limits,
        aim: report.aim,
        alternatives: others.collect(),
        headroom: &report.headroom,
        failure: &report.failure,
        warnings: &report.warnings,
    })
}

fn loops(report: &LoopReport) -> &[TunedLoop] {
    report.tuning().map_or(&[], |tuning| &tuning.loops)
}

/// The report's own loops as `[[loops]]` tables for a study.
pub(crate) fn loops_block(report: &LoopReport) -> String {
    let remark = match (report.purpose, &report.failure, report.tuning()) {
        (Purpose::Audit, ..) => "The loops that were audited.",
        (_, None, _) => {
            "Add these to the study, to audit them, or to screen or tune the next layer with them closed."
        }
        (_, Some(_), Some(_)) => {
            "These loops are stable, but outside the limits. tune.json says how."
        }
        (_, Some(_), None) => "No stable tuning was found.",
    };
    block(remark, loops(report))
}

/// The same for an audit's loops once they are retuned, and for its best other pairing.
pub(crate) fn alternative_blocks(report: &LoopReport) -> [String; 2] {
    let of = |own: Option<&Alternative>| match own.map(|own| (&own.tuning, own.meets_limits)) {
        Some((Some(tuning), true)) => block(
            "Put these in the place of the study's [[loops]].",
            &tuning.loops,
        ),
        Some((Some(tuning), false)) => block(
            "These loops are stable, but outside the limits. audit.json says how.",
            &tuning.loops,
        ),
        Some((None, _)) => block("No stable tuning was found.", &[]),
        None => block("None was looked for.", &[]),
    };
    [
        of(report.alternatives.first()),
        of(report.best_other_pairing()),
    ]
}

fn block(remark: &str, loops: &[TunedLoop]) -> String {
    let mut text = format!("# {remark}\n");
    for own in loops {
        let [output, input] =
            [&own.output, &own.input].map(|name| toml::Value::from(name.as_str()));
        text += &format!("\n[[loops]]\noutput = {output}\ninput = {input}\n");
        let settings = [
            ("gain", own.gain),
            ("integral_time", own.integral_time),
            ("derivative_time", own.derivative_time),
        ];
        let of_damper = own.damper.into_iter().flat_map(|own| {
            [
                ("washout", own.washout),
                ("lead", own.lead),
                ("lag", own.lag),
            ]
        });
        for (key, value) in settings
            .into_iter()
            .chain(of_damper)
            .filter(|(_, value)| value.is_normal())
        {
            text += &format!("{key} = {value:?}\n");
        }
        text.extend(
            own.controller
                .as_deref()
                .map(|own| format!("controller = {}\n", toml::Value::from(own))),
        );
    }
    text
}

pub(crate) fn loop_tables(report: &LoopReport) -> [Table<'_>; 3] {
    [
        responses_table(report),
        margins_table(report),
        upsets_table(report),
    ]
}

fn margins_table(report: &LoopReport) -> Table<'_> {
    let all = [
        ("case", Kind::Integer, "The case, counted from 1."),
        ("levels", Kind::Text, "Its factors' values."),
        ("output", Kind::Text, "The loop's measurement."),
        (
            "input",
            Kind::Text,
            "Its actuator, or the set point that it moves.",
        ),
        (
            "stability",
            Kind::Text,
            "The plant with all the loops: stable, drifts, unstable or unproven.",
        ),
        ("in_manual", Kind::Text, "The same with this loop open."),
        (
            "gain_margin",
            Kind::Number,
            "The factor above 1 on its gain that makes the plant unstable. Empty if none does.",
        ),
        ("lower_gain_margin", Kind::Number, "The same below 1, or 0."),
        ("phase_margin", Kind::Number, "In degrees."),
        (
            "crossover",
            Kind::Number,
            "The highest frequency at which its gain is 1, in rad per time unit.",
        ),
        (
            "delay_margin",
            Kind::Number,
            "The least dead time, added to this loop alone, that makes the plant unstable.",
        ),
        (
            "squared_error",
            Kind::Number,
            "Its integrated squared error after a unit step in its set point.",
        ),
        (
            "loop_time",
            Kind::Number,
            "The geometric mean of those, in this case.",
        ),
        (
            "peak",
            Kind::Number,
            "The peak of S and T of all the loops, in this case.",
        ),
        ("usage", Kind::Number, "The peak of their scaled KS."),
        (
            "disk_margin",
            Kind::Number,
            "The disk margin of all the loops at once.",
        ),
        (
            "upset",
            Kind::Number,
            "The root of the squared scaled errors after a step in each disturbance.",
        ),
        (
            "least_damping",
            Kind::Number,
            "The least damping ratio in the band, where the study or its loops are about oscillations.",
        ),
    ];
    Table::new("margins", Field::all(&all), |sink| {
        for (case, tuning) in report
            .appraisal
            .iter()
            .flat_map(|own| own.cases.iter().enumerate())
        {
            for own in tuning.all_loops() {
                let levels = report
                    .levels
                    .get(case)
                    .map_or(Value::Missing, |own| own.as_str().into());
                let words = [
                    own.output.as_str(),
                    &own.input,
                    Stability::name(tuning.stability),
                    own.in_manual.name(),
                ];
                let margins = [
                    own.gain_margin,
                    own.lower_gain_margin,
                    own.phase_margin,
                    own.crossover,
                    own.delay_margin,
                    own.squared_error,
                ];
                let figures = [
                    tuning.loop_time,
                    tuning.peak,
                    tuning.usage,
                    tuning.disk_margin,
                    tuning.upset,
                    tuning.least_damping(),
                ];
                let mut row = vec![integer(case + 1), levels];
                row.extend(words.map(Value::from));
                row.extend(margins.into_iter().chain(figures).map(Value::from));
                sink(&row)?;
            }
        }
        Ok(())
    })
}

fn upsets_table(report: &LoopReport) -> Table<'_> {
    let all = [
        (
            "disturbance",
            Kind::Text,
            "The one that steps by its scale.",
        ),
        ("side", Kind::Text, "output or input."),
        ("variable", Kind::Text, "An output, or a loop's input."),
        (
            "peak",
            Kind::Number,
            "Its largest change over its scale. Empty if it never settles.",
        ),
        (
            "case",
            Kind::Integer,
            "The case with the largest, if there are several.",
        ),
    ];
    Table::new("upsets", Field::all(&all), |sink| {
        report
            .tuning()
            .iter()
            .flat_map(|own| &own.upsets)
            .try_for_each(|own| {
                let mut row = Vec::from(
                    [&own.disturbance, &own.side, &own.variable]
                        .map(|own| Value::from(own.as_str())),
                );
                row.extend([own.peak.into(), own.case.map_or(Value::Missing, integer)]);
                sink(&row)
            })
    })
}

fn responses_table(report: &LoopReport) -> Table<'_> {
    let mut fields = vec![
        Field::new(
            "scenario",
            Kind::Text,
            "The set point or the disturbance that steps at time 0.",
        ),
        Field::new(
            "step",
            Kind::Number,
            "The size of that step in the model's units, which is its variable's scale.",
        ),
        Field::new("time", Kind::Number, "In the model's time unit."),
    ];
    for side in Side::BOTH {
        let field = |own: &TunedLoop| {
            let name = if side == Side::Outputs {
                &own.output
            } else {
                &own.input
            };
            Field::new(
                &format!("{}:{name}", side.noun()),
                Kind::Number,
                "Its change, in the model's units.",
            )
        };
        fields.extend(loops(report).iter().map(field));
    }
    Table::new("responses", fields, |sink| {
        let Some(Appraisal { worst, scales, .. }) = &report.appraisal else {
            return Ok(());
        };
        for response in &worst.responses {
            for k in 0..response.signals.outputs[0].len() {
                let mut row: Vec<Value> = vec![
                    response.scenario.as_str().into(),
                    response.step.into(),
                    (k as f64 * response.interval).into(),
                ];
                for side in Side::BOTH {
                    let signals = response.signals[side].iter().zip(&scales[side]);
                    row.extend(signals.map(|(signal, scale)| Value::from(signal[k] * scale)));
                }
                sink(&row)?;
            }
        }
        Ok(())
    })
}
