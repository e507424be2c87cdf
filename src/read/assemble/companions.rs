//! What a file holds beside A, B and C that the study did not name: D, E, disturbances and names.
//!
//! Each is used if it plainly belongs to the chosen matrices. If it may belong and is not used, a warning says so.

use super::block::Block;
use super::names::Found;
use super::picker::{IDENTITY, Picker};
use crate::error::{Error, Result};
use crate::model::{Names, Sides};
use crate::read::formats::{Array, Value, field, looks_garbled, tidy};
use crate::read::source::MatrixSource;

impl Picker<'_> {
    /// What follows the key's letter in the name of the one variable taken for it: `2` for `B2`, nothing for `B`.
    pub fn suffix(&self, key: &str) -> Option<String> {
        let [name] = self.taken_for(key)[..] else {
            return None;
        };
        name.get(..key.len())
            .filter(|start| start.eq_ignore_ascii_case(key))
            .map(|_| name[key.len()..].to_owned())
    }

    /// Whether the variable taken for a key is the one called like it.
    pub fn is_usual(&self, key: &str) -> bool {
        self.suffix(key).is_some_and(|suffix| suffix.is_empty())
    }

    /// The variable called like `name`, unless it is empty or already serves another key.
    fn spare(&self, name: &str) -> Result<Option<(String, &Value)>> {
        let found = self.usual_name(name)?.filter(|name| !self.is_claimed(name));
        let found = found.and_then(|name| self.system.get(&name).map(|value| (name, value)));
        Ok(found.filter(|(_, value)| !value.matrix().is_some_and(|array| array.is_empty())))
    }

    /// Whether a variable is in the same letter case as A. If not, it may be a stray such as a loop counter.
    fn is_spelt_like_a(&self, name: &str) -> bool {
        let lower_case = |name: &str| name.starts_with(char::is_lowercase);
        self.taken_for("a")
            .first()
            .is_some_and(|a| lower_case(a) == lower_case(name))
    }

    /// The blocks of D or Dd. `inputs` is the key of their input matrix; `columns` is unknown if there is none.
    pub fn feedthrough(
        &mut self,
        key: &'static str,
        inputs: &str,
        rows: usize,
        columns: Option<usize>,
    ) -> Result<Vec<Block>> {
        if let Some(given) = if key == "d" {
            &self.source.d
        } else {
            &self.source.dd
        } {
            return self.blocks(key, given);
        }
        let usual = self.is_usual("c") && (self.is_usual(inputs) || columns.is_none());
        let mut names = Vec::new();
        if let (Some(output), Some(input), "d") = (self.suffix("c"), self.suffix("b"), key) {
            names.push(format!("d{output}{input}"));
            if output == input {
                names.push(format!("d{input}"));
            }
        }
        if key == "d" || !self.has_discretized_copy() {
            names.push(key.to_owned());
        }
        let fits = |value: &Value| {
            value.matrix().is_some_and(|array| {
                array.rows == rows && columns.is_none_or(|columns| columns == array.columns)
                    || array.flat && rows == 1 && columns == Some(array.rows)
            })
        };
        let mut misfit = None;
        for name in names {
            let Some((name, value)) = self.spare(&name)? else {
                continue;
            };
            let is_zero = value.matrix().is_some_and(|array| array.is_zero());
            if fits(value) || usual && !is_zero && self.is_spelt_like_a(&name) {
                if !usual && !is_zero {
                    self.warn(
                        &name,
                        format!("it is used as model.{key}, since it fits; set {key} = [] if it does not belong"),
                    );
                }
                return Ok(vec![self.named(key, &name)?]);
            }
            misfit = misfit.or((!is_zero).then_some(name));
        }
        if let Some(name) = misfit {
            self.warn(
                &name,
                format!(
                    "it does not fit the chosen matrices and is left out; set model.{key} if they have a feedthrough"
                ),
            );
        }
        Ok(Vec::new())
    }

    /// Warns of unused variables that are named and sized like a block of D, when D is taken as zero.
    pub fn point_out_feedthroughs(&mut self, heights: &[usize], widths: &[usize]) {
        let may_belong = |(name, value): &&(String, Value)| {
            let fits = |array: &Array| {
                heights.contains(&array.rows) && widths.contains(&array.columns) && !array.is_zero()
            };
            name.starts_with(['d', 'D'])
                && !self.is_claimed(name)
                && value.matrix().is_some_and(fits)
        };
        let names: Vec<&str> = self
            .system
            .fields
            .iter()
            .filter(may_belong)
            .map(|field| field.0.as_str())
            .take(8)
            .collect();
        if !names.is_empty()
            && self.source.d.is_none()
            && !(self.is_usual("b") && self.is_usual("c"))
        {
            let warning = format!(
                "model.d: D is taken as zero, but the file has {} of a size that fits; name what belongs, or set d = []",
                names.join(", ")
            );
            self.warnings.push(warning);
        }
    }

    /// In a file with `Ad`, the names `Bd` and `Dd` mean a discretized model rather than disturbances.
    pub fn has_discretized_copy(&self) -> bool {
        self.system.find("Ad").is_some()
    }

    /// E, or the input matrix of the disturbances: given by its key, or else found with `rows` rows.
    pub fn optional(
        &mut self,
        key: &'static str,
        given: &Option<MatrixSource>,
        rows: usize,
    ) -> Result<Vec<Block>> {
        if let Some(given) = given {
            return self.blocks(key, given);
        }
        let own = self
            .suffix("a")
            .filter(|_| key == "e")
            .map(|suffix| self.spare(&format!("e{suffix}")))
            .transpose()?
            .flatten();
        let Some((name, value)) = own.or(self.spare(key)?) else {
            return Ok(Vec::new());
        };
        let shape = value
            .matrix()
            .filter(|array| !(self.source.triplets == Some(true) && array.is_table))
            .map(|array| array.shape());
        let like_a = self.is_spelt_like_a(&name);
        let problem = match (key, shape) {
            ("bd", _) if self.has_discretized_copy() => {
                "beside Ad it is not taken for disturbances; set model.bd if it is".to_owned()
            }
            ("e", Some((found, columns))) if (found, columns) != (rows, rows) => format!(
                "it is {found} by {columns}, so it is not the E of a descriptor model and is left out; \
                 if it is how disturbances enter, set bd = \"{name}\""
            ),
            _ if shape.is_some_and(|shape| shape.0 == rows) || like_a && self.is_usual("a") => {
                if !(like_a && self.is_usual("a")) {
                    self.warn(
                        &name,
                        format!("it is used as model.{key}, since it fits; set {key} = [] if it does not belong"),
                    );
                }
                let or_leave_out = |error: Error| {
                    Error::input(format!(
                        "{error}. Or set model.{key} = [] if it is no part of the model"
                    ))
                };
                return Ok(vec![self.named(key, &name).map_err(or_leave_out)?]);
            }
            _ => format!("it does not fit A and is left out; set {key} = [] to say so"),
        };
        self.warn(&name, problem);
        Ok(Vec::new())
    }

    fn measures_states(&self) -> bool {
        matches!(&self.source.c, Some(MatrixSource::Named(name)) if name == IDENTITY)
            && self.taken_for("c").is_empty()
    }

    /// The units that a model object or a linearization gives its own outputs and inputs.
    pub fn stored_units(&self, names: &Names) -> Sides<Vec<String>> {
        let units = |key: &str, list: &str, count: usize| {
            let is_own = self.system.class.is_some()
                && (self.is_usual(key) || self.taken_for("a").is_empty());
            let units = self
                .system
                .get(list)
                .and_then(Value::strings)
                .filter(|units| is_own && units.len() == count);
            units
                .into_iter()
                .flatten()
                .map(|unit| tidy(&unit))
                .collect()
        };
        Sides {
            outputs: units("c", "OutputUnit", names.outputs.len()),
            inputs: units("b", "InputUnit", names.inputs.len()),
        }
    }

    /// Fills in the outputs, inputs and disturbances that no labels have named from lists of names in the file.
    pub fn stored_names(&mut self, found: &mut [Found; 3]) {
        let kinds = [
            ("c", "Output", &self.source.outputs),
            ("b", "Input", &self.source.inputs),
            ("bd", "Disturbance", &self.source.disturbances),
        ];
        for ((key, kind, given), found) in kinds.into_iter().zip(found) {
            let measures_states = key == "c"
                && self.measures_states()
                && self.system.get(field::STATE_NAMES).is_some();
            let lists =
                match ["Name", "Names", "_names", "s"].map(|ending| format!("{kind}{ending}")) {
                    _ if measures_states => vec![field::STATE_NAMES.to_owned()],
                    usual => usual.to_vec(),
                };
            let list = lists
                .iter()
                .filter_map(|name| self.system.find(name))
                .find_map(|(name, value)| Some((name, value.strings()?)));
            let Some((name, names)) = list.map(|(name, names)| (name.to_owned(), names)) else {
                if let (None, Some((name, Value::Unusable { why, .. }))) =
                    (given, lists.iter().find_map(|name| self.system.find(name)))
                {
                    self.warnings.push(format!(
                        "{}: these names are left out: {why}",
                        self.place(name)
                    ));
                }
                continue;
            };
            let is_chosen = measures_states || self.is_usual(key) || self.taken_for("a").is_empty();
            if found.has_names() || names.is_empty() {
                continue;
            }
            if !is_chosen {
                if given.is_none() && names.len() == found.names.len() {
                    let cure = format!("if they do, list them as model.{}s", kind.to_lowercase());
                    self.warn(
                        &name,
                        format!("these names may not belong to the chosen model.{key}, and are left out; {cure}"),
                    );
                }
                continue;
            }
            if names.len() != found.names.len() {
                self.warn(
                    &name,
                    format!(
                        "it has {} names where {} are needed, and is left out",
                        names.len(),
                        found.names.len()
                    ),
                );
                continue;
            }
            *found = Found {
                names: names.iter().map(|name| tidy(name)).collect(),
                origin: self.place(&name),
            };
            if let Some(odd) = found
                .names
                .iter()
                .find(|name| looks_garbled(name) && given.is_none())
            {
                self.warn(
                    &name,
                    format!("the name `{odd}` looks garbled; save the names as Unicode"),
                );
            }
            if found.number_repeats() && given.is_none() {
                self.warn(&name, "names that repeat have their position added");
            }
        }
    }
}
