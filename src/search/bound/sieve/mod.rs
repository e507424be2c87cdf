//! Quick tests on a structure's gain. They prune no node, but go through a block with one structure in each SIMD lane.
//!
//! The subsets of the inner side lie across the lanes. The other side is walked depth first, and each of its variables
//! adds a *line*: a row or column of the gain. So structures share the work on all but their last line.

mod condition;
mod inverse;
mod minors;
mod rga;
mod steady;

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::{Scalar, Simd};

pub(super) use condition::Condition;
pub(super) use inverse::FullRank;
pub(super) use rga::{Rga, RgaScore};
pub(super) use steady::{Steady, SteadyScore};

use super::{Kernel, Pace, Pass};
use crate::linalg::{Complex, ComplexMatrix};
use crate::measure::Scorer;
use crate::plant::{Side, Size, Structure};
use crate::search::lanes::{Complexes, Mask, Reals};
use crate::search::node::{Choice, Node};

/// An element of the gain, and its magnitude.
#[derive(Clone, Copy)]
pub(super) struct Element<S: Simd> {
    value: Complexes<S>,
    size: Reals<S>,
}

impl<S: Simd> Element<S> {
    #[inline(always)]
    fn zero(simd: S) -> Self {
        Self { value: Complexes::splat(simd, Complex::ZERO), size: Reals::splat(simd, 0.0) }
    }
}

/// One score's test. It holds the settings, and makes the working state for any instruction set.
pub(super) trait Sieve: Clone + Send + Sync + 'static {
    type State<S: Simd>: SieveState<S> + Clone + Send + Sync;

    /// `is_shared` says whether many structures will share their first lines.
    fn state<S: Simd>(&self, simd: S, is_shared: bool) -> Self::State<S>;
    /// A rough time for one structure on its own.
    fn seconds_alone(&self) -> f64;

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
}

/// A gain as lines, scaled so that its largest element is at most 1 and no product overflows.
pub(super) struct Lines {
    inner: Side,
    /// A line per variable of the outer side.
    elements: Vec<Vec<(Complex, f64)>>,
}

impl Lines {
    pub fn new(gain: &ComplexMatrix, inner: Side) -> Self {
        let largest = gain.iter().filter(|entry| entry.is_finite()).map(|entry| entry.norm()).fold(0.0, f64::max);
        // A power of two changes no digit.
        let unit = if largest.is_normal() { largest.log2().ceil().exp2() } else { 1.0 };
        let gain = if inner == Side::Inputs { gain.unscale(unit) } else { gain.transpose().unscale(unit) };
        let elements = gain.row_iter().map(|line| line.iter().map(|&entry| (entry, entry.norm())).collect());
        Self { inner, elements: elements.collect() }
    }

    /// The side whose subsets are shorter, or else fewer. That leaves the most to share.
    pub fn inner_side(scorer: &Scorer, size: Size) -> Side {
        let extent = |side: Side| (size[side], scorer.candidates[side].len());
        if extent(Side::Outputs) < extent(Side::Inputs) { Side::Outputs } else { Side::Inputs }
    }

    /// Whether sums of squares of any elements, and of their ratios, stay in range.
    fn are_in_range(&self) -> bool {
        const SMALLEST: f64 = 1e-70;
        self.elements.iter().flatten().all(|&(_, size)| size == 0.0 || size >= SMALLEST || size.is_nan())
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

#[derive(Clone)]
pub(super) struct Walk<T: Sieve> {
    sieve: T,
    lines: Arc<Lines>,
    /// For one structure on its own.
    single: (T::State<Scalar>, Vec<Element<Scalar>>),
}

impl<T: Sieve> Walk<T> {
    fn new(sieve: T, lines: Lines, size: Size) -> Self {
        let single = (sieve.state(Scalar, false), vec![Element::zero(Scalar); size[lines.inner]]);
        Self { sieve, lines: Arc::new(lines), single }
    }
}

impl<T: Sieve> Kernel for Walk<T> {
    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, mut limit: f64, pass: Pass) -> ControlFlow<()> {
        let (inner, outer) = (self.lines.inner, self.lines.inner.other());
        let variables: Vec<usize> = node[outer].available().collect();
        let (width, count) = (self.single.1.len(), node[outer].fixed.len() + node[outer].room);
        // Lines are named by their places in `variables`. With no choice left, the last fixed one is the last line.
        let fixed = node[outer].fixed.len().min(count - 1);
        let leading =
            Choice { fixed: Vec::new(), open: (fixed..variables.len() - 1).collect(), room: count - 1 - fixed };
        let mut state = self.sieve.state(simd, node[outer].room > 0);
        let mut table = vec![Element::zero(simd); variables.len() * width];
        let (mut subsets, mut across) = (node[inner].subsets(), vec![Vec::new(); S::F64_LANES]);
        let mut structure = Structure::default();
        loop {
            let mut filled = 0;
            while filled < S::F64_LANES && subsets.advance().is_some() {
                subsets.write(&mut across[filled]);
                filled += 1;
            }
            if filled == 0 {
                return ControlFlow::Continue(());
            }
            for (line, &variable) in table.chunks_exact_mut(width).zip(&variables) {
                // Spare lanes repeat the last subset, so that they raise no alarm of their own.
                for lane in 0..S::F64_LANES {
                    self.lines.write(variable, &across[lane.min(filled - 1)], lane, line);
                }
            }
            let mut chosen = leading.subsets();
            let mut is_first = true;
            while let Some(changed) = chosen.advance() {
                for depth in if std::mem::take(&mut is_first) { 0 } else { fixed + changed }..count - 1 {
                    let place = if depth < fixed { depth } else { fixed + chosen.places[depth - fixed] };
                    state.extend(depth, &table[place * width..][..width]);
                }
                for last in fixed + chosen.places.last().map_or(0, |place| place + 1)..variables.len() {
                    let rejected = state.rejects(&table[last * width..][..width], limit);
                    if rejected.is_all() {
                        continue;
                    }
                    let places = (0..fixed).chain(chosen.places.iter().map(|place| fixed + place)).chain([last]);
                    structure[outer].clear();
                    structure[outer].extend(places.map(|place| variables[place]));
                    structure[outer].sort_unstable();
                    let rejected = rejected.count();
                    for lane in (0..filled).filter(|&lane| rejected.lanes()[lane] == 0.0) {
                        structure[inner].clone_from(&across[lane]);
                        limit = pass(&structure)?;
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn may_meet<S: Simd>(&mut self, _: S, leaf: &mut Node, limit: f64) -> Option<bool> {
        let (inner, outer) = (&leaf[self.lines.inner].fixed, &leaf[self.lines.inner.other()].fixed);
        let (state, line) = &mut self.single;
        for (depth, &variable) in outer.iter().enumerate() {
            self.lines.write(variable, inner, 0, line);
            if depth + 1 < outer.len() {
                state.extend(depth, line);
            }
        }
        Some(!state.rejects(line, limit).is_all())
    }

    fn applies(&self, limit: f64) -> bool {
        self.sieve.applies(limit)
    }

    fn pace(&self) -> Pace {
        /// What the lanes and the shared lines save, roughly.
        const SPEED_UP: f64 = 30.0;
        let seconds_alone = self.sieve.seconds_alone();
        Pace {
            inner: Some(self.lines.inner),
            seconds_per_structure: seconds_alone / SPEED_UP,
            seconds_alone,
            prunes: false,
        }
    }
}
