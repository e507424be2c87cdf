//! One structure in depth. The result is plain data, which is also the layout of `explain.json`.

mod alternatives;
mod controllers;
mod damping;
mod frequency;
mod interaction;
mod placing;
mod shapes;
mod sources;

use std::time::{Duration, Instant};

use serde::Serialize;

pub(crate) use alternatives::Change;
use controllers::Design;
pub(crate) use controllers::Realization;
pub(crate) use damping::DampedMode;
pub(crate) use interaction::GainAnalysis;
pub(crate) use placing::Rival;
pub(crate) use sources::Source;

use super::provenance::resolved_settings;
use crate::control::{
    DesignProblem, GuaranteedMargins, MAX_STATES, PhaseGain, Simulation, visible,
};
use crate::diagnosis::{
    Headroom, InputUncertainty, LeastPeaks, MixedSensitivity, Outage, PartialGains, PoleShare,
    Weights, pole_shares,
};
use crate::error::{Error, Result};
use crate::linalg::Rows;
use crate::modal::{Class, describe};
use crate::model::{Role, Side, Sides, Structure};
use crate::read::parse_rational;
use crate::score::{
    BALANCE, BLOCKS, DEAD_TIME, Effort, Evaluation, InputUsage, LOOP_TIME, MIXED, Score, Scorer,
    Usage, Value, combination, doubted_columns, has_delays, loop_shaping_level, scores,
    tuned_loops,
};
use crate::search::Status;
use crate::study::{Setup, Subject};
use crate::warning::Warning;
use crate::watch;
use alternatives::Alternatives;
use controllers::Controllers;
use damping::AchievedDamping;
use frequency::FrequencyData;
use interaction::Interaction;
use placing::Placing;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Explanation {
    #[serde(flatten)]
    pub names: Sides<Vec<String>>,
    pub disturbances: Vec<String>,
    pub sample_time: Option<f64>,
    pub decay: f64,
    pub bandwidth: f64,
    pub status: &'static str,
    /// The columns that make the status `inexact`.
    pub inexact_columns: Vec<String>,
    #[serde(flatten)]
    pub placing: Placing,
    /// The study's settings as `run.json` has them, for the report.
    #[serde(skip)]
    pub settings: serde_json::Value,
    /// Every column of `ranked.csv` that the plant has the data for.
    #[serde(serialize_with = "as_object")]
    pub scores: Vec<(&'static Score, Value)>,
    /// `None` if there is no pole to move.
    pub input_usage: Option<UsageBreakdown>,
    /// Each loss of one variable that `faults` allows, the worst first. Empty if there is no pole to move.
    pub losses: Vec<Outage>,
    pub sources: Vec<Source>,
    /// With a loss: H in the model's own units, a row per input.
    pub combination: Option<Rows>,
    pub alternatives: Alternatives,
    pub limits: Option<LeastPeaks>,
    pub interaction: Interaction,
    pub input_uncertainty: Option<InputUncertainty>,
    pub mixed: Option<MixedSensitivity>,
    /// Of single loops as `tune` would set them.
    pub headroom: Option<Headroom>,
    /// At steady state, and at the bandwidth.
    pub partial_control: Vec<PartialGains>,
    pub margins: Option<GuaranteedMargins>,
    pub phase_gain: Option<PhaseGain>,
    pub controllers: Controllers,
    /// Only with `damping`.
    pub damping: Option<AchievedDamping>,
    pub frequency_data: FrequencyData,
    /// The controller in the simulations.
    pub simulated: Option<&'static str>,
    pub simulations: Vec<Simulation>,
    /// Those of the study, and then what was left out and why.
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct UsageBreakdown {
    /// The limiting pole first.
    pub poles: Vec<PoleShare>,
    pub hankel_singular_values: Vec<f64>,
    pub hinf_with_every_candidate: f64,
    pub h2_with_every_candidate: f64,
    /// The structure's usage over that with every candidate.
    pub hinf_loss: f64,
    pub h2_loss: f64,
}

impl Explanation {
    pub fn value(&self, score: &Score) -> Option<&Value> {
        self.scores
            .iter()
            .find(|(own, _)| *own == score)
            .map(|(_, value)| value)
    }

    /// With no pole to move, the controllers of least input usage are zero.
    pub fn has_use_for(&self, controller: &str) -> bool {
        self.input_usage.is_some() || !["h2", "hinf"].contains(&controller)
    }

    /// Fails with [`Error::Infeasible`] if the structure misses a pole to move.
    pub fn new(
        setup: &Setup,
        subject: &Subject,
        weights: &Weights,
        rank_time: Duration,
    ) -> Result<Self> {
        let structure = &subject.structure;
        let goal = setup.goal_for(structure)?;
        let scorer = &*goal.scorer;
        let plant = &scorer.plant;
        let evaluation = Evaluation::paired(scorer, structure, subject.pairing.as_deref());
        watch::begin("scoring the structure");
        let alternatives = Alternatives::new(setup, &goal, &evaluation);
        check_stabilizable(scorer, structure, &alternatives)?;
        let mut omissions = Omissions::default();
        let is_small = plant.system().order() <= MAX_STATES;

        let problem = omissions.unless(
            "controllers and simulations",
            DesignProblem::new(&scorer.plant, &scorer.poles, structure),
        );
        let is_asked_for = |column: &Score| setup.goal.columns.contains(&column);
        let is_quick = problem
            .as_ref()
            .is_some_and(|own| own.plant.order() <= QUICK_STATES);
        let has_mixed = (is_quick || is_asked_for(&MIXED)) && MIXED.check(scorer).is_ok();
        let designs = problem
            .as_ref()
            .map(|problem| controllers::design(problem, &evaluation, has_mixed, &mut omissions))
            .unwrap_or_default();
        watch::begin("simulating the loop");
        let (simulated, simulations) =
            controllers::simulate(scorer, structure, &designs, &mut omissions).unzip();
        let damping = problem.as_ref().and_then(|problem| {
            omissions.unless(
                "the damping achieved",
                AchievedDamping::new(scorer, problem, &designs),
            )?
        });
        watch::begin("finding the gains over frequency");
        let gains = frequency::gains(scorer, structure);
        let is_square = structure.outputs.len() == structure.inputs.len();
        let gain = scorer.gain()?;
        let input_uncertainty = is_square.then(|| {
            let at_bandwidth = gain.value_of(structure);
            let closed = designs.loop_shaping.as_ref().map(|design| &design.0.closed);
            InputUncertainty::new(
                &gains,
                (scorer.bandwidth, &at_bandwidth),
                (&weights.uncertainty, plant.system().sample_time),
                closed,
            )
        });
        let is_unstable = scorer
            .poles
            .of_class(Class::Unstable)
            .any(|pole| pole.coupling.degree(structure) > 0);
        let phase_gain = problem
            .filter(|problem| problem.plant.d.len() == 1 && !is_unstable)
            .and_then(|problem| {
                omissions.unless(
                    "the phase/gain condition",
                    PhaseGain::of(&problem.plant, scorer.poles.marginal),
                )
            });

        watch::begin("weighing the limits of the mixed sensitivity");
        let closed = designs.mixed.as_ref().map(|design| &design.0.closed);
        let mixed = (has_mixed && MIXED.key_of(&evaluation).is_some())
            .then(|| MixedSensitivity::of(&evaluation, closed, &weights.uncertainty))
            .and_then(|own| omissions.unless("which limit sets mixed", own));
        let is_worth_tuning =
            is_quick && structure.outputs.len() <= QUICK_LOOPS && scorer.poles.damping.is_none();
        let headroom = (is_square && (is_worth_tuning || is_asked_for(&LOOP_TIME)))
            .then(|| headroom(&evaluation))
            .flatten();

        watch::begin("computing every score");
        let affordable = scores().filter(|column| {
            if *column == &DEAD_TIME {
                has_delays(scorer)
            } else if *column == &MIXED {
                has_mixed
            } else if column.is_searched_for || *column == &BALANCE {
                is_asked_for(column)
            } else {
                is_small || *column == &BLOCKS || !column.optional || column.effort < Effort::Cubic
            }
        });
        let columns = affordable.filter(|column| column.check(scorer).is_ok());
        let inexact_columns = doubted_columns(&evaluation, columns.clone());
        let scores = columns
            .map(|column| (column, (column.compute)(&evaluation)))
            .collect();
        watch::begin("finding its rank");
        let placing = Placing::new(setup, &evaluation, Instant::now() + rank_time);
        watch::begin("analysing the loops");
        let names = plant.names();
        Ok(Self {
            names: plant.names_of(structure),
            disturbances: plant
                .with_role(Role::Disturbance)
                .into_iter()
                .map(|k| names.inputs[k].clone())
                .collect(),
            sample_time: plant.system().sample_time,
            decay: scorer.poles.decay,
            bandwidth: scorer.bandwidth,
            placing,
            settings: resolved_settings(setup),
            scores,
            input_usage: UsageBreakdown::new(&evaluation)?,
            losses: Outage::all(&evaluation),
            sources: Source::all(&evaluation, &designs, &mut omissions),
            combination: combination(&evaluation),
            alternatives,
            limits: omissions.unless(
                "the limits from RHP poles and zeros",
                limits(scorer, structure, weights),
            ),
            interaction: Interaction::new(&evaluation)?,
            input_uncertainty,
            mixed,
            headroom,
            partial_control: scorer
                .key_gains()?
                .into_iter()
                .filter_map(|(frequency, gain)| {
                    PartialGains::of(scorer, structure, frequency, &gain)
                })
                .collect(),
            margins: is_small
                .then(|| loop_shaping_level(&evaluation))
                .flatten()
                .map(|level| GuaranteedMargins::new(level.value)),
            phase_gain,
            frequency_data: FrequencyData::new(&evaluation, &gains, &designs),
            controllers: designs.map(Design::new),
            damping,
            simulated,
            simulations: simulations.unwrap_or_default(),
            status: if inexact_columns.is_empty() {
                Status::Ok
            } else {
                Status::Inexact
            }
            .name(),
            inexact_columns,
            warnings: [setup.warnings.clone(), omissions.0].concat(),
        })
    }
}

/// Up to so many states, delays included, and so many loops, `mixed` and a tuning take seconds. Past them the study must ask.
const QUICK_STATES: usize = 120;
const QUICK_LOOPS: usize = 3;

fn headroom(evaluation: &Evaluation) -> Option<Headroom> {
    watch::begin("tuning single loops to compare");
    LOOP_TIME.check(evaluation.scorer).ok()?;
    let (loops, plant, found) = tuned_loops(evaluation)?;
    Headroom::of(
        evaluation.scorer,
        loops,
        plant,
        (&found.controllers(), found.limits),
    )
}

/// How long to count the structures that beat one, unless the user says otherwise.
pub(crate) const USUAL_RANK_TIME: Duration = Duration::from_secs(10);

/// The relative uncertainty of each input, unless the user says otherwise.
pub(crate) const USUAL_UNCERTAINTY: &str = "0.2";

/// The weights of the weighted bounds, from their formulas. By default S must stay under 2 and fall below the bandwidth.
pub(crate) fn weights(
    setup: &Setup,
    performance: Option<&str>,
    uncertainty: &str,
) -> Result<Weights> {
    let parse = |text: &str, flag: &str| {
        parse_rational(text, &setup.spec.parameters).map_err(|error| error.at(flag))
    };
    let default = format!("(s/2 + {:e})/s", setup.goal.scorer.bandwidth);
    Ok(Weights {
        performance: parse(performance.unwrap_or(&default), "--performance-weight")?,
        uncertainty: parse(uncertainty, "--uncertainty-weight")?,
    })
}

impl UsageBreakdown {
    fn new(evaluation: &Evaluation) -> Result<Option<Self>> {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        let Some(usage) = Usage::of(evaluation).filter(|_| scorer.obligations().next().is_some())
        else {
            return Ok(None);
        };
        let of_plant = InputUsage::of_plant(scorer)?;
        let least = of_plant.of(&scorer.candidates);
        Ok(Some(Self {
            poles: pole_shares(scorer, structure)?,
            hankel_singular_values: of_plant.hankel_values(structure),
            hinf_with_every_candidate: least.hinf,
            h2_with_every_candidate: least.h2,
            hinf_loss: usage.hinf / least.hinf,
            h2_loss: usage.h2 / least.h2,
        }))
    }
}

/// The parts that could not be worked out. One failure does not cost the user the rest.
#[derive(Default)]
struct Omissions(Vec<Warning>);

impl Omissions {
    fn unless<T>(&mut self, part: &str, outcome: Result<T>) -> Option<T> {
        outcome
            .map_err(|error| {
                self.0
                    .push(Warning::Remark(format!("left out {part}: {error}")))
            })
            .ok()
    }
}

fn check_stabilizable(
    scorer: &Scorer,
    structure: &Structure,
    alternatives: &Alternatives,
) -> Result<()> {
    let mut duties = scorer
        .obligations()
        .flat_map(|pole| Side::BOTH.map(|side| (pole, side)));
    let Some((pole, side)) = duties.find(|(pole, side)| !pole.is_covered(*side, &structure[*side]))
    else {
        return Ok(());
    };
    let cure = match (&alternatives.addition, &alternatives.swap) {
        (Some(change), _) | (None, Some(change)) => change.to_string(),
        (None, None) => {
            "no single change is enough; `polevec inspect` lists the fewest variables that are"
                .to_owned()
        }
    };
    let verb = if side == Side::Outputs {
        "see"
    } else {
        "reach"
    };
    let rate = scorer.plant.system().rate(pole.mode.value);
    let extent = if pole.mode.multiplicity() > 1 {
        "all of the repeated"
    } else {
        "the"
    };
    Err(Error::Infeasible(format!(
        "the structure cannot stabilize the plant: its {}s do not {verb} {extent} pole at {}; {cure}",
        side.noun(),
        describe(rate)
    )))
}

/// Of the plant without its delays, which only raise the true peaks.
fn limits(scorer: &Scorer, structure: &Structure, weights: &Weights) -> Result<LeastPeaks> {
    if scorer.plant.separate_delays(structure).is_none() {
        return Err(Error::input(
            "the elements' delays leave no finite set of zeros",
        ));
    }
    let disturbed = scorer.plant.with_disturbances(structure);
    let holds_disturbances = scorer
        .poles
        .of_class(Class::Unstable)
        .all(|pole| pole.coupling.is_covered_by(structure))
        && scorer.plant.separate_delays(&disturbed).is_some()
        && scorer.plant.system().order() <= MAX_STATES;
    let system = visible(
        &scorer.plant,
        &scorer.poles,
        if holds_disturbances {
            &disturbed
        } else {
            structure
        },
    )?;
    LeastPeaks::new(
        &system,
        structure.inputs.len(),
        [scorer.poles.marginal, scorer.plant.range_for(structure)],
        weights,
    )
}

fn as_object<S: serde::Serializer>(
    scores: &[(&Score, Value)],
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_map(scores.iter().map(|(score, value)| {
        (
            score.name,
            if let Value::Text(text) = value {
                serde_json::json!(text)
            } else {
                serde_json::json!(value.number())
            },
        )
    }))
}
