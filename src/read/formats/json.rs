//! JSON, with matrices as lists of rows. A flat list is a row or a column, as MATLAB's `jsonencode` writes either.

use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::array::Array;
use super::text::{excerpt, tidy};
use super::value::{Record, Value};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::limits::Budget;

pub(crate) fn recognizes(text: &str, has_extension: bool) -> bool {
    let mut start = text.chars().filter(|letter| !letter.is_whitespace());
    match (start.next(), start.next()) {
        (Some('{'), Some('"')) | (Some('['), Some('[' | '{')) => true,
        (first, _) => has_extension && (first == Some('[') || text.contains('{')),
    }
}

pub(crate) fn parse(text: &str) -> Result<Value> {
    limits::check(
        text.matches(',').count(),
        limits::CELLS,
        "entries",
        "save the model as a MAT or npz file",
    )?;
    let mut reader = serde_json::Deserializer::from_str(text);
    let item = Reader {
        budget: &mut Budget::default(),
        depth: 0,
    }
    .deserialize(&mut reader);
    let item = item.and_then(|item| reader.end().map(|()| item)).map_err(|cause| match cause.classify() {
        serde_json::error::Category::Data => Error::input(cause),
        _ => Error::input(format!(
            "this is not valid JSON ({cause}); JSON has no comments, no NaN or Infinity, and no comma before a closing bracket"
        )),
    })?;
    Ok(item.into_value())
}

/// A value before it is known whether it is a part of a matrix.
enum Item {
    Null,
    Number(f64),
    Numbers(Vec<f64>),
    Text(String),
    Other(Box<Value>),
}

impl Item {
    fn into_value(self) -> Value {
        let column = |numbers: &[f64], flat: bool| {
            let mut array =
                Array::from_rows(numbers.len(), 1, numbers).unwrap_or_else(|_| Array::zeros(0, 0));
            array.flat = flat;
            Value::Matrix(array)
        };
        match self {
            Self::Null => Value::empty(),
            Self::Numbers(numbers) if numbers.is_empty() => Value::empty(),
            Self::Number(number) => column(&[number], false),
            Self::Numbers(numbers) => column(&numbers, true),
            Self::Text(text) => Value::Text(vec![text]),
            Self::Other(value) => *value,
        }
    }
}

struct Reader<'a> {
    budget: &'a mut Budget,
    depth: usize,
}

impl Reader<'_> {
    fn inner<E: de::Error>(&mut self) -> std::result::Result<Reader<'_>, E> {
        limits::check_nesting(self.depth + 1).map_err(E::custom)?;
        Ok(Reader {
            budget: self.budget,
            depth: self.depth + 1,
        })
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Item;

    fn deserialize<D: de::Deserializer<'de>>(self, from: D) -> std::result::Result<Item, D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Item;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Item, E> {
        Ok(Item::Null)
    }

    fn visit_bool<E>(self, value: bool) -> std::result::Result<Item, E> {
        Ok(Item::Number(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> std::result::Result<Item, E> {
        Ok(Item::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> std::result::Result<Item, E> {
        Ok(Item::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> std::result::Result<Item, E> {
        Ok(Item::Number(value))
    }

    fn visit_str<E>(self, text: &str) -> std::result::Result<Item, E> {
        Ok(Item::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> std::result::Result<Item, A::Error> {
        let (mut numbers, mut items) = (Vec::new(), Vec::new());
        while let Some(item) = list.next_element_seed(self.inner()?)? {
            match item {
                Item::Number(number) if items.is_empty() => numbers.push(number),
                other => {
                    self.budget
                        .claim_items(numbers.len() + 1)
                        .map_err(de::Error::custom)?;
                    items.extend(numbers.drain(..).map(Item::Number).chain([other]));
                }
            }
        }
        Ok(if items.is_empty() {
            Item::Numbers(numbers)
        } else {
            Item::Other(list_of(items).into())
        })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Item, A::Error> {
        let (mut fields, mut keys) = (Vec::new(), HashSet::new());
        while let Some(key) = map.next_key::<String>()? {
            self.budget.claim_items(1).map_err(de::Error::custom)?;
            if !keys.insert(key.clone()) {
                return Err(de::Error::custom(format!(
                    "keep only one `{}`; it is given a second time",
                    excerpt(&key)
                )));
            }
            match map.next_value_seed(self.inner()?)? {
                Item::Null => {}
                item => fields.push((tidy(&key), item.into_value())),
            }
        }
        let record = Record::new(fields);
        Ok(Item::Other(
            data_frame(&record).unwrap_or(Value::Record(record)).into(),
        ))
    }
}

/// Rows of numbers are a matrix, and texts are names. A list that mixes numbers with other things is a faulty row.
fn list_of(items: Vec<Item>) -> Value {
    let faulty = |why: String| Value::unusable("faulty", why);
    if items
        .iter()
        .any(|item| matches!(item, Item::Number(_) | Item::Null))
    {
        let place = items
            .iter()
            .position(|item| !matches!(item, Item::Number(_)))
            .unwrap_or(0);
        return faulty(format!(
            "entry {} is not a number; write each without quotes, and 0 for a zero",
            place + 1
        ));
    }
    let Some(width) = items.iter().find_map(|item| {
        if let Item::Numbers(row) = item {
            Some(row.len())
        } else {
            None
        }
    }) else {
        let list = Value::List(items.into_iter().map(Item::into_value).collect());
        let is_one_text = |value: &Value| matches!(value, Value::Text(lines) if lines.len() == 1);
        return match &list {
            Value::List(values) if values.iter().all(is_one_text) => list.strings().map_or(list.clone(), Value::Text),
            Value::List(values)
                if values.iter().all(|value| matches!(value, Value::Text(_) | Value::Unusable { .. })) =>
            {
                faulty(
                    "its rows hold something other than numbers; write each without quotes, and 0 for a zero"
                        .to_owned(),
                )
            }
            _ => list,
        };
    };
    let mut entries = Vec::new();
    for (number, item) in (1..).zip(&items) {
        match item {
            Item::Numbers(row) if row.len() == width => entries.extend_from_slice(row),
            Item::Numbers(row) => {
                return faulty(format!(
                    "row {number} has {} entries but the first has {width}; give every row the same length",
                    row.len()
                ));
            }
            _ => {
                return faulty(format!(
                    "row {number} holds something other than numbers; write each without quotes, and 0 for a zero"
                ));
            }
        }
    }
    Array::from_rows(items.len(), width, &entries)
        .map_or_else(|error| faulty(error.to_string()), Value::Matrix)
}

/// What pandas writes with `orient="split"`.
fn data_frame(record: &Record) -> Option<Value> {
    let [Some(data), Some(columns), Some(index)] =
        ["data", "columns", "index"].map(|name| record.get(name))
    else {
        return None;
    };
    let mut array = data.matrix()?.clone();
    let labels = |names: &Value, count: usize| {
        names
            .strings()
            .filter(|names| names.len() == count)
            .map(|names| names.iter().map(|name| tidy(name)).collect())
    };
    (array.row_labels, array.column_labels) =
        (labels(index, array.rows), labels(columns, array.columns));
    Some(Value::Matrix(array))
}
