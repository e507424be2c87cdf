//! One structure in depth.

use std::path::Path;

use super::matrix::Matrix;
use super::model::Model;
use crate::present;

use crate::command;
use crate::error::Result;
use crate::model::Sides;
use crate::publish::write_explanation;
use crate::write::{Export, Folder, to_json};

/// The reasons behind one structure's scores, and controllers that reach its bounds. It displays as the text of `polevec explain`,
/// and with `{:#}` as that of `--all`.
#[derive(Debug, Clone)]
pub struct Explanation {
    pub(super) details: command::Explanation,
    pub(super) scales: Sides<Vec<f64>>,
    pub(super) warnings: Vec<String>,
}

impl Explanation {
    /// The number of a score such as `hinf` or `gamma`, whether or not the study has that column.
    pub fn number(&self, score: &str) -> Option<f64> {
        self.details
            .scores
            .iter()
            .find(|(own, _)| own.name == score)?
            .1
            .number()
    }

    /// Its place in its size by the first ranking column. `None` if it breaks a rule, or too many beat it to count.
    pub fn rank(&self) -> Option<usize> {
        self.details.placing.rank
    }

    /// The study's rules and requirements that it breaks.
    pub fn unmet(&self) -> &[String] {
        &self.details.placing.unmet
    }

    /// The plant's warnings, and what was left out of the explanation and why.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The controller `h2`, `hinf`, `loop_shaping`, `lqg` or `mixed`, for `u = -K y` between the scaled variables.
    /// In a study with `damping`, `reduced` has only the states of the poles to move. `None` if it could not be computed.
    pub fn controller(&self, name: &str) -> Option<Model> {
        let designs = self.details.controllers.named();
        let reduced = self.details.damping.iter();
        let (_, realization) = designs
            .map(|(own, design)| (own, &design.realization))
            .chain(reduced.map(|damping| ("reduced", &damping.reduced_controller)))
            .find(|(own, _)| *own == name)?;
        let [a, b, c, d] = realization.matrices().map(Matrix);
        Some(Model {
            d: Some(d),
            sample_time: self.details.sample_time,
            outputs: self.details.names.inputs.clone(),
            inputs: self.details.names.outputs.clone(),
            ..Model::state_space(a, b, c)
        })
    }

    /// The same controller between the variables in the model's own units.
    pub fn controller_in_model_units(&self, name: &str) -> Option<Model> {
        let (mut controller, Sides { outputs, inputs }) = (self.controller(name)?, &self.scales);
        controller.b.0 = controller
            .b
            .0
            .map_with_location(|_, j, entry| entry / outputs[j]);
        controller.c.0 = controller
            .c
            .0
            .map_with_location(|i, _, entry| entry * inputs[i]);
        controller.d = controller
            .d
            .map(|d| Matrix(d.0.map_with_location(|i, j, entry| entry * inputs[i] / outputs[j])));
        Some(controller)
    }

    /// Everything, as the text of `explain.json`.
    ///
    /// # Errors
    /// If the text cannot be formed.
    pub fn to_json(&self) -> Result<String> {
        to_json(&self.details)
    }

    /// Writes the files of `polevec explain`, with the tables as CSV.
    ///
    /// # Errors
    /// If the folder cannot be written, or another run is using it.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        write_explanation(
            &self.details,
            &Folder::open(folder.as_ref())?,
            &Export::default(),
        )?;
        Ok(())
    }
}

impl std::fmt::Display for Explanation {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&present::of_explanation(&self.details).text(out.alternate()))
    }
}
