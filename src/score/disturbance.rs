//! `hinf_d` and `h2_d`: the least input usage against noise and disturbances together.
//!
//! They are `hinf` and `h2` with Q⁻¹ replaced by Y + Pd. Y is the Kalman covariance of the poles to move when the whole
//! plant is measured through the chosen outputs, and Pd is the disturbances' Gramian.

use std::sync::Arc;

use super::definition::{Effort, Limit, Relaxation, Score};
use super::evaluation::{Evaluation, Failed, PERTURBATION, TRUSTED_ERROR, agree};
use super::input_usage::{InputUsage, Usage, usage_score};
use super::scorer::Scorer;
use super::value::Value;
use crate::bounded_cache::BoundedCache;
use crate::control::{coprime_riccati, regulator_terms};
use crate::error::{Error, Result};
use crate::linalg::{GramianSolver, Matrix, RiccatiFlow, symmetric_eigen};
use crate::modal::{Class, Treatment, weight_in_plane};
use crate::model::{Rational, Role, Side, Sides, StateSpace, Structure, attenuation, realize};
use crate::number::larger;

pub(crate) static HINF_D: Score = Score {
    title: "input usage with disturbances",
    meaning: "As hinf, against noise and disturbances together. Above 1, the inputs saturate.",
    is_trusted: |evaluation| is_repeatable(evaluation, |usage| usage.hinf),
    // Disturbances only add to the input usage.
    bound: Some(Relaxation::Hinf),
    limit: Some(Limit {
        level: 1.0,
        needs_scales: true,
        consequence: "Noise and disturbances together may saturate the actuators.",
        reading: "With the best controller, noise and disturbances of the stated sizes take up to about {share} of the \
            allowed moves.",
    }),
    ..disturbed_score("hinf_d", |evaluation| {
        disturbed_usage(evaluation).map(|usage| usage.hinf).into()
    })
};

pub(crate) static H2_D: Score = Score {
    title: "RMS input with disturbances",
    meaning: "As h2, against noise and disturbances together.",
    is_trusted: |evaluation| is_repeatable(evaluation, |usage| usage.h2),
    bound: Some(Relaxation::H2),
    ..disturbed_score("h2_d", |evaluation| {
        disturbed_usage(evaluation).map(|usage| usage.h2).into()
    })
};

pub(super) const NO_DISTURBANCES: &str =
    "it needs disturbances; give the model `bd`, or an input role = \"disturbance\"";

const fn disturbed_score(name: &'static str, compute: fn(&Evaluation) -> Value) -> Score {
    Score {
        effort: Effort::Cubic,
        optional: true,
        always_exists: false,
        prepare: |scorer| Disturbed::of_plant(scorer).map(drop),
        needs_only_poles: false,
        ..usage_score(name, compute)
    }
}

fn disturbed_usage(evaluation: &Evaluation) -> Option<Usage> {
    *evaluation.attempt(|evaluation| {
        let Some(against_noise) = Usage::of(evaluation) else {
            return Ok(None);
        };
        let disturbed = Disturbed::of_plant(evaluation.scorer).or(Err(Failed))?;
        disturbed
            .usage(evaluation.structure, against_noise)
            .map(Some)
    })?
}

/// Whether a figure survives a change in the data as large as the rounding that they have been through.
fn is_repeatable(evaluation: &Evaluation, figure: fn(Usage) -> f64) -> bool {
    let Some(usage) = disturbed_usage(evaluation) else {
        return true;
    };
    let again = evaluation.once(|evaluation| {
        Disturbed::of_plant(evaluation.scorer)
            .ok()?
            .solve(evaluation.structure, true)
    });
    again.is_some_and(|again| agree(figure(usage), figure(again)))
}

/// Each output set costs a Riccati equation, so this many are remembered.
const REMEMBERED: usize = 4096;

/// The outputs, and whether the data are perturbed.
type RootKey = (Vec<usize>, bool);

struct Disturbed {
    against_noise: Arc<InputUsage>,
    /// From the disturbances to every output, shifted by `decay`. The poles to move come first.
    system: StateSpace,
    /// Per output: its delay, and the filter that makes its noise white.
    sensors: Vec<(f64, StateSpace)>,
    gramian: Matrix,
    roots: BoundedCache<RootKey, Option<Matrix>>,
}

