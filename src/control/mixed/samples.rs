//! A lower bound on the mixed sensitivity from the plant's gain at a few points, with its exact delays.
//!
//! A level γ can be reached only if Pick's matrix of `F(s) F(t)* - λ M(s) M(t)*` over `s + t*` is positive, for any points
//! of the right half plane. Here `λ = 1 / γ²`, and M is the all-pass function with the unstable poles as the outputs see them.
//! That matrix is a *supply*, with a term for each input, less λ times a *demand* that depends on the outputs alone.
//! A point on the axis gives a test of its own.

use std::sync::Arc;

use super::inverse::least_energy;
use super::{LEAK, Specification, image_unit};
use crate::bounded_cache::BoundedCache;
use crate::control::bilinear::{image_of, to_continuous};
use crate::frequency::{FrequencyResponse, log_grid};
use crate::linalg::{
    Complex, ComplexMatrix, Matrix, product, singular_values, solve, symmetric_eigen, to_complex,
};
use crate::modal::{Class, Plant, Poles};
use crate::model::{StateSpace, Structure, attenuation};

/// The share of each diagonal entry that covers the rounding in the gains, and in the factorization.
const ROUNDING: f64 = 1e-10;

pub(crate) struct Samples {
    response: FrequencyResponse,
    /// In the continuous image. Each stands for its conjugate too, and those inside the half plane come first.
    points: Vec<Complex>,
    inside: usize,
    /// The Gram matrix of the real and imaginary parts of those points' exponentials.
    overlaps: Matrix,
    /// The image of the unstable poles that every ranked structure holds, behind the outputs' delays.
    unstable: Option<StateSpace>,
    /// By input: its states at each point.
    states: BoundedCache<usize, Arc<Vec<ComplexMatrix>>>,
}

/// What Pick's matrix has of some outputs alone.
#[derive(Clone)]
pub(crate) struct Demand {
    pub matrix: Matrix,
    /// The supply that the weight gives.
    pub allowed: Matrix,
}

impl Samples {
    /// For structures within `among`, and bandwidths from the first of `range` to the second.
    pub fn new(plant: &Plant, poles: &Poles, among: &Structure, range: [f64; 2]) -> Self {
        /// The points lie on one ray, this factor apart and this far past the range. Any choice gives a bound.
        const DIRECTION: Complex = Complex::new(0.6, 0.8);
        const APART: f64 = 3.0;
        const BELOW: f64 = 27.0;
        const ABOVE: f64 = 27.0;
        /// So many unstable poles get a point beside them, at this share of their real part.
        const MOST_POLES: usize = 12;
        const BESIDE: Complex = Complex::new(0.0, 0.01);
        const ON_AXIS_PER_DECADE: f64 = 8.0;
        /// Of a frequency. Nearer a pole on the axis, the gain is too inexact.
        const CLEARANCE: f64 = 1e-3;
        /// About 100 MB.
        const REMEMBERED_ENTRIES: usize = 6_000_000;
        let (system, unit) = (plant.system(), image_unit(plant.system().sample_time));
        let image = |rate: Complex| image_of(system.point(rate), system.sample_time.is_some());
        let [low, high] = range.map(|end| end * unit);
        let steps = ((ABOVE * BELOW * high / low).ln() / APART.ln()).round() as usize;
        let mut radii = log_grid(low / BELOW, high * ABOVE, steps);
        // Those that rule out most come first, and end a factorization early.
        radii.sort_by(|a, b| (a / low).ln().abs().total_cmp(&(b / low).ln().abs()));
        let unstable = poles.of_class(Class::Unstable).map(|pole| image(pole.rate));
        let beside = unstable
            .map(|pole| Complex::new(pole.re, pole.im.abs()) + BESIDE * pole.re)
            .take(MOST_POLES);
        let mut points = Vec::from_iter(
            beside
                .filter(|point| point.is_finite())
                .chain(radii.iter().map(|radius| DIRECTION * radius)),
        );
        let inside = points.len();

        let ends = [0.1 * LEAK * low, high * ABOVE];
        let is_clear = |frequency: &f64| {
            let mut marginal = poles.of_class(Class::Marginal).map(|pole| image(pole.rate));
            marginal.all(|pole| {
                (pole.im.abs() - frequency).abs()
                    > CLEARANCE * frequency + poles.marginal * unit / CLEARANCE
            })
        };
        let grid = log_grid(
            ends[0],
            ends[1],
            (ON_AXIS_PER_DECADE * (ends[1] / ends[0]).log10()) as usize,
        );
        points.extend(
            grid.into_iter()
                .chain([0.0])
                .filter(is_clear)
                .map(|frequency| Complex::new(0.0, frequency)),
        );
        let overlaps = Matrix::from_fn(2 * inside, 2 * inside, |i, j| {
            let [first, second] = [i, j].map(|k| {
                if k % 2 == 0 {
                    Complex::ONE
                } else {
                    -Complex::I
                }
            });
            let (s, t) = (points[i / 2], points[j / 2]);
            0.5 * (first * (second / (s + t) + second.conj() / (s + t.conj()))).re
        });
        Self {
            response: plant.over_frequency().clone(),
            states: BoundedCache::new(
                REMEMBERED_ENTRIES / (points.len() * (system.order() + 8)) + 8,
            ),
            points,
            inside,
            overlaps,
            unstable: unstable_part(plant, poles, among),
        }
    }

