//! From a guess in a [`Patch`] to a real zero and its direction, with a proof. The cost does not grow with the states.
//!
//! Eliminating all but one row and column of F leaves a number f = y F u, where y and u have a one in that row and column.
//! It vanishes exactly at a zero, whose output direction is then y. Newton's method finds where. Then a bound on how far F
//! can move within a short radius shows that f changes its sign there, and that y hardly turns.

use super::newton::{CLEARANCE, Zero};
use super::patch::{Patch, Polynomial};
use super::response::LaneResponse;
use crate::linalg::Complex;
use crate::model::Structure;

const MAX_STEPS: usize = 6;

/// In half widths of the patch. A zero's error is about twice its last step.
const CONVERGED: f64 = 3e-3;

/// The eliminated block must stay far from singular: a change within the bounds may feed back on itself by this much.
const FEEDBACK: f64 = 0.5;

/// Up to this size the loops are compiled for each size, and larger structures are left to the slower method.
pub(super) const MAX_SIZE: usize = 8;

/// Leaves the zero's direction, as [`super::newton::Newton::direction`] has it, in `direction`.
pub(super) fn prove(
    (patch, guess): (&Patch, f64),
    response: &LaneResponse,
    structure: &Structure,
    direction: &mut Vec<Complex>,
) -> Option<Zero> {
    let of_size = match structure.outputs.len() {
        1 => of_size::<1>,
        2 => of_size::<2>,
        3 => of_size::<3>,
        4 => of_size::<4>,
        5 => of_size::<5>,
        6 => of_size::<6>,
        7 => of_size::<7>,
        MAX_SIZE => of_size::<MAX_SIZE>,
        _ => return None,
    };
    of_size((patch, guess), response, structure, direction)
}

fn of_size<const N: usize>(
    (patch, guess): (&Patch, f64),
    response: &LaneResponse,
    Structure { outputs, inputs }: &Structure,
    direction: &mut Vec<Complex>,
) -> Option<Zero> {
    let elements = square::<N, _>(|i, j| patch.element(outputs[i], inputs[j]));
    let mut x = (guess - patch.middle) / patch.half_width;
    for _ in 0..MAX_STEPS {
        let point = patch.middle + patch.half_width * x;
        let reduced = Reduced::new(&elements, x);
        // The steps are those for f / q, since f alone vanishes at each pole too.
        let of_poles: f64 = patch.poles.iter().map(|pole| (point - pole).inv().re).sum();
        let step = reduced.value / (reduced.slope - reduced.value * of_poles * patch.half_width);
        if step.abs() > CONVERGED {
            x = (x - step).clamp(-1.0, 1.0);
            continue;
        }
        let (radius, turns) = reduced.enclose(&elements)?;
        let error = radius * patch.half_width;
        let distances = patch
            .poles
            .iter()
            .map(|pole| (point - pole).norm_sqr().sqrt());
        let room = distances.fold(response.depth(point.into()), f64::min);

        // Back to the outputs as the study scales them.
        let scale = |i: usize| patch.scales[outputs[i]] / response.units.outputs[outputs[i]];
        let y: [f64; N] = std::array::from_fn(|i| reduced.y[i] * scale(i));
        let length = dot(&y, &y).sqrt();
        let turn = dot(&turns, &std::array::from_fn(scale)) / length;
        direction.clear();
        direction.extend(y.map(|entry| Complex::from(entry / length)));
        let zero = Zero {
            value: point.into(),
            is_pair: false,
            error,
            direction_error: 2.0 * turn,
            clearance: CLEARANCE * error,
        };
        let is_inside = x.abs() + radius <= 1.0;
        return (is_inside && zero.clearance < room).then_some(zero);
    }
    None
}

type Block<T, const N: usize> = [[T; N]; N];

#[inline(always)]
fn square<const N: usize, T: Copy>(entry: impl Fn(usize, usize) -> T) -> Block<T, N> {
    let mut square = [[entry(0, 0); N]; N];
    for (i, row) in square.iter_mut().enumerate() {
        for (j, own) in row.iter_mut().enumerate() {
            *own = entry(i, j);
        }
    }
    square
}

#[inline(always)]
fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    let mut sum = 0.0;
    for k in 0..N {
        sum += a[k] * b[k];
    }
    sum
}

