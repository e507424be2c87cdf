//! A tag list applied to a model's variables.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::names;
use super::names::Found;
use super::spec::{RoleSpec, VariableSpec};
use crate::error::{Error, Result, suggest};
use crate::model::{Names, Role, Side, Sides};
use crate::read::{ModelSource, TAG_HEADINGS, TagRow, looks_garbled, read_tag_list};
use crate::score::Value;

/// One variable's row.
pub(super) struct Tag {
    pub side: Side,
    /// The disturbances count after the inputs.
    pub variable: usize,
    /// Its file and line.
    pub place: String,
    pub settings: VariableSpec,
}

pub(super) struct Tags {
    /// The model's, but for those that the list changes.
    pub names: Names,
    pub rows: Vec<Tag>,
    /// The new name for each old one.
    renamed: HashMap<String, String>,
    pub warnings: Vec<String>,
}

impl Tags {
    /// Without `tags` in the study, it changes nothing.
    pub fn read(source: &ModelSource, base: &Path, model: &Names) -> Result<Self> {
        let mut tags = Self {
            names: model.clone(),
            rows: Vec::new(),
            renamed: HashMap::new(),
            warnings: Vec::new(),
        };
        let Some(file) = source.tags.as_ref().filter(|file| !file.is_empty()) else {
            return Ok(tags);
        };
        let own = Sides {
            outputs: model.outputs.clone(),
            inputs: [&model.inputs[..], &model.disturbances].concat(),
        };
        let mut names = own.clone();
        for row in read_tag_list(&base.join(file), &mut tags.warnings)? {
            let (side, variable) =
                find(&own, model, &row.variable).map_err(|error| error.at(&row.place))?;
            if let Some(earlier) = tags
                .rows
                .iter()
                .find(|tag| (tag.side, tag.variable) == (side, variable))
            {
                let cure = format!(
                    "`{}` has a row already, at {}; keep one",
                    row.variable, earlier.place
                );
                return Err(Error::input(cure).at(&row.place));
            }
            if let Some(name) = &row.name {
                tags.renamed.insert(
                    std::mem::replace(&mut names[side][variable], name.clone()),
                    name.clone(),
                );
                if looks_garbled(name) {
                    tags.warnings.push(format!(
                        "{}: the name `{name}` looks garbled; save the file as UTF-8",
                        row.place
                    ));
                }
            }
            let TagRow {
                place,
                description,
                unit,
                scale,
                delay,
                cost,
                weight,
                role,
                position,
                ..
            } = row;
            let role = role
                .map(|word| role_of(&word))
                .transpose()
                .map_err(|error| error.at(&place))?;
            let settings = VariableSpec {
                scale,
                delay,
                cost,
                weight,
                role,
                unit,
                description,
                position,
                ..VariableSpec::default()
            };
            tags.rows.push(Tag {
                side,
                variable,
                place,
                settings,
            });
        }
        for side in Side::BOTH {
            let mut seen = HashSet::new();
            let is_new = |name: &&String| tags.renamed.values().any(|new| new == *name);
            if let Some(name) = names[side]
                .iter()
                .filter(|name| !seen.insert(*name))
                .find(is_new)
            {
                return Err(Error::input(format!(
                    "{file}: two {}s would be called `{name}`; rename one",
                    side.noun()
                )));
            }
        }
        let disturbances = names.inputs.split_off(model.inputs.len());
        tags.names = Names {
            outputs: names.outputs,
            inputs: names.inputs,
            disturbances,
        };
        Ok(tags)
    }

    /// The error for a name that no variable has, or has any more.
    pub fn unknown(&self, names: &Sides<Vec<String>>, name: &str) -> Error {
        match self.renamed.get(name) {
            Some(new) => Error::input(format!("the tag list renames `{name}`; call it `{new}`")),
            None => names::unknown(names, &Side::BOTH, name),
        }
    }
}

/// The variable with this name in the model, or else at this position: `y7`, `u2` or `d1`.
fn find(names: &Sides<Vec<String>>, model: &Names, name: &str) -> Result<(Side, usize)> {
    if let Some(found) = names::find(names, &Side::BOTH, name).filter(Found::is_exact) {
        return match (&found.variables.outputs[..], &found.variables.inputs[..]) {
            (&[variable], []) => Ok((Side::Outputs, variable)),
            ([], &[variable]) => Ok((Side::Inputs, variable)),
            _ => Err(Error::input(format!(
                "several variables are named `{name}`; write output:{name} or input:{name}, or its position"
            ))),
        };
    }
    let kinds = [
        ('y', Side::Outputs, 0, model.outputs.len()),
        ('u', Side::Inputs, 0, model.inputs.len()),
        (
            'd',
            Side::Inputs,
            model.inputs.len(),
            model.disturbances.len(),
        ),
    ];
    let by_position = |(letter, side, first, count): (char, Side, usize, usize)| {
        let number: usize = name
            .strip_prefix([letter, letter.to_ascii_uppercase()])?
            .parse()
            .ok()?;
        (1..=count)
            .contains(&number)
            .then(|| (side, first + number - 1))
    };
    kinds
        .into_iter()
        .find_map(by_position)
        .ok_or_else(|| names::unknown(names, &Side::BOTH, name))
}

fn role_of(word: &str) -> Result<RoleSpec> {
    match word.to_lowercase().as_str() {
        "primary" => Ok(RoleSpec::Primary),
        "disturbance" => Ok(RoleSpec::Disturbance),
        "candidate" | "measurement" | "actuator" | "output" | "input" => Ok(RoleSpec::Candidate),
        _ => Err(Error::input(format!(
            "there is no role `{word}`; {}",
            suggest(word, ["primary", "disturbance", "candidate"])
        ))),
    }
}

/// The rows of a tag list to fill in, under [`TAG_HEADINGS`].
pub(crate) fn blank_tag_list(model: &Names) -> Vec<Vec<Value>> {
    let all: Vec<&String> = [&model.outputs, &model.inputs, &model.disturbances]
        .into_iter()
        .flatten()
        .collect();
    let kinds = [
        ('y', &model.outputs, Role::Measurement),
        ('u', &model.inputs, Role::Actuator),
        ('d', &model.disturbances, Role::Disturbance),
    ];
    let mut rows = Vec::new();
    for (letter, names, role) in kinds {
        for (number, name) in (1..).zip(names) {
            // A spreadsheet would turn some names into numbers or dates. A position is safe, and then `name` holds the name.
            let is_safe = all.iter().filter(|&&other| other == name).count() == 1
                && name.starts_with(char::is_alphabetic);
            let mut row = vec![Value::Missing; TAG_HEADINGS.len()];
            if is_safe {
                row[0] = name.as_str().into();
            } else {
                (row[0], row[1]) = (
                    Value::Text(format!("{letter}{number}")),
                    name.as_str().into(),
                );
            }
            row[TAG_HEADINGS.len() - 1] = role.name().into();
            rows.push(row);
        }
    }
    rows
}
