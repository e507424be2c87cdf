//! A table as every exporter sees it. Its rows are streamed, so it may be larger than memory.

use crate::error::Result;
use crate::score::{Better, Score, Value};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Integer,
    Number,
    Text,
    /// A factor's level, which is a number or a text. A format with one type to a column holds both as text.
    Level,
}

#[derive(Debug, Clone)]
pub(crate) struct Field {
    pub name: String,
    /// The same in plain words, if the name is not.
    pub title: &'static str,
    pub kind: Kind,
    pub meaning: String,
    /// Which way is better, if either is.
    pub better: &'static str,
}

impl Field {
    /// From the name, the kind and the meaning of each.
    pub fn all(fields: &[(&str, Kind, &str)]) -> Vec<Self> {
        fields
            .iter()
            .map(|&(name, kind, meaning)| Self::new(name, kind, meaning))
            .collect()
    }

    pub fn new(name: &str, kind: Kind, meaning: &str) -> Self {
        Self {
            name: name.to_owned(),
            title: "",
            kind,
            meaning: meaning.to_owned(),
            better: "",
        }
    }

    pub fn better(self, better: &'static str) -> Self {
        Self { better, ..self }
    }

    /// `least input usage (hinf)`
    pub fn in_words(&self) -> String {
        if self.title.is_empty() {
            self.name.clone()
        } else {
            format!("{} ({})", self.title, self.name)
        }
    }

    pub fn of(column: &Score) -> Self {
        let kind = match column.better {
            Better::Text => Kind::Text,
            _ if column.is_count => Kind::Integer,
            _ => Kind::Number,
        };
        let title = if column.title == column.name {
            ""
        } else {
            column.title
        };
        Self {
            title,
            better: column.direction(),
            ..Self::new(column.name, kind, column.meaning)
        }
    }
}

/// Takes one row, with a value for each field.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&[Value]) -> Result<()>;

type Rows<'a> = Box<dyn Fn(Sink) -> Result<()> + 'a>;

pub(crate) struct Table<'a> {
    /// The file's stem, and the sheet's name.
    pub name: &'static str,
    pub fields: Vec<Field>,
    rows: Rows<'a>,
}

impl<'a> Table<'a> {
    pub fn new(
        name: &'static str,
        fields: Vec<Field>,
        rows: impl Fn(Sink) -> Result<()> + 'a,
    ) -> Self {
        Self {
            name,
            fields,
            rows: Box::new(rows),
        }
    }

    pub fn for_each(&self, mut sink: impl FnMut(&[Value]) -> Result<()>) -> Result<()> {
        (self.rows)(&mut sink)
    }
}

pub(super) fn integer(count: usize) -> Value {
    Value::Number(count as f64)
}

pub(super) fn text_or_nothing(text: Option<String>) -> Value {
    text.filter(|text| !text.is_empty())
        .map_or(Value::Missing, Value::Text)
}
