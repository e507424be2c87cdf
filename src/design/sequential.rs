//! Stabilization one loop at a time, guided by pole vectors (Havre 1998, section 6.6).

use super::feedback::{ClosedLoop, controlled, with_internal_model};
use super::input_usage::least_hinf;
use super::problem::{Division, Problem, edge};
use super::response::Response;
use crate::linalg::{Complex, ComplexMatrix, Matrix, eigenvalues, to_complex};
use crate::plant::{Coupling, Part, Side, Sides, Spectrum, StateSpace, Structure};
use crate::{Error, Result};

/// Proportional gains are tried in both signs, from half to this many times the gain that mirrors the pole.
const GAIN_RANGE: f64 = 64.0;

/// One loop. Variables are counted within the problem's structure.
pub(crate) struct Step {
    pub output: usize,
    pub input: usize,
    /// The pole that it is aimed at.
    pub pole: Complex,
    /// The pair's entry of that pole's residue: the product of its pole vector elements.
    pub pole_gain: f64,
    /// `u = -K y`, for the weighted variables.
    pub controller: StateSpace,
    /// The poles that are still to move afterwards, on or above the real axis.
    pub remaining: Vec<Complex>,
    /// The largest real part of any pole afterwards.
    pub growth: f64,
}

pub(crate) struct Sequence {
    pub steps: Vec<Step>,
    /// The H∞ norm of `K S` with all loops closed, measured as `hinf` is; or the pole that no unused pair could move.
    pub usage: std::result::Result<f64, Complex>,
}

/// The plant with the loops so far.
struct Stage {
    spectrum: Spectrum,
    /// The poles to move, the most unstable first.
    couplings: Vec<Coupling>,
}

impl Stage {
    fn new(system: &StateSpace, edge: f64) -> Result<Self> {
        let spectrum = Spectrum::new(system, &|_| ())?;
        let whole = Part::whole(spectrum.system().clone(), spectrum.resolution);
        let mut modes = spectrum.modes(&|value| system.rate(value).re >= edge)?;
        modes.sort_by(|a, b| system.rate(b.value).re.total_cmp(&system.rate(a.value).re));
        Ok(Self { couplings: modes.into_iter().map(|mode| Coupling::new(&whole, mode)).collect(), spectrum })
    }

    fn rates(&self) -> Vec<Complex> {
        self.couplings.iter().map(|pole| self.spectrum.system().rate(pole.mode.value)).collect()
    }

    /// How far left of the axis the poles are mirrored. A pole on the axis has no rate of its own to go by,
    /// so without a `decay` this is a tenth of the slowest other pole.
    fn shift(&self, decay: f64, marginal: f64) -> f64 {
        if self.rates().iter().all(|rate| rate.re + decay > marginal) {
            return decay;
        }
        let sizes = self.real_parts().map(f64::abs).filter(|&size| size > marginal && size.is_finite());
        decay + 0.1 * sizes.reduce(f64::min).unwrap_or(1.0)
    }

    fn real_parts(&self) -> impl Iterator<Item = f64> {
        self.spectrum.schur.eigenvalues().into_iter().map(|value| self.spectrum.system().rate(value).re)
    }

    fn has_pairs(&self, is_allowed: impl Fn(usize, usize) -> bool) -> bool {
        self.couplings.iter().all(|pole| matches!(self.best_pair(pole, &is_allowed), Ok(Some(_))))
    }

    /// The unused pair with the largest entry in the residue of a pole, and that entry's size.
    fn best_pair(
        &self,
        pole: &Coupling,
        is_allowed: impl Fn(usize, usize) -> bool,
    ) -> Result<Option<(usize, usize, f64)>> {
        let (system, mode) = (self.spectrum.system(), &pole.mode);
        let (right, left) = mode.leading_coefficient()?;
        let residue: ComplexMatrix =
            to_complex(&system.c) * &mode.right * right * (left.adjoint() * &mode.left * to_complex(&system.b));
        let pairs = (0..residue.nrows()).flat_map(|i| (0..residue.ncols()).map(move |j| (i, j)));
        let usable =
            pairs.filter(|&(i, j)| is_allowed(i, j) && pole.touches(Side::Outputs, i) && pole.touches(Side::Inputs, j));
        let sized = usable.map(|(i, j)| (i, j, residue[(i, j)].norm())).filter(|pair| pair.2 > 0.0);
        Ok(sized.reduce(|best, next| if next.2 > best.2 * (1.0 + 1e-9) { next } else { best }))
    }
}

