//! What no controller can pass.

use super::*;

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
