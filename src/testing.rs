//! Seeded random plants as the text of a study. The unit tests and the integration tests share this file.

use fastrand::Rng;
use nalgebra::DMatrix;

pub fn random_matrix(rng: &mut Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| {
        (0..3).map(|_| 2.0 * rng.f64() - 1.0).sum()
    })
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
    pub fn modal(
        rng: &mut Rng,
        (unstable, stable): (usize, usize),
        outputs: usize,
        inputs: usize,
    ) -> Self {
        let n = unstable + stable;
        let mut a = DMatrix::from_fn(n, n, |i, j| {
            f64::from(i == j) * if i < unstable { 1.0 } else { -1.0 } * (0.2 + 2.0 * rng.f64())
        });
        for k in (1..n).step_by(2).filter(|&k| k != unstable) {
            if rng.bool() {
                let frequency = 0.5 + 2.0 * rng.f64();
                (a[(k, k)], a[(k - 1, k)], a[(k, k - 1)]) =
                    (a[(k - 1, k - 1)], frequency, -frequency);
            }
        }
        Self {
            a,
            b: random_matrix(rng, n, inputs),
            c: random_matrix(rng, outputs, n),
            bd: random_matrix(rng, n, 2),
        }
    }

    /// The same plant with its states multiplied by `basis`.
    pub fn transformed(&self, basis: &DMatrix<f64>) -> Self {
        let inverse = basis.clone().try_inverse().unwrap();
        Self {
            a: basis * &self.a * &inverse,
            b: basis * &self.b,
            c: &self.c * inverse,
            bd: basis * &self.bd,
        }
    }

    pub fn rotated(&self, rng: &mut Rng) -> Self {
        self.transformed(&random_matrix(rng, self.a.nrows(), self.a.nrows()).qr().q())
    }

    /// A `[model]` section, followed by `rest`.
    pub fn study(&self, rest: &str) -> String {
        let rows = |matrix: &DMatrix<f64>| {
            matrix
                .row_iter()
                .map(|row| row.iter().copied().collect())
                .collect::<Vec<Vec<f64>>>()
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

/// Plants that are built like real ones. Their outputs are states, or mixtures of two, and so are their inputs.
impl Sample {
    fn on_states(
        rng: &mut Rng,
        a: DMatrix<f64>,
        driven: &[usize],
        outputs: usize,
        inputs: usize,
    ) -> Self {
        let n = a.nrows();
        let mut b = DMatrix::zeros(n, inputs);
        let mut c = DMatrix::zeros(outputs, n);
        for j in 0..inputs {
            b[(driven[j % driven.len()], j)] = 0.5 + rng.f64();
            b[(*rng.choice(driven).unwrap(), j)] +=
                f64::from(j >= driven.len()) * (rng.f64() - 2.0);
        }
        for i in 0..outputs {
            c[(i, (n - 1) - i % n)] = 1.0;
            c[(i, rng.usize(..n))] += f64::from(rng.u8(..3) == 0) * (rng.f64() - 2.0);
        }
        Self {
            bd: random_matrix(rng, n, 2),
            a,
            b,
            c,
        }
    }

    /// Lightly damped masses in a row, with forces as inputs. The first is held to the ground by `anchor`: zero leaves a
    /// rigid-body mode, and a negative one makes the row topple. The positions come before the velocities.
    pub fn spring_chain(
        rng: &mut Rng,
        masses: usize,
        anchor: f64,
        outputs: usize,
        inputs: usize,
    ) -> Self {
        let mut a = DMatrix::zeros(2 * masses, 2 * masses);
        let damping = 10f64.powf(-1.0 - 2.0 * rng.f64());
        a[(masses, 0)] = -anchor;
        for k in 0..masses {
            a[(k, masses + k)] = 1.0;
            // Multiples of a power of two add up without rounding, so a free chain is exactly free.
            let [spring, damper] = [16.0 * rng.f64() + 1.0, 16.0 * damping]
                .map(|size: f64| (size * 1024.0).ceil() / 1024.0);
            for (own, other) in [(k, k + 1), (k + 1, k)]
                .into_iter()
                .filter(|_| k + 1 < masses)
            {
                for (start, size) in [(0, spring), (masses, damper)] {
                    a[(masses + own, start + own)] -= size;
                    a[(masses + own, start + other)] += size;
                }
            }
        }
        Self::on_states(rng, a, &Vec::from_iter(masses..2 * masses), outputs, inputs)
    }

    /// Each tank drains into the next, at rates that span `decades`. With none, the tanks are all alike.
    pub fn tanks(rng: &mut Rng, count: usize, decades: f64, outputs: usize, inputs: usize) -> Self {
        let rates: Vec<f64> = (0..count)
            .map(|_| 10f64.powf(decades * (rng.f64() - 0.5)))
            .collect();
        let a = DMatrix::from_fn(count, count, |i, j| {
            rates[j] * (f64::from(i == j + 1) - f64::from(i == j))
        });
        Self::on_states(rng, a, &Vec::from_iter(0..count), outputs, inputs)
    }

    /// The same plant behind a zero-order hold.
    pub fn sampled(&self, step: f64) -> Self {
        let (n, m) = self.b.shape();
        let mut whole = DMatrix::zeros(n + m, n + m);
        whole.view_mut((0, 0), (n, n)).copy_from(&(&self.a * step));
        whole.view_mut((0, n), (n, m)).copy_from(&(&self.b * step));
        // Halving until the Taylor series is short, and then squaring.
        let halvings = (4.0 * whole.norm()).log2().ceil().max(0.0) as i32;
        let small = whole / 2f64.powi(halvings);
        let one = DMatrix::identity(n + m, n + m);
        let root = (1..=16)
            .rev()
            .fold(one.clone(), |sum, k| &one + &small * sum / f64::from(k));
        let whole = (0..halvings).fold(root, |power, _| &power * &power);
        Self {
            a: whole.view((0, 0), (n, n)).into(),
            b: whole.view((0, n), (n, m)).into(),
            ..self.clone()
        }
    }
}
