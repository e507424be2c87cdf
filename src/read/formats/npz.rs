//! NumPy's `.npy` arrays, and `.npz` archives of them.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::archive::Archive;
use super::packed::{Kind, Packed};
use super::value::{Record, Value};
use super::{pickle, text};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::limits::Budget;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: usize = 1024;

pub(super) fn parse(mut archive: Archive, budget: &mut Budget) -> Result<Record> {
    let mut fields = Vec::new();
    for index in 0..archive.members.len() {
        let Some(name) = archive.members[index]
            .0
            .strip_suffix(".npy")
            .map(str::to_owned)
        else {
            continue;
        };
        let start = archive.peek(index, 2 * LONGEST_HEADER as u64)?;
        if let Some(refusal) =
            header(&mut &start[..]).and_then(|header| Value::oversized(&dimensions(&header)))
        {
            fields.push((name, refusal));
            continue;
        }
        let mut bytes = Vec::new();
        archive.extract(index, &mut bytes)?;
        fields.push((
            name,
            array(&bytes, budget).unwrap_or_else(|error| Value::unusable("unreadable", error)),
        ));
    }
    Ok(Record::new(fields))
}

pub(super) fn array(mut bytes: &[u8], budget: &mut Budget) -> Result<Value> {
    let not_plain =
        || Error::input("it is not a plain array; save it as numpy.asarray(x, dtype=float)");
    if let Some(pickled) = pickled_content(bytes) {
        return pickle::strings(pickled, budget).map(Value::Text);
    }
    let header = header(&mut bytes).ok_or_else(not_plain)?;
    let DType::Plain(dtype) = header.dtype() else {
        return Err(not_plain());
    };
    let dimensions = dimensions(&header);
    let size = dtype.size_field() as usize;
    let big_endian = dtype.endianness() == Endianness::Big;
    let kind = match (dtype.type_char(), size) {
        (TypeChar::Float, 8) => Kind::Double,
        (TypeChar::Float, 4) => Kind::Single,
        (TypeChar::Int, 1..=8) => Kind::Signed(size),
        (TypeChar::Uint | TypeChar::Bool, 1..=8) => Kind::Unsigned(size),
        (TypeChar::Complex, _) => return Ok(Value::complex()),
        (TypeChar::UnicodeStr, 1..) => {
            return strings(
                &Packed::new(Kind::Unsigned(4), big_endian, bytes),
                size,
                budget,
            );
        }
        (TypeChar::ByteStr, 1..) => {
            budget.claim_items(bytes.len() / size)?;
            let name = |padded: &[u8]| {
                text::decode(padded.split(|&byte| byte == 0).next().unwrap_or_default())
                    .into_owned()
            };
            return Ok(Value::Text(bytes.chunks_exact(size).map(name).collect()));
        }
        _ => return Err(not_plain()),
    };
    let by_rows = header.order() == Order::C;
    if dimensions.len() > 2 && !by_rows {
        return Err(Error::input(
            "it has more than two dimensions; save the matrix that you mean",
        ));
    }
    match Value::oversized(&dimensions) {
        Some(refusal) => Ok(refusal),
        None => Value::numeric(
            &dimensions,
            Packed::new(kind, big_endian, bytes),
            by_rows,
            budget,
        ),
    }
}

/// What follows the header of an array of Python objects.
fn pickled_content(bytes: &[u8]) -> Option<&[u8]> {
    let end = bytes
        .iter()
        .take(LONGEST_HEADER)
        .skip(10)
        .position(|&byte| byte == b'\n')?
        + 10;
    String::from_utf8_lossy(&bytes[..end])
        .contains("'descr': '|O'")
        .then(|| &bytes[end + 1..])
}

/// Takes the header off the front of an array's bytes.
fn header(bytes: &mut &[u8]) -> Option<NpyHeader> {
    has_plain_header(bytes).then(|| NpyHeader::from_reader(bytes).ok())?
}

fn dimensions(header: &NpyHeader) -> Vec<usize> {
    header.shape().iter().map(|&size| size as usize).collect()
}

/// The header is a Python literal. npyz allocates its stated length, takes exponential time over nested brackets
/// and multiplies the sizes unchecked, so it sees only headers like those of plain arrays.
fn has_plain_header(bytes: &[u8]) -> bool {
    let header = match bytes.get(MAGIC.len()..) {
        Some([1, _, low, high, rest @ ..] | [2 | 3, _, low, high, 0, 0, rest @ ..]) => {
            rest.get(..usize::from(u16::from_le_bytes([*low, *high])))
        }
        _ => None,
    };
    header.is_some_and(|header| {
        let text = String::from_utf8_lossy(header);
        let numbers = text
            .split(|c: char| !c.is_ascii_digit())
            .filter(|digits| !digits.is_empty());
        let numbers: Vec<usize> = numbers
            .map(|digits| digits.parse().unwrap_or(usize::MAX).max(1))
            .collect();
        text.len() <= LONGEST_HEADER
            && text.matches(['(', '[', '{']).count() <= 2
            && limits::element_count(&numbers) < usize::MAX
    })
}

fn strings(code_points: &Packed, length: usize, budget: &mut Budget) -> Result<Value> {
    let count = code_points.len() / length;
    budget.claim_items(count)?;
    let string = |k| {
        code_points
            .slice(k * length, length)
            .values()
            .filter_map(|c| char::from_u32(c as u32))
            .collect()
    };
    Ok(Value::Text((0..count).map(string).collect()))
}
