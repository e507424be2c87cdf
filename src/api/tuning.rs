//! PI controllers for the loops of one structure.

use std::path::Path;

use super::results::Table;
use crate::present;

use crate::command::Tuned;
use crate::control::pi;
use crate::error::Result;
use crate::publish::write_tuning;
use crate::warning::texts;
use crate::write::{Export, Folder, loops_block, responses_table, tuning_json};

/// The best PI loops that were found. Check [`Tuning::failure`] before you use them.
#[derive(Debug, Clone)]
pub struct Tuning {
    details: Tuned,
    warnings: Vec<String>,
}

/// `input = gain (1 + 1/(integral_time s)) (set point - output)`, in the model's own units.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TunedLoop {
    /// Its measurement.
    pub output: String,
    /// Its actuator.
    pub input: String,
    /// The proportional gain.
    pub gain: f64,
    /// In the model's time unit. For a sampled plant, the integral is by Tustin's rule.
    pub integral_time: f64,
    /// The range of factors on the gain that keeps the plant stable, with the other loops closed.
    pub gain_margins: [f64; 2],
    /// In degrees, with the other loops closed.
    pub phase_margin: f64,
    /// The plant with this loop open: `stable`, `drifts`, `unstable` or `unproven`.
    pub in_manual: &'static str,
}

impl Tuning {
    pub(super) fn new(details: Tuned) -> Self {
        Self {
            warnings: texts(&details.warnings),
            details,
        }
    }

    /// In the order of the outputs. Empty if no stable tuning was found.
    pub fn loops(&self) -> Vec<TunedLoop> {
        let public = |own: &pi::TunedLoop| TunedLoop {
            output: own.output.clone(),
            input: own.input.clone(),
            gain: own.gain,
            integral_time: own.integral_time,
            gain_margins: [own.lower_gain_margin, own.gain_margin],
            phase_margin: own.phase_margin,
            in_manual: own.in_manual.name(),
        };
        self.details
            .tuning
            .iter()
            .flat_map(|tuning| &tuning.loops)
            .map(public)
            .collect()
    }

    /// Why no tuning meets the limits, if none does.
    pub fn failure(&self) -> Option<&str> {
        self.details
            .failure
            .as_ref()
            .map(|failure| failure.message.as_str())
    }

    /// The geometric mean of the loops' squared errors after a step in their set points.
    pub fn loop_time(&self) -> Option<f64> {
        self.details.tuning.as_ref().map(|tuning| tuning.loop_time)
    }

    /// The peak of S and T.
    pub fn peak(&self) -> Option<f64> {
        self.details.tuning.as_ref().map(|tuning| tuning.peak)
    }

    /// The peak of the scaled KS.
    pub fn usage(&self) -> Option<f64> {
        self.details.tuning.as_ref().map(|tuning| tuning.usage)
    }

    /// What the user should know about the plant and the figures.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The table `responses.csv`.
    ///
    /// # Errors
    /// If the table cannot be formed.
    pub fn responses(&self) -> Result<Table> {
        Table::of(&responses_table(&self.details))
    }

    /// The `[[loops]]` tables that close these loops in a study.
    pub fn to_toml(&self) -> String {
        loops_block(&self.details)
    }

    /// The text of `tune.json`.
    ///
    /// # Errors
    /// If the text cannot be formed.
    pub fn to_json(&self) -> Result<String> {
        tuning_json(&self.details)
    }

    /// Writes the files of `polevec tune`, with the table as CSV.
    ///
    /// # Errors
    /// If the folder cannot be written, or another run is using it.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        write_tuning(
            &self.details,
            &Folder::open(folder.as_ref())?,
            &Export::default(),
        )
        .map(drop)
    }
}

impl std::fmt::Display for Tuning {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&present::of_tuning(&self.details).text(false))?;
        self.failure()
            .iter()
            .try_for_each(|failure| writeln!(out, "{failure}"))
    }
}
