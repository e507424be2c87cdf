//! What a score offers the search: a way to rule out many structures at once, and a quick test of each.
//!
//! A bound may pass a structure that is not good enough, but never rejects one whose accurate score is, whatever the
//! rounding. So every search ends with the same rows.

mod cost;
mod cuts;
mod gain;
mod gain_rows;
mod gramians;
mod h2;
mod hinf;
mod pole_gain;
mod product_scan;
mod upward;

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::node::Node;
use crate::measure::{Column, Goal};
use crate::plant::{Side, Size, Structure};

/// The bound for a column, if it has one. Disturbances only add to the input usage, so `hinf` bounds `hinf_d`.
pub(super) fn for_column(column: &Column, goal: &Arc<Goal>, size: Size, arch: Arch) -> Option<Box<dyn Bound>> {
    fn boxed(kernel: Option<impl Kernel>, arch: Arch) -> Option<Box<dyn Bound>> {
        Some(Box::new(Dispatched { kernel: kernel?, arch }))
    }
    match column.name {
        "hinf" | "hinf_d" => boxed(hinf::Hinf::new(&goal.scorer, size), arch),
        "h2" | "h2_d" => boxed(h2::H2::new(goal), arch),
        "pole_gain" => boxed(pole_gain::PoleGain::new(&goal.scorer), arch),
        "sigma_min" => boxed(Some(gain::Gain::new(gain_rows::GainRows::for_sigma_min(&goal.scorer, size), size)), arch),
        "partial" => {
            boxed(gain_rows::GainRows::for_partial(&goal.scorer, size).map(|rows| gain::Gain::new(rows, size)), arch)
        }
        "cost" => boxed(Some(cost::Cost::new(&goal.scorer)), arch),
        _ => None,
    }
}

/// A variable to branch on: first with it, then without.
#[derive(Debug, Clone, Copy)]
pub(super) struct Branch {
    pub side: Side,
    pub variable: usize,
    /// How many variables, this one included, could stand in its place. Fewer make a smaller tree.
    pub width: usize,
}

impl Branch {
    pub fn narrower(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        first.into_iter().chain(second).min_by_key(|branch| branch.width)
    }
}

pub(super) enum Verdict {
    Pruned,
    Open(Option<Branch>),
}

/// Takes a structure that passed, and answers with the limit from now on, or stops the scan.
pub(super) type Pass<'a> = &'a mut dyn FnMut(&Structure) -> ControlFlow<(), f64>;

/// How a bound likes its enumeration cut into blocks.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// The side whose subsets it tabulates, and reuses while the other side runs.
    pub inner: Option<Side>,
    pub seconds_per_structure: f64,
}

/// In every method `limit` is the worst score that is still wanted.
pub(super) trait Bound: Send + Sync {
    /// Drops and fixes variables, keeping every structure of the node that might meet the limit.
    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict;
    /// Tests every structure of the node, and passes those that might meet the limit.
    fn scan(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()>;
    fn pace(&self) -> Pace;
    /// A copy for another thread.
    fn fork(&self) -> Box<dyn Bound>;
}

/// A bound written once for every instruction set. Its methods must be `#[inline(always)]` to get those instructions.
trait Kernel: Clone + Send + Sync + 'static {
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict;
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()>;
    fn pace(&self) -> Pace;
}

/// A scan that tests one structure at a time.
#[inline(always)]
fn scan_each(
    node: &Node,
    mut limit: f64,
    pass: Pass,
    mut may_meet: impl FnMut(&Structure, f64) -> bool,
) -> ControlFlow<()> {
    node.for_each(
        #[inline(always)]
        |structure| {
            if may_meet(structure, limit) {
                limit = pass(structure)?;
            }
            ControlFlow::Continue(())
        },
    )
}

#[derive(Clone)]
struct Dispatched<K> {
    kernel: K,
    arch: Arch,
}

struct Tighten<'a, K>(&'a mut K, &'a mut Node, f64);

impl<K: Kernel> WithSimd for Tighten<'_, K> {
    type Output = Verdict;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Verdict {
        self.0.tighten(simd, self.1, self.2)
    }
}

struct Scan<'a, K>(&'a mut K, &'a Node, f64, Pass<'a>);

impl<K: Kernel> WithSimd for Scan<'_, K> {
    type Output = ControlFlow<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> ControlFlow<()> {
        self.0.scan(simd, self.1, self.2, self.3)
    }
}

impl<K: Kernel> Bound for Dispatched<K> {
    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        self.arch.dispatch(Tighten(&mut self.kernel, node, limit))
    }

    fn scan(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        self.arch.dispatch(Scan(&mut self.kernel, node, limit, pass))
    }

    fn pace(&self) -> Pace {
        self.kernel.pace()
    }

    fn fork(&self) -> Box<dyn Bound> {
        Box::new(self.clone())
    }
}
