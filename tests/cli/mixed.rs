//! `mixed`: what any controller can reach, and what single loops cost against that.

use nalgebra::{Complex, DMatrix};

use crate::support::{Desk, assert_close, matrix_of, number};

const WOOD_BERRY: &str = "[['12.8*exp(-s)/(16.7*s + 1)', '-18.9*exp(-3*s)/(21*s + 1)'], ['6.6*exp(-7*s)/(10.9*s + 1)', '-19.4*exp(-3*s)/(14.4*s + 1)']]";

fn study(transfer: &str, screen: &str) -> String {
    format!(
        "[model]\ntransfer = {transfer}\n[variables]\n'*' = {{ scale = 1 }}\n[screen]\nrank_by = 'mixed'\n{screen}\n"
    )
}

fn of_one_loop(element: &str, model: &str, screen: &str) -> f64 {
    let desk = Desk::with_study(&study(&format!("[['{element}']]\n{model}"), screen));
    desk.succeed("screen study.toml");
    let row = &desk.table("results/ranked.csv")[0];
    assert!(!row["inexact_columns"].contains("mixed"), "{element}");
    number(row, "mixed")
}

fn weight(s: f64, bandwidth: f64) -> f64 {
    (0.5 * s + bandwidth) / (s + 1e-3 * bandwidth)
}

#[test]
fn each_limit_alone_has_its_closed_form() {
    // With free inputs S(z) = 1 is all that binds, and an unstable pole raises that by its all-pass factor.
    let free = "bandwidth = 0.3\nusage = 1e4";
    assert_close(
        of_one_loop("(2 - s)/(s + 1)", "", free),
        weight(2.0, 0.3),
        1e-5,
    );
    assert_close(of_one_loop("(2 - s)/s", "", free), weight(2.0, 0.3), 1e-5);
    assert_close(
        of_one_loop("(2 - s)/(s - 1)", "", free),
        3.0 * weight(2.0, 0.3),
        1e-5,
    );
    // A sample's delay is a zero at infinity, which Tustin's rule puts at 2 / T.
    assert_close(
        of_one_loop("1/(z - 0.5)", "sample_time = 0.5", free),
        weight(4.0, 0.3),
        1e-5,
    );
    // A constant gain is at its worst at steady state, and no gain there leaves the weight's own level.
    assert_close(
        of_one_loop("0.25", "", "bandwidth = 1"),
        0.25_f64.hypot(1e-3).recip(),
        1e-6,
    );
    assert_close(
        of_one_loop("s/(s + 1)^2", "", "bandwidth = 1"),
        1000.0,
        1e-6,
    );
    // With a weak input, stabilization is all that counts: 2 p / k, and a delay multiplies that by exp(p θ).
    assert_close(
        of_one_loop("1e-6*exp(-0.5*s)/(s - 1)", "", "bandwidth = 1"),
        2e6 * 0.5_f64.exp(),
        1e-5,
    );
}

#[test]
fn no_gain_hides_a_right_half_plane_zero() {
    for gain in ["1e5", "1e7", "1e9"] {
        for lags in ["(s + 1)^2", "(s*(s + 1))"] {
            let level = of_one_loop(&format!("{gain}*(1 - s)/{lags}"), "", "bandwidth = 1");
            assert_close(level, weight(1.0, 1.0), 1e-4);
        }
    }
}

/// The difference of these sums is not quite zero.
#[test]
fn delays_of_variables_give_what_those_of_elements_do() {
    let scores = |text: String| {
        let desk = Desk::with_study(&text);
        desk.succeed("screen study.toml --sizes 2 --columns gamma");
        ["mixed", "gamma"].map(|column| number(&desk.table("results/ranked.csv")[0], column))
    };
    let of_variables = study(
        "[['1/(s+1)', '0.5/(2*s+1)'], ['0.3/(3*s+1)', '1/(s+2)']]",
        "bandwidth = 0.1\nusage = 3",
    ) + "[variables.y1]\ndelay = 0.6\n[variables.u2]\ndelay = 0.3";
    let typed = study(
        "[['exp(-0.6*s)/(s+1)', '0.5*exp(-0.9*s)/(2*s+1)'], ['0.3/(3*s+1)', 'exp(-0.3*s)/(s+2)']]",
        "bandwidth = 0.1\nusage = 3",
    );
    for (first, second) in scores(of_variables).into_iter().zip(scores(typed)) {
        assert_close(first, second, 1e-6);
    }
}

