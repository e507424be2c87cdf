//! A condition on one column.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::number::rounded;
use crate::score::{
    Better, Evaluation, INTEGRITY, Score, Sense, Value, lacks_integrity, score_named,
};

/// `ms_min < 2`, `integrity == ok`
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Requirement {
    pub column: &'static Score,
    relation: &'static str,
    limit: Value,
}

/// The longer spellings come first, so that they are matched first.
const RELATIONS: [&str; 7] = ["<=", ">=", "==", "!=", "<", ">", "="];

impl FromStr for Requirement {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = |cure: &str| Error::input(format!("cannot read `{text}`; {cure}"));
        let (name, rest) = text.split_at(text.find(['<', '>', '=', '!']).unwrap_or(text.len()));
        let Some(relation) = RELATIONS
            .into_iter()
            .find(|relation| rest.starts_with(relation))
        else {
            return Err(malformed(
                "write a column, one of < <= > >= == !=, and a value, as in `ms_min < 2`",
            ));
        };
        let column = score_named(name.trim())?;
        let limit = rest[relation.len()..].trim().trim_matches(['"', '\'']);
        let limit =
            if column.better != Better::Text {
                let number = limit.parse().ok().filter(|number: &f64| number.is_finite());
                Value::Number(number.ok_or_else(|| {
                    malformed("the limit must be one number, with a decimal point")
                })?)
            } else if relation.starts_with(['<', '>']) {
                return Err(malformed("this column holds words, so use == or !="));
            } else if !column.words.is_empty() && !column.words.contains(&limit) {
                return Err(malformed(&format!(
                    "{} is `{}`",
                    column.name,
                    column.words.join("` or `")
                )));
            } else {
                limit.into()
            };
        Ok(Self {
            column,
            relation: if relation == "=" { "==" } else { relation },
            limit,
        })
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{} {} {}",
            self.column.name,
            self.relation,
            self.limit.text()
        )
    }
}

impl Requirement {
    /// A value that does not exist meets no requirement. An infinite one compares as infinite.
    pub fn is_met(&self, evaluation: &Evaluation) -> bool {
        let order = match ((self.column.compute)(evaluation), &self.limit) {
            (Value::Number(value), Value::Number(limit)) => value.partial_cmp(limit),
            (Value::Text(value), Value::Text(limit)) => Some(value.cmp(limit)),
            _ => None,
        };
        order.is_some_and(|order| match self.relation {
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            ">=" => order.is_ge(),
            "==" => order.is_eq(),
            _ => order.is_ne(),
        })
    }

    /// Whether only a pairing with integrity meets it.
    pub fn asks_for_integrity(&self) -> bool {
        self.column == &INTEGRITY && (self.relation == "==") != lacks_integrity(Some(&self.limit))
    }

    /// The limits that a value must keep to, if it is to meet this.
    pub fn demands(&self) -> impl Iterator<Item = Demand> {
        let senses: &[Sense] = match self.relation {
            "<" | "<=" => &[Sense::AtMost],
            ">" | ">=" => &[Sense::AtLeast],
            "==" => &[Sense::AtMost, Sense::AtLeast],
            _ => &[],
        };
        let column = self.column;
        let limit = self.limit.number();
        let excludes_limit = !self.relation.ends_with('=');
        senses.iter().filter_map(move |&sense| {
            Some(Demand {
                column,
                sense,
                limit: limit?,
                is_strict: excludes_limit && limit == limit.map(rounded),
            })
        })
    }
}

/// One side of a numeric requirement.
pub(crate) struct Demand {
    pub column: &'static Score,
    pub sense: Sense,
    pub limit: f64,
    /// Whether the limit is a value that a table can show, and that value fails.
    pub is_strict: bool,
}
