//! The upward test for `sigma_min` of a square structure (Cao and Kariwala 2008).
//!
//! `G G' - level I` must be positive definite, and so must each of its principal submatrices. So the fixed rows start a
//! Cholesky factorization, and a candidate survives only if it would make the next pivot positive.

use pulp::Simd;

use crate::search::simd::{Aligned, add_scaled, combine, vectors, vectors_mut};

/// The factorization is kept between nodes, which mostly share all but their last fixed row.
#[derive(Clone, Default)]
pub(super) struct Upward {
    level: f64,
    /// The real rows factored so far, as their lanes.
    factored: Vec<usize>,
    /// Per factored row: its column of the factor, over every lane.
    columns: Aligned,
    /// Per depth: the pivot that each lane would give.
    pivots: Aligned,
    weights: Vec<f64>,
    overlap: Aligned,
    lanes: usize,
}

impl Upward {
    pub fn new(lanes: usize, depth: usize) -> Self {
        let (columns, pivots) = (Aligned::zeros(depth * lanes), Aligned::zeros((depth + 1) * lanes));
        Self { level: f64::NAN, columns, pivots, overlap: Aligned::zeros(lanes), lanes, ..Self::default() }
    }

    pub fn forget(&mut self) {
        self.level = f64::NAN;
    }

    /// Each lane's next pivot once the `fixed` lanes are factored, or `None` if those fail by themselves.
    /// `entries` has a row of lanes per column of G, and `lengths` is each lane's squared length, inflated for rounding.
    #[inline(always)]
    pub fn pivots<S: Simd>(
        &mut self,
        simd: S,
        (entries, lengths): (&[f64], &[f64]),
        fixed: impl Iterator<Item = usize>,
        level: f64,
    ) -> Option<&[f64]> {
        let lanes = self.lanes;
        // A factorization at a level only just lower still gives a valid test.
        if !(level * (1.0 - 2e-9)..=level).contains(&self.level) {
            self.level = level;
            self.factored.clear();
            self.pivots.iter_mut().zip(lengths).for_each(|(pivot, length)| *pivot = length - level);
        }
        let mut depth = 0;
        for lane in fixed {
            if self.factored.get(depth) != Some(&lane) {
                self.factored.truncate(depth);
                let pivot = self.pivots[depth * lanes + lane];
                if pivot <= 0.0 {
                    return None;
                }
                let (earlier, column) = self.columns[..(depth + 1) * lanes].split_at_mut(depth * lanes);
                self.weights.clear();
                self.weights.extend(entries[lane..].iter().step_by(lanes));
                combine(simd, column, &self.weights, entries);
                self.weights.clear();
                self.weights.extend(earlier.iter().skip(lane).step_by(lanes));
                combine(simd, &mut self.overlap, &self.weights, earlier);
                add_scaled(simd, column, -1.0, &self.overlap);

                let (before, after) = self.pivots[depth * lanes..][..2 * lanes].split_at_mut(lanes);
                let scale = simd.splat_f64s(pivot.sqrt().recip());
                let pairs = vectors::<S>(before).iter().zip(vectors_mut::<S>(after));
                for (entry, (&before, after)) in vectors_mut::<S>(column).iter_mut().zip(pairs) {
                    *entry = simd.mul_f64s(*entry, scale);
                    *after = simd.negate_mul_add_e_f64s(*entry, *entry, before);
                }
                self.factored.push(lane);
            }
            depth += 1;
        }
        Some(&self.pivots[depth * lanes..][..lanes])
    }
}
