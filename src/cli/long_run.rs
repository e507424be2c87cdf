//! `screen`, `sweep` and `merge`: lock the folder, run, write, report.

use std::path::PathBuf;

use super::flags::{Common, LongRun, Output};
use super::terminal::Terminal;
use super::{Ending, Job, unfinished};
use crate::command::{Outcome, Plan, Recommendation, SHARD, merge, screen, sweep};
use crate::error::{Error, Result};
use crate::observer::Observer;
use crate::publish::{Published, write_outcome};
use crate::run::{Checkpoint, RunOptions, Store, input_hash};
use crate::search::Shard;
use crate::study::Setup;
use crate::watch;
use crate::write::{
    Environment, Export, Folder, is_already_written, mark_as_stopped_in_preparation,
};

/// If the run is abandoned before it has results to write, `run.json` says so, for a script that would start it again.
pub(super) fn noting_an_early_stop(
    output: &Output,
    run: impl FnOnce() -> Result<Ending>,
) -> Result<Ending> {
    watch::attempt(run).unwrap_or_else(|| {
        mark_as_stopped_in_preparation(&Folder::open(&output.out)?)?;
        Err(Error::Interrupted)
    })
}

pub(super) fn run_screen(job: &Job, common: &Common, terminal: &Terminal) -> Result<Ending> {
    let document = job.source.open()?;
    let setup = Setup::new(
        &document,
        &job.output.models(job.split.shard.is_some()).for_tables(),
        common.instructions(),
    )?;
    if setup.spec.sweep.is_some() {
        terminal.note("this study has a [sweep], which `polevec sweep` runs; `screen` takes the study's own values");
    }
    let preparation = terminal.begun.elapsed().as_secs_f64();
    let input_hash = input_hash(&setup.spec, &document.base, [])?;
    let harness = Harness::open(
        &job.output,
        &job.long_run,
        job.split.shard,
        common,
        terminal,
    )?;
    if harness.has_results("screen", &input_hash) {
        return Ok(Ending::Done);
    }
    let provisional =
        |screened, store: &Store| harness.write_provisional(Outcome::Screen(screened), store);
    let (mut screened, store) = screen(
        &document,
        setup,
        input_hash,
        &harness.run(),
        Some(&provisional),
    )?;
    screened
        .provenance
        .timings
        .insert(0, ("prepare".into(), preparation));
    harness.finish(Outcome::Screen(screened), &store)
}

pub(super) fn run_sweep(job: &Job, common: &Common, terminal: &Terminal) -> Result<Ending> {
    let document = job.source.open()?;
    let plan = Plan::new(
        &document,
        job.output.models(job.split.shard.is_some()).for_tables(),
        common.instructions(),
    )?;
    let harness = Harness::open(
        &job.output,
        &job.long_run,
        job.split.shard,
        common,
        terminal,
    )?;
    if harness.has_results("sweep", &plan.input_hash) {
        return Ok(Ending::Done);
    }
    let provisional =
        |swept, store: &Store| harness.write_provisional(Outcome::Sweep(swept), store);
    let (swept, store) = sweep(&document, &plan, &harness.run(), Some(&provisional))?;
    harness.finish(Outcome::Sweep(swept), &store)
}

pub(super) fn run_merge(
    folders: &[PathBuf],
    output: &Output,
    long_run: &LongRun,
    common: &Common,
    terminal: &Terminal,
) -> Result<Ending> {
    let out = output.out.canonicalize().ok();
    if let Some(folder) = folders
        .iter()
        .find(|folder| out.is_some() && folder.canonicalize().ok() == out)
    {
        return Err(Error::input(format!(
            "{}: this is both a shard and --out; merge into a folder of its own",
            folder.display()
        )));
    }
    let (mut outcome, store) = merge(folders)?;
    let harness = Harness::open(output, long_run, None, common, terminal)?;
    match &mut outcome {
        Outcome::Screen(screened) => screened.provenance.warnings.iter().for_each(watch::warn),
        Outcome::Sweep(swept) => swept.rank_across_cases(&store, &harness.run())?,
    }
    harness.finish(outcome, &store)
}

