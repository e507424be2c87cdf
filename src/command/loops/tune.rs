//! One tuning for the loops of a structure in every case, or the likely reason that there is none.

use super::cases::{Cases, Scope, with_enough_range};
use super::dampers;
use super::description::{TIME_TO_DESCRIBE, describe_tuning, networks};
use super::failure::{self, Failure};
use super::report::{Alternative, LoopReport, Purpose, plants_of};
use crate::command::outcome::Outcome;
use crate::command::provenance::resolved_settings;
use crate::command::recommend::Recommendation;
use crate::command::screen::screen;
use crate::command::sweep::{Plan, sweep};
use crate::control::loops::{Found, LoopPlant, Tuner};
use crate::error::{Error, Result};
use crate::model::{Sides, Structure};
use crate::run::RunOptions;
use crate::score::{
    Evaluation, Scorer, best_pairing, best_pairings, check_tunable, common_pairing,
};
use crate::study::{Document, Setup, SharedModels, Subject};
use crate::warning::Warning;
use crate::watch;

/// The loops as the user names them. With no names, they are the whole plant if that is square, else what is recommended.
#[derive(Clone, Copy)]
pub(crate) struct Named<'a> {
    pub variables: Sides<&'a [String]>,
    pub pairing: Option<&'a str>,
}

pub(crate) fn tune(
    document: &Document,
    models: &SharedModels,
    named: Named,
    scope: Scope,
    run: &RunOptions,
) -> Result<LoopReport> {
    let load = |document: &Document| {
        Cases::load(document, scope, |own| {
            Setup::new(own, models, run.instructions)
        })
    };
    tune_cases(document, &load(document)?, named, run, load)
}

/// For the study's own values, which are loaded already.
pub(crate) fn tune_as_loaded(
    document: &Document,
    setup: &Setup,
    named: Named,
) -> Result<LoopReport> {
    let (run, mut cases) = (RunOptions::default(), Cases::alone(setup.clone()));
    if setup.spec.sweep.is_some() {
        let text = "these loops are tuned for the study's own values; tune the study itself to take every case of its [sweep]";
        cases.warnings.push(Warning::Remark(text.to_owned()));
    }
    let load = |document: &Document| {
        Setup::new(document, &SharedModels::default(), run.instructions).map(Cases::alone)
    };
    tune_cases(document, &cases, named, &run, load)
}

fn tune_cases(
    document: &Document,
    cases: &Cases<Setup>,
    named: Named,
    run: &RunOptions,
    load: impl Fn(&Document) -> Result<Cases<Setup>>,
) -> Result<LoopReport> {
    cases.check_alike("variables", |setup| setup.goal.scorer.plant.names())?;
    let first = &cases.each[0];
    let is_named = named.pairing.is_some()
        || !named.variables.outputs.is_empty()
        || !named.variables.inputs.is_empty();
    let subject = if is_named {
        first.subject(named.variables, named.pairing)?
    } else {
        Subject {
            structure: default_structure(document, cases, run)?,
            pairing: None,
        }
    };
    let report = tuned(cases, &subject).map_err(|error| document.locate(error))?;
    let mut report = with_enough_range(document, report, |wider| tuned(&load(wider)?, &subject))?;
    if !is_named && !first.loops.is_empty() {
        let text = "the study's [[loops]] stay as they are, and these are new loops on top of them; `polevec audit` judges and retunes those";
        report.warnings.push(Warning::Remark(text.to_owned()));
    }
    Ok(report)
}

