//! `balance` and `dead_time`, and what a run has to show whenever it stops.

use std::process::Stdio;
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::support::{Desk, Row, assert_close, number, repository};
use crate::testing::Sample;

/// Two loops of which one has a choice between a quick, weak sensor and a slow, strong one.
const COLUMN: &str = "[model]
transfer = [
  ['2 exp(-3s)/(10s + 1)', '0.5 exp(-7s)/(12s + 1)'],
  ['0.4 exp(-9s)/(9s + 1)', '1.5 exp(-2s)/(8s + 1)'],
  ['0.44 exp(-60s)/(9s + 1)', '1.65 exp(-53s)/(8s + 1)'],
]
outputs = ['top', 'bottom', 'analyser']
[variables]
'*' = { scale = 1 }
u2 = { delay = 4 }
";

const SENSORS: &str = "[model]
transfer = [['exp(-s)/(10s + 1)'], ['1.1 exp(-60s)/(10s + 1)']]
outputs = ['thermocouple', 'analyser']
[variables]
'*' = { scale = 1 }
";

fn unstable(outputs: usize, inputs: usize, screen: &str) -> Desk {
    let rng = &mut Rng::with_seed(5);
    let plant = Sample::modal(rng, (4, 4), outputs, inputs).rotated(rng);
    Desk::with_study(&plant.study(&format!("[screen]\nrank_by = 'balance'\n{screen}")))
}

#[test]
fn the_balance_is_the_product_of_its_factors() {
    let desk = Desk::with_study(COLUMN);
    desk.succeed("screen study.toml --sizes 2,2x1 --rank-by balance --bandwidth 0.1 --top all");
    let rows = desk.table("results/ranked.csv");
    let dead_times: Vec<&str> = rows[..3]
        .iter()
        .map(|row| row["dead_time"].as_str())
        .collect();
    assert_eq!(
        (rows[0]["outputs"].as_str(), &dead_times[..2]),
        ("top; bottom", &["6", "57"][..])
    );
    for row in rows.iter().filter(|row| row["status"] == "ok") {
        // A size without a pairing does without its two factors.
        let or_zero = |column: &str| row[column].parse().unwrap_or(0.0);
        let product = (1.0 + or_zero("rga_number")) * (1.0 + 0.1 * or_zero("dead_time"))
            / number(row, "sigma_min");
        assert_close(number(row, "balance"), product, 1e-9);
    }

    let desk = unstable(6, 4, "sizes = [2]\ntop = 'all'");
    desk.succeed("screen study.toml --balance pole_gain=2,rhp_zeros,niederlinski=0.5,hinf=0");
    for row in desk.table("results/ranked.csv") {
        let distance = (number(&row, "niederlinski") - 1.0).abs();
        let product = number(&row, "pole_gain").powi(-2)
            * (1.0 + number(&row, "rhp_zeros"))
            * (1.0 + distance).sqrt();
        assert_close(number(&row, "balance"), product, 1e-8);
    }
}

#[test]
fn a_wrong_balance_is_refused_with_its_cure() {
    let desk = Desk::with_study(COLUMN);
    for (list, words) in [
        ("hinff", "hinf"),
        ("hinf,hinf", "listed twice"),
        ("pairing", "cannot be a factor"),
        ("balance", "cannot be a factor"),
        ("sigma_min=-1", "from 0 to 10"),
        ("sigma_min=nan", "from 0 to 10"),
        ("sigma_min=two", "as in ms_min=0.5"),
        ("sigma_min=0", "above 0"),
    ] {
        desk.run(&format!(
            "screen study.toml --rank-by balance --balance {list}"
        ))
        .ends(2, &["--balance", words]);
    }
    desk.run("screen study.toml --set screen.balance.ms_min=2")
        .ends(2, &["first list them all"]);
}

