//! The usual upper bound on the structured singular value for complex errors: the least σ̄(D M D⁻¹).
//!
//! Each row and column belongs to a *part*, numbered from 0. A part has one full block of errors, and one entry of D.

use nalgebra::DVector;

use super::minimize::Minimizer;
use super::singular::{spectral_norm, svd};
use super::{Complex, ComplexMatrix, Matrix};
use crate::number::larger;

/// The logarithm of an entry of D stays within this. A triangular matrix reaches its bound only in the limit.
const WIDEST: f64 = 100.0;

/// How to look for the least bound.
#[derive(Clone, Copy)]
pub(crate) struct Descent {
    /// It ends once a step could gain no more than this in the bound's logarithm, or after so many steps for each part.
    flat: f64,
    steps: usize,
    /// How far from Osborne's scaling it starts, in the logarithm of an entry.
    offset: f64,
}

impl Descent {
    /// For about five digits, and for eight.
    pub const QUICK: Self = Self {
        flat: 1e-7,
        steps: 5,
        offset: 0.0,
    };
    pub const FULL: Self = Self {
        flat: 1e-12,
        steps: 40,
        offset: 0.0,
    };
    /// From another start, to check the first.
    pub const SECOND: Self = Self {
        offset: 0.3,
        ..Self::FULL
    };
}

/// Any one gives an upper bound.
#[derive(Clone)]
pub(crate) struct Scaling {
    /// The logarithm of each part's entry of D.
    logs: DVector<f64>,
    parts: Vec<usize>,
}

impl Scaling {
    /// The same as [`Self::of_parts`], for a diagonal of errors.
    pub fn balancing(matrix: &ComplexMatrix) -> Self {
        Self::of_parts(matrix, Vec::from_iter(0..matrix.nrows()))
    }

