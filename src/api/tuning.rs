//! Single loops, tuned or audited.

use std::path::Path;

use super::results::Table;
use crate::present;

use crate::command::{LoopReport, Scope};
use crate::control::loops;
use crate::error::Result;
use crate::publish::write_loops;
use crate::warning::texts;
use crate::write::{Export, Folder, loop_tables, loops_block, loops_json};

/// Single loops with their figures: the best that were found, or those of an audit. With several cases, each figure is the
/// worst. Check [`Tuning::failure`] before you use them.
#[derive(Debug, Clone)]
pub struct Tuning {
    details: LoopReport,
    warnings: Vec<String>,
}

/// `input = gain (1 + 1/(integral_time s) + derivative_time s/(1 + derivative_time s/10)) (set point - output)`, in the model's own units.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct TunedLoop {
    /// Its measurement.
    pub output: String,
    /// Its actuator.
    pub input: String,
    /// The proportional gain. All three settings are NaN for an audited loop that is given as a formula.
    pub gain: f64,
    /// In the model's time unit, and infinite for a P loop. A sampled plant gets the controller by Tustin's rule.
    pub integral_time: f64,
    /// 0 without derivative action.
    pub derivative_time: f64,
    /// For a damper: its washout, lead and lag. The controller is then `gain washout s/(1 + washout s) ((1 + lead s)/(1 + lag s))²`,
    /// and the two times above are NaN.
    pub damper: Option<[f64; 3]>,
    /// The range of factors on the gain that keeps the plant stable, with the other loops closed.
    pub gain_margins: [f64; 2],
    /// In degrees, with the other loops closed.
    pub phase_margin: f64,
    /// The highest frequency at which its gain is 1. NaN if there is none.
    pub crossover: f64,
    /// The least dead time, added to this loop alone, that makes the plant unstable.
    pub delay_margin: f64,
    /// The plant with this loop open: `stable`, `drifts`, `unstable` or `unproven`.
    pub in_manual: &'static str,
}

/// Which cases of a study count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cases {
    /// Those of its `[sweep]` or of its pattern of models, or else the study itself.
    #[default]
    All,
    /// Its own values.
    Nominal,
}

impl Cases {
    pub(super) fn scope(self) -> Scope {
        match self {
            Self::All => Scope::EveryCase,
            Self::Nominal => Scope::Nominal,
        }
    }
}

impl Tuning {
    pub(super) fn new(details: LoopReport) -> Self {
        Self {
            warnings: texts(&details.warnings),
            details,
        }
    }

    /// In the order of the outputs. Empty if no stable tuning was found.
    pub fn loops(&self) -> Vec<TunedLoop> {
        let public = |own: &loops::TunedLoop| TunedLoop {
            output: own.output.clone(),
            input: own.input.clone(),
            gain: own.gain,
            integral_time: own.integral_time,
            derivative_time: own.derivative_time,
            damper: own.damper.map(|own| [own.washout, own.lead, own.lag]),
            crossover: own.crossover,
            delay_margin: own.delay_margin,
            gain_margins: [own.lower_gain_margin, own.gain_margin],
            phase_margin: own.phase_margin,
            in_manual: own.in_manual.name(),
        };
        self.details
            .tuning()
            .iter()
            .flat_map(|tuning| &tuning.loops)
            .map(public)
            .collect()
    }

    /// Why no tuning meets the limits, or why audited loops are not stable.
    pub fn failure(&self) -> Option<&str> {
        self.details
            .failure
            .as_ref()
            .map(|failure| failure.message.as_str())
    }

    /// The geometric mean of the loops' squared errors after a step in their set points.
    pub fn loop_time(&self) -> Option<f64> {
        self.figures()
            .map(|tuning| tuning.loop_time)
            .filter(|time| !time.is_nan())
    }

    /// The least damping ratio of the closed loop's oscillations in `band`, for dampers or a study with `damping`.
    pub fn least_damping(&self) -> Option<f64> {
        Some(self.figures()?.damping.as_ref()?.closed.least)
    }

    /// The peak of S and T.
    pub fn peak(&self) -> Option<f64> {
        self.figures().map(|tuning| tuning.peak)
    }

    /// The peak of the scaled KS.
    pub fn usage(&self) -> Option<f64> {
        self.figures().map(|tuning| tuning.usage)
    }

    /// How much the gains and phases of all the loops may change at once: `1 / max μ(S - I/2)`.
    pub fn disk_margin(&self) -> Option<f64> {
        self.figures().map(|tuning| tuning.disk_margin)
    }

    /// The root of the squared scaled errors after a step in each disturbance, if there are any.
    pub fn upset(&self) -> Option<f64> {
        self.figures()
            .map(|tuning| tuning.upset)
            .filter(|upset| !upset.is_nan())
    }

    /// Whether the plant is proven stable with these loops in every case. There are no figures otherwise.
    pub fn is_stable(&self) -> bool {
        self.details.is_stable()
    }

    fn figures(&self) -> Option<&loops::Tuning> {
        self.details.tuning().filter(|_| self.is_stable())
    }

    /// Every output of the model, and every input without the disturbances that it has in `bd`.
    pub fn model_variables(&self) -> [&[String]; 2] {
        [&self.details.names.outputs, &self.details.names.inputs]
    }

    /// The time between the model's samples; `None` for continuous time.
    pub fn sample_time(&self) -> Option<f64> {
        self.details.sample_time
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
        Table::of(&loop_tables(&self.details)[0])
    }

    /// The table `margins.csv`, with a row for each case and loop.
    ///
    /// # Errors
    /// If the table cannot be formed.
    pub fn margins(&self) -> Result<Table> {
        Table::of(&loop_tables(&self.details)[1])
    }

    /// The table `upsets.csv`.
    ///
    /// # Errors
    /// If the table cannot be formed.
    pub fn upsets(&self) -> Result<Table> {
        Table::of(&loop_tables(&self.details)[2])
    }

    /// The `[[loops]]` tables that close these loops in a study.
    pub fn to_toml(&self) -> String {
        loops_block(&self.details)
    }

    /// The text of `tune.json` or `audit.json`. It has the `alternatives` too.
    ///
    /// # Errors
    /// If the text cannot be formed.
    pub fn to_json(&self) -> Result<String> {
        loops_json(&self.details)
    }

    /// Writes the files of `polevec tune` or `polevec audit`, with the tables as CSV.
    ///
    /// # Errors
    /// If the folder cannot be written, or another run is using it.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        write_loops(
            &self.details,
            &Folder::open(folder.as_ref())?,
            &Export::default(),
        )
        .map(drop)
    }
}

impl std::fmt::Display for Tuning {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&present::of_loops(&self.details).text(false))?;
        self.failure()
            .iter()
            .try_for_each(|failure| writeln!(out, "{failure}"))
    }
}
