//! The bound for `hinf`: cuts along weak directions, and an enumeration by dot products.

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Simd;

use super::cuts::Cuts;
use super::gramians::{Gramians, STEP, upper};
use super::margins::TIE_MARGIN;
use super::product_scan::{Batch, ProductScan, Screen};
use super::weakest::Weakest;
use super::{Kernel, Pace, Pass, Verdict, side_with_fewer_subsets};
use crate::linalg::Matrix;
use crate::model::{Side, Sides, Size, Structure};
use crate::score::Scorer;
use crate::search::node::Node;
use crate::search::simd::{Aligned, factor_if_positive, padded};

/// These are tuned; any values give the same table.
struct Tactics {
    pool: usize,
    cuts_per_node: usize,
    /// Whether to settle the side with fewer subsets before the other.
    is_inner_first: bool,
}

impl Tactics {
    /// A new cut costs the cube of the poles and an old one nothing, so many poles call for a larger pool and fewer new ones.
    fn of(poles: usize) -> Self {
        match poles {
            ..=10 => Self {
                pool: 24,
                cuts_per_node: 3,
                is_inner_first: false,
            },
            _ => Self {
                pool: 64,
                cuts_per_node: 2,
                is_inner_first: true,
            },
        }
    }
}

#[derive(Clone)]
pub(super) struct Hinf {
    gramians: Arc<Gramians>,
    cuts: Cuts,
    weakest: Weakest,
    favourites: Vec<(f64, usize)>,
    /// The side with fewer subsets.
    inner: Side,
    /// By inner side.
    scans: Sides<(ProductScan, DefiniteScreen)>,
}

impl Hinf {
    pub fn new(scorer: &Scorer, size: Size) -> Option<Self> {
        let gramians = Gramians::of(scorer)?;
        let (order, stride) = (gramians.order, padded(gramians.order));
        let inner = side_with_fewer_subsets(scorer, size);
        let square = || Aligned::zeros(order * stride);
        Some(Self {
            cuts: Cuts::new(Tactics::of(order).pool, gramians.variables),
            weakest: Weakest::new(gramians.clone()),
            favourites: Vec::new(),
            inner,
            scans: Sides::from_fn(|side| {
                let screen = DefiniteScreen {
                    gramians: gramians.clone(),
                    side,
                    inverses: Vec::new(),
                    difference: square(),
                };
                (ProductScan::new(side, &gramians), screen)
            }),
            gramians,
        })
    }

    /// `stride` is an argument so that the common values are compiled in.
    #[inline(always)]
    fn tighten_with<S: Simd>(
        &mut self,
        simd: S,
        stride: usize,
        node: &mut Node,
        level: f64,
    ) -> Verdict {
        let mut newest = None;
        let Tactics {
            cuts_per_node,
            is_inner_first,
            ..
        } = Tactics::of(self.gramians.order);
        for round in 0..=cuts_per_node {
            if !self.cuts.propagate(simd, node, level) {
                return Verdict::Pruned;
            }
            if round < cuts_per_node {
                let guide = newest.or_else(|| self.cuts.tightest());
                for side in Side::BOTH {
                    self.cuts
                        .favourites(side, &node[side], guide, &mut self.favourites);
                    let step = if round == 0 { 1.0 } else { STEP };
                    self.weakest
                        .steer(simd, stride, (side, &node[side]), &self.favourites, step);
                }
                newest = Some(self.weakest.add_cut(simd, stride, &mut self.cuts));
            }
        }
        if is_inner_first && node[self.inner].room > 0 {
            return Verdict::Open(self.cuts.branch_on(simd, &[self.inner], node, level));
        }
        Verdict::Open(self.cuts.branch(simd, node, level))
    }
}

impl Kernel for Hinf {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let level = self.weakest.level(limit);
        match padded(self.gramians.order) {
            8 => self.tighten_with(simd, 8, node, level),
            16 => self.tighten_with(simd, 16, node, level),
            stride => self.tighten_with(simd, stride, node, level),
        }
    }

    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        // Outer subsets are much the cheaper, so a side that has only one takes the inner role.
        let (scan, screen) = &mut self.scans[if node[self.inner.other()].room == 0 {
            self.inner.other()
        } else {
            self.inner
        }];
        scan.run(simd, &self.gramians, screen, (node, limit), pass)
    }

    #[inline(always)]
    fn least_key<S: Simd>(&mut self, simd: S, structure: &Structure) -> Option<f64> {
        Some(match padded(self.gramians.order) {
            8 => self.weakest.least_usage(simd, 8, structure),
            stride => self.weakest.least_usage(simd, stride, structure),
        })
    }

    fn pace(&self) -> Pace {
        let entries = self.gramians.packed() as f64;
        Pace {
            inner: Some(self.inner),
            seconds_per_structure: 3e-11 * entries,
            seconds_alone: 5e-8 * entries,
            prunes: true,
            ..Pace::OF_SUMS
        }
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
        let inverse = gramian
            .cholesky()
            .map_or_else(|| Matrix::zeros(order, order), |factor| factor.inverse());
        self.inverses.extend((0..order * stride).map(|at| {
            inverse
                .get((at / stride, at % stride))
                .copied()
                .unwrap_or(0.0)
        }));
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
        let inverse = &self.inverses[inner * order * stride..][..order * stride];
        let scale = (1.0 - TIE_MARGIN) / self.level(limit);
        let mut entry = 0;
        for a in 0..order {
            let row = a * stride + a..a * stride + order;
            for (difference, inverse) in self.difference[row.clone()].iter_mut().zip(&inverse[row])
            {
                *difference = outer.entry(entry) - scale * inverse;
                entry += 1;
            }
            self.difference[a * stride..a * stride + a].fill(0.0);
        }
        factor_if_positive(simd, &mut self.difference, order, stride)
    }
}