impl Sequence {
    /// `may_use` tells whether a structure may hold these outputs and inputs together.
    pub fn new(problem: &Problem, may_use: &dyn Fn(&Structure) -> bool) -> Result<Self> {
        let (edge, decay) = (edge(problem.poles), problem.poles.decay.max(0.0));
        let (outputs, inputs) = problem.weighted.d.shape();
        let with = |used: &Structure, i: usize, j: usize| Sides {
            outputs: [&used.outputs[..], &[i]].concat(),
            inputs: [&used.inputs[..], &[j]].concat(),
        };
        let is_free = |used: &Structure, i, j| {
            !used.outputs.contains(&i) && !used.inputs.contains(&j) && may_use(&with(used, i, j))
        };
        let mut stage = Stage::new(&problem.weighted, edge)?;
        let mut whole = StateSpace::from_gain(Matrix::zeros(inputs, outputs));
        let (mut steps, mut used) = (Vec::new(), Structure::default());
        while let (Some(pole), Some(&rate)) = (stage.couplings.first(), stage.rates().first()) {
            let Some((output, input, pole_gain)) = stage.best_pair(pole, |i, j| is_free(&used, i, j))? else {
                return Ok(Self { steps, usage: Err(rate) });
            };
            used = with(&used, output, input);
            let system = stage.spectrum.system();
            let element = system.select(&[output], &[input]);
            let close = |controller: StateSpace| {
                let placed = selector(1, outputs, output).then(&controller).then(&selector(inputs, 1, input));
                Ok::<_, Error>((Stage::new(&controlled(system, &placed)?, edge)?, placed, controller))
            };

            let shift = stage.shift(decay, problem.poles.marginal);
            let mirrored = system.point(Complex::new(-rate.re - 2.0 * shift, rate.im));
            let gain = proportional(&element, (mirrored - pole.mode.value).norm() / pole_gain, edge, decay)?;
            // A plain gain will do unless it leaves a pole that no other pair could move.
            let plain = gain.map(|gain| close(StateSpace::from_gain(Matrix::repeat(1, 1, gain)))).transpose()?;
            let (next, placed, controller) = match plain {
                Some(closed) if closed.0.has_pairs(|i, j| is_free(&used, i, j)) => closed,
                _ => {
                    let Division { moved, rest, .. } = Division::new(&element, edge, true)?;
                    close(with_internal_model(&least_hinf(&moved.shifted(shift))?.shifted(-shift), &rest)?)?
                }
            };
            (stage, whole) = (next, whole.plus(&placed));
            let growth = stage.real_parts().fold(f64::NEG_INFINITY, f64::max);
            steps.push(Step { output, input, pole: rate, pole_gain, controller, remaining: stage.rates(), growth });
        }
        let usage = ClosedLoop::new(&problem.weighted, &whole)?.usage().select(&used.inputs, &used.outputs);
        Ok(Self { steps, usage: Ok(usage.peak(decay).0) })
    }
}

/// A row or column that picks one variable.
fn selector(rows: usize, columns: usize, at: usize) -> StateSpace {
    StateSpace::from_gain(Matrix::from_fn(rows, columns, |i, j| f64::from(i + j == at)))
}

/// The proportional gain that leaves the fewest poles to move, and of those the one with the lowest peak of `K S`.
/// `None` unless it leaves fewer than there are now, and less unstable ones in sum.
fn proportional(element: &StateSpace, mirroring_gain: f64, edge: f64, decay: f64) -> Result<Option<f64>> {
    let trouble = |rates: Vec<Complex>| {
        let beyond = rates.into_iter().filter(|rate| rate.re >= edge);
        beyond.fold((0usize, 0.0), |(count, sum), rate| (count + 1, sum + rate.re - edge))
    };
    let open = Response::new(element)?;
    let before = trouble(open.poles.clone());
    let gain_at = |frequency: f64| open.at(Complex::new(-decay, frequency))[0];
    let gains: Vec<Complex> = open.frequencies(decay).into_iter().map(gain_at).collect();

    let mut best: Option<((usize, f64), f64)> = None;
    let sizes = (0..).map(|k| 0.5 * 2f64.powf(0.25 * f64::from(k))).take_while(|&size| size <= GAIN_RANGE);
    for gain in sizes.flat_map(|size| [size * mirroring_gain, -size * mirroring_gain]) {
        let closed = controlled(element, &StateSpace::from_gain(Matrix::repeat(1, 1, gain)));
        let Ok(values) = closed.and_then(|closed| eigenvalues(&closed.a)) else { continue };
        let rates: Vec<Complex> = values.into_iter().map(|value| element.rate(value)).collect();
        let resonances =
            rates.iter().filter(|rate| rate.im > 3.0 * (rate.re + decay).abs()).map(|rate| gain_at(rate.im));
        let usage =
            gains.iter().copied().chain(resonances).map(|open| (gain / (1.0 + gain * open)).norm()).fold(0.0, f64::max);
        let after = trouble(rates);
        if after.0 < before.0 && after.1 < before.1 && best.is_none_or(|(least, _)| (after.0, usage) < least) {
            best = Some(((after.0, usage), gain));
        }
    }
    Ok(best.map(|(_, gain)| gain))
}
