//! CSV that a spreadsheet opens as it is meant.

use csv::{QuoteStyle, WriterBuilder};

use super::folder::Batch;
use super::table::{Field, Table};
use crate::error::{Error, Result};
use crate::score::Value;

const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub decimal_comma: bool,
}

/// Excel reads UTF-8 only behind a byte-order mark, and many scripts trip over one. So only a table that needs it has it,
/// and the first letter outside ASCII starts the file again.
pub(super) fn write(table: &Table, dialect: Dialect, batch: &mut Batch) -> Result<()> {
    let name = format!("{}.csv", table.name);
    let mut needs_mark = false;
    let plain = write_with(table, dialect, batch, &name, Some(&mut needs_mark));
    if needs_mark {
        write_with(table, dialect, batch, &name, None)
    } else {
        plain
    }
}

fn write_with(
    table: &Table,
    dialect: Dialect,
    batch: &mut Batch,
    name: &str,
    mut needs_mark: Option<&mut bool>,
) -> Result<()> {
    let path = batch.destination(name);
    batch.write(name, |draft| {
        draft.put(if needs_mark.is_none() {
            BYTE_ORDER_MARK
        } else {
            ""
        })?;
        let mut writer = WriterBuilder::new()
            .delimiter(dialect.delimiter)
            .quote_style(QuoteStyle::Never)
            .from_writer(&mut draft.out);
        let mut write_row = |row: &[Value]| {
            if let Some(needs_mark) = &mut needs_mark
                && row
                    .iter()
                    .any(|value| matches!(value, Value::Text(text) if !text.is_ascii()))
            {
                **needs_mark = true;
                return Err(Error::writing(&path, "it needs a byte-order mark"));
            }
            writer
                .write_record(row.iter().map(|value| cell(value, dialect)))
                .map_err(|cause| Error::writing(&path, cause))
        };
        write_row(
            &table
                .fields
                .iter()
                .map(|field| field.name.as_str().into())
                .collect::<Vec<_>>(),
        )?;
        table.for_each(&mut write_row)?;
        writer.flush().map_err(|cause| Error::writing(&path, cause))
    })
}

/// A short table, with commas.
pub(super) fn text(fields: &[Field], rows: &[Vec<Value>]) -> String {
    let header = fields
        .iter()
        .map(|field| field.name.as_str().into())
        .collect();
    let line = |row: &Vec<Value>| {
        let cells: Vec<String> = row
            .iter()
            .map(|value| {
                cell(
                    value,
                    Dialect {
                        delimiter: b',',
                        decimal_comma: false,
                    },
                )
            })
            .collect();
        cells.join(",") + "\n"
    };
    let text: String = [&header].into_iter().chain(rows).map(line).collect();
    if text.is_ascii() {
        text
    } else {
        BYTE_ORDER_MARK.to_owned() + &text
    }
}

fn cell(value: &Value, dialect: Dialect) -> String {
    let text = match value {
        // Quotes do not stop a spreadsheet from running these as formulas. An apostrophe does.
        Value::Text(text)
            if text.trim_start().starts_with(['=', '+', '-', '@'])
                || text.starts_with(['\t', '\r']) =>
        {
            format!("'{text}")
        }
        Value::Number(_) if dialect.decimal_comma => value.text().replace('.', ","),
        _ => value.text(),
    };
    // Import dialogs split at every usual separator, whichever this file uses.
    let splits = |letter: char| {
        letter == char::from(dialect.delimiter)
            || matches!(value, Value::Text(_)) && ",;\t\"\r\n".contains(letter)
    };
    if text.contains(splits) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}
