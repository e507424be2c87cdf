//! What a sweep says of its factors, and any run of its variables.

use crate::support::{Desk, Row, assert_close, number};

/// The best score is the one gain.
fn with_response(formula: &str, sweep: &str) -> Desk {
    let desk = Desk::with_study(&format!(
        "[model]\ngain = [['{formula}']]\n[parameters]\na = 0\nb = 0\nc = 0\n{sweep}"
    ));
    desk.succeed("sweep study.toml --format csv,json");
    desk
}

fn lines(rows: &[Row], columns: &str) -> Vec<String> {
    let line =
        |row: &Row| Vec::from_iter(columns.split(' ').map(|column| row[column].as_str())).join("|");
    rows.iter().map(line).collect()
}

#[test]
fn a_factorial_design_has_the_textbook_effects() {
    let desk = with_response(
        "20 + 3*a + b + 0.5*c + 2*a*b - 0.25*b*c",
        "[sweep.factors]\na = [-1, 1]\nb = [-1, 1]\nc = [-1, 1]",
    );
    assert_eq!(
        lines(
            &desk.table("results/effects.csv"),
            "factor effect worst_level"
        ),
        ["a|6|-1", "b|2|-1", "c|1|-1"]
    );
    assert_eq!(desk.json("results/effects.json")[0]["worst_level"], "-1");
    let pairs = desk.table("results/interactions.csv");
    assert_eq!(
        lines(&pairs, "rank factor other_factor effect noise"),
        ["1|a|b|4|0", "2|b|c|0.5|0", "3|a|c|0|0"]
    );
    assert_eq!(
        lines(
            &pairs[..1],
            "best_level other_best_level best_mean worst_level other_worst_level worst_mean"
        ),
        ["1|1|26|-1|1|16"]
    );
    assert!(desk.read("results/report.html").contains("a with b"));
}

#[test]
fn in_a_sampled_design_only_a_true_interaction_stands_above_the_noise() {
    for seed in 0..4 {
        let factors = ["a", "b", "c"]
            .map(|name| format!("{name} = {{ from = -1, to = 1 }}\n"))
            .concat();
        let sweep = format!(
            "[sweep]\ndesign = 'lhs'\nsamples = 400\nseed = {seed}\n[sweep.factors]\n{factors}"
        );
        let desk = with_response("20 + 3*a + 2*b^2 + 4*c + 2*a*b", &sweep);
        let pairs = desk.table("results/interactions.csv");
        let stands_out = Vec::from_iter(
            pairs
                .iter()
                .map(|row| number(row, "effect") > number(row, "noise")),
        );
        assert_eq!(
            (
                &lines(&pairs, "factor other_factor")[0][..],
                &stands_out[..]
            ),
            ("a|b", &[true, false, false][..])
        );
        // The outer bins have their middles at 0.8.
        assert_close(number(&pairs[0], "effect"), 4.0 * 0.64, 0.25);
        assert!(desk.table("results/effects.csv")[0]["worst_level"].starts_with("from -"));
    }
}

#[test]
fn factors_that_vary_together_claim_no_interaction() {
    let desk = Desk::with_study(
        "[model]\ngain = [['a*b']]\n[parameters]\na = 1\nb = 1\n[sweep]\nfile = 'cases.csv'",
    );
    desk.write("cases.csv", "a,b\n1,1\n1,1\n2,2\n2,2\n1,2\n");
    desk.succeed("sweep study.toml");
    assert!(desk.table("results/interactions.csv").is_empty());
}

#[test]
fn winners_and_variables_follow_the_cases() {
    let desk = Desk::with_study(
        "[model]\ngain = [['a'], ['2.5*b'], ['a*a/4.5'], [0.1]]\n[parameters]\na = 1\nb = 1\n\
         [screen]\ntop = 2\n[sweep.factors]\na = [6, 5, 1, 2, 3, 4]",
    );
    let told = desk.succeed("sweep study.toml").stdout;
    assert!(
        told.contains(
            "Between a = 2 and 3, the best of size 1x1 changes from y2 with u1 to y1 with u1."
        ),
        "{told}"
    );
    let columns = "factor from to outputs cases wins";
    assert_eq!(
        lines(&desk.table("results/winners.csv"), columns),
        ["a|1|2|y2|2|2", "a|3|4|y1|2|2", "a|5|6|y3|2|2"]
    );
    assert_eq!(
        lines(
            &desk.table("results/variables.csv"),
            "side variable best_rank share wins robust_rank robust_share"
        ),
        [
            "output|y1|1|0.5|2|2|0.5",
            "output|y2|1|0.25|2|1|0.5",
            "output|y3|1|0.25|2||0",
            "output|y4||0|0||0",
            "input|u1|1|1|6|1|1"
        ]
    );

    desk.succeed("sweep study.toml --set sweep.factors.b=[1,1.1,10]");
    assert_eq!(
        lines(&desk.table("results/winners.csv"), columns)[..3],
        ["a|1|2|y2|6|6", "a|3|4|y1|6|4", "a|5|6|y3|6|4"]
    );

    desk.succeed("screen study.toml");
    assert_eq!(
        lines(
            &desk.table("results/variables.csv"),
            "variable best_rank share"
        ),
        ["y1|2|0.5", "y2|1|0.5", "y3||0", "y4||0", "u1|1|1"]
    );
}
