//! Deflation of the infinite zeros from a system pencil (Emami-Naeini and Van Dooren 1982).
//!
//! It keeps the solutions of `A V + B U = V Λ`, `C V + D U = 0`. An output without feedthrough pins one state
//! to zero, so that state goes and its equation becomes an output. This repeats until D has full rank.
//!
//! Whether an entry is zero is not a matter of size alone: rounding grows at each step of a dense model, while a
//! stiff sparse one has tiny entries that are exact. So a twin of the pencil, perturbed in its last digits, goes
//! through the same steps, and what the two disagree on is taken for rounding.

use crate::Result;
use crate::linalg::{Complex, ComplexMatrix, Matrix, Reflector, blocks, norm_1, product, solve, svd};
use crate::plant::StateSpace;

/// The relative perturbation of the twin's entries.
const PERTURBATION: f64 = 1e-12;
/// Entries below this share of the norm of A are zero, whatever the twin says.
const NEGLIGIBLE: f64 = 2e-14;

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
    basis: Basis,
}

/// The changes of state basis, each with the first state that it touches and the pair of states it then swaps.
pub(super) struct Basis {
    order: usize,
    steps: Vec<(Reflector, usize, [usize; 2])>,
}

/// The motion `x' = A x`, `u = feedback x` that keeps the outputs of a square part of the system at zero.
pub(super) struct ZeroDynamics {
    pub a: Matrix,
    pub feedback: Matrix,
    /// Unit rows that must also vanish on a zero's states, when there are more outputs than the normal rank.
    pub spare_outputs: Matrix,
    /// Transposed unit columns that must not reach a zero, when there are more inputs than the normal rank.
    pub spare_inputs: Matrix,
    pub basis: Basis,
}