#[test]
fn a_tenth_more_gain_is_not_worth_an_hour_of_dead_time() {
    let desk = Desk::with_study(SENSORS);
    for (flags, warning) in [
        ("", "balance with a `bandwidth`"),
        ("--bandwidth 0.1", "does not count dead time"),
        (
            "--rank-by balance",
            "set `bandwidth` near the intended crossover, such as 0.0",
        ),
    ] {
        desk.run(&format!("screen study.toml {flags}"))
            .ends(0, &[warning]);
        let choice = &desk.json("results/run.json")["recommendation"];
        assert_eq!(
            (&choice["outputs"], &choice["rank"]),
            (&"thermocouple".into(), &2.into())
        );
        assert!(
            choice["reasons"]
                .to_string()
                .contains("60 times worse in dead_time (60)"),
            "{choice}"
        );
    }
    let said = desk.succeed("screen study.toml --rank-by balance --bandwidth 0.1");
    assert!(!said.stderr.contains("warning"), "{}", said.stderr);
    assert_eq!(
        desk.table("results/ranked.csv")[0]["outputs"],
        "thermocouple"
    );
}

#[test]
fn a_delay_that_has_become_states_still_counts_as_dead_time() {
    let sampled = "sample_time = 0.5
transfer = [['0.11 z^-50/(z - 0.9)'], ['0.1/(z - 0.9)'], ['0.01 (1 + z^-5)']]";
    let beside_a_loop = "transfer = [
  ['1/(5s + 1)', '0.2/(5s + 1)'],
  ['0.2/(5s + 1)', '1/(10s + 1)'],
  ['0.22/(5s + 1)', '1.1 exp(-25s)/(10s + 1)'],
]
[[loops]]
output = 'y1'
input = 'u1'
gain = 1
integral_time = 5";
    for (model, input, late) in [(sampled, "u1", "y1"), (beside_a_loop, "u2", "y3")] {
        let desk = Desk::with_study(&format!("[model]\n{model}"));
        desk.succeed(&format!(
            "screen study.toml --rank-by balance --bandwidth 0.1 --sizes 1 --inputs {input}"
        ));
        let rows = desk.table("results/ranked.csv");
        assert_eq!(rows[0]["outputs"], "y2");
        for row in &rows {
            assert_eq!(
                row["dead_time"],
                if row["outputs"] == late { "25" } else { "0" }
            );
        }
    }
}

#[test]
fn balances_of_different_factors_are_not_compared() {
    let desk = Desk::with_study(SENSORS);
    let said = desk.succeed("screen study.toml --rank-by balance --bandwidth 0.1 --sizes 1,2x1");
    assert!(said.stdout.contains("not square"), "{}", said.stdout);
    assert_eq!(
        desk.json("results/run.json")["recommendation"]["size"],
        "1x1"
    );

    let desk = Desk::with_study(
        "[model]\ntransfer = [['1/(s - p)'], ['2/(s - p)']]\n[parameters]\np = 1\n[screen]\nrank_by = 'balance'\nbandwidth = 0.5\n\
         [sweep.factors]\np = [-1, 0.5]\n'variables.y2.delay' = [0, 1]",
    );
    desk.run("sweep study.toml")
        .ends(0, &["made of different columns"]);
    assert!(desk.table("results/robust.csv").is_empty());
    desk.succeed("sweep study.toml --balance sigma_min,dead_time --out named");
    assert_eq!(desk.table("named/robust.csv")[0]["outputs"], "y2");
}

#[test]
fn the_recommendation_weighs_the_least_peak_whatever_ranks() {
    // The stronger measurement has a zero beside the unstable pole.
    let desk = Desk::with_study(
        "[model]\ntransfer = [['10.1 (s - 1.2)/((s - 1)(s + 1))'], ['1/(s - 1)']]",
    );
    desk.succeed("screen study.toml --rank-by hinf");
    let choice = &desk.json("results/run.json")["recommendation"];
    assert_eq!(
        (&choice["outputs"], &choice["rank"]),
        (&"y2".into(), &2.into())
    );
    assert!(
        choice["reasons"]
            .to_string()
            .contains("11 times worse in ms_min (11)"),
        "{choice}"
    );
}

