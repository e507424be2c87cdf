//! What each command says to people. It builds one [`Document`], which `text` and `html` draw.

mod advice;
mod chart;
mod document;
mod explain;
mod html;
mod html_table;
mod inspection;
mod listing;
mod loops;
mod markup;
mod reading;
mod screen;
mod sites;
mod stabilization;
mod study;
mod sweep;
mod text;
mod variables;
mod words;

pub(crate) use document::Document;
pub(crate) use explain::document as of_explanation;
pub(crate) use inspection::document as of_inspection;
pub(crate) use loops::document as of_loops;
pub(crate) use stabilization::document as of_stabilization;
pub(crate) use text::printable;

use crate::command::{Outcome, Recommendation, Summary};
use crate::error::Result;
use crate::run::Store;
use crate::write::Table;

/// `tables` are those that the run exports.
pub(crate) fn of_outcome(
    outcome: &Outcome,
    choice: Option<&Recommendation>,
    summary: &Summary,
    store: &Store,
    tables: &[Table],
) -> Result<Document> {
    let mut document = match outcome {
        Outcome::Screen(screened) => screen::document(screened, choice, summary, store)?,
        Outcome::Sweep(swept) => sweep::document(swept, choice, summary, store, tables)?,
    };
    document
        .input_hash
        .clone_from(&outcome.provenance().input_hash);
    Ok(document)
}
