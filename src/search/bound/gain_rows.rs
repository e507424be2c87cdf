//! `sigma_min`, `partial` and `loss` as one matrix inequality over the rows of a gain.
//!
//! Fix the columns of the structure, and let z be a variable's row. Then a wanted structure has
//! `Σ zᴴz + D ⪰ level · N`. For `sigma_min`, D = 0, N = I and the level is the limit squared. For `partial`, z includes the
//! disturbances, D is the identity on those, N sums `zᴴz` over the primary outputs, and the level is one over the limit
//! squared: no combination of the measurements beats the best linear estimate. Both stay true with fewer columns.
//! `loss` is like `partial`, with the inputs themselves in place of the primary outputs, and one over twice the limit as the level.

use super::margins::{LOSS_ERROR, MAX_LEVEL};
use crate::linalg::{Complex, ComplexMatrix, with_few_rows};
use crate::model::{Role, Side, Size};
use crate::score::{SINGULAR, Scorer, Sensitivities};

pub(super) struct GainRows {
    /// A row per variable of `side`.
    gain: ComplexMatrix,
    pub side: Side,
    /// A complex row is two real ones, `[Re -Im]` and `[Im Re]`.
    pub parts: usize,
    disturbances: Vec<usize>,
    /// Empty for `sigma_min`.
    pub primaries: Vec<usize>,
    pub is_loss: bool,
    longest_row: f64,
    /// No `sigma_min` lies between zero and this.
    least_positive: f64,
}

impl GainRows {
    fn new(
        gain: ComplexMatrix,
        side: Side,
        mut disturbances: Vec<usize>,
        primaries: Vec<usize>,
    ) -> Self {
        // A structure with an infinite gain has no score, so any stand-in will do.
        let mut gain = gain.map(|entry| if entry.is_finite() { entry } else { 0.0.into() });
        // The disturbances count only by the covariance that they cause, which as many as there are outputs can give.
        if disturbances.len() > gain.nrows() {
            let few = with_few_rows(gain.select_columns(&disturbances).adjoint()).adjoint();
            disturbances.truncate(few.ncols());
            disturbances
                .iter()
                .zip(few.column_iter())
                .for_each(|(&j, column)| gain.set_column(j, &column));
        }
        let parts = if gain.iter().all(|entry| entry.im == 0.0) {
            1
        } else {
            2
        };
        let longest_row = gain.row_iter().map(|row| row.norm()).fold(0.0, f64::max);
        // The accurate method scales rows and columns to unit length, and scores 0 past a condition number.
        let smallest = gain
            .iter()
            .map(|entry| entry.norm())
            .filter(|&size| size > 0.0)
            .fold(longest_row, f64::min);
        let least_positive = smallest * (smallest / gain.norm().max(f64::MIN_POSITIVE)) / SINGULAR;
        Self {
            gain,
            side,
            parts,
            disturbances,
            primaries,
            is_loss: false,
            longest_row,
            least_positive,
        }
    }

    /// The columns are the smaller side of the structure; for a square one, the side with fewer candidates.
    pub fn for_sigma_min(scorer: &Scorer, size: Size) -> Option<Self> {
        let gain = &scorer.gain().ok()?.value;
        let extent = |side: Side| (size[side], scorer.candidates[side].len());
        if extent(Side::Outputs) >= extent(Side::Inputs) {
            Some(Self::new(
                gain.clone(),
                Side::Outputs,
                Vec::new(),
                Vec::new(),
            ))
        } else {
            Some(Self::new(
                gain.transpose(),
                Side::Inputs,
                Vec::new(),
                Vec::new(),
            ))
        }
    }

    /// `None` with more inputs than measurements, where the inequality does not hold.
    pub fn for_partial(scorer: &Scorer, size: Size) -> Option<Self> {
        let disturbances = scorer.plant.with_role(Role::Disturbance);
        let primaries = scorer.plant.with_role(Role::Primary);
        let gain = &scorer.gain().ok()?.value;
        (size.outputs >= size.inputs)
            .then(|| Self::new(gain.clone(), Side::Outputs, disturbances, primaries))
    }

    /// For a size with every input.
    pub fn for_loss(scorer: &Scorer) -> Option<Self> {
        let rows = &Sensitivities::of(scorer).ok()?.rows;
        let (inputs, disturbances) = (
            &scorer.candidates.inputs,
            scorer.plant.with_role(Role::Disturbance),
        );
        let mut gain = ComplexMatrix::zeros(
            rows.nrows() + inputs.len(),
            scorer.plant.variables.inputs.len(),
        );
        for (&j, column) in inputs.iter().chain(&disturbances).zip(rows.column_iter()) {
            gain.view_mut((0, j), (rows.nrows(), 1))
                .copy_from(&column.map(Complex::from));
        }
        let primaries: Vec<usize> = (rows.nrows()..gain.nrows()).collect();
        primaries
            .iter()
            .zip(inputs)
            .for_each(|(&i, &j)| gain[(i, j)] = Complex::ONE);
        Some(Self {
            is_loss: true,
            ..Self::new(gain, Side::Outputs, disturbances, primaries)
        })
    }

    pub fn variables(&self) -> Size {
        let (rows, columns) = self.gain.shape();
        if self.side == Side::Outputs {
            Size {
                outputs: rows,
                inputs: columns,
            }
        } else {
            Size {
                outputs: columns,
                inputs: rows,
            }
        }
    }

    /// The level for a limit, eased by the rounding of the accurate score.
    pub fn level(&self, limit: f64) -> f64 {
        /// The relative error of `partial`, which goes through a pseudoinverse.
        const PARTIAL_ERROR: f64 = 1e-7;
        /// That of a singular value, as a share of the longest row.
        const SVD_ERROR: f64 = 16.0 * f64::EPSILON;
        /// Where that would be larger, the accurate method turns to a scaled inverse, whose relative error is less than this.
        const SMALL_VALUE_ERROR: f64 = 1e-8;
        if self.primaries.is_empty() {
            let limit = if limit > 0.0 {
                limit.max(self.least_positive)
            } else {
                limit
            };
            (limit - (SVD_ERROR * self.longest_row).min(SMALL_VALUE_ERROR * limit))
                .max(0.0)
                .powi(2)
        } else if self.is_loss {
            (2.0 * limit.max(0.0) * (1.0 + LOSS_ERROR))
                .recip()
                .min(MAX_LEVEL)
        } else {
            (limit.max(0.0) * (1.0 + PARTIAL_ERROR))
                .powi(-2)
                .min(MAX_LEVEL)
        }
    }

    /// The length of a real row over this many columns.
    pub fn dimension(&self, columns: usize) -> usize {
        self.parts * (columns + self.disturbances.len())
    }

    /// Whether D has a one at this place of its diagonal.
    pub fn is_disturbance(&self, columns: usize, place: usize) -> bool {
        place >= self.parts * columns
    }

    /// Writes one of a variable's real rows.
    #[inline(always)]
    pub fn write(&self, variable: usize, part: usize, columns: &[usize], row: &mut [f64]) {
        for (out, &column) in row
            .chunks_exact_mut(self.parts)
            .zip(columns.iter().chain(&self.disturbances))
        {
            let entry = self.gain[(variable, column)];
            out.copy_from_slice(&[[entry.re, -entry.im], [entry.im, entry.re]][part][..self.parts]);
        }
    }
}
