//! Loops and plants at the edges of `audit`'s methods.

use crate::audits::{assert_figures, audited, closing, single};
use crate::support::Desk;

#[test]
fn a_loop_that_makes_no_lasting_change_has_its_upsets_and_no_loop_time() {
    // The closed loop is s/(s² + 0.6 s + 1), whose step response is the impulse response of a mass on a spring.
    let damping = 0.3_f64;
    let peak = (-damping * damping.acos() / (1.0 - damping * damping).sqrt()).exp();
    for speed in ["s", "(s + 1e-9)", "(s + 1e-6)"] {
        let plant = format!("[['{speed}/(s^2 + 0.1s + 1)']]");
        let model = format!("[model]\ntransfer = {plant}\ntransfer_d = {plant}\n");
        let audit = audited(&(model + &closing("y1", "u1", "gain = 0.5")), 0);
        assert_figures(&audit, &[("/upsets/0/peak", peak)], 5e-3);
        assert_eq!(audit["loop_time"].is_null(), !speed.contains("e-6"));
    }
}

#[test]
fn a_typed_delay_in_z_keeps_the_poles_beside_a_fast_lag() {
    for pole in ["1", "1.001"] {
        let study = |plant: &str, variables: &str| {
            let typed = single(
                &format!("0.5 {plant}/((z - {pole})(z - 0.01))"),
                "gain = 0.01",
            );
            typed.replace("[model]", &format!("{variables}\n[model]\nsample_time = 1"))
        };
        let typed = audited(&study("z^-50", ""), 0);
        let apart = audited(&study("", "variables.u1.delay = 50"), 0);
        let figures = ["/peak", "/loop_time", "/loops/0/gain_margin"];
        let expected = figures.map(|own| (own, apart.pointer(own).unwrap().as_f64().unwrap()));
        assert_figures(&typed, &expected, 1e-4);
        assert_eq!(
            typed["loops"][0]["in_manual"],
            apart["loops"][0]["in_manual"]
        );
    }
}

#[test]
fn a_pd_loop_is_retuned_without_integral_action() {
    let study = single("exp(-0.5s)/(s(5s+1))", "gain = 0.8, derivative_time = 2");
    let desk = Desk::with_study(&study);
    desk.succeed("audit study.toml");
    let retuned = desk.read("results/retuned.toml");
    assert!(retuned.contains("derivative_time") && !retuned.contains("integral_time"));
    let audit = desk.json("results/audit.json");
    assert!(audit["alternatives"][0]["loop_time"].as_f64() < audit["loop_time"].as_f64());
}

#[test]
fn a_derivative_that_rests_on_its_filter_gets_a_warning() {
    let settings = "gain = 0.1, integral_time = 2.24, derivative_time = 127";
    Desk::with_study(&single("2 exp(-3s)/((10s+1)(3s+1))", settings))
        .run("audit study.toml --no-compare")
        .ends(
            0,
            &["filter acts near the crossover of y1 <- u1 (a lag of 12.7)"],
        );
}

#[test]
fn every_limit_that_is_broken_gets_a_warning() {
    let level = single("0.1 exp(-0.2s)/s", "gain = 'g', integral_time = 20");
    for (more, words) in [
        (
            "[variables]\ny1.loop_time = 30",
            "loop_time falls short for y1 <- u1",
        ),
        (
            "[sweep.factors]\n'screen.peak' = [2, 1.05]",
            "over the limit of 1.05",
        ),
        (
            "[sweep.factors]\ng = [4, 5]",
            "the settings of y1 <- u1 differ between the cases",
        ),
    ] {
        Desk::with_study(&format!("{level}[parameters]\ng = 5\n{more}"))
            .run("audit study.toml --no-compare")
            .ends(0, &[words]);
    }
}

#[test]
fn a_cascade_with_a_proportional_master_is_retuned_within_the_limits() {
    let plant =
        "[model]\ntransfer = [['1.9 exp(-0.6s)/(2.4s+1)'], ['7.6 exp(-1.2s)/((2.4s+1)(9.4s+1))']]
        [variables]\n'*'.scale = 1\nu1.scale = 11\n";
    let loops = closing("y1", "u1", "gain = 0.405, integral_time = 2.4")
        + &closing("y2", "y1 set point", "gain = 0.226");
    let desk = Desk::with_study(&format!("{plant}{loops}"));
    desk.succeed("audit study.toml");
    let again = audited(&format!("{plant}{}", desk.read("results/retuned.toml")), 0);
    for (figure, most) in [("peak", 2.002), ("usage", 1.001), ("loop_time", 2.0)] {
        assert!(again[figure].as_f64().unwrap() < most, "{again}");
    }
}

