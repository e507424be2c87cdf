//! One structure and its scores.

use crate::command::Layout;
use crate::model::Side;
use crate::score;
use crate::score::Value;
use crate::search::{ScoredRow, Status};

/// One structure and its scores.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its place among the structures of its size, from 1.
    pub rank: Option<usize>,
    /// In a sweep, the number of its case, from 1.
    pub case: Option<usize>,
    /// Its measurements, in model order.
    pub outputs: Vec<String>,
    /// Its actuators, in model order.
    pub inputs: Vec<String>,
    /// Whether it can be ranked, and how far its numbers can be trusted.
    pub status: Status,
    /// The columns that have fewer than four correct digits, or could not be computed.
    pub inexact_columns: Vec<String>,
    /// As many of its pairings as `screen.pairings` asks for, the best first. A sweep lists none.
    pub pairings: Vec<Pairing>,
    /// Its right-half-plane zeros. They are found only if one of its columns needs them.
    pub zeros: Vec<Zero>,
    values: Vec<(&'static str, Value)>,
}

/// One way to close a square structure as single loops. The figures are those of the columns of the same names.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pairing {
    /// The actuator that serves each of the row's measurements.
    pub inputs: Vec<String>,
    /// How much the loops interact at the bandwidth.
    pub rga_number: f64,
    /// The smallest paired relative gain at steady state, unless the gain is singular there.
    pub rga0_min: Option<f64>,
    /// The Niederlinski index, if there is one.
    pub niederlinski: Option<f64>,
    /// Whether it passes the tests that integral control needs.
    pub has_integrity: bool,
}

/// A zero, in the s-plane even if the plant is sampled.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Zero {
    /// Its real part.
    pub real: f64,
    /// Its imaginary part, in rad per time unit.
    pub imaginary: f64,
}

impl Row {
    pub(super) fn new(row: &ScoredRow, layout: &Layout) -> Self {
        let names = |side| {
            layout
                .names_of(&row.structure, side)
                .map(str::to_owned)
                .collect()
        };
        let pairing = |pairing: &score::Pairing| Pairing {
            inputs: pairing
                .inputs
                .iter()
                .map(|&input| layout.names.inputs[input].clone())
                .collect(),
            rga_number: pairing.rga_number,
            rga0_min: Value::from(pairing.rga0_min).number(),
            niederlinski: Value::from(pairing.niederlinski).number(),
            has_integrity: pairing.integrity,
        };
        Self {
            rank: None,
            case: None,
            outputs: names(Side::Outputs),
            inputs: names(Side::Inputs),
            status: row.status,
            inexact_columns: row.inexact_columns.to_vec(),
            pairings: row.pairings.iter().map(pairing).collect(),
            zeros: row
                .zeros
                .iter()
                .map(|&[real, imaginary]| Zero { real, imaginary })
                .collect(),
            values: row
                .columns
                .iter()
                .map(|column| column.name)
                .zip(row.values.iter().cloned())
                .collect(),
        }
    }

    /// The name and the value of each score, in the order of `ranked.csv`.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.values.iter().map(|(name, value)| (*name, value))
    }

    /// The value in a column such as `hinf` or `pairing`; `None` if the study has no such column.
    pub fn get(&self, column: &str) -> Option<&Value> {
        self.columns()
            .find(|(name, _)| *name == column)
            .map(|(_, value)| value)
    }

    /// The number in a column; `None` if there is no such column, or no number in it.
    pub fn number(&self, column: &str) -> Option<f64> {
        self.get(column)?.number()
    }
}
