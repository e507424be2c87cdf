//! A scored structure.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::definition::Score;
use super::value::Value;
use crate::control::pi::Tuning;
use crate::linalg::Rows;
use crate::model::Structure;
use crate::version::Since;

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

/// For a pairing with integrity, and for one without.
pub(super) const INTEGRITY_WORDS: [&str; 2] = ["ok", "fails"];

/// One way to close a square structure as single loops.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pairing {
    /// The plant input that serves each of the structure's outputs.
    pub inputs: Vec<usize>,
    pub rga_number: f64,
    /// NaN where the steady-state gain is singular.
    pub rga0_min: f64,
    pub niederlinski: f64,
    pub integrity: bool,
}

impl Pairing {
    /// `y1 <- u2; y2 <- u1`
    pub fn text<'a>(
        &self,
        outputs: &[usize],
        output_name: impl Fn(usize) -> &'a str,
        input_name: impl Fn(usize) -> &'a str,
    ) -> String {
        let loops = outputs
            .iter()
            .zip(&self.inputs)
            .map(|(&i, &j)| format!("{} <- {}", output_name(i), input_name(j)));
        loops.collect::<Vec<_>>().join("; ")
    }

    pub fn verdict(&self) -> &'static str {
        INTEGRITY_WORDS[usize::from(!self.integrity)]
    }
}

/// A structure's RGA by rows, to the few digits that a picture needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RelativeGains {
    /// At the bandwidth.
    pub magnitudes: Vec<f32>,
    /// With their signs, unless the steady-state gain is singular. With integrators they are limits, and may be infinite.
    pub steady: Option<Vec<f32>>,
}

/// What a recommendation needs to weigh a row's dead time, whether or not the table has the column.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct DeadTime {
    pub time: f64,
    /// As in `balance`. A bandwidth of 0 would make every delay harmless, so the plant's own stands in for that.
    pub factor: f64,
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
    /// For the report, which has no plant after a merge. Only a row with a pairing has them.
    pub relative_gains: Since<3, Option<RelativeGains>>,
    /// With a loss: H in the model's own units, a row per input.
    pub combination: Since<3, Option<Rows>>,
    /// With `loop_time`: the loops behind it.
    pub tuning: Since<3, Option<Box<Tuning>>>,
    /// For the recommendation. Only a row with a pairing, of a plant with delays, has it.
    pub dead_time: Since<4, Option<DeadTime>>,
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
