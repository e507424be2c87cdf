//! Runs the `polevec` command and measures the whole process.

use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

pub struct Measured {
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub megabytes: f64,
    /// Its `run.json`, or the like of another command.
    pub run: serde_json::Value,
    messages: String,
}

impl Measured {
    pub fn number(&self, pointer: &str) -> f64 {
        self.run
            .pointer(pointer)
            .and_then(serde_json::Value::as_f64)
            .unwrap_or(f64::NAN)
    }

    /// What the run said of its own time, if it enumerated.
    pub fn expected_time(&self) -> &str {
        self.messages
            .lines()
            .find_map(|line| Some(line.split_once("expected time: ")?.1))
            .unwrap_or_default()
    }

    pub fn rate(&self) -> f64 {
        self.number("/structures_covered") / self.seconds
    }
}

/// The folder that results go to.
pub const SCRATCH: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed");

/// Runs from the top of the repository. The arguments in `line` hold no spaces.
pub fn once_into(line: &str, out: &str) -> Measured {
    let _ = std::fs::remove_dir_all(out);
    let mut command = Command::new(env!("CARGO_BIN_EXE_polevec"));
    command
        .args(line.split_whitespace())
        .args(["--out", out])
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    let log = format!("{SCRATCH}/messages.txt");
    command
        .stdout(Stdio::null())
        .stderr(std::fs::File::create(&log).expect("cannot write the log"));
    let begun = Instant::now();
    let used = command
        .spawn()
        .and_then(|child| child.wait4())
        .expect("cannot run polevec");
    let seconds = begun.elapsed().as_secs_f64();
    assert!(
        matches!(used.status.code(), Some(0 | 4)),
        "`polevec {line}` failed"
    );
    let files = ["run", "tune", "audit"].map(|name| std::fs::read(format!("{out}/{name}.json")));
    let json = files.into_iter().flatten().next();
    let run = json.map_or_else(Default::default, |json| {
        serde_json::from_slice(&json).expect("bad JSON")
    });
    Measured {
        seconds,
        cpu_seconds: (used.rusage.utime + used.rusage.stime).as_secs_f64(),
        megabytes: used.rusage.maxrss as f64 / 1e6,
        run,
        messages: std::fs::read_to_string(&log).unwrap_or_default(),
    }
}

pub fn once(line: &str) -> Measured {
    once_into(line, &format!("{SCRATCH}/results"))
}

/// The median run of each line. The lines take turns, so that a drift in the machine's speed hits them alike.
pub fn medians<const N: usize>(repeats: usize, lines: [&str; N]) -> [Measured; N] {
    let mut runs: [Vec<Measured>; N] = std::array::from_fn(|_| Vec::new());
    for _ in 0..repeats {
        runs.iter_mut()
            .zip(lines)
            .for_each(|(runs, line)| runs.push(once(line)));
    }
    runs.map(|mut runs| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        runs.swap_remove(repeats / 2)
    })
}

/// The JSON that a Python script prints.
pub fn script(path: &str, arguments: &[&str]) -> serde_json::Value {
    let output = Command::new("python3")
        .arg(path)
        .args(arguments)
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output();
    let report = output
        .ok()
        .and_then(|output| serde_json::from_slice(&output.stdout).ok());
    report.expect("the peers need python3 with numpy, scipy, control and slycot")
}

/// Structures a second of `peer.py`.
pub fn peer(plant: &str, size: usize, score: &str) -> f64 {
    script("benches/peer.py", &[plant, &size.to_string(), score])["rate"]
        .as_f64()
        .expect("the peer gave no rate")
}
