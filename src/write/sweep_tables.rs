//! The tables of a sweep.

use super::robust_table::robust;
use super::screen_tables::{
    combination_fields, combination_rows, identity, inexact_cell, ranked_fields,
};
use super::table::{Field, Kind, Table, integer, text_or_nothing};
use crate::command::{CaseStatus, Layout, Levels, Swept};
use crate::run::Store;
use crate::score::{Score, Value, scores};
use crate::search::Shard;

pub(crate) fn sweep_tables<'a>(swept: &'a Swept, store: &'a Store) -> Vec<Table<'a>> {
    let mut tables = vec![cases(swept), ranked(swept, store)];
    if swept.provenance.shard == Shard::WHOLE {
        tables.push(robust(swept));
    }
    if swept.ledger.layouts.iter().any(Layout::has_combinations) {
        tables.push(combinations(swept, store));
    }
    tables
}

fn combinations<'a>(swept: &'a Swept, store: &'a Store) -> Table<'a> {
    Table::new(
        "combinations",
        [case_fields(swept), combination_fields()].concat(),
        move |sink| {
            store.for_each(|record, rank| {
                let Some(layout) = swept.ledger.layout_of_case(record.case) else {
                    return Ok(());
                };
                combination_rows(layout, &record.row, rank)
                    .try_for_each(|cells| sink(&[case_cells(swept, record.case), cells].concat()))
            })
        },
    )
}

fn case_cells(swept: &Swept, case: usize) -> Vec<Value> {
    [integer(case + 1)]
        .into_iter()
        .chain(
            swept
                .leading_columns()
                .map(|column| column.of_case(case).clone()),
        )
        .collect()
}

fn case_fields(swept: &Swept) -> Vec<Field> {
    let number = Field::new("case", Kind::Integer, "The case's number in the design.");
    [number]
        .into_iter()
        .chain(swept.leading_columns().map(level_field))
        .collect()
}

fn level_field(levels: &Levels) -> Field {
    Field::new(
        &levels.heading,
        if levels.is_numeric() {
            Kind::Number
        } else {
            Kind::Text
        },
        "Its value in this case.",
    )
}

/// A shard lists its own.
fn cases(swept: &Swept) -> Table<'_> {
    let mut fields = case_fields(swept);
    let status = "ok; infeasible (no structure works); failed (bad input); or pending (the run stopped first).";
    fields.extend([
        Field::new("status", Kind::Text, status),
        Field::new(
            "message",
            Kind::Text,
            "Why the case failed, or its warnings, apart from those that the run gives for all cases.",
        ),
    ]);
    fields.extend(swept.sizes().iter().map(|size| {
        Field::new(
            &format!("best_{size}"),
            Kind::Number,
            "The best score of this size.",
        )
    }));
    fields.extend(swept.remarks().map(level_field));
    Table::new("cases", fields, move |sink| {
        let (ledger, shared) = (&swept.ledger, swept.ledger.shared_warnings());
        let scores = Vec::from_iter(
            swept
                .sizes()
                .into_iter()
                .map(|size| swept.best_scores(size)),
        );
        let mut numbers = (0..swept.cases).filter(|&number| swept.provenance.shard.owns(number));
        numbers.try_for_each(|number| {
            let case = ledger.case(number);
            let status = match case.map(|case| case.status) {
                None => "pending",
                Some(CaseStatus::Ok) => "ok",
                Some(CaseStatus::Infeasible) => "infeasible",
                Some(CaseStatus::Failed) => "failed",
            };
            let message = case.map(|case| ledger.message_of(case, &shared));
            let mut cells = case_cells(swept, number);
            cells.extend([status.into(), text_or_nothing(message)]);
            cells.extend(scores.iter().map(|scores| Value::from(scores[number])));
            cells.extend(swept.remarks().map(|remark| remark.of_case(number).clone()));
            sink(&cells)
        })
    })
}

/// The cases may differ in their optional columns, so the table has all that any has.
fn ranked<'a>(swept: &'a Swept, store: &'a Store) -> Table<'a> {
    let ledger = &swept.ledger;
    let is_used = |column: &Score| ledger.layouts.iter().any(|layout| layout.has(column));
    // With no case settled yet, the header is that of the defaults.
    let is_listed =
        |column: &&Score| is_used(column) || ledger.layouts.is_empty() && !column.optional;
    let columns: Vec<&Score> = scores().filter(is_listed).collect();
    let fields = [
        case_fields(swept),
        ranked_fields(&columns),
        swept.remarks().map(level_field).collect(),
    ]
    .concat();
    Table::new("ranked", fields, move |sink| {
        store.for_each(|record, rank| {
            // Rows of a case that is still under way wait for it.
            let Some(layout) = ledger.layout_of_case(record.case) else {
                return Ok(());
            };
            let mut cells = case_cells(swept, record.case);
            cells.extend(identity(layout, &record.row.structure, rank));
            cells.push(record.row.status.name().into());
            cells.extend(
                columns
                    .iter()
                    .map(|column| record.row.get(column).cloned().unwrap_or(Value::Missing)),
            );
            cells.push(inexact_cell(&record.row));
            cells.extend(
                swept
                    .remarks()
                    .map(|remark| remark.of_case(record.case).clone()),
            );
            sink(&cells)
        })
    })
}
