//! The enumeration kernel for `hinf` and `h2`: every pair of an outer and an inner subset is one dot product.
//!
//! Each inner subset brings a positive semidefinite M, and each outer one the inverse Y of its Gramian. A pair passes
//! unless `trace(M Y)` exceeds a level. Outer subsets lie across the SIMD lanes, for the inversion as for the products.

use std::ops::ControlFlow;

use pulp::Simd;

use super::gramians::{Gramians, upper};
use crate::linalg::Matrix;
use crate::model::{Side, Structure};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, padded, vectors, vectors_mut};
use crate::search::singles::{Baseline, Chosen, Singles};

/// Outer subsets per batch.
const BATCH: usize = 32;

/// Inner subsets per pass over a batch. With two vectors of lanes, the sums fill 12 of the 16 registers of AVX2.
const GROUP: usize = 6;

/// Entries are scaled down to this, which only passes more, so that single precision cannot overflow.
const LARGEST: f64 = 1e16;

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
    sums: Aligned,
    work: Aligned,
    inverses: Aligned<f32>,
}

impl ProductScan {
    pub fn new(inner: Side, gramians: &Gramians) -> Self {
        let length = gramians.packed() * BATCH;
        let sums = Aligned::zeros(length);
        let work = Aligned::zeros(length);
        let inverses = Aligned::zeros(length);
        Self {
            inner,
            tabulated: Choice::default(),
            inner_subsets: Vec::new(),
            weights: Vec::new(),
            sums,
            work,
            inverses,
        }
    }

    fn tabulate(&mut self, gramians: &Gramians, choice: &Choice, screen: &mut impl Screen) {
        let (order, packed) = (gramians.order, gramians.packed());
        // Rounding moves the sum by at most this share of its diagonal terms, so lowering those makes it a lower bound.
        let deflation = (1.0 - (order * (packed + 8)) as f64 * f64::from(f32::EPSILON)).max(0.0);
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
        /// Covers rounding the level to single precision.
        const SINGLE_PRECISION: f64 = 1e-6;
        /// A level below this could underflow there.
        const LEAST_LEVEL: f64 = 1e-20;
        if self.tabulated != node[self.inner] {
            self.tabulate(gramians, &node[self.inner], screen);
        }
        let (outer, packed) = (self.inner.other(), gramians.packed());
        let (choice, width) = (&node[outer], padded(packed));
        // Row k holds the fixed variables plus the first k chosen, so most subsets cost one addition.
        let mut prefixes = Aligned::zeros((choice.room + 1) * width);
        for &variable in &choice.fixed {
            prefixes
                .iter_mut()
                .zip(gramians.triangle(outer, variable))
                .for_each(|(sum, term)| *sum += term);
        }
        let mut chosen = vec![0; BATCH * choice.room];
        let mut subsets = choice.subsets();
        let mut structure = Structure::default();
        let mut passed = Vec::new();
        loop {
            let mut filled = 0;
            while filled < BATCH {
                let Some(changed) = subsets.advance() else {
                    break;
                };
                for depth in changed..choice.room {
                    let (before, sum) = prefixes[depth * width..][..2 * width].split_at_mut(width);
                    let term =
                        vectors::<S>(gramians.triangle(outer, choice.open[subsets.places[depth]]));
                    for ((sum, &before), &term) in vectors_mut::<S>(sum)
                        .iter_mut()
                        .zip(vectors::<S>(before))
                        .zip(term)
                    {
                        *sum = simd.add_f64s(before, term);
                    }
                }
                for (row, &sum) in self
                    .sums
                    .chunks_exact_mut(BATCH)
                    .zip(&prefixes[choice.room * width..])
                {
                    row[filled] = sum;
                }
                chosen[filled * choice.room..][..choice.room].copy_from_slice(&subsets.places);
                filled += 1;
            }
            if filled == 0 {
                return ControlFlow::Continue(());
            }
            self.invert(simd, gramians.order, filled);
            let level = (screen.level(limit) * (1.0 + SINGLE_PRECISION)).max(LEAST_LEVEL) as f32;
            if S::IS_SCALAR {
                self.multiply(Baseline, packed, filled, level, &mut passed);
            } else {
                self.multiply(Chosen(simd), packed, filled, level, &mut passed);
            }
            for (lane, inner) in passed.drain(..) {
                if screen.confirm(
                    simd,
                    Batch {
                        sums: &self.sums,
                        lane,
                    },
                    inner,
                    limit,
                ) {
                    let places = &chosen[lane * choice.room..][..choice.room];
                    structure[outer].clear();
                    structure[outer].extend(
                        choice
                            .fixed
                            .iter()
                            .copied()
                            .chain(places.iter().map(|&place| choice.open[place])),
                    );
                    structure[outer].sort_unstable();
                    structure[self.inner].clone_from(&self.inner_subsets[inner]);
                    limit = pass(&structure)?;
                }
            }
        }
    }