impl Disturbed {
    fn of_plant(scorer: &Scorer) -> Result<&Self> {
        scorer.attempt(Self::new)
    }

    fn new(scorer: &Scorer) -> Result<Self> {
        let against_noise = InputUsage::of_plant(scorer)?.clone();
        let plant = &scorer.plant;
        let poles = &scorer.poles;
        let decay = scorer.poles.decay.max(0.0);
        let disturbances = plant.with_role(Role::Disturbance);
        if disturbances.is_empty() {
            return Err(Error::input(NO_DISTURBANCES));
        }
        let unit = StateSpace::from_gain(Matrix::identity(1, 1));
        let mut sensors = vec![(0.0, unit.clone()); plant.variables.outputs.len()];
        if against_noise.system.order() == 0 {
            return Ok(Self {
                against_noise,
                system: unit,
                sensors,
                gramian: Matrix::zeros(0, 0),
                roots: BoundedCache::new(REMEMBERED),
            });
        }
        let delays = plant.separate_delays(&plant.with_disturbances(&scorer.candidates)).ok_or_else(|| {
            Error::input(
                "each delay must be that of an output plus that of an input or disturbance; use `hinf` or `h2` instead",
            )
        })?;

        let set_apart = poles
            .slow
            .iter()
            .filter(|pole| pole.is_to_move() || pole.class != Class::Stable);
        let stable = plant
            .spectrum
            .split(
                &plant.whole,
                set_apart.clone().map(|pole| &pole.coupling.mode),
            )?
            .rest;
        // Poles that cost no input are taken as just stable.
        let idle = set_apart.filter(|pole| pole.treatment != Treatment::Costly);
        let margin = decay
            + idle
                .clone()
                .map(|pole| 2.0 * pole.rate.re)
                .fold(0.0, larger)
            + 10.0 * poles.marginal;
        let idle = plant
            .spectrum
            .split(&plant.whole, idle.map(|pole| &pole.coupling.mode))?
            .part
            .system
            .shifted(-margin);
        let outputs: Vec<usize> = (0..sensors.len()).collect();
        let costly = shifted_with_delays(scorer, &delays)?;
        let mut system = costly
            .plus(&idle.plus(&stable).shifted(decay))
            .select(&outputs, &disturbances);

        // Shifting exp(-delay s) by the decay leaves the factor exp(delay decay).
        for (j, delay) in delays.inputs[scorer.candidates.inputs.len()..]
            .iter()
            .enumerate()
        {
            system.b.column_mut(j).scale_mut((delay * decay).exp());
            system.d.column_mut(j).scale_mut((delay * decay).exp());
        }
        for (&i, &delay) in scorer.candidates.outputs.iter().zip(&delays.outputs) {
            let variable = &plant.variables.outputs[i];
            let weight = variable
                .weight
                .as_ref()
                .map(|weight| weight_in_plane(weight, system.sample_time));
            let Rational { gain, zeros, poles } = weight.unwrap_or(Rational {
                gain: 1.0,
                zeros: vec![],
                poles: vec![],
            });
            if variable
                .weight
                .as_ref()
                .is_some_and(|weight| weight.zeros.len() < weight.poles.len())
            {
                return Err(Error::input(format!(
                    "the weight of `{}` must not fall to zero at high frequency",
                    variable.name
                )));
            }
            let whitening = Rational {
                gain: (delay * decay).exp() / gain,
                zeros: poles,
                poles: zeros,
            };
            sensors[i] = (
                delay,
                realize(&[vec![whitening]], system.sample_time)?
                    .0
                    .shifted(decay),
            );
        }
        let moved = &against_noise.system;
        let factor = GramianSolver::new(&moved.a, moved.sample_time.is_some())?
            .factor(&system.b.rows(0, moved.order()).into_owned());
        Ok(Self {
            against_noise,
            system,
            sensors,
            gramian: factor.tr_mul(&factor),
            roots: BoundedCache::new(REMEMBERED),
        })
    }

