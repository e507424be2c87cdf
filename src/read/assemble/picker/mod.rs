//! Turns the keys of `[model]` into matrices, from the study itself, from files, or from the variables of `file`.

mod choice;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::block::{Block, Place};
use super::last_file::LastFile;
use super::{formulas, systems, tables};
use crate::error::{Error, Result, suggest};
use crate::read::formats::{Array, Contents, Record, Value, field};
use crate::read::limits;
use crate::read::source::{FIRST_ORDER_KEYS, MatrixSource, ModelSource};

pub(super) struct Picker<'a> {
    pub source: &'a ModelSource,
    base: &'a Path,
    pub parameters: &'a BTreeMap<String, f64>,
    file: Option<Arc<Contents>>,
    /// The variables that belong together as the system: all of the file's, or those of one struct or object.
    pub system: Record,
    /// The path of `system` in the file, with a dot at its end.
    prefix: String,
    /// The matrix that is the whole model, if `file` leads to nothing more.
    pub lone_matrix: Option<String>,
    /// The variables of `system` that have been taken, by key.
    taken: Vec<(&'static str, String)>,
    /// The place of each matrix that has been read from a file, by key.
    places: Vec<(String, String)>,
    /// Whether the matrices that are taken now may have empty cells.
    pub takes_gaps: bool,
    /// Whether a text table read so far had decimal commas.
    decimal_comma: bool,
    pub warnings: Vec<String>,
}

fn names(matrix: &Option<MatrixSource>) -> &[String] {
    match matrix {
        Some(MatrixSource::Named(name)) => std::slice::from_ref(name),
        Some(MatrixSource::Stacked(names)) => names,
        _ => &[],
    }
}

/// Every name that the keys give.
fn mentioned(source: &ModelSource) -> impl Iterator<Item = &str> {
    let ModelSource {
        a,
        b,
        c,
        d,
        e,
        bd,
        dd,
        juu,
        jud,
        variable,
        ..
    } = source;
    [a, b, c, d, e, bd, dd, juu, jud]
        .into_iter()
        .chain(source.first_order())
        .chain([
            &source.mass,
            &source.stiffness,
            &source.viscous,
            &source.c_velocity,
        ])
        .flat_map(names)
        .chain(variable)
        .map(String::as_str)
}

/// Every file that [`Picker::named`] may open for a key: beside the study, or in the model's folder.
pub(crate) fn matrix_files(source: &ModelSource, base: &Path) -> Vec<PathBuf> {
    let folders = source
        .file
        .iter()
        .map(|file| base.join(file))
        .chain([base.to_owned()]);
    folders
        .flat_map(|folder| mentioned(source).map(move |name| folder.join(name)))
        .filter(|path| path.is_file())
        .collect()
}

impl<'a> Picker<'a> {
    pub fn new(
        source: &'a ModelSource,
        base: &'a Path,
        parameters: &'a BTreeMap<String, f64>,
        last_file: &LastFile,
    ) -> Result<Self> {
        let mut picker = Self::without_file(source, base, parameters);
        if let Some(path) = &source.file {
            let wanted: Vec<&str> = mentioned(source)
                .chain(["A", "B", "C", "D", "E", "Bd", "Dd"])
                .collect();
            let path = base.join(path);
            let file = if source.variable.is_some() && path.is_file() {
                last_file.open(&path)?
            } else {
                Contents::open(&path, &wanted, &mut picker.decimal_comma)?.into()
            };
            picker.take_from(file)?;
        }
        Ok(picker)
    }

    pub fn without_file(
        source: &'a ModelSource,
        base: &'a Path,
        parameters: &'a BTreeMap<String, f64>,
    ) -> Self {
        Self {
            source,
            base,
            parameters,
            file: None,
            system: Record::default(),
            prefix: String::new(),
            lone_matrix: None,
            taken: Vec::new(),
            places: Vec::new(),
            takes_gaps: false,
            decimal_comma: false,
            warnings: Vec::new(),
        }
    }

    pub fn take_from(&mut self, file: Arc<Contents>) -> Result<()> {
        self.choose_system(&file)?;
        let notes = self
            .system
            .get(field::NOTES)
            .or(file.variables.get(field::NOTES))
            .and_then(Value::strings);
        self.warnings.extend(
            notes
                .into_iter()
                .flatten()
                .map(|note| format!("{}: {note}", file.path)),
        );
        self.file = Some(file);
        Ok(())
    }

    /// By its path in the file.
    pub fn variable(&self, path: &str) -> Option<&Value> {
        systems::lookup(&self.file.as_ref()?.variables, path).map(|found| found.1)
    }

    /// How a message points at a variable of the system.
    pub fn place(&self, name: &str) -> String {
        self.file.as_ref().map_or_else(
            || name.to_owned(),
            |file| file.place(&format!("{}{name}", self.prefix)),
        )
    }

    /// How a message points at the system itself.
    pub fn system_place(&self) -> String {
        match (&self.file, self.prefix.trim_end_matches('.')) {
            (None, _) => String::new(),
            (Some(file), "") => file.path.clone(),
            (Some(file), path) => file.place(path),
        }
    }

