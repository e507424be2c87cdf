//! "Why not mine?": a structure's rank, the rules that it breaks, and what beats it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::as_object;
use crate::command::coverage::Coverage;
use crate::model::{Sides, Structure};
use crate::observer::Progress;
use crate::score::{Evaluation, Score, Value};
use crate::search::{Criteria, Goal, Problem, Ranked, Search, Shard, Top, dominates};
use crate::study::{MAX_TOP, Setup};
use crate::watch;

/// How many of the structures that beat it are named.
const NAMED: usize = 3;

/// A count that has used up its time still gets this long to look for dominating structures among those it found.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Placing {
    /// Its place in its size by the first ranking column. `None` if it breaks a rule, has no score, or was not counted out.
    pub rank: Option<usize>,
    /// What is known of that place if the count was cut short.
    pub rank_at_least: Option<usize>,
    pub unmet: Vec<String>,
    /// For a front: whether no structure that obeys the study dominates it. `None` if that is not known.
    pub on_front: Option<bool>,
    /// The best that obey the study and beat it, or for a front, dominate it.
    pub beaten_by: Vec<Rival>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Rival {
    #[serde(flatten)]
    pub names: Sides<Vec<String>>,
    /// Its ranking columns.
    #[serde(serialize_with = "as_object")]
    pub scores: Vec<(&'static Score, Value)>,
}

impl Placing {
    /// Counts the structures that come before it until `deadline`.
    pub(super) fn new(setup: &Setup, own: &Evaluation, deadline: Instant) -> Self {
        let goal = &setup.goal;
        let mut unmet = setup.broken_rules(own.structure);
        unmet.extend(
            goal.requirements
                .iter()
                .filter(|required| !required.is_met(own))
                .map(ToString::to_string),
        );
        let key = goal.key(own);
        let has_rank = key.is_some() && unmet.is_empty();
        let keys = goal.keys(own).filter(|_| goal.is_front());

        let by_first = Arc::new(Goal {
            also_by: Vec::new(),
            ..Goal::clone(goal)
        });
        let criteria = Criteria {
            goals: vec![by_first],
            top: Top::Best(NAMED),
            ..setup.criteria.clone()
        };
        let problem = Problem::new(&criteria, own.structure.size());
        let itself = key.map(|key| Ranked::new(key, own.structure.clone()));
        let mut search = match &itself {
            // One that ties in the first column may dominate it by the others.
            Some(itself) if keys.is_some() => {
                Search::before(problem, Ranked::last_with(&[itself.key]), MAX_TOP)
            }
            Some(itself) if has_rank => Search::before(problem, itself.clone(), MAX_TOP),
            _ => Search::new(problem, Shard::WHOLE, None),
        };
        let is_enough = |search: &Search| {
            watch::report(Progress::even(
                "finding its rank",
                Coverage::of(search, None, 0.0).share(),
            ));
            search.kept() >= MAX_TOP
        };
        watch::until(deadline, || search.run(&is_enough));
        let is_proven =
            search.is_finished() && search.kept() < MAX_TOP && search.state.failures.count() == 0;

        let others = || {
            search
                .best()
                .filter(|other| other.structure != *own.structure)
        };
        let before =
            || others().filter(|&other| itself.as_ref().is_none_or(|itself| other < itself));
        let mut on_front = None;
        let rivals: Vec<&Ranked> = match &keys {
            None => before().take(NAMED).collect(),
            Some(keys) => {
                let is_no_worse =
                    |theirs: &[f64]| theirs.iter().zip(keys).all(|(theirs, ours)| theirs <= ours);
                let mut is_sure = is_proven;
                let mut dominant = Vec::new();
                for other in others() {
                    match goal.admit(&other.structure, is_no_worse) {
                        Ok(Some(theirs)) if dominates(&theirs, keys) => dominant.push(other),
                        Ok(_) => {}
                        Err(_) => is_sure = false,
                    }
                    if dominant.len() == NAMED || Instant::now() >= deadline + GRACE {
                        is_sure = false;
                        break;
                    }
                }
                if is_sure || !dominant.is_empty() || !unmet.is_empty() {
                    on_front = Some(dominant.is_empty() && unmet.is_empty());
                }
                dominant
            }
        };
        let place = has_rank.then(|| before().count() + 1);
        Self {
            rank: place.filter(|_| is_proven),
            rank_at_least: place.filter(|_| !is_proven),
            unmet,
            on_front,
            beaten_by: rivals
                .into_iter()
                .map(|rival| Rival::new(goal, &rival.structure))
                .collect(),
        }
    }
}

impl Rival {
    fn new(goal: &Goal, structure: &Structure) -> Self {
        let evaluation = Evaluation::new(&goal.scorer, structure);
        let scores = goal
            .ranking()
            .map(|column| (column, (column.compute)(&evaluation)))
            .collect();
        Self {
            names: goal.scorer.plant.names_of(structure),
            scores,
        }
    }
}
