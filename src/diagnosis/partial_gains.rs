//! What the other outputs do while the structure holds its own perfectly (Havre 1998, equation 7.17).

use serde::Serialize;

use crate::linalg::{ComplexMatrix, Parts, Rows};
use crate::model::{Role, Side, Structure};
use crate::score::{Scorer, pseudoinverse};

/// Each matrix has a row per uncontrolled output, which is scaled.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct PartialGains {
    pub frequency: f64,
    /// The primary outputs, or else the candidates that the structure leaves out.
    pub outputs: Vec<String>,
    pub unused_inputs: Vec<String>,
    /// From the scaled disturbances.
    pub pd: Parts<Rows>,
    /// From the scaled noise on the structure's outputs. It enters with a minus sign.
    pub pn: Parts<Rows>,
    /// From their setpoints, in the model's own units.
    pub pr: Parts<Rows>,
    /// From the scaled candidate inputs that the structure leaves out.
    pub pu: Parts<Rows>,
}

impl PartialGains {
    /// `gain` holds every element of the plant. `None` if no output is left, or the structure's gain has no inverse.
    pub fn of(
        scorer: &Scorer,
        structure: &Structure,
        frequency: f64,
        gain: &ComplexMatrix,
    ) -> Option<Self> {
        let variables = &scorer.plant.variables;
        let unused = |side: Side| {
            scorer.candidates[side]
                .iter()
                .copied()
                .filter(|k| !structure[side].contains(k))
                .collect::<Vec<_>>()
        };
        let primaries = scorer.plant.with_role(Role::Primary);
        let outputs = if primaries.is_empty() {
            unused(Side::Outputs)
        } else {
            primaries
        };
        let own = gain.select_rows(&structure.outputs);
        let other = gain.select_rows(&outputs);
        let pn = other.select_columns(&structure.inputs)
            * pseudoinverse(&own.select_columns(&structure.inputs))?.value;
        let through = |inputs: &[usize]| {
            Parts::from(&(other.select_columns(inputs) - &pn * own.select_columns(inputs)))
        };
        let names = |side: Side, chosen: &[usize]| {
            chosen
                .iter()
                .map(|&k| variables[side][k].name.clone())
                .collect()
        };
        (!outputs.is_empty()).then(|| Self {
            frequency,
            outputs: names(Side::Outputs, &outputs),
            unused_inputs: names(Side::Inputs, &unused(Side::Inputs)),
            pd: through(&scorer.plant.with_role(Role::Disturbance)),
            pn: (&pn).into(),
            pr: (&pn.map_with_location(|_, j, entry| {
                entry / variables.outputs[structure.outputs[j]].scale
            }))
                .into(),
            pu: through(&unused(Side::Inputs)),
        })
    }
}
