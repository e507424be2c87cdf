//! The controllers of a structure, and the simulations of one of them.

use serde::Serialize;

use super::Omissions;
use crate::control::{Controller, DesignProblem, Simulation, Simulator, check_stable, delayed};
use crate::error::Result;
use crate::frequency::rate_range;
use crate::linalg::{Matrix, Parts, Rows, rows_of, svd};
use crate::model::{StateSpace, Structure};
use crate::number::brief;
use crate::score::{
    Evaluation, LQG, MIXED, Scorer, Usage, least_rms, loop_shaping_level, mixed_controller,
    regulated,
};
use crate::watch;

/// One value per controller. `None` where the controller could not be computed.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Controllers<T = Design> {
    pub h2: Option<T>,
    pub hinf: Option<T>,
    pub loop_shaping: Option<T>,
    /// Only for a plant that has `lqg`.
    pub lqg: Option<T>,
    /// Only where the explanation has `mixed`.
    pub mixed: Option<T>,
}

/// Each controller with its bound.
pub(super) type Designs = Controllers<(Controller, f64)>;

impl<T> Default for Controllers<T> {
    fn default() -> Self {
        Self {
            h2: None,
            hinf: None,
            loop_shaping: None,
            lqg: None,
            mixed: None,
        }
    }
}

