//! The bound for `h2`.
//!
//! Once one side is chosen, `h2² = trace(F' Q⁻¹ F)` is convex in the other side's Gramian Q, and for any V it is at least
//! `trace(F'V)² / trace(V'QV)`. Each V is a cut on that side. The side with fewer candidates is chosen first; until it is
//! complete, all that it could still hold stands in for it.

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Simd;

use super::cuts::Cuts;
use super::gramians::{Gramians, STEP, upper};
use super::margins::MAX_LEVEL;
use super::product_scan::{Batch, ProductScan, Screen};
use super::{Branch, Kernel, Pace, Pass, Verdict};
use crate::linalg::Matrix;
use crate::model::Sides;
use crate::score::{InputUsage, Scorer};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, Inverter, combine, dot, padded};

/// Covers the rounding in F, which the Gramians' inflation does not.
const MARGIN: f64 = 1.0 + 1e-8;

const POOL: usize = 16;

/// New cuts at the first node of an inner subset, and at each later one.
const CUTS_PER_NODE: [usize; 2] = [3, 1];

/// An undecided inner side with fewer subsets than this is split untested.
const WORTH_A_TEST: f64 = 30.0;

#[derive(Clone)]
pub(super) struct H2 {
    feedback: Feedback,
    /// The inner variables that `gain` and the cuts are for.
    prepared: Vec<usize>,
    /// The columns of F, as padded rows.
    gain: Vec<f64>,
    /// Per inner variable: how much of the poles to move it carries. The strong ones are settled first.
    strengths: Vec<f64>,
    cuts: Cuts,
    inverter: Inverter,
    guess: Aligned,
    inverse: Aligned,
    directions: Vec<f64>,
    terms: Aligned,
    weights: Vec<f64>,
    favourites: Vec<(f64, usize)>,
    scan: ProductScan,
}

#[derive(Clone)]
struct Feedback {
    usage: Arc<InputUsage>,
    gramians: Arc<Gramians>,
    /// `h2` of all candidates together, which is the unit here.
    least: f64,
}

impl Feedback {
    /// F in the Gramians' coordinates, from the accurate method.
    fn of(&self, inner: &[usize]) -> Matrix {
        let usage = &self.usage;
        self.gramians.transforms[usage.inner.other()].tr_mul(&usage.feedback(usage.inner, inner))
            / self.least
    }
}

impl Screen for Feedback {
    fn weight(&mut self, inner: &[usize]) -> Matrix {
        let gain = self.of(inner);
        &gain * gain.transpose()
    }

    fn forget(&mut self) {}

    fn level(&self, limit: f64) -> f64 {
        (MARGIN * limit.max(0.0) / self.least).powi(2)
    }

    fn confirm<S: Simd>(&mut self, _: S, _: Batch, _: usize, _: f64) -> bool {
        true
    }
}

impl H2 {
    pub fn new(scorer: &Scorer) -> Option<Self> {
        let usage = InputUsage::of_plant(scorer).ok()?;
        let (gramians, inner) = (Gramians::of(scorer)?, usage.inner);
        let least = Some(usage.of(&scorer.candidates).h2).filter(|least| least.is_normal())?;
        let (order, stride) = (gramians.order, padded(gramians.order));
        let strength = |variable: usize| {
            let diagonal = upper(order)
                .zip(gramians.triangle(inner, variable))
                .filter(|((a, b), _)| a == b);
            diagonal
                .map(|((k, _), entry)| entry / gramians.hankel[k])
                .sum()
        };
        Some(Self {
            prepared: Vec::new(),
            gain: Vec::new(),
            strengths: (0..gramians.variables[inner]).map(strength).collect(),
            cuts: Cuts::new(POOL, gramians.variables),
            inverter: Inverter::new(order),
            guess: Aligned::zeros(order * stride),
            inverse: Aligned::zeros(order * stride),
            directions: Vec::new(),
            terms: Aligned::zeros(padded(gramians.variables[inner.other()])),
            weights: vec![0.0; gramians.packed()],
            favourites: Vec::new(),
            scan: ProductScan::new(inner, &gramians),
            feedback: Feedback {
                usage: usage.clone(),
                gramians,
                least,
            },
        })
    }

