//! Designs, the tables across cases, and the papers' sweeps.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::support::{Desk, Row, assert_close, number, repository};
use crate::testing::Sample;

fn structure(row: &Row) -> (String, String) {
    (row["outputs"].clone(), row["inputs"].clone())
}

#[test]
fn the_zero_is_best_placed_where_kariwala_says() {
    let desk = Desk::new();
    for (rank_by, place) in [("h2", "1.37"), ("hinf", "1.41")] {
        desk.run_words(&[
            "sweep",
            &repository("configs/zero-location.toml"),
            "--rank-by",
            rank_by,
        ])
        .ends(0, &[]);
        let rows = desk.table("results/ranked.csv");
        assert_eq!(rows.len(), 99);
        assert_eq!(
            rows.iter()
                .min_by(|a, b| number(a, rank_by).total_cmp(&number(b, rank_by)))
                .unwrap()["zero"],
            place
        );
        assert_eq!(desk.table("results/effects.csv")[0]["best_level"], place);
    }
}

#[test]
fn the_noise_sweep_gives_table_9_1_of_the_thesis() {
    let desk = Desk::new();
    desk.run_words(&[
        "sweep",
        &repository("configs/column-a-noise.toml"),
        "--top",
        "1",
    ])
    .ends(0, &[]);
    let rows = desk.table("results/ranked.csv");
    let found: Vec<_> = rows
        .iter()
        .map(|row| (row["variables.T*.scale"].as_str(), row["outputs"].as_str()))
        .collect();
    assert_eq!(
        found,
        [
            ("0.1", "T5; T37"),
            ("0.3", "T8; T35"),
            ("0.7", "T10; T33"),
            ("1", "T11; T31")
        ]
    );
}

#[test]
fn the_robust_table_equals_brute_force() {
    let mut never_first = 0;
    for (seed, rank_by) in (0..).zip(["hinf", "h2", "sigma_min", "pole_gain", "condition", "hinf"])
    {
        let rng = &mut Rng::with_seed(seed);
        let factors: String = ["y1", "y2", "y3", "y4", "y5", "u1", "u2"]
            .map(|name| format!("variables.{name}.scale = {{ from = 0.1, to = 10, log = true }}\n"))
            .concat();
        let require = if seed == 5 {
            "require = ['condition < 30']"
        } else {
            ""
        };
        let rest = format!(
            "[screen]\nsizes = [2]\nrank_by = '{rank_by}'\n{require}\n[sweep]\ndesign = 'sobol'\nsamples = 16\n[sweep.factors]\n{factors}"
        );
        let desk = Desk::with_study(&Sample::modal(rng, (3, 1), 8, 4).study(&rest));
        desk.succeed("sweep study.toml --top all --out all");
        desk.succeed("sweep study.toml --top 3");

        let sign = if ["sigma_min", "pole_gain"].contains(&rank_by) {
            -1.0
        } else {
            1.0
        };
        let (mut records, mut leaders) = (BTreeMap::<_, Vec<f64>>::new(), Vec::new());
        for row in desk.table("all/ranked.csv") {
            leaders.extend((row["rank"] == "1").then(|| number(&row, rank_by)));
            records
                .entry(structure(&row))
                .or_default()
                .push(number(&row, rank_by));
        }
        let worst = |scores: &[f64]| {
            scores
                .iter()
                .map(|score| sign * score)
                .fold(f64::MIN, f64::max)
        };
        let mut expected: Vec<_> = records
            .into_iter()
            .filter(|(_, scores)| scores.len() == 16)
            .collect();
        expected.sort_by(|a, b| worst(&a.1).total_cmp(&worst(&b.1)));

        let found = desk.table("results/robust.csv");
        assert_eq!(
            (found.len(), desk.table("all/robust.csv").len()),
            (3, expected.len())
        );
        for (row, (names, scores)) in found.iter().zip(&expected) {
            let against_leaders = || scores.iter().zip(&leaders);
            assert_eq!(
                (&structure(row), number(row, "worst")),
                (names, sign * worst(scores)),
                "{rank_by}"
            );
            assert_eq!(
                scores[number(row, "worst_case") as usize - 1],
                number(row, "worst")
            );
            assert_eq!(
                number(row, "wins") as usize,
                against_leaders().filter(|(own, best)| own == best).count()
            );
            assert_close(number(row, "mean"), scores.iter().sum::<f64>() / 16.0, 1e-9);
            assert_close(
                number(row, "regret"),
                against_leaders()
                    .map(|(own, best)| (own / best).powf(sign))
                    .fold(1.0, f64::max),
                1e-9,
            );
            never_first += usize::from(row["wins"] == "0");
        }
    }
    assert!(never_first > 0);
}

const LAG: &str = "[model]\ntransfer = [['gain/(s - pole)']]\n[parameters]\ngain = 1\npole = 1\n[screen]\nrank_by = 'hinf'\n";

