//! A table as a JSON array with one object per row.

use super::folder::Batch;
use super::table::{Kind, Table};
use crate::error::Result;
use crate::score::Value;

/// Raised when a JSON file changes in a way that a reader of the last version would misread.
pub(super) const FORMAT_VERSION: u32 = 1;

pub(super) fn write(table: &Table, batch: &mut Batch) -> Result<()> {
    batch.write(&format!("{}.json", table.name), |draft| {
        let mut separator = "\n";
        draft.put("[")?;
        table.for_each(|row| {
            let cells = table.fields.iter().zip(row).map(|(field, value)| {
                let value = match value {
                    Value::Number(number) if field.kind == Kind::Integer => (*number as i64).into(),
                    Value::Number(_) if field.kind == Kind::Level => value.text().into(),
                    Value::Number(number) => (*number).into(),
                    Value::Text(text) => text.as_str().into(),
                    Value::Missing => serde_json::Value::Null,
                };
                (field.name.clone(), value)
            });
            draft.put(std::mem::replace(&mut separator, ",\n"))?;
            draft.put(serde_json::Value::Object(cells.collect()).to_string())
        })?;
        draft.put("\n]\n")
    })
}
