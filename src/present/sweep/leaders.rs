//! The few rows of each size, and what the factors do, that end a sweep on the terminal.

use super::analysis::changes_of_winner;
use crate::command::{Effect, Interaction, Standing, Summary, Swept};
use crate::error::Result;
use crate::model::{Side, Size};
use crate::number::listed;
use crate::present::document::Document;
use crate::present::listing::{SHOWN, is_shown};
use crate::present::words::labelled;
use crate::score::Value;

pub(super) fn write(
    document: &mut Document,
    swept: &Swept,
    summary: &Summary,
    size: Option<Size>,
) -> Result<()> {
    let Some(robust) = &swept.robust else {
        return Ok(());
    };
    let (layout, ranking) = (&robust.layout, robust.layout.ranking()?);
    let names = listed(&Vec::from_iter(layout.ranking_names()), "and");
    let mut headings = ["rank", "worst", "in case", "wins"]
        .map(str::to_owned)
        .to_vec();
    headings.extend(
        ranking[1..]
            .iter()
            .map(|column| format!("worst {}", column.name)),
    );
    headings.extend(["outputs", "inputs"].map(str::to_owned));
    let row = |(rank, standing): (usize, &Standing)| {
        let scores = ranking.iter().zip(standing.worst.keys());
        let mut cells = labelled(
            &rank.to_string(),
            scores.map(|(column, key)| column.score(key)),
        );
        cells.splice(
            2..2,
            [standing.worst_case + 1, standing.wins].map(|count| count.to_string().into()),
        );
        cells.extend(Side::BOTH.map(|side| layout.joined(&standing.worst.structure, side).into()));
        cells
    };
    for (size, table) in layout
        .sizes
        .iter()
        .zip(&robust.tables)
        .filter(|(_, table)| !table.is_empty())
    {
        let (front, extent) = if layout.is_front() {
            (table.len(), format!("{} on the front of the", table.len()))
        } else {
            (0, "best".to_owned())
        };
        document.heading(format!(
            "size {size}: {extent} worst {names} over {} cases",
            robust.cases
        ));
        document.table(
            &headings,
            (1..)
                .zip(table)
                .filter(|(rank, _)| is_shown(*rank, front))
                .map(row),
        );
    }
    factors(document, swept, summary, ranking[0].name);
    if let Some(changes) = size
        .map(|size| changes_of_winner(swept, summary, size))
        .filter(|own| !own.is_empty())
    {
        document.heading("where the winner changes");
        document.sentences(changes);
    }
    Ok(())
}

fn factors(document: &mut Document, swept: &Swept, summary: &Summary, score: &str) {
    let sizes = summary.effects.chunk_by(|a, b| a.size == b.size);
    let line = |own: &Effect| {
        let [(best, _), (worst, _)] = own.extremes.clone();
        let factor = swept.factors[own.factor].heading.as_str().into();
        labelled(
            &own.size.to_string(),
            [factor, own.effect.into(), best, worst],
        )
    };
    document.heading(format!("main effects on the best {score}"));
    document.table(
        ["size", "factor", "effect", "best at", "worst at"],
        sizes
            .flat_map(|effects| effects.iter().take(SHOWN))
            .map(line),
    );
    let sizes = summary.interactions.chunk_by(|a, b| a.size == b.size);
    let strongest =
        Vec::from_iter(sizes.filter_map(|pairs| pairs.iter().find(|own| own.stands_out())));
    if !strongest.is_empty() {
        let line = |own: &Interaction| {
            let [first, second] = own
                .factors
                .each_ref()
                .map(|factor| Value::from(factor.heading.as_str()));
            labelled(&own.size.to_string(), [first, second, own.effect.into()])
        };
        document.heading("the strongest interaction");
        document.table(
            ["size", "factor", "with", "effect"],
            strongest.into_iter().map(line),
        );
    }
}
