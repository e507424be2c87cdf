//! Lines up the rows and columns of different matrices by their labels.

use std::collections::HashMap;

use super::block::Block;
use crate::error::{Result, suggest};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Rows,
    Columns,
}

/// The labels of one set of variables, in the model's order, once some matrix has given them.
#[derive(Debug, Clone, Default)]
pub(super) struct Labels {
    pub names: Option<Vec<String>>,
    /// The place of the matrix that gave them.
    origin: String,
}

impl Labels {
    pub fn of(part: &Block, axis: Axis) -> Self {
        Self {
            names: labels(part, axis).cloned(),
            origin: part.place.to_string(),
        }
    }

    /// Whether any label along an axis of `part` is one of these.
    pub fn overlap(&self, part: &Block, axis: Axis) -> bool {
        let (Some(names), Some(labels)) = (&self.names, labels(part, axis)) else {
            return false;
        };
        let names: std::collections::HashSet<String> =
            names.iter().map(|name| name.to_lowercase()).collect();
        labels
            .iter()
            .any(|label| names.contains(&label.to_lowercase()))
    }

    /// Puts the rows or columns of `part`, which are as many as these labels, in their order.
    /// If there are no labels yet, those of `part` are adopted.
    pub fn align(&mut self, part: &mut Block, axis: Axis) -> Result<()> {
        let Some(labels) = labels(part, axis) else {
            return Ok(());
        };
        let Some(names) = &self.names else {
            *self = Self::of(part, axis);
            return Ok(());
        };
        if labels == names {
            return Ok(());
        }
        let places = places(labels, names, str::to_owned)
            .or_else(|_| places(labels, names, str::to_lowercase));
        let places = places.map_err(|label| {
            let cure = if names.contains(label) {
                "use each label once".to_owned()
            } else {
                suggest(label, names)
            };
            part.complaint(format!(
                "the label `{label}` has no match in {}; {cure}",
                self.origin
            ))
        })?;
        let old = &part.array;
        let mut array = old.rearranged(old.shape(), |i, j| {
            Some(if axis == Axis::Rows {
                (places[i], j)
            } else {
                (i, places[j])
            })
        });
        (array.row_labels, array.column_labels) = match axis {
            Axis::Rows => (Some(names.clone()), old.column_labels.clone()),
            Axis::Columns => (old.row_labels.clone(), Some(names.clone())),
        };
        part.array = array;
        Ok(())
    }
}

fn labels(part: &Block, axis: Axis) -> Option<&Vec<String>> {
    if axis == Axis::Rows {
        part.array.row_labels.as_ref()
    } else {
        part.array.column_labels.as_ref()
    }
}

/// Where each label stands among the names, or the first that has no place of its own.
fn places<'a>(
    labels: &'a [String],
    names: &[String],
    key: fn(&str) -> String,
) -> std::result::Result<Vec<usize>, &'a String> {
    let mut free: HashMap<String, usize> = names
        .iter()
        .enumerate()
        .map(|(place, name)| (key(name), place))
        .collect();
    labels
        .iter()
        .map(|label| free.remove(&key(label)).ok_or(label))
        .collect()
}

/// The labels of the states. The rows of A may have their own, such as `dx1/dt`.
pub(super) struct StateLabels {
    equations: Labels,
    states: Labels,
    a_has_labels: bool,
}

impl StateLabels {
    pub fn new(a: &mut Block) -> Result<Self> {
        let mut equations = Labels::of(a, Axis::Rows);
        if equations.overlap(a, Axis::Columns) {
            equations.align(a, Axis::Columns)?;
        }
        let states = Labels::of(a, Axis::Columns);
        Ok(Self {
            a_has_labels: equations.names.is_some() || states.names.is_some(),
            equations,
            states,
        })
    }

    pub fn align(&mut self, part: &mut Block, axis: Axis) -> Result<()> {
        let (own, other) = match axis {
            Axis::Rows => (&mut self.equations, &mut self.states),
            Axis::Columns => (&mut self.states, &mut self.equations),
        };
        let known = if !own.overlap(part, axis) && other.overlap(part, axis) {
            other
        } else {
            own
        };
        let spelt =
            |labels: Option<&Vec<String>>| labels.map(|labels| labels.join("\n").to_lowercase());
        if !self.a_has_labels
            && known.overlap(part, axis)
            && spelt(known.names.as_ref()) != spelt(labels(part, axis))
        {
            let origin = &known.origin;
            return Err(part.complaint(format!(
                "its states are labelled otherwise than in {origin}; label the rows and columns of A too"
            )));
        }
        known.align(part, axis)
    }
}
