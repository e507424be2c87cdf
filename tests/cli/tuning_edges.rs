//! Plants at the edges of tuning. The optima are from independent searches on the exact response.

use nalgebra::DMatrix;
use serde_json::Value;

use crate::support::{Desk, assert_close, rows};

/// The best that a PI loop with a peak of 2 does on a dead time of 1, by the method of steps.
const OF_DEAD_TIME: f64 = 1.107784;

fn tuned(model: &str, flags: &str, code: i32) -> Value {
    let desk = Desk::with_study(&format!("[model]\n{model}"));
    desk.run(&format!("tune study.toml {flags}"))
        .ends(code, &[]);
    desk.json("results/tune.json")
}

fn loop_time(model: &str, flags: &str) -> f64 {
    tuned(model, flags, 0)["loop_time"].as_f64().unwrap()
}

fn single(plant: &str) -> String {
    format!("transfer = [['{plant}']]")
}

#[test]
fn neither_the_time_unit_nor_the_gain_nor_a_fast_sensor_changes_a_dead_times_tuning() {
    for (plant, delay) in [
        ("exp(-s)", 1.0),
        ("exp(-1e4 s)/(0.001s + 1)", 1e4),
        ("1e-6 exp(-1e-5 s)", 1e-5),
        ("-3e5 exp(-1e9 s)", 1e9),
    ] {
        assert_close(loop_time(&single(plant), ""), OF_DEAD_TIME * delay, 2e-4);
    }
    let [without, with] = ["1", "exp(-1e-300 s)"]
        .map(|delay| loop_time(&single(&format!("{delay}/(s+1)^2")), "--usage 10"));
    assert_close(with, without, 1e-4);
    let desk = Desk::with_study(&format!("[model]\n{}", single("exp(-1e-300 s)")));
    desk.run("tune study.toml").ends(2, &["time unit"]);
}

#[test]
fn integral_action_cannot_slip_under_the_steady_usage() {
    let json = tuned(
        "transfer = [['0.9/(s+1)', 0], [0, '2/(3s+1)']]\n[variables]\n'*'.scale = 1",
        "",
        3,
    );
    assert!(
        json["failure"]["message"]
            .as_str()
            .unwrap()
            .contains("usage of 1.111 at steady state")
    );
}

#[test]
fn a_resonance_far_behind_a_delay_holds_the_gain_down() {
    let json = tuned(
        &single("1296*exp(-170*s)/((s/300 + 1)*(s^2 + 1.296*s + 1296))"),
        "--usage 100",
        0,
    );
    assert_close(json["loops"][0]["gain"].as_f64().unwrap(), 0.01813, 0.01);
    assert_close(
        loop_time(
            &single("25600*exp(-78*s)/((0.0023125*s + 1)*(s^2 + 2.752*s + 25600))"),
            "--usage 100",
        ),
        118.25,
        0.01,
    );
}

#[test]
fn a_lead_lag_gets_the_sign_of_its_gain_and_a_warning() {
    let json = tuned(&single("(0.1s + 1)/(s + 1)"), "--usage 1000", 0);
    assert!(json["loops"][0]["gain"].as_f64().unwrap() > 0.0);
    assert!(json["warnings"].to_string().contains("no limit"));
}

#[test]
fn the_delay_of_a_closed_loop_is_exact_for_the_loops_on_top() {
    let study =
        "transfer = [['1/(2s + 1)'], ['9/((2s + 1)(s^2 + 0.02s + 9))']]\n[variables]\nu1.delay = 6
        [[loops]]\noutput = 'y1'\ninput = 'u1'\ngain = 0.3\nintegral_time = 4";
    let json = tuned(study, "--outputs y2 --inputs *point --usage 100", 0);
    assert_close(json["loop_time"].as_f64().unwrap(), 15.03, 0.01);
    assert_eq!(json["inner_loops"][0]["in_manual"], "stable");

    let desk = Desk::with_study(&format!("[model]\n{study}"));
    desk.succeed("screen study.toml --outputs y2 --columns loop_time --usage 100");
    assert_eq!(
        desk.table("results/ranked.csv")[0]["loop_time"]
            .parse()
            .ok(),
        json["loop_time"].as_f64()
    );
}

