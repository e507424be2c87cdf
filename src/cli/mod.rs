//! Flags, progress bars, messages and exit codes.

mod describe;
mod flags;
mod help;
mod init;
mod long_run;
mod print;
mod slurm;
mod terminal;
mod tune;
mod unfinished;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::study::Spec;
use crate::watch;
use flags::{Common, LongRun, Output, Source};
use terminal::Terminal;

/// Ranks the measurements, actuators and pairings of a linear plant.
#[derive(Parser)]
#[command(name = "polevec", version, after_help = help::MAIN)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Rank input/output subsets and their pairings
    #[command(after_help = help::SCREEN)]
    Screen(Job),
    /// Show the plant as read: variables, poles, pole vectors, zeros, RGA and the size of the search
    #[command(after_help = help::INSPECT)]
    Inspect(describe::Survey),
    /// Analyse one structure in depth, and design the controllers that reach its bounds
    #[command(after_help = help::EXPLAIN)]
    Explain(describe::Explain),
    /// Close one loop at a time, guided by pole vectors
    #[command(after_help = help::STABILIZE)]
    Stabilize(describe::Survey),
    /// Tune P, PI or PID controllers for the loops of one structure, for every case at once
    #[command(after_help = help::TUNE)]
    Tune(tune::Tune),
    /// Judge the study's [[loops]] as they are: margins, upsets, and what retuning would gain
    #[command(after_help = help::AUDIT)]
    Audit(tune::Audit),
    /// Screen every case of a design of experiments, and rank across the cases
    #[command(after_help = help::SWEEP)]
    Sweep(Job),
    /// Join the results of shards
    #[command(after_help = help::MERGE)]
    Merge {
        /// The --out folder of each shard
        #[arg(required = true, value_name = "DIR")]
        folders: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        long_run: LongRun,
    },
    /// Write a commented starter study for a model, or a bundled example
    #[command(after_help = help::INIT)]
    Init(init::Flags),
    /// Print the JSON Schema of the study file, for editors
    #[command(after_help = help::SCHEMA)]
    Schema,
    /// Print a completion script for a shell
    #[command(after_help = help::COMPLETIONS)]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    /// That of a run. The scripts for Slurm only pass theirs on.
    fn time_limit(&self) -> Option<Duration> {
        match self {
            Self::Screen(job) | Self::Sweep(job) if job.split.slurm.is_none() => {
                job.long_run.time_limit
            }
            Self::Merge { long_run, .. } => long_run.time_limit,
            _ => None,
        }
    }
}

#[derive(clap::Args)]
struct Job {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    long_run: LongRun,
    #[command(flatten)]
    split: flags::Split,
}

/// How a command that did not fail ended.
#[derive(PartialEq)]
enum Ending {
    Done,
    StoppedEarly,
}

/// Runs the `polevec` command with the process's arguments.
pub fn main() -> ExitCode {
    main_with(None, std::env::args_os().collect()).into()
}

/// The same with other `words`, of which the first is its name. Another process starts it as `launcher`, if this one is
/// not the program itself.
pub fn main_with(launcher: Option<PathBuf>, words: Vec<OsString>) -> u8 {
    let arguments = Arguments::parse_from(&words);
    crate::error::silence_contained_panics();
    let terminal = Terminal::new(arguments.common.quiet);
    let threads = arguments.common.threads.map_or(0, usize::from);
    let ending = match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => {
            let deadline = arguments
                .command
                .time_limit()
                .map(|limit| terminal.begun + limit);
            let command = || run(&arguments, (launcher, &words), &terminal);
            pool.install(|| watch::observed(&terminal, deadline, command))
        }
        Err(cause) => Err(Error::System(format!(
            "cannot start the threads: {cause}; lower --threads"
        ))),
    };
    terminal.clear();
    match ending {
        Ok(Ending::Done) => 0,
        Ok(Ending::StoppedEarly) => 4,
        Err(error) => {
            terminal.error(&error);
            match error {
                Error::System(_) | Error::Numerical(_) => 1,
                Error::Input(_) | Error::Setting { .. } => 2,
                Error::Infeasible(_) => 3,
                Error::Interrupted => 4,
            }
        }
    }
}

fn run(
    Arguments { command, common }: &Arguments,
    invocation: slurm::Invocation,
    terminal: &Terminal,
) -> Result<Ending> {
    if matches!(
        command,
        Command::Screen(_) | Command::Sweep(_) | Command::Merge { .. }
    ) {
        terminal.catch_signals()?;
    }
    match command {
        Command::Screen(job) | Command::Sweep(job) if job.split.slurm.is_some() => {
            slurm::write_scripts(
                job,
                matches!(command, Command::Sweep(_)),
                common,
                invocation,
                terminal,
            )?;
        }
        Command::Screen(job) => {
            return long_run::noting_an_early_stop(&job.output, || {
                long_run::run_screen(job, common, terminal)
            });
        }
        Command::Sweep(job) => {
            return long_run::noting_an_early_stop(&job.output, || {
                long_run::run_sweep(job, common, terminal)
            });
        }
        Command::Merge {
            folders,
            output,
            long_run,
        } => {
            return long_run::noting_an_early_stop(output, || {
                long_run::run_merge(folders, output, long_run, common, terminal)
            });
        }
        Command::Inspect(flags) => describe::inspect(flags, terminal)?,
        Command::Explain(flags) => describe::explain(flags, common, terminal)?,
        Command::Stabilize(flags) => describe::stabilize(flags, common, terminal)?,
        Command::Tune(flags) => tune::tune(flags, common, terminal)?,
        Command::Audit(flags) => tune::audit(flags, terminal)?,
        Command::Init(flags) => init::run(flags, terminal)?,
        Command::Schema => {
            print::print(&format!("{:#}\n", schemars::schema_for!(Spec).as_value()))?
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "polevec", &mut script);
            print::print(&String::from_utf8_lossy(&script))?;
        }
    }
    Ok(Ending::Done)
}
