//! `inspect`, `explain` and `stabilize` against published figures. "The thesis" is Havre (1998).

use serde_json::Value;

use crate::support::{Desk, repository};

/// `explain.json` for a study and the rest of a command line.
pub fn explain(study: &str, flags: &str) -> Value {
    let desk = Desk::with_study(study);
    desk.succeed(&format!("explain study.toml {flags}"));
    desk.json("results/explain.json")
}

pub fn inspect(study: &str) -> Value {
    serde_json::from_str(
        &Desk::with_study(study)
            .succeed("inspect study.toml --json")
            .stdout,
    )
    .unwrap()
}

/// The numbers in a value, in reading order.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ => vec![
            value
                .as_f64()
                .unwrap_or_else(|| panic!("{value} is not a number")),
        ],
    }
}

#[track_caller]
pub fn assert_near(value: &Value, expected: &[f64], tolerance: f64) {
    let found = numbers(value);
    let agree = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(x, y)| (x - y).abs() <= tolerance);
    assert!(agree, "{found:?} is not {expected:?}");
}

const ALL: &str = "--outputs * --inputs *";

#[test]
fn thesis_example_3_2_turns_a_zero_away_from_a_pole() {
    for (turn, angle, peak) in [
        (0.0f64, 0.0, 5.0),
        (30.0, 70.9, 1.89),
        (60.0, 83.4, 1.15),
        (90.0, 90.0, 1.0),
    ] {
        let (sin, cos) = turn.to_radians().sin_cos();
        let element = |gain: f64, zero: i32, pole: i32| {
            format!("'{gain:.15}*(s-({zero}))/((0.1*s+1)*(s-({pole})))'")
        };
        let rows = [
            [element(cos, 2, 3), element(-sin, -2, 3)],
            [element(sin, 2, -3), element(cos, -2, -3)],
        ];
        let study = format!(
            "model.transfer = [[{}], [{}]]",
            rows[0].join(","),
            rows[1].join(",")
        );
        let limits = &explain(&study, ALL)["limits"];
        assert_near(&limits["zeros"][0]["angles"], &[angle], 0.05);
        assert_near(&limits["zeros"][0]["s"], &[peak], 0.005);
        assert_near(&limits["poles"][0]["t"], &[peak], 0.005);
    }
}

#[test]
fn thesis_section_5_7_has_every_kind_of_bound() {
    let plant = "[['(s-2.5)/(s-2)', '-(0.1*s+1)/(s-2)'], ['(s-2.5)/(0.1*s+1)', '1']]";
    let study = format!("model.transfer = {plant}\nmodel.transfer_d = {plant}");
    let result = explain(&study, &format!("{ALL} --performance-weight (s/2+0.5)/s"));
    let (zero, pole) = (&result["limits"]["zeros"][0], &result["limits"]["poles"][0]);
    assert_near(&zero["direction"]["re"], &[0.371, 0.928], 1e-3);
    assert_near(&pole["direction"]["re"], &[1.0, 0.0], 1e-9);
    assert_near(&zero["s"], &[3.4691], 1e-4);
    assert_near(&zero["weighted_s"], &[2.4284], 1e-4);
    assert_near(&zero["two_degrees_of_freedom"], &[0.7], 1e-9);
    assert_near(&zero["weighted_s_gd"], &[5.1995, 0.0], 1e-4);
    assert_near(&pole["ks"], &[3.077], 1e-3);
    assert_near(&result["controllers"]["hinf"]["achieved"], &[3.077], 0.03);
    assert_near(
        &result["limits"]["bode_integral"],
        &[2.0 * std::f64::consts::PI],
        1e-9,
    );
    assert_near(
        &inspect(&study)["zeros"][0]["directions"]["inputs"]["re"],
        &[1.0, 0.0],
        1e-9,
    );
}

