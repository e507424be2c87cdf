//! Opens a file or folder of any format. The format is told by the content, not by the extension.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::Path;

use super::archive::Archive;
use super::cell::Cell;
use super::value::{Record, Value};
use super::{archive, delimited, hdf5, market, mat, npz, octave, text, xlsx};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::limits::Budget;
use crate::read::source::Entry;

/// The variables of a file, the sheets of a workbook or the files of a folder.
pub(crate) struct Contents {
    pub path: String,
    pub variables: Record,
    /// The path of each variable that is a file by itself.
    own_files: BTreeMap<String, String>,
}

impl Contents {
    /// In a folder, large files are read only if `wanted` has their name.
    /// `decimal_comma` carries the decimal mark from one text table to the next.
    pub fn open(path: &Path, wanted: &[&str], decimal_comma: &mut bool) -> Result<Self> {
        let mut contents =
            Self { path: path.display().to_string(), variables: Record::default(), own_files: BTreeMap::new() };
        if path.is_dir() {
            contents.read_folder(path, wanted, decimal_comma)?;
            return Ok(contents);
        }
        match parse(read_bytes(path)?, path, decimal_comma).map_err(|error| error.at(&contents.path))? {
            Value::Record(variables) => contents.variables = variables,
            lone => contents.add_file(path, lone),
        }
        Ok(contents)
    }

    /// How a message points at a variable.
    pub fn place(&self, name: &str) -> String {
        self.own_files.get(name).cloned().unwrap_or_else(|| format!("{}: `{name}`", self.path))
    }

    /// Whether this is a file that holds one matrix and nothing else, such as a CSV file.
    pub fn is_bare_matrix(&self) -> bool {
        self.own_files.values().any(|path| *path == self.path)
    }

    fn add_file(&mut self, path: &Path, value: Value) {
        let (stem, path) = (stem(path), path.display().to_string());
        let Some(other) = self.own_files.insert(stem.clone(), path) else {
            return self.variables.fields.push((stem, value));
        };
        for field in self.variables.fields.iter_mut().filter(|field| field.0 == stem) {
            field.1 = Value::unusable("two files", format!("{other} has the same name; keep one of the two"));
        }
    }

    fn read_folder(&mut self, folder: &Path, wanted: &[&str], decimal_comma: &mut bool) -> Result<()> {
        const ALWAYS_READ: u64 = 1 << 20;

        let listing = fs::read_dir(folder).map_err(|cause| Error::reading(folder, &cause))?;
        let mut paths: Vec<_> =
            listing.flatten().map(|entry| entry.path()).filter(|path| holds_a_matrix(path)).collect();
        limits::check(paths.len(), limits::FILES, "matrix files", "give the model a folder of its own")
            .map_err(|error| error.at(&self.path))?;
        // A comes first, so its decimal mark settles any doubt about a B of one column.
        paths.sort_by_key(|path| (stem(path).to_lowercase(), path.clone()));

        for path in paths {
            let is_wanted = wanted.iter().any(|name| stem(Path::new(name)).eq_ignore_ascii_case(&stem(&path)));
            let value = if is_wanted || fs::metadata(&path).is_ok_and(|file| file.len() <= ALWAYS_READ) {
                match read_bytes(&path) {
                    Ok(bytes) => {
                        parse(bytes, &path, decimal_comma).unwrap_or_else(|error| Value::unusable("faulty", error))
                    }
                    Err(error) if is_wanted => return Err(error),
                    Err(error) => Value::unusable("unreadable", error),
                }
            } else {
                Value::unusable("large file", "name it under [model] to have it read")
            };
            self.add_file(&path, value);
        }
        Ok(())
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn holds_a_matrix(path: &Path) -> bool {
    let known = ["csv", "tsv", "txt", "dat", "mtx", "npy"].contains(&extension(path).as_str());
    known && !stem(path).starts_with('.') && path.is_file()
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| Error::reading(path, &cause);
    let check = |size| {
        limits::check(size, limits::FILE_BYTES, "bytes", limits::SAVE_LESS).map_err(|error| error.at(path.display()))
    };
    let file = fs::File::open(path).map_err(failed)?;
    let size = usize::try_from(file.metadata().map_err(failed)?.len()).unwrap_or(usize::MAX);
    check(size)?;
    let mut bytes = Vec::with_capacity(size);
    // A pipe states no size.
    file.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
    check(bytes.len())?;
    Ok(bytes)
}

fn parse(bytes: Vec<u8>, path: &Path, decimal_comma: &mut bool) -> Result<Value> {
    if hdf5::recognizes(&bytes) {
        return contained(|| hdf5::parse(bytes)).map(Value::Record);
    }
    if archive::recognizes(&bytes) {
        return contained(|| parse_archive(&bytes)).map(Value::Record);
    }
    if bytes.starts_with(npz::MAGIC) {
        return contained(|| npz::array(&bytes, &mut Budget::default()));
    }
    if mat::recognizes(&bytes) {
        return mat::parse(&bytes).map(Value::Record);
    }
    let text = text::decode(&bytes);
    if text.trim().is_empty() {
        return Err(Error::input("the file is empty; save it again"));
    }
    if text::is_binary(&text) {
        return Err(Error::input(match extension(path).as_str() {
            "xls" | "xlsx" => "this is an old or password-protected workbook; save it as a plain .xlsx",
            "mat" => "this is not a MAT-file that polevec knows; save it with save('plant.mat', '-v7')",
            _ => "this is no format that polevec reads; use MAT, npz, xlsx, Matrix Market or CSV, without compression",
        }));
    }
    if market::recognizes(&text) {
        return market::parse(&text);
    }
    if octave::recognizes(&text) {
        return octave::parse(&text).map(Value::Record);
    }
    let table = delimited::parse(&text, *decimal_comma)?;
    *decimal_comma |= table.decimal_comma;
    table.into_value()
}

fn parse_archive(bytes: &[u8]) -> Result<Record> {
    let mut budget = Budget::default();
    let archive = Archive::open(bytes, &mut budget)?;
    let has = |ending: &str| archive.members.iter().any(|member| member.0.ends_with(ending));
    if has(".npy") {
        npz::parse(archive, &mut budget)
    } else if has("workbook.xml") {
        xlsx::parse(bytes, archive)
    } else {
        Err(Error::input("this archive is neither an npz file nor an xlsx workbook; unpack it, or save it as .xlsx"))
    }
}

/// Runs another crate's parser, for which a damaged file may be cause to panic.
fn contained<T>(parse: impl FnOnce() -> Result<T>) -> Result<T> {
    crate::error::contained(parse, || Error::input("the file is damaged; copy or save it again"))
}

/// A text file in UTF-8, UTF-16 or Windows-1252.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(text::decode(&read_bytes(path)?).into_owned())
}

/// The rows of a text table that are not empty or comments, each with its line number. An empty cell is an empty formula;
/// empty cells at the end of a row are left out.
pub(crate) fn read_cells(path: &Path) -> Result<Vec<(usize, Vec<Entry>)>> {
    let text = read_text(path)?;
    if text::is_binary(&text) {
        return Err(Error::input("this is not a text table; save it as CSV").at(path.display()));
    }
    let table = delimited::parse_headed(&text).map_err(|error| error.at(path.display()))?;
    let entry = |cell: &Cell| cell.number().map_or_else(|| Entry::Formula(cell.to_text()), Entry::Number);
    let rows = table.rows.iter().filter(|row| !matches!(&row.cells[0], Cell::Text(text) if text.starts_with("# ")));
    Ok(rows.map(|row| (row.line, row.cells.iter().map(entry).collect())).collect())
}
