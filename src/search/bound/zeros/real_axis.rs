//! Real zeros, bracketed by the sign of `det G` and never located.
//!
//! Where the poles' directions span the outputs, a zero forces some peak by its position alone. That is less than it really
//! forces, but most structures of a balance have little to spare, and this costs nothing that grows with the states.

use pulp::Simd;

use super::newton::ROBUSTNESS;
use super::response::Response;
use super::starts::MAX_SAMPLED_ELEMENTS;
use crate::linalg::Complex;
use crate::modal::Class;
use crate::model::Structure;
use crate::score::Scorer;
use crate::search::lanes::{Complexes, Reals, eliminate};
use crate::search::simd::{Aligned, vectors};

const POINTS: usize = 32;

/// The points run from this far below the slowest unstable pole to this far above the fastest. Zeros further off force little.
const REACH: [f64; 2] = [4.0, 8.0];

/// For a sampled plant they end where a mode grows by e to this power in each step.
const FASTEST_GROWTH: f64 = 5.0;

/// The backward error of an elimination on entries of at most one, with room to spare.
const ELIMINATION_ERROR: f64 = 1e-12;

/// A pole whose real part is this close to a point could be counted on the wrong side of it.
const TOO_CLOSE: f64 = 1e-6;

/// The stretch between two neighbouring points.
pub(super) struct Cell {
    pub middle: f64,
    /// The pseudo-hyperbolic distance from the middle to the further end.
    pub radius: f64,
    /// Whether it holds an odd number of poles, which change the sign too.
    is_odd: bool,
}

pub(super) struct RealAxis {
    cells: Vec<Cell>,
    inputs: usize,
    /// Per element, by rows: its values at the points. Each row of G is scaled to a length of one.
    values: Aligned,
    /// Per output: how far its row may be off, in that scale.
    slacks: Aligned,
}

impl RealAxis {
    /// `None` if there is no unstable pole, or one that the candidates see only in part.
    pub fn new(scorer: &Scorer, response: &Response) -> Option<Self> {
        let unstable = || scorer.poles.of_class(Class::Unstable);
        let all = response.rows.map(|rows| Vec::from_iter(0..rows.nrows()));
        let (outputs, inputs) = (all.outputs.len(), all.inputs.len());
        if outputs * inputs > MAX_SAMPLED_ELEMENTS
            || unstable().any(|pole| pole.degree < pole.coupling.mode.multiplicity())
        {
            return None;
        }
        let rates = || unstable().map(|pole| pole.rate.norm());
        let low = (rates().reduce(f64::min)? / REACH[0]).max(REACH[0] * response.marginal);
        let ceiling = response
            .sample_time
            .map_or(f64::INFINITY, |step| FASTEST_GROWTH / step);
        let high = (rates().reduce(f64::max)? * REACH[1])
            .min(ceiling)
            .min(0.5 * scorer.plant.range());
        let point = |place: f64| {
            let rate = low * (high / low).powf(place / (POINTS - 1) as f64);
            response
                .sample_time
                .map_or(rate, |step| (rate * step).exp())
        };
        let poles = &response.form.poles;
        let cell = |k: usize| {
            let [left, middle, right] = [0.0, 0.5, 1.0].map(|offset| point(k as f64 + offset));
            let distance = |end: f64| match response.sample_time {
                None => (end - middle).abs() / (end + middle),
                Some(_) => (end - middle).abs() / (end * middle - 1.0),
            };
            Cell {
                middle,
                radius: distance(left).max(distance(right)),
                is_odd: poles
                    .iter()
                    .filter(|pole| (left..right).contains(&pole.re))
                    .count()
                    % 2
                    == 1,
            }
        };
        let mut axis = Self {
            cells: (0..POINTS - 1).map(cell).collect(),
            inputs,
            values: Aligned::zeros(outputs * inputs * POINTS),
            slacks: Aligned::zeros(outputs * POINTS),
        };
        for k in 0..POINTS {
            let at = point(k as f64);
            let reciprocals: Vec<Complex> = poles.iter().map(|pole| (at - pole).inv()).collect();
            let is_clear = poles
                .iter()
                .all(|pole| (pole.re - at).abs() > TOO_CLOSE * response.depth(at.into()));
            let gain = response.gain(&all, &reciprocals);
            for (i, error) in response
                .row_sensitivities(&reciprocals)
                .into_iter()
                .enumerate()
            {
                let length = gain.row(i).norm();
                let slack = ROBUSTNESS * error / length + ELIMINATION_ERROR;
                axis.slacks[i * POINTS + k] = if is_clear { slack } else { f64::NAN };
                for j in 0..inputs {
                    axis.values[(i * inputs + j) * POINTS + k] = gain[(i, j)].re / length;
                }
            }
        }
        (low < high).then_some(axis)
    }

    /// The cells that surely hold a zero of the structure.
    #[inline(always)]
    pub fn brackets<S: Simd>(&self, simd: S, structure: &Structure) -> impl Iterator<Item = &Cell> {
        let (size, width) = (structure.outputs.len(), POINTS / S::F64_LANES);
        let (values, slacks) = (vectors::<S>(&self.values), vectors::<S>(&self.slacks));
        let zero = Reals::splat(simd, 0.0);
        let mut matrix = vec![Complexes { re: zero, im: zero }; size * size];
        let mut signs = [0.0; POINTS];
        for part in 0..width {
            // By Hadamard's inequality, the errors move the determinant by at most the difference of these two products.
            let (mut exact, mut inflated) = (zero.constant(1.0), zero.constant(1.0));
            for (row, &output) in matrix.chunks_exact_mut(size).zip(&structure.outputs) {
                let mut squares = zero;
                for (entry, &input) in row.iter_mut().zip(&structure.inputs) {
                    let re = Reals::from_vector(
                        simd,
                        values[(output * self.inputs + input) * width + part],
                    );
                    (*entry, squares) = (Complexes { re, im: zero }, squares.plus_product(re, re));
                }
                let (length, slack) = (
                    squares.sqrt(),
                    Reals::from_vector(simd, slacks[output * width + part]),
                );
                exact = exact * length;
                inflated = inflated * length.plus_product(slack, zero.constant(size as f64));
            }
            let determinant = eliminate(&mut matrix, size).re;
            let sign = determinant
                .exceeds(zero)
                .select(zero.constant(1.0), zero.constant(-1.0));
            let sure = determinant
                .abs()
                .exceeds(inflated - exact)
                .select(sign, zero);
            signs[part * S::F64_LANES..][..S::F64_LANES].copy_from_slice(sure.lanes());
        }
        let has_zero = move |(k, cell): &(usize, &Cell)| {
            signs[*k] * signs[k + 1] == if cell.is_odd { 1.0 } else { -1.0 }
        };
        self.cells
            .iter()
            .enumerate()
            .filter(has_zero)
            .map(|(_, cell)| cell)
    }
}
