//! A structure's transfer matrix and its slope at any point, in a time that is linear in the states.

use std::sync::Arc;

use pulp::Simd;

use crate::frequency::ModalForm;
use crate::linalg::{Complex, ComplexMatrix, Matrix, product, to_complex};
use crate::modal::Class;
use crate::model::{Side, Sides, Structure};
use crate::score::Scorer;
use crate::search::lanes::Reals;
use crate::search::simd::{Aligned, padded, vectors};

/// The plant without its delays, which move no zero. Each row of C and each column of B has unit length.
pub(super) struct LaneResponse {
    pub form: Arc<ModalForm>,
    /// What each variable was divided by.
    pub units: Sides<Vec<f64>>,
    pub rows: Sides<ComplexMatrix>,
    pub feedthrough: Matrix,
    /// The norm of the balanced A.
    pub norm: f64,
    pub sample_time: Option<f64>,
    pub marginal: f64,
    /// With their repeats and conjugates.
    pub unstable: Vec<Complex>,
    /// The states, with zeros after them.
    stride: usize,
    /// Per input: its column of B.
    columns: Aligned<Complex>,
    /// Per output: two real rows, whose products with a complex vector in memory are the parts of `c x`.
    sights: Aligned,
}

/// What [`LaneResponse::evaluate`] leaves.
#[derive(Clone, Default)]
pub(super) struct Evaluated {
    /// G and its derivative, by rows.
    pub gain: Vec<Complex>,
    pub slope: Vec<Complex>,
    /// One over the distance from each pole.
    pub reciprocals: Vec<Complex>,
    /// Per input: `(s - T)⁻¹ b`, and then `(s - T)⁻¹` times that.
    states: Aligned<Complex>,
}

impl LaneResponse {
    pub fn new(scorer: &Scorer) -> Option<Self> {
        let form = scorer.modal_form()?.clone();
        let whole = &scorer.plant.whole;
        let units: Sides<Vec<f64>> = whole.lengths.map(|lengths| {
            lengths
                .iter()
                .map(|&length| if length.is_normal() { length } else { 1.0 })
                .collect()
        });
        let rows = Sides::from_fn(|side| {
            form.rows[side].map_with_location(|k, _, entry| entry / units[side][k])
        });
        let stride = padded(2 * form.poles.len()) / 2;
        let mut columns = Aligned::zeros(rows.inputs.nrows() * stride);
        let mut sights = Aligned::zeros(rows.outputs.nrows() * 4 * stride);
        for state in 0..form.poles.len() {
            (0..rows.inputs.nrows())
                .for_each(|j| columns[j * stride + state] = rows.inputs[(j, state)]);
            for (i, entry) in rows.outputs.column(state).iter().enumerate() {
                sights[4 * i * stride + 2 * state..][..2].copy_from_slice(&[entry.re, -entry.im]);
                sights[(4 * i + 2) * stride + 2 * state..][..2]
                    .copy_from_slice(&[entry.im, entry.re]);
            }
        }
        let values = scorer.plant.spectrum.schur.eigenvalues();
        let unstable = scorer
            .poles
            .of_class(Class::Unstable)
            .flat_map(|pole| &pole.coupling.mode.positions);
        Some(Self {
            feedthrough: whole
                .system
                .d
                .map_with_location(|i, j, entry| entry / units.outputs[i] / units.inputs[j]),
            norm: whole.resolution.norm,
            sample_time: whole.system.sample_time,
            marginal: scorer.poles.marginal,
            unstable: unstable.map(|&position| values[position]).collect(),
            form,
            units,
            rows,
            stride,
            columns,
            sights,
        })
    }

    /// How far a point is inside the region where a zero counts; negative outside it.
    #[inline(always)]
    pub fn depth(&self, point: Complex) -> f64 {
        match self.sample_time {
            None => point.re - self.marginal,
            Some(step) => point.norm_sqr().sqrt() - (self.marginal * step).exp(),
        }
    }

    /// A point's mirror image in the boundary of stability.
    #[inline(always)]
    pub fn mirrored(&self, point: Complex) -> Complex {
        if self.sample_time.is_some() {
            point.conj().inv()
        } else {
            -point.conj()
        }
    }

    pub fn all_variables(&self) -> Structure {
        self.rows.map(|rows| Vec::from_iter(0..rows.nrows()))
    }

    /// One over the distance of a real point from each pole.
    pub fn reciprocals(&self, point: f64) -> Vec<Complex> {
        let poles = self.form.poles.iter();
        poles.map(|pole| (point - pole).inv()).collect()
    }

