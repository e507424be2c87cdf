//! `run.json`: what was run, on what, and how far it got.

use std::path::Path;

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use serde_json::{Value, json};

use super::export::Export;
use super::folder::Folder;
use super::json::FORMAT_VERSION;
use crate::command::{Coverage, Outcome, Recommendation};
use crate::error::Result;
use crate::search::Shard;

pub(crate) const RUN: &str = "run.json";

/// What this process ran on. It never changes the tables.
pub(crate) struct Environment {
    pub threads: usize,
    pub simd: &'static str,
    /// Whether a merge will follow, as it may even for shard 1/1.
    pub is_shard: bool,
    /// Whether the run was told to stop before the search began, so that another just as short would get no further.
    pub is_stopped_in_preparation: bool,
}

pub(crate) fn describe_run(
    outcome: &Outcome,
    recommendation: Option<&Recommendation>,
    export: &Export,
    environment: &Environment,
    files: &[String],
) -> Result<String> {
    let provenance = outcome.provenance();
    let mut run = json!({
        "format_version": FORMAT_VERSION,
        "program_version": env!("CARGO_PKG_VERSION"),
        "source": provenance.source,
        "input_hash": provenance.input_hash,
        "shard": provenance.shard.to_string(),
        "complete": outcome.is_complete() && outcome.failed() == 0,
        "structures_failed": outcome.failed(),
        "stopped_in_preparation": environment.is_stopped_in_preparation,
    });
    let details = match outcome {
        Outcome::Screen(screened) => {
            let column = screened.layout.ranking_column()?;
            let coverage = &screened.coverage;
            let size = |coverage: &Coverage| {
                json!({
                    "size": coverage.size.to_string(),
                    "search": coverage.method,
                    "complete": coverage.is_proven(),
                    "structures": count(&coverage.structures()),
                    "structures_exact": coverage.structures().to_string(),
                    "structures_covered": count(&coverage.settled()),
                    "share_settled": coverage.share(),
                    "structures_scored": coverage.tally.scored,
                    "structures_failed": coverage.failures.count(),
                    "nodes": coverage.tally.nodes,
                    "best": coverage.best.as_ref().map(|best| column.score(best.key)),
                    "best_possible": coverage.best_possible.map(|key| column.score(key)),
                    "proven_up_to": coverage.proven_up_to.map(|key| column.score(key)),
                    "seconds": coverage.seconds,
                })
            };
            json!({
                "command": "screen",
                "structures": count(&coverage.iter().map(Coverage::structures).sum()),
                "structures_covered": count(&coverage.iter().map(Coverage::settled).sum()),
                "structures_scored": coverage.iter().map(|coverage| coverage.tally.scored).sum::<u64>(),
                "sizes": coverage.iter().map(size).collect::<Vec<_>>(),
                "poles_to_move": screened.plant_summary.to_move.iter().map(|pole| pole.pole).collect::<Vec<_>>(),
                "marginal_poles": screened.plant_summary.marginal_poles,
            })
        }
        Outcome::Sweep(swept) => json!({
            "command": "sweep",
            "cases": swept.cases,
            "cases_done": swept.ledger.cases.len(),
            "cases_failed": swept.ledger.cases.len() - swept.ledger.successes().count(),
            "structures_covered": swept.ledger.structures,
            "structures_scored": swept.ledger.tally.scored,
        }),
    };
    let rest = json!({
        "recommendation": recommendation.filter(|_| outcome.is_whole()).map(recommended),
        "provisional": recommendation.filter(|_| !outcome.is_complete()).map(recommended),
        "reduction": provenance.resolved()["reduction"],
        "warnings": provenance.warnings,
        "timings": provenance.timings.iter().map(|(stage, seconds)| (stage.clone(), json!(seconds))).collect::<serde_json::Map<_, _>>(),
        "threads": environment.threads,
        "simd": environment.simd,
        "export": export_settings(export),
        "files": files,
        "settings": provenance.resolved(),
    });
    for (key, value) in [details, rest]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
    {
        run[key] = value.clone();
    }
    Ok(format!("{run:#}\n"))
}

fn recommended(choice: &Recommendation) -> Value {
    json!({
        "size": choice.structure.size().to_string(),
        "rank": choice.rank,
        "outputs": choice.names.outputs.join("; "),
        "inputs": choice.names.inputs.join("; "),
        "pairing": choice.pairing,
        "flaws": choice.flaws.names(),
        "reasons": choice.reasons().collect::<Vec<_>>(),
    })
}

/// Exact up to 64 bits, and rounded beyond.
fn count(count: &BigUint) -> Value {
    count
        .to_u64()
        .map_or_else(|| count.to_f64().into(), Value::from)
}

fn export_settings(export: &Export) -> Value {
    let formats: Vec<String> = export
        .formats
        .iter()
        .map(|format| format!("{format:?}").to_lowercase())
        .collect();
    json!({"formats": formats, "delimiter": char::from(export.delimiter), "decimal_comma": export.decimal_comma})
}

fn read(folder: &Path) -> Value {
    std::fs::read(folder.join(RUN))
        .ok()
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .unwrap_or_default()
}

/// The files that the last run here wrote.
pub(crate) fn earlier_files(folder: &Path) -> Vec<String> {
    serde_json::from_value(read(folder)["files"].take()).unwrap_or_default()
}

/// Whether the folder holds the complete results of this very run.
pub(crate) fn is_already_written(
    folder: &Path,
    command: &str,
    input_hash: &str,
    shard: Shard,
    export: &Export,
) -> bool {
    let run = read(folder);
    let is_same = run["command"] == command
        && run["input_hash"] == input_hash
        && run["shard"] == shard.to_string();
    is_same
        && run["complete"] == true
        && run["export"] == export_settings(export)
        && earlier_files(folder)
            .iter()
            .all(|name| folder.join(name).is_file())
}

/// For a run that has no tables to write. Those of a finished run in the folder keep their account.
pub(crate) fn mark_as_stopped_in_preparation(folder: &Folder) -> Result<()> {
    let mut run = match read(&folder.path) {
        run if run["complete"] == true => return Ok(()),
        run if run.is_object() => run,
        _ => json!({
            "format_version": FORMAT_VERSION,
            "program_version": env!("CARGO_PKG_VERSION"),
            "complete": false,
            "recommendation": null,
            "files": [],
        }),
    };
    run["stopped_in_preparation"] = true.into();
    let mut batch = folder.batch()?;
    batch.write_bytes(RUN, format!("{run:#}\n"))?;
    batch.commit().map(drop)
}
