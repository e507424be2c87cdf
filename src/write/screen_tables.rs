//! The tables of a screen.

use super::table::{Field, Kind, Table, integer, text_or_nothing};
use crate::command::{Layout, MAX_PAIRINGS_WHEN_STOPPED, Screened};
use crate::error::Result;
use crate::model::{Side, Structure};
use crate::run::Store;
use crate::score::{
    Combination, INTEGRITY, NIEDERLINSKI, PAIRING, RGA_NUMBER, RGA0_MIN, Score, Value,
};
use crate::search::ScoredRow;

/// The columns that say which structure a row is of.
pub(super) fn identity_fields() -> Vec<Field> {
    vec![
        Field::new(
            "rank",
            Kind::Integer,
            "The structure's place among those of its size. Ties go by variable order.",
        ),
        Field::new(
            "n_outputs",
            Kind::Integer,
            "How many measurements the structure uses.",
        ),
        Field::new(
            "n_inputs",
            Kind::Integer,
            "How many actuators the structure uses.",
        ),
        Field::new("outputs", Kind::Text, "The measurements, in model order."),
        Field::new("inputs", Kind::Text, "The actuators, in model order."),
    ]
}

pub(super) fn identity(layout: &Layout, structure: &Structure, rank: Option<usize>) -> Vec<Value> {
    let mut cells = vec![rank.map_or(Value::Missing, integer)];
    cells.extend(Side::BOTH.map(|side| integer(structure[side].len())));
    cells.extend(Side::BOTH.map(|side| Value::Text(layout.joined(structure, side))));
    cells
}

pub(crate) fn ranked_fields(columns: &[&Score]) -> Vec<Field> {
    let status = "ok; inexact (fewer than 4 digits can be trusted); unstabilizable; singular (the ranking score does not exist); or failed (it could not be computed).";
    let scores = columns.iter().map(|column| Field::of(column));
    let inexact = Field::new(
        "inexact_columns",
        Kind::Text,
        "The columns that have fewer than 4 digits, or could not be computed.",
    );
    let before = identity_fields()
        .into_iter()
        .chain([Field::new("status", Kind::Text, status)]);
    before.chain(scores).chain([inexact]).collect()
}

pub(crate) fn ranked_cells(layout: &Layout, row: &ScoredRow, rank: Option<usize>) -> Vec<Value> {
    let mut cells = identity(layout, &row.structure, rank);
    cells.push(row.status.name().into());
    cells.extend_from_slice(&row.values);
    cells.push(inexact_cell(row));
    cells
}

pub(super) fn inexact_cell(row: &ScoredRow) -> Value {
    text_or_nothing(Some(row.inexact_columns.join("; ")))
}

pub(crate) fn screen_tables<'a>(
    screened: &'a Screened,
    store: &'a Store,
) -> Result<Vec<Table<'a>>> {
    let layout = &screened.layout;
    let ranked = Table::new("ranked", ranked_fields(&layout.scores()?), move |sink| {
        store.for_each(|record, rank| sink(&ranked_cells(layout, &record.row, rank)))
    });
    let mut tables = vec![ranked, pairings(screened, store), pole_vectors(screened)];
    if layout.has_combinations() {
        tables.push(Table::new(
            "combinations",
            combination_fields(),
            move |sink| {
                store.for_each(|record, rank| {
                    combination_rows(layout, &record.row, rank).try_for_each(|cells| sink(&cells))
                })
            },
        ));
    }
    Ok(tables)
}

pub(super) fn combination_fields() -> Vec<Field> {
    let mut fields = identity_fields();
    fields.extend([
        Field::new(
            "combination",
            Kind::Text,
            "A row of H, by the input that it responds to with a gain of one. It ignores the others.",
        ),
        Field::new("output", Kind::Text, "A column of H."),
        Field::new(
            "weight",
            Kind::Number,
            "The entry of H, in the model's own units. Hold the weighted sum of the outputs constant.",
        ),
    ]);
    fields
}