/// The margins are from a grid with 300 points to each period of the ripple.
#[test]
fn a_far_ripple_is_followed_where_it_sets_each_gain_margin() {
    for (slow, fast, gains, margins) in [
        (
            "33.2s + 6889",
            "60s + 22500",
            [[-23.24, -48.0], [16.6, 42.0], [6.64, 24.0], [3.32, 42.0]],
            [1.43938, 2.28021],
        ),
        (
            "37.2s + 8649",
            "48s + 14400",
            [[-18.6, 38.4], [3.72, -28.8], [-29.76, -4.8], [-3.72, 4.8]],
            [6.12068, 5.43802],
        ),
    ] {
        let [a, b, c, d] = gains.map(|[first, second]| {
            format!("({first})s/(s^2 + {slow}) + ({second})s/(s^2 + {fast})")
        });
        let model = format!(
            "[model]\ntransfer = [['1/(20s+1) + {a}', '({b}) exp(-10s)'], ['{c}', '(1/(20s+1) + {d}) exp(-10s)']]\n"
        );
        let loops = closing("y1", "u1", "gain = 0.7") + &closing("y2", "u2", "gain = 0.7");
        let expected = [
            ("/loops/0/gain_margin", margins[0]),
            ("/loops/1/gain_margin", margins[1]),
        ];
        assert_figures(&audited(&(model + &loops), 0), &expected, 1e-3);
    }
}

#[test]
fn a_spike_is_found_long_after_another_output_has_begun_to_move() {
    let model = "[model]\ntransfer = [['exp(-0.1s)/(5s+1)', 0], [0, '1/(5s+1)']]
        transfer_d = [['exp(-30s)'], ['1/(s+1)']]\n";
    let pid = closing(
        "y1",
        "u1",
        "gain = 1, integral_time = 5, derivative_time = 0.1",
    );
    // The step reaches the controller whole, which answers with its gain at high frequency.
    let expected = [("/upsets/0/peak", 1.0), ("/upsets/2/peak", 11.0)];
    assert_figures(&audited(&format!("{model}{pid}"), 0), &expected, 1e-2);
}

#[test]
fn a_sampled_loop_that_keeps_its_gain_has_a_disk_margin_over_two() {
    // S - 1/2 is (1 - L)/(2 + 2 L), and L = 0.5 (z + 0.2)/z is least at z = -1.
    let study = single("(z + 0.2)/z", "gain = 0.5").replace("[model]", "[model]\nsample_time = 1");
    assert_figures(&audited(&study, 0), &[("/disk_margin", 2.8 / 0.6)], 1e-4);
}

#[test]
fn a_spike_is_found_behind_a_delay_or_else_doubted() {
    for late in [0.5, 2.0, 5.0, 1e5] {
        let model = format!(
            "[model]\ntransfer = [['exp(-s)/(10s+1)'], ['0.2 exp(-{late}s)']]\ntransfer_d = [['1'], [0]]\n"
        );
        let pid = closing(
            "y1",
            "u1",
            "gain = 0.5, integral_time = 10, derivative_time = 1",
        );
        let audit = audited(&(model + &pid), 0);
        let is_doubted = audit["warnings"].to_string().contains("may be too low");
        assert_eq!(is_doubted, late > 1e3);
        if !is_doubted {
            // The controller's jump, through the second element.
            assert_figures(&audit, &[("/upsets/1/peak", 0.5 * 11.0 * 0.2)], 0.015);
        }
    }
}

#[test]
fn a_retuned_cascade_keeps_its_delay_margin_and_its_usage() {
    for (demands, inner) in [
        (
            "u1.scale = 10\n'y1 set point'.scale = 10\n[screen]\ndelay_margin = 2",
            "0.5",
        ),
        (
            "y1.scale = 0.3\nu1.scale = 2\n'y1 set point'.scale = 5",
            "2",
        ),
    ] {
        let plant = format!(
            "[model]\ntransfer = [['exp(-0.2s)/(2s+1)'], ['exp(-0.5s)/((2s+1)(8s+1))']]\n[variables]\n'*'.scale = 1\n{demands}\n"
        );
        let loops = closing("y1", "u1", &format!("gain = {inner}, integral_time = 2"))
            + &closing("y2", "y1 set point", "gain = 0.5, integral_time = 10");
        let desk = Desk::with_study(&format!("{plant}{loops}"));
        desk.succeed("audit study.toml");
        let today = desk.json("results/audit.json");
        assert_eq!(today["alternatives"][0]["meets_limits"], true);
        let again = audited(&(plant + &desk.read("results/retuned.toml")), 0);
        let warnings = again["warnings"].to_string();
        assert!(
            !warnings.contains("falls short") && !warnings.contains("over the limit"),
            "{warnings}"
        );
        assert!(again["loop_time"].as_f64() < today["loop_time"].as_f64());
    }
}
