//! The least distance between two outputs, and between two inputs.

use serde::{Deserialize, Serialize};

use super::node::Node;
use crate::model::{Side, Sides, Structure};

/// On a grid, sites that are exactly the distance apart may come out closer by this share.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spacing {
    pub distance: f64,
    /// Of every variable. One without a position excludes no other.
    pub positions: Sides<Vec<Option<[f64; 3]>>>,
}

impl Spacing {
    fn are_close(&self, side: Side, first: usize, second: usize) -> bool {
        let positions = self.positions[side][first].zip(self.positions[side][second]);
        positions.is_some_and(|(a, b)| {
            let square: f64 = a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum();
            square < (1.0 - ROUNDING) * self.distance * self.distance
        })
    }

    /// The pairs of one side that are too close.
    pub fn clashes<'a>(
        &'a self,
        side: Side,
        chosen: &'a [usize],
    ) -> impl Iterator<Item = [usize; 2]> {
        let pairs = (0..chosen.len())
            .flat_map(move |k| chosen[..k].iter().map(move |&earlier| [earlier, chosen[k]]));
        pairs.filter(move |&[first, second]| self.are_close(side, first, second))
    }

    pub fn allows(&self, structure: &Structure) -> bool {
        Side::BOTH
            .into_iter()
            .all(|side| self.clashes(side, &structure[side]).next().is_none())
    }

    /// Drops the neighbours of fixed variables. Returns false if two of those clash.
    pub(super) fn tighten(&self, node: &mut Node) -> bool {
        Side::BOTH.into_iter().all(|side| {
            let choice = &mut node[side];
            choice.open.retain(|&open| {
                !choice
                    .fixed
                    .iter()
                    .any(|&fixed| self.are_close(side, fixed, open))
            });
            self.clashes(side, &choice.fixed).next().is_none()
        })
    }
}
