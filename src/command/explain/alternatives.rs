//! The best structures one change away.

use std::fmt;

use rayon::prelude::*;
use serde::Serialize;

use crate::model::{Side, Structure};
use crate::score::{Evaluation, Goal, Score};
use crate::search::Rules;

/// Each is the best by `rank_by` that obeys the study's rules and requirements, even if it is no improvement.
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
    pub fn new(goal: &Goal, rules: &Rules, structure: &Structure) -> Self {
        let (scorer, mut swaps, mut additions) = (&goal.scorer, Vec::new(), Vec::new());
        for side in Side::BOTH {
            for &added in scorer.candidates[side].iter().filter(|k| !structure[side].contains(k)) {
                additions.push((side, added, None));
                let removable = structure[side].iter().filter(|k| !rules.always[side].contains(k));
                swaps.extend(removable.map(|&removed| (side, added, Some(removed))));
            }
        }
        let own_key = goal.key(&Evaluation::new(scorer, structure));
        let best = |moves: Vec<(Side, usize, Option<usize>)>| {
            let scored = moves.into_par_iter().filter_map(|(side, added, removed)| {
                let mut changed = structure.clone();
                changed[side].retain(|&k| Some(k) != removed);
                changed[side].push(added);
                changed[side].sort_unstable();
                let key = rules.allow(&changed).then(|| goal.admit(&changed, |_| true))?.ok()??;
                Some((key, changed, side, added, removed))
            });
            let (key, changed, side, added, removed) =
                scored.min_by(|a, b| a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1)))?;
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
        Self { rank_by: goal.rank_by, swap: best(swaps), addition: best(additions) }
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
