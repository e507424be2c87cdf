//! What a plant offers its scores: the poles to move, the gain, and the whole state space.
//!
//! The poles to move decide which structures count at all, so they are found at once. The rest waits until it is needed.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

use crate::control::loops::Demands;
use crate::error::{Error, Result};
use crate::frequency::ModalForm;
use crate::linalg::{Complex, ComplexMatrix, breakdown};
use crate::modal::{
    BoundedGain, Class, Coupling, Moved, Plant, PoleSettings, Poles, Reduced, Split, SteadyState,
    Treatment, describe, modal_form_of,
};
use crate::model::{Side, Structure};
use crate::number::brief;
use crate::once::OncePerFunction;

/// The study's choices that change scores. `None` asks for the default.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ScoreSettings {
    pub poles: PoleSettings,
    pub bandwidth: Option<f64>,
    pub faults: Faults,
    pub tuning: Demands,
    pub balance: Option<Exponents>,
}

/// The columns that a study names for its balance, with their exponents, in the order of the table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Exponents(pub(super) [Option<(&'static str, f64)>; Self::MOST]);

impl Exponents {
    /// With more columns, no reader could tell why one row beats another.
    pub(super) const MOST: usize = 8;

    /// Those with an exponent of 0 included.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        self.0.into_iter().flatten()
    }
}

/// The kinds of variable that `hinf_fault` may lose.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Faults {
    #[default]
    Outputs,
    Inputs,
    Both,
}

impl Faults {
    pub fn sides(self) -> &'static [Side] {
        match self {
            Self::Outputs => &[Side::Outputs],
            Self::Inputs => &[Side::Inputs],
            Self::Both => &Side::BOTH,
        }
    }
}

pub(crate) struct Scorer {
    pub plant: Plant,
    pub candidates: Structure,
    pub settings: ScoreSettings,
    pub poles: Poles,
    pub bandwidth: f64,
    /// The poles to move that cost input, and those that do not.
    pub costly: Moved,
    pub free: Moved,
    results: OncePerFunction,
}

impl Scorer {
    /// Fails with [`Error::Infeasible`] if the candidates together miss an unstable pole.
    pub fn new(plant: Plant, candidates: Structure, settings: ScoreSettings) -> Result<Self> {
        let poles = Poles::new(&plant, &candidates, settings.poles)?;
        poles.check_stabilizable(&candidates)?;
        let costly = Moved::new(&plant, &poles, &candidates, Treatment::Costly)?;
        let free = Moved::new(&plant, &poles, &candidates, Treatment::Free)?;

        let sample_time = plant.system().sample_time;
        let bandwidth = settings
            .bandwidth
            .unwrap_or_else(|| poles.default_bandwidth(sample_time));
        if let Some(nyquist) = sample_time.map(|step| std::f64::consts::PI / step)
            && bandwidth > nyquist
        {
            return Err(Error::setting(
                "screen.bandwidth",
                format!(
                    "it must not exceed the Nyquist frequency, {}",
                    brief(nyquist)
                ),
            ));
        }
        Ok(Self {
            plant,
            candidates,
            settings,
            poles,
            bandwidth,
            costly,
            free,
            results: OncePerFunction::default(),
        })
    }

    /// The same plant with other candidates or settings.
    pub fn with(&self, candidates: Structure, settings: ScoreSettings) -> Result<Self> {
        let Plant {
            model,
            spectrum,
            variables,
            reduced,
            built,
            ..
        } = &self.plant;
        let mut plant = Plant::new(model.clone(), spectrum.clone(), variables.clone())
            .reduced_as(reduced.clone());
        plant.built = built.clone();
        Self::new(plant, candidates, settings)
    }

    /// For a reduced model: the same on its coarser twin.
    pub(super) fn twin(&self) -> Option<&Result<Self>> {
        let on_twin = |scorer: &Self| {
            let reduced = scorer.plant.reduced.as_ref()?;
            let (model, spectrum) = reduced.twin.clone();
            let plant =
                Plant::new(model, spectrum, scorer.plant.variables.clone()).reduced_as(Some(
                    Reduced {
                        errors: None,
                        whole: None,
                        ..Reduced::clone(reduced)
                    }
                    .into(),
                ));
            Some(Self::new(
                plant,
                scorer.candidates.clone(),
                scorer.resolved_settings(),
            ))
        };
        self.once(on_twin).as_ref()
    }

    /// The settings with each default that depends on the candidates filled in.
    pub fn resolved_settings(&self) -> ScoreSettings {
        let mut settings = ScoreSettings {
            bandwidth: Some(self.bandwidth),
            ..self.settings
        };
        if settings.poles.damping.is_none() {
            settings.poles.decay = Some(self.poles.decay);
        }
        settings
    }

