//! The short tables that end a screen or a sweep, and the account of a run that stopped early.

use super::print::{aligned, short, wrapped};
use crate::command::{Coverage, Outcome, Recommendation, Screened, Standing, Swept};
use crate::error::Result;
use crate::model::{Side, Size};
use crate::number::{brief, listed, percent};
use crate::run::Store;
use crate::score::{BALANCE, CONDITION, H2, LOOP_TIME, MS_MIN, PAIRING, RGA_NUMBER, Value};
use crate::search::{ScoredRow, Status};

const SHOWN: usize = 5;

pub(super) fn best_rows(
    outcome: &Outcome,
    choice: Option<&Recommendation>,
    store: &Store,
) -> Result<String> {
    match outcome {
        Outcome::Screen(screened) => of_screen(screened, choice, store),
        Outcome::Sweep(swept) => of_sweep(swept),
    }
}

fn of_screen(
    screened: &Screened,
    choice: Option<&Recommendation>,
    store: &Store,
) -> Result<String> {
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
    if layout.has(&LOOP_TIME) && !columns.contains(&&LOOP_TIME) {
        columns.push(&LOOP_TIME);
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
    let header = |&size: &Size| {
        let variables: &[&str] = if is_paired(size) {
            &[PAIRING.name]
        } else {
            &["outputs", "inputs"]
        };
        vec![
            [&["rank"], &names[..], variables]
                .concat()
                .into_iter()
                .map(str::to_owned)
                .collect(),
        ]
    };
    let mut tables: Vec<Vec<Vec<String>>> = layout.sizes.iter().map(header).collect();
    store.for_each(|record, rank| {
        let is_chosen = choice.is_some_and(|choice| choice.structure == record.row.structure);
        if let Some(rank) = rank.filter(|&rank| is_chosen || is_shown(rank, counts[record.group])) {
            let mut cells = vec![rank.to_string()];
            cells.extend(
                columns
                    .iter()
                    .map(|score| short(record.row.get(score).unwrap_or(&Value::Missing))),
            );
            match record
                .row
                .get(&PAIRING)
                .filter(|_| is_paired(record.row.structure.size()))
            {
                Some(Value::Text(pairing)) => cells.push(pairing.clone()),
                _ => {
                    cells.extend(Side::BOTH.map(|side| layout.joined(&record.row.structure, side)))
                }
            }
            if record.row.status == Status::Inexact {
                cells.push(inexact(&record.row));
            }
            tables[record.group].push(cells);
        }
        Ok(())
    })?;
    let section = |((coverage, table), count): ((&Coverage, &Vec<Vec<String>>), &usize)| {
        let extent = match (coverage.is_complete(), coverage.is_proven()) {
            (_, true) => "best",
            (true, false) => "best that could be scored",
            (false, false) => "best so far",
        };
        let extent = if layout.is_front() {
            extent.replacen("best", &format!("{count} on the front"), 1)
        } else {
            extent.to_owned()
        };
        format!(
            "\nsize {}: {extent} of {} structure{}\n{}",
            coverage.size,
            coverage.structures(),
            if coverage.structures() == 1u8.into() {
                ""
            } else {
                "s"
            },
            aligned(table)
        )
    };
    Ok(screened
        .coverage
        .iter()
        .zip(&tables)
        .zip(&counts)
        .filter(|((_, table), _)| table.len() > 1)
        .map(section)
        .collect())
}

/// The first rows of a table, or of a `front` of so many rows, some from end to end.
fn is_shown(rank: usize, front: usize) -> bool {
    let last = front.max(SHOWN) - 1;
    (0..SHOWN).any(|k| rank == 1 + k * last / (SHOWN - 1))
}

pub(super) fn recommended(choice: &Recommendation, is_final: bool) -> String {
    const WIDTH: usize = 110;
    let size = choice.structure.size();
    let mut lines = Vec::new();
    match choice.paired() {
        Some(inputs) => lines.extend(
            choice
                .names
                .outputs
                .iter()
                .zip(inputs)
                .map(|(output, input)| format!("{output} <- {input}")),
        ),
        None => lines.extend(
            Side::BOTH.map(|side| format!("{}s: {}", side.noun(), choice.names[side].join("; "))),
        ),
    }
    lines.push(String::new());
    lines.extend(choice.reasons().flat_map(|reason| wrapped(reason, WIDTH)));
    let rows: Vec<Vec<String>> = lines.into_iter().map(|line| vec![line]).collect();
    let condition = if choice.is_size_left_open {
        ", if you need that size"
    } else {
        ""
    };
    format!(
        "\n{}: rank {} of size {size}{condition}\n{}",
        if is_final {
            "recommended"
        } else {
            "provisional choice"
        },
        choice.rank,
        aligned(&rows)
    )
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

fn of_sweep(swept: &Swept) -> Result<String> {
    let Some(robust) = &swept.robust else {
        return Ok(String::new());
    };
    let (layout, mut text) = (&robust.layout, String::new());
    let ranking = layout.ranking()?;
    let column = ranking[0];
    for (size, table) in layout
        .sizes
        .iter()
        .zip(&robust.tables)
        .filter(|(_, table)| !table.is_empty())
    {
        let further = ranking[1..]
            .iter()
            .map(|column| format!("worst {}", column.name));
        let header = ["rank", "worst", "in case", "wins"]
            .map(str::to_owned)
            .into_iter()
            .chain(further);
        let mut rows: Vec<Vec<String>> = vec![
            header
                .chain(["outputs", "inputs"].map(str::to_owned))
                .collect(),
        ];
        let front = if layout.is_front() { table.len() } else { 0 };
        for (
            rank,
            Standing {
                worst,
                worst_case,
                wins,
                ..
            },
        ) in (1..).zip(table).filter(|(rank, _)| is_shown(*rank, front))
        {
            let mut cells = vec![
                rank.to_string(),
                brief(column.score(worst.key)),
                (worst_case + 1).to_string(),
                wins.to_string(),
            ];
            cells.extend(
                ranking[1..]
                    .iter()
                    .zip(worst.further_keys.iter())
                    .map(|(column, &key)| brief(column.score(key))),
            );
            cells.extend(Side::BOTH.map(|side| layout.joined(&worst.structure, side)));
            rows.push(cells);
        }
        let extent = if layout.is_front() {
            format!("{front} on the front of the")
        } else {
            "best".to_owned()
        };
        let names: Vec<&str> = layout.ranking_names().collect();
        text += &format!(
            "\nsize {size}: {extent} worst {} over {} cases\n{}",
            listed(&names, "and"),
            robust.cases,
            aligned(&rows)
        );
    }
    let effects = swept.effects_frame()?;
    let header = ["size", "factor", "effect", "best at", "worst at"]
        .map(str::to_owned)
        .to_vec();
    let line = |row: Vec<Value>| {
        [format!("{}x{}", row[1].text(), row[2].text())]
            .into_iter()
            .chain([3, 4, 5, 7].map(|k| short(&row[k])))
            .collect()
    };
    let leading = effects
        .rows()
        .filter(|row| row[0].number().is_some_and(|rank| rank <= SHOWN as f64));
    let rows: Vec<Vec<String>> = [header].into_iter().chain(leading.map(line)).collect();
    Ok(format!(
        "{text}\nmain effects on the best {}\n{}",
        column.name,
        aligned(&rows)
    ))
}

/// How much is settled, and how far the best could still improve.
pub(super) fn unfinished(heading: &str, outcome: &Outcome) -> Result<String> {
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
