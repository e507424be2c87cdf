//! Stabilization one loop at a time, guided by pole vectors (Havre 1998, section 6.6).

use super::division::Division;
use super::input_usage::least_hinf;
use super::problem::{DesignProblem, check_stable, edge_at};
use super::single_loop::best_multiple;
use crate::error::Result;
use crate::frequency::{ClosedLoop, controlled, with_internal_model};
use crate::linalg::{Complex, Matrix, to_complex};
use crate::modal::{Coupling, Poles, Shift, Spectrum, Subsystem};
use crate::model::{Side, Sides, StateSpace, Structure};
use crate::number::{larger, rounded};
use crate::observer::Progress;
use crate::watch;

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

/// A pair for one of a stage's poles.
#[derive(Clone, Copy)]
struct Pair {
    pole: usize,
    output: usize,
    input: usize,
    gain: f64,
    /// Of the whole residue. Its inverse is what a single loop loses against all variables (section 6.3.3).
    share: f64,
}

/// The plant with the loops so far.
struct Stage<'a> {
    problem: &'a DesignProblem<'a>,
    may_use: &'a dyn Fn(&Structure) -> bool,
    used: Structure,
    spectrum: Spectrum,
    whole: Subsystem,
    /// The poles to move, the most unstable first, each with the magnitudes of its residue.
    poles: Vec<(Coupling, Matrix)>,
}

impl Sequence {
    /// `may_use` tells whether a structure may hold these outputs and inputs together.
    pub fn new(problem: &DesignProblem, may_use: &dyn Fn(&Structure) -> bool) -> Result<Self> {
        let mut stage = Stage::new(problem, may_use, Structure::default(), &problem.weighted)?;
        let mut whole = StateSpace::from_gain(problem.weighted.d.transpose() * 0.0);
        let mut steps = Vec::new();
        let poles = stage.poles.len() as f64;
        while let Some(&first) = stage.rates().first() {
            let moved = (1.0 - stage.poles.len() as f64 / poles).max(0.0);
            watch::stage(Progress::rough(
                format!("choosing loop {}", steps.len() + 1),
                moved,
            ));
            let Some((pair, controller, next)) = stage.advance()? else {
                return Ok(Self {
                    steps,
                    usage: Err(first),
                });
            };
            whole = whole.plus(&stage.placed(pair, &controller));
            steps.push(Step {
                output: pair.output,
                input: pair.input,
                pole: stage.rates()[pair.pole],
                pole_gain: pair.gain,
                controller,
                remaining: next.rates(),
                growth: next.real_parts().fold(f64::NEG_INFINITY, larger),
            });
            stage = next;
        }
        steps
            .last()
            .map_or(Ok(()), |step| check_stable(problem.poles, step.growth))?;
        let usage = ClosedLoop::new(&problem.weighted, &whole)?
            .usage()
            .select(&stage.used.inputs, &stage.used.outputs);
        Ok(Self {
            steps,
            usage: Ok(usage.peak(problem.poles.decay.max(0.0))),
        })
    }
}

fn is_beyond_edge(poles: &Poles, rate: Complex) -> bool {
    rate.re >= edge_at(poles, rate)
}

fn extended(used: &Structure, output: usize, input: usize) -> Structure {
    Sides {
        outputs: [&used.outputs[..], &[output]].concat(),
        inputs: [&used.inputs[..], &[input]].concat(),
    }
}

impl<'a> Stage<'a> {
    fn new(
        problem: &'a DesignProblem,
        may_use: &'a dyn Fn(&Structure) -> bool,
        used: Structure,
        system: &StateSpace,
    ) -> Result<Self> {
        let spectrum = Spectrum::new(system, &|_| ())?;
        let whole = Subsystem::whole(spectrum.system().clone(), spectrum.resolution);
        let mut modes =
            spectrum.modes(&|value| is_beyond_edge(problem.poles, system.rate(value)))?;
        modes.sort_by(|a, b| system.rate(b.value).re.total_cmp(&system.rate(a.value).re));
        let mut poles = Vec::new();
        for mode in modes {
            let (right, left) = mode.leading_coefficient()?;
            let residue = to_complex(&whole.system.c)
                * &mode.right
                * right
                * (left.adjoint() * &mode.left * to_complex(&whole.system.b));
            let coupling = Coupling::gauged(&whole, &spectrum.schur, mode);
            let is_linked = |i: usize, j: usize| {
                coupling.touches(Side::Outputs, i) && coupling.touches(Side::Inputs, j)
            };
            let sizes = residue
                .map_with_location(|i, j, entry| if is_linked(i, j) { entry.norm() } else { 0.0 });
            poles.push((coupling, sizes));
        }
        Ok(Self {
            problem,
            may_use,
            used,
            spectrum,
            whole,
            poles,
        })
    }

    fn rates(&self) -> Vec<Complex> {
        self.poles
            .iter()
            .map(|(pole, _)| self.whole.system.rate(pole.mode.value))
            .collect()
    }

    fn real_parts(&self) -> impl Iterator<Item = f64> {
        self.spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .map(|value| self.whole.system.rate(value).re)
    }

    /// How far left of the axis the poles are mirrored. A pole on the axis has no rate of its own to go by,
    /// so without a `decay` this is a tenth of the slowest other pole.
    fn shift(&self) -> f64 {
        let decay = self.problem.poles.decay.max(0.0);
        let marginal = self.problem.poles.marginal;
        if self
            .rates()
            .iter()
            .all(|&rate| rate.re + decay > marginal || self.damping_shift(rate) > 0.0)
        {
            return decay;
        }
        let sizes = self
            .real_parts()
            .map(f64::abs)
            .filter(|&size| size > marginal && size.is_finite());
        decay + 0.1 * sizes.reduce(f64::min).unwrap_or(1.0)
    }