/// A row for each entry of the structure's H.
pub(super) fn combination_rows<'a>(
    layout: &'a Layout,
    row: &'a ScoredRow,
    rank: Option<usize>,
) -> impl Iterator<Item = Vec<Value>> + 'a {
    let lines = row
        .details
        .get()
        .into_iter()
        .flat_map(|Combination(weights)| weights)
        .zip(layout.names_of(&row.structure, Side::Inputs));
    lines.flat_map(move |(weights, input)| {
        weights
            .into_iter()
            .zip(layout.names_of(&row.structure, Side::Outputs))
            .map(move |(weight, output)| {
                [
                    identity(layout, &row.structure, rank),
                    vec![input.into(), output.into(), weight.into()],
                ]
                .concat()
            })
    })
}

fn pairings<'a>(screened: &'a Screened, store: &'a Store) -> Table<'a> {
    let layout = &screened.layout;
    let mut fields = identity_fields();
    fields.push(Field::new(
        "pairing_rank",
        Kind::Integer,
        "The pairing's place: those with integrity first, then by RGA number.",
    ));
    fields.push(Field::new(
        PAIRING.name,
        Kind::Text,
        "Output <- input for each loop.",
    ));
    fields.extend([&RGA_NUMBER, &RGA0_MIN, &NIEDERLINSKI, &INTEGRITY].map(Field::of));
    Table::new("pairings", fields, move |sink| {
        let mut room = if screened.is_complete {
            usize::MAX
        } else {
            MAX_PAIRINGS_WHEN_STOPPED
        };
        store.for_each(|record, rank| {
            let structure = &record.row.structure;
            let listed = room.min(record.row.pairings.len());
            room -= listed;
            (1..)
                .zip(&record.row.pairings[..listed])
                .try_for_each(|(place, pairing)| {
                    let mut cells = identity(layout, structure, rank);
                    cells.extend([
                        integer(place),
                        Value::Text(layout.pairing_text(structure, pairing)),
                    ]);
                    cells.extend(
                        [pairing.rga_number, pairing.rga0_min, pairing.niederlinski]
                            .map(Value::from),
                    );
                    cells.push(pairing.verdict().into());
                    sink(&cells)
                })
        })
    })
}

fn pole_vectors(screened: &Screened) -> Table<'_> {
    let fields = vec![
        Field::new(
            "pole",
            Kind::Integer,
            "The pole to move, the most unstable first. A complex one stands for its pair.",
        ),
        Field::new("real", Kind::Number, "The pole's real part in the s-plane."),
        Field::new(
            "imaginary",
            Kind::Number,
            "The pole's imaginary part in the s-plane.",
        ),
        Field::new(
            "multiplicity",
            Kind::Integer,
            "How often the pole is repeated.",
        ),
        Field::new(
            "inner_product",
            Kind::Number,
            "Magnitude of the inner product of the unit left and right eigenvectors; 0 if defective.",
        ),
        Field::new("side", Kind::Text, "output or input."),
        Field::new("variable", Kind::Text, "The candidate."),
        Field {
            better: "higher",
            ..Field::new(
                "magnitude",
                Kind::Number,
                "The variable's entry in the pole vector of the scaled plant.",
            )
        },
        Field::new(
            "phase",
            Kind::Number,
            "The phase of that entry, in degrees. An output's and an input's add up to the phase of their residue.",
        ),
    ];
    Table::new("pole_vectors", fields, move |sink| {
        let layout = &screened.layout;
        for (number, pole) in (1..).zip(&screened.plant_summary.to_move) {
            let of_pole = [
                integer(number),
                pole.pole[0].into(),
                pole.pole[1].into(),
                integer(pole.multiplicity),
                pole.inner_product.into(),
            ];
            for (side, k) in Side::BOTH
                .into_iter()
                .flat_map(|side| layout.candidates[side].iter().map(move |&k| (side, k)))
            {
                sink(
                    &[
                        &of_pole[..],
                        &[
                            side.noun().into(),
                            layout.names[side][k].as_str().into(),
                            pole.magnitudes[side][k].into(),
                            pole.phases[side].get(k).copied().into(),
                        ],
                    ]
                    .concat(),
                )?;
            }
        }
        Ok(())
    })
}
