//! A sweep's ranking across its cases.

use super::screen_tables::{identity, identity_fields};
use super::table::{Field, Kind, Table, integer, text_or_nothing};
use crate::command::{Layout, PAIRING_RGA_NUMBER, Standing, Standings, Swept};
use crate::score::{BLOCKS, INTEGRITY, PAIRING, RGA_NUMBER, Score, Value, scores};
use crate::search::ScoredRow;

/// One structure of the table.
struct Line<'a> {
    robust: &'a Standings,
    standing: &'a Standing,
    row: ScoredRow,
}

struct Column {
    field: Field,
    cell: Box<dyn Fn(&Line) -> Value>,
    /// The score that makes it inexact.
    rests_on: Option<&'static Score>,
}

impl Column {
    fn new(field: Field, cell: impl Fn(&Line) -> Value + 'static) -> Self {
        Self {
            field,
            cell: Box::new(cell),
            rests_on: None,
        }
    }

    fn on(self, score: &'static Score) -> Self {
        Self {
            rests_on: Some(score),
            ..self
        }
    }
}

pub(super) fn robust(swept: &Swept) -> Table<'_> {
    // Without a ranking, the header is what it would have been.
    let layouts = Vec::from_iter(swept.ledger.successes().map(|(_, layout)| layout));
    let has = |score: &Score| !layouts.is_empty() && layouts.iter().all(|layout| layout.has(score));
    let ranking = layouts
        .first()
        .and_then(|first| Layout::ranking(first).ok())
        .unwrap_or_default();

    let mut columns = of_ranking(&ranking);
    let others = scores().filter(|score| {
        (score.is_numeric() || *score == &BLOCKS) && has(score) && !ranking.contains(score)
    });
    columns.extend(others.map(worst_of));
    columns.extend(
        of_loops()
            .into_iter()
            .filter(|column| column.rests_on.is_some_and(has)),
    );
    let mut fields = identity_fields();
    fields.extend(columns.iter().map(|column| column.field.clone()));
    fields.extend([
        Field::new(
            "status",
            Kind::Text,
            "ok, or inexact if some score is so in any case.",
        ),
        Field::new(
            "inexact_columns",
            Kind::Text,
            "The columns that rest on such a score.",
        ),
    ]);
    Table::new("robust", fields, move |sink| {
        let Some(robust) = &swept.robust else {
            return Ok(());
        };
        let scores = robust.layout.scores()?;
        let mut standings = robust.tables.iter().flat_map(|table| (1..).zip(table));
        standings.try_for_each(|(rank, standing)| {
            let line = Line {
                robust,
                standing,
                row: robust.row(standing, &scores),
            };
            let is_inexact = |score: &Score| robust.record(standing).is_inexact(score);
            let inexact = columns
                .iter()
                .filter(|own| own.rests_on.is_some_and(is_inexact));
            let inexact = Vec::from_iter(inexact.map(|own| own.field.name.as_str())).join("; ");
            let mut cells = identity(&robust.layout, &line.row.structure, Some(rank));
            cells.extend(columns.iter().map(|column| (column.cell)(&line)));
            cells.extend([
                line.row.status.name().into(),
                text_or_nothing(Some(inexact)),
            ]);
            sink(&cells)
        })
    })
}

fn of_ranking(ranking: &[&'static Score]) -> Vec<Column> {
    let first = ranking.first().copied();
    let mut columns = vec![
        Column::new(
            Field::new(
                "worst",
                Kind::Number,
                "The structure's worst score over the cases. The table is ranked by it.",
            ),
            move |line| first.map(|score| score.score(line.row.key)).into(),
        ),
        Column::new(
            Field::new(
                "worst_case",
                Kind::Integer,
                "The first case with that score.",
            ),
            |line| integer(line.standing.worst_case + 1),
        ),
        Column::new(
            Field::new(
                "mean",
                Kind::Number,
                "The structure's mean score over the cases.",
            ),
            |line| (line.standing.sum / line.robust.cases as f64).into(),
        ),
        Column::new(
            Field::new(
                "regret",
                Kind::Number,
                "The largest factor by which it is worse than a case's own best.",
            )
            .better("lower"),
            |line| line.standing.regret.into(),
        ),
        Column::new(
            Field::new(
                "wins",
                Kind::Integer,
                "In how many cases it is the best, or tied with it.",
            )
            .better("higher"),
            |line| integer(line.standing.wins),
        ),
    ];
    for column in &mut columns {
        column.rests_on = first;
    }
    for (place, &score) in ranking.iter().skip(1).enumerate() {
        let name = score.name;
        let meaning = format!(
            "The structure's worst {name} over the cases. The table is the front of these worst scores."
        );
        let field = Field::new(&format!("worst_{name}"), Kind::Number, &meaning);
        columns.push(
            Column::new(field, move |line| {
                score.score(line.row.further_keys[place]).into()
            })
            .on(score),
        );
    }
    columns
}

fn worst_of(score: &'static Score) -> Column {
    let whose = if score.is_of_pairing {
        ", each with its own best pairing"
    } else {
        ""
    };
    let field = Field {
        name: format!("worst_{}", score.name),
        meaning: format!(
            "The structure's worst {} over the cases{whose}.",
            score.name
        ),
        ..Field::of(score)
    };
    let worst = move |line: &Line| {
        let worst = line.robust.record(line.standing).worst(score);
        worst.map_or(Value::Missing, |worst| worst.value.clone())
    };
    Column::new(field, worst).on(score)
}

fn of_loops() -> Vec<Column> {
    let of_row = |score: &'static Score, name: &str, meaning: &str| {
        let field = Field {
            name: name.to_owned(),
            meaning: meaning.to_owned(),
            ..Field::of(score)
        };
        Column::new(field, move |line| {
            line.row.get(score).cloned().unwrap_or(Value::Missing)
        })
        .on(score)
    };
    vec![
        of_row(
            &PAIRING,
            PAIRING.name,
            "One pairing for all cases: the least worst RGA number among those with integrity, else among all.",
        ),
        of_row(
            &RGA_NUMBER,
            PAIRING_RGA_NUMBER,
            "That pairing's worst RGA number over the cases.",
        ),
        of_row(
            &INTEGRITY,
            INTEGRITY.name,
            "ok if that pairing has integrity in every case, with the same signs of its controllers.",
        ),
        Column::new(
            Field::new(
                "integrity_fault",
                Kind::Text,
                "Which gain changes sign, or in which case the pairing fails.",
            ),
            |line| text_or_nothing(line.robust.fault_of_integrity(line.standing)),
        )
        .on(&INTEGRITY),
    ]
}
