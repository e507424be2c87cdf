//! The best structures one change away.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::Serialize;

use crate::model::Side;
use crate::observer::Progress;
use crate::score::{Evaluation, Score};
use crate::search::Goal;
use crate::study::Setup;
use crate::watch::{self, side_by_side};

/// Each is the best by the first ranking column that obeys the study's rules and requirements, even if it is no improvement.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Alternatives {
    pub rank_by: &'static Score,
    pub swap: Option<Change>,
    pub addition: Option<Change>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Change {
    /// `output` or `input`.
    pub side: &'static str,
    pub add: String,
    pub remove: Option<String>,
    pub score: Option<f64>,
    pub improves: bool,
}

impl Alternatives {
    /// `goal` is the study's, widened to take in the structure.
    pub fn new(setup: &Setup, goal: &Goal, own: &Evaluation) -> Self {
        let Evaluation {
            scorer, structure, ..
        } = *own;
        let mut swaps = Vec::new();
        let mut additions = Vec::new();
        for side in Side::BOTH {
            for &added in setup.criteria.candidates[side]
                .iter()
                .filter(|k| !structure[side].contains(k))
            {
                additions.push((side, added, None));
                swaps.extend(
                    structure[side]
                        .iter()
                        .map(|&removed| (side, added, Some(removed))),
                );
            }
        }
        let own_key = goal.key(own);
        let goal = &Goal {
            also_by: Vec::new(),
            ..goal.clone()
        };
        let (begun, total) = (AtomicUsize::new(0), (swaps.len() + additions.len()) as f64);
        let best = |moves: Vec<(Side, usize, Option<usize>)>| {
            let scored = side_by_side(moves, |(side, added, removed)| {
                let share = begun.fetch_add(1, Ordering::Relaxed) as f64 / total;
                watch::stage(Progress::even("trying single changes", share));
                let mut changed = structure.clone();
                changed[side].retain(|&k| Some(k) != removed);
                changed[side].push(added);
                changed[side].sort_unstable();
                if !setup.broken_rules(&changed).is_empty() {
                    return None;
                }
                let keys = goal.admit(&changed, |_| true).ok()??;
                Some((keys[0], changed, side, added, removed))
            });
            let (key, changed, side, added, removed) = scored
                .into_iter()
                .flatten()
                .min_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1)))?;
            let name = |k: usize| scorer.plant.variables[side][k].name.clone();
            let score = (goal.rank_by.compute)(&Evaluation::new(scorer, &changed)).number();
            Some(Change {
                side: side.noun(),
                add: name(added),
                remove: removed.map(name),
                score,
                improves: own_key.is_none_or(|own| key < own),
            })
        };
        Self {
            rank_by: goal.rank_by,
            swap: best(swaps),
            addition: best(additions),
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.remove {
            Some(removed) => write!(out, "replace the {} {removed} by {}", self.side, self.add),
            None => write!(out, "add the {} {}", self.side, self.add),
        }
    }
}
