//! The quick test for `rga0_min` and `niederlinski`.
//!
//! Both belong to the pairing that the accurate method picks, by integrity and by the RGA at the bandwidth. This test does
//! not pick one. It passes a structure if any pairing could have a wanted value.

use std::sync::Arc;

use pulp::Simd;

use super::inverse::{Inverse, SMALL_ERROR};
use super::walk::Walk;
use super::{Element, Lines, Sieve, SieveState};
use crate::model::{Side, Size};
use crate::score::{Scorer, Sense};
use crate::search::lanes::{Mask, Reals};

/// Trying every pairing's index costs more than the accurate method past this size.
const MAX_INDEX_SIZE: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SteadyScore {
    SmallestPaired,
    Niederlinski,
}

#[derive(Clone)]
pub(crate) struct Steady {
    score: SteadyScore,
    sense: Sense,
    size: usize,
    inner: Side,
    pairings: Arc<Vec<Step>>,
}

/// One more loop, in a depth-first walk through all pairings.
#[derive(Clone, Copy)]
struct Step {
    output: usize,
    input: usize,
    /// Whether it changes the sign of the permutation.
    is_odd: bool,
}

fn list_steps(output: usize, free: &[usize], steps: &mut Vec<Step>) {
    for (place, &input) in free.iter().enumerate() {
        steps.push(Step {
            output,
            input,
            is_odd: place % 2 == 1,
        });
        list_steps(
            output + 1,
            &[&free[..place], &free[place + 1..]].concat(),
            steps,
        );
    }
}

impl Steady {
    /// For a square size. One loop always scores 1.
    pub fn new(
        scorer: &Scorer,
        size: Size,
        score: SteadyScore,
        sense: Sense,
    ) -> Option<Walk<Self>> {
        let (loops, mut steps) = (size.outputs, Vec::new());
        if loops == 1 || score == SteadyScore::Niederlinski && loops > MAX_INDEX_SIZE {
            return None;
        } else if score == SteadyScore::Niederlinski {
            list_steps(0, &Vec::from_iter(0..loops), &mut steps);
        }
        let lines = Lines::steady(scorer, Lines::inner_side(scorer, size))?;
        Some(Walk::new(
            Self {
                score,
                sense,
                size: loops,
                inner: lines.inner,
                pairings: Arc::new(steps),
            },
            lines,
            size,
        ))
    }
}

impl Sieve for Steady {
    type State<S: Simd> = SteadyState<S>;

    #[inline(always)]
    fn state<S: Simd>(&self, simd: S) -> SteadyState<S> {
        let zero = Reals::splat(simd, 0.0);
        SteadyState {
            steady: self.clone(),
            inverse: Inverse::new(simd, self.size, self.inner),
            reciprocals: vec![[zero; 2]; self.size * self.size],
            partial: vec![zero; self.size + 1],
        }
    }

    fn seconds_alone(&self) -> f64 {
        2.0 * Inverse::<pulp::Scalar>::seconds(self.size) + 3e-9 * self.pairings.len() as f64
    }
}

#[derive(Clone)]
pub(crate) struct SteadyState<S: Simd> {
    steady: Steady,
    inverse: Inverse<S>,
    /// One over each element, and minus that.
    reciprocals: Vec<[Reals<S>; 2]>,
    /// The determinant over the paired elements of the first so many loops.
    partial: Vec<Reals<S>>,
}

impl<S: Simd> SteadyState<S> {
    /// Every row and column needs a relative gain of at least `low`, and one of those must be at most `high`.
    #[inline(always)]
    fn lacks_smallest_paired(&self, low: Reals<S>, high: Reals<S>) -> Mask<S> {
        let (size, nowhere) = (self.steady.size, low.exceeds(low));
        let (mut has_low_line, mut are_all_outside) = (nowhere, !nowhere);
        for k in 0..size {
            let (mut is_row_low, mut is_column_low) = (!nowhere, !nowhere);
            for other in 0..size {
                let gain = self.inverse.relative_gain(k, other).re;
                is_row_low = is_row_low & low.exceeds(gain);
                is_column_low =
                    is_column_low & low.exceeds(self.inverse.relative_gain(other, k).re);
                are_all_outside = are_all_outside & (low.exceeds(gain) | gain.exceeds(high));
            }
            has_low_line = has_low_line | is_row_low | is_column_low;
        }
        has_low_line | are_all_outside
    }

    #[inline(always)]
    fn lacks_index(&mut self, low: Reals<S>, high: Reals<S>) -> Mask<S> {
        let (size, zero) = (self.steady.size, low.constant(0.0));
        // An element with no leading term makes an infinite index of unknown sign, which only an open range can want.
        let unknown = zero.constant(if self.steady.sense == Sense::NearOne {
            f64::INFINITY
        } else {
            f64::NAN
        });
        for (place, reciprocals) in self.reciprocals.iter_mut().enumerate() {
            let element = self.inverse.element(place / size, place % size).re;
            let reciprocal = element.abs().exceeds(zero).select(element.recip(), unknown);
            *reciprocals = [reciprocal, -reciprocal];
        }
        self.partial[0] = self.inverse.determinant.re;
        let mut are_all_outside = !zero.exceeds(zero);
        for &Step {
            output,
            input,
            is_odd,
        } in self.steady.pairings.iter()
        {
            let index =
                self.partial[output] * self.reciprocals[output * size + input][usize::from(is_odd)];
            self.partial[output + 1] = index;
            if output + 1 == size {
                are_all_outside = are_all_outside & (low.exceeds(index) | index.exceeds(high));
            }
        }
        are_all_outside
    }
}

impl<S: Simd> SieveState<S> for SteadyState<S> {
    #[inline(always)]
    fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        self.inverse.set_line(depth, line);
    }

    #[inline(always)]
    fn rejects(&mut self, line: &[Element<S>], limit: f64) -> Mask<S> {
        self.inverse.invert(line);
        let one = self.inverse.norm_squared.constant(1.0);
        let error = self.inverse.steady_error();
        let (low, high) = match self.steady.sense {
            Sense::NearOne => (1.0 - limit, 1.0 + limit),
            Sense::AtLeast => (limit, f64::INFINITY),
            Sense::AtMost => (f64::NEG_INFINITY, limit),
        };
        // The error is absolute for a relative gain, and relative for the index.
        let low = one
            .constant(low)
            .minus_product(error, one.constant(1.0 + 2.0 * low.abs()));
        let high = one
            .constant(high)
            .plus_product(error, one.constant(1.0 + 2.0 * high.abs()));
        let lacks = match self.steady.score {
            SteadyScore::SmallestPaired => self.lacks_smallest_paired(low, high),
            SteadyScore::Niederlinski => self.lacks_index(low, high),
        };
        lacks & one.constant(SMALL_ERROR).exceeds(error)
    }
}