#[test]
fn thesis_example_7_1_controls_one_end_of_a_column() {
    let study = "model.gain = [[88.23, -86.77], [108.82, -110.07]]\nmodel.gain_d = [[7.93, 8.90], [11.74, 11.28]]";
    let schemes = [
        ("y2", "u2", [-1.32, 0.013]),
        ("y2", "u1", [-1.59, -0.24]),
        ("y1", "u2", [1.68, -0.016]),
        ("y1", "u1", [1.95, 0.297]),
    ];
    for (output, input, expected) in schemes {
        let gains =
            &explain(study, &format!("--outputs {output} --inputs {input}"))["partial_control"][0];
        assert_near(&gains["pd"]["re"], &expected, 0.01);
        if (output, input) == ("y2", "u2") {
            // The thesis prints -2.45, against its own formula.
            assert_near(&gains["pu"]["re"], &[2.45], 0.01);
        }
    }
    let gain = &inspect(study)["gains"][0];
    assert_near(
        &gain["relative_gain"]["re"],
        &[36.1, -35.1, -35.1, 36.1],
        0.05,
    );
    assert_near(
        &gain["projections"]["outputs"],
        &[0.624, 1.0, 0.781, 1.0],
        1e-3,
    );
    assert_near(
        &gain["projections"]["inputs"],
        &[0.707, 1.0, 0.707, 1.0],
        1e-3,
    );
}

#[test]
fn thesis_examples_7_2_and_7_3_select_by_projection() {
    let cracker =
        inspect("model.gain = [[10.16, 5.59, 1.43], [15.52, -8.37, -0.71], [18.05, 0.42, 1.80]]");
    for (side, expected) in [
        ("inputs", [0.997, 0.982, 0.201]),
        ("outputs", [0.774, 0.927, 0.736]),
    ] {
        (0..3).for_each(|k| {
            assert_near(
                &cracker["gains"][0]["projections"][side][k][1],
                &expected[k..=k],
                1e-3,
            )
        });
    }
    let study = "model.gain = [[10, 10], [10, 9], [2, 1], [2, 1]]";
    let gain = &inspect(study)["gains"][0];
    assert_near(
        &gain["relative_gain"]["re"],
        &[-2.57, 3.27, 1.96, -1.43, 0.80, -0.42, 0.80, -0.42],
        0.006,
    );
    assert_near(&gain["sums"]["outputs"], &[0.70, 0.53, 0.38, 0.38], 0.006);
    for (outputs, least, condition) in [("y1,y2", 0.51, 37.97), ("y1,y3", 0.70, 5.83)] {
        let result = explain(study, &format!("--outputs {outputs} --inputs *"));
        assert_near(&result["scores"]["sigma_min"], &[least], 0.005);
        assert_near(
            &result["interaction"]["gains"][0]["condition"]["best_scaling"],
            &[condition],
            0.005,
        );
    }
}

#[test]
fn thesis_table_9_2_holds_two_temperatures_of_column_a() {
    let desk = Desk::new();
    // The table lists the upper stage first, with temperatures counted in the sense of composition.
    for (stages, pd, pn) in [
        (
            "T6,T37",
            [0.0, -0.0861, 0.0, -0.1804],
            [-0.0123, 0.6213, 0.5225, -0.0288],
        ),
        (
            "T8,T35",
            [0.0, -0.1770, 0.0, -0.2912],
            [-0.0170, 0.3994, 0.3404, -0.0305],
        ),
        (
            "T10,T33",
            [0.0, -0.2862, 0.0, -0.4197],
            [-0.0203, 0.2810, 0.2424, -0.0319],
        ),
    ] {
        desk.run_words(&[
            "explain",
            &repository("configs/column-a.toml"),
            "--outputs",
            stages,
            "--inputs",
            "L,V",
        ])
        .ends(0, &[]);
        let gains = &desk.json("results/explain.json")["partial_control"][0];
        assert_near(&gains["pd"]["re"], &pd, 1e-3);
        assert_near(&gains["pr"]["re"], &pn.map(|gain| -gain / 0.3), 3e-3);
        assert_near(&gains["pn"]["re"], &pn.map(|gain| -gain), 1e-3);
    }
}

