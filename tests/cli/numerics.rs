//! Plants on which a plausible wrong number is near at hand. Each right value is known in closed form.

use fastrand::Rng;
use nalgebra::DMatrix;
use polevec::{Status, Value};

use crate::support::{Desk, assert_close, load, number, rows};
use crate::testing::Sample;

/// Heat enters at one end of these cells, and is measured at the first and the last.
fn rod(cells: usize, rest: &str) -> String {
    let a = DMatrix::from_fn(cells, cells, |i, j| {
        [-2.0, 1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0)
    });
    let (b, c) = (
        DMatrix::identity(cells, 1),
        DMatrix::identity(cells, cells).select_rows(&[0, cells - 1]),
    );
    Sample {
        a,
        bd: b.clone(),
        b,
        c,
    }
    .study(rest)
}

#[test]
fn the_error_of_a_reduction_makes_no_zeros_and_drops_no_row() {
    let desk = Desk::with_study(&rod(
        30,
        "solver = 'sparse'\n[screen]\nsizes = 1\nrequire = ['rhp_zeros == 0']",
    ));
    desk.succeed("screen study.toml");
    let table = desk.table("results/ranked.csv");
    let marks = Vec::from_iter(
        table
            .iter()
            .map(|row| row["inexact_columns"].contains("rhp_zeros")),
    );
    assert_eq!(marks, [false, true]);
    desk.succeed("explain study.toml --outputs y2 --inputs u1");
    assert_eq!(
        desk.json("results/explain.json")["limits"]["zeros"],
        serde_json::json!([])
    );
}

fn with_slow_lag(rate: f64) -> Sample {
    Sample {
        a: DMatrix::from_diagonal(&nalgebra::dvector![-rate, -0.2, -2e4]),
        b: nalgebra::dmatrix![rate; 0.2; 2e4],
        bd: nalgebra::dmatrix![0.0; 0.2; 0.0],
        c: nalgebra::dmatrix![0.4, 1.0, 0.0],
    }
}

#[test]
fn a_slow_lag_keeps_its_share_of_the_gain_or_the_row_is_marked() {
    const COST: &str = "juu = [[2]]\njud = [[1]]\n[screen]\nrank_by = 'loss'\nsizes = 1";
    let row = |plant: &Sample| load(&plant.study(COST)).screen().unwrap().remove(0);
    let plain = row(&with_slow_lag(5e-5));
    assert_close(plain.number("loss").unwrap(), 1.09 / 1.96, 1e-9);
    assert_eq!(
        (plain.status, plain.number("hinf")),
        (Status::Ok, Some(0.0))
    );
    for (rate, solver) in [(5e-9, "dense"), (5e-5, "sparse"), (5e-8, "sparse")] {
        let study = with_slow_lag(rate).study(&format!("solver = '{solver}'\n{COST}"));
        assert_close(
            load(&study).screen().unwrap()[0].number("loss").unwrap(),
            1.09 / 1.96,
            1e-5,
        );
    }
    for vague in [
        with_slow_lag(5e-5).rotated(&mut Rng::with_seed(1)),
        with_slow_lag(5e-7),
    ] {
        let row = row(&vague);
        let is_right = (row.number("loss").unwrap() * 1.96 / 1.09 - 1.0).abs() < 1e-4;
        assert!(
            is_right || row.inexact_columns.contains(&"loss".to_owned()),
            "{row:?}"
        );
    }
}

#[test]
fn a_speed_has_no_integrity_behind_a_mass_matrix() {
    let plant = load(
        "[model]
        e = [[1.7, -0.7, 2, 0.5], [-0.7, 0.8, 0.5, 1], [2, 0.5, 0, 0], [0.5, 1, 0, 0]]
        a = [[-160, 70, 0, 0], [70, -70, 0, 0], [0, 0, 2, 0.5], [0, 0, 0.5, 1]]
        b = [[0], [1], [0], [0]]
        c = [[0, 0, 0, 1]]
        [screen]
        bandwidth = 1",
    );
    let row = plant.score(&["y1"], &["u1"]).unwrap();
    assert_eq!(row.get("integrity"), Some(&Value::Text("fails".into())));
}

#[test]
fn combinations_undo_the_gain_however_small_the_noise() {
    for noise in [1e-3, 1e-6, 1e-9] {
        let desk = Desk::with_study(&format!(
            "[model]\ngain = [[0.3], [1.7]]\ngain_d = [[13, 7], [11, -3]]\njuu = [[0.2]]\njud = [[1.5, -0.6]]
            [variables]\n'y*' = {{ scale = {noise:e} }}\n[screen]\nrank_by = 'loss'\nsizes = [1, '2x1']"
        ));
        desk.succeed("screen study.toml");
        let weights = Vec::from_iter(
            desk.table("results/combinations.csv")
                .iter()
                .map(|row| number(row, "weight")),
        );
        for product in [
            weights[0] * 1.7,
            weights[1] * 0.3,
            weights[2] * 0.3 + weights[3] * 1.7,
        ] {
            assert_close(product, 1.0, 1e-8);
        }
    }
}

fn ringing(delays: &str) -> String {
    format!(
        "[model]\na = [[0, 1000], [-1000, -20]]\nb = [[0, 0], [50, 20]]\nbd = [[0], [50]]\nc = [[1, 0], [1, 0], [0, 1]]
        [variables]\ny1 = {{ role = 'primary' }}\n{delays}\n[screen]\ncolumns = ['lqg', 'gamma']"
    )
}

