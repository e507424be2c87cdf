//! The bound for `hinf_fault`. A cut of `hinf` holds for what any loss leaves, and so without its largest term.
//!
//! Any cut will do, but a good one is weak for the structure without some variable. So each guess leaves one out.

use pulp::Simd;

use super::cuts::Cuts;
use super::gramians::{Gramians, STEP};
use super::weakest::Weakest;
use super::{Kernel, Pace, Verdict};
use crate::model::Side;
use crate::score::Scorer;
use crate::search::node::{Choice, Node};
use crate::search::simd::padded;

/// These are tuned; any values give the same table. Each loss that is tried gets a few cuts, one guiding the next.
const POOL: usize = 64;
const CUTS_PER_NODE: usize = 4;
const CUTS_PER_LOSS: usize = 2;

#[derive(Clone)]
pub(super) struct Fault {
    cuts: Cuts,
    weakest: Weakest,
    sides: &'static [Side],
    favourites: Vec<(f64, usize)>,
    /// A side's choice without the variable that is lost.
    remainder: Choice,
    /// Counts the losses tried, so that each has its turn.
    turn: usize,
}

impl Fault {
    pub fn new(scorer: &Scorer) -> Option<Self> {
        let gramians = Gramians::of(scorer)?;
        Some(Self {
            cuts: Cuts::new(POOL, gramians.variables),
            weakest: Weakest::new(gramians),
            sides: scorer.settings.faults.sides(),
            favourites: Vec::new(),
            remainder: Choice::default(),
            turn: 0,
        })
    }

    /// The next variable to do without. `None` stands for the strongest that is still to be chosen.
    fn next_loss(&mut self, node: &Node) -> (Side, Option<usize>) {
        let losses = |&side: &Side| {
            let fixed = node[side]
                .fixed
                .iter()
                .map(move |&variable| (side, Some(variable)));
            fixed.chain((node[side].room > 0).then_some((side, None)))
        };
        let all = self.sides.iter().flat_map(losses);
        self.turn += 1;
        all.clone()
            .nth(self.turn % all.count())
            .unwrap_or((self.sides[0], None))
    }

    /// The loss that a cut does without, in this node.
    fn loss_of(&mut self, node: &Node, lane: usize) -> Option<(Side, Option<usize>)> {
        let side = self.cuts.losing_side(lane)?;
        let term = |variable: &usize| self.cuts.term(side, *variable, lane);
        let strongest = node[side]
            .available()
            .max_by(|a, b| term(a).total_cmp(&term(b)));
        Some((
            side,
            strongest.filter(|variable| node[side].fixed.contains(variable)),
        ))
    }

    #[inline(always)]
    fn add_cut<S: Simd>(
        &mut self,
        simd: S,
        node: &Node,
        (losing, lost): (Side, Option<usize>),
        guide: Option<usize>,
        step: f64,
    ) -> usize {
        let stride = padded(self.weakest.gramians.order);
        for side in Side::BOTH {
            self.cuts
                .favourites(side, &node[side], guide, &mut self.favourites);
            let is_open_lost = side == losing && lost.is_none();
            self.remainder.fixed.clear();
            self.remainder.fixed.extend(
                node[side]
                    .fixed
                    .iter()
                    .filter(|&&variable| (side, Some(variable)) != (losing, lost)),
            );
            self.remainder.room = node[side].room.saturating_sub(usize::from(is_open_lost));
            let favourites = self
                .favourites
                .get(usize::from(is_open_lost)..)
                .unwrap_or_default();
            self.weakest
                .steer(simd, stride, (side, &self.remainder), favourites, step);
        }
        let lane = self.weakest.add_cut(simd, stride, &mut self.cuts);
        self.cuts.lose_largest(losing, lane);
        lane
    }
}

impl Kernel for Fault {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let level = self.weakest.level(limit);
        let (mut rounds, mut steps) = (CUTS_PER_NODE, CUTS_PER_LOSS);
        if node.is_complete() {
            (rounds, steps) = (
                self.sides.iter().map(|&side| node[side].fixed.len()).sum(),
                1,
            );
        }
        let (mut newest, mut loss) = (None, (self.sides[0], None));
        for round in 0..=rounds {
            if !self.cuts.propagate(simd, node, level) {
                return Verdict::Pruned;
            }
            if round == rounds {
                break;
            }
            let is_fresh = round % steps == 0;
            let guide = newest
                .filter(|_| !is_fresh)
                .or_else(|| self.cuts.tightest());
            if is_fresh {
                let tightest = guide
                    .filter(|_| round == 0 && !node.is_complete())
                    .and_then(|lane| self.loss_of(node, lane));
                loss = tightest.unwrap_or_else(|| self.next_loss(node));
            }
            newest = Some(self.add_cut(simd, node, loss, guide, if is_fresh { 1.0 } else { STEP }));
        }
        Verdict::Open(self.cuts.branch(simd, node, level))
    }

    fn pace(&self) -> Pace {
        let seconds = 2e-7 + 1e-8 * self.weakest.gramians.packed() as f64;
        Pace {
            inner: None,
            seconds_per_structure: seconds,
            seconds_alone: 4.0 * seconds,
            prunes: true,
            ..Pace::OF_SUMS
        }
    }
}
