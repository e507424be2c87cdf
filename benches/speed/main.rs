//! The figures of `docs/performance.md`. Each is a whole process, set against a baseline from the same run.
//!
//! `cargo bench -- balance exhaustive scores blocks requirements fronts bound faults stable tuning loops large steps placement variables
//! growth modes long-runs frontier`
//! runs the named parts; with none, all but the frontier.
//! A further argument that ends in `.toml` is one more study for the `balance`, `bound`, `requirements`, `stable` and `placement` parts, and one
//! that ends in `.mat` is one more model for `large`.

mod balance;
mod large;
mod placement;
mod run;
mod steps;
#[path = "../../src/testing.rs"]
#[expect(dead_code, reason = "the tests use the other plants")]
mod testing;
mod tuning;

use run::{SCRATCH, medians, once, once_into, peer};

const SMALL: &str = "benches/plants/plant-41x12";
const LARGE: &str = "benches/plants/plant-100x40";

fn main() {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let (models, words): (Vec<String>, Vec<String>) =
        words.into_iter().partition(|word| word.ends_with(".mat"));
    let (studies, parts): (Vec<String>, Vec<String>) =
        words.into_iter().partition(|word| word.ends_with(".toml"));
    let wants = |part: &str| {
        parts.iter().any(|named| named == part) || parts.is_empty() && part != "frontier"
    };
    std::fs::create_dir_all(SCRATCH).expect("cannot make the scratch folder");
    let all: [(&str, &dyn Fn()); 19] = [
        ("balance", &|| balance::balance(&studies)),
        ("exhaustive", &exhaustive),
        ("scores", &scores),
        ("blocks", &blocks),
        ("requirements", &|| requirements(&studies)),
        ("fronts", &fronts),
        ("bound", &|| bound(&studies)),
        ("faults", &faults),
        ("stable", &|| stable(&studies)),
        ("tuning", &tuning::tuning),
        ("loops", &tuning::loops),
        ("large", &|| large::large(&models)),
        ("steps", &steps::steps),
        ("placement", &|| placement::placement(&studies)),
        ("variables", &placement::variables),
        ("growth", &growth),
        ("modes", &many_modes),
        ("long-runs", &long_runs),
        ("frontier", &frontier),
    ];
    for (name, part) in all.into_iter().filter(|(name, _)| wants(name)) {
        println!("\n## {name}\n");
        part();
    }
}

fn exhaustive() {
    let baseline = peer(SMALL, 5, "hinf");
    println!("numpy peer: {baseline:.2e} structures/s\n");
    println!(
        "| rank by | size | kernel | 1 thread | structures/s | times the peer | 2 threads | speed-up | of the search alone |"
    );
    let cases = [
        ("hinf", 5, "best", 31),
        ("h2", 5, "best", 31),
        ("hinf", 5, "avx2", 11),
        ("hinf", 5, "portable", 5),
        ("hinf", 6, "best", 5),
    ];
    for (rank_by, size, simd, repeats) in cases {
        let line = |threads: usize| {
            format!(
                "screen {SMALL} --sizes {size} --search exhaustive --rank-by {rank_by} --simd {simd} --threads {threads}"
            )
        };
        let [one, two] = medians(repeats, [&line(1), &line(2)]);
        let (kernel, rate) = (one.run["simd"].as_str().unwrap_or(simd), one.rate());
        let [whole, search] = [
            one.seconds / two.seconds,
            one.number("/timings/search") / two.number("/timings/search"),
        ];
        println!(
            "| {rank_by} | {size} | {kernel} | {:.3} s | {rate:.2e} | {:.0} | {:.3} s | {whole:.2} | {search:.2} |",
            one.seconds,
            rate / baseline,
            two.seconds
        );
    }
    println!();
    for flags in [
        "--sizes 3",
        "--sizes 5",
        "--sizes 7",
        "--sizes 2x1 --top all",
        "--sizes 4x1 --top all --inputs u1,u2",
    ] {
        let run = once(&format!(
            "screen {SMALL} --search exhaustive --threads 2 {flags}"
        ));
        println!(
            "{flags}: {:.1e} structures, {:.1} s, {:.0} MB",
            run.number("/structures"),
            run.seconds,
            run.megabytes
        );
    }
}

/// The RGA, the condition number and the zeros.
fn scores() {
    beside_peers(&[
        ("rga_number", 5, true, 3),
        ("ms_min", 3, true, 1),
        ("condition", 4, true, 15),
        ("rga_norm", 5, false, 1),
        ("rga0_min", 4, false, 1),
        ("niederlinski", 4, false, 1),
        ("rhp_zero", 3, false, 1),
        ("rhp_zeros", 3, false, 1),
    ]);
}

fn blocks() {
    beside_peers(&[
        ("interaction", 4, true, 5),
        ("interaction", 6, true, 1),
        ("mixed", 2, true, 1),
    ]);
}

