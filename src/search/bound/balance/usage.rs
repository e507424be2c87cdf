//! Lower bounds on `hinf` squared, for a table of inner subsets against a batch of outer ones.
//!
//! They are the dot products of the scan for `hinf`, with the same weights. Here the table is long, so it too is made in lanes.

use std::sync::Arc;

use pulp::Simd;

use crate::model::Side;
use crate::search::bound::gramians::{Gramians, upper};
use crate::search::bound::inverses::{BATCH, Batches, Inverses, LARGEST, TOGETHER, packed_place};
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
    /// The diagonal of D.
    weaknesses: Vec<f64>,
}

impl Usage {
    pub fn new(gramians: Arc<Gramians>) -> Self {
        Self {
            inverses: Inverses::new(&gramians),
            weights: Vec::new(),
            stressed: Aligned::zeros(gramians.packed() * BATCH),
            weaknesses: gramians.hankel.iter().map(|value| value.recip()).collect(),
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
            self.inverses.invert(simd, &gramians, side, &batch);
            self.stress(simd);
            let (mut traces, mut sizes) = ([0.0; BATCH], [0.0; BATCH]);
            for (k, weakness) in self.weaknesses.iter().enumerate() {
                let start = packed_place(order, k, k) * BATCH;
                for lane in 0..BATCH {
                    traces[lane] -= self.inverses.swept[start + lane] * weakness;
                    sizes[lane] += self.stressed[start + lane];
                }
            }
            let groups = (count + batch.filled).div_ceil(GROUP);
            self.weights.resize(groups * packed * GROUP, 0.0);
            let (mut scales, mut starts) = ([0.0; BATCH], [0; BATCH]);
            for lane in 0..batch.filled {
                let is_usable = sizes[lane].is_finite() && traces[lane] > 0.0 && deflation > 0.0;
                let scale = traces[lane].recip().min(LARGEST / sizes[lane]);
                // A weight that is not a number passes every structure.
                scales[lane] = if is_usable { scale } else { f64::NAN };
                starts[lane] = (count + lane) / GROUP * packed * GROUP + (count + lane) % GROUP;
            }
            for (entry, (a, b)) in upper(order).enumerate() {
                let (share, mut singles) = (if a == b { deflation } else { 2.0 }, [0.0; BATCH]);
                let doubles = &self.stressed[entry * BATCH..][..BATCH];
                for lane in 0..BATCH {
                    singles[lane] = (doubles[lane] * scales[lane] * share) as f32;
                }
                let weights = &mut self.weights[entry * GROUP..];
                for (&start, single) in starts[..batch.filled].iter().zip(singles) {
                    weights[start] = single;
                }
            }
            count += batch.filled;
        }
    }

    #[inline(always)]
    fn stress<S: Simd>(&mut self, simd: S) {
        let (order, width) = (self.gramians.order, BATCH / S::F64_LANES / TOGETHER);
        let inverses = vectors::<S>(&self.inverses.swept).as_chunks::<TOGETHER>().0;
        let stressed = vectors_mut::<S>(&mut self.stressed)
            .as_chunks_mut::<TOGETHER>()
            .0;
        for (entry, (a, b)) in upper(order).enumerate() {
            for part in 0..width {
                let mut sums = [simd.splat_f64s(0.0); TOGETHER];
                for (k, &weakness) in self.weaknesses.iter().enumerate() {
                    let left = &inverses[packed_place(order, a, k) * width + part];
                    let right = &inverses[packed_place(order, k, b) * width + part];
                    for v in 0..TOGETHER {
                        let weighted = simd.mul_f64s(left[v], simd.splat_f64s(weakness));
                        sums[v] = simd.mul_add_e_f64s(weighted, right[v], sums[v]);
                    }
                }
                stressed[entry * width + part] = sums;
            }
        }
    }
}
