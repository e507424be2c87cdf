//! The best structures found so far.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::model::Structure;

/// Sorts as the table does: by key, and ties by variable order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ranked {
    pub key: f64,
    pub structure: Structure,
}

impl Ranked {
    pub fn is_beaten_by(&self, key: f64, structure: &Structure) -> bool {
        key.total_cmp(&self.key).then_with(|| structure.cmp(&self.structure)).is_lt()
    }
}

impl Eq for Ranked {}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.total_cmp(&other.key).then_with(|| self.structure.cmp(&other.structure))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Kept {
    capacity: usize,
    pub entries: BTreeSet<Ranked>,
}

impl Kept {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, entries: BTreeSet::new() }
    }

    /// The row that a newcomer must beat, once the table is full.
    pub fn threshold(&self) -> Option<&Ranked> {
        self.entries.last().filter(|_| self.entries.len() >= self.capacity)
    }

    pub fn offer(&mut self, entry: Ranked) {
        self.entries.insert(entry);
        if self.entries.len() > self.capacity {
            self.entries.pop_last();
        }
    }
}
