//! PI tunings for the loops of one structure, or the likely reason that there are none.

use std::time::Duration;

use serde::Serialize;

use super::outcome::Outcome;
use super::provenance::resolved_settings;
use super::recommend::Recommendation;
use super::screen::screen;
use crate::control::pi::{Found, INTEGRAL_LIMIT, Tuner, Tuning, TuningLimits};
use crate::error::{Error, Result};
use crate::modal::{Class, describe};
use crate::model::{Side, Sides, Structure};
use crate::number::{brief, listed};
use crate::run::RunOptions;
use crate::score::{Evaluation, LOOP_TIME, Pairing, best_pairing, fixed_modes, loop_plant};
use crate::study::{Document, Setup, Subject};
use crate::warning::Warning;
use crate::watch;

/// Enough for a smooth plot.
const STEPS: usize = 400;
/// How long a tuning that was stopped may take to say what it has.
const TIME_TO_DESCRIBE: Duration = Duration::from_secs(3);

/// The result of `tune`.
#[derive(Debug, Clone)]
pub(crate) struct Tuned {
    /// As in the table.
    pub pairing: Option<String>,
    /// The best stable tuning, which is outside the limits if there is a `failure`.
    pub tuning: Option<Tuning>,
    pub failure: Option<Failure>,
    pub limits: TuningLimits,
    /// Of the loops' variables, in loop order.
    pub scales: Sides<Vec<f64>>,
    /// Those of the study come first.
    pub warnings: Vec<Warning>,
    /// The study's, with every default filled in.
    pub settings: serde_json::Value,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Failure {
    /// `hidden pole`, `singular`, `fixed mode`, `sign`, `limit` or `unknown`.
    pub cause: &'static str,
    pub message: String,
}

impl Failure {
    fn new(cause: &'static str, reason: impl std::fmt::Display) -> Self {
        let outcome = if cause == "limit" {
            "no tuning that was found meets the limits"
        } else {
            "no stable tuning was found"
        };
        Self {
            cause,
            message: format!("{outcome}: {reason}"),
        }
    }
}

/// The loops to tune if the user names none: the whole plant if it is square, else what a screen recommends.
pub(crate) fn default_subject(
    document: &Document,
    setup: &Setup,
    run: &RunOptions,
) -> Result<Subject> {
    let candidates = &setup.criteria.candidates;
    if candidates.outputs.len() == candidates.inputs.len() {
        return Ok(Subject {
            structure: candidates.clone(),
            pairing: None,
        });
    }
    // The caller has given these warnings already.
    let setup = Setup {
        warnings: Vec::new(),
        ..setup.clone()
    };
    let (screened, store) = screen(document, setup, String::new(), run, None)?;
    if !screened.is_complete {
        return Err(Error::Interrupted);
    }
    screened.check_feasible()?;
    let choice = Recommendation::of(&Outcome::Screen(screened), &store)?;
    let choice = choice.ok_or_else(|| {
        Error::Infeasible("the screen recommends no structure; name the loops".to_owned())
    })?;
    watch::note(&format!(
        "tuning the structure that the screen recommends: {} with {}",
        choice.names.outputs.join("; "),
        choice.names.inputs.join("; ")
    ));
    Ok(Subject {
        structure: choice.structure,
        pairing: None,
    })
}

impl Tuned {
    pub fn new(setup: &Setup, Subject { structure, pairing }: &Subject) -> Result<Self> {
        let size = structure.size();
        if size.outputs != size.inputs {
            return Err(Error::input(format!(
                "single loops take as many outputs as inputs, and this structure is {size}; name the loops, as in --pairing 'y1 <- u2; y2 <- u1'"
            )));
        }
        let goal = setup.goal_for(structure)?;
        let scorer = &goal.scorer;
        (LOOP_TIME.prepare)(scorer)?;
        let limits = scorer.settings.tuning;
        let mut result = Self {
            pairing: None,
            tuning: None,
            failure: None,
            limits,
            scales: Sides::default(),
            warnings: setup.warnings_apart_from_table(),
            settings: resolved_settings(setup),
        };
        let evaluation = Evaluation::paired(scorer, structure, pairing.as_deref());
        let judged = best_pairing(&evaluation);
        let Some(inputs) = pairing.clone().or_else(|| Some(judged?.inputs.clone())) else {
            let reason = "the structure's gain at the bandwidth has no inverse, so it has no pairing; choose other variables, or another `bandwidth`";
            return Ok(Self {
                failure: Some(Failure::new("singular", reason)),
                ..result
            });
        };
        let loops = Structure {
            outputs: structure.outputs.clone(),
            inputs,
        };
        let names = scorer.plant.names_of(&loops);
        let each: Vec<String> = names
            .outputs
            .iter()
            .zip(&names.inputs)
            .map(|(y, u)| format!("{y} <- {u}"))
            .collect();
        result.pairing = Some(each.join("; "));
        result.scales = Sides::from_fn(|side| {
            loops[side]
                .iter()
                .map(|&k| scorer.plant.variables[side][k].scale)
                .collect()
        });
        watch::begin("preparing the loops");
        let plant = loop_plant(scorer, &loops)?;
        result.failure = out_of_reach(&evaluation, &loops)?;
        if result.failure.is_some() {
            return Ok(result);
        }

        let tuner = Tuner::new(&plant, limits).into_the_job();
        let Some(best) = tuner.best() else {
            if watch::should_stop() {
                return Err(Error::Interrupted);
            }
            return Ok(Self {
                failure: Some(unstable(judged)),
                ..result
            });
        };
        let found = if best.meets_limits() {
            best
        } else {
            tuner.nearest(best)
        };
        if !found.meets_limits() {
            let is_unscaled = setup.warnings.iter().any(Warning::is_unscaled);
            result.failure = Some(too_tight(&found, limits, tuner.steady_usage(), is_unscaled));
        }
        result.warnings.extend(
            warnings(&found, &evaluation)
                .into_iter()
                .map(Warning::Remark),
        );
        let range = scorer.plant.range();
        if range
            < scorer
                .plant
                .system()
                .sample_time
                .map_or(f64::INFINITY, |step| 0.999 * std::f64::consts::PI / step)
            && tuner.acts_at(&found, range)
        {
            result.warnings.push(Warning::Remark(format!("the loops still act at a frequency of {}, where the reduced model ends, so their stability is proven only for that model; raise model.reduce_up_to", brief(range))));
        }
        watch::begin("finding the margins and the responses");
        result.tuning = watch::with_grace(TIME_TO_DESCRIBE, || {
            tuner.describe(&found, STEPS, usize::MAX)
        });
        Ok(result)
    }
}

/// A pole to move that no controllers on these loops can move. A stable one does not stand in the way of a tuning.
fn out_of_reach(
    &Evaluation {
        scorer, structure, ..
    }: &Evaluation,
    loops: &Structure,
) -> Result<Option<Failure>> {
    let is_unsettled = |real: f64| real >= -scorer.poles.marginal;
    for pole in scorer.obligations() {
        let rate = scorer.plant.system().rate(pole.mode.value);
        let blind = Side::BOTH
            .into_iter()
            .find(|&side| !pole.is_covered(side, &structure[side]));
        if let Some(side) = blind.filter(|_| is_unsettled(rate.re)) {
            let verb = if side == Side::Outputs {
                "see"
            } else {
                "reach"
            };
            return Ok(Some(Failure::new(
                "hidden pole",
                format!(
                    "these {}s do not {verb} the pole at {}; `polevec inspect` shows which do",
                    side.noun(),
                    describe(rate)
                ),
            )));
        }
    }
    let fixed = fixed_modes(scorer, &loops.outputs, &loops.inputs)?
        .into_iter()
        .find(|rate| is_unsettled(rate.re));
    Ok(fixed.map(|rate| {
        let reason = format!(
            "the pole at {} is a fixed mode of this pairing, which no single loops can move; give another --pairing",
            describe(rate)
        );
        Failure::new("fixed mode", reason)
    }))
}

fn unstable(pairing: Option<&Pairing>) -> Failure {
    match pairing {
        Some(pairing) if !pairing.rga0_min.is_nan() && pairing.integrity => Failure::new(
            "unknown",
            "the pairing has integrity and no fixed mode, so the plant may need more phase lead than PI loops give; \
             `polevec explain` shows its zeros and a controller that holds it",
        ),
        Some(pairing) if !pairing.rga0_min.is_nan() => Failure::new(
            "sign",
            format!(
                "the pairing lacks integrity, since its signs or a zero at the origin rule out integral action (its smallest relative \
                 gain at steady state is {}); give another --pairing, or other variables",
                brief(pairing.rga0_min)
            ),
        ),
        _ => Failure::new(
            "singular",
            "the gain at steady state has no inverse, so integral action cannot hold every set point; choose other variables, or fewer loops",
        ),
    }
}

fn too_tight(found: &Found, limits: TuningLimits, steady_usage: f64, is_unscaled: bool) -> Failure {
    /// The limit to suggest is this much above what was reached, so that a new search has room.
    const ROOM: f64 = 1.1;
    let [peak, usage, integral] = found.shares();
    let mut reasons = Vec::new();
    if peak > 1.0 {
        let peak = peak * limits.peak;
        reasons.push(format!(
            "the lowest peak found is {} (try --peak {})",
            brief(peak),
            brief(ROOM * peak)
        ));
    }
    if usage > 1.0 {
        let usage = usage * limits.usage;
        reasons.push(format!(
            "the lowest usage found is {} (try --usage {})",
            brief(usage),
            brief(ROOM * usage)
        ));
    }
    if integral > 1.0 {
        reasons.push(format!(
            "an integral time is {} times its loop's squared error",
            brief(integral * INTEGRAL_LIMIT)
        ));
    }
    let mut reason = listed(&reasons, "and");
    if steady_usage > limits.usage {
        reason += &format!(
            ". Holding the set points takes a usage of {} at steady state, with any tuning",
            brief(steady_usage)
        );
    }
    if usage > 1.0 && is_unscaled {
        reason += ". Usage is in the model's own units until the variables have scales";
    }
    Failure::new("limit", reason)
}

fn warnings(
    found: &Found,
    &Evaluation {
        scorer, structure, ..
    }: &Evaluation,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if !found.is_resolved() {
        warnings.push(
            "the loops' frequency response could not be resolved, so the figures may have fewer than four digits"
                .to_owned(),
        );
    }
    if found.is_unbounded() {
        warnings.push("the model sets no limit to a loop's gain, since its input acts on its output at once; give the actuator or the sensor its lag or delay".to_owned());
    }
    let outside = scorer
        .poles
        .of_class(Class::Unstable)
        .filter(|pole| !pole.coupling.is_covered_by(structure));
    warnings.extend(outside.map(|pole| {
        format!("the unstable pole at {} is outside these loops, and `decay` leaves it alone; the plant is stable only apart from it", describe(pole.rate))
    }));
    warnings
}
