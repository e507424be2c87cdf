//! Loop-by-loop stabilization, set against the best structure of the same size.

use std::time::{Duration, Instant};

use serde::Serialize;

use super::coverage::Coverage;
use super::explain::Realization;
use crate::control::{DesignProblem, Sequence};
use crate::error::{Error, Result};
use crate::linalg::{Complex, Parts};
use crate::modal::describe;
use crate::model::{Side, Sides, Structure};
use crate::observer::Progress;
use crate::score::{Evaluation, HINF, PAIRING, Usage, best_pairing};
use crate::search::{Criteria, Instructions, Search, Shard};
use crate::study::{Document, Setup, SharedModels};
use crate::{search, watch};

/// The search for the optimum settles for the best so far after this long.
const SEARCH_TIME: Duration = Duration::from_secs(60);

/// Plain data, which is also the layout of `stabilize --json`.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Stabilization {
    pub decay: f64,
    pub poles_to_move: Vec<Parts<f64>>,
    pub loops: Vec<Loop>,
    /// `None` if there was no pole to move.
    pub usage: Option<Comparison>,
    /// The pairing that `screen` lists for the same variables, if it is another.
    pub screen_pairing: Option<String>,
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Loop {
    pub output: String,
    pub input: String,
    /// The pole that it was chosen for, and the pair's entry in that pole's residue.
    pub pole: Parts<f64>,
    pub pole_gain: f64,
    /// `u = -K y` for the scaled variables, between their weights if they have any.
    pub controller: Realization,
    /// With this loop and the earlier ones closed: the poles still to move, and the largest real part of any pole.
    pub poles_left: Vec<Parts<f64>>,
    pub slowest_pole: f64,
}

/// H∞ norms of KS.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Comparison {
    pub with_these_loops: f64,
    /// The `hinf` of the same variables, under a full controller.
    pub least_for_these_variables: Option<f64>,
    pub optimum: Option<Optimum>,
}

/// The structure of the same size with the least `hinf`.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Optimum {
    #[serde(flatten)]
    pub names: Sides<Vec<String>>,
    pub hinf: f64,
    pub proven: bool,
}

impl Stabilization {
    /// Obeys the candidate lists, `never` and `at_most_one`. Fails with [`Error::Infeasible`] if it runs out of pairs.
    pub fn new(
        mut document: Document,
        models: &SharedModels,
        instructions: Instructions,
    ) -> Result<Self> {
        let none = || toml::Value::Array(Vec::new());
        let overrides = [
            ("rank_by", HINF.name.into()),
            ("top", 1.into()),
            ("always", none()),
            ("require", none()),
            ("columns", none()),
            ("sizes", 1.into()),
        ];
        for (key, value) in overrides {
            document.set(&format!("screen.{key}"), value, "stabilize")?;
        }
        let Setup {
            goal,
            criteria,
            warnings,
            ..
        } = Setup::new(&document, models, instructions)?;
        // Whether the structures tie does not matter here.
        warnings
            .iter()
            .filter(|_| goal.scorer.obligations().next().is_some())
            .for_each(watch::warn);
        let (scorer, candidates) = (&goal.scorer, &goal.scorer.candidates);
        let poles_to_move: Vec<Parts<f64>> = scorer
            .poles
            .to_move()
            .map(|pole| pole.rate.into())
            .collect();
        let mut result = Self {
            decay: scorer.poles.decay,
            poles_to_move,
            loops: Vec::new(),
            usage: None,
            screen_pairing: None,
            notes: Vec::new(),
        };
        if result.poles_to_move.is_empty() {
            return Ok(result);
        }
        let problem = DesignProblem::new(&scorer.plant, &scorer.poles, candidates)
            .map_err(|error| error.at("cannot close loops"))?;
        let in_plant = |chosen: &Structure| {
            Sides::from_fn(|side| {
                chosen[side]
                    .iter()
                    .map(|&k| candidates[side][k])
                    .collect::<Vec<_>>()
            })
        };
        let sequence = Sequence::new(&problem, &|chosen| {
            // A later loop may bring a partner on the same side, but a collocated pair is one loop.
            let (rules, chosen) = (&criteria.rules, in_plant(chosen));
            let is_pair = |(side, k): (Side, usize)| {
                rules
                    .bundles
                    .of(side, k)
                    .is_some_and(|group| group.outputs.len() == 1 && group.inputs.len() == 1)
            };
            rules.allow_part(&chosen) && !rules.bundles.lacking(&chosen).any(is_pair)
        })?;
        let names = scorer.plant.names_of(candidates);
        let mut chosen = Structure::default();
        for step in &sequence.steps {
            chosen.outputs.push(step.output);
            chosen.inputs.push(step.input);
            result.loops.push(Loop {
                output: names.outputs[step.output].clone(),
                input: names.inputs[step.input].clone(),
                pole: step.pole.into(),
                pole_gain: step.pole_gain,
                controller: (&step.controller).into(),
                poles_left: step.remaining.iter().map(|&pole| pole.into()).collect(),
                slowest_pole: step.growth,
            });
        }
        let with_these_loops = sequence.usage.map_err(|pole| result.stuck(pole))?;
        chosen.outputs.sort_unstable();
        chosen.inputs.sort_unstable();
        let structure = in_plant(&chosen);
        let least_for_these_variables =
            Usage::of(&Evaluation::new(scorer, &structure)).map(|usage| usage.hinf);
        let screen_pairing = other_pairing(&Evaluation::new(scorer, &structure), &result.loops);
        if let Some(pairing) = &screen_pairing {
            watch::warn(format!(
                "`screen` pairs the same variables otherwise: {pairing}. It goes by interaction and integrity with all loops \
                 closed, and these loops by pole vectors, one at a time; `explain --pairing` checks either"
            ));
        }
        let optimum = optimum(&criteria, &structure);
        Ok(Self {
            usage: Some(Comparison {
                with_these_loops,
                least_for_these_variables,
                optimum,
            }),
            screen_pairing,
            notes: problem.usage_notes(),
            ..result
        })
    }