    fn prepare(&mut self, inner: &[usize]) {
        if self.prepared != inner {
            let gain = self.feedback.of(inner);
            let stride = padded(gain.nrows());
            self.gain = gain.resize_vertically(stride, 0.0).as_slice().to_vec();
            self.directions.clone_from(&self.gain);
            self.prepared = inner.to_vec();
            self.cuts.clear();
        }
    }

    /// For a node whose inner side is complete.
    #[inline(always)]
    fn tighten_outer<S: Simd>(
        &mut self,
        simd: S,
        stride: usize,
        node: &mut Node,
        level: f64,
    ) -> Verdict {
        self.prepare(&node[self.scan.inner].fixed);
        let rounds = CUTS_PER_NODE[usize::from(!self.cuts.is_empty())];
        let mut newest = None;
        for round in 0..=rounds {
            if !self.cuts.propagate(simd, node, level) {
                return Verdict::Pruned;
            }
            if round < rounds {
                newest = Some(self.add_cut(simd, stride, node, newest));
            }
        }
        Verdict::Open(self.cuts.branch(simd, node, level))
    }

    /// Cuts at the V that is optimal for a guess at the best completion.
    #[inline(always)]
    fn add_cut<S: Simd>(
        &mut self,
        simd: S,
        stride: usize,
        node: &Node,
        newest: Option<usize>,
    ) -> usize {
        let gramians = &*self.feedback.gramians;
        let outer = self.scan.inner.other();
        self.cuts.favourites(
            outer,
            &node[outer],
            newest.or_else(|| self.cuts.tightest()),
            &mut self.favourites,
        );
        let guess = &mut self.guess[..gramians.order * stride];
        gramians.steer(
            simd,
            guess,
            (outer, &node[outer]),
            &self.favourites,
            if newest.is_some() { STEP } else { 1.0 },
        );
        let inverse = &mut self.inverse[..guess.len()];
        inverse.copy_from_slice(guess);
        self.inverter.invert(simd, inverse, stride);
        for (direction, gain) in self
            .directions
            .chunks_exact_mut(stride)
            .zip(self.gain.chunks_exact(stride))
        {
            combine(simd, direction, &gain[..gramians.order], inverse);
        }
        gramians.terms(
            simd,
            outer,
            &self.directions,
            &mut self.weights,
            &mut self.terms,
        );
        let mut terms: Sides<&[f64]> = Sides::default();
        terms[outer] = &self.terms;
        self.cuts.add(
            terms,
            dot(&self.gain, &self.directions).powi(2) * self.prepared.len() as f64,
        )
    }
}

impl Kernel for H2 {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let inner = self.scan.inner;
        let level = self.feedback.level(limit).recip().min(MAX_LEVEL);
        let strongest = node[inner]
            .open
            .iter()
            .copied()
            .max_by(|&a, &b| self.strengths[a].total_cmp(&self.strengths[b]));
        let branch = strongest.map(|variable| Branch {
            side: inner,
            variable,
            width: node[inner].open.len(),
        });
        if branch.is_some() && node[inner].count() < WORTH_A_TEST {
            return Verdict::Open(branch);
        }
        let undecided = branch.map(|_| {
            let mut all: Vec<usize> = node[inner].available().collect();
            all.sort_unstable();
            std::mem::replace(&mut node[inner], Choice::exactly(&all))
        });
        let verdict = match padded(self.feedback.gramians.order) {
            8 => self.tighten_outer(simd, 8, node, level),
            stride => self.tighten_outer(simd, stride, node, level),
        };
        match (verdict, undecided) {
            (Verdict::Open(_), Some(undecided)) => {
                node[inner] = undecided;
                Verdict::Open(branch)
            }
            (verdict, _) => verdict,
        }
    }

    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        self.scan.run(
            simd,
            &self.feedback.gramians.clone(),
            &mut self.feedback,
            (node, limit),
            pass,
        )
    }

    fn pace(&self) -> Pace {
        let inner = Some(self.scan.inner);
        let entries = self.feedback.gramians.packed() as f64;
        Pace {
            inner,
            seconds_per_structure: 3e-11 * entries,
            seconds_alone: 2e-7 * entries,
            prunes: true,
            ..Pace::OF_SUMS
        }
    }
}
