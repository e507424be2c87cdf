//! What a score offers the search: a way to rule out many structures at once, and a quick test of each.
//!
//! A bound may pass a structure that is not good enough, but never rejects one whose accurate score is, whatever the
//! rounding. So every search ends with the same rows.

mod average_loss;
mod balance;
mod batches;
mod column;
mod cost;
mod cuts;
mod dead_time;
mod dominance;
mod fault;
mod gain;
mod gain_rows;
mod gramians;
mod h2;
mod hinf;
mod implied;
mod interaction;
mod inverses;
mod lqg;
mod margins;
mod mixed;
mod pole_gain;
mod product_scan;
mod sieve;
mod upward;
mod weakest;
mod zeros;

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::front::Front;
use super::node::{Choice, Node};
use crate::model::{Side, Size, Structure};
use crate::score::{Relaxation, Score, Scorer, Sense};
use crate::search::goal::Goal;
use dominance::Dominance;
use sieve::{Condition, FullRank, Rga, RgaScore, Steady, SteadyScore};
use zeros::{ZeroScore, Zeros};

/// The bounds that keep a column on one side of a limit. The first does the most.
pub(super) fn for_column(
    column: &Score,
    sense: Sense,
    goal: &Arc<Goal>,
    size: Size,
    arch: Arch,
) -> Vec<Box<dyn Bound>> {
    fn boxed(kernel: Option<impl Kernel>, arch: Arch) -> Vec<Box<dyn Bound>> {
        Vec::from_iter(kernel.map(|kernel| Box::new(Dispatched { kernel, arch }) as _))
    }
    let scorer = &goal.scorer;
    let Some(relaxation) = column.bound else {
        return Vec::new();
    };
    if !column.fits(size, scorer) {
        return Vec::new();
    }
    let of_rows = |rows: Option<gain_rows::GainRows>| {
        boxed(rows.map(|rows| gain::Gain::new(rows, size)), arch)
    };
    match relaxation {
        Relaxation::SmallestPairedGain => boxed(
            Steady::new(scorer, size, SteadyScore::SmallestPaired, sense),
            arch,
        ),
        Relaxation::Niederlinski => boxed(
            Steady::new(scorer, size, SteadyScore::Niederlinski, sense),
            arch,
        ),
        // The rest bound a score from its good side only.
        _ if sense != column.sense() => Vec::new(),
        Relaxation::Hinf => boxed(hinf::Hinf::new(scorer, size), arch),
        Relaxation::HinfFault => boxed(fault::Fault::new(scorer), arch),
        Relaxation::H2 => boxed(h2::H2::new(scorer), arch),
        Relaxation::PoleGain => boxed(pole_gain::PoleGain::new(scorer), arch),
        Relaxation::ZeroCount => boxed(Zeros::new(goal, size, ZeroScore::Count), arch),
        Relaxation::SlowestZero => boxed(Zeros::new(goal, size, ZeroScore::Slowest), arch),
        Relaxation::LeastPeak => boxed(Zeros::new(goal, size, ZeroScore::Peak), arch),
        Relaxation::SigmaMin => {
            let mut bounds = of_rows(gain_rows::GainRows::for_sigma_min(scorer, size));
            bounds.extend(boxed(FullRank::new(scorer, size), arch));
            bounds
        }
        Relaxation::Condition => boxed(Condition::new(scorer, size), arch),
        Relaxation::RgaNumber => boxed(Rga::new(scorer, size, RgaScore::Number), arch),
        Relaxation::RgaNorm => boxed(Rga::new(scorer, size, RgaScore::Norm), arch),
        Relaxation::Partial => of_rows(gain_rows::GainRows::for_partial(scorer, size)),
        Relaxation::Lqg => boxed(lqg::Lqg::new(goal, size), arch),
        Relaxation::Loss => of_rows(gain_rows::GainRows::for_loss(scorer)),
        Relaxation::AverageLoss => {
            let mut bounds = boxed(average_loss::AverageLoss::new(scorer, size), arch);
            // The average is at least the worst case.
            bounds.extend(of_rows(gain_rows::GainRows::for_loss(scorer)));
            bounds
        }
        Relaxation::DeadTime => boxed(dead_time::DeadTime::new(scorer), arch),
        Relaxation::Interaction => boxed(interaction::Interaction::new(goal, size), arch),
        Relaxation::Mixed => mixed::bounds(goal, size, arch),
        Relaxation::Balance => {
            Vec::from_iter(balance::Product::new(goal, size, arch).map(|test| Box::new(test) as _))
        }
        Relaxation::Cost => boxed(Some(cost::Cost::new(scorer)), arch),
    }
}

/// The one test of all the ranking columns of a front, among this many structures.
pub(super) fn for_front(
    goals: &[Arc<Goal>],
    size: Size,
    structures: f64,
    arch: Arch,
) -> Option<Box<dyn Bound>> {
    let bounds = |column: &'static Score| {
        let of_goals = goals
            .iter()
            .flat_map(|goal| for_column(column, column.sense(), goal, size, arch));
        (column, of_goals.collect())
    };
    let test = Dominance::new(
        goals[0].clone(),
        goals[0].ranking().map(bounds).collect(),
        structures,
    );
    test.has_tests().then(|| Box::new(test) as _)
}

