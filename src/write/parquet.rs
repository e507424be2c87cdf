//! A table as Parquet, a row group at a time.

use polars::prelude::{Column, DataFrame, ParquetWriter, PolarsResult};

use super::folder::Batch;
use super::table::{Kind, Table};
use crate::error::{Error, Result};
use crate::score::Value;

const ROW_GROUP: usize = 32_768;

pub(super) fn write(table: &Table, batch: &mut Batch) -> Result<()> {
    let name = format!("{}.parquet", table.name);
    let path = batch.destination(&name);
    let failed = |cause| Error::writing(&path, cause);
    batch.write(&name, |draft| {
        let empty = frame(table, &[]).map_err(failed)?;
        let mut writer =
            ParquetWriter::new(&mut draft.out).set_parallel(false).batched(empty.schema()).map_err(failed)?;
        let mut flush =
            |rows: Vec<Vec<Value>>| frame(table, &rows).and_then(|frame| writer.write_batch(&frame)).map_err(failed);
        let mut rows = Vec::new();
        table.for_each(|row| {
            rows.push(row.to_vec());
            if rows.len() < ROW_GROUP { Ok(()) } else { flush(std::mem::take(&mut rows)) }
        })?;
        flush(rows)?;
        writer.finish().map(|_| ()).map_err(failed)
    })
}

fn frame(table: &Table, rows: &[Vec<Value>]) -> PolarsResult<DataFrame> {
    let columns = table.fields.iter().enumerate().map(|(k, field)| {
        let (name, cells) = (field.name.as_str().into(), rows.iter().map(|row| &row[k]));
        let number = |cell: &Value| cell.number().filter(|number| number.is_finite());
        match field.kind {
            Kind::Integer => Column::new(name, cells.map(|cell| Some(number(cell)? as i64)).collect::<Vec<_>>()),
            Kind::Number => Column::new(name, cells.map(number).collect::<Vec<_>>()),
            Kind::Text => {
                Column::new(name, cells.map(|cell| (*cell != Value::Missing).then(|| cell.text())).collect::<Vec<_>>())
            }
        }
    });
    DataFrame::new(rows.len(), columns.collect())
}
