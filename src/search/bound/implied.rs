//! The bound of one column in the service of another, whose limit implies one on it.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Bound, Pace, Pass, Verdict};
use crate::model::Structure;
use crate::search::node::Node;

pub(super) struct Implied {
    bound: Box<dyn Bound>,
    /// `None` where nothing follows.
    limit: Arc<dyn Fn(f64) -> Option<f64> + Send + Sync>,
}

impl Implied {
    pub fn boxed(
        bound: Box<dyn Bound>,
        limit: impl Fn(f64) -> Option<f64> + Send + Sync + 'static,
    ) -> Box<dyn Bound> {
        Box::new(Self {
            bound,
            limit: Arc::new(limit),
        })
    }
}

impl Bound for Implied {
    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        (self.limit)(limit).map_or(Verdict::Open(None), |limit| self.bound.tighten(node, limit))
    }

    fn scan(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        let Some(first) = (self.limit)(limit) else {
            return node.for_each(|structure| pass(structure).map_continue(drop));
        };
        let implied = &self.limit;
        self.bound.scan(node, first, &mut |structure| {
            pass(structure).map_continue(|limit| implied(limit).unwrap_or(first))
        })
    }

    fn may_meet(&mut self, structure: &Structure, limit: f64) -> bool {
        (self.limit)(limit).is_none_or(|limit| self.bound.may_meet(structure, limit))
    }

    fn applies(&self, limit: f64) -> bool {
        (self.limit)(limit).is_some_and(|limit| self.bound.applies(limit))
    }

    fn pace(&self) -> Pace {
        Pace {
            is_partial: true,
            ..self.bound.pace()
        }
    }

    fn fork(&self) -> Box<dyn Bound> {
        Box::new(Self {
            bound: self.bound.fork(),
            limit: self.limit.clone(),
        })
    }
}
