//! The quick test for `condition`, for a gain of any shape.
//!
//! Let H be the Gram matrix of the shorter side: a sum of one term per line. If h is at most its largest eigenvalue, a
//! wanted structure has `H - h / limit²` positive definite. First h is the largest diagonal entry. Where that is not enough
//! to reject, it comes from a few steps of the power method.

use pulp::Simd;

use super::walk::Walk;
use super::{Element, Lines, Sieve, SieveState};
use crate::linalg::Complex;
use crate::model::Size;
use crate::score::Scorer;
use crate::search::lanes::{Complexes, Mask, Reals};

/// How much the limit is eased, for the rounding in h and in the accurate score.
const EASING: f64 = 1.0 + 1e-7;

/// Added to the diagonal, for squares that underflow.
const UNDERFLOW: f64 = 1e-280;

const POWER_STEPS: usize = 4;

#[derive(Clone, Copy)]
pub(crate) struct Condition {
    order: usize,
    lines: usize,
}

impl Condition {
    /// A single row or column always scores 1.
    pub fn new(scorer: &Scorer, size: Size) -> Option<Walk<Self>> {
        let inner = Lines::inner_side(scorer, size);
        let sieve = Self {
            order: size[inner],
            lines: size[inner.other()],
        };
        let lines = Lines::new(scorer, inner)?;
        (sieve.order > 1).then(|| Walk::new(sieve, lines, size))
    }
}

impl Sieve for Condition {
    type State<S: Simd> = ConditionState<S>;

    #[inline(always)]
    fn state<S: Simd>(&self, simd: S) -> ConditionState<S> {
        let (zero, Self { order, lines }) = (Complexes::splat(simd, Complex::ZERO), *self);
        ConditionState {
            order,
            inflation: 1.0 + (8 * order * (order + lines)) as f64 * f64::EPSILON,
            sums: vec![zero; lines * order * order],
            factors: vec![zero; order * order],
            pivots: vec![zero.re; order],
            vectors: vec![[zero; 2]; order],
        }
    }

    fn seconds_alone(&self) -> f64 {
        5e-8 + 2e-9 * (self.order * self.order * (self.order + self.lines)) as f64
    }
}

#[derive(Clone)]
pub(in crate::search::bound) struct ConditionState<S: Simd> {
    order: usize,
    /// Raising the diagonal by this factor covers the rounding in the sums and in the factorization.
    inflation: f64,
    /// Per depth: the lower triangle of the sum over the earlier lines, in square storage.
    sums: Vec<Complexes<S>>,
    factors: Vec<Complexes<S>>,
    /// One over each pivot.
    pivots: Vec<Reals<S>>,
    vectors: Vec<[Complexes<S>; 2]>,
}

/// Entry (i, j) of H, for j up to i.
#[inline(always)]
fn entry<S: Simd>(
    earlier: &[Complexes<S>],
    line: &[Element<S>],
    i: usize,
    j: usize,
) -> Complexes<S> {
    earlier[i * line.len() + j].plus_product(line[i].value, line[j].value.conj())
}

impl<S: Simd> ConditionState<S> {
    /// Where `H - shift` is not positive definite, by its `L D Lᴴ` form. It stops once every lane is `rejected`.
    #[inline(always)]
    fn is_indefinite(
        &mut self,
        line: &[Element<S>],
        shift: Reals<S>,
        mut rejected: Mask<S>,
    ) -> Mask<S> {
        let (order, zero) = (self.order, shift.constant(0.0));
        let earlier = &self.sums[self.sums.len() - order * order..];
        let inflation = shift.constant(self.inflation);
        let shift = shift.constant(UNDERFLOW) - shift;
        for i in 0..order {
            let (above, row) = self.factors.split_at_mut(i * order);
            let mut pivot = shift.plus_product(entry(earlier, line, i, i).re, inflation);
            // A finished row holds the conjugates of L. The one in hand holds L D until its pivot is known.
            for (j, finished) in above.chunks_exact(order).enumerate() {
                let mut sum = entry(earlier, line, i, j);
                for (&own, &other) in row[..j].iter().zip(finished) {
                    sum = sum.minus_product(own, other);
                }
                row[j] = sum;
                pivot = pivot.minus_product(sum.norm_sqr(), self.pivots[j]);
            }
            rejected = rejected | zero.exceeds(pivot);
            if rejected.is_all() {
                break;
            }
            for (own, &scale) in row[..i].iter_mut().zip(&self.pivots) {
                *own = own.conj().scaled(scale);
            }
            self.pivots[i] = pivot.recip();
        }
        rejected
    }

    /// `|H x| / |x|` after some steps of the power method, which is at most the largest eigenvalue.
    #[inline(always)]
    fn stretch(&mut self, line: &[Element<S>], diagonal: Reals<S>) -> Reals<S> {
        let order = self.order;
        let unit = diagonal.recip();
        let zero = line[0].value.constant(0.0);
        let earlier = &self.sums[self.sums.len() - order * order..];
        for i in 0..order {
            for j in 0..=i {
                let scaled = entry(earlier, line, i, j).scaled(unit);
                (self.factors[j * order + i], self.factors[i * order + j]) =
                    (scaled.conj(), scaled);
            }
            self.vectors[i][0] = self.factors[i * order + i];
        }
        let (mut before, mut after) = (zero.re, zero.re);
        for step in 0..POWER_STEPS {
            (before, after) = (after, zero.re);
            for i in 0..order {
                let mut sum = zero;
                for (&entry, vector) in self.factors[i * order..][..order].iter().zip(&self.vectors)
                {
                    sum = sum.plus_product(entry, vector[step % 2]);
                }
                self.vectors[i][1 - step % 2] = sum;
                after = after + sum.norm_sqr();
            }
        }
        diagonal * (after / before).sqrt()
    }
}

impl<S: Simd> SieveState<S> for ConditionState<S> {
    #[inline(always)]
    fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        let order = self.order;
        let (earlier, sum) = self.sums[depth * order * order..].split_at_mut(order * order);
        for i in 0..order {
            for j in 0..=i {
                sum[i * order + j] = entry(earlier, line, i, j);
            }
        }
    }

    #[inline(always)]
    fn rejects(&mut self, line: &[Element<S>], limit: f64) -> Mask<S> {
        let (order, zero) = (self.order, line[0].size.constant(0.0));
        let earlier = &self.sums[self.sums.len() - order * order..];
        let mut diagonal = zero;
        for (i, element) in line.iter().enumerate() {
            diagonal = diagonal.max(
                earlier[i * order + i]
                    .re
                    .plus_product(element.size, element.size),
            );
        }
        let share = zero.constant(1.0 / (EASING * EASING * limit * limit));
        let rejected = self.is_indefinite(line, diagonal * share, zero.exceeds(zero));
        if rejected.is_all() {
            return rejected;
        }
        let largest = self.stretch(line, diagonal);
        self.is_indefinite(line, largest * share, rejected)
    }
}
