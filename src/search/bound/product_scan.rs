//! The enumeration kernel for `hinf` and `h2`: every pair of an outer and an inner subset is one dot product.
//!
//! Each inner subset brings a positive semidefinite M, and each outer one the inverse Y of its Gramian. A pair passes
//! unless `trace(M Y)` exceeds a level. Outer subsets lie across the SIMD lanes, for the inversion as for the products.

use std::ops::ControlFlow;

use pulp::Simd;

use super::batches::{BATCH, Batches};
use super::gramians::{Gramians, upper};
use super::inverses::{Inverses, LARGEST};
use crate::linalg::Matrix;
use crate::model::{Side, Structure};
use crate::search::node::{Choice, Node};
use crate::search::singles::{Baseline, Chosen, Singles};

/// Inner subsets per pass over a batch. With two vectors of lanes, the sums fill 12 of the 16 registers of AVX2.
pub(super) const GROUP: usize = 6;

/// Rounding moves a product by at most some share of its diagonal terms. Those are multiplied by this, which makes it a lower bound.
pub(super) fn deflation(gramians: &Gramians) -> f64 {
    (1.0 - (gramians.order * (gramians.packed() + 8)) as f64 * f64::from(f32::EPSILON)).max(0.0)
}

/// A level in single precision, on the safe side.
pub(super) fn single_level(level: f64) -> f32 {
    /// Covers the rounding.
    const SINGLE_PRECISION: f64 = 1e-6;
    /// A level below this could underflow.
    const LEAST_LEVEL: f64 = 1e-20;
    (level * (1.0 + SINGLE_PRECISION)).max(LEAST_LEVEL) as f32
}

/// The products of a group of inner subsets with the vectors `part` and `part + 1` of a batch.
#[inline(always)]
fn products<S: Singles>(
    singles: S,
    weights: &[f32],
    inverses: &[f32],
    part: usize,
) -> [[S::Vector; 2]; GROUP] {
    let inverses: &[S::Vector] = bytemuck::cast_slice(inverses);
    let width = BATCH * size_of::<f32>() / size_of::<S::Vector>();
    let mut sums = [[singles.splat(0.0); 2]; GROUP];
    let weights = weights.as_chunks::<GROUP>().0;
    for (weights, row) in weights.iter().zip(inverses.chunks_exact(width)) {
        let pair = [row[part], row[part + 1]];
        for k in 0..GROUP {
            let weight = singles.splat(weights[k]);
            sums[k] = [
                singles.mul_add(weight, pair[0], sums[k][0]),
                singles.mul_add(weight, pair[1], sums[k][1]),
            ];
        }
    }
    sums
}

/// The outer Gramians of a batch: per entry of the upper triangle, a row of lanes.
pub(super) struct Batch<'a> {
    sums: &'a [f64],
    lane: usize,
}

impl Batch<'_> {
    #[inline(always)]
    pub fn entry(&self, entry: usize) -> f64 {
        self.sums[entry * BATCH + self.lane]
    }
}

/// The two stages of a score's test.
pub(super) trait Screen {
    /// M of an inner subset. They are asked for in order, after a call to `forget`.
    fn weight(&mut self, inner: &[usize]) -> Matrix;
    fn forget(&mut self);
    /// The largest `trace(M Y)` of a structure that meets the limit.
    fn level(&self, limit: f64) -> f64;
    /// A second test of a pair that passed, given its outer Gramian and the number of its inner subset.
    fn confirm<S: Simd>(&mut self, simd: S, outer: Batch, inner: usize, limit: f64) -> bool;
}

#[derive(Clone)]
pub(super) struct ProductScan {
    pub inner: Side,
    tabulated: Choice,
    inner_subsets: Vec<Vec<usize>>,
    /// Per group, per entry: `GROUP` weights.
    weights: Vec<f32>,
    outer: Inverses,
}

