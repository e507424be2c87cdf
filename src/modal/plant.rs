//! The plant that every score is of: the model with its variables' scales, roles and delays applied.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

use super::sparse::{Account, gains_beyond};
use super::spectrum::Spectrum;
use super::subsystem::Subsystem;
use crate::error::Result;
use crate::frequency::FrequencyResponse;
use crate::linalg::{Complex, ComplexMatrix, Matrix, product};
use crate::model::{Model, Role, Side, Sides, StateSpace, Structure, Variable, Wiring, separate};

/// The relative error of what the exact poles of a reduced model add to its gain. Their vectors come from an iteration.
pub(super) const ITERATED: f64 = 1e-11;

pub(crate) struct Plant {
    pub model: Arc<Model>,
    pub spectrum: Arc<Spectrum>,
    /// If the model stands for a larger one.
    pub reduced: Option<Arc<Reduced>>,
    /// If the model has loops closed in it.
    pub built: Option<Arc<Built>>,
    /// One per row and column of the model. The inputs include the disturbances.
    pub variables: Sides<Vec<Variable>>,
    /// Scaled and balanced, without its delays.
    pub whole: Subsystem,
    /// Each element's own delay plus those of its output and its input.
    pub delays: Matrix,
    /// Which elements are not identically zero, and so have a delay that matters. Only needed for element delays.
    present: Option<nalgebra::DMatrix<bool>>,
    over_frequency: OnceLock<FrequencyResponse>,
    /// For a reduced model: the states' response to every input, on arcs through the right half plane.
    pub(super) arcs: [OnceLock<Vec<ComplexMatrix>>; 14],
}

/// The loops that are closed in a plant's model, for those who need them with their exact delays.
pub(crate) struct Built {
    pub wiring: Wiring,
    /// Whether closing them took no approximants of delays.
    pub is_exact: bool,
    /// The plant without them. Cost: O(n³).
    pub open: Box<dyn Fn() -> Result<Plant> + Send + Sync + UnwindSafe + RefUnwindSafe>,
}

/// How a plant's model stands to the large one that it was reduced from.
#[derive(Clone)]
pub(crate) struct Reduced {
    pub account: Account,
    /// A coarser reduction. A score that differs on it is not to be trusted.
    pub twin: (Arc<Model>, Arc<Spectrum>),
    /// As in [`Reduction::metrics`](super::Reduction::metrics). `None` once loops are closed, when no pole is exact any more.
    pub metrics: Option<Sides<Matrix>>,
    /// As in [`Reduction::errors`](super::Reduction::errors). `None` for the twin, which shows what it means to heed them.
    pub errors: Option<Sides<Vec<f64>>>,
    /// As in [`Reduction::slowest_stable`](super::Reduction::slowest_stable), unless loops are closed.
    pub slowest_stable: Option<f64>,
    /// The whole model and about the norm of its A, unless loops are closed.
    pub whole: Option<(Arc<Model>, f64)>,
}

impl Plant {
    pub fn new(
        model: Arc<Model>,
        spectrum: Arc<Spectrum>,
        variables: Sides<Vec<Variable>>,
    ) -> Self {
        let system = scaled(spectrum.system().clone(), &variables);
        let Sides { outputs, inputs } = &variables;
        let delays = model
            .delays
            .map_with_location(|i, j, own| own + outputs[i].delay + inputs[j].delay);
        let whole = Subsystem::whole(system, spectrum.resolution);
        let mut plant = Self {
            model,
            spectrum,
            reduced: None,
            built: None,
            variables,
            whole,
            delays,
            present: None,
            over_frequency: OnceLock::new(),
            arcs: Default::default(),
        };
        if plant.model.delays.amax() > 0.0 {
            // An element that vanishes at an arbitrary frequency vanishes at all of them.
            let arbitrary = std::f64::consts::LN_2 / plant.system().sample_time.unwrap_or(1.0);
            plant.present = Some(plant.response(arbitrary).map(|gain| gain != Complex::ZERO));
        }
        plant
    }

    pub fn reduced_as(mut self, reduced: Option<Arc<Reduced>>) -> Self {
        /// As shares of the range. An element is absent if it is within some times the reduction's error at all of them.
        const PROBED: [f64; 3] = [3e-4, 1e-2, 0.3];
        const MARGIN: f64 = 100.0;
        self.reduced = reduced;
        if let Some(error) = self.present.as_ref().and_then(|_| self.reduction_error()) {
            let gains = PROBED.map(|share| self.response(share * self.range()));
            let is_present = |i, j, error| {
                gains
                    .iter()
                    .any(|gain| gain[(i, j)].norm() > MARGIN * error)
            };
            self.present = Some(error.map_with_location(is_present));
        }
        self
    }

