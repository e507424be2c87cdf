//! Which structure is recommended, and what `explain` says to "why not mine?".

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::{Desk, repository};
use crate::testing::Sample;

const THESIS: &str = "separator level <- separator valve; stripper level <- product valve; reactor coolant temperature <- reactor coolant valve";

/// The recommendation of `run.json`, once the terminal and the report are seen to give its reasons too.
fn recommended(study: &str, flags: &str) -> (Value, String) {
    let desk = Desk::with_study(study);
    let printed = desk
        .succeed(&format!("screen study.toml {flags}"))
        .stdout
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    let choice = desk.json("results/run.json")["recommendation"].clone();
    let reasons: Vec<&str> = choice["reasons"]
        .as_array()
        .unwrap()
        .iter()
        .map(|reason| reason.as_str().unwrap())
        .collect();
    let page = desk.read("results/report.html");
    assert!(
        reasons
            .iter()
            .all(|reason| printed.contains(reason) && page.contains(reason)),
        "{reasons:?}"
    );
    let reasons = reasons.join(" ");
    (choice, reasons)
}

#[test]
fn tennessee_eastman_gets_the_loops_of_the_thesis_without_a_hint() {
    let study = std::fs::read_to_string(repository("configs/tennessee-eastman.toml")).unwrap();
    let screen = study.parse::<toml::Table>().unwrap()["screen"].clone();
    assert!(
        ["never", "always", "require"]
            .iter()
            .all(|key| screen.get(key).is_none())
    );
    let study = study.replace(
        "\"../data/tennessee-eastman\"",
        &format!("'{}'", repository("data/tennessee-eastman")),
    );
    for flags in ["", "--rank-by hinf", "--rank-by hinf,rga_number,ms_min"] {
        let (choice, reasons) = recommended(&study, flags);
        assert_eq!(choice["pairing"], THESIS, "{flags}");
        assert!(
            reasons.contains("Rank 1 is 13% better in hinf (0.02032)")
                && reasons.contains("interact strongly"),
            "{reasons}"
        );
    }
}

#[test]
fn a_flaw_is_avoided_only_where_that_costs_little() {
    // y1 with y2 has a relative gain of 5, and costs 2. y3 with either has no interaction.
    let study = |cost: f64| {
        format!(
            "[model]\ngain = [[1, 1], [0.8, 1], [0, 1]]\n[variables]\n'y*' = {{ cost = 1 }}\ny3 = {{ cost = {cost} }}"
        )
    };
    let (cheap, reasons) = recommended(&study(2.0), "--rank-by cost --sizes 2");
    assert_eq!(
        (&cheap["outputs"], &cheap["flaws"]),
        (&json!("y1; y3"), &json!([]))
    );
    assert!(
        reasons.contains("Rank 1 is 1.5 times better in cost (2), but its loops interact strongly (rga_number 16)"),
        "{reasons}"
    );

    let (dear, reasons) = recommended(&study(9.0), "--rank-by cost --sizes 2");
    assert_eq!(
        (&dear["outputs"], &dear["flaws"]),
        (&json!("y1; y2"), &json!(["strong interaction"]))
    );
    assert!(
        reasons.contains("not fit for single loops")
            && reasons.contains("Rank 2 is fit for them, but it is 5 times worse"),
        "{reasons}"
    );

    let (_, reasons) = recommended(&study(9.0), "--sizes 2 --never y3");
    assert!(
        reasons.contains("No listed row of size 2x2 is fit for single loops"),
        "{reasons}"
    );
}

#[test]
fn neither_a_singular_size_nor_a_pairing_without_integrity_is_recommended() {
    let (choice, reasons) = recommended("[model]\ngain = [[1, 0, 1], [0, 1, 1], [1, 1, 2]]", "");
    assert!(
        choice["size"] == "2x2"
            && reasons.contains("Size 3x3 is passed over")
            && reasons.contains("no inverse"),
        "{reasons}"
    );

    // The stronger measurement has a zero at the origin.
    let (choice, reasons) = recommended(
        "[model]\ntransfer = [['1.5*s/(s+1)'], ['1/(s+1)']]",
        "--bandwidth 1",
    );
    assert!(
        choice["outputs"] == "y2" && reasons.contains("lacks integrity"),
        "{reasons}"
    );
}

#[test]
fn a_shard_recommends_nothing() {
    let desk = Desk::with_study("[model]\ngain = [[1, 2], [3, 4], [5, 7]]");
    assert!(
        !desk
            .succeed("screen study.toml --shard 1/2")
            .stdout
            .contains("recommended")
    );
    assert_eq!(
        desk.json("results/run.json").get("recommendation"),
        Some(&Value::Null)
    );
}

