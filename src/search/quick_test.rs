//! A bound in the service of the ranking or of one requirement, with a record of how fast it scans.

use super::bound::{Bound, Pace};
use crate::model::Structure;

/// A test that led slowly is tried again once the scans have gone on this many times as long as it took. The threshold
/// moves, and so does the region being searched.
const PATIENCE: f64 = 50.0;

/// The weight that the record so far keeps against each new block.
const MEMORY: f64 = 0.75;

pub(super) struct QuickTest {
    pub bound: Box<dyn Bound>,
    /// The limit of a requirement. The ranking's limit comes from the threshold.
    pub required: Option<f64>,
    pub pace: Pace,
    /// The blocks that it has led of late, and the time that they took with the other tests' following.
    structures: f64,
    seconds: f64,
    stale_at: f64,
}

impl Clone for QuickTest {
    fn clone(&self) -> Self {
        Self::new(self.bound.fork(), self.required)
    }
}

impl QuickTest {
    pub fn new(bound: Box<dyn Bound>, required: Option<f64>) -> Self {
        Self {
            pace: bound.pace(),
            bound,
            required,
            structures: 0.0,
            seconds: 0.0,
            stale_at: 0.0,
        }
    }

    pub fn is_of_ranking(&self) -> bool {
        self.required.is_none()
    }

    /// The limit to test against, if there is one that this test can do something with.
    pub fn limit(&self, of_ranking: Option<f64>) -> Option<f64> {
        self.required
            .or(of_ranking)
            .filter(|&limit| self.bound.applies(limit))
    }

    pub fn passes(&mut self, structure: &Structure, of_ranking: Option<f64>) -> bool {
        self.limit(of_ranking)
            .is_none_or(|limit| self.bound.may_meet(structure, limit))
    }

    /// Seconds for each structure. A test that is quick but passes nearly everything is a poor leader, and only a trial shows
    /// that. `clock` is the time that all scans have taken.
    pub fn cost_as_leader(&self, clock: f64) -> f64 {
        if clock < self.stale_at {
            self.seconds / self.structures
        } else {
            self.pace.seconds_per_structure
        }
    }

    pub fn has_led(&mut self, structures: f64, seconds: f64, clock: f64) {
        self.structures = MEMORY * self.structures + structures;
        self.seconds = MEMORY * self.seconds + seconds;
        self.stale_at = clock + PATIENCE * seconds;
    }
}
