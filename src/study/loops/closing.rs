//! Closing the loops around a model.

use super::Loop;
use crate::error::{Error, Result};
use crate::linalg::{Complex, Matrix};
use crate::modal::{Spectrum, Subsystem, describe};
use crate::model::{
    Model, PADE_ORDER, PADE_REACH, SUMMING, Sides, StateSpace, check_realizable, delay_line,
    separate, with_delays,
};
use crate::number::{brief, listed};

/// The words that mark the warning of a loop that does harm.
pub(crate) const DESTABILIZES: &str = "a pole unstable";

/// Past this many states, finding the poles once more for each loop costs too much.
const MAX_RETRIED_STATES: usize = 1000;

/// Their poles are found several times over, in about a minute at this size.
const MAX_DELAYED_STATES: usize = 3000;

/// A model whose delays are ready for feedback. Those that an open input or an output has in common stay exact.
pub(crate) struct Closing<'a> {
    loops: &'a [Loop],
    model: &'a Model,
    /// With the other delays as states.
    system: StateSpace,
    exact: Sides<Vec<f64>>,
    absorbed: Matrix,
    longest_realized: f64,
}

impl<'a> Closing<'a> {
    pub fn new(model: &'a Model, loops: &'a [Loop]) -> Result<Self> {
        let is_open = |j: usize| loops.iter().all(|closed| closed.input != j);
        let inputs: Vec<f64> = (0..model.delays.ncols())
            .map(|j| {
                if is_open(j) {
                    model.delays.column(j).min()
                } else {
                    0.0
                }
            })
            .collect();
        let remaining = model
            .delays
            .map_with_location(|_, j, delay| delay - inputs[j]);
        let outputs: Vec<f64> = remaining.row_iter().map(|row| row.min()).collect();
        // Sums of typed delays differ by rounding, which must not become a very fast pole.
        let rounding = SUMMING * model.delays.amax();
        let remaining = remaining.map_with_location(|i, _, delay| {
            Some(delay - outputs[i])
                .filter(|&left| left > rounding)
                .unwrap_or(0.0)
        });
        let in_loop = |closed: &Loop| {
            (closed.delays.outputs + outputs[closed.output]).max(closed.delays.inputs)
        };
        let longest_realized = loops.iter().map(in_loop).fold(remaining.amax(), f64::max);
        check_realizable(
            &Matrix::repeat(1, 1, longest_realized),
            model.system.sample_time,
        )
        .map_err(|error| error.at_key("loops"))?;
        let system = realized(&model.system, &remaining).map_err(|error| error.at_key("loops"))?;
        // An element keeps the dead time of its direct path, though a weaker one through the loops may be quicker.
        let mut absorbed = remaining;
        model.absorbed_delays.iter().for_each(|own| absorbed += own);
        for closed in loops {
            absorbed
                .column_mut(closed.input)
                .add_scalar_mut(closed.delays.inputs);
        }
        Ok(Self {
            absorbed,
            loops,
            model,
            system,
            exact: Sides { outputs, inputs },
            longest_realized,
        })
    }

    pub fn model(&self) -> Result<Model> {
        let mut warnings = self.model.warnings.clone();
        if self.longest_realized > 0.0 && self.system.sample_time.is_none() {
            warnings.push(format!(
                "the delays in and around the closed loops are Padé approximants of order {PADE_ORDER}, which hold up to a \
                 frequency of {}; the zeros' columns count their right-half-plane zeros too",
                brief(PADE_REACH / self.longest_realized)
            ));
        }
        Ok(Model {
            system: self.closed(&|_| true)?,
            delays: self
                .model
                .delays
                .map_with_location(|i, j, _| self.exact.outputs[i] + self.exact.inputs[j]),
            absorbed_delays: Some(self.absorbed.clone()),
            names: self.model.names.clone(),
            units: self.model.units.clone(),
            descriptor: None,
            hessians: self.model.hessians.clone(),
            slowest_typed: self.model.slowest_typed,
            warnings,
        })
    }

