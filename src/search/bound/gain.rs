//! The bound for `sigma_min`, `partial` and `loss`: choose the columns first, then search the rows of their inequality.
//!
//! Rows are tested from both ends. Downward, all that are available must together meet the inequality, and one that
//! cannot be spared is fixed. Upward, `sigma_min` and `loss` have a test of their own. Where that leaves slack, cuts
//! along weak directions join in.

use std::cmp::Ordering;
use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Simd;

use super::cuts::Cuts;
use super::gain_rows::GainRows;
use super::margins::PIVOT_FLOOR;
use super::upward::Upward;
use super::{Branch, Kernel, Pace, Pass, Tighten, Verdict, compiled_once, scan_singly};
use crate::model::{Sides, Size, Structure};
use crate::search::node::{Choice, Node};
use crate::search::simd::{
    Aligned, Inverter, add_scaled, combine, dot, factor_if_positive, padded, vectors, vectors_mut,
};

/// The weights of the guess that a cut's direction comes from. Any values give true cuts.
const FAVOURITE_SHARE: f64 = 0.5;
const AVERAGE_SHARE: f64 = 0.5;

#[derive(Clone)]
pub(super) struct Gain {
    source: Arc<GainRows>,
    size: Size,
    /// Rounding in any test is less than this share of the diagonal.
    inflation: f64,
    /// The columns that everything below is for.
    columns: Vec<usize>,
    dimension: usize,
    stride: usize,
    lanes: usize,
    /// Real row `variable · parts + part` is that lane. `rows` has a padded row per lane, and `entries` is its transpose.
    rows: Aligned,
    entries: Aligned,
    lengths: Aligned,
    /// N of the inequality.
    demand: Aligned,
    matrix: Aligned,
    solved: Aligned,
    leverage: Aligned,
    directions: [Aligned; 2],
    inverter: Inverter,
    upward: Upward,
    cuts: Cuts,
    favourites: Vec<(f64, usize)>,
}

impl Gain {
    pub fn new(source: GainRows, size: Size) -> Self {
        let variables = source.variables();
        let dimension = source.dimension(size[source.side.other()]);
        let stride = padded(dimension);
        let lanes = padded(variables[source.side] * source.parts);
        let (zeros, depth) = (Aligned::zeros, size[source.side] * source.parts);
        let inflation = (dimension.max(depth) * (4 * dimension + lanes)) as f64 * f64::EPSILON;
        Self {
            size,
            inflation,
            columns: Vec::new(),
            dimension,
            stride,
            lanes,
            rows: zeros(lanes * stride),
            entries: zeros(dimension * lanes),
            lengths: zeros(lanes),
            demand: zeros(dimension * stride),
            matrix: zeros(dimension * stride),
            solved: zeros(dimension * lanes),
            leverage: zeros(lanes),
            directions: [zeros(stride), zeros(stride)],
            inverter: Inverter::new(dimension),
            upward: Upward::new(lanes, depth, inflation),
            cuts: Cuts::new(16, variables),
            favourites: Vec::new(),
            source: Arc::new(source),
        }
    }

    /// Lays out the rows of `variables`, and N, over these columns.
    #[inline(always)]
    fn lay_out<S: Simd>(
        &mut self,
        simd: S,
        columns: &[usize],
        variables: impl Iterator<Item = usize>,
    ) {
        let source = self.source.clone();
        self.dimension = source.dimension(columns.len());
        self.stride = padded(self.dimension);
        self.columns.clear();
        self.columns.extend(columns);
        for variable in variables.chain(source.primaries.iter().copied()) {
            for part in 0..source.parts {
                let row =
                    &mut self.rows[(variable * source.parts + part) * self.stride..][..self.stride];
                row.fill(0.0);
                source.write(variable, part, columns, row);
            }
        }
        self.matrix.fill(0.0);
        for &variable in &source.primaries {
            self.add_variable(simd, variable, 1.0);
        }
        for k in (0..self.dimension).filter(|_| source.primaries.is_empty()) {
            self.matrix[k * self.stride + k] = 1.0;
        }
        self.demand.copy_from_slice(&self.matrix);
    }

