//! `damping` and `band`, and `hinf_fault`.

#![expect(clippy::toplevel_ref_arg, reason = "nalgebra's `stack!` expands to it")]

use std::f64::consts::TAU;

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::support::{Desk, assert_close, matrix_of, number, repository};
use crate::testing::Sample;

/// Modes of these natural frequencies and damping ratios, each in a block `[σ ω; -ω σ]`, moved right by `shift`.
fn modes(rng: &mut Rng, modes: &[(f64, f64)], shift: impl Fn(f64, f64) -> f64) -> Sample {
    let mut plant = Sample::modal(rng, (0, 2 * modes.len()), 4, 3);
    plant.a = DMatrix::zeros(2 * modes.len(), 2 * modes.len());
    for (k, &(natural, ratio)) in modes.iter().enumerate() {
        let (real, imaginary) = (
            shift(natural, ratio) - ratio * natural,
            natural * (1.0 - ratio * ratio).sqrt(),
        );
        plant
            .a
            .view_mut((2 * k, 2 * k), (2, 2))
            .copy_from_slice(&[real, -imaginary, imaginary, real]);
    }
    plant
}

const MODES: [(f64, f64); 5] = [
    (1.0, 0.01),
    (4.0, 0.0),
    (7.0, 0.2),
    (11.0, -0.02),
    (30.0, 0.01),
];

fn scores(study: &str, column: &str) -> Vec<f64> {
    let desk = Desk::with_study(study);
    desk.succeed(&format!(
        "screen study.toml --sizes 1,2 --top all --rank-by {column}"
    ));
    desk.table("results/ranked.csv")
        .iter()
        .map(|row| number(row, column))
        .collect()
}

#[test]
fn a_chosen_mode_scores_as_if_the_model_had_it_shifted() {
    for seed in 0..4 {
        let decay = if seed % 2 == 0 { 0.0 } else { 0.25 };
        let is_chosen =
            |natural: f64, ratio: f64| ratio < 0.05 && (0.5..3.0).contains(&(natural / TAU));
        let shift = |natural: f64, ratio: f64| {
            if is_chosen(natural, ratio) {
                f64::max(0.05 * natural, decay)
            } else {
                decay
            }
        };
        let plant =
            modes(&mut Rng::with_seed(seed), &MODES, |_, _| 0.0).rotated(&mut Rng::with_seed(9));
        let shifted = modes(&mut Rng::with_seed(seed), &MODES, shift);
        for column in ["hinf", "h2", "hinf_d"] {
            let found = scores(
                &plant.study(&format!(
                    "[screen]\ndamping = 0.05\nband = [0.5, 3]\ndecay = {decay}"
                )),
                column,
            );
            let expected = scores(&shifted.study(""), column);
            assert_eq!(found.len(), 30);
            found
                .iter()
                .zip(expected)
                .for_each(|(&found, expected)| assert_close(found, expected, 1e-7));
        }
    }
}

#[test]
fn a_sampled_mode_is_shifted_by_scaling_its_pole_and_its_input() {
    let step = 0.05;
    let plant = modes(&mut Rng::with_seed(1), &MODES[..2], |_, _| 0.0).sampled(step);
    let mut shifted = plant.clone();
    for (k, (natural, _)) in MODES[..2].iter().enumerate() {
        for matrix in [&mut shifted.a, &mut shifted.b] {
            matrix
                .rows_mut(2 * k, 2)
                .scale_mut((0.05 * natural * step).exp());
        }
    }
    let found = scores(
        &plant
            .rotated(&mut Rng::with_seed(2))
            .study("sample_time = 0.05\n[screen]\ndamping = 0.05"),
        "hinf",
    );
    let expected = scores(&shifted.study("sample_time = 0.05"), "hinf");
    found
        .iter()
        .zip(expected)
        .for_each(|(&found, expected)| assert_close(found, expected, 1e-7));
}

#[test]
fn with_damping_the_default_decay_leaves_a_rigid_body_mode_alone() {
    let plant = Sample::spring_chain(&mut Rng::with_seed(1), 3, 0.0, 4, 2);
    let desk = Desk::with_study(&plant.study("[screen]\ndamping = 0.3"));
    let moved = |flags: &str| {
        desk.succeed(&format!("inspect study.toml --out . {flags}"));
        desk.json("inspect.json")["poles"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|pole| pole["to_move"] == true)
            .count()
    };
    assert_eq!(
        [moved(""), moved("--decay 0"), moved("--band 100,200")],
        [2, 3, 0]
    );
    desk.run("screen study.toml --band 100,200 --bandwidth 1")
        .ends(0, &["`damping` chooses no oscillation"]);
    desk.run("screen study.toml --damping 5")
        .ends(2, &["--damping", "0.05 for 5%"]);
    desk.run("screen study.toml --band 2,1")
        .ends(2, &["--band", "lowest"]);
    desk.write("plain.toml", plant.study(""));
    desk.run("screen plain.toml --band 1,2")
        .ends(2, &["set `damping` too"]);
}

