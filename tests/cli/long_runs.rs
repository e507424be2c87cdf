//! However a run is threaded, stopped, killed or sharded, its tables are the same bytes.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::support::{Desk, number};
use crate::testing::Sample;

fn desk(outputs: usize, inputs: usize) -> Desk {
    let rng = &mut Rng::with_seed(11);
    let sweep = "[sweep]\ndesign = 'lhs'\nsamples = 30\n[sweep.factors]\n'variables.y1*.scale' = { from = 0.3, to = 3, log = true }";
    Desk::with_study(
        &Sample::modal(rng, (6, 3), outputs, inputs)
            .rotated(rng)
            .study(&format!("[screen]\ntop = 12\n{sweep}")),
    )
}

/// Runs that last a second or so in a test build.
const JOBS: [(usize, usize, &str); 4] = [
    (24, 9, "screen study.toml --sizes 3,4 --search exhaustive"),
    (30, 12, "screen study.toml --sizes 2,5 --search bound"),
    (9, 5, "screen study.toml --sizes 2,3 --top all"),
    (9, 5, "sweep study.toml --sizes 2,3 --top 4"),
];

fn spawn(desk: &Desk, line: &str) -> Child {
    desk.command(&line.split_whitespace().collect::<Vec<_>>())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn wait_for(desk: &Desk, name: &str) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !desk.path(name).exists() {
        assert!(Instant::now() < deadline, "{name} never appeared");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn threads_methods_and_instruction_sets_give_the_same_tables() {
    let desk = desk(18, 8);
    for rank_by in ["hinf", "h2", "pole_gain"] {
        let line = format!("screen study.toml --sizes 2,3,4x2 --rank-by {rank_by}");
        desk.succeed(&format!(
            "{line} --out one --threads 1 --search exhaustive --simd portable"
        ));
        for flags in [
            "--threads 2 --search exhaustive",
            "--threads 3 --search bound --simd avx2",
        ] {
            desk.succeed(&format!("{line} {flags}"));
            desk.assert_same_tables("one", "results");
        }
    }
}

#[test]
fn killed_at_random_moments_and_resumed_equals_unbroken() {
    let rng = &mut Rng::with_seed(3);
    for (outputs, inputs, line) in JOBS {
        let (desk, begun) = (desk(outputs, inputs), Instant::now());
        desk.succeed(&format!("{line} --out unbroken"));
        let (patience, line) = (
            begun.elapsed() / 3,
            format!("{line} --resume --checkpoint-every 10ms"),
        );
        for _ in 0..5 {
            let mut run = spawn(&desk, &line);
            std::thread::sleep(patience.mul_f64(rng.f64()));
            run.kill().unwrap();
            run.wait().unwrap();
        }
        desk.succeed(&line);
        desk.assert_same_tables("unbroken", "results");
        assert!(!desk.path("results/checkpoint.bin").exists());
    }
}

#[test]
fn merged_shards_equal_one_run_even_if_each_is_stopped_on_the_way() {
    for (outputs, inputs, line) in JOBS {
        let desk = desk(outputs, inputs);
        desk.succeed(&format!("{line} --out whole"));
        for index in 1..=3 {
            let line = format!("{line} --shard {index}/3 --out part-{index}");
            desk.run(&format!("{line} --time-limit 0"))
                .ends(4, &["--resume"]);
            desk.succeed(&format!("{line} --resume"));
        }
        desk.succeed("merge part-3 part-1 part-2 --out merged");
        desk.assert_same_tables("whole", "merged");
        assert_eq!(
            desk.json("merged/run.json")["structures_covered"],
            desk.json("whole/run.json")["structures_covered"]
        );
    }
}

#[cfg(unix)]
#[test]
fn a_signal_writes_the_best_so_far_and_the_folder_is_locked_until_then() {
    let desk = desk(70, 30);
    let line = "screen study.toml --sizes 6 --search exhaustive --checkpoint-every 10ms";
    for signal in ["TERM", "INT"] {
        let run = spawn(&desk, &format!("{line} --out {signal}"));
        wait_for(&desk, &format!("{signal}/checkpoint.bin"));
        desk.run(&format!("screen study.toml --out {signal}"))
            .ends(2, &["another run is writing"]);
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", run.id())])
            .status()
            .unwrap();
        let ended = run.wait_with_output().unwrap();
        let said = String::from_utf8(ended.stderr).unwrap();
        assert_eq!(ended.status.code(), Some(4), "{said}");
        assert!(
            [
                "enumerating 77853393993375 structures; expected time",
                "are settled",
                "improve"
            ]
            .iter()
            .all(|words| said.contains(words)),
            "{said}"
        );

        let (rows, run) = (
            desk.table(&format!("{signal}/ranked.csv")),
            desk.json(&format!("{signal}/run.json")),
        );
        assert_eq!((rows.len(), &run["complete"]), (12, &false.into()));
        assert!(run["sizes"][0]["best_possible"].as_f64().unwrap() <= number(&rows[0], "hinf"));
    }
}

fn flip_a_byte(desk: &Desk, name: &str, from_end: usize) {
    let mut bytes = std::fs::read(desk.path(name)).unwrap();
    *bytes.iter_mut().rev().nth(from_end).unwrap() ^= 0x10;
    desk.write(name, bytes);
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_named_and_kept() {
    let desk = desk(8, 4);
    let line = "screen study.toml --sizes 2,3 --top all";
    desk.run(&format!("{line} --resume --time-limit 0"))
        .ends(4, &["checkpoint.bin does not exist"]);
    desk.run(&format!("{line} --resume --decay 0.1"))
        .ends(2, &["checkpoint.bin", "other inputs"]);
    desk.run(&format!("{line} --resume --shard 1/2"))
        .ends(2, &["checkpoint.bin", "shard 1/1"]);
    desk.run("sweep study.toml --resume")
        .ends(2, &["checkpoint.bin", "of a screen"]);
    for name in ["checkpoint.rows", "checkpoint.bin"] {
        flip_a_byte(&desk, &format!("results/{name}"), 40);
        desk.run(&format!("{line} --resume"))
            .ends(2, &[name, "damaged"]);
        flip_a_byte(&desk, &format!("results/{name}"), 40);
    }
    desk.run(line).ends(0, &["unfinished-1"]);
    desk.succeed(&format!("{line} --resume --out results/unfinished-1"));
    desk.assert_same_tables("results", "results/unfinished-1");
    desk.run(&format!("{line} --resume"))
        .ends(0, &["complete already"]);

    desk.write("results/checkpoint.bin", "polevec checkpoint 99\n");
    desk.run(&format!("{line} --resume"))
        .ends(2, &["format 99", "newer"]);
}

#[test]
fn a_missing_foreign_or_damaged_shard_is_named_and_never_merged() {
    let desk = desk(8, 4);
    let shard = |flags: &str| desk.run(&format!("screen study.toml --sizes 2,3 {flags}"));
    for flags in [
        "--shard 1/3 --out a",
        "--shard 2/3 --out b",
        "--shard 3/3 --out c",
        "--shard 3/3 --decay 0.1 --out other",
        "--shard 3/4 --out split",
    ] {
        shard(flags).ends(0, &[]);
    }
    shard("--shard 3/3 --search bound --out cut").ends(0, &[]);
    shard("--shard 3/3 --time-limit 0 --out unfinished").ends(4, &[]);
    for (folders, words) in [
        ("a c", &["shard 2/3 is missing"][..]),
        ("other a b", &["other: ", "other inputs"]),
        ("a b split", &["split: ", "another split"]),
        ("a b cut", &["cut: ", "differently"]),
        ("a b b c", &["also in b"]),
        ("a b unfinished", &["unfinished: ", "--resume"]),
        ("a b nowhere", &["nowhere: ", "missing"]),
    ] {
        desk.run(&format!("merge {folders}")).ends(2, words);
    }
    let length = std::fs::metadata(desk.path("b/shard.bin")).unwrap().len() as usize;
    for from_end in [3, length - 50] {
        flip_a_byte(&desk, "b/shard.bin", from_end);
        desk.run("merge a b c").ends(2, &["shard.bin", "damaged"]);
        flip_a_byte(&desk, "b/shard.bin", from_end);
    }
    assert!(!desk.path("results").exists());
    desk.succeed("merge a b c");
}

/// Runs the scripts as Slurm would, in a folder whose name is hostile to a shell.
#[cfg(unix)]
#[test]
fn the_slurm_scripts_give_the_results_of_one_run() {
    let (desk, out) = (desk(8, 4), "it's $(touch hacked) `x` %j");
    let line = [
        "screen",
        "study.toml",
        "--require",
        "h2 < 1e3",
        "--format",
        "csv,json",
        "--sizes=2,3",
    ];
    desk.run_words(&line).ends(0, &[]);
    let ran = desk
        .run_words(&[&line[..], &["--slurm", "2", "--out", out]].concat())
        .ends(0, &[]);
    assert!(ran.stdout.starts_with("job=$(sbatch --parsable ") && ran.stdout.contains("afterok"));
    for (script, task) in [
        ("array", "2"),
        ("array", "1"),
        ("array", "1"),
        ("merge", ""),
    ] {
        let script = desk.path(&format!("{out}/slurm-{script}.sh"));
        assert!(
            std::process::Command::new("bash")
                .arg(script)
                .env("SLURM_ARRAY_TASK_ID", task)
                .current_dir(desk.path(out))
                .status()
                .unwrap()
                .success()
        );
    }
    desk.assert_same_tables("results", out);
    assert!(
        desk.path(&format!("{out}/ranked.json")).exists()
            && !desk.path("hacked").exists()
            && !desk.path(&format!("{out}/hacked")).exists()
    );
}