    /// Each key that was read from a file, with its place. An object that holds all of them is named once.
    pub fn parts_read(&self) -> Vec<(String, String)> {
        let Some(class) = &self.system.class else {
            return self.places.clone();
        };
        let is_own = |(key, place): &&(String, String)| *place == self.place(&key.to_uppercase());
        let others = self.places.iter().filter(|part| !is_own(part)).cloned();
        [(format!("{class} model"), self.system_place())]
            .into_iter()
            .chain(others)
            .collect()
    }

    pub fn warn(&mut self, name: &str, message: impl std::fmt::Display) {
        self.warnings
            .push(format!("{}: {message}", self.place(name)));
    }

    /// Whether a variable of the system is taken, or will be for a key that names it.
    pub fn is_claimed(&self, name: &str) -> bool {
        let is_named = |given: &str| {
            self.system
                .find(given.strip_prefix(&self.prefix).unwrap_or(given))
                .is_some_and(|found| found.0 == name)
        };
        self.taken.iter().any(|taken| taken.1 == name) || mentioned(self.source).any(is_named)
    }

    /// The variables of the system that were taken for a key.
    pub fn taken_for(&self, key: &str) -> Vec<&str> {
        self.taken
            .iter()
            .filter(|taken| taken.0 == key)
            .map(|taken| taken.1.as_str())
            .collect()
    }

    /// The blocks that a key gives, or else the system's variable of the key's name.
    pub fn required(
        &mut self,
        key: &'static str,
        given: &Option<MatrixSource>,
    ) -> Result<Vec<Block>> {
        if let Some(given) = given {
            let blocks = self.blocks(key, given)?;
            return if blocks.is_empty() {
                Err(Error::setting(
                    format!("model.{key}"),
                    "it is empty; give a matrix",
                ))
            } else {
                Ok(blocks)
            };
        }
        // B and C follow the name of A: `Bf` goes with `Af`.
        let suffix = self.suffix("a").filter(|suffix| !suffix.is_empty());
        let like_a = suffix
            .map(|suffix| self.usual_name(&format!("{key}{suffix}")))
            .transpose()?
            .flatten();
        if let Some(name) = &like_a {
            self.warn(
                name,
                format!(
                    "it is used as model.{key}, since it is named like A; set model.{key} to confirm or change that"
                ),
            );
        }
        match (like_a.or(self.usual_name(key)?), &self.file) {
            (Some(name), _) => Ok(vec![self.named(key, &name)?]),
            (None, None) => Err(Error::setting(
                format!("model.{key}"),
                "it is missing; a state-space model needs a, b and c",
            )),
            (None, Some(file)) => {
                let cure = match key {
                    "a" => {
                        "set model.a, model.b and model.c to the matrices of a state-space model, or model.gain to a gain matrix, with any model.time_constant and model.dead_time, or model.mass and model.stiffness"
                    }
                    "b" => {
                        "set model.b to the input matrix and, if that is not called C, model.c to the output matrix"
                    }
                    _ => "set model.c to the output matrix, or to \"I\" to measure every state",
                };
                let (path, listing) = (&file.path, systems::listing(&file.variables));
                Err(Error::input(format!(
                    "{path}: there is no {}{}; {cure}. {listing}",
                    self.prefix,
                    key.to_uppercase()
                )))
            }
        }
    }

    /// The variable called like `key`. Where both `B` and `b` exist, the one in the letter case of A.
    pub fn usual_name(&self, key: &str) -> Result<Option<String>> {
        let has_all = |names: [&str; 3]| names.iter().all(|name| self.system.get(name).is_some());
        let lower_case = match self.taken_for("a").first() {
            Some(a) => a.starts_with(char::is_lowercase),
            None if has_all(["a", "b", "c"]) && has_all(["A", "B", "C"]) => {
                return Err(Error::input(
                    "there are both A, B, C and a, b, c; choose with model.a",
                )
                .at(self.place("A")));
            }
            None => has_all(["a", "b", "c"]),
        };
        let name = if lower_case {
            key.to_lowercase()
        } else {
            key[..1].to_uppercase() + &key[1..]
        };
        Ok(self.system.find(&name).map(|found| found.0.to_owned()))
    }

    pub fn blocks(&mut self, key: &'static str, given: &MatrixSource) -> Result<Vec<Block>> {
        match given {
            MatrixSource::Named(name) => Ok(vec![self.named(key, name)?]),
            MatrixSource::Stacked(names) => {
                names.iter().map(|name| self.named(key, name)).collect()
            }
            MatrixSource::Inline(rows) if rows.is_empty() => Ok(Vec::new()),
            MatrixSource::Inline(rows) => {
                let place = Place::Key(format!("model.{key}"));
                let array = formulas::matrix(rows, self.parameters, self.takes_gaps)
                    .map_err(|error| place.blame(error))?;
                Ok(vec![self.checked(key, Block { array, place })?])
            }
        }
    }