#[test]
fn thesis_examples_10_1_and_10_2_differ_under_input_uncertainty() {
    let column = |gains: [f64; 4]| {
        let [a, b, c, d] = gains.map(|gain| format!("'{gain}/(75*s+1)'"));
        explain(
            &format!("model.transfer = [[{a}, {b}], [{c}, {d}]]"),
            &format!("{ALL} --bandwidth 0.7"),
        )
    };
    let conditions = |result: &Value| {
        let all = &result["interaction"]["gains"][1]["condition"];
        Value::from_iter(
            [
                "as_scaled",
                "best_input_scaling",
                "best_output_scaling",
                "best_scaling",
            ]
            .map(|key| all[key].clone()),
        )
    };
    let (lv, dv) = (
        column([87.8, -86.4, 108.2, -109.6]),
        column([-87.8, 1.4, -108.2, -1.4]),
    );
    assert_near(&conditions(&lv), &[141.7, 141.7, 138.3, 138.3], 0.05);
    assert_near(&conditions(&dv), &[70.76, 1.11, 69.24, 1.0], 0.01);
    assert_near(&lv["scores"]["rga_norm"], &[69.14], 0.005);
    let bounds = &lv["input_uncertainty"];
    assert_near(&bounds["feedforward_error"], &[13.83], 0.005);
    assert_near(&bounds["inverse_based_at_least"]["value"], &[6.81], 0.005);
    assert_near(
        &bounds["inverse_based_at_least"]["frequency"],
        &[0.79],
        0.03,
    );
    assert!(bounds["inverse_based_at_most"]["value"].as_f64().unwrap() > 141.7);
    assert!(
        dv["input_uncertainty"]["inverse_based_at_most"]["value"]
            .as_f64()
            .unwrap()
            < 1.2
    );
}

#[test]
fn havre_and_skogestad_example_1_loses_stability_once_the_noise_passes_its_bound() {
    for (noise, diverges) in [(0.045, false), (0.055, true)] {
        let result = explain(
            &format!("model.transfer = [['1/(s-10)']]\nvariables.y1.scale = {noise}"),
            ALL,
        );
        assert_near(&result["limits"]["poles"][0]["ks"], &[20.0 * noise], 1e-9);
        assert_eq!(
            (&result["simulated"], &result["simulations"][0]["diverges"]),
            (&"hinf".into(), &diverges.into())
        );
    }
}

#[test]
fn havre_and_skogestad_examples_2_and_3_bound_the_effect_of_disturbances() {
    // k = 4 and kd = 0.3, so the bounds are 2 k kd and 3 kd.
    let second = explain(
        "model.transfer = [['2*(s-2)/(s-1)']]\nmodel.transfer_d = [['0.6*(s-2)/(s-1)']]",
        ALL,
    );
    let (zero, pole) = (&second["limits"]["zeros"][0], &second["limits"]["poles"][0]);
    let found =
        Value::from_iter([&zero["s"], &pole["t"], &zero["s_gd"], &pole["ks_gd"]].map(Value::clone));
    assert_near(&found, &[3.0, 3.0, 2.4, 0.9], 1e-7);

    let disturbances =
        "'1/((s-1)*(0.2*s+1))', '1/((s+1)*(0.2*s+1))', '(s-2)/((s+1)*(0.2*s+1)*(s+2))'";
    let third = explain(
        &format!(
            "model.transfer = [['5/((10*s+1)*(s-1))']]\nmodel.transfer_d = [[{disturbances}]]"
        ),
        ALL,
    );
    assert_near(
        &third["limits"]["poles"][0]["ks_gd"],
        &[11.0 / 6.0; 3],
        1e-7,
    );
    assert!((2..5).all(|run| third["simulations"][run]["diverges"] == true));
}

