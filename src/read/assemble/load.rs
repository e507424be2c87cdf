//! From the `[model]` table to a checked model, in whichever way it is given.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use super::hessians::read_hessians;
use super::keys::{NOT_A_GAIN, check_keys, refuse_matrices};
use super::last_file::LastFile;
use super::loaded::Loaded;
use super::names::Found;
use super::picker::Picker;
use super::{first_order, names, state_space, steady, steps, transfer};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::read::formats::{Fraction, Value, field};
use crate::read::source::ModelSource;

/// Reads and checks a model. Paths are relative to `base`, and formulas may use the `parameters`.
pub(crate) fn load(
    source: &ModelSource,
    base: &Path,
    parameters: &BTreeMap<String, f64>,
    last_file: &LastFile,
) -> Result<Model> {
    check_keys(source)?;
    assemble_model(Picker::new(source, base, parameters, last_file)?)
}

pub(super) fn assemble_model(mut picker: Picker) -> Result<Model> {
    let source = picker.source;
    let is_steady = source.gain.is_some() || picker.lone_matrix.is_some();
    let mut loaded = match (
        &source.transfer,
        picker.system.get(field::ELEMENTS).cloned(),
    ) {
        (Some(rows), _) => transfer::read(&mut picker, rows)?,
        _ if steps::is_meant(&picker) => steps::read(&mut picker)?,
        _ if first_order::is_meant(&picker) => first_order::read(&mut picker)?,
        _ if is_steady => {
            first_order::point_out_unused(&mut picker);
            steady::read(&mut picker)?
        }
        _ if source.transpose == Some(true) => {
            return Err(Error::setting("model.transpose", NOT_A_GAIN));
        }
        (_, Some(Value::Transfer(elements))) => transfer_object(&mut picker, &elements)?,
        _ => state_space::read(&mut picker)?,
    };
    picker.stored_names(&mut loaded.found);
    let names = names::resolve(source, loaded.found)?;
    let hessians = read_hessians(&mut picker, &names)?;
    loaded.reading.parts.splice(..0, picker.parts_read());
    Ok(Model {
        system: loaded.system,
        descriptor: loaded.descriptor,
        delays: loaded.delays,
        units: picker.stored_units(&names),
        names,
        hessians,
        absorbed_delays: loaded.absorbed_delays,
        slowest_typed: loaded.slowest_typed,
        was_mixed: loaded.was_mixed,
        reading: Arc::new(loaded.reading),
        warnings: picker.warnings,
    })
}

/// A `tf` or `zpk` object of the file.
fn transfer_object(picker: &mut Picker, elements: &[Vec<Fraction>]) -> Result<Loaded> {
    refuse_matrices(picker.source, "a transfer matrix")?;
    let sample_time = picker.sample_time(None)?;
    let (outputs, inputs) = (elements.len(), elements.first().map_or(0, Vec::len));
    let place = picker.system_place();
    if outputs == 0 || inputs == 0 {
        return Err(Error::input("it is empty; a model needs outputs and inputs").at(place));
    }
    let delays = picker.delays((outputs, inputs), inputs, sample_time)?;
    let mut rows = elements.to_vec();
    for (i, row) in rows.iter_mut().enumerate() {
        for (j, element) in row.iter_mut().enumerate() {
            element.delay = delays[(i, j)];
        }
    }
    let found = [outputs, inputs, 0].map(Found::unnamed);
    let (loaded, warnings) =
        Loaded::of_elements(&rows, sample_time, found).map_err(|error| error.at(&place))?;
    picker
        .warnings
        .extend(warnings.iter().map(|warning| format!("{place}: {warning}")));
    Ok(loaded)
}
