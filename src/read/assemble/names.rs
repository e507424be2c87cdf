//! The names of a model's variables: the study's, else the file's, else numbered ones.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::model::Names;
use crate::read::formats::tidy;
use crate::read::source::ModelSource;

/// One kind of variable, and what the model's files call each; an empty name where they say nothing.
#[derive(Debug, Clone, Default)]
pub(super) struct Found {
    pub names: Vec<String>,
    pub origin: String,
}

impl Found {
    pub fn unnamed(count: usize) -> Self {
        Self {
            names: vec![String::new(); count],
            origin: String::new(),
        }
    }

    pub fn has_names(&self) -> bool {
        self.names.iter().any(|name| !name.is_empty())
    }

    /// Numbers the repeats among the names, which Simulink's signals often have. Returns whether there were any.
    pub fn number_repeats(&mut self) -> bool {
        let (mut seen, mut changed) = (HashSet::new(), false);
        for (index, name) in self.names.iter_mut().enumerate() {
            if !name.is_empty() && !seen.insert(name.clone()) {
                (*name, changed) = (format!("{name} ({})", index + 1), true);
            }
        }
        changed
    }
}

pub(super) fn resolve(
    source: &ModelSource,
    [outputs, inputs, disturbances]: [Found; 3],
) -> Result<Names> {
    Ok(Names {
        outputs: resolve_kind("outputs", 'y', source.outputs.as_deref(), outputs)?,
        inputs: resolve_kind("inputs", 'u', source.inputs.as_deref(), inputs)?,
        disturbances: resolve_kind(
            "disturbances",
            'd',
            source.disturbances.as_deref(),
            disturbances,
        )?,
    })
}

fn resolve_kind(
    kind: &str,
    letter: char,
    given: Option<&[String]>,
    found: Found,
) -> Result<Vec<String>> {
    let Some(given) = given else {
        let or_numbered = |(number, name): (usize, String)| {
            if name.is_empty() {
                format!("{letter}{number}")
            } else {
                name
            }
        };
        let names: Vec<String> = (1..).zip(found.names).map(or_numbered).collect();
        return match first_repeat(&names) {
            Some(name) => Err(Error::input(format!(
                "{}: two {kind} are called `{name}`; rename one, or set model.{kind}",
                found.origin
            ))),
            None => Ok(names),
        };
    };
    let names: Vec<String> = given.iter().map(|name| tidy(name)).collect();
    let problem = if names.len() != found.names.len() {
        format!(
            "it lists {} names but the model has {} {kind}; name each one, in the model's order",
            names.len(),
            found.names.len()
        )
    } else if let Some(index) = names.iter().position(String::is_empty) {
        format!(
            "name {} is empty; give each of the {kind} a name",
            index + 1
        )
    } else if let Some(name) = first_repeat(&names) {
        format!("`{name}` is listed twice; give each of the {kind} its own name")
    } else if let Some((name, _)) = names
        .iter()
        .zip(&found.names)
        .find(|(name, own)| name != own && found.names.contains(name))
    {
        format!(
            "{} has `{name}` in another position; this list renames and does not reorder, so follow the file's order",
            found.origin
        )
    } else {
        return Ok(names);
    };
    Err(Error::setting(format!("model.{kind}"), problem))
}

fn first_repeat(names: &[String]) -> Option<&String> {
    let mut seen = HashSet::new();
    names.iter().find(|name| !seen.insert(*name))
}