/// Locks a results folder, with a warning where that cannot be done.
pub(super) fn open_folder(path: &std::path::Path, terminal: &Terminal) -> Result<Folder> {
    let folder = Folder::open(path)?;
    if !folder.is_locked {
        terminal.warn(&format!(
            "{} is on a file system without locks; make sure that no other run writes there",
            path.display()
        ));
    }
    Ok(folder)
}

struct Harness<'a> {
    folder: Folder,
    export: Export,
    checkpoint: Checkpoint,
    shard: Option<Shard>,
    common: &'a Common,
    terminal: &'a Terminal,
    /// Whether the time was up before the search could begin.
    is_late: bool,
}

impl<'a> Harness<'a> {
    fn open(
        output: &Output,
        long_run: &LongRun,
        shard: Option<Shard>,
        common: &'a Common,
        terminal: &'a Terminal,
    ) -> Result<Self> {
        let checkpoint = Checkpoint {
            folder: output.out.clone(),
            interval: long_run.checkpoint_every,
            resume: long_run.resume,
        };
        Ok(Self {
            is_late: watch::should_stop(),
            folder: open_folder(&output.out, terminal)?,
            export: output.export(),
            checkpoint,
            shard,
            common,
            terminal,
        })
    }

    fn run(&self) -> RunOptions<'_> {
        RunOptions {
            shard: self.shard.unwrap_or(Shard::WHOLE),
            instructions: self.common.instructions(),
            checkpoint: Some(&self.checkpoint),
        }
    }

    /// Whether `--resume` finds nothing left to do.
    fn has_results(&self, command: &str, input_hash: &str) -> bool {
        let (folder, shard) = (&self.folder.path, self.run().shard);
        let lacks_shard = self.shard.is_some() && !folder.join(SHARD).exists();
        let is_over = self.checkpoint.resume && !self.checkpoint.is_resuming() && !lacks_shard;
        let has_results =
            is_over && is_already_written(folder, command, input_hash, shard, &self.export);
        if has_results {
            self.terminal.note(&format!(
                "the results in {} are complete already",
                folder.display()
            ));
        }
        has_results
    }

    fn write(&self, outcome: &mut Outcome, store: &Store) -> Result<Published> {
        let total = ("total".into(), self.terminal.begun.elapsed().as_secs_f64());
        outcome.provenance_mut().timings.push(total);
        let environment = Environment {
            threads: rayon::current_num_threads(),
            simd: self.common.instructions().name(),
            is_shard: self.shard.is_some(),
            is_stopped_in_preparation: self.is_late
                && !outcome.is_complete()
                && outcome.provenance().resolved()["reduction"].is_null(),
        };
        let recommendation = Recommendation::of(outcome, store)?;
        write_outcome(
            outcome,
            recommendation.as_ref(),
            store,
            &self.folder,
            &self.export,
            &environment,
        )
    }

    /// The files of a run that stopped now, while it goes on.
    fn write_provisional(&self, mut outcome: Outcome, store: &Store) -> Result<()> {
        outcome.limit_proofs(store)?;
        self.write(&mut outcome, store)?;
        let heading = format!(
            "wrote provisional results in {}",
            self.folder.path.display()
        );
        self.terminal
            .note(&unfinished::account(&heading, &outcome)?);
        Ok(())
    }

    fn finish(&self, mut outcome: Outcome, store: &Store) -> Result<Ending> {
        let terminal = self.terminal;
        let reviewed = outcome.review(store, self.shard.is_some());
        if matches!(
            reviewed,
            Err(Error::Infeasible(_) | Error::Numerical(_) | Error::Input(_))
        ) {
            self.checkpoint.discard();
        }
        reviewed?;
        terminal.show(&self.write(&mut outcome, store)?, false, &self.folder.path)?;
        if outcome.is_complete() {
            self.checkpoint.discard();
            return Ok(Ending::Done);
        }
        if self.is_late {
            let is_kept = !outcome.provenance().resolved()["reduction"].is_null();
            let rest = if is_kept {
                "but the reduced model is kept for --resume"
            } else {
                "and the preparation is not kept; allow more time"
            };
            terminal.warn(&format!("the preparation used up the time, {rest}"));
        }
        terminal.say(&unfinished::account(
            "stopped early; go on with --resume",
            &outcome,
        )?);
        Ok(Ending::StoppedEarly)
    }
}
