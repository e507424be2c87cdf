//! A structure with its keys.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::model::Structure;
use crate::version::Since;

/// Sorts as the table does: by the keys in turn, and ties by variable order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ranked {
    pub key: f64,
    pub structure: Structure,
    /// On a front: the keys of the ranking columns after the first.
    pub further_keys: Since<3, Vec<f64>>,
}

impl Ranked {
    pub fn new(key: f64, structure: Structure) -> Self {
        Self {
            key,
            structure,
            further_keys: Since::default(),
        }
    }

    pub fn with_keys(keys: &[f64], structure: Structure) -> Self {
        Self {
            key: keys[0],
            structure,
            further_keys: keys[1..].to_vec().into(),
        }
    }

    /// No structure comes after this one, so whatever ties with it comes before.
    pub fn last_with(keys: &[f64]) -> Self {
        Self::with_keys(keys, Structure::from_fn(|_| vec![usize::MAX]))
    }

    pub fn keys(&self) -> Vec<f64> {
        [&[self.key], &self.further_keys[..]].concat()
    }

    pub fn ties_with(&self, other: &Self) -> bool {
        self.key == other.key && self.further_keys == other.further_keys
    }

    pub fn is_beaten_by(&self, key: f64, structure: &Structure) -> bool {
        key.total_cmp(&self.key)
            .then_with(|| structure.cmp(&self.structure))
            .is_lt()
    }
}

impl Eq for Ranked {}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_keys = self
            .key
            .total_cmp(&other.key)
            .then_with(|| in_turn(&self.further_keys, &other.further_keys));
        by_keys.then_with(|| self.structure.cmp(&other.structure))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Compares by the first key that differs.
pub(crate) fn in_turn(first: &[f64], second: &[f64]) -> Ordering {
    first
        .iter()
        .zip(second)
        .map(|(a, b)| a.total_cmp(b))
        .fold(Ordering::Equal, Ordering::then)
}

/// Whether `first` is better in some key, and worse in none.
pub(crate) fn dominates(first: &[f64], second: &[f64]) -> bool {
    first.iter().zip(second).all(|(a, b)| a <= b) && first != second
}