impl ProductScan {
    pub fn new(inner: Side, gramians: &Gramians) -> Self {
        Self {
            inner,
            tabulated: Choice::default(),
            inner_subsets: Vec::new(),
            weights: Vec::new(),
            outer: Inverses::new(gramians),
        }
    }

    fn tabulate(&mut self, gramians: &Gramians, choice: &Choice, screen: &mut impl Screen) {
        let (order, packed) = (gramians.order, gramians.packed());
        let deflation = deflation(gramians);
        self.tabulated = choice.clone();
        self.inner_subsets.clear();
        self.weights.clear();
        screen.forget();
        let mut subsets = choice.subsets();
        while subsets.advance().is_some() {
            let (number, mut subset) = (self.inner_subsets.len(), Vec::new());
            subsets.write(&mut subset);
            let weight = screen.weight(&subset);
            self.inner_subsets.push(subset);
            self.weights
                .resize((number / GROUP + 1) * packed * GROUP, f32::MAX);
            let scale = (LARGEST / weight.trace()).min(1.0);
            let usable = weight.trace().is_finite() && deflation > 0.0;
            for (entry, (a, b)) in upper(order).enumerate() {
                let value = if usable {
                    weight[(a, b)] * scale * if a == b { deflation } else { 2.0 }
                } else {
                    0.0
                };
                self.weights[(number / GROUP * packed + entry) * GROUP + number % GROUP] =
                    value as f32;
            }
        }
    }

    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        gramians: &Gramians,
        screen: &mut impl Screen,
        (node, mut limit): (&Node, f64),
        pass: super::Pass,
    ) -> ControlFlow<()> {
        if self.tabulated != node[self.inner] {
            self.tabulate(gramians, &node[self.inner], screen);
        }
        let (outer, packed) = (self.inner.other(), gramians.packed());
        self.outer.begin(gramians, outer, &node[outer]);
        let mut batch = Batches::new(&node[outer]);
        let mut structure = Structure::default();
        let mut passed = Vec::new();
        while batch.advance() {
            self.outer.take(simd, gramians, outer, &batch);
            let (level, filled) = (single_level(screen.level(limit)), batch.filled);
            if S::IS_SCALAR {
                self.multiply(Baseline, packed, filled, level, &mut passed);
            } else {
                self.multiply(Chosen(simd), packed, filled, level, &mut passed);
            }
            for (lane, inner) in passed.drain(..) {
                if screen.confirm(
                    simd,
                    Batch {
                        sums: &self.outer.sums,
                        lane,
                    },
                    inner,
                    limit,
                ) {
                    structure[outer].clear();
                    structure[outer].extend(batch.variables(lane));
                    structure[outer].sort_unstable();
                    structure[self.inner].clone_from(&self.inner_subsets[inner]);
                    limit = pass(&structure)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Lists the pairs, as lane and inner subset, whose product does not exceed `level`.
    #[inline(always)]
    fn multiply<S: Singles>(
        &self,
        singles: S,
        packed: usize,
        filled: usize,
        level: f32,
        passed: &mut Vec<(usize, usize)>,
    ) {
        let lanes = size_of::<S::Vector>() / size_of::<f32>();
        for (group, weights) in self.weights.chunks_exact(packed * GROUP).enumerate() {
            for part in (0..filled.div_ceil(lanes)).step_by(2) {
                let sums = products(singles, weights, &self.outer.singles, part);
                if !singles.all_exceed(sums.as_flattened(), level) {
                    // Only this copy is indexed, so the sums can stay in registers.
                    let stored = sums;
                    for (k, pair) in stored
                        .iter()
                        .enumerate()
                        .take(self.inner_subsets.len() - group * GROUP)
                    {
                        let products: &[f32] = bytemuck::cast_slice(pair);
                        for (lane, product) in (part * lanes..filled).zip(products) {
                            if product.partial_cmp(&level) != Some(std::cmp::Ordering::Greater) {
                                passed.push((lane, group * GROUP + k));
                            }
                        }
                    }
                }
            }
        }
    }
}
