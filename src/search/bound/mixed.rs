//! The bounds for `mixed`: a test of each structure by Pick's matrix, and what follows for `hinf`, `sigma_min` and the zeros.

use std::collections::HashMap;
use std::sync::Arc;

use pulp::{Arch, Simd};

use super::implied::Implied;
use super::margins::MAX_LEVEL;
use super::{Bound, Dispatched, Kernel, Pace, for_column};
use crate::control::Demand;
use crate::linalg::Matrix;
use crate::model::{Side, Size, Structure};
use crate::score::{
    Evaluation, HINF, MS_MIN, RHP_ZERO, SIGMA_MIN, is_mixed_over, samples, specification,
};
use crate::search::goal::Goal;
use crate::search::simd::{Aligned, add_scaled, factor_if_positive, padded};

/// Of the limit, for the error in the accurate score.
const EASING: f64 = 1e-4;

/// The accurate score is never under the bound from the same matrix. This share of its diagonal covers their roundings.
const ROUNDING: f64 = 1e-11;

/// `mixed` is at least `hinf / usage`, `1 / σmin([usage G, 1 / wP])` at the bandwidth, `ms_min / peak`, and |wP| at
/// each right-half-plane zero.
pub(super) fn bounds(goal: &Arc<Goal>, size: Size, arch: Arch) -> Vec<Box<dyn Bound>> {
    let (scorer, wanted) = (&goal.scorer, specification(&goal.scorer));
    let variables = &scorer.plant.variables;
    let is_plain = scorer.poles.decay <= 0.0
        && scorer.poles.damping.is_none()
        && variables
            .outputs
            .iter()
            .chain(&variables.inputs)
            .all(|own| own.weight.is_none());
    let of = |column| {
        for_column(column, column.sense(), goal, size, arch)
            .into_iter()
            .take(1)
    };
    let by_usage = of(&HINF).filter(|_| is_plain).map(|bound| {
        Implied::boxed(bound, move |limit| {
            Some(limit * (1.0 + EASING) * wanted.usage)
        })
    });
    let allowance = wanted
        .weight_at(scorer.bandwidth, scorer.plant.system().sample_time)
        .recip();
    let by_gain = of(&SIGMA_MIN).map(|bound| {
        Implied::boxed(bound, move |limit| {
            let needed = (limit * (1.0 + EASING)).powi(-2) - allowance * allowance;
            (needed > 0.0).then(|| needed.min(MAX_LEVEL).sqrt() / wanted.usage)
        })
    });
    let by_peak = of(&MS_MIN).map(|bound| {
        Implied::boxed(bound, move |limit| {
            Some(limit * (1.0 + EASING) * wanted.peak)
        })
    });
    let by_zero = of(&RHP_ZERO).filter(|_| scorer.plant.system().sample_time.is_none());
    let by_zero = by_zero.map(|bound| {
        Implied::boxed(bound, move |limit| {
            wanted.slowest_zero(limit * (1.0 + EASING))
        })
    });
    let last: Box<dyn Bound> = Box::new(Dispatched {
        kernel: OneLevel(goal.clone()),
        arch,
    });
    let own: Box<dyn Bound> = Box::new(Dispatched {
        kernel: Mixed::new(goal, size),
        arch,
    });
    by_usage
        .chain(by_gain)
        .chain([own])
        .chain(by_peak)
        .chain(by_zero)
        .chain([last])
        .collect()
}

#[derive(Clone)]
struct Mixed {
    goal: Arc<Goal>,
    order: usize,
    /// The outputs that the matrices are of. Each has padded rows.
    outputs: Vec<usize>,
    demand: Aligned,
    allowed: Aligned,
    supplies: HashMap<usize, Aligned>,
    work: Aligned,
}

fn with_padded_rows(mut matrix: Matrix, margin: f64) -> Aligned {
    let (order, stride) = (matrix.nrows(), padded(matrix.nrows()));
    matrix.set_diagonal(&(matrix.diagonal() * (1.0 + margin)));
    let mut rows = Aligned::zeros(order * stride);
    for (row, own) in rows
        .chunks_exact_mut(stride)
        .zip(matrix.as_slice().chunks_exact(order))
    {
        row[..order].copy_from_slice(own);
    }
    rows
}

impl Mixed {
    fn new(goal: &Arc<Goal>, size: Size) -> Self {
        let order = samples(&goal.scorer).order(size.outputs);
        let square = || Aligned::zeros(order * padded(order));
        Self {
            goal: goal.clone(),
            order,
            outputs: Vec::new(),
            demand: square(),
            allowed: square(),
            supplies: HashMap::new(),
            work: square(),
        }
    }

    #[inline(never)]
    fn prepare(&mut self, Structure { outputs, inputs }: &Structure) {
        /// About 50 MB.
        const REMEMBERED_ENTRIES: usize = 6_000_000;
        let (samples, wanted) = (samples(&self.goal.scorer), specification(&self.goal.scorer));
        if self.outputs != *outputs || self.supplies.len() * self.work.len() > REMEMBERED_ENTRIES {
            let Demand { matrix, allowed } = samples.demand(wanted, outputs);
            self.demand = with_padded_rows(matrix, -ROUNDING);
            self.allowed = with_padded_rows(allowed, ROUNDING);
            self.outputs.clone_from(outputs);
            self.supplies.clear();
        }
        for &input in inputs {
            let new = || with_padded_rows(samples.supply(wanted, outputs, input), ROUNDING);
            self.supplies.entry(input).or_insert_with(new);
        }
    }
}

impl Kernel for Mixed {
    #[inline(always)]
    fn may_meet<S: Simd>(&mut self, simd: S, structure: &Structure, limit: f64) -> bool {
        self.prepare(structure);
        let limit = limit.max(0.0) * (1.0 + EASING);
        self.work.copy_from_slice(&self.allowed);
        add_scaled(
            simd,
            &mut self.work,
            -limit.powi(-2).min(MAX_LEVEL),
            &self.demand,
        );
        for input in &structure.inputs {
            add_scaled(simd, &mut self.work, 1.0, &self.supplies[input]);
        }
        let scorer = &self.goal.scorer;
        factor_if_positive(simd, &mut self.work, self.order, padded(self.order))
            && samples(scorer).level_on_axis(specification(scorer), structure) <= limit
    }

    fn pace(&self) -> Pace {
        let seconds = 1e-6 + 5e-11 * (self.order as f64).powi(3);
        Pace {
            inner: Some(Side::Inputs),
            seconds_per_structure: seconds,
            seconds_alone: 20.0 * seconds,
            prunes: false,
            ..Pace::OF_SUMS
        }
    }
}

/// The score's own test at the limit, for a fifth of its cost. It serves where a strong gain leaves Pick's matrix loose.
#[derive(Clone)]
struct OneLevel(Arc<Goal>);

impl Kernel for OneLevel {
    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        let scorer = &self.0.scorer;
        Evaluation::new(scorer, structure).is_stabilizable()
            && !is_mixed_over(scorer, structure, limit * (1.0 + EASING))
    }

    fn applies(&self, limit: f64) -> bool {
        limit < MAX_LEVEL
    }

    fn pace(&self) -> Pace {
        let seconds = 1e-4 + 1e-7 * (self.0.scorer.plant.system().order() as f64).powi(3);
        Pace {
            seconds_per_structure: seconds,
            seconds_alone: seconds,
            prunes: false,
            is_dear: true,
            ..Pace::OF_SUMS
        }
    }
}
