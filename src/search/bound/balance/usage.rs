//! Lower bounds on `hinf` squared, for a table of inner subsets against a batch of outer ones.
//!
//! They are the dot products of the scan for `hinf`, with the same weights. Here the table is long, so it too is made in lanes.
//!
//! Most pairs never get their product. With X the inverse of the inner Gramian and P the outer one, `hinf²` is at least
//! `v'Xv / v'Pv` for any v: the inner subset's *need* over the outer one's *strength*. In batches of like strength, one
//! comparison so rules out an inner subset for every lane.

use std::sync::Arc;

use pulp::Simd;

use crate::model::Side;
use crate::search::bound::batches::{BATCH, Batches};
use crate::search::bound::gramians::{Gramians, upper};
use crate::search::bound::inverses::{Inverses, LARGEST, TOGETHER, packed_place};
use crate::search::bound::product_scan::{GROUP, deflation};
use crate::search::bound::weakest::Weakest;
use crate::search::node::Node;
use crate::search::simd::{Aligned, padded, vectors, vectors_mut};
use crate::search::singles::Floats;

#[derive(Clone)]
pub(super) struct Usage {
    pub gramians: Arc<Gramians>,
    pub inverses: Inverses,
    /// Per inner subset: a weight for each entry, and its need.
    weights: Vec<f32>,
    pub needs: Vec<f64>,
    /// Per outer variable: its term of the strength.
    pub strengths: Aligned,
    weakest: Weakest,
    /// Per entry: its factor in `v'Xv`.
    form: Vec<f64>,
    /// For a batch of inner subsets, in lanes: `X D X`.
    stressed: Aligned,
    /// The diagonal of D.
    weaknesses: Vec<f64>,
}

impl Usage {
    pub fn new(gramians: Arc<Gramians>, inner: Side) -> Self {
        Self {
            inverses: Inverses::new(&gramians),
            weights: Vec::new(),
            needs: Vec::new(),
            strengths: Aligned::zeros(padded(gramians.variables[inner.other()])),
            weakest: Weakest::new(gramians.clone()),
            form: vec![0.0; gramians.packed()],
            stressed: Aligned::zeros(gramians.packed() * BATCH),
            weaknesses: gramians.hankel.iter().map(|value| value.recip()).collect(),
            gramians,
        }
    }

    /// With X the inverse of a subset's Gramian and D that of the Hankel singular values, its weight is `X D X / trace(X D)`.
    #[inline(always)]
    pub fn tabulate<S: Simd>(&mut self, simd: S, side: Side, node: &Node) {
        let (gramians, choice) = (self.gramians.clone(), &node[side]);
        let (order, packed, deflation) = (gramians.order, gramians.packed(), deflation(&gramians));
        let direction = self.weakest.typical_direction(simd, node, side.other());
        gramians.terms(
            simd,
            side.other(),
            direction,
            &mut self.form,
            &mut self.strengths,
        );
        self.weights.resize(
            (choice.count().round() as usize).next_multiple_of(BATCH) * packed,
            0.0,
        );
        self.needs.clear();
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
            let (mut scales, mut needs) = ([0.0; BATCH], [0.0; BATCH]);
            for lane in 0..batch.filled {
                let is_usable = sizes[lane].is_finite() && traces[lane] > 0.0 && deflation > 0.0;
                let scale = traces[lane].recip().min(LARGEST / sizes[lane]);
                // A weight that is not a number passes every structure.
                scales[lane] = if is_usable { scale } else { f64::NAN };
            }
            let weights = &mut self.weights[count * packed..][..BATCH * packed];
            for (entry, (a, b)) in upper(order).enumerate() {
                let (share, mut singles) = (if a == b { deflation } else { 2.0 }, [0.0; BATCH]);
                let factor = self.form[entry] * if a == b { deflation } else { 1.0 };
                let doubles = &self.stressed[entry * BATCH..][..BATCH];
                let swept = &self.inverses.swept[entry * BATCH..][..BATCH];
                for lane in 0..BATCH {
                    singles[lane] = (doubles[lane] * scales[lane] * share) as f32;
                    needs[lane] -= factor * swept[lane];
                }
                for (lane, single) in singles.into_iter().enumerate() {
                    weights[lane * packed + entry] = single;
                }
            }
            let own = needs.iter().zip(scales).take(batch.filled);
            self.needs
                .extend(own.map(|(&need, scale)| if scale.is_nan() { 0.0 } else { need }));
            count += batch.filled;
        }
    }

    /// The products of some inner subsets with the vectors `part` and `part + 1` of the batch in `inverses`.
    #[inline(always)]
    pub fn products<S: Simd>(
        &self,
        simd: S,
        subsets: &[u32; GROUP],
        part: usize,
    ) -> [[Floats<S>; 2]; GROUP] {
        let (packed, width) = (self.gramians.packed(), BATCH / S::F32_LANES);
        let mut weights: [&[f32]; GROUP] = [&[]; GROUP];
        for k in 0..GROUP {
            weights[k] = &self.weights[subsets[k] as usize * packed..][..packed];
        }
        let mut sums = [[Floats::splat(simd, 0.0); 2]; GROUP];
        let rows = Floats::<S>::vectors(&self.inverses.singles).chunks_exact(width);
        for (entry, row) in (0..packed).zip(rows) {
            let pair = [Floats(simd, row[part]), Floats(simd, row[part + 1])];
            for k in 0..GROUP {
                let weight = Floats::splat(simd, weights[k][entry]);
                sums[k] = [
                    sums[k][0].plus_product(weight, pair[0]),
                    sums[k][1].plus_product(weight, pair[1]),
                ];
            }
        }
        sums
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
