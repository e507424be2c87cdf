//! The quick test for `rga_number` and `rga_norm`: first the last two lines one by one, and then the whole RGA.
//!
//! Every row and column of the RGA minus a pairing sums to zero. So the other lines make up for any one, and the RGA
//! number is at least twice that line's share, which the magnitudes of its relative gains bound from below.
//! From the whole RGA, letting each row pair as it likes bounds the RGA number of every pairing from below.

use pulp::Simd;

use super::inverse::{Inverse, SMALL_ERROR, can_tell_singular};
use super::minors::{Minors, Terms};
use super::walk::Walk;
use super::{Element, Lines, Sieve, SieveState, minors};
use crate::model::{Side, Size};
use crate::score::Scorer;
use crate::search::lanes::{Mask, Reals};

/// The backward error, for each loop, of our elimination and the accurate method's together.
const ELIMINATION_PRECISION: f64 = 64.0 * f64::EPSILON;

/// How much the test of the last line eases its limit, for the rounding in an accurate score near it.
const EASING: f64 = 1e-6;

/// Squares below this have lost digits to underflow.
const UNDERFLOW: f64 = 1e-280;

/// Up to this size the minors pay even for one structure on its own.
const MINORS_ALONE: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RgaScore {
    Number,
    Norm,
}

#[derive(Clone, Copy)]
pub(crate) struct Rga {
    score: RgaScore,
    size: usize,
    inner: Side,
    /// Whether the RGA is a limit at steady state, where some gains are infinite.
    is_limit: bool,
    rejects_singular: bool,
}

impl Rga {
    /// For a square size. One loop has no interaction to test.
    pub fn new(scorer: &Scorer, size: Size, score: RgaScore) -> Option<Walk<Self>> {
        // The norm is a row sum, so the last line must be a row.
        let inner = if score == RgaScore::Norm {
            Side::Inputs
        } else {
            Lines::inner_side(scorer, size)
        };
        let gain = scorer.gain().ok()?;
        let is_limit = scorer.bandwidth == 0.0 && !gain.is_finite_for(&scorer.candidates);
        let lines = if is_limit {
            Lines::steady(scorer, inner)?
        } else {
            Lines::new(scorer, inner)?
        };
        let rejects_singular = !is_limit && can_tell_singular(&lines, size.outputs);
        let sieve = Self {
            score,
            size: size.outputs,
            inner,
            is_limit,
            rejects_singular,
        };
        (size.outputs > 1).then(|| Walk::new(sieve, lines, size))
    }
}

impl Sieve for Rga {
    type State<S: Simd> = RgaState<S>;

    #[inline(always)]
    fn state<S: Simd>(&self, simd: S) -> RgaState<S> {
        RgaState::Whole(*self, Inverse::new(simd, self.size, self.inner))
    }

    #[inline(always)]
    fn rough_state<S: Simd>(&self, simd: S, is_shared: bool) -> Option<RgaState<S>> {
        // Where a leading gain is singular, later terms decide the limit. Only the inverse can tell that.
        if self.is_limit
            || self.size
                > if is_shared {
                    minors::MAX_SIZE
                } else {
                    MINORS_ALONE
                }
        {
            return None;
        }
        Some(RgaState::ByLines(self.score, Minors::new(simd, self.size)))
    }

    fn seconds_alone(&self) -> f64 {
        Inverse::<pulp::Scalar>::seconds(self.size)
    }
}

#[derive(Clone)]
pub(in crate::search::bound) enum RgaState<S: Simd> {
    ByLines(RgaScore, Minors<S>),
    Whole(Rga, Inverse<S>),
}

impl<S: Simd> SieveState<S> for RgaState<S> {
    #[inline(always)]
    fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        match self {
            Self::ByLines(_, minors) => minors.extend(depth, line),
            Self::Whole(_, inverse) => inverse.set_line(depth, line),
        }
    }

    #[inline(always)]
    fn rejects(&mut self, line: &[Element<S>], limit: f64) -> Mask<S> {
        match self {
            Self::ByLines(score, minors) => {
                let rejected = rejects_by_line(*score, minors.terms_of_last(line), limit);
                if rejected.is_all() {
                    return rejected;
                }
                rejected | rejects_by_line(*score, minors.terms_of_previous(line), limit)
            }
            Self::Whole(rga, inverse) => {
                inverse.invert(line);
                let least = rga.least(inverse);
                least.exceeds(least.constant(limit))
            }
        }
    }

    #[inline(always)]
    fn least(&mut self, line: &[Element<S>]) -> Option<Reals<S>> {
        let Self::Whole(rga, inverse) = self else {
            return None;
        };
        inverse.invert(line);
        Some(rga.least(inverse))
    }
}

/// Compares the bound times the determinant with the limit times it, first without a square root.
#[inline(always)]
fn rejects_by_line<S: Simd>(score: RgaScore, terms: Terms<S>, limit: f64) -> Mask<S> {
    let Terms {
        sum,
        largest,
        determinant_squared,
        determinant_error,
    } = terms;
    let eased = limit + EASING * (1.0 + limit.abs());
    let squared = determinant_squared + sum.constant(UNDERFLOW);
    let (least, share) = match score {
        RgaScore::Number => (sum - largest, sum.constant(0.5 * eased)),
        RgaScore::Norm => (sum, sum.constant(eased)),
    };
    let excess = least.minus_product(share, determinant_error);
    let rejected = (excess * excess.abs()).exceeds(share * share * squared);
    if rejected.is_all() || score == RgaScore::Norm {
        return rejected;
    }
    // The largest relative gain is at least as far from one as its magnitude is. Both sides of that have an error.
    let determinant = squared.sqrt();
    let from_one = (determinant - largest)
        .abs()
        .minus_product(determinant_error, sum.constant(3.0));
    let is_in_range = determinant_squared.exceeds(sum.constant(UNDERFLOW / EASING));
    rejected | is_in_range & (excess + from_one).exceeds(share * determinant)
}

impl Rga {
    /// Infinite for a singular gain. Where nothing can be told, it is negative or not a number.
    #[inline(always)]
    fn least<S: Simd>(&self, inverse: &Inverse<S>) -> Reals<S> {
        let zero = inverse.norm_squared.constant(0.0);
        let one = inverse.norm_squared.constant(1.0);
        let mut least = zero;
        for i in 0..self.size {
            let (mut sum, mut cheapest) = (zero, one);
            for j in 0..self.size {
                let mut gain = inverse.relative_gain(i, j);
                let size = gain.norm_sqr().sqrt();
                sum = sum + size;
                if self.score == RgaScore::Number {
                    gain.re = gain.re - one;
                    cheapest = cheapest.min(gain.norm_sqr().sqrt() - size);
                }
            }
            least = if self.score == RgaScore::Number {
                least + sum + cheapest
            } else {
                least.max(sum)
            };
        }
        if self.is_limit {
            let error = inverse.steady_error();
            let is_accurate = zero.constant(SMALL_ERROR).exceeds(error);
            return is_accurate.select(least - error, zero.constant(f64::NAN));
        }
        let precision = zero.constant(self.size as f64 * ELIMINATION_PRECISION);
        let least = least.minus_product(inverse.norm_squared, precision);
        if self.rejects_singular {
            inverse
                .is_singular()
                .select(zero.constant(f64::INFINITY), least)
        } else {
            least
        }
    }
}
