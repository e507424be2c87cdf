//! The usual upper bound on the structured singular value for a diagonal of complex errors: the least σ̄(D M D⁻¹).

use nalgebra::DVector;

use super::minimize::Minimizer;
use super::singular::{spectral_norm, svd};
use super::{ComplexMatrix, Matrix};

/// The logarithm of an entry of D stays within this. A triangular matrix reaches its bound only in the limit.
const WIDEST: f64 = 100.0;

/// The logarithms of D's diagonal. Any one gives an upper bound.
#[derive(Clone)]
pub(crate) struct Scaling(DVector<f64>);

impl Scaling {
    /// Osborne's, which minimizes the Frobenius norm and is seldom over a few percent from the best.
    pub fn balancing(matrix: &ComplexMatrix) -> Self {
        const SWEEPS: usize = 30;
        const SETTLED: f64 = 0.01;
        /// A row or column this far below its diagonal entry, in squares, adds nothing to the norm.
        const NEGLIGIBLE: f64 = 1e-12;
        let order = matrix.nrows();
        let mut squares: Matrix = matrix.map(|entry| entry.norm_sqr());
        let floor = (NEGLIGIBLE * squares.diagonal().amax()).max(f64::MIN_POSITIVE.sqrt());
        squares.fill_diagonal(0.0);
        let mut logs = DVector::<f64>::zeros(order);
        for _ in 0..SWEEPS {
            let mut largest = 0.0_f64;
            for k in 0..order {
                let [row, column] = [squares.row(k).sum(), squares.column(k).sum()];
                let wanted = logs[k] + 0.25 * ((column + floor) / (row + floor)).ln();
                let step = wanted.clamp(-0.5 * WIDEST, 0.5 * WIDEST) - logs[k];
                squares.row_mut(k).scale_mut((2.0 * step).exp());
                squares.column_mut(k).scale_mut((-2.0 * step).exp());
                logs[k] += step;
                largest = largest.max(step.abs());
            }
            if largest < SETTLED {
                break;
            }
        }
        Self(logs)
    }

    pub fn bound(&self, matrix: &ComplexMatrix) -> f64 {
        spectral_norm(&scaled(matrix, &self.0))
    }

    /// Descends from this scaling, until the bound has five digits or is under `floor`. The problem is convex.
    pub fn least_bound(&mut self, matrix: &ComplexMatrix, floor: f64) -> f64 {
        /// Of the bound's logarithm.
        const FLAT: f64 = 1e-7;
        let objective = |logs: &DVector<f64>| {
            let parts = (logs.amax() <= WIDEST).then(|| svd(&scaled(matrix, logs)).ok())??;
            let slope = |k: usize, _| parts.u[(k, 0)].norm_sqr() - parts.v[(k, 0)].norm_sqr();
            Some((parts.values[0].ln(), DVector::from_fn(logs.len(), slope)))
        };
        let order = self.0.len();
        let Some(mut minimizer) = Minimizer::new(objective, self.0.clone(), order as f64) else {
            return self.bound(matrix);
        };
        for _ in 0..20 + 5 * order {
            if minimizer.best.value < floor.ln() || minimizer.step_over_kinks(FLAT).is_none() {
                break;
            }
        }
        self.0 = minimizer.best.point;
        minimizer.best.value.exp()
    }
}

fn scaled(matrix: &ComplexMatrix, logs: &DVector<f64>) -> ComplexMatrix {
    let factors = logs.map(f64::exp);
    matrix.map_with_location(|i, j, entry| entry * (factors[i] / factors[j]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Complex, blocks, eigenvalues};

    fn bound(matrix: &ComplexMatrix) -> f64 {
        Scaling::balancing(matrix).least_bound(matrix, 0.0)
    }

    /// Up to three errors, the bound is μ itself: the largest spectral radius over the errors' phases.
    #[test]
    fn the_bound_is_reached_by_some_phases_whatever_the_units() {
        const PHASES: usize = 90;
        let mut random = fastrand::Rng::with_seed(3);
        for trial in 0..6 {
            let mut entry = || Complex::new(random.f64() - 0.5, random.f64() - 0.5);
            let mut matrix = ComplexMatrix::from_fn(3, 3, |_, _| entry());
            if trial % 2 == 1 {
                (matrix[(1, 0)], matrix[(2, 0)]) = (Complex::ZERO, Complex::ZERO);
            }
            let radius = |k: usize| {
                let turns = [0, k % PHASES, k / PHASES].map(|own| own as f64 / PHASES as f64);
                let phase = |j: usize| Complex::cis(std::f64::consts::TAU * turns[j]);
                let turned = matrix.map_with_location(|_, j, entry| entry * phase(j));
                let [re, im] = [turned.map(|own| own.re), turned.map(|own| own.im)];
                let values = eigenvalues(&blocks(&[&[&re, &-&im], &[&im, &re]])).unwrap();
                values.iter().map(|own| own.norm()).fold(0.0, f64::max)
            };
            let reached = (0..PHASES * PHASES).map(radius).fold(0.0, f64::max);
            let units = DVector::from_vec(vec![0.0, 9.0, -7.0]);
            let share = bound(&scaled(&matrix, &units)) / reached;
            assert!((1.0 - 1e-9..1.001).contains(&share), "{trial}: {share}");
        }
    }
}