    /// The order of Pick's matrix for this many outputs.
    pub fn order(&self, outputs: usize) -> usize {
        2 * self.inside * outputs
    }

    /// The gain at each of the first so many points: a row per output, and a column per point.
    fn gains(&self, outputs: &[usize], input: usize, count: usize) -> ComplexMatrix {
        let response = &self.response;
        let rate = |k: usize| {
            let point = self.points[k];
            response
                .sample_time
                .map_or(point, |step| 2.0 * point.atanh() / step)
        };
        let states = self.states.get(input, || {
            let own = response.select(&[], &[input]);
            Arc::new(
                (0..self.points.len())
                    .map(|k| own.states_at(rate(k)))
                    .collect(),
            )
        });
        ComplexMatrix::from_fn(outputs.len(), count, |i, k| {
            let (place, seen) = ((outputs[i], input), response.seen.row(outputs[i]));
            let terms = seen
                .iter()
                .zip(states[k].iter())
                .map(|(seen, state)| seen.re * state);
            let gain = terms.sum::<Complex>() + response.feedthrough[place];
            match response.delays[place] {
                0.0 => gain,
                delay => gain * (-rate(k) * delay).exp(),
            }
        })
    }

    /// Pick's matrix of one column of values, which has a row per output and a column per point, with room for its rounding.
    fn pick_matrix(&self, values: &ComplexMatrix) -> Matrix {
        let outputs = values.nrows();
        // A row is the real or the imaginary part of a value times its point's exponential.
        let rows = Vec::from_iter((0..self.order(outputs)).map(|row| {
            let (point, value) = (
                row / (2 * outputs),
                values[(row / 2 % outputs, row / (2 * outputs))],
            );
            (
                2 * point,
                if row % 2 == 0 {
                    [value.re, -value.im]
                } else {
                    [value.im, value.re]
                },
            )
        }));
        let mut matrix = Matrix::zeros(rows.len(), rows.len());
        for (column, &(point, [a, b])) in matrix
            .as_mut_slice()
            .chunks_exact_mut(rows.len())
            .zip(&rows)
        {
            let mixed = self.overlaps.column(point) * a + self.overlaps.column(point + 1) * b;
            for (entry, &(point, [a, b])) in column.iter_mut().zip(&rows) {
                *entry = a * mixed[point] + b * mixed[point + 1];
            }
        }
        for (k, &(point, [a, b])) in rows.iter().enumerate() {
            matrix[(k, k)] += ROUNDING
                * (a * a * self.overlaps[(point, point)]
                    + b * b * self.overlaps[(point + 1, point + 1)]);
        }
        matrix
    }

    pub fn supply(&self, wanted: Specification, outputs: &[usize], input: usize) -> Matrix {
        self.pick_matrix(&self.gains(outputs, input, self.inside).scale(wanted.usage))
    }

    pub fn demand(&self, wanted: Specification, outputs: &[usize]) -> Demand {
        let (wanted, count) = (wanted.in_image(self.response.sample_time), outputs.len());
        let on_each_output = |value: &dyn Fn(Complex) -> Complex| {
            let one = self.pick_matrix(&ComplexMatrix::from_fn(1, self.inside, |_, k| {
                value(self.points[k])
            }));
            let place = |row: usize| (row / 2 % count, row / (2 * count) * 2 + row % 2);
            Matrix::from_fn(self.order(count), self.order(count), |i, j| {
                let [(a, i), (b, j)] = [i, j].map(place);
                if a == b { one[(i, j)] } else { 0.0 }
            })
        };
        let mut matrix = on_each_output(&|_| Complex::ONE);
        if let Some(factor) = self.of_poles(outputs) {
            matrix += product(&factor, &factor.transpose());
        }
        matrix.set_diagonal(&(matrix.diagonal() * (1.0 - 2.0 * ROUNDING)));
        Demand {
            matrix,
            allowed: on_each_output(&|point| wanted.allowance(point)),
        }
    }

