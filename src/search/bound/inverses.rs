//! The Gramians of a batch of subsets of one side, and their inverses, with one subset in each SIMD lane.

use pulp::Simd;

use super::batches::{BATCH, Batches};
use super::gramians::Gramians;
use crate::model::Side;
use crate::search::node::Choice;
use crate::search::simd::{Aligned, padded, vectors, vectors_mut};

/// The vectors of lanes that are worked on together, in registers. The widest make a whole batch.
pub(super) const TOGETHER: usize = 4;

/// Entries are scaled down to this, which only passes more, so that single precision cannot overflow.
pub(super) const LARGEST: f64 = 1e16;

/// The place of an entry of a symmetric matrix in its upper triangle, by rows.
#[inline(always)]
pub(super) fn packed_place(order: usize, a: usize, b: usize) -> usize {
    let row = a.min(b);
    row * (2 * order - row - 1) / 2 + a.max(b)
}

/// Each matrix is stored as its upper triangle, with a row of lanes for each entry.
#[derive(Clone)]
pub(super) struct Inverses {
    /// Row k holds the fixed variables plus the first k chosen, so most subsets cost one addition.
    prefixes: Aligned,
    pub sums: Aligned,
    /// Minus the inverses.
    pub swept: Aligned,
    /// The inverses, each scaled down if it is very large.
    pub singles: Aligned<f32>,
}

impl Inverses {
    pub fn new(gramians: &Gramians) -> Self {
        let length = gramians.packed() * BATCH;
        Self {
            prefixes: Aligned::default(),
            sums: Aligned::zeros(length),
            swept: Aligned::zeros(length),
            singles: Aligned::zeros(length),
        }
    }

    /// Comes before the first batch of a choice.
    pub fn begin(&mut self, gramians: &Gramians, side: Side, choice: &Choice) {
        self.prefixes = Aligned::zeros((choice.room + 1) * padded(gramians.packed()));
        for &variable in &choice.fixed {
            self.prefixes
                .iter_mut()
                .zip(gramians.triangle(side, variable))
                .for_each(|(sum, term)| *sum += term);
        }
    }

    /// Sums and inverts a batch, and rounds the inverses. Batches in variable order must all be given, in turn.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, gramians: &Gramians, side: Side, batch: &Batches) {
        self.invert(simd, gramians, side, batch);
        self.round(gramians.order, batch.filled);
    }

    /// The same without `singles`.
    #[inline(always)]
    pub fn invert<S: Simd>(&mut self, simd: S, gramians: &Gramians, side: Side, batch: &Batches) {
        let (Choice { open, room, .. }, width) = (batch.choice, padded(gramians.packed()));
        for lane in 0..batch.filled {
            for depth in batch.changed[lane]..*room {
                let (before, sum) = self.prefixes[depth * width..][..2 * width].split_at_mut(width);
                let term = gramians.triangle(side, open[batch.places[lane * room + depth]]);
                for ((sum, &before), &term) in vectors_mut::<S>(sum)
                    .iter_mut()
                    .zip(vectors::<S>(before))
                    .zip(vectors::<S>(term))
                {
                    *sum = simd.add_f64s(before, term);
                }
            }
            let sum = &self.prefixes[room * width..];
            for (row, &sum) in self.sums.chunks_exact_mut(BATCH).zip(sum) {
                row[lane] = sum;
            }
        }
        self.sweep(simd, gramians.order, batch.filled);
    }

    /// The symmetric sweep, which for a positive definite matrix is a Cholesky inverse.
    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, order: usize, filled: usize) {
        self.swept.copy_from_slice(&self.sums);
        let work = vectors_mut::<S>(&mut self.swept)
            .as_chunks_mut::<TOGETHER>()
            .0;
        let width = BATCH / S::F64_LANES / TOGETHER;
        for part in 0..filled.div_ceil(S::F64_LANES * TOGETHER) {
            let at = |a: usize, b: usize| packed_place(order, a, b) * width + part;
            for k in 0..order {
                let mut pivot = work[at(k, k)];
                for own in &mut pivot {
                    *own = simd.div_f64s(simd.splat_f64s(-1.0), *own);
                }
                work[at(k, k)] = pivot;
                // Row a needs the entries of column k from a on, so the earlier ones can be scaled as it goes.
                for a in (0..order).filter(|&a| a != k) {
                    let mut factors = work[at(a, k)];
                    for v in 0..TOGETHER {
                        factors[v] = simd.mul_f64s(factors[v], pivot[v]);
                    }
                    for b in (a..order).filter(|&b| b != k) {
                        let (source, target) = (work[at(b, k)], &mut work[at(a, b)]);
                        for v in 0..TOGETHER {
                            target[v] = simd.mul_add_e_f64s(factors[v], source[v], target[v]);
                        }
                    }
                    for v in 0..TOGETHER {
                        work[at(a, k)][v] = simd.neg_f64s(factors[v]);
                    }
                }
            }
        }
    }

    /// An unfilled lane is made large, so that it seldom raises a false alarm.
    #[inline(always)]
    fn round(&mut self, order: usize, filled: usize) {
        let mut scales = [0.0; BATCH];
        for k in 0..order {
            scales
                .iter_mut()
                .zip(&self.swept[packed_place(order, k, k) * BATCH..])
                .for_each(|(trace, entry)| *trace -= entry);
        }
        scales
            .iter_mut()
            .for_each(|trace| *trace = -(LARGEST / *trace).min(1.0));
        for (entry, (singles, doubles)) in self
            .singles
            .chunks_exact_mut(BATCH)
            .zip(self.swept.chunks_exact(BATCH))
            .enumerate()
        {
            for lane in 0..BATCH {
                singles[lane] = (doubles[lane] * scales[lane]) as f32;
            }
            singles[filled..].fill(if entry == 0 { f32::MAX } else { 0.0 });
        }
    }
}
