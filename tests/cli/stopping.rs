//! Every stage shows that it is alive, and stops. Left alone, each job here takes from seconds to hours.

use std::fmt::Write;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::Mutex;

use polevec::{
    Error, Loops, Matrix, Model, Observer, Plant, Progress, SparseMatrix, Status, Study,
};

use crate::support::{Desk, load};

/// Asks for a stop once it has heard of a stage.
struct StopsIn {
    stage: &'static str,
    /// Whether it would still like the results so far.
    is_patient: bool,
    heard: Mutex<Vec<String>>,
}

impl StopsIn {
    fn new(stage: &'static str, is_patient: bool) -> Self {
        Self {
            stage,
            is_patient,
            heard: Mutex::default(),
        }
    }

    /// The call has returned without a result, and no later stage was begun.
    #[track_caller]
    fn assert_ended<T>(stage: &'static str, work: impl FnOnce(&Self) -> polevec::Result<T>) {
        let observer = Self::new(stage, false);
        let is_interrupted = matches!(work(&observer), Err(Error::Interrupted));
        let heard = observer.heard.into_inner().unwrap();
        let is_last = heard.last().is_some_and(|last| last.contains(stage));
        assert!(is_interrupted && is_last, "{stage}: {heard:?}");
    }
}

impl Observer for StopsIn {
    fn progress(&self, progress: Progress) {
        self.heard.lock().unwrap().push(progress.stage);
    }

    fn is_interrupted(&self) -> bool {
        let heard = self.heard.lock().unwrap();
        heard.iter().any(|stage| stage.contains(self.stage))
    }

    fn is_abandoned(&self) -> bool {
        !self.is_patient && self.is_interrupted()
    }
}

/// Tanks in a ring, each with a valve and a gauge. With a `leak` below 0.2, the ring fills for ever.
fn ring(tanks: usize, leak: f64) -> Model {
    let a = Matrix::from_fn(tanks, tanks, |i, j| {
        let own = -leak * (1.0 + i as f64 / tanks as f64);
        f64::from(i == j) * own + 0.3 * f64::from(i == (j + 1) % tanks)
    });
    let one = || Matrix::from_fn(tanks, tanks, |i, j| f64::from(i == j));
    Model::state_space(a, one(), one())
}

/// A ring with a PI loop on each tank but the last. The loop on `reversed` has the wrong sign.
fn closed_ring(tanks: usize, reversed: usize) -> Study {
    let mut text = "[screen]\nsizes = 1\n".to_owned();
    for k in 1..tanks {
        let gain = if k == reversed { -2 } else { 2 };
        write!(
            text,
            "[[loops]]\noutput = 'y{k}'\ninput = 'u{k}'\ngain = {gain}\nintegral_time = 3\n"
        )
        .unwrap();
    }
    let mut study = Study::from_toml(&text, ".").unwrap();
    study.set_model(&ring(tanks, 0.15)).unwrap();
    study
}

/// A sampled plant whose actuators are 500 samples late.
fn delayed(rank_by: &str) -> String {
    format!(
        "[model]
        a = [[0.99, 0.01], [0, 0.98]]
        b = [[0.01, 0], [0.02, 0.01]]
        c = [[1, 0], [0, 1], [1, 1]]
        bd = [[0.01], [0.01]]
        sample_time = 0.01
        [variables]
        'u*' = {{ delay = 5 }}
        y3 = {{ role = 'primary' }}
        [screen]
        sizes = 2
        rank_by = '{rank_by}'"
    )
}

fn many_loops() -> Plant {
    let mut study = Study::from_model(&ring(20, 1.0)).unwrap();
    study.set("screen.sizes", "19").unwrap();
    study.set("screen.usage", "100").unwrap();
    study
        .set("screen.rank_by", "loop_time")
        .unwrap()
        .load()
        .unwrap()
}

#[test]
fn the_stages_of_loading_stop() {
    let dense = Study::from_model(&ring(1000, 1.0)).unwrap();
    StopsIn::assert_ended("finding the poles", |observer| dense.load_with(observer));
    StopsIn::assert_ended("closing 599 loops", |observer| {
        closed_ring(600, 0).load_with(observer)
    });
    StopsIn::assert_ended("in manual", |observer| {
        closed_ring(250, 7).load_with(observer)
    });
}

