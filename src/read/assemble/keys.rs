//! Which keys of `[model]` go together.

use crate::error::{Error, Result};
use crate::read::source::ModelSource;

pub(super) const NOT_A_GAIN: &str =
    "it turns over a table of gains, and this model is none; remove it";

pub(super) fn check_keys(source: &ModelSource) -> Result<()> {
    let ModelSource {
        file,
        variable,
        gain,
        gain_d,
        transfer,
        transfer_d,
        ..
    } = source;
    let matrices = source.state_space_key();
    let other = matrices
        .or(gain.as_ref().map(|_| "gain"))
        .or(source.lag_key())
        .or(file.as_ref().map(|_| "file"));
    let (key, problem) = match (other, matrices) {
        (Some(key), _) if transfer.is_some() => (
            key,
            "it cannot go with model.transfer; give the model in one way",
        ),
        (_, Some(key)) if gain.is_some() => (
            key,
            "it cannot go with model.gain; give the model in one way",
        ),
        (_, Some(key)) if source.lag_key().is_some() => (
            key,
            "it cannot go with time constants and dead times; give a state-space model's delays under [variables]",
        ),
        _ if let (Some(key), None, None) = (source.lag_key(), gain, file) => {
            (key, "it needs model.gain")
        }
        _ if source.transpose == Some(true) && transfer.is_some() => ("transpose", NOT_A_GAIN),
        _ if variable.is_some() && file.is_none() => {
            ("variable", "it picks from a file; set model.file")
        }
        _ if transfer_d.is_some() && transfer.is_none() => {
            ("transfer_d", "it needs model.transfer")
        }
        _ if gain_d.is_some() && gain.is_none() && file.is_none() => {
            ("gain_d", "it needs model.gain")
        }
        (None, _) if transfer.is_none() => {
            return Err(Error::setting(
                "model",
                "it is empty; set file, or a, b and c, or gain, or transfer",
            ));
        }
        _ => return Ok(()),
    };
    Err(Error::setting(format!("model.{key}"), problem))
}

/// For a file that holds the whole model. `kind` says what that is.
pub(super) fn refuse_matrices(source: &ModelSource, kind: &str) -> Result<()> {
    let gain_d = source.gain_d.as_ref().map(|_| "gain_d");
    match source.state_space_key().or(gain_d).or(source.lag_key()) {
        Some(key) => Err(Error::setting(
            format!("model.{key}"),
            format!("the file's model is {kind}, which has no such matrix; remove it"),
        )),
        None => Ok(()),
    }
}

/// `kind` is a way to give a model that has no sampled form.
pub(super) fn refuse_sample_time(source: &ModelSource, kind: &str) -> Result<()> {
    match source.stated_sample_time()? {
        Some(_) => Err(Error::setting(
            "model.sample_time",
            format!(
                "{kind} make a model in continuous time; remove it, and add half a sample to the inputs' `delay`"
            ),
        )),
        None => Ok(()),
    }
}
