//! The report of a sweep.

mod analysis;
mod factors;
mod leaders;
mod recommendation;

use super::advice::score_name;
use super::chart::{Chart, Explorer, Figure, Ink, Mark, Scale, Series, Spacing, Spot};
use super::document::{Document, Level};
use super::listing::{Listing, MAX_ROWS, rows_per_size};
use super::study::{Settings, file_name};
use super::{advice, variables};
use crate::command::{Flaws, Recommendation, Standings, Summary, Swept};
use crate::error::Result;
use crate::model::{Side, Size};
use crate::number::counted;
use crate::run::Store;
use crate::score::{PAIRING, Score, Value, ranking_phrase};
use crate::write::{Field, Kind, Table};
use recommendation::Leader;

/// The page lists this many cases from the start, and beyond them only some that failed.
const LEADING_CASES: usize = 500;

pub(super) fn document(
    swept: &Swept,
    choice: Option<&Recommendation>,
    summary: &Summary,
    store: &Store,
    tables: &[Table],
) -> Result<Document> {
    let remarks = swept.check_feasible().unwrap_or_default();
    let warnings = [&swept.provenance.warnings[..], &remarks].concat();
    let mut layouts = swept.ledger.successes().map(|(_, layout)| layout);
    let shared = layouts
        .next()
        .filter(|first| layouts.all(|layout| layout.rank_by == first.rank_by));
    let column = shared.map(|layout| layout.ranking_column()).transpose()?;
    let is_scaled = advice::is_scaled(&warnings);
    let mut leader = match swept.robust.as_ref().zip(choice) {
        Some((robust, choice)) => Some(Leader::new(robust, choice, is_scaled)?),
        None => None,
    };

    // The size whose winners the table of cases names.
    let size = leader
        .as_ref()
        .map(Leader::size)
        .or_else(|| swept.sizes().pop());
    if let Some(leader) = &mut leader {
        leader.gather_scores(store)?;
    }

    let mut facts = vec![format!(
        "Sweep of {} over {}",
        counted(swept.cases, "case"),
        counted(swept.factors.len(), "factor")
    )];
    if let Some(layout) = shared {
        facts.push(format!("ranked by {}", ranking_phrase(layout.ranking()?)));
    }
    let settings = Settings(swept.provenance.resolved());
    let mut document = settings.document(file_name(&swept.provenance.source), facts);
    document.at(Level::Digest, |document| {
        leaders::write(document, swept, summary, size)
    })?;
    document.level = Level::Detail;
    let mut cautions = advice::of_extent(swept.is_complete, swept.provenance.shard);
    cautions.extend(advice::of_run(&warnings));
    match &leader {
        Some(leader) => cautions.extend(leader.recommend(&mut document, swept)),
        None => {
            document.heading("No recommendation");
            document.lead("No structure is ranked across the cases.");
            let settled = counted(swept.ledger.cases.len(), "case");
            document.paragraph(format!(
                "What follows is of the {settled} that this run has settled, each by itself."
            ));
        }
    }
    document.cautions(cautions);
    if let Some((robust, choice)) = swept.robust.as_ref().zip(choice) {
        document.figures(
            "Where it goes",
            super::sites::figures(&robust.layout, &choice.names),
        );
    }
    settings.rules(&mut document);

    let table = |name: &str| tables.iter().find(|table| table.name == name);
    let leading = |table: &Table, most: usize| {
        Listing::of(table, |row| row[0].number() <= Some(most as f64)).map(Listing::by_size)
    };
    if let Some(column) = column {
        document.figures(
            "The score against each factor",
            factors::figures(swept, column, leader.as_ref()),
        );
    }
    let most = rows_per_size(swept.sizes().len());
    if let Some(effects) = table("effects").filter(|_| swept.factors.len() > 1) {
        document.long_table(leading(effects, most)?, "Main effects", "effects");
    }
    if let Some(size) = size {
        analysis::interactions(&mut document, summary, size, column);
        if let Some(table) = table("interactions") {
            document.long_table(leading(table, most)?, "Interactions", "interactions");
        }
        if let Some(table) = table("winners") {
            analysis::winners(&mut document, swept, summary, size, table)?;
        }
    }
    if let Some(choice) = choice {
        variables::write(&mut document, summary, choice, true);
    }
    if let Some(((robust, column), table)) = swept.robust.as_ref().zip(column).zip(table("robust"))
    {
        let figure = if robust.layout.is_front() {
            front(robust, choice, settings.only_damps())?
        } else {
            size.and_then(|size| worst_cases(robust, column, size))
        };
        document.figures("The worst case", figure);
        let listing = leading(table, most)?.arranged(|name| {
            Some(usize::from(
                name.starts_with("worst_") && name != "worst_case",
            ))
        });
        document.long_table(listing, "Robust ranking", "robust");
    }
    if let Some(table) = table("cases") {
        document.long_table(cases(table, size, summary)?, "Cases", "cases");
    }
    Ok(document)
}

