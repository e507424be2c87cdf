//! The study's rules, and the duty to see and reach every pole to move: what rules out a structure unscored.

use serde::{Deserialize, Serialize};

use super::bound::{Branch, Verdict};
use super::bundles::Bundles;
use super::goal::Goal;
use super::node::{Choice, Node};
use super::spacing::Spacing;
use crate::model::{Side, Sides, Structure};
use crate::version::Since;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rules {
    pub always: Structure,
    pub at_most_one: Vec<Structure>,
    /// Of `together` and `collocated`.
    pub bundles: Since<7, Bundles>,
    /// The cases of a sweep may each have their own.
    pub spacings: Since<7, Vec<Spacing>>,
}

impl Rules {
    /// Whether any but `always` rules out some structures.
    pub fn restrict(&self) -> bool {
        !self.at_most_one.is_empty() || !self.bundles.is_empty() || !self.spacings.is_empty()
    }

    pub fn allow(&self, structure: &Structure) -> bool {
        self.bundles.lacking(structure).next().is_none() && self.allow_part(structure)
    }

    /// Whether no two of these variables exclude each other.
    pub fn allow_part(&self, structure: &Structure) -> bool {
        let shared = |group: &Structure| {
            count_in(
                group,
                Sides {
                    outputs: &structure.outputs,
                    inputs: &structure.inputs,
                },
            )
        };
        self.at_most_one.iter().all(|group| shared(group) <= 1)
            && self.spacings.iter().all(|own| own.allows(structure))
    }

    /// Drops the rivals of fixed variables, and takes their partners. Returns false if nothing is left of the node.
    pub(super) fn tighten(&self, node: &mut Node) -> bool {
        loop {
            let extent = |node: &Node| node.map(|choice| (choice.fixed.len(), choice.open.len()));
            let before = extent(node);
            for group in &self.at_most_one {
                match count_in(
                    group,
                    Sides {
                        outputs: &node.outputs.fixed,
                        inputs: &node.inputs.fixed,
                    },
                ) {
                    0 => {}
                    1 => Side::BOTH.iter().for_each(|&side| {
                        node[side]
                            .open
                            .retain(|variable| !group[side].contains(variable))
                    }),
                    _ => return false,
                }
            }
            let is_spaced = self.spacings.iter().all(|own| own.tighten(node));
            if !is_spaced || !self.bundles.tighten(node) || !node.settle() {
                return false;
            }
            if before == extent(node) {
                return true;
            }
        }
    }
}

fn count_in(group: &Structure, chosen: Sides<&Vec<usize>>) -> usize {
    Side::BOTH
        .iter()
        .map(|&side| {
            chosen[side]
                .iter()
                .filter(|variable| group[side].contains(variable))
                .count()
        })
        .sum()
}

/// The poles to move that some candidate misses, or that need several variables.
#[derive(Default)]
pub(super) struct Duties(Vec<Duty>);

struct Duty {
    side: Side,
    touches: Vec<bool>,
    needed: usize,
}

impl Duties {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, goal: &Goal) {
        let scorer = &goal.scorer;
        let needs_spare = goal.deciding().any(|column| column.needs_spare);
        for (pole, side) in scorer
            .obligations()
            .flat_map(|pole| Side::BOTH.map(|side| (pole, side)))
        {
            let touches: Vec<bool> = (0..scorer.plant.variables[side].len())
                .map(|variable| pole.touches(side, variable))
                .collect();
            let needed = pole.mode.eigenvector_count()
                + usize::from(needs_spare && scorer.settings.faults.sides().contains(&side));
            let is_known = self
                .0
                .iter()
                .any(|duty| duty.side == side && duty.needed >= needed && duty.touches == touches);
            if !is_known
                && (needed > 1
                    || !scorer.candidates[side]
                        .iter()
                        .all(|&variable| touches[variable]))
            {
                self.0.push(Duty {
                    side,
                    touches,
                    needed,
                });
            }
        }
    }

    pub fn are_met_by(&self, structure: &Structure) -> bool {
        let count = |duty: &Duty| {
            structure[duty.side]
                .iter()
                .filter(|&&variable| duty.touches[variable])
                .count()
        };
        self.0.iter().all(|duty| count(duty) >= duty.needed)
    }

    /// Suggests a branch on the unmet duty that the fewest variables can meet.
    pub fn tighten(&self, node: &mut Node) -> Verdict {
        let mut narrowest: Option<Branch> = None;
        for Duty {
            side,
            touches,
            needed,
        } in &self.0
        {
            let Choice { fixed, open, room } = &mut node[*side];
            let lacking =
                needed.saturating_sub(fixed.iter().filter(|&&variable| touches[variable]).count());
            if lacking == 0 {
                continue;
            }
            let touching = || open.iter().copied().filter(|&variable| touches[variable]);
            let width = touching().count();
            let Some(variable) = touching().next().filter(|_| lacking <= width.min(*room)) else {
                return Verdict::Pruned;
            };
            if lacking == *room {
                open.retain(|&variable| touches[variable]);
            }
            narrowest = Branch::narrower(
                narrowest,
                Some(Branch {
                    side: *side,
                    variable,
                    width,
                }),
            );
        }
        Verdict::Open(narrowest)
    }
}
