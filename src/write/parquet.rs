//! A table as Parquet, a row group at a time.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result as ParquetResult;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::folder::Batch;
use super::table::{Field, Kind, Table};
use crate::error::{Error, Result};
use crate::score::Value;

const ROW_GROUP: usize = 32_768;

pub(super) fn write(table: &Table, batch: &mut Batch) -> Result<()> {
    let name = format!("{}.parquet", table.name);
    let path = batch.destination(&name);
    let failed = |cause| Error::writing(&path, cause);
    batch.write(&name, |draft| {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .build();
        let schema = schema(&table.fields).map_err(failed)?;
        let mut file =
            SerializedFileWriter::new(&mut draft.out, Arc::new(schema), Arc::new(properties))
                .map_err(failed)?;
        let mut rows = Vec::new();
        table.for_each(|row| {
            rows.push(row.to_vec());
            if rows.len() == ROW_GROUP {
                write_group(&mut file, &table.fields, &std::mem::take(&mut rows))
                    .map_err(failed)?;
            }
            Ok(())
        })?;
        if !rows.is_empty() {
            write_group(&mut file, &table.fields, &rows).map_err(failed)?;
        }
        file.close().map(drop).map_err(failed)
    })
}

fn schema(fields: &[Field]) -> ParquetResult<Type> {
    let column = |field: &Field| {
        let (physical, logical) = match field.kind {
            Kind::Integer => (Physical::INT64, None),
            Kind::Number => (Physical::DOUBLE, None),
            Kind::Text | Kind::Level => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        };
        let builder =
            Type::primitive_type_builder(&field.name, physical).with_logical_type(logical);
        builder
            .with_repetition(Repetition::OPTIONAL)
            .build()
            .map(Arc::new)
    };
    let columns = fields.iter().map(column).collect::<ParquetResult<_>>()?;
    Type::group_type_builder("root")
        .with_fields(columns)
        .build()
}

fn write_group(
    file: &mut SerializedFileWriter<impl Write + Send>,
    fields: &[Field],
    rows: &[Vec<Value>],
) -> ParquetResult<()> {
    let finite = |cell: &Value| cell.number().filter(|number| number.is_finite());
    let text = |cell: &Value| (*cell != Value::Missing).then(|| cell.text().into_bytes().into());
    let mut group = file.next_row_group()?;
    for (k, field) in fields.iter().enumerate() {
        let Some(column) = group.next_column()? else {
            break;
        };
        let cells = rows.iter().map(|row| &row[k]);
        match field.kind {
            Kind::Integer => write_column::<Int64Type>(
                column,
                cells.map(|cell| Some(finite(cell)? as i64)).collect(),
            )?,
            Kind::Number => write_column::<DoubleType>(column, cells.map(finite).collect())?,
            Kind::Text | Kind::Level => {
                write_column::<ByteArrayType>(column, cells.map(text).collect())?
            }
        }
    }
    group.close().map(drop)
}

fn write_column<T: DataType>(
    mut column: SerializedColumnWriter,
    cells: Vec<Option<T::T>>,
) -> ParquetResult<()> {
    let are_present: Vec<i16> = cells.iter().map(|cell| cell.is_some().into()).collect();
    let values: Vec<T::T> = cells.into_iter().flatten().collect();
    column
        .typed::<T>()
        .write_batch(&values, Some(&are_present), None)?;
    column.close()
}
