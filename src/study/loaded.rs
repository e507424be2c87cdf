//! A study with its model: the plant and the space to search, before any check that the plant can be stabilized.

use std::path::Path;
use std::sync::Arc;

use super::document::Document;
use super::loops::{LoopLabel, connect_loops, explain_closed_input, resolve_loops};
use super::prepared::Prepared;
use super::refits::Refits;
use super::score_settings::score_settings;
use super::shared_models::SharedModels;
use super::solver::Request;
use super::spec::Spec;
use super::states::stray_integrators;
use super::table_settings::TableSettings;
use super::tags::Tags;
use super::{combined, sizes, space, variables};
use crate::error::{Error, Result};
use crate::modal::{Built, Plant, PoleSettings};
use crate::model::{Model, Side, Size, Structure, Wiring};
use crate::read::looks_garbled;
use crate::score::ScoreSettings;
use crate::search::Rules;
use crate::warning::Warning;
use crate::watch;

pub(crate) struct Loaded {
    pub spec: Spec,
    /// Before any states were dropped or reduced, or any loops closed.
    pub as_read: Arc<Model>,
    pub plant: Plant,
    pub refits: Option<Refits>,
    pub loops: Vec<LoopLabel>,
    /// The same around the plant without them.
    pub wiring: Wiring,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub settings: ScoreSettings,
    pub warnings: Vec<Warning>,
}

impl Loaded {
    pub fn new(document: &Document, models: &SharedModels) -> Result<Self> {
        Self::read(document, models, true)
    }

    /// Its plant lacks the study's loops.
    pub(super) fn open(document: &Document, models: &SharedModels) -> Result<Self> {
        Self::read(document, models, false)
    }

    /// Everything is checked before the poles are found, which can take minutes.
    fn read(document: &Document, models: &SharedModels, closes: bool) -> Result<Self> {
        let locate = |error| document.locate(error);
        let spec = document.spec()?;
        let settings = score_settings(&spec).map_err(locate)?;
        TableSettings::new(&spec).map_err(locate)?;
        watch::begin("reading the model");
        let prepared = models.get(&spec, document)?;
        Self::with_model(spec, settings, &prepared, &document.base, models, closes).map_err(locate)
    }

    fn with_model(
        spec: Spec,
        mut settings: ScoreSettings,
        prepared: &Arc<Prepared>,
        base: &Path,
        models: &SharedModels,
        closes: bool,
    ) -> Result<Self> {
        let sample_time = prepared.model.system.sample_time;
        let names = combined::with_names(&spec, &prepared.model.names)?;
        let tags =
            Tags::read(&spec.model, base, &names).map_err(|error| error.at_key("model.tags"))?;
        let combinations = combined::resolve(&spec, &prepared.model.names, [&names, &tags.names])?;
        let mut loops = resolve_loops(&spec, &tags.names, sample_time)?;
        let set_points = loops
            .iter()
            .map(|closed| closed.label.set_point())
            .collect();
        let mut variables = variables::resolve(&spec, &tags, set_points, sample_time)?;
        for side in Side::BOTH {
            for (variable, unit) in variables[side].iter_mut().zip(&prepared.model.units[side]) {
                variable.unit = variable
                    .unit
                    .take()
                    .or_else(|| Some(unit.clone()).filter(|unit| !unit.is_empty()));
            }
        }
        let (open_variables, wiring) = connect_loops(&mut loops, &mut variables)?;
        let mut warnings = Vec::from_iter(tags.warnings.iter().cloned().map(Warning::Remark));
        let mut all_settings = spec
            .variables
            .values()
            .chain(tags.rows.iter().map(|tag| &tag.settings));
        if all_settings.all(|variable| variable.scale.is_none()) {
            warnings.push(Warning::Unscaled);
            settings.tuning.is_usage_arbitrary = spec.screen.usage.is_none();
        }
        let given_names = [
            &spec.model.outputs,
            &spec.model.inputs,
            &spec.model.disturbances,
        ];
        if let Some(name) = given_names
            .into_iter()
            .flatten()
            .flatten()
            .find(|name| looks_garbled(name))
        {
            warnings.push(Warning::Remark(format!(
                "the name `{name}` looks garbled; save the study as UTF-8"
            )));
        }
        let (candidates, rules) = space::resolve(&spec, &variables, &mut warnings)
            .map_err(|error| explain_closed_input(error, &loops, &spec))?;
        let sizes = sizes::resolve(
            spec.screen.sizes.as_ref(),
            rules.always.size(),
            candidates.size(),
            &mut warnings,
        );
        let sizes = sizes.map_err(|error| error.at_key("screen.sizes"))?;
        let dropped = spec.model.drop_states.as_deref().unwrap_or_default();
        let is_typed = !prepared.model.reading.formulas.is_empty();
        if is_typed && !dropped.is_empty() {
            return Err(Error::setting(
                "model.drop_states",
                "a transfer matrix has no states of its own; change its formulas",
            ));
        }
        let as_read = prepared.model.clone();
        let prepared = prepared
            .with_combined(&combinations)?
            .without_states(dropped)
            .map_err(|error| error.at_key("model.drop_states"))?;
        let PoleSettings { decay, damping, .. } = settings.poles;
        if !is_typed && decay.map_or(damping.is_none(), |decay| decay >= 0.0) {
            let stray = stray_integrators(&prepared.model, dropped, || prepared.spectrum())?;
            warnings.extend(stray.map(Warning::Remark));
        }
        let request = Request::new(&spec, settings, &prepared.model, models.is_for_tables)?;
        let open = prepared.solved(request, models.store.as_deref())?;
        let is_closed = closes && !loops.is_empty();
        let prepared = if is_closed {
            open.with_loops(&loops)?
        } else {
            open.clone()
        };
        let of_model = prepared.model.warnings.iter().cloned().map(Warning::Remark);
        warnings.splice(..0, of_model.chain(prepared.warnings.clone()));
        let mut plant = prepared.plant(if closes {
            variables
        } else {
            open_variables.clone()
        })?;
        plant.built = is_closed.then(|| {
            Arc::new(Built {
                wiring: wiring.clone(),
                is_exact: !prepared.warnings.iter().any(Warning::is_of_approximants),
                open: Box::new(move || open.plant(open_variables.clone())),
            })
        });
        let refits = Refits::new(&as_read, combinations, &loops);
        let loops = loops.into_iter().map(|closed| closed.label).collect();
        Ok(Self {
            spec,
            as_read,
            plant,
            refits,
            loops,
            wiring,
            candidates,
            rules,
            sizes,
            settings,
            warnings,
        })
    }
}
