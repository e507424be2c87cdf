//! A pool of cuts, tested together across SIMD lanes.
//!
//! A cut gives every variable a term, and says that a wanted structure has
//! `(Σ output terms) (Σ input terms) ≥ level · floor`. The most that a node can reach is its fixed terms plus its
//! largest open ones. That prunes nodes, drops single candidates, and shows where to branch.
//!
//! A cut may also have to hold without the largest term of one side. That sum still grows with every term.

use pulp::Simd;

use super::Branch;
use super::margins::TIE_MARGIN;
use crate::model::{Side, Sides};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, padded, vectors, vectors_mut};

const MARGIN: f64 = 1.0 - TIE_MARGIN;

/// Terms are raised to the first, so that products of two sums do not vanish. A cut with one past the second is dropped.
const SMALLEST_TERM: f64 = 1e-150;
const LARGEST_TERM: f64 = 1e150;

/// The largest terms are tracked in registers up to this many. Further ones count as much as the last.
const TRACKED: usize = 8;

#[derive(Clone)]
pub(super) struct Cuts {
    capacity: usize,
    used: usize,
    /// A row of `capacity` lanes per variable.
    terms: Sides<Aligned>,
    floors: Aligned,
    /// Per cut: zero if this side's largest term does not count, and else infinite.
    lost: Sides<Aligned>,
    last_useful: Vec<u64>,
    clock: u64,
    sums: Sides<Sums>,
    needs: Aligned,
    counts: Aligned,
}

/// Per cut: the fixed terms; with all but the last of the largest open ones; with all of them.
#[derive(Clone)]
struct Sums {
    fixed: Aligned,
    but_last: Aligned,
    most: Aligned,
}

impl Cuts {
    pub fn new(capacity: usize, variables: Sides<usize>) -> Self {
        let capacity = padded(capacity);
        let lanes = || Aligned::zeros(capacity);
        let mut terms = variables.map(|count| Aligned::zeros(count * capacity));
        Side::BOTH.iter().for_each(|&side| terms[side].fill(1.0));
        let mut lost = Sides::from_fn(|_| lanes());
        Side::BOTH
            .iter()
            .for_each(|&side| lost[side].fill(f64::INFINITY));
        let sums = Sides::from_fn(|_| Sums {
            fixed: lanes(),
            but_last: lanes(),
            most: lanes(),
        });
        Self {
            capacity,
            used: 0,
            terms,
            floors: lanes(),
            lost,
            last_useful: vec![0; capacity],
            clock: 0,
            sums,
            needs: lanes(),
            counts: lanes(),
        }
    }

    pub fn clear(&mut self) {
        self.used = 0;
        self.floors.fill(0.0);
    }

    pub fn is_empty(&self) -> bool {
        self.used == 0
    }

    /// Adds a cut in place of the one that has been useless longest. An empty side has the term 1 throughout.
    #[inline(always)]
    pub fn add(&mut self, terms: Sides<&[f64]>, floor: f64) -> usize {
        let mut lane = self.used;
        if lane == self.capacity {
            lane = (0..self.capacity)
                .min_by_key(|&lane| self.last_useful[lane])
                .unwrap_or(0);
        }
        self.used = self.used.max(lane + 1);
        let mut total = floor;
        for side in Side::BOTH {
            self.lost[side][lane] = f64::INFINITY;
            for (row, &term) in self.terms[side]
                .chunks_exact_mut(self.capacity)
                .zip(terms[side])
            {
                row[lane] = if term > SMALLEST_TERM {
                    term.min(LARGEST_TERM)
                } else {
                    SMALLEST_TERM
                };
                total += term;
            }
        }
        self.floors[lane] = if total < LARGEST_TERM { floor } else { 0.0 };
        self.touch(lane);
        lane
    }

    /// Makes a cut hold without the largest term of this side.
    #[inline(always)]
    pub fn lose_largest(&mut self, side: Side, lane: usize) {
        self.lost[side][lane] = 0.0;
    }

    /// The side whose largest term a cut does without.
    #[inline(always)]
    pub fn losing_side(&self, lane: usize) -> Option<Side> {
        Side::BOTH
            .into_iter()
            .find(|&side| self.lost[side][lane] == 0.0)
    }

    #[inline(always)]
    fn touch(&mut self, lane: usize) {
        self.clock += 1;
        self.last_useful[lane] = self.clock;
    }

    #[inline(always)]
    pub fn term(&self, side: Side, variable: usize, lane: usize) -> f64 {
        self.terms[side][variable * self.capacity + lane]
    }