    #[inline(always)]
    fn prepare<S: Simd>(&mut self, simd: S, columns: &[usize]) {
        let count = self.source.variables()[self.source.side];
        self.lay_out(simd, columns, 0..count);
        for (lane, row) in self
            .rows
            .chunks_exact(self.stride)
            .take(count * self.source.parts)
            .enumerate()
        {
            (0..self.dimension).for_each(|k| self.entries[k * self.lanes + lane] = row[k]);
            self.lengths[lane] = dot(row, row) * (1.0 + self.inflation);
        }
        self.inverter = Inverter::new(self.dimension);
        self.upward.forget();
        self.cuts.clear();
    }

    #[inline(always)]
    fn add_variable<S: Simd>(&mut self, simd: S, variable: usize, weight: f64) {
        let (stride, parts) = (self.stride, self.source.parts);
        for row in self.rows[variable * parts * stride..][..parts * stride].chunks_exact(stride) {
            for (sum, entry) in self
                .matrix
                .chunks_exact_mut(stride)
                .zip(&row[..self.dimension])
            {
                add_scaled(simd, sum, weight * entry, row);
            }
        }
    }

    /// Sets `matrix` to `Σ zᴴz + D`, inflated.
    #[inline(always)]
    fn supply<S: Simd>(&mut self, simd: S, variables: impl Iterator<Item = usize>) {
        self.matrix.fill(0.0);
        for variable in variables {
            self.add_variable(simd, variable, 1.0);
        }
        for k in 0..self.dimension {
            let diagonal = &mut self.matrix[k * self.stride + k];
            *diagonal = (*diagonal + f64::from(self.source.is_disturbance(self.columns.len(), k)))
                * (1.0 + self.inflation)
                + PIVOT_FLOOR;
        }
    }

    /// Whether these variables together meet the inequality. If so, `matrix` holds the factors of what is to spare.
    #[inline(always)]
    fn suffice<S: Simd>(
        &mut self,
        simd: S,
        variables: impl Iterator<Item = usize>,
        level: f64,
    ) -> bool {
        self.supply(simd, variables);
        add_scaled(simd, &mut self.matrix, -level, &self.demand);
        factor_if_positive(simd, &mut self.matrix, self.dimension, self.stride)
    }

    /// After [`Self::suffice`]: `z S⁻¹ z'` of every lane, for what is to spare, S. A row with more than 1 cannot be dropped.
    #[inline(always)]
    fn measure_leverage<S: Simd>(&mut self, simd: S) {
        let (stride, lanes) = (self.stride, self.lanes);
        self.leverage.fill(0.0);
        for k in 0..self.dimension {
            let weights = &mut self.directions[0][..k];
            weights
                .iter_mut()
                .enumerate()
                .for_each(|(i, weight)| *weight = -self.matrix[i * stride + k]);
            let (earlier, row) = self.solved[..(k + 1) * lanes].split_at_mut(k * lanes);
            combine(simd, row, weights, earlier);
            let scale = simd.splat_f64s(self.matrix[k * stride + k].recip());
            let sources = vectors::<S>(&self.entries[k * lanes..])
                .iter()
                .zip(vectors_mut::<S>(&mut self.leverage));
            for (solved, (&entry, leverage)) in vectors_mut::<S>(row).iter_mut().zip(sources) {
                let residual = simd.add_f64s(*solved, entry);
                *solved = simd.mul_f64s(residual, scale);
                *leverage = simd.mul_add_e_f64s(*solved, residual, *leverage);
            }
        }
    }