/// With disturbances at the inputs of a minimum-phase plant and no noise, `hinf_d = 1` and `h2_d² = 2 Σ Re p`.
#[test]
fn kariwala_corollary_3_depends_on_the_poles_alone() {
    let plant = "[['(s+3)/((s-1)*(s-2))', '1/(s+1)'], ['0', '(s+1)/(s^2-s+4)']]";
    let result = explain(
        &format!(
            "model.transfer = {plant}\nmodel.transfer_d = {plant}\nvariables.'y*'.scale = 1e-5"
        ),
        ALL,
    );
    assert_near(&result["scores"]["hinf_d"], &[1.0], 1e-3);
    assert_near(&result["scores"]["h2_d"], &[8f64.sqrt()], 1e-3);
}

#[test]
fn kanno_s_torsion_disk_is_easy_to_control() {
    let disk = "(6.27e5*s^2 + 4.69e5*s + 8.72e8) / (s^6 + 5.56*s^5 + 5386*s^4 + 2.20e4*s^3 + 5.26e6*s^2 + 1.05e7*s)";
    let notch = "(s^2 + 12.8*s + 4096) / (s^2 + 38.4*s + 4096)";
    let result = explain(
        &format!("model.transfer = [['1.33 * {notch} * {disk}']]"),
        ALL,
    );
    assert_near(&result["margins"]["gamma"], &[2.679], 1e-3);
    assert_near(
        &result["controllers"]["loop_shaping"]["achieved"],
        &[2.679],
        0.02,
    );
    // The paper's loop has 7.72 dB and 44.6 degrees, a little more than is guaranteed.
    assert_near(&result["margins"]["gain_margin_db"], &[6.81], 0.01);
    assert_near(&result["margins"]["phase_margin_degrees"], &[43.8], 0.05);
    // Its gain of 1.33 is chosen to put the plant on the boundary of the condition.
    assert_near(&result["phase_gain"]["gain_beyond"], &[1.0], 0.02);
}

#[test]
fn tennessee_eastman_s_fast_pair_points_to_the_reactor_coolant() {
    let (desk, study) = (Desk::new(), repository("configs/tennessee-eastman.toml"));
    let run = |words: &[&str]| {
        serde_json::from_str::<Value>(&desk.run_words(words).ends(0, &[]).stdout).unwrap()
    };
    let plant = run(&["inspect", &study, "--json"]);
    let largest = |side: &str| {
        let sizes = numbers(&plant["poles"][0]["vectors"][side]);
        &plant["candidates"][side][(0..sizes.len())
            .max_by(|&i, &j| sizes[i].total_cmp(&sizes[j]))
            .unwrap()]
    };
    assert_near(&plant["poles"][0]["pole"]["re"], &[3.066], 0.05);
    assert_eq!(
        [largest("outputs"), largest("inputs")],
        ["reactor coolant temperature", "reactor coolant valve"]
    );

    let result = run(&["stabilize", &study, "--never", "*feed valve", "--json"]);
    let loops = result["loops"].as_array().unwrap();
    let pairs: Vec<[&str; 2]> = loops
        .iter()
        .map(|closed| ["output", "input"].map(|side| closed[side].as_str().unwrap()))
        .collect();
    let thesis = [
        ["stripper level", "product valve"],
        ["reactor coolant temperature", "reactor coolant valve"],
        ["separator level", "separator valve"],
    ];
    assert!(
        pairs.len() == 3 && thesis.iter().all(|pair| pairs.contains(pair)),
        "{pairs:?}"
    );
    assert!(numbers(&loops[loops.len() - 1]["slowest_pole"])[0] < -numbers(&result["decay"])[0]);
    let usage = &result["usage"];
    assert!(
        [
            &usage["optimum"]["hinf"],
            &usage["least_for_these_variables"],
            &usage["with_these_loops"]
        ]
        .map(numbers)
        .is_sorted()
    );
}
