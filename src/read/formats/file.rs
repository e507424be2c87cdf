//! Opens a file or folder of any format. The format is told by the content, not by the extension.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::Path;

use super::known::{has_matrix_extension, parse_file};
use super::text;
use super::value::{Record, Value};
use crate::error::{Error, Result};
use crate::read::limits;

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
        let mut contents = Self {
            path: path.display().to_string(),
            variables: Record::default(),
            own_files: BTreeMap::new(),
        };
        if path.is_dir() {
            contents.read_folder(path, wanted, decimal_comma)?;
            return Ok(contents);
        }
        match parse_file(read_bytes(path)?, path, decimal_comma)
            .map_err(|error| error.at(&contents.path))?
        {
            Value::Record(variables) => contents.variables = variables,
            lone => contents.add_file(path, lone),
        }
        Ok(contents)
    }

    /// Values that are in no file. `name` stands for them in messages.
    pub fn in_memory(name: &str, variables: Record) -> Self {
        Self {
            path: name.to_owned(),
            variables,
            own_files: BTreeMap::new(),
        }
    }

    /// How a message points at a variable.
    pub fn place(&self, name: &str) -> String {
        self.own_files
            .get(name)
            .cloned()
            .unwrap_or_else(|| format!("{}: `{name}`", self.path))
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
        for field in self
            .variables
            .fields
            .iter_mut()
            .filter(|field| field.0 == stem)
        {
            field.1 = Value::unusable(
                "two files",
                format!("{other} has the same name; keep one of the two"),
            );
        }
    }

    fn read_folder(
        &mut self,
        folder: &Path,
        wanted: &[&str],
        decimal_comma: &mut bool,
    ) -> Result<()> {
        const ALWAYS_READ: u64 = 1 << 20;

        let listing = fs::read_dir(folder).map_err(|cause| Error::reading(folder, &cause))?;
        let mut paths: Vec<_> = listing
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| holds_a_matrix(path))
            .collect();
        limits::check(
            paths.len(),
            limits::FILES,
            "matrix files",
            "give the model a folder of its own",
        )
        .map_err(|error| error.at(&self.path))?;
        // A comes first, so its decimal mark settles any doubt about a B of one column.
        paths.sort_by_key(|path| (stem(path).to_lowercase(), path.clone()));

        for path in paths {
            let is_wanted = wanted
                .iter()
                .any(|name| stem(Path::new(name)).eq_ignore_ascii_case(&stem(&path)));
            let value =
                if is_wanted || fs::metadata(&path).is_ok_and(|file| file.len() <= ALWAYS_READ) {
                    match read_bytes(&path) {
                        Ok(bytes) => parse_file(bytes, &path, decimal_comma)
                            .unwrap_or_else(|error| Value::unusable("faulty", error)),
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
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

fn holds_a_matrix(path: &Path) -> bool {
    has_matrix_extension(path) && !stem(path).starts_with('.') && path.is_file()
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| Error::reading(path, &cause);
    let check = |size| {
        limits::check(size, limits::FILE_BYTES, "bytes", limits::SAVE_LESS)
            .map_err(|error| error.at(path.display()))
    };
    let file = fs::File::open(path).map_err(failed)?;
    let size = usize::try_from(file.metadata().map_err(failed)?.len()).unwrap_or(usize::MAX);
    check(size)?;
    let mut bytes = Vec::with_capacity(size);
    // A pipe states no size.
    file.take(limits::FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    check(bytes.len())?;
    Ok(bytes)
}

/// A text file in UTF-8, UTF-16 or Windows-1252.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    Ok(text::decode(&read_bytes(path)?).into_owned())
}
