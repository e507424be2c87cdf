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

/// Each loop is stable, and no norm is under its bound or more than 1% over it.
fn assert_bounds_are_met(scorer: &Scorer) {
    let problem = DesignProblem::new(&scorer.plant, &scorer.poles, &scorer.candidates).unwrap();
    let evaluation = Evaluation::new(scorer, &scorer.candidates);
    let usage = Usage::of(&evaluation).unwrap();
    let gamma = loop_shaping_level(&evaluation).unwrap().value;
    let designs = [
        (
            "h2",
            problem.least_h2(usage.h2),
            usage.h2,
            scorer.poles.decay,
        ),
        (
            "hinf",
            problem.least_hinf(usage.hinf),
            usage.hinf,
            scorer.poles.decay,
        ),
        ("gamma", problem.loop_shaping(), gamma, 0.0),
    ];
    for (name, controller, bound, decay) in designs {
        let Controller {
            achieved, closed, ..
        } = controller.unwrap();
        assert!(
            closed.growth() < -decay,
            "{name}: a pole at {}",
            closed.growth()
        );
        assert!(
            0.9999 * bound <= achieved && achieved <= 1.01 * bound + 1e-9,
            "{name}: {achieved} against {bound}"
        );
    }
}

fn is_well_conditioned(scorer: &Scorer) -> bool {
    loop_shaping_level(&Evaluation::new(scorer, &scorer.candidates))
        .is_some_and(|gamma| gamma.value < 300.0)
}

#[test]
fn controllers_stabilize_random_plants_and_meet_their_bounds() {
    let rng = &mut Rng::with_seed(1);
    let scorers = (0..200).map(|_| scorer(random_plant(rng), rng.bool().then_some(0.05), |_| ()));
    assert!(
        scorers
            .filter(is_well_conditioned)
            .inspect(assert_bounds_are_met)
            .count()
            > 170
    );
}

#[test]
fn controllers_meet_the_bounds_with_delays_and_weights() {
    let rng = &mut Rng::with_seed(2);
    let scorers = (0..60).map(|k| {
        scorer(random_plant(rng), rng.bool().then_some(0.05), |variables| {
            (variables.inputs[0].delay, variables.outputs[0].delay) = (0.5, 0.5 * f64::from(k % 2));
            variables.inputs[0].weight = Some(rational(
                ["0.5 + s/10", "(s-3)/(s+0.7)", "2"][k as usize % 3],
            ));
            variables.outputs[0].weight = Some(rational("(s+1)/(s+4)"));
        })
    });
    assert!(
        scorers
            .filter(is_well_conditioned)
            .inspect(assert_bounds_are_met)
            .count()
            > 45
    );
}

#[test]
fn integrators_and_a_weight_that_rolls_off_are_handled_in_the_limit() {
    assert_bounds_are_met(&scorer(
        transfer(&["(s+3)/(s*(s-1)*(s+2))"]),
        Some(0.0),
        |_| (),
    ));
    assert_bounds_are_met(&scorer(transfer(&["1/s^2"]), None, |_| ()));
    assert_bounds_are_met(&scorer(transfer(&["1/(s-1)"]), None, |all| {
        all.inputs[0].weight = Some(rational("1/(s+2)"))
    }));
}

#[test]
fn a_pole_left_alone_stays_and_is_reported() {
    let scorer = scorer(transfer(&["1/((s-2)*(s-0.1))"]), Some(-0.5), |_| ());
    let bound = InputUsage::of_plant(&scorer)
        .unwrap()
        .of(&scorer.candidates)
        .hinf;
    let controller = DesignProblem::new(&scorer.plant, &scorer.poles, &scorer.candidates)
        .unwrap()
        .least_hinf(bound)
        .unwrap();
    assert!(
        (controller.closed.growth() - 0.1).abs() < 1e-6
            && (controller.achieved / bound - 1.0).abs() < 0.01
    );
    assert!(controller.notes[0].contains("not stable"));
}

