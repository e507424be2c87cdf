//! `mixed`: the least mixed sensitivity that any controller reaches, against the study's `bandwidth`, `peak` and `usage`.

use std::cell::Cell;

use super::definition::{Basis, Better, Effort, Limit, Relaxation, Score, WithSize};
use super::evaluation::{Evaluation, Failed, PERTURBATION, TRUSTED_ERROR, agree};
use super::loop_shaping::GAMMA;
use super::rga::working_bandwidth;
use super::scorer::Scorer;
use super::settling::{Approximated, Settled};
use crate::bounded_cache::BoundedCache;
use crate::control::{Controller, Level, MixedDesign, RightInverse, Samples, Specification};
use crate::error::{Error, Result};
use crate::modal::Class;
use crate::model::{PADE_ORDER, StateSpace, Structure};
use crate::number::brief;

pub(crate) static MIXED: Score = Score {
    title: "least mixed sensitivity",
    meaning: "Least H-infinity norm of the weighted S over K S. Under 1, some controller meets bandwidth, peak and usage at once.",
    effort: Effort::Cubic,
    optional: true,
    needs_enough_inputs: true,
    prepare: |scorer| {
        if scorer.bandwidth > 0.0 {
            return (GAMMA.prepare)(scorer);
        }
        let example = working_bandwidth(scorer).map(|own| format!(", such as {}", brief(own)));
        Err(Error::input(format!(
            "it needs a speed to aim at; set `bandwidth` above 0{}",
            example.unwrap_or_default()
        )))
    },
    caveat,
    estimate: Some(
        |&Evaluation {
             scorer, structure, ..
         }| {
            samples(scorer)
                .least_level(specification(scorer), structure)
                .into()
        },
    ),
    is_trusted,
    doubt: "mixed takes delays as Padé approximants and had not settled at the highest order, or its Riccati equations are \
        ill-conditioned.",
    bound: Some(Relaxation::Mixed),
    limit: Some(Limit {
        level: 1.0,
        needs_scales: true,
        consequence: "No controller is sure to meet `bandwidth`, `peak` and `usage` at once. `polevec explain` says which of them binds.",
        reading: "Some controller meets `bandwidth`, `peak` and `usage` at once.",
    }),
    with_size: WithSize::FavoursFew,
    ..Score::new("mixed", Better::Lower, Basis::StateSpace, |evaluation| {
        solution(evaluation).map(|own| own.value).into()
    })
};

fn caveat(scorer: &Scorer) -> Option<String> {
    let text = if scorer.plant.system().order() == 0 && scorer.plant.delays.amax() == 0.0 {
        "the model is a steady-state gain, so mixed takes it to respond at once; give it its lags and delays"
    } else if scorer
        .poles
        .of_class(Class::Marginal)
        .any(|pole| pole.is_to_move())
        && scorer.poles.decay > 0.0
    {
        "a marginal pole costs nothing in mixed, so a structure that barely sees or reaches one can score well; look at its hinf too"
    } else {
        return None;
    };
    Some(text.to_owned())
}

#[derive(Clone, Copy)]
struct Solution {
    value: f64,
    /// Of the Padé approximants.
    order: usize,
    is_settled: bool,
}

pub(crate) fn specification(scorer: &Scorer) -> Specification {
    let limits = scorer.settings.tuning.limits;
    Specification {
        bandwidth: scorer.bandwidth,
        peak: limits.peak,
        usage: limits.usage,
    }
}

pub(crate) fn samples(scorer: &Scorer) -> &Samples {
    scorer.once(
        |Scorer {
             plant,
             poles,
             candidates,
             bandwidth,
             ..
         }| {
            // An unstable pole forces a crossover above it.
            let rates = poles
                .of_class(Class::Unstable)
                .map(|pole| 2.0 * pole.rate.norm());
            Samples::new(
                plant,
                poles,
                candidates,
                [*bandwidth, rates.fold(*bandwidth, f64::max)],
            )
        },
    )
}

/// What the score would be for another specification near the study's. `None` if it has no value.
pub(crate) fn least_mixed(evaluation: &Evaluation, wanted: Specification) -> Option<f64> {
    let Solution { value, order, .. } = solution(evaluation)?;
    let system = Approximated::new(evaluation.scorer, evaluation.structure).at_order(order)?;
    Some(level(evaluation.scorer, &system, wanted, value)?.value)
}

