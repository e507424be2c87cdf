//! A scored structure.

use serde::{Deserialize, Serialize};

use crate::model::Structure;
use crate::number::{exact, rounded};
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

/// One cell of a table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// The quantity does not exist for this structure.
    Missing,
    /// A number rounded to ten significant digits. It may be infinite, which the tables leave empty.
    Number(f64),
    /// A name or a word.
    Text(String),
}

impl Value {
    /// The number, if the cell holds one.
    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    /// The cell as a table shows it: empty if the value is missing or infinite.
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) if number.is_finite() => exact(*number),
            Self::Text(text) => text.clone(),
            _ => String::new(),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if number.is_nan() { Self::Missing } else { Self::Number(rounded(number)) }
    }
}

impl From<Option<f64>> for Value {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Missing, Self::from)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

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
        let loops = outputs.iter().zip(&self.inputs).map(|(&i, &j)| format!("{} <- {}", output_name(i), input_name(j)));
        loops.collect::<Vec<_>>().join("; ")
    }

    pub fn verdict(&self) -> &'static str {
        if self.integrity { "ok" } else { "fails" }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ScoredRow {
    pub structure: Structure,
    pub status: Status,
    /// The ranking score, turned so that lower is better. Infinite for a row with no rank.
    pub key: f64,
    /// One per column of the table.
    pub values: Vec<Value>,
    /// The best first.
    pub pairings: Vec<Pairing>,
    /// The right-half-plane zeros in the s-plane, as real and imaginary parts.
    pub zeros: Vec<[f64; 2]>,
    /// The names of the columns that make it inexact.
    pub inexact_columns: Since<2, Vec<String>>,
}
