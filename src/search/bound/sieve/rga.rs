//! The quick test for `rga_number` and `rga_norm`: first the last line alone, and then the whole RGA.
//!
//! Every row and column of the RGA minus a pairing sums to zero. So the other lines make up for the last one, and the RGA
//! number is at least twice that line's share, which is at least the magnitudes of all but its largest relative gain.
//! From the whole RGA, letting each row pair as it likes bounds the RGA number of every pairing from below.

use pulp::Simd;

use super::inverse::{Inverse, can_tell_singular};
use super::minors::{self, Minors};
use super::{Element, Lines, Sieve, SieveState, Walk};
use crate::linalg::to_complex;
use crate::measure::Scorer;
use crate::plant::{SERIES_PRECISION, Side, Size};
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
pub(in crate::search::bound) enum RgaScore {
    Number,
    Norm,
}

#[derive(Clone, Copy)]
pub(in crate::search::bound) struct Rga {
    score: RgaScore,
    size: usize,
    inner: Side,
    /// The relative error in the gain that the accurate score may stand for.
    precision: f64,
    rejects_singular: bool,
}

impl Rga {
    /// For a square size. One loop has no interaction to test.
    pub fn new(scorer: &Scorer, size: Size, score: RgaScore) -> Option<Walk<Self>> {
        // The norm is a row sum, so the last line must be a row.
        let inner = if score == RgaScore::Norm { Side::Inputs } else { Lines::inner_side(scorer, size) };
        let is_limit =
            scorer.bandwidth == 0.0 && !scorer.gain_of(&scorer.candidates).iter().all(|gain| gain.is_finite());
        let lines = match is_limit {
            true => Lines::new(&to_complex(&scorer.steady.leading_gain(&scorer.candidates)), inner),
            false => Lines::new(&scorer.gain, inner),
        };
        let precision = size.outputs as f64 * if is_limit { SERIES_PRECISION } else { ELIMINATION_PRECISION };
        let rejects_singular = !is_limit && can_tell_singular(&lines, size.outputs);
        let sieve = Self { score, size: size.outputs, inner, precision, rejects_singular };
        (size.outputs > 1).then(|| Walk::new(sieve, lines, size))
    }
}

impl Sieve for Rga {
    type State<S: Simd> = RgaState<S>;

    #[inline(always)]
    fn state<S: Simd>(&self, simd: S, is_shared: bool) -> RgaState<S> {
        // Where the leading gain is singular, later terms decide the limit. Only the inverse can tell that.
        let has_minors =
            self.size <= if is_shared { minors::MAX_SIZE } else { MINORS_ALONE } && self.precision < SERIES_PRECISION;
        let minors = if has_minors { Some(Minors::new(simd, self.size)) } else { None };
        RgaState { rga: *self, minors, inverse: Inverse::new(simd, self.size, self.inner) }
    }

    fn seconds_alone(&self) -> f64 {
        Inverse::<pulp::Scalar>::seconds(self.size)
    }
}

#[derive(Clone)]
pub(in crate::search::bound) struct RgaState<S: Simd> {
    rga: Rga,
    minors: Option<Minors<S>>,
    inverse: Inverse<S>,
}

impl<S: Simd> RgaState<S> {
    /// A lower bound on the score, but for rounding.
    #[inline(always)]
    fn least_score(&self) -> Reals<S> {
        let (zero, one) = (self.inverse.norm_squared.constant(0.0), self.inverse.norm_squared.constant(1.0));
        let mut score = zero;
        for i in 0..self.rga.size {
            let (mut sum, mut cheapest) = (zero, one);
            for j in 0..self.rga.size {
                let mut gain = self.inverse.relative_gain(i, j);
                let size = gain.norm_sqr().sqrt();
                sum = sum + size;
                if self.rga.score == RgaScore::Number {
                    gain.re = gain.re - one;
                    cheapest = cheapest.min(gain.norm_sqr().sqrt() - size);
                }
            }
            score = if self.rga.score == RgaScore::Number { score + sum + cheapest } else { score.max(sum) };
        }
        score
    }
}

impl<S: Simd> SieveState<S> for RgaState<S> {
    #[inline(always)]
    fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        self.inverse.set_line(depth, line);
        if let Some(minors) = &mut self.minors {
            minors.extend(depth, line);
        }
    }

    #[inline(always)]
    fn rejects(&mut self, line: &[Element<S>], limit: f64) -> Mask<S> {
        let zero = line[0].size.constant(0.0);
        let mut rejected = zero.exceeds(zero);
        if let Some(minors) = &self.minors {
            let (last, eased) = (minors.last_line(line), zero.constant(limit + EASING * (1.0 + limit.abs())));
            let least = match self.rga.score {
                RgaScore::Number => (last.sum - last.largest) * zero.constant(2.0),
                RgaScore::Norm => last.sum,
            };
            // least > limit (|det| + error), without a square root.
            let excess = least.minus_product(eased, last.determinant_error);
            rejected =
                (excess * excess.abs()).exceeds(eased * eased * (last.determinant_squared + zero.constant(UNDERFLOW)));
            if rejected.is_all() {
                return rejected;
            }
        }
        self.inverse.invert(line);
        let least = self.least_score().minus_product(self.inverse.norm_squared, zero.constant(self.rga.precision));
        rejected = rejected | least.exceeds(zero.constant(limit));
        if self.rga.rejects_singular { rejected | self.inverse.is_singular() } else { rejected }
    }
}
