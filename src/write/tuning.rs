//! The files of `tune`.

use serde::Serialize;

use super::explanation::to_json;
use super::table::{Field, Kind, Table};
use crate::command::{Failure, Tuned};
use crate::control::pi::{TunedLoop, TuningLimits};
use crate::error::Result;
use crate::model::Side;
use crate::score::Value;
use crate::warning::Warning;

pub(crate) fn tuning_json(tuned: &Tuned) -> Result<String> {
    #[derive(Serialize)]
    struct Layout<'a> {
        pairing: &'a Option<String>,
        loops: &'a [TunedLoop],
        loop_time: Option<f64>,
        peak: Option<f64>,
        usage: Option<f64>,
        limits: TuningLimits,
        failure: &'a Option<Failure>,
        warnings: &'a [Warning],
    }
    let tuning = tuned.tuning.as_ref();
    to_json(&Layout {
        pairing: &tuned.pairing,
        loops: loops(tuned),
        loop_time: tuning.map(|tuning| tuning.loop_time),
        peak: tuning.map(|tuning| tuning.peak),
        usage: tuning.map(|tuning| tuning.usage),
        limits: tuned.limits,
        failure: &tuned.failure,
        warnings: &tuned.warnings,
    })
}

fn loops(tuned: &Tuned) -> &[TunedLoop] {
    tuned.tuning.as_ref().map_or(&[], |tuning| &tuning.loops)
}

/// `[[loops]]` tables for a study.
pub(crate) fn loops_block(tuned: &Tuned) -> String {
    let mut text = match (&tuned.failure, &tuned.tuning) {
        (None, _) => {
            "# Add these to the study, to screen or tune the next layer with them closed.\n"
        }
        (Some(_), Some(_)) => {
            "# These loops are stable, but outside the limits. tune.json says how.\n"
        }
        (Some(_), None) => "# No stable tuning was found.\n",
    }
    .to_owned();
    for TunedLoop {
        output,
        input,
        gain,
        integral_time,
        ..
    } in loops(tuned)
    {
        let [output, input] = [output, input].map(|name| toml::Value::from(name.as_str()));
        text += &format!(
            "\n[[loops]]\noutput = {output}\ninput = {input}\ngain = {gain:?}\nintegral_time = {integral_time:?}\n"
        );
    }
    text
}

pub(crate) fn responses_table(tuned: &Tuned) -> Table<'_> {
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
        fields.extend(loops(tuned).iter().map(field));
    }
    Table::new("responses", fields, |sink| {
        for response in tuned.tuning.iter().flat_map(|tuning| &tuning.responses) {
            for k in 0..response.signals.outputs[0].len() {
                let mut row: Vec<Value> = vec![
                    response.scenario.as_str().into(),
                    response.step.into(),
                    (k as f64 * response.interval).into(),
                ];
                for side in Side::BOTH {
                    let signals = response.signals[side].iter().zip(&tuned.scales[side]);
                    row.extend(signals.map(|(signal, scale)| Value::from(signal[k] * scale)));
                }
                sink(&row)?;
            }
        }
        Ok(())
    })
}
