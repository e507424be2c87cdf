//! `tune` and its flags.

use clap::Args;

use super::flags::{Common, Output, Plain, ScoreFlags};
use super::long_run::open_folder;
use super::terminal::Terminal;
use crate::command::{Tuned, default_subject};
use crate::error::{Error, Result};
use crate::model::Sides;
use crate::publish::write_tuning;
use crate::run::RunOptions;
use crate::study::Setup;
use crate::watch;

#[derive(Args)]
pub(super) struct Tune {
    #[command(flatten)]
    plain: Plain,
    /// The loops' measurements: names or globs, separated by commas [default: all if the plant is square, else what screen recommends]
    #[arg(long, value_name = "NAMES", help_heading = "Structure")]
    outputs: Vec<String>,
    /// Their actuators
    #[arg(long, value_name = "NAMES", help_heading = "Structure")]
    inputs: Vec<String>,
    /// Your own loops, as in 'y1 <- u2; y2 <- u1' [default: the pairing that screen lists]
    #[arg(long, value_name = "LOOPS", help_heading = "Structure")]
    pairing: Option<String>,
    #[command(flatten)]
    score_flags: ScoreFlags,
    #[command(flatten)]
    output: Output,
}

pub(super) fn tune(flags: &Tune, common: &Common, terminal: &Terminal) -> Result<()> {
    let mut document = flags.plain.open()?;
    flags.score_flags.apply(&mut document)?;
    let setup = Setup::new(
        &document,
        &flags.output.models(false),
        common.instructions(),
    )?;
    let warnings = setup.warnings_apart_from_table();
    warnings.iter().for_each(watch::warn);
    let subject = if flags.outputs.is_empty() && flags.inputs.is_empty() && flags.pairing.is_none()
    {
        let run = RunOptions {
            instructions: common.instructions(),
            ..RunOptions::default()
        };
        default_subject(&document, &setup, &run)?
    } else {
        setup.subject(
            Sides {
                outputs: &flags.outputs,
                inputs: &flags.inputs,
            },
            flags.pairing.as_deref(),
        )?
    };
    let tuned = Tuned::new(&setup, &subject)?;
    tuned.warnings[warnings.len()..]
        .iter()
        .for_each(watch::warn);
    let written = write_tuning(
        &tuned,
        &open_folder(&flags.output.out, terminal)?,
        &flags.output.export(),
    )?;
    terminal.show(&written, false, &flags.output.out)?;
    tuned
        .failure
        .map_or(Ok(()), |failure| Err(Error::Infeasible(failure.message)))
}
