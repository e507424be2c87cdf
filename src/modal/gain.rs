//! Every element's gain at one frequency, with a bound on its error.

use super::floors::real_times;
use super::plant::{ITERATED, Plant};
use crate::linalg::{
    Complex, ComplexMatrix, Matrix, product, solve_shifted, solve_shifted_left, to_complex,
};
use crate::model::Structure;

/// The relative change in each entry of the model that rounding, in it and in the solution, amounts to.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The Schur form spreads its rounding over all states. Each correction wins back some fifteen digits of the small ones.
const CORRECTIONS: usize = 2;

pub(crate) struct BoundedGain {
    /// Delays included. It is exactly zero where it would be noise, and not finite at a pole.
    pub value: ComplexMatrix,
    pub error: Matrix,
}

impl BoundedGain {
    pub fn of(&self, structure: &Structure) -> Self {
        let Structure { outputs, inputs } = structure;
        let error = Matrix::from_fn(outputs.len(), inputs.len(), |i, j| {
            self.error[(outputs[i], inputs[j])]
        });
        Self {
            value: self.value_of(structure),
            error,
        }
    }

    pub fn value_of(&self, Structure { outputs, inputs }: &Structure) -> ComplexMatrix {
        ComplexMatrix::from_fn(outputs.len(), inputs.len(), |i, j| {
            self.value[(outputs[i], inputs[j])]
        })
    }

    pub fn is_finite_for(&self, structure: &Structure) -> bool {
        let is_finite = |&input: &usize| {
            let mut outputs = structure.outputs.iter();
            outputs.all(|&output| self.value[(output, input)].is_finite())
        };
        structure.inputs.iter().all(is_finite)
    }

    /// Solves in the Schur form, and corrects by the residual in the model's own states (Skeel 1980). Then the error is
    /// that of a small change in each entry of the model, and follows to first order. Cost: O(n²) per variable.
    pub fn at(plant: &Plant, frequency: f64) -> Self {
        let (system, schur) = (plant.system(), &plant.spectrum.schur);
        let point = system.point(Complex::new(0.0, frequency));
        let sizes = |matrix: &ComplexMatrix| matrix.map(|entry| entry.l1_norm());
        let (b, turned) = (to_complex(&system.b), schur.z.transpose());
        let (mut states, mut residual) = (b.scale(0.0), b.clone());
        for _ in 0..=CORRECTIONS {
            states += real_times(
                &schur.z,
                &solve_shifted(&schur.t, point, &real_times(&turned, &residual)),
            );
            residual = &b + real_times(&system.a, &states) - &states * point;
        }
        let seen = to_complex(&product(&system.c, &schur.z).transpose());
        let reach = sizes(&states);
        let sight = sizes(&real_times(
            &schur.z,
            &solve_shifted_left(&schur.t, point, &seen),
        ))
        .transpose();
        let moved = (product(&system.a.abs(), &reach) + &reach * point.norm() + system.b.abs())
            * ROUNDING
            + sizes(&residual);
        let mut error = product(&sight, &moved)
            + (product(&system.c.abs(), &reach) + system.d.abs()) * ROUNDING;

        if plant.reduced.is_some() {
            // Its poles have the rounding of the whole model, whose norm can be far larger.
            error += product(&sight, &reach) * (f64::EPSILON * plant.whole.resolution.norm);
        }
        let mut value = real_times(&system.c, &states);
        if let Some(of_rest) = plant.reduction_error() {
            error += of_rest + product(&system.c.abs(), &reach) * ITERATED;
        }
        for (k, gain) in value.iter_mut().enumerate() {
            *gain += system.d[k];
            let is_noise = error[k].is_finite() && gain.norm() <= 4.0 * error[k];
            *gain = if is_noise {
                Complex::ZERO
            } else {
                *gain * Complex::from_polar(1.0, -frequency * plant.delays[k])
            };
        }
        Self { value, error }
    }
}
