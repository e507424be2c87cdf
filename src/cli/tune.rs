//! `tune` and `audit`, and their flags.

use clap::Args;

use super::flags::{Common, Output, Plain, ScoreFlags};
use super::long_run::open_folder;
use super::terminal::Terminal;
use crate::command::{self, LoopReport, Named, Scope};
use crate::error::{Error, Result};
use crate::model::Sides;
use crate::publish::write_loops;
use crate::run::RunOptions;
use crate::study::Document;
use crate::watch;

/// What both commands take.
#[derive(Args)]
struct Shared {
    #[command(flatten)]
    plain: Plain,
    /// Take the study's own values, and not every case of its [sweep]
    #[arg(long, help_heading = "Study")]
    nominal: bool,
    #[command(flatten)]
    score_flags: ScoreFlags,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub(super) struct Tune {
    /// The loops' measurements: names or globs, separated by commas [default: all if the plant is square, else what screen or sweep recommends]
    #[arg(long, value_name = "NAMES", help_heading = "Structure")]
    outputs: Vec<String>,
    /// Their actuators
    #[arg(long, value_name = "NAMES", help_heading = "Structure")]
    inputs: Vec<String>,
    /// Your own loops, as in 'y1 <- u2; y2 <- u1' [default: the pairing that screen or sweep lists]
    #[arg(long, value_name = "LOOPS", help_heading = "Structure")]
    pairing: Option<String>,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Args)]
pub(super) struct Audit {
    /// Also retune the loops, and try another pairing [default: for up to 6 loops and 100 cases]
    #[arg(long, help_heading = "Comparison")]
    compare: bool,
    /// Only judge the loops as they are
    #[arg(long, conflicts_with = "compare", help_heading = "Comparison")]
    no_compare: bool,
    #[command(flatten)]
    shared: Shared,
}

impl Shared {
    fn open(&self) -> Result<(Document, Scope)> {
        let mut document = self.plain.open()?;
        self.score_flags.apply(&mut document)?;
        Ok((
            document,
            if self.nominal {
                Scope::Nominal
            } else {
                Scope::EveryCase
            },
        ))
    }

    fn finish(&self, report: LoopReport, terminal: &Terminal) -> Result<()> {
        report.warnings.iter().for_each(watch::warn);
        let Output { out, .. } = &self.output;
        let written = write_loops(&report, &open_folder(out, terminal)?, &self.output.export())?;
        terminal.show(&written, false, out)?;
        report
            .failure
            .map_or(Ok(()), |failure| Err(Error::Infeasible(failure.message)))
    }
}

pub(super) fn tune(flags: &Tune, common: &Common, terminal: &Terminal) -> Result<()> {
    let (document, scope) = flags.shared.open()?;
    let named = Named {
        variables: Sides {
            outputs: &flags.outputs,
            inputs: &flags.inputs,
        },
        pairing: flags.pairing.as_deref(),
    };
    let run = RunOptions {
        instructions: common.instructions(),
        ..RunOptions::default()
    };
    let report = command::tune(
        &document,
        &flags.shared.output.models(false),
        named,
        scope,
        &run,
    )?;
    flags.shared.finish(report, terminal)
}

pub(super) fn audit(flags: &Audit, terminal: &Terminal) -> Result<()> {
    let (document, scope) = flags.shared.open()?;
    let compare = (flags.compare || flags.no_compare).then_some(flags.compare);
    let report = command::audit(
        &document,
        &flags.shared.output.models(false),
        scope,
        compare,
    )?;
    flags.shared.finish(report, terminal)
}
