//! The bound for `hinf`.
//!
//! For any vectors v and w, `λmin(P Q) ≤ (v'Qv) (w'Pw) / (v'w)²`, and both factors are sums over the chosen variables.
//! So each pair of vectors is a cut. New ones come from inverse iteration on a guess at the node's best structure.

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Simd;

use super::cuts::Cuts;
use super::gramians::{Gramians, upper};
use super::product_scan::{Batch, ProductScan, Screen};
use super::{Kernel, Pace, Pass, Verdict, knob};
use crate::linalg::Matrix;
use crate::measure::Scorer;
use crate::plant::{Side, Sides, Size};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, Inverter, add_scaled, combine, dot, factor_if_positive, padded};

#[derive(Clone)]
pub(super) struct Hinf {
    gramians: Arc<Gramians>,
    cuts: Cuts,
    inverter: Inverter,
    guesses: Sides<Aligned>,
    inverses: Sides<Aligned>,
    directions: Sides<Aligned>,
    terms: Sides<Aligned>,
    weights: Vec<f64>,
    favourites: Vec<(f64, usize)>,
    scan: ProductScan,
    screen: DefiniteScreen,
}

impl Hinf {
    pub fn new(scorer: &Scorer, size: Size) -> Option<Self> {
        let gramians = Arc::new(Gramians::new(scorer)?);
        let (order, stride) = (gramians.order, padded(gramians.order));
        let count =
            |side: Side| Choice { fixed: Vec::new(), open: scorer.candidates[side].clone(), room: size[side] }.count();
        let inner = if count(Side::Outputs) < count(Side::Inputs) { Side::Outputs } else { Side::Inputs };
        let square = || Aligned::zeros(order * stride);
        Some(Self {
            cuts: Cuts::new(knob(2, 32.0) as usize, gramians.variables),
            inverter: Inverter::new(order),
            guesses: Sides::from_fn(|_| square()),
            inverses: Sides::from_fn(|_| square()),
            directions: Sides::from_fn(|_| Aligned::zeros(stride)),
            terms: gramians.variables.map(|&count| Aligned::zeros(padded(count))),
            weights: vec![0.0; gramians.packed()],
            favourites: Vec::new(),
            scan: ProductScan::new(inner, &gramians),
            screen: DefiniteScreen {
                gramians: gramians.clone(),
                side: inner,
                inverses: Vec::new(),
                difference: square(),
            },
            gramians,
        })
    }

    /// `stride` is an argument so that the common values are compiled in.
    #[inline(always)]
    fn tighten_with<S: Simd>(&mut self, simd: S, stride: usize, node: &mut Node, level: f64) -> Verdict {
        let rounds = knob(3, 2.0) as usize;
        let mut lane = None;
        for round in 0..=rounds {
            if !self.cuts.propagate(simd, node, level) {
                return Verdict::Pruned;
            }
            if round < rounds {
                let lane_used = if knob(9, 0.0) > 0.0 { lane.or(self.cuts.tightest()) } else { self.cuts.tightest() };
                self.guess(simd, stride, node, lane_used, round);
                lane = Some(self.add_cut(simd, stride));
            }
        }
        Verdict::Open(self.cuts.branch(simd, node, level))
    }

