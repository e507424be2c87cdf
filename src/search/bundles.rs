//! Groups of variables that come whole or not at all.

use serde::{Deserialize, Serialize};

use super::node::Node;
use crate::model::{Side, Sides, Structure};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bundles {
    /// No two share a variable.
    groups: Vec<Structure>,
    /// The group of each variable, up to the last that has one.
    places: Sides<Vec<Option<usize>>>,
}

pub(super) fn members(group: &Structure) -> impl Iterator<Item = (Side, usize)> + Clone {
    Side::BOTH
        .into_iter()
        .flat_map(move |side| group[side].iter().map(move |&k| (side, k)))
}

impl Bundles {
    /// Groups that share a variable become one.
    pub fn new(groups: impl IntoIterator<Item = Structure>) -> Self {
        let mut own = Self::default();
        for mut group in groups {
            for (side, k) in Vec::from_iter(members(&group)) {
                if let Some(place) = own.place_of(side, k) {
                    let earlier = std::mem::take(&mut own.groups[place]);
                    Side::BOTH
                        .into_iter()
                        .for_each(|side| group[side].extend(&earlier[side]));
                }
            }
            for side in Side::BOTH {
                group[side].sort_unstable();
                group[side].dedup();
                let length = group[side]
                    .last()
                    .map_or(0, |last| last + 1)
                    .max(own.places[side].len());
                own.places[side].resize(length, None);
                group[side]
                    .iter()
                    .for_each(|&k| own.places[side][k] = Some(own.groups.len()));
            }
            own.groups.push(group);
        }
        own
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub fn groups(&self) -> impl Iterator<Item = &Structure> {
        self.groups
            .iter()
            .filter(|group| members(group).next().is_some())
    }

    fn place_of(&self, side: Side, variable: usize) -> Option<usize> {
        self.places[side].get(variable).copied().flatten()
    }

    pub fn of(&self, side: Side, variable: usize) -> Option<&Structure> {
        Some(&self.groups[self.place_of(side, variable)?])
    }

    /// Each variable that the structure lacks, though it has one of its group.
    pub fn lacking<'a>(&'a self, structure: &'a Structure) -> impl Iterator<Item = (Side, usize)> {
        let groups = members(structure).filter_map(|(side, k)| self.of(side, k));
        groups
            .flat_map(members)
            .filter(|(side, k)| !structure[*side].contains(k))
    }

    /// Fixes the partners of fixed variables, and drops the groups that cannot come whole. Returns false if nothing is left.
    pub(super) fn tighten(&self, node: &mut Node) -> bool {
        if self.is_empty() {
            return true;
        }
        let fixed = node.map(|choice| choice.fixed.clone());
        for (side, k) in self.lacking(&fixed) {
            let choice = &mut node[side];
            if choice.room > 0 && choice.open.binary_search(&k).is_ok() {
                choice.take(k);
            } else if !choice.fixed.contains(&k) {
                return false;
            }
        }
        let mut present = vec![0; self.groups.len()];
        for side in Side::BOTH {
            node[side]
                .open
                .iter()
                .filter_map(|&k| self.place_of(side, k))
                .for_each(|place| present[place] += 1);
        }
        let rooms = node.map(|choice| choice.room);
        let mut is_even = true;
        for side in Side::BOTH {
            node[side].open.retain(|&k| {
                let Some(place) = self.place_of(side, k) else {
                    is_even &= rooms[side] == 0;
                    return true;
                };
                let size = self.groups[place].size();
                let fits = present[place] == size.outputs + size.inputs
                    && size.outputs <= rooms.outputs
                    && size.inputs <= rooms.inputs;
                is_even &= !fits || size.outputs == size.inputs;
                fits
            });
        }
        // Pairs alone cannot fill rooms that differ.
        !is_even || rooms.outputs == rooms.inputs
    }

    /// The first open variable that has partners.
    pub(super) fn first_open(&self, node: &Node) -> Option<(Side, usize)> {
        let sides = Side::BOTH.into_iter().filter(|_| !self.is_empty());
        let mut open = sides.flat_map(|side| node[side].open.iter().map(move |&k| (side, k)));
        open.find(|&(side, k)| self.place_of(side, k).is_some())
    }

    /// The structures of a tightened node, if any one of its open groups fills it. They are far fewer than its count.
    pub(super) fn completions<'a>(
        &'a self,
        node: &'a Node,
    ) -> Option<impl Iterator<Item = Structure>> {
        let (side, _) = self.first_open(node)?;
        let rooms = node.map(|choice| choice.room);
        let fills = |side: Side| {
            node[side]
                .open
                .iter()
                .all(|&k| self.of(side, k).is_some_and(|group| group.size() == rooms))
        };
        Side::BOTH.into_iter().all(fills).then_some(())?;
        let groups = node[side]
            .open
            .iter()
            .filter_map(move |&k| self.of(side, k).filter(|group| group[side][0] == k));
        Some(groups.map(|group| {
            Sides::from_fn(|side| {
                let mut all = [&node[side].fixed[..], &group[side]].concat();
                all.sort_unstable();
                all
            })
        }))
    }
}