#[test]
fn the_leader_of_a_front_is_the_best_by_balance() {
    for exponents in ["", "--balance hinf=3,rga_number=0.5,ms_min=1"] {
        let desk = unstable(
            9,
            5,
            "sizes = [2]\nrequire = ['integrity == ok', 'rga_number < 4']",
        );
        desk.succeed(&format!("screen study.toml {exponents}"));
        desk.succeed(&format!(
            "screen study.toml {exponents} --rank-by hinf,rga_number,ms_min --out front"
        ));
        let (best, choice) = (
            &desk.table("results/ranked.csv")[0],
            &desk.json("front/run.json")["recommendation"],
        );
        assert_eq!(choice["pairing"], best["pairing"]);
    }
}

#[test]
fn a_table_by_balance_is_the_same_however_it_is_run() {
    let desk = unstable(26, 10, "sizes = [3, 4]\ntop = 6");
    desk.succeed("screen study.toml --out whole");
    for (name, flags) in [
        ("one", "--threads 1 --simd portable"),
        ("five", "--threads 5 --search exhaustive --simd avx2"),
    ] {
        desk.succeed(&format!("screen study.toml --out {name} {flags}"));
        desk.assert_same_tables("whole", name);
    }
    for shard in 1..=3 {
        desk.succeed(&format!(
            "screen study.toml --shard {shard}/3 --out part{shard}"
        ));
    }
    desk.succeed("merge part1 part2 part3 --out merged");
    desk.assert_same_tables("whole", "merged");
    let line = "screen study.toml --time-limit 20ms --resume --out resumed";
    while desk.run(line).code == 4 {}
    desk.assert_same_tables("whole", "resumed");

    let last = number(&desk.table("whole/ranked.csv")[5], "balance");
    for folder in ["whole", "merged"] {
        let run = desk.json(&format!("{folder}/run.json"));
        assert!(run["provisional"].is_null() && run["sizes"][0]["proven_up_to"] == last);
    }
}

#[test]
fn a_sweep_ranks_by_the_worst_balance_and_explain_finds_its_place() {
    let factors =
        "[sweep.factors]\n'screen.balance.ms_min' = [0.5, 2]\n'variables.y1.scale' = [0.2, 3]";
    let desk = unstable(
        8,
        5,
        &format!(
            "sizes = [3]\ntop = 4\nbalance = {{ hinf = 1, rga_number = 1, ms_min = 1 }}\n{factors}"
        ),
    );
    desk.succeed("sweep study.toml");
    desk.succeed("sweep study.toml --top all --out all");
    let mut worst = std::collections::BTreeMap::new();
    let name = |row: &Row| format!("{} {}", row["outputs"], row["inputs"]);
    for row in desk.table("all/ranked.csv") {
        let own: &mut f64 = worst.entry(name(&row)).or_default();
        *own = own.max(row["balance"].parse().unwrap_or(f64::INFINITY));
    }
    let best = worst.iter().min_by(|a, b| a.1.total_cmp(b.1)).unwrap();
    assert_eq!(&name(&desk.table("results/robust.csv")[0]), best.0);

    desk.succeed("screen study.toml --out screened");
    let third = &desk.table("screened/ranked.csv")[2];
    let said = desk.run_words(&[
        "explain",
        "study.toml",
        "--outputs",
        &third["outputs"],
        "--inputs",
        &third["inputs"],
    ]);
    assert!(said.stdout.contains("rank 3"), "{}", said.stdout);
}

