//! Whether it pays to go on branching, when a bound sees only a part of what is wanted.
//!
//! A scan tests a structure in about a nanosecond, but only in large blocks. Branching cuts those up, and is worth that only
//! while the bound keeps removing enough. How much it removes depends on the limit and on the size of a node, so it is recorded.

use super::node::Node;
use crate::model::Side;

/// Nodes within a factor of four in size share a record.
const CLASSES: usize = 40;

/// The weight that a record keeps against each new node.
const MEMORY: f64 = 0.98;

/// In seconds. These are measured, and only steer the search: laying out one subset, starting a block, and bounding a
/// node for each open variable.
const PER_SUBSET: f64 = 4e-7;
const PER_BLOCK: f64 = 3e-6;
const PER_VARIABLE: f64 = 1e-7;

/// What a bound removes is what a scan gets through quickest, so a halving must remove this much more to pay.
const EASY_SHARE: f64 = 0.25;

#[derive(Clone, Copy)]
struct Record {
    /// The shares of nodes that the bound removed, and the halvings that their splits came to.
    removed: f64,
    halvings: f64,
}

pub(super) struct Bite([Record; CLASSES]);

impl Default for Bite {
    fn default() -> Self {
        let hopeful = Record {
            removed: 2.0,
            halvings: 1.0,
        };
        Self([hopeful; CLASSES])
    }
}

fn class(count: f64) -> usize {
    ((0.5 * count.log2()) as usize).min(CLASSES - 1)
}

impl Bite {
    /// Records that the bound left so many of a node's structures.
    pub fn has_tightened(&mut self, before: f64, after: f64) {
        let record = &mut self.0[class(before)];
        record.removed = MEMORY * record.removed + (1.0 - after / before.max(1.0));
        record.halvings *= MEMORY;
    }

    /// An uneven split costs less than a halving, and can be expected to bring less. Its entropy weighs that.
    pub fn has_split(&mut self, parts: [f64; 2]) {
        let whole = parts[0] + parts[1];
        let entropy = |part: f64| -part / whole * (part / whole).max(f64::MIN_POSITIVE).log2();
        if whole > 0.0 && whole.is_finite() {
            self.0[class(whole)].halvings += entropy(parts[0]) + entropy(parts[1]);
        }
    }

    /// Whether halving one side of the node is likely to save more of a scan at this pace than it adds.
    pub fn pays(&self, node: &Node, side: Side, seconds_per_structure: f64) -> bool {
        let count = node.count();
        let layout = PER_SUBSET * (node.outputs.count() + node.inputs.count());
        let scan = seconds_per_structure * count + layout + PER_BLOCK;
        let variables = (node.outputs.open.len() + node.inputs.open.len()) as f64;
        // The other side is then laid out twice.
        let added = PER_SUBSET * node[side.other()].count() + PER_BLOCK + PER_VARIABLE * variables;
        let Record { removed, halvings } = self.0[class(count)];
        removed > halvings * (added / scan + EASY_SHARE)
    }
}
