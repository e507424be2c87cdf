//! Scores with known values, and the corners of the rules for poles.

use polevec::{Error, Row, Status, Study};

use crate::support::{Desk, assert_close, load, number, repository};

/// The best row of a transfer-function study.
fn best(transfer: &str, rest: &str) -> Row {
    load(&format!("[model]\ntransfer = {transfer}\n{rest}"))
        .screen()
        .unwrap()
        .remove(0)
}

#[track_caller]
fn assert_scores(row: &Row, expected: &[(&str, f64)]) {
    assert_eq!(row.status, Status::Ok);
    expected
        .iter()
        .for_each(|&(column, value)| assert_close(row.number(column).unwrap(), value, 1e-7));
}

#[test]
fn tennessee_eastman_is_best_stabilized_by_the_loops_of_the_thesis() {
    let desk = Desk::new();
    let ran = desk.run_words(&[
        "screen",
        &repository("configs/tennessee-eastman.toml"),
        "--sizes",
        "1..2",
        "--top",
        "5",
    ]);
    assert!(
        ran.ends(0, &["3.065 ± 5.084j", "decay = 0.007442"])
            .stdout
            .contains("stripper level")
    );
    let best = &desk.table("results/ranked.csv")[0];
    assert_eq!(
        best["n_outputs"], "2",
        "one loop cannot hold two free levels"
    );
    let fast_pair = desk
        .table("results/pole_vectors.csv")
        .into_iter()
        .filter(|row| row["pole"] == "1");
    let strongest = |side: &str| {
        fast_pair
            .clone()
            .filter(|row| row["side"] == side)
            .max_by(|a, b| number(a, "magnitude").total_cmp(&number(b, "magnitude")))
            .unwrap()
    };
    assert_eq!(
        [
            &strongest("output")["variable"],
            &strongest("input")["variable"]
        ],
        ["reactor coolant temperature", "reactor coolant valve"]
    );
    assert_close(number(&strongest("output"), "magnitude"), 1.485, 0.01);
    assert_close(number(&strongest("input"), "magnitude"), 2.020, 0.01);
}

#[test]
fn the_bundled_reactor_is_the_one_of_the_thesis() {
    let rows = Study::open(repository("configs/cstr.toml"))
        .unwrap()
        .load()
        .unwrap()
        .screen()
        .unwrap();
    assert_eq!(
        (rows[0].outputs[0].as_str(), rows[0].inputs[0].as_str()),
        ("temperature", "outflow")
    );
    assert_scores(&rows[0], &[("hinf", 0.401171446), ("pole_gain", 20.0)]);
    assert!(
        rows[1..4]
            .iter()
            .all(|row| row.status == Status::Unstabilizable && row.rank.is_none())
    );
}

#[test]
fn a_sampled_first_order_plant_has_its_closed_forms() {
    // For b / (z - a): hinf = (a² - 1) / b, h2² = (a² - 1)³ / (a b)², and each sample of delay multiplies both by a.
    for (delay, factor) in [(0.0, 1.0), (1.0, 4.0)] {
        let row = best(
            "[['3/(z-2)']]",
            &format!("sample_time = 0.5\n[variables]\nu1 = {{ delay = {delay} }}"),
        );
        assert_scores(
            &row,
            &[("hinf", factor), ("h2", factor * 27f64.sqrt() / 6.0)],
        );
    }
    // The peak for a pole p and a zero z is |1 - p z| / |z - p|.
    let row = best("[['(z-3)/((z-2)*(z-0.5))']]", "sample_time = 0.5");
    assert_scores(&row, &[("ms_min", 5.0), ("rhp_zero", 2.0 * 3f64.ln())]);
}

#[test]
fn repeated_zeros_and_poles_multiply_the_peak() {
    assert_scores(
        &best("[['(s-3)^2/((s-1)*(s+1)^2)']]", ""),
        &[("rhp_zeros", 2.0), ("ms_min", 4.0)],
    );
    assert_scores(
        &best("[['(s-3)/((s-1)^2*(s+1))']]", ""),
        &[("rhp_zeros", 1.0), ("ms_min", 4.0)],
    );
    let common = "[['(s-3)/((s-1)*(s+1))'], ['(s-3)/((s-1)*(s+2))']]";
    assert_scores(
        &best(common, "[screen]\nsizes = ['2x1']"),
        &[("rhp_zero", 3.0), ("ms_min", 2.0)],
    );
}

