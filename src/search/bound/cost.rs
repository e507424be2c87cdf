//! The bound for `cost`: what is fixed, plus the cheapest of the rest.

use pulp::Simd;

use super::{Kernel, Pace, Verdict};
use crate::model::{Side, Sides, Structure};
use crate::score::Scorer;
use crate::search::node::Node;

/// Covers the rounding of a sum taken in another order.
const MARGIN: f64 = 1.0 + 1e-13;

#[derive(Clone)]
pub(super) struct Cost(Sides<Vec<f64>>);

impl Cost {
    pub fn new(scorer: &Scorer) -> Self {
        Self(
            scorer
                .plant
                .variables
                .map(|variables| variables.iter().map(|variable| variable.cost).collect()),
        )
    }

    fn of(&self, side: Side, variables: &[usize]) -> f64 {
        variables
            .iter()
            .map(|&variable| self.0[side][variable])
            .sum()
    }
}

impl Kernel for Cost {
    fn tighten<S: Simd>(&mut self, _: S, node: &mut Node, limit: f64) -> Verdict {
        let cheapest = Sides::from_fn(|side| {
            let mut open = node[side].open.clone();
            open.sort_by(|&a, &b| self.0[side][a].total_cmp(&self.0[side][b]));
            open.truncate(node[side].room);
            open
        });
        let least: f64 = Side::BOTH
            .iter()
            .map(|&side| self.of(side, &node[side].fixed) + self.of(side, &cheapest[side]))
            .sum();
        let spare = limit * MARGIN - least;
        for side in Side::BOTH {
            let dearest = cheapest[side]
                .last()
                .map_or(0.0, |&variable| self.0[side][variable]);
            node[side]
                .open
                .retain(|&variable| self.0[side][variable] <= dearest + spare);
        }
        if spare >= 0.0 && node.settle() {
            Verdict::Open(None)
        } else {
            Verdict::Pruned
        }
    }

    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        self.of(Side::Outputs, &structure.outputs) + self.of(Side::Inputs, &structure.inputs)
            <= limit * MARGIN
    }

    fn pace(&self) -> Pace {
        Pace::OF_SUMS
    }
}
