//! `partial`: how well holding the measurements steady holds the primary outputs (Havre 1998, chapters 7 to 9).

use super::evaluation::Estimate;
use super::gain::inverse_above_noise;
use super::scorer::Scorer;
use crate::linalg::{ComplexMatrix, singular_values};
use crate::model::{Role, Structure};

/// The largest singular value of `[Pd Pn]` at the bandwidth, where `Pn = G12 G22⁺` and `Pd = Gd1 - Pn Gd2`.
/// Index 1 marks the primary outputs, and 2 the structure. Scaled noise has size one.
pub(super) fn worst_error(scorer: &Scorer, structure: &Structure) -> Option<Estimate<f64>> {
    let (primaries, disturbances) = (scorer.plant.with_role(Role::Primary), scorer.plant.with_role(Role::Disturbance));
    let gain = |outputs: &[usize], inputs: &[usize]| {
        scorer.gain_of(&Structure { outputs: outputs.to_vec(), inputs: inputs.to_vec() })
    };
    let Estimate { value: inverse, trusted } = inverse_above_noise(&scorer.bounded_gain_of(structure))?;
    let from_noise = gain(&primaries, &structure.inputs) * inverse;
    let from_disturbances = gain(&primaries, &disturbances) - &from_noise * gain(&structure.outputs, &disturbances);
    let columns: Vec<_> = from_disturbances.column_iter().chain(from_noise.column_iter()).collect();
    let value = *singular_values(&ComplexMatrix::from_columns(&columns)).first()?;
    Some(Estimate { value, trusted })
}
