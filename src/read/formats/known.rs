//! The list of file formats. A file's content tells which it is; its extension only settles a doubt, and words a refusal.

use std::path::Path;

use super::archive::Archive;
use super::realization;
use super::value::{Record, Value};
use super::{
    archive, delimited, dmcplus, foreign, hdf5, json, market, mat, npz, octave, openfast, script,
    text, xlsx,
};
use crate::error::{Error, Result};
use crate::number::listed;
use crate::read::limits::Budget;

struct FileFormat {
    /// For lists of what can be read. Empty if another entry's name covers it.
    name: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file holds one matrix, so that a folder of them makes a model.
    is_one_matrix: bool,
    reader: Reader,
    /// For a file that has one of the extensions, but is none of these formats.
    refusal: Option<&'static str>,
}

enum Reader {
    Bytes {
        recognizes: fn(&[u8]) -> bool,
        parse: fn(Vec<u8>) -> Result<Value>,
    },
    /// A zip archive, known by the ending of some member's name.
    Archive {
        member: &'static str,
        parse: fn(&[u8], Archive, &mut Budget) -> Result<Record>,
    },
    /// The first flag says whether the file has one of the extensions. The second carries the decimal mark from one table to the next.
    Text {
        recognizes: fn(&str, bool) -> bool,
        parse: fn(&str, &mut bool) -> Result<Value>,
    },
}

/// Within each kind of reader, the first that recognizes a file takes it.
static FORMATS: &[FileFormat] = &[
    FileFormat {
        name: "",
        extensions: &[],
        is_one_matrix: false,
        reader: Reader::Bytes {
            recognizes: hdf5::recognizes,
            parse: |bytes| contained(|| hdf5::parse(bytes)).map(Value::Record),
        },
        refusal: None,
    },
    FileFormat {
        name: "",
        extensions: &["npy"],
        is_one_matrix: true,
        reader: Reader::Bytes {
            recognizes: |bytes| bytes.starts_with(npz::MAGIC),
            parse: |bytes| contained(|| npz::array(&bytes, &mut Budget::default())),
        },
        refusal: None,
    },
    FileFormat {
        name: "MAT",
        extensions: &["mat"],
        is_one_matrix: false,
        reader: Reader::Bytes {
            recognizes: |bytes| !archive::recognizes(bytes) && mat::recognizes(bytes),
            parse: |bytes| mat::parse(&bytes).map(Value::Record),
        },
        refusal: Some(
            "this is not a MAT-file that polevec knows; save it with save('plant.mat', '-v7')",
        ),
    },
    FileFormat {
        name: "npz",
        extensions: &["npz"],
        is_one_matrix: false,
        reader: Reader::Archive {
            member: ".npy",
            parse: |_, archive, budget| npz::parse(archive, budget),
        },
        refusal: None,
    },
    FileFormat {
        name: "xlsx",
        extensions: &["xlsx", "xls"],
        is_one_matrix: false,
        reader: Reader::Archive {
            member: "workbook.xml",
            parse: |bytes, archive, _| xlsx::parse(bytes, archive),
        },
        refusal: Some("this is an old or password-protected workbook; save it as a plain .xlsx"),
    },
    FileFormat {
        name: "Matrix Market",
        extensions: &["mtx"],
        is_one_matrix: true,
        reader: Reader::Text {
            recognizes: |text, _| market::recognizes(text),
            parse: |text, _| market::parse(text),
        },
        refusal: None,
    },
    FileFormat {
        name: "",
        extensions: &[],
        is_one_matrix: false,
        reader: Reader::Text {
            recognizes: |text, _| octave::recognizes(text),
            parse: |text, _| octave::parse(text).map(Value::Record),
        },
        refusal: None,
    },
    FileFormat {
        name: "OpenFAST",
        extensions: &["lin"],
        is_one_matrix: false,
        reader: Reader::Text {
            recognizes: |text, _| openfast::recognizes(text),
            parse: |text, _| openfast::parse(text).map(Value::Record),
        },
        refusal: None,
    },
    FileFormat {
        name: "DMCplus",
        extensions: &["mdl"],
        is_one_matrix: false,
        reader: Reader::Text {
            recognizes: |text, _| dmcplus::recognizes(text),
            parse: |text, _| dmcplus::parse(text).map(Value::Record),
        },
        refusal: None,
    },
    FileFormat {
        name: "JSON",
        extensions: &["json"],
        is_one_matrix: false,
        reader: Reader::Text {
            recognizes: json::recognizes,
            parse: |text, _| json::parse(text),
        },
        refusal: None,
    },
    FileFormat {
        name: "MATLAB script",
        extensions: &["m"],
        is_one_matrix: false,
        reader: Reader::Text {
            recognizes: script::recognizes,
            parse: |text, _| script::parse(text, realization::matrices).map(Value::Record),
        },
        refusal: None,
    },
    FileFormat {
        name: "CSV",
        extensions: &["csv", "tsv", "txt", "dat"],
        is_one_matrix: true,
        reader: Reader::Text {
            recognizes: |_, _| true,
            parse: parse_table,
        },
        refusal: None,
    },
];