#[test]
fn valleys_that_no_rule_leads_to_are_found() {
    let aircraft = "a = [[-0.331, 0, -1, 0.06, 0], [-12.387, -1.835, 0.983, 0, 0], [5.018, -0.066, -0.365, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]]
        b = [[0, 0.027], [23.758, 3.169], [0.528, -2.438], [0, 0], [0, 0]]\nc = [[0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]";
    assert!(loop_time(aircraft, "--usage 20") < 1.613);
    let far = "a = [[0, 0, 0, 0], [0, -0.02, 0, 0], [0, 0, -0.5, 0], [0, 0, 0, -5.7]]
        b = [[1.2, 0.1], [0.3, 0.5], [-1.1, -0.7], [1.5, 0.3]]\nc = [[-0.3, 0.3, -0.5, 0.3], [-0.7, 0.3, -1.6, 1.3]]";
    assert!(loop_time(far, "--usage 20") < 1.24);
}

#[test]
fn a_reduction_is_widened_until_the_loop_feels_nothing_past_it() {
    // A beam's modes, far above two slow lags.
    let residues = [
        5.0, 6.0, -2.0, 1.0, 3.0, 2.0, -6.0, 6.0, 5.0, -1.0, -7.0, -9.0, -10.0, 3.0, -4.0, 9.0,
    ];
    let order = 2 + 2 * residues.len();
    let (mut a, mut b, mut c) = (
        DMatrix::zeros(order, order),
        DMatrix::zeros(order, 1),
        DMatrix::zeros(1, order),
    );
    [a[(0, 0)], a[(1, 0)], a[(1, 1)], b[0], c[1]] = [-0.01, 0.01, -0.01, 0.01, 1.0];
    for (k, residue) in (1..).zip(residues) {
        let (rate, at) = (20.0 * (k * k) as f64, 2 * k);
        [a[(at, at + 1)], a[(at + 1, at)], a[(at + 1, at + 1)]] = [rate, -rate, -0.0028 * rate];
        (b[at + 1], c[at]) = (1.7e-4 * residue * rate, 1.0);
    }
    let model = format!("a = {:?}\nb = {:?}\nc = {:?}", rows(&a), rows(&b), rows(&c));
    let dense = loop_time(&model, "--usage 100");
    let desk = Desk::with_study(&format!(
        "[model]\n{model}\nsolver = 'sparse'\n[screen]\nusage = 100\nmarginal = 1e-8"
    ));
    desk.run("tune study.toml").ends(0, &["widened"]);
    assert_close(
        desk.json("results/tune.json")["loop_time"]
            .as_f64()
            .unwrap(),
        dense,
        1e-3,
    );
    desk.succeed("screen study.toml --columns loop_time --out table");
    assert!(desk.table("table/ranked.csv")[0]["inexact_columns"].contains("loop_time"));
}

#[test]
fn a_derivative_is_within_the_usage_and_never_makes_a_loop_slower() {
    let scaled = |plant: &str| single(plant) + "\n[variables]\n'*'.scale = 1\n";
    for (plant, flags, usage) in [
        ("2 exp(-3s)/((10s+1)(3s+1))", "--delay-margin 30", 2.0),
        ("exp(-10s)/(100s+1)", "", 1.0),
        ("exp(-10s)/(100s+1)", "", 1.01),
    ] {
        let (model, flags) = (scaled(plant), format!("--usage {usage} {flags}"));
        let pid = tuned(&model, &format!("{flags} --control pid"), 0);
        let setting = |name: &str| pid["loops"][0][name].as_f64().unwrap();
        let lift = if setting("derivative_time") > 0.0 {
            11.0
        } else {
            1.0
        };
        assert!(lift * setting("gain") <= 1.001 * usage, "{pid}");
        assert!(setting("derivative_time") <= 16.0 * setting("squared_error"));
        assert!(setting("squared_error") <= 1.0001 * loop_time(&model, &flags));
    }
}
