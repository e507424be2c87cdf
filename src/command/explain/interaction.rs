//! How a structure's loops interact, and whether its best pairing is sound.

use serde::Serialize;

use crate::diagnosis::{ConditionNumbers, IntegralControl, relative_gain};
use crate::error::Result;
use crate::linalg::{ComplexMatrix, Parts, Rows};
use crate::score::{Evaluation, PAIRING, best_pairing, fixed_modes, partition};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Interaction {
    /// At steady state and at the bandwidth, wherever the gain is finite and of full rank.
    pub gains: Vec<GainAnalysis>,
    /// The input that serves each output in the `pairing` column.
    pub pairing: Option<Vec<String>>,
    /// The pairing that `screen` lists, if the user gave another.
    pub best_pairing: Option<String>,
    /// The poles to move that single loops with that pairing cannot move.
    pub fixed_modes: Option<Vec<Parts<f64>>>,
    pub integral_control: Option<IntegralControl>,
    /// Which loops to join, in words.
    #[serde(skip)]
    pub joining: Option<String>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct GainAnalysis {
    pub frequency: f64,
    pub relative_gain: Parts<Rows>,
    pub condition: ConditionNumbers,
}

impl Interaction {
    pub(super) fn new(evaluation: &Evaluation) -> Result<Self> {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        let analyse = |(frequency, gain): (f64, ComplexMatrix)| {
            let gain = gain
                .select_rows(&structure.outputs)
                .select_columns(&structure.inputs);
            Some(GainAnalysis {
                frequency,
                relative_gain: (&relative_gain(&gain)?).into(),
                condition: ConditionNumbers::of(&gain)?,
            })
        };
        let inputs = evaluation
            .pairing
            .or_else(|| best_pairing(evaluation).map(|pairing| &pairing.inputs[..]));
        let fixed = inputs
            .map(|inputs| fixed_modes(scorer, &structure.outputs, inputs))
            .transpose()?;
        let [own, best] = [evaluation, &Evaluation::new(scorer, structure)]
            .map(|paired| (PAIRING.compute)(paired).text());
        Ok(Self {
            joining: partition(evaluation)
                .and_then(|own| own.advice(&scorer.plant.names_of(structure).outputs)),
            best_pairing: (best != own).then_some(best),
            gains: scorer
                .key_gains()?
                .into_iter()
                .filter_map(analyse)
                .collect(),
            pairing: inputs.map(|inputs| {
                inputs
                    .iter()
                    .map(|&j| scorer.plant.variables.inputs[j].name.clone())
                    .collect()
            }),
            fixed_modes: fixed.map(|poles| poles.into_iter().map(Parts::from).collect()),
            integral_control: inputs
                .and_then(|inputs| IntegralControl::of(scorer, structure, inputs)),
        })
    }
}
