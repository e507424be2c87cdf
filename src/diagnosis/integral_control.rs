//! Steady-state tests of a pairing of a stable plant (Bosgra, Kwakernaak and Meinsma 2008, section 3.3.4).

use serde::Serialize;

use super::selection::relative_gain;
use crate::linalg::{Matrix, Parts, eigenvalues, norm_1, product, rows_of, solve, to_complex};
use crate::modal::Class;
use crate::model::{StateSpace, Structure};
use crate::score::Scorer;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct IntegralControl {
    /// Of each loop at steady state. With a negative one, integral control cannot survive every loop's failure (3.3.15).
    pub relative_gains: Vec<f64>,
    /// Of `G(0) diag(1 / gii)`. Slow integral control, with each loop set for its own gain, needs them in the RHP (3.3.16).
    pub eigenvalues: Vec<Parts<f64>>,
    /// Whether both tests pass. They are necessary for decentralized integral controllability, not sufficient.
    pub passes: bool,
    /// The elements whose relative gain changes sign between zero and infinite frequency, as output and input. Each
    /// points to a RHP zero of that element, of the structure, or of the structure without that pair (3.3.13).
    pub sign_changes: Vec<[String; 2]>,
}

impl IntegralControl {
    /// `inputs` are paired with the structure's outputs in order. `None` unless the structure is stable, with an
    /// invertible steady-state gain.
    pub fn of(scorer: &Scorer, structure: &Structure, inputs: &[usize]) -> Option<Self> {
        /// A relative gain that is zero has a sign only by rounding.
        const ROUNDED_ZERO: f64 = 1e-12;
        if scorer
            .poles
            .slow
            .iter()
            .any(|pole| pole.class != Class::Stable && pole.coupling.degree(structure) > 0)
        {
            return None;
        }
        let (outputs, variables) = (&structure.outputs, &scorer.plant.variables);
        let gain = scorer
            .steady()
            .ok()?
            .gain()
            .value
            .map(|gain| gain.re)
            .select_rows(outputs)
            .select_columns(inputs);
        let steady = real_relative_gain(&gain)?;
        // A paired element without gain leaves none, and fails the first test.
        let values = eigenvalues(&gain.map_with_location(|_, j, entry| entry / gain[(j, j)]));
        let is_right = values
            .as_ref()
            .is_ok_and(|values| values.iter().all(|value| value.re > 0.0));
        let relative_gains: Vec<f64> = steady.diagonal().iter().copied().collect();
        let passes = relative_gains.iter().all(|&gain| gain > 0.0) && is_right;

        let far = far_relative_gain(&scorer.plant.system().select(outputs, inputs))
            .unwrap_or_else(|| steady.clone());
        let mut sign_changes = Vec::new();
        for (row, &i) in rows_of(&steady.component_mul(&far)).iter().zip(outputs) {
            let flipped = row
                .iter()
                .zip(inputs)
                .filter(|(product, _)| **product < -ROUNDED_ZERO);
            sign_changes.extend(flipped.map(|(_, &j)| {
                [
                    variables.outputs[i].name.clone(),
                    variables.inputs[j].name.clone(),
                ]
            }));
        }
        Some(Self {
            relative_gains,
            eigenvalues: values.into_iter().flatten().map(Parts::from).collect(),
            passes,
            sign_changes,
        })
    }
}

fn real_relative_gain(gain: &Matrix) -> Option<Matrix> {
    Some(relative_gain(&to_complex(gain))?.map(|entry| entry.re))
}

/// The RGA as s grows, with zero for the entries that vanish or grow without bound.
fn far_relative_gain(system: &StateSpace) -> Option<Matrix> {
    /// Two points beyond every pole, as multiples of the norm of A.
    const NEAR: f64 = 1e3;
    const FAR: f64 = 1e4;
    /// A relative gain that changes by more than this share between them tends to zero or infinity.
    const SETTLED: f64 = 0.2;
    let at = |factor: f64| {
        let shifted = Matrix::identity(system.order(), system.order())
            * (factor * norm_1(&system.a))
            - &system.a;
        real_relative_gain(&(product(&system.c, &solve(&shifted, &system.b)?) + &system.d))
    };
    Some(at(NEAR)?.zip_map(&at(FAR)?, |near, far| {
        if (near - far).abs() < SETTLED * far.abs() {
            far
        } else {
            0.0
        }
    }))
}
