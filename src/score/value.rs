//! One cell of a table.

use serde::{Deserialize, Serialize};

use crate::number::{exact, rounded};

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
        if let Self::Number(number) = self {
            Some(*number)
        } else {
            None
        }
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
        if number.is_nan() {
            Self::Missing
        } else {
            Self::Number(rounded(number))
        }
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

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}
