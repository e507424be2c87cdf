//! Every file of a command, written together.

use crate::command::{
    Explanation, Inspection, LoopReport, Outcome, Purpose, Recommendation, SHARD, Summary,
};
use crate::error::{Error, Result};
use crate::present::{self, Document};
use crate::run::Store;
use crate::write::{
    Batch, Environment, Export, Folder, RUN, Table, alternative_blocks, controllers_file,
    describe_run, earlier_files, explanation_tables, formulas_block, loop_tables, loops_block,
    loops_json, screen_tables, summary_tables, sweep_tables, to_json,
};

const REPORT: &str = "report.html";

/// What a command has written.
pub(crate) struct Published {
    pub document: Document,
    pub files: Vec<String>,
    /// Those from the last run here that this one did not replace.
    pub stale: Vec<String>,
}

fn commit(mut batch: Batch, page: &str, document: Document) -> Result<Published> {
    batch.write_bytes(page, document.html())?;
    Ok(Published {
        document,
        files: batch.commit()?,
        stale: Vec::new(),
    })
}

pub(crate) fn outcome_tables<'a>(
    outcome: &'a Outcome,
    summary: &'a Summary,
    store: &'a Store,
) -> Result<Vec<Table<'a>>> {
    let mut tables = match outcome {
        Outcome::Screen(screened) => screen_tables(screened, store)?,
        Outcome::Sweep(swept) => sweep_tables(swept, store),
    };
    tables.extend(summary_tables(outcome, summary));
    Ok(tables)
}

pub(crate) fn write_outcome(
    outcome: &Outcome,
    recommendation: Option<&Recommendation>,
    store: &Store,
    folder: &Folder,
    export: &Export,
    environment: &Environment,
) -> Result<Published> {
    let mut batch = folder.batch()?;
    let summary = Summary::of(outcome, store)?;
    let tables = outcome_tables(outcome, &summary, store)?;
    export.write(&tables, "results", &mut batch)?;
    let document = present::of_outcome(outcome, recommendation, &summary, store, &tables)?;
    batch.write_bytes(REPORT, document.html())?;
    if environment.is_shard && outcome.is_complete() {
        batch.write(SHARD, |draft| outcome.write_shard(store, &mut draft.out))?;
    }
    let run = describe_run(outcome, recommendation, export, environment, &batch.names)?;
    batch.write_bytes(RUN, run)?;

    let mut stale = earlier_files(&folder.path);
    let written = batch.commit()?;
    // An earlier run's shard must never be merged as this one's.
    let shard = folder.path.join(SHARD);
    if stale.iter().any(|name| name == SHARD)
        && !written.iter().any(|name| name == SHARD)
        && shard.exists()
    {
        std::fs::rename(&shard, shard.with_extension("old"))
            .map_err(|cause| Error::writing(&shard, cause))?;
    }
    stale.retain(|name| !written.contains(name) && folder.path.join(name).exists());
    Ok(Published {
        document,
        files: written,
        stale,
    })
}

/// The formulas are written only for a transfer matrix.
pub(crate) fn write_inspection(inspection: &Inspection, folder: &Folder) -> Result<Published> {
    let mut batch = folder.batch()?;
    batch.write_bytes("inspect.json", to_json(inspection)?)?;
    if let Some(formulas) = formulas_block(&inspection.read.model) {
        batch.write_bytes("formulas.toml", formulas)?;
    }
    commit(
        batch,
        "inspect.html",
        present::of_inspection(inspection).titled("The plant as it was read"),
    )
}

/// All files are written even if empty, so none is left over from another structure.
pub(crate) fn write_explanation(
    explanation: &Explanation,
    folder: &Folder,
    export: &Export,
) -> Result<Published> {
    let mut batch = folder.batch()?;
    batch.write_bytes("explain.json", to_json(explanation)?)?;
    batch.write_bytes("controllers.mat", controllers_file(explanation))?;
    export.write(&explanation_tables(explanation), "explain", &mut batch)?;
    // The report of a screen or sweep belongs with its tables, and must not be lost.
    let page = if batch.destination(RUN).exists() {
        "explain.html"
    } else {
        REPORT
    };
    commit(batch, page, present::of_explanation(explanation))
}

/// As above, all are written even if no tuning was found.
pub(crate) fn write_loops(
    report: &LoopReport,
    folder: &Folder,
    export: &Export,
) -> Result<Published> {
    let (mut batch, name) = (folder.batch()?, report.purpose.name());
    batch.write_bytes(&format!("{name}.json"), loops_json(report)?)?;
    if report.purpose == Purpose::Tune {
        batch.write_bytes("loops.toml", loops_block(report))?;
    } else {
        for (file, text) in ["retuned.toml", "re-paired.toml"]
            .into_iter()
            .zip(alternative_blocks(report))
        {
            batch.write_bytes(file, text)?;
        }
    }
    export.write(&loop_tables(report), name, &mut batch)?;
    commit(batch, &format!("{name}.html"), present::of_loops(report))
}
