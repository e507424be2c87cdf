//! The short tables that end a screen or a sweep, and the account of a run that stopped early.

use super::print::{aligned, short};
use crate::command::{Coverage, Outcome, Screened, Swept};
use crate::error::Result;
use crate::model::{Side, Size};
use crate::number::{brief, percent};
use crate::run::Store;
use crate::score::{CONDITION, H2, MS_MIN, PAIRING, RGA_NUMBER, ScoredRow, Status, Value};

const SHOWN: usize = 5;

pub(super) fn best_rows(outcome: &Outcome, store: &Store) -> Result<String> {
    match outcome {
        Outcome::Screen(screened) => of_screen(screened, store),
        Outcome::Sweep(swept) => of_sweep(swept),
    }
}

fn of_screen(screened: &Screened, store: &Store) -> Result<String> {
    let layout = &screened.layout;
    let ranking = layout.ranking_column()?;
    let companions = if screened.plant_summary.to_move.is_empty() { [&CONDITION, &RGA_NUMBER] } else { [&H2, &MS_MIN] };
    let mut columns = vec![ranking];
    columns.extend(companions.into_iter().filter(|&score| score != ranking && layout.has(score)));
    let names: Vec<&str> = columns.iter().map(|score| score.name).collect();
    // With nothing to stabilize, the pairing is the main answer, and it names the variables too.
    let is_paired =
        |size: Size| screened.plant_summary.to_move.is_empty() && size.outputs == size.inputs && layout.has(&PAIRING);
    let header = |&size: &Size| {
        let variables: &[&str] = if is_paired(size) { &[PAIRING.name] } else { &["outputs", "inputs"] };
        vec![[&["rank"], &names[..], variables].concat().into_iter().map(str::to_owned).collect()]
    };
    let mut tables: Vec<Vec<Vec<String>>> = layout.sizes.iter().map(header).collect();
    store.for_each(|record, rank| {
        if let Some(rank) = rank.filter(|&rank| rank <= SHOWN) {
            let mut cells = vec![rank.to_string()];
            cells.extend(columns.iter().map(|score| short(record.row.get(score).unwrap_or(&Value::Missing))));
            match record.row.get(&PAIRING).filter(|_| is_paired(record.row.structure.size())) {
                Some(Value::Text(pairing)) => cells.push(pairing.clone()),
                _ => cells.extend(Side::BOTH.map(|side| layout.joined(&record.row.structure, side))),
            }
            if record.row.status == Status::Inexact {
                cells.push(inexact(&record.row));
            }
            tables[record.group].push(cells);
        }
        Ok(())
    })?;
    let section = |(coverage, table): (&Coverage, &Vec<Vec<String>>)| {
        let extent = match (coverage.is_complete(), coverage.is_proven()) {
            (_, true) => "best",
            (true, false) => "best that could be scored",
            (false, false) => "best so far",
        };
        format!("\nsize {}: {extent} of {} structures\n{}", coverage.size, coverage.structures(), aligned(table))
    };
    Ok(screened.coverage.iter().zip(&tables).filter(|(_, table)| table.len() > 1).map(section).collect())
}

fn inexact(row: &ScoredRow) -> String {
    const NAMED: usize = 3;
    let columns = &row.inexact_columns;
    let more = if columns.len() > NAMED { ", ..." } else { "" };
    let colon = if columns.is_empty() { "" } else { ": " };
    format!("(inexact{colon}{}{more})", columns[..columns.len().min(NAMED)].join(", "))
}

fn of_sweep(swept: &Swept) -> Result<String> {
    let Some(robust) = &swept.robust else { return Ok(String::new()) };
    let (layout, mut text) = (&robust.layout, String::new());
    let column = layout.ranking_column()?;
    for (size, table) in layout.sizes.iter().zip(&robust.tables).filter(|(_, table)| !table.is_empty()) {
        let mut rows = vec![["rank", "worst", "in case", "wins", "outputs", "inputs"].map(str::to_owned).to_vec()];
        rows.extend((1..=SHOWN).zip(table).map(|(rank, standing)| {
            let numbers = [
                rank.to_string(),
                brief(column.score(standing.worst.key)),
                (standing.worst_case + 1).to_string(),
                standing.wins.to_string(),
            ];
            numbers.into_iter().chain(Side::BOTH.map(|side| layout.joined(&standing.worst.structure, side))).collect()
        }));
        text += &format!("\nsize {size}: best worst {} over {} cases\n{}", column.name, robust.cases, aligned(&rows));
    }
    let effects = swept.effects_frame()?;
    let header = ["size", "factor", "effect", "best at", "worst at"].map(str::to_owned).to_vec();
    let line = |row: Vec<Value>| {
        [format!("{}x{}", row[1].text(), row[2].text())]
            .into_iter()
            .chain([3, 4, 5, 7].map(|k| short(&row[k])))
            .collect()
    };
    let leading = effects.rows().filter(|row| row[0].number().is_some_and(|rank| rank <= SHOWN as f64));
    let rows: Vec<Vec<String>> = [header].into_iter().chain(leading.map(line)).collect();
    Ok(format!("{text}\nmain effects on the best {}\n{}", column.name, aligned(&rows)))
}

/// How much is settled, and how far the best could still improve.
pub(super) fn unfinished(outcome: &Outcome) -> Result<String> {
    let mut lines = vec!["stopped early; go on with --resume".to_owned()];
    match outcome {
        Outcome::Screen(screened) => {
            let column = screened.layout.ranking_column()?;
            lines.extend(
                screened
                    .coverage
                    .iter()
                    .map(|coverage| format!("size {}: {}", coverage.size, coverage.standing(column))),
            );
        }
        Outcome::Sweep(swept) => {
            let done = swept.ledger.cases.len();
            let own = (0..swept.cases).filter(|&case| swept.provenance.shard.owns(case)).count();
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