    /// Drops every candidate that some cut rules out, until none is left to drop. Returns false if the node is empty.
    #[inline(always)]
    pub fn propagate<S: Simd>(&mut self, simd: S, node: &mut Node, level: f64) -> bool {
        let level = level * MARGIN;
        let mut stale = Sides {
            outputs: true,
            inputs: true,
        };
        while stale.outputs || stale.inputs {
            for side in Side::BOTH {
                if std::mem::take(&mut stale[side]) {
                    self.sum(simd, side, &node[side]);
                }
            }
            let outputs = &self.sums.outputs.most[..self.used];
            let inputs = &self.sums.inputs.most[..self.used];
            if let Some(lane) = (0..self.used)
                .find(|&lane| outputs[lane] * inputs[lane] < level * self.floors[lane])
            {
                self.touch(lane);
                return false;
            }
            for side in Side::BOTH {
                let before = node[side].open.len();
                if before > 0 {
                    self.drop_weak(simd, side, &mut node[side].open, level);
                    stale[side] = node[side].open.len() < before;
                    if !node[side].settle() {
                        return false;
                    }
                }
            }
        }
        true
    }

    #[inline(always)]
    fn width<S: Simd>(&self) -> usize {
        vectors::<S>(&self.floors[..padded(self.used)]).len()
    }

    #[inline(always)]
    fn sum<S: Simd>(&mut self, simd: S, side: Side, choice: &Choice) {
        match choice.room {
            0 | 1 => self.sum_largest::<S, 1>(simd, side, choice),
            2 => self.sum_largest::<S, 2>(simd, side, choice),
            3 => self.sum_largest::<S, 3>(simd, side, choice),
            4 => self.sum_largest::<S, 4>(simd, side, choice),
            _ => self.sum_largest::<S, TRACKED>(simd, side, choice),
        }
    }

    #[inline(always)]
    fn sum_largest<S: Simd, const N: usize>(&mut self, simd: S, side: Side, choice: &Choice) {
        let terms = vectors::<S>(&self.terms[side]);
        let stride = vectors::<S>(&self.floors).len();
        let zero = simd.splat_f64s(0.0);
        for part in 0..self.width::<S>() {
            let (mut fixed, mut lost) = (zero, vectors::<S>(&self.lost[side])[part]);
            for &variable in &choice.fixed {
                fixed = add_term(simd, fixed, &mut lost, terms[variable * stride + part]);
            }
            let mut largest = [zero; N];
            for &variable in &choice.open {
                let mut term = terms[variable * stride + part];
                for held in &mut largest {
                    (*held, term) = (simd.max_f64s(*held, term), simd.min_f64s(*held, term));
                }
            }
            let (mut but_last, mut most) = (fixed, fixed);
            for place in 0..choice.room {
                (but_last, most) = (
                    most,
                    add_term(simd, most, &mut lost, largest[place.min(N - 1)]),
                );
            }
            let sums = &mut self.sums[side];
            vectors_mut::<S>(&mut sums.fixed)[part] = fixed;
            vectors_mut::<S>(&mut sums.but_last)[part] = but_last;
            vectors_mut::<S>(&mut sums.most)[part] = most;
        }
    }

    /// Sets `needs` to `share` of what this side lacks, beyond `held`, when the other side does its best.
    #[inline(always)]
    fn set_needs<S: Simd>(
        &mut self,
        simd: S,
        side: Side,
        level: f64,
        held: fn(&Sums) -> &Aligned,
        share: f64,
    ) {
        let other = vectors::<S>(&self.sums[side.other()].most);
        let held = vectors::<S>(held(&self.sums[side]));
        for part in 0..self.width::<S>() {
            let wanted = simd.div_f64s(
                simd.mul_f64s(simd.splat_f64s(level), vectors::<S>(&self.floors)[part]),
                other[part],
            );
            vectors_mut::<S>(&mut self.needs)[part] =
                simd.mul_f64s(simd.splat_f64s(share), simd.sub_f64s(wanted, held[part]));
        }
    }

