//! Whether the error of a model that was fitted to step responses could change a winner.

use std::sync::Arc;

use super::caveats::leaders;
use crate::command::layout::Layout;
use crate::error::Result;
use crate::model::Side;
use crate::run::Store;
use crate::search::{Goal, Ranked};
use crate::study::Setup;

/// So many of the best rows of each size are scored on so many refits.
const RIVALS: usize = 10;
const REFITS: u64 = 8;

/// A rival that leads by less than this share is tied, whatever the fit.
const TIED: f64 = 1e-3;

const UNCHECKED: &str = "it was not checked whether the error of the fit could change a winner";

/// A warning for each size where it could.
pub(super) fn warnings(setup: &Setup, layout: &Layout, store: &Store) -> Result<Vec<String>> {
    let Some(refits) = &setup.refits else {
        return Ok(Vec::new());
    };
    if setup.goal.is_front() {
        return Ok(vec![format!(
            "{UNCHECKED}, since a front has none; rank by one column for that"
        )]);
    }
    let leaders = leaders(layout, store, RIVALS)?;
    let rivals = Vec::from_iter(leaders.iter().flatten().map(|entry| &entry.structure));
    // For each size, the rows that took first place from the winner. The winner itself stands for a failed requirement.
    let mut upsets = vec![Vec::new(); leaders.len()];
    for seed in (0..REFITS).filter(|_| !rivals.is_empty()) {
        let scorer = match refits.scorer(&setup.goal.scorer, &rivals, seed) {
            Ok(Some(scorer)) => Arc::new(scorer),
            Ok(None) => {
                return Ok(vec![format!(
                    "{UNCHECKED}, since the best rows have too many states"
                )]);
            }
            Err(error) => return Ok(vec![format!("{UNCHECKED}, since a refit fails: {error}")]),
        };
        let goal = Goal {
            scorer,
            ..Goal::clone(&setup.goal)
        };
        for (best, upsets) in leaders.iter().zip(&mut upsets) {
            upsets.extend(upset(&goal, best));
        }
    }
    let warning = |((size, best), upsets): ((_, &Vec<Ranked>), &Vec<usize>)| {
        let place = *upsets
            .iter()
            .max_by_key(|&&place| upsets.iter().filter(|&&other| other == place).count())?;
        let [outputs, inputs] = Side::BOTH.map(|side| layout.joined(&best[place].structure, side));
        let instead = match place {
            0 => "where it has no score or fails a requirement".to_owned(),
            _ => format!("most often to rank {} ({outputs} with {inputs})", place + 1),
        };
        Some(format!(
            "the error of the fit could change the winner of size {size}: it loses in {} of {REFITS} refits, {instead}; \
             test those variables again, or choose between the rows on other grounds",
            upsets.len()
        ))
    };
    Ok(layout
        .sizes
        .iter()
        .zip(&leaders)
        .zip(&upsets)
        .filter_map(warning)
        .collect())
}

/// The place of the row that comes first under `goal`, unless the first one still does.
fn upset(goal: &Goal, best: &[Ranked]) -> Option<usize> {
    let key = |entry: &Ranked| Some(goal.admit(&entry.structure, |_| true).ok()??[0]);
    let keys = Vec::from_iter(best.iter().map(key));
    let admitted = keys
        .iter()
        .enumerate()
        .filter_map(|(place, key)| Some((place, (*key)?)));
    match (*keys.first()?, admitted.min_by(|a, b| a.1.total_cmp(&b.1))) {
        (Some(own), Some((place, least))) => (own - least > TIED * least.abs()).then_some(place),
        (_, leader) => Some(leader.map_or(0, |leader| leader.0)),
    }
}
