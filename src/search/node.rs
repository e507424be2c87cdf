//! A set of structures: on each side some variables are fixed, and the rest are still to be chosen.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use num_bigint::BigUint;
use serde::{Deserialize, Serialize};

use crate::model::{Side, Sides, Structure};

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Choice {
    /// In the order that they were fixed.
    pub fixed: Vec<usize>,
    /// Ascending.
    pub open: Vec<usize>,
    /// How many of `open` are still to be chosen.
    pub room: usize,
}

pub(crate) type Node = Sides<Choice>;

impl Choice {
    pub fn exactly(variables: &[usize]) -> Self {
        Self {
            fixed: variables.to_vec(),
            open: Vec::new(),
            room: 0,
        }
    }

    /// Becomes the other without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.fixed.clone_from(&other.fixed);
        self.open.clone_from(&other.open);
        self.room = other.room;
    }

    /// Makes the choice where only one is left. Returns false if none is.
    #[must_use]
    pub fn settle(&mut self) -> bool {
        if self.open.len() == self.room {
            self.fixed.append(&mut self.open);
            self.room = 0;
        } else if self.room == 0 {
            self.open.clear();
        }
        self.open.len() >= self.room
    }

    /// Fixes an open variable. There must be room for it.
    pub fn take(&mut self, variable: usize) {
        self.exclude(variable);
        self.fixed.push(variable);
        self.room -= 1;
    }

    pub fn exclude(&mut self, variable: usize) {
        self.open.retain(|&other| other != variable);
    }

    pub fn available(&self) -> impl Iterator<Item = usize> + '_ {
        self.fixed.iter().chain(&self.open).copied()
    }

    pub fn count(&self) -> f64 {
        let (open, room) = (self.open.len(), self.room);
        if room > open {
            0.0
        } else {
            (0..room.min(open - room))
                .fold(1.0, |count, k| count * (open - k) as f64 / (k + 1) as f64)
        }
    }

    fn exact_count(&self) -> BigUint {
        let (open, room) = (self.open.len(), self.room);
        (0..room).fold(BigUint::from(1u8), |count, k| {
            count * open.saturating_sub(k) / (k + 1)
        })
    }

    /// Compares the subset that comes first in variable order with another of its size.
    fn compare_first(&self, other: &[usize]) -> Ordering {
        let first = || self.fixed.iter().chain(&self.open[..self.room]);
        // The set that holds the least variable not in both comes first.
        let ours = first()
            .filter(|variable| other.binary_search(variable).is_err())
            .min();
        let theirs = other
            .iter()
            .find(|variable| !first().any(|own| own == *variable));
        ours.cmp(&theirs)
    }

    pub fn subsets(&self) -> Subsets<'_> {
        Subsets {
            choice: self,
            places: (0..self.room).collect(),
            started: false,
        }
    }
}

/// Walks through the ways to fill a choice's room, in variable order.
pub(crate) struct Subsets<'a> {
    choice: &'a Choice,
    /// Ascending positions in `open`.
    pub places: Vec<usize>,
    started: bool,
}

impl Subsets<'_> {
    /// Moves to the next subset, and returns the first of `places` that changed.
    #[inline(always)]
    pub fn advance(&mut self) -> Option<usize> {
        let slack = self.choice.open.len().checked_sub(self.places.len())?;
        if !std::mem::replace(&mut self.started, true) {
            return Some(0);
        }
        let changed = (0..self.places.len()).rfind(|&k| self.places[k] < slack + k)?;
        let start = self.places[changed] + 1;
        for (place, next) in self.places[changed..].iter_mut().zip(start..) {
            *place = next;
        }
        Some(changed)
    }

    /// The current subset with the fixed variables, ascending.
    pub fn write(&self, variables: &mut Vec<usize>) {
        variables.clear();
        variables.extend(
            self.choice
                .fixed
                .iter()
                .copied()
                .chain(self.places.iter().map(|&place| self.choice.open[place])),
        );
        variables.sort_unstable();
    }
}

impl Node {
    /// The node that holds just this structure.
    pub fn of(structure: &Structure) -> Self {
        structure.map(|variables| Choice::exactly(variables))
    }

    #[must_use]
    pub fn settle(&mut self) -> bool {
        self.outputs.settle() && self.inputs.settle()
    }

    pub fn is_complete(&self) -> bool {
        self.outputs.room == 0 && self.inputs.room == 0
    }

    /// The one structure of a complete node.
    pub fn only_structure(&self) -> Structure {
        self.map(|choice| {
            let mut variables = choice.fixed.clone();
            variables.sort_unstable();
            variables
        })
    }

    pub fn count(&self) -> f64 {
        self.outputs.count() * self.inputs.count()
    }

    /// The side with more subsets.
    pub fn longer_side(&self) -> Side {
        if self.outputs.count() > self.inputs.count() {
            Side::Outputs
        } else {
            Side::Inputs
        }
    }

    pub fn exact_count(&self) -> BigUint {
        self.outputs.exact_count() * self.inputs.exact_count()
    }

    /// Whether every structure of a settled node comes after this one in variable order.
    pub fn comes_after(&self, structure: &Structure) -> bool {
        self.outputs
            .compare_first(&structure.outputs)
            .then_with(|| self.inputs.compare_first(&structure.inputs))
            .is_gt()
    }

    pub fn contains(&self, structure: &Structure) -> bool {
        Side::BOTH.iter().all(|&side| {
            let (choice, chosen) = (&self[side], &structure[side]);
            choice
                .fixed
                .iter()
                .all(|variable| chosen.contains(variable))
                && chosen.iter().all(|variable| {
                    choice.fixed.contains(variable) || choice.open.binary_search(variable).is_ok()
                })
        })
    }

    /// Keeps the structures with this variable, and returns those without it.
    pub fn split(&mut self, side: Side, variable: usize) -> Self {
        let mut without = self.clone();
        without[side].exclude(variable);
        self[side].take(variable);
        without
    }

    /// Visits every structure in variable order.
    #[inline(always)]
    pub fn for_each(
        &self,
        mut visit: impl FnMut(&Structure) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut structure = Structure::default();
        let mut outputs = self.outputs.subsets();
        while outputs.advance().is_some() {
            outputs.write(&mut structure.outputs);
            let mut inputs = self.inputs.subsets();
            while inputs.advance().is_some() {
                inputs.write(&mut structure.inputs);
                visit(&structure)?;
            }
        }
        ControlFlow::Continue(())
    }
}
