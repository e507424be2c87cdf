//! `tune`: its flags, and its result as text.

use clap::Args;

use super::page::{Page, number};
use crate::cli::flags::{Common, Output, Plain, ScoreFlags};
use crate::cli::long_run::open_folder;
use crate::cli::print::print;
use crate::cli::terminal::Terminal;
use crate::command::{Tuned, default_subject};
use crate::control::pi::{Stability, TunedLoop, Tuning};
use crate::error::{Error, Result};
use crate::model::Sides;
use crate::number::{listed, readable};
use crate::observer::Observer;
use crate::publish::write_tuning;
use crate::run::RunOptions;
use crate::study::Setup;
use crate::watch;

#[derive(Args)]
pub(in crate::cli) struct Tune {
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

pub(in crate::cli) fn tune(flags: &Tune, common: &Common, terminal: &Terminal) -> Result<()> {
    let mut document = flags.plain.open()?;
    flags.score_flags.apply(&mut document)?;
    let setup = Setup::new(
        &document,
        &flags.output.models(false),
        common.instructions(),
    )?;
    let warnings = setup.warnings_apart_from_table();
    warnings.iter().for_each(|warning| watch::warn(warning));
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
        .for_each(|warning| watch::warn(warning));
    let written = write_tuning(
        &tuned,
        &open_folder(&flags.output.out, terminal)?,
        &flags.output.export(),
    )?;
    terminal.clear();
    if let Some(tuning) = tuned.tuning.as_ref().filter(|_| !terminal.quiet) {
        print(&text(tuning, tuned.failure.is_none()))?;
    }
    terminal.note(&format!(
        "wrote {} in {}",
        written.join(", "),
        flags.output.out.display()
    ));
    tuned
        .failure
        .map_or(Ok(()), |failure| Err(Error::Infeasible(failure.message)))
}

pub(crate) fn text(tuning: &Tuning, meets_limits: bool) -> String {
    let mut page = Page::default();
    let title = if meets_limits {
        "PI loops"
    } else {
        "The best PI loops found, outside the limits"
    };
    page.heading(format!(
        "{title}: gain (1 + 1/(integral_time s)), in the model's own units"
    ));
    let name = |own: &TunedLoop| format!("{} <- {}", own.output, own.input);
    let row = |own: &TunedLoop| {
        let phase = format!("{:.0}°", own.phase_margin).replace("inf°", "∞");
        vec![
            name(own),
            number(own.gain),
            number(own.integral_time),
            own.gain_range(),
            phase,
            own.in_manual.name().to_owned(),
        ]
    };
    page.table(
        &[
            "loop",
            "gain",
            "integral_time",
            "gain margin",
            "phase margin",
            "in manual",
        ],
        tuning.loops.iter().map(row),
    );
    for (own, gain) in tuning
        .loops
        .iter()
        .filter_map(|own| Some((own, own.integral_gain_alone()?)))
    {
        page.line(format!(
            "The loop on {} is purely integral in effect: {}/s.",
            own.output,
            number(gain)
        ));
    }
    page.heading(format!(
        "The plant is stable, with loop_time {}, peak {} (limit {}) and usage {} (limit {}).",
        readable(tuning.loop_time),
        readable(tuning.peak),
        readable(tuning.limits.peak),
        readable(tuning.usage),
        readable(tuning.limits.usage)
    ));
    if tuning
        .loops
        .iter()
        .all(|own| own.in_manual == Stability::Stable)
    {
        page.line("It stays stable when any one loop is put in manual.");
    }
    let outcomes = [
        (Stability::Unstable, "runs away"),
        (Stability::Drifts, "drifts"),
        (Stability::Unproven, "is not proven stable"),
    ];
    for (stability, outcome) in outcomes {
        let names: Vec<&str> = tuning
            .loops
            .iter()
            .filter(|own| own.in_manual == stability)
            .map(|own| own.output.as_str())
            .collect();
        if !names.is_empty() {
            page.line(format!(
                "It {outcome} with the loop on {} in manual.",
                listed(&names, "or")
            ));
        }
    }
    page.0
}
