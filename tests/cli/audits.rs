//! `audit`, against closed forms and against independent dense grids.

use std::f64::consts::{FRAC_PI_2, PI};

use polevec::{Cases, Silent, Study};
use serde_json::Value;

use crate::support::{Desk, assert_close, number};

const COLUMN: &str = "[model]\ntransfer = [['12.8 exp(-s)/(16.7s+1)', '-18.9 exp(-3s)/(21s+1)'],
    ['6.6 exp(-7s)/(10.9s+1)', '-19.4 exp(-3s)/(14.4s+1)']]
    transfer_d = [['3.8 exp(-8.1s)/(14.9s+1)'], ['4.9 exp(-3.4s)/(13.2s+1)']]\n[variables]\n'*'.scale = 1\n";

pub fn closing(output: &str, input: &str, settings: &str) -> String {
    format!(
        "[[loops]]\noutput = '{output}'\ninput = '{input}'\n{}\n",
        settings.replace(", ", "\n")
    )
}

fn published() -> String {
    let loops = [
        ("y1", "u1", "gain = 0.375, integral_time = 8.29"),
        ("y2", "u2", "gain = -0.075, integral_time = 23.6"),
    ];
    COLUMN.to_owned()
        + &loops
            .map(|(output, input, settings)| closing(output, input, settings))
            .concat()
}

pub fn audited(study: &str, code: i32) -> Value {
    let desk = Desk::with_study(study);
    desk.run("audit study.toml --no-compare").ends(code, &[]);
    desk.json("results/audit.json")
}

pub fn single(plant: &str, settings: &str) -> String {
    format!(
        "[model]\ntransfer = [['{plant}']]\n{}",
        closing("y1", "u1", settings)
    )
}

pub fn assert_figures(json: &Value, expected: &[(&str, f64)], tolerance: f64) {
    for &(pointer, value) in expected {
        println!("{pointer}");
        assert_close(
            json.pointer(pointer).unwrap().as_f64().unwrap(),
            value,
            tolerance,
        );
    }
}

#[test]
fn luybens_tuning_of_the_column_has_the_margins_of_a_dense_grid() {
    let desk = Desk::with_study(&published());
    desk.run("audit study.toml")
        .ends(0, &["past their scales: y2"]);
    let audit = desk.json("results/audit.json");
    let expected = [
        ("/peak", 1.95194),
        ("/disk_margin", 0.628526),
        ("/loop_time", 5.33952),
        ("/loops/0/gain_margin", 5.18583),
        ("/loops/0/delay_margin", 2.72475),
        ("/loops/1/phase_margin", 113.060),
        ("/loops/1/crossover", 0.0403103),
        ("/upsets/0/peak", 0.36679),
        ("/upsets/1/peak", 1.91349),
        // This valve creeps up to its final value, from G⁻¹ Gd, and has no higher peak.
        (
            "/upsets/3/peak",
            (12.8 * 4.9 - 6.6 * 3.8) / (12.8 * 19.4 - 18.9 * 6.6),
        ),
    ];
    assert_figures(&audit, &expected, 5e-4);

    // The retuned settings can be pasted, and then have the figures that were promised.
    let again = audited(&(COLUMN.to_owned() + &desk.read("results/retuned.toml")), 0);
    let promised = audit["alternatives"][0]["loop_time"].as_f64().unwrap();
    assert!(promised < 0.65 * 5.34);
    assert_figures(&again, &[("/loop_time", promised), ("/peak", 2.0)], 1e-3);
    assert_eq!(audit["alternatives"][1]["pairing"], "y1 <- u2; y2 <- u1");
}

#[test]
fn a_level_loop_has_the_margins_of_its_closed_form() {
    for (gain, delay) in [(0.5, 1.0), (1e-7, 2e6), (3e5, 1e-6)] {
        let audit = audited(
            &single(&format!("exp(-{delay}*s)/s"), &format!("gain = {gain:e}")),
            0,
        );
        let lag = FRAC_PI_2 - gain * delay;
        let expected = [
            ("/loops/0/crossover", gain),
            ("/loops/0/phase_margin", lag.to_degrees()),
            ("/loops/0/delay_margin", lag / gain),
            ("/loops/0/gain_margin", FRAC_PI_2 / (gain * delay)),
            (
                "/loop_time",
                (gain * delay).cos() / (2.0 * gain * (1.0 - (gain * delay).sin())),
            ),
        ];
        assert_figures(&audit, &expected, 1e-4);
        assert_eq!(audit["loops"][0]["in_manual"], "drifts");
    }
}

