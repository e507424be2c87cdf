//! The row that a structure must beat, as a limit on its unrounded score.

use super::kept::Ranked;
use super::node::Node;
use super::problem::Problem;
use crate::model::Structure;
use crate::number::eased;

/// A limit that every score meets.
pub(super) fn no_limit(problem: &Problem) -> f64 {
    problem.rank_by().score(f64::INFINITY).max(0.0)
}

#[derive(Clone)]
pub(super) struct Threshold {
    pub entry: Ranked,
    to_tie: f64,
    /// `None` if the row has the best score that there can be.
    to_beat: Option<f64>,
}

impl Threshold {
    pub fn new(problem: &Problem, entry: Ranked) -> Self {
        let column = problem.rank_by();
        let [to_tie, to_beat] = [false, true].map(|strictly| column.score(eased(entry.key, strictly)));
        Self { to_beat: (column.key(column.ideal) != Some(entry.key)).then_some(to_beat), entry, to_tie }
    }

    /// The worst score that a structure of the node may have; `None` if no score would do.
    /// A structure that comes later in variable order loses a tie, which is what lets a plateau of ties be pruned.
    pub fn limit(&self, node: &Node) -> Option<f64> {
        if node.comes_after(&self.entry.structure) { self.to_beat } else { Some(self.to_tie) }
    }

    /// The same for one structure.
    pub fn limit_of(&self, structure: &Structure) -> Option<f64> {
        if *structure > self.entry.structure { self.to_beat } else { Some(self.to_tie) }
    }
}