    /// As the user counts them.
    pub fn states(&self) -> usize {
        self.reduced
            .as_ref()
            .map_or(self.system().order(), |reduced| reduced.account.states)
    }

    /// How far a zero may be from the whole model's, as a share of its size.
    pub fn error_of_zeros(&self) -> f64 {
        /// The error is a share of each element's peak, which can be far above the gain around a zero.
        const AMPLIFIED: f64 = 100.0;
        self.reduced.as_ref().map_or(0.0, |reduced| {
            AMPLIFIED * reduced.account.error.max(ITERATED)
        })
    }

    /// The magnitude up to which zeros are counted.
    pub fn range(&self) -> f64 {
        self.reduced
            .as_ref()
            .map_or(f64::INFINITY, |reduced| reduced.account.range)
    }

    /// How far each scaled element may be from the whole model's, within the range. `None` unless the model is reduced.
    pub(super) fn reduction_error(&self) -> Option<Matrix> {
        self.reduction_error_of(
            &self
                .variables
                .map(|variables| (0..variables.len()).collect()),
        )
    }

    pub(super) fn reduction_error_of(
        &self,
        Structure { outputs, inputs }: &Structure,
    ) -> Option<Matrix> {
        let (errors, variables) = (self.reduced.as_ref()?.errors.as_ref()?, &self.variables);
        let factor = |side: Side, k: usize| errors[side].get(k).copied().unwrap_or(0.0);
        Some(Matrix::from_fn(outputs.len(), inputs.len(), |i, j| {
            factor(Side::Outputs, outputs[i]) / variables.outputs[outputs[i]].scale
                * factor(Side::Inputs, inputs[j])
                * variables.inputs[inputs[j]].scale
        }))
    }

    /// At frequencies past a reduced model's range: how far each scaled element is from the whole model's.
    pub fn departures_beyond_range(&self, structure: &Structure) -> Result<Vec<(f64, Matrix)>> {
        let Some((whole, norm)) = self.reduced.as_ref().and_then(|own| own.whole.as_ref()) else {
            return Ok(Vec::new());
        };
        let (Structure { outputs, inputs }, variables) = (structure, &self.variables);
        let own = self.over_frequency().select(outputs, inputs);
        let departure = |(rate, gains): (Complex, ComplexMatrix)| {
            let reduced = own.through_states(&own.states_at(rate));
            let sizes = gains.map_with_location(|i, j, gain| {
                let scaled =
                    gain * variables.inputs[inputs[j]].scale / variables.outputs[outputs[i]].scale;
                (scaled - reduced[(i, j)] - own.feedthrough[(i, j)]).norm()
            });
            (rate.im, sizes)
        };
        Ok(gains_beyond(whole, structure, [self.range(), *norm])?
            .into_iter()
            .map(departure)
            .collect())
    }

    /// `y1 <- u2; y2 <- u1`, for outputs and inputs in the order of their loops.
    pub fn pairing_text(&self, loops: &Structure) -> String {
        let names = self.names_of(loops);
        let each = names.outputs.iter().zip(&names.inputs);
        Vec::from_iter(each.map(|(y, u)| format!("{y} <- {u}"))).join("; ")
    }

    pub fn system(&self) -> &StateSpace {
        &self.whole.system
    }

    /// The indices, on their side, of the variables with this role.
    pub fn with_role(&self, role: Role) -> Vec<usize> {
        let side = if matches!(role, Role::Measurement | Role::Primary) {
            Side::Outputs
        } else {
            Side::Inputs
        };
        (0..self.variables[side].len())
            .filter(|&k| self.variables[side][k].role == role)
            .collect()
    }

    pub fn names(&self) -> Sides<Vec<String>> {
        self.variables.map(|variables| {
            variables
                .iter()
                .map(|variable| variable.name.clone())
                .collect()
        })
    }

    pub fn names_of(&self, structure: &Structure) -> Sides<Vec<String>> {
        Sides::from_fn(|side| {
            structure[side]
                .iter()
                .map(|&k| self.variables[side][k].name.clone())
                .collect()
        })
    }

    /// C, or B transposed, scaled but in the model's own state coordinates.
    pub fn given_rows(&self, side: Side) -> Matrix {
        let power = if side == Side::Inputs { 1 } else { -1 };
        let scale = |k: usize| self.variables[side][k].scale.powi(power);
        self.model
            .system
            .rows(side)
            .map_with_location(|k, _, entry| entry * scale(k))
    }

