//! Closed loops in time, with saturation.

use super::*;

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