#[test]
fn a_proportional_loop_counts_from_its_final_value() {
    // The closed loop is a lag of 1/2, and it takes a gain of 1 to hold the pole.
    let audit = audited(&single("1/(s-1)", "gain = 3"), 0);
    assert_figures(
        &audit,
        &[
            ("/loop_time", 0.25),
            ("/loops/0/lower_gain_margin", 1.0 / 3.0),
        ],
        1e-4,
    );
}

#[test]
fn just_over_each_delay_margin_the_plant_is_unstable() {
    let inner = closing(
        "y2",
        "u1",
        "gain = 0.8, integral_time = 2, derivative_time = 0.2",
    );
    let outer = closing(
        "y1",
        "y2 set point",
        "controller = '1.5 (8s + 1)/(8s) * (s + 1)/(0.5s + 1)'",
    );
    let cascade = format!(
        "[model]\ntransfer = [['exp(-0.5s)/((2s+1)(8s+1))'], ['exp(-0.3s)/(2s+1)']]\n{inner}{outer}"
    );
    for (study, inputs) in [
        (published(), ["u1", "u2"]),
        (cascade, ["u1", "y2 set point"]),
    ] {
        let audit = audited(&study, 0);
        for (own, input) in inputs.into_iter().enumerate() {
            let margin = audit["loops"][own]["delay_margin"].as_f64().unwrap();
            for (share, code) in [(0.99, 0), (1.01, 3)] {
                let delayed = format!("{study}[variables.'{input}']\ndelay = {}", share * margin);
                assert_eq!(audited(&delayed, code)["stable"], code == 0);
            }
        }
    }
}

#[test]
fn a_sampled_loop_has_its_margin_at_the_nyquist_frequency() {
    let study = format!(
        "[model]\nsample_time = 0.1\ntransfer = [['1/(z - 0.5)']]\n{}",
        closing("y1", "u1", "gain = 0.75")
    );
    let crossover = f64::acos(1.25 - 0.75 * 0.75) / 0.1;
    assert_figures(
        &audited(&study, 0),
        &[
            ("/loops/0/gain_margin", 2.0),
            ("/loops/0/crossover", crossover),
            ("/peak", 2.0),
        ],
        1e-4,
    );
}

#[test]
fn a_resonance_behind_a_long_delay_sets_the_peak() {
    let plant = "1296*exp(-170*s)/((s/300 + 1)*(s^2 + 1.296*s + 1296))";
    let audit = audited(&single(plant, "gain = 0.02577, integral_time = 6.034"), 0);
    assert_figures(
        &audit,
        &[("/peak", 3.453), ("/loops/0/gain_margin", 3.453 / 2.453)],
        2e-3,
    );
    // An echo that never fades: S swings up to 1/(1 - gain) for ever.
    assert_figures(
        &audited(&single("exp(-s)", "gain = 0.6"), 0),
        &[("/peak", 2.5)],
        1e-4,
    );
    assert_eq!(
        audited(&single("exp(-s)", "gain = 1.1"), 3)["failure"]["cause"],
        "unstable"
    );
}

#[test]
fn a_cascade_that_only_an_approximant_would_call_stable_is_not() {
    let model = "[model]\ntransfer = [['1/(2s + 1)'], ['9/((2s + 1)(s^2 + 0.02s + 9))']]\n[variables]\nu1.delay = 6\n";
    let inner = closing("y1", "u1", "gain = 0.3, integral_time = 4");
    let outer = closing("y2", "y1 set point", "gain = 0.83, integral_time = 9.18");
    let audit = audited(&format!("{model}{inner}{outer}"), 3);
    assert_eq!(
        (&audit["stable"], &audit["peak"]),
        (&false.into(), &Value::Null)
    );
    assert!(
        audit["failure"]["message"]
            .as_str()
            .unwrap()
            .contains("y2 <- y1 set point in manual")
    );
}

#[test]
fn poles_outside_the_loops_are_told() {
    let study = |other: &str| {
        let model = format!(
            "[model]\ntransfer = [['1/(s+1)', 0], [0, '{other}']]\ntransfer_d = [[0], ['{other}']]\n"
        );
        model + &closing("y1", "u1", "gain = 1")
    };
    assert_eq!(
        audited(&study("1/(s-1)"), 3)["failure"]["cause"],
        "hidden pole"
    );
    let drifting = audited(&study("1/s"), 0);
    assert_eq!(
        (
            &drifting["upsets"][1]["variable"],
            &drifting["upsets"][1]["peak"]
        ),
        (&"y2".into(), &Value::Null)
    );
    assert!(
        drifting["warnings"]
            .to_string()
            .contains("drifts without end")
    );
}

