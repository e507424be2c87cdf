//! The bound for `lqg`.
//!
//! The side with fewer subsets is chosen first; say that it is the inputs. What is left is the cost e of estimating, which
//! is convex in the sensors' weights. One solution e₀, with its sensitivities t, then bounds that of every other set of
//! outputs: `e ≥ e₀² / (e₀ - Σ own t + Σ t)`. So each Riccati equation that is solved gives a cut.

use std::sync::{Arc, Mutex, PoisonError};

use pulp::{Scalar, Simd};

use super::cuts::Cuts;
use super::margins::MAX_LEVEL;
use super::{Branch, Kernel, Pace, Verdict, side_with_fewer_subsets};
use crate::bounded_cache::BoundedCache;
use crate::control::Regulator;
use crate::modal::Class;
use crate::model::{Side, Sides, Size, Structure};
use crate::score::{Evaluation, LqgPlant};
use crate::search::goal::Goal;
use crate::search::node::{Choice, Node};

/// Covers the error in a Riccati or Lyapunov solution, as a share of a variance.
const SOLUTION_ERROR: f64 = 1e-6;

/// A cut costs far more than testing many.
const POOL: usize = 256;

/// How many inner subsets keep their cuts.
const REMEMBERED_SUBSETS: usize = 256;

/// An undecided inner side with fewer subsets than this is split untested, since the test is a Riccati equation too.
const WORTH_A_TEST: f64 = 10.0;

struct Cut {
    terms: Vec<f64>,
    floor: f64,
}

/// What the threads share about one inner subset.
struct Inner {
    variables: Vec<usize>,
    regulator: Option<Regulator>,
    /// `lqg` squared, with every candidate of the outer side.
    least: f64,
    cuts: Mutex<Vec<Cut>>,
}

#[derive(Clone)]
pub(super) struct Lqg {
    goal: Arc<Goal>,
    plant: Arc<LqgPlant>,
    inner: Side,
    subsets: Arc<BoundedCache<Vec<usize>, Arc<Inner>>>,
    /// The subset that `cuts` are for, and how many of its cuts they have taken in.
    current: Option<(Arc<Inner>, usize)>,
    cuts: Cuts,
}

impl Lqg {
    pub fn new(goal: &Arc<Goal>, size: Size) -> Option<Self> {
        let scorer = &goal.scorer;
        let plant = LqgPlant::of(scorer)
            .ok()
            .filter(|plant| plant.is_bounded_without_delays())?
            .clone();
        Some(Self {
            goal: goal.clone(),
            plant,
            inner: side_with_fewer_subsets(scorer, size),
            subsets: Arc::new(BoundedCache::new(REMEMBERED_SUBSETS)),
            current: None,
            cuts: Cuts::new(POOL, scorer.plant.variables.map(Vec::len)),
        })
    }

    fn inner_subset(&self, choice: &Choice) -> Arc<Inner> {
        let mut variables: Vec<usize> = choice.available().collect();
        variables.sort_unstable();
        self.subsets.get(variables.clone(), || {
            let (facing, outer) = (&self.plant.facing[self.inner], self.inner.other());
            let regulator = self
                .plant
                .half_without_delays(self.inner, &variables)
                .map(|half| facing.regulator(&half));
            let every = self
                .plant
                .half_without_delays(outer, &self.goal.scorer.candidates[outer]);
            let least = regulator.as_ref().map_or(0.0, |regulator| {
                regulator.known_cost
                    + every.map_or(0.0, |every| facing.estimation_cost(regulator, &every))
            });
            Arc::new(Inner {
                variables,
                regulator,
                least,
                cuts: Mutex::default(),
            })
        })
    }