    #[inline(always)]
    fn drop_weak<S: Simd>(&mut self, simd: S, side: Side, open: &mut Vec<usize>, level: f64) {
        self.set_needs(simd, side, level, |sums| &sums.but_last, 1.0);
        let needs = vectors::<S>(&self.needs[..padded(self.used)]);
        let mut kept = 0;
        for place in 0..open.len() {
            let mut least = simd.splat_f64s(0.0);
            for (&term, &need) in vectors::<S>(&self.terms[side][open[place] * self.capacity..])
                .iter()
                .zip(needs)
            {
                least = simd.min_f64s(least, simd.sub_f64s(term, need));
            }
            open[kept] = open[place];
            kept += usize::from(simd.reduce_min_f64s(least) >= 0.0);
        }
        open.truncate(kept);
    }

    #[inline(always)]
    fn strain(&self, lane: usize) -> f64 {
        self.floors[lane] / (self.sums.outputs.most[lane] * self.sums.inputs.most[lane])
    }

    /// After [`Self::propagate`]: the cut that the node meets with least to spare.
    #[inline(always)]
    pub fn tightest(&self) -> Option<usize> {
        let (mut tightest, mut strain) = (None, 0.0);
        for lane in 0..self.used {
            let own = self.strain(lane);
            if own > strain {
                (tightest, strain) = (Some(lane), own);
            }
        }
        tightest
    }

    /// The open variables with the largest terms in a cut, as many as there is room for, the largest first.
    #[inline(always)]
    pub fn favourites(
        &self,
        side: Side,
        choice: &Choice,
        lane: Option<usize>,
        favourites: &mut Vec<(f64, usize)>,
    ) {
        favourites.clear();
        let Some(lane) = lane.filter(|_| choice.room > 0) else {
            return;
        };
        let mut least = -1.0;
        for &variable in &choice.open {
            let term = self.term(side, variable, lane);
            if term > least {
                favourites.truncate(choice.room - 1);
                let place = favourites
                    .iter()
                    .position(|&(held, _)| held < term)
                    .unwrap_or(favourites.len());
                favourites.insert(place, (term, variable));
                least = favourites
                    .get(choice.room - 1)
                    .map_or(-1.0, |&(held, _)| held);
            }
        }
    }

    /// After [`Self::propagate`]. Some chosen variable must supply its share of what a cut lacks, so this takes the cut
    /// and side where the fewest can, and branches on the strongest of them.
    #[inline(always)]
    pub fn branch<S: Simd>(&mut self, simd: S, node: &Node, level: f64) -> Option<Branch> {
        self.branch_on(simd, &Side::BOTH, node, level)
    }

    #[inline(always)]
    pub fn branch_on<S: Simd>(
        &mut self,
        simd: S,
        sides: &[Side],
        node: &Node,
        level: f64,
    ) -> Option<Branch> {
        let mut narrowest: Option<(f64, Side, usize, usize)> = None;
        for &side in sides {
            let Choice { open, room, .. } = &node[side];
            if *room == 0 {
                continue;
            }
            self.set_needs(
                simd,
                side,
                level * MARGIN,
                |sums| &sums.fixed,
                1.0 / *room as f64,
            );
            let terms = vectors::<S>(&self.terms[side]);
            let stride = vectors::<S>(&self.floors).len();
            let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
            for part in 0..self.width::<S>() {
                let (need, mut count) = (vectors::<S>(&self.needs)[part], zero);
                for &variable in open {
                    let suffices =
                        simd.greater_than_or_equal_f64s(terms[variable * stride + part], need);
                    count = simd.add_f64s(count, simd.select_f64s(suffices, one, zero));
                }
                vectors_mut::<S>(&mut self.counts)[part] = count;
            }
            for lane in 0..self.used {
                // Between equal counts, the cut with less to spare wins.
                let cost = self.counts[lane] - level * self.strain(lane);
                if narrowest.is_none_or(|(least, ..)| cost < least) {
                    narrowest = Some((cost, side, lane, self.counts[lane] as usize));
                }
            }
        }
        let (_, side, lane, width) = narrowest?;
        self.touch(lane);
        let strongest = |best: usize, next: usize| {
            if self.term(side, next, lane) > self.term(side, best, lane) {
                next
            } else {
                best
            }
        };
        Some(Branch {
            side,
            variable: node[side].open.iter().copied().reduce(strongest)?,
            width,
        })
    }
}

/// Adds a term to a sum that leaves out `lost`, its largest so far. Nothing is subtracted, so no digits cancel.
#[inline(always)]
fn add_term<S: Simd>(simd: S, sum: S::f64s, lost: &mut S::f64s, term: S::f64s) -> S::f64s {
    let counted = simd.min_f64s(*lost, term);
    *lost = simd.max_f64s(*lost, term);
    simd.add_f64s(sum, counted)
}