#[test]
fn narrow_margins_get_a_warning() {
    let warnings =
        |plant: &str, settings: &str| audited(&single(plant, settings), 0)["warnings"].to_string();
    assert!(
        warnings("1/(s (s+1))", "gain = 1, integral_time = 1.05")
            .contains("phase margin is under 30°")
    );
    assert!(
        warnings("exp(-s)/s", &format!("gain = {}", 0.4 * PI)).contains("gain margin is under")
    );
    assert!(warnings("1/(s+1)", "gain = 50, integral_time = 1").contains("cannot vouch"));
    assert_eq!(
        warnings("exp(-s)/(10s+1)", "gain = 4, integral_time = 10"),
        "[]"
    );
}

#[test]
fn each_figure_of_a_sweep_is_the_worst_and_names_its_case() {
    let study = single("k exp(-s)/s", "gain = 0.5")
        + "[parameters]\nk = 1\n[sweep.factors]\nk = [1, 2, 0.5]";
    let desk = Desk::with_study(&study);
    desk.succeed("audit study.toml");
    let audit = desk.json("results/audit.json");
    assert_figures(
        &audit,
        &[
            ("/cases", 3.0),
            ("/loops/0/gain_margin", FRAC_PI_2),
            ("/worst_cases/loop_time", 3.0),
            ("/loops/0/worst_cases/gain_margin", 2.0),
        ],
        1e-5,
    );
    assert_close(
        number(&desk.table("results/margins.csv")[2], "crossover"),
        0.25,
        1e-5,
    );

    desk.write("study.toml", study.replace("[1, 2,", "[1, 4,"));
    desk.run("audit study.toml")
        .ends(3, &["unstable in case 2 (k = 4)"]);
    desk.succeed("audit study.toml --nominal");
    let study = Study::open(desk.path("study.toml")).unwrap();
    let is_stable = |cases| {
        study
            .audit(cases, Some(false), &Silent)
            .unwrap()
            .is_stable()
    };
    assert_eq!([Cases::All, Cases::Nominal].map(is_stable), [false, true]);
}

#[test]
fn a_brief_spike_is_found_beside_a_slow_tail() {
    // The second output has no loop. It leaps to 3 within hundredths, and takes hours to reach 1.
    let spike = "exp(-50s) (300s/(s + 100)^2 * 2.718281828 + 1/(5000s + 1))";
    let model =
        format!("[model]\ntransfer = [['1/(100s+1)'], [0]]\ntransfer_d = [[0], ['{spike}']]\n");
    assert_figures(
        &audited(
            &(model + &closing("y1", "u1", "gain = 1, integral_time = 100")),
            0,
        ),
        &[("/upsets/1/peak", 3.0)],
        5e-3,
    );
}

#[test]
fn a_study_without_loops_is_refused_and_tune_points_to_the_audit() {
    let desk = Desk::with_study(COLUMN);
    desk.run("audit study.toml")
        .ends(2, &["[[loops]]", "polevec tune"]);
    desk.write("study.toml", published());
    desk.run("tune study.toml --usage 100")
        .ends(0, &["polevec audit"]);
    assert_eq!(
        desk.json("results/tune.json")["inner_loops"][1]["output"],
        "y2"
    );
}

#[test]
fn a_feedthrough_sets_a_gain_margin_at_infinite_frequency() {
    for (plant, settings, margin) in [
        ("(1 - s)/(s + 1)", "gain = 0.2, integral_time = 1", 5.0),
        ("(2 - s)/(s + 1)", "gain = 0.5", 2.0),
        ("(2s + 1) exp(-s)/(s + 1)", "gain = 0.1", 5.0),
    ] {
        assert_figures(
            &audited(&single(plant, settings), 0),
            &[("/loops/0/gain_margin", margin)],
            1e-3,
        );
    }
}

/// The figures are from the closed loop's Lyapunov equation and from its simulation.
#[test]
fn a_disturbance_that_drives_an_integrator_is_cancelled_to_the_last_digit() {
    let model = "[model]\na = [[0, 0], [0, -1]]\nb = [[1, 0.3], [0.2, 1]]\nc = [[1, 0.2], [0.4, 1]]\nbd = [[1], [0.5]]\n";
    let loops = closing("y1", "u1", "gain = 1, integral_time = 5")
        + &closing("y2", "u2", "gain = 1, integral_time = 2");
    assert_figures(
        &audited(&format!("{model}{loops}"), 0),
        &[
            ("/upset", 1.434),
            ("/upsets/0/peak", 0.649),
            ("/upsets/1/peak", 0.296),
        ],
        3e-3,
    );
    let model = "[model]\ntransfer = [['1/(s+1)'], ['1/((s+1)s)']]\ntransfer_d = [['1/(s+1)'], ['1/((s+1)s)']]\n";
    let loops = closing("y1", "u1", "gain = 3, integral_time = 1")
        + &closing("y2", "y1 set point", "gain = 0.2, integral_time = 20");
    assert_figures(
        &audited(&format!("{model}{loops}"), 0),
        &[("/upset", 0.531)],
        3e-3,
    );
}

