//! A workbook with a sheet per table, and one that explains the columns.

use std::borrow::Cow;

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use super::folder::Batch;
use super::table::{Field, Kind, Table, integer};
use crate::error::{Error, Result, contained};
use crate::score::Value;

/// What a sheet holds below its header. A longer table goes on in `ranked (2)` and so on.
const SHEET_ROWS: u32 = 1_048_575;

const WIDEST: usize = 110;

/// What a cell holds, in UTF-16 units. A longer text ends in a note, and stands whole in a sheet of its own.
const CELL_UNITS: usize = 32_767;
const LONG_CELLS: &str = "long cells";

pub(super) fn write(tables: &[Table], name: &str, batch: &mut Batch) -> Result<()> {
    let name = format!("{name}.xlsx");
    let path = batch.destination(&name);
    contained(
        || write_split(tables, &name, batch, SHEET_ROWS),
        || Error::writing(&path, "the disk may be full"),
    )
}

fn write_split(tables: &[Table], name: &str, batch: &mut Batch, sheet_rows: u32) -> Result<()> {
    let path = batch.destination(name);
    let failed = |cause: XlsxError| Error::writing(&path, cause);
    let mut workbook = Workbook::new();
    workbook.set_tempdir(&batch.drafts).map_err(failed)?;
    // A fixed date makes the same results the same bytes.
    workbook.set_properties(
        &DocProperties::new()
            .set_creation_datetime(&ExcelDateTime::from_ymd(2000, 1, 1).map_err(failed)?),
    );
    let mut long_cells = Vec::new();
    for table in tables.iter().chain([&legend(tables)]) {
        write_table(table, &mut workbook, sheet_rows, &mut long_cells, &failed)?;
    }
    if !long_cells.is_empty() {
        write_table(
            &parts_of(&long_cells),
            &mut workbook,
            sheet_rows,
            &mut Vec::new(),
            &failed,
        )?;
    }
    batch.write(name, |draft| {
        workbook.save_to_writer(&mut draft.out).map_err(failed)
    })
}

fn write_table(
    table: &Table,
    workbook: &mut Workbook,
    sheet_rows: u32,
    long_cells: &mut Vec<String>,
    failed: &dyn Fn(XlsxError) -> Error,
) -> Result<()> {
    let mut fields = table.fields.clone();
    for field in &mut fields {
        if let Some(start) = shortened(&field.name, long_cells) {
            field.name = start;
        }
    }
    let mut sheet = Sheet::new(workbook, table.name, &fields).map_err(failed)?;
    let mut parts = 1;
    table.for_each(|row| {
        if sheet.rows == sheet_rows {
            parts += 1;
            let next = Sheet::new(workbook, &format!("{} ({parts})", table.name), &fields)
                .map_err(failed)?;
            std::mem::replace(&mut sheet, next)
                .finish(workbook)
                .map_err(failed)?;
        }
        let mut cells = Cow::Borrowed(row);
        for (place, value) in row.iter().enumerate() {
            if let Value::Text(text) = value
                && let Some(start) = shortened(text, long_cells)
            {
                cells.to_mut()[place] = Value::Text(start);
            }
        }
        sheet.push(&cells).map_err(failed)
    })?;
    sheet.finish(workbook).map_err(failed)
}

/// What stands in for a text that no cell can hold. That joins the `long_cells`, unless it is among them.
fn shortened(text: &str, long_cells: &mut Vec<String>) -> Option<String> {
    /// Enough to recognize it by.
    const SHOWN: usize = 1000;
    if text.len() <= CELL_UNITS || text.encode_utf16().count() <= CELL_UNITS {
        return None;
    }
    let place = long_cells
        .iter()
        .rposition(|known| known == text)
        .unwrap_or_else(|| {
            long_cells.push(text.to_owned());
            long_cells.len() - 1
        });
    let start = &text[..text.floor_char_boundary(SHOWN)];
    Some(format!(
        "{start}… (too long for a cell; it is text {} of the sheet “{LONG_CELLS}”)",
        place + 1
    ))
}

fn parts_of(texts: &[String]) -> Table<'_> {
    let fields = [
        ("text", Kind::Integer),
        ("part", Kind::Integer),
        ("content", Kind::Text),
    ];
    Table::new(
        LONG_CELLS,
        fields.map(|(name, kind)| Field::new(name, kind, "")).into(),
        move |sink| {
            for (number, text) in (1..).zip(texts) {
                let letters = Vec::from_iter(text.chars());
                for (part, letters) in (1..).zip(letters.chunks(CELL_UNITS / 2)) {
                    sink(&[
                        integer(number),
                        integer(part),
                        String::from_iter(letters).into(),
                    ])?;
                }
            }
            Ok(())
        },
    )
}

