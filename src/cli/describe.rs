//! `inspect`, `explain` and `stabilize`: the commands that look at one plant or structure, and rank nothing.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use serde::Serialize;

use super::flags::{Common, Output, Plain, ScoreFlags, Source, as_list, set_flag, span};
use super::long_run::open_folder;
use super::print::print;
use super::terminal::Terminal;
use crate::command::{
    Explanation, Inspection, Stabilization, USUAL_RANK_TIME, USUAL_UNCERTAINTY, weights,
};
use crate::error::Result;
use crate::model::Sides;
use crate::observer::Observer;
use crate::present::{self, Document};
use crate::publish::{write_explanation, write_inspection};
use crate::run::ReducedModels;
use crate::study::{Loaded, Setup, SharedModels};
use crate::watch;
use crate::write::{Folder, to_json};

/// The flags of `inspect` and `stabilize`.
#[derive(Args)]
pub(super) struct Survey {
    #[command(flatten)]
    source: Source,
    /// Print every row and column of the tables
    #[arg(long, help_heading = "Output")]
    all: bool,
    /// Print everything as JSON, in place of the text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Also write that JSON to a file in this folder; `inspect` adds a page, and a transfer matrix's formulas
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Explain {
    #[command(flatten)]
    plain: Plain,
    /// The structure's measurements: names or globs, separated by commas
    #[arg(
        long,
        required_unless_present = "pairing",
        value_name = "NAMES",
        help_heading = "Structure"
    )]
    outputs: Vec<String>,
    /// Its actuators
    #[arg(
        long,
        required_unless_present = "pairing",
        value_name = "NAMES",
        help_heading = "Structure"
    )]
    inputs: Vec<String>,
    /// Your own loops, as in 'y1 <- u2; y2 <- u1' [default: the pairing that screen lists]
    #[arg(long, value_name = "LOOPS", help_heading = "Structure")]
    pairing: Option<String>,
    /// How long to count the structures that beat it [default: 10s]
    #[arg(long, value_parser = span, value_name = "TIME", help_heading = "Structure")]
    time_limit: Option<Duration>,
    /// Weight on S in the weighted bounds [default: (s/2 + bandwidth)/s]
    #[arg(long, value_name = "FORMULA", help_heading = "Structure")]
    performance_weight: Option<String>,
    /// Relative uncertainty of each input, and weight on T
    #[arg(long, default_value = USUAL_UNCERTAINTY, value_name = "FORMULA", help_heading = "Structure")]
    uncertainty_weight: String,
    /// Column for its rank and for the best changes, or several for a front [default: as for screen]
    #[arg(long, value_name = "COLUMNS", help_heading = "Study")]
    rank_by: Option<String>,
    /// A condition to meet, as in 'ms_min < 2'; repeat the flag for more
    #[arg(long, value_name = "CONDITION", help_heading = "Study")]
    require: Vec<String>,
    #[command(flatten)]
    score_flags: ScoreFlags,
    /// Print every section, as the page has them, and not only the verdict
    #[arg(long, help_heading = "Output")]
    all: bool,
    #[command(flatten)]
    output: Output,
}

impl Survey {
    fn models(&self) -> SharedModels {
        self.out.as_ref().map_or_else(SharedModels::default, |out| {
            SharedModels::keeping_reductions_in(ReducedModels::in_folder(out, false))
        })
    }

    /// `write` fills the folder of `--out`, and returns the files' names.
    fn deliver(
        &self,
        write: impl FnOnce(&Folder) -> Result<Vec<String>>,
        result: &impl Serialize,
        document: &Document,
        terminal: &Terminal,
    ) -> Result<()> {
        if let Some(out) = &self.out {
            let files = write(&open_folder(out, terminal)?)?;
            terminal.note(&format!("wrote {} in {}", files.join(", "), out.display()));
        }
        terminal.clear();
        if self.out.is_some() && terminal.quiet && !self.json {
            return Ok(());
        }
        print(&if self.json {
            to_json(result)?
        } else {
            document.text(self.all)
        })
    }
}

pub(super) fn inspect(flags: &Survey, terminal: &Terminal) -> Result<()> {
    let document = flags.source.open()?;
    let inspection = Inspection::new(Loaded::new(&document, &flags.models())?)
        .map_err(|error| document.locate(error))?;
    for warning in inspection.warnings.iter() {
        watch::warn(warning);
    }
    flags.deliver(
        |folder| Ok(write_inspection(&inspection, folder)?.files),
        &inspection,
        &present::of_inspection(&inspection),
        terminal,
    )
}

pub(super) fn stabilize(flags: &Survey, common: &Common, terminal: &Terminal) -> Result<()> {
    let result = Stabilization::new(flags.source.open()?, &flags.models(), common.instructions())?;
    flags.deliver(
        |folder| {
            let mut batch = folder.batch()?;
            batch.write_bytes("stabilize.json", to_json(&result)?)?;
            batch.commit()
        },
        &result,
        &present::of_stabilization(&result),
        terminal,
    )
}

pub(super) fn explain(flags: &Explain, common: &Common, terminal: &Terminal) -> Result<()> {
    let mut document = flags.plain.open()?;
    flags.score_flags.apply(&mut document)?;
    set_flag(&mut document, "rank_by", flags.rank_by.clone())?;
    set_flag(&mut document, "require", as_list(&flags.require))?;
    let setup = Setup::new(
        &document,
        &flags.output.models(false),
        common.instructions(),
    )?;
    for warning in setup.warnings.iter() {
        watch::warn(warning);
    }
    let subject = setup.subject(
        Sides {
            outputs: &flags.outputs,
            inputs: &flags.inputs,
        },
        flags.pairing.as_deref(),
    )?;
    let names = setup.goal.scorer.plant.names_of(&subject.structure);
    let is_reordered = |typed: &[String], listed: &[String]| {
        let typed = typed.iter().flat_map(|word| word.split(',')).map(str::trim);
        !typed
            .filter_map(|name| listed.iter().position(|other| other == name))
            .is_sorted()
    };
    if is_reordered(&flags.outputs, &names.outputs) || is_reordered(&flags.inputs, &names.inputs) {
        terminal.warn(&format!(
            "the controllers' channels are in model order, not as typed: from {} to {}; connect them by their names in controllers.mat",
            names.outputs.join(", "),
            names.inputs.join(", ")
        ));
    }
    let weights = weights(
        &setup,
        flags.performance_weight.as_deref(),
        &flags.uncertainty_weight,
    )?;

    let explanation = Explanation::new(
        &setup,
        &subject,
        &weights,
        flags.time_limit.unwrap_or(USUAL_RANK_TIME),
    )?;
    for warning in &explanation.warnings[setup.warnings.len()..] {
        watch::warn(warning);
    }

    let written = write_explanation(
        &explanation,
        &open_folder(&flags.output.out, terminal)?,
        &flags.output.export(),
    )?;
    terminal.show(&written, flags.all, &flags.output.out)
}
