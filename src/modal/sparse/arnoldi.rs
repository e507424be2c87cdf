//! One run of Arnoldi's method from a random vector: the poles that it finds, and the places that it rules out.
//!
//! The operator is the real part of `(A - σ E)⁻¹ E` (Parlett and Saad 1987), so that all vectors are real.
//!
//! The last basis vector is `p(M) r` for a known polynomial p and the random start r. So for a unit left eigenvector w with
//! the eigenvalue θ, `|p(θ)| |w* r| ≤ 1`. Where |p| is large there is no eigenvalue, unless r is all but orthogonal to w.
//! That holds for any matrix, normal or not (van Dorsselaer, Hochstenbach and van der Vorst 2000).

use fastrand::Rng;

use super::operator::Shifted;
use super::region::{Cell, Region};
use crate::error::Result;
use crate::linalg::{Complex, Matrix, Schur, Tall, breakdown, inner, solve, to_complex};
use crate::model::Side;
use crate::watch;

/// The chance that a given pole is missed because of the start, give or take a small factor.
pub(crate) const CHANCE_OF_A_MISS: f64 = 1e-6;

/// Applications of the operator that rid the start of what violates the algebraic equations, up to an index of 2.
const PURIFYING: usize = 2;

pub(super) struct Run<'a> {
    shifted: &'a Shifted<'a>,
    side: Side,
    basis: Tall,
    schur: Schur,
    /// The length of what the last step left outside the basis.
    remainder: f64,
    /// The zeros of p, and the logarithm of what it is divided by.
    roots: Vec<Complex>,
    log_divisor: f64,
}

impl<'a> Run<'a> {
    /// `known` spans the poles that have been found, which this run no longer sees.
    pub fn new(
        shifted: &'a Shifted<'a>,
        side: Side,
        known: &Tall,
        steps: usize,
        random: &mut Rng,
    ) -> Result<Self> {
        /// Solves are no more accurate than this, so a smaller remainder says only that the space is exhausted.
        const EXHAUSTED: f64 = 1e-14;
        let size = shifted.large.size();
        let apply = |vector: &Matrix| {
            let mut image = shifted.apply(side, vector).0;
            let length = image.norm();
            (0..2).for_each(|_| drop(known.take_out_of(&mut image)));
            (image, length)
        };
        let mut vector = Matrix::from_fn(size, 1, |_, _| 4.0 * random.f64() - 2.0);
        let (mut log_divisor, mut remainder, mut basis) = (0.0, 0.0, Tall::new(size));
        let mut hessenberg = Matrix::zeros(steps + 1, steps);
        for step in 0..PURIFYING + steps {
            watch::look_impatiently();
            let length;
            (vector, length) = apply(&vector);
            if !length.is_finite() {
                return Err(breakdown("a solve with the model overflowed"));
            }
            let column = step.checked_sub(PURIFYING);
            if let Some(column) = column {
                let shares = basis.take_out_of(&mut vector) + basis.take_out_of(&mut vector);
                known.take_out_of(&mut vector);
                hessenberg
                    .view_mut((0, column), shares.shape())
                    .copy_from(&shares);
            }
            remainder = vector.normalize_mut();
            log_divisor += remainder.max(EXHAUSTED * length).ln();
            if remainder <= EXHAUSTED * length || remainder.is_nan() {
                remainder = 0.0;
                break;
            }
            column
                .into_iter()
                .for_each(|column| hessenberg[(column + 1, column)] = remainder);
            if (PURIFYING..PURIFYING + steps).contains(&(step + 1)) {
                basis.push(&vector);
            }
        }
        let order = basis.width();
        let schur = Schur::new(&hessenberg.view((0, 0), (order, order)).into_owned())?;
        let mut roots = schur.eigenvalues();
        roots.extend([Complex::ZERO; PURIFYING]);
        // Nothing at all is left to find.
        let log_divisor = if order == 0 {
            f64::NEG_INFINITY
        } else {
            log_divisor
        };
        Ok(Self {
            shifted,
            side,
            basis,
            schur,
            remainder,
            roots,
            log_divisor,
        })
    }

    /// The points of the s-plane that an eigenvalue of the operator can stand for.
    fn rates_of(&self, value: Complex) -> [Complex; 2] {
        let Complex { re, im } = self.shifted.shift;
        let root = (1.0 - (2.0 * im * value).powi(2)).sqrt();
        let offsets = [
            (1.0 + root) / (2.0 * value),
            if im == 0.0 {
                value.inv()
            } else {
                2.0 * im * im * value / (1.0 + root)
            },
        ];
        offsets.map(|offset| self.shifted.large.rate(offset + re))
    }

    /// Rough places of poles, the nearest to a real shift first.
    pub fn estimates(&self) -> Vec<Complex> {
        let mut values = self.schur.eigenvalues();
        values.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        values
            .into_iter()
            .map(|value| self.rates_of(value)[0])
            .filter(|rate| rate.is_finite())
            .collect()
    }

    /// The residual of the invariant subspace of some places on the diagonal, and its coordinates.
    fn subspace(&self, marks: &[bool]) -> Option<(f64, Matrix)> {
        let mut schur = self.schur.clone();
        let count = schur.reorder(marks).ok()?;
        let coordinates = schur.z.columns(0, count).into_owned();
        Some((
            self.remainder * coordinates.row(marks.len() - 1).norm(),
            coordinates,
        ))
    }

