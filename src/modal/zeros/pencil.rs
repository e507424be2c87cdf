//! Deflation of the infinite zeros from the pencil of a square system (Emami-Naeini and Van Dooren 1982).
//!
//! It keeps the solutions of `A V + B U = V Λ`, `C V + D U = 0`. An output without feedthrough pins one state
//! to zero, so that state goes and its equation becomes an output. This repeats until D has full rank.
//!
//! Whether an entry is zero is not a matter of size alone: rounding grows at each step of a dense model, while a
//! stiff sparse one has tiny entries that are exact. So a twin of the pencil, perturbed in its last digits, goes
//! through the same steps, and what the two disagree on is taken for rounding.

use crate::linalg::{Complex, ComplexMatrix, Matrix, Reflector, blocks, norm_1, product, solve};
use crate::model::StateSpace;

/// The relative perturbation of the twin's entries.
const PERTURBATION: f64 = 1e-12;
/// Entries below this share of the norm of A are zero, whatever the twin says.
const NEGLIGIBLE: f64 = 2e-14;

/// What counts as rounding, besides what the twin disagrees on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rounding {
    /// Anything negligible against the norm of A. That suits a model that has been through a change of basis.
    AgainstNorm,
    EntryByEntry,
}

pub(super) struct Pencil {
    /// `[B A; D C]` and its twin. Only the first `states + outputs` rows and `inputs + states` columns are live.
    copies: [Matrix; 2],
    states: usize,
    inputs: usize,
    outputs: usize,
    /// The inputs of the pivots of D, whose rows are the first outputs.
    pivots: Vec<usize>,
    input_units: Vec<f64>,
    negligible: f64,
    has_dropped_entries: bool,
    basis: Basis,
}

/// The changes of state basis, each with the first state that it touches and the pair of states it then swaps.
pub(super) struct Basis {
    order: usize,
    steps: Vec<(Reflector, usize, [usize; 2])>,
}

/// The motion `x' = A x`, `u = feedback x` that keeps the outputs at zero.
pub(super) struct ZeroDynamics {
    pub a: Matrix,
    pub feedback: Matrix,
    /// Whether some entry that was not exactly zero has been taken for rounding.
    pub has_dropped_entries: bool,
    pub basis: Basis,
}

