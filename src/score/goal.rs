//! What a table ranks by, demands and shows.

use std::fmt;
use std::str::FromStr;

use super::column::{Better, Effort, Score, Sense};
use super::evaluation::{Evaluation, Failed};
use super::row::{ScoredRow, Status, Value};
use super::scorer::Scorer;
use crate::error::{Error, Result};
use crate::model::Structure;
use crate::number::rounded;

/// `ms_min < 2`, `integrity == ok`
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Requirement {
    pub column: &'static Score,
    relation: &'static str,
    limit: Value,
}

/// The longer spellings come first, so that they are matched first.
const RELATIONS: [&str; 7] = ["<=", ">=", "==", "!=", "<", ">", "="];

impl FromStr for Requirement {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = |cure: &str| Error::input(format!("cannot read `{text}`; {cure}"));
        let (name, rest) = text.split_at(text.find(['<', '>', '=', '!']).unwrap_or(text.len()));
        let Some(relation) = RELATIONS.into_iter().find(|relation| rest.starts_with(relation)) else {
            return Err(malformed("write a column, one of < <= > >= == !=, and a value, as in `ms_min < 2`"));
        };
        let (column, limit) = (Score::named(name.trim())?, rest[relation.len()..].trim().trim_matches(['"', '\'']));
        let limit = if column.better != Better::Text {
            let number = limit.parse().ok().filter(|number: &f64| number.is_finite());
            Value::Number(number.ok_or_else(|| malformed("the limit must be one number, with a decimal point"))?)
        } else if relation.starts_with(['<', '>']) {
            return Err(malformed("this column holds words, so use == or !="));
        } else if column.name == "integrity" && !["ok", "fails"].contains(&limit) {
            return Err(malformed("integrity is `ok` or `fails`"));
        } else {
            limit.into()
        };
        Ok(Self { column, relation: if relation == "=" { "==" } else { relation }, limit })
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {} {}", self.column.name, self.relation, self.limit.text())
    }
}

impl Requirement {
    /// A value that does not exist meets no requirement. An infinite one compares as infinite.
    fn is_met(&self, evaluation: &Evaluation) -> bool {
        let order = match ((self.column.compute)(evaluation), &self.limit) {
            (Value::Number(value), Value::Number(limit)) => value.partial_cmp(limit),
            (Value::Text(value), Value::Text(limit)) => Some(value.cmp(limit)),
            _ => None,
        };
        order.is_some_and(|order| match self.relation {
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            ">=" => order.is_ge(),
            "==" => order.is_eq(),
            _ => order.is_ne(),
        })
    }

    /// The limits that a value must keep to, if it is to meet this.
    pub fn demands(&self) -> impl Iterator<Item = Demand> {
        let senses: &[Sense] = match self.relation {
            "<" | "<=" => &[Sense::AtMost],
            ">" | ">=" => &[Sense::AtLeast],
            "==" => &[Sense::AtMost, Sense::AtLeast],
            _ => &[],
        };
        let (column, limit, excludes_limit) = (self.column, self.limit.number(), !self.relation.ends_with('='));
        senses.iter().filter_map(move |&sense| {
            Some(Demand { column, sense, limit: limit?, is_strict: excludes_limit && limit == limit.map(rounded) })
        })
    }
}

/// One side of a numeric requirement.
pub(crate) struct Demand {
    pub column: &'static Score,
    pub sense: Sense,
    pub limit: f64,
    /// Whether the limit is a value that a table can show, and that value fails.
    pub is_strict: bool,
}

pub(crate) struct Goal {
    pub scorer: Scorer,
    pub rank_by: &'static Score,
    /// The cheapest first.
    pub requirements: Vec<Requirement>,
    pub columns: Vec<&'static Score>,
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
        let evaluation = self.scorer.evaluate(structure);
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
        let evaluation = self.scorer.evaluate(structure);
        if self.requirements.iter().all(|requirement| requirement.is_met(&evaluation)) {
            return Some(self.fill(&evaluation, Effort::Cubic));
        }
        let failed =
            |row: ScoredRow| ScoredRow { status: Status::Failed, key: f64::INFINITY, pairings: Vec::new(), ..row };
        evaluation.take_failure().then(|| failed(self.fill(&evaluation, Effort::Cubic)))
    }

    /// Columns dearer than `effort` are left empty, except the one ranked by, and so is the list of pairings.
    pub fn row(&self, structure: &Structure, effort: Effort) -> ScoredRow {
        self.fill(&self.scorer.evaluate(structure), effort)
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
            zeros: evaluation.known_zeros().into_iter().flatten().map(|zero| [zero.re, zero.im]).collect(),
            structure: evaluation.structure.clone(),
            status,
            key: key.unwrap_or(f64::INFINITY),
            values,
            pairings: if key.is_some() && effort == Effort::Cubic {
                evaluation.pairings(self.pairings)
            } else {
                Vec::new()
            },
            inexact_columns: inexact_columns.into(),
        }
    }
}
