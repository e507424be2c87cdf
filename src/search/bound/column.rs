//! The bounds of one column of a front or of a balance, asked as one.

use crate::model::Structure;
use crate::score::Score;
use crate::search::bound::{Bound, Branch, Pace, Verdict};
use crate::search::node::Node;

/// Every bound of one column, in every goal.
pub(super) struct ColumnTests {
    pub score: &'static Score,
    pub bounds: Vec<Box<dyn Bound>>,
}

impl Clone for ColumnTests {
    fn clone(&self) -> Self {
        Self {
            score: self.score,
            bounds: self.bounds.iter().map(|bound| bound.fork()).collect(),
        }
    }
}

impl ColumnTests {
    pub fn pace(&self) -> Option<Pace> {
        Some(self.bounds.first()?.pace())
    }

    pub fn prunes(&self) -> bool {
        self.pace().is_some_and(|pace| pace.prunes)
    }

    pub fn may_meet(&mut self, structure: &Structure, limit: f64) -> bool {
        self.bounds
            .iter_mut()
            .all(|bound| !bound.applies(limit) || bound.may_meet(structure, limit))
    }

    pub fn least_key(&mut self, structure: &Structure) -> Option<f64> {
        self.bounds.first_mut()?.least_key(structure)
    }

    pub fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        let mut narrowest = None;
        for bound in self
            .bounds
            .iter_mut()
            .filter(|bound| bound.pace().prunes && bound.applies(limit))
        {
            let Verdict::Open(branch) = bound.tighten(node, limit) else {
                return Verdict::Pruned;
            };
            narrowest = Branch::narrower(narrowest, branch);
        }
        Verdict::Open(narrowest)
    }
}