/// Each case is a column, a size, whether it has a peer, and how often it is run.
fn beside_peers(cases: &[(&str, usize, bool, usize)]) {
    println!(
        "| rank by | size | peer/s | 1 thread | structures/s | times the peer | 2 threads | speed-up | memory | expected |"
    );
    for &(rank_by, size, has_peer, repeats) in cases {
        let baseline = if has_peer {
            peer(SMALL, size, rank_by)
        } else {
            f64::NAN
        };
        let line = |threads: usize| {
            format!("screen {SMALL} --sizes {size} --rank-by {rank_by} --threads {threads}")
        };
        let [one, two] = medians(repeats, [&line(1), &line(2)]);
        println!(
            "| {rank_by} | {size} | {baseline:.1e} | {:.2} s | {:.1e} | {:.0} | {:.2} s | {:.2} | {:.0} MB | {} |",
            one.seconds,
            one.rate(),
            one.rate() / baseline,
            two.seconds,
            one.seconds / two.seconds,
            two.megabytes,
            two.expected_time()
        );
    }
}

/// The least input usage among the structures that also pass on zeros, RGA and integrity, against the same without those.
fn requirements(studies: &[String]) {
    const REQUIRED: &str = "--require ms_min<2 --require rga_number<2 --require integrity==ok";
    let eastman = "configs/tennessee-eastman.toml --outputs * --rank-by hinf";
    let mut cases = vec![
        format!("{SMALL} --sizes 4"),
        format!("{eastman} --sizes 4"),
        format!("{eastman} --sizes 5"),
    ];
    cases.extend(
        studies
            .iter()
            .flat_map(|study| [3, 4].map(|size| format!("{study} --sizes {size}"))),
    );
    println!(
        "| case | structures | settled | whole run | scored accurately | memory | without requirements |"
    );
    for case in cases {
        let line = |flags: &str| {
            once(&format!(
                "screen {case} --threads 2 --time-limit 30s {flags}"
            ))
        };
        let (run, plain) = (line(REQUIRED), line(""));
        println!(
            "| {case} | {:.1e} | {:.3} | {:.2} s | {} | {:.0} MB | {:.2} s |",
            run.number("/structures"),
            run.number("/sizes/0/share_settled"),
            run.seconds,
            run.number("/structures_scored"),
            run.megabytes,
            plain.seconds
        );
    }
}

/// Each front against ranking the same structures by its second column alone.
fn fronts() {
    let eastman = "configs/tennessee-eastman.toml --outputs *";
    let cases = [
        (SMALL, 4, "hinf,rga_number"),
        (SMALL, 4, "hinf,rga_number,ms_min"),
        (SMALL, 5, "hinf,rga_number"),
        (SMALL, 5, "hinf,sigma_min"),
        (eastman, 4, "hinf,rga_number"),
        (eastman, 4, "hinf,rga_number,ms_min"),
    ];
    println!(
        "| plant | size | front of | structures | rows | whole run | scored accurately | memory | times the second alone |"
    );
    for (plant, size, columns) in cases {
        let line = |rank_by: &str| {
            format!(
                "screen {plant} --sizes {size} --threads 2 --rank-by {rank_by} --time-limit 30s"
            )
        };
        let alone = once(&line(columns.split(',').nth(1).unwrap_or(columns)));
        let front = once(&line(columns));
        let table =
            std::fs::read_to_string(format!("{SCRATCH}/results/ranked.csv")).expect("no table");
        println!(
            "| {plant} | {size} | {columns} | {:.1e} | {} | {:.2} s, {:.0}% settled | {} | {:.0} MB | {:.1} |",
            front.number("/structures"),
            table.lines().count() - 1,
            front.seconds,
            100.0 * front.number("/sizes/0/share_settled"),
            front.number("/structures_scored"),
            front.megabytes,
            front.seconds / alone.seconds
        );
    }
}

fn bound(studies: &[String]) {
    let cases = [
        format!("{LARGE} --sizes 5"),
        "benches/plants/plant-60x20 --sizes 5 --rank-by h2".into(),
        format!("{LARGE} --sizes 5 --rank-by pole_gain"),
        "benches/plants/gain-100x10-1.csv --sizes 10 --top 1".into(),
        "benches/plants/gain-60x15-1.csv --sizes 15 --top 1".into(),
    ];
    println!("| case | structures | whole run | search | nodes | exhaustive rate | times faster |");
    for case in cases.iter().chain(studies) {
        let [run] = medians(5, [&format!("screen {case} --threads 2")]);
        let enumerated = once(&format!(
            "screen {case} --threads 2 --search exhaustive --time-limit 3s"
        ));
        let rate = enumerated.number("/structures_covered") / enumerated.number("/timings/search");
        let (structures, search, nodes) = (
            run.number("/structures"),
            run.number("/timings/search"),
            run.number("/sizes/0/nodes"),
        );
        println!(
            "| {case} | {structures:.1e} | {:.3} s | {search:.3} s | {nodes:.1e} | {rate:.1e}/s | {:.1e} |",
            run.seconds,
            run.rate() / rate
        );
    }
}

