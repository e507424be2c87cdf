//! A study's settings.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::inspection::Inspection;
use super::model::Model;
use super::plant::{Loops, Plant};
use super::results::Results;
use super::tuning::{Cases, Tuning};
use crate::command;
use crate::command::{Outcome, Plan, audit, sweep, tune};
use crate::error::Result;
use crate::observer::{Observer, Silent};
use crate::run::RunOptions;
use crate::score::Value;
use crate::search::Instructions;
use crate::study::{Document, GivenCases, Loaded, Setup, SharedModels, parse_value};
use crate::watch::observed;

/// A study: a model, and what to search for. It holds the settings; [`Study::load`] reads the model.
#[derive(Debug, Clone)]
pub struct Study(Document);

impl Study {
    /// Opens a study file (`.toml`), or a model by itself with every setting at its default.
    ///
    /// # Errors
    /// If the file cannot be read, or is not TOML.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Document::open(path.as_ref()).map(Self)
    }

    /// Takes the text of a study file. Paths in it are relative to `folder`.
    ///
    /// # Errors
    /// If the text is not TOML.
    pub fn from_toml(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        Document::parse(text, "study", folder.as_ref()).map(Self)
    }

    /// A study of a model in memory, with every setting at its default.
    ///
    /// # Errors
    /// If the sizes of the matrices do not fit together, or an entry is not finite.
    pub fn from_model(model: &Model) -> Result<Self> {
        let mut study = Self::from_toml("", "")?;
        study.set_model(model)?;
        Ok(study)
    }

    /// Overrides one value, as `--set path=value` does: `set("variables.y7.scale", "2")`.
    ///
    /// # Errors
    /// If a study has no such path.
    pub fn set(&mut self, path: &str, value: &str) -> Result<&mut Self> {
        self.0
            .set(path, parse_value(value), &format!("{path} = {value}"))?;
        Ok(self)
    }

    /// Reads the model, without finding its poles. A small descriptor model or a transfer matrix comes as a plain state
    /// space, and a model of over 1,000 states with `sparse_a` and `sparse_e`.
    ///
    /// # Errors
    /// For a fault in the study or the model.
    pub fn model(&self) -> Result<Model> {
        let prepared = observed(&Silent, None, || {
            SharedModels::default().get(&self.0.spec()?, &self.0)
        })?;
        Ok(Model::of(&prepared.model))
    }

    /// Reads the model now and keeps it, so that later changes to its files or to `[parameters]` do not reach it.
    ///
    /// # Errors
    /// As for [`Study::model`].
    pub fn hold_model(&mut self) -> Result<&mut Self> {
        let model = observed(&Silent, None, || {
            SharedModels::default().get(&self.0.spec()?, &self.0)
        })?;
        self.0.hold_model(model);
        Ok(self)
    }

    /// Puts another model in the place of `[model]`, such as that of [`Study::model`] after a change. The rest stays.
    ///
    /// # Errors
    /// As for [`Study::from_model`].
    pub fn set_model(&mut self, model: &Model) -> Result<&mut Self> {
        self.0.replace_model(
            observed(&Silent, None, || model.checked()).map_err(|error| self.0.locate(error))?,
        );
        Ok(self)
    }

    /// Reads the model, checks the settings, and does the work that all structures share.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) for a fault in the study or the model, and
    /// [`Error::Infeasible`](crate::Error::Infeasible) if the candidates together miss an unstable pole.
    pub fn load(&self) -> Result<Plant> {
        self.load_with(&Silent)
    }

    /// As [`Study::load`], with progress and a way to stop.
    ///
    /// # Errors
    /// As for [`Study::load`].
    pub fn load_with(&self, observer: &dyn Observer) -> Result<Plant> {
        let setup = observed(observer, None, || {
            Setup::new(&self.0, &SharedModels::default(), Instructions::Best)
        })?;
        Ok(Plant::new(self.0.clone(), setup))
    }

    /// Screens every case of the study's `[sweep]`, and ranks across them. It runs on the current rayon pool.
    ///
    /// # Errors
    /// For a fault in the design, or if every case fails.
    pub fn sweep(&self, observer: &dyn Observer) -> Result<Results> {
        observed(observer, None, || {
            let plan = Plan::new(
                &self.0,
                SharedModels::default().for_tables(),
                Instructions::Best,
            )?;
            let (swept, store) = sweep(&self.0, &plan, &RunOptions::default(), None)?;
            Results::new(Outcome::Sweep(swept), store)
        })
    }

    /// The same with a case for each of `models`, in the place of `[model]` and `[sweep]`. Only the model of each of those
    /// studies counts, and one that cannot be read fails its own case.
    ///
    /// Each column has a heading and a value per model. `factors` get their effects worked out, and one that is headed by a
    /// path of the study, such as `screen.bandwidth` or `model.variable`, also sets that value. `labels` are only carried into the tables.
    ///
    /// # Errors
    /// If there is no factor, a column has the wrong length, or every case fails.
    pub fn sweep_over(
        &self,
        models: Vec<Result<Self>>,
        factors: &[Column],
        labels: &[Column],
        observer: &dyn Observer,
    ) -> Result<Results> {
        self.over(models, factors, labels, observer)?
            .sweep(observer)
    }

    /// The study with those cases, to sweep, to tune or to audit.
    ///
    /// # Errors
    /// If it is interrupted while it reads the models.
    pub fn over(
        &self,
        models: Vec<Result<Self>>,
        factors: &[Column],
        labels: &[Column],
        observer: &dyn Observer,
    ) -> Result<Self> {
        let cell = |value: &Value| {
            value.number().map_or_else(
                || value.text().into(),
                |number| {
                    // Whole numbers serve for counts such as `screen.top` too.
                    if number == (number as i64) as f64 {
                        toml::Value::Integer(number as i64)
                    } else {
                        number.into()
                    }
                },
            )
        };
        let columns = |given: &[Column]| {
            given
                .iter()
                .map(|(heading, values)| (heading.clone(), values.iter().map(cell).collect()))
                .collect()
        };
        let factors: Vec<(String, Vec<toml::Value>)> = columns(factors);
        // A file's name means something only within its folder.
        let mut shared = BTreeMap::<PathBuf, SharedModels>::new();
        let read = |(case, study): (usize, Result<Self>)| {
            let Self(mut document) = study?;
            for (heading, values) in &factors {
                values
                    .get(case)
                    .map_or(Ok(()), |value| document.set_for_reading(heading, value))?;
            }
            shared
                .entry(document.base.clone())
                .or_default()
                .get(&document.spec()?, &document)
        };
        let models = observed(observer, None, || {
            Ok(models.into_iter().enumerate().map(read).collect())
        })?;
        let cases = GivenCases {
            models,
            factors,
            labels: columns(labels),
        };
        Ok(Self(self.0.with_cases(cases)))
    }

    /// One tuning that meets the limits in every case, as `polevec tune` finds it. The loops are named as for [`Plant::tune`].
    ///
    /// # Errors
    /// As for [`Plant::tune`], or if a case cannot be loaded.
    pub fn tune(&self, loops: Loops, cases: Cases, observer: &dyn Observer) -> Result<Tuning> {
        let (models, run) = (SharedModels::default(), RunOptions::default());
        let tuned = || loops.as_named(|named| tune(&self.0, &models, named, cases.scope(), &run));
        observed(observer, None, tuned).map(Tuning::new)
    }

    /// Judges the study's `[[loops]]` as they are, as `polevec audit` does. `compare` says whether to retune them too, and to
    /// try another pairing; by default that is done where it is quick.
    ///
    /// # Errors
    /// If there are no loops, or a case cannot be loaded. Loops that are unstable are no error: see [`Tuning::is_stable`].
    pub fn audit(
        &self,
        cases: Cases,
        compare: Option<bool>,
        observer: &dyn Observer,
    ) -> Result<Tuning> {
        let audited = || audit(&self.0, &SharedModels::default(), cases.scope(), compare);
        observed(observer, None, audited).map(Tuning::new)
    }

    /// Describes the plant, as `polevec inspect` does. It works even if no structure can stabilize it.
    ///
    /// # Errors
    /// For a fault in the study or the model.
    pub fn inspect(&self, observer: &dyn Observer) -> Result<Inspection> {
        observed(observer, None, || {
            let loaded = Loaded::new(&self.0, &SharedModels::default())?;
            command::Inspection::new(loaded)
                .map(Inspection::new)
                .map_err(|error| self.0.locate(error))
        })
    }
}

/// A heading, and a value for each case of a sweep.
pub type Column = (String, Vec<Value>);
