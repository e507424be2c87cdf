//! Which variables see and reach a pole.

use super::floors::{Gauge, HIDDEN};
use super::mode::Mode;
use super::subsystem::Subsystem;
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, Schur, all_finite, product, singular_values, svd, to_complex,
    with_few_rows,
};
use crate::model::{Side, Sides, Structure};

/// A pole together with its links to every variable.
#[derive(Debug, Clone)]
pub(crate) struct Coupling {
    pub mode: Mode,
    /// Orthonormal right eigenvectors for the outputs, left ones for the inputs, as columns.
    eigenvectors: Sides<ComplexMatrix>,
    /// A row per variable: its cosines with those eigenvectors, in units in which its floor is [`HIDDEN`].
    cosines: Sides<ComplexMatrix>,
    /// The same against the whole invariant subspace.
    chain_cosines: Sides<ComplexMatrix>,
    /// The least cosine with which each variable has the pole.
    floors: Sides<Vec<f64>>,
}

impl Coupling {
    /// With the floors that the part has for this pole, if it has any.
    pub fn new(part: &Subsystem, mode: Mode) -> Self {
        let distance = |(value, _): &&(Complex, _)| (value - mode.value).norm();
        let nearest = part
            .floors
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let floors = nearest.map(|(_, floors)| floors.clone());
        Self::by_cosines(part, mode).with_floors(floors)
    }

    /// For a pole of a whole plant with this Schur form. Where the cosines leave any doubt, it finds the floors.
    pub fn gauged(whole: &Subsystem, schur: &Schur, mode: Mode) -> Self {
        /// Rounding makes no cosine as large as this, unless the model has lost all its digits.
        const DOUBTLESS: f64 = 1e-4;
        let plain = Self::by_cosines(whole, mode);
        let variables = |side: Side| 0..whole.lengths[side].len();
        let is_small = |side: Side| {
            variables(side).any(|k| (f64::MIN_POSITIVE..DOUBTLESS).contains(&plain.cosine(side, k)))
        };
        let strongest = |side: Side| {
            let chain = |k: &usize| plain.chain_cosines[side].row(*k).norm();
            variables(side).max_by(|a, b| chain(a).total_cmp(&chain(b)))
        };
        let floors = (plain.mode.multiplicity() > 1 || Side::BOTH.into_iter().any(is_small))
            .then(|| strongest(Side::Outputs).zip(strongest(Side::Inputs)))
            .flatten()
            .map(|(outputs, inputs)| {
                Gauge::of(whole, schur, &plain.mode, Sides { outputs, inputs }).map(Gauge::floors)
            });
        plain.with_floors(floors)
    }

    fn with_floors(mut self, floors: Option<Sides<Vec<f64>>>) -> Self {
        self.floors = floors.unwrap_or(self.floors);
        for side in Side::BOTH {
            for (k, floor) in self.floors[side].iter().enumerate() {
                for cosines in [&mut self.cosines, &mut self.chain_cosines] {
                    cosines[side].row_mut(k).scale_mut(HIDDEN / floor);
                }
            }
        }
        self
    }

    /// False if the eigenvectors have overflowed, when every variable would seem to miss the pole.
    pub fn is_sound(&self) -> bool {
        Side::BOTH
            .iter()
            .all(|&side| all_finite(&self.cosines[side]) && all_finite(&self.chain_cosines[side]))
    }

    /// What a part of the plant needs, to judge this pole as the whole does.
    pub(super) fn floors(&self) -> (Complex, Sides<Vec<f64>>) {
        (self.mode.value, self.floors.clone())
    }

    fn by_cosines(part: &Subsystem, mode: Mode) -> Self {
        let embedded = |left: &ComplexMatrix| match &part.left {
            Some(embedding) => product(&to_complex(&embedding.transpose()), left),
            None => left.clone(),
        };
        let left = mode.left.adjoint();
        let mut left_eigenvectors = (&left * &mode.left_eigenvectors).adjoint();
        let lengths = embedded(&left_eigenvectors.adjoint()).qr().r();
        lengths
            .adjoint()
            .solve_lower_triangular_mut(&mut left_eigenvectors);
        let eigenvectors = Sides {
            outputs: &mode.right * &mode.right_eigenvectors,
            inputs: left_eigenvectors.adjoint(),
        };
        let chains = Sides {
            outputs: mode.right.clone(),
            inputs: left.unscale(embedded(&left).norm()),
        };
        let cosines_with = |vectors: &Sides<ComplexMatrix>| {
            Sides::from_fn(|side| product(&to_complex(&part.unit_rows(side)), &vectors[side]))
        };
        Self {
            cosines: cosines_with(&eigenvectors),
            chain_cosines: cosines_with(&chains),
            floors: part.lengths.map(|lengths| vec![HIDDEN; lengths.len()]),
            eigenvectors,
            mode,
        }
    }