#[test]
fn no_controller_acts_on_a_mode_that_dies_out_within_the_delay() {
    let plant = load(&ringing("u1 = { delay = 1000 }"));
    let late = plant.score(&["y2"], &["u1"]).unwrap();
    assert_close(late.number("lqg").unwrap(), 62.5f64.sqrt(), 1e-7);
    assert_close(late.number("gamma").unwrap(), 2.5f64.hypot(1.0), 1e-3);
    assert_eq!(late.inexact_columns, ["gamma"]);
    let lqg = |inputs: &[&str]| plant.score(&["y2"], inputs).unwrap().number("lqg").unwrap();
    assert_close(lqg(&["u1", "u2"]), lqg(&["u2"]), 1e-7);

    let uneven = load(&ringing("u1 = { delay = 2000 }\ny3 = { delay = 1000 }"));
    let row = uneven.score(&["y2", "y3"], &["u1", "u2"]).unwrap();
    assert!(row.inexact_columns.contains(&"lqg".to_owned()));
}

#[test]
fn a_chain_of_equal_lags_swallows_no_other_pole() {
    let (trays, lags) = (12, 30);
    let n = trays + lags;
    let a = DMatrix::from_fn(n, n, |i, j| match (i.abs_diff(j), i.max(j) < trays) {
        (0, true) => -2.0,
        (1, true) => 1.0,
        (0, false) => -0.5,
        _ => 0.5 * f64::from(i == j + 1),
    });
    let (b, c) = (
        DMatrix::identity(n, 1),
        DMatrix::identity(n, n).select_rows(&[n - 1]),
    );
    let desk = Desk::with_study(
        &Sample {
            a,
            bd: b.clone(),
            b,
            c,
        }
        .study(""),
    );
    desk.succeed("inspect study.toml --out results");
    let json = desk.json("results/inspect.json");
    let (repeated, simple): (Vec<_>, Vec<_>) = json["poles"]
        .as_array()
        .unwrap()
        .iter()
        .partition(|pole| pole["multiplicity"] == lags);
    assert_eq!((repeated.len(), simple.len()), (1, trays));
    for (k, pole) in (1..).zip(simple) {
        let angle = std::f64::consts::PI * f64::from(k) / (trays + 1) as f64;
        assert_close(
            pole["pole"]["re"].as_f64().unwrap(),
            2.0 * angle.cos() - 2.0,
            1e-9,
        );
    }
}

#[test]
fn a_mode_is_followed_by_its_shape_past_a_neighbour() {
    // Only the first mode is in the band. Its mirror image about the target lies beside the second.
    let a = nalgebra::dmatrix![-0.01, 1.0, 0.0, 0.0; -1.0, -0.01, 0.0, 0.0; 0.0, 0.0, -0.03, 1.02; 0.0, 0.0, -1.02, -0.03];
    let desk = Desk::with_study(&format!(
        "[model]\na = {:?}\nb = [[0], [1], [0], [0.01]]\nc = [[0, 1, 0, 0.01]]\n[screen]\ndamping = 0.1\nband = [0.1, 0.16]",
        rows(&a)
    ));
    desk.succeed("explain study.toml --outputs y1 --inputs u1");
    let json = desk.json("results/explain.json");
    let ratio = |mode: usize, key: &str| json["damping"]["modes"][mode][key].as_f64().unwrap();
    assert!(
        ratio(0, "with_controller") >= 0.099 && ratio(0, "with_reduced_controller") >= 0.099,
        "{}",
        json["damping"]["modes"]
    );
    assert_close(ratio(1, "with_controller"), ratio(1, "open_loop"), 1e-4);
}

#[test]
fn a_trace_of_a_position_is_warned_of_and_the_state_can_be_dropped() {
    let model = |c: &str, keys: &str| {
        format!(
            "[model]\na = [[0.5, 0, 0], [1, -1, 0], [0, 60, 0]]\nb = [[1], [0], [0]]\nc = {c}\n{keys}"
        )
    };
    let traced = "[[1, 0, 0], [0, 1, 1e-6]]";
    let warnings = load(&model(traced, "")).warnings().join("\n");
    assert!(
        warnings.contains("trace") && warnings.contains("drop_states = [3]"),
        "{warnings}"
    );
    assert!(
        !load(&model("[[1, 0, 0], [0, 1, 1]]", ""))
            .warnings()
            .join("\n")
            .contains("trace")
    );
    for keys in ["drop_states = [3]", "drop_states = [3]\nsolver = 'sparse'"] {
        let best = load(&model(traced, keys)).screen().unwrap().remove(0);
        assert_eq!(best.outputs, ["y1"]);
        assert_close(best.number("hinf").unwrap(), 1.0, 1e-8);
    }
    let swinging = "[model]\na = [[0, 1e6], [-1e-6, -1]]\nb = [[0], [1]]\nc = [[1e-6, 1]]";
    assert!(!load(swinging).warnings().join("\n").contains("trace"));
    Desk::with_study(&model(traced, "drop_states = [4]"))
        .run("screen study.toml")
        .ends(2, &["drop_states", "no state 4", "has 3"]);
}

#[test]
fn a_recommendation_says_if_it_rests_on_an_inexact_score() {
    let desk = Desk::with_study(&ringing("u1 = { delay = 1000 }"));
    let said = desk
        .succeed("screen study.toml --rank-by gamma --sizes 1 --inputs u1")
        .stdout;
    assert!(said.contains("inexact"), "{said}");
    assert!(
        desk.json("results/run.json")["recommendation"]["reasons"]
            .to_string()
            .contains("its own gamma")
    );
}
