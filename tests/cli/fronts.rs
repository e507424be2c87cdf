//! Pareto fronts through the command: their order, their cut, shards, pauses and sweeps.

use fastrand::Rng;

use crate::support::{Desk, Row, number};
use crate::testing::Sample;

/// The `hinf` of `k/(s-1)` is `2/k`. y3 is dearer and weaker than y2, and y4 is y2's twin.
const SENSORS: &str = "[model]\ntransfer = [['8/(s-1)'], ['4/(s-1)'], ['2/(s-1)'], ['4/(s-1)'], ['1/(s-1)']]\n\
    [variables]\n'*' = { scale = 1 }\ny1 = { cost = 9 }\ny2 = { cost = 3 }\ny3 = { cost = 4 }\ny4 = { cost = 3 }\n\
    [screen]\nrank_by = ['hinf', 'cost']\n";

fn outputs(rows: &[Row]) -> Vec<&str> {
    rows.iter().map(|row| row["outputs"].as_str()).collect()
}

#[test]
fn a_front_keeps_ties_and_is_sorted_by_its_columns_in_turn() {
    let desk = Desk::with_study(SENSORS);
    let front = |flags: &str| {
        desk.succeed(&format!("screen study.toml {flags}"));
        outputs(&desk.table("results/ranked.csv")).join(" ")
    };
    assert_eq!(front(""), "y1 y2 y4 y5");
    assert_eq!(
        desk.json("results/run.json")["settings"]["rank_by"],
        serde_json::json!(["hinf", "cost"])
    );
    assert_eq!(front("--top all"), "y1 y2 y4 y5");
    assert_eq!(front("--rank-by cost,hinf"), "y5 y2 y4 y1");
    // Requirements come first, so what they remove no longer dominates.
    assert_eq!(front("--require cost!=3"), "y1 y3 y5");
}

#[test]
fn top_cuts_a_front_only_with_a_warning() {
    let desk = Desk::with_study(SENSORS);
    assert!(
        !desk
            .succeed("screen study.toml --top 4")
            .stderr
            .contains("is cut")
    );
    desk.run("screen study.toml --top 2")
        .ends(0, &["the front of size 1x1 is cut"]);
    assert_eq!(outputs(&desk.table("results/ranked.csv")), ["y1", "y2"]);
}

#[test]
fn a_ranking_that_is_no_front_is_refused() {
    let desk = Desk::with_study(SENSORS);
    desk.run("screen study.toml --rank-by hinf,hinf")
        .ends(2, &["--rank-by", "twice"]);
    desk.run("screen study.toml --rank-by hinf,pairing")
        .ends(2, &["holds words"]);
    desk.run("screen study.toml --rank-by hinf,h2,cost,ms_min,condition,sigma_min")
        .ends(2, &["at most 5"]);
}

#[test]
fn shards_and_pauses_give_the_front_of_one_run() {
    let rng = &mut Rng::with_seed(5);
    let mut plant = Sample::modal(rng, (3, 3), 24, 9);
    plant.c.set_row(20, &plant.c.row(4).into_owned());
    let screen =
        "[screen]\nsizes = '2..3'\nrank_by = ['hinf', 'rga_number', 'ms_min']\npairings = 1";
    let desk = Desk::with_study(&plant.study(screen));
    for top in ["10000", "4"] {
        let run = |flags: &str| desk.run(&format!("screen study.toml --top {top} {flags}"));
        run("--out whole --threads 2").ends(0, &[]);
        for index in 1..=3 {
            run(&format!("--out part-{index} --shard {index}/3 --threads 1")).ends(0, &[]);
        }
        desk.succeed("merge part-3 part-1 part-2 --out merged");
        desk.assert_same_tables("whole", "merged");

        let paused = format!("--out paused-{top} --threads 3 --resume");
        run(&format!("{paused} --time-limit 0s")).ends(4, &[]);
        assert!([0, 4].contains(&run(&format!("{paused} --time-limit 30ms")).code));
        run(&paused).ends(0, &[]);
        desk.assert_same_tables("whole", &format!("paused-{top}"));
    }
}

#[test]
fn a_sweep_gives_the_front_of_the_worst_cases() {
    for seed in 0..4 {
        let plant = Sample::modal(&mut Rng::with_seed(seed), (2, 2), 8, 4);
        let factors = "[sweep]\ndesign = 'lhs'\nsamples = 12\n[sweep.factors]\n'screen.bandwidth' = { from = 0.2, to = 5 }\n\
            'variables.y2.scale' = { from = 0.3, to = 3 }\n'variables.u1.scale' = { from = 0.3, to = 3 }";
        let desk = Desk::with_study(&plant.study(&format!("[screen]\nsizes = [2]\n{factors}")));
        desk.succeed("sweep study.toml --top all --out every");
        let mut worst: Vec<([f64; 2], String)> = Vec::new();
        for row in desk.table("every/ranked.csv") {
            let name = format!("{} / {}", row["outputs"], row["inputs"]);
            let scores = ["hinf", "rga_number"].map(|column| number(&row, column));
            match worst.iter_mut().find(|(_, known)| *known == name) {
                Some((known, _)) => *known = [known[0].max(scores[0]), known[1].max(scores[1])],
                None => worst.push((scores, name)),
            }
        }
        let is_beaten = |own: &[f64; 2]| {
            worst
                .iter()
                .any(|(other, _)| other[0] <= own[0] && other[1] <= own[1] && other != own)
        };
        let mut expected: Vec<_> = worst
            .iter()
            .filter(|(scores, _)| !is_beaten(scores))
            .cloned()
            .collect();
        expected.sort_by(|a, b| a.partial_cmp(b).unwrap());

        desk.succeed("sweep study.toml --rank-by hinf,rga_number");
        let found = desk.table("results/robust.csv").into_iter().map(|row| {
            (
                ["worst", "worst_rga_number"].map(|column| number(&row, column)),
                format!("{} / {}", row["outputs"], row["inputs"]),
            )
        });
        assert!(expected.len() > 1);
        assert_eq!(found.collect::<Vec<_>>(), expected, "seed {seed}");
        assert!(
            desk.read("results/report.html")
                .contains("The front of the worst cases")
        );
    }
}