fn side_with_fewer_subsets(scorer: &Scorer, size: Size) -> Side {
    let count = |side: Side| {
        Choice {
            fixed: Vec::new(),
            open: scorer.candidates[side].clone(),
            room: size[side],
        }
        .count()
    };
    if count(Side::Outputs) < count(Side::Inputs) {
        Side::Outputs
    } else {
        Side::Inputs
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
        first
            .into_iter()
            .chain(second)
            .min_by_key(|branch| branch.width)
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
    /// Rough times: in a scan, and for one structure on its own. They are measured, and only choose among tests and methods.
    pub seconds_per_structure: f64,
    pub seconds_alone: f64,
    /// Whether it can rule out a whole node. If not, it only tests structures.
    pub prunes: bool,
    /// Whether it prunes by only a part of its score, and so leaves many structures that fail one by one.
    pub is_partial: bool,
    /// Whether it costs more than an estimate of its score. It then only follows other tests, and no local search asks it.
    pub is_dear: bool,
    /// The most inner subsets of a block. Their table should stay in the cache.
    pub table: f64,
}

impl Pace {
    /// For a bound that adds up a term per variable.
    const OF_SUMS: Self = Self {
        inner: None,
        seconds_per_structure: 3e-8,
        seconds_alone: 1e-7,
        prunes: true,
        is_partial: false,
        is_dear: false,
        table: 2500.0,
    };
}

/// In every method `limit` is the worst score that is still wanted.
pub(super) trait Bound: Send + Sync {
    /// Drops and fixes variables, keeping every structure of the node that might meet the limit.
    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict;
    /// Tests every structure of the node, and passes those that might meet the limit.
    fn scan(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()>;
    /// Whether one structure might meet the limit.
    fn may_meet(&mut self, structure: &Structure, limit: f64) -> bool;
    /// A key that the structure cannot beat and is usually close to, if the bound has a quick way to one.
    fn least_key(&mut self, _: &Structure) -> Option<f64> {
        None
    }
    /// For a balance: passes over the structures whose score in this part is worse than the limit.
    fn cap(&mut self, _part: &Score, _limit: f64) {}
    /// Whether it is worth asking at this limit.
    fn applies(&self, limit: f64) -> bool;
    fn pace(&self) -> Pace;
    /// Tells the test of a front what the front is now.
    fn follow(&mut self, _: &Arc<Front>) {}
    /// A copy for another thread.
    fn fork(&self) -> Box<dyn Bound>;
}

/// A bound written once for every instruction set. Its methods must be `#[inline(always)]` to get those instructions.
trait Kernel: Clone + Send + Sync + 'static {
    fn pace(&self) -> Pace;

    /// By default, whether the node of this one structure survives.
    #[inline(always)]
    fn may_meet<S: Simd>(&mut self, simd: S, structure: &Structure, limit: f64) -> bool {
        matches!(
            compiled_once(simd, Tighten(self, &mut Node::of(structure), limit)),
            Verdict::Open(_)
        )
    }

    /// By default, one structure at a time.
    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        scan_singly(self, simd, node, limit, pass)
    }

    fn tighten<S: Simd>(&mut self, _: S, _: &mut Node, _limit: f64) -> Verdict {
        Verdict::Open(None)
    }

    fn least_key<S: Simd>(&mut self, _: S, _: &Structure) -> Option<f64> {
        None
    }

    fn applies(&self, _limit: f64) -> bool {
        true
    }
}

fn scan_singly<S: Simd>(
    kernel: &mut impl Kernel,
    simd: S,
    node: &Node,
    mut limit: f64,
    pass: Pass,
) -> ControlFlow<()> {
    node.for_each(|structure| {
        if compiled_once(simd, MayMeet(kernel, structure, limit)) {
            limit = pass(structure)?;
        }
        ControlFlow::Continue(())
    })
}

#[derive(Clone)]
struct Dispatched<K> {
    kernel: K,
    arch: Arch,
}

/// Runs a kernel's method out of line. Inlining it into each caller would add a tenth to the time of a build.
#[inline(never)]
fn compiled_once<S: Simd, Method: WithSimd>(simd: S, method: Method) -> Method::Output {
    simd.vectorize(method)
}

struct Once<Method>(Method);

impl<Method: WithSimd> WithSimd for Once<Method> {
    type Output = Method::Output;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        compiled_once(simd, self.0)
    }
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

struct MayMeet<'a, K>(&'a mut K, &'a Structure, f64);

impl<K: Kernel> WithSimd for MayMeet<'_, K> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        self.0.may_meet(simd, self.1, self.2)
    }
}

struct LeastKey<'a, K>(&'a mut K, &'a Structure);

impl<K: Kernel> WithSimd for LeastKey<'_, K> {
    type Output = Option<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Option<f64> {
        self.0.least_key(simd, self.1)
    }
}

impl<K: Kernel> Bound for Dispatched<K> {
    fn least_key(&mut self, structure: &Structure) -> Option<f64> {
        self.arch.dispatch(LeastKey(&mut self.kernel, structure))
    }

    fn tighten(&mut self, node: &mut Node, limit: f64) -> Verdict {
        self.arch
            .dispatch(Once(Tighten(&mut self.kernel, node, limit)))
    }

    fn scan(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        self.arch
            .dispatch(Scan(&mut self.kernel, node, limit, pass))
    }

    fn may_meet(&mut self, structure: &Structure, limit: f64) -> bool {
        self.arch
            .dispatch(Once(MayMeet(&mut self.kernel, structure, limit)))
    }

    fn applies(&self, limit: f64) -> bool {
        self.kernel.applies(limit)
    }

    fn pace(&self) -> Pace {
        self.kernel.pace()
    }

    fn fork(&self) -> Box<dyn Bound> {
        Box::new(self.clone())
    }
}
