//! MAT-file version 4: a plain sequence of matrices, each behind five header words and a name.

use super::{Cursor, code_unit, damaged, name_from};
use crate::error::Result;
use crate::read::formats::array::Array;
use crate::read::formats::packed::{Kind, Packed};
use crate::read::formats::value::{NAME_LENGTH, Record, Value};
use crate::read::limits;
use crate::read::limits::Budget;

const TEXT: usize = 1;
const SPARSE: usize = 2;

struct Header {
    kind: Kind,
    form: usize,
    rows: usize,
    columns: usize,
    complex: bool,
    name_length: usize,
}

/// The format has no signature, so a first header that makes sense has to do.
pub(super) fn recognizes(bytes: &[u8]) -> bool {
    header(&mut Cursor {
        rest: bytes,
        big_endian: false,
    })
    .is_some()
}

/// The digits of the first word give the byte order, a zero, the type of number and the form.
fn header(cursor: &mut Cursor) -> Option<Header> {
    cursor.big_endian = cursor.rest.starts_with(&[0, 0]) && cursor.rest.get(2) != Some(&0);
    let mut word = || cursor.word().ok();
    let (code, rows, columns, complex, name_length) = (word()?, word()?, word()?, word()?, word()?);
    let kinds = [
        Kind::Double,
        Kind::Single,
        Kind::Signed(4),
        Kind::Signed(2),
        Kind::Unsigned(2),
        Kind::Unsigned(1),
    ];
    let kind = *kinds.get(code % 1000 / 10)?;
    let valid =
        code / 1000 == usize::from(cursor.big_endian) && code % 10 <= SPARSE && complex <= 1;
    let header = Header {
        kind,
        form: code % 10,
        rows,
        columns,
        complex: complex == 1,
        name_length,
    };
    (valid && (1..=NAME_LENGTH).contains(&name_length)).then_some(header)
}

pub(super) fn parse(bytes: &[u8]) -> Result<Record> {
    let mut cursor = Cursor {
        rest: bytes,
        big_endian: false,
    };
    let mut budget = Budget::default();
    let mut fields = Vec::new();
    while !cursor.rest.is_empty() {
        budget.claim_items(1)?;
        let header = header(&mut cursor).ok_or_else(|| damaged("a matrix has no valid header"))?;
        let name = name_from(cursor.take(header.name_length)?);
        let Header {
            rows,
            columns,
            kind,
            ..
        } = header;
        let bytes = cursor.take(limits::element_count(&[
            rows,
            columns,
            kind.size(),
            1 + usize::from(header.complex),
        ]))?;
        let data = Packed::new(kind, cursor.big_endian, bytes);
        let value = match header.form {
            _ if header.complex => Value::complex(),
            TEXT => Value::characters(
                rows,
                &data.values().map(code_unit).collect::<Vec<_>>(),
                &mut budget,
            )?,
            SPARSE => sparse(rows, columns, &data)?,
            _ => Value::Matrix(Array::dense(rows, columns, data, false)?),
        };
        fields.push((name, value));
    }
    Ok(Record::of_latest(fields))
}

/// A table of row, column and value, whose last row gives the size.
fn sparse(rows: usize, columns: usize, data: &Packed) -> Result<Value> {
    match (rows.checked_sub(1), columns) {
        (Some(count), 3) => {
            let entry = |k| {
                (
                    data.index(k).wrapping_sub(1),
                    data.index(rows + k).wrapping_sub(1),
                    data.get(2 * rows + k),
                )
            };
            Array::sparse(
                data.index(count),
                data.index(rows + count),
                (0..count).map(entry).collect(),
            )
            .map(Value::Matrix)
        }
        (_, 4) => Ok(Value::complex()),
        _ => Err(damaged("a sparse matrix has the wrong layout")),
    }
}
