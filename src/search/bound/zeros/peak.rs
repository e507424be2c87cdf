//! Whether some of a structure's zeros already force a peak above a limit.
//!
//! Let Qp and Qz be the Gramians of the poles' and the zeros' output directions, X their cross terms, and `e² = limit² - 1`.
//! Then `ms_min ≤ limit` only if `[Qp, Xᴴ/e; X/e, Qz]` is positive semidefinite. Leaving out zeros or poles leaves a
//! principal submatrix. So each zero adds a row to a Cholesky factor, and a negative pivot rules the structure out.
//! Everything is scaled to a unit diagonal, which is then raised by enough to cover the errors.

use super::newton::Zero;
use crate::linalg::{Complex, ComplexMatrix, product, to_complex};
use crate::modal::Class;
use crate::score::Scorer;

/// Further zeros are left out.
const MAX_ZEROS: usize = 32;

/// Further poles are left out, since the factor costs their cube.
const MAX_POLES: usize = 32;

/// Added to each pole's diagonal. It covers the rounding in Qp, and takes up its share of the errors in X.
const POLE_INFLATION: f64 = 1e-5;

/// e is eased by this share, and takes up the errors in Qz with the zeros' diagonals.
const EASING: f64 = 1e-3;

/// A peak is known to the accurate method to about this much.
const PEAK_ERROR: f64 = 1e-8;

/// The error of the direction of a pole that is only just seen.
const POLE_DIRECTION_ERROR: f64 = 3e-8;

/// Each eigenvector of the unstable poles, conjugates included.
pub(super) struct PoleDirections {
    values: Vec<Complex>,
    /// A column each: C times the eigenvector.
    directions: ComplexMatrix,
    is_sampled: bool,
}

impl PoleDirections {
    pub fn new(scorer: &Scorer) -> Self {
        let (system, mut values, mut columns) = (scorer.plant.system(), Vec::new(), Vec::new());
        for mode in scorer
            .poles
            .of_class(Class::Unstable)
            .map(|pole| &pole.coupling.mode)
        {
            for direction in product(
                &to_complex(&system.c),
                &(&mode.right * &mode.right_eigenvectors),
            )
            .column_iter()
            {
                values.push(mode.value);
                columns.push(direction.into_owned());
                if mode.is_pair() {
                    values.push(mode.value.conj());
                    columns.push(direction.conjugate());
                }
            }
        }
        values.truncate(MAX_POLES);
        let directions =
            ComplexMatrix::from_fn(system.c.nrows(), values.len(), |i, k| columns[k][i]);
        Self {
            values,
            directions,
            is_sampled: system.sample_time.is_some(),
        }
    }

    /// What divides the product of two directions in a Gramian.
    fn gap(&self, a: Complex, b: Complex) -> Complex {
        if self.is_sampled {
            a * b.conj() - 1.0
        } else {
            a + b.conj()
        }
    }

    /// A zero's own gap, and the relative error of its row.
    fn gap_and_error(&self, zero: &Zero) -> (f64, f64) {
        let gap = self.gap(zero.value, zero.value).re;
        let stretch = if self.is_sampled {
            zero.value.norm()
        } else {
            1.0
        };
        // Twice the distance to the boundary, or less.
        let width = gap / stretch;
        (gap, zero.direction_error + 4.0 * zero.error / width)
    }

    /// Whether the zero and any one pole force too high a peak between them. That is often so, and needs no factor.
    pub fn clash_with(
        &self,
        zero: &Zero,
        direction: &[Complex],
        outputs: &[usize],
        limit: f64,
    ) -> bool {
        let (gap, error) = self.gap_and_error(zero);
        let needed = excess(limit).powi(2) / (gap * (1.0 - error).max(0.0));
        let columns = self
            .directions
            .as_slice()
            .chunks_exact(self.directions.nrows());
        self.values.iter().zip(columns).any(|(&pole, column)| {
            let (mut overlap, mut squares) = (Complex::ZERO, 0.0);
            for (&output, weight) in outputs.iter().zip(direction) {
                overlap += weight * column[output];
                squares += column[output].norm_sqr();
            }
            let cosine = (overlap.norm_sqr() / squares).sqrt() - error - POLE_DIRECTION_ERROR;
            let distance = (zero.value - pole).norm_sqr().sqrt() + zero.error;
            cosine * cosine.abs() * self.gap(pole, pole).re > needed * distance * distance
        })
    }
}

/// e, on the safe side.
fn excess(limit: f64) -> f64 {
    (1.0 + EASING) * ((limit.max(1.0) + PEAK_ERROR).powi(2) - 1.0).sqrt()
}

