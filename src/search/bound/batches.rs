//! The subsets of one side, as many at a time as fill the SIMD lanes.

use crate::search::node::{Choice, Subsets};

/// Subsets per batch.
pub(super) const BATCH: usize = 32;

/// The most subsets that are sorted together, which is under a megabyte.
const WINDOW: usize = 512 * BATCH;

/// The subsets of a choice, a batch at a time.
pub(super) struct Batches<'a> {
    pub choice: &'a Choice,
    subsets: Subsets<'a>,
    /// Per lane: its places among the open variables, and the first of them that differs from the subset before.
    pub places: Vec<usize>,
    pub changed: [usize; BATCH],
    pub filled: usize,
    /// For batches by strength: the places of some subsets, and the strength and number of each that is left, the strongest last.
    window: Vec<usize>,
    waiting: Vec<(f64, usize)>,
}

impl<'a> Batches<'a> {
    pub fn new(choice: &'a Choice) -> Self {
        Self {
            choice,
            subsets: choice.subsets(),
            places: vec![0; BATCH * choice.room],
            changed: [0; BATCH],
            filled: 0,
            window: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// Returns false once none is left.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        let room = self.choice.room;
        self.filled = 0;
        while self.filled < BATCH
            && let Some(changed) = self.subsets.advance()
        {
            self.changed[self.filled] = changed;
            self.places[self.filled * room..][..room].copy_from_slice(&self.subsets.places);
            self.filled += 1;
        }
        self.filled > 0
    }

    /// As `advance`, but subsets of like strength come together. That is the sum of their variables' `terms`, and the
    /// batch's greatest is returned.
    pub fn advance_by_strength(&mut self, terms: &[f64]) -> Option<f64> {
        let Choice { fixed, open, room } = self.choice;
        if self.waiting.is_empty() {
            self.window.clear();
            let of_fixed: f64 = fixed.iter().map(|&variable| terms[variable]).sum();
            while self.waiting.len() < WINDOW && self.subsets.advance().is_some() {
                let places = &self.subsets.places;
                let own: f64 = places.iter().map(|&place| terms[open[place]]).sum();
                self.waiting.push((of_fixed + own, self.waiting.len()));
                self.window.extend(places);
            }
            self.waiting.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        }
        let greatest = self.waiting.last()?.0;
        self.filled = self.waiting.len().min(BATCH);
        let taken = self.waiting.drain(self.waiting.len() - self.filled..);
        for (lane, (_, number)) in taken.enumerate() {
            self.places[lane * room..][..*room]
                .copy_from_slice(&self.window[number * room..][..*room]);
        }
        self.changed.fill(0);
        Some(greatest)
    }

    /// The variables of a lane: the fixed ones, and then the chosen ones.
    #[inline(always)]
    pub fn variables(&self, lane: usize) -> impl Iterator<Item = usize> {
        let Choice { fixed, open, room } = self.choice;
        let chosen = self.places[lane * room..][..*room].iter();
        fixed
            .iter()
            .copied()
            .chain(chosen.map(|&place| open[place]))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn batches_by_strength_hold_each_subset_once_and_none_stronger_than_stated() {
        let terms: Vec<f64> = (0..60).map(|k| f64::from(k * 37 % 11)).collect();
        for room in [0, 1, 3] {
            let choice = Choice {
                fixed: vec![3],
                open: (5..60).collect(),
                room,
            };
            let (mut batch, mut seen) = (Batches::new(&choice), HashSet::new());
            while let Some(greatest) = batch.advance_by_strength(&terms) {
                for lane in 0..batch.filled {
                    assert!(batch.variables(lane).map(|own| terms[own]).sum::<f64>() <= greatest);
                    assert!(seen.insert(Vec::from_iter(batch.variables(lane))));
                }
            }
            assert_eq!(seen.len() as f64, choice.count().round());
        }
    }
}