    /// Takes in the cuts that any thread has found for this subset.
    fn follow_cuts(&mut self, subset: &Arc<Inner>) {
        let known = self
            .current
            .take()
            .filter(|(current, _)| Arc::ptr_eq(current, subset))
            .map(|(_, known)| known);
        if known.is_none() {
            self.cuts.clear();
        }
        let all = subset.cuts.lock().unwrap_or_else(PoisonError::into_inner);
        for Cut { terms: own, floor } in
            &all[known.unwrap_or(0).max(all.len().saturating_sub(POOL))..]
        {
            let mut terms: Sides<&[f64]> = Sides::default();
            terms[self.inner.other()] = own;
            self.cuts.add(terms, floor * subset.variables.len() as f64);
        }
        self.current = Some((subset.clone(), all.len()));
    }

    /// The estimation cost of a complete node, without delays. If that takes a new solution, it leaves a cut too.
    fn estimate(
        &self,
        structure: &Structure,
        subset: &Inner,
        regulator: &Regulator,
    ) -> Option<f64> {
        let (facing, outer) = (&self.plant.facing[self.inner], self.inner.other());
        let variables = &structure[outer];
        let is_new = !self.plant.knows(outer, variables) || self.cuts.is_empty();
        let estimator = self.plant.half_without_delays(outer, variables)?;
        let cost = facing.estimation_cost(regulator, &estimator);
        // An estimator that does without a pole says nothing of the sensors that see it.
        let mut slow = self
            .goal
            .scorer
            .poles
            .slow
            .iter()
            .filter(|pole| pole.class != Class::Stable && pole.degree > 0);
        if is_new
            && slow.all(|pole| pole.coupling.is_covered(outer, variables))
            && let Some(rates) = facing.sensitivities(regulator, variables, &estimator)
        {
            let rest = (cost - variables.iter().map(|&k| rates[k]).sum::<f64>()).max(0.0)
                + SOLUTION_ERROR * cost;
            let term =
                |rate: &f64| rate.abs() * (1.0 + SOLUTION_ERROR) + rest / variables.len() as f64;
            let cut = Cut {
                terms: rates.iter().map(term).collect(),
                floor: cost * cost,
            };
            subset
                .cuts
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push(cut);
        }
        Some(cost)
    }

    /// The Riccati equations take nearly all of the time, so one copy serves every instruction set.
    #[inline(never)]
    fn narrow(&mut self, node: &mut Node, limit: f64) -> Verdict {
        let (inner, wanted) = (self.inner, limit.max(0.0).powi(2) * (1.0 + SOLUTION_ERROR));
        let branch = node[inner].open.first().map(|&variable| Branch {
            side: inner,
            variable,
            width: node[inner].open.len(),
        });
        if branch.is_some() && node[inner].count() < WORTH_A_TEST {
            return Verdict::Open(branch);
        }
        // An added variable never raises the cost, so all that the inner side could still hold stand in for it.
        let subset = self.inner_subset(&node[inner]);
        if subset.least > wanted {
            return Verdict::Pruned;
        }
        let Some(regulator) = subset.regulator.as_ref().filter(|_| branch.is_none()) else {
            return Verdict::Open(branch);
        };
        let spare = wanted - regulator.known_cost;
        let level = spare.recip().min(MAX_LEVEL);
        self.follow_cuts(&subset);
        if !self.cuts.propagate(Scalar, node, level) {
            return Verdict::Pruned;
        }
        if !node.is_complete() {
            return Verdict::Open(self.cuts.branch(Scalar, node, level));
        }
        let structure = node.only_structure();
        let is_wanted = Evaluation::new(&self.goal.scorer, &structure).is_stabilizable()
            && self
                .estimate(&structure, &subset, regulator)
                .is_none_or(|cost| cost <= spare || cost.is_nan());
        if is_wanted {
            Verdict::Open(None)
        } else {
            Verdict::Pruned
        }
    }
}

impl Kernel for Lqg {
    fn tighten<S: Simd>(&mut self, _: S, node: &mut Node, limit: f64) -> Verdict {
        self.narrow(node, limit)
    }

    fn pace(&self) -> Pace {
        let seconds = 1e-5 + 3e-8 * (self.plant.facing.inputs.system.order() as f64).powi(3);
        Pace {
            inner: None,
            seconds_per_structure: seconds,
            seconds_alone: seconds,
            prunes: true,
            ..Pace::OF_SUMS
        }
    }
}
