//! Excel workbooks: each sheet is a variable.

use std::collections::BTreeMap;
use std::io::{self, Cursor};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx};

use super::archive::Archive;
use super::cell::{Cell, Spelling, SpellingClues};
use super::table::{Line, Style, Table};
use super::value::{NAME_LENGTH, Record, Value};
use crate::error::{Error, Result};
use crate::read::limits;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn unreadable(cause: calamine::XlsxError) -> Error {
    Error::input(format!(
        "the workbook cannot be read ({cause}); open it in a spreadsheet and save it as .xlsx"
    ))
}

pub(super) fn parse(bytes: &[u8], archive: Archive) -> Result<Record> {
    let field = |(name, rows): (String, Result<Rows>)| {
        (
            name,
            rows.and_then(table)
                .and_then(Table::into_value)
                .unwrap_or_else(|error| Value::unusable("faulty", error)),
        )
    };
    Ok(Record::new(
        sheets(bytes, archive)?.into_iter().map(field).collect(),
    ))
}

/// The cells of a sheet by row number.
pub(super) type Rows = BTreeMap<usize, Vec<Cell>>;

/// Each sheet's name and cells. The inner error is of that sheet alone, which may not be needed.
pub(super) fn sheets(bytes: &[u8], mut archive: Archive) -> Result<Vec<(String, Result<Rows>)>> {
    // calamine decompresses without a limit, so each part must first be seen to keep to its stated size.
    (0..archive.members.len()).try_for_each(|index| archive.extract(index, &mut io::sink()))?;
    let mut workbook: Workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    // Sheets that outnumber the parts would have one part read over and over.
    limits::check(
        names.len(),
        archive.members.len(),
        "sheets",
        "save the workbook again",
    )?;
    let mut cell_count = 0;
    names
        .iter()
        .map(|name| {
            Ok((
                name.trim().to_owned(),
                rows(&mut workbook, name, &mut cell_count)?,
            ))
        })
        .collect()
}

/// The cells are streamed, since a stray one far away would make a vast grid.
fn rows(workbook: &mut Workbook, sheet: &str, cell_count: &mut usize) -> Result<Result<Rows>> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let mut found = Vec::new();
    let mut widths: BTreeMap<usize, usize> = BTreeMap::new();
    while let Some(stored) = reader
        .next_cell_with_formula_metadata()
        .map_err(unreadable)?
    {
        let cell = match stored.value {
            DataRef::Int(value) => Cell::Number(value as f64),
            DataRef::Float(value) => Cell::Number(value),
            DataRef::String(text) if !text.is_empty() => text_cell(&text),
            DataRef::SharedString(text) => text_cell(text),
            DataRef::Bool(value) => Cell::Fault(value.to_string().into()),
            DataRef::Error(error) => Cell::Fault(error.to_string().into()),
            DataRef::DateTime(date) => text_cell(&date_text(date)),
            DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text_cell(&text),
            DataRef::Empty if stored.formula.is_some() => {
                Cell::Fault("a formula that no spreadsheet has calculated".into())
            }
            DataRef::Empty | DataRef::String(_) => continue,
        };
        let (line, column) = (stored.pos.0 as usize + 1, stored.pos.1 as usize);
        let width = widths.entry(line).or_default();
        *cell_count += (column + 1).saturating_sub(*width).max(1);
        *width = (column + 1).max(*width);
        limits::check(*cell_count, limits::CELLS, "cells", limits::SAVE_LESS)?;
        found.push((line, column, cell));
        if let Err(error) = limits::check_height(widths.len(), found.len()) {
            return Ok(Err(error));
        }
    }
    let mut rows: BTreeMap<_, _> = widths
        .into_iter()
        .map(|(line, width)| (line, vec![Cell::Empty; width]))
        .collect();
    for (line, column, cell) in found {
        rows.entry(line).and_modify(|row| row[column] = cell);
    }
    Ok(Ok(rows))
}

/// As in ISO 8601, without the part that the cell lacks.
fn date_text(date: ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
    let time = format!("{hour:02}:{minute:02}:{second:02}");
    if date.as_f64() < 1.0 {
        time
    } else if date.as_f64().fract() == 0.0 {
        format!("{year}-{month:02}-{day:02}")
    } else {
        format!("{year}-{month:02}-{day:02}T{time}")
    }
}

/// Many cells can share one long string, so only as much is kept as a name needs.
fn text_cell(text: &str) -> Cell {
    Cell::Text(text[..text.floor_char_boundary(NAME_LENGTH)].into())
}

/// Reads the numbers that are stored as text, as pasted ones often are.
fn table(mut rows: Rows) -> Result<Table> {
    let mut clues = SpellingClues::default();
    for (&line, cells) in &rows {
        for cell in cells.iter().filter(|cell| cell.is_text()) {
            clues.note(line, &cell.to_text());
        }
    }
    let spelling: Spelling = clues.conclude(false)?;
    for cell in rows.values_mut().flatten().filter(|cell| cell.is_text()) {
        *cell = Cell::parse(&cell.to_text(), spelling);
    }
    let rows = rows
        .into_iter()
        .filter_map(|(line, cells)| Line::new(line, cells))
        .collect();
    Ok(Table {
        rows,
        style: Style::Sheet,
        decimal_comma: spelling.decimal_comma,
        notes: Vec::new(),
    })
}
