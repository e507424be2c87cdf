//! `loop_time` and `upset`: how well the best single loops on a structure follow their set points, and meet disturbances.

use serde::{Deserialize, Serialize};

use super::definition::{Basis, Better, Effort, Score, WithSize};
use super::details::{Detail, Details};
use super::evaluation::{Evaluation, Failed};
use super::network::Network;
use super::rga::{PAIRING, best_pairing, best_pairings};
use super::scorer::Scorer;
use super::value::Value;
use crate::control::loops::{Aim, Depth, EarlierTuning, Found, LoopPlant, Tuner, Tuning, assess};
use crate::error::{Error, Result};
use crate::model::{Control, Role, Structure};

pub(crate) static LOOP_TIME: Score = Score {
    title: "response time of tuned loops",
    meaning: "Geometric mean of the loops' squared errors after a set-point step, in time units, with the best tuning \
        found within the limits. Empty if none was found.",
    with_size: WithSize::FavoursFew,
    ..tuned_score("loop_time", Better::Lower, |evaluation| {
        tuned(evaluation).map(|own| own.found.loop_time()).into()
    })
};

pub(crate) static UPSET: Score = Score {
    title: "error of tuned loops after disturbances",
    meaning: "Root of the squared scaled errors of the loops' and the primary outputs, over a step in each disturbance, with \
        the best tuning found for the study's `aim`. Empty if none was found, or if an output drifts.",
    prepare: |scorer| check_disturbed(scorer).and_then(|()| (LOOP_TIME.prepare)(scorer)),
    caveat: |scorer| {
        let is_idle =
            scorer.plant.with_role(Role::Primary).is_empty() && scorer.candidates.outputs.len() > 1;
        is_idle.then(|| "no output is primary, so `upset` counts only each structure's own measurements; give the outputs that matter that role".to_owned())
    },
    with_size: WithSize::FavoursFew,
    ..tuned_score("upset", Better::Lower, |evaluation| {
        let upset =
            |evaluation: &Evaluation| Some(tuned(evaluation)?.described(Depth::Figures).upset);
        // A failure is noted each time that it is asked for.
        tuned(evaluation).and(*evaluation.once(upset)).into()
    })
};

pub(crate) static TUNED_PAIRING: Score = Score {
    title: "pairing with the best tuning",
    meaning: "Of the first `tune_pairings` pairings, the one whose tuning is the best. Empty if none was found.",
    ..tuned_score("tuned_pairing", Better::Text, |evaluation| {
        let text = |own: &Tuned| evaluation.scorer.plant.pairing_text(&own.loops);
        tuned(evaluation).map_or(Value::Missing, |own| text(own).into())
    })
};

const fn tuned_score(
    name: &'static str,
    better: Better,
    compute: fn(&Evaluation) -> Value,
) -> Score {
    Score {
        effort: Effort::Cubic,
        optional: true,
        is_searched_for: true,
        needs_square: true,
        is_of_pairing: true,
        prepare: |scorer| refuse_dampers(scorer).and_then(|()| check_tunable(scorer)),
        brings: |scorer| match scorer.settings.tuning.further_pairings {
            0 => &["loop_time"],
            _ => &["loop_time", "tuned_pairing"],
        },
        details: |evaluation, details| {
            details.add(|| Some(tuned(evaluation)?.described(Depth::Row)));
            details.add(|| other_pairing(evaluation));
        },
        is_trusted: |evaluation| tuned(evaluation).is_none_or(|own| own.is_trusted),
        doubt: "The loops' frequency response could not be resolved, the model sets no limit to a gain, or the loops act \
            past the range of a reduced model.",
        ..Score::new(name, better, Basis::StateSpace, compute)
    }
}

fn check_disturbed(scorer: &Scorer) -> Result<()> {
    if scorer.plant.with_role(Role::Disturbance).is_empty() {
        return Err(Error::input(
            "the model has no disturbances; add some, or give an input that role",
        ));
    }
    Ok(())
}

fn refuse_dampers(scorer: &Scorer) -> Result<()> {
    let control = |&k: &usize| {
        scorer.plant.variables.outputs[k]
            .wishes
            .control
            .or(scorer.settings.tuning.control)
    };
    if scorer
        .candidates
        .outputs
        .iter()
        .any(|k| control(k) == Some(Control::Damper))
    {
        return Err(Error::input(
            "it is of loops that follow set points, and a damper follows none; leave it out, and let `polevec tune` find the dampers",
        ));
    }
    Ok(())
}

