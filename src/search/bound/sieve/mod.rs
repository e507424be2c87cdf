//! Quick tests on a structure's gain. They prune no node, but go through a block with one structure in each SIMD lane.
//!
//! The subsets of the inner side lie across the lanes. The other side is walked depth first, and each of its variables
//! adds a *line*: a row or column of the gain. So structures share the work on all but their last line.

mod condition;
mod inverse;
mod minors;
mod rga;
mod steady;
mod walk;

use std::sync::{Arc, OnceLock};

use pulp::Simd;

pub(crate) use condition::Condition;
pub(crate) use inverse::FullRank;
pub(crate) use rga::{Rga, RgaScore};
pub(crate) use steady::{Steady, SteadyScore};
pub(super) use walk::Walk;

use crate::linalg::{Complex, ComplexMatrix, Matrix, to_complex};
use crate::model::{Side, Sides, Size};
use crate::score::Scorer;
use crate::search::lanes::{Complexes, Mask, Reals};

/// An element of the gain, and its magnitude. For a gain at steady state, the size is its slack instead.
#[derive(Clone, Copy)]
pub(super) struct Element<S: Simd> {
    value: Complexes<S>,
    size: Reals<S>,
}

impl<S: Simd> Element<S> {
    #[inline(always)]
    fn zero(simd: S) -> Self {
        Self {
            value: Complexes::splat(simd, Complex::ZERO),
            size: Reals::splat(simd, 0.0),
        }
    }

    #[inline(always)]
    fn scaled(self, factor: Reals<S>) -> Self {
        Self {
            value: self.value.scaled(factor),
            size: self.size * factor,
        }
    }
}

/// One score's test. It holds the settings, and makes the working state for any instruction set.
pub(super) trait Sieve: Clone + Send + Sync + 'static {
    type State<S: Simd>: SieveState<S> + Clone + Send + Sync;

    /// The test proper.
    fn state<S: Simd>(&self, simd: S) -> Self::State<S>;
    /// A rough time for one structure on its own.
    fn seconds_alone(&self) -> f64;

    /// A rougher test to go before it, if one pays. `is_shared` says whether many structures share their first lines.
    fn rough_state<S: Simd>(&self, _: S, _is_shared: bool) -> Option<Self::State<S>> {
        None
    }

    fn applies(&self, _limit: f64) -> bool {
        true
    }
}

/// Its methods must be `#[inline(always)]`, to get the instructions of `S`.
pub(super) trait SieveState<S: Simd> {
    /// Makes this the line at `depth`, after the earlier ones.
    fn extend(&mut self, depth: usize, line: &[Element<S>]);
    /// The lanes that certainly miss the limit with this as their last line.
    fn rejects(&mut self, line: &[Element<S>], limit: f64) -> Mask<S>;

    /// The keys that the lanes cannot beat with this as their last line, if the test can tell them.
    fn least(&mut self, _line: &[Element<S>]) -> Option<Reals<S>> {
        None
    }
}

/// A gain as lines, scaled so that its largest element is at most 1 and no product overflows.
pub(super) struct Lines {
    inner: Side,
    /// A line per variable of the outer side.
    elements: Vec<Vec<(Complex, f64)>>,
}

impl Lines {
    /// The gain at the bandwidth. All tests of a plant share it, since among thousands of candidates it is large.
    pub fn new(scorer: &Scorer, inner: Side) -> Option<Arc<Self>> {
        let gain = &scorer.gain().ok()?.value;
        let shared = scorer.once(|_| Sides::from_fn(|_| OnceLock::new()));
        let new = || {
            Arc::new(Self::with_sizes(
                gain,
                &gain.map(|entry| entry.norm()),
                inner,
            ))
        };
        Some(shared[inner].get_or_init(new).clone())
    }

    /// The leading gain at steady state, with how much of each element the accurate method may take for noise or a trace.
    pub fn steady(scorer: &Scorer, inner: Side) -> Option<Arc<Self>> {
        let [gain, slack] = scorer.steady().ok()?.leading_gain(&scorer.candidates);
        Some(Arc::new(Self::with_sizes(
            &to_complex(&gain),
            &slack,
            inner,
        )))
    }

    fn with_sizes(gain: &ComplexMatrix, sizes: &Matrix, inner: Side) -> Self {
        let largest = gain
            .iter()
            .filter(|entry| entry.is_finite())
            .map(|entry| entry.norm())
            .fold(0.0, f64::max);
        // A power of two changes no digit.
        let unit = if largest.is_normal() {
            largest.log2().ceil().exp2()
        } else {
            1.0
        };
        let elements = gain.zip_map(sizes, |entry, size| (entry / unit, size / unit));
        let elements = if inner == Side::Inputs {
            elements
        } else {
            elements.transpose()
        };
        Self {
            inner,
            elements: elements
                .row_iter()
                .map(|line| line.iter().copied().collect())
                .collect(),
        }
    }

    /// The side whose subsets are shorter, or else fewer. That leaves the most to share.
    pub fn inner_side(scorer: &Scorer, size: Size) -> Side {
        let extent = |side: Side| (size[side], scorer.candidates[side].len());
        if extent(Side::Outputs) < extent(Side::Inputs) {
            Side::Outputs
        } else {
            Side::Inputs
        }
    }

    /// Whether sums of squares of any elements, and of their ratios, stay in range.
    fn are_in_range(&self) -> bool {
        const SMALLEST: f64 = 1e-70;
        self.elements
            .iter()
            .flatten()
            .all(|&(_, size)| size == 0.0 || size >= SMALLEST || size.is_nan())
    }

    #[inline(always)]
    fn write<S: Simd>(&self, outer: usize, inner: &[usize], lane: usize, line: &mut [Element<S>]) {
        let elements = &self.elements[outer];
        for (element, &variable) in line.iter_mut().zip(inner) {
            let (value, size) = elements[variable];
            element.value.re.lanes_mut()[lane] = value.re;
            element.value.im.lanes_mut()[lane] = value.im;
            element.size.lanes_mut()[lane] = size;
        }
    }
}
