//! `gamma`: the optimal level of H∞ loop shaping with unit weights (Glover and McFarlane 1989; Kanno 2007).

use super::definition::{Basis, Better, Effort, Limit, Score};
use super::evaluation::{Estimate, Evaluation, Failed, TRUSTED_ERROR};
use super::scorer::Scorer;
use super::settling::Settled;
use crate::control::optimal_level;
use crate::modal::Class;
use crate::model::{Structure, check_realizable, with_delays};

pub(crate) static GAMMA: Score = Score {
    title: "loop-shaping level",
    meaning: "Optimal H-infinity loop-shaping level. Under about 4, the loop is easy to make robust.",
    ideal: 1.0,
    effort: Effort::Cubic,
    optional: true,
    prepare: |Scorer {
                  plant, candidates, ..
              }| {
        check_realizable(&plant.delays_of(candidates), plant.system().sample_time)
    },
    is_trusted: |evaluation| loop_shaping_level(evaluation).is_none_or(|level| level.trusted),
    doubt: "gamma takes delays as Padé approximants and had not settled at the highest order, or its Riccati equations are \
        ill-conditioned.",
    limit: Some(Limit {
        level: 4.0,
        needs_scales: false,
        consequence: "With these scales as weights, no controller has good margins against coprime-factor uncertainty.",
        reading: "",
    }),
    ..Score::new("gamma", Better::Lower, Basis::StateSpace, |evaluation| {
        loop_shaping_level(evaluation)
            .map(|level| level.value)
            .into()
    })
};

/// `None` if the structure misses a pole to move.
pub(crate) fn loop_shaping_level(evaluation: &Evaluation) -> Option<Estimate<f64>> {
    if !evaluation.is_stabilizable() {
        return None;
    }
    evaluation
        .attempt(|evaluation| level(evaluation.scorer, evaluation.structure).ok_or(Failed))
        .copied()
}

fn level(scorer: &Scorer, structure: &Structure) -> Option<Estimate<f64>> {
    let system = scorer
        .plant
        .system()
        .select(&structure.outputs, &structure.inputs)
        .trimmed();
    let delays = scorer.plant.delays_of(structure);
    let delayed = delays.amax() > 0.0;
    let mut not_stable = scorer
        .poles
        .slow
        .iter()
        .filter(|pole| pole.class != Class::Stable);
    let may_hide = not_stable.any(|pole| delayed || !pole.coupling.is_covered_by(structure));
    let level_at = |order: usize| {
        let system = if delayed {
            with_delays(&system, &delays, order).ok()?
        } else {
            system.clone()
        };
        optimal_level(&if may_hide {
            scorer
                .plant
                .without_hidden(system, scorer.poles.marginal)
                .ok()?
        } else {
            system
        })
    };
    let settled = Settled::over_pade_orders(delayed && system.sample_time.is_none(), level_at)?;
    let value = settled.value;
    Some(Estimate {
        value,
        trusted: settled.has_four_digits() && value * value * f64::EPSILON <= TRUSTED_ERROR,
    })
}
