//! One scheme for every case of a sweep, against brute force.

use std::collections::BTreeMap;

use fastrand::Rng;
use nalgebra::{Complex, DMatrix};

use crate::support::{Desk, Row, assert_close, number};

const BANDWIDTH: f64 = 0.4;

/// Elements `k e^(-delay s) / (s - pole)`, whose gains and poles move with the load. A column shares its pole, so the steady
/// relative gains, the Niederlinski index and the controllers' signs are those of the gains `k`, stable or not.
struct Plant {
    gains: [DMatrix<f64>; 2],
    poles: Vec<[f64; 2]>,
    delays: DMatrix<f64>,
    loads: Vec<f64>,
}

/// One pairing over all the cases.
struct Loops {
    inputs: Vec<usize>,
    rga_number: f64,
    has_integrity: bool,
    dead_time: f64,
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    let with_first = |(place, &first): (usize, &usize)| {
        let rest = permutations(&[&items[..place], &items[place + 1..]].concat());
        rest.into_iter()
            .map(move |rest| [vec![first], rest].concat())
    };
    if items.is_empty() {
        vec![Vec::new()]
    } else {
        items.iter().enumerate().flat_map(with_first).collect()
    }
}

fn variables(row: &Row, side: &str) -> Vec<usize> {
    row[side]
        .split("; ")
        .map(|name| name[1..].parse::<usize>().unwrap() - 1)
        .collect()
}

impl Plant {
    fn random(
        rng: &mut Rng,
        (outputs, inputs): (usize, usize),
        drift: f64,
        is_stable: bool,
    ) -> Self {
        let mut draw = |scale: f64| scale * (2.0 * rng.f64() - 1.0);
        let mut matrix = |scale: f64| DMatrix::from_fn(outputs, inputs, |_, _| draw(scale));
        let (gains, delays) = (
            [matrix(2.0), matrix(drift)],
            matrix(f64::from(is_stable)).abs(),
        );
        let mut poles = Vec::from_iter((0..inputs).map(|j| [-1.0 - j as f64, 0.3]));
        if !is_stable {
            poles[0] = [0.05, 1.0];
        }
        Self {
            gains,
            poles,
            delays,
            loads: (0..7)
                .map(|_| (draw(100.0)).round() / 100.0 + 0.002)
                .collect(),
        }
    }

    fn study(&self, screen: &str) -> String {
        let element = |i: usize, j: usize| {
            let ([k, slope], [pole, shift]) =
                (self.gains.each_ref().map(|own| own[(i, j)]), self.poles[j]);
            format!(
                "({k} + ({slope})*load)*exp(-{}*s)/(s - ({pole} + {shift}*load))",
                self.delays[(i, j)]
            )
        };
        let (outputs, inputs) = self.delays.shape();
        let transfer = Vec::from_iter(
            (0..outputs).map(|i| Vec::from_iter((0..inputs).map(|j| element(i, j)))),
        );
        format!(
            "[model]\ntransfer = {transfer:?}\n[parameters]\nload = 0\n[sweep.factors]\nload = {:?}\n\
             [screen]\nbandwidth = {BANDWIDTH}\ndecay = 0\nrank_by = 'sigma_min'\n{screen}",
            self.loads
        )
    }

    fn gain(&self, case: usize) -> DMatrix<f64> {
        &self.gains[0] + &self.gains[1] * self.loads[case]
    }

