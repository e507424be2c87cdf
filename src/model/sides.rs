//! The two sides of a plant, and a choice of variables on each.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Outputs,
    Inputs,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Outputs, Self::Inputs];

    pub fn other(self) -> Self {
        match self {
            Self::Outputs => Self::Inputs,
            Self::Inputs => Self::Outputs,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Outputs => "output",
            Self::Inputs => "input",
        }
    }
}

/// One value for the outputs and one for the inputs. It sorts by the outputs first.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Sides<T> {
    pub outputs: T,
    pub inputs: T,
}

/// Ascending indices of outputs and inputs. Its order is the variable order that breaks ties.
pub(crate) type Structure = Sides<Vec<usize>>;

/// How many outputs and inputs a structure has.
pub(crate) type Size = Sides<usize>;

impl<T> Sides<T> {
    pub fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self {
            outputs: make(Side::Outputs),
            inputs: make(Side::Inputs),
        }
    }

    pub fn map<U>(&self, mut change: impl FnMut(&T) -> U) -> Sides<U> {
        Sides::from_fn(|side| change(&self[side]))
    }
}

impl Structure {
    pub fn size(&self) -> Size {
        self.map(Vec::len)
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}x{}", self.outputs, self.inputs)
    }
}

impl<T> Index<Side> for Sides<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, side: Side) -> &T {
        match side {
            Side::Outputs => &self.outputs,
            Side::Inputs => &self.inputs,
        }
    }
}

impl<T> IndexMut<Side> for Sides<T> {
    #[inline(always)]
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Outputs => &mut self.outputs,
            Side::Inputs => &mut self.inputs,
        }
    }
}
