//! Deciding by all four scores: the time to a good answer, and to the proof.

use std::f64::consts::PI;

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::run::{Measured, SCRATCH, once, peer};
use crate::testing::Sample;
use crate::{LARGE, SMALL};

const BY_BALANCE: &str = "--rank-by balance --threads 2";

pub fn balance(studies: &[String]) {
    let baseline = peer(SMALL, 5, "rga_number");
    println!("numpy's RGA alone: {baseline:.2e} structures/s\n");
    println!("| case | structures | whole run | best | structures/s | times the peer | memory |");
    for (plant, size, top) in [(SMALL, 4, 10), (SMALL, 5, 10), (LARGE, 3, 1)] {
        let run = once(&format!(
            "screen {plant} --sizes {size} --top {top} {BY_BALANCE}"
        ));
        assert_eq!(run.run["complete"], true);
        println!(
            "| {plant}, size {size}, best {top} | {:.1e} | {:.2} s | {:.4} | {:.1e} | {:.0} | {:.0} MB |",
            run.number("/structures"),
            run.seconds,
            run.number("/sizes/0/best"),
            run.rate(),
            run.rate() / baseline,
            run.megabytes
        );
    }
    forecasts(baseline);
    stopped_front();
    hard_requirements();
    many_sites();
    over_time(studies);
}

/// Shards differ widely in their work, so the mean of a few is given with its standard error.
fn forecasts(baseline: f64) {
    const DRAWS: usize = 3;
    println!("\n| size | shards timed | hours | structures/s | times the peer | memory |");
    for (size, shards) in [(4, 300), (5, 1000)] {
        let mut numbers: Vec<usize> = (1..=shards).collect();
        Rng::with_seed(size).shuffle(&mut numbers);
        let shard = |number| {
            once(&format!(
                "screen {LARGE} --sizes {size} --top 1 --shard {number}/{shards} {BY_BALANCE}"
            ))
        };
        let runs: Vec<Measured> = numbers[..DRAWS].iter().map(shard).collect();
        let mean = |of: &dyn Fn(&Measured) -> f64| runs.iter().map(of).sum::<f64>() / DRAWS as f64;
        let seconds = mean(&|run| run.seconds);
        let error = (mean(&|run| (run.seconds - seconds).powi(2)) / (DRAWS - 1) as f64).sqrt();
        let (hours, rate) = (
            shards as f64 / 3600.0,
            mean(&|run| run.number("/structures")) / seconds,
        );
        println!(
            "| {size} | {DRAWS} of {shards} | {:.1} ± {:.1} | {rate:.1e} | {:.0} | {:.0} MB |",
            seconds * hours,
            error * hours,
            rate / baseline,
            runs.iter().map(|run| run.megabytes).fold(0.0, f64::max)
        );
    }
}

fn stopped_front() {
    let front = once(&format!(
        "screen {LARGE} --sizes 3..5 --rank-by hinf,pole_gain,rga_number,ms_min --threads 2 --time-limit 30s"
    ));
    let alone = once(&format!(
        "screen {LARGE} --sizes 3..5 --rank-by hinf --top 1 --threads 2"
    ));
    println!(
        "\nA front stopped at 30 s ended after {:.1} s, in {:.0} MB.\n",
        front.seconds, front.megabytes
    );
    println!("| size | its best hinf | the best that exists | proven up to |");
    for (place, size) in (3..=5).enumerate() {
        let [best, proven] = ["best", "proven_up_to"].map(|key| format!("/sizes/{place}/{key}"));
        println!(
            "| {size} | {:.4} | {:.4} | {:.3} |",
            front.number(&best),
            alone.number(&best),
            front.number(&proven)
        );
    }
}

fn hard_requirements() {
    let run = once(&format!(
        "screen {LARGE} --sizes 5 --require ms_min<2 --require rga_number<3 --threads 2 --time-limit 30s"
    ));
    println!(
        "\nWith ms_min < 2 and rga_number < 3, the best hinf after 30 s is {:.4}, proven up to {:.3}.",
        run.number("/sizes/0/best"),
        run.number("/sizes/0/proven_up_to")
    );
}