    /// Cuts along the direction in which the fixed rows, helped by the tightest cut's favourites, fall furthest short.
    #[inline(always)]
    fn add_cut<S: Simd>(&mut self, simd: S, choice: &Choice) {
        /// 1/η in the inequality below. That makes η much less than the margin of the cuts.
        const INVERSE_ETA: f64 = 1e13;
        /// Makes the guess invertible. Any direction gives a true cut.
        const REGULARIZATION: f64 = 1e-9;
        let side = self.source.side;
        let dimension = self.dimension;
        let stride = self.stride;
        let parts = self.source.parts;
        self.supply(simd, choice.fixed.iter().copied());
        self.cuts
            .favourites(side, choice, self.cuts.tightest(), &mut self.favourites);
        for k in 0..self.favourites.len() {
            self.add_variable(simd, self.favourites[k].1, FAVOURITE_SHARE);
        }
        let spread = AVERAGE_SHARE * choice.room as f64 / (self.lanes * dimension) as f64
            * self.lengths.iter().sum::<f64>();
        let scale = 1.0
            / ((0..dimension)
                .map(|k| self.matrix[k * stride + k])
                .fold(0.0, f64::max)
                + spread);
        (0..dimension).for_each(|k| {
            self.matrix[k * stride + k] += if self.source.primaries.is_empty() {
                spread
            } else {
                REGULARIZATION / scale
            }
        });
        self.matrix.iter_mut().for_each(|entry| *entry *= scale);
        self.inverter.invert(simd, &mut self.matrix, stride);

        let [direction, demanded] = self
            .directions
            .each_mut()
            .map(|vector| &mut vector[..stride]);
        let size = |k: usize| self.matrix[k * stride + k] * self.demand[k * stride + k];
        let weakest = (0..dimension)
            .max_by(|&a, &b| size(a).total_cmp(&size(b)))
            .unwrap_or(0);
        direction.copy_from_slice(&self.matrix[weakest * stride..][..stride]);
        for _ in 0..3 {
            combine(simd, demanded, &direction[..dimension], &self.demand);
            combine(simd, direction, &demanded[..dimension], &self.matrix);
            let scale = dot(direction, direction).sqrt().recip();
            direction.iter_mut().for_each(|entry| *entry *= scale);
        }
        combine(
            simd,
            &mut self.leverage,
            &direction[..dimension],
            &self.entries,
        );

        // (a + e)² ≤ (1 + η) a² + e² (1 + 1/η) covers the rounding e of each product.
        let rounding = INVERSE_ETA * (dimension as f64 * f64::EPSILON).powi(2);
        let square = |lane: usize| self.leverage[lane].powi(2);
        let free = &direction[parts * self.columns.len()..];
        let shared = dot(free, free) / self.size[side] as f64;
        let lanes_of = |variable: usize| variable * parts..(variable + 1) * parts;
        let term = |variable: usize| {
            lanes_of(variable)
                .map(|lane| square(lane) + rounding * self.lengths[lane])
                .sum::<f64>()
                + shared
        };
        let count = self.source.variables()[side];
        self.solved
            .iter_mut()
            .take(count)
            .enumerate()
            .for_each(|(variable, out)| *out = term(variable));
        let demanded = self
            .source
            .primaries
            .iter()
            .flat_map(|&variable| lanes_of(variable));
        let floor = if self.source.primaries.is_empty() {
            1.0
        } else {
            demanded
                .map(|lane| square(lane) - rounding * self.lengths[lane])
                .sum()
        };
        let mut terms: Sides<&[f64]> = Sides::default();
        terms[side] = &self.solved[..count];
        self.cuts.add(terms, floor * self.columns.len() as f64);
    }

