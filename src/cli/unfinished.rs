//! The account of a run that has not ended.

use crate::command::Outcome;
use crate::error::Result;
use crate::number::percent;

/// How much is settled, and how far the best could still improve.
pub(super) fn account(heading: &str, outcome: &Outcome) -> Result<String> {
    let mut lines = vec![heading.to_owned()];
    match outcome {
        Outcome::Screen(screened) => {
            let column = screened.layout.ranking_column()?;
            lines.extend(
                screened.coverage.iter().map(|coverage| {
                    format!("size {}: {}", coverage.size, coverage.standing(column))
                }),
            );
        }
        Outcome::Sweep(swept) => {
            let done = swept.ledger.cases.len();
            let own = (0..swept.cases)
                .filter(|&case| swept.provenance.shard.owns(case))
                .count();
            lines.push(format!(
                "{done} of {own} cases are settled ({}), and their rows are final",
                percent(done as f64 / own as f64)
            ));
            lines.push(
                "the robust ranking is left empty until it is proven, since any case could still change it".into(),
            );
        }
    }
    Ok(lines.join("\n  "))
}
