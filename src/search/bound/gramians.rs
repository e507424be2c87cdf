//! Each variable's Gramian, laid out for sums, in coordinates that balance the candidates as a whole.
//!
//! Every diagonal is inflated by more than the rounding of any sum, quadratic form or Cholesky factorization that
//! follows. A larger Gramian only lowers the input usage, so what is computed from these errs on the safe side.

use std::sync::Arc;

use pulp::Simd;

use crate::linalg::{Matrix, blocks, svd, triangular_factor};
use crate::model::{Side, Sides};
use crate::score::{InputUsage, Scorer};
use crate::search::node::Choice;
use crate::search::simd::{Aligned, add_scaled, combine, padded};

/// The weights of a guess, and how far each further cut at one node moves it. They are tuned; any values give true cuts.
const AVERAGE_SHARE: f64 = 0.9;
const FAVOURITE_SHARE: f64 = 0.7;
pub(super) const STEP: f64 = 0.3;

pub(super) struct Gramians {
    pub order: usize,
    /// Hankel singular values of all candidates together, in the units here.
    pub hankel: Vec<f64>,
    /// An input usage times this is one in the units here, where all candidates together have `hinf` 1.
    pub unit: f64,
    /// Per side: R becomes R times this.
    pub transforms: Sides<Matrix>,
    /// Per variable: the whole matrix in padded rows.
    squares: Sides<Aligned>,
    /// Per variable: the upper triangle by rows, padded.
    triangles: Sides<Aligned>,
    /// Per entry of that triangle: a padded row over the variables.
    entries: Sides<Aligned>,
    pub variables: Sides<usize>,
    /// The average candidate.
    means: Sides<Aligned>,
}

/// Row and column of each entry of an upper triangle, by rows.
#[inline(always)]
pub(super) fn upper(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |a| (a..order).map(move |b| (a, b)))
}

impl Gramians {
    /// `None` if no pole costs input. Every size and every test of a plant shares them.
    pub fn of(scorer: &Scorer) -> Option<Arc<Self>> {
        scorer
            .once(|scorer| Self::new(scorer).map(Arc::new))
            .clone()
    }

    fn new(scorer: &Scorer) -> Option<Self> {
        /// Keeps every sum of Gramians invertible. It only enlarges them, and counts only at 1e12 times the least usage.
        const FLOOR: f64 = 1e-24;
        /// A Hankel singular value below this share of the largest has under three digits, too few to balance by.
        const RESOLVED: f64 = 1e-13;
        let usage = InputUsage::of_plant(scorer).ok()?;
        let order = Some(usage.system.order()).filter(|&order| order > 0)?;
        let inflation = (order.pow(3) / 2 + 4 * order.pow(2) + 16) as f64 * f64::EPSILON;
        let inflated = |factor: Matrix| {
            let lengths = nalgebra::DVector::from_iterator(
                order,
                factor.column_iter().map(|column| column.norm()),
            );
            blocks(&[
                &[&factor],
                &[&(Matrix::from_diagonal(&lengths) * inflation.sqrt())],
            ])
        };
        let totals = Sides::from_fn(|side| {
            triangular_factor(&inflated(usage.factor(side, &scorer.candidates[side])))
        });
        let parts = svd(&(&totals.outputs * totals.inputs.transpose())).ok()?;
        let unit = *parts
            .values
            .last()
            .filter(|&&smallest| smallest > RESOLVED * parts.values[0])?;
        let hankel: Vec<f64> = parts.values.iter().map(|value| value / unit).collect();

        // The two transforms must be inverse transposes to within rounding, so both come from the one triangle.
        let turn = |power: f64| {
            parts
                .v
                .map_with_location(|_, k, entry| entry * hankel[k].powf(power))
        };
        let transforms = Sides {
            outputs: totals.inputs.transpose() * turn(-0.5) / unit,
            inputs: totals.inputs.solve_upper_triangular(&turn(0.5))?,
        };

        let (stride, packed) = (padded(order), order * (order + 1) / 2);
        let variables = scorer.plant.variables.map(Vec::len);
        let mut squares = variables.map(|count| Aligned::zeros(count * order * stride));
        let mut triangles = variables.map(|count| Aligned::zeros(count * padded(packed)));
        let mut entries = variables.map(|&count| Aligned::zeros(packed * padded(count)));
        let mut means = Sides::from_fn(|_| Aligned::zeros(order * stride));
        for side in Side::BOTH {
            for &variable in &scorer.candidates[side] {
                let factor =
                    inflated(inflated(usage.factor(side, &[variable])) * &transforms[side]);
                let gramian = factor.tr_mul(&factor) + Matrix::identity(order, order) * FLOOR;
                for (entry, (a, b)) in upper(order).enumerate() {
                    let value = Some(gramian[(a, b)]).filter(|value| value.is_finite())?;
                    triangles[side][variable * padded(packed) + entry] = value;
                    entries[side][entry * padded(variables[side]) + variable] = value;
                    let mean =
                        means[side][a * stride + b] + value / scorer.candidates[side].len() as f64;
                    for place in [a * stride + b, b * stride + a] {
                        squares[side][variable * order * stride + place] = value;
                        means[side][place] = mean;
                    }
                }
            }
        }
        Some(Self {
            order,
            hankel,
            unit,
            transforms,
            squares,
            triangles,
            entries,
            variables,
            means,
        })
    }

