//! The few rows of each size, and the main effects, that end a sweep on the terminal.

use crate::command::{Standing, Swept};
use crate::error::Result;
use crate::model::Side;
use crate::number::listed;
use crate::present::document::Document;
use crate::present::listing::{SHOWN, is_shown};
use crate::present::words::labelled;
use crate::score::Value;

pub(super) fn write(document: &mut Document, swept: &Swept) -> Result<()> {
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
    let effects = swept.effects_frame()?;
    let leading = effects
        .rows()
        .filter(|row| row[0].number().is_some_and(|rank| rank <= SHOWN as f64));
    let line = |row: Vec<Value>| {
        labelled(
            &format!("{}x{}", row[1].text(), row[2].text()),
            [3, 4, 5, 7].map(|k| row[k].clone()),
        )
    };
    document.heading(format!("main effects on the best {}", ranking[0].name));
    document.table(
        ["size", "factor", "effect", "best at", "worst at"],
        leading.map(line),
    );
    Ok(())
}
