//! What a checkpoint stores of one search.

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};

use super::failures::Failures;
use super::kept::Kept;
use super::node::Node;
use super::proof::Proof;
use super::tally::Tally;
use super::threads::Findings;
use crate::model::Structure;
use crate::version::Since;

/// What a checkpoint keeps of the errands.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// The seconds of the errands, and of the search proper.
    pub aside: f64,
    pub proper: f64,
    /// The thread-seconds that it took to score the structures that entered the table, and how many those are.
    pub scoring: f64,
    pub entered: f64,
    /// Whether a local search has filled the table from a single column's summits.
    pub has_good_rows: bool,
    pub proof: Proof,
}

/// All that a paused search knows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct State {
    /// False until the local search has run and the shards are dealt.
    pub(super) started: bool,
    pub(super) open: Vec<Node>,
    pub(super) kept: Kept,
    /// Rows from the local search or an errand that belong to another shard. They only set the threshold.
    pub(super) foreign: Vec<Structure>,
    /// How many structures this shard answers for, in little-endian bytes.
    pub(super) owned: Vec<u8>,
    /// Identifies how the space was cut into shards.
    pub partition: [u8; 32],
    pub tally: Tally,
    pub failures: Since<2, Failures>,
    pub(super) ledger: Since<4, Ledger>,
}

impl State {
    pub(super) fn counts(&self) -> (BigUint, BigUint) {
        let unsettled = self.open.iter().map(Node::exact_count).sum();
        (BigUint::from_bytes_le(&self.owned), unsettled)
    }

    /// Marks what an errand has found in other shards. A structure of this shard is new to the table only while it is open.
    pub(super) fn take_in(&mut self, findings: &Findings, is_shard: bool) {
        if is_shard && !findings.entered.is_empty() {
            self.mark_foreign(findings.entered.iter());
        }
    }

    pub(super) fn mark_foreign<'a>(&mut self, structures: impl Iterator<Item = &'a Structure>) {
        let is_foreign = |own: &&Structure| !self.open.iter().any(|node| node.contains(own));
        self.foreign.extend(structures.filter(is_foreign).cloned());
        self.foreign.sort_unstable();
    }
}
