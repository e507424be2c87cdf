//! A hash of everything that decides a study's tables.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::read::{has_matrix_extension, matrix_files};
use crate::study::Spec;

/// Hashes the settings and the bytes of every file that the model, or one of the `other_files`, names.
/// Layout, comments and the search method do not count, and a key that is not set is the same as one that does not exist.
pub(crate) fn input_hash(
    spec: &Spec,
    base: &Path,
    other_files: impl IntoIterator<Item = String>,
) -> Result<String> {
    let mut spec = spec.clone();
    spec.screen.search = None;
    let mut settings = serde_json::to_value(&spec).map_err(Error::input)?;
    drop_nulls(&mut settings);
    let hasher = Sha256::new_with_prefix(settings.to_string());

    let mut names: BTreeSet<String> = other_files.into_iter().collect();
    let places = settings["model"]
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(key, _)| spec.model.file.is_none() || ["file", "tags"].contains(&key.as_str()));
    for (_, value) in places {
        let values = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        names.extend(values.iter().filter_map(Value::as_str).map(str::to_owned));
    }
    let files: Vec<PathBuf> = names
        .iter()
        .flat_map(|name| files_at(&base.join(name)))
        .collect();
    let mut beside = matrix_files(&spec.model, base);
    beside.retain(|file| !files.contains(file));
    let suffix = if beside.is_empty() {
        String::new()
    } else {
        digest(Sha256::new(), &beside)?
    };
    Ok(digest(hasher, &files)? + &suffix)
}

/// Whether a hash that was stored in some version is of the same inputs. Version 1 left out matrix files that are named
/// beside `file`, which is why their hash is a suffix.
pub(crate) fn is_hash_of_same(stored: &str, current: &str, version: u32) -> bool {
    stored == current || version == 1 && !stored.is_empty() && current.starts_with(stored)
}

fn digest(mut hasher: Sha256, files: &[PathBuf]) -> Result<String> {
    for file in files {
        hash_file(&mut hasher, file).map_err(|cause| Error::reading(file, &cause))?;
    }
    Ok(hasher
        .finalize()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect())
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(entries) => {
            entries.retain(|_, value| !value.is_null());
            entries.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// The file, or the matrix files of a folder. Results and logs may be written into that folder, so they must not count.
fn files_at(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = path.read_dir() else {
        return Vec::from_iter(path.is_file().then(|| path.to_owned()));
    };
    const RESULTS: [&str; 8] = [
        "combinations",
        "responses",
        "ranked",
        "pairings",
        "pole_vectors",
        "cases",
        "robust",
        "effects",
    ];
    let is_result = |file: &Path| {
        file.file_stem()
            .is_some_and(|stem| RESULTS.iter().any(|name| stem.eq_ignore_ascii_case(name)))
    };
    let files = entries.flatten().map(|entry| entry.path());
    let mut files: Vec<PathBuf> = files
        .filter(|file| file.is_file() && has_matrix_extension(file) && !is_result(file))
        .collect();
    files.sort();
    files
}

fn hash_file(hasher: &mut Sha256, path: &Path) -> io::Result<()> {
    let file = File::open(path)?;
    hasher.update(file.metadata()?.len().to_le_bytes());
    let mut reader = BufReader::with_capacity(1 << 16, file);
    loop {
        let bytes = reader.fill_buf()?;
        if bytes.is_empty() {
            return Ok(());
        }
        hasher.update(bytes);
        let length = bytes.len();
        reader.consume(length);
    }
}
