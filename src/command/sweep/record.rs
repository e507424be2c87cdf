//! A structure's worst in every column, over all the cases of a sweep.

use serde::{Deserialize, Serialize};

use crate::score::{BLOCKS, Better, CommonPairing, PAIRING, Score, Value, elements_in};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Worst {
    column: String,
    /// Missing if it is in any case.
    pub value: Value,
    /// The first case with that value.
    pub case: usize,
}

/// It comes out the same in whatever order it takes the cases, and however often.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    worst: Vec<Worst>,
    /// Those that are inexact in any case, since the true worst may lie there.
    inexact_columns: Vec<String>,
    /// Two of the pairings that the cases prefer by themselves, if they differ.
    own_pairings: Vec<String>,
    pub pairing: Option<CommonPairing>,
    /// If it lacks a required integrity across the cases: some that are enough to show it.
    pub(super) spoilers: Vec<usize>,
}

impl Record {
    /// `shared` are the columns that every case has.
    pub(super) fn new(shared: &[&Score]) -> Self {
        let unknown = |column: &&Score| Worst {
            column: column.name.to_owned(),
            value: Value::Missing,
            case: usize::MAX,
        };
        Self {
            worst: shared
                .iter()
                .filter(|&&column| column.is_numeric() || column == &BLOCKS)
                .map(unknown)
                .collect(),
            ..Self::default()
        }
    }

    pub(super) fn note(
        &mut self,
        case: usize,
        columns: &[&Score],
        values: &[Value],
        inexact: &[String],
    ) {
        for (&column, value) in columns.iter().zip(values) {
            if let Some(worst) = self.worst.iter_mut().find(|own| own.column == column.name) {
                let (own, known) = (badness(column, value), badness(column, &worst.value));
                if worst.case == usize::MAX || own > known || own == known && case < worst.case {
                    (worst.value, worst.case) = (value.clone(), case);
                }
            } else if let Value::Text(pairing) = value
                && column == &PAIRING
                && self.own_pairings.len() < 2
                && !self.own_pairings.contains(pairing)
            {
                self.own_pairings.push(pairing.clone());
            }
        }
        for name in inexact {
            self.doubt(name);
        }
    }

    pub(super) fn doubt(&mut self, name: &str) {
        if !self.inexact_columns.iter().any(|own| own == name) {
            self.inexact_columns.push(name.to_owned());
        }
    }

    pub fn is_inexact(&self, column: &Score) -> bool {
        self.inexact_columns.iter().any(|own| own == column.name)
    }

    /// `None` for a column of words other than `blocks`, or one that some case lacks.
    pub fn worst(&self, column: &Score) -> Option<&Worst> {
        self.worst.iter().find(|own| own.column == column.name)
    }

    /// Whether some case would by itself be paired otherwise than as `common`.
    pub fn prefers_other_than(&self, common: &str) -> bool {
        self.own_pairings.iter().any(|own| own != common)
    }
}

/// Higher is worse, and a value that does not exist is the worst.
fn badness(column: &Score, value: &Value) -> (bool, f64) {
    if let Value::Text(blocks) = value {
        return (false, elements_in(blocks) as f64);
    }
    match (value.number(), column.better) {
        (None, _) => (true, 0.0),
        (Some(number), Better::Higher) => (false, -number),
        (Some(number), Better::NearOne) => (false, (number - 1.0).abs()),
        (Some(number), _) => (false, number),
    }
}
