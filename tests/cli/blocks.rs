//! `interaction` and `blocks`: which loops must share a controller.

use crate::support::{Desk, assert_close, number};

/// Two loops whose pairing suits steady state but not the bandwidth, and a third that is nearly alone.
const COUPLED: &str = "[model]
transfer = [['1/(20*s + 1)', '0.05/(s + 1)', '0.8/(s + 1)'], ['0.02/(s + 1)', '1/(2*s + 1)', '0'], ['0.8/(s + 1)', '0', '1/(20*s + 1)']]
[variables]
'*' = { scale = 1 }
[screen]
sizes = [3]
bandwidth = 0.1
";

fn of_gain(rows: &[Vec<f64>]) -> [String; 3] {
    let desk = Desk::with_study(&format!(
        "[model]\ngain = {rows:?}\n[screen]\nsizes = [{}]\ncolumns = ['interaction', 'blocks']",
        rows.len()
    ));
    desk.succeed("screen study.toml");
    let row = &desk.table("results/ranked.csv")[0];
    ["interaction", "blocks", "status"].map(|column| row[column].clone())
}

#[test]
fn two_loops_have_the_root_of_their_cross_ratio_and_one_way_coupling_has_none() {
    let [value, blocks, _] = of_gain(&[vec![12.8, -18.9], vec![6.6, -19.4]]);
    assert_close(
        value.parse().unwrap(),
        (18.9 * 6.6 / (12.8 * 19.4_f64)).sqrt(),
        1e-9,
    );
    assert_eq!(blocks, "y1 | y2");
    let triangular = [
        vec![1.0, 1e6, -3.0],
        vec![0.0, 2.0, 40.0],
        vec![0.0, 0.0, 1e-3],
    ];
    assert_eq!(of_gain(&triangular), ["0", "y1 | y2 | y3", "ok"]);
}

/// A normal matrix needs no scaling, so μ is its spectral radius: the coupling times the number of other loops.
#[test]
fn equal_couplings_add_up_and_only_their_group_is_joined() {
    let coupled = [1, 4, 9, 15];
    let entry = |i: usize, j: usize| match () {
        () if i == j => 1.0,
        () if coupled.contains(&i) && coupled.contains(&j) => 0.34,
        () => 0.0,
    };
    let rows = Vec::from_iter((0..20).map(|i| Vec::from_iter((0..20).map(|j| entry(i, j)))));
    let [value, blocks, status] = of_gain(&rows);
    assert_close(value.parse().unwrap(), 1.02, 1e-8);
    let joined = Vec::from_iter(blocks.split(" | ").filter(|group| group.contains(';')));
    assert_eq!(
        (joined, status.as_str()),
        (vec!["y10; y16"], "ok"),
        "{blocks}"
    );
}

#[test]
fn too_many_partitions_give_blocks_that_are_marked() {
    let entry = |i: usize, j: usize| {
        if i == j {
            1.0
        } else {
            0.2 + 0.01 * ((i * j) % 3) as f64
        }
    };
    let rows = Vec::from_iter((0..24).map(|i| Vec::from_iter((0..24).map(|j| entry(i, j)))));
    let [_, blocks, status] = of_gain(&rows);
    assert!(status == "inexact" && blocks.contains("; "), "{blocks}");
}

#[test]
fn the_recommendation_and_the_explanation_say_which_loops_to_join() {
    let desk = Desk::with_study(COUPLED);
    let advice = "join the loops on y1 and y3 in one controller; the other can stay single";
    desk.succeed("screen study.toml --columns blocks");
    assert_eq!(desk.table("results/ranked.csv")[0]["blocks"], "y1; y3 | y2");
    assert!(desk.read("results/run.json").contains(advice));
    assert!(desk.read("results/report.html").contains(advice));

    let shown = desk
        .succeed("explain study.toml --outputs y1,y2,y3 --inputs u1,u2,u3")
        .stdout;
    assert!(
        Vec::from_iter(shown.split_whitespace())
            .join(" ")
            .contains(advice),
        "{shown}"
    );
    assert!(
        desk.read("results/explain.html")
            .contains("Interaction over frequency")
    );
    let curves = desk.table("results/frequency_response.csv");
    let near = curves
        .iter()
        .find(|row| number(row, "frequency") > 0.1)
        .unwrap();
    assert!(number(near, "interaction") > 1.0 && number(near, "block_interaction") < 0.1);
}

/// No pairing of this gain has integrity (Hovd and Skogestad 1992), and a fourth loop stands apart.
#[test]
fn a_table_without_the_columns_gets_the_advice_too() {
    let desk = Desk::with_study(
        "[model]\ngain = [[10, 0, 20, 0], [0.2, 1, -1, 0], [11, 12, 10, 0], [0, 0, 0, 1]]\n[screen]\nsizes = [4]",
    );
    desk.succeed("screen study.toml");
    let run = desk.read("results/run.json");
    assert!(
        run.contains("join the loops on") && run.contains("can stay single"),
        "{run}"
    );
}

#[test]
fn a_large_relative_gain_is_joined_for_a_margin() {
    let desk = Desk::with_study(
        "[model]\ngain = [[87.8, 0, -86.4], [1, 5, 0], [108.2, 0, -109.6]]\n[screen]\nsizes = [3]",
    );
    desk.succeed("screen study.toml");
    let advice = "at 0.9856. For a margin, join the loops on y1 and y3 in one controller; the other can stay single";
    assert!(desk.read("results/run.json").contains(advice));
}

#[test]
fn a_sweep_has_the_worst_of_both_columns() {
    let study = "[parameters]\nk = 0.1
[model]\ntransfer = [['1/(s + 1)', 'k/(s + 1)', 'k/(s + 1)'], ['k/(s + 1)', '1/(s + 1)', 'k/(s + 1)'], ['k/(s + 1)', 'k/(s + 1)', '1/(s + 1)']]
[screen]\nsizes = [3]\ncolumns = ['interaction', 'blocks']\n[sweep.factors]\nk = [0.1, 0.55, 0.3]";
    let desk = Desk::with_study(study);
    desk.succeed("sweep study.toml");
    let row = &desk.table("results/robust.csv")[0];
    assert_close(number(row, "worst_interaction"), 1.1, 1e-8);
    assert_eq!(row["worst_blocks"], "y1 | y2; y3");
    assert!(desk.read("results/run.json").contains("`y1 | y2; y3`"));
}