#[test]
fn explain_gives_the_rank_that_the_whole_table_does() {
    let mut plant = Sample::modal(&mut Rng::with_seed(2), (2, 2), 7, 4);
    plant.c.set_row(6, &plant.c.row(1).into_owned());
    let desk = Desk::with_study(
        &plant.study("[screen]\nsizes = [2]\ntop = 3\nrequire = ['condition < 6']\nnever = ['y4']"),
    );
    desk.succeed("screen study.toml --rank-by hinf,rga_number --top all --out front");
    let front = desk.table("front/ranked.csv");
    for rank_by in ["hinf", "sigma_min"] {
        desk.succeed(&format!("screen study.toml --top all --rank-by {rank_by}"));
        for row in desk
            .table("results/ranked.csv")
            .iter()
            .enumerate()
            .filter(|(k, _)| k % 9 == 0 || *k < 3)
            .map(|(_, row)| row)
        {
            let ranking = format!("{rank_by},rga_number");
            let words = [
                "explain",
                "study.toml",
                "--out",
                "mine",
                "--rank-by",
                &ranking,
                "--pairing",
                &row["pairing"],
            ];
            desk.run_words(&words).ends(0, &[]);
            let mine = desk.json("mine/explain.json");
            assert_eq!(
                (mine["rank"].to_string(), &mine["unmet"]),
                (row["rank"].clone(), &json!([]))
            );
            if rank_by == "hinf" {
                let is_listed = front
                    .iter()
                    .any(|listed| listed["pairing"] == row["pairing"]);
                assert_eq!(
                    (&mine["on_front"], mine["beaten_by"] == json!([])),
                    (&json!(is_listed), is_listed)
                );
            }
        }
    }
}

#[test]
fn explain_names_the_rules_that_a_structure_breaks_and_suggests_only_what_obeys_them() {
    let model =
        "[model]\ntransfer = [['8/(s-1)'], ['4/(s-1)'], ['2/(s-1)'], ['1/(s-1)'], ['9/(s-1)']]\n";
    let desk = Desk::with_study(&format!(
        "{model}[screen]\nnever = ['y1', 'y5']\nrequire = ['hinf < 1.5']\nat_most_one = [['y2', 'y3']]"
    ));
    let explain = |outputs: &str, flags: &str| {
        desk.succeed(&format!(
            "explain study.toml --inputs u1 --outputs {outputs} {flags}"
        ));
        desk.json("results/explain.json")
    };
    let ruled_out = explain("y1", "");
    assert_eq!(
        (&ruled_out["rank"], &ruled_out["unmet"]),
        (&Value::Null, &json!(["never: y1"]))
    );
    assert_eq!(
        (
            &ruled_out["alternatives"]["swap"]["add"],
            &ruled_out["alternatives"]["addition"]
        ),
        (&json!("y2"), &Value::Null)
    );

    let weak = explain("y4", "");
    assert_eq!(
        (&weak["rank"], &weak["unmet"]),
        (&Value::Null, &json!(["hinf < 1.5"]))
    );
    assert_eq!(
        weak["beaten_by"][0],
        json!({"outputs": ["y2"], "inputs": ["u1"], "scores": {"hinf": 0.5}})
    );
    assert_eq!(explain("y3", "")["rank"], 2);
    assert_eq!(
        explain("y2,y3", "--set screen.always=y4")["unmet"],
        json!(["always: y4", "at_most_one: y2, y3"])
    );
}

#[test]
fn explain_judges_the_pairing_that_it_is_given() {
    // The relative gains are -1/11 on the diagonal and 12/11 off it.
    let desk = Desk::with_study(
        "[model]\ngain = [[1, 3], [4, 1]]\n[screen]\nrequire = ['integrity == ok']",
    );
    let explain = |pairing: &str| desk.run_words(&["explain", "study.toml", "--pairing", pairing]);
    assert!(
        explain("y2 <- u2; y1 <- u1")
            .ends(0, &[])
            .stdout
            .contains("pairs these variables as y1 <- u2; y2 <- u1")
    );
    let mine = desk.json("results/explain.json");
    assert_eq!(
        (&mine["scores"]["pairing"], &mine["unmet"]),
        (&json!("y1 <- u1; y2 <- u2"), &json!(["integrity == ok"]))
    );
    assert!((mine["scores"]["rga_number"].as_f64().unwrap() - 48.0 / 11.0).abs() < 1e-8);

    explain("y1 <- u1; y2 <- u1").ends(2, &["`u1` is in two loops"]);
    explain("y1 u1").ends(2, &["cannot read `y1 u1`"]);
    explain("y* <- u1").ends(2, &["several outputs"]);
    explain("u1 <- y1").ends(2, &["no output is named `u1`"]);
    desk.run("explain study.toml --pairing y1<-u1 --outputs y2")
        .ends(2, &["other outputs than those listed"]);
}

#[test]
fn stabilize_says_when_screen_would_pair_its_variables_otherwise() {
    let desk = Desk::new();
    let ran = desk.run_words(&[
        "stabilize",
        &repository("configs/tennessee-eastman.toml"),
        "--out",
        "loops",
    ]);
    ran.ends(
        0,
        &["`screen` pairs the same variables otherwise: separator level <- "],
    );
    assert!(desk.json("loops/stabilize.json")["screen_pairing"].is_string());
    desk.write("one.toml", "[model]\ntransfer = [['1/(s-1)']]");
    assert!(
        !desk
            .succeed("stabilize one.toml")
            .stderr
            .contains("otherwise")
    );
}