pub(crate) fn check_tunable(scorer: &Scorer) -> Result<()> {
    if scorer.plant.system().order() == 0 && scorer.plant.delays.amax() == 0.0 {
        return Err(Error::input(
            "the model is a steady-state gain, so it has no dynamics to tune for; give it lags and delays",
        ));
    }
    if scorer.settings.tuning.aim == Aim::Disturbances {
        check_disturbed(scorer).map_err(|error| error.at_key("screen.aim"))?;
    }
    (PAIRING.prepare)(scorer)
}

/// The loops of a row, with a tuning within the limits.
struct Tuned {
    loops: Structure,
    plant: LoopPlant,
    found: Found,
    is_trusted: bool,
}

impl Tuned {
    fn of(scorer: &Scorer, loops: Structure) -> Result<Option<Self>> {
        let network = Network::around(scorer, &loops, false)?;
        let plant = network.plant()?;
        let Some(found) = Tuner::new(std::slice::from_ref(&plant))
            .best()
            .filter(Found::meets_limits)
        else {
            return Ok(None);
        };
        let is_exact = !network.is_approximate
            && network
                .feels_the_reduction(&plant, &found.controllers())?
                .is_none();
        Ok(Some(Self {
            is_trusted: is_exact && found.is_resolved() && !found.is_unbounded,
            loops,
            plant,
            found,
        }))
    }

    fn described(&self, depth: Depth) -> Tuning {
        assess(
            &self.plant,
            &self.found.controllers(),
            self.found.limits,
            depth,
        )
    }
}

fn tuned<'a>(evaluation: &'a Evaluation) -> Option<&'a Tuned> {
    let search = |evaluation: &Evaluation| {
        let (scorer, mut best) = (evaluation.scorer, None::<Tuned>);
        let count = if evaluation.pairing.is_some() {
            1
        } else {
            1 + scorer.settings.tuning.further_pairings
        };
        for pairing in best_pairings(
            evaluation,
            count * usize::from(evaluation.is_stabilizable()),
        ) {
            let loops = Structure {
                outputs: evaluation.structure.outputs.clone(),
                inputs: pairing.inputs,
            };
            let own = Tuned::of(scorer, loops).or(Err(Failed))?;
            best = own
                .filter(|own| {
                    best.as_ref()
                        .is_none_or(|best| own.found.is_better_than(&best.found))
                })
                .or(best);
        }
        Ok(best)
    };
    evaluation.attempt(search)?.as_ref()
}

/// The loops of the best tuning within the limits, with their plant.
pub(crate) fn tuned_loops<'a>(
    evaluation: &'a Evaluation,
) -> Option<(&'a Structure, &'a LoopPlant, &'a Found)> {
    tuned(evaluation).map(|own| (&own.loops, &own.plant, &own.found))
}

/// The pairing that tunes best, where that is not the one that the row lists.
#[derive(Serialize, Deserialize)]
pub(crate) struct OtherPairing {
    pub text: String,
    pub has_integrity: bool,
}

fn other_pairing(evaluation: &Evaluation) -> Option<OtherPairing> {
    let (scorer, loops) = (evaluation.scorer, &tuned(evaluation)?.loops);
    best_pairing(evaluation).filter(|listed| listed.inputs != loops.inputs)?;
    let paired = Evaluation::paired(scorer, evaluation.structure, Some(&loops.inputs));
    Some(OtherPairing {
        text: scorer.plant.pairing_text(loops),
        has_integrity: best_pairing(&paired)?.integrity,
    })
}

impl Detail for OtherPairing {
    const NAME: &'static str = "other pairing";
}

/// The tuning that a row keeps for the report.
pub(crate) fn tuning_of_row(details: &Details) -> Option<Tuning> {
    details
        .get()
        .or_else(|| details.get::<EarlierTuning>().map(Tuning::from))
}

impl Detail for Tuning {
    const NAME: &'static str = "loops";
}

impl Detail for EarlierTuning {
    const NAME: &'static str = "tuning";
}
