//! The bound for `dead_time`. Every variable is paired with some other, so it has at least the delay of its quickest element.

use std::sync::Arc;

use pulp::Simd;

use super::{Kernel, Pace, Verdict};
use crate::linalg::Matrix;
use crate::model::{Side, Structure};
use crate::score::{Scorer, has_delays};
use crate::search::node::Node;

#[derive(Clone)]
pub(super) struct DeadTime {
    delays: Arc<Matrix>,
}

impl DeadTime {
    pub fn new(scorer: &Scorer) -> Option<Self> {
        let plant = &scorer.plant;
        has_delays(scorer).then(|| Self {
            delays: Arc::new(
                plant
                    .delays
                    .map_with_location(|i, j, _| plant.dead_time(i, j)),
            ),
        })
    }

    fn delay(&self, side: Side, variable: usize, partner: usize) -> f64 {
        match side {
            Side::Outputs => self.delays[(variable, partner)],
            Side::Inputs => self.delays[(partner, variable)],
        }
    }

    fn least(&self, structure: &Structure) -> f64 {
        let quickest = |side: Side, variable: usize| {
            let partners = structure[side.other()].iter();
            let delays = partners.map(|&partner| self.delay(side, variable, partner));
            delays.fold(f64::INFINITY, f64::min)
        };
        let of_side = |side| structure[side].iter().map(move |&own| quickest(side, own));
        Side::BOTH.into_iter().flat_map(of_side).fold(0.0, f64::max)
    }
}

impl Kernel for DeadTime {
    fn tighten<S: Simd>(&mut self, _: S, node: &mut Node, limit: f64) -> Verdict {
        for side in Side::BOTH {
            let partners: Vec<usize> = node[side.other()].available().collect();
            let can_pair = |variable: &usize| {
                let is_quick = |&partner: &usize| self.delay(side, *variable, partner) <= limit;
                partners.iter().any(is_quick)
            };
            node[side].open.retain(can_pair);
            if !node[side].fixed.iter().all(can_pair) || !node[side].settle() {
                return Verdict::Pruned;
            }
        }
        Verdict::Open(None)
    }

    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        self.least(structure) <= limit
    }

    fn least_key<S: Simd>(&mut self, _: S, structure: &Structure) -> Option<f64> {
        Some(self.least(structure))
    }

    fn pace(&self) -> Pace {
        Pace {
            is_partial: true,
            ..Pace::OF_SUMS
        }
    }
}