#[derive(Clone, Default)]
pub(super) struct PeakBound {
    /// The outputs that the poles' rows are for. Neighbouring structures often share them.
    outputs: Vec<usize>,
    /// A row each, for the poles and then the zeros: the point, and its direction scaled to a unit diagonal.
    /// A pole has both conjugated, which gives Qp the form of Qz.
    points: Vec<Complex>,
    directions: Vec<Complex>,
    /// The factor's lower triangle by rows, with one over each diagonal entry.
    factor: Vec<Complex>,
    excess: f64,
}

impl PeakBound {
    pub fn begin(&mut self, poles: &PoleDirections, outputs: &[usize], limit: f64) {
        let count = if self.outputs == outputs {
            poles.values.len()
        } else {
            0
        };
        self.points.truncate(count);
        self.directions.truncate(count * outputs.len());
        self.factor.truncate(count * (count + 1) / 2);
        self.excess = excess(limit);
        if count > 0 {
            return;
        }
        self.outputs = outputs.to_vec();
        for (pole, direction) in poles.values.iter().zip(poles.directions.column_iter()) {
            let length = outputs
                .iter()
                .map(|&i| direction[i].norm_sqr())
                .sum::<f64>()
                .sqrt();
            self.push(
                poles,
                pole.conj(),
                outputs.iter().map(|&i| direction[i].conj() / length),
            );
            self.factor_last(poles, 0, POLE_INFLATION);
        }
    }

    /// Adds a zero, and its conjugate if that is another.
    pub fn is_exceeded_with(
        &mut self,
        poles: &PoleDirections,
        zero: &Zero,
        direction: &[Complex],
    ) -> bool {
        let (own_gap, own_error) = poles.gap_and_error(zero);
        let cross_errors = poles.values.iter().map(|&pole| {
            let distance_squared = (zero.value - pole).norm_sqr();
            let relative =
                own_error + POLE_DIRECTION_ERROR + 2.0 * zero.error / distance_squared.sqrt();
            relative * relative * own_gap * poles.gap(pole, pole).re / distance_squared
        });
        let of_cross_terms =
            cross_errors.sum::<f64>() / (self.excess * self.excess * POLE_INFLATION);
        let errors = own_error * own_error / EASING + of_cross_terms;
        for is_conjugate in [false, true]
            .into_iter()
            .take(1 + usize::from(zero.is_pair))
        {
            let number = self.points.len() + 1 - poles.values.len();
            if number > MAX_ZEROS {
                break;
            }
            // The rows' errors may add up. The inverses of these weights sum to less than one, which allows for that.
            let inflation = POLE_INFLATION + 3.0 * number as f64 * (number as f64).sqrt() * errors;
            let turned = |value: Complex| if is_conjugate { value.conj() } else { value };
            self.push(
                poles,
                turned(zero.value),
                direction.iter().copied().map(turned),
            );
            if self.factor_last(poles, poles.values.len(), inflation) < 0.0 {
                return true;
            }
        }
        false
    }

    fn push(
        &mut self,
        poles: &PoleDirections,
        point: Complex,
        unit_direction: impl Iterator<Item = Complex>,
    ) {
        let scale = poles.gap(point, point).re.sqrt();
        self.points.push(point);
        self.directions
            .extend(unit_direction.map(|entry| entry * scale));
    }

    /// Extends the factor by the newest row, whose first `crossed` entries are cross terms. Returns its pivot.
    fn factor_last(&mut self, poles: &PoleDirections, crossed: usize, inflation: f64) -> f64 {
        let (size, last) = (self.outputs.len(), self.points.len() - 1);
        let point = self.points[last];
        let own = &self.directions[last * size..];
        let start = self.factor.len();
        let mut pivot = 1.0 + inflation;
        for (k, (&other, direction)) in self.points[..last]
            .iter()
            .zip(self.directions.chunks_exact(size))
            .enumerate()
        {
            let overlap: Complex = own.iter().zip(direction).map(|(a, b)| a * b.conj()).sum();
            let divisor = if k < crossed {
                (point - other.conj()) * self.excess
            } else {
                poles.gap(point, other)
            };
            let row = &self.factor[k * (k + 1) / 2..][..=k];
            let known: Complex = self.factor[start..]
                .iter()
                .zip(row)
                .map(|(a, b)| a * b.conj())
                .sum();
            let entry = (overlap * divisor.inv() - known) * row[k].re;
            pivot -= entry.norm_sqr();
            self.factor.push(entry);
        }
        self.factor.push(pivot.sqrt().recip().into());
        pivot
    }
}