/// A simply supported plate with 20 modes, of which the first 10 are to be damped. Each site takes a sensor or an actuator.
fn plate([along, across]: [usize; 2]) -> String {
    let frequency = |(m, n): (u32, u32)| f64::from(m).powi(2) + (1.55 * f64::from(n)).powi(2);
    let mut modes: Vec<(u32, u32)> = (1..9).flat_map(|m| (1..7).map(move |n| (m, n))).collect();
    modes.sort_by(|&a, &b| frequency(a).total_cmp(&frequency(b)));
    let (states, sites) = (40, along * across);
    let shape = |site: usize, (m, n): (u32, u32)| {
        let wave = |count: u32, place: usize, places: usize| {
            (PI * f64::from(count) * (place + 1) as f64 / (places + 1) as f64).sin()
        };
        wave(m, site % along, along) * wave(n, site / along, across)
    };
    let of_mode =
        |i: usize, j: usize| [[0.0, 1.0], [-1.0, -0.01]][i % 2][j % 2] * frequency(modes[i / 2]);
    let plant = Sample {
        a: DMatrix::from_fn(states, states, |i, j| {
            if i / 2 == j / 2 { of_mode(i, j) } else { 0.0 }
        }),
        b: DMatrix::from_fn(states, sites, |i, site| {
            (i % 2) as f64 * shape(site, modes[i / 2]) / frequency(modes[i / 2])
        }),
        c: DMatrix::from_fn(sites, states, |site, i| {
            (1 - i % 2) as f64 * shape(site, modes[i / 2])
        }),
        bd: DMatrix::zeros(states, 1),
    };
    let edge = (frequency(modes[9]) + frequency(modes[10])) / (4.0 * PI);
    plant.study(&format!("[screen]\ndamping = 0.03\nband = [0, {edge}]"))
}

fn many_sites() {
    let path = format!("{SCRATCH}/plate.toml");
    std::fs::write(&path, plate([56, 36])).expect("cannot write the study");
    println!(
        "\n| 2,016 sites, size 4, by | time limit | whole run | best | proven up to | memory |"
    );
    for (column, limit) in [("hinf", 5), ("hinf", 20), ("balance", 20)] {
        let run = once(&format!(
            "screen {path} --sizes 4 --top 10 --rank-by {column} --threads 2 --time-limit {limit}s"
        ));
        println!(
            "| {column} | {limit} s | {:.1} s | {:.4} | {:.3} | {:.0} MB |",
            run.seconds,
            run.number("/sizes/0/best"),
            run.number("/sizes/0/proven_up_to"),
            run.megabytes
        );
    }
}

/// Each cell is a run of its own, for the best 10.
fn over_time(studies: &[String]) {
    const SECONDS: [u32; 3] = [1, 4, 15];
    let rng = &mut Rng::with_seed(3);
    let drawn = [
        ("alike", Sample::modal(rng, (8, 30), 80, 30).rotated(rng)),
        ("stable", Sample::modal(rng, (0, 40), 100, 40).rotated(rng)),
    ];
    let mut cases = vec![
        LARGE.to_owned(),
        "benches/plants/plant-60x20".to_owned(),
        "configs/tennessee-eastman.toml --outputs *".to_owned(),
    ];
    for (name, plant) in drawn {
        let path = format!("{SCRATCH}/{name}.toml");
        std::fs::write(&path, plant.study("[screen]\nbandwidth = 2"))
            .expect("cannot write the study");
        cases.push(path);
    }
    println!(
        "\n| case, size 5 | best balance after {SECONDS:?} s | settled | proven up to | memory |"
    );
    for case in cases.iter().chain(studies) {
        let runs = SECONDS.map(|limit| {
            once(&format!(
                "screen {case} --sizes 5 --top 10 --time-limit {limit}s {BY_BALANCE}"
            ))
        });
        let bests = runs
            .each_ref()
            .map(|run| format!("{:.4}", run.number("/sizes/0/best")));
        let [.., last] = &runs;
        println!(
            "| {case} | {} | {:.2}% in {:.1} s | {:.4} | {:.0} MB |",
            bests.join(" | "),
            100.0 * last.number("/sizes/0/share_settled"),
            last.seconds,
            last.number("/sizes/0/proven_up_to"),
            last.megabytes
        );
    }
}
