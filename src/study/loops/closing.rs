//! Closing the loops around a model.

use super::Loop;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, product, to_complex};
use crate::modal::{Mode, Spectrum, Subsystem, describe};
use crate::model::{
    Model, PADE_ORDER, PADE_REACH, SUMMING, Sides, StateSpace, check_realizable, delay_line,
    separate, with_delays,
};
use crate::number::{brief, counted};
use crate::observer::Progress;
use crate::warning::Warning;
use crate::watch;

/// Past this many states, finding the poles once more for each loop costs too much.
const MAX_RETRIED_STATES: usize = 1000;
/// Loops are tried in manual for about this many times the cube of the states, which is a second or two, and a few in any case.
const RETRY_BUDGET: usize = 300_000_000;
const ALWAYS_RETRIED: usize = 8;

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
        watch::begin(format!("closing {}", counted(self.loops.len(), "loop")));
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
            was_mixed: self.model.was_mixed,
            reading: self.model.reading.clone(),
            warnings: self.model.warnings.clone(),
        })
    }

    /// A warning if some delays have become approximants.
    pub fn approximants(&self) -> Option<Warning> {
        (self.longest_realized > 0.0 && self.system.sample_time.is_none()).then(|| {
            Warning::Approximants(format!(
                "the delays in and around the closed loops are Padé approximants of order {PADE_ORDER}, which hold up to a \
                 frequency of {}; the zeros' columns count their right-half-plane zeros too",
                brief(PADE_REACH / self.longest_realized)
            ))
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
            watch::spend(system.a.len() + system.d.len());
            let line = |delay: f64| delay_line(delay, system.sample_time, PADE_ORDER);
            let sensor = line(closed.delays.outputs + self.exact.outputs[closed.output]);
            let controller = closed.realized.then(&line(closed.delays.inputs));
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
    pub fn destabilizing(&self, spectrum: &Spectrum) -> Result<Option<Warning>> {
        // Rounding scatters a repeated integrator, but not the mean of its cluster.
        let unstable = |of: &Spectrum| {
            of.modes(&|value| of.system().rate(value).re > spectrum.marginal)
                .unwrap_or_default()
        };
        let count = |modes: &[Mode]| modes.iter().map(|mode| mode.positions.len()).sum::<usize>();
        let modes = unstable(spectrum);
        let rates = modes.iter().map(|mode| spectrum.system().rate(mode.value));
        let Some(worst) = rates.max_by(|a, b| a.re.total_cmp(&b.re)) else {
            return Ok(None);
        };
        let is_better = |is_acting: &dyn Fn(&Loop) -> bool| {
            let without = Spectrum::new(&self.closed(is_acting)?, &|_| ())?;
            Result::Ok(count(&unstable(&without)) < count(&modes))
        };
        let (suspects, mut blamed) = (self.suspects(spectrum, &modes), Vec::new());
        for (tried, suspect) in suspects.iter().enumerate() {
            let share = tried as f64 / suspects.len() as f64;
            watch::stage(Progress::even("trying the loops in manual", share));
            // With one loop in manual, another may be ill-posed. That is no improvement.
            if is_better(&|other| other.label != suspect.label).unwrap_or(false) {
                blamed.push(suspect.label.to_string());
            }
        }
        let untried = if blamed.is_empty() {
            0
        } else {
            self.loops.len() - suspects.len()
        };
        if blamed.is_empty() && is_better(&|_| false)? {
            blamed.extend(self.loops.iter().map(|closed| closed.label.to_string()));
        }
        Ok((!blamed.is_empty()).then(|| Warning::Destabilizing {
            loops: blamed,
            worst_pole: describe(worst),
            untried,
        }))
    }

    /// The loops to try in manual, in their own order. If not all can be, these are the ones that act most on the `unstable`
    /// poles: the residue of a pole from a loop's set point to its output is how far the loop's gain moves that pole.
    fn suspects(&self, spectrum: &Spectrum, unstable: &[Mode]) -> Vec<&Loop> {
        if self.loops.len() == 1 || self.system.order() > MAX_RETRIED_STATES {
            return Vec::new();
        }
        let system = spectrum.system();
        let (b, c) = (to_complex(&system.b), to_complex(&system.c));
        let mut influences = vec![0.0; self.loops.len()];
        for mode in unstable {
            let (seen, reached) = (product(&c, &mode.right), product(&mode.left, &b));
            for (influence, closed) in influences.iter_mut().zip(self.loops) {
                let residue = seen
                    .row(closed.output)
                    .tr_dot(&reached.column(closed.input));
                *influence += residue.norm() / system.rate(mode.value).re;
            }
        }
        let mut places = Vec::from_iter(0..self.loops.len());
        places.sort_by(|&a, &b| influences[b].total_cmp(&influences[a]));
        places.truncate((RETRY_BUDGET / system.order().pow(3)).max(ALWAYS_RETRIED));
        places.sort_unstable();
        places.into_iter().map(|place| &self.loops[place]).collect()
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
