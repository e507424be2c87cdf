//! How much work a search has done.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// Sets of structures that were pruned, split or gone through.
    pub nodes: u64,
    /// Structures given to the accurate method.
    pub scored: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.nodes += other.nodes;
        self.scored += other.scored;
    }
}
