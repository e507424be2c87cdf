//! From a study's settings to a plant, and on to a search that is ready to run.

use std::sync::Arc;

use super::cache::Cache;
use super::document::Document;
use super::spec::Spec;
use super::table_settings::TableSettings;
use super::{caveats, names, sizes, space, variables};
use crate::error::{Error, Result};
use crate::modal::Plant;
use crate::model::{Role, Side, Sides, Size, Structure};
use crate::observer::Observer;
use crate::read::looks_garbled;
use crate::score::{Goal, SCORES, Score, ScoreSettings, Scorer};
use crate::search::{Criteria, Instructions, Rules};

/// The warning of a study without scales.
pub(crate) const UNSCALED: &str =
    "no variable has a scale, so the ranking depends on the model's units; set scales under [variables]";

/// The plant and the space to search, before any check that it can be stabilized.
pub(crate) struct Loaded {
    pub spec: Spec,
    pub plant: Plant,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub settings: ScoreSettings,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(crate) struct Setup {
    pub spec: Spec,
    pub goal: Arc<Goal>,
    pub criteria: Criteria,
    /// The column that this plant calls for, whether or not it is the one that ranks.
    pub default_rank_by: &'static str,
    pub sizes: Vec<Size>,
    pub warnings: Vec<String>,
}

impl Loaded {
    pub fn new(document: &Document, cache: &Cache, observer: &dyn Observer) -> Result<Self> {
        Self::from_spec(document.spec()?, document, cache, observer).map_err(|error| document.locate(error))
    }

    /// Everything is checked before the poles are found, which can take minutes.
    fn from_spec(spec: Spec, document: &Document, cache: &Cache, observer: &dyn Observer) -> Result<Self> {
        let settings = score_settings(&spec)?;
        TableSettings::new(&spec)?;
        let prepared = cache.get(&spec, &document.base)?;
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
        let sizes = sizes.map_err(|error| error.at("screen.sizes"))?;
        let plant = Plant::new(prepared.model.clone(), prepared.spectrum(observer)?, variables);
        Ok(Self { spec, plant, candidates, rules, sizes, settings, warnings })
    }
}

impl Setup {
    pub fn new(
        document: &Document,
        cache: &Cache,
        instructions: Instructions,
        observer: &dyn Observer,
    ) -> Result<Self> {
        Self::from_loaded(Loaded::new(document, cache, observer)?, instructions).map_err(|error| document.locate(error))
    }

    fn from_loaded(loaded: Loaded, instructions: Instructions) -> Result<Self> {
        let Loaded { spec, plant, candidates, rules, sizes, settings, mut warnings } = loaded;
        let TableSettings { rank_by, mut requirements, named, omitted, top, pairings } = TableSettings::new(&spec)?;
        let scorer = Scorer::new(plant, candidates.clone(), settings)?;
        warnings.extend(scorer.warnings.iter().cloned());

        let has_poles_to_move = scorer.obligations().next().is_some();
        let default = match scorer.plant.with_role(Role::Primary).is_empty() {
            false => "partial",
            true if has_poles_to_move => "hinf",
            true => "sigma_min",
        };
        let rank_by = rank_by.map_or_else(|| Score::named(default), Ok)?;
        let decides =
            |column: &Score| column == rank_by || requirements.iter().any(|required| required.column == column);
        let is_wanted = |column: &Score| (!column.optional || named.contains(&column)) && !omitted.contains(&column);
        let columns: Vec<&Score> = SCORES.iter().filter(|column| decides(column) || is_wanted(column)).collect();
        columns.iter().try_for_each(|column| scorer.check_column(column))?;
        let sizes = sizes::able_to_stabilize(&spec, sizes, &scorer, &rules);

        requirements.sort_by_key(|requirement| requirement.column.effort);
        let goal = Arc::new(Goal { scorer, rank_by, requirements, columns, pairings });
        warnings.extend(caveats::of_goal(&goal));
        let method = spec.screen.search.unwrap_or_default();
        let criteria = Criteria { goals: vec![goal.clone()], candidates, rules, top, method, instructions };
        let crowded = |&size: &Size| Some(caveats::out_of_reach(&goal.scorer, size, &criteria.out_of_reach(size)?));
        warnings.extend(sizes.iter().filter_map(crowded));
        Ok(Self { spec, goal, criteria, default_rank_by: default, sizes, warnings })
    }

    /// Fails as the search would, where it is plain beforehand that no size can stabilize the plant.
    pub fn check_sizes(&self) -> Result<()> {
        let in_reach = |size: &Size| self.criteria.out_of_reach(*size).is_none();
        if sizes::may_stabilize(&self.goal.scorer, &Vec::from_iter(self.sizes.iter().copied().filter(in_reach))) {
            return Ok(());
        }
        let sizes: Vec<String> = self.sizes.iter().map(Size::to_string).collect();
        Err(Error::Infeasible(format!(
            "no structure of size {} can stabilize the plant; `polevec inspect` gives the fewest variables that can",
            sizes.join(", ")
        )))
    }

    /// The structure with these names or globs, which must be candidates.
    pub fn structure(&self, patterns: Sides<&[String]>) -> Result<Structure> {
        let scorer = &self.goal.scorer;
        let (names, mut structure) = (scorer.plant.names(), Structure::default());
        for side in Side::BOTH {
            let found = names::find_each(&names, &[side], patterns[side])?;
            let is_candidate = |k: &usize| scorer.candidates[side].contains(k);
            structure[side] = names::union(&found)[side].iter().copied().filter(is_candidate).collect();
            // A glob skips what is no candidate, but to name such a variable outright is a mistake.
            let mut named = found.iter().filter(|found| found.is_exact()).flat_map(|found| &found.variables[side]);
            if let Some(&k) = named.find(|k| !is_candidate(k)) {
                return Err(Error::input(format!(
                    "`{}` is not a candidate; add it to screen.{}s",
                    names[side][k],
                    side.noun()
                )));
            } else if structure[side].is_empty() {
                return Err(Error::input(format!("name at least one {}", side.noun())));
            }
        }
        Ok(structure)
    }
}

fn score_settings(spec: &Spec) -> Result<ScoreSettings> {
    let screen = &spec.screen;
    for (key, value, least) in
        [("decay", screen.decay, -1e30), ("bandwidth", screen.bandwidth, 0.0), ("marginal", screen.marginal, 0.0)]
    {
        if value.is_some_and(|value| !(least..=1e30).contains(&value)) {
            let sign = if least == 0.0 { ", zero or more" } else { "" };
            return Err(Error::input(format!("screen.{key}: give a finite number{sign}")));
        }
    }
    Ok(ScoreSettings { marginal: screen.marginal, decay: screen.decay, bandwidth: screen.bandwidth })
}
