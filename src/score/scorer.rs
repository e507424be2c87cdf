//! Everything that is worked out once per plant, so that a structure costs little.

use std::sync::{Arc, OnceLock};

use super::column::Score;
use super::disturbance::Disturbed;
use super::evaluation::Evaluation;
use super::fixed_modes::Surroundings;
use super::input_usage::InputUsage;
use super::pole_gain::Residues;
use crate::error::{Error, Result};
use crate::linalg::{Complex, ComplexMatrix, Matrix};
use crate::modal::{
    BoundedGain, Class, Coupling, ModalForm, Moved, Plant, Poles, Split, SteadyState, Treatment, describe,
};
use crate::model::{Role, Side, Structure, check_realizable};
use crate::number::brief;

/// The study's choices that change scores. `None` asks for the default.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ScoreSettings {
    pub marginal: Option<f64>,
    pub decay: Option<f64>,
    pub bandwidth: Option<f64>,
}

pub(crate) struct Scorer {
    pub plant: Plant,
    pub candidates: Structure,
    pub poles: Poles,
    pub bandwidth: f64,
    pub costly: Moved,
    pub free: Moved,
    pub usage: InputUsage,
    pub residues: Residues,
    /// Every element at the bandwidth; not finite at a pole.
    pub gain: ComplexMatrix,
    gain_error: Matrix,
    pub steady: SteadyState,
    pub warnings: Vec<String>,
    unstable: OnceLock<Result<Split>>,
    disturbed: OnceLock<Result<Disturbed>>,
    perturbed_residues: OnceLock<Option<Residues>>,
    /// One for each pole to move.
    pub(super) surroundings: Vec<OnceLock<Result<Surroundings>>>,
    pub(super) faint_variables: OnceLock<Structure>,
    modal_form: OnceLock<Option<Arc<ModalForm>>>,
}

impl Scorer {
    /// Fails with [`Error::Infeasible`] if the candidates together miss an unstable pole.
    pub fn new(plant: Plant, candidates: Structure, settings: ScoreSettings) -> Result<Self> {
        let poles = Poles::new(&plant, &candidates, settings.marginal, settings.decay)?;
        poles.check_stabilizable(&candidates)?;
        let costly = Moved::new(&plant, &poles, &candidates, Treatment::Costly)?;
        let free = Moved::new(&plant, &poles, &candidates, Treatment::Free)?;
        let usage = InputUsage::new(&plant, &costly, poles.decay.max(0.0), &candidates)?;
        let residues = Residues::new([&costly, &free])?;
        let steady = SteadyState::new(&plant, &poles)?;

        let sample_time = plant.system().sample_time;
        let bandwidth = settings.bandwidth.unwrap_or_else(|| poles.default_bandwidth(sample_time));
        if let Some(nyquist) = sample_time.map(|step| std::f64::consts::PI / step).filter(|&limit| bandwidth > limit) {
            return Err(Error::input(format!(
                "screen.bandwidth: it must not exceed the Nyquist frequency, {}",
                brief(nyquist)
            )));
        }
        let resonant =
            poles.of_class(Class::Marginal).any(|pole| (pole.rate.im.abs() - bandwidth).abs() <= poles.marginal);
        let BoundedGain { value: gain, error: gain_error } = match bandwidth {
            0.0 => steady.gain(),
            _ if resonant => BoundedGain {
                value: plant.delays.map(|_| Complex::from(f64::INFINITY)),
                error: plant.delays.scale(0.0),
            },
            _ => BoundedGain::at(&plant, bandwidth),
        };
        let (warnings, unstable, disturbed) = (poles.warnings.clone(), OnceLock::new(), OnceLock::new());
        let mut scorer = Self {
            surroundings: poles.to_move().map(|_| OnceLock::new()).collect(),
            perturbed_residues: OnceLock::new(),
            faint_variables: OnceLock::new(),
            gain_error,
            plant,
            candidates,
            poles,
            bandwidth,
            costly,
            free,
            usage,
            residues,
            gain,
            steady,
            warnings,
            unstable,
            disturbed,
            modal_form: OnceLock::new(),
        };
        scorer.warnings.extend(scorer.caveats());
        Ok(scorer)
    }

    fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if !self.gain_of(&self.candidates).iter().all(|gain| gain.is_finite()) {
            caveats.push(format!(
                "the bandwidth {} lies on a pole, so sigma_min and condition are empty where the gain is infinite; set `bandwidth`",
                brief(self.bandwidth)
            ));
        }
        if self.plant.separate_delays(&self.candidates).is_none() {
            caveats.push(
                "the delays belong to elements, not to whole inputs or outputs; rhp_zeros and rhp_zero are empty for \
                 structures where that is so, since these have no finite set of zeros"
                    .to_owned(),
            );
        }
        let delay = self.plant.delays_of(&self.candidates).amax();
        if delay * self.poles.decay >= 0.1 && self.poles.to_move().any(|pole| pole.class != Class::Unstable) {
            caveats.push(format!(
                "hinf and h2 do not charge a delay for poles that are not unstable, and one here is {} long; require a low `gamma`, which does",
                brief(delay)
            ));
        }
        caveats.extend(self.doubtful_integrator());
        let added = self.costly.added_poles + self.free.added_poles;
        if added > 0 {
            caveats.push(format!("elements that share a pole but not a delay make {added} more poles to move"));
        }
        caveats
    }

    /// A warning if the default `marginal` may have taken a slow lag, or a slow instability, for an integrator.
    fn doubtful_integrator(&self) -> Option<String> {
        /// A pole that only rounding keeps from the origin is far more than this many times slower than any other.
        const APART: f64 = 1000.0;
        let in_sight = self.poles.of_class(Class::Marginal).filter(|pole| pole.degree > 0);
        let pole = in_sight.max_by(|a, b| a.rate.re.abs().total_cmp(&b.rate.re.abs()))?.rate;
        let rates = self.plant.spectrum.schur.eigenvalues().into_iter().enumerate();
        let is_marginal =
            |k: &usize| self.poles.of_class(Class::Marginal).any(|pole| pole.coupling.mode.positions.contains(k));
        let others = rates.filter(|(k, _)| !is_marginal(k)).map(|(_, value)| self.plant.system().rate(value).re.abs());
        let slowest = others.reduce(f64::min).filter(|slowest| APART * pole.re.abs() > *slowest)?;
        (self.poles.marginal == self.plant.spectrum.marginal).then(|| format!(
            "the pole at {} counts as marginal, though the slowest ordinary one is only {} times as far from the axis; \
             if it is not on the axis, set `marginal` below {}",
            describe(pole),
            brief((slowest / pole.re.abs()).round()),
            brief(pole.re.abs())
        ))
    }

    /// Refuses a column that this plant lacks the data for.
    pub fn check_column(&self, column: &Score) -> Result<()> {
        match column.name {
            "hinf_d" | "h2_d" => self.disturbed().map(|_| ()),
            "gamma" => check_realizable(&self.plant.delays_of(&self.candidates), self.plant.system().sample_time),
            "partial" if self.plant.with_role(Role::Primary).is_empty() => {
                Err(Error::input("it needs outputs to keep steady; give them role = \"primary\" under [variables]"))
            }
            _ => Ok(()),
        }
        .map_err(|error| error.at(format!("column `{}`", column.name)))
    }

    pub fn evaluate<'a>(&'a self, structure: &'a Structure) -> Evaluation<'a> {
        Evaluation::new(self, structure)
    }

    /// The poles that a structure must see and reach.
    pub fn obligations(&self) -> impl Iterator<Item = &Coupling> {
        self.costly.couplings.iter().chain(&self.free.couplings)
    }

    pub fn gain_of(&self, structure: &Structure) -> ComplexMatrix {
        let (outputs, inputs) = (&structure[Side::Outputs], &structure[Side::Inputs]);
        ComplexMatrix::from_fn(outputs.len(), inputs.len(), |i, j| self.gain[(outputs[i], inputs[j])])
    }

    pub(super) fn bounded_gain_of(&self, structure: &Structure) -> BoundedGain {
        let Structure { outputs, inputs } = structure;
        let error = Matrix::from_fn(outputs.len(), inputs.len(), |i, j| self.gain_error[(outputs[i], inputs[j])]);
        BoundedGain { value: self.gain_of(structure), error }
    }

    /// The unstable poles of the plant with its element delays, which can make several out of one.
    pub(super) fn unstable_couplings(&self) -> impl Iterator<Item = &Coupling> {
        let is_split = self.costly.added_poles > 0;
        let whole = self.poles.of_class(Class::Unstable).filter(move |pole| !(is_split && pole.is_to_move()));
        let is_unstable =
            move |pole: &&Coupling| is_split && self.plant.system().rate(pole.mode.value).re > self.poles.marginal;
        whole.map(|pole| &pole.coupling).chain(self.costly.couplings.iter().filter(is_unstable))
    }

    pub(super) fn perturbed_residues(&self) -> Option<&Residues> {
        self.perturbed_residues.get_or_init(|| Residues::perturbed(&self.plant, [&self.costly, &self.free])).as_ref()
    }

    /// Every element at steady state and at the bandwidth, each with its frequency.
    pub fn key_gains(&self) -> impl Iterator<Item = (f64, ComplexMatrix)> {
        let steady = (self.bandwidth > 0.0).then(|| (0.0, self.steady.gain().value));
        steady.into_iter().chain([(self.bandwidth, self.gain.clone())])
    }

    /// All unstable poles, whatever `decay` says.
    pub fn unstable_part(&self) -> Result<&Split> {
        let modes = || self.poles.of_class(Class::Unstable).map(|pole| &pole.coupling.mode);
        self.unstable
            .get_or_init(|| self.plant.spectrum.split(&self.plant.whole, modes()))
            .as_ref()
            .map_err(Error::clone)
    }

    /// Cost: O(n³) when first asked for.
    pub fn modal_form(&self) -> Option<&Arc<ModalForm>> {
        self.modal_form.get_or_init(|| ModalForm::new(&self.plant).map(Arc::new)).as_ref()
    }

    pub(super) fn disturbed(&self) -> Result<&Disturbed> {
        self.disturbed.get_or_init(|| Disturbed::new(self)).as_ref().map_err(Error::clone)
    }
}