/// `hinf_fault` against `hinf` of the same structures.
fn faults() {
    println!(
        "| faults | structures | whole run | of it, search | nodes | times the search by hinf |"
    );
    for faults in ["outputs", "inputs", "both"] {
        let line = |rank_by: &str| {
            format!("screen {LARGE} --sizes 6x5 --threads 2 --faults {faults} --rank-by {rank_by}")
        };
        let [run, plain] = medians(3, [&line("hinf_fault"), &line("hinf")]);
        let [structures, search, nodes] =
            ["/structures", "/timings/search", "/sizes/0/nodes"].map(|key| run.number(key));
        let ratio = search / plain.number("/timings/search");
        println!(
            "| {faults} | {structures:.1e} | {:.2} s | {search:.2} s | {nodes:.1e} | {ratio:.1} |",
            run.seconds
        );
    }
}

/// `lqg` against a Riccati solution per subset, and the losses against enumerating.
fn stable(studies: &[String]) {
    let baseline = peer("data/column-a", 3, "lqg");
    let [run] = medians(
        3,
        ["screen configs/column-a.toml --rank-by lqg --sizes 3x2 --top 100 --threads 2"],
    );
    let structures = run.number("/structures");
    println!(
        "lqg, best 100 of {structures}: {:.2} s and {:.0} MB; the peer needs {:.0} s, {:.0} times as long\n",
        run.seconds,
        run.megabytes,
        structures / baseline,
        run.rate() / baseline
    );
    let rng = &mut fastrand::Rng::with_seed(1);
    let [gain, gain_d, root, jud] = [(40, 15), (40, 5), (15, 15), (15, 5)]
        .map(|(rows, columns)| testing::random_matrix(rng, rows, columns));
    let [gain, gain_d, juu, jud] = [gain, gain_d, &root * root.transpose(), jud].map(|matrix| {
        matrix
            .row_iter()
            .map(|row| row.iter().copied().collect())
            .collect::<Vec<Vec<f64>>>()
    });
    let noise: String = (1..=40)
        .map(|k| format!("y{k} = {{ scale = {} }}\n", 0.05 + rng.f64()))
        .collect();
    let own = format!("{SCRATCH}/loss.toml");
    let text = format!(
        "[model]\ngain = {gain:?}\ngain_d = {gain_d:?}\njuu = {juu:?}\njud = {jud:?}\n[variables]\n{noise}"
    );
    std::fs::write(&own, text).expect("cannot write the study");
    println!(
        "| study | rank by | size | structures | whole run | nodes | times faster than enumerating |"
    );
    for study in [&own].into_iter().chain(studies) {
        for (rank_by, size) in ["loss", "loss_average"]
            .into_iter()
            .flat_map(|column| [15, 20, 25].map(|size| (column, size)))
        {
            let line = format!("screen {study} --rank-by {rank_by} --sizes {size}x15 --threads 2");
            let (run, enumerated) = (
                once(&format!("{line} --time-limit 20s")),
                once(&format!("{line} --search exhaustive --time-limit 1s")),
            );
            let [structures, nodes] = ["/structures", "/sizes/0/nodes"].map(|key| run.number(key));
            let ratio = run.rate() / enumerated.rate();
            println!(
                "| {study} | {rank_by} | {size} | {structures:.1e} | {:.2} s | {nodes:.1e} | {ratio:.1e} |",
                run.seconds
            );
        }
    }
}

/// Random plants, changed in one way at a time from 60 outputs, 24 inputs, size 5 and 8 unstable poles.
fn growth() {
    println!("| outputs | inputs | size | unstable poles | structures | nodes | search |");
    let by_candidates = [
        (30, 12, 5, 8),
        (60, 24, 5, 8),
        (90, 36, 5, 8),
        (120, 48, 5, 8),
    ];
    let others = [
        (60, 24, 3, 8),
        (60, 24, 4, 8),
        (60, 24, 6, 8),
        (60, 24, 7, 8),
        (60, 24, 5, 2),
        (60, 24, 5, 4),
        (60, 24, 5, 12),
        (60, 24, 5, 16),
    ];
    for (outputs, inputs, size, unstable) in by_candidates.into_iter().chain(others) {
        let search = |seed: u64| {
            let (rng, study) = (
                &mut fastrand::Rng::with_seed(seed),
                format!("{SCRATCH}/random.toml"),
            );
            let plant = testing::Sample::modal(rng, (unstable, 2), outputs, inputs).rotated(rng);
            std::fs::write(&study, plant.study("")).expect("cannot write the study");
            once(&format!(
                "screen {study} --sizes {size} --search bound --threads 2 --time-limit 25s"
            ))
        };
        let mut runs = [1, 2, 3].map(search);
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let (run, over) = (
            &runs[1],
            if runs[1].run["complete"] == true {
                ""
            } else {
                "over "
            },
        );
        let (structures, nodes, seconds) = (
            run.number("/structures"),
            run.number("/sizes/0/nodes"),
            run.number("/timings/search"),
        );
        println!(
            "| {outputs} | {inputs} | {size} | {unstable} | {structures:.1e} | {over}{nodes:.1e} | {over}{seconds:.3} s |"
        );
    }
}

