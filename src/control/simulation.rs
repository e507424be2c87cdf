//! Closed-loop runs with and without inputs that saturate at ±1 (Havre 1998, section 4.6).
//!
//! While the same inputs are saturated the loop is linear, so each step is an exact matrix exponential, however stiff
//! the controller is. Only the moments at which inputs saturate are rounded to the step.

use std::collections::HashMap;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::frequency::with_static_feedback;
use crate::linalg::{Matrix, Rows, blocks, exponential, product};
use crate::model::StateSpace;

/// A run ends once an output is this many times its peak in the run without saturation.
const RUNAWAY: f64 = 1e3;
/// Points kept of each run.
const RECORDED: usize = 400;
/// The most numbers held in transition matrices, one for each set of saturated inputs.
const CACHED_ENTRIES: usize = 50_000_000;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Simulation {
    pub scenario: String,
    pub linear: Run,
    pub saturated: Run,
    /// Whether an input reached its limit.
    pub saturates: bool,
    /// Whether the saturated run left the linear one for good, which ends it early.
    pub diverges: bool,
}

/// Scaled outputs without their noise, and scaled inputs, a row per time.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Run {
    pub times: Vec<f64>,
    pub outputs: Rows,
    pub inputs: Rows,
    pub peak_output: f64,
    pub peak_input: f64,
}

/// The state holds the plant's and the controller's, then a constant for each input, disturbance and noise, and then
/// a sinusoidal noise and its rate of change over its frequency.
pub(crate) struct Simulator {
    /// From inputs, disturbances and noise to the outputs and the controller's demands.
    open: StateSpace,
    inputs: usize,
    outputs: usize,
    frequency: f64,
    step: f64,
    steps: usize,
    /// For each set of saturated inputs: the maps from the state to the next one, and to the outputs and demands.
    regimes: HashMap<Vec<bool>, (Matrix, Matrix)>,
}

impl Simulator {
    /// The inputs of `plant` after the controller's are disturbances. `rate` is that of the dynamics to be watched:
    /// a run lasts 100 of its time constants. `frequency` is that of the sinusoidal noise.
    pub fn new(plant: &StateSpace, controller: &StateSpace, rate: f64, frequency: f64) -> Self {
        const STEPS: f64 = 4000.0;
        let (inputs, outputs) = controller.d.shape();
        let one = Matrix::identity(outputs, outputs);
        let zero = Matrix::zeros(outputs, outputs);
        let pass = StateSpace::from_gain(one.clone());
        let negated = StateSpace {
            c: -&controller.c,
            d: -&controller.d,
            ..controller.clone()
        };
        let open = StateSpace::side_by_side(&[plant.clone(), pass.clone()])
            .then(&StateSpace::from_gain(blocks(&[
                &[&one, &zero],
                &[&one, &one],
            ])))
            .then(&StateSpace::side_by_side(&[pass, negated]));
        let duration = 100.0 / rate;
        let step = plant.sample_time.unwrap_or(duration / STEPS);
        let steps = (duration / step).round().clamp(100.0, 5.0 * STEPS) as usize;
        Self {
            open,
            inputs,
            outputs,
            frequency,
            step,
            steps,
            regimes: HashMap::new(),
        }
    }

    /// A step in the disturbances and the noise, whose sizes are listed in that order.
    pub fn step_response(&mut self, scenario: String, sizes: &[f64]) -> Result<Simulation> {
        self.simulate(scenario, self.open.order() + self.inputs, sizes)
    }

    /// The noise `sines sin(ωt) + cosines cos(ωt)`.
    pub fn sine_response(
        &mut self,
        scenario: String,
        sines: &[f64],
        cosines: &[f64],
    ) -> Result<Simulation> {
        self.simulate(
            scenario,
            self.open.order() + self.open.d.ncols(),
            &[cosines, sines].concat(),
        )
    }

