//! The Riccati differential or difference equation over a finite time.

use super::Matrix;
use super::dense::{blocks, exponential, norm_1, product, solve};

/// The map `X → H + E' X (I + G X)⁻¹ E`, which carries `X' = A'X + XA - XGX + Q` (sampled: `X⁺ = A'X(I + GX)⁻¹A + Q`)
/// over a span of time.
///
/// Such maps compose into one of the same form, so a short step is doubled until it fills the span (Anderson 1978).
/// Unlike one long matrix exponential, that cannot overflow on stiff plants. Cost: O(n³) a doubling.
#[derive(Clone)]
pub(crate) struct RiccatiFlow {
    e: Matrix,
    g: Matrix,
    h: Matrix,
}

impl RiccatiFlow {
    /// `None` if the data are not finite. A sampled span is a whole number of samples.
    pub fn new(
        a: &Matrix,
        g: &Matrix,
        q: &Matrix,
        span: f64,
        sample_time: Option<f64>,
    ) -> Option<Self> {
        let n = a.nrows();
        let (mut step, mut steps) = match sample_time {
            Some(sample_time) => (
                Self {
                    e: a.clone(),
                    g: g.clone(),
                    h: q.clone(),
                },
                (span / sample_time).round() as u64,
            ),
            None => {
                let hamiltonian = blocks(&[&[&-a, g], &[q, &a.transpose()]]) * span;
                let steps = (norm_1(&hamiltonian).ceil() as u64).checked_next_power_of_two()?;
                let transition = exponential(&(hamiltonian / steps as f64));
                let block =
                    |i: usize, j: usize| transition.view((i * n, j * n), (n, n)).into_owned();
                let e = solve(&block(0, 0), &Matrix::identity(n, n))?;
                (
                    Self {
                        g: product(&e, &block(0, 1)),
                        h: product(&block(1, 0), &e),
                        e,
                    },
                    steps,
                )
            }
        };
        let mut flow = Self {
            e: Matrix::identity(n, n),
            g: Matrix::zeros(n, n),
            h: Matrix::zeros(n, n),
        };
        while steps > 0 {
            if steps % 2 == 1 {
                flow = flow.then(&step)?;
            }
            steps /= 2;
            if steps > 0 {
                step = step.then(&step)?;
            }
        }
        Some(flow)
    }

    fn then(&self, next: &Self) -> Option<Self> {
        let coupling = product(&next.g, &self.h) + Matrix::identity(self.e.nrows(), self.e.nrows());
        let carried = solve(&coupling, &next.e)?;
        Some(Self {
            e: product(&self.e, &carried),
            g: product(
                &product(&self.e, &solve(&coupling, &next.g)?),
                &self.e.transpose(),
            ) + &self.g,
            h: product(&next.e.transpose(), &product(&self.h, &carried)) + &next.h,
        })
    }

    pub fn apply(&self, start: &Matrix) -> Option<Matrix> {
        let zero = start * 0.0;
        Some(
            Self {
                e: zero.clone(),
                g: zero,
                h: start.clone(),
            }
            .then(self)?
            .h
            .symmetric_part(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_fine_integration_and_the_recursion() {
        let a = Matrix::from_row_slice(2, 2, &[0.5, 2.0, -1.0, -30.0]);
        let g = Matrix::from_row_slice(2, 2, &[1.0, 0.5, 0.5, 2.0]);
        let q = Matrix::from_row_slice(2, 2, &[3.0, -1.0, -1.0, 1.0]);
        let start = Matrix::identity(2, 2) * 0.1;

        let slope = |x: &Matrix| a.transpose() * x + x * &a - x * &g * x + &q;
        let integrated = (0..20_000).fold(start.clone(), |x, _| {
            &x + slope(&(&x + slope(&x) * 1.75e-5)) * 3.5e-5
        });
        let flowed = RiccatiFlow::new(&a, &g, &q, 0.7, None)
            .unwrap()
            .apply(&start)
            .unwrap();
        assert!((flowed - integrated).norm() < 1e-7);

        let next = |x: Matrix| {
            a.transpose() * &x * (Matrix::identity(2, 2) + &g * &x).try_inverse().unwrap() * &a + &q
        };
        let recursed = (0..5).fold(start.clone(), |x, _| next(x));
        let flowed = RiccatiFlow::new(&a, &g, &q, 0.5, Some(0.1))
            .unwrap()
            .apply(&start)
            .unwrap();
        assert!((flowed - &recursed).norm() < 1e-10 * recursed.norm());
    }
}