/// A row times a matrix.
#[inline(always)]
fn times<const N: usize>(row: &[f64; N], matrix: &Block<f64, N>) -> [f64; N] {
    let mut sums = [0.0; N];
    for (weight, own) in row.iter().zip(matrix) {
        for j in 0..N {
            sums[j] += weight * own[j];
        }
    }
    sums
}

/// F at one point, with all but one row and column eliminated.
struct Reduced<const N: usize> {
    /// f and its derivative.
    value: f64,
    slope: f64,
    y: [f64; N],
    u: [f64; N],
    slopes: Block<f64, N>,
    /// The magnitudes of the eliminated block's inverse, with zeros for the row and the column that are left.
    inverse: Block<f64, N>,
}

impl<const N: usize> Reduced<N> {
    /// Gauss-Jordan exchanges with complete pivoting.
    #[inline(always)]
    fn new(elements: &Block<&Polynomial, N>, x: f64) -> Self {
        let both = square::<N, _>(|i, j| elements[i][j].at(x));
        let (mut a, slopes) = (
            square::<N, _>(|i, j| both[i][j].0),
            square(|i, j| both[i][j].1),
        );
        // The pivots in turn, and then what is left.
        let mut rows: [usize; N] = std::array::from_fn(|k| k);
        let mut columns = rows;
        for done in 0..N - 1 {
            let (mut largest, mut place) = (0.0, (done, done));
            for i in done..N {
                for j in done..N {
                    let size = a[rows[i]][columns[j]].abs();
                    (largest, place) = if size > largest {
                        (size, (i, j))
                    } else {
                        (largest, place)
                    };
                }
            }
            rows.swap(done, place.0);
            columns.swap(done, place.1);
            let (row, column) = (rows[done], columns[done]);
            let scale = a[row][column].recip();
            a[row][column] = -1.0;
            let top = a[row].map(|entry| -entry * scale);
            for own in &mut a {
                let factor = std::mem::take(&mut own[column]);
                (0..N).for_each(|j| own[j] += factor * top[j]);
            }
            a[row] = top;
        }
        // Each exchange has put a column's unknown in its pivot's row, and the other way round.
        let (row, column) = (rows[N - 1], columns[N - 1]);
        let (mut y, mut u, mut inverse) = ([1.0; N], [1.0; N], [[0.0; N]; N]);
        for k in 0..N - 1 {
            (y[rows[k]], u[columns[k]]) = (-a[row][columns[k]], a[rows[k]][column]);
            for l in 0..N - 1 {
                inverse[columns[k]][rows[l]] = a[rows[k]][columns[l]].abs();
            }
        }
        Self {
            value: a[row][column],
            slope: dot(&times(&y, &slopes), &u),
            y,
            u,
            slopes,
            inverse,
        }
    }

    /// A radius within which f surely changes its sign, and how far each entry of y can move within it.
    ///
    /// If F moves by Δ and y follows by δ, f moves by exactly `y Δ u + δ Δ u`. With |Δ| ≤ E and R the block's inverse, δ is
    /// at most `v = |y| E |R|`, and then what comes of feeding v back through `E |R|`.
    #[inline(always)]
    fn enclose(&self, elements: &Block<&Polynomial, N>) -> Option<(f64, [f64; N])> {
        let (y, u) = (self.y.map(f64::abs), self.u.map(f64::abs));
        let errors = square(|i, j| elements[i][j].error);
        let doubt = self.value.abs() + dot(&times(&y, &errors), &u);
        let radius = 2.0 * doubt / self.slope.abs();
        let bends = square(|i, j| radius * radius * elements[i][j].curvature());
        let changes = square(|i, j| radius * self.slopes[i][j].abs() + bends[i][j] + errors[i][j]);
        let first = times(&times(&y, &changes), &self.inverse);
        let second = times(&times(&first, &changes), &self.inverse);
        let turns = first.map(|turn| turn / (1.0 - FEEDBACK));
        let remainder = dot(&times(&y, &bends), &u) + dot(&times(&turns, &changes), &u);
        let is_damped = (0..N).all(|i| second[i] <= FEEDBACK * first[i]);
        (is_damped && remainder < doubt).then_some((radius, turns))
    }
}
