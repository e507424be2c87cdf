//! A model that is a steady-state gain, and the lone matrices that are none.

use super::block::Block;
use super::labels::Axis;
use super::loaded::Loaded;
use super::picker::Picker;
use super::stack::{Variables, direct_gain};
use super::step_table;
use super::usual_names::is_usual_for;
use crate::error::{Error, Result};
use crate::model::StateSpace;
use crate::read::limits;

pub(super) fn read(picker: &mut Picker) -> Result<Loaded> {
    let source = picker.source;
    if let Some(key) = source.state_space_key() {
        return Err(Error::setting(
            format!("model.{key}"),
            "model.file leads to a single matrix, which is read as a gain; name A as model.a",
        ));
    }
    let gain = match picker.lone_matrix.clone().filter(|_| source.gain.is_none()) {
        Some(name) => {
            let lone = picker.named("gain", &name)?;
            check_lone(picker, &name, &lone)?;
            vec![lone]
        }
        None => picker.required("gain", &source.gain)?,
    };
    if let Some(steps) = gain
        .iter()
        .find(|block| step_table::is_headed(&block.array))
    {
        return Err(steps.complaint(
            "it holds step responses and no gains; give it as model.file, with model.variable for a sheet",
        ));
    }
    let gain_d = source
        .gain_d
        .as_ref()
        .map(|given| picker.blocks("gain_d", given))
        .transpose()?
        .unwrap_or_default();
    let mut outputs = Variables::of(&gain, Axis::Rows, "outputs")?;
    let mut inputs = Variables::of(&gain[..1], Axis::Columns, "inputs")?;
    let mut disturbances = Variables::of(
        &gain_d[..gain_d.len().min(1)],
        Axis::Columns,
        "disturbances",
    )?;
    limits::check_elements(outputs.count(), inputs.count() + disturbances.count())
        .map_err(|error| error.at_key("model"))?;
    let gains = [
        direct_gain(gain, &mut outputs, &mut inputs, "input")?,
        direct_gain(gain_d, &mut outputs, &mut disturbances, "disturbance")?,
    ];
    let mut system = StateSpace::from_gain(Block::join(&gains, 2)?.to_matrix());
    system.sample_time = source.stated_sample_time()?;
    let found = [outputs, inputs, disturbances].map(|side| side.found());
    Ok(Loaded::new(system, found))
}

/// A matrix that nothing but its being alone makes a gain. `name` is its variable's or its file's.
fn check_lone(picker: &mut Picker, name: &str, lone: &Block) -> Result<()> {
    const STATE_MATRICES: [&str; 12] = [
        "a",
        "as",
        "ac",
        "ad",
        "af",
        "a0",
        "a1",
        "amat",
        "amatrix",
        "asys",
        "statematrix",
        "jacobian",
    ];
    let array = &lone.array;
    let confirm = "If it is a gain, name it as model.gain";
    if step_table::runs_in_time(array) {
        return Err(lone.complaint(format!(
            "it seems to run in time; if it holds step responses, {}. {confirm}",
            step_table::HEADINGS
        )));
    }
    let has_column = |key: usize| {
        array
            .column_labels
            .iter()
            .flatten()
            .any(|label| is_usual_for(key, label))
    };
    if has_column(0) && (has_column(1) || has_column(2)) {
        return Err(lone.complaint(format!(
            "it seems to list a gain and its times for each pair of variables; give a table for each of those, with a row per \
             output and a column per input. {confirm}"
        )));
    }
    let letters = name
        .rsplit('.')
        .next()
        .unwrap_or(name)
        .to_lowercase()
        .replace(['_', ' ', '-'], "");
    if array.rows != array.columns || array.rows < 2 || !STATE_MATRICES.contains(&&*letters) {
        return Ok(());
    }
    let trace: f64 = array
        .nonzeros()
        .filter(|entry| entry.0 == entry.1)
        .map(|entry| entry.2)
        .sum();
    // A table of gains may be called A, but then it has no reason to look stable.
    if array.is_table && trace > 0.0 {
        let doubt = "it is named like a state matrix, but is read as a gain; name it as model.gain to confirm that";
        picker.warnings.push(format!("{}: {doubt}", lone.place));
        return Ok(());
    }
    Err(lone.complaint(format!(
        "it seems to be a state matrix, which alone says nothing of inputs or outputs; name it as model.a, \
         and give model.b and model.c, which may be \"I\" for every state. {confirm}"
    )))
}