#[test]
fn a_reduction_stops() {
    const SIDE: usize = 150;
    let cells = SIDE * SIDE;
    let mut entries = Vec::new();
    for k in 0..cells {
        entries.push((k, k, -4.0));
        for other in [k + 1, k + SIDE].into_iter().filter(|&other| other < cells) {
            entries.extend([(k, other, 1.0), (other, k, 1.0)]);
        }
    }
    let is_at = |cell: usize, site: usize| f64::from(cell == 1700 * site + 333);
    let plate = Model::sparse(
        SparseMatrix::new(cells, entries).unwrap(),
        Matrix::from_fn(cells, 12, is_at),
        Matrix::from_fn(12, cells, |site, cell| is_at(cell, site)),
    );
    let study = Study::from_model(&plate).unwrap();
    StopsIn::assert_ended("reducing the model", |observer| study.load_with(observer));
}

#[test]
fn a_score_that_takes_long_is_abandoned_and_does_not_count_as_failed() {
    for plant in [load(&delayed("gamma")), load(&delayed("lqg")), many_loops()] {
        let results = plant.run(&StopsIn::new("size", true)).unwrap();
        assert!(!results.is_complete());
        let desk = Desk::new();
        results.write(desk.path("")).unwrap();
        assert_eq!(desk.json("run.json")["structures_failed"], 0);
        assert!(
            results
                .rows()
                .unwrap()
                .iter()
                .all(|row| row.status != Status::Failed)
        );
    }
}

#[test]
fn the_stages_of_the_other_commands_stop() {
    let loops = Loops::paired("y1 <- u1; y2 <- u2");
    let plant = load(&delayed("sigma_min"));
    StopsIn::assert_ended("computing every score", |observer| {
        plant.explain_with(loops, observer)
    });
    let plant = load(&delayed("sigma_min").replace("delay = 5", "delay = 1.5"));
    StopsIn::assert_ended("controllers", |observer| {
        plant.explain_with(loops, observer)
    });
    let plant = many_loops();
    StopsIn::assert_ended("tuning", |observer| plant.tune(Loops::default(), observer));
    let study = Study::from_model(&ring(480, 1.0)).unwrap();
    StopsIn::assert_ended("testing the poles", |observer| study.inspect(observer));
    let text = delayed("gamma") + "\n[sweep.factors]\n'variables.y1.scale' = [1, 2]";
    let study = Study::from_toml(&text, ".").unwrap();
    StopsIn::assert_ended("cases", |observer| study.sweep(observer));
}

#[test]
fn a_time_limit_ends_the_preparation_and_says_so() {
    let desk = Desk::with_study("[model]\nfile = 'ring.json'");
    let Model { a, b, .. } = ring(1000, 1.0);
    let b = b.to_rows().into_iter().map(|row| row[..2].to_vec());
    let model =
        serde_json::json!({"A": a.to_rows(), "B": Vec::from_iter(b), "C": a.to_rows()[..2]});
    desk.write("ring.json", model.to_string());
    desk.run("screen study.toml --time-limit 0").ends(4, &[]);
    let run = desk.json("results/run.json");
    assert!(run["stopped_in_preparation"] == true && run["complete"] == false);
}

#[cfg(unix)]
#[test]
fn a_signal_ends_the_process_in_the_middle_of_a_score_and_leaves_a_checkpoint() {
    let desk = Desk::with_study(&delayed("gamma"));
    let mut run = desk
        .command(&["screen", "study.toml"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut said = BufReader::new(run.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(said.any(|line| line.contains("ranked by gamma")));
    let pid = run.id().to_string();
    assert!(
        std::process::Command::new("kill")
            .arg(pid)
            .status()
            .unwrap()
            .success()
    );
    assert!(said.any(|line| line.contains("stopped early")));
    assert_eq!(run.wait().unwrap().code(), Some(4));
    assert!(desk.path("results/checkpoint.bin").exists());
}

#[test]
fn among_two_hundred_loops_the_one_with_the_wrong_sign_is_named() {
    let plant = closed_ring(201, 137).load().unwrap();
    let warnings = plant.warnings().join("\n");
    assert!(
        warnings.contains("the loop `y137 <- u137` makes a pole unstable"),
        "{warnings}"
    );
}
