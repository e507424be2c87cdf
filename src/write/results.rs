//! Every file of a screen or a sweep, written together.

use super::run_json::{self, RUN};
use super::{Environment, Export, Folder, html, screen_tables, sweep_tables};
use crate::study::{Outcome, SHARD, Store};
use crate::{Error, Result};

/// Returns the names of the files written, and of those from the last run here that this one did not replace.
pub(crate) fn write_outcome(
    outcome: &Outcome,
    store: &Store,
    folder: &Folder,
    export: &Export,
    environment: &Environment,
) -> Result<(Vec<String>, Vec<String>)> {
    let mut batch = folder.batch()?;
    let tables = match outcome {
        Outcome::Screen(screened) => screen_tables::tables(screened, store)?,
        Outcome::Sweep(swept) => sweep_tables::tables(swept, store)?,
    };
    export.write(&tables, "results", &mut batch)?;
    html::write_outcome(outcome, store, &tables, &mut batch)?;
    if environment.is_shard && outcome.is_complete() {
        batch.write(SHARD, |draft| outcome.write_shard(store, &mut draft.out))?;
    }
    let run = run_json::describe(outcome, export, environment, &batch.names)?;
    batch.write_bytes(RUN, run)?;

    let mut stale = run_json::earlier_files(&folder.path);
    let written = batch.commit()?;
    // An earlier run's shard must never be merged as this one's.
    let shard = folder.path.join(SHARD);
    if stale.iter().any(|name| name == SHARD) && !written.iter().any(|name| name == SHARD) && shard.exists() {
        std::fs::rename(&shard, shard.with_extension("old")).map_err(|cause| Error::writing(&shard, cause))?;
    }
    stale.retain(|name| !written.contains(name) && folder.path.join(name).exists());
    Ok((written, stale))
}