/// With free inputs, the level is |wP| where the delay's phase and those of the weight's two corners add up to π (Foias, Tannenbaum and Zames 1986).
#[test]
fn a_dead_time_has_the_level_of_its_hankel_operator() {
    let (bandwidth, corner) = (0.4, 4e-4);
    let excess =
        |w: f64| w + (w / corner).atan() + (0.5 * w / bandwidth).atan() - std::f64::consts::PI;
    let mut ends = [0.0, 3.0];
    for _ in 0..60 {
        let middle = 0.5 * (ends[0] + ends[1]);
        ends[usize::from(excess(middle) > 0.0)] = middle;
    }
    let level = (0.5 * ends[0]).hypot(bandwidth) / ends[0].hypot(corner);
    assert_close(
        of_one_loop("exp(-s)", "", "bandwidth = 0.4\nusage = 1e3"),
        level,
        1e-4,
    );
}

#[test]
fn the_exported_controller_reaches_the_score_around_the_exact_delays() {
    let desk = Desk::with_study(&study(WOOD_BERRY, "bandwidth = 0.1\nusage = 0.5"));
    desk.succeed("explain study.toml --outputs y1,y2 --inputs u1,u2 --uncertainty-weight 0.001");
    let found = desk.json("results/explain.json");
    let [a, b, c, d] = ["a", "b", "c", "d"]
        .map(|key| matrix_of(&found["controllers"]["mixed"][key]).map(Complex::from));
    let norm_at = |k: i32| {
        let s = Complex::new(0.0, 1e-5 * 1.07_f64.powi(k));
        let elements = [
            (12.8, 1.0, 16.7),
            (-18.9, 3.0, 21.0),
            (6.6, 7.0, 10.9),
            (-19.4, 3.0, 14.4),
        ];
        let plant = DMatrix::from_row_slice(
            2,
            2,
            &elements.map(|(gain, delay, lag)| gain * (-s * delay).exp() / (s * lag + 1.0)),
        );
        let controller = &c
            * (DMatrix::identity(a.nrows(), a.nrows()) * s - &a)
                .lu()
                .solve(&b)
                .unwrap()
            + &d;
        let sensitivity = (DMatrix::identity(2, 2) + plant * &controller)
            .try_inverse()
            .unwrap();
        let [first, second] = [
            &sensitivity * ((s / 2.0 + 0.1) / (s + 1e-4)),
            controller * &sensitivity / Complex::from(0.5),
        ];
        (first.ad_mul(&first) + second.ad_mul(&second))
            .symmetric_eigenvalues()
            .max()
            .sqrt()
    };
    let (score, norm) = (
        found["scores"]["mixed"].as_f64().unwrap(),
        (0..230).map(norm_at).fold(0.0, f64::max),
    );
    assert!(
        (score..1.02 * score).contains(&norm),
        "{norm} against {score}"
    );
    // With next to no uncertainty, robust performance is the norm itself. The score is homogeneous in the three limits.
    assert_close(
        found["mixed"]["robust_performance"].as_f64().unwrap(),
        norm,
        0.02,
    );
    let shares = found["mixed"]["shares"].as_object().unwrap().values();
    assert_close(shares.map(|share| share.as_f64().unwrap()).sum(), 1.0, 0.02);
}