fn default_structure(
    document: &Document,
    cases: &Cases<Setup>,
    run: &RunOptions,
) -> Result<Structure> {
    let candidates = &cases.each[0].criteria.candidates;
    // A study of damping, or one with rules for its sites, is about choosing among those.
    let rules = &cases.each[0].criteria.rules;
    let is_of_sites = cases.each[0].goal.scorer.poles.damping.is_some()
        || rules.bundles.groups().next().is_some()
        || !rules.spacings.is_empty();
    if candidates.outputs.len() == candidates.inputs.len() && !is_of_sites {
        return Ok(candidates.clone());
    }
    let (outcome, store, command) = if cases.levels.is_empty() {
        // The report has these warnings.
        let setup = Setup {
            warnings: Vec::new(),
            ..cases.each[0].clone()
        };
        let (screened, store) = screen(document, setup, String::new(), run, None)?;
        if screened.is_complete {
            screened.check_feasible()?;
        }
        (Outcome::Screen(screened), store, "screen")
    } else {
        let plan = Plan::new(document, SharedModels::default(), run.instructions)?;
        let (swept, store) = sweep(document, &plan, run, None)?;
        (Outcome::Sweep(swept), store, "sweep")
    };
    if !outcome.is_complete() {
        return Err(Error::Interrupted);
    }
    let choice = Recommendation::of(&outcome, &store)?;
    let choice = choice.ok_or_else(|| {
        Error::Infeasible(format!(
            "the {command} recommends no structure; name the loops"
        ))
    })?;
    watch::note(&format!(
        "tuning the structure that the {command} recommends: {} with {}",
        choice.names.outputs.join("; "),
        choice.names.inputs.join("; ")
    ));
    Ok(choice.structure)
}

/// One pairing, and what became of it.
struct Attempt {
    loops: Structure,
    plants: Vec<LoopPlant>,
    outcome: std::result::Result<Found, Failure>,
}

impl Attempt {
    fn new(
        scorers: &[&Scorer],
        structure: &Structure,
        inputs: Vec<usize>,
        report: &LoopReport,
    ) -> Result<Self> {
        let loops = Structure {
            outputs: structure.outputs.clone(),
            inputs,
        };
        watch::begin("preparing the loops");
        let plants = plants_of(&networks(scorers, &loops, false)?)?;
        let evaluation =
            |case: usize| Evaluation::paired(scorers[case], structure, Some(&loops.inputs));
        let mut blocked = None;
        for case in 0..scorers.len() {
            if let Some(failure) = failure::out_of_reach(&evaluation(case), &loops)? {
                blocked = Some(failure.in_case(&report.in_case(Some(&(case + 1)))));
                break;
            }
        }
        let outcome = match blocked {
            Some(failure) => Err(failure),
            None => Tuner::new(&plants)
                .into_the_job()
                .best()
                .ok_or_else(|| unstable(scorers, structure, &loops)),
        };
        Ok(Self {
            loops,
            plants,
            outcome,
        })
    }

    fn is_better_than(&self, other: &Self) -> bool {
        self.outcome.as_ref().is_ok_and(|own| {
            other
                .outcome
                .as_ref()
                .map_or(true, |other| own.is_better_than(other))
        })
    }
}

fn unstable(scorers: &[&Scorer], structure: &Structure, loops: &Structure) -> Failure {
    let evaluations = Vec::from_iter(
        scorers
            .iter()
            .map(|own| Evaluation::paired(own, structure, Some(&loops.inputs))),
    );
    let unpaired = Vec::from_iter(scorers.iter().map(|own| Evaluation::new(own, structure)));
    if let Some([first, second]) = common_pairing(&unpaired).and_then(|common| common.reversal) {
        let reason = format!(
            "the structure's gain at steady state changes sign between cases {} and {}, so no integral action suits both; \
             choose other variables, or tune those cases apart",
            first + 1,
            second + 1
        );
        return Failure::new("sign", reason);
    }
    let is_unsound = |own: &&Evaluation| best_pairing(own).is_none_or(|pairing| !pairing.integrity);
    failure::unstable(best_pairing(
        evaluations
            .iter()
            .find(is_unsound)
            .unwrap_or(&evaluations[0]),
    ))
}

/// The given pairing, or the best for all the cases and as many more as the study asks for.
fn pairings(scorers: &[&Scorer], Subject { structure, pairing }: &Subject) -> Vec<Vec<usize>> {
    if let Some(pairing) = pairing {
        return vec![pairing.clone()];
    }
    let count = 1 + scorers[0].settings.tuning.further_pairings;
    let evaluations = Vec::from_iter(scorers.iter().map(|own| Evaluation::new(own, structure)));
    let common = (scorers.len() > 1)
        .then(|| common_pairing(&evaluations))
        .flatten();
    let mut all = Vec::from_iter(common.map(|common| common.loops.inputs));
    for pairing in best_pairings(&evaluations[0], count) {
        all.extend((!all.contains(&pairing.inputs)).then_some(pairing.inputs));
    }
    all.truncate(count);
    all
}

