//! What was read, from where, and how well it was fitted.

use std::sync::Arc;

use serde::Serialize;

use crate::model::{Model, Sides, StepFit};

/// Of the model before the study changes it, and with the model's own names.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct AsRead {
    pub parts: Vec<Part>,
    /// The inputs include the disturbances.
    pub names: Sides<Vec<String>>,
    /// Each element's own, a row per output. `None` if all are 0.
    pub delays: Option<Vec<Vec<f64>>>,
    /// For a transfer matrix.
    pub formulas: Option<Vec<Vec<String>>>,
    /// For step responses: of each that is not zero throughout.
    pub fits: Vec<FitEntry>,
    #[serde(skip)]
    pub model: Arc<Model>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Part {
    pub part: String,
    pub from: String,
}

/// The figures are those of [`StepFit`].
#[derive(Debug, Clone, Serialize)]
pub(crate) struct FitEntry {
    pub output: String,
    pub input: String,
    pub ramp: bool,
    pub error: f64,
    pub largest_error: f64,
    pub noise: f64,
    pub unsettled: f64,
    #[serde(skip)]
    pub place: [usize; 2],
}

impl AsRead {
    pub(super) fn new(model: Arc<Model>) -> Self {
        let (reading, own) = (&model.reading, &model.names);
        let names = Sides {
            outputs: own.outputs.clone(),
            inputs: [&own.inputs[..], &own.disturbances].concat(),
        };
        let part = |(part, from): &(String, String)| Part {
            part: part.clone(),
            from: from.clone(),
        };
        let mut fits = Vec::new();
        for (i, row) in reading.fits.iter().enumerate() {
            let moves = |(_, fit): &(usize, &StepFit)| {
                fit.test
                    .values
                    .iter()
                    .chain(&fit.curve)
                    .any(|&value| value != 0.0)
            };
            fits.extend(
                row.iter()
                    .enumerate()
                    .filter(moves)
                    .map(|(j, fit)| FitEntry {
                        output: names.outputs[i].clone(),
                        input: names.inputs[j].clone(),
                        ramp: fit.is_ramp,
                        error: fit.error,
                        largest_error: fit.largest_error,
                        noise: fit.noise,
                        unsettled: fit.unsettled,
                        place: [i, j],
                    }),
            );
        }
        let delays = || {
            model
                .delays
                .row_iter()
                .map(|row| row.iter().copied().collect())
                .collect()
        };
        Self {
            parts: reading.parts.iter().map(part).collect(),
            delays: model.delays.iter().any(|&delay| delay > 0.0).then(delays),
            formulas: Some(reading.formulas.clone()).filter(|formulas| !formulas.is_empty()),
            names,
            fits,
            model,
        }
    }
}
