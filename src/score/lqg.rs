//! `lqg`: the least RMS of the primary outputs and the inputs that any controller reaches.

use std::sync::Arc;

use super::definition::{Basis, Better, Effort, Relaxation, Score, WithSize};
use super::disturbance::NO_DISTURBANCES;
use super::evaluation::{Evaluation, Failed, PERTURBATION, agree};
use super::partial::NO_PRIMARIES;
use super::scorer::Scorer;
use super::settling::Settled;
use crate::bounded_cache::BoundedCache;
use crate::control::{Half, Regulated, delayed};
use crate::error::{Error, Result};
use crate::modal::Class;
use crate::model::{
    Role, Side, Sides, StateSpace, Structure, check_realizable, delay_line, with_delays,
};

pub(crate) static LQG: Score = Score {
    title: "least RMS error and input",
    meaning: "Least RMS of the primary outputs and the inputs together, under white disturbances and noise, with the best controller.",
    effort: Effort::Cubic,
    optional: true,
    prepare: |scorer| LqgPlant::of(scorer).map(drop),
    is_trusted,
    doubt: "lqg takes delays as Padé approximants and had not settled at the highest order, or its Riccati equations are \
        ill-conditioned.",
    bound: Some(Relaxation::Lqg),
    with_size: WithSize::Improves,
    ..Score::new("lqg", Better::Lower, Basis::StateSpace, |evaluation| {
        least_rms(evaluation).map(|settled| settled.value).into()
    })
};

/// `None` if no controller keeps the variance finite.
pub(crate) fn least_rms(evaluation: &Evaluation) -> Option<Settled> {
    *evaluation.attempt(|evaluation| {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        if !evaluation.is_stabilizable() {
            return Ok(None);
        }
        let plant = LqgPlant::of(scorer).or(Err(Failed))?;
        let is_approximate = scorer.plant.delays_of(&plant.with_fixed(structure)).amax() > 0.0
            && scorer.plant.system().sample_time.is_none();
        match Settled::over_pade_orders(is_approximate, |order| {
            plant.rms(scorer, structure, order, false)
        }) {
            None if holds_every_pole(scorer, structure) => Err(Failed),
            settled => Ok(settled),
        }
    })?
}

fn is_trusted(evaluation: &Evaluation) -> bool {
    let Some(settled) = least_rms(evaluation) else {
        return true;
    };
    let again = |plant: &Arc<LqgPlant>| {
        plant.rms(evaluation.scorer, evaluation.structure, settled.order, true)
    };
    settled.has_four_digits()
        && LqgPlant::of(evaluation.scorer)
            .ok()
            .and_then(again)
            .is_some_and(|again| agree(settled.value, again))
}

/// Whether the structure sees and reaches every pole that is not stable, those that are left alone included.
fn holds_every_pole(scorer: &Scorer, structure: &Structure) -> bool {
    scorer
        .poles
        .slow
        .iter()
        .all(|pole| pole.class == Class::Stable || pole.coupling.is_covered_by(structure))
}

/// A side, its variables, the order of their delays' approximants or 0 for no delay, and whether the data are perturbed.
type HalfKey = (bool, Vec<usize>, usize, bool);

pub(crate) struct LqgPlant {
    /// For the inputs the plant, and for the outputs its dual. Both are without delays.
    pub facing: Sides<Regulated>,
    /// Each variable's own delay, unless those of the elements cannot be written so.
    delays: Option<Sides<Vec<f64>>>,
    halves: BoundedCache<HalfKey, Option<Arc<Half>>>,
}

impl LqgPlant {
    pub fn of(scorer: &Scorer) -> Result<&Arc<Self>> {
        scorer.attempt(|scorer| Self::new(scorer).map(Arc::new))
    }

    fn new(
        Scorer {
            plant,
            poles,
            candidates,
            ..
        }: &Scorer,
    ) -> Result<Self> {
        /// About 400 MB of solutions.
        const REMEMBERED_ENTRIES: usize = 50_000_000;
        let fixed = Structure {
            outputs: plant.with_role(Role::Primary),
            inputs: plant.with_role(Role::Disturbance),
        };
        if fixed.outputs.is_empty() {
            return Err(Error::input(NO_PRIMARIES));
        }
        if fixed.inputs.is_empty() {
            return Err(Error::input(NO_DISTURBANCES));
        }
        let system = plant.system().clone();
        let mut pairs = fixed
            .outputs
            .iter()
            .flat_map(|&i| fixed.inputs.iter().map(move |&j| (i, j)));
        if let Some((i, j)) =
            pairs.find(|&place| system.sample_time.is_none() && system.d[place] != 0.0)
        {
            return Err(Error::input(format!(
                "`{}` reaches `{}` without a lag, so white noise gives it an infinite variance; add a lag to the model, or rank by `loss`",
                plant.variables.inputs[j].name, plant.variables.outputs[i].name
            )));
        }
        let all = Sides::from_fn(|side| [&candidates[side][..], &fixed[side]].concat());
        check_realizable(&plant.delays_of(&all), system.sample_time)?;
        // The delay of a primary output or of a white disturbance changes no variance.
        let delays = plant
            .separate_delays(&all)
            .filter(|delays| delays.inputs.iter().all(|&delay| delay >= 0.0));
        let delays = delays.map(|delays| {
            let mut by_variable = plant.variables.map(|variables| vec![0.0; variables.len()]);
            for side in Side::BOTH {
                all[side]
                    .iter()
                    .zip(&delays[side])
                    .for_each(|(&k, &delay)| by_variable[side][k] = delay);
            }
            by_variable
        });
        let capacity = (REMEMBERED_ENTRIES / (2 * (system.order() + 8).pow(2))).max(4);
        let marginal = poles
            .of_class(Class::Marginal)
            .next()
            .map(|_| (poles.marginal, plant.whole.resolution));
        let regulated = Regulated {
            system,
            fixed,
            marginal,
        };
        Ok(Self {
            facing: Sides {
                outputs: regulated.dual(),
                inputs: regulated,
            },
            delays,
            halves: BoundedCache::new(capacity),
        })
    }