    /// Osborne's, which minimizes the Frobenius norm and is seldom over a few percent from the best.
    pub fn of_parts(matrix: &ComplexMatrix, parts: Vec<usize>) -> Self {
        const SWEEPS: usize = 30;
        const SETTLED: f64 = 0.01;
        /// A row or column this far below its diagonal entry, in squares, adds nothing to the norm.
        const NEGLIGIBLE: f64 = 1e-12;
        let mut squares = squares_by_part(matrix, &parts);
        let floor = (NEGLIGIBLE * squares.diagonal().amax()).max(f64::MIN_POSITIVE.sqrt());
        squares.fill_diagonal(0.0);
        let mut logs = DVector::<f64>::zeros(squares.nrows());
        for _ in 0..SWEEPS {
            let mut largest = 0.0_f64;
            for k in 0..logs.len() {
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
        Self { logs, parts }
    }

    pub fn bound(&self, matrix: &ComplexMatrix) -> f64 {
        spectral_norm(&scaled(matrix, &self.parts, &self.logs))
    }

    /// Descends from this scaling, until the bound has about five digits or is under `floor`. The problem is convex.
    pub fn least_bound(&mut self, matrix: &ComplexMatrix, floor: f64) -> f64 {
        self.descend(matrix, floor, Descent::QUICK)
    }

    fn descend(
        &mut self,
        matrix: &ComplexMatrix,
        floor: f64,
        Descent {
            flat,
            steps,
            offset,
        }: Descent,
    ) -> f64 {
        /// The curvature takes about as many steps to learn as this many more parts would.
        const LEARNING: usize = 4;
        let count = self.logs.len();
        self.logs += DVector::from_fn(count, |k, _| offset * (k as f64).cos());
        let objective = |logs: &DVector<f64>| {
            let own = (logs.amax() <= WIDEST).then(|| scaled(matrix, &self.parts, logs))?;
            let (pieces, mut slope) = (svd(&own).ok()?, DVector::zeros(logs.len()));
            for (k, &part) in self.parts.iter().enumerate() {
                slope[part] += pieces.u[(k, 0)].norm_sqr() - pieces.v[(k, 0)].norm_sqr();
            }
            Some((pieces.values[0].ln(), slope))
        };
        let Some(mut minimizer) = Minimizer::new(objective, self.logs.clone(), count as f64) else {
            return self.bound(matrix);
        };
        for _ in 0..steps * (count + LEARNING) {
            if minimizer.best.value < floor.ln() || minimizer.step_over_kinks(flat).is_none() {
                break;
            }
        }
        let best = minimizer.best;
        self.logs = best.point;
        best.value.exp()
    }

    /// Whether the least bound is proven to be over `level`. That takes microseconds, and succeeds for most levels under μ.
    ///
    /// If M makes every part of some vector that many times longer, no scaling can undo it. The power method of Packard
    /// and Doyle (1993) looks for such a vector.
    pub fn proves_over(&self, matrix: &ComplexMatrix, level: f64) -> bool {
        const STEPS: usize = 24;
        /// Of a squared length. A shorter part has lost digits to underflow.
        const VANISHING: f64 = 1e-250;
        let (matrix, parts) = (scaled(matrix, &self.parts, &self.logs), &self.parts);
        let start = DVector::from_fn(parts.len(), |k, _| Complex::cis(k as f64));
        let [mut vector, mut image, mut left] = [(); 3].map(|()| start.clone());
        let [mut before, mut after, mut weights] = [(); 3].map(|()| vec![0.0; self.logs.len()]);
        let measure = |vector: &DVector<Complex>, squares: &mut [f64]| {
            squares.fill(0.0);
            for (entry, &part) in vector.iter().zip(parts) {
                squares[part] += entry.norm_sqr();
            }
        };
        measure(&left, &mut weights);
        for _ in 0..STEPS {
            matrix.mul_to(&vector, &mut image);
            measure(&vector, &mut before);
            measure(&image, &mut after);
            let grows = |(&before, &after): (&f64, &f64)| {
                before > VANISHING && after > level * level * before
            };
            if before.iter().zip(&after).all(grows) {
                return true;
            }
            for (entry, &part) in image.iter_mut().zip(parts) {
                *entry *= (weights[part] / after[part]).sqrt();
            }
            matrix.ad_mul_to(&image, &mut left);
            // Lengths go only half way, or those of two parts would change places for ever.
            let earlier = weights.clone();
            measure(&left, &mut weights);
            for (k, &part) in parts.iter().enumerate() {
                vector[k] = left[k] * ((before[part] * after[part]).sqrt() / weights[part]).sqrt();
            }
            for (weight, earlier) in weights.iter_mut().zip(earlier) {
                *weight = (*weight * earlier).sqrt();
            }
        }
        false
    }
}

/// The least bound. NaN if M is not finite.
///
/// Parts that do not act on each other both ways are taken apart, so a triangular matrix gives its diagonal exactly.
pub(crate) fn mu_bound(matrix: &ComplexMatrix, parts: &[usize], descent: Descent) -> f64 {
    if !matrix.iter().all(|entry| entry.is_finite()) {
        return f64::NAN;
    }
    let of_circle = |members: Vec<usize>| {
        let place = |k: usize| Some((k, members.binary_search(&parts[k]).ok()?));
        let (rows, parts): (Vec<usize>, Vec<usize>) = (0..parts.len()).filter_map(place).unzip();
        let own = matrix.select_rows(&rows).select_columns(&rows);
        let squares = squares_by_part(&own, &parts);
        let norm = |to: usize, from: usize| {
            spectral_norm(&own.map_with_location(|i, j, entry| {
                entry * f64::from([parts[i], parts[j]] == [to, from])
            }))
        };
        match members.len() {
            1 => spectral_norm(&own),
            2 if squares.trace() == 0.0 => norm(0, 1).sqrt() * norm(1, 0).sqrt(),
            _ => Scaling::of_parts(&own, parts).descend(&own, 0.0, descent),
        }
    };
    let circles = circles(&squares_by_part(matrix, parts));
    circles.into_iter().map(of_circle).fold(0.0, larger)
}

/// The largest groups in which each member reaches every other along the entries that are not zero.
fn circles(links: &Matrix) -> Vec<Vec<usize>> {
    let count = links.nrows();
    let mut reaches = links.map_with_location(|i, j, link| i == j || link != 0.0);
    for (via, i) in (0..count).flat_map(|via| (0..count).map(move |i| (via, i))) {
        for j in 0..count {
            reaches[(i, j)] |= reaches[(i, via)] && reaches[(via, j)];
        }
    }
    let circle = |i: usize| {
        let members = (0..count).filter(|&j| reaches[(i, j)] && reaches[(j, i)]);
        Some(Vec::from_iter(members)).filter(|members| members[0] == i)
    };
    (0..count).filter_map(circle).collect()
}

/// The squared Frobenius norm of each block.
fn squares_by_part(matrix: &ComplexMatrix, parts: &[usize]) -> Matrix {
    let count = parts.iter().max().map_or(0, |last| last + 1);
    let mut squares = Matrix::zeros(count, count);
    for (column, &from) in matrix.column_iter().zip(parts) {
        for (entry, &to) in column.iter().zip(parts) {
            squares[(to, from)] += entry.norm_sqr();
        }
    }
    squares
}

fn scaled(matrix: &ComplexMatrix, parts: &[usize], logs: &DVector<f64>) -> ComplexMatrix {
    let factors = logs.map(f64::exp);
    matrix.map_with_location(|i, j, entry| entry * (factors[parts[i]] / factors[parts[j]]))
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
            let matrix = scaled(&matrix, &[0, 1, 2], &units);
            for found in [bound(&matrix), mu_bound(&matrix, &[0, 1, 2], Descent::FULL)] {
                let share = found / reached;
                assert!((1.0 - 1e-9..1.001).contains(&share), "{trial}: {share}");
            }
        }
    }

    /// Real matrices have their minimum on a kink more often than complex ones.
    #[test]
    fn starts_agree_and_only_levels_under_the_bound_are_proven() {
        let (mut random, mut proven) = (fastrand::Rng::with_seed(4), 0);
        for trial in 0..200 {
            let parts = [0, 1, 2, trial % 4, 1, 0, 2][..3 + trial % 5].to_vec();
            let matrix = ComplexMatrix::from_fn(parts.len(), parts.len(), |i, j| {
                let size = f64::from(parts[i] != parts[j]) * 10f64.powf(-2.0 * random.f64());
                let imaginary = (trial % 3).min(1) as f64 * (random.f64() - 0.5);
                Complex::new(random.f64() - 0.5, imaginary) * size
            });
            let [first, second] =
                [Descent::FULL, Descent::SECOND].map(|descent| mu_bound(&matrix, &parts, descent));
            assert!(
                (first / second - 1.0).abs() < 1e-7,
                "{trial}: {first} {second}"
            );
            let scaling = Scaling::of_parts(&matrix, parts);
            assert!(!scaling.proves_over(&matrix, first * (1.0 + 1e-9)));
            proven += u32::from(scaling.proves_over(&matrix, 0.9 * first));
        }
        assert!(proven > 130, "{proven}");
    }
}
