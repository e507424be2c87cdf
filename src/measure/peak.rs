//! `rhp_zeros`, `rhp_zero` and `ms_min`: right-half-plane zeros, and the peak of S and T that they force (Chen 2000).

use super::Scorer;
use super::evaluation::{Estimate, TRUSTED_ERROR};
use super::input_usage::{inverse, whitened};
use crate::Result;
use crate::linalg::{Complex, ComplexMatrix, GramianSolver, Matrix, blocks, product, spectral_norm, to_complex};
use crate::plant::{Class, Part, RhpZeros, Split, StateSpace, Structure};

pub(crate) struct Peak {
    /// In the s-plane. `None` where element delays make the zeros those of no finite pencil.
    pub zeros: Option<Vec<Complex>>,
    pub least_peak: Option<f64>,
}

impl Peak {
    pub(super) fn of(scorer: &Scorer, structure: &Structure, stabilizable: bool) -> Result<Estimate<Self>> {
        let unstable = || scorer.poles.of_class(Class::Unstable);
        if scorer.plant.separate_delays(structure).is_none() {
            let least_peak = (stabilizable && unstable().next().is_none()).then_some(1.0);
            return Ok(Estimate { value: Self { zeros: None, least_peak }, trusted: true });
        }
        let system = scorer.plant.system().select(&structure.outputs, &structure.inputs);
        let marginal = scorer.poles.marginal;
        // A hidden pole is a zero of the pencil, and rounding scatters a defective one on the axis to both sides of it.
        let scattered = scorer.poles.of_class(Class::Marginal).filter(|pole| pole.coupling.mode.is_defective());
        let mut peak = if unstable().chain(scattered).all(|pole| pole.coupling.is_covered_by(structure)) {
            let split = unstable().next().map(|_| scorer.unstable_part()).transpose()?;
            let poles = split.map(|split| (split, split.part.system.select(&structure.outputs, &structure.inputs)));
            Self::of_minimal(&system, poles, marginal)?
        } else {
            let spectrum = scorer.plant.spectrum.of_remainder(without_hidden(scorer, system)?)?;
            let system = spectrum.system();
            let modes = spectrum.modes(&|value| system.rate(value).re > marginal)?;
            let split = spectrum.split(&Part::whole(system.clone(), spectrum.resolution), &modes)?;
            Self::of_minimal(system, (!modes.is_empty()).then(|| (&split, split.part.system.clone())), marginal)?
        };
        peak.value.least_peak = peak.value.least_peak.filter(|_| stabilizable);
        Ok(peak)
    }

    /// `ms_min² = 1 + λmax(Qz⁻¹ Qzp Qp⁻¹ Qzpᴴ)`. Qz and Qp are the Gramians of the zeros' and the poles' directions, and
    /// Qzp is the product of their state directions. That form needs no pole or zero to be simple.
    fn of_minimal(system: &StateSpace, poles: Option<(&Split, StateSpace)>, marginal: f64) -> Result<Estimate<Self>> {
        let tall = system.d.nrows() > system.d.ncols();
        let counts = |value: Complex| system.rate(value).re > marginal;
        let zeros = if tall { RhpZeros::of(&system.dual(), &counts)? } else { RhpZeros::of(system, &counts)? };
        let rates = Some(zeros.values.iter().map(|&value| system.rate(value)).collect());
        let Some((split, poles)) = poles.filter(|_| !zeros.values.is_empty()) else {
            return Ok(Estimate { value: Self { zeros: rates, least_peak: Some(1.0) }, trusted: true });
        };
        let (poles, directions) = match &split.part.left {
            Some(left) if tall => (poles.dual(), left.transpose()),
            _ => (poles, split.right.clone()),
        };
        let sampled = system.sample_time.is_some();
        let of_poles = GramianSolver::new(&poles.a.transpose(), sampled)?.factor(&poles.c.transpose());
        let of_zeros = GramianSolver::new(&as_real(&zeros.dynamics), sampled)?.factor(&as_real(&zeros.outputs));
        let cross = product(&zeros.states, &to_complex(&product(&directions, &inverse(&of_poles))));
        let least_peak = spectral_norm(&whitened(&of_zeros, as_real(&cross))).hypot(1.0);
        let error = f64::EPSILON * scaled_condition(&of_poles).max(scaled_condition(&of_zeros));
        Ok(Estimate { value: Self { zeros: rates, least_peak: Some(least_peak) }, trusted: error <= TRUSTED_ERROR })
    }

    pub(super) fn zero_count(&self) -> Option<f64> {
        Some(self.zeros.as_ref()?.len() as f64)
    }

    /// Infinite if there is none.
    pub(super) fn slowest_zero(&self) -> Option<f64> {
        Some(self.zeros.as_ref()?.iter().map(|zero| zero.norm()).fold(f64::INFINITY, f64::min))
    }
}

/// The same transfer matrix, without hidden poles on or right of the axis. Cost: O(n³).
pub(crate) fn without_hidden(scorer: &Scorer, system: StateSpace) -> Result<StateSpace> {
    let everything = Structure { outputs: (0..system.d.nrows()).collect(), inputs: (0..system.d.ncols()).collect() };
    let edge = system.point((-scorer.poles.marginal).into()).re;
    let sampled = system.sample_time.is_some();
    let is_slow = |value: Complex| if sampled { value.norm() } else { value.re } >= edge;
    Ok(Part::whole(system, scorer.plant.whole.resolution).without_hidden(&everything, &is_slow)?.0.system)
}

/// `[Re -Im; Im Re]`, which has the same singular values and obeys the same equations.
fn as_real(matrix: &ComplexMatrix) -> Matrix {
    let (real, imaginary) = (matrix.map(|entry| entry.re), matrix.map(|entry| entry.im));
    blocks(&[&[&real, &-&imaginary], &[&imaginary, &real]])
}

fn scaled_condition(factor: &Matrix) -> f64 {
    let mut scaled = factor.clone();
    scaled.column_iter_mut().for_each(|mut column| column /= column.norm());
    inverse(&scaled).norm()
}