    /// Inverts every lane's Gramian by the symmetric sweep, which for a positive definite matrix is a Cholesky inverse.
    #[inline(always)]
    fn invert<S: Simd>(&mut self, simd: S, order: usize, filled: usize) {
        self.work.copy_from_slice(&self.sums);
        let work = vectors_mut::<S>(&mut self.work);
        let width = vectors::<S>(&[0.0; BATCH]).len();
        let start = |a: usize| a * (2 * order - a - 1) / 2;
        let at = |a: usize, b: usize| (start(a.min(b)) + a.max(b)) * width;
        for k in 0..order {
            let pivot = at(k, k);
            for part in &mut work[pivot..pivot + width] {
                *part = simd.div_f64s(simd.splat_f64s(-1.0), *part);
            }
            // Row a needs the entries of column k from a on, so the earlier ones can be scaled as it goes.
            for a in (0..order).filter(|&a| a != k) {
                let mut factors = [simd.splat_f64s(0.0); BATCH];
                let link = at(a, k);
                for part in 0..width {
                    factors[part] = simd.mul_f64s(work[link + part], work[pivot + part]);
                }
                for b in (a..order).filter(|&b| b != k) {
                    let (target, source) = (at(a, b), at(b, k));
                    for part in 0..width {
                        work[target + part] = simd.mul_add_e_f64s(
                            factors[part],
                            work[source + part],
                            work[target + part],
                        );
                    }
                }
                for part in 0..width {
                    work[link + part] = simd.neg_f64s(factors[part]);
                }
            }
        }
        // The sweep leaves minus the inverse. An unfilled lane is made large, so that it seldom raises a false alarm.
        let mut scales = [0.0; BATCH];
        for k in 0..order {
            scales
                .iter_mut()
                .zip(&self.work[(start(k) + k) * BATCH..])
                .for_each(|(trace, entry)| *trace -= entry);
        }
        scales
            .iter_mut()
            .for_each(|trace| *trace = -(LARGEST / *trace).min(1.0));
        for (entry, (singles, doubles)) in self
            .inverses
            .chunks_exact_mut(BATCH)
            .zip(self.work.chunks_exact(BATCH))
            .enumerate()
        {
            for lane in 0..BATCH {
                singles[lane] = (doubles[lane] * scales[lane]) as f32;
            }
            singles[filled..].fill(if entry == 0 { f32::MAX } else { 0.0 });
        }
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
        let inverses: &[S::Vector] = bytemuck::cast_slice(&self.inverses);
        let (width, zero) = (BATCH / lanes, singles.splat(0.0));
        for (group, weights) in self.weights.chunks_exact(packed * GROUP).enumerate() {
            for part in (0..filled.div_ceil(lanes)).step_by(2) {
                let mut sums = [[zero; 2]; GROUP];
                for (weights, row) in weights
                    .as_chunks::<GROUP>()
                    .0
                    .iter()
                    .zip(inverses.chunks_exact(width))
                {
                    let pair = [row[part], row[part + 1]];
                    for k in 0..GROUP {
                        let weight = singles.splat(weights[k]);
                        sums[k] = [
                            singles.mul_add(weight, pair[0], sums[k][0]),
                            singles.mul_add(weight, pair[1], sums[k][1]),
                        ];
                    }
                }
                if !singles.all_exceed(sums.as_flattened(), level) {
                    let sums = sums;
                    for (k, pair) in sums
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