    /// The transfer matrix of these variables, given one over the distance from each pole. A zero there leaves a pole out.
    pub fn gain(&self, variables: &Structure, reciprocals: &[Complex]) -> ComplexMatrix {
        let rows = |side: Side| self.rows[side].select_rows(&variables[side]);
        let mut states = rows(Side::Inputs).transpose();
        states
            .as_mut_slice()
            .chunks_exact_mut(reciprocals.len())
            .for_each(|b| self.form.solve_right(reciprocals, b));
        let direct = self
            .feedthrough
            .select_rows(&variables.outputs)
            .select_columns(&variables.inputs);
        product(&rows(Side::Outputs), &states) + to_complex(&direct)
    }

    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &self,
        simd: S,
        structure: &Structure,
        point: Complex,
        out: &mut Evaluated,
    ) {
        let size = structure.inputs.len();
        let order = self.form.poles.len();
        let stride = self.stride;
        if out.gain.is_empty() {
            let square = vec![Complex::ZERO; size * size];
            let reciprocals = vec![Complex::ZERO; order];
            let states = Aligned::zeros(2 * size * stride);
            *out = Evaluated {
                gain: square.clone(),
                slope: square,
                reciprocals,
                states,
            };
        }
        for (reciprocal, pole) in out.reciprocals.iter_mut().zip(&self.form.poles) {
            let gap = point - pole;
            *reciprocal = gap.conj() * (1.0 / gap.norm_sqr());
        }
        for (j, &input) in structure.inputs.iter().enumerate() {
            let (once, twice) = out.states[2 * j * stride..][..2 * stride].split_at_mut(stride);
            once.copy_from_slice(&self.columns[input * stride..][..stride]);
            self.form.solve_right(&out.reciprocals, once);
            twice.copy_from_slice(once);
            self.form.solve_right(&out.reciprocals, twice);
            let once = vectors::<S>(bytemuck::cast_slice(once));
            let twice = vectors::<S>(bytemuck::cast_slice(twice));
            for (i, &output) in structure.outputs.iter().enumerate() {
                let (real, imaginary) =
                    vectors::<S>(&self.sights[4 * output * stride..][..4 * stride])
                        .split_at(once.len());
                let mut sums = [simd.splat_f64s(0.0); 4];
                for ((&real, &imaginary), (&once, &twice)) in
                    real.iter().zip(imaginary).zip(once.iter().zip(twice))
                {
                    sums = [
                        simd.mul_add_e_f64s(real, once, sums[0]),
                        simd.mul_add_e_f64s(imaginary, once, sums[1]),
                        simd.mul_add_e_f64s(real, twice, sums[2]),
                        simd.mul_add_e_f64s(imaginary, twice, sums[3]),
                    ];
                }
                let mut totals = [0.0; 4];
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total = Reals::from_vector(simd, sum).sum();
                }
                out.gain[i * size + j] =
                    Complex::new(totals[0] + self.feedthrough[(output, input)], totals[1]);
                out.slope[i * size + j] = -Complex::new(totals[2], totals[3]);
            }
        }
    }

    /// The length in balanced coordinates of a vector of states: a column for the outputs, and a row for the inputs.
    #[inline(always)]
    fn length(&self, side: Side, states: &[Complex]) -> f64 {
        let lengths = states.iter().zip(&self.form.lengths[side]);
        lengths
            .map(|(state, length)| state.l1_norm() * length)
            .sum()
    }

    /// For each output: the most that any of its elements moves, to first order, for each unit of relative change in the model.
    pub fn row_sensitivities(&self, reciprocals: &[Complex]) -> Vec<f64> {
        let solved = |side: Side, k: usize| {
            let mut states: Vec<Complex> = self.rows[side].row(k).iter().copied().collect();
            match side {
                Side::Inputs => self.form.solve_right(reciprocals, &mut states),
                Side::Outputs => self.form.solve_left(reciprocals, &mut states),
            }
            self.length(side.other(), &states)
        };
        let columns = (0..self.rows.inputs.nrows()).map(|j| solved(Side::Inputs, j));
        let right = columns
            .reduce(|a, b| if a > b || a.is_nan() { a } else { b })
            .unwrap_or(0.0);
        let of_row = |i| {
            right
                + solved(Side::Outputs, i) * (1.0 + self.norm * right)
                + self.feedthrough.row(i).amax()
        };
        (0..self.rows.outputs.nrows()).map(of_row).collect()
    }

    /// After [`Self::evaluate`]: for each input, how far its entry of `y G` moves, to first order, for each unit of
    /// relative change in A, B, C and D.
    #[inline(always)]
    pub fn sensitivities(
        &self,
        structure: &Structure,
        at: &Evaluated,
        y: &[Complex],
        out: &mut Vec<f64>,
    ) {
        let mut left = vec![Complex::ZERO; at.reciprocals.len()];
        for (&output, weight) in structure.outputs.iter().zip(y) {
            let row: &[Complex] =
                bytemuck::cast_slice(&self.sights[4 * output * self.stride..][..2 * self.stride]);
            left.iter_mut()
                .zip(row)
                .for_each(|(sum, entry)| *sum += weight * entry.conj());
        }
        self.form.solve_left(&at.reciprocals, &mut left);
        let left = self.length(Side::Inputs, &left);
        let seen = y.iter().map(Complex::l1_norm).sum::<f64>();
        out.clear();
        for (j, &input) in structure.inputs.iter().enumerate() {
            let right = self.length(Side::Outputs, &at.states[2 * j * self.stride..]);
            let direct = structure
                .outputs
                .iter()
                .zip(y)
                .map(|(&i, y)| y.l1_norm() * self.feedthrough[(i, input)].abs());
            out.push(seen * right + left * (1.0 + self.norm * right) + direct.sum::<f64>());
        }
    }
}
