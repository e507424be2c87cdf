//! What every format is read into: a tree of named matrices, texts and lists.

use std::collections::HashSet;
use std::sync::Arc;

use super::array::Array;
use super::formula::Fraction;
use super::packed::Packed;
use super::step_model::StepModel;
use super::text::from_units;
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::limits::Budget;

#[derive(Debug, Clone)]
pub(crate) enum Value {
    Matrix(Array),
    /// The rows of a character matrix, or the elements of a string array.
    Text(Vec<String>),
    /// A cell array, a struct array, or the pages of an array of more than two dimensions.
    List(Vec<Value>),
    Record(Record),
    /// The real and imaginary parts of a short complex array. Only the zeros and poles of a transfer function may be one.
    Complex(Vec<[f64; 2]>),
    /// The elements of a transfer matrix, row by row.
    Transfer(Arc<[Vec<Fraction>]>),
    Steps(Arc<StepModel>),
    /// An object that is not decoded. For one of today's MATLAB classes, `content` points into the file's object table.
    Opaque {
        class: String,
        content: Box<Value>,
    },
    /// Something that is an error only if the model needs it.
    Unusable {
        what: String,
        why: String,
    },
}

/// A struct, an object, or the variables of a file.
#[derive(Debug, Clone, Default)]
pub(crate) struct Record {
    pub class: Option<String>,
    pub fields: Vec<(String, Value)>,
}

impl Record {
    pub fn new(fields: Vec<(String, Value)>) -> Self {
        Self {
            class: None,
            fields,
        }
    }

    /// Of variables with one name the last counts, as after Octave's `save -append`.
    pub fn of_latest(mut fields: Vec<(String, Value)>) -> Self {
        let mut seen = HashSet::new();
        fields.reverse();
        fields.retain(|field| seen.insert(field.0.clone()));
        fields.reverse();
        Self::new(fields)
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.fields
            .iter()
            .find(|field| field.0 == name)
            .map(|field| &field.1)
    }

    /// The field of that name, or else one that differs only in letter case, with its own name.
    pub fn find(&self, name: &str) -> Option<(&str, &Value)> {
        let exact = self.fields.iter().find(|field| field.0 == name);
        let field = exact.or_else(|| {
            self.fields
                .iter()
                .find(|field| field.0.eq_ignore_ascii_case(name))
        })?;
        Some((&field.0, &field.1))
    }
}

impl Value {
    pub fn empty() -> Self {
        Self::Matrix(Array::zeros(0, 0))
    }

    pub fn unusable(what: impl Into<String>, why: impl ToString) -> Self {
        Self::Unusable {
            what: what.into(),
            why: why.to_string(),
        }
    }

    pub fn complex() -> Self {
        Self::unusable("complex", COMPLEX)
    }

    /// A stand-in for a dense array past the limit, so that it need not be read.
    pub fn oversized(dimensions: &[usize]) -> Option<Self> {
        let cure = "reduce the model, or save the matrix as a sparse one";
        let refusal = limits::check(
            limits::element_count(dimensions),
            limits::ENTRIES,
            "entries",
            cure,
        )
        .err()?;
        Some(Self::unusable("too large", refusal))
    }

    /// A dense array. Past two dimensions it is a list of its pages, which are contiguous in either order.
    pub fn numeric(
        dimensions: &[usize],
        data: Packed,
        by_rows: bool,
        budget: &mut Budget,
    ) -> Result<Self> {
        let (rows, columns, others) = match (dimensions, by_rows) {
            ([], _) => (1, 1, &[][..]),
            (&[length], _) => (length, 1, &[][..]),
            ([others @ .., rows, columns], true) | ([rows, columns, others @ ..], false) => {
                (*rows, *columns, others)
            }
        };
        let pages = limits::element_count(others);
        if pages == 1 {
            let mut array = Array::dense(rows, columns, data, by_rows)?;
            array.flat = dimensions.len() == 1;
            return Ok(Self::Matrix(array));
        }
        if limits::element_count(dimensions) != data.len() {
            return Err(Error::input(
                "an array does not hold as many numbers as it says; save the file again",
            ));
        }
        if pages > limits::PAGES {
            return Ok(Self::unusable(
                format!("{pages} pages"),
                "it has too many pages; save the one that you mean",
            ));
        }
        budget.claim_items(pages)?;
        let size = data.len() / pages.max(1);
        let page =
            |k| Array::dense(rows, columns, data.slice(k * size, size), by_rows).map(Self::Matrix);
        (0..pages).map(page).collect::<Result<_>>().map(Self::List)
    }