    /// A loop that is not `acting` is in manual: its input stays at zero, whatever its set point.
    fn closed(&self, is_acting: &dyn Fn(&Loop) -> bool) -> Result<StateSpace> {
        let mut system = self.system.clone();
        for closed in self.loops {
            if !is_acting(closed) {
                system.b.column_mut(closed.input).fill(0.0);
                system.d.column_mut(closed.input).fill(0.0);
                continue;
            }
            let line = |delay: f64| delay_line(delay, system.sample_time, PADE_ORDER);
            let sensor = line(closed.delays.outputs + self.exact.outputs[closed.output]);
            let controller = closed.controller.then(&line(closed.delays.inputs));
            let ill_posed = || {
                let cure = "its controller's and the plant's direct gains multiply to -1; change the gain, or add a lag";
                Error::setting(
                    closed.label.key(),
                    format!("the loop {} is ill-posed: {cure}", closed.label),
                )
            };
            system = system
                .with_loop(closed.output, closed.input, &controller, &sensor)
                .ok_or_else(ill_posed)?;
        }
        Ok(system)
    }

    /// A warning that names the loops without which the plant has fewer unstable poles. `spectrum` is that of the closed model.
    pub fn destabilizing(&self, spectrum: &Spectrum) -> Result<Option<String>> {
        let unstable = |spectrum: &Spectrum, marginal: f64| -> Vec<Complex> {
            // Rounding scatters a repeated integrator, but not the mean of its cluster.
            let modes = spectrum
                .modes(&|value| spectrum.system().rate(value).re > marginal)
                .unwrap_or_default();
            modes
                .iter()
                .flat_map(|mode| vec![spectrum.system().rate(mode.value); mode.positions.len()])
                .collect()
        };
        let poles = unstable(spectrum, spectrum.marginal);
        let Some(&worst) = poles.iter().max_by(|a, b| a.re.total_cmp(&b.re)) else {
            return Ok(None);
        };
        let is_better = |is_acting: &dyn Fn(&Loop) -> bool| {
            Result::Ok(
                unstable(
                    &Spectrum::new(&self.closed(is_acting)?, &|_| ())?,
                    spectrum.marginal,
                )
                .len()
                    < poles.len(),
            )
        };
        let mut blamed = Vec::new();
        for suspect in self
            .loops
            .iter()
            .filter(|_| self.loops.len() > 1 && self.system.order() <= MAX_RETRIED_STATES)
        {
            // With one loop in manual, another may be ill-posed. That is no improvement.
            if is_better(&|other| other != suspect).unwrap_or(false) {
                blamed.push(suspect.label.to_string());
            }
        }
        if blamed.is_empty() && is_better(&|_| false)? {
            blamed.extend(self.loops.iter().map(|closed| closed.label.to_string()));
        }
        let subject = match &blamed[..] {
            [] => return Ok(None),
            [only] => format!("the loop {only} makes"),
            several => format!("the loops {} make", listed(several, "and")),
        };
        Ok(Some(format!(
            "{subject} {DESTABILIZES}, and the worst is now at {}; check the sign and size of the gain, for u = K (set point - y)",
            describe(worst)
        )))
    }
}

/// The system with these delays as states.
fn realized(system: &StateSpace, delays: &Matrix) -> Result<StateSpace> {
    if delays.amax() == 0.0 {
        return Ok(system.clone());
    }
    if separate(delays, &|_, _| true).is_some() {
        return with_delays(system, delays, PADE_ORDER);
    }
    let outputs: Vec<usize> = (0..delays.nrows()).collect();
    let driven: usize = (0..delays.ncols())
        .map(|j| system.select(&outputs, &[j]).connected_states().len())
        .sum();
    let line = |&delay: &f64| {
        system
            .sample_time
            .map_or(f64::from(delay > 0.0) * PADE_ORDER as f64, |step| {
                delay / step
            })
    };
    let states = driven + delays.iter().map(line).sum::<f64>() as usize;
    if states > MAX_DELAYED_STATES {
        return Err(Error::input(format!(
            "the elements' delays would take {states} states, past the limit of {MAX_DELAYED_STATES}; keep fewer variables in the model"
        )));
    }
    // Each input now has its own copy of the states. Copies of a pole that is not stable must not pass for hidden ones.
    let spectrum = Spectrum::new(&with_delays(system, delays, PADE_ORDER)?, &|_| ())?;
    Subsystem::whole(spectrum.system().clone(), spectrum.resolution)
        .without_hidden_growth(spectrum.marginal)
}