    /// Tightens the rows' side of a node whose columns are all fixed.
    #[inline(always)]
    fn tighten_rows<S: Simd>(&mut self, simd: S, node: &mut Node, level: f64) -> Verdict {
        /// A row is fixed only if its leverage exceeds one by more than the rounding in it.
        const LEVERAGE_ERROR: f64 = 1e-9;
        let (side, parts) = (self.source.side, self.source.parts);
        if self.columns != node[side.other()].fixed {
            self.prepare(simd, &node[side.other()].fixed);
        }
        let has_upward_test = self.source.primaries.is_empty() || self.source.is_loss;
        let spare = (self.size[side] - self.columns.len()) * parts;
        loop {
            let mut negatives = 0;
            if has_upward_test {
                let choice = &mut node[side];
                let fixed = choice
                    .fixed
                    .iter()
                    .flat_map(|variable| variable * parts..(variable + 1) * parts);
                let pivots;
                (negatives, pivots) = self.upward.pivots(
                    simd,
                    (&self.entries[..self.dimension * self.lanes], &self.lengths),
                    self.columns.len() * parts,
                    fixed,
                    level,
                );
                if negatives == spare {
                    choice.open.retain(|variable| {
                        pivots[variable * parts].partial_cmp(&0.0) != Some(Ordering::Less)
                    });
                }
                if negatives > spare || !choice.settle() {
                    return Verdict::Pruned;
                }
            }
            let mut branch = None;
            if !has_upward_test || negatives < spare {
                for round in 0..=2 {
                    if !self.cuts.propagate(simd, node, level) {
                        return Verdict::Pruned;
                    }
                    if round < 2 {
                        self.add_cut(simd, &node[side]);
                    }
                }
                branch = self.cuts.branch(simd, node, level);
            }

            let choice = &mut node[side];
            if !self.suffice(simd, choice.available(), level) {
                return Verdict::Pruned;
            }
            self.measure_leverage(simd);
            let leverage = |variable: usize| self.leverage[variable * parts];
            let Some(strongest) = choice
                .open
                .iter()
                .copied()
                .max_by(|&a, &b| leverage(a).total_cmp(&leverage(b)))
            else {
                return Verdict::Open(None);
            };
            if leverage(strongest) <= 1.0 + LEVERAGE_ERROR {
                return Verdict::Open(branch.or(Some(Branch {
                    side,
                    variable: strongest,
                    width: choice.open.len(),
                })));
            }
            while let Some(needed) = choice
                .open
                .iter()
                .copied()
                .find(|&variable| leverage(variable) > 1.0 + LEVERAGE_ERROR)
            {
                if choice.room == 0 {
                    return Verdict::Pruned;
                }
                choice.take(needed);
            }
            if !choice.settle() {
                return Verdict::Pruned;
            }
        }
    }
}

impl Kernel for Gain {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let side = self.source.side.other();
        let open = std::mem::take(&mut node[side].open);
        let room = std::mem::take(&mut node[side].room);
        let level = self.source.level(limit);
        let verdict = if node[side].fixed.is_empty() {
            Verdict::Open(None)
        } else {
            self.tighten_rows(simd, node, level)
        };
        let branch = open.first().map(|&variable| Branch {
            side,
            variable,
            width: open.len(),
        });
        (node[side].open, node[side].room) = (open, room);
        match verdict {
            Verdict::Open(of_rows) => Verdict::Open(branch.or(of_rows)),
            Verdict::Pruned => Verdict::Pruned,
        }
    }

    #[inline(always)]
    fn may_meet<S: Simd>(&mut self, simd: S, structure: &Structure, limit: f64) -> bool {
        let side = self.source.side;
        self.lay_out(
            simd,
            &structure[side.other()],
            structure[side].iter().copied(),
        );
        let is_met = self.suffice(
            simd,
            structure[side].iter().copied(),
            self.source.level(limit),
        );
        // Only these rows are laid out, so the next node must prepare its columns afresh.
        self.columns.clear();
        is_met
    }

    /// With one variable left to choose, the upward test takes all candidates at once.
    #[inline(always)]
    fn scan<S: Simd>(&mut self, simd: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        let (side, mut node) = (self.source.side, node.clone());
        let is_one_short = node[side].room == 1 && node[side.other()].room == 0;
        if is_one_short
            && matches!(
                compiled_once(simd, Tighten(self, &mut node, limit)),
                Verdict::Pruned
            )
        {
            return ControlFlow::Continue(());
        }
        scan_singly(self, simd, &node, limit, pass)
    }

    fn pace(&self) -> Pace {
        let seconds = 1e-7 + 3e-10 * (self.matrix.len() * self.size[self.source.side]) as f64;
        Pace {
            inner: None,
            seconds_per_structure: seconds,
            seconds_alone: 2.0 * seconds,
            prunes: true,
            ..Pace::OF_SUMS
        }
    }
}