    fn simulate(&mut self, scenario: String, first: usize, values: &[f64]) -> Result<Simulation> {
        /// An unlimited run stops only where its squares would soon overflow.
        const OVERFLOWING: f64 = 1e100;
        let mut start = Matrix::zeros(
            self.open.order() + self.open.d.ncols() + 2 * self.outputs,
            1,
        );
        start.rows_mut(first, values.len()).copy_from_slice(values);
        let linear = self.run(start.clone(), f64::INFINITY, OVERFLOWING)?;
        let saturates = linear.peak_input > 1.0;
        let runaway = RUNAWAY * linear.peak_output;
        let saturated = if saturates {
            self.run(start, 1.0, runaway)?
        } else {
            linear.clone()
        };
        Ok(Simulation {
            scenario,
            saturates,
            diverges: saturated.peak_output > runaway,
            linear,
            saturated,
        })
    }

    fn run(&mut self, mut state: Matrix, limit: f64, runaway: f64) -> Result<Run> {
        let (held, mut run) = (self.open.order(), Run::default());
        let mut saturated = vec![false; self.inputs];
        let mut signals = Matrix::zeros(0, 1);
        for k in 0..=self.steps {
            // With feedthrough in both plant and controller, the demands depend on which inputs are saturated.
            for _ in 0..=self.inputs {
                signals = product(&self.regime(&saturated)?.1, &state);
                let mut settled = true;
                for (j, demand) in signals.iter().skip(self.outputs).enumerate() {
                    saturated[j] = demand.abs() > limit;
                    let level = if saturated[j] { demand.signum() } else { 0.0 };
                    settled &= std::mem::replace(&mut state[held + j], level) == level;
                }
                if settled {
                    break;
                }
            }
            let (outputs, demands) = signals.as_slice().split_at(self.outputs);
            let inputs: Vec<f64> = demands
                .iter()
                .map(|demand| demand.clamp(-limit, limit))
                .collect();
            let largest = |peak: f64, values: &[f64]| {
                values
                    .iter()
                    .fold(peak, |peak, value| peak.max(value.abs()))
            };
            (run.peak_output, run.peak_input) = (
                largest(run.peak_output, outputs),
                largest(run.peak_input, &inputs),
            );
            if k % self.steps.div_ceil(RECORDED) == 0 || run.peak_output > runaway {
                run.times.push(k as f64 * self.step);
                run.outputs.push(outputs.to_vec());
                run.inputs.push(inputs);
            }
            if run.peak_output > runaway {
                break;
            }
            state = product(&self.regime(&saturated)?.0, &state);
        }
        Ok(run)
    }

    fn regime(&mut self, saturated: &[bool]) -> Result<&(Matrix, Matrix)> {
        if !self.regimes.contains_key(saturated) {
            let maps = self.discretize(saturated)?;
            if self.regimes.len() * maps.0.len() > CACHED_ENTRIES {
                return Err(Error::input("too many combinations of inputs saturate"));
            }
            self.regimes.insert(saturated.to_vec(), maps);
        }
        Ok(&self.regimes[saturated])
    }

    fn discretize(&self, saturated: &[bool]) -> Result<(Matrix, Matrix)> {
        let n = self.open.order();
        let ny = self.outputs;
        let width = self.open.d.ncols();
        let wiring = Matrix::from_fn(width, ny + self.inputs, |j, k| {
            f64::from(k == ny + j && !saturated[j])
        });
        let StateSpace {
            a,
            b,
            c,
            d,
            sample_time,
        } = with_static_feedback(&self.open, &wiring)?;
        let sources = Matrix::from_fn(width, width + 2 * ny, |j, k| {
            f64::from(k == j || k == j + ny && k >= width)
        });
        let mut generator = Matrix::zeros(sources.ncols(), sources.ncols());
        for k in width..width + ny {
            (generator[(k, k + ny)], generator[(k + ny, k)]) = (self.frequency, -self.frequency);
        }
        if sample_time.is_some() {
            generator = exponential(&(generator * self.step));
        }
        let whole = blocks(&[
            &[&a, &(b * &sources)],
            &[&Matrix::zeros(sources.ncols(), n), &generator],
        ]);
        let transition = if sample_time.is_some() {
            whole
        } else {
            exponential(&(whole * self.step))
        };
        Ok((transition, blocks(&[&[&c, &(d * sources)]])))
    }
}
