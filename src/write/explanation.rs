//! The files of `explain`, and the JSON of `inspect` and `stabilize`.

use serde::Serialize;

use super::json::FORMAT_VERSION;
use super::mat;
use super::table::{Field, Kind, Table};
use crate::command::{Explanation, Realization};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::model::Side;
use crate::score::Value;

/// A result as one JSON object with its format version. A number that is not finite becomes `null`.
pub(crate) fn to_json(result: &impl Serialize) -> Result<String> {
    #[derive(Serialize)]
    struct Versioned<T> {
        format_version: u32,
        #[serde(flatten)]
        result: T,
    }
    let text = serde_json::to_string(&Versioned {
        format_version: FORMAT_VERSION,
        result,
    });
    text.map(|text| text + "\n")
        .map_err(|cause| Error::System(format!("cannot form the JSON: {cause}")))
}

pub(crate) fn explanation_tables(explanation: &Explanation) -> [Table<'_>; 3] {
    [
        simulation(explanation),
        relative_gains(explanation),
        singular_values(explanation),
    ]
}

/// The bytes of a MAT-file with a struct for each controller.
pub(crate) fn controllers_file(explanation: &Explanation) -> Vec<u8> {
    let designs = explanation.controllers.named().map(|(name, design)| {
        let figures = [("bound", design.bound), ("achieved", design.achieved)];
        (name, fields(&design.realization, &figures, explanation))
    });
    let reduced = explanation.damping.iter().map(|damping| {
        (
            "reduced",
            fields(&damping.reduced_controller, &[], explanation),
        )
    });
    mat::file(&designs.chain(reduced).collect::<Vec<_>>())
}

fn fields<'a>(
    realization: &Realization,
    figures: &[(&'static str, f64)],
    explanation: &'a Explanation,
) -> mat::Fields<'a> {
    let [a, b, c, d] = realization.matrices().map(mat::Content::Numbers);
    let number = |value: f64| mat::Content::Numbers(Matrix::repeat(1, 1, value));
    let step = number(explanation.sample_time.unwrap_or(0.0));
    let mut fields = vec![("a", a), ("b", b), ("c", c), ("d", d), ("Ts", step)];
    fields.extend(figures.iter().map(|&(name, value)| (name, number(value))));
    fields.extend([
        // The controller's inputs are the plant's outputs.
        ("InputName", mat::Content::Names(&explanation.names.outputs)),
        ("OutputName", mat::Content::Names(&explanation.names.inputs)),
    ]);
    fields
}

fn frequency_field() -> Field {
    Field::new("frequency", Kind::Number, "In rad per time unit.")
}

fn simulation(explanation: &Explanation) -> Table<'_> {
    let mut fields = vec![
        Field::new(
            "scenario",
            Kind::Text,
            "What drives the loop, at its scaled size of one.",
        ),
        Field::new(
            "inputs",
            Kind::Text,
            "`unlimited`, or `saturating` at plus and minus one.",
        ),
        Field::new("time", Kind::Number, "In the model's time unit."),
    ];
    for side in Side::BOTH {
        let field = |name: &String| {
            Field::new(
                &format!("{}:{name}", side.noun()),
                Kind::Number,
                "Scaled, and without noise.",
            )
        };
        fields.extend(explanation.names[side].iter().map(field));
    }
    Table::new("simulation", fields, |sink| {
        for simulation in &explanation.simulations {
            for (inputs, run) in [
                ("unlimited", &simulation.linear),
                ("saturating", &simulation.saturated),
            ] {
                for (k, time) in run.times.iter().enumerate() {
                    let numbers = [time]
                        .into_iter()
                        .chain(&run.outputs[k])
                        .chain(&run.inputs[k])
                        .map(|&number| number.into());
                    sink(
                        &[simulation.scenario.as_str().into(), inputs.into()]
                            .into_iter()
                            .chain(numbers)
                            .collect::<Vec<Value>>(),
                    )?;
                }
            }
        }
        Ok(())
    })
}

fn relative_gains(explanation: &Explanation) -> Table<'_> {
    let fields = vec![
        frequency_field(),
        Field::new("output", Kind::Text, "The element's row."),
        Field::new("input", Kind::Text, "The element's column."),
        Field::new(
            "real",
            Kind::Number,
            "Real part of the relative gain. For a non-square structure it depends on the scales.",
        ),
        Field::new("imaginary", Kind::Number, "Its imaginary part."),
        Field::new("magnitude", Kind::Number, "Its magnitude."),
    ];
    let Explanation {
        names,
        frequency_data: data,
        ..
    } = explanation;
    Table::new("rga", fields, move |sink| {
        for (&frequency, array) in data.frequencies.iter().zip(&data.relative_gain) {
            let Some(array) = array else { continue };
            for (i, output) in names.outputs.iter().enumerate() {
                for (j, input) in names.inputs.iter().enumerate() {
                    let (re, im) = (array.re[i][j], array.im[i][j]);
                    let [frequency, re, im, magnitude] =
                        [frequency, re, im, re.hypot(im)].map(Value::from);
                    sink(&[
                        frequency,
                        output.as_str().into(),
                        input.as_str().into(),
                        re,
                        im,
                        magnitude,
                    ])?;
                }
            }
        }
        Ok(())
    })
}

fn singular_values(explanation: &Explanation) -> Table<'_> {
    let data = &explanation.frequency_data;
    let mut fields = vec![
        frequency_field(),
        Field::new(
            "g_max",
            Kind::Number,
            "Largest singular value of the scaled structure.",
        ),
        Field::new("g_min", Kind::Number, "Its smallest."),
    ];
    let mut curves = Vec::new();
    for (controller, series) in data.loops.named() {
        for (name, curve) in [("s", &series.s), ("t", &series.t), ("ks", &series.ks)] {
            let meaning = format!(
                "Largest singular value of {} with the {controller} controller.",
                name.to_uppercase()
            );
            fields.push(Field::new(
                &format!("{controller}_{name}"),
                Kind::Number,
                &meaning,
            ));
            curves.push(curve);
        }
    }
    let mut interactions = Vec::new();
    for (name, meaning, curve) in [
        (
            "interaction",
            "The bound on the structured singular value of the single loops' interaction.",
            &data.interaction,
        ),
        (
            "block_interaction",
            "The same among the blocks that the bandwidth calls for, with a margin if it calls for none.",
            &data.block_interaction,
        ),
    ] {
        if !curve.is_empty() {
            fields.push(Field::new(name, Kind::Number, meaning));
            interactions.push(curve);
        }
    }
    Table::new("frequency_response", fields, move |sink| {
        data.frequencies
            .iter()
            .enumerate()
            .try_for_each(|(k, frequency)| {
                let plant = [Some(frequency), data.plant[k].first(), data.plant[k].last()];
                let cells = plant
                    .into_iter()
                    .chain(curves.iter().map(|curve| curve[k].first()))
                    .chain(interactions.iter().map(|curve| curve[k].as_ref()));
                sink(
                    &cells
                        .map(|cell| cell.copied().into())
                        .collect::<Vec<Value>>(),
                )
            })
    })
}
