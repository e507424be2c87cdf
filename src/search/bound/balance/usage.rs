//! Lower bounds on `hinf` squared, for a table of inner subsets against a batch of outer ones.
//!
//! They are the dot products of the scan for `hinf`, with the same weights. Here the table is long, so it too is made in lanes.

use std::sync::Arc;

use pulp::Simd;

use crate::model::Side;
use crate::search::bound::gramians::{Gramians, upper};
use crate::search::bound::inverses::{BATCH, Batches, Inverses, LARGEST, packed_place};
use crate::search::bound::product_scan::{GROUP, deflation};
use crate::search::node::Choice;
use crate::search::simd::{Aligned, vectors, vectors_mut};

#[derive(Clone)]
pub(super) struct Usage {
    pub gramians: Arc<Gramians>,
    pub inverses: Inverses,
    /// Per group of inner subsets, per entry: `GROUP` weights.
    pub weights: Vec<f32>,
    /// For a batch of inner subsets, in lanes: `X D X`.
    stressed: Aligned,
}

impl Usage {
    pub fn new(gramians: Arc<Gramians>) -> Self {
        Self {
            inverses: Inverses::new(&gramians),
            weights: Vec::new(),
            stressed: Aligned::zeros(gramians.packed() * BATCH),
            gramians,
        }
    }

    /// With X the inverse of a subset's Gramian and D that of the Hankel singular values, its weight is `X D X / trace(X D)`.
    #[inline(always)]
    pub fn tabulate<S: Simd>(&mut self, simd: S, side: Side, choice: &Choice) {
        let gramians = self.gramians.clone();
        let (order, packed, deflation) = (gramians.order, gramians.packed(), deflation(&gramians));
        self.weights.clear();
        self.inverses.begin(&gramians, side, choice);
        let (mut batch, mut count) = (Batches::new(choice), 0);
        while batch.advance() {
            self.inverses.take(simd, &gramians, side, &batch);
            self.stress(simd);
            let (mut traces, mut sizes) = ([0.0; BATCH], [0.0; BATCH]);
            for (k, hankel) in gramians.hankel.iter().enumerate() {
                let start = packed_place(order, k, k) * BATCH;
                for lane in 0..BATCH {
                    traces[lane] -= self.inverses.swept[start + lane] / hankel;
                    sizes[lane] += self.stressed[start + lane];
                }
            }
            let groups = (count + batch.filled).div_ceil(GROUP);
            self.weights.resize(groups * packed * GROUP, 0.0);
            for lane in 0..batch.filled {
                let scale = traces[lane].recip().min(LARGEST / sizes[lane]);
                let is_usable = sizes[lane].is_finite() && traces[lane] > 0.0 && deflation > 0.0;
                let own = &mut self.weights[count / GROUP * packed * GROUP + count % GROUP..];
                for (entry, (a, b)) in upper(order).enumerate().filter(|_| is_usable) {
                    let share = if a == b { deflation } else { 2.0 };
                    own[entry * GROUP] = (self.stressed[entry * BATCH + lane] * scale * share) as f32;
                }
                count += 1;
            }
        }
    }

    #[inline(always)]
    fn stress<S: Simd>(&mut self, simd: S) {
        let (order, width) = (self.gramians.order, BATCH / S::F64_LANES);
        let inverses = vectors::<S>(&self.inverses.swept);
        self.stressed.fill(0.0);
        let entries = vectors_mut::<S>(&mut self.stressed).chunks_exact_mut(width);
        for (sums, (a, b)) in entries.zip(upper(order)) {
            for (k, hankel) in self.gramians.hankel.iter().enumerate() {
                let weight = simd.splat_f64s(hankel.recip());
                let left = &inverses[packed_place(order, a, k) * width..][..width];
                let right = &inverses[packed_place(order, k, b) * width..][..width];
                for part in 0..width {
                    let weighted = simd.mul_f64s(left[part], weight);
                    sums[part] = simd.mul_add_e_f64s(weighted, right[part], sums[part]);
                }
            }
        }
    }
}