    fn best_loops(&self, row: &Row) -> Loops {
        let (outputs, inputs) = (variables(row, "outputs"), variables(row, "inputs"));
        let size = outputs.len();
        let of_case = |case: usize| {
            let gain = self
                .gain(case)
                .select_rows(&outputs)
                .select_columns(&inputs);
            let delayed = gain.map_with_location(|i, j, k| {
                k * Complex::cis(-BANDWIDTH * self.delays[(outputs[i], inputs[j])])
            });
            let steady = gain.component_mul(&gain.clone().try_inverse().unwrap().transpose());
            (
                delayed.component_mul(&delayed.clone().try_inverse().unwrap().transpose()),
                steady,
                gain,
            )
        };
        let cases = Vec::from_iter((0..self.loads.len()).map(of_case));
        let judge = |order: Vec<usize>| {
            let pairs = || order.iter().copied().enumerate();
            let numbers = cases.iter().map(|(rga, ..)| {
                rga.map_with_location(|i, j, entry| (entry - f64::from(order[i] == j)).norm())
                    .sum()
            });
            let has_integrity = cases.iter().all(|(_, steady, gain)| {
                pairs().all(|place| steady[place] > 0.0 && gain[place] * cases[0].2[place] > 0.0)
                    && gain.select_columns(&order).determinant()
                        / pairs().map(|place| gain[place]).product::<f64>()
                        > 0.0
            });
            Loops {
                inputs: order.iter().map(|&j| inputs[j]).collect(),
                rga_number: numbers.fold(0.0, f64::max),
                has_integrity,
                dead_time: pairs()
                    .map(|(i, j)| self.delays[(outputs[i], inputs[j])])
                    .fold(0.0, f64::max),
            }
        };
        let all = permutations(&Vec::from_iter(0..size))
            .into_iter()
            .map(judge);
        all.min_by(|a, b| {
            b.has_integrity
                .cmp(&a.has_integrity)
                .then(a.rga_number.total_cmp(&b.rga_number))
        })
        .unwrap()
    }

    fn check_loops(&self, row: &Row) -> Loops {
        let (loops, outputs) = (self.best_loops(row), variables(row, "outputs"));
        let texts = Vec::from_iter(
            outputs
                .iter()
                .zip(&loops.inputs)
                .map(|(i, j)| format!("y{} <- u{}", i + 1, j + 1)),
        );
        assert_eq!(row["pairing"], texts.join("; "));
        assert!(
            (number(row, "pairing_rga_number") - loops.rga_number).abs()
                <= 1e-7 * (1.0 + loops.rga_number)
        );
        assert_eq!(
            (row["integrity"] == "ok", row["integrity_fault"].is_empty()),
            (loops.has_integrity, loops.has_integrity)
        );
        for ((&i, &j), text) in outputs.iter().zip(&loops.inputs).zip(texts) {
            let sign = |case: usize| self.gain(case)[(i, j)].signum();
            let told = row["integrity_fault"]
                .split_once(&format!("the gain of {text} changes sign between cases "));
            match (1..self.loads.len()).find(|&case| sign(case) != sign(0)) {
                Some(case) => assert!(
                    told.unwrap()
                        .1
                        .starts_with(&format!("{case} and {}", case + 1))
                ),
                None => assert_eq!(told, None),
            }
        }
        loops
    }
}

/// The cell of the worst of one column, where an empty one is an infinite value or none.
fn worst<'a>(column: &str, rows: &[&'a Row]) -> &'a str {
    let badness = |row: &&&Row| match (column, row[column].parse::<f64>()) {
        ("rhp_zero" | "pole_gain", Err(_)) => f64::NEG_INFINITY,
        (_, Err(_)) => f64::INFINITY,
        ("rhp_zero" | "pole_gain" | "sigma_min", Ok(value)) => -value,
        ("rga0_min" | "niederlinski", Ok(value)) => (value - 1.0).abs(),
        (_, Ok(value)) => value,
    };
    &rows
        .iter()
        .rev()
        .max_by(|a, b| badness(a).total_cmp(&badness(b)))
        .unwrap()[column]
}

fn seeds() -> u64 {
    std::env::var("POLEVEC_SEEDS").map_or(24, |seeds| seeds.parse().unwrap())
}

