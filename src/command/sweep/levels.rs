//! Factors and labels as columns of a sweep's tables.

use serde::{Deserialize, Serialize};

use super::factor::Factor;
use crate::score::{Value, scores};

/// A factor as the tables show it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Levels {
    pub heading: String,
    pub values: Vec<Value>,
    /// Which value each case takes.
    pub levels: Vec<u32>,
}

impl Levels {
    pub(super) fn of(factor: &Factor) -> Self {
        const TAKEN: [&str; 9] = [
            "inexact_columns",
            "case",
            "status",
            "message",
            "rank",
            "n_outputs",
            "n_inputs",
            "outputs",
            "inputs",
        ];
        let is_taken = TAKEN
            .into_iter()
            .chain(scores().map(|column| column.name))
            .any(|name| name == factor.path);
        let value = |value: &toml::Value| match value {
            toml::Value::Float(number) if number.is_finite() => Value::Number(*number),
            toml::Value::Integer(number) => Value::Number(*number as f64),
            toml::Value::String(text) => text.as_str().into(),
            other => Value::Text(other.to_string()),
        };
        let heading = if is_taken {
            format!("parameters.{}", factor.path)
        } else {
            factor.path.clone()
        };
        Self {
            heading,
            values: factor.values.iter().map(value).collect(),
            levels: factor.levels.clone(),
        }
    }

    pub(super) fn of_label(label: &Factor) -> Self {
        let levels = Self::of(label);
        let is_taken = levels.heading != label.path || label.path.starts_with("best_");
        Self {
            heading: if is_taken {
                format!("label.{}", label.path)
            } else {
                levels.heading
            },
            ..levels
        }
    }

    pub fn is_numeric(&self) -> bool {
        self.values.iter().all(|value| value.number().is_some())
    }

    pub fn of_case(&self, case: usize) -> &Value {
        &self.values[self.levels[case] as usize]
    }
}