/// Waits until a run that goes on has written a `run.json` that is ready. Then stops it, and returns all that it said.
fn stopped_once_written(
    desk: &Desk,
    words: &[&str],
    is_ready: impl Fn(&serde_json::Value) -> bool,
) -> String {
    let mut command = desk.command(words);
    let piped = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let run = piped.spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(300);
    while !(desk.path("results/run.json").exists() && is_ready(&desk.json("results/run.json"))) {
        assert!(Instant::now() < deadline, "no provisional results");
        std::thread::sleep(Duration::from_millis(50));
    }
    assert!(desk.path("results/checkpoint.bin").exists());
    let stop = format!("kill -TERM {}", run.id());
    std::process::Command::new("sh")
        .args(["-c", &stop])
        .status()
        .unwrap();
    let ended = run.wait_with_output().unwrap();
    let said = String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap();
    assert_eq!(ended.status.code(), Some(4), "{said}");
    said
}

#[test]
fn a_long_sweep_writes_its_finished_cases_as_it_goes() {
    let design = "[sweep.factors]\n'variables.y1.scale' = { from = 1, to = 2, steps = 900000 }";
    let desk = unstable(26, 10, &format!("sizes = [4]\ntop = 2\n{design}"));
    let words = ["sweep", "study.toml", "--checkpoint-every", "1s"];
    let said = stopped_once_written(&desk, &words, |run| {
        assert_eq!(run["complete"], false);
        !desk.table("results/ranked.csv").is_empty()
    });
    assert!(said.contains("To shorten it"), "{said}");
    assert!(desk.table("results/robust.csv").is_empty());
}

#[test]
fn a_long_run_has_rows_of_every_size_and_writes_them_as_it_goes() {
    let desk = Desk::new();
    let plant = repository("benches/plants/plant-60x20");
    let flags = "--sizes 8,6,7 --rank-by balance --top 3 --checkpoint-every 1s";
    let words: Vec<&str> = ["screen", &plant]
        .into_iter()
        .chain(flags.split(' '))
        .collect();
    let said = stopped_once_written(&desk, &words, |run| {
        let sizes = run["sizes"].as_array().unwrap();
        sizes.iter().all(|size| size["proven_up_to"].is_number())
    });
    for words in [
        "To shorten it, leave size",
        "wrote provisional results",
        "provisional choice: rank",
        "the best balance is at least",
    ] {
        assert!(said.contains(words), "{words}: {said}");
    }
    let (run, rows) = (
        desk.json("results/run.json"),
        desk.table("results/ranked.csv"),
    );
    assert!(run["recommendation"].is_null() && run["provisional"]["pairing"].is_string());
    for (size, count) in run["sizes"].as_array().unwrap().iter().zip(["8", "6", "7"]) {
        let best = rows.iter().find(|row| row["n_outputs"] == count).unwrap();
        assert!(size["best_possible"].as_f64().unwrap() <= number(best, "balance"));
    }
}

#[test]
fn a_new_study_ranks_a_small_stable_plant_whole_by_balance() {
    let desk = Desk::new();
    let lags = "-0.1,0,0,0\n0,-0.05,0,0\n0,0,-0.2,0\n0,0,0,-0.1\n";
    desk.write("plant/A.csv", lags);
    desk.write(
        "plant/B.csv",
        "1,0.1,0,0\n0.1,1,0,0\n0,0,1,0.2\n0,0.1,0,1\n",
    );
    desk.write("plant/C.csv", "1,0,0,0\n0,1,0,0\n0,0,1,0\n0,0,0,1\n");
    let said = desk.run("screen plant").ends(
        0,
        &["the default sizes stop at 3 loops", "sizes = \"1..4\""],
    );
    assert!(said.stdout.contains("uncontrolled"), "{}", said.stdout);

    desk.succeed("init plant --out study.toml");
    desk.succeed("screen study.toml --out started");
    let run = desk.json("started/run.json");
    let bandwidth = run["settings"]["bandwidth"].as_f64().unwrap();
    assert!((0.05..=0.2).contains(&bandwidth), "{bandwidth}");
    assert_eq!(
        (&run["settings"]["rank_by"], &run["recommendation"]["size"]),
        (&"balance".into(), &"4x4".into())
    );
}