    /// The structure, and then the primary outputs and the disturbances.
    pub fn with_fixed(&self, structure: &Structure) -> Structure {
        Sides::from_fn(|side| [&structure[side][..], &self.facing.inputs.fixed[side]].concat())
    }

    /// Whether the plant without its delays is never worse than with them.
    pub fn is_bounded_without_delays(&self) -> bool {
        self.delays.is_some()
    }

    /// Whether the half of these ascending variables, without delays, costs nothing any more.
    pub fn knows(&self, side: Side, variables: &[usize]) -> bool {
        self.halves
            .contains(&(side == Side::Outputs, variables.to_vec(), 0, false))
    }

    pub fn half_without_delays(&self, side: Side, variables: &[usize]) -> Option<Arc<Half>> {
        self.half(side, variables, 0, false)
    }

    fn half(
        &self,
        side: Side,
        variables: &[usize],
        order: usize,
        is_perturbed: bool,
    ) -> Option<Arc<Half>> {
        let delay = |k: usize| self.delays.as_ref().map_or(0.0, |delays| delays[side][k]);
        let order = if variables.iter().any(|&k| delay(k) > 0.0) {
            order
        } else {
            0
        };
        self.halves.get(
            (
                side == Side::Outputs,
                variables.to_vec(),
                order,
                is_perturbed,
            ),
            || {
                let facing = &self.facing[side];
                let line = |&k: &usize| delay_line(delay(k), facing.system.sample_time, order);
                let lines = (order > 0).then(|| {
                    StateSpace::side_by_side(&variables.iter().map(line).collect::<Vec<_>>())
                });
                if is_perturbed {
                    return Regulated {
                        system: facing.system.perturbed(PERTURBATION),
                        ..facing.clone()
                    }
                    .solve(variables, lines)
                    .map(Arc::new);
                }
                facing.solve(variables, lines).map(Arc::new)
            },
        )
    }

    fn rms(
        &self,
        scorer: &Scorer,
        structure: &Structure,
        order: usize,
        is_perturbed: bool,
    ) -> Option<f64> {
        let total = |plant: &Regulated, regulator: &Half, estimator: &Half| {
            let regulator = plant.regulator(regulator);
            Some((regulator.known_cost + plant.estimation_cost(&regulator, estimator)).sqrt())
                .filter(|rms| rms.is_finite())
        };
        if self.delays.is_some() {
            let half = |side: Side| self.half(side, &structure[side], order, is_perturbed);
            return total(
                &self.facing.inputs,
                &*half(Side::Inputs)?,
                &*half(Side::Outputs)?,
            );
        }
        // The elements' own delays make other states for each structure.
        let all = self.with_fixed(structure);
        let system = scorer
            .plant
            .system()
            .select(&all.outputs, &all.inputs)
            .trimmed();
        let mut system = with_delays(&system, &scorer.plant.delays_of(&all), order).ok()?;
        if scorer
            .poles
            .slow
            .iter()
            .any(|pole| pole.class != Class::Stable)
        {
            system = scorer
                .plant
                .without_hidden(system, scorer.poles.marginal)
                .ok()?;
        }
        let system = if is_perturbed {
            system.perturbed(PERTURBATION)
        } else {
            system
        };
        let (plant, own) = self.facing.inputs.of_structure(system, structure.size());
        total(
            &plant,
            &plant.solve(&own.inputs, None)?,
            &plant.dual().solve(&own.outputs, None)?,
        )
    }
}

/// The structure with its delays as states, and the places of its variables in that.
pub(crate) fn regulated(scorer: &Scorer, structure: &Structure) -> Result<(Regulated, Structure)> {
    let plant = LqgPlant::of(scorer)?;
    Ok(plant.facing.inputs.of_structure(
        delayed(&scorer.plant, &scorer.poles, &plant.with_fixed(structure))?,
        structure.size(),
    ))
}
