//! `--slurm N`: this very command line, as a job array.

use std::ffi::OsString;
use std::path::PathBuf;

use super::Job;
use super::flags::Common;
use super::long_run::open_folder;
use super::print::print;
use super::terminal::Terminal;
use crate::command::Plan;
use crate::error::{Error, Result};
use crate::observer::Observer;
use crate::study::Setup;
use crate::watch;
use crate::write::SlurmJob;

/// Slurm's default. A task's number must be below it.
const MAX_ARRAY_SIZE: usize = 1001;

/// What starts the command, unless that is this process's own program, and the words that it was given.
pub(super) type Invocation<'a> = (Option<PathBuf>, &'a [OsString]);

pub(super) fn write_scripts(
    job: &Job,
    is_sweep: bool,
    common: &Common,
    (launcher, words): Invocation,
    terminal: &Terminal,
) -> Result<()> {
    // A mistake in the study should show now, not after a wait in the queue.
    let document = job.source.open()?;
    if is_sweep {
        Plan::new(
            &document,
            job.output.models(false).for_tables(),
            common.instructions(),
        )?
        .check_cases()?;
    } else {
        let setup = Setup::new(
            &document,
            &job.output.models(false).for_tables(),
            common.instructions(),
        )?;
        for warning in setup.warnings.iter() {
            watch::warn(warning);
        }
        setup.check_sizes()?;
    }
    let shards = job.split.slurm.map_or(1, usize::from);
    if shards >= MAX_ARRAY_SIZE {
        terminal.warn(&format!(
            "Slurm refuses an array of {shards} tasks unless your site has raised MaxArraySize from its default of \
             {MAX_ARRAY_SIZE}; check `scontrol show config`, or use --slurm {}",
            MAX_ARRAY_SIZE - 1
        ));
    }
    let not_text = || {
        Error::input(
            "--slurm needs a command line that is valid UTF-8; rename the files that it names",
        )
    };
    let words: Vec<&str> = words
        .iter()
        .skip(1)
        .map(|word| word.to_str().ok_or_else(not_text))
        .collect::<Result<_>>()?;
    let (_, words) = partition(&words, &["--slurm", "--out", "--threads"], &["--resume"]);
    let (for_merge, for_shards) =
        partition(&words, &["--format", "--delimiter"], &["--decimal-comma"]);
    let owned = |words: &[&str]| {
        words
            .iter()
            .map(|word| (*word).to_owned())
            .collect::<Vec<_>>()
    };

    let lost = |cause| {
        Error::System(format!(
            "cannot find this program or the working folder: {cause}"
        ))
    };
    let slurm = SlurmJob {
        program: &launcher
            .map_or_else(std::env::current_exe, std::path::absolute)
            .map_err(lost)?,
        working_folder: &std::env::current_dir().map_err(lost)?,
        shard_arguments: &owned(&for_shards),
        merge_arguments: &owned(&[&["merge"], &for_merge[..]].concat()),
        shards,
        cpus: common.threads.map_or(1, usize::from),
    };
    let line = slurm.write(&open_folder(&job.output.out, terminal)?)?;
    terminal.note(&format!(
        "wrote the scripts in {}; submit them with:",
        job.output.out.display()
    ));
    print(&format!("{line}\n"))
}

/// The words that belong to these flags, and the others.
fn partition<'a>(
    words: &[&'a str],
    with_value: &[&str],
    switches: &[&str],
) -> (Vec<&'a str>, Vec<&'a str>) {
    let mut is_value = false;
    words.iter().copied().partition(|word| {
        let name = word.split_once('=').map_or(*word, |(name, _)| name);
        let belongs = is_value || with_value.contains(&name) || switches.contains(word);
        is_value = !is_value && with_value.contains(word);
        belongs
    })
}