impl Pencil {
    /// Gives each column of B and each row of C the size of A, so that units decide nothing.
    pub fn new(system: &StateSpace, rounding: Rounding) -> Self {
        let (states, (outputs, inputs)) = (system.order(), system.d.shape());
        let size = Some(norm_1(&system.a))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0);
        let unit = |first: f64, second: f64| {
            [first, second]
                .into_iter()
                .find(|norm| norm.is_normal())
                .map_or(1.0, |norm| (size / norm).log2().round().exp2())
        };
        let mut whole = blocks(&[&[&system.b, &system.a], &[&system.d, &system.c]]);
        let mut input_units = vec![1.0; inputs];
        // The second pass sizes the variables that only D touches.
        for through_d in [0.0, 1.0] {
            for (j, total) in input_units.iter_mut().enumerate() {
                let factor = unit(
                    whole.view((0, j), (states, 1)).norm(),
                    through_d * whole.column(j).norm(),
                );
                whole.column_mut(j).scale_mut(factor);
                *total *= factor;
            }
            for i in states..states + outputs {
                let factor = unit(
                    whole.view((i, inputs), (1, states)).norm(),
                    through_d * whole.row(i).norm(),
                );
                whole.row_mut(i).scale_mut(factor);
            }
        }
        let mut rng = fastrand::Rng::with_seed(0);
        let twin = whole.map(|entry| entry * (1.0 + PERTURBATION * (rng.f64() - 0.5)));
        let basis = Basis {
            order: states,
            steps: Vec::new(),
        };
        let negligible = if rounding == Rounding::AgainstNorm {
            NEGLIGIBLE * size
        } else {
            0.0
        };
        Self {
            copies: [whole, twin],
            states,
            inputs,
            outputs,
            pivots: Vec::new(),
            input_units,
            negligible,
            has_dropped_entries: false,
            basis,
        }
    }

    /// Reduces until D has full rank, in O(n²) for each infinite zero. `None` if the system seems not to have it.
    pub fn into_zero_dynamics(mut self) -> Option<ZeroDynamics> {
        loop {
            while let Some(row) = self.output_rows().find(|&row| !self.has_feedthrough(row)) {
                self.deflate(row)?;
            }
            self.eliminate();
            if self.pivots.len() == self.outputs {
                return self.close_loop();
            }
        }
    }

    fn output_rows(&self) -> std::ops::Range<usize> {
        self.states..self.states + self.outputs
    }

    fn is_rounding(&self, size: f64, disagreement: f64) -> bool {
        size <= self.negligible || size <= 2.0 * disagreement
    }

    /// Clears the rounding from a row of D, and tells whether anything is left.
    fn has_feedthrough(&mut self, row: usize) -> bool {
        for j in 0..self.inputs {
            let [entry, twin] = self.copies.each_ref().map(|copy| copy[(row, j)]);
            if self.is_rounding(entry.abs(), (entry - twin).abs()) {
                self.has_dropped_entries |= entry != 0.0;
                for copy in self.copies.iter_mut() {
                    copy[(row, j)] = 0.0;
                }
            }
        }
        (0..self.inputs).any(|j| self.copies[0][(row, j)] != 0.0)
    }

    /// Removes an output without feedthrough, and with it the state that it sees. `None` if it sees only rounding.
    fn deflate(&mut self, row: usize) -> Option<()> {
        let [entries, twin] = self
            .copies
            .each_ref()
            .map(|copy| copy.view((row, self.inputs), (1, self.states)));
        if self.is_rounding(entries.norm(), (entries - twin).norm()) {
            return None;
        }
        let last = self.output_rows().end - 1;
        self.concentrate(row, 0, self.states - 1);
        self.states -= 1;
        for copy in self.copies.iter_mut() {
            copy.swap_rows(row, last);
        }
        Some(())
    }

    /// Changes the basis of the states from `first` on so that, of them, a row of C sees only `target`.
    fn concentrate(&mut self, row: usize, first: usize, target: usize) {
        let (inputs, width) = (self.inputs, self.inputs + self.states);
        let entries = |copy: &Matrix| {
            (inputs + first..width)
                .map(|j| copy[(row, j)])
                .collect::<Vec<f64>>()
        };
        let seen = entries(&self.copies[0]);
        let axis = (0..seen.len())
            .max_by(|&i, &j| seen[i].abs().total_cmp(&seen[j].abs()))
            .unwrap_or(0);
        let reflectors = self
            .copies
            .each_ref()
            .map(|copy| Reflector::onto_axis(entries(copy), axis));
        for (copy, reflector) in self.copies.iter_mut().zip(&reflectors) {
            reflector.apply_right(copy, inputs + first);
            reflector.apply_left(copy, first, 0..width);
            copy.swap_rows(first + axis, target);
            copy.swap_columns(inputs + first + axis, inputs + target);
            (first..self.states)
                .filter(|&j| j != target)
                .for_each(|j| copy[(row, inputs + j)] = 0.0);
        }
        let [reflector, _] = reflectors;
        self.basis
            .steps
            .push((reflector, first, [first + axis, target]));
    }

    /// Combines the outputs, with complete pivoting, so that those after the pivots have no feedthrough.
    fn eliminate(&mut self) {
        self.pivots.clear();
        let end = self.output_rows().end;
        for top in self.output_rows() {
            let live: Vec<usize> = (top..end)
                .filter(|&row| self.has_feedthrough(row))
                .collect();
            let entries = live
                .iter()
                .flat_map(|&row| (0..self.inputs).map(move |j| (row, j)));
            let size = |at: &(usize, usize)| self.copies[0][*at].abs();
            let Some((row, input)) = entries.max_by(|x, y| size(x).total_cmp(&size(y))) else {
                return;
            };
            self.pivots.push(input);
            for copy in &mut self.copies {
                copy.swap_rows(top, row);
                for below in top + 1..end {
                    let factor = copy[(below, input)] / copy[(top, input)];
                    for j in 0..self.inputs + self.states {
                        copy[(below, j)] -= factor * copy[(top, j)];
                    }
                    copy[(below, input)] = 0.0;
                }
            }
        }
    }

    fn close_loop(mut self) -> Option<ZeroDynamics> {
        let (n, m) = (self.states, self.inputs);
        // A small pivot makes the feedback huge. Kept to the first columns, it spoils no other entry of A.
        for k in 0..m.min(n) {
            self.concentrate(n + m - 1 - k, k, k);
        }
        let [whole, _] = self.copies;
        let part = |top, height, left, width| whole.view((top, left), (height, width)).into_owned();
        let solved = solve(
            &part(n, m, 0, m).select_columns(&self.pivots),
            &part(n, m, m, n),
        )?;
        let mut feedback = Matrix::zeros(m, n);
        for (k, &j) in self.pivots.iter().enumerate() {
            feedback.set_row(j, &-solved.row(k));
        }
        Some(ZeroDynamics {
            a: part(0, n, m, n) + product(&part(0, n, 0, m), &feedback),
            feedback: feedback.map_with_location(|i, _, entry| entry * self.input_units[i]),
            has_dropped_entries: self.has_dropped_entries,
            basis: self.basis,
        })
    }
}

impl Basis {
    /// Vectors of the reduced pencil in the states of the system.
    pub fn restore(&self, vectors: &ComplexMatrix) -> ComplexMatrix {
        let count = vectors.ncols();
        let mut parts = blocks(&[&[&vectors.map(|x| x.re), &vectors.map(|x| x.im)]])
            .resize_vertically(self.order, 0.0);
        for (reflector, first, [i, j]) in self.steps.iter().rev() {
            parts.swap_rows(*i, *j);
            reflector.apply_left(&mut parts, *first, 0..2 * count);
        }
        ComplexMatrix::from_fn(self.order, count, |i, j| {
            Complex::new(parts[(i, j)], parts[(i, count + j)])
        })
    }
}
