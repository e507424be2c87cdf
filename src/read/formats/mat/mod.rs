//! MAT-files of versions 4, 5 and 7, and the objects in MAT-files of any version.

mod mcos;
mod models;
mod transfer;
mod v4;
mod v5;

use super::value::{NAME_LENGTH, Record, Value};
use crate::error::{Error, Result};
use crate::read::limits::Budget;

pub(crate) fn recognizes(bytes: &[u8]) -> bool {
    v5::recognizes(bytes) || v4::recognizes(bytes)
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Record> {
    if v5::recognizes(bytes) {
        v5::parse(bytes)
    } else {
        v4::parse(bytes)
    }
}

/// Turns model objects into plain records and `string` objects into text. Objects of other classes become opaque.
///
/// `object_table` holds the cells in which MATLAB keeps the objects of today's classes.
pub(crate) fn decode_objects(
    mut variables: Record,
    object_table: Option<&Value>,
    budget: &mut Budget,
) -> Result<Record> {
    let table = object_table.and_then(mcos::ObjectTable::new);
    for (_, value) in &mut variables.fields {
        decode(value, table.as_ref(), budget)?;
    }
    Ok(variables)
}

fn decode(value: &mut Value, table: Option<&mcos::ObjectTable>, budget: &mut Budget) -> Result<()> {
    let decoded = match value {
        Value::List(items) => {
            return items
                .iter_mut()
                .try_for_each(|item| decode(item, table, budget));
        }
        Value::Record(Record {
            class: None,
            fields,
        }) => {
            return fields
                .iter_mut()
                .try_for_each(|field| decode(&mut field.1, table, budget));
        }
        Value::Record(record @ Record { class: Some(_), .. }) => {
            let class = record.class.clone().unwrap_or_default();
            let system = models::from_old_layout(&class, record, table, budget);
            system.or(Some(Value::Opaque {
                class,
                content: Box::new(Value::empty()),
            }))
        }
        Value::Opaque { class, content } => match (class.as_str(), table) {
            ("string", Some(table)) => table.strings(content, budget).map(Value::Text),
            (class, Some(table)) => models::from_object_table(class, table, content, budget),
            _ => None,
        },
        _ => None,
    };
    if let Some(decoded) = decoded {
        *value = decoded;
    }
    // A decoder gives up when the budget runs out; here that becomes the error.
    budget.claim_items(0).and(budget.claim_bytes(0))
}

fn damaged(what: &str) -> Error {
    Error::input(format!(
        "the MAT-file is damaged ({what}); copy or save it again"
    ))
}

/// The bytes that are still to be read.
#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let (taken, rest) = self
            .rest
            .split_at_checked(count)
            .ok_or_else(|| damaged("it is cut short"))?;
        self.rest = rest;
        Ok(taken)
    }

    fn word(&mut self) -> Result<usize> {
        let bytes = self.take(4)?;
        let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        Ok(if self.big_endian {
            word.swap_bytes()
        } else {
            word
        } as usize)
    }
}

/// A name that ends at its first zero byte.
fn name_from(bytes: &[u8]) -> String {
    let name = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(&name[..name.len().min(NAME_LENGTH)]).into_owned()
}

/// A character that is stored as a number. A signed byte is negative above 127.
pub(crate) fn code_unit(value: f64) -> u32 {
    (if value < 0.0 { value + 256.0 } else { value }) as u32
}
