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
    Role, SUMMING, Side, Sides, StateSpace, Structure, check_realizable, delay_line, with_delays,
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
        let delay = plant.approximated_delay(scorer, structure);
        match Settled::over_pade_orders(&scorer.plant, delay, |order| {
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

/// How a half takes its variables' delays.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Delays {
    Ignored,
    /// As states. Of continuous ones, only what they have over the shortest is taken, by approximants of this order.
    AsStates(usize),
    /// Exactly, and with the bits of this time added to each.
    Exact(u64),
}

/// Whether it is of the outputs, its variables, their delays, and whether the data are perturbed.
type HalfKey = (bool, Vec<usize>, Delays, bool);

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
        self.halves.contains(&(
            side == Side::Outputs,
            variables.to_vec(),
            Delays::Ignored,
            false,
        ))
    }

    pub fn half_without_delays(&self, side: Side, variables: &[usize]) -> Option<Arc<Half>> {
        self.half(side, variables, Delays::Ignored, false)
    }

    fn delays_of(&self, side: Side, variables: &[usize]) -> Vec<f64> {
        let delay = |&k: &usize| self.delays.as_ref().map_or(0.0, |delays| delays[side][k]);
        variables.iter().map(delay).collect()
    }

    /// The side whose delays differ less, its shortest delay, and how much longer its longest is. In continuous time only
    /// those differences need approximants.
    fn more_even_side(&self, structure: &Structure) -> (Side, f64, f64) {
        let [outputs, inputs] = [Side::Outputs, Side::Inputs].map(|side| {
            let delays = self.delays_of(side, &structure[side]).into_iter();
            let shortest = delays.clone().fold(f64::INFINITY, f64::min);
            (side, shortest, delays.fold(0.0, f64::max) - shortest)
        });
        if inputs.2 < outputs.2 {
            inputs
        } else {
            outputs
        }
    }

    fn approximated_delay(&self, scorer: &Scorer, structure: &Structure) -> f64 {
        match self.delays {
            Some(_) => self.more_even_side(structure).2,
            None => scorer.plant.delays_of(&self.with_fixed(structure)).amax(),
        }
    }

    fn half(
        &self,
        side: Side,
        variables: &[usize],
        taken: Delays,
        is_perturbed: bool,
    ) -> Option<Arc<Half>> {
        let (facing, mut delays) = (&self.facing[side], self.delays_of(side, variables));
        let step = facing.system.sample_time;
        let change = match taken {
            Delays::AsStates(_) if step.is_none() => {
                -delays.iter().copied().fold(f64::INFINITY, f64::min)
            }
            Delays::Exact(bits) => f64::from_bits(bits),
            _ => 0.0,
        };
        for delay in &mut delays {
            let rest = *delay + change;
            *delay = if rest > SUMMING * *delay { rest } else { 0.0 };
        }
        let taken = if delays.iter().any(|&delay| delay > 0.0) {
            taken
        } else {
            Delays::Ignored
        };
        // The cache must not be entered again while it waits for this half.
        let undelayed = match taken {
            Delays::Exact(_) => self.half(side, variables, Delays::Ignored, is_perturbed),
            _ => None,
        };
        let solve = || {
            let perturbed = is_perturbed.then(|| Regulated {
                system: facing.system.perturbed(PERTURBATION),
                ..facing.clone()
            });
            let facing = perturbed.as_ref().unwrap_or(facing);
            match taken {
                Delays::Ignored => facing.solve(variables, None),
                Delays::AsStates(order) => {
                    let lines = delays.iter().map(|&delay| delay_line(delay, step, order));
                    facing.solve(
                        variables,
                        Some(StateSpace::side_by_side(&Vec::from_iter(lines))),
                    )
                }
                Delays::Exact(_) => facing.behind_delays(undelayed.as_deref()?, variables, &delays),
            }
        };
        let key = (
            side == Side::Outputs,
            variables.to_vec(),
            taken,
            is_perturbed,
        );
        self.halves.get(key, || solve().map(Arc::new))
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
            let is_exact = scorer.plant.system().sample_time.is_none()
                && scorer.plant.delays_of(structure).amax() > 0.0;
            let (side, other) = if is_exact {
                let (side, shortest, _) = self.more_even_side(structure);
                (side, Delays::Exact(shortest.to_bits()))
            } else {
                (Side::Inputs, Delays::AsStates(order))
            };
            let half =
                |side: Side, taken: Delays| self.half(side, &structure[side], taken, is_perturbed);
            return total(
                &self.facing[side],
                &*half(side, Delays::AsStates(order))?,
                &*half(side.other(), other)?,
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