#[test]
fn every_column_and_the_recommendations_figures_equal_brute_force() {
    let (mut unlisted, mut passed_over, mut refused) = (0, 0, 0);
    for seed in 0..seeds() {
        let (is_stable, size) = (seed % 2 == 0, 2 + seed as usize / 2 % 2);
        let plant = Plant::random(
            &mut Rng::with_seed(seed),
            (5, 4),
            [0.8, 2.5][seed as usize / 4 % 2],
            is_stable,
        );
        let desk = Desk::with_study(&plant.study(&format!(
            "sizes = [{size}]\ntop = 5\ncolumns = ['dead_time']"
        )));
        desk.succeed("sweep study.toml --top all --out all");
        desk.succeed("sweep study.toml --out short");
        desk.succeed("sweep study.toml --require integrity==ok --search bound --out required");
        let (all, names) = (desk.table("all/ranked.csv"), |row: &Row| {
            [row["outputs"].clone(), row["inputs"].clone()]
        });
        let mut cases = BTreeMap::<_, Vec<&Row>>::new();
        for row in all.iter().filter(|row| !row["rank"].is_empty()) {
            cases.entry(names(row)).or_default().push(row);
        }
        let mut ranking = Vec::from_iter(
            cases
                .values()
                .filter(|rows| rows.len() == plant.loads.len()),
        );
        let least_gain = |rows: &[&Row]| worst("sigma_min", rows).parse::<f64>().unwrap();
        ranking.sort_by(|a, b| least_gain(b).total_cmp(&least_gain(a)));

        for folder in ["short", "required"] {
            let is_allowed =
                |rows: &&&Vec<&Row>| folder == "short" || plant.best_loops(rows[0]).has_integrity;
            let expected = Vec::from_iter(ranking.iter().filter(is_allowed).take(5));
            let found = desk.table(&format!("{folder}/robust.csv"));
            assert_eq!(
                Vec::from_iter(found.iter().map(names)),
                Vec::from_iter(expected.iter().map(|rows| names(rows[0]))),
                "seed {seed}"
            );
            let mut loops = Vec::new();
            for (row, rows) in found.iter().zip(expected) {
                loops.push(plant.check_loops(row));
                let columns = Vec::from_iter(
                    row.keys()
                        .filter_map(|name| name.strip_prefix("worst_"))
                        .filter(|&name| name != "case"),
                );
                assert_eq!(columns.len(), 12, "{columns:?}");
                for column in columns {
                    assert_eq!(
                        row[&format!("worst_{column}")],
                        worst(column, rows),
                        "seed {seed}, {column}"
                    );
                }
                assert_eq!(
                    row["status"] == "ok",
                    rows.iter().all(|own| own["status"] == "ok")
                );
                unlisted += rows.iter().filter(|own| number(own, "rank") > 5.0).count();
                let is_sound_in_each = rows.iter().all(|own| own["integrity"] == "ok");
                refused += usize::from(is_sound_in_each && row["integrity"] == "fails");
            }
            if !found.is_empty() {
                passed_over += check_recommendation(
                    &desk.json(&format!("{folder}/run.json"))["recommendation"],
                    &found,
                    &loops,
                );
            }
        }
    }
    assert!(
        unlisted * passed_over * refused > 0,
        "{unlisted} {passed_over} {refused}"
    );
}

/// Gives the number of rows that it names as passed over.
fn check_recommendation(choice: &serde_json::Value, rows: &[Row], loops: &[Loops]) -> usize {
    let place = choice["rank"].as_u64().unwrap() as usize - 1;
    let has_flaw = |name: &str| choice["flaws"].as_array().unwrap().contains(&name.into());
    assert_eq!(choice["pairing"], rows[place]["pairing"]);
    assert_eq!(has_flaw("no integrity"), !loops[place].has_integrity);
    assert_eq!(
        has_flaw("sign change"),
        rows[place]["integrity_fault"].contains("changes sign")
    );
    assert_eq!(
        has_flaw("strong interaction"),
        loops[place].rga_number > 2.0 * loops[place].inputs.len() as f64
    );
    assert!(
        !has_flaw("sign change")
            || rows
                .iter()
                .all(|row| row["integrity_fault"].contains("changes sign"))
    );

    let mut rivals = 0;
    for reason in choice["reasons"]
        .as_array()
        .unwrap()
        .iter()
        .map(|reason| reason.as_str().unwrap())
    {
        let rival = reason
            .strip_prefix("Rank ")
            .map(|rest| rest[..1].parse::<usize>().unwrap() - 1);
        let (row, loops) = (
            &rows[rival.unwrap_or(place)],
            &loops[rival.unwrap_or(place)],
        );
        rivals += usize::from(rival.is_some());
        for (name, expected) in [
            ("sigma_min", number(row, "worst")),
            ("ms_min", number(row, "worst_ms_min")),
            ("pairing_rga_number", loops.rga_number),
            ("dead_time", loops.dead_time),
        ] {
            if let Some((_, rest)) = reason.split_once(name) {
                let figure = rest
                    .split([' ', '(', ')', ','])
                    .find_map(|word| word.trim_end_matches('.').parse().ok());
                assert_close(figure.unwrap(), expected, 1e-3);
            }
        }
    }
    rivals
}

