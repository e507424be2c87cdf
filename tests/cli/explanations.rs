//! `inspect`, `explain` and `stabilize` on plants made to show one thing each.

use crate::papers::{assert_near, explain, inspect, numbers};
use crate::support::{Desk, assert_close, number};

/// Two unstable poles, each seen by its own output and by y3; the pole at -3 is hidden from every output.
const SPLIT: &str = "
    [model]
    a = [[1, 0, 0], [0, 2, 0], [0, 0, -3]]
    b = [[1, 0], [1, 4], [1, 1]]
    c = [[1, 0, 0], [0, 1, 0], [0.1, 0.1, 0]]";

#[test]
fn inspect_finds_hidden_poles_the_fewest_variables_and_the_size_of_the_search() {
    let plant = inspect(SPLIT);
    assert_eq!(
        plant["poles"][2]["hidden_from"],
        serde_json::json!({ "outputs": true, "inputs": false })
    );
    assert_eq!(
        [
            &plant["fewest"]["outputs"]["example"][0],
            &plant["fewest"]["inputs"]["example"][0]
        ],
        ["y3", "u1"]
    );
    assert_eq!(
        [
            &plant["search"][0]["structures"],
            &plant["search"][1]["structures"]
        ],
        ["6", "3"]
    );
    assert_eq!(plant["zeros"], serde_json::json!([]));

    let repeated = inspect(
        "model = { a = [[1, 0], [0, 1]], b = [[1, 1, 0], [1, 1, 2]], c = [[1, 0], [0, 1]] }",
    );
    assert_eq!(
        repeated["fewest"]["inputs"]["example"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn inspect_describes_a_plant_that_cannot_be_stabilized() {
    let ran = Desk::with_study(SPLIT)
        .run("inspect study.toml --outputs y1")
        .ends(0, &["no structure can stabilize"]);
    let line = ran
        .stdout
        .lines()
        .find(|line| line.contains("unstable"))
        .unwrap();
    assert_eq!(
        line.split_whitespace().collect::<Vec<_>>(),
        ["2", "unstable", "1", "yes", "outputs"]
    );
}

#[test]
fn the_best_changes_are_those_that_screen_ranks_first() {
    let desk = Desk::with_study(SPLIT);
    desk.succeed("screen study.toml --sizes 2x1,2x2 --top all --out all");
    desk.succeed("explain study.toml --outputs y1,y3 --inputs u1");
    let (result, rows) = (
        desk.json("results/explain.json"),
        desk.table("all/ranked.csv"),
    );
    let hinf = |outputs: &str, inputs: &str| {
        number(
            rows.iter()
                .find(|row| row["outputs"] == outputs && row["inputs"] == inputs)
                .unwrap(),
            "hinf",
        )
    };
    let changes = &result["alternatives"];
    assert_eq!(
        [&changes["swap"]["remove"], &changes["swap"]["add"]],
        ["y3", "y2"]
    );
    assert_near(&changes["swap"]["score"], &[hinf("y1; y2", "u1")], 1e-9);
    assert!(numbers(&changes["addition"]["score"])[0] <= hinf("y1; y3", "u1; u2"));

    let usage = &result["input_usage"];
    assert_near(&usage["poles"][0]["pole"]["re"], &[2.0], 1e-12);
    assert_near(&usage["poles"][0]["hinf_alone"], &[40.0], 1e-9);
    assert_close(
        numbers(&usage["hankel_singular_values"])[1],
        hinf("y1; y3", "u1").recip(),
        1e-8,
    );
}

#[test]
fn a_structure_that_misses_a_pole_is_refused_with_a_cure() {
    let desk = Desk::with_study(SPLIT);
    desk.run("explain study.toml --outputs y1 --inputs u1")
        .ends(3, &["do not see the pole at 2", "add the output y2"]);
    desk.run("explain study.toml --outputs y9 --inputs u1")
        .ends(2, &["y9"]);
    desk.run("explain study.toml --outputs y3 --inputs u1 --performance-weight 1/(s+")
        .ends(2, &["--performance-weight"]);
    assert!(!desk.path("results").exists());
}

#[test]
fn an_unstable_pole_off_the_diagonal_is_a_fixed_mode() {
    let fixed = |pole: &str, corner: &str| {
        let study =
            format!("model.transfer = [['1/(s+1)', '1e-3/({pole})'], ['{corner}', '1e4/(s+2)']]");
        let result = explain(&study, "--outputs * --inputs *");
        result["interaction"]["fixed_modes"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(
        [
            fixed("s-1", "0"),
            fixed("s^2-s+4", "0"),
            fixed("(s-1)^2", "0")
        ],
        [1, 1, 1]
    );
    assert_eq!(
        [fixed("s-1", "1/(s+3)"), fixed("s^2-s+4", "1/(s+3)")],
        [0, 0]
    );
}

#[test]
fn the_steady_state_tests_catch_a_relative_gain_that_changes_sign() {
    // The determinant is (1 - s) / ((s + 1)² (s + 3)), and λ11 goes from 3 to -1.
    let study = "model.transfer = [['1/(s+1)', '2/(s+3)'], ['1/(s+1)', '1/(s+1)']]";
    let tests = &explain(study, "--outputs * --inputs *")["interaction"]["integral_control"];
    assert_near(&tests["relative_gains"], &[3.0, 3.0], 1e-9);
    assert_eq!(
        (
            &tests["passes"],
            tests["sign_changes"].as_array().unwrap().len()
        ),
        (&true.into(), 4)
    );
    let product = tests["eigenvalues"]
        .as_array()
        .unwrap()
        .iter()
        .map(|value| numbers(&value["re"])[0])
        .product();
    assert_close(product, 1.0 / 3.0, 1e-9);
}

#[test]
fn the_files_agree_with_each_other() {
    let desk = Desk::with_study("model = { a = [[2]], b = [[1]], c = [[1]], sample_time = 0.5 }");
    desk.succeed("explain study.toml --outputs y1 --inputs u1");
    let result = desk.json("results/explain.json");
    // The pole goes to its mirror image 1/2 under K = (9/8) z / (z - 1/8).
    assert_near(&result["controllers"]["h2"]["d"], &[1.125], 1e-12);
    assert_near(&result["controllers"]["h2"]["a"], &[0.125], 1e-12);
    let stored = desk
        .succeed("inspect results/controllers.mat --set model.variable=h2 --json")
        .stdout;
    let stored: serde_json::Value = serde_json::from_str(&stored).unwrap();
    assert_near(&stored["sample_time"], &[0.5], 0.0);
    assert_near(
        &stored["poles"][0]["pole"]["re"],
        &[0.125f64.ln() / 0.5],
        1e-9,
    );

    let peak = |table: &str, column: &str| {
        desk.table(table)
            .iter()
            .map(|row| number(row, column).abs())
            .fold(0.0, f64::max)
    };
    assert_near(
        &result["controllers"]["hinf"]["achieved"],
        &[peak("results/frequency_response.csv", "hinf_ks")],
        1e-3,
    );
    assert_eq!(peak("results/rga.csv", "magnitude"), 1.0);
    let rows = desk.table("results/simulation.csv");
    assert!(
        rows.iter()
            .all(|row| row["inputs"] == "unlimited" || number(row, "input:u1").abs() <= 1.0)
    );
    assert!(peak("results/simulation.csv", "input:u1") > 1.0);
}

#[test]
fn stabilize_honours_never_and_says_when_it_runs_out_of_pairs() {
    let desk = Desk::with_study(SPLIT);
    let loops = |flags: &str| {
        let text = desk
            .succeed(&format!("stabilize study.toml {flags}"))
            .stdout;
        text.lines()
            .filter_map(|line| Some(line.strip_prefix("Loop ")?[3..].to_owned()))
            .collect::<Vec<_>>()
    };
    assert_eq!(loops(""), ["y1 <- u1", "y2 <- u2"]);
    // With one input, only the output that sees both poles will do.
    assert_eq!(loops("--never u2"), ["y3 <- u1"]);
    desk.run("stabilize study.toml --never y3,u2")
        .ends(3, &["after closing y2 <- u1", "pole at 1"]);
    assert!(
        Desk::with_study("model.gain = [[1]]")
            .succeed("stabilize study.toml")
            .stdout
            .contains("none")
    );
}

#[test]
fn explain_leads_with_a_screenful_and_leaves_out_what_does_not_apply() {
    let desk = Desk::new();
    desk.succeed("init --example tower");
    let line = [
        "explain",
        "tower.toml",
        "--pairing",
        "speed 2 <- brace 1; speed 8 <- brace 2",
    ];
    let [short, whole] = [&[][..], &["--all"]]
        .map(|flag| desk.run_words(&[&line, flag].concat()).ends(0, &[]).stdout);
    assert!(
        short.starts_with("Verdict") && short.lines().count() <= 36,
        "{short}"
    );
    let page = desk.read("results/report.html");
    for words in ["Damping ratios", "Controllers", "Every score"] {
        assert!(
            !short.contains(words) && whole.contains(words) && page.contains(words),
            "{words}"
        );
    }
    for words in ["polevec tune", "integrity", "integral control"] {
        assert!(!whole.contains(words) && !page.contains(words), "{words}");
    }

    desk.write("stable.toml", "[model]\ntransfer = [['1/(s+1)', '0.2/(s+2)'], ['0.1/(s+1)', '2/(s+3)'], ['1/(s+4)', '1/(s+5)']]");
    let whole = desk
        .succeed("explain stable.toml --outputs y1,y2 --inputs u1,u2 --all")
        .stdout;
    assert!(whole.contains("polevec tune") && whole.contains("integrity"));
    for words in ["hinf", "h2", "single addition"] {
        assert!(!whole.contains(words), "{words} in {whole}");
    }
    let said = desk.succeed("screen stable.toml").stdout;
    assert!(
        said.contains("cannot say how many") && !said.contains("loop fewer"),
        "{said}"
    );
}

#[test]
fn inspect_lists_the_inputs_however_many_outputs_there_are() {
    let gain = Vec::from_iter((1..=60).map(|k| [f64::from(k), 1.0]));
    let desk = Desk::with_study(&format!(
        "[model]\ngain = {gain:?}\ninputs = ['pitch', 'torque']"
    ));
    let variables = |flags: &str| {
        let said = desk.succeed(&format!("inspect study.toml {flags}")).stdout;
        said.split("Gain at").next().unwrap().to_owned()
    };
    assert!(variables("").contains("torque") && variables("").contains("20 more rows"));
    assert!(variables("--all").contains("y60"));
}

#[test]
fn the_verdict_leaves_out_a_warning_about_the_sizes_of_a_screen() {
    let desk = Desk::with_study(
        "[model]\na = [[-1, 0, 0, 0], [1, -2, 0, 0], [0, 1, -3, 0], [0, 0, 1, -4]]\nb = 'I'\nc = 'I'",
    );
    let explained = desk
        .run("explain study.toml --outputs y1 --inputs u1")
        .ends(0, &["default sizes"]);
    assert!(
        !explained.stdout.contains("default sizes"),
        "{}",
        explained.stdout
    );
}
