//! A transfer matrix that a study writes out.

use super::formulas::{entries, evaluate};
use super::loaded::Loaded;
use super::names::Found;
use super::picker::Picker;
use crate::error::{Error, Result};
use crate::read::formats::realization::causal;
use crate::read::formats::{Domain, Fraction};
use crate::read::source::Entry;

/// The model of `transfer` and `transfer_d`.
pub(super) fn read(picker: &mut Picker, transfer: &[Vec<Entry>]) -> Result<Loaded> {
    let (source, parameters) = (picker.source, picker.parameters);
    let sample_time = source.stated_sample_time()?;
    let domain = if sample_time.is_some() {
        Domain::Sampled
    } else {
        Domain::Continuous
    };
    let read = |rows, key| {
        entries(rows, |entry| {
            causal(evaluate(entry, domain, parameters)?, domain)
        })
        .map_err(|error| error.at_key(key))
    };
    let outputs = transfer.len();
    let (plant, inputs) = read(transfer, "model.transfer")?;
    let (disturbed, disturbances) = match source.transfer_d.as_deref() {
        None | Some([]) => (Vec::new(), 0),
        Some(rows) if rows.len() == outputs => read(rows, "model.transfer_d")?,
        Some(rows) => {
            return Err(Error::setting(
                "model.transfer_d",
                format!(
                    "it has {} rows but needs {outputs}, one for each output",
                    rows.len()
                ),
            ));
        }
    };
    let row = |i: usize| {
        [
            &plant[i * inputs..][..inputs],
            &disturbed[i * disturbances..][..disturbances],
        ]
        .concat()
    };
    let rows: Vec<Vec<Fraction>> = (0..outputs).map(row).collect();
    let found = [outputs, inputs, disturbances].map(Found::unnamed);
    let (loaded, warnings) = Loaded::of_elements(&rows, sample_time, found)
        .map_err(|error| error.at_key("model.transfer"))?;
    picker.warnings.extend(
        warnings
            .iter()
            .map(|warning| format!("model.transfer: {warning}")),
    );
    Ok(loaded)
}
