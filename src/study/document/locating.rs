//! The way back from a complaint to the key, and to the line or flag, that caused it.

use toml::de::DeTable;

use super::{Document, index_of, is_within, position};
use crate::error::{Error, Result, suggest};
use crate::read::ModelSource;
use crate::study::keys::{SECTIONS, TITLE, check_table, home_of};
use crate::study::spec::{CombinedSpec, LoopSpec, ScreenSpec, SweepSpec, VariableSpec};

impl Document {
    /// Goes through the keys one by one, since a failure of the whole does not say which is wrong.
    pub(super) fn find_fault(&self) -> Result<()> {
        for (section, value) in &self.table {
            if section == TITLE {
                value
                    .as_str()
                    .ok_or_else(|| Error::setting(TITLE, "write it as a text in quotes"))?;
                continue;
            }
            if !SECTIONS.contains(&section.as_str()) {
                let cure = home_of(section).unwrap_or_else(|| suggest(section, SECTIONS));
                return Err(Error::setting(
                    section,
                    format!("unknown section or key; {cure}"),
                ));
            }
            let entries = || {
                value.as_table().ok_or_else(|| {
                    Error::setting(section, format!("write it as a section, [{section}]"))
                })
            };
            match section.as_str() {
                "model" => check_table::<ModelSource>(section, value)?,
                "screen" => check_table::<ScreenSpec>(section, value)?,
                "loops" => {
                    let loops = value
                        .as_array()
                        .ok_or_else(|| Error::setting(section, "head each loop with [[loops]]"))?;
                    (1..).zip(loops).try_for_each(|(number, value)| {
                        check_table::<LoopSpec>(&format!("loops.{number}"), value)
                    })?;
                }
                "combined" => {
                    let all = value.as_array().ok_or_else(|| {
                        Error::setting(section, "head each new variable with [[combined]]")
                    })?;
                    (1..).zip(all).try_for_each(|(number, value)| {
                        check_table::<CombinedSpec>(&format!("combined.{number}"), value)
                    })?;
                }
                "sweep" => check_table::<SweepSpec>(section, value)?,
                "variables" => entries()?.iter().try_for_each(|(name, value)| {
                    check_table::<VariableSpec>(&format!("variables.{name}"), value)
                })?,
                _ => match entries()?
                    .iter()
                    .find(|(_, value)| !value.is_float() && !value.is_integer())
                {
                    Some((name, _)) => {
                        return Err(Error::setting(
                            format!("parameters.{name}"),
                            "a parameter must be a number",
                        ));
                    }
                    None => continue,
                },
            }
        }
        Err(Error::setting(
            "model",
            "the study needs a [model] section with a `file`, matrices, a `gain` or a `transfer`",
        ))
    }

    /// Puts the file and line, or the flag, in front of a complaint about input.
    pub fn locate(&self, error: Error) -> Error {
        let Error::Setting { key, .. } = &error else {
            return error.at(&self.source);
        };
        // A whole section is not the fault of one flag that sets a key in it.
        let is_about =
            |path: &str| is_within(key, path) || key.contains('.') && is_within(path, key);
        if let Some((_, origin)) = self.overrides.iter().rev().find(|(path, _)| is_about(path)) {
            return error.at(origin);
        }
        match self.line_of(key) {
            Some(line) => error.at(format!("{}:{line}", self.source)),
            None => error.at(&self.source),
        }
    }

    /// The same for a complaint from reading the model, which names the model's file already.
    pub fn locate_in_model(&self, error: Error) -> Error {
        if self.is_model_alone && matches!(error, Error::Input(_)) {
            error
        } else {
            self.locate(error)
        }
    }

    /// The line of the key, or of the innermost table around it that the text has. Names may hold dots themselves.
    fn line_of(&self, key: &str) -> Option<usize> {
        let root = DeTable::parse(&self.text).ok()?;
        let mut table = Some(root.get_ref());
        let mut rest = key;
        let mut offset = None;
        while let Some(entries) = table {
            let matching = entries
                .iter()
                .filter(|(name, _)| is_within(rest, name.get_ref()));
            let Some((name, value)) = matching.max_by_key(|(name, _)| name.get_ref().len()) else {
                break;
            };
            table = value.get_ref().as_table();
            rest = rest.get(name.get_ref().len() + 1..).unwrap_or_default();
            offset = Some(name.span().start);
            let (number, after) = rest.split_once('.').unwrap_or((rest, ""));
            if let Some(item) = value
                .get_ref()
                .as_array()
                .and_then(|items| items.get(index_of(number)?))
            {
                (table, rest, offset) = (item.get_ref().as_table(), after, Some(item.span().start));
            }
        }
        Some(position(&self.text, offset?).0)
    }
}
