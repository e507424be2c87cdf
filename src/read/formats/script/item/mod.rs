//! The values of a script.

pub(super) mod system;

use std::sync::Arc;

use nalgebra::{Complex, DMatrix};

use super::outcome::{Outcome, Stop, unfollowed};
use system::System;

pub(super) type Numbers = DMatrix<f64>;
pub(super) type Complexes = DMatrix<Complex<f64>>;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Item {
    Numbers(Arc<Numbers>),
    /// With some imaginary part. They serve only as zeros and poles.
    Complexes(Arc<Complexes>),
    /// A text, or several in square brackets.
    Texts(Arc<[String]>),
    /// A cell array, which holds no cell array and no struct.
    Cells(Arc<DMatrix<Item>>),
    /// A struct, which holds no struct.
    Fields(Arc<Vec<(String, Item)>>),
    System(Arc<System>),
    /// The result of a statement that could not be followed: its line, and why.
    Unknown(u32, Arc<str>),
}

/// Turns the failure to follow a statement into a value. Only a limit is left as an error.
pub(super) fn or_unknown(outcome: Outcome<Item>, line: u32) -> Outcome<Item> {
    match outcome {
        Err(Stop::Unfollowed(earlier, why)) => Ok(Item::Unknown(earlier.unwrap_or(line), why)),
        other => other,
    }
}

impl Default for Item {
    fn default() -> Self {
        Numbers::zeros(0, 0).into()
    }
}

impl From<Numbers> for Item {
    fn from(numbers: Numbers) -> Self {
        Self::Numbers(numbers.into())
    }
}

impl From<f64> for Item {
    fn from(number: f64) -> Self {
        Numbers::from_element(1, 1, number).into()
    }
}

impl From<Complexes> for Item {
    fn from(numbers: Complexes) -> Self {
        if numbers.iter().all(|number| number.im == 0.0) {
            numbers.map(|number| number.re).into()
        } else {
            Self::Complexes(numbers.into())
        }
    }
}

impl From<System> for Item {
    fn from(system: System) -> Self {
        Self::System(system.into())
    }
}

impl Item {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Texts([text.into()].into())
    }

    pub fn imaginary(part: f64) -> Self {
        Complexes::from_element(1, 1, Complex::new(0.0, part)).into()
    }

    pub fn known(&self) -> Outcome<&Self> {
        if let Self::Unknown(line, why) = self {
            Err(Stop::Unfollowed(Some(*line), why.clone()))
        } else {
            Ok(self)
        }
    }

    pub fn is_system(&self) -> bool {
        matches!(self, Self::System(_))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Numbers(numbers) if numbers.is_empty())
    }

    pub fn numbers(&self) -> Outcome<&Numbers> {
        match self.known()? {
            Self::Numbers(numbers) => Ok(numbers),
            Self::Complexes(_) => unfollowed("it computes with complex numbers"),
            _ => unfollowed("it computes with something other than numbers"),
        }
    }

    pub fn scalar(&self) -> Outcome<f64> {
        match self.numbers()?.as_slice() {
            [number] => Ok(*number),
            _ => unfollowed("it has a matrix where one number is needed"),
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Texts(texts) if texts.len() == 1 => Some(&texts[0]),
            _ => None,
        }
    }

    /// The texts, if it holds nothing else. An empty cell is an empty text.
    pub fn names(&self) -> Option<Vec<&str>> {
        match self {
            Self::Texts(texts) => Some(texts.iter().map(String::as_str).collect()),
            Self::Cells(cells) => cells
                .iter()
                .map(|cell| cell.as_text().or(cell.is_empty().then_some("")))
                .collect(),
            _ => None,
        }
    }

    pub fn shape(&self) -> Outcome<(usize, usize)> {
        match self.known()? {
            Self::Complexes(numbers) => Ok(numbers.shape()),
            Self::Cells(cells) => Ok(cells.shape()),
            Self::System(system) => Ok(system.shape()),
            other => other.numbers().map(Numbers::shape),
        }
    }

    /// As the condition of an `if`.
    pub fn is_true(&self) -> Outcome<bool> {
        let numbers = self.numbers()?;
        Ok(!numbers.is_empty() && numbers.iter().all(|&entry| entry != 0.0))
    }
}