    /// The shift that a pole needs for its damping, if that is too low.
    fn damping_shift(&self, rate: Complex) -> f64 {
        let Poles {
            damping, marginal, ..
        } = *self.problem.poles;
        damping
            .filter(|damping| damping.chooses(rate, marginal))
            .map_or(0.0, |damping| damping.rate_for(rate))
    }

    /// The pairs outside `used` that can move a pole.
    fn pairs(&self, pole: usize, used: &Structure) -> impl Iterator<Item = Pair> {
        let (sizes, total) = (&self.poles[pole].1, self.poles[pole].1.norm());
        let places = (0..sizes.nrows()).flat_map(|i| (0..sizes.ncols()).map(move |j| (i, j)));
        let unused = places.filter(move |(i, j)| {
            sizes[(*i, *j)] > 0.0 && !used.outputs.contains(i) && !used.inputs.contains(j)
        });
        let allowed = unused.filter(move |&(i, j)| (self.may_use)(&extended(used, i, j)));
        allowed.map(move |(output, input)| Pair {
            pole,
            output,
            input,
            gain: sizes[(output, input)],
            share: sizes[(output, input)] / total,
        })
    }

    /// Each pole's strongest pair, the clearest choice first. Pairs that would strand another pole come last.
    fn choices(&self) -> Vec<Pair> {
        let strands = |pair: &Pair| {
            let used = extended(&self.used, pair.output, pair.input);
            (0..self.poles.len()).any(|other| {
                self.poles[other].1[(pair.output, pair.input)] == 0.0
                    && self.pairs(other, &used).next().is_none()
            })
        };
        let strongest = |pole: usize| {
            let mut pairs: Vec<Pair> = self.pairs(pole, &self.used).collect();
            pairs.sort_by(|a, b| rounded(b.gain).total_cmp(&rounded(a.gain)));
            pairs
                .iter()
                .find(|pair| !strands(pair))
                .or(pairs.first())
                .copied()
        };
        let mut choices: Vec<Pair> = (0..self.poles.len()).filter_map(strongest).collect();
        choices.sort_by(|a, b| {
            strands(a)
                .cmp(&strands(b))
                .then(rounded(b.share).total_cmp(&rounded(a.share)))
        });
        choices
    }

    /// Closes the next loop: with a simple controller for the first choice that allows one, else with one that moves
    /// every pole in the first choice's reach. `None` if no pair is left.
    fn advance(&self) -> Result<Option<(Pair, StateSpace, Self)>> {
        let (choices, common) = (self.choices(), self.shift());
        let mirroring = |moved: StateSpace, shift: f64| least_hinf(&moved, &Shift::uniform(shift));
        for &pair in &choices {
            let system = &self.whole.system;
            let mode = &self.poles[pair.pole].0.mode;
            let element = system.select(&[pair.output], &[pair.input]);
            let rate = system.rate(mode.value);
            let shift = common.max(self.damping_shift(rate));
            let gain = (system.point(Complex::new(-rate.re - 2.0 * shift, rate.im)) - mode.value)
                .norm()
                / pair.gain;
            let own_term = self
                .spectrum
                .split(&self.whole, [mode])?
                .part
                .system
                .select(&[pair.output], &[pair.input]);
            let shapes = [
                Ok(StateSpace::from_gain(Matrix::repeat(1, 1, gain))),
                mirroring(own_term, shift),
            ];
            if let Some(controller) =
                best_multiple(&element, shapes.into_iter().flatten(), self.problem.poles)?
            {
                let next = self.closed(pair, &controller)?;
                if (0..next.poles.len()).all(|pole| next.pairs(pole, &next.used).next().is_some()) {
                    return Ok(Some((pair, controller, next)));
                }
            }
        }
        let Some(&pair) = choices.first() else {
            return Ok(None);
        };
        let element = self.whole.system.select(&[pair.output], &[pair.input]);
        let Division { moved, rest, .. } = Division::new(
            &element,
            &|rate| is_beyond_edge(self.problem.poles, rate),
            true,
        )?;
        let shift = self
            .rates()
            .into_iter()
            .map(|rate| self.damping_shift(rate))
            .fold(common, f64::max);
        let controller = with_internal_model(&mirroring(moved, shift)?, &rest)?;
        Ok(Some((
            pair,
            controller.clone(),
            self.closed(pair, &controller)?,
        )))
    }

    /// A single loop's controller as one for all variables.
    fn placed(&self, pair: Pair, controller: &StateSpace) -> StateSpace {
        let selector = |rows, columns, at| {
            StateSpace::from_gain(Matrix::from_fn(rows, columns, |i, j| {
                f64::from(i + j == at)
            }))
        };
        let (outputs, inputs) = self.whole.system.d.shape();
        selector(1, outputs, pair.output)
            .then(controller)
            .then(&selector(inputs, 1, pair.input))
    }

    fn closed(&self, pair: Pair, controller: &StateSpace) -> Result<Self> {
        let system = controlled(&self.whole.system, &self.placed(pair, controller))?;
        Self::new(
            self.problem,
            self.may_use,
            extended(&self.used, pair.output, pair.input),
            &system,
        )
    }
}
