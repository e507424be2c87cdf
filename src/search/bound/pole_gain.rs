//! The bound for `pole_gain`. Each pole is one fixed cut: its gain squared is a sum over outputs times a sum over inputs.

use pulp::Simd;

use super::cuts::Cuts;
use super::{Kernel, Pace, Verdict};
use crate::model::{Side, Sides, Structure};
use crate::score::{Residues, Scorer};
use crate::search::node::Node;

#[derive(Clone)]
pub(super) struct PoleGain {
    cuts: Cuts,
    poles: usize,
}

impl PoleGain {
    pub fn new(scorer: &Scorer) -> Option<Self> {
        let factors = &Residues::of_plant(scorer).ok()?.factors;
        let mut cuts = Cuts::new(factors.len(), scorer.plant.variables.map(Vec::len));
        for factors in factors {
            // The r-th singular value of Y Uᴴ is at most their mean, and that is at most |Y| |U| / r.
            let rank = factors.outputs.ncols() as f64;
            let terms: Sides<Vec<f64>> = factors.map(|rows| {
                rows.row_iter()
                    .map(|row| row.norm_squared() / rank)
                    .collect()
            });
            cuts.add(
                Sides {
                    outputs: &terms.outputs,
                    inputs: &terms.inputs,
                },
                1.0,
            );
        }
        (!cuts.is_empty()).then_some(Self {
            cuts,
            poles: factors.len(),
        })
    }
}

impl Kernel for PoleGain {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let level = limit.max(0.0).powi(2);
        if self.cuts.propagate(simd, node, level) {
            Verdict::Open(self.cuts.branch(simd, node, level))
        } else {
            Verdict::Pruned
        }
    }

    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        /// Covers the rounding in two sums of squares and in the accurate score.
        const SUM_ROUNDING: f64 = 1e-12;
        let sum = |side: Side, pole: usize| {
            structure[side]
                .iter()
                .map(|&k| self.cuts.term(side, k, pole))
                .sum::<f64>()
        };
        let level = (1.0 - SUM_ROUNDING) * limit.max(0.0).powi(2);
        (0..self.poles).all(|pole| sum(Side::Outputs, pole) * sum(Side::Inputs, pole) >= level)
    }

    fn pace(&self) -> Pace {
        Pace::OF_SUMS
    }
}
