//! Which solver a model gets, and the reductions that are kept between runs.

use sha2::{Digest, Sha256};

use super::spec::Spec;
use super::table_settings::TableSettings;
use crate::error::{Error, Result};
use crate::modal::{Reduction, ReductionSettings, reduce};
use crate::model::{Descriptor, Model};
use crate::read::{Solver, in_standard_form};
use crate::score::ScoreSettings;
use crate::watch;

/// A place where reductions outlive a run. Each is filed under a hash of all that it depends on.
pub(crate) trait ReductionStore: Send + Sync {
    fn get(&self, hash: &str) -> Option<Reduction>;
    fn put(&self, hash: &str, reduction: &Reduction) -> Result<()>;
}

/// With a larger error few rows would keep four digits.
const ACCURATE: f64 = 1e-6;

/// With a larger one the reduced model is not the plant in any useful sense.
const USELESS: f64 = 0.05;

/// What a study asks of the solver.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Request {
    solver: Solver,
    settings: ReductionSettings,
}

pub(super) enum Solved {
    Dense(Box<Model>),
    /// With a warning if it is not accurate.
    Sparse(Box<Reduction>, Option<String>),
}

impl Request {
    /// `None` if the model is in standard form already, and stays so.
    pub fn new(
        spec: &Spec,
        settings: ScoreSettings,
        model: &Model,
        is_for_tables: bool,
    ) -> Result<Option<Self>> {
        let (solver, search_up_to, reduce_up_to) = (
            spec.model.solver.unwrap_or_default(),
            spec.model.search_up_to,
            spec.model.reduce_up_to,
        );
        for (key, value) in [
            ("model.search_up_to", search_up_to),
            ("model.reduce_up_to", reduce_up_to),
        ] {
            if value.is_some_and(|value| !(1e-30..=1e30).contains(&value)) {
                return Err(Error::setting(
                    key,
                    "give a positive rate, in rad per time unit",
                ));
            }
        }
        let mut settings = ReductionSettings {
            poles: settings.poles,
            bandwidth: settings.bandwidth,
            search_up_to,
            reduce_up_to,
            passive: model
                .reading
                .passive
                .filter(|_| spec.model.drop_states.as_ref().is_none_or(Vec::is_empty)),
            // Loops and the delays of single elements act on the poles through the whole gain.
            is_for_poles_only: is_for_tables
                && spec.loops.as_ref().is_none_or(Vec::is_empty)
                && model.delays.amax() == 0.0
                && TableSettings::new(spec)?.needs_only_poles(),
        };
        if solver == Solver::Dense {
            settings = ReductionSettings {
                poles: Default::default(),
                bandwidth: None,
                search_up_to: None,
                reduce_up_to: None,
                passive: None,
                is_for_poles_only: false,
            };
        }
        let is_asked = solver == Solver::Sparse && model.system.order() > 0;
        Ok((model.descriptor.is_some() || is_asked).then_some(Self { solver, settings }))
    }

    pub fn solve(self, model: &Model, store: Option<&dyn ReductionStore>) -> Result<Solved> {
        if self.solver == Solver::Dense {
            return Ok(Solved::Dense(
                in_standard_form(model)
                    .map_err(|error| error.at_key("model.solver"))?
                    .into(),
            ));
        }
        let reduction = self.reduction(model, store);
        let error = reduction
            .as_ref()
            .map_or(f64::INFINITY, |reduction| reduction.account.error);
        let may_turn_dense = self.solver == Solver::Auto && error > ACCURATE;
        if let Some(Ok(dense)) = may_turn_dense.then(|| in_standard_form(model)) {
            watch::note("the sparse solver falls short on this model, so the dense one takes over");
            return Ok(Solved::Dense(dense.into()));
        }
        let reduction = reduction?;
        let shortfall = format!(
            "the reduction did not converge: its error is {error:.0e}. Lower model.reduce_up_to, or keep fewer variables in the model"
        );
        if error > USELESS {
            return Err(Error::Numerical(format!(
                "{shortfall}. If the poles to move lie in a long chain of lags, lower `decay`. A model whose outputs hold derivatives of its inputs cannot be reduced"
            )));
        }
        Ok(Solved::Sparse(
            reduction.into(),
            (error > ACCURATE).then_some(shortfall),
        ))
    }

    fn reduction(self, model: &Model, store: Option<&dyn ReductionStore>) -> Result<Reduction> {
        let descriptor = model
            .descriptor
            .clone()
            .unwrap_or_else(|| Descriptor::of(&model.system).into());
        let sample_time = model.system.sample_time;
        let filed = store.map(|store| (store, self.hash(&descriptor, sample_time)));
        if let Some(kept) = filed.as_ref().and_then(|(store, hash)| store.get(hash)) {
            watch::note("using the reduced model of an earlier run");
            return Ok(kept);
        }
        let reduction = reduce(&descriptor, sample_time, self.settings)?;
        if let Some(Err(error)) = filed.map(|(store, hash)| store.put(&hash, &reduction)) {
            watch::warn(format!("the reduced model is not kept: {error}"));
        }
        Ok(reduction)
    }

    fn hash(self, Descriptor { e, a, b, c, d }: &Descriptor, sample_time: Option<f64>) -> String {
        const AT_A_TIME: usize = 4096;
        let outline = (
            env!("CARGO_PKG_VERSION"),
            self.settings,
            sample_time,
            [e.len(), a.len()],
            d.shape(),
        );
        let mut hasher = Sha256::new_with_prefix(format!("{outline:?}"));
        for some in e.chunks(AT_A_TIME).chain(a.chunks(AT_A_TIME)) {
            let words: Vec<u64> = some
                .iter()
                .flat_map(|&(i, j, value)| [i as u64, j as u64, value.to_bits()])
                .collect();
            hasher.update(bytemuck::cast_slice::<_, u8>(&words));
        }
        [b, c, d]
            .into_iter()
            .for_each(|matrix| hasher.update(bytemuck::cast_slice::<_, u8>(matrix.as_slice())));
        hasher.finalize()[..12]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect()
    }
}