    /// The result of a function of this plant, which runs only the first time.
    pub fn once<T: Send + Sync + 'static>(&self, function: impl Fn(&Self) -> T + 'static) -> &T {
        self.results.get(self, function)
    }

    /// The same for a function that can fail.
    pub(super) fn attempt<T: Send + Sync + 'static>(
        &self,
        function: impl Fn(&Self) -> Result<T> + 'static,
    ) -> Result<&T> {
        self.once(function).as_ref().map_err(Error::clone)
    }

    /// The poles that a structure must see and reach.
    pub fn obligations(&self) -> impl Iterator<Item = &Coupling> {
        self.costly.couplings.iter().chain(&self.free.couplings)
    }

    /// Every element at the bandwidth; not finite at a pole.
    pub fn gain(&self) -> Result<&BoundedGain> {
        self.attempt(Self::find_gain)
    }

    fn check_has_gains(&self) -> Result<()> {
        if self
            .plant
            .reduced
            .as_ref()
            .is_some_and(|reduced| reduced.account.is_of_poles_only())
        {
            return Err(breakdown(
                "the model was reduced to its poles, and has no gains",
            ));
        }
        Ok(())
    }

    fn find_gain(&self) -> Result<BoundedGain> {
        self.check_has_gains()?;
        if self.bandwidth == 0.0 {
            return Ok(self.steady()?.gain());
        }
        let mut marginal = self.poles.of_class(Class::Marginal);
        if marginal.any(|pole| (pole.rate.im.abs() - self.bandwidth).abs() <= self.poles.marginal) {
            let shape = &self.plant.delays;
            return Ok(BoundedGain {
                value: shape.map(|_| Complex::from(f64::INFINITY)),
                error: shape.scale(0.0),
            });
        }
        Ok(BoundedGain::at(&self.plant, self.bandwidth))
    }

    pub fn steady(&self) -> Result<&SteadyState> {
        self.attempt(|scorer| {
            scorer
                .check_has_gains()
                .and_then(|()| SteadyState::new(&scorer.plant, &scorer.poles))
        })
    }

    /// Every element at steady state and at the bandwidth, each with its frequency.
    pub fn key_gains(&self) -> Result<Vec<(f64, ComplexMatrix)>> {
        let mut gains = Vec::new();
        if self.bandwidth > 0.0 {
            gains.push((0.0, self.steady()?.gain().value));
        }
        gains.push((self.bandwidth, self.gain()?.value.clone()));
        Ok(gains)
    }

    /// All unstable poles, whatever `decay` says.
    pub fn unstable_part(&self) -> Result<&Split> {
        self.attempt(|Self { plant, poles, .. }| {
            Poles::split(plant, poles.of_class(Class::Unstable))
        })
    }

    /// The unstable poles of the plant with its element delays, which can make several out of one.
    pub(super) fn unstable_couplings(&self) -> impl Iterator<Item = &Coupling> {
        let is_split = self.costly.added_poles > 0;
        let whole = self
            .poles
            .of_class(Class::Unstable)
            .filter(move |pole| !(is_split && pole.is_to_move()));
        let is_unstable = move |pole: &&Coupling| {
            is_split && self.plant.system().rate(pole.mode.value).re > self.poles.marginal
        };
        whole
            .map(|pole| &pole.coupling)
            .chain(self.costly.couplings.iter().filter(is_unstable))
    }

    /// The same with the marginal poles.
    pub(super) fn unsettled_couplings(&self) -> impl Iterator<Item = &Coupling> {
        let is_split = self.costly.added_poles + self.free.added_poles > 0;
        let unsettled = self
            .poles
            .slow
            .iter()
            .filter(|pole| pole.class != Class::Stable);
        let whole = unsettled.filter(move |pole| !(is_split && pole.is_to_move()));
        let is_unsettled = move |pole: &&Coupling| {
            is_split && self.plant.system().rate(pole.mode.value).re >= -self.poles.marginal
        };
        whole
            .map(|pole| &pole.coupling)
            .chain(self.obligations().filter(is_unsettled))
    }

    /// Cost: O(n³) when first asked for.
    pub fn modal_form(&self) -> Option<&Arc<ModalForm>> {
        self.once(|scorer| modal_form_of(&scorer.plant).map(Arc::new))
            .as_ref()
    }

    /// Warnings about the poles to move, which bear on every score.
    pub(super) fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::from_iter(self.doubtful_integrator());
        if self.poles.damping.is_some() && !self.poles.slow.iter().any(|pole| pole.is_underdamped) {
            caveats.push("`damping` chooses no oscillation; `polevec inspect` lists them, in cycles per time unit as `band` takes them".to_owned());
        }
        if self.poles.are_blurred() {
            caveats.push("rounding leaves some poles near the axis too vague to be told apart, so the poles to move are in doubt; give the model in its physical states".to_owned());
        }
        let added = self.costly.added_poles + self.free.added_poles;
        if added > 0 {
            caveats.push(format!(
                "elements that share a pole but not a delay make {added} more poles to move"
            ));
        }
        caveats
    }

    /// A warning if the default `marginal` may have taken a slow lag, or a slow instability, for an integrator.
    fn doubtful_integrator(&self) -> Option<String> {
        /// A pole that only rounding keeps from the origin is far more than this many times slower than any other.
        const APART: f64 = 1000.0;
        /// Slow lags are more common than slow instabilities.
        const APART_IF_STABLE: f64 = 1e7;
        let in_sight = self
            .poles
            .of_class(Class::Marginal)
            .filter(|pole| pole.degree > 0);
        let pole = in_sight
            .max_by(|a, b| a.rate.re.abs().total_cmp(&b.rate.re.abs()))?
            .rate;
        let rates = self
            .plant
            .spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .enumerate();
        let is_marginal = |k: &usize| {
            self.poles
                .of_class(Class::Marginal)
                .any(|pole| pole.coupling.mode.positions.contains(k))
        };
        let others = rates
            .filter(|(k, _)| !is_marginal(k))
            .map(|(_, value)| self.plant.system().rate(value).re.abs());
        let slowest = others
            .reduce(f64::min)
            .filter(|slowest| (APART * pole.re).max(-APART_IF_STABLE * pole.re) > *slowest)?;
        (self.poles.marginal == self.plant.spectrum.marginal).then(|| format!(
            "the pole at {} counts as marginal, though the slowest ordinary one is only {} times as far from the axis; \
             if it is not on the axis, set `marginal` below {}",
            describe(pole),
            brief((slowest / pole.re.abs()).round()),
            brief(pole.re.abs())
        ))
    }
}