    /// Orthonormal vectors for the converged poles that may be in the region, and the Schur form of A on them.
    pub fn converged(&self, known: &Tall, region: &Region) -> Result<Option<(Matrix, Schur)>> {
        /// Of an eigenvector against its eigenvalue, and of all together, which is more where they are nearly parallel.
        const CONVERGED: [f64; 2] = [1e-12, 1e-9];
        /// A smaller share of the largest eigenvalue has lost too many digits to it, and may be an algebraic equation's zero.
        const RESOLVED: f64 = 1e-4;
        let values = self.schur.eigenvalues();
        let largest = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let is_found = |k: usize| {
            let size = values[k].norm();
            let own = || self.subspace(&Vec::from_iter((0..values.len()).map(|other| other == k)));
            values[k].im >= 0.0
                && size > RESOLVED * largest
                && self
                    .rates_of(values[k])
                    .into_iter()
                    .any(|rate| region.wants(rate))
                && own().is_some_and(|(residual, _)| residual <= CONVERGED[0] * size)
        };
        let marks: Vec<bool> = (0..values.len()).map(is_found).collect();
        let Some(least) = values
            .iter()
            .zip(&marks)
            .filter(|(_, mark)| **mark)
            .map(|(value, _)| value.norm())
            .reduce(f64::min)
        else {
            return Ok(None);
        };
        let Some((_, coordinates)) = self
            .subspace(&marks)
            .filter(|(residual, _)| *residual <= CONVERGED[1] * least)
        else {
            return Ok(None);
        };
        let vectors = self.basis.times(&coordinates);
        let (mut real, imaginary) = self.shifted.apply(self.side, &vectors);
        known.take_out_of(&mut real);
        let mut operator = to_complex(&inner(&vectors, &real));
        if let Some(imaginary) = imaginary {
            operator += inner(&vectors, &imaginary).map(|entry| Complex::new(0.0, entry));
        }
        let identity = Matrix::identity(vectors.ncols(), vectors.ncols());
        let Some(inverse) = solve(&operator, &to_complex(&identity)) else {
            return Ok(None);
        };
        Ok(Some((
            vectors,
            Schur::new(&(inverse.map(|entry| entry.re) + identity * self.shifted.shift.re))?,
        )))
    }

    /// What is left of the cells. They are halved until this run can tell, or can plainly do no more.
    pub fn rule_out(&self, region: &Region, mut cells: Vec<Cell>) -> Vec<Cell> {
        /// Bounds on ln |p| that are this close will not be improved much by halving.
        const CLOSE: f64 = 5.0;
        /// As shares of a cell's place and of `marginal`: rounding moves a pole further than this.
        const SMALLEST: [f64; 2] = [1e-10, 1e-3];
        let needed = -CHANCE_OF_A_MISS.ln();
        let mut open = Vec::new();
        while let Some(cell) = cells.pop() {
            let [least, most] = self.log_bounds(cell);
            if least >= needed || !region.meets(cell) {
                continue;
            }
            let is_tiny =
                cell.radius() <= SMALLEST[0] * cell.centre().norm() + SMALLEST[1] * region.marginal;
            if most < needed || most - least < CLOSE || is_tiny {
                open.push(cell);
            } else {
                cells.extend(cell.halves());
            }
        }
        open
    }

    /// The least and the most of `ln |p|` over the disc around a cell.
    fn log_bounds(&self, cell: Cell) -> [f64; 2] {
        let (large, shift) = (self.shifted.large, self.shifted.shift);
        if self.log_divisor == f64::NEG_INFINITY {
            return [f64::INFINITY; 2];
        }
        let centre = large.point(cell.centre());
        let radius = large.sample_time.map_or(cell.radius(), |step| {
            centre.norm() * (cell.radius() * step).exp_m1()
        });
        let [near, far] = [shift, shift.conj()].map(|shift| (centre - shift).norm());
        // Sums of logarithms would cost most of a search.
        let log_product = |factor: &dyn Fn(Complex) -> f64| {
            let of_some = |roots: &[Complex]| {
                roots
                    .iter()
                    .map(|&root| factor(root).max(0.0))
                    .product::<f64>()
                    .ln()
            };
            self.roots.chunks(8).map(of_some).sum::<f64>() - self.log_divisor
        };
        let size = |value: Complex| value.norm_sqr().sqrt();
        if near.min(far) <= 2.0 * radius {
            // Around the shift, θ is only known to be large.
            let least = match shift.im {
                0.0 => (near + radius).recip(),
                _ => 0.5 / (near.min(far) + radius) - 0.5 / (near.max(far) - radius).max(0.0),
            };
            return [log_product(&|root| least - size(root)), f64::INFINITY];
        }
        let value = 0.5 * ((centre - shift).inv() + (centre - shift.conj()).inv());
        let spread: f64 = [near, far]
            .map(|distance| 0.5 * radius / (distance * (distance - radius)))
            .iter()
            .sum();
        [-spread, spread].map(|spread| log_product(&|root| size(value - root) + spread))
    }
}