    /// Whether a variable sees, or reaches, any eigenvector of the pole.
    pub fn touches(&self, side: Side, variable: usize) -> bool {
        self.cosines[side]
            .row(variable)
            .iter()
            .map(Complex::norm_sqr)
            .sum::<f64>()
            >= HIDDEN * HIDDEN
    }

    /// Whether it has any of the pole, if only further up a Jordan chain.
    pub(super) fn touches_chain(&self, side: Side, variable: usize) -> bool {
        self.chain_cosines[side].row(variable).norm() >= HIDDEN
    }

    /// Whether these variables together see, or reach, every eigenvector (the Popov-Belevitch-Hautus test).
    pub fn is_covered(&self, side: Side, variables: &[usize]) -> bool {
        let needed = self.mode.eigenvector_count();
        let mut touching = variables
            .iter()
            .copied()
            .filter(|&variable| self.touches(side, variable));
        if needed == 1 {
            return touching.next().is_some();
        }
        let rows = self.cosines[side].select_rows(&touching.collect::<Vec<_>>());
        singular_values(&rows)
            .get(needed - 1)
            .is_some_and(|&size| size >= HIDDEN)
    }

    /// The cosine between a variable and the pole's eigenvectors.
    pub fn cosine(&self, side: Side, variable: usize) -> f64 {
        self.cosines[side].row(variable).norm() * self.floors[side][variable] / HIDDEN
    }

    /// What these variables together have of the weakest of their best `count` eigenvectors.
    pub fn strength(&self, side: Side, variables: &[usize], count: usize) -> f64 {
        let rows = self.cosines[side].select_rows(variables);
        let plain =
            rows.map_with_location(|k, _, entry| entry * self.floors[side][variables[k]] / HIDDEN);
        let sizes = singular_values(&plain);
        sizes.get(count - 1).copied().unwrap_or(0.0)
    }

    pub fn is_covered_by(&self, structure: &Structure) -> bool {
        Side::BOTH
            .iter()
            .all(|&side| self.is_covered(side, &structure[side]))
    }

    /// The eigenvectors that these variables miss, as columns.
    pub fn missed(&self, side: Side, variables: &[usize]) -> Result<ComplexMatrix> {
        let touching: Vec<usize> = variables
            .iter()
            .copied()
            .filter(|&variable| self.touches(side, variable))
            .collect();
        if touching.is_empty() {
            return Ok(self.eigenvectors[side].clone());
        }
        let parts = svd(&with_few_rows(self.cosines[side].select_rows(&touching)))?;
        let seen = parts.values.iter().filter(|&&size| size >= HIDDEN).count();
        Ok(&self.eigenvectors[side] * parts.v.columns(seen, parts.v.ncols() - seen))
    }

    /// How often the pole occurs in a minimal realization of the structure, not counting its conjugate.
    pub fn degree(&self, structure: &Structure) -> usize {
        if self.mode.multiplicity() == 1 {
            return usize::from(self.is_covered_by(structure));
        }
        let spans = Sides::from_fn(|side| {
            let mut span = range(
                &self.chain_cosines[side]
                    .select_rows(&structure[side])
                    .adjoint(),
            );
            if self.mode.is_defective() {
                let step = self.mode.nilpotent.unscale(self.mode.nilpotent.norm());
                let step = if side == Side::Inputs {
                    step
                } else {
                    step.adjoint()
                };
                for _ in 1..self.mode.multiplicity() {
                    let (width, next) = (span.ncols(), &step * &span);
                    let mut both = span.resize_horizontally(2 * width, Complex::ZERO);
                    both.columns_mut(width, width).copy_from(&next);
                    span = range(&both);
                }
            }
            span
        });
        range(&(spans.outputs.adjoint() * spans.inputs)).ncols()
    }
}

/// An orthonormal basis of the columns' span, without what is too small to see.
fn range(columns: &ComplexMatrix) -> ComplexMatrix {
    match svd(columns) {
        Ok(parts) => parts
            .u
            .columns(
                0,
                parts.values.iter().filter(|&&size| size >= HIDDEN).count(),
            )
            .into_owned(),
        Err(_) => ComplexMatrix::zeros(columns.nrows(), 0),
    }
}
