//! A scored structure.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize};

use crate::control::loops::EarlierTuning;
use crate::model::Structure;
use crate::score::{Combination, DeadTime, Detail, Details, Pairing, RelativeGains, Score, Value};
use crate::version::{Since, version_being_read};

/// Whether a structure has a rank, and how far its numbers can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// Ranked.
    Ok,
    /// Ranked, but some number has fewer than four correct digits.
    Inexact,
    /// It misses a pole that must be moved.
    Unstabilizable,
    /// The ranking score does not exist.
    Singular,
    /// The ranking score, or a required one, exists but could not be computed.
    Failed,
}

impl Status {
    /// The word in the `status` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Inexact => "inexact",
            Self::Unstabilizable => "unstabilizable",
            Self::Singular => "singular",
            Self::Failed => "failed",
        }
    }

    pub(crate) fn is_ranked(self) -> bool {
        matches!(self, Self::Ok | Self::Inexact)
    }
}

/// The scores of a table, in order. Its rows share the list.
pub(crate) type Columns = Arc<[&'static Score]>;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ScoredRow {
    pub structure: Structure,
    pub status: Status,
    /// The ranking score, turned so that lower is better. Infinite for a row with no rank.
    pub key: f64,
    /// A stored row gets these back from the names that its segment holds.
    #[serde(skip)]
    pub columns: Columns,
    /// One per column.
    pub values: Vec<Value>,
    /// The best first.
    pub pairings: Vec<Pairing>,
    /// The right-half-plane zeros in the s-plane, as real and imaginary parts.
    pub zeros: Vec<[f64; 2]>,
    /// The names of the columns that make it inexact.
    pub inexact_columns: Since<2, Vec<String>>,
    /// On a front: the keys of the ranking columns after the first.
    pub further_keys: Since<3, Vec<f64>>,
    #[serde(deserialize_with = "stored_details")]
    pub details: Details,
}

/// Marks a row whose dearest columns are empty only because there was no time for them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Hurried;

impl Detail for Hurried {
    const NAME: &'static str = "hurried";
}

/// Before format 5, four details were fields of the row.
fn stored_details<'de, D: Deserializer<'de>>(stored: D) -> Result<Details, D::Error> {
    type Fields = (
        Since<3, Option<RelativeGains>>,
        Since<3, Option<Combination>>,
        Since<3, Option<EarlierTuning>>,
        Since<4, Option<DeadTime>>,
    );
    if version_being_read() >= 5 {
        return Details::deserialize(stored);
    }
    let (gains, combination, tuning, dead_time) = Fields::deserialize(stored)?;
    let mut details = Details::default();
    details.add(|| gains.0);
    details.add(|| combination.0);
    details.add(|| tuning.0);
    details.add(|| dead_time.0);
    Ok(details)
}

impl ScoredRow {
    /// `None` if the table has no such column.
    pub fn get(&self, score: &Score) -> Option<&Value> {
        self.values
            .get(self.columns.iter().position(|&column| column == score)?)
    }

    /// One for each ranking column.
    pub fn keys(&self) -> Vec<f64> {
        [&[self.key], &self.further_keys[..]].concat()
    }

    pub fn number(&self, score: &Score) -> Option<f64> {
        self.get(score)?.number()
    }

    /// Takes the columns of another table. One that this row was stored without is empty, and makes it inexact.
    pub fn conform(&mut self, columns: &Columns) {
        if self.columns == *columns {
            return;
        }
        let values: Vec<Option<Value>> = columns
            .iter()
            .map(|column| self.get(column).cloned())
            .collect();
        for (column, _) in columns
            .iter()
            .zip(&values)
            .filter(|(_, value)| value.is_none())
        {
            self.inexact_columns.push(column.name.to_owned());
            if self.status == Status::Ok {
                self.status = Status::Inexact;
            }
        }
        self.values = values
            .into_iter()
            .map(|value| value.unwrap_or(Value::Missing))
            .collect();
        self.columns = columns.clone();
    }
}
