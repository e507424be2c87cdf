//! The designs reach their bounds.

use super::*;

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
