//! The inverse of a square gain in each lane, and the test that it has one.

use pulp::Simd;

use super::walk::Walk;
use super::{Element, Lines, Sieve, SieveState};
use crate::linalg::Complex;
use crate::modal::SERIES_PRECISION;
use crate::model::{Side, Size};
use crate::score::{SINGULAR, Scorer};
use crate::search::lanes::{Complexes, Mask, Reals, solve};

/// Two eliminations of one matrix agree on its least singular value to a few roundings. So an inverse that is this many
/// times past [`SINGULAR`] here is past it in the accurate method too, up to this size.
const SINGULAR_MARGIN: f64 = 20.0;
const SINGULAR_MAX_SIZE: usize = 10;

/// A first-order estimate of an error holds only while it is well below one.
pub(super) const SMALL_ERROR: f64 = 0.25;

/// The gain is scaled as the accurate method scales it: rows and then columns to unit length. That changes neither the
/// RGA nor the Niederlinski index.
#[derive(Clone)]
pub(in crate::search::bound) struct Inverse<S: Simd> {
    size: usize,
    inner: Side,
    /// By rows.
    given: Vec<Element<S>>,
    scaled: Vec<Element<S>>,
    /// The scaled gain beside the identity, and then beside its inverse.
    augmented: Vec<Complexes<S>>,
    pub determinant: Complexes<S>,
    /// Of the inverse. The error in the whole RGA is this times the relative error in the gain.
    pub norm_squared: Reals<S>,
}

impl<S: Simd> Inverse<S> {
    #[inline(always)]
    pub fn new(simd: S, size: usize, inner: Side) -> Self {
        let zero = Complexes::splat(simd, Complex::ZERO);
        let given = vec![Element::zero(simd); size * size];
        let scaled = vec![Element::zero(simd); size * size];
        let augmented = vec![zero; 2 * size * size];
        Self {
            size,
            inner,
            given,
            scaled,
            augmented,
            determinant: zero,
            norm_squared: zero.re,
        }
    }

    pub fn seconds(size: usize) -> f64 {
        1e-7 + 3e-9 * size.pow(3) as f64
    }

    #[inline(always)]
    pub fn set_line(&mut self, depth: usize, line: &[Element<S>]) {
        let (start, step) = if self.inner == Side::Inputs {
            (depth * self.size, 1)
        } else {
            (depth, self.size)
        };
        for (place, element) in line.iter().enumerate() {
            self.given[start + place * step] = *element;
        }
    }

    #[inline(always)]
    pub fn invert(&mut self, last_line: &[Element<S>]) {
        let (size, zero) = (self.size, self.norm_squared.constant(0.0));
        self.set_line(size - 1, last_line);
        for (given, scaled) in self
            .given
            .chunks_exact(size)
            .zip(self.scaled.chunks_exact_mut(size))
        {
            let mut squares = zero;
            for entry in given {
                squares = squares + entry.value.norm_sqr();
            }
            let scale = squares.sqrt().recip();
            for (scaled, given) in scaled.iter_mut().zip(given) {
                *scaled = given.scaled(scale);
            }
        }
        for j in 0..size {
            let mut squares = zero;
            for i in 0..size {
                squares = squares + self.scaled[i * size + j].value.norm_sqr();
            }
            let scale = squares.sqrt().recip();
            for i in 0..size {
                self.scaled[i * size + j] = self.scaled[i * size + j].scaled(scale);
                let entry = self.scaled[i * size + j].value;
                self.augmented[2 * i * size + j] = entry;
                self.augmented[(2 * i + 1) * size + j] = entry.constant(f64::from(i == j));
            }
        }
        self.determinant = solve(&mut self.augmented, 2 * size);
        let mut squares = zero;
        for row in self.augmented.chunks_exact(2 * size) {
            for entry in &row[size..] {
                squares = squares + entry.norm_sqr();
            }
        }
        self.norm_squared = squares;
    }

    #[inline(always)]
    pub fn element(&self, i: usize, j: usize) -> Complexes<S> {
        self.scaled[i * self.size + j].value
    }

    /// For a gain at steady state: how far the accurate RGA may be from this one.
    #[inline(always)]
    pub fn steady_error(&self) -> Reals<S> {
        /// An elimination may take the slack of several elements for that of one difference.
        const MARGIN: f64 = 4.0;
        let mut slack = self
            .norm_squared
            .constant(self.size as f64 * SERIES_PRECISION);
        for element in &self.scaled {
            slack = slack.plus_product(element.size, slack.constant(MARGIN));
        }
        slack * self.norm_squared
    }

    #[inline(always)]
    pub fn relative_gain(&self, i: usize, j: usize) -> Complexes<S> {
        self.element(i, j) * self.augmented[(2 * j + 1) * self.size + i]
    }

    /// Where the accurate method finds no inverse, if [`can_tell_singular`].
    #[inline(always)]
    pub fn is_singular(&self) -> Mask<S> {
        !self
            .norm_squared
            .constant((SINGULAR_MARGIN * SINGULAR).powi(2))
            .exceeds(self.norm_squared)
    }
}

pub(super) fn can_tell_singular(lines: &Lines, size: usize) -> bool {
    size <= SINGULAR_MAX_SIZE && lines.are_in_range()
}

/// A test for `sigma_min` where the limit is too small for a Gram matrix to resolve: a singular gain scores 0.
#[derive(Clone)]
pub(crate) struct FullRank {
    size: usize,
    inner: Side,
    largest_limit: f64,
}

impl FullRank {
    pub fn new(scorer: &Scorer, size: Size) -> Option<Walk<Self>> {
        /// A Gram matrix resolves singular values down to the root of the rounding unit, and a little more is safe.
        const UNRESOLVED: f64 = 1e-7;
        let gain = scorer.gain().ok()?;
        let lines = Lines::new(scorer, Lines::inner_side(scorer, size))?;
        let sizes = gain
            .value_of(&scorer.candidates)
            .map(|entry| if entry.is_finite() { entry.norm() } else { 0.0 });
        let sieve = Self {
            size: size.outputs,
            inner: lines.inner,
            largest_limit: UNRESOLVED * sizes.amax(),
        };
        (size.outputs == size.inputs && can_tell_singular(&lines, size.outputs))
            .then(|| Walk::new(sieve, lines, size))
    }
}

impl Sieve for FullRank {
    type State<S: Simd> = Inverse<S>;

    #[inline(always)]
    fn state<S: Simd>(&self, simd: S) -> Inverse<S> {
        Inverse::new(simd, self.size, self.inner)
    }

    fn seconds_alone(&self) -> f64 {
        Inverse::<pulp::Scalar>::seconds(self.size)
    }

    fn applies(&self, limit: f64) -> bool {
        limit > 0.0 && limit <= self.largest_limit
    }
}

impl<S: Simd> SieveState<S> for Inverse<S> {
    #[inline(always)]
    fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        self.set_line(depth, line);
    }

    #[inline(always)]
    fn rejects(&mut self, line: &[Element<S>], _: f64) -> Mask<S> {
        self.invert(line);
        self.is_singular()
    }
}
