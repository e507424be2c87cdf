//! MAT-file versions 5 to 7: tagged elements, each of which version 7 compresses.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::{Cursor, code_unit, damaged, decode_objects, name_from};
use crate::error::Result;
use crate::read::formats::array::Array;
use crate::read::formats::packed::{Kind, Packed};
use crate::read::formats::value::{Record, Value};
use crate::read::limits;
use crate::read::limits::Budget;

const FILE_HEADER: usize = 128;
const TAG: usize = 8;

// Types of element.
const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const UTF8: usize = 16;

// Classes of array.
const CELL: usize = 1;
const STRUCT: usize = 2;
const OBJECT: usize = 3;
const CHARACTERS: usize = 4;
const SPARSE: usize = 5;
const NUMERIC: std::ops::RangeInclusive<usize> = 6..=15;
const OPAQUE: usize = 17;

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB 5.0")
        || matches!(bytes.get(124..FILE_HEADER), Some(b"\0\x01IM" | b"\x01\0MI"))
}

pub(super) fn parse(bytes: &[u8]) -> Result<Record> {
    let mut file = Cursor {
        rest: bytes,
        big_endian: bytes.get(126) == Some(&b'M'),
    };
    file.take(FILE_HEADER)?;
    // All sizes are claimed before anything is decompressed.
    let mut budget = Budget::default();
    let mut stored = Vec::new();
    while file.rest.iter().any(|&byte| byte != 0) {
        budget.claim_items(1)?;
        stored.push(Stored::scan(&mut file, &mut budget)?);
    }
    let mut fields = stored
        .into_iter()
        .map(|variable| variable.read(&mut budget))
        .collect::<Result<Vec<_>>>()?;
    let unnamed = fields
        .iter()
        .position(|field| field.0.is_empty())
        .map(|index| fields.remove(index).1);
    let table = unnamed.and_then(|value| object_table(&value, &mut budget));
    decode_objects(Record::of_latest(fields), table.as_ref(), &mut budget)
}

/// The variable without a name holds the bytes of a small MAT-file, whose one struct has the objects' cells.
fn object_table(unnamed: &Value, budget: &mut Budget) -> Option<Value> {
    let bytes: Vec<u8> = unnamed
        .matrix()?
        .packed()?
        .values()
        .map(|byte| byte as u8)
        .collect();
    let mut cursor = Cursor {
        rest: bytes.get(TAG..)?,
        big_endian: bytes[2] == b'M',
    };
    let Value::Record(record) = member(&mut cursor, 0, budget).ok()? else {
        return None;
    };
    record
        .fields
        .into_iter()
        .find_map(|(name, value)| match value {
            Value::Opaque { content, .. } if name == "MCOS" => Some(*content),
            _ => None,
        })
}

/// A variable at the top of the file.
enum Stored<'a> {
    Compressed { stream: Cursor<'a>, size: usize },
    Known(String, Box<Value>),
}

impl<'a> Stored<'a> {
    fn scan(file: &mut Cursor<'a>, budget: &mut Budget) -> Result<Self> {
        if { *file }.word()? != COMPRESSED {
            let (name, value) = tagged_array(file, 0, budget)?;
            return Ok(Self::Known(name, Box::new(value)));
        }
        let (_, stream) = element(file)?;
        let start = inflate(stream.rest, 256)?;
        let mut start = Cursor {
            rest: &start,
            ..stream
        };
        let (_, size) = (start.word()?, start.word()?);
        if let Ok(header) = Header::read(&mut start)
            && NUMERIC.contains(&header.class)
            && let Some(refusal) = Value::oversized(&header.dimensions)
        {
            return Ok(Self::Known(header.name, Box::new(refusal)));
        }
        budget.claim_bytes(size)?;
        Ok(Self::Compressed { stream, size })
    }

    fn read(self, budget: &mut Budget) -> Result<(String, Value)> {
        match self {
            Self::Known(name, value) => Ok((name, *value)),
            Self::Compressed { stream, size } => {
                // Asking for more than there should be reaches the checksum at the end of the stream.
                let most = size + 3 * TAG;
                let bytes = inflate(stream.rest, most)?;
                let body = bytes
                    .get(TAG..)
                    .filter(|_| bytes.len() < most)
                    .ok_or_else(|| damaged("a size is wrong"))?;
                array(
                    &mut Cursor {
                        rest: body,
                        ..stream
                    },
                    0,
                    budget,
                )
            }
        }
    }
}

