//! Seeded and degenerate matrices for tests.

use fastrand::Rng;

use super::Matrix;

/// Entries uniform in (-1, 1).
pub(crate) fn random(rng: &mut Rng, rows: usize, columns: usize) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

pub(crate) fn orthogonal(rng: &mut Rng, n: usize) -> Matrix {
    super::svd(&random(rng, n, n)).unwrap().u
}

/// The same map in a random orthonormal basis.
pub(crate) fn rotated(rng: &mut Rng, a: &Matrix) -> Matrix {
    let q = orthogonal(rng, a.nrows());
    &q * a * q.transpose()
}

pub(crate) fn cyclic_shift(n: usize) -> Matrix {
    Matrix::from_fn(n, n, |i, j| f64::from(i == (j + 1) % n))
}

pub(crate) fn jordan(n: usize, value: f64) -> Matrix {
    Matrix::from_fn(
        n,
        n,
        |i, j| if i == j { value } else { f64::from(j == i + 1) },
    )
}

/// Square matrices that trouble eigenvalue solvers, at scales from 1e-6 to 1e6.
pub(crate) fn awkward_matrices() -> Vec<Matrix> {
    let rng = &mut Rng::with_seed(0);
    let mut all = Vec::new();
    for n in [0, 1, 2, 3, 4, 7, 20] {
        let repeated = Matrix::from_fn(n, n, |i, j| if i == j { (i % 2) as f64 } else { 0.0 });
        let graded =
            random(rng, n, n).map_with_location(|i, j, x| x * 0.1f64.powi(((i + j) % 9) as i32));
        let dense = random(rng, n, n);
        let plain = [
            cyclic_shift(n),
            jordan(n, 0.0).transpose(),
            jordan(n, -1.0),
            Matrix::zeros(n, n),
            graded,
        ];
        let hidden = [
            rotated(rng, &jordan(n, 1.0)),
            rotated(rng, &repeated),
            &dense - dense.transpose(),
            dense,
        ];
        all.extend(
            plain
                .iter()
                .chain(&hidden)
                .flat_map(|a| [a * 1e-6, a.clone(), a * 1e6]),
        );
    }
    all
}
