//! Tests of reading. Each writes the files that it reads.

mod choosing;
mod containers;
mod damage;
mod formulas;
mod mat;
mod scripts;
mod tables;
mod texts;
mod writers;
mod written_by_programs;

use nalgebra::dmatrix;

use super::assemble::load;
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::model::{Model, StateSpace};

/// A temporary folder for a study's files.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    /// Loads the `[model]` table `keys`, with the parameters `k = 2` and `tau = 4`.
    fn load(&self, keys: &str) -> Result<Model> {
        load(
            &toml::from_str(keys).unwrap(),
            self.0.path(),
            &[("k".to_owned(), 2.0), ("tau".to_owned(), 4.0)].into(),
            &Default::default(),
        )
    }
}

/// Loads a file by the given name, with further keys.
fn load_file(name: &str, content: impl AsRef<[u8]>, keys: &str) -> Result<Model> {
    Folder::new()
        .with(name, content)
        .load(&format!("file = '{name}'\n{keys}"))
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &[&str]) {
    match result {
        Err(error @ (Error::Input(_) | Error::Setting { .. })) => {
            let message = error.to_string();
            assert!(
                words.iter().all(|word| message.contains(word)),
                "{words:?} not in: {message}"
            )
        }
        other => panic!("expected a refusal with {words:?}, got {other:?}"),
    }
}

#[track_caller]
fn assert_warned(model: &Model, word: &str) {
    assert!(
        model.warnings.iter().any(|warning| warning.contains(word)),
        "`{word}` not in {:?}",
        model.warnings
    );
}

/// A plant with no symmetry for a mix-up to hide behind. Whole numbers survive every type of storage.
fn plant() -> StateSpace {
    StateSpace {
        a: dmatrix![-1.0, 2.0; 0.0, -3.0],
        b: dmatrix![4.0, 0.0, 5.0; 6.0, 7.0, -8.0],
        c: dmatrix![9.0, 10.0],
        d: dmatrix![0.0, 11.0, 12.0],
        sample_time: None,
    }
}

fn matrices() -> [(&'static str, Matrix); 4] {
    let StateSpace { a, b, c, d, .. } = plant();
    [("A", a), ("B", b), ("C", c), ("D", d)]
}

/// The transfer matrix at one point, by a solve that shares nothing with the readers.
fn gain_at(system: &StateSpace, point: f64) -> Matrix {
    let shifted = Matrix::identity(system.order(), system.order()) * point - &system.a;
    &system.c * shifted.try_inverse().unwrap() * &system.b + &system.d
}
