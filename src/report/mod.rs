//! `report.html`: one page that needs no other file, and holds nothing that differs between equal runs.
//!
//! Everything outside `page`, `listing` and `chart` deals in plain text, and those three escape all that they are given.

mod advice;
mod chart;
mod explain;
mod listing;
mod page;
mod screen;
mod study;
mod sweep;
mod tuning;

use crate::command::{Explanation, Outcome, Recommendation, Tuned};
use crate::error::Result;
use crate::run::Store;
use crate::write::{Batch, RUN, Table};

const REPORT: &str = "report.html";

/// `tables` are those that the run exports.
pub(super) fn write_report(
    outcome: &Outcome,
    choice: Option<&Recommendation>,
    store: &Store,
    tables: &[Table],
    batch: &mut Batch,
) -> Result<()> {
    let page = match outcome {
        Outcome::Screen(screened) => screen::page(screened, choice, store)?,
        Outcome::Sweep(swept) => sweep::page(swept, choice, store, tables)?,
    };
    let input_hash = outcome.provenance().input_hash.as_str();
    batch.write_bytes(
        REPORT,
        page.finish(Some(input_hash).filter(|hash| !hash.is_empty())),
    )
}

pub(super) fn write_explanation_report(explanation: &Explanation, batch: &mut Batch) -> Result<()> {
    // The report of a screen or sweep belongs with its tables, and must not be lost.
    let name = if batch.destination(RUN).exists() {
        "explain.html"
    } else {
        REPORT
    };
    batch.write_bytes(name, explain::page(explanation).finish(None))
}

pub(super) fn write_tuning_report(tuned: &Tuned, batch: &mut Batch) -> Result<()> {
    batch.write_bytes("tune.html", tuning::page(tuned).finish(None))
}
