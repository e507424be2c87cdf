//! MAT version 5 files that hold structs of real matrices and of lists of names, uncompressed and little-endian.

use crate::linalg::Matrix;

const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const ARRAY: u32 = 14;
const UTF16: u32 = 17;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const CHAR_CLASS: u32 = 4;
const DOUBLE_CLASS: u32 = 6;
const FIELD_NAME_BYTES: usize = 32;

pub(super) enum Content<'a> {
    Numbers(Matrix),
    /// A column of cells, as the names of an `ss` object's channels are.
    Names(&'a [String]),
}

/// A struct's fields, each named in under 32 ASCII letters.
pub(super) type Fields<'a> = Vec<(&'a str, Content<'a>)>;

pub(super) fn file(structs: &[(&str, Fields)]) -> Vec<u8> {
    let mut bytes = format!("{:116}", "MATLAB 5.0 MAT-file, written by polevec").into_bytes();
    bytes.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for (name, fields) in structs {
        // The length of the field names is always stored in the short form of an element.
        let mut body = words(&[4 << 16 | INT32, FIELD_NAME_BYTES as u32]);
        let padded = fields.iter().flat_map(|(name, _)| {
            name.bytes()
                .chain(std::iter::repeat(0))
                .take(FIELD_NAME_BYTES)
        });
        body.extend(element(INT8, &padded.collect::<Vec<_>>()));
        for (_, content) in fields.iter() {
            body.extend(content.encoded());
        }
        bytes.extend(array(STRUCT_CLASS, (1, 1), name, body));
    }
    bytes
}

impl Content<'_> {
    fn encoded(&self) -> Vec<u8> {
        match self {
            Self::Numbers(matrix) => {
                let numbers: Vec<u8> = matrix
                    .iter()
                    .flat_map(|entry| entry.to_le_bytes())
                    .collect();
                array(DOUBLE_CLASS, matrix.shape(), "", element(DOUBLE, &numbers))
            }
            Self::Names(names) => {
                let text = |name: &String| {
                    let units: Vec<u8> = name.encode_utf16().flat_map(u16::to_le_bytes).collect();
                    array(CHAR_CLASS, (1, units.len() / 2), "", element(UTF16, &units))
                };
                array(
                    CELL_CLASS,
                    (names.len(), 1),
                    "",
                    names.iter().flat_map(text).collect(),
                )
            }
        }
    }
}

fn array(class: u32, (rows, columns): (usize, usize), name: &str, body: Vec<u8>) -> Vec<u8> {
    let flags = element(UINT32, &words(&[class, 0]));
    let shape = element(INT32, &words(&[rows as u32, columns as u32]));
    element(
        ARRAY,
        &[flags, shape, element(INT8, name.as_bytes()), body].concat(),
    )
}

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&words(&[kind, data.len() as u32]), data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn words(values: &[u32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}