    pub fn packed(&self) -> usize {
        self.order * (self.order + 1) / 2
    }

    #[inline(always)]
    pub fn triangle(&self, side: Side, variable: usize) -> &[f64] {
        &self.triangles[side][variable * padded(self.packed())..][..padded(self.packed())]
    }

    /// Moves a guess at the Gramian of a side's best completion by `step` towards: what is fixed, plus the `favourites`
    /// of the last cut, plus some of the average candidate. That is a damped Frank-Wolfe step on the relaxed problem.
    #[inline(always)]
    pub fn steer<S: Simd>(
        &self,
        simd: S,
        guess: &mut [f64],
        (side, choice): (Side, &Choice),
        favourites: &[(f64, usize)],
        step: f64,
    ) {
        guess.iter_mut().for_each(|entry| *entry *= 1.0 - step);
        add_scaled(
            simd,
            guess,
            step * AVERAGE_SHARE * choice.room as f64,
            &self.means[side],
        );
        for &variable in &choice.fixed {
            self.add(simd, guess, side, variable, step);
        }
        for &(_, variable) in favourites {
            self.add(simd, guess, side, variable, step * FAVOURITE_SHARE);
        }
    }

    /// Adds `weight` times a variable's Gramian to a square matrix.
    #[inline(always)]
    pub fn add<S: Simd>(&self, simd: S, sum: &mut [f64], side: Side, variable: usize, weight: f64) {
        add_scaled(
            simd,
            sum,
            weight,
            &self.squares[side][variable * sum.len()..][..sum.len()],
        );
    }

    /// `trace(V' G V)` for every variable's Gramian G. The columns of V are given as padded rows.
    #[inline(always)]
    pub fn terms<S: Simd>(
        &self,
        simd: S,
        side: Side,
        directions: &[f64],
        weights: &mut [f64],
        terms: &mut [f64],
    ) {
        let weights = &mut weights[..self.packed()];
        weights.fill(0.0);
        for direction in directions.chunks_exact(padded(self.order)) {
            let mut start = 0;
            for a in 0..self.order {
                let row = &mut weights[start..start + self.order - a];
                row[0] += direction[a] * direction[a];
                for (weight, other) in row[1..].iter_mut().zip(&direction[a + 1..]) {
                    *weight += 2.0 * direction[a] * other;
                }
                start += self.order - a;
            }
        }
        combine(simd, terms, weights, &self.entries[side]);
    }
}