fn tuned(cases: &Cases<Setup>, subject: &Subject) -> Result<LoopReport> {
    let (structure, size) = (&subject.structure, subject.structure.size());
    if size.outputs != size.inputs {
        return Err(Error::input(format!(
            "single loops take as many outputs as inputs, and this structure is {size}; name the loops, as in --pairing 'y1 <- u2; y2 <- u1'"
        )));
    }
    let goals: Vec<_> = cases
        .each
        .iter()
        .map(|setup| setup.goal_for(structure))
        .collect::<Result<_>>()?;
    let scorers = Vec::from_iter(goals.iter().map(|goal| &*goal.scorer));
    scorers
        .iter()
        .try_for_each(|scorer| check_tunable(scorer))?;
    let mut warnings = cases.all_warnings(Setup::warnings_apart_from_table);
    // The loops are judged on the open plant, with their exact delays.
    warnings.retain(|warning| !warning.is_of_approximants());
    let mut report = LoopReport::new(
        Purpose::Tune,
        scorers[0],
        cases.levels.clone(),
        warnings,
        resolved_settings(&cases.each[0]),
    );

    if dampers::are_wanted(scorers[0], structure)? {
        dampers::tune(&mut report, &scorers, subject)?;
        return Ok(report);
    }
    report.warnings.extend(dampers::suggestion(scorers[0]));

    let mut attempts = Vec::new();
    for inputs in pairings(&scorers, subject) {
        if attempts.is_empty() || !watch::should_stop() {
            attempts.push(Attempt::new(&scorers, structure, inputs, &report)?);
        }
    }
    let leader = (0..attempts.len()).reduce(|a, b| {
        if attempts[b].is_better_than(&attempts[a]) {
            b
        } else {
            a
        }
    });
    let Some(Attempt {
        loops,
        plants,
        outcome,
    }) = leader.map(|place| attempts.remove(place))
    else {
        let reason = "the structure's gain at the bandwidth has no inverse, so it has no pairing; choose other variables, or another `bandwidth`";
        report.failure = Some(Failure::new("singular", reason));
        return Ok(report);
    };
    report.pairing = Some(scorers[0].plant.pairing_text(&loops));
    let found = match outcome {
        Ok(found) if found.meets_limits() => found,
        Ok(found) => {
            let tuner = Tuner::new(&plants).into_the_job();
            let found = tuner.nearest(found);
            let is_unscaled = scorers[0].settings.tuning.is_usage_arbitrary;
            report.failure = (!found.meets_limits())
                .then(|| failure::too_tight(&found, tuner.steady_usage(), is_unscaled));
            found
        }
        Err(_) if watch::should_stop() => return Err(Error::Interrupted),
        Err(failure) => {
            report.failure = Some(failure);
            return Ok(report);
        }
    };
    report.limits = found.limits;
    watch::with_grace(TIME_TO_DESCRIBE, || {
        for Attempt {
            loops,
            plants,
            outcome,
        } in &attempts
        {
            let pairing = scorers[0].plant.pairing_text(loops);
            report.alternatives.push(match outcome {
                Ok(own) => Alternative::of(
                    pairing,
                    plants,
                    &own.controllers(),
                    own.limits,
                    own.meets_limits(),
                ),
                Err(_) => Alternative::without_tuning(pairing),
            });
        }
        let unbounded = "the model sets no limit to a loop's gain, since its input acts on its output at once; give the actuator or the sensor its lag or delay";
        report.warnings.extend(
            found
                .is_unbounded
                .then(|| Warning::Remark(unbounded.to_owned())),
        );
        describe_tuning(&mut report, &scorers, &loops, &found.controllers())
    })?;
    Ok(report)
}
