//! One factor of a design: the values that it can take, and those that the cases give it.

use toml::Value;

use crate::error::{Error, Result};
use crate::number::rounded;

pub(super) const MAX_CASES: usize = 1_000_000;

/// Cases times factors. Each such value is held in memory.
const MAX_VALUES: usize = 10_000_000;

/// What the Sobol generator has direction numbers for.
const MAX_FACTORS: usize = sobol_burley::NUM_DIMENSIONS as usize;

/// A factor's distinct values, and which of them each case takes.
#[derive(Debug, Clone)]
pub(super) struct Factor {
    /// As the study writes it.
    pub path: String,
    pub values: Vec<Value>,
    pub levels: Vec<u32>,
}

impl Factor {
    pub fn of_cases(path: String, cases: impl Iterator<Item = Value>) -> Self {
        let (mut values, mut known) = (Vec::new(), std::collections::HashMap::new());
        let level = |value: Value| {
            *known.entry(value.to_string()).or_insert_with(|| {
                values.push(value);
                values.len() as u32 - 1
            })
        };
        let levels = cases.map(level).collect();
        Self {
            path,
            values,
            levels,
        }
    }
}

pub(super) enum Domain {
    Values(Vec<Value>),
    /// The steps are made only when they are asked for, since a sampled design takes few of them.
    Range {
        from: f64,
        to: f64,
        log: bool,
        steps: Option<usize>,
    },
}

impl Domain {
    /// How many values it has, unless it is continuous.
    pub fn count(&self) -> Option<usize> {
        match self {
            Self::Values(values) => Some(values.len()),
            Self::Range { steps, .. } => *steps,
        }
    }

    pub fn nth(&self, place: usize) -> Value {
        match *self {
            Self::Values(ref values) => values[place].clone(),
            Self::Range {
                from,
                to,
                log,
                steps,
            } => Self::Range {
                from,
                to,
                log,
                steps: None,
            }
            .at(place as f64 / (steps.unwrap_or(1) - 1).max(1) as f64),
        }
    }

    /// The value a `share` of the way through. It is rounded as the tables show it, so they show what was used.
    pub fn at(&self, share: f64) -> Value {
        /// A step that should land on zero misses it by this share of the range.
        const CANCELLED: f64 = 1e-14;
        match *self {
            Self::Values(_) | Self::Range { steps: Some(_), .. } => {
                let count = self.count().unwrap_or(1);
                self.nth(((share * count as f64) as usize).min(count - 1))
            }
            Self::Range {
                from,
                to,
                log: true,
                ..
            } => number(rounded(from * (to / from).powf(share))),
            Self::Range { from, to, .. } => {
                let value = from + (to - from) * share;
                number(
                    if value.abs() < CANCELLED * (to - from).abs() && share > 0.0 && share < 1.0 {
                        0.0
                    } else {
                        rounded(value)
                    },
                )
            }
        }
    }
}

/// A whole number is an integer, so that it can set `top` or `sizes`.
pub(super) fn number(value: f64) -> Value {
    /// Up to here, a double holds every integer.
    const EXACT: f64 = 1e15;
    if value.fract() == 0.0 && value.abs() < EXACT {
        Value::Integer(value as i64)
    } else {
        Value::Float(value)
    }
}

pub(super) fn check_extent(factors: usize, cases: usize) -> Result<()> {
    if factors > MAX_FACTORS {
        Err(Error::input(format!(
            "{factors} factors is past the limit of {MAX_FACTORS} factors; vary fewer at once"
        )))
    } else if factors * cases > MAX_VALUES {
        Err(Error::input(format!(
            "{factors} factors in {cases} cases is past the limit of {MAX_VALUES} values; use fewer cases"
        )))
    } else {
        Ok(())
    }
}
