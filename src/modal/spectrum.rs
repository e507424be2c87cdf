//! The costly work that depends on the model alone: balancing and the Schur form.

use super::balance::{Balanced, balance};
use super::mode::{Mode, Resolution};
use super::subsystem::Subsystem;
use super::{MARGINAL_SHARE, MAX_MARGINAL};
use crate::error::{Error, Result};
use crate::linalg::{
    Complex, ComplexMatrix, ComplexSchur, Matrix, Schur, norm_1, product, sylvester_schur,
};
use crate::model::StateSpace;

pub(crate) struct Spectrum {
    balanced: Balanced,
    pub schur: Schur,
    complex: ComplexSchur,
    pub resolution: Resolution,
    /// The default distance from the imaginary axis within which a pole is marginal.
    pub marginal: f64,
}

/// A system as the sum of two with no pole in common. The feedthrough stays with `rest`.
pub(crate) struct Split {
    pub part: Subsystem,
    pub rest: StateSpace,
    /// An orthonormal basis of the part's right invariant subspace.
    pub right: Matrix,
}

impl Spectrum {
    /// `progress` hears the share of the Schur form that is done. Cost: O(n³).
    pub fn new(system: &StateSpace, progress: &dyn Fn(f64)) -> Result<Self> {
        Self::with_exact_rate(system, None, progress)
    }

    /// `slowest` is a rate that is known not to be zero, so that the default `marginal` must stay well below it.
    pub fn with_exact_rate(
        system: &StateSpace,
        slowest: Option<f64>,
        progress: &dyn Fn(f64),
    ) -> Result<Self> {
        /// `marginal` stays this far below a rate that is known not to be zero.
        const BELOW_TYPED: f64 = 1e-4;

        let balanced = balance(system);
        check_magnitudes(&balanced.system)?;
        let norm = norm_1(&balanced.system.a);
        let step = system.sample_time.unwrap_or(1.0);
        // If A is zero, zeros still need a margin.
        let marginal = (MARGINAL_SHARE * if norm > 0.0 { norm } else { 1.0 } / step)
            .min(MAX_MARGINAL)
            .min(slowest.map_or(f64::MAX, |rate| BELOW_TYPED * rate));
        let resolution = Resolution::new(norm, marginal * step);
        Self::of_balanced(balanced, resolution, marginal, progress)?.clear_of_lags(true)
    }

    /// For what is left of this plant once poles are deflated. Balancing again would blow up the rounding in it.
    pub fn of_remainder(&self, system: StateSpace) -> Result<Self> {
        Self::unbalanced(system, self.resolution, self.marginal)
    }

    /// For a reduced model, whose poles have the rounding of the whole one, with this norm and this `marginal`.
    pub fn of_reduced(system: &StateSpace, norm: f64, marginal: f64) -> Result<Self> {
        let balanced = balance(system);
        check_magnitudes(&balanced.system)?;
        let resolution = Resolution::new(
            norm.max(norm_1(&balanced.system.a)),
            marginal * system.sample_time.unwrap_or(1.0),
        );
        Self::of_balanced(balanced, resolution, marginal, &|_| ())?.clear_of_lags(false)
    }

    pub(super) fn unbalanced(
        system: StateSpace,
        resolution: Resolution,
        marginal: f64,
    ) -> Result<Self> {
        let n = system.order();
        let balanced = Balanced {
            system,
            order: (0..n).collect(),
            scales: vec![1.0; n],
            blocks: vec![n],
        };
        Self::of_balanced(balanced, resolution, marginal, &|_| ())
    }

    fn of_balanced(
        balanced: Balanced,
        resolution: Resolution,
        marginal: f64,
        progress: &dyn Fn(f64),
    ) -> Result<Self> {
        let schur = Schur::with_progress(&balanced.system.a, progress)?;
        Ok(Self {
            balanced,
            complex: ComplexSchur::from_real(&schur),
            schur,
            resolution,
            marginal,
        })
    }

    /// The sizes of the diagonal blocks of the balanced A. The Schur form mixes states only within each.
    pub fn blocks(&self) -> &[usize] {
        &self.balanced.blocks
    }

    /// The model in balanced coordinates, in which every vector here is given.
    pub fn system(&self) -> &StateSpace {
        &self.balanced.system
    }

    /// Where a state of the model as it was given stands among these.
    pub(super) fn place_of(&self, state: usize) -> Option<usize> {
        self.balanced.order.iter().position(|&own| own == state)
    }

    pub(super) fn complex_schur(&self) -> &ComplexSchur {
        &self.complex
    }

