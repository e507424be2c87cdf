//! What a search is asked, for any size: how structures are judged, and how many to keep.

use std::sync::Arc;

use num_bigint::BigUint;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::goal::Goal;
use super::node::{Choice, Node};
use super::rules::Rules;
use super::simd::Instructions;
use crate::model::{Sides, Size, Structure};
use crate::score::{Basis, Crowding, Score};

/// How to find the best structures. The table is the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Method {
    /// Whichever is expected to be faster.
    #[default]
    Auto,
    /// Test every structure.
    Exhaustive,
    /// Branch and bound.
    Bound,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Top {
    Best(usize),
    /// Every structure, with or without a rank. The rows are handed over as they are scored.
    All,
}

/// A structure is judged by its worst key over the goals, which share their variables and their ranking columns.
#[derive(Clone)]
pub(crate) struct Criteria {
    pub goals: Vec<Arc<Goal>>,
    pub candidates: Structure,
    pub rules: Rules,
    pub top: Top,
    pub method: Method,
    pub instructions: Instructions,
}

impl Criteria {
    pub fn is_front(&self) -> bool {
        self.goals[0].is_front()
    }

    pub(super) fn root(&self, size: Size) -> Node {
        Sides::from_fn(|side| {
            let (fixed, candidates) = (&self.rules.always[side], &self.candidates[side]);
            let open = candidates
                .iter()
                .copied()
                .filter(|variable| !fixed.contains(variable))
                .collect();
            match size[side]
                .checked_sub(fixed.len())
                .filter(|_| fixed.iter().all(|variable| candidates.contains(variable)))
            {
                Some(room) => Choice {
                    fixed: fixed.clone(),
                    open,
                    room,
                },
                None => Choice {
                    fixed: Vec::new(),
                    open: Vec::new(),
                    room: 1,
                },
            }
        })
    }

    /// The reason, if the ranking is by input usage and no structure of this size comes anywhere near stabilizing the plant.
    /// Such a size is not searched, unless it is small enough to score anyway.
    pub fn out_of_reach(&self, size: Size) -> Option<Crowding> {
        /// A few seconds of the accurate method, with the many poles that it takes.
        const WORTH_SCORING: f64 = 5000.0;
        let Goal {
            rank_by, scorer, ..
        } = &*self.goals[0];
        let is_usage = |column: &&Score| column.basis == Basis::InputUsage;
        let is_by_usage = rank_by.ingredients(scorer).iter().any(is_usage);
        if !is_by_usage || self.top == Top::All || self.root(size).count() <= WORTH_SCORING {
            return None;
        }
        self.goals
            .iter()
            .find_map(|goal| Crowding::find(&goal.scorer, size))
    }

    /// How many structures of this size have every variable of `always`.
    pub fn count(&self, size: Size) -> BigUint {
        self.root(size).exact_count()
    }
}