#[test]
fn a_hidden_mode_is_not_a_zero() {
    let study = "[model]\na = [[0.01, 0, 0], [0, 1, 0], [0, 0, -1]]\nb = [[1], [1], [-2]]\nc = [[0, 1, 1], [1, 1, 1]]\n[screen]\ndecay = -0.1";
    assert_scores(
        &load(study).score(&["y1"], &["u1"]).unwrap(),
        &[
            ("rhp_zeros", 1.0),
            ("rhp_zero", 3.0),
            ("ms_min", 2.0),
            ("hinf", 2.0),
        ],
    );
}

#[test]
fn zeros_survive_the_removal_of_a_hidden_pole() {
    // y1 = (s - 1) / s² misses the pole at 2, and y2 sees nothing else, so u2 does not reach y2.
    let mut plant = crate::testing::Sample {
        a: nalgebra::dmatrix![0.0, 1.0, 0.0; 0.0, 0.0, 0.0; 0.0, 0.0, 2.0],
        b: nalgebra::dmatrix![0.0, 1.0; 1.0, -1.0; 1.0, 0.0],
        c: nalgebra::dmatrix![1.0, 0.0, 0.0; 0.0, 0.0, 1.0],
        bd: nalgebra::dmatrix![0.0; 0.0; 0.0],
    };
    for seed in 0..20 {
        let loaded = load(&plant.study(""));
        for outputs in [&["y1"][..], &["y1", "y2"]] {
            let row = loaded.score(outputs, &["u2"]).unwrap();
            assert_eq!(row.number("rhp_zeros"), Some(1.0), "{seed}");
            assert_close(row.number("rhp_zero").unwrap(), 1.0, 1e-9);
        }
        assert_eq!(
            loaded.score(&["y2"], &["u2"]).unwrap().number("sigma_min"),
            Some(0.0),
            "{seed}"
        );
        plant = plant.rotated(&mut fastrand::Rng::with_seed(seed));
    }
}

#[test]
fn a_long_delay_on_an_integrator_gets_a_warning_and_no_false_controller() {
    let desk =
        Desk::with_study("[model]\ntransfer = [['1.05*exp(-200*s)/s'], ['1/(s*(0.5*s + 1))']]");
    desk.run("screen study.toml")
        .ends(0, &["do not charge a delay", "gamma"]);
    desk.run("stabilize study.toml")
        .ends(2, &["delay of 200", "decay"]);
    desk.run("explain study.toml --outputs y1 --inputs u1")
        .ends(0, &["delay of 200", "explain.html"]);
    assert!(desk.json("results/explain.json")["controllers"]["hinf"].is_null());
}

#[test]
fn marginal_poles_follow_the_decay() {
    let study = |decay: &str| {
        format!(
            "[model]\ntransfer = [['1/(s-1)'], ['0.1/s + 1/(s+4)'], ['0.5/(s-1) + 2/s']]\n[screen]\nsizes = [1]\n{decay}"
        )
    };
    let ranked = |decay: &str| load(&study(decay)).screen().unwrap();
    // At decay 0 the integrator is free but must be seen; below 0 it is left alone.
    assert_eq!(ranked("decay = 0").len(), 1);
    assert_scores(
        &ranked("decay = 0")[0],
        &[("hinf", 4.0), ("pole_gain", 0.5)],
    );
    assert_scores(&ranked("decay = -0.5")[0], &[("hinf", 2.0)]);
    assert_eq!(ranked(""), ranked("decay = 0.4"));
}

#[test]
fn the_unseen_half_of_a_double_integrator_is_set_aside() {
    let plant = load("[model]\na = [[0, 1], [0, 0]]\nb = [[0], [2]]\nc = [[0, 1]]");
    assert!(
        plant
            .warnings()
            .iter()
            .any(|warning| warning.contains("the hidden part is set aside"))
    );
    assert_scores(
        &plant.screen().unwrap()[0],
        &[("hinf", 0.1), ("rhp_zeros", 0.0), ("rga0_min", 1.0)],
    );
}

#[test]
fn a_score_lost_to_rounding_is_marked() {
    // The score hangs on the gap between two poles, which the rounding of a very fast one blurs.
    let study = "[model]\na = [[1, 0, 0], [0, 1.00001, 0], [0, 0, -1e7]]\nb = [[1], [1], [1]]\nc = [[1, 1, 1]]";
    assert_eq!(load(study).screen().unwrap()[0].status, Status::Inexact);
    assert_eq!(
        load(&study.replace("-1e7", "-1")).screen().unwrap()[0].status,
        Status::Ok
    );
    let gain = "[model]\ngain = [[1, 2], [1, 2.000000000004]]\n[screen]\nsizes = [2]";
    assert_eq!(load(gain).screen().unwrap()[0].status, Status::Inexact);
}