fn front(
    robust: &Standings,
    choice: Option<&Recommendation>,
    only_damps: bool,
) -> Result<Option<Figure>> {
    let layout = &robust.layout;
    let ranking = layout.ranking()?;
    let (mut spots, columns) = (Vec::new(), layout.scores()?);
    for (group, table) in robust.tables.iter().enumerate() {
        for (rank, standing) in (1..).zip(table) {
            let worst = &standing.worst;
            let is_chosen = choice.is_some_and(|choice| choice.structure == worst.structure);
            if is_chosen || rank <= rows_per_size(layout.sizes.len()) {
                let values = ranking
                    .iter()
                    .zip(worst.keys())
                    .map(|(column, key)| column.score(key))
                    .collect();
                let row = robust.row(standing, &columns);
                let heading = format!("Size {}, rank {rank}", layout.sizes[group]);
                let lines = [
                    vec![heading],
                    advice::outline(layout, &worst.structure, row.get(&PAIRING)),
                ]
                .concat();
                spots.push(Spot {
                    group,
                    values,
                    lines,
                    is_flawed: Flaws::of(&row, only_damps).any(),
                    is_chosen,
                });
            }
        }
    }
    let scores = ranking
        .iter()
        .map(|&score| (score, format!("worst {}", score.in_words())))
        .collect();
    let explorer = Explorer {
        scores,
        groups: layout.sizes.iter().map(Size::to_string).collect(),
        spots,
    };
    let caption =
        "Each score is the structure's worst over the cases. Point at a mark to see its variables.";
    Ok(Some(explorer.figure(
        "The front of the worst cases",
        caption,
        None,
    )))
}

fn worst_cases(robust: &Standings, column: &Score, size: Size) -> Option<Figure> {
    const DRAWN: usize = 30;
    let table = robust
        .tables
        .iter()
        .find(|table| table.len() > 1 && table[0].worst.structure.size() == size)?;
    let ranked = || (1..=DRAWN).map(|rank| rank as f64).zip(table);
    let worst = Series::new(
        "worst case",
        Mark::JoinedDots,
        Ink::Style(1),
        ranked().map(|(rank, standing)| [rank, column.score(standing.worst.key)]),
    );
    let mean = Series::new(
        "mean",
        Mark::Dots,
        Ink::Style(0),
        ranked().map(|(rank, standing)| [rank, standing.sum / robust.cases as f64]),
    );
    let tips = ranked().map(|(_, standing)| {
        Side::BOTH
            .map(|side| robust.layout.joined(&standing.worst.structure, side))
            .join(" with ")
    });
    let chart = Chart {
        x: Scale::new("robust rank", Spacing::Linear),
        y: Scale::of_score(column, &score_name(column)),
        series: vec![
            mean,
            Series {
                tips: tips.collect(),
                ..worst
            },
        ],
    };
    let caption =
        "They are ranked by their worst case. One further right may still be better on average.";
    Some(chart.figure(&format!("The leading structures of size {size}"), caption))
}

fn cases(table: &Table, size: Option<Size>, summary: &Summary) -> Result<Listing> {
    let status = table.fields.iter().position(|field| field.name == "status");
    let mut kept = 0;
    let mut listing = Listing::of(table, |row| {
        let has_failed =
            status.is_some_and(|k| !["ok", "pending"].contains(&row[k].text().as_str()));
        let is_kept =
            row[0].number() <= Some(LEADING_CASES as f64) || has_failed && kept < MAX_ROWS;
        kept += usize::from(is_kept);
        is_kept
    })?;
    if let Some((size, winners)) = summary.winners.iter().find(|(own, _)| Some(*own) == size) {
        let meaning = |side: Side| {
            format!(
                "The {}s of the case's own best structure of size {size}.",
                side.noun()
            )
        };
        listing.fields.extend(
            Side::BOTH
                .map(|side| Field::new(&format!("{}s", side.noun()), Kind::Text, &meaning(side))),
        );
        for row in &mut listing.rows {
            let winner = row[0]
                .number()
                .and_then(|case| winners.of_case(case as usize - 1));
            row.extend(
                Side::BOTH
                    .map(|side| winner.map_or(Value::Missing, |names| names[side].as_str().into())),
            );
        }
    }
    Ok(listing.arranged(|name| Some(usize::from(name == "message"))))
}
