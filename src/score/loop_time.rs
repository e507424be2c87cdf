//! `loop_time`: how fast the best PI loops on a structure's pairing follow their set points.

use super::definition::{Basis, Better, Effort, Score, WithSize};
use super::details::Detail;
use super::evaluation::{Evaluation, Failed};
use super::rga::{PAIRING, best_pairing};
use super::scorer::Scorer;
use crate::error::{Error, Result};
use crate::linalg::breakdown;
use crate::model::Structure;

use crate::control::pi::{Found, LoopPlant, MAX_LOOPS, Tuner, Tuning};

pub(crate) static LOOP_TIME: Score = Score {
    title: "response time of tuned loops",
    meaning: "Geometric mean of the loops' squared errors after a set-point step, in time units, with the best PI tuning \
        found within `peak` and `usage`. Empty if none was found.",
    effort: Effort::Cubic,
    optional: true,
    is_searched_for: true,
    needs_square: true,
    is_of_pairing: true,
    prepare: check_tunable,
    details: |evaluation, details| details.add(|| tuning_of_row(evaluation)),
    is_trusted: |evaluation| {
        tuned(evaluation).is_none_or(|(_, found)| found.is_resolved() && !found.is_unbounded())
    },
    doubt: "The loops' frequency response could not be resolved, or the model sets no limit to a gain.",
    with_size: WithSize::FavoursFew,
    ..Score::new(
        "loop_time",
        Better::Lower,
        Basis::StateSpace,
        |evaluation| tuned(evaluation).map(|(_, found)| found.loop_time()).into(),
    )
};

fn check_tunable(scorer: &Scorer) -> Result<()> {
    if scorer.plant.system().order() == 0 && scorer.plant.delays.amax() == 0.0 {
        return Err(Error::input(
            "the model is a steady-state gain, so it has no dynamics to tune for; give it lags and delays",
        ));
    }
    (PAIRING.prepare)(scorer)
}

/// The plant between `loops.inputs[k]` and `loops.outputs[k]`.
pub(crate) fn loop_plant(scorer: &Scorer, loops: &Structure) -> Result<LoopPlant> {
    if loops.outputs.len() > MAX_LOOPS {
        return Err(Error::input(format!(
            "{} loops are past the limit of {MAX_LOOPS}; tune some of them, close those under [[loops]], and tune the rest",
            loops.outputs.len()
        )));
    }
    let form = scorer
        .modal_form()
        .ok_or_else(|| breakdown("the plant's eigenvectors overflow"))?;
    let usage = scorer.settings.tuning.usage;
    Ok(LoopPlant::new(
        &scorer.plant,
        form.clone(),
        &scorer.poles,
        scorer.unsettled_couplings(),
        loops,
        usage,
    ))
}

/// The best tuning of the row's pairing, if it meets the limits.
fn tuned<'a>(evaluation: &'a Evaluation) -> Option<&'a (LoopPlant, Found)> {
    let search = |evaluation: &Evaluation| {
        let Some(pairing) = best_pairing(evaluation).filter(|_| evaluation.is_stabilizable())
        else {
            return Ok(None);
        };
        let loops = Structure {
            outputs: evaluation.structure.outputs.clone(),
            inputs: pairing.inputs.clone(),
        };
        let plant = loop_plant(evaluation.scorer, &loops).or(Err(Failed))?;
        let found = Tuner::new(&plant, evaluation.scorer.settings.tuning).best();
        Ok(found
            .filter(Found::meets_limits)
            .map(|found| (plant, found)))
    };
    evaluation.attempt(search)?.as_ref()
}

/// The same as a row keeps it for the report: with short responses, and only to the set points.
fn tuning_of_row(evaluation: &Evaluation) -> Option<Tuning> {
    const STEPS: usize = 80;
    let (plant, found) = tuned(evaluation)?;
    Tuner::new(plant, evaluation.scorer.settings.tuning).describe(found, STEPS, 0)
}

impl Detail for Tuning {
    const NAME: &'static str = "tuning";
}
