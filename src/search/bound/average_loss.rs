//! The bound for `loss_average`.
//!
//! Let z be a measurement's row `[G Juu^-½, F]`, D the identity on the disturbances, and E the unit vectors of the inputs.
//! With `Z = Σ z'z + D`, twice the score is `trace(E' Z⁻¹ E)`. For any V that is at least `trace(E'V)² / trace(V' Z V)`,
//! so each V is a cut.

use pulp::Simd;

use super::cuts::Cuts;
use super::margins::{LOSS_ERROR, MAX_LEVEL};
use super::{Kernel, Pace, Verdict};
use crate::linalg::Matrix;
use crate::model::{Side, Sides, Size};
use crate::score::{Scorer, Sensitivities};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, Inverter, add_scaled, combine, dot, padded};

/// These are tuned; any values give the same table.
const POOL: usize = 32;
const CUTS_PER_NODE: usize = 3;
const STEP: f64 = 0.3;

#[derive(Clone)]
pub(super) struct AverageLoss {
    inputs: usize,
    dimension: usize,
    /// How many outputs a structure has.
    size: usize,
    /// A padded row per output, and the transpose of that.
    rows: Aligned,
    entries: Aligned,
    /// How much of each output the guess at the best structure holds.
    shares: Vec<f64>,
    matrix: Aligned,
    inverter: Inverter,
    products: Aligned,
    terms: Vec<f64>,
    favourites: Vec<(f64, usize)>,
    cuts: Cuts,
}

impl AverageLoss {
    pub fn new(scorer: &Scorer, size: Size) -> Option<Self> {
        // A structure with an infinite gain has no score, so any stand-in will do.
        let source = Sensitivities::of(scorer)
            .ok()?
            .rows
            .map(|entry| if entry.is_finite() { entry } else { 0.0 });
        let (outputs, dimension) = source.shape();
        let laid_out = |matrix: Matrix| {
            let stride = padded(matrix.nrows());
            let mut aligned = Aligned::zeros(stride * matrix.ncols());
            aligned.copy_from_slice(matrix.resize_vertically(stride, 0.0).as_slice());
            aligned
        };
        Some(Self {
            inputs: size.inputs,
            dimension,
            size: size.outputs,
            rows: laid_out(source.transpose()),
            entries: laid_out(source),
            shares: vec![0.0; outputs],
            matrix: Aligned::zeros(dimension * padded(dimension)),
            inverter: Inverter::new(dimension),
            products: Aligned::zeros(padded(outputs)),
            terms: vec![0.0; outputs],
            favourites: Vec::new(),
            cuts: Cuts::new(POOL, scorer.plant.variables.map(Vec::len)),
        })
    }

    /// Cuts at the V that is best for a guess: first an even share of what is open, and then more of the last cut's favourites.
    #[inline(always)]
    fn add_cut<S: Simd>(&mut self, simd: S, choice: &Choice, newest: Option<usize>) -> usize {
        /// 1/η in `(a + e)² ≤ (1 + η) a² + (1 + 1/η) e²`, which covers the rounding e of each product.
        const INVERSE_ETA: f64 = 1e9;
        /// Makes the guess invertible. Any direction gives a true cut.
        const REGULARIZATION: f64 = 1e-13;
        let (dimension, stride) = (self.dimension, padded(self.dimension));
        self.cuts
            .favourites(Side::Outputs, choice, newest, &mut self.favourites);
        for &variable in &choice.open {
            let even = choice.room as f64 / choice.open.len() as f64;
            self.shares[variable] = if newest.is_some() {
                (1.0 - STEP) * self.shares[variable]
            } else {
                even
            };
        }
        self.favourites
            .iter()
            .for_each(|&(_, variable)| self.shares[variable] += STEP);
        choice
            .fixed
            .iter()
            .for_each(|&variable| self.shares[variable] = 1.0);
        self.matrix.fill(0.0);
        for variable in choice.available() {
            let row = &self.rows[variable * stride..][..stride];
            for (sum, entry) in self.matrix.chunks_exact_mut(stride).zip(&row[..dimension]) {
                add_scaled(simd, sum, self.shares[variable] * entry, row);
            }
        }
        for k in 0..dimension {
            self.matrix[k * stride + k] =
                self.matrix[k * stride + k] * (1.0 + REGULARIZATION) + f64::from(k >= self.inputs);
        }
        // The inversion adds one to each pivot, and so needs them no larger than that.
        let largest = (0..dimension)
            .map(|k| self.matrix[k * stride + k])
            .fold(f64::MIN_POSITIVE, f64::max);
        self.matrix.iter_mut().for_each(|entry| *entry /= largest);
        self.inverter.invert(simd, &mut self.matrix, stride);

        let (mut trace, mut of_disturbances, mut length) = (0.0, 0.0, 0.0);
        self.terms.fill(0.0);
        for (k, direction) in self
            .matrix
            .chunks_exact(stride)
            .take(self.inputs)
            .enumerate()
        {
            combine(
                simd,
                &mut self.products,
                &direction[..dimension],
                &self.entries,
            );
            self.terms
                .iter_mut()
                .zip(self.products.iter())
                .for_each(|(term, product)| *term += product * product);
            trace += direction[k];
            of_disturbances += dot(
                &direction[self.inputs..dimension],
                &direction[self.inputs..dimension],
            );
            length += dot(direction, direction);
        }
        let rounding = INVERSE_ETA * (dimension as f64 * f64::EPSILON).powi(2) * length;
        for (term, row) in self.terms.iter_mut().zip(self.rows.chunks_exact(stride)) {
            *term += rounding * dot(row, row) + of_disturbances / self.size as f64;
        }
        self.cuts.add(
            Sides {
                outputs: &self.terms,
                inputs: &[],
            },
            trace * trace * self.inputs as f64,
        )
    }
}

impl Kernel for AverageLoss {
    #[inline(always)]
    fn tighten<S: Simd>(&mut self, simd: S, node: &mut Node, limit: f64) -> Verdict {
        let level = (2.0 * limit.max(0.0) * (1.0 + LOSS_ERROR))
            .recip()
            .min(MAX_LEVEL);
        let (rounds, mut newest) = (if node.is_complete() { 1 } else { CUTS_PER_NODE }, None);
        for round in 0..=rounds {
            if !self.cuts.propagate(simd, node, level) {
                return Verdict::Pruned;
            }
            if round < rounds {
                newest = Some(self.add_cut(simd, &node.outputs, newest));
            }
        }
        Verdict::Open(self.cuts.branch(simd, node, level))
    }

    fn pace(&self) -> Pace {
        let seconds = 2e-7 + 5e-10 * (self.matrix.len() * (self.size + self.dimension)) as f64;
        Pace {
            inner: None,
            seconds_per_structure: seconds,
            seconds_alone: seconds,
            prunes: true,
            ..Pace::OF_SUMS
        }
    }
}
