mod controllers;
mod limits;
mod simulations;

use std::sync::Arc;

use fastrand::Rng;
use nalgebra::dmatrix;

use super::*;
use crate::diagnosis::{LeastPeaks, Weights};
use crate::frequency::{FrequencyResponse, controlled, highest, log_grid};
use crate::linalg::testing::random;
use crate::linalg::{Complex, Matrix, exponential};
use crate::modal::{Plant, PoleSettings, Spectrum};
use crate::model::{Model, Names, Rational, Role, Side, Sides, StateSpace, Variable, realize};
use crate::read::parse_rational;
use crate::score::{
    Evaluation, InputUsage, MS_MIN, ScoreSettings, Scorer, Usage, loop_shaping_level,
};

fn rational(text: &str) -> Rational {
    parse_rational(text, &Default::default()).unwrap()
}

fn transfer(row: &[&str]) -> StateSpace {
    realize(&[row.iter().map(|text| rational(text)).collect()], None)
        .unwrap()
        .0
}

/// Every variable is a candidate. `adjust` may give them delays and weights.
fn scorer(
    system: StateSpace,
    decay: Option<f64>,
    adjust: impl Fn(&mut Sides<Vec<Variable>>),
) -> Scorer {
    let counts = Sides {
        outputs: system.d.nrows(),
        inputs: system.d.ncols(),
    };
    let mut variables = Sides::from_fn(|side| {
        let role = if side == Side::Outputs {
            Role::Measurement
        } else {
            Role::Actuator
        };
        vec![
            Variable {
                name: String::new(),
                role,
                scale: 1.0,
                has_scale: false,
                delay: 0.0,
                cost: 0.0,
                weight: None,
                unit: None,
                description: None,
                position: None,
                wishes: Default::default()
            };
            counts[side]
        ]
    });
    adjust(&mut variables);
    let spectrum = Arc::new(Spectrum::new(&system, &|_| ()).unwrap());
    let model = Arc::new(Model {
        units: Default::default(),
        descriptor: None,
        hessians: None,
        delays: &system.d * 0.0,
        system,
        names: Names::default(),
        absorbed_delays: None,
        slowest_typed: None,
        was_mixed: false,
        reading: Default::default(),
        warnings: Vec::new(),
    });
    let candidates = counts.map(|&count| (0..count).collect());
    Scorer::new(
        Plant::new(model, spectrum, variables),
        candidates,
        ScoreSettings {
            poles: PoleSettings {
                decay,
                ..PoleSettings::default()
            },
            ..ScoreSettings::default()
        },
    )
    .unwrap()
}

fn random_plant(rng: &mut Rng) -> StateSpace {
    let n = rng.usize(1..7);
    let outputs = rng.usize(1..4);
    let inputs = rng.usize(1..4);
    let a = random(rng, n, n) - Matrix::identity(n, n) * 0.2;
    let b = random(rng, n, inputs);
    let c = random(rng, outputs, n);
    let d = random(rng, outputs, inputs) * f64::from(rng.bool());
    let sample_time = rng.bool().then_some(0.5);
    StateSpace {
        a: sample_time.map_or(a.clone(), |step| exponential(&(a * step))),
        b,
        c,
        d,
        sample_time,
    }
}
