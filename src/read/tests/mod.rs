//! Tests of reading. Each writes the files that it reads.

mod choosing;
mod containers;
mod damage;
mod first_order;
mod formulas;
mod mat;
mod script_models;
mod scripts;
mod steps;
mod tables;
mod texts;
mod writers;
mod written_by_programs;

use nalgebra::dmatrix;

use super::assemble::load;
use crate::error::{Error, Result};
use crate::linalg::{Complex, ComplexMatrix, Matrix};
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

/// The same at a complex point, with the delays. A sampled model's point is z.
fn response_at(model: &Model, point: Complex) -> ComplexMatrix {
    let StateSpace {
        a,
        b,
        c,
        d,
        sample_time,
    } = &model.system;
    let [a, b, c, d] = [a, b, c, d].map(|matrix| matrix.map(Complex::from));
    let shifted = ComplexMatrix::identity(a.nrows(), a.nrows()) * point - a;
    let rate = sample_time.map_or(point, |step| point.ln() / step);
    let lags = model.delays.map(|delay| (-delay * rate).exp());
    (c * shifted.try_inverse().unwrap() * b + d).component_mul(&lags)
}

/// `expected` gives the elements at a point, row by row.
#[track_caller]
fn assert_response(model: &Model, tolerance: f64, expected: impl Fn(Complex) -> Vec<Complex>) {
    for point in [Complex::new(0.0, 0.07), Complex::new(0.1, 0.3)] {
        let (found, expected) = (response_at(model, point).transpose(), expected(point));
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!(
                (found - expected).norm() <= tolerance * expected.norm() + 1e-13,
                "{found} for {expected}"
            );
        }
    }
}

fn lag(s: Complex, gain: f64, time_constant: f64, dead_time: f64) -> Complex {
    gain * (-dead_time * s).exp() / (time_constant * s + 1.0)
}
