//! The best structures found so far: a table of fixed length, or a Pareto front.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::front::Front;
use super::ranked::{Ranked, dominates};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Kept {
    capacity: usize,
    pub entries: BTreeSet<Ranked>,
    #[serde(skip)]
    front: OnceLock<Arc<Front>>,
}

impl Kept {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            entries: BTreeSet::new(),
            front: OnceLock::new(),
        }
    }

    /// The row that a newcomer must beat, once the table is full. A front has none.
    pub fn threshold(&self) -> Option<&Ranked> {
        self.entries
            .last()
            .filter(|last| self.entries.len() >= self.capacity && last.further_keys.is_empty())
    }

    /// The points that a newcomer must not be dominated by, if this is a front that has any.
    pub fn front(&self) -> Option<&Arc<Front>> {
        if self.entries.first()?.further_keys.is_empty() {
            return None;
        }
        Some(
            self.front
                .get_or_init(|| Arc::new(Front::new(&self.entries, self.most_ties()))),
        )
    }

    /// A front is kept whole, since a later find may clear its first rows away. Only ties past a table's length can never
    /// be listed. One more is kept, to show that there are more.
    fn most_ties(&self) -> usize {
        self.capacity + 1
    }

    /// Returns whether the entry is new, though it may not have stayed.
    pub fn offer(&mut self, entry: Ranked) -> bool {
        if self.entries.contains(&entry) {
            return false;
        } else if !entry.further_keys.is_empty() {
            self.offer_to_front(entry);
            return true;
        }
        self.entries.insert(entry);
        if self.entries.len() > self.capacity {
            self.entries.pop_last();
        }
        true
    }

    fn offer_to_front(&mut self, entry: Ranked) {
        let keys = entry.keys();
        if self
            .front()
            .is_some_and(|front| !front.wants(&keys, &entry.structure))
        {
            return;
        }
        let end = Ranked::last_with(&keys);
        if !self
            .entries
            .range(..&end)
            .next_back()
            .is_some_and(|before| before.ties_with(&entry))
        {
            self.entries
                .retain(|own| own < &entry || !dominates(&keys, &own.keys()));
            self.front.take();
        }
        self.entries.insert(entry);
        if self.entries.len() < self.most_ties() {
            return;
        }
        let mut ties = self
            .entries
            .range(..&end)
            .rev()
            .take_while(|own| own.ties_with(&end));
        let last = ties.next().cloned();
        let count = 1 + ties.count();
        if count >= self.most_ties() {
            self.front.take();
        }
        if let Some(last) = last.filter(|_| count > self.most_ties()) {
            self.entries.remove(&last);
        }
    }
}