    /// Disturbances cannot lower the usage, and the search relies on that. So a result that falls short of the usage against
    /// noise alone by more than rounding is a failure.
    fn usage(
        &self,
        structure: &Structure,
        against_noise: Usage,
    ) -> std::result::Result<Usage, Failed> {
        let found = self.solve(structure, false).ok_or(Failed)?;
        let checked = |found: f64, least: f64| {
            if found.is_finite() && found >= (1.0 - TRUSTED_ERROR) * least {
                Ok(found.max(least))
            } else {
                Err(Failed)
            }
        };
        Ok(Usage {
            hinf: checked(found.hinf, against_noise.hinf)?,
            h2: checked(found.h2, against_noise.h2)?,
        })
    }

    fn solve(&self, structure: &Structure, is_perturbed: bool) -> Option<Usage> {
        if self.gramian.is_empty() {
            return Some(Usage { hinf: 0.0, h2: 0.0 });
        }
        let key = (structure.outputs.clone(), is_perturbed);
        let root = self.roots.get(key, || {
            self.covariance_root(&self.against_noise.system, &structure.outputs, is_perturbed)
        })?;
        self.against_noise
            .against(&structure.inputs, &root, is_perturbed)
    }

    /// A square root of Y + Pd. A delayed sensor says nothing of the most recent past, so from the longest delay to the
    /// present the covariance follows the Riccati flow of the sensors that are left.
    fn covariance_root(
        &self,
        moved: &StateSpace,
        outputs: &[usize],
        is_perturbed: bool,
    ) -> Option<Matrix> {
        let disturbances: Vec<usize> = (0..self.system.b.ncols()).collect();
        let filters: Vec<StateSpace> = outputs.iter().map(|&i| self.sensors[i].1.clone()).collect();
        let mut measured = self
            .system
            .select(outputs, &disturbances)
            .then(&StateSpace::side_by_side(&filters));
        if is_perturbed {
            measured = measured.perturbed(PERTURBATION);
        }
        let mut covariance = coprime_riccati(&measured.dual())?;

        let mut delays: Vec<f64> = outputs.iter().map(|&i| self.sensors[i].0).collect();
        delays.sort_by(|a, b| b.total_cmp(a));
        delays.dedup();
        for span in delays.windows(2) {
            let left: Vec<usize> = (0..outputs.len())
                .filter(|&k| self.sensors[outputs[k]].0 <= span[1])
                .collect();
            let (a, g, q) = regulator_terms(&measured.select(&left, &disturbances).dual())?;
            covariance = RiccatiFlow::new(&a, &g, &q, span[0] - span[1], moved.sample_time)?
                .apply(&covariance)?;
        }
        let (values, mut vectors) =
            symmetric_eigen(&(covariance.view((0, 0), self.gramian.shape()) + &self.gramian));
        // Rounding can leave a tiny eigenvalue negative. Its size then stands for the error, which the second solution shows.
        vectors
            .column_iter_mut()
            .zip(values)
            .for_each(|(mut vector, value)| vector *= value.abs().sqrt());
        Some(attenuation(moved, -*delays.last()?) * vectors)
    }
}

/// The poles to move, shifted. A mode that goes further than `decay` gains that much more from each delay.
fn shifted_with_delays(scorer: &Scorer, delays: &Sides<Vec<f64>>) -> Result<StateSpace> {
    let Scorer {
        plant,
        candidates,
        costly,
        ..
    } = scorer;
    let mut system = costly.shift.applied(costly.part.system.clone());
    if costly.shift.is_uniform() {
        return Ok(system);
    }
    if candidates
        .outputs
        .iter()
        .any(|&i| plant.variables.outputs[i].weight.is_some())
    {
        return Err(Error::input(
            "with `damping`, it takes no weights on the measurements; use `hinf` or `h2` instead",
        ));
    }
    let variables = plant.with_disturbances(candidates);
    for side in Side::BOTH {
        for (&k, &delay) in variables[side]
            .iter()
            .zip(&delays[side])
            .filter(|(_, delay)| **delay != 0.0)
        {
            let Some(growth) = costly.shift.further_growth(delay) else {
                continue;
            };
            match side {
                Side::Outputs => system.c.set_row(k, &(system.c.row(k) * growth)),
                Side::Inputs => system.b.set_column(k, &(growth * system.b.column(k))),
            }
        }
    }
    Ok(system)
}
