//! A model that is fitted to step responses.

use std::sync::Arc;

use fastrand::Rng;

use super::keys::{NOT_A_GAIN, refuse_matrices, refuse_sample_time};
use super::loaded::Loaded;
use super::names::Found;
use super::picker::{Picker, STEPS};
use super::step_table::StepTests;
use super::{first_order, step_table};
use crate::error::{Error, Result};
use crate::model::{Ending, Fitted, MOST_POLES, Model, StepFit, StepTest};
use crate::number::brief;
use crate::read::formats::{Fraction, StepModel, StepOutput, Value, field};
use crate::read::limits;
use crate::watch;

/// A fit is poor if its error is over this share of the response, and this many times the noise.
const POOR: f64 = 0.02;
const OVER_NOISE: f64 = 2.0;
/// A fit that moves by this share of the response after the last sample is largely a guess.
const UNSETTLED: f64 = 0.1;

pub(super) fn is_meant(picker: &Picker) -> bool {
    let lone = picker
        .lone_matrix
        .as_ref()
        .and_then(|name| picker.variable(name));
    let is_table = lone
        .and_then(Value::matrix)
        .is_some_and(step_table::is_headed);
    picker.source.gain.is_none() && (is_table || picker.system.get(field::STEPS).is_some())
}

pub(super) fn read(picker: &mut Picker) -> Result<Loaded> {
    let source = picker.source;
    refuse_matrices(source, "a set of step responses")?;
    refuse_sample_time(source, "step responses")?;
    if source.transpose == Some(true) {
        return Err(Error::setting("model.transpose", NOT_A_GAIN));
    }
    let (place, (StepTests { rows, names }, mut notes)) = match picker.system.get(field::STEPS) {
        Some(Value::Steps(model)) => (picker.system_place(), (of_file(model), Vec::new())),
        _ => {
            picker.takes_gaps = true;
            let table = picker.named(STEPS, &picker.lone_matrix.clone().unwrap_or_default())?;
            picker.takes_gaps = false;
            if let Some((place, _)) = table
                .array
                .gap
                .as_ref()
                .and_then(|refusal| refusal.split_once("; "))
            {
                return Err(table.complaint(format!(
                    "{place}; give every response a value at every time, and carry one that has settled on to the end"
                )));
            }
            (table.place.to_string(), step_table::tests(&table)?)
        }
    };
    if source.variable.is_none() && first_order::has_usual_names(picker) {
        notes.push("it is taken for the model, and not the gains beside it; for those, set model.gain and model.time_constant".to_owned());
    }
    let fits = fitted(rows);
    notes.extend(remarks(&fits, &names));
    let found = [&names[0], &names[1], &Vec::new()].map(|names| Found {
        names: names.clone(),
        origin: place.clone(),
    });
    let fractions = |row: &Vec<StepFit>| row.iter().map(|fit| fraction(&fit.function)).collect();
    let elements: Result<Vec<Vec<Fraction>>> = fits.iter().map(fractions).collect();
    let (mut loaded, warnings) = elements
        .and_then(|rows| Loaded::of_elements(&rows, None, found))
        .map_err(|error| error.at(&place))?;
    picker.warnings.extend(
        notes
            .iter()
            .chain(&warnings)
            .map(|note| format!("{place}: {note}")),
    );
    loaded.reading.fits = fits;
    Ok(loaded)
}

fn of_file(model: &StepModel) -> StepTests {
    let times: Arc<[f64]> = (1..=model.count)
        .map(|k| model.duration * k as f64 / model.count as f64)
        .collect();
    let row = |output: &StepOutput| {
        let test = |(gain, values): &(f64, Vec<f64>)| StepTest {
            times: times.clone(),
            values: values.clone(),
            ending: if output.is_ramp {
                Ending::Slope(*gain)
            } else {
                Ending::Gain(*gain)
            },
        };
        output.responses.iter().map(test).collect()
    };
    StepTests {
        rows: model.outputs.iter().map(row).collect(),
        names: [
            model
                .outputs
                .iter()
                .map(|output| output.name.clone())
                .collect(),
            model.inputs.clone(),
        ],
    }
}