    /// A factor of what the unstable poles add to the demand: `C (s - A)⁻¹` times a factor of Y.
    fn of_poles(&self, outputs: &[usize]) -> Option<Matrix> {
        let StateSpace { a, c, .. } = self.unstable.as_ref()?;
        let seen = c.select_rows(outputs);
        let energy = to_complex(&least_energy(a, &seen, 0.0, 0.0)?);
        let at = |point: &Complex| {
            let shifted =
                ComplexMatrix::from_diagonal_element(a.nrows(), a.nrows(), *point) - to_complex(a);
            Some(to_complex(&seen) * solve(&shifted, &energy)?)
        };
        let values: Vec<ComplexMatrix> = self.points[..self.inside]
            .iter()
            .map(at)
            .collect::<Option<_>>()?;
        Some(Matrix::from_fn(
            self.order(outputs.len()),
            energy.ncols(),
            |row, k| {
                let value = values[row / (2 * outputs.len())][(row / 2 % outputs.len(), k)];
                if row % 2 == 0 { value.re } else { value.im }
            },
        ))
    }

    /// The level that the points on the axis demand: `1 / σmin(F)` at the worst.
    pub fn level_on_axis(&self, wanted: Specification, structure: &Structure) -> f64 {
        let Structure { outputs, inputs } = structure;
        let gains = Vec::from_iter(
            inputs
                .iter()
                .map(|&input| self.gains(outputs, input, self.points.len())),
        );
        let level = |k: usize| {
            let values = singular_values(&ComplexMatrix::from_fn(
                outputs.len(),
                inputs.len(),
                |i, j| gains[j][(i, k)],
            ));
            let weakest = values[values.len() - 1] + ROUNDING * values[0];
            let allowance = wanted
                .in_image(self.response.sample_time)
                .allowance(self.points[k]);
            (wanted.usage * weakest).hypot(allowance.norm()).recip()
        };
        (self.inside..self.points.len())
            .map(level)
            .fold(self.level_at_infinity(wanted, structure), f64::max)
    }

    fn level_at_infinity(
        &self,
        wanted: Specification,
        Structure { outputs, inputs }: &Structure,
    ) -> f64 {
        let direct = self
            .response
            .feedthrough
            .select_rows(outputs)
            .select_columns(inputs);
        // Delays can turn the elements any way, and a sampled plant has no such point.
        let most = if self.response.sample_time.is_some() {
            f64::INFINITY
        } else {
            direct.norm()
        };
        (wanted.usage * most).hypot(wanted.peak).recip()
    }

    /// No controller has a lower mixed sensitivity. The structure needs an input for each output.
    pub fn least_level(&self, wanted: Specification, structure: &Structure) -> f64 {
        let Demand { matrix, allowed } = self.demand(wanted, &structure.outputs);
        let supplies = structure
            .inputs
            .iter()
            .map(|&input| self.supply(wanted, &structure.outputs, input));
        let inside = supplies
            .fold(allowed, |sum, own| sum + own)
            .cholesky()
            .and_then(|supply| {
                let half = supply.l_dirty().solve_lower_triangular(&matrix)?;
                let (values, _) =
                    symmetric_eigen(&supply.l_dirty().solve_lower_triangular(&half.transpose())?);
                Some(values.last()?.sqrt())
            });
        self.level_on_axis(wanted, structure)
            .max(inside.unwrap_or(0.0))
    }
}

/// `None` also if the delays are not those of outputs and inputs. Leaving poles out only lowers the bound.
fn unstable_part(plant: &Plant, poles: &Poles, among: &Structure) -> Option<StateSpace> {
    let held = poles
        .of_class(Class::Unstable)
        .filter(|pole| pole.is_to_move());
    held.clone().next()?;
    let delays = plant.separate_delays(among)?.outputs;
    let mut part = Poles::split(plant, held)
        .ok()?
        .part
        .without_hidden(among, &|_| true)
        .ok()?
        .0
        .system;
    for (&output, &delay) in among
        .outputs
        .iter()
        .zip(&delays)
        .filter(|&(_, &delay)| delay != 0.0)
    {
        let row = part.c.row(output) * attenuation(&part, delay);
        part.c.set_row(output, &row);
    }
    to_continuous(&part).ok().filter(|part| part.order() > 0)
}
