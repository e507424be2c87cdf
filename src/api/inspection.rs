//! The plant as it was read.

use crate::error::Result;
use crate::warning::texts;
use crate::write::to_json;
use crate::{command, present};

/// A plant's variables, poles, pole vectors, zeros and gains. It displays as the text of `polevec inspect`,
/// and with `{:#}` as that of `--all`.
#[derive(Debug, Clone)]
pub struct Inspection {
    details: command::Inspection,
    warnings: Vec<String>,
}

impl Inspection {
    pub(super) fn new(details: command::Inspection) -> Self {
        Self {
            warnings: texts(&details.warnings),
            details,
        }
    }

    /// What the user should know about the plant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Everything, as the text of `inspect.json`.
    ///
    /// # Errors
    /// If the text cannot be formed.
    pub fn to_json(&self) -> Result<String> {
        to_json(&self.details)
    }
}

impl std::fmt::Display for Inspection {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&present::of_inspection(&self.details).text(out.alternate()))
    }
}