    /// A character matrix, from its units in column order.
    pub fn characters(rows: usize, units: &[u32], budget: &mut Budget) -> Result<Self> {
        budget.claim_items(rows)?;
        let row = |i| {
            units
                .iter()
                .skip(i)
                .step_by(rows)
                .copied()
                .collect::<Vec<_>>()
        };
        Ok(Self::Text((0..rows).map(|i| from_units(&row(i))).collect()))
    }

    /// Whether it is an array of numbers, or stands where one may have been meant.
    pub fn may_be_matrix(&self) -> bool {
        matches!(
            self,
            Self::Matrix(_) | Self::Complex(_) | Self::Unusable { .. }
        )
    }

    /// A struct, or a list of them for a struct array.
    pub fn records(mut records: Vec<Record>) -> Self {
        match records.len() {
            1 => Self::Record(records.remove(0)),
            _ => Self::List(records.into_iter().map(Self::Record).collect()),
        }
    }

    /// A struct array from a list of values for each field.
    pub fn records_by_field(class: Option<String>, fields: Vec<(String, Value)>) -> Self {
        let mut records: Vec<Record> = Vec::new();
        for (name, values) in fields {
            let values = if let Self::List(values) = values {
                values
            } else {
                vec![values]
            };
            for (index, value) in values.into_iter().enumerate() {
                if index == records.len() {
                    records.push(Record {
                        class: class.clone(),
                        fields: Vec::new(),
                    });
                }
                records[index]
                    .fields
                    .push((name.chars().take(NAME_LENGTH).collect(), value));
            }
        }
        Self::records(records)
    }

    pub fn matrix(&self) -> Option<&Array> {
        if let Self::Matrix(array) = self {
            Some(array)
        } else {
            None
        }
    }

    /// The strings of a text or of a list of texts.
    pub fn strings(&self) -> Option<Vec<String>> {
        let single = |item: &Self| match item {
            Self::Text(lines) => Some(lines.join(" ")),
            Self::Matrix(array) if array.is_empty() => Some(String::new()),
            _ => None,
        };
        match self {
            Self::Text(lines) => Some(lines.clone()),
            Self::List(items) => items.iter().map(single).collect(),
            _ => None,
        }
    }

    /// A few words for a list of variables.
    pub fn describe(&self) -> String {
        match self {
            Self::Matrix(array) => format!("{}x{}", array.rows, array.columns),
            Self::Text(_) => "text".to_owned(),
            Self::List(items) => format!("list of {}", items.len()),
            Self::Record(Record { class: None, .. }) => "struct".to_owned(),
            Self::Record(Record {
                class: Some(class), ..
            })
            | Self::Opaque { class, .. } => format!("{class} object"),
            Self::Complex(_) => "complex".to_owned(),
            Self::Transfer(_) => "transfer matrix".to_owned(),
            Self::Steps(_) => "step responses".to_owned(),
            Self::Unusable { what, .. } => what.clone(),
        }
    }
}

/// The longest name of a field or class that is kept. A struct array repeats it for each element.
pub(crate) const NAME_LENGTH: usize = 256;

pub(crate) const COMPLEX: &str = "it is complex; give a real model, such as its real modal form";

/// Fields that a reader adds to a system. No file's own variable can have such a name.
pub(crate) mod field {
    /// Text: what the user should know about the system.
    pub const NOTES: &str = "notes on the system";
    /// Text: the names of the states, which become the outputs' under `c = "I"`.
    pub const STATE_NAMES: &str = "state names";
    /// The `Value::Transfer` of a transfer function object.
    pub const ELEMENTS: &str = "transfer elements";
    /// Marks an object that a script made of its own A, B and C, so that the two are one system.
    pub const OF_LOOSE_MATRICES: &str = "made of the loose matrices";
    /// Text: the path of a script's plant, or nothing for its loose matrices, and then remarks on that choice.
    /// Unusable if the script leaves it in doubt.
    pub const CHOICE: &str = "choice of the plant";
    /// Marks a model of a script that is only a step on the way to one, such as `s`.
    pub const NO_PLANT: &str = "no plant";
    /// The `Value::Steps` of a step-response model.
    pub const STEPS: &str = "step responses";

    /// Whether a field is one of these, which no list of a file's variables shows.
    pub fn is_added(name: &str) -> bool {
        [NOTES, STATE_NAMES, CHOICE].contains(&name)
    }
}