#[test]
fn inspect_and_the_report_give_each_mode() {
    let desk = Desk::new();
    desk.succeed("init --example tower");
    desk.succeed("inspect tower.toml --out .");
    let modes = desk.json("inspect.json")["oscillations"]
        .as_array()
        .unwrap()
        .clone();
    assert_eq!(
        modes
            .iter()
            .map(|mode| mode["to_move"] == true)
            .collect::<Vec<_>>(),
        [true, true, true, false, false, false, false, false]
    );
    // From numpy's eigenvalues of the same matrix.
    assert_close(modes[0]["frequency"].as_f64().unwrap(), 1.08661232, 1e-7);
    assert_close(
        modes[0]["damping_ratio"].as_f64().unwrap(),
        0.00947051,
        1e-5,
    );
    assert_eq!(modes[0]["strongest"]["outputs"][0], "speed 8");
    desk.succeed("screen tower.toml");
    let report = desk.read("results/report.html");
    assert!(report.contains("frequency, Hz") && report.contains("<td>1.087</td><td>0.009471</td>"));
}

#[test]
fn the_damping_that_explain_reports_is_that_of_the_closed_loop() {
    for (seed, step) in [(0, None), (1, None), (2, Some(0.02))] {
        let plant = modes(&mut Rng::with_seed(seed), &MODES, |_, _| 0.0);
        let plant = step.map_or(plant.clone(), |step| plant.sampled(step));
        let time = step
            .map(|step| format!("sample_time = {step}"))
            .unwrap_or_default();
        let desk = Desk::with_study(
            &plant.study(&format!("{time}\n[screen]\ndamping = 0.05\nband = [0, 3]")),
        );
        desk.succeed("explain study.toml --outputs y1,y2,y3,y4 --inputs u1,u2,u3");
        let found = desk.json("results/explain.json");
        let modes = found["damping"]["modes"].as_array().unwrap();
        assert_eq!(
            modes.iter().filter(|mode| mode["chosen"] == true).count(),
            3
        );
        assert!(modes.iter().all(
            |mode| mode["chosen"] == false || mode["with_controller"].as_f64().unwrap() >= 0.05
        ));
        for (controller, key) in [
            (&found["controllers"]["hinf"], "with_controller"),
            (
                &found["damping"]["reduced_controller"],
                "with_reduced_controller",
            ),
        ] {
            let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| matrix_of(&controller[name]));
            let closed = nalgebra::stack![&plant.a - &plant.b * d * &plant.c, -&plant.b * c; b * &plant.c, a];
            let rates = closed
                .complex_eigenvalues()
                .map(|value| step.map_or(value, |step| value.ln() / step));
            let least = rates
                .iter()
                .map(|rate| -rate.re / rate.norm())
                .fold(1.0, f64::min);
            let reported = modes
                .iter()
                .map(|mode| mode[key].as_f64().unwrap())
                .fold(1.0, f64::min);
            assert!(
                (reported - least).abs() < 1e-5,
                "seed {seed}, {key}: {reported} against {least}"
            );
        }
    }
}

#[test]
fn stabilize_closes_loops_until_the_modes_are_damped() {
    let desk = Desk::new();
    desk.succeed(&format!(
        "stabilize {} --out .",
        repository("configs/tower.toml")
    ));
    let loops = desk.json("stabilize.json")["loops"]
        .as_array()
        .unwrap()
        .clone();
    assert!(
        loops.last().unwrap()["poles_left"]
            .as_array()
            .unwrap()
            .is_empty()
    );
}

#[test]
fn hinf_fault_is_the_worst_hinf_without_one_variable() {
    // For k/(s - 1) with several variables, hinf is 2 / (|outputs' gains| |inputs' gains|).
    let desk = Desk::with_study(
        "[model]\na = [[1]]\nb = [[1, 2]]\nc = [[3], [4], [12], [0]]\n[screen]\nsizes = '3x2'\ntop = 'all'",
    );
    let best = |faults: &str| {
        desk.succeed(&format!(
            "screen study.toml --rank-by hinf_fault --faults {faults}"
        ));
        number(&desk.table("results/ranked.csv")[0], "hinf_fault")
    };
    assert_close(best("outputs"), 2.0 / (5.0 * 5f64.sqrt()), 1e-9);
    assert_close(best("inputs"), 2.0 / 13.0, 1e-9);
    assert_close(best("both"), 2.0 / (5.0 * 5f64.sqrt()), 1e-9);

    desk.succeed("screen study.toml --rank-by hinf_fault --sizes 2x1");
    let rows = desk.table("results/ranked.csv");
    assert!(
        rows.iter()
            .all(|row| row["hinf_fault"].is_empty() == row["outputs"].contains("y4"))
    );
    desk.run("screen study.toml --rank-by hinf_fault --sizes 1 --top 5")
        .ends(3, &["has a value of hinf_fault"]);
    let explained = desk
        .succeed("explain study.toml --outputs y1,y2,y3 --inputs u1 --rank-by hinf_fault")
        .stdout;
    assert!(
        explained.contains("Losing the output y3 hurts most: hinf becomes 0.4."),
        "{explained}"
    );
    assert!(
        desk.succeed("explain study.toml --outputs y1,y4 --inputs u1 --all")
            .stdout
            .contains("Without y1, the rest cannot")
    );
}
