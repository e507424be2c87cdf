//! What a table ranks by, demands and shows.

use super::definition::{Effort, Score};
use super::evaluation::{Evaluation, Failed};
use super::peak::known_zeros;
use super::requirement::Requirement;
use super::rga::best_pairings;
use super::row::{Columns, ScoredRow, Status};
use super::scorer::Scorer;
use super::value::Value;
use crate::model::Structure;

pub(crate) struct Goal {
    pub scorer: Scorer,
    pub rank_by: &'static Score,
    /// The cheapest first.
    pub requirements: Vec<Requirement>,
    pub columns: Columns,
    /// How many pairings to list for each square row.
    pub pairings: usize,
}

impl Goal {
    /// The structure's key, if it has a rank, meets the requirements and the key is `wanted`.
    /// A requirement that costs more than the key is checked only once the key is wanted.
    pub fn admit(
        &self,
        structure: &Structure,
        wanted: impl FnOnce(f64) -> bool,
    ) -> std::result::Result<Option<f64>, Failed> {
        let evaluation = Evaluation::new(&self.scorer, structure);
        let cheaper = self.requirements.partition_point(|requirement| requirement.column.effort <= self.rank_by.effort);
        let are_met =
            |requirements: &[Requirement]| requirements.iter().all(|requirement| requirement.is_met(&evaluation));
        if !evaluation.is_stabilizable() {
            return Ok(None);
        }
        let key = if are_met(&self.requirements[..cheaper]) { self.key(&evaluation) } else { None };
        match key.filter(|&key| wanted(key) && are_met(&self.requirements[cheaper..])) {
            None if evaluation.take_failure() => Err(Failed),
            key => Ok(key),
        }
    }

    pub fn key(&self, evaluation: &Evaluation) -> Option<f64> {
        let value = evaluation.is_stabilizable().then(|| (self.rank_by.compute)(evaluation))?;
        self.rank_by.key(value.number()?)
    }

    /// Whether only a square structure can meet the requirements, or with `is_ranked`, those and have a rank.
    pub fn needs_square(&self, is_ranked: bool) -> bool {
        is_ranked && self.rank_by.needs_square || self.requirements.iter().any(|required| required.column.needs_square)
    }

    /// The dearest column that decides whether a row is kept.
    pub fn effort(&self) -> Effort {
        self.requirements.iter().map(|requirement| requirement.column.effort).fold(self.rank_by.effort, Effort::max)
    }

    /// The row of a structure that meets the requirements, whether or not it has a rank, or of one for which that
    /// could not be told.
    pub fn row_if_allowed(&self, structure: &Structure) -> Option<ScoredRow> {
        let evaluation = Evaluation::new(&self.scorer, structure);
        if self.requirements.iter().all(|requirement| requirement.is_met(&evaluation)) {
            return Some(self.fill(&evaluation, Effort::Cubic));
        }
        let failed =
            |row: ScoredRow| ScoredRow { status: Status::Failed, key: f64::INFINITY, pairings: Vec::new(), ..row };
        evaluation.take_failure().then(|| failed(self.fill(&evaluation, Effort::Cubic)))
    }

    /// Columns dearer than `effort` are left empty, except the one ranked by, and so is the list of pairings.
    pub fn row(&self, structure: &Structure, effort: Effort) -> ScoredRow {
        self.fill(&Evaluation::new(&self.scorer, structure), effort)
    }

    fn fill(&self, evaluation: &Evaluation, effort: Effort) -> ScoredRow {
        let key = self.key(evaluation);
        let has_failed = evaluation.take_failure();
        let affordable = |column: &Score| column.effort <= effort || column == self.rank_by;
        let value = |column: &&Score| if affordable(column) { (column.compute)(evaluation) } else { Value::Missing };
        let values = self.columns.iter().map(value).collect();
        let doubted = self.columns.iter().filter(|column| affordable(column) && column.is_inexact(evaluation));
        let inexact_columns: Vec<String> = doubted.map(|column| column.name.to_owned()).collect();
        let status = match key {
            None if !evaluation.is_stabilizable() => Status::Unstabilizable,
            None if has_failed => Status::Failed,
            None => Status::Singular,
            Some(_) if inexact_columns.is_empty() => Status::Ok,
            Some(_) => Status::Inexact,
        };
        ScoredRow {
            zeros: known_zeros(evaluation).into_iter().flatten().map(|zero| [zero.re, zero.im]).collect(),
            structure: evaluation.structure.clone(),
            status,
            key: key.unwrap_or(f64::INFINITY),
            columns: self.columns.clone(),
            values,
            pairings: if key.is_some() && effort == Effort::Cubic {
                best_pairings(evaluation, self.pairings)
            } else {
                Vec::new()
            },
            inexact_columns: inexact_columns.into(),
        }
    }
}