#[test]
fn many_loops_get_the_best_of_all_their_pairings() {
    let mut verdicts = Vec::new();
    for seed in 0..seeds() {
        let (size, drift) = (6 + seed as usize % 2, [0.02, 0.1, 1.0][seed as usize % 3]);
        let plant = Plant::random(&mut Rng::with_seed(seed), (size, size), drift, true);
        let desk = Desk::with_study(&plant.study(&format!(
            "sizes = [{size}]\nomit = ['rhp_zeros', 'rhp_zero']"
        )));
        desk.succeed("sweep study.toml");
        verdicts.push(
            plant
                .check_loops(&desk.table("results/robust.csv")[0])
                .has_integrity,
        );
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

#[test]
fn a_gain_that_changes_sign_is_named_and_is_no_bargain_at_any_price() {
    let desk = Desk::with_study(
        "[model]\ntransfer = [['k/(10s + 1)'], ['0.8/(10s + 1)']]\noutputs = ['conversion', 'temperature']\n\
         [parameters]\nk = 1\n[sweep.factors]\nk = [20, 15, -15]",
    );
    let told = desk.succeed("sweep study.toml").stdout.replace("\n ", "");
    assert!(
        told.contains("the gain of conversion <- u1 changes sign between cases 2 and 3"),
        "{told}"
    );
    assert_eq!(
        desk.json("results/run.json")["recommendation"]["outputs"],
        "temperature"
    );

    desk.succeed("sweep study.toml --outputs conversion");
    assert_eq!(
        desk.json("results/run.json")["recommendation"]["flaws"],
        serde_json::json!(["sign change", "no integrity"])
    );
    assert!(!desk.read("results/report.html").contains("For every case"));
}

#[test]
fn a_merge_and_any_number_of_threads_give_the_same_scheme() {
    let plant = Plant::random(&mut Rng::with_seed(3), (5, 4), 0.8, true);
    let desk =
        Desk::with_study(&plant.study("sizes = [1, 2]\ntop = 3\nrequire = ['integrity == ok']"));
    desk.succeed("sweep study.toml --threads 1 --out whole");
    desk.succeed("sweep study.toml --shard 1/2 --out first");
    desk.succeed("sweep study.toml --shard 2/2 --out second");
    desk.succeed("merge first second --threads 3 --out merged");
    desk.assert_same_tables("whole", "merged");
}

#[test]
fn advice_by_interaction_is_of_the_one_pairing() {
    // The first two outputs swap their inputs between the cases, so each case alone hardly interacts.
    let desk = Desk::with_study(
        "[model]\ngain = [[1, 'k'], ['-k', 1], [-0.5, 1]]\n[parameters]\nk = 1\n[sweep.factors]\nk = [0.2, 5]\n\
         [screen]\nsizes = 2\nrank_by = 'rga_number'",
    );
    desk.succeed("sweep study.toml");
    let (rows, choice) = (
        desk.table("results/robust.csv"),
        &desk.json("results/run.json")["recommendation"],
    );
    assert_eq!(rows[0]["outputs"], "y1; y2");
    assert_close(
        number(&rows[0], "pairing_rga_number"),
        4.0 * 25.0 / 26.0,
        1e-9,
    );
    assert_eq!(choice["pairing"], "y1 <- u1; y3 <- u2");
    assert!(choice["reasons"][0].as_str().unwrap().contains("2.857"));
    assert!(choice["reasons"].to_string().contains("paired otherwise"));
}

#[test]
fn cases_that_default_to_other_bandwidths_get_a_warning() {
    let desk = Desk::with_study(
        "[model]\ntransfer = [['1/(s-p)'], ['3/((s-p)(s+1))']]\n[parameters]\np = 1\n[sweep.factors]\np = [0.01, 2]\n\
         [screen]\nrank_by = 'sigma_min'",
    );
    let warns = |flags: &str| {
        desk.succeed(&format!("sweep study.toml {flags}"))
            .stderr
            .contains("another default bandwidth")
    };
    assert_eq!(
        ["", "--bandwidth 1", "--rank-by hinf"].map(warns),
        [true, false, false]
    );
}
