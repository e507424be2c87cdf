//! The tables of a sweep.

use super::screen_tables::{
    combination_fields, combination_rows, identity, identity_fields, inexact_cell, ranked_fields,
};
use super::table::{Field, Kind, Table, integer};
use crate::command::{Frame, Layout, Levels, Swept};
use crate::error::Result;
use crate::run::Store;
use crate::score::{Score, Value, scores};
use crate::search::Shard;

pub(crate) fn sweep_tables<'a>(swept: &'a Swept, store: &'a Store) -> Result<Vec<Table<'a>>> {
    let mut tables = vec![cases(swept)?, ranked(swept, store)];
    if swept.provenance.shard == Shard::WHOLE {
        tables.extend([robust(swept), effects(swept)?]);
    }
    if swept.ledger.layouts.iter().any(Layout::has_combinations) {
        tables.push(combinations(swept, store));
    }
    Ok(tables)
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

fn of_frame<'a>(name: &'static str, fields: Vec<Field>, frame: Frame) -> Table<'a> {
    Table::new(name, fields, move |sink| {
        frame.rows().try_for_each(|row| sink(&row))
    })
}

fn cases(swept: &Swept) -> Result<Table<'_>> {
    let mut fields = case_fields(swept);
    let status = "ok; infeasible (no structure works); failed (bad input); or pending (the run stopped first).";
    fields.extend([
        Field::new("status", Kind::Text, status),
        Field::new(
            "message",
            Kind::Text,
            "Why the case failed, or its warnings.",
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
    Ok(of_frame("cases", fields, swept.cases_frame()?))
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

pub(super) fn robust(swept: &Swept) -> Table<'_> {
    let mut fields = identity_fields();
    fields.extend([
        Field::new(
            "worst",
            Kind::Number,
            "The structure's worst score over the cases. The table is ranked by it.",
        ),
        Field::new(
            "worst_case",
            Kind::Integer,
            "The first case with that score.",
        ),
        Field::new(
            "mean",
            Kind::Number,
            "The structure's mean score over the cases.",
        ),
        Field {
            better: "lower",
            ..Field::new(
                "regret",
                Kind::Number,
                "The largest factor by which it is worse than a case's own best.",
            )
        },
        Field {
            better: "higher",
            ..Field::new(
                "wins",
                Kind::Integer,
                "In how many cases it is the best, or tied with it.",
            )
        },
    ]);
    for name in swept
        .robust
        .iter()
        .flat_map(|robust| robust.layout.also_by.iter())
    {
        let meaning = format!(
            "The structure's worst {name} over the cases. The table is the front of these worst scores."
        );
        fields.push(Field::new(&format!("worst_{name}"), Kind::Number, &meaning));
    }
    Table::new("robust", fields, move |sink| {
        let Some(robust) = &swept.robust else {
            return Ok(());
        };
        let ranking = robust.layout.ranking()?;
        let column = ranking[0];
        robust
            .tables
            .iter()
            .flat_map(|table| (1..).zip(table))
            .try_for_each(|(rank, standing)| {
                let mut cells = identity(&robust.layout, &standing.worst.structure, Some(rank));
                cells.extend([
                    column.score(standing.worst.key).into(),
                    integer(standing.worst_case + 1),
                    (standing.sum / robust.cases as f64).into(),
                ]);
                cells.extend([standing.regret.into(), integer(standing.wins)]);
                let further = ranking[1..].iter().zip(standing.worst.further_keys.iter());
                cells.extend(further.map(|(column, &key)| Value::from(column.score(key))));
                sink(&cells)
            })
    })
}

pub(super) fn effects(swept: &Swept) -> Result<Table<'_>> {
    let mut fields = identity_fields()[..3].to_vec();
    fields[0].meaning =
        "The factor's place: the one that moves the best score most is first.".into();
    fields.extend([
        Field::new("factor", Kind::Text, "The factor."),
        Field::new(
            "effect",
            Kind::Number,
            "The range, over the factor's levels, of the mean of the cases' best scores.",
        ),
        Field::new(
            "best_level",
            Kind::Text,
            "The level, or range of sampled values, with the best mean.",
        ),
        Field::new("best_mean", Kind::Number, "That mean."),
        Field::new("worst_level", Kind::Text, "The level with the worst mean."),
        Field::new("worst_mean", Kind::Number, "That mean."),
    ]);
    Ok(of_frame("effects", fields, swept.effects_frame()?))
}