impl Pencil {
    /// Gives each column of B and each row of C the size of A, so that units decide nothing.
    pub fn new(system: &StateSpace) -> Self {
        let (states, (outputs, inputs)) = (system.order(), system.d.shape());
        let size = Some(norm_1(&system.a)).filter(|size| size.is_normal()).unwrap_or(1.0);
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
                let factor = unit(whole.view((0, j), (states, 1)).norm(), through_d * whole.column(j).norm());
                whole.column_mut(j).scale_mut(factor);
                *total *= factor;
            }
            for i in states..states + outputs {
                let factor = unit(whole.view((i, inputs), (1, states)).norm(), through_d * whole.row(i).norm());
                whole.row_mut(i).scale_mut(factor);
            }
        }
        let mut rng = fastrand::Rng::with_seed(0);
        let twin = whole.map(|entry| entry * (1.0 + PERTURBATION * (rng.f64() - 0.5)));
        let (basis, negligible) = (Basis { order: states, steps: Vec::new() }, NEGLIGIBLE * size);
        Self { copies: [whole, twin], states, inputs, outputs, pivots: Vec::new(), input_units, negligible, basis }
    }

    /// Reduces until D has full row or column rank, in O(n²) for each infinite zero.
    pub fn into_zero_dynamics(mut self) -> Result<ZeroDynamics> {
        loop {
            while let Some(row) = self.output_rows().find(|&row| !self.has_feedthrough(row)) {
                self.deflate(row);
            }
            self.eliminate();
            if self.pivots.len() == self.outputs.min(self.inputs) {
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
                self.copies.iter_mut().for_each(|copy| copy[(row, j)] = 0.0);
            }
        }
        (0..self.inputs).any(|j| self.copies[0][(row, j)] != 0.0)
    }

    /// The size of a row of C, or `None` if it is rounding.
    fn state_gain(&self, row: usize) -> Option<f64> {
        let [entries, twin] = self.copies.each_ref().map(|copy| copy.view((row, self.inputs), (1, self.states)));
        Some(entries.norm()).filter(|&size| !self.is_rounding(size, (entries - twin).norm()))
    }

    /// Removes an output without feedthrough, and with it the state that it sees, if any.
    fn deflate(&mut self, row: usize) {
        let last = self.output_rows().end - 1;
        if self.state_gain(row).is_some() {
            self.concentrate(row, 0, self.states - 1);
            self.states -= 1;
        } else {
            self.outputs -= 1;
        }
        self.copies.iter_mut().for_each(|copy| copy.swap_rows(row, last));
    }

    /// Changes the basis of the states from `first` on so that, of them, a row of C sees only `target`.
    fn concentrate(&mut self, row: usize, first: usize, target: usize) {
        let (inputs, width) = (self.inputs, self.inputs + self.states);
        let entries = |copy: &Matrix| (inputs + first..width).map(|j| copy[(row, j)]).collect::<Vec<f64>>();
        let seen = entries(&self.copies[0]);
        let axis = (0..seen.len()).max_by(|&i, &j| seen[i].abs().total_cmp(&seen[j].abs())).unwrap_or(0);
        let reflectors = self.copies.each_ref().map(|copy| Reflector::onto_axis(entries(copy), axis));
        for (copy, reflector) in self.copies.iter_mut().zip(&reflectors) {
            reflector.apply_right(copy, inputs + first);
            reflector.apply_left(copy, first, 0..width);
            copy.swap_rows(first + axis, target);
            copy.swap_columns(inputs + first + axis, inputs + target);
            (first..self.states).filter(|&j| j != target).for_each(|j| copy[(row, inputs + j)] = 0.0);
        }
        let [reflector, _] = reflectors;
        self.basis.steps.push((reflector, first, [first + axis, target]));
    }

    /// Combines the outputs, with complete pivoting, so that those after the pivots have no feedthrough.
    fn eliminate(&mut self) {
        self.pivots.clear();
        let end = self.output_rows().end;
        for top in self.output_rows() {
            let live: Vec<usize> = (top..end).filter(|&row| self.has_feedthrough(row)).collect();
            let entries = live.iter().flat_map(|&row| (0..self.inputs).map(move |j| (row, j)));
            let size = |at: &(usize, usize)| self.copies[0][*at].abs();
            let Some((row, input)) = entries.max_by(|x, y| size(x).total_cmp(&size(y))) else { return };
            self.pivots.push(input);
            for copy in &mut self.copies {
                copy.swap_rows(top, row);
                for below in top + 1..end {
                    let factor = copy[(below, input)] / copy[(top, input)];
                    (0..self.inputs + self.states).for_each(|j| copy[(below, j)] -= factor * copy[(top, j)]);
                    copy[(below, input)] = 0.0;
                }
            }
        }
    }

    fn close_loop(mut self) -> Result<ZeroDynamics> {
        let (n, m, rank) = (self.states, self.inputs, self.pivots.len());
        let spare: Vec<(usize, f64)> =
            self.output_rows().skip(rank).filter_map(|row| Some((row, self.state_gain(row)?))).collect();
        // A generic mix of the outputs shares with the whole system only the zeros that all of them have.
        let mut rng = fastrand::Rng::with_seed(1);
        for row in n..n + rank {
            let gain = self.state_gain(row).unwrap_or(0.0);
            for &(other, size) in &spare {
                let factor = (0.2 + 0.3 * rng.f64()) * gain / size;
                (m..m + n).for_each(|j| self.copies[0][(row, j)] += factor * self.copies[0][(other, j)]);
            }
        }
        // A small pivot makes the feedback huge. Kept to the first columns, it spoils no other entry of A.
        for k in 0..rank.min(n) {
            self.concentrate(n + rank - 1 - k, k, k);
        }
        let [whole, _] = self.copies;
        let part = |top, height, left, width| whole.view((top, left), (height, width)).into_owned();
        let (b, d) = (part(0, n, 0, m), part(n, rank, 0, m));
        let free: Vec<usize> = (0..m).filter(|j| !self.pivots.contains(j)).collect();
        let solved =
            solve(&d.select_columns(&self.pivots), &blocks(&[&[&part(n, rank, m, n), &d.select_columns(&free)]]))
                .ok_or_else(|| crate::Error::input("the zeros overflowed; check the model for extreme entries"))?;

        // The inputs, in their own units, that hold the outputs at zero: a response to x, and a null space.
        let mut response = Matrix::zeros(m, n + free.len());
        self.pivots.iter().enumerate().for_each(|(k, &j)| response.set_row(j, &-solved.row(k)));
        free.iter().enumerate().for_each(|(k, &j)| response[(j, n + k)] = 1.0);
        let null = response.columns(n, free.len()).into_owned();
        let reached = product(&b, &null).transpose();
        let felt = (0..free.len()).filter(|&k| reached.row(k).norm() > 1e4 * self.negligible * null.column(k).norm());
        let spare_inputs = unit_rows(reached.select_rows(&felt.collect::<Vec<_>>()));
        let response = response.map_with_location(|i, _, entry| entry * self.input_units[i]);
        let mut feedback = response.columns(0, n).into_owned();
        if !free.is_empty() {
            let useful = svd(&response.columns(n, free.len()).into_owned())?.u.columns(free.len(), rank).into_owned();
            feedback = product(&useful, &product(&useful.transpose(), &feedback));
        }
        let a = part(0, n, m, n) + product(&b, &feedback.map_with_location(|i, _, entry| entry / self.input_units[i]));
        let spare_outputs = unit_rows(Matrix::from_fn(spare.len(), n, |i, j| whole[(spare[i].0, m + j)]));
        Ok(ZeroDynamics { a, feedback, spare_outputs, spare_inputs, basis: self.basis })
    }
}

fn unit_rows(mut rows: Matrix) -> Matrix {
    for mut row in rows.row_iter_mut() {
        row.normalize_mut();
    }
    rows
}

impl Basis {
    /// Vectors of the reduced pencil in the states of the system.
    pub fn restore(&self, vectors: &ComplexMatrix) -> ComplexMatrix {
        let count = vectors.ncols();
        let mut parts = blocks(&[&[&vectors.map(|x| x.re), &vectors.map(|x| x.im)]]).resize_vertically(self.order, 0.0);
        for (reflector, first, [i, j]) in self.steps.iter().rev() {
            parts.swap_rows(*i, *j);
            reflector.apply_left(&mut parts, *first, 0..2 * count);
        }
        ComplexMatrix::from_fn(self.order, count, |i, j| Complex::new(parts[(i, j)], parts[(i, count + j)]))
    }
}
