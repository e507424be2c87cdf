//! A study's loops around its plant, which is left open so that their delays stay exact.

use super::document::Document;
use super::loaded::Loaded;
use super::shared_models::SharedModels;
use super::spec::Spec;
use crate::error::Result;
use crate::model::Wiring;
use crate::score::{Scorer, open_scorer, plant_warnings};
use crate::warning::Warning;

pub(crate) struct Opened {
    pub spec: Spec,
    pub scorer: Scorer,
    pub wiring: Wiring,
    pub warnings: Vec<Warning>,
}

impl Opened {
    pub fn new(document: &Document, models: &SharedModels) -> Result<Self> {
        let Loaded {
            spec,
            plant,
            wiring,
            settings,
            mut warnings,
            ..
        } = Loaded::open(document, models)?;
        let scorer = open_scorer(plant, settings).map_err(|error| document.locate(error))?;
        warnings.extend(plant_warnings(&scorer, &[]));
        warnings.retain(|warning| !warning.is_of_table() && !warning.is_unscaled());
        Ok(Self {
            spec,
            scorer,
            wiring,
            warnings,
        })
    }

    /// `y1 <- u2; y2 <- y1 set point`, for its own loops or others around its plant.
    pub fn pairing_text(&self, wiring: &Wiring) -> String {
        let outputs = &self.scorer.plant.variables.outputs;
        let each = wiring.wires.iter().map(|wire| {
            format!(
                "{} <- {}",
                outputs[wire.output].name, wire.port.variable.name
            )
        });
        Vec::from_iter(each).join("; ")
    }
}