    /// Moves the guessed Gramians towards the completion that a cut likes best: a Frank-Wolfe step.
    #[inline(always)]
    fn guess<S: Simd>(&mut self, simd: S, stride: usize, node: &Node, lane: Option<usize>, round: usize) {
        let step = if round == 0 { 1.0 } else { knob(4, 0.5) };
        for side in Side::BOTH {
            let (guess, choice) = (&mut self.guesses[side][..self.gramians.order * stride], &node[side]);
            guess.iter_mut().for_each(|entry| *entry *= 1.0 - step);
            for &variable in &choice.fixed {
                self.gramians.add(simd, guess, side, variable, step);
            }
            add_scaled(simd, guess, step * knob(5, 0.1) * choice.room as f64, &self.gramians.means[side]);
            if let Some(lane) = lane {
                self.cuts.favourites(side, choice, lane, &mut self.favourites);
                for &(_, variable) in &self.favourites {
                    self.gramians.add(
                        simd,
                        guess,
                        side,
                        variable,
                        step * if round == 0 { knob(6, 0.5) } else { knob(7, 0.5) },
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn add_cut<S: Simd>(&mut self, simd: S, stride: usize) -> usize {
        let order = self.gramians.order;
        for side in Side::BOTH {
            let inverse = &mut self.inverses[side][..order * stride];
            inverse.copy_from_slice(&self.guesses[side][..order * stride]);
            self.inverter.invert(simd, inverse, stride);
        }
        let (v, w) = (&mut self.directions.outputs[..stride], &mut self.directions.inputs[..stride]);
        let weakest = (0..order).max_by(|&a, &b| {
            let size = |k: usize| self.inverses.outputs[k * stride + k] * self.inverses.inputs[k * stride + k];
            size(a).total_cmp(&size(b))
        });
        w.copy_from_slice(&self.inverses.inputs[weakest.unwrap_or(0) * stride..][..stride]);
        for _ in 0..knob(8, 3.0) as usize {
            combine(simd, v, &w[..order], &self.inverses.outputs);
            combine(simd, w, &v[..order], &self.inverses.inputs);
        }
        for side in Side::BOTH {
            let direction = &mut self.directions[side][..stride];
            let scale = 1.0 / dot(direction, direction).sqrt();
            direction.iter_mut().for_each(|entry| *entry *= scale);
            self.gramians.terms(simd, side, direction, &mut self.weights, &mut self.terms[side]);
        }
        let overlap = dot(&self.directions.outputs, &self.directions.inputs).abs() - order as f64 * f64::EPSILON;
        self.cuts.add(Sides { outputs: &self.terms.outputs, inputs: &self.terms.inputs }, overlap.max(0.0).powi(2))
    }
}

impl Kernel for Hinf {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let level = (limit.max(0.0) * self.gramians.unit).powi(-2).min(1e100);
        match padded(self.gramians.order) {
            8 => self.tighten_with(simd, 8, node, level),
            16 => self.tighten_with(simd, 16, node, level),
            stride => self.tighten_with(simd, stride, node, level),
        }
    }

    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        self.scan.run(simd, &self.gramians, &mut self.screen, (node, limit), pass)
    }

    fn pace(&self) -> Pace {
        Pace { inner: Some(self.scan.inner), seconds_per_structure: 3e-11 * self.gramians.packed() as f64 }
    }
}

/// With X the inverse of the inner Gramian, `hinf ≤ τ` exactly when `Q - X / τ²` is positive semidefinite. Then
/// `trace(M Y) ≤ τ² trace(M X⁻¹)` for any M. The M here stresses the directions where a typical Q is weak against X.
#[derive(Clone)]
struct DefiniteScreen {
    gramians: Arc<Gramians>,
    side: Side,
    /// X of each inner subset, in padded rows.
    inverses: Vec<f64>,
    difference: Aligned,
}

impl Screen for DefiniteScreen {
    fn weight(&mut self, inner: &[usize]) -> Matrix {
        let (order, stride) = (self.gramians.order, padded(self.gramians.order));
        let mut gramian = Matrix::zeros(order, order);
        for &variable in inner {
            upper(order)
                .zip(self.gramians.triangle(self.side, variable))
                .for_each(|((a, b), term)| gramian[(b, a)] += term);
        }
        let inverse = gramian.cholesky().map_or_else(|| Matrix::zeros(order, order), |factor| factor.inverse());
        self.inverses
            .extend((0..order * stride).map(|at| inverse.get((at / stride, at % stride)).copied().unwrap_or(0.0)));
        let stressed = inverse.map_with_location(|_, k, entry| entry / self.gramians.hankel[k]);
        &stressed * &inverse / stressed.trace()
    }

    fn forget(&mut self) {
        self.inverses.clear();
    }

    fn level(&self, limit: f64) -> f64 {
        (limit * self.gramians.unit).powi(2)
    }

    #[inline(always)]
    fn confirm<S: Simd>(&mut self, simd: S, outer: Batch, inner: usize, limit: f64) -> bool {
        let (order, stride) = (self.gramians.order, padded(self.gramians.order));
        let (inverse, scale) =
            (&self.inverses[inner * order * stride..][..order * stride], (1.0 - 2e-12) / self.level(limit));
        let mut entry = 0;
        for a in 0..order {
            let row = a * stride + a..a * stride + order;
            for (difference, inverse) in self.difference[row.clone()].iter_mut().zip(&inverse[row]) {
                *difference = outer.entry(entry) - scale * inverse;
                entry += 1;
            }
            self.difference[a * stride..a * stride + a].fill(0.0);
        }
        factor_if_positive(simd, &mut self.difference, order, stride)
    }
}