    /// The gain of every element at a frequency in rad per time unit, delays included. Cost: O(n²) per input.
    /// It is not finite at a pole.
    pub fn response(&self, frequency: f64) -> ComplexMatrix {
        gain_without_noise(
            self.over_frequency(),
            Complex::new(0.0, frequency),
            self.spectrum.blocks(),
        )
    }

    pub fn over_frequency(&self) -> &FrequencyResponse {
        self.over_frequency.get_or_init(|| {
            FrequencyResponse::in_schur_form(
                self.system(),
                &self.spectrum.schur,
                self.delays.clone(),
            )
        })
    }

    /// A system made from this plant, without the poles that it hides and that are not left of `-marginal`.
    pub fn without_hidden(&self, system: StateSpace, marginal: f64) -> Result<StateSpace> {
        Subsystem::whole(system, self.whole.resolution).without_hidden_growth(marginal)
    }
    pub fn delays_of(&self, structure: &Structure) -> Matrix {
        self.delays
            .select_rows(&structure.outputs)
            .select_columns(&structure.inputs)
    }

    /// How late an element responds: its delays, with those that have become states.
    pub fn dead_time(&self, output: usize, input: usize) -> f64 {
        let absorbed = self.model.absorbed_delays.as_ref();
        self.delays[(output, input)] + absorbed.map_or(0.0, |own| own[(output, input)])
    }

    pub fn dead_times_of(&self, Structure { outputs, inputs }: &Structure) -> Matrix {
        Matrix::from_fn(outputs.len(), inputs.len(), |i, j| {
            self.dead_time(outputs[i], inputs[j])
        })
    }

    /// The structure's delays as one per output and one per input, in its order, if its elements' delays allow that.
    pub fn separate_delays(&self, structure: &Structure) -> Option<Sides<Vec<f64>>> {
        let Some(present) = &self.present else {
            return Some(Sides::from_fn(|side| {
                structure[side]
                    .iter()
                    .map(|&k| self.variables[side][k].delay)
                    .collect()
            }));
        };
        separate(&self.delays_of(structure), &|i, j| {
            present[(structure.outputs[i], structure.inputs[j])]
        })
    }

    /// The candidates, and the disturbances after the inputs.
    pub fn with_disturbances(&self, candidates: &Structure) -> Structure {
        let inputs = [candidates.inputs.clone(), self.with_role(Role::Disturbance)].concat();
        Structure {
            outputs: candidates.outputs.clone(),
            inputs,
        }
    }
}

/// The gain, with an exact zero where the sum is only rounding noise, whose sign would mislead.
/// Rounding spreads through each of the `blocks` of states, but not from one to another.
fn gain_without_noise(
    response: &FrequencyResponse,
    rate: Complex,
    blocks: &[usize],
) -> ComplexMatrix {
    /// What a triangular solve and a product leave of terms that cancel exactly.
    const NOISE: f64 = 64.0 * f64::EPSILON;
    let (c, states) = (&response.seen, &response.states_at(rate));
    let starts: Vec<usize> = blocks
        .iter()
        .scan(0, |end, size| Some(std::mem::replace(end, *end + size)))
        .collect();
    let sights = Matrix::from_fn(c.nrows(), blocks.len(), |i, k| {
        c.view((i, starts[k]), (1, blocks[k])).norm()
    });
    let reaches = Matrix::from_fn(blocks.len(), states.ncols(), |k, j| {
        states.view((starts[k], j), (blocks[k], 1)).norm()
    });
    let sizes = product(&sights, &reaches);
    let is_noise = |gain: Complex, size: f64| size.is_finite() && gain.norm() <= NOISE * size;
    response
        .of_states(rate, states)
        .zip_map(&sizes, |gain, size| {
            if is_noise(gain, size) {
                Complex::ZERO
            } else {
                gain
            }
        })
}

fn scaled(mut system: StateSpace, variables: &Sides<Vec<Variable>>) -> StateSpace {
    for (i, output) in variables.outputs.iter().enumerate() {
        system.c.row_mut(i).unscale_mut(output.scale);
        system.d.row_mut(i).unscale_mut(output.scale);
    }
    for (j, input) in variables.inputs.iter().enumerate() {
        system.b.column_mut(j).scale_mut(input.scale);
        system.d.column_mut(j).scale_mut(input.scale);
    }
    system
}
