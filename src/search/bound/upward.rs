//! The upward test for `sigma_min` and `loss` (after Cao and Kariwala 2008, 2009).
//!
//! `G G' - level (F F' + I)` may have only as many negative eigenvalues as G has rows to spare, and so may each of its principal
//! submatrices. The fixed rows start an LDL' factorization, whose pivots count them. Once the allowance is used up, a
//! candidate survives only if it would make the next pivot positive.

use pulp::Simd;

use super::margins::PIVOT_FLOOR;
use crate::search::simd::{Aligned, add_scaled, combine, vectors, vectors_mut};

/// The factorization is kept between nodes, which mostly share all but their last fixed row.
#[derive(Clone, Default)]
pub(super) struct Upward {
    level: f64,
    /// The real rows factored so far, as their lanes, and the signs of their pivots.
    factored: Vec<(usize, f64)>,
    /// Rounding moves an entry by less than this share of the terms that make it.
    inflation: f64,
    /// Per factored row: its column of the factor, over every lane.
    columns: Aligned,
    /// Per depth: the pivot that each lane would give.
    pivots: Aligned,
    weights: Vec<f64>,
    overlap: Aligned,
    lanes: usize,
}

impl Upward {
    pub fn new(lanes: usize, depth: usize, inflation: f64) -> Self {
        let columns = Aligned::zeros(depth * lanes);
        let pivots = Aligned::zeros((depth + 1) * lanes);
        Self {
            level: f64::NAN,
            inflation,
            columns,
            pivots,
            overlap: Aligned::zeros(lanes),
            lanes,
            ..Self::default()
        }
    }

    pub fn forget(&mut self) {
        self.level = f64::NAN;
    }

    /// Factors the `fixed` lanes, and returns how many pivots are negative, with the pivot that each lane would give next.
    /// `entries` has a row of lanes for each of the `columns` of G, and then for those of F. `lengths` is each lane's squared
    /// length over both, inflated for rounding.
    #[inline(always)]
    pub fn pivots<S: Simd>(
        &mut self,
        simd: S,
        (entries, lengths): (&[f64], &[f64]),
        columns: usize,
        fixed: impl Iterator<Item = usize>,
        level: f64,
    ) -> (usize, &[f64]) {
        /// The level moves by a digit of the table between a tie and a win. Factoring again for that would gain nothing.
        const REUSABLE: f64 = 2e-9;
        let lanes = self.lanes;
        // A factorization at a level only just lower still gives a valid test.
        if !(level * (1.0 - REUSABLE)..=level).contains(&self.level) {
            self.level = level;
            self.factored.clear();
            self.pivots
                .iter_mut()
                .zip(lengths)
                .for_each(|(pivot, length)| *pivot = length - level);
            let weight = 1.0 + level * (1.0 - self.inflation);
            for row in entries.chunks_exact(lanes).skip(columns) {
                self.pivots
                    .iter_mut()
                    .zip(row)
                    .for_each(|(pivot, entry)| *pivot -= weight * entry * entry);
            }
        }
        let mut depth = 0;
        for lane in fixed {
            if self
                .factored
                .get(depth)
                .is_none_or(|&(known, _)| known != lane)
            {
                self.factored.truncate(depth);
                // Raising a pivot is always safe, and keeps it away from zero.
                let pivot = self.pivots[depth * lanes + lane];
                let least = self.inflation * (lengths[lane] + level) + PIVOT_FLOOR;
                let pivot = if pivot < -least {
                    pivot
                } else {
                    pivot.max(least)
                };
                let (earlier, column) =
                    self.columns[..(depth + 1) * lanes].split_at_mut(depth * lanes);
                self.weights.clear();
                self.weights.extend(entries[lane..].iter().step_by(lanes));
                self.weights[columns..]
                    .iter_mut()
                    .for_each(|weight| *weight *= -self.level);
                combine(simd, column, &self.weights, entries);
                self.weights.clear();
                self.weights.extend(
                    earlier
                        .iter()
                        .skip(lane)
                        .step_by(lanes)
                        .zip(&self.factored)
                        .map(|(entry, (_, sign))| entry * sign),
                );
                combine(simd, &mut self.overlap, &self.weights, earlier);
                add_scaled(simd, column, -1.0, &self.overlap);

                let (before, after) = self.pivots[depth * lanes..][..2 * lanes].split_at_mut(lanes);
                let scale = simd.splat_f64s(pivot.abs().sqrt().recip());
                let weight = simd.splat_f64s(self.inflation - pivot.signum());
                let pairs = vectors::<S>(before).iter().zip(vectors_mut::<S>(after));
                for (entry, (&before, after)) in vectors_mut::<S>(column).iter_mut().zip(pairs) {
                    *entry = simd.mul_f64s(*entry, scale);
                    *after = simd.mul_add_e_f64s(simd.mul_f64s(*entry, weight), *entry, before);
                }
                self.factored.push((lane, pivot.signum()));
            }
            depth += 1;
        }
        (
            self.factored[..depth]
                .iter()
                .filter(|(_, sign)| *sign < 0.0)
                .count(),
            &self.pivots[depth * lanes..][..lanes],
        )
    }
}
