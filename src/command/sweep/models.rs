//! Factors that stand for many models: a pattern of files, and the models within one file.

use std::path::{Path, PathBuf};

use toml::Value;

use super::factor::Domain;
use crate::error::{Error, Result};
use crate::read::ModelFinder;
use crate::study::Spec;

pub(super) const FILE: &str = "model.file";
pub(super) const VARIABLE: &str = "model.variable";

fn is_pattern(file: &str, base: &Path) -> bool {
    file.contains(['*', '?']) && !base.join(file).exists()
}

/// Whether `[model]` itself stands for many models.
pub(super) fn has_pattern(Spec { model, .. }: &Spec, base: &Path) -> bool {
    model
        .file
        .as_ref()
        .is_some_and(|file| is_pattern(file, base))
        || model
            .variable
            .as_ref()
            .is_some_and(|name| name.contains('*'))
}

/// Replaces each pattern among the factors by what it matches. One under `[model]` becomes a factor.
/// With nothing else to sweep, so does a file that holds several systems.
pub(super) fn expand_models(
    spec: &Spec,
    base: &Path,
    domains: &mut Vec<(String, Domain)>,
) -> Result<()> {
    let model = &spec.model;
    let is_pattern = |file: &str| is_pattern(file, base);
    expand(
        domains,
        FILE,
        model.file.as_deref().filter(|file| is_pattern(file)),
        &|file| {
            if is_pattern(file) {
                matching_files(base, file)
            } else {
                Ok(vec![file.to_owned()])
            }
        },
    )?;

    let swept = domains.iter().find_map(|(path, domain)| match domain {
        Domain::Values(files) if path == FILE => files.first()?.as_str(),
        _ => None,
    });
    let Some(file) = swept.or(model.file.as_deref()).map(|file| base.join(file)) else {
        return Ok(());
    };
    let is_alone = domains.is_empty();
    let given = model.variable.as_deref().or(is_alone.then_some("*"));
    let given = given.filter(|name| is_alone || name.contains('*'));
    if given.is_none() && domains.iter().all(|(path, _)| path != VARIABLE) {
        return Ok(());
    }
    // A file that cannot be read fails its own cases, unless it must be read to find them.
    let finder = ModelFinder::open(&file);
    let expanded = expand(domains, VARIABLE, given, &|name| match &finder {
        Ok(finder) => finder.matching(name),
        Err(error) if name.contains('*') => Err(error.clone()),
        Err(_) => Ok(vec![name.to_owned()]),
    });
    let is_single =
        |(_, domain): &(String, Domain)| matches!(domain, Domain::Values(names) if names.len() < 2);
    if is_alone
        && model
            .variable
            .as_ref()
            .is_none_or(|name| !name.contains('*'))
        && domains.iter().all(is_single)
    {
        domains.clear();
        return finder.map(drop);
    }
    expanded
}

/// Expands the texts of one factor. Without that factor, `implied` makes it, as the one that changes slowest.
fn expand(
    domains: &mut Vec<(String, Domain)>,
    path: &str,
    implied: Option<&str>,
    matching: &dyn Fn(&str) -> Result<Vec<String>>,
) -> Result<()> {
    let mut key = format!("sweep.factors.{path}");
    if let Some(pattern) = implied.filter(|_| domains.iter().all(|(own, _)| own != path)) {
        let place = usize::from(domains.first().is_some_and(|(own, _)| own == FILE));
        domains.insert(
            place,
            (path.to_owned(), Domain::Values(vec![pattern.into()])),
        );
        key = path.to_owned();
    }
    let Some((_, Domain::Values(values))) = domains.iter_mut().find(|(own, _)| own == path) else {
        return Ok(());
    };
    let mut expanded = Vec::new();
    for value in values.iter() {
        match value.as_str() {
            Some(text) => expanded.extend(
                matching(text)
                    .map_err(|error| error.at_key(&key))?
                    .into_iter()
                    .map(Value::from),
            ),
            None => expanded.push(value.clone()),
        }
    }
    *values = expanded;
    Ok(())
}

/// In natural order, so that `load9` comes before `load10`, and as the study would name them.
fn matching_files(base: &Path, pattern: &str) -> Result<Vec<String>> {
    let base = std::path::absolute(base.join(".")).map_err(|cause| Error::reading(base, &cause))?;
    let whole = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
    let no_pattern = |fault: glob::PatternError| {
        Error::input(format!("`{pattern}` is no pattern: {}", fault.msg))
    };
    let matches = |whole: &Path| -> Result<Vec<PathBuf>> {
        let paths = glob::glob(&whole.to_string_lossy()).map_err(no_pattern)?;
        paths
            .map(|path| path.map_err(|fault| Error::reading(fault.path(), fault.error())))
            .collect()
    };
    // The crate's own option to pass over hidden files panics on a name that is not UTF-8, so it is applied afterwards.
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        require_literal_separator: true,
        ..glob::MatchOptions::new()
    };
    let fits = |whole: &Path, path: &Path| {
        let [whole, path] = [whole, path].map(|own| PathBuf::from_iter(own.components()));
        glob::Pattern::new(&whole.to_string_lossy())
            .is_ok_and(|whole| whole.matches_with(&path.to_string_lossy(), options))
    };
    let mut files = Vec::new();
    for path in matches(&whole)?.iter().filter(|path| fits(&whole, path)) {
        let own = path.strip_prefix(&base).unwrap_or(path);
        files.push(
            own.to_string_lossy()
                .replace(std::path::MAIN_SEPARATOR, "/"),
        );
    }
    // It passes over such a name in silence, even if that fits.
    for part in whole
        .ancestors()
        .take(Path::new(pattern).components().count())
    {
        for folder in part.parent().map_or(Ok(Vec::new()), matches)? {
            let mut paths = folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path());
            let is_wanted = |path: &PathBuf| fits(part, path) && (part == whole || path.is_dir());
            if let Some(path) = paths.find(|path| path.to_str().is_none() && is_wanted(path)) {
                return Err(Error::input(format!(
                    "{} fits `{pattern}`, but its name is not UTF-8; rename it",
                    path.display()
                )));
            }
        }
    }
    if files.is_empty() {
        return Err(Error::input(format!(
            "no file matches `{pattern}`; it is taken from the study's folder"
        )));
    }
    alphanumeric_sort::sort_str_slice(&mut files);
    Ok(files)
}
