//! Seeded random plants as the text of a study. The unit tests and the integration tests share this file.

use fastrand::Rng;
use nalgebra::DMatrix;

pub fn random_matrix(rng: &mut Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| (0..3).map(|_| 2.0 * rng.f64() - 1.0).sum())
}

#[derive(Clone)]
pub struct Sample {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub c: DMatrix<f64>,
    pub bd: DMatrix<f64>,
}

impl Sample {
    /// Block diagonal, with the unstable poles first and about half of all poles complex.
    pub fn modal(rng: &mut Rng, (unstable, stable): (usize, usize), outputs: usize, inputs: usize) -> Self {
        let n = unstable + stable;
        let mut a = DMatrix::from_fn(n, n, |i, j| {
            f64::from(i == j) * if i < unstable { 1.0 } else { -1.0 } * (0.2 + 2.0 * rng.f64())
        });
        for k in (1..n).step_by(2).filter(|&k| k != unstable) {
            if rng.bool() {
                let frequency = 0.5 + 2.0 * rng.f64();
                (a[(k, k)], a[(k - 1, k)], a[(k, k - 1)]) = (a[(k - 1, k - 1)], frequency, -frequency);
            }
        }
        Self { a, b: random_matrix(rng, n, inputs), c: random_matrix(rng, outputs, n), bd: random_matrix(rng, n, 2) }
    }

    /// The same plant with its states multiplied by `basis`.
    pub fn transformed(&self, basis: &DMatrix<f64>) -> Self {
        let inverse = basis.clone().try_inverse().unwrap();
        Self { a: basis * &self.a * &inverse, b: basis * &self.b, c: &self.c * inverse, bd: basis * &self.bd }
    }

    pub fn rotated(&self, rng: &mut Rng) -> Self {
        self.transformed(&random_matrix(rng, self.a.nrows(), self.a.nrows()).qr().q())
    }

    /// A `[model]` section, followed by `rest`.
    pub fn study(&self, rest: &str) -> String {
        let rows = |matrix: &DMatrix<f64>| {
            matrix.row_iter().map(|row| row.iter().copied().collect()).collect::<Vec<Vec<f64>>>()
        };
        format!(
            "[model]\na = {:?}\nb = {:?}\nc = {:?}\nbd = {:?}\n{rest}\n",
            rows(&self.a),
            rows(&self.b),
            rows(&self.c),
            rows(&self.bd)
        )
    }
}
