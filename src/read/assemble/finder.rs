//! The models of one file that a pattern stands for.

use std::path::Path;

use wildmatch::WildMatch;

use super::systems;
use crate::error::{Error, Result};
use crate::read::formats::{Contents, Value};

pub(crate) struct ModelFinder(Contents);

impl ModelFinder {
    pub fn open(path: &Path) -> Result<Self> {
        Contents::open(path, &[], &mut false).map(Self)
    }

    /// The paths, in the file's order, that match `models{*}` or `sys*`, or that are the items of the list with this name.
    /// Any other name stands for itself.
    pub fn matching(&self, pattern: &str) -> Result<Vec<String>> {
        let variables = &self.0.variables;
        if !pattern.contains('*') {
            return Ok(match systems::lookup(variables, pattern) {
                Some((path, Value::List(items))) if !items.is_empty() => (1..=items.len())
                    .map(|k| format!("{path}{{{k}}}"))
                    .collect(),
                _ => vec![pattern.to_owned()],
            });
        }
        let glob = WildMatch::new(
            &pattern
                .trim()
                .replace("(:,:,", "{")
                .replace('(', "{")
                .replace(')', "}"),
        );
        let mut paths = systems::systems(variables, &["A", "B", "C"]);
        paths.retain(|path| glob.matches(path));
        if paths.is_empty() && pattern != "*" {
            systems::walk(variables, &mut |path, _| {
                let is_match = glob.matches(path);
                paths.extend(is_match.then(|| path.to_owned()));
                !is_match
            });
        }
        if paths.is_empty() {
            return Err(Error::input(format!(
                "{}: no model matches `{pattern}`. {}",
                self.0.path,
                systems::listing(variables)
            )));
        }
        Ok(paths)
    }
}