impl FileFormat {
    fn has_extension_of(&self, path: &Path) -> bool {
        path.extension().is_some_and(|own| {
            self.extensions
                .iter()
                .any(|known| own.eq_ignore_ascii_case(known))
        })
    }
}

/// `MAT, npz or CSV`
pub(crate) fn format_names() -> String {
    let names: Vec<&str> = FORMATS
        .iter()
        .map(|format| format.name)
        .filter(|name| !name.is_empty())
        .collect();
    listed(&names, "or")
}

/// Whether a file of this name in a model's folder is taken for one of its matrices.
pub(crate) fn has_matrix_extension(path: &Path) -> bool {
    FORMATS
        .iter()
        .any(|format| format.is_one_matrix && format.has_extension_of(path))
}

pub(super) fn parse_file(bytes: Vec<u8>, path: &Path, decimal_comma: &mut bool) -> Result<Value> {
    for format in FORMATS {
        if let Reader::Bytes { recognizes, parse } = format.reader
            && recognizes(&bytes)
        {
            return parse(bytes);
        }
    }
    if archive::recognizes(&bytes) {
        return contained(|| parse_archive(&bytes)).map(Value::Record);
    }
    let text = text::decode(&bytes);
    if let Some(guess) = foreign::of_bytes(&bytes).or_else(|| foreign::of_text(&text)) {
        return Err(not_read(guess));
    }
    if text.trim().is_empty() {
        return Err(Error::input("the file is empty; save it again"));
    }
    for format in FORMATS {
        if let Reader::Text { recognizes, parse } = format.reader
            && recognizes(&text, format.has_extension_of(path))
            && !text::is_binary(&text)
        {
            return parse(&text, decimal_comma);
        }
    }
    match FORMATS
        .iter()
        .filter(|format| format.has_extension_of(path))
        .find_map(|format| format.refusal)
    {
        Some(refusal) => Err(Error::input(refusal)),
        None => Err(Error::input(format!(
            "this is no format that polevec reads; use {}, without compression",
            format_names()
        ))),
    }
}

fn parse_archive(bytes: &[u8]) -> Result<Record> {
    let mut budget = Budget::default();
    let archive = Archive::open(bytes, &mut budget)?;
    for format in FORMATS {
        if let Reader::Archive { member, parse } = format.reader
            && archive
                .members
                .iter()
                .any(|(name, ..)| name.ends_with(member))
        {
            return parse(bytes, archive, &mut budget);
        }
    }
    if archive
        .members
        .iter()
        .any(|(name, ..)| name.starts_with("simulink/"))
    {
        return Err(not_read(foreign::SIMULINK));
    }
    Err(Error::input(
        "this archive is neither an npz file nor an xlsx workbook; unpack it, or save it as .xlsx",
    ))
}

fn parse_table(text: &str, decimal_comma: &mut bool) -> Result<Value> {
    let table = delimited::parse(text, *decimal_comma)?;
    *decimal_comma |= table.decimal_comma;
    table
        .into_value()
        .map_err(|error| foreign::of_ragged(text).map_or(error, not_read))
}

fn not_read([kind, cure]: foreign::Guess) -> Error {
    Error::input(format!(
        "this file seems to be {kind}, which polevec does not read; {cure}. It reads {}",
        format_names()
    ))
}

/// Runs another crate's parser, for which a damaged file may be cause to panic.
pub(super) fn contained<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    crate::error::contained(parse, || {
        Error::input("the file is damaged; copy or save it again")
    })
}
