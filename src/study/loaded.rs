//! A study with its model: the plant and the space to search, before any check that the plant can be stabilized.

use super::cache::Cache;
use super::document::Document;
use super::prepared::Prepared;
use super::spec::Spec;
use super::table_settings::TableSettings;
use super::{sizes, space, variables};
use crate::error::{Error, Result};
use crate::modal::Plant;
use crate::model::{Size, Structure};
use crate::observer::Observer;
use crate::read::looks_garbled;
use crate::score::ScoreSettings;
use crate::search::Rules;

/// The warning of a study without scales.
pub(crate) const UNSCALED: &str =
    "no variable has a scale, so the ranking depends on the model's units; set scales under [variables]";

pub(crate) struct Loaded {
    pub spec: Spec,
    pub plant: Plant,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub settings: ScoreSettings,
    pub warnings: Vec<String>,
}

impl Loaded {
    /// Everything is checked before the poles are found, which can take minutes.
    pub fn new(document: &Document, cache: &Cache, observer: &dyn Observer) -> Result<Self> {
        let locate = |error| document.locate(error);
        let spec = document.spec()?;
        let settings = score_settings(&spec).map_err(locate)?;
        TableSettings::new(&spec).map_err(locate)?;
        let prepared = cache.get(&spec, document)?;
        Self::with_model(spec, settings, &prepared, observer).map_err(locate)
    }

    fn with_model(spec: Spec, settings: ScoreSettings, prepared: &Prepared, observer: &dyn Observer) -> Result<Self> {
        let variables = variables::resolve(&spec, &prepared.model)?;
        let mut warnings = prepared.model.warnings.clone();
        if spec.variables.values().all(|variable| variable.scale.is_none()) {
            warnings.push(UNSCALED.into());
        }
        let given_names = [&spec.model.outputs, &spec.model.inputs, &spec.model.disturbances];
        if let Some(name) = given_names.into_iter().flatten().flatten().find(|name| looks_garbled(name)) {
            warnings.push(format!("the name `{name}` looks garbled; save the study as UTF-8"));
        }
        let (candidates, rules) = space::resolve(&spec, &variables)?;
        let sizes = sizes::resolve(spec.screen.sizes.as_ref(), rules.always.size(), candidates.size(), &mut warnings);
        let sizes = sizes.map_err(|error| error.at_key("screen.sizes"))?;
        let plant = Plant::new(prepared.model.clone(), prepared.spectrum(observer)?, variables);
        Ok(Self { spec, plant, candidates, rules, sizes, settings, warnings })
    }
}

fn score_settings(spec: &Spec) -> Result<ScoreSettings> {
    /// Products of such rates stay far from overflow.
    const LARGEST: f64 = 1e30;
    let screen = &spec.screen;
    for (key, value, least) in
        [("decay", screen.decay, -LARGEST), ("bandwidth", screen.bandwidth, 0.0), ("marginal", screen.marginal, 0.0)]
    {
        if value.is_some_and(|value| !(least..=LARGEST).contains(&value)) {
            let sign = if least == 0.0 { ", zero or more" } else { "" };
            return Err(Error::setting(format!("screen.{key}"), format!("give a finite number{sign}")));
        }
    }
    Ok(ScoreSettings { marginal: screen.marginal, decay: screen.decay, bandwidth: screen.bandwidth })
}