    fn stuck(&self, pole: Complex) -> Error {
        let closed: Vec<String> = self
            .loops
            .iter()
            .map(|closed| format!("{} <- {}", closed.output, closed.input))
            .collect();
        let after = if closed.is_empty() {
            String::new()
        } else {
            format!("after closing {}, ", closed.join("; "))
        };
        Error::Infeasible(format!(
            "{after}no pair that is left can move the pole at {}; allow more candidates, or run `polevec screen` for a multivariable structure",
            describe(pole)
        ))
    }
}

fn other_pairing(evaluation: &Evaluation, loops: &[Loop]) -> Option<String> {
    let names = evaluation.scorer.plant.names();
    let best = best_pairing(evaluation)?;
    let is_closed = |(&i, &j): (&usize, &usize)| {
        loops
            .iter()
            .any(|own| own.output == names.outputs[i] && own.input == names.inputs[j])
    };
    let is_same = evaluation
        .structure
        .outputs
        .iter()
        .zip(&best.inputs)
        .all(is_closed);
    (!is_same).then(|| (PAIRING.compute)(evaluation).text())
}

fn optimum(criteria: &Criteria, like: &Structure) -> Option<Optimum> {
    let mut search = Search::new(
        search::Problem::new(criteria, like.size()),
        Shard::WHOLE,
        None,
    );
    let report = |search: &Search| {
        watch::report(Progress::even(
            "finding the best structure of that size",
            Coverage::of(search, None, 0.0).share(),
        ));
        false
    };
    watch::until(Instant::now() + SEARCH_TIME, || search.run(&report));
    let best = &search.best().next()?.structure;
    let scorer = &criteria.goals[0].scorer;
    Some(Optimum {
        names: scorer.plant.names_of(best),
        hinf: Usage::of(&Evaluation::new(scorer, best))?.hinf,
        proven: search.is_finished() && search.state.failures.count() == 0,
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;
    use crate::observer::Observer;
    use crate::testing::Sample;

    struct StopsAtALoop(AtomicBool);

    impl Observer for StopsAtALoop {
        fn progress(&self, progress: Progress) {
            self.0.fetch_or(
                progress.stage.starts_with("choosing loop"),
                Ordering::Relaxed,
            );
        }

        fn is_abandoned(&self) -> bool {
            self.0.load(Ordering::Relaxed)
        }
    }

    #[test]
    fn choosing_a_loop_shows_progress_and_stops() {
        let study = Sample::modal(&mut fastrand::Rng::with_seed(1), (3, 562), 4, 4).study("");
        let document = Document::parse(&study, "test", "".as_ref()).unwrap();
        let stabilize =
            || Stabilization::new(document, &SharedModels::default(), Instructions::Best);
        let outcome = watch::observed(&StopsAtALoop(false.into()), None, stabilize);
        assert!(matches!(outcome, Err(Error::Interrupted)));
    }
}
