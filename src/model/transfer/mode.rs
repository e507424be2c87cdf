//! The minimal realization of one pole of a transfer matrix, by Ho and Kalman's method on its Laurent coefficients.
//!
//! The Hankel matrix is factored by elimination, and an entry counts as zero only if it is rounding error next to the
//! terms that made it. So the rank does not depend on the scale of any input, output or coefficient.

use super::{Element, multiplicity};
use crate::error::{Error, Result};
use crate::linalg::{Complex, ComplexMatrix, Matrix};
use crate::model::state_space::StateSpace;

/// What is left of an entry, relative to its terms, when it is rounding error.
/// Polynomials that were computed from a state-space model carry this much.
const ROUNDING: f64 = 1e-8;
/// The most entries of a Hankel matrix. Its factorization takes seconds at this size.
const HANKEL_ENTRIES: usize = 1_000_000;

/// The part `C (s − pole − N)⁻¹ B` of a transfer matrix, with N strictly upper triangular.
pub(super) struct Mode {
    pub pole: Complex,
    nilpotent: ComplexMatrix,
    b: ComplexMatrix,
    c: ComplexMatrix,
    /// The smallest pivot relative to its terms. If it is small, the pole nearly needs one state less.
    pub weakest_pivot: f64,
}

/// The coefficients of `1/(s − pole)`, `1/(s − pole)²`, ... in an element, each with the size of its terms.
fn laurent(element: &Element, pole: Complex) -> Vec<(Complex, f64)> {
    let function = element.function;
    let mut series = vec![(Complex::ZERO, 0.0); multiplicity(&function.poles, pole)];
    let Some(first) = series.first_mut() else {
        return series;
    };
    *first = (function.gain.into(), function.gain.abs());
    // Factors above and below alternate, which keeps the product within range.
    let mut zeros = function.zeros.iter();
    for other in &function.poles {
        if let Some(distance) = zeros.next().map(|zero| pole - zero) {
            let mut before = (Complex::ZERO, 0.0);
            for term in &mut series {
                before = std::mem::replace(
                    term,
                    (
                        term.0 * distance + before.0,
                        term.1 * distance.norm() + before.1,
                    ),
                );
            }
        }
        if *other != pole {
            let (distance, mut before) = (pole - other, (Complex::ZERO, 0.0));
            for term in &mut series {
                *term = (
                    (term.0 - before.0) / distance,
                    (term.1 + before.1) / distance.norm(),
                );
                before = *term;
            }
        }
    }
    series.reverse();
    series
}

/// The rows or columns of a Hankel matrix that are not zero: each variable with each power below its highest.
fn hankel_lines(depths: impl Iterator<Item = (usize, usize)>) -> Vec<(usize, usize)> {
    let lines = depths.flat_map(|(variable, depth)| (0..depth).map(move |power| (power, variable)));
    lines
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect()
}

impl Mode {
    /// `elements` are those that have the pole.
    pub fn new(
        pole: Complex,
        elements: &[Element],
        (outputs, inputs): (usize, usize),
    ) -> Result<Self> {
        let series: Vec<_> = elements
            .iter()
            .map(|element| (element, laurent(element, pole)))
            .collect();
        let rows = hankel_lines(
            series
                .iter()
                .map(|(element, terms)| (element.row, terms.len())),
        );
        let columns = hankel_lines(
            series
                .iter()
                .map(|(element, terms)| (element.column, terms.len())),
        );
        if rows.len() * columns.len() > HANKEL_ENTRIES {
            return Err(Error::input(
                "one pole is repeated too often in too many elements; give the model as state-space matrices",
            ));
        }
        let mut hankel = Hankel {
            values: ComplexMatrix::zeros(rows.len(), columns.len()),
            sizes: Matrix::zeros(rows.len(), columns.len()),
        };
        let place = |lines: &[(usize, usize)], line| lines.binary_search(&line).ok();
        for (element, terms) in &series {
            for (power, i) in
                (0..terms.len()).flat_map(|power| (0..=power).map(move |i| (power, i)))
            {
                if let Some(at) =
                    place(&rows, (i, element.row)).zip(place(&columns, (power - i, element.column)))
                {
                    (hankel.values[at], hankel.sizes[at]) = terms[power];
                }
            }
        }

        // Column (k, j) stands for Nᵏ times column j of B. Taking pivots from the highest k down makes N triangular.
        let (mut pivots, mut weakest_pivot) = (Vec::new(), 1.0_f64);
        for power in (0..=columns[columns.len() - 1].0).rev() {
            let block = columns.partition_point(|line| line.0 < power)
                ..columns.partition_point(|line| line.0 <= power);
            while let Some(at) = hankel.pivot(block.clone()) {
                weakest_pivot = weakest_pivot.min(hankel.values[at].norm() / hankel.sizes[at]);
                pivots.push((at.1, hankel.eliminate(at, block.end)));
            }
        }

        let order = pivots.len();
        let coordinate = |state: usize, line| {
            place(&columns, line).map_or(Complex::ZERO, |j| pivots[state].1.1[j])
        };
        let b = ComplexMatrix::from_fn(order, inputs, |state, j| coordinate(state, (0, j)));
        let c = ComplexMatrix::from_fn(outputs, order, |i, state| {
            place(&rows, (0, i)).map_or(Complex::ZERO, |i| pivots[state].1.0[i])
        });
        // N maps each pivot column to the column of the next power; their coordinates are unit upper triangular.
        let mut nilpotent = ComplexMatrix::zeros(order, order);
        for (state, &(column, _)) in pivots.iter().enumerate() {
            let (power, input) = columns[column];
            for i in 0..state {
                let known: Complex = (i..state)
                    .map(|k| nilpotent[(i, k)] * coordinate(k, (power, input)))
                    .sum();
                nilpotent[(i, state)] = coordinate(i, (power + 1, input)) - known;
            }
        }
        Ok(Self {
            pole,
            nilpotent,
            b,
            c,
            weakest_pivot,
        })
    }

