//! What a screen or a sweep found.

use std::path::Path;

use super::row::Row;
use crate::command;
use crate::command::{Outcome, Summary};
use crate::error::{Error, Result, suggest};
use crate::warning::texts;

use crate::publish::{outcome_tables, write_outcome};
use crate::run::Store;
use crate::score::Value;
use crate::search::Instructions;
use crate::write;
use crate::write::{Environment, Export, Field, Folder, Kind};

/// The tables of a screen or a sweep. Long ones wait in a temporary file until they are asked for.
pub struct Results {
    outcome: Outcome,
    store: Store,
    warnings: Vec<String>,
    recommendation: Option<command::Recommendation>,
    summary: Summary,
}

/// The one structure that the command recommends.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// Its place among the structures of its size. In a sweep, that is in the robust table.
    pub rank: usize,
    /// Its measurements, in model order.
    pub outputs: Vec<String>,
    /// Its actuators, in model order.
    pub inputs: Vec<String>,
    /// The actuator that serves each measurement, if it has one pairing.
    pub paired_inputs: Option<Vec<String>>,
    /// Any of `singular`, `not tuned`, `sign change`, `no integrity` and `strong interaction`.
    pub flaws: Vec<&'static str>,
    /// Why it was chosen, and what was given up, in sentences.
    pub reasons: Vec<String>,
}

/// How far the search of one size got.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// Such as `3x3`.
    pub size: String,
    /// No structure is missing from the table whose first ranking column is better than this.
    pub proven_up_to: Option<f64>,
    /// What is settled and proven, as a stopped command says it.
    pub words: String,
}

/// One of the tables that the command writes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The headings.
    pub columns: Vec<String>,
    /// A value for each column.
    pub rows: Vec<Vec<Value>>,
    /// The headings of the columns that hold whole numbers.
    pub integer_columns: Vec<String>,
    /// The same for texts. The rest hold any numbers.
    pub text_columns: Vec<String>,
}

impl Table {
    pub(super) fn of(table: &write::Table) -> Result<Self> {
        let mut rows = Vec::new();
        table.for_each(|row| {
            let cell = |(value, field): (&Value, &Field)| match value {
                Value::Number(_) if field.kind == Kind::Level => value.text().into(),
                _ => value.clone(),
            };
            rows.push(row.iter().zip(&table.fields).map(cell).collect());
            Ok(())
        })?;
        let headings = |is_wanted: fn(Kind) -> bool| {
            let fields = table.fields.iter().filter(|field| is_wanted(field.kind));
            fields.map(|field| field.name.clone()).collect()
        };
        Ok(Self {
            columns: headings(|_| true),
            rows,
            integer_columns: headings(|kind| kind == Kind::Integer),
            text_columns: headings(|kind| matches!(kind, Kind::Text | Kind::Level)),
        })
    }
}

impl Results {
    pub(super) fn new(mut outcome: Outcome, store: Store) -> Result<Self> {
        outcome.review(&store, false)?;
        Self::of_reviewed(outcome, store)
    }

    fn of_reviewed(outcome: Outcome, store: Store) -> Result<Self> {
        Ok(Self {
            summary: Summary::of(&outcome, &store)?,
            recommendation: command::Recommendation::of(&outcome, &store)?,
            warnings: texts(&outcome.provenance().warnings),
            outcome,
            store,
        })
    }

    /// Whether the tables are proven: the run was not interrupted, and no score that might matter failed.
    pub fn is_complete(&self) -> bool {
        self.outcome.is_complete() && self.outcome.failed() == 0
    }

    /// Whether the run was interrupted before its end.
    pub fn is_stopped(&self) -> bool {
        !self.outcome.is_complete()
    }

    /// Every warning that the command would print.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// `None` if the run was interrupted, or a sweep has no structure that works in every case.
    pub fn recommendation(&self) -> Option<Recommendation> {
        self.choice().filter(|_| self.outcome.is_whole())
    }

    /// For a screen that was interrupted: the recommendation among the rows that it had found.
    pub fn provisional(&self) -> Option<Recommendation> {
        self.choice().filter(|_| !self.outcome.is_complete())
    }

    /// One for each size of a screen. A sweep has none.
    ///
    /// # Errors
    /// If the results name a ranking column that this release does not have.
    pub fn standings(&self) -> Result<Vec<Standing>> {
        let Outcome::Screen(screened) = &self.outcome else {
            return Ok(Vec::new());
        };
        let column = screened.layout.ranking_column()?;
        let standings = screened.coverage.iter().map(|coverage| Standing {
            size: coverage.size.to_string(),
            proven_up_to: coverage.proven_up_to.map(|key| column.score(key)),
            words: coverage.standing(column),
        });
        Ok(standings.collect())
    }

    fn choice(&self) -> Option<Recommendation> {
        let choice = self.recommendation.as_ref()?;
        Some(Recommendation {
            rank: choice.rank,
            outputs: choice.names.outputs.clone(),
            inputs: choice.names.inputs.clone(),
            paired_inputs: choice.paired(),
            flaws: choice.flaws.names(),
            reasons: choice.reasons().cloned().collect(),
        })
    }

    /// The rows of `ranked.csv`: by case, then by size, best first.
    ///
    /// # Errors
    /// If the temporary file cannot be read.
    pub fn rows(&self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.store.for_each(|stored, rank| {
            let (layout, case) = match &self.outcome {
                Outcome::Screen(screened) => (Some(&screened.layout), None),
                Outcome::Sweep(swept) => (
                    swept.ledger.layout_of_case(stored.case),
                    Some(stored.case + 1),
                ),
            };
            // The rows of an interrupted case have no layout.
            if let Some(layout) = layout {
                let mut row = Row::new(&stored.row, layout);
                row.rank = rank;
                row.case = case;
                rows.push(row);
            }
            Ok(())
        })?;
        Ok(rows)
    }

    /// A screen has `ranked`, `pairings`, `pole_vectors` and `variables`. A sweep has `cases`, `ranked`, `robust`, `effects`,
    /// `interactions`, `winners` and `variables`.
    ///
    /// # Errors
    /// If there is no such table.
    pub fn table(&self, name: &str) -> Result<Table> {
        let tables = outcome_tables(&self.outcome, &self.summary, &self.store)?;
        let Some(table) = tables.iter().find(|table| table.name == name) else {
            let cure = suggest(name, tables.iter().map(|table| table.name));
            return Err(Error::input(format!("there is no table `{name}`; {cure}")));
        };
        Table::of(table)
    }

    /// Everything, for [`Results::from_bytes`] in this release or a later one.
    ///
    /// # Errors
    /// If the temporary file cannot be read.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.outcome.write_shard(&self.store, &mut bytes)?;
        Ok(bytes)
    }

    /// Restores what [`Results::to_bytes`] gave.
    ///
    /// # Errors
    /// If the bytes are damaged, or no temporary file can be written.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (outcome, store) = Outcome::from_bytes(bytes)?;
        Self::of_reviewed(outcome, store)
    }

    /// Writes the tables as CSV, with `report.html` and `run.json`.
    ///
    /// # Errors
    /// If the folder cannot be written, or another run is using it.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        let environment = Environment {
            threads: rayon::current_num_threads(),
            simd: Instructions::Best.name(),
            is_shard: false,
            is_stopped_in_preparation: false,
        };
        write_outcome(
            &self.outcome,
            self.recommendation.as_ref(),
            &self.store,
            &Folder::open(folder.as_ref())?,
            &Export::default(),
            &environment,
        )?;
        Ok(())
    }
}