#[test]
fn disturbances_through_a_first_order_plant_have_a_closed_form() {
    // For x' = p x + u + k d and y = x + n, the Kalman covariance is p + sqrt(p² + k²), and Pd is k² / 2p.
    let (p, k): (f64, f64) = (2.0, 3.0);
    let study = |variables: &str| {
        format!(
            "[model]\na = [[{p}]]\nb = [[1]]\nbd = [[{k}]]\nc = [[1], [1]]\n[variables]\n{variables}\n[screen]\ncolumns = ['hinf_d', 'h2_d']"
        )
    };
    let usage = |covariance: f64| (2.0 * p * (covariance + k * k / (2.0 * p))).sqrt();
    let alone = p + p.hypot(k);
    assert_scores(
        &load(&study("")).score(&["y1"], &["u1"]).unwrap(),
        &[
            ("hinf_d", usage(alone)),
            ("h2_d", usage(alone) * (2.0 * p).sqrt()),
        ],
    );
    assert_scores(
        &load(&study("y1 = { delay = 0.3 }"))
            .score(&["y1"], &["u1"])
            .unwrap(),
        &[("hinf_d", usage(alone) * (0.3 * p).exp())],
    );

    // A second, late sensor: both until 0.3 ago, and then the covariance grows under the first alone.
    let both = (p + (p * p + 2.0 * k * k).sqrt()) / 2.0;
    let grown = (0..300_000).fold(both, |y, _| y + 1e-6 * (2.0 * p * y + k * k - y * y));
    let row = load(&study("y2 = { delay = 0.3 }"))
        .score(&["y1", "y2"], &["u1"])
        .unwrap();
    assert_close(row.number("hinf_d").unwrap(), usage(grown), 1e-6);
}

#[test]
fn without_disturbances_the_two_input_usages_agree_under_any_filter() {
    let model = "[model]\na = [[1, 2, 0], [-2, 1, 1], [0, 0, -3]]\nb = [[1], [0], [1]]\nbd = [[0], [0], [0]]\nc = [[1, 0, 1], [0.5, 1, 0]]";
    let variables = "y1 = { delay = 0.2, weight = '(s+1)/(s+5)' }\ny2 = { delay = 0.5, weight = '2 + s' }\nu1 = { delay = 0.1 }";
    let plant = load(&format!(
        "{model}\n[variables]\n{variables}\n[screen]\ncolumns = ['hinf_d', 'h2_d']\ndecay = 0.3"
    ));
    let row = plant.score(&["y1", "y2"], &["u1"]).unwrap();
    assert_scores(
        &row,
        &[
            ("hinf_d", row.number("hinf").unwrap()),
            ("h2_d", row.number("h2").unwrap()),
        ],
    );
}

#[test]
fn gamma_with_a_delay_is_the_limit_of_fast_sampling() {
    let continuous = best("[['exp(-0.5*s)/(s-1)']]", "[screen]\nrank_by = 'gamma'");
    let (step, pole) = (0.02f64, 0.02f64.exp());
    // The hold adds half a sample of delay, so the two neighbouring whole delays bracket it evenly.
    let sampled = |samples: f64| {
        best(
            &format!("[['{}/(z-{pole})']]", pole - 1.0),
            &format!(
                "sample_time = {step}\n[variables]\nu1 = {{ delay = {} }}\n[screen]\nrank_by = 'gamma'",
                samples * step
            ),
        )
    };
    let mean =
        (sampled(24.0).number("gamma").unwrap() + sampled(25.0).number("gamma").unwrap()) / 2.0;
    assert_close(continuous.number("gamma").unwrap(), mean, 1e-3);
}

#[test]
fn the_library_reports_an_unstabilizable_plant_as_infeasible() {
    let study = Study::from_toml(
        "[model]\ntransfer = [['1/(s-1)', '0'], ['0', '1/(s-1)']]\n[screen]\nsizes = [1]",
        ".",
    )
    .unwrap();
    assert!(matches!(
        study.load().unwrap().screen(),
        Err(Error::Infeasible(_))
    ));
    assert_eq!(
        study
            .clone()
            .set("screen.sizes", "2")
            .unwrap()
            .load()
            .unwrap()
            .screen()
            .unwrap()
            .len(),
        1
    );
}