    /// A variable of the system, else one of the file, else a file by itself.
    pub fn named(&mut self, key: &'static str, name: &str) -> Result<Block> {
        let path = self.base.join(name);
        if let Some(file) = &self.file {
            let in_system = systems::lookup(
                &self.system,
                name.strip_prefix(&self.prefix).unwrap_or(name),
            );
            let in_system =
                in_system.map(|(name, value)| (format!("{}{name}", self.prefix), value));
            if let Some((name, value)) =
                in_system.or_else(|| systems::lookup(&file.variables, name))
            {
                let part = matrix(file, &name, value)?;
                self.taken.push((
                    key,
                    name.strip_prefix(&self.prefix).unwrap_or(&name).to_owned(),
                ));
                return self.checked(key, part);
            }
            let in_folder = Path::new(&file.path).join(name);
            if in_folder.is_file() {
                self.taken.push((
                    key,
                    in_folder
                        .file_stem()
                        .unwrap_or_default()
                        .to_string_lossy()
                        .into_owned(),
                ));
                return matrix_file(&in_folder, key, &mut self.decimal_comma)
                    .and_then(|part| self.checked(key, part));
            }
            if !path.is_file() && !is_shorthand(key, name) {
                return Err(unknown(file, name, key));
            }
        }
        if is_shorthand(key, name) && !path.is_file() {
            // Its size follows from the other matrices.
            return Ok(Block {
                array: Array::zeros(0, 0),
                place: Place::Stored(name.to_owned()),
            });
        }
        matrix_file(&path, key, &mut self.decimal_comma).and_then(|part| self.checked(key, part))
    }

    fn checked(&mut self, key: &str, mut part: Block) -> Result<Block> {
        let is_gain = FIRST_ORDER_KEYS.contains(&key);
        if let Some(refusal) = part.array.gap.as_ref().filter(|_| !self.takes_gaps) {
            return Err(part.complaint(refusal));
        }
        if let Place::Stored(place) = &part.place {
            self.places.push((key.to_owned(), place.clone()));
        }
        if self.source.triplets == Some(true) && part.array.is_table {
            part.array =
                tables::from_triplets(&part.array).map_err(|error| part.place.blame(error))?;
        }
        // Whole numbers along an edge are usual among times.
        let is_time = key == STEPS || is_gain && !key.starts_with("gain");
        let doubt = tables::doubt(&part.array, !is_gain && !["c", "c_velocity"].contains(&key))
            .filter(|_| !is_time);
        part.array.notes.extend(
            doubt.filter(|doubt| {
                self.source.triplets.is_none() || !doubt.contains(tables::TRIPLETS)
            }),
        );
        if self.source.transpose == Some(true) && is_gain {
            part.array = tables::turned_over(&part.array);
        }
        part.check_limit(
            part.array.rows.max(part.array.columns),
            limits::DESCRIPTOR_VARIABLES,
            "rows or columns",
        )?;
        self.warnings.extend(
            part.array
                .notes
                .iter()
                .map(|note| format!("{}: {note}", part.place)),
        );
        Ok(part)
    }
}

/// What stands for a key where a table of step responses is taken.
pub(super) const STEPS: &str = "step responses";

/// The name that stands for an identity matrix in `b` or `c`.
pub(super) const IDENTITY: &str = "I";

fn is_shorthand(key: &str, name: &str) -> bool {
    matches!(
        (key, name),
        ("b" | "bd" | "c" | "c_velocity" | "mass", IDENTITY) | ("d" | "dd", "0")
    )
}

fn unknown(file: &Contents, name: &str, key: &str) -> Error {
    let mut paths = Vec::new();
    systems::walk(&file.variables, &mut |path, _| {
        paths.push(path.to_owned());
        paths.len() < 1000
    });
    let nearest = Some(suggest(name, paths))
        .filter(|cure| cure.ends_with('?'))
        .unwrap_or("choose another.".to_owned());
    Error::input(format!(
        "{}: there is no `{name}` for model.{key}; {nearest} {}",
        file.path,
        systems::listing(&file.variables)
    ))
}

fn matrix(file: &Contents, name: &str, value: &Value) -> Result<Block> {
    match value {
        Value::Matrix(array) => Ok(Block {
            array: array.clone(),
            place: Place::Stored(file.place(name)),
        }),
        other => Err(Error::input(systems::refusal(name, other)).at(file.place(name))),
    }
}

/// The one matrix in a file, or the one that is called like the key.
fn matrix_file(path: &Path, key: &str, decimal_comma: &mut bool) -> Result<Block> {
    let file = Contents::open(path, &[key], decimal_comma)?;
    let fields = &file.variables.fields;
    let mut candidates = fields
        .iter()
        .filter(|field| fields.len() == 1 || !matches!(field.1, Value::Text(_)));
    match (
        file.variables.find(key),
        candidates.next(),
        candidates.next(),
    ) {
        (Some((name, value)), ..) => matrix(&file, name, value),
        (None, Some((name, value)), None) => matrix(&file, name, value),
        _ => Err(Error::input(format!(
            "{}: it is unclear which matrix is meant; give this path as model.file, and the matrix's name as model.{key}. {}",
            file.path,
            systems::listing(&file.variables)
        ))),
    }
}
