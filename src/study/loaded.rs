//! A study with its model: the plant and the space to search, before any check that the plant can be stabilized.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use super::document::Document;
use super::loops::{LoopLabel, connect_loops, explain_closed_input, resolve_loops};
use super::prepared::Prepared;
use super::shared_models::SharedModels;
use super::solver::Request;
use super::spec::Spec;
use super::states::stray_integrators;
use super::table_settings::TableSettings;
use super::tags::Tags;
use super::{sizes, space, variables};
use crate::control::pi::TuningLimits;
use crate::error::{Error, Result};
use crate::modal::{Damping, Plant, PoleSettings};
use crate::model::{Side, Size, Structure};
use crate::read::looks_garbled;
use crate::score::ScoreSettings;
use crate::search::Rules;
use crate::warning::Warning;
use crate::watch;

pub(crate) struct Loaded {
    pub spec: Spec,
    pub plant: Plant,
    pub loops: Vec<LoopLabel>,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub settings: ScoreSettings,
    pub warnings: Vec<Warning>,
}

impl Loaded {
    /// Everything is checked before the poles are found, which can take minutes.
    pub fn new(document: &Document, models: &SharedModels) -> Result<Self> {
        let locate = |error| document.locate(error);
        let spec = document.spec()?;
        let settings = score_settings(&spec).map_err(locate)?;
        TableSettings::new(&spec).map_err(locate)?;
        watch::begin("reading the model");
        let prepared = models.get(&spec, document)?;
        Self::with_model(spec, settings, &prepared, &document.base, models).map_err(locate)
    }

    fn with_model(
        spec: Spec,
        settings: ScoreSettings,
        prepared: &Arc<Prepared>,
        base: &Path,
        models: &SharedModels,
    ) -> Result<Self> {
        let sample_time = prepared.model.system.sample_time;
        let tags = Tags::read(&spec.model, base, &prepared.model.names)
            .map_err(|error| error.at_key("model.tags"))?;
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
        connect_loops(&mut loops, &mut variables)?;
        let mut warnings = Vec::from_iter(tags.warnings.iter().cloned().map(Warning::Remark));
        let mut all_settings = spec
            .variables
            .values()
            .chain(tags.rows.iter().map(|tag| &tag.settings));
        if all_settings.all(|variable| variable.scale.is_none()) {
            warnings.push(Warning::Unscaled);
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
        let (candidates, rules) = space::resolve(&spec, &variables)
            .map_err(|error| explain_closed_input(error, &loops, &spec))?;
        let sizes = sizes::resolve(
            spec.screen.sizes.as_ref(),
            rules.always.size(),
            candidates.size(),
            &mut warnings,
        );
        let sizes = sizes.map_err(|error| error.at_key("screen.sizes"))?;
        let dropped = spec.model.drop_states.as_deref().unwrap_or_default();
        let is_typed = spec.model.transfer.is_some() || prepared.model.slowest_typed.is_some();
        if is_typed && !dropped.is_empty() {
            return Err(Error::setting(
                "model.drop_states",
                "a transfer matrix has no states of its own; change its formulas",
            ));
        }
        let prepared = prepared
            .without_states(dropped)
            .map_err(|error| error.at_key("model.drop_states"))?;
        let PoleSettings { decay, damping, .. } = settings.poles;
        if !is_typed && decay.map_or(damping.is_none(), |decay| decay >= 0.0) {
            let stray = stray_integrators(&prepared.model, dropped, || prepared.spectrum())?;
            warnings.extend(stray.map(Warning::Remark));
        }
        let request = Request::new(&spec, settings, &prepared.model)?;
        let prepared = prepared
            .solved(request, models.store.as_deref())?
            .with_loops(&loops)?;
        let of_model = prepared.model.warnings.iter().cloned().map(Warning::Remark);
        warnings.splice(..0, of_model.chain(prepared.warning.clone()));
        let plant = Plant::new(prepared.model.clone(), prepared.spectrum()?, variables)
            .reduced_as(prepared.as_reduced()?);
        let loops = loops.into_iter().map(|closed| closed.label).collect();
        Ok(Self {
            spec,
            plant,
            loops,
            candidates,
            rules,
            sizes,
            settings,
            warnings,
        })
    }
}

fn score_settings(spec: &Spec) -> Result<ScoreSettings> {
    /// Products of such rates stay far from overflow.
    const LARGEST: f64 = 1e30;
    let screen = &spec.screen;
    for (key, value, least) in [
        ("decay", screen.decay, -LARGEST),
        ("bandwidth", screen.bandwidth, 0.0),
        ("marginal", screen.marginal, 0.0),
    ] {
        if value.is_some_and(|value| !(least..=LARGEST).contains(&value)) {
            let sign = if least == 0.0 { ", zero or more" } else { "" };
            return Err(Error::setting(
                format!("screen.{key}"),
                format!("give a finite number{sign}"),
            ));
        }
    }
    let poles = PoleSettings {
        marginal: screen.marginal,
        decay: screen.decay,
        damping: damping(spec)?,
    };
    Ok(ScoreSettings {
        poles,
        bandwidth: screen.bandwidth,
        faults: screen.faults.unwrap_or_default(),
        tuning: tuning_limits(spec)?,
        balance: super::table_settings::balance(screen.balance.as_ref())
            .map_err(|error| error.at_key("screen.balance"))?,
    })
}

fn tuning_limits(spec: &Spec) -> Result<TuningLimits> {
    /// A limit past these is no limit, and would only overflow.
    const PEAKS: RangeInclusive<f64> = 1.01..=1e3;
    const USAGES: RangeInclusive<f64> = 1e-15..=1e15;
    let usual = TuningLimits::default();
    let limits = TuningLimits {
        peak: spec.screen.peak.unwrap_or(usual.peak),
        usage: spec.screen.usage.unwrap_or(usual.usage),
    };
    if !PEAKS.contains(&limits.peak) {
        return Err(Error::setting(
            "screen.peak",
            "give a number from 1.01 to 1000, such as 1.4 for gentle loops or 2 for brisk ones",
        ));
    }
    if !USAGES.contains(&limits.usage) {
        return Err(Error::setting(
            "screen.usage",
            "give a positive number up to 1e15; at 1, noise of one scale moves an input by one scale",
        ));
    }
    Ok(limits)
}

fn damping(spec: &Spec) -> Result<Option<Damping>> {
    let band = match spec.screen.band.as_deref() {
        None | Some([]) => None,
        Some(&[low, high]) if 0.0 <= low && low < high => Some([low, high]),
        Some(_) => {
            return Err(Error::setting(
                "screen.band",
                "give the lowest and the highest frequency in cycles per time unit, as in [0.1, 2]",
            ));
        }
    };
    match spec.screen.damping {
        None if band.is_some() => Err(Error::setting(
            "screen.band",
            "it chooses among the oscillations to damp; set `damping` too",
        )),
        // Zero turns it off, for a flag or a sweep.
        None | Some(0.0) => Ok(None),
        Some(ratio) if ratio > 0.0 && ratio < 1.0 => Ok(Some(Damping { ratio, band })),
        Some(_) => Err(Error::setting(
            "screen.damping",
            "give a ratio between 0 and 1, such as 0.05 for 5%",
        )),
    }
}