fn fitted(rows: Vec<Vec<StepTest>>) -> Vec<Vec<StepFit>> {
    watch::begin("fitting the step responses");
    let (outputs, inputs) = (rows.len(), rows[0].len());
    let moving = rows
        .iter()
        .flatten()
        .filter(|test| test.values.iter().any(|&value| value != 0.0));
    // Together they must keep within the limit on states, with a pole to spare for each ramp.
    let most_poles = (limits::STATES / moving.count().max(1))
        .saturating_sub(1)
        .clamp(1, MOST_POLES);
    let fit = |test| StepFit::new(test, most_poles);
    let mut fits = watch::on_own_threads(rows.into_iter().flatten(), fit).into_iter();
    (0..outputs)
        .map(|_| fits.by_ref().take(inputs).collect())
        .collect()
}

fn fraction(fitted: &Fitted) -> Result<Fraction> {
    let polynomial = |rising: &Vec<f64>| {
        Fraction::of_coefficients(&Vec::from_iter(rising.iter().rev().copied()))
    };
    let above = Fraction {
        delay: fitted.delay,
        ..polynomial(&fitted.numerator)
    };
    fitted
        .denominator
        .iter()
        .map(polynomial)
        .try_fold(above.checked()?, Fraction::over)
}

/// The fits' error, and what is doubtful about them.
fn remarks(fits: &[Vec<StepFit>], [outputs, inputs]: &[Vec<String>; 2]) -> Vec<String> {
    let elements = || {
        let named = |(row, output)| {
            Iterator::zip(<[StepFit]>::iter(row), inputs)
                .map(move |(fit, input)| (fit, output, input))
        };
        fits.iter().map(Vec::as_slice).zip(outputs).flat_map(named)
    };
    // How many have a size at all, and the largest with its name.
    let worst = |size: &dyn Fn(&StepFit) -> Option<f64>| {
        let sized =
            || elements().filter_map(|(fit, output, input)| Some((size(fit)?, output, input)));
        let (largest, output, input) = sized().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let others = match sized().count() - 1 {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        Some((
            format!("`{output} <- {input}`"),
            others,
            brief(100.0 * largest),
        ))
    };
    let has_effect = |fit: &StepFit| !fit.function.numerator.is_empty();
    let is_guessed_ramp = |fit: &StepFit| fit.is_ramp && fit.test.ending == Ending::Unstated;
    let edit = "`polevec inspect --out` writes the formulas for editing";
    let remarks = [
        worst(&|fit| has_effect(fit).then_some(fit.error)).map(|(name, _, error)| {
            format!("the model is a fit to its step responses, whose error is at most {error}% of a response, in {name}; `polevec inspect --out` plots each")
        }),
        worst(&|fit| Some(fit.error).filter(|&error| error > POOR.max(OVER_NOISE * fit.noise))).map(|(name, others, error)| {
            format!("the fit of {name}{others} is poor, with an error of {error}% that is not all noise; look at the plot. {edit}")
        }),
        worst(&|fit| is_guessed_ramp(fit).then_some(fit.error)).map(|(name, others, _)| {
            format!("a response that never settles is read as a ramp: {name}{others}. If that is wrong, {edit}")
        }),
        worst(&|fit| Some(fit.unsettled).filter(|&share| share > UNSETTLED)).map(|(name, others, share)| {
            format!("the record of {name}{others} ends too soon: its fit moves on by {share}% of the response, so its slow part is a guess; test for longer, or if the plant is unstable, give its formula")
        }),
    ];
    remarks.into_iter().flatten().collect()
}

/// A fitted model as another test might have given it. Only the ramps and the elements that `matter` have any effect.
pub(crate) fn refitted(
    model: &Model,
    rng: &mut Rng,
    matter: &dyn Fn(usize, usize) -> bool,
) -> Result<Model> {
    let mut rows = Vec::new();
    for (i, fits) in model.reading.fits.iter().enumerate() {
        let element = |(j, fit): (usize, &StepFit)| {
            if fit.is_ramp || matter(i, j) {
                fraction(&fit.refitted(rng))
            } else {
                Ok(Fraction::default())
            }
        };
        rows.push(
            fits.iter()
                .enumerate()
                .map(element)
                .collect::<Result<_>>()?,
        );
    }
    let (loaded, _) = Loaded::of_elements(&rows, None, Default::default())?;
    Ok(Model {
        system: loaded.system,
        descriptor: None,
        delays: loaded.delays,
        absorbed_delays: None,
        slowest_typed: loaded.slowest_typed,
        ..model.clone()
    })
}
