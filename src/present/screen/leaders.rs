//! The few rows of each size that end a screen on the terminal.

use crate::command::{Recommendation, Screened};
use crate::error::Result;
use crate::model::{Side, Size};
use crate::present::document::Document;
use crate::present::listing::{Listing, is_shown};
use crate::run::{Store, StoredRow};
use crate::score::{
    BALANCE, BLOCKS, CONDITION, H2, INTERACTION, LOOP_TIME, MIXED, MS_MIN, PAIRING, RGA_NUMBER,
    Value,
};
use crate::search::{ScoredRow, Status};
use crate::write::Kind;

pub(super) fn write(
    document: &mut Document,
    screened: &Screened,
    choice: Option<&Recommendation>,
    store: &Store,
) -> Result<()> {
    let layout = &screened.layout;
    let ranking = layout.ranking()?;
    let companions = if screened.plant_summary.to_move.is_empty() {
        [&CONDITION, &RGA_NUMBER]
    } else {
        [&H2, &MS_MIN]
    };
    let mut columns = ranking.clone();
    if ranking == [&BALANCE] {
        columns.extend(
            layout
                .parts()?
                .into_iter()
                .map(|(score, _)| score)
                .filter(|score| layout.has(score)),
        );
    } else if !layout.is_front() {
        columns.extend(
            companions
                .into_iter()
                .filter(|score| !ranking.contains(score) && layout.has(score)),
        );
    }
    for asked_for in [&LOOP_TIME, &INTERACTION, &MIXED, &BLOCKS] {
        if layout.has(asked_for) && !columns.contains(&asked_for) {
            columns.push(asked_for);
        }
    }
    let mut counts = vec![0; layout.sizes.len()];
    if layout.is_front() {
        store.for_each(|stored, _| {
            counts[stored.group] += 1;
            Ok(())
        })?;
    }
    let names: Vec<&str> = columns.iter().map(|score| score.name).collect();
    // With nothing to stabilize, the pairing is the main answer, and it names the variables too.
    let is_paired = |size: Size| {
        screened.plant_summary.to_move.is_empty()
            && size.outputs == size.inputs
            && layout.has(&PAIRING)
    };
    let mut tables = vec![Vec::new(); layout.sizes.len()];
    store.for_each(|StoredRow { group, row, .. }, rank| {
        let is_chosen = choice.is_some_and(|choice| choice.structure == row.structure);
        let Some(rank) = rank.filter(|&rank| is_chosen || is_shown(rank, counts[*group])) else {
            return Ok(());
        };
        let mut cells = vec![Value::from(rank as f64)];
        cells.extend(
            columns
                .iter()
                .map(|score| row.get(score).cloned().unwrap_or(Value::Missing)),
        );
        let variables = Side::BOTH.map(|side| layout.joined(&row.structure, side));
        match row.get(&PAIRING) {
            _ if !is_paired(row.structure.size()) => cells.extend(variables.map(Value::Text)),
            Some(pairing @ Value::Text(_)) => cells.push(pairing.clone()),
            _ => cells.push(variables.join(" with ").into()),
        }
        cells.push(
            if row.status == Status::Inexact {
                inexact(row)
            } else {
                String::new()
            }
            .into(),
        );
        tables[*group].push(cells);
        Ok(())
    })?;
    let sizes = screened.coverage.iter().zip(tables).zip(counts);
    for ((coverage, rows), count) in sizes.filter(|((_, rows), _)| !rows.is_empty()) {
        let best = if layout.is_front() {
            format!("{count} on the front")
        } else {
            "best".to_owned()
        };
        let extent = match (coverage.is_complete(), coverage.is_proven()) {
            (_, true) => "",
            (true, false) => " that could be scored",
            (false, false) => " so far",
        };
        let all = coverage.structures();
        let plural = if all == 1u8.into() { "" } else { "s" };
        document.heading(format!(
            "size {}: {best}{extent} of {all} structure{plural}",
            coverage.size
        ));
        let variables: &[&str] = if is_paired(coverage.size) {
            &[PAIRING.name]
        } else {
            &["outputs", "inputs"]
        };
        let headings = [&["rank"], &names[..], variables, &[""]].concat();
        let mut listing = Listing::headed(
            &Vec::from_iter(headings.into_iter().map(str::to_owned)),
            rows,
        );
        listing.fields[0].kind = Kind::Integer;
        document.listing(listing);
    }
    Ok(())
}

fn inexact(row: &ScoredRow) -> String {
    const NAMED: usize = 3;
    let columns = &row.inexact_columns;
    let more = if columns.len() > NAMED { ", ..." } else { "" };
    let colon = if columns.is_empty() { "" } else { ": " };
    format!(
        "(inexact{colon}{}{more})",
        columns[..columns.len().min(NAMED)].join(", ")
    )
}