fn inflate(stream: &[u8], most: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ZlibDecoder::new(stream)
        .take(most as u64)
        .read_to_end(&mut bytes)
        .map_err(|_| damaged("it does not decompress"))?;
    Ok(bytes)
}

/// The type and the content of the next element.
fn element<'a>(cursor: &mut Cursor<'a>) -> Result<(usize, Cursor<'a>)> {
    let first = cursor.word()?;
    // Up to four bytes fit in the tag itself, with their count in the upper half of the first word.
    let (kind, size, padded) = match first >> 16 {
        0 => {
            let size = cursor.word()?;
            (
                first,
                size,
                if first == COMPRESSED {
                    size
                } else {
                    size.next_multiple_of(TAG)
                },
            )
        }
        size @ 1..=4 => (first & 0xffff, size, 4),
        _ => return Err(damaged("an element has no valid tag")),
    };
    let content = Cursor {
        rest: cursor.take(size)?,
        ..*cursor
    };
    cursor.take((padded - size).min(cursor.rest.len()))?;
    Ok((kind, content))
}

fn numbers(cursor: &mut Cursor) -> Result<Packed> {
    let (kind, content) = element(cursor)?;
    let kind = match kind {
        1 => Kind::Signed(1),
        2 => Kind::Unsigned(1),
        3 => Kind::Signed(2),
        4 | 17 => Kind::Unsigned(2),
        5 => Kind::Signed(4),
        6 | 18 => Kind::Unsigned(4),
        7 => Kind::Single,
        9 => Kind::Double,
        12 => Kind::Signed(8),
        13 => Kind::Unsigned(8),
        _ => return Err(damaged("numbers are of no known type")),
    };
    Ok(Packed::new(kind, content.big_endian, content.rest))
}

fn name(cursor: &mut Cursor) -> Result<String> {
    Ok(name_from(element(cursor)?.1.rest))
}

struct Header {
    class: usize,
    complex: bool,
    logical: bool,
    dimensions: Vec<usize>,
    name: String,
}

impl Header {
    fn read(body: &mut Cursor) -> Result<Self> {
        let flags = element(body)?.1.word()?;
        let class = flags & 0xff;
        let dimensions: Vec<usize> = if class == OPAQUE {
            vec![1, 1]
        } else {
            numbers(body)?.indices().take(64).collect()
        };
        if dimensions.len() < 2 || dimensions.contains(&usize::MAX) {
            return Err(damaged("an array has no valid size"));
        }
        Ok(Self {
            class,
            complex: flags & 0x800 != 0,
            logical: flags & 0x200 != 0,
            dimensions,
            name: name(body)?,
        })
    }
}

fn array(body: &mut Cursor, depth: usize, budget: &mut Budget) -> Result<(String, Value)> {
    limits::check_nesting(depth)?;
    let Header {
        class,
        complex,
        logical,
        dimensions,
        name: variable,
    } = Header::read(body)?;
    let count = limits::element_count(&dimensions);
    let value = match class {
        _ if complex && NUMERIC.contains(&class) && count <= limits::DEGREE => {
            let (real, imaginary) = (numbers(body)?, numbers(body)?);
            if [real.len(), imaginary.len()] != [count; 2] {
                return Err(damaged("a complex array has the wrong size"));
            }
            Value::Complex(
                real.values()
                    .zip(imaginary.values())
                    .map(Into::into)
                    .collect(),
            )
        }
        _ if complex => Value::complex(),
        CELL => {
            budget.claim_items(count)?;
            Value::List(
                (0..count)
                    .map(|_| member(body, depth, budget))
                    .collect::<Result<_>>()?,
            )
        }
        STRUCT => records(body, None, count, depth, budget)?,
        OBJECT => {
            let class = name(body)?;
            records(body, Some(class), count, depth, budget)?
        }
        CHARACTERS => Value::characters(dimensions[0], &code_units(body, count)?, budget)?,
        SPARSE => sparse(body, &dimensions, logical)?,
        // Octave gives a logical sparse matrix the class of its numbers, so only its three parts tell.
        _ if NUMERIC.contains(&class) && logical && has_second_part(*body) => {
            sparse(body, &dimensions, logical)?
        }
        OPAQUE => {
            let (_type_system, class) = (name(body)?, name(body)?);
            Value::Opaque {
                class,
                content: Box::new(member(body, depth, budget)?),
            }
        }
        _ if NUMERIC.contains(&class) => {
            Value::numeric(&dimensions, numbers(body)?, false, budget)?
        }
        _ => Value::unusable(
            "function",
            "it is a function handle; name a matrix or an ss object",
        ),
    };
    Ok((variable, value))
}