/// The bytes of a workbook with one short table.
pub(super) fn one_sheet(
    name: &str,
    fields: &[Field],
    rows: &[Vec<Value>],
) -> std::result::Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    let mut sheet = Sheet::new(&mut workbook, name, fields)?;
    rows.iter().try_for_each(|row| sheet.push(row))?;
    sheet.finish(&mut workbook)?;
    workbook.save_to_buffer()
}

fn legend<'a>(tables: &'a [Table]) -> Table<'a> {
    let fields =
        ["table", "column", "better", "meaning"].map(|name| Field::new(name, Kind::Text, ""));
    Table::new("columns", fields.into(), move |sink| {
        let mut fields = tables
            .iter()
            .flat_map(|table| table.fields.iter().map(move |field| (table.name, field)));
        fields.try_for_each(|(table, field)| {
            sink(&[table, &field.name, field.better, &field.meaning].map(Value::from))
        })
    })
}

/// Rows go to a temporary file as they come.
struct Sheet {
    sheet: Worksheet,
    rows: u32,
    widths: Vec<usize>,
}

impl Sheet {
    fn new(
        workbook: &mut Workbook,
        name: &str,
        fields: &[Field],
    ) -> std::result::Result<Self, XlsxError> {
        let mut sheet = workbook.new_worksheet_with_constant_memory()?;
        let bold = Format::new().set_bold();
        sheet.set_name(name)?.set_freeze_panes(1, 0)?;
        for (column, field) in (0..).zip(fields) {
            sheet.write_string_with_format(0, column, &field.name, &bold)?;
        }
        // The filter's button takes the room of a few letters.
        Ok(Self {
            sheet,
            rows: 0,
            widths: fields
                .iter()
                .map(|field| field.name.chars().count() + 3)
                .collect(),
        })
    }

    fn push(&mut self, row: &[Value]) -> std::result::Result<(), XlsxError> {
        self.rows += 1;
        for ((column, value), width) in (0..).zip(row).zip(&mut self.widths) {
            let length = match value {
                Value::Number(number) if number.is_finite() => {
                    self.sheet.write_number(self.rows, column, *number)?;
                    if number.fract() == 0.0 && number.abs() < 1e6 {
                        6
                    } else {
                        12
                    }
                }
                Value::Text(text) => self
                    .sheet
                    .write_string(self.rows, column, text)
                    .map(|_| text.chars().count())?,
                _ => 0,
            };
            *width = length.clamp(*width, WIDEST.max(*width));
        }
        Ok(())
    }

    fn finish(mut self, workbook: &mut Workbook) -> std::result::Result<(), XlsxError> {
        for (column, &width) in (0..).zip(&self.widths) {
            self.sheet.set_column_width(column, width as f64 + 1.0)?;
        }
        self.sheet
            .autofilter(0, 0, self.rows, self.widths.len() as u16 - 1)?;
        workbook.push_worksheet(self.sheet);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use calamine::{Data, Reader, Xlsx, open_workbook};

    use super::*;
    use crate::write::folder::Folder;

    #[test]
    fn a_long_table_goes_on_in_further_sheets() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::open(scratch.path()).unwrap();
        let table = Table::new(
            "ranked",
            vec![Field::new("rank", Kind::Integer, "")],
            |sink| (1..=7).try_for_each(|k| sink(&[f64::from(k).into()])),
        );
        let mut batch = folder.batch().unwrap();
        write_split(&[table], "book.xlsx", &mut batch, 3).unwrap();
        batch.commit().unwrap();

        let mut workbook: Xlsx<_> = open_workbook(scratch.path().join("book.xlsx")).unwrap();
        assert_eq!(
            workbook.sheet_names(),
            ["ranked", "ranked (2)", "ranked (3)", "columns"]
        );
        let cells = workbook
            .worksheets()
            .into_iter()
            .take(3)
            .flat_map(|(_, sheet)| {
                sheet
                    .rows()
                    .skip(1)
                    .map(|row| row[0].clone())
                    .collect::<Vec<_>>()
            });
        assert_eq!(
            cells.collect::<Vec<_>>(),
            (1..=7).map(|k| Data::Float(k.into())).collect::<Vec<_>>()
        );
    }
}
