//! The structures that might belong in a table, but whose scores could not be computed.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::model::Structure;

/// This many are kept by name, so that one that is met twice counts once.
const LISTED: usize = 10_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Failures {
    listed: BTreeSet<Structure>,
    unlisted: u64,
}

impl Failures {
    pub(super) fn add(&mut self, structure: Structure) {
        self.listed.insert(structure);
        if self.listed.len() > LISTED {
            self.listed.pop_last();
            self.unlisted += 1;
        }
    }

    pub fn absorb(&mut self, other: Self) {
        self.unlisted += other.unlisted;
        for structure in other.listed {
            self.add(structure);
        }
    }

    /// Forgets those that are known not to belong in the table after all.
    pub(super) fn dismiss(&mut self, mut is_ruled_out: impl FnMut(&Structure) -> bool) {
        self.listed.retain(|structure| !is_ruled_out(structure));
    }

    pub fn count(&self) -> u64 {
        self.listed.len() as u64 + self.unlisted
    }

    /// In variable order.
    pub fn first(&self) -> Option<&Structure> {
        self.listed.first()
    }
}
