//! What a table ranks by, demands and shows.

use std::sync::Arc;

use super::requirement::Requirement;
use super::row::{Columns, Hurried, ScoredRow, Status};
use crate::model::{Size, Structure};
use crate::score::{
    Details, Effort, Evaluation, Failed, Score, Scorer, Value, best_pairings, doubted_columns,
    known_zeros, remember_zeros,
};

#[derive(Clone)]
pub(crate) struct Goal {
    pub scorer: Arc<Scorer>,
    pub rank_by: &'static Score,
    /// With further ranking columns, the table is their Pareto front.
    pub also_by: Vec<&'static Score>,
    /// The cheapest first.
    pub requirements: Vec<Requirement>,
    pub columns: Columns,
    /// How many pairings to list for each square row.
    pub pairings: usize,
}

impl Goal {
    pub fn ranking(&self) -> impl Iterator<Item = &'static Score> + Clone {
        [self.rank_by]
            .into_iter()
            .chain(self.also_by.iter().copied())
    }

    pub fn is_front(&self) -> bool {
        !self.also_by.is_empty()
    }

    pub fn asks_for_integrity(&self) -> bool {
        self.requirements
            .iter()
            .any(Requirement::asks_for_integrity)
    }

    /// The structure's key in each ranking column, if it has them all, meets the requirements, and they are `wanted`.
    ///
    /// The cheap columns come first. `wanted` is asked after each key, with the ideal in place of those still unknown.
    pub fn admit(
        &self,
        structure: &Structure,
        wanted: impl Fn(&[f64]) -> bool,
    ) -> std::result::Result<Option<Vec<f64>>, Failed> {
        let evaluation = Evaluation::new(&self.scorer, structure);
        match self.wanted_keys(&evaluation, &wanted) {
            None if evaluation.take_failure() => Err(Failed),
            None => Ok(None),
            keys => {
                remember_zeros(&evaluation);
                Ok(keys)
            }
        }
    }

    fn wanted_keys(
        &self,
        evaluation: &Evaluation,
        wanted: &dyn Fn(&[f64]) -> bool,
    ) -> Option<Vec<f64>> {
        if !evaluation.is_stabilizable() {
            return None;
        }
        let mut keys: Vec<f64> = self.ranking().map(Score::ideal_key).collect();
        for effort in [Effort::Trivial, Effort::Small, Effort::Cubic] {
            let mut requirements = self
                .requirements
                .iter()
                .filter(|required| required.column.effort == effort);
            if !requirements.all(|required| required.is_met(evaluation)) {
                return None;
            }
            for (place, column) in self
                .ranking()
                .enumerate()
                .filter(|(_, column)| column.effort >= effort)
            {
                let before = keys[place];
                keys[place] = column.key_within(evaluation, effort)?;
                if (keys[place] != before || column.effort == effort) && !wanted(&keys) {
                    return None;
                }
            }
        }
        Some(keys)
    }

    /// The key in the first ranking column, whatever the requirements.
    pub fn key(&self, evaluation: &Evaluation) -> Option<f64> {
        self.rank_by.key_of(evaluation)
    }

    /// The same in every ranking column.
    pub fn keys(&self, evaluation: &Evaluation) -> Option<Vec<f64>> {
        self.ranking()
            .map(|column| column.key_of(evaluation))
            .collect()
    }

    /// Whether a structure of this size can meet the requirements, or with `is_ranked`, those and have a rank.
    pub fn fits(&self, size: Size, is_ranked: bool) -> bool {
        let required = self.requirements.iter().map(|required| required.column);
        required
            .chain(self.ranking().filter(|_| is_ranked))
            .all(|column| column.fits(size, &self.scorer))
    }

    /// The dearest column that decides whether a row is kept.
    pub fn effort(&self) -> Effort {
        self.deciding()
            .map(|column| column.effort)
            .fold(Effort::Trivial, Effort::max)
    }

    /// The columns that rank or are required, with the parts of a balance in its place.
    pub fn deciding(&self) -> impl Iterator<Item = &'static Score> {
        self.ranking()
            .chain(self.requirements.iter().map(|required| required.column))
            .flat_map(|column| column.ingredients(&self.scorer))
    }

    /// The row of a structure that meets the requirements, whether or not it has a rank, or of one for which that
    /// could not be told.
    pub fn row_if_allowed(&self, structure: &Structure) -> Option<ScoredRow> {
        let evaluation = Evaluation::new(&self.scorer, structure);
        if self
            .requirements
            .iter()
            .all(|requirement| requirement.is_met(&evaluation))
        {
            return Some(self.fill(&evaluation, Effort::Cubic));
        }
        let failed = |row: ScoredRow| ScoredRow {
            status: Status::Failed,
            key: f64::INFINITY,
            pairings: Vec::new(),
            ..row
        };
        evaluation
            .take_failure()
            .then(|| failed(self.fill(&evaluation, Effort::Cubic)))
    }

    /// Columns dearer than `effort` are left empty, except those ranked by, and so is the list of pairings.
    pub fn row(&self, structure: &Structure, effort: Effort) -> ScoredRow {
        self.fill(&Evaluation::new(&self.scorer, structure), effort)
    }

    /// Only the values of all its columns, and the names of those that are in doubt.
    pub fn values(&self, evaluation: &Evaluation) -> (Vec<Value>, Vec<String>) {
        let columns = self.columns.iter().copied();
        let values = columns.clone().map(|column| (column.compute)(evaluation));
        (values.collect(), doubted_columns(evaluation, columns))
    }

    /// A row with the `keys` that a search found, where there is no time to compute them again. They go unchecked.
    pub fn row_with_keys(&self, structure: &Structure, keys: Vec<f64>) -> ScoredRow {
        let evaluation = Evaluation::new(&self.scorer, structure);
        let mut row = self.fill_in(
            &evaluation,
            Some(keys.clone()),
            &|column| column.effort < Effort::Cubic,
            0,
        );
        for (column, key) in self
            .ranking()
            .zip(keys)
            .filter(|(column, _)| column.effort == Effort::Cubic)
        {
            if let Some(place) = self.columns.iter().position(|&own| own == column) {
                row.values[place] = column.score(key).into();
            }
            row.inexact_columns.push(column.name.to_owned());
            row.status = Status::Inexact;
        }
        row
    }

    fn fill(&self, evaluation: &Evaluation, effort: Effort) -> ScoredRow {
        let is_ranked_by = |column: &Score| {
            self.ranking()
                .any(|own| own == column || own.ingredients(&self.scorer).contains(&column))
        };
        let affordable = |column: &Score| column.effort <= effort || is_ranked_by(column);
        let pairings = if effort == Effort::Cubic {
            self.pairings
        } else {
            0
        };
        self.fill_in(evaluation, self.keys(evaluation), &affordable, pairings)
    }

    fn fill_in(
        &self,
        evaluation: &Evaluation,
        keys: Option<Vec<f64>>,
        affordable: &dyn Fn(&Score) -> bool,
        pairings: usize,
    ) -> ScoredRow {
        let key = keys.as_ref().map(|keys| keys[0]);
        let has_failed = evaluation.take_failure();
        let value = |column: &&Score| {
            if affordable(column) {
                (column.compute)(evaluation)
            } else {
                Value::Missing
            }
        };
        let values = self.columns.iter().map(value).collect();
        let inexact_columns = doubted_columns(
            evaluation,
            self.columns
                .iter()
                .copied()
                .filter(|column| affordable(column)),
        );
        let status = match key {
            None if !evaluation.is_stabilizable() => Status::Unstabilizable,
            None if has_failed => Status::Failed,
            None => Status::Singular,
            Some(_) if inexact_columns.is_empty() => Status::Ok,
            Some(_) => Status::Inexact,
        };
        let mut details = Details::default();
        details.add(|| (!self.columns.iter().all(|column| affordable(column))).then_some(Hurried));
        for column in self.columns.iter().filter(|column| affordable(column)) {
            (column.details)(evaluation, &mut details);
        }
        ScoredRow {
            zeros: known_zeros(evaluation)
                .into_iter()
                .flatten()
                .map(|zero| [zero.re, zero.im])
                .collect(),
            structure: evaluation.structure.clone(),
            status,
            key: key.unwrap_or(f64::INFINITY),
            columns: self.columns.clone(),
            values,
            pairings: if key.is_some() && pairings > 0 {
                best_pairings(evaluation, pairings)
            } else {
                Vec::new()
            },
            inexact_columns: inexact_columns.into(),
            further_keys: keys.map_or_else(Vec::new, |keys| keys[1..].to_vec()).into(),
            details,
        }
    }
}