/// Havre 1998, Example 6.3: `K = -44 (0.1 s + 1) / (s² + 13 s + 78)`, with norms 3.11 and 4.4.
#[test]
fn the_lqg_controller_is_the_thesis_s() {
    let scorer = scorer(transfer(&["(s-2)/((0.1*s+1)*(s-1))"]), None, |_| ());
    let controller = DesignProblem::new(&scorer.plant, &scorer.poles, &scorer.candidates)
        .unwrap()
        .least_h2(0.0)
        .unwrap();
    for s in [
        Complex::ZERO,
        Complex::new(0.0, 2.0),
        Complex::new(1.0, 30.0),
    ] {
        let expected = -44.0 * (0.1 * s + 1.0) / (s * s + 13.0 * s + 78.0);
        assert!(
            (FrequencyResponse::new(&controller.system).unwrap().at(s)[0] - expected).norm()
                < 1e-12
        );
    }
    assert!((controller.achieved.powi(2) - 9.68).abs() < 1e-10);
    assert!((controller.closed.usage().peak(0.0) - 4.4).abs() < 1e-10);
}

#[test]
fn a_sharp_resonance_is_not_missed() {
    let peak = FrequencyResponse::new(&transfer(&["1/(s+0.01) + 9/(s^2 + 6e-5*s + 9)"]))
        .unwrap()
        .peak(0.0);
    assert!((peak / 5e4 - 1.0).abs() < 1e-4);
}

/// Havre and Skogestad 1997, section 6.1: noise just over 0.05 is too much for `1 / (s - 10)` with `K = 20`.
#[test]
fn saturation_loses_the_first_order_plant_where_the_paper_says() {
    let plant = transfer(&["1/(s-10)"]);
    let controller = StateSpace::from_gain(dmatrix![20.0]);
    let diverges = |frequency: f64, factor: f64| {
        let mut simulator = Simulator::new(&plant, &controller, 10.0, frequency);
        let run = simulator
            .sine_response(String::new(), &[0.05 * factor], &[0.0])
            .unwrap();
        assert!(run.linear.peak_output < 1.0 && run.saturated.peak_input <= 1.0);
        run.diverges
    };
    for (frequency, safe, fatal) in [(1.0, 0.99, 1.01), (10.0, 1.01, 1.29), (100.0, 1.29, 1.6)] {
        assert!(
            !diverges(frequency, safe) && diverges(frequency, fatal),
            "at {frequency} rad/s"
        );
    }
    let mut simulator = Simulator::new(&plant, &controller, 10.0, 0.0);
    assert!(
        simulator
            .step_response(String::new(), &[0.05 * 1.01])
            .unwrap()
            .diverges
    );
    let run = simulator
        .step_response(String::new(), &[0.05 * 0.99])
        .unwrap();
    let (time, input) = (run.linear.times[7], run.linear.inputs[7][0]);
    assert!(!run.saturates && (input - 0.99 * (1.0 - 2.0 * (-10.0 * time).exp())).abs() < 1e-10);
}

/// The same paper's Example 3, with two misprints mended: the gains of (45) and (46) are 11/49 and 0.04.
#[test]
fn saturation_loses_example_3_with_both_of_its_controllers() {
    let plant = transfer(&["5/((10*s+1)*(s-1))", "0.55*(s-2)/((s+1)*(0.2*s+1)*(s+2))"]);
    for (controller, norm) in [
        ("11/49*(0.2*s+1)*(10*s+1)/(0.01*s+1)^2", 1.027),
        ("0.04*(10*s+1)^2/(s*(0.1*s+1)^2)", 2.845),
    ] {
        let controller = transfer(&[controller]);
        let usage = controlled(
            &plant,
            &controller.then(&StateSpace::from_gain(dmatrix![1.0; 0.0])),
        )
        .unwrap();
        let gain = FrequencyResponse::new(&usage).unwrap();
        let filter = FrequencyResponse::new(&controller).unwrap();
        let at = |frequency: f64| {
            (filter.at(Complex::I * frequency)[0] * gain.at(Complex::I * frequency)[1]).norm()
        };
        assert!((highest(&log_grid(0.01, 100.0, 80), at) - norm).abs() < 1e-3);
        let run = Simulator::new(&plant, &controller, 1.0, 0.0)
            .step_response(String::new(), &[1.0, 0.0])
            .unwrap();
        assert!(run.diverges && run.linear.peak_output < 10.0);
    }
}

#[test]
fn a_sampled_loop_with_feedthrough_settles_where_algebra_says() {
    let plant = StateSpace {
        a: dmatrix![0.5],
        b: dmatrix![1.0],
        c: dmatrix![1.0],
        d: dmatrix![0.5],
        sample_time: Some(1.0),
    };
    let run = Simulator::new(&plant, &StateSpace::from_gain(dmatrix![0.4]), 1.0, 0.0)
        .step_response(String::new(), &[10.0]);
    let Simulation {
        linear, saturated, ..
    } = run.unwrap();
    assert!(
        (linear.inputs[100][0] + 2.0).abs() < 1e-12
            && (saturated.outputs[100][0] + 2.5).abs() < 1e-12
    );
}