/// Behind a delay, rounding splits the sampled double integrator by more than `marginal`.
#[test]
fn a_rigid_body_gets_a_controller_that_moves_it_off_the_axis() {
    let model = "[model]\nsample_time = 0.25\na = [[1, 0.25, 0], [0, 1, 0], [0, 0, 0.7]]\nb = [[0.03, 0.11], [0.25, -0.1], [0.2, 0.6]]\nc = [[1, 0.3, 0.5], [0.4, -1, 1]]
[variables]\n'*' = { scale = 1, delay = 0.25 }\ny2 = { delay = 0.5 }\n[screen]\nbandwidth = 0.3\nusage = 9";
    let desk = Desk::with_study(model);
    desk.succeed("explain study.toml --outputs y1,y2 --inputs u1,u2");
    let found = desk.json("results/explain.json");
    let figure = |key: &str| found["controllers"]["mixed"][key].as_f64().unwrap();
    assert_close(figure("achieved"), figure("bound"), 0.01);
    assert!(figure("slowest_pole") < -1e-5);
}

#[test]
fn the_limit_that_binds_is_named() {
    for (element, screen, binds) in [
        (
            "(0.1 - s)/(s + 1)",
            "bandwidth = 1\nusage = 1e3",
            "bandwidth",
        ),
        ("(9 - s)/(s + 1)", "bandwidth = 0.1\nusage = 1e3", "peak"),
        ("0.1/(s - 1)", "bandwidth = 0.1", "usage"),
    ] {
        let desk = Desk::with_study(&study(&format!("[['{element}']]"), screen));
        desk.succeed("explain study.toml --outputs y1 --inputs u1");
        assert_eq!(desk.json("results/explain.json")["mixed"]["binds"], binds);
    }
}

#[test]
fn a_study_without_a_bandwidth_is_refused_and_too_few_inputs_have_no_score() {
    let desk = Desk::with_study(&study(WOOD_BERRY, ""));
    desk.run("screen study.toml")
        .ends(2, &["mixed", "set `bandwidth` above 0, such as"]);
    desk.succeed(
        "screen study.toml --bandwidth 0.1 --sizes 2x1 --rank-by sigma_min --columns mixed",
    );
    assert!(
        desk.table("results/ranked.csv")
            .iter()
            .all(|row| row["mixed"].is_empty() && row["status"] == "ok")
    );
}

#[test]
fn tune_says_what_single_loops_cost() {
    let headroom = |transfer: &str| {
        let desk = Desk::with_study(&study(transfer, "bandwidth = 0.1\nusage = 50"));
        let shown = desk.succeed("tune study.toml").stdout;
        (
            desk.json("results/tune.json")["headroom"].clone(),
            Vec::from_iter(shown.split_whitespace()).join(" "),
            desk,
        )
    };
    let (found, shown, desk) = headroom(
        "[['exp(-s)/(50*s + 1)', '-0.97*exp(-s)/(50*s + 1)'], ['0.97*exp(-s)/(5*s + 1)', '-exp(-s)/(5*s + 1)']]",
    );
    assert!(
        shown.contains("may be worth building. For that, all the loops need one controller"),
        "{shown}"
    );
    let figure = |key: &str| found[key].as_f64().unwrap();
    // At the best bandwidth the score is the loops' own level.
    for (bandwidth, level) in [("bandwidth", "least_mixed"), ("best_bandwidth", "mixed")] {
        desk.succeed(&format!(
            "screen study.toml --sizes 2 --bandwidth {}",
            figure(bandwidth)
        ));
        let share = number(&desk.table("results/ranked.csv")[0], "mixed") / figure(level);
        assert!((0.98..1.02).contains(&share), "{level}: {share}");
    }
    // With free inputs, S(1) = 1 is all that holds the best controller back.
    let (found, ..) = headroom("[['1e3*(1 - s)/(s + 1)^2']]");
    let figure = |key: &str| found[key].as_f64().unwrap();
    assert_close(weight(1.0, figure("best_bandwidth")), figure("mixed"), 0.02);
    let (_, shown, _) =
        headroom("[['exp(-s)/(5*s + 1)', '20*exp(-s)/(5*s + 1)'], ['0', 'exp(-s)/(5*s + 1)']]");
    assert!(
        shown.contains("a decoupler may be worth building"),
        "{shown}"
    );
}