fn has_second_part(mut body: Cursor) -> bool {
    element(&mut body).is_ok() && body.rest.iter().any(|&byte| byte != 0)
}

fn sparse(body: &mut Cursor, dimensions: &[usize], logical: bool) -> Result<Value> {
    let (row_indices, starts, mut values) = (numbers(body)?, numbers(body)?, numbers(body)?);
    // MATLAB may tag the bytes of a logical matrix as doubles. All that it stores are true.
    if logical && values.len() < row_indices.len() {
        values = Packed::new(Kind::Unsigned(1), false, &vec![1; row_indices.len()]);
    }
    Ok(
        match Array::compressed(dimensions[0], &starts, &row_indices, &values) {
            Ok(array) if array.columns == dimensions[1] => Value::Matrix(array),
            _ => Value::unusable("damaged", damaged("a sparse matrix has wrong indices")),
        },
    )
}

/// An array inside another.
fn member(body: &mut Cursor, depth: usize, budget: &mut Budget) -> Result<Value> {
    Ok(tagged_array(body, depth + 1, budget)?.1)
}

/// Octave overstates the size of an object, and of all that holds one. So such an array ends where its last member does.
fn tagged_array(outer: &mut Cursor, depth: usize, budget: &mut Budget) -> Result<(String, Value)> {
    if outer.word()? != MATRIX {
        return Err(damaged("a variable, cell or field is not an array"));
    }
    let stated = outer.word()?;
    if stated == 0 {
        return Ok((String::new(), Value::empty()));
    }
    let available = stated.min(outer.rest.len());
    let mut body = Cursor {
        rest: &outer.rest[..available],
        ..*outer
    };
    let has_members = [CELL, STRUCT, OBJECT].contains(&Header::read(&mut { body })?.class);
    let variable = array(&mut body, depth, budget)?;
    let is_overstated =
        has_members && (available < stated || body.rest.iter().any(|&byte| byte != 0));
    outer.take(if is_overstated {
        available - body.rest.len()
    } else {
        stated
    })?;
    if !is_overstated {
        outer.take((stated.next_multiple_of(TAG) - stated).min(outer.rest.len()))?;
    }
    Ok(variable)
}

fn records(
    body: &mut Cursor,
    class: Option<String>,
    count: usize,
    depth: usize,
    budget: &mut Budget,
) -> Result<Value> {
    let name_length = element(body)?.1.word()?;
    let names = element(body)?.1.rest.chunks_exact(name_length.max(1));
    budget.claim_items(count.saturating_mul(names.len().max(1)))?;
    let mut record = || {
        let fields = names
            .clone()
            .map(|name| Ok((name_from(name), member(body, depth, budget)?)));
        Ok(Record {
            class: class.clone(),
            fields: fields.collect::<Result<_>>()?,
        })
    };
    (0..count)
        .map(|_| record())
        .collect::<Result<_>>()
        .map(Value::records)
}

/// The `count` units of a character matrix.
fn code_units(body: &mut Cursor, count: usize) -> Result<Vec<u32>> {
    if body.rest.is_empty() {
        return Ok(Vec::new());
    }
    let (UTF8, content) = element(&mut { *body })? else {
        return Ok(numbers(body)?.values().map(code_unit).collect());
    };
    let text = String::from_utf8_lossy(content.rest);
    // Octave counts bytes, and interleaves those of its rows. SciPy counts code points, and MATLAB units of UTF-16.
    Ok(if content.rest.len() == count {
        content.rest.iter().map(|&byte| byte.into()).collect()
    } else if text.chars().count() == count {
        text.chars().map(Into::into).collect()
    } else {
        text.encode_utf16().map(Into::into).collect()
    })
}