    pub fn modes(&self, wanted: &dyn Fn(Complex) -> bool) -> Result<Vec<Mode>> {
        Mode::find(&self.complex, self.blocks(), self.resolution, wanted)
    }

    /// The same with no allowance for rounding, apart from the least that any computation leaves.
    pub(super) fn barely_parted(&self, wanted: &dyn Fn(Complex) -> bool) -> Result<Vec<Mode>> {
        const SHARPER: f64 = 1e-3;
        let resolution = Resolution {
            norm: SHARPER * self.resolution.norm,
            ..self.resolution
        };
        Mode::find(&self.complex, self.blocks(), resolution, wanted)
    }

    /// Orthonormal right and left eigenvectors of the model as it was given, as columns.
    pub fn unit_eigenvectors(&self, mode: &Mode) -> (ComplexMatrix, ComplexMatrix) {
        let restore = |vectors: ComplexMatrix, power: i32| {
            let mut given = vectors.clone();
            for (k, (&state, scale)) in self
                .balanced
                .order
                .iter()
                .zip(&self.balanced.scales)
                .enumerate()
            {
                given.set_row(state, &vectors.row(k).scale(scale.powi(power)));
            }
            // Dividing by R, where Q would do, keeps small entries accurate.
            let mut rows = given.adjoint();
            given
                .qr()
                .r()
                .adjoint()
                .solve_lower_triangular_mut(&mut rows);
            rows.adjoint()
        };
        (
            restore(&mode.right * &mode.right_eigenvectors, 1),
            restore(mode.left.adjoint() * &mode.left_eigenvectors, -1),
        )
    }

    /// Splits some modes off `whole`, whose A is this spectrum's, with an ordered Schur form and one Sylvester equation.
    pub fn split<'a>(
        &self,
        whole: &Subsystem,
        modes: impl IntoIterator<Item = &'a Mode>,
    ) -> Result<Split> {
        self.split_at(
            whole,
            &modes
                .into_iter()
                .flat_map(|mode| mode.positions.iter().copied())
                .collect::<Vec<_>>(),
        )
    }

    /// The same, by places on the diagonal of the Schur form.
    pub(super) fn split_at(&self, whole: &Subsystem, positions: &[usize]) -> Result<Split> {
        let n = whole.system.order();
        let mut leading = vec![false; n];
        for &position in positions.iter() {
            leading[position] = true;
        }
        let mut schur = self.schur.clone();
        let order = schur.reorder(&leading)?;
        let block =
            |start: (usize, usize), shape: (usize, usize)| schur.t.view(start, shape).into_owned();
        let first = block((0, 0), (order, order));
        let second = block((order, order), (n - order, n - order));
        let shear = sylvester_schur(&first, &second, &-block((0, order), (order, n - order)));
        let right = schur.z.columns(0, order).into_owned();
        let others = schur.z.columns(order, n - order).into_owned();
        let left = right.transpose() - product(&others, &shear.transpose()).transpose();

        let StateSpace {
            b,
            c,
            d,
            sample_time,
            ..
        } = &whole.system;
        let seen = product(c, &right);
        let rest = StateSpace {
            a: second,
            b: product(&b.transpose(), &others).transpose(),
            c: product(&seen, &shear) + product(c, &others),
            d: d.clone(),
            sample_time: *sample_time,
        };
        let system = StateSpace {
            a: first,
            b: product(&left, b),
            c: seen,
            d: d * 0.0,
            sample_time: *sample_time,
        };
        let part = Subsystem {
            system,
            left: Some(left),
            lengths: whole.lengths.clone(),
            floors: whole.floors.clone(),
            resolution: self.resolution,
        };
        Ok(Split { part, rest, right })
    }
}

/// Scores multiply four such entries, or their inverses, and must neither overflow nor vanish.
fn check_magnitudes(system: &StateSpace) -> Result<()> {
    const RANGE: std::ops::RangeInclusive<f64> = 1e-70..=1e70;
    let (reach, sight) = (system.b.amax().sqrt(), system.c.amax().sqrt());
    let sizes = [
        ("A", system.a.amax().max(1.0)),
        ("B and C", reach * sight),
        ("D", system.d.amax().max(1.0)),
    ];
    match sizes
        .into_iter()
        .find(|(_, size)| *size != 0.0 && !RANGE.contains(size))
    {
        None => Ok(()),
        Some((name, size)) => Err(Error::setting(
            "model",
            format!(
                "the entries of {name} are of size {size:.0e} even in the best state units, outside {:e} to {:e}; choose other units",
                RANGE.start(),
                RANGE.end()
            ),
        )),
    }
}
