//! The search that a study describes, ready to run.

use std::sync::Arc;

use super::document::Document;
use super::loaded::Loaded;
use super::loops::LoopLabel;
use super::refits::Refits;
use super::shared_models::SharedModels;
use super::spec::Spec;
use super::table_settings::TableSettings;
use super::{caveats, sizes};
use crate::error::{Error, Result};
use crate::model::Size;
use crate::score::{Score, Scorer, default_ranking, plant_warnings, scores};
use crate::search::{Columns, Criteria, Goal, Instructions};
use crate::warning::Warning;
use crate::watch;

#[derive(Clone)]
pub(crate) struct Setup {
    pub spec: Spec,
    pub loops: Vec<LoopLabel>,
    pub goal: Arc<Goal>,
    /// If the model was fitted to step responses.
    pub refits: Option<Refits>,
    pub criteria: Criteria,
    /// The column that this plant calls for, whether or not it is the one that ranks.
    pub default_rank_by: &'static Score,
    pub sizes: Vec<Size>,
    pub warnings: Vec<Warning>,
}

impl Setup {
    pub fn new(
        document: &Document,
        models: &SharedModels,
        instructions: Instructions,
    ) -> Result<Self> {
        Self::from_loaded(Loaded::new(document, models)?, instructions)
            .map_err(|error| document.locate(error))
    }

    fn from_loaded(loaded: Loaded, instructions: Instructions) -> Result<Self> {
        let Loaded {
            spec,
            plant,
            refits,
            loops,
            candidates,
            rules,
            sizes,
            settings,
            mut warnings,
            ..
        } = loaded;
        let TableSettings {
            mut ranking,
            mut requirements,
            named,
            omitted,
            top,
            pairings,
        } = TableSettings::new(&spec)?;
        watch::begin("preparing the scores");
        let scorer =
            Scorer::new(plant, candidates.clone(), settings).map_err(|error| match error {
                // A loop with the wrong sign is the likely cause, and the run ends before it gives its warnings.
                Error::Infeasible(message) => {
                    let causes = warnings
                        .iter()
                        .filter(|warning| matches!(warning, Warning::Destabilizing { .. }));
                    Error::Infeasible(causes.fold(message, |message, cause| {
                        format!("{message}. Also, {cause}")
                    }))
                }
                other => other,
            })?;
        let default = default_ranking(&scorer);
        let rank_by = if ranking.is_empty() {
            default
        } else {
            ranking.remove(0)
        };
        let also_by = ranking;
        let with_ingredients = |columns: Vec<&'static Score>| {
            let ingredients = columns.iter().flat_map(|own| own.ingredients(&scorer));
            ingredients.chain(columns.clone()).collect::<Vec<_>>()
        };
        let required = requirements.iter().map(|required| required.column);
        let deciding = with_ingredients(required.chain([rank_by]).chain(also_by.clone()).collect());
        let decides = |column: &Score| deciding.contains(&column);
        let mut named = with_ingredients(named);
        let brought = Vec::from_iter(
            named
                .iter()
                .chain(&deciding)
                .flat_map(|own| (own.brings)(&scorer))
                .copied(),
        );
        named.extend(scores().filter(|column| brought.contains(&column.name)));
        let is_wanted = |column: &Score| {
            (!column.optional || named.contains(&column)) && !omitted.contains(&column)
        };
        let columns: Columns = scores()
            .filter(|column| decides(column) || is_wanted(column))
            .collect();
        columns
            .iter()
            .try_for_each(|column| column.check(&scorer))?;
        warnings.extend(plant_warnings(&scorer, &columns));
        let sizes = match columns
            .iter()
            .find(|column| column.needs_every_input && decides(column))
        {
            Some(column) => sizes::with_every_input(&spec, sizes, &scorer, &rules, column)?,
            None => sizes::able_to_stabilize(&spec, sizes, &scorer, &rules),
        };

        if spec.screen.sizes.is_none() {
            warnings
                .extend(caveats::short_of_whole(&sizes, candidates.size()).map(Warning::OfSizes));
        }
        requirements.sort_by_key(|requirement| requirement.column.effort);
        let goal = Arc::new(Goal {
            scorer: Arc::new(scorer),
            rank_by,
            also_by,
            requirements,
            columns,
            pairings,
        });
        warnings.extend(caveats::of_goal(&goal));
        let method = spec.screen.search.unwrap_or_default();
        let criteria = Criteria {
            goals: vec![goal.clone()],
            candidates,
            rules,
            top,
            method,
            instructions,
        };
        let crowded = |&size: &Size| {
            Some(caveats::out_of_reach(
                &goal.scorer,
                size,
                &criteria.out_of_reach(size)?,
            ))
        };
        warnings.extend(sizes.iter().filter_map(crowded).map(Warning::OfTable));
        Ok(Self {
            spec,
            loops,
            goal,
            refits,
            criteria,
            default_rank_by: default,
            sizes,
            warnings,
        })
    }

    /// The warnings about the plant, without those about a ranking or a column.
    pub fn warnings_apart_from_table(&self) -> Vec<Warning> {
        let is_of_plant = |warning: &&Warning| !warning.is_unscaled() && !warning.is_of_table();
        self.warnings.iter().filter(is_of_plant).cloned().collect()
    }

    /// Fails as the search would, where it is plain beforehand that no size can stabilize the plant.
    pub fn check_sizes(&self) -> Result<()> {
        let in_reach = |size: &Size| self.criteria.out_of_reach(*size).is_none();
        if sizes::may_stabilize(
            &self.goal.scorer,
            &Vec::from_iter(self.sizes.iter().copied().filter(in_reach)),
        ) {
            return Ok(());
        }
        let sizes: Vec<String> = self.sizes.iter().map(Size::to_string).collect();
        Err(Error::Infeasible(format!(
            "no structure of size {} can stabilize the plant; `polevec inspect` gives the fewest variables that can",
            sizes.join(", ")
        )))
    }
}