/// Lightly damped modes between 1 and 11 rad/s, all to be moved, with 60 outputs and 24 inputs at size 5.
fn many_modes() {
    println!("| poles to move | nodes | search |");
    for poles in [12, 20, 30] {
        let (rng, study) = (
            &mut fastrand::Rng::with_seed(1),
            format!("{SCRATCH}/modes.toml"),
        );
        let mut plant = testing::Sample::modal(rng, (poles, 0), 60, 24);
        plant.a.fill(0.0);
        for k in (0..poles).step_by(2) {
            let frequency = 1.0 + 10.0 * rng.f64();
            plant
                .a
                .view_mut((k, k), (2, 2))
                .copy_from_slice(&[0.03, -1.0, 1.0, 0.03].map(|entry| entry * frequency));
            plant.b.row_mut(k).fill(0.0);
            plant.c.column_mut(k).fill(0.0);
        }
        std::fs::write(&study, plant.study("")).expect("cannot write the study");
        let run = once(&format!(
            "screen {study} --sizes 5 --search bound --threads 2 --time-limit 25s"
        ));
        println!(
            "| {poles} | {:.1e} | {:.2} s |",
            run.number("/sizes/0/nodes"),
            run.number("/timings/search")
        );
    }
}

fn long_runs() {
    // The difference between two runs is lost in their noise, so the time is taken inside one.
    for flags in ["--sizes 7 --search exhaustive", "--sizes 2 --top all"] {
        let run = once(&format!(
            "screen {SMALL} {flags} --threads 2 --checkpoint-every 1s"
        ));
        println!(
            "{flags}, with a checkpoint every second: {:.2}% of {:.1} s",
            100.0 * run.number("/timings/checkpoints") / run.seconds,
            run.seconds
        );
    }

    let line = format!("screen {LARGE} --sizes 5 --threads 1");
    let folders: Vec<String> = (1..=8)
        .map(|index| format!("{SCRATCH}/shard-{index}"))
        .collect();
    let [whole] = medians(3, [&line]);
    let shards: Vec<_> = (1..)
        .zip(&folders)
        .map(|(index, out)| once_into(&format!("{line} --shard {index}/8"), out))
        .collect();
    let total = shards.iter().map(|shard| shard.cpu_seconds).sum::<f64>()
        + once(&format!("merge {}", folders.join(" "))).cpu_seconds;
    let slowest = shards
        .iter()
        .map(|shard| shard.cpu_seconds)
        .fold(0.0, f64::max);
    println!(
        "8 shards and their merge: {total:.2} CPU s against {:.2} for one run, {:.2} times",
        whole.cpu_seconds,
        total / whole.cpu_seconds
    );
    println!(
        "the slowest shard: {:.2} times the mean",
        slowest * 8.0 / total
    );

    let line =
        |cases: usize| format!("sweep benches/sweep.toml --threads 2 --set sweep.samples={cases}");
    let [few, many] = medians(3, [&line(1000), &line(10_000)]);
    println!(
        "1,000 cases: {:.2} s, {:.0} MB; 10,000 cases: {:.2} s, {:.0} MB",
        few.seconds, few.megabytes, many.seconds, many.megabytes
    );
    println!(
        "{:.1} times the time, {:.2} times the memory",
        many.seconds / few.seconds,
        many.megabytes / few.megabytes
    );
}

fn frontier() {
    println!(
        "| size | structures | whole run | nodes | share settled | best hinf | best possible |"
    );
    for size in [6, 7, 8, 10, 12, 16, 20] {
        let run = once(&format!(
            "screen {LARGE} --sizes {size} --threads 2 --time-limit 10m"
        ));
        let [structures, nodes, share, best, possible] = [
            "structures",
            "nodes",
            "share_settled",
            "best",
            "best_possible",
        ]
        .map(|key| run.number(&format!("/sizes/0/{key}")));
        println!(
            "| {size} | {structures:.1e} | {:.1} s | {nodes:.1e} | {share} | {best:.4} | {:.4} |",
            run.seconds,
            possible.min(best)
        );
    }
}