#[test]
fn a_grid_runs_in_order_and_names_the_factor_that_matters_most() {
    let desk = Desk::with_study(&format!(
        "{LAG}[sweep.factors]\npole = {{ from = 1, to = 3, steps = 3 }}\ngain = {{ from = 0.1, to = 10, steps = 3, log = true }}"
    ));
    desk.succeed("sweep study.toml --format csv,parquet");
    let rows = desk.table("results/ranked.csv");
    assert_eq!(
        rows.iter()
            .map(|row| format!("{}/{}", row["pole"], row["gain"]))
            .collect::<Vec<_>>()[..4],
        ["1/0.1", "1/1", "1/10", "2/0.1"]
    );
    rows.iter().for_each(|row| {
        assert_close(
            number(row, "hinf"),
            2.0 * number(row, "pole") / number(row, "gain"),
            1e-9,
        )
    });

    let effects = desk.table("results/effects.csv");
    assert_eq!(
        [
            &effects[0]["factor"],
            &effects[0]["best_level"],
            &effects[1]["factor"]
        ],
        ["gain", "10", "pole"]
    );
    assert_close(number(&effects[0], "effect"), 40.0 - 0.4, 1e-9);
    assert_close(number(&effects[1], "effect"), 4.0 * 11.1 / 3.0, 1e-9);
}

#[test]
fn stable_and_unstable_cases_are_ranked_by_one_column() {
    let desk = Desk::with_study(&format!(
        "{}[sweep.factors]\npole = [2, -1]",
        LAG.replace("rank_by = 'hinf'", "")
    ));
    desk.run("sweep study.toml").ends(0, &["case 2"]);
    assert!(
        desk.table("results/cases.csv")[1]["message"]
            .contains("by itself it would be by sigma_min")
    );
    assert_eq!(
        ["worst", "mean"].map(|column| number(&desk.table("results/robust.csv")[0], column)),
        [4.0, 2.0]
    );
}

#[test]
fn sampled_designs_fill_every_stratum_and_follow_their_seed() {
    for design in ["lhs", "sobol"] {
        let factors = "pole = { from = 1, to = 2 }\ngain = { from = 1, to = 2 }";
        let desk = Desk::with_study(&format!(
            "{LAG}[sweep]\ndesign = '{design}'\nsamples = 16\n[sweep.factors]\n{factors}"
        ));
        let cases = |seed: u32| {
            desk.succeed(&format!("sweep study.toml --set sweep.seed={seed}"));
            desk.table("results/cases.csv")
        };
        for factor in ["pole", "gain"] {
            let mut strata: Vec<usize> = cases(1)
                .iter()
                .map(|row| ((number(row, factor) - 1.0) * 16.0) as usize)
                .collect();
            strata.sort_unstable();
            assert_eq!(strata, (0..16).collect::<Vec<_>>(), "{design}");
        }
        assert!(cases(1) == cases(1) && cases(1) != cases(2));
    }
}

#[test]
fn a_table_of_cases_may_have_a_title_gaps_and_remarks() {
    let desk = Desk::with_study(&format!("{LAG}[sweep]\nfile = 'cases.csv'"));
    desk.write(
        "cases.csv",
        "Trial plan,,,\ngain,,pole,Remarks\n4,,1,base\n1,,2,\n",
    );
    desk.succeed("sweep study.toml");
    assert_eq!(
        desk.table("results/ranked.csv")
            .iter()
            .map(|row| number(row, "hinf"))
            .collect::<Vec<_>>(),
        [0.5, 4.0]
    );
    desk.write("cases.csv", "gain,pole\n4,1\n,2\n");
    desk.run("sweep study.toml")
        .ends(2, &["cases.csv, line 3", "`gain`"]);
}

#[test]
fn a_case_that_fails_is_recorded_and_the_others_go_on() {
    let desk = Desk::with_study(
        "[screen]\nsizes = [1]\nrequire = ['sigma_min > 1']\n[sweep]\ndesign = 'table'\nfile = 'cases.csv'",
    );
    desk.write(
        "cases.csv",
        "model.file;variables.u1.scale\nlow.csv;1,5\nmissing.csv;1\nlow.csv;0\nlow.csv;0,01\nhigh.csv;1\n",
    );
    desk.write("low.csv", "2,0.1\n4,0.2\n");
    desk.write("high.csv", "5,0.1\n2,0.2\n");
    desk.run("sweep study.toml").ends(
        0,
        &[
            "2 of 5 cases failed",
            "1 of 5 cases have no structure that works",
        ],
    );
    let cases = desk.table("results/cases.csv");
    assert_eq!(
        cases
            .iter()
            .map(|row| row["status"].as_str())
            .collect::<Vec<_>>(),
        ["ok", "failed", "failed", "infeasible", "ok"]
    );
    assert!(
        cases[1]["message"].contains("missing.csv")
            && cases[2]["message"].contains("sweep factor: variables.u1.scale")
    );
    // What breaks the requirement in one case is not robust, while a case that could not be read says nothing.
    assert!(desk.table("results/robust.csv").is_empty());
    desk.write(
        "cases.csv",
        desk.read("cases.csv").replace("low.csv;0,01\n", ""),
    );
    desk.run("sweep study.toml")
        .ends(0, &["2 of 4 cases failed"]);
    let robust = &desk.table("results/robust.csv")[0];
    assert_eq!(
        ["outputs", "worst", "worst_case", "regret"].map(|column| robust[column].as_str()),
        ["y1", "3", "1", "2"]
    );

    desk.run("sweep study.toml --require sigma_min>100 --set variables.y9.scale=1")
        .ends(2, &["every case failed"]);
    desk.write("cases.csv", "model.fiel\nlow.csv\n");
    desk.run("sweep study.toml")
        .ends(2, &["cases.csv", "`file`"]);
}