/// Kanno 2007, sections 3.2 and 4.1: both plants are on the boundary of the condition at the middle gain.
#[test]
fn the_phase_gain_condition_ends_where_kanno_says() {
    let continuous = |gain: f64| {
        PhaseGain::of(&transfer(&[&format!("{gain}*(1-s/10)/(s*(s+1))")]), 1e-8).unwrap()
    };
    let sampled = |gain: f64| {
        let (one, b) = (dmatrix![1.0], dmatrix![gain]);
        PhaseGain::of(
            &StateSpace {
                a: one.clone(),
                b,
                d: &one * 0.0,
                c: one,
                sample_time: Some(1.0),
            },
            1e-8,
        )
        .unwrap()
    };
    assert_eq!(
        [9.9, 10.0, 10.1].map(|gain| continuous(gain).holds),
        [true, true, false]
    );
    assert_eq!(
        [1.9, 2.0, 2.1].map(|gain| sampled(gain).holds),
        [true, true, false]
    );
    assert!((continuous(10.0).phase_crossover.unwrap() - 10f64.sqrt()).abs() < 1e-6);
    assert_eq!(
        ["1/s^2", "1/s^3"].map(|text| PhaseGain::of(&transfer(&[text]), 1e-8).unwrap().holds),
        [true, false]
    );
}

/// With one RHP pole the thesis's bound on KS is the exact optimum, and with one zero its bound on S is Chen's.
#[test]
fn the_limits_are_valid_and_tight_where_the_thesis_says() {
    let rng = &mut Rng::with_seed(3);
    let weights = Weights {
        performance: rational("1"),
        uncertainty: rational("1"),
    };
    let mut tight = 0;
    for _ in 0..300 {
        let scorer = scorer(random_plant(rng), None, |_| ());
        let system = scorer.plant.system();
        let evaluation = Evaluation::new(&scorer, &scorer.candidates);
        let limits = LeastPeaks::new(
            system,
            system.d.ncols(),
            [scorer.poles.marginal, f64::INFINITY],
            &weights,
        )
        .unwrap();
        let hinf = Usage::of(&evaluation).unwrap().hinf;
        let peak = (MS_MIN.compute)(&evaluation).number().unwrap();
        let mut check = |bounds: Vec<(f64, f64)>, exact: f64| {
            assert!(
                bounds
                    .iter()
                    .all(|(bound, _)| *bound <= exact * (1.0 + 1e-6)),
                "{bounds:?} against {exact}"
            );
            if let [(bound, 0.0)] = bounds[..] {
                assert!(
                    (bound / exact - 1.0).abs() < 1e-6,
                    "{bound} against {exact}"
                );
                tight += 1;
            }
        };
        check(
            limits
                .poles
                .iter()
                .map(|limit| (limit.ks.unwrap(), limit.pole.im))
                .collect(),
            hinf,
        );
        check(
            limits
                .poles
                .iter()
                .map(|limit| (limit.t, limit.pole.im))
                .collect(),
            peak,
        );
        check(
            limits
                .zeros
                .iter()
                .map(|limit| (limit.s, limit.zero.im))
                .collect(),
            peak,
        );
    }
    assert!(tight > 100);
}

#[test]
fn closing_loops_one_by_one_stabilizes_and_never_beats_the_optimum() {
    let rng = &mut Rng::with_seed(4);
    let scorers = (0..80)
        .map(|_| scorer(random_plant(rng), None, |_| ()))
        .filter(is_well_conditioned);
    let mut finished = 0;
    for scorer in scorers {
        let sequence = Sequence::new(
            &DesignProblem::new(&scorer.plant, &scorer.poles, &scorer.candidates).unwrap(),
            &|_| true,
        )
        .unwrap();
        let usage = sequence.usage.unwrap();
        if let Some(last) = sequence.steps.last() {
            assert!(
                last.growth < 0.0
                    && usage
                        >= 0.9999
                            * InputUsage::of_plant(&scorer)
                                .unwrap()
                                .of(&scorer.candidates)
                                .hinf
            );
            finished += 1;
        }
    }
    assert!(finished > 40);
}
