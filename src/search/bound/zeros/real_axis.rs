//! Where a structure's real zeros may lie: the cells of the real axis across which `det G` changes its sign.
//!
//! Nothing here needs to be right, since each cell's [`Patch`] proves its own zero.

use std::sync::OnceLock;

use pulp::Simd;

use super::patch::Patch;
use super::response::LaneResponse;
use super::starts::MAX_SAMPLED_ELEMENTS;
use crate::linalg::Complex;
use crate::modal::Class;
use crate::model::Structure;
use crate::score::Scorer;
use crate::search::lanes::Reals;
use crate::search::simd::{Aligned, vectors, vectors_mut};

const POINTS: usize = 32;

/// The points run from this far below the slowest unstable pole to this far above the fastest. Zeros further off force little.
const REACH: [f64; 2] = [4.0, 8.0];

/// For a sampled plant they end where a mode grows by e to this power in each step.
const FASTEST_GROWTH: f64 = 5.0;

/// A zero's nearness to the poles is measured as if it were this much further off, so that no one pole decides the order.
const BLUR: f64 = 0.1;

/// The vectors of points that are eliminated side by side, which hides the wait for each division.
const TOGETHER: usize = 4;

pub(super) struct RealAxis {
    points: [f64; POINTS],
    /// Per cell, from a point to the next. Many are never needed.
    patches: [OnceLock<Patch>; POINTS - 1],
    /// The cells, with those first in which a zero forces the highest peak.
    order: Vec<usize>,
    inputs: usize,
    /// Per element, by rows: its values at the points.
    values: Aligned,
    /// Per point: the factor that mirrors the unstable poles, which would change the sign too.
    mirrors: [f64; POINTS],
}

impl RealAxis {
    /// `None` if there is no unstable pole.
    pub fn new(scorer: &Scorer, response: &LaneResponse) -> Option<Self> {
        let all = response.all_variables();
        let (outputs, inputs) = (all.outputs.len(), all.inputs.len());
        let unstable = || scorer.poles.of_class(Class::Unstable);
        let rates = || unstable().map(|pole| pole.rate.norm());
        let low = (rates().reduce(f64::min)? / REACH[0]).max(REACH[0] * response.marginal);
        let ceiling = response
            .sample_time
            .map_or(f64::INFINITY, |step| FASTEST_GROWTH / step);
        let high = (rates().reduce(f64::max)? * REACH[1])
            .min(ceiling)
            .min(0.5 * scorer.plant.range());
        if outputs * inputs > MAX_SAMPLED_ELEMENTS || low >= high {
            return None;
        }
        let points: [f64; POINTS] = std::array::from_fn(|k| {
            let rate = low * (high / low).powf(k as f64 / (POINTS - 1) as f64);
            response
                .sample_time
                .map_or(rate, |step| (rate * step).exp())
        });
        let mut values = Aligned::zeros(outputs * inputs * POINTS);
        for (k, &point) in points.iter().enumerate() {
            let by_rows = response
                .gain(&all, &response.reciprocals(point))
                .transpose();
            for (element, value) in by_rows.iter().enumerate() {
                values[element * POINTS + k] = value.re;
            }
        }
        let factors = |point: f64| {
            let poles = response.unstable.iter();
            poles.map(move |&pole| (point - pole) / (point - response.mirrored(pole)))
        };
        let distance = |&cell: &usize| {
            let middle = 0.5 * (points[cell] + points[cell + 1]);
            let blurred = factors(middle).map(|factor| factor.norm().hypot(BLUR));
            blurred.product::<f64>()
        };
        let mut order: Vec<usize> = (0..POINTS - 1).collect();
        order.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        Some(Self {
            points,
            patches: std::array::from_fn(|_| OnceLock::new()),
            order,
            inputs,
            values,
            mirrors: points.map(|point| factors(point).product::<Complex>().re),
        })
    }

    /// The patches in which the structure seems to have a zero, each with a guess at it. `work` is only room.
    #[inline(always)]
    pub fn guesses<'a, S: Simd>(
        &'a self,
        simd: S,
        response: &'a LaneResponse,
        structure: &Structure,
        work: &mut Aligned,
    ) -> impl Iterator<Item = (&'a Patch, f64)> + use<'a, S> {
        let (size, width) = (structure.outputs.len(), POINTS / S::F64_LANES / TOGETHER);
        if work.len() < size * size * POINTS {
            *work = Aligned::zeros(size * size * POINTS);
        }
        let values = vectors::<S>(&self.values).as_chunks::<TOGETHER>().0;
        let matrix = &mut vectors_mut::<S>(work).as_chunks_mut::<TOGETHER>().0[..size * size];
        let mut heights = self.mirrors;
        for (part, heights) in heights.chunks_mut(POINTS / width).enumerate() {
            for (row, &output) in matrix.chunks_exact_mut(size).zip(&structure.outputs) {
                for (entry, &input) in row.iter_mut().zip(&structure.inputs) {
                    *entry = values[(output * self.inputs + input) * width + part];
                }
            }
            let determinants = determinants(simd, matrix, size);
            for (height, own) in heights
                .iter_mut()
                .zip(bytemuck::cast_slice::<_, f64>(&determinants))
            {
                *height *= own;
            }
        }
        let changes = move |&&cell: &&usize| heights[cell] * heights[cell + 1].signum() < 0.0;
        self.order.iter().filter(changes).map(move |&cell| {
            let [left, right] = [self.points[cell], self.points[cell + 1]];
            let share = heights[cell] / (heights[cell] - heights[cell + 1]);
            let patch = self.patches[cell].get_or_init(|| Patch::new(response, left, right));
            (patch, left + share * (right - left))
        })
    }
}

/// Gaussian elimination with partial pivoting, in each lane by itself.
#[inline(always)]
fn determinants<S: Simd>(
    simd: S,
    matrix: &mut [[S::f64s; TOGETHER]],
    size: usize,
) -> [S::f64s; TOGETHER] {
    let real = |vector| Reals::from_vector(simd, vector);
    let mut products = [simd.splat_f64s(1.0); TOGETHER];
    for step in 0..size {
        let (top, below) = matrix[step * size..].split_at_mut(size);
        let top = &mut top[step..];
        for row in below.chunks_exact_mut(size) {
            let (first, pivot) = (row[step], top[0]);
            for (upper, lower) in top.iter_mut().zip(&mut row[step..]) {
                for v in 0..TOGETHER {
                    // An exchange that negates one row keeps the determinant.
                    let is_larger = real(first[v]).abs().exceeds(real(pivot[v]).abs());
                    let (above, own) = (real(upper[v]), real(lower[v]));
                    upper[v] = is_larger.select(own, above).vector();
                    lower[v] = is_larger.select(-above, own).vector();
                }
            }
        }
        let mut scales = top[0];
        for v in 0..TOGETHER {
            products[v] = simd.mul_f64s(products[v], scales[v]);
            scales[v] = real(scales[v]).recip().vector();
        }
        for row in below.chunks_exact_mut(size) {
            let mut factors = row[step];
            for v in 0..TOGETHER {
                factors[v] = simd.mul_f64s(factors[v], scales[v]);
            }
            for (entry, above) in row[step + 1..].iter_mut().zip(&top[1..]) {
                for v in 0..TOGETHER {
                    let own = real(entry[v]).minus_product(real(factors[v]), real(above[v]));
                    entry[v] = own.vector();
                }
            }
        }
    }
    products
}