#[test]
fn loops_on_a_rigid_body_are_proven_stable_however_slow_their_settings() {
    let model = "[model]\na = [[0, 1, 0], [0, 0, 0], [0, 0, -1]]\nb = [[0.5, 0.2], [1, 0.3], [0.2, 1]]\nc = [[1, 0.1, 0.2], [0.4, 0.3, 1]]\n";
    let loops = closing(
        "y1",
        "u1",
        "gain = 0.2, integral_time = 1, derivative_time = 100",
    ) + &closing("y2", "u2", "gain = 1, integral_time = 1");
    assert_eq!(audited(&format!("{model}{loops}"), 0)["stable"], true);
}

#[test]
fn delays_that_split_an_unstable_pole_leave_a_copy_outside_the_loop() {
    let plant = "[model]\ntransfer = [['exp(-0.1s)/(s-1)', 'exp(-0.2s)/(s-1)'], ['exp(-0.3s)/(s-1)', 'exp(-0.1s)/(s-1)']]\n";
    assert_eq!(
        audited(&(plant.to_owned() + &closing("y1", "u1", "gain = 2")), 3)["failure"]["cause"],
        "hidden pole"
    );
    let plant = "[model]\ntransfer = [['exp(-0.1s)/(s-1)'], ['exp(-0.3s)/(s-1)']]\ntransfer_d = [['1/(s-1)'], ['1/(s-1)']]\n";
    let upsets = &audited(
        &(plant.to_owned() + &closing("y1", "u1", "gain = 2, integral_time = 5")),
        0,
    )["upsets"];
    assert!(upsets[0]["peak"].is_f64() && upsets[1]["peak"].is_null());
}

#[test]
fn a_retuned_cascade_is_faster_and_passes_its_own_audit() {
    for (outer, settings) in [
        ("exp(-s)/((s+1)(10s+1))", "gain = 2, integral_time = 10"),
        ("1/((s+1)s)", "gain = 0.2, integral_time = 20"),
    ] {
        let plant = format!("[model]\ntransfer = [['exp(-0.1s)/(s+1)'], ['{outer}']]\n");
        let inner = closing("y1", "u1", "gain = 3, integral_time = 1");
        let desk = Desk::with_study(&format!(
            "{plant}{inner}{}",
            closing("y2", "y1 set point", settings)
        ));
        desk.succeed("audit study.toml");
        let again = audited(&(plant + &desk.read("results/retuned.toml")), 0);
        assert!((1.5..2.002).contains(&again["peak"].as_f64().unwrap()));
        assert!(
            again["loop_time"].as_f64() < desk.json("results/audit.json")["loop_time"].as_f64()
        );
    }
}

#[test]
fn another_loops_delayed_feedthrough_narrows_a_gain_margin() {
    // At infinite frequency the determinant is 1 - 0.1 k - 0.025 k exp(-s), which first vanishes at k = 8.
    let plant = "[model]\ntransfer = [['(1 - s)/(s + 1)', '0.5 s exp(-s)/(s + 1)'], ['s/(s + 1)', '1/(s + 1)']]\n";
    let loops = closing("y1", "u1", "gain = 0.1") + &closing("y2", "u2", "gain = 0.5");
    let margin = audited(&format!("{plant}{loops}"), 0)["loops"][0]["gain_margin"]
        .as_f64()
        .unwrap();
    assert!((7.5..8.001).contains(&margin), "{margin}");
}

#[test]
fn a_pattern_of_files_gives_the_cases() {
    let desk = Desk::with_study("[model]\nfile = 'load*.json'\n[variables]\nu1.delay = 0.2\n");
    for gain in [1, 10, 2] {
        desk.write(
            &format!("load{gain}.json"),
            format!(r#"{{"A": [[-1]], "B": [[{gain}]], "C": [[1]]}}"#),
        );
    }
    desk.succeed("tune study.toml");
    desk.write(
        "closed.toml",
        desk.read("study.toml") + &desk.read("results/loops.toml"),
    );
    desk.succeed("audit closed.toml --no-compare");
    let expected = [
        ("/cases", 3.0),
        ("/peak", 2.0),
        ("/worst_cases/peak", 3.0),
        ("/worst_cases/loop_time", 1.0),
    ];
    assert_figures(&desk.json("results/audit.json"), &expected, 1e-3);
}
