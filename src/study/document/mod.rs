//! A study as text and overrides.

mod locating;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::{Table, Value};

use super::keys::{SECTIONS, TITLE, check_key, keys};
use super::prepared::Prepared;
use super::spec::{LoopSpec, ScreenSpec, Spec, SweepSpec, VariableSpec};
use crate::error::{Error, Result, suggest};
use crate::model::Model;
use crate::read::{ModelSource, read_text};

#[derive(Debug, Clone)]
pub(crate) struct Document {
    /// The study or model as the user named it.
    pub source: String,
    /// Paths in the study are relative to this.
    pub base: PathBuf,
    /// Whether `source` is a model, and no study file.
    is_model_alone: bool,
    /// A model from memory, which takes the place of `[model]`.
    pub model: Option<Arc<Prepared>>,
    /// Models from memory to sweep over, which take the place of `[sweep]`.
    pub cases: Option<Arc<GivenCases>>,
    text: Arc<str>,
    pub table: Table,
    /// Each overridden path, and what to call its origin.
    overrides: Vec<(String, String)>,
}

/// The cases of a sweep, as a program gives them.
#[derive(Debug)]
pub(crate) struct GivenCases {
    /// One that could not be read fails its own case.
    pub models: Vec<Result<Arc<Prepared>>>,
    /// A heading, and a value per case. One whose heading is a path of the study sets that value.
    pub factors: Vec<(String, Vec<Value>)>,
    pub labels: Vec<(String, Vec<Value>)>,
}

/// Whether these keys lead to a value of `[model]` that says what is read.
pub(crate) fn bears_on_reading(keys: &[String]) -> bool {
    matches!(keys, [section, key] if section == "model" && ModelSource::bears_on_reading(key))
}

impl Document {
    /// A study file, or a model by itself.
    pub fn open(path: &Path) -> Result<Self> {
        let source = path.display().to_string();
        let base = path.parent().unwrap_or(Path::new(""));
        if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
        {
            return Self::parse(&read_text(path)?, &source, base);
        }
        // A sweep expands a pattern. Other commands refuse it when they read the model.
        if !path
            .file_name()
            .is_some_and(|name| name.to_string_lossy().contains('*'))
        {
            path.metadata()
                .map_err(|cause| Error::reading(path, &cause))?;
        }
        let (base, file) = path
            .file_name()
            .map_or((Path::new(""), path.as_os_str()), |name| (base, name));
        let mut document = Self::parse("", &source, base)?;
        document.set(
            "model.file",
            file.to_string_lossy().as_ref().into(),
            &source,
        )?;
        Ok(Self {
            is_model_alone: true,
            ..document
        })
    }

