//! The public library: load a plant, run a study, score one structure.

use std::path::Path;

use crate::command::{Layout, screen};
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::observer::Silent;
use crate::run::RunOptions;
use crate::score::{Effort, ScoredRow, Status, Value};
use crate::search::Instructions;
use crate::study::{Cache, Document, Setup, parse_value};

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

    /// Overrides one value, as `--set path=value` does: `set("variables.y7.scale", "2")`.
    ///
    /// # Errors
    /// If a study has no such path.
    pub fn set(&mut self, path: &str, value: &str) -> Result<&mut Self> {
        self.0.set(path, parse_value(value), &format!("{path} = {value}")).map(|()| self)
    }

    /// Reads the model, checks the settings, and does the work that all structures share.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) for a fault in the study or the model, and
    /// [`Error::Infeasible`](crate::Error::Infeasible) if the candidates together miss an unstable pole.
    pub fn load(&self) -> Result<Plant> {
        let setup = Setup::new(&self.0, &Cache::default(), Instructions::Best, &Silent)?;
        Ok(Plant { document: self.0.clone(), layout: Layout::of(&setup), setup })
    }
}

/// A scaled plant that is ready to be scored. It can be shared between threads.
pub struct Plant {
    document: Document,
    setup: Setup,
    layout: Layout,
}

impl Plant {
    /// The candidate measurements, in model order.
    pub fn outputs(&self) -> Vec<&str> {
        self.layout.names_of(&self.layout.candidates, Side::Outputs).collect()
    }

    /// The candidate actuators, in model order.
    pub fn inputs(&self) -> Vec<&str> {
        self.layout.names_of(&self.layout.candidates, Side::Inputs).collect()
    }

    /// What the user should know before trusting a ranking.
    pub fn warnings(&self) -> &[String] {
        &self.setup.warnings
    }

    /// Every column of one structure, whatever the study's sizes and requirements. The row has no rank.
    ///
    /// # Errors
    /// If a name is not that of a candidate, or a list is empty.
    pub fn score(&self, outputs: &[&str], inputs: &[&str]) -> Result<Row> {
        let [outputs, inputs] =
            [outputs, inputs].map(|names| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>());
        let structure = self.setup.structure(Sides { outputs: &outputs, inputs: &inputs })?;
        Ok(self.publish(&self.setup.goal.row(&structure, Effort::Cubic), None))
    }

    /// The rows of `ranked.csv`: grouped by size, best first. It runs on the current rayon pool, and writes no results.
    ///
    /// # Errors
    /// [`Error::Infeasible`](crate::Error::Infeasible) if no structure can be ranked.
    pub fn screen(&self) -> Result<Vec<Row>> {
        let (screened, store) = screen(&self.document, self.setup.clone(), String::new(), &RunOptions::default())?;
        screened.check_feasible()?;
        let mut rows = Vec::new();
        store.for_each(|record, rank| {
            rows.push(self.publish(&record.row, rank));
            Ok(())
        })?;
        Ok(rows)
    }

    fn publish(&self, row: &ScoredRow, rank: Option<usize>) -> Row {
        let [outputs, inputs] =
            Side::BOTH.map(|side| self.layout.names_of(&row.structure, side).map(str::to_owned).collect());
        let values = self.setup.goal.columns.iter().map(|column| column.name).zip(row.values.iter().cloned()).collect();
        Row { rank, outputs, inputs, status: row.status, inexact_columns: row.inexact_columns.to_vec(), values }
    }
}

/// One structure and its scores.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its place among the structures of its size, from 1.
    pub rank: Option<usize>,
    /// Its measurements, in model order.
    pub outputs: Vec<String>,
    /// Its actuators, in model order.
    pub inputs: Vec<String>,
    /// Whether it can be ranked, and how far its numbers can be trusted.
    pub status: Status,
    /// The columns that have fewer than four correct digits, or could not be computed.
    pub inexact_columns: Vec<String>,
    values: Vec<(&'static str, Value)>,
}

impl Row {
    /// The value in a column such as `hinf` or `pairing`; `None` if the study has no such column.
    pub fn get(&self, column: &str) -> Option<&Value> {
        self.values.iter().find(|(name, _)| *name == column).map(|(_, value)| value)
    }

    /// The number in a column; `None` if there is no such column, or no number in it.
    pub fn number(&self, column: &str) -> Option<f64> {
        self.get(column)?.number()
    }
}