impl<T> Controllers<T> {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &T)> {
        let all = [
            ("h2", &self.h2),
            ("hinf", &self.hinf),
            ("loop_shaping", &self.loop_shaping),
            ("lqg", &self.lqg),
            ("mixed", &self.mixed),
        ];
        all.into_iter()
            .filter_map(|(name, value)| Some((name, value.as_ref()?)))
    }

    pub(super) fn map<U>(&self, change: impl Fn(&T) -> U) -> Controllers<U> {
        let [h2, hinf, loop_shaping, lqg, mixed] = [
            &self.h2,
            &self.hinf,
            &self.loop_shaping,
            &self.lqg,
            &self.mixed,
        ]
        .map(|value| value.as_ref().map(&change));
        Controllers {
            h2,
            hinf,
            loop_shaping,
            lqg,
            mixed,
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Realization {
    pub a: Rows,
    pub b: Rows,
    pub c: Rows,
    pub d: Rows,
}

impl Realization {
    /// A, B, C and D.
    pub fn matrices(&self) -> [Matrix; 4] {
        let states = self.a.len();
        let inputs = self.d.first().map_or(0, Vec::len);
        let widths = [
            (&self.a, states),
            (&self.b, inputs),
            (&self.c, states),
            (&self.d, inputs),
        ];
        widths.map(|(rows, width)| Matrix::from_fn(rows.len(), width, |i, j| rows[i][j]))
    }
}

impl From<&StateSpace> for Realization {
    fn from(system: &StateSpace) -> Self {
        let [a, b, c, d] = [&system.a, &system.b, &system.c, &system.d].map(rows_of);
        Self { a, b, c, d }
    }
}

/// `u = -K y` for the scaled variables.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Design {
    #[serde(flatten)]
    pub realization: Realization,
    pub bound: f64,
    pub achieved: f64,
    pub stable: bool,
    /// The largest real part of a closed-loop pole.
    pub slowest_pole: f64,
    pub notes: Vec<String>,
}

impl Design {
    pub(super) fn new((controller, bound): &(Controller, f64)) -> Self {
        /// A norm from a grid may read a little under its bound, and a controller is designed within 1% of it.
        const LOWEST: f64 = 0.999;
        const HIGHEST: f64 = 1.01;
        let Controller {
            system,
            achieved,
            closed,
            notes,
            attains_bound,
            ..
        } = controller;
        let (slowest_pole, mut notes) = (closed.growth(), notes.clone());
        if *attains_bound && *bound > 0.0 && !(LOWEST * bound..=HIGHEST * bound).contains(achieved)
        {
            notes.push("This is not within 1% of the bound.".to_owned());
        }
        Self {
            realization: system.into(),
            bound: *bound,
            achieved: *achieved,
            stable: slowest_pole < 0.0,
            slowest_pole,
            notes,
        }
    }
}

pub(super) fn design(
    problem: &DesignProblem,
    evaluation: &Evaluation,
    has_mixed: bool,
    omissions: &mut Omissions,
) -> Designs {
    watch::begin("finding the controllers' bounds");
    let (h2, hinf) =
        Usage::of(evaluation).map_or((f64::NAN, f64::NAN), |usage| (usage.h2, usage.hinf));
    let gamma = loop_shaping_level(evaluation).map_or(f64::NAN, |level| level.value);
    let lqg = LQG
        .check(evaluation.scorer)
        .ok()
        .and_then(|()| least_rms(evaluation));
    let mixed = has_mixed.then(|| MIXED.key_of(evaluation)).flatten();
    let mut sound = |what: &str, design: &dyn Fn() -> Result<Controller>, bound: f64| {
        watch::begin(format!("designing {what}"));
        let stable = |controller: Controller| {
            check_stable(&evaluation.scorer.poles, controller.closed.growth()).map(|()| controller)
        };
        omissions
            .unless(what, design().and_then(stable))
            .zip(Some(bound))
    };
    Controllers {
        h2: sound("the h2 controller", &|| problem.least_h2(h2), h2),
        hinf: sound("the hinf controller", &|| problem.least_hinf(hinf), hinf),
        loop_shaping: sound(
            "the loop-shaping controller",
            &|| problem.loop_shaping(),
            gamma,
        ),
        lqg: lqg.and_then(|least| {
            sound(
                "the LQG controller",
                &|| {
                    regulated(evaluation.scorer, evaluation.structure)
                        .and_then(|(plant, own)| problem.lqg(&plant, &own))
                },
                least.value,
            )
        }),
        mixed: mixed.and_then(|least| {
            let design = || mixed_controller(evaluation, least);
            sound("the mixed-sensitivity controller", &design, least)
        }),
    }
}

/// Runs the H∞ controller, or for a plant with no pole to move, which that leaves open, the loop-shaping one.
pub(super) fn simulate(
    scorer: &Scorer,
    structure: &Structure,
    designs: &Designs,
    omissions: &mut Omissions,
) -> Option<(&'static str, Vec<Simulation>)> {
    let (system, poles) = (scorer.plant.system(), &scorer.poles);
    let fastest = poles
        .to_move()
        .map(|pole| pole.rate.norm())
        .reduce(f64::max);
    let (name, (controller, _)) = designs.named().find(|(name, _)| {
        *name
            == if fastest.is_some() {
                "hinf"
            } else {
                "loop_shaping"
            }
    })?;
    let own_rates = scorer
        .plant
        .spectrum
        .schur
        .eigenvalues()
        .into_iter()
        .map(|value| system.rate(value));
    let slowest = rate_range(own_rates, poles.marginal).map(|(slowest, _)| 10.0 * slowest);
    let rates = [
        fastest.map(|rate| rate.max(poles.decay)),
        Some(scorer.bandwidth),
        slowest,
        Some(1.0),
    ];
    let rate = rates
        .into_iter()
        .flatten()
        .find(|&rate| rate > poles.marginal)
        .filter(|_| system.order() > 0)?;
    Some((
        name,
        omissions.unless(
            "the simulations",
            scenarios(scorer, structure, controller, rate),
        )?,
    ))
}

/// A step and a sinusoid of noise, each in the direction that moves the inputs most, and a step in each disturbance.
fn scenarios(
    scorer: &Scorer,
    structure: &Structure,
    controller: &Controller,
    rate: f64,
) -> Result<Vec<Simulation>> {
    let disturbed = scorer.plant.with_disturbances(structure);
    let plant = delayed(&scorer.plant, &scorer.poles, &disturbed)?;
    let frequency = plant.sample_time.map_or(rate, |step| rate.min(1.0 / step));
    let worst_noise = |frequency: f64| {
        svd(&controller.closed.at(frequency).usage)
            .map(|parts| Parts::direction(&parts.v.columns(0, 1).into_owned()))
    };
    let (step, sine) = (worst_noise(0.0)?, worst_noise(frequency)?);
    let disturbances = &disturbed.inputs[structure.inputs.len()..];
    let mut simulator = Simulator::new(&plant, &controller.system, rate, frequency);
    let mut runs = vec![
        simulator.step_response(
            "noise step".to_owned(),
            &[vec![0.0; disturbances.len()], step.re].concat(),
        )?,
        simulator.sine_response(
            format!("noise at frequency {}", brief(frequency)),
            &sine.re,
            &sine.im,
        )?,
    ];
    let acts = |j: usize| {
        [&scorer.plant.system().b, &scorer.plant.system().d]
            .iter()
            .any(|m| m.column(j).amax() > 0.0)
    };
    for (k, &j) in disturbances.iter().enumerate().filter(|(_, j)| acts(**j)) {
        let sizes: Vec<f64> = (0..=k).map(|other| f64::from(other == k)).collect();
        runs.push(simulator.step_response(
            format!("step in {}", scorer.plant.variables.inputs[j].name),
            &sizes,
        )?);
    }
    Ok(runs)
}