/// Whether one Riccati equation proves the score to be over `level`. It is not tried for delays that need approximants.
pub(crate) fn is_mixed_over(scorer: &Scorer, structure: &Structure, level: f64) -> bool {
    let own = Approximated::new(scorer, structure);
    let is_exact = own.system.sample_time.is_some() || own.delays.amax() == 0.0;
    let system = is_exact.then(|| own.at_order(PADE_ORDER)).flatten();
    let inverse = system.and_then(|system| {
        RightInverse::new(&system, specification(scorer), scorer.poles.marginal)
    });
    inverse.is_some_and(|inverse| inverse.refutes(level))
}

/// The structure with approximants of the usual order for its delays, unless that has more than so many states.
pub(crate) fn with_few_states(
    scorer: &Scorer,
    structure: &Structure,
    most: usize,
) -> Option<StateSpace> {
    let own = Approximated::new(scorer, structure);
    let of_delays = own
        .system
        .sample_time
        .map_or(0.0, |step| own.delays.amax() / step);
    (own.system.order() + of_delays as usize <= most && own.delays.len() <= most).then_some(())?;
    own.at_order(PADE_ORDER)
        .filter(|system| system.order() <= most)
}

/// A controller that comes near a score of `bound`.
pub(crate) fn mixed_controller(
    &Evaluation {
        scorer, structure, ..
    }: &Evaluation,
    bound: f64,
) -> Result<Controller> {
    let own = Approximated::new(scorer, structure);
    let design = MixedDesign {
        wanted: specification(scorer),
        bound,
        marginal: scorer.poles.marginal,
        exact: scorer
            .plant
            .over_frequency()
            .select(&structure.outputs, &structure.inputs),
        at_order: &|order| own.at_order(order),
    };
    design.controller()
}

fn solution(evaluation: &Evaluation) -> Option<Solution> {
    /// A table's rows are solved in the search, and asked for again when it ends.
    const REMEMBERED: usize = 100_000;
    let (scorer, size) = (evaluation.scorer, evaluation.structure.size());
    if !evaluation.is_stabilizable() || size.outputs > size.inputs || scorer.bandwidth == 0.0 {
        return None;
    }
    let remembered = |&Evaluation {
                          scorer, structure, ..
                      }: &Evaluation| {
        let known = scorer.once(|_| BoundedCache::new(REMEMBERED));
        known
            .get(structure.clone(), || solve(scorer, structure))
            .ok_or(Failed)
    };
    evaluation.attempt(remembered).copied()
}

fn level(scorer: &Scorer, system: &StateSpace, wanted: Specification, guess: f64) -> Option<Level> {
    RightInverse::new(system, wanted, scorer.poles.marginal)?.least_level(guess)
}

fn solve(scorer: &Scorer, structure: &Structure) -> Option<Solution> {
    /// A level is found to 1e-6, so two orders cannot be asked to agree much better.
    const SETTLED: f64 = 0.2 * TRUSTED_ERROR;
    let (wanted, own) = (specification(scorer), Approximated::new(scorer, structure));
    let least = samples(scorer).least_level(wanted, structure);
    let last = Cell::new(Level {
        value: least,
        gap: 0.0,
    });
    let settled = Settled::within(SETTLED, &scorer.plant, own.delays.amax(), |order| {
        last.set(level(
            scorer,
            &own.at_order(order)?,
            wanted,
            last.get().value,
        )?);
        Some(last.get().value)
    })?;
    // The bound has the exact delays, so it shows what approximants miss. It also keeps the search's test from ever being wrong.
    Some(Solution {
        value: settled.value.max(least),
        order: settled.order,
        is_settled: settled.has_four_digits() && last.get().gap <= TRUSTED_ERROR,
    })
}

fn is_trusted(evaluation: &Evaluation) -> bool {
    let (scorer, Some(first)) = (evaluation.scorer, solution(evaluation)) else {
        return true;
    };
    let again = || {
        let system = Approximated::new(scorer, evaluation.structure).at_order(first.order)?;
        level(
            scorer,
            &system.perturbed(PERTURBATION),
            specification(scorer),
            first.value,
        )
    };
    first.is_settled
        && again()
            .is_some_and(|again| again.gap <= TRUSTED_ERROR && agree(first.value, again.value))
}