    /// The number of real states, which covers the conjugate pole too.
    pub fn order(&self) -> usize {
        self.nilpotent.nrows() * super::order(&[self.pole])
    }

    /// What this pole and its conjugate add to an element at a point.
    pub fn response(&self, element: &Element, at: Complex) -> Complex {
        let own_share = |at: Complex| {
            let mut state = self.b.column(element.column).into_owned();
            for i in (0..state.len()).rev() {
                let coupled: Complex = (i + 1..state.len())
                    .map(|k| self.nilpotent[(i, k)] * state[k])
                    .sum();
                state[i] = (state[i] + coupled) / (at - self.pole);
            }
            self.c.row(element.row).tr_dot(&state)
        };
        own_share(at)
            + if self.pole.im > 0.0 {
                own_share(at.conj()).conj()
            } else {
                Complex::ZERO
            }
    }

    /// The real form. The real and imaginary parts of a complex state stand next to each other.
    pub fn realize(&self) -> StateSpace {
        let (order, parts) = (self.order(), super::order(&[self.pole]));
        let real_form = |value: Complex, i: usize, j: usize| {
            [[value.re, -value.im], [value.im, value.re]][i % parts][j % parts]
        };
        let dynamics = |i: usize, j: usize| {
            if i == j {
                self.pole
            } else {
                self.nilpotent[(i, j)]
            }
        };
        StateSpace {
            a: Matrix::from_fn(order, order, |i, j| {
                real_form(dynamics(i / parts, j / parts), i, j)
            }),
            b: Matrix::from_fn(order, self.b.ncols(), |i, j| {
                real_form(self.b[(i / parts, j)], i, 0)
            }),
            c: Matrix::from_fn(self.c.nrows(), order, |i, j| {
                parts as f64 * real_form(self.c[(i, j / parts)], 0, j)
            }),
            d: Matrix::zeros(self.c.nrows(), self.b.ncols()),
            sample_time: None,
        }
    }
}

/// What remains to be factored, and the size of the terms in each entry.
struct Hankel {
    values: ComplexMatrix,
    sizes: Matrix,
}

impl Hankel {
    /// What is left of an entry, or zero if that is rounding error.
    fn entry(&self, at: (usize, usize)) -> Complex {
        if self.values[at].l1_norm() > ROUNDING * self.sizes[at] {
            self.values[at]
        } else {
            Complex::ZERO
        }
    }

    /// The largest entry in some columns, discounted by how much of its terms has cancelled.
    fn pivot(&self, columns: std::ops::Range<usize>) -> Option<(usize, usize)> {
        let merit = |at: (usize, usize)| {
            self.values[at].l1_norm() * (self.values[at].l1_norm() / self.sizes[at])
        };
        let places = columns.flat_map(|j| (0..self.values.nrows()).map(move |i| (i, j)));
        places
            .filter(|&at| self.entry(at) != Complex::ZERO)
            .max_by(|&a, &b| merit(a).total_cmp(&merit(b)))
    }

    /// Takes out the product of the pivot's column and its row divided by it, and returns those two.
    /// The columns from `end` on are already used up.
    fn eliminate(
        &mut self,
        (row, column): (usize, usize),
        end: usize,
    ) -> (Vec<Complex>, Vec<Complex>) {
        let pivot = self.values[(row, column)];
        let left: Vec<Complex> = (0..self.values.nrows())
            .map(|i| self.entry((i, column)))
            .collect();
        let ratio = |j| {
            if j < end {
                self.entry((row, j)) / pivot.norm() * (pivot.conj() / pivot.norm())
            } else {
                Complex::ZERO
            }
        };
        let right: Vec<Complex> = (0..self.values.ncols()).map(ratio).collect();
        for (j, factor) in right
            .iter()
            .enumerate()
            .filter(|(_, factor)| **factor != Complex::ZERO)
        {
            for (i, value) in left.iter().enumerate() {
                self.values[(i, j)] -= value * factor;
                self.sizes[(i, j)] += value.l1_norm() * factor.l1_norm();
            }
        }
        self.values.row_mut(row).fill(Complex::ZERO);
        self.values.column_mut(column).fill(Complex::ZERO);
        (left, right)
    }
}
