//! What is known of a structure's keys against a front, and whether that rules it out.

use crate::model::Structure;
use crate::number::eased;
use crate::score::Score;
use crate::search::front::{Front, Point};

/// A limit on one column: to beat one of the front's levels, or to tie with it. Each is looser than the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hurdle(pub usize);

impl Hurdle {
    pub fn to_beat(place: usize) -> Self {
        Self(2 * place)
    }

    pub fn to_tie(place: usize) -> Self {
        Self(2 * place + 1)
    }

    /// The worst unrounded score that clears it.
    pub fn limit(self, column: &Score, levels: &[f64]) -> f64 {
        column.score(eased(levels[self.0 / 2], self.0.is_multiple_of(2)))
    }

    /// The loosest that a key fails.
    pub fn failed_by(key: f64, levels: &[f64]) -> Option<Self> {
        let place = levels
            .partition_point(|&level| level <= key)
            .checked_sub(1)?;
        Some(if levels[place] == key {
            Self::to_beat(place)
        } else {
            Self::to_tie(place)
        })
    }
}

pub(super) struct Evidence<'a> {
    pub front: &'a Front,
    /// Per column: the loosest hurdle that is known to be failed.
    pub failed: Vec<Option<Hurdle>>,
}

/// Whether the structures in question all come after this one in variable order.
pub(super) type IsAfter<'a> = &'a dyn Fn(&Structure) -> bool;

impl<'a> Evidence<'a> {
    /// All that is known at first is that no key beats the ideal.
    pub fn new(front: &'a Front, columns: impl Iterator<Item = &'static Score>) -> Self {
        let failed = columns
            .zip(&front.levels)
            .map(|(column, levels)| Hurdle::failed_by(column.ideal_key(), levels));
        Self {
            front,
            failed: failed.collect(),
        }
    }

    pub fn add(&mut self, column: usize, failed: Option<Hurdle>) {
        self.failed[column] = self.failed[column].max(failed);
    }

    /// Finds by bisection the loosest hurdle that `may_clear` denies. Only a denial counts, so the test need not be monotone.
    pub fn probe(&mut self, column: usize, mut may_clear: impl FnMut(Hurdle) -> bool) {
        let mut low = self.failed[column].map_or(0, |failed| failed.0 + 1);
        let mut high = 2 * self.front.levels[column].len();
        while low < high {
            let middle = low.midpoint(high);
            if may_clear(Hurdle(middle)) {
                high = middle;
            } else {
                self.failed[column] = Some(Hurdle(middle));
                low = middle + 1;
            }
        }
    }

    /// The hurdle that this column must clear, lest some point dominate. `None` if no point is as good in all the others.
    pub fn needed(&self, column: usize, is_after: IsAfter) -> Option<Hurdle> {
        let of_point = |point: &Point| {
            let mut is_behind = false;
            for (other, &place) in point
                .places
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != column)
            {
                if self.failed[other] < Some(Hurdle::to_beat(place)) {
                    return None;
                }
                is_behind |= self.failed[other] >= Some(Hurdle::to_tie(place));
            }
            if is_behind || point.closed_by.as_ref().is_some_and(is_after) {
                Some(Hurdle::to_beat(point.places[column]))
            } else {
                Some(Hurdle::to_tie(point.places[column]))
            }
        };
        self.front.points.iter().filter_map(of_point).min()
    }

    pub fn rules_out(&self, is_after: IsAfter) -> bool {
        self.needed(0, is_after)
            .is_some_and(|needed| Some(needed) <= self.failed[0])
    }
}