    pub fn parse(text: &str, source: &str, base: &Path) -> Result<Self> {
        let text = if text.contains('\n') {
            text.to_owned()
        } else {
            text.replace('\r', "\n")
        };
        // Text pasted from a web page or a paper has no-break spaces, which TOML allows only inside quotes.
        let is_pasted = text.contains('\u{a0}') && text.parse::<Table>().is_err();
        let text = if is_pasted {
            text.replace('\u{a0}', " ")
        } else {
            text
        };
        let table = text.parse().map_err(|error: toml::de::Error| {
            let (line, column) = position(&text, error.span().map_or(0, |span| span.start));
            let whole_line = text.lines().nth(line - 1).unwrap_or_default();
            let shown: String = whole_line
                .chars()
                .skip(column.saturating_sub(40))
                .take(80)
                .collect();
            let cure = if whole_line
                .contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '\u{2212}'])
            {
                "; retype its quotes and minus signs as plain ones"
            } else if whole_line.contains('\\') {
                "; write paths with / or in 'single quotes'"
            } else {
                ""
            };
            Error::input(format!(
                "{source}:{line}:{column}: not valid TOML: {}, in `{}`{cure}",
                error.message().trim(),
                shown.trim()
            ))
        })?;
        Ok(Self {
            source: source.to_owned(),
            base: base.to_owned(),
            is_model_alone: false,
            model: None,
            cases: None,
            text: text.into(),
            table,
            overrides: Vec::new(),
        })
    }

    pub fn replace_model(&mut self, model: Model) {
        self.model = Some(Arc::new(Prepared::new(model)));
        self.table.insert("model".into(), Table::new().into());
    }

    /// Keeps the model that its keys have given, in their place.
    pub fn hold_model(&mut self, model: Arc<Prepared>) {
        self.model = Some(model);
        self.forget_reading();
    }

    pub fn with_cases(&self, cases: GivenCases) -> Self {
        let mut document = Self {
            cases: Some(Arc::new(cases)),
            ..self.clone()
        };
        document.forget_reading();
        document
    }

    fn forget_reading(&mut self) {
        if let Some(model) = self.table.get_mut("model").and_then(Value::as_table_mut) {
            model.retain(|key, _| !ModelSource::bears_on_reading(key));
        }
    }

    /// Sets a value if it can change how the model is read, unless that was read with an override of it already.
    pub fn set_for_reading(&mut self, path: &str, value: &Value) -> Result<()> {
        let Ok(keys) = self.keys_of(path) else {
            return Ok(());
        };
        let is_spent =
            self.model.is_some() && self.overrides.iter().any(|(own, _)| *own == keys.join("."));
        if !is_spent && (keys[0] == "parameters" || bears_on_reading(&keys)) {
            self.set(path, value.clone(), "sweep factor")?;
        }
        Ok(())
    }

    /// The keys that a path such as `variables.T*.scale`, or a parameter's bare name, stands for.
    pub fn keys_of(&self, path: &str) -> Result<Vec<String>> {
        let is_parameter = |name: &str| {
            self.table
                .get("parameters")
                .is_some_and(|known| known.get(name).is_some())
        };
        if path.trim() == TITLE && !is_parameter(TITLE) {
            return Ok(vec![TITLE.to_owned()]);
        }
        if ["loops", "combined"].contains(&path.trim()) && !is_parameter(path.trim()) {
            return Ok(vec![path.trim().to_owned()]);
        }
        let unquoted = |key: &str| key.trim().trim_matches(['"', '\'']).to_owned();
        let (section, rest) = path
            .trim()
            .split_once('.')
            .unwrap_or(("parameters", path.trim()));
        let inner = match section {
            "variables" => {
                let malformed = || {
                    Error::input(
                        "write it as variables.NAME.scale, or delay, cost, weight, role, unit or description",
                    )
                };
                let (name, key) = rest.rsplit_once('.').ok_or_else(malformed)?;
                check_key::<VariableSpec>(key)?;
                vec![unquoted(name), key.to_owned()]
            }
            "parameters" => {
                let known = self.table.get(section).and_then(Value::as_table);
                if !known.is_some_and(|known| known.contains_key(rest)) {
                    let paths = keys::<ScreenSpec>()
                        .into_iter()
                        .filter(|key| key == rest)
                        .map(|key| format!("screen.{key}"));
                    let cure = suggest(
                        rest,
                        known
                            .into_iter()
                            .flat_map(Table::keys)
                            .cloned()
                            .chain(paths),
                    );
                    return Err(Error::input(format!(
                        "`{rest}` is not under [parameters]; {cure}"
                    )));
                }
                vec![rest.to_owned()]
            }
            "loops" => {
                let count = self
                    .table
                    .get(section)
                    .and_then(Value::as_array)
                    .map_or(0, Vec::len);
                let is_loop = |(number, _): &(&str, &str)| {
                    number
                        .parse()
                        .is_ok_and(|number: usize| (1..=count).contains(&number))
                };
                let (number, key) = rest.split_once('.').filter(is_loop).ok_or_else(|| {
                    Error::input(format!(
                        "write it as loops.1.gain, with the number of one of the study's {count} loops"
                    ))
                })?;
                check_key::<LoopSpec>(key)?;
                vec![number.to_owned(), key.to_owned()]
            }
            "combined" => {
                return Err(Error::input(
                    "to vary a weight, write it as the name of a parameter, and set that",
                ));
            }
            "model" => check_key::<ModelSource>(rest).map(|()| vec![rest.to_owned()])?,
            "screen" if let Some(column) = rest.strip_prefix("balance.") => {
                // One exponent by itself would take the place of the whole default list.
                let exponents = self.table.get(section).and_then(|keys| keys.get("balance"));
                if !exponents.is_some_and(Value::is_table) {
                    return Err(Error::input(
                        "to change one exponent, first list them all under [screen], as in balance = { hinf = 1, ms_min = 1 }",
                    ));
                }
                vec!["balance".to_owned(), unquoted(column)]
            }
            "screen" => check_key::<ScreenSpec>(rest).map(|()| vec![rest.to_owned()])?,
            "sweep" => match rest
                .strip_prefix("factors.")
                .map(|factor| (factor, factor.rsplit_once('.')))
            {
                Some((_, Some((name, key @ ("from" | "to" | "steps" | "log"))))) => {
                    vec!["factors".into(), unquoted(name), key.into()]
                }
                Some((name, _)) => vec!["factors".into(), unquoted(name)],
                None => check_key::<SweepSpec>(rest).map(|()| vec![rest.to_owned()])?,
            },
            _ => {
                return Err(Error::input(format!(
                    "there is no section `{section}`; {}",
                    suggest(section, SECTIONS)
                )));
            }
        };
        Ok([vec![section.to_owned()], inner].concat())
    }

    /// Whether a word that is no path looks like a misspelt one.
    pub fn resembles_path(&self, word: &str) -> bool {
        /// One letter in four may be wrong.
        const ALIKE: f64 = 0.75;
        let is_like = |word: &str, known: &str| {
            strsim::normalized_damerau_levenshtein(&word.to_lowercase(), &known.to_lowercase())
                >= ALIKE
        };
        let parameters = self
            .table
            .get("parameters")
            .and_then(Value::as_table)
            .into_iter()
            .flat_map(Table::keys);
        word.split_once('.')
            .is_some_and(|(section, _)| SECTIONS.iter().any(|known| is_like(section, known)))
            || parameters
                .cloned()
                .chain(keys::<ScreenSpec>())
                .any(|known| is_like(word, &known))
    }

    /// Overrides one value. `origin` names the flag or factor in messages.
    pub fn set(&mut self, path: &str, value: Value, origin: &str) -> Result<()> {
        let mut keys = self.keys_of(path).map_err(|error| error.at(origin))?;
        self.overrides.push((keys.join("."), origin.to_owned()));
        let last = keys.pop().unwrap_or_default();
        let mut table = &mut self.table;
        let mut keys = keys.into_iter();
        while let Some(key) = keys.next() {
            let not_a_table = || {
                Error::input(format!(
                    "{origin}: `{key}` is not a table in {}",
                    self.source
                ))
            };
            let inner = match table.entry(&key).or_insert_with(|| Table::new().into()) {
                Value::Array(items) => keys
                    .next()
                    .and_then(|number| items.get_mut(index_of(&number)?)),
                value => Some(value),
            };
            table = inner
                .and_then(Value::as_table_mut)
                .ok_or_else(not_a_table)?;
        }
        table.insert(last, value);
        Ok(())
    }

    pub fn spec(&self) -> Result<Spec> {
        self.table
            .clone()
            .try_into()
            .map_err(|error: toml::de::Error| {
                self.locate(
                    self.find_fault()
                        .err()
                        .unwrap_or_else(|| Error::setting("model", error.message().to_string())),
                )
            })
    }

    /// For a sweep, where a factor may be all that there is of the model.
    pub fn with_a_model_section(&self) -> Self {
        let mut document = self.clone();
        document
            .table
            .entry("model")
            .or_insert_with(|| toml::Table::new().into());
        document
    }
}

/// A path counts the items of a list from 1.
fn index_of(number: &str) -> Option<usize> {
    number.parse::<usize>().ok()?.checked_sub(1)
}

/// Whether a dotted path is `outer`, or lies below it.
fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// A value as typed after `--set path=`: TOML if it is that, else plain text.
pub(crate) fn parse_value(text: &str) -> Value {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &Value| !value.is_datetime())
        .unwrap_or_else(|| text.trim().into())
}

fn position(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    (
        before.matches('\n').count() + 1,
        before
            .chars()
            .rev()
            .take_while(|&letter| letter != '\n')
            .count()
            + 1,
    )
}
