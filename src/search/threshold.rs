//! What a structure must beat: the table's last row, as a limit on its unrounded score, or a front.

use std::sync::Arc;

use super::front::Front;
use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use crate::model::Structure;
use crate::number::eased;
use crate::score::Score;

/// A limit that every score meets.
pub(super) fn no_limit(problem: &Problem) -> f64 {
    problem.rank_by().score(f64::INFINITY).max(0.0)
}

#[derive(Clone)]
pub(super) struct Threshold {
    rival: Rival,
    /// A structure after this one in variable order loses a tie, which is what lets a plateau of ties be pruned.
    last: Structure,
    to_tie: f64,
    /// `None` if the rival has the best scores that there can be.
    to_beat: Option<f64>,
}

#[derive(Clone)]
enum Rival {
    Row(Ranked),
    Front(Arc<Front>),
}

impl Threshold {
    pub fn new(problem: &Problem, row: Ranked) -> Self {
        let column = problem.rank_by();
        let [to_tie, to_beat] =
            [false, true].map(|strictly| column.score(eased(row.key, strictly)));
        let to_beat = (column.key(column.ideal) != Some(row.key)).then_some(to_beat);
        Self {
            last: row.structure.clone(),
            rival: Rival::Row(row),
            to_tie,
            to_beat,
        }
    }

    /// `None` while every structure is wanted.
    pub fn of(problem: &Problem, kept: &Kept) -> Option<Self> {
        let Some(front) = kept.front() else {
            return kept.threshold().map(|row| Self::new(problem, row.clone()));
        };
        let ideal: Vec<f64> = problem.criteria.goals[0]
            .ranking()
            .map(Score::ideal_key)
            .collect();
        let closed_by = front.points[0]
            .closed_by
            .clone()
            .filter(|_| front.points[0].keys == ideal);
        // The test of a front takes its limits from the points.
        let any = no_limit(problem);
        let to_beat = closed_by.is_none().then_some(any);
        Some(Self {
            rival: Rival::Front(front.clone()),
            last: closed_by.unwrap_or_default(),
            to_tie: any,
            to_beat,
        })
    }

    /// The tighter of the table's threshold and a ceiling.
    pub fn under(problem: &Problem, kept: &Kept, ceiling: Option<&Ranked>) -> Option<Self> {
        match ceiling {
            Some(ceiling) if kept.threshold().is_none_or(|last| ceiling < last) => {
                Some(Self::new(problem, ceiling.clone()))
            }
            _ => Self::of(problem, kept),
        }
    }

    pub fn front(&self) -> Option<&Arc<Front>> {
        match &self.rival {
            Rival::Front(front) => Some(front),
            Rival::Row(_) => None,
        }
    }

    pub fn wants(&self, keys: &[f64], structure: &Structure) -> bool {
        match &self.rival {
            Rival::Row(row) => row.is_beaten_by(keys[0], structure),
            Rival::Front(front) => front.wants(keys, structure),
        }
    }

    /// The worst score that a structure of the node may have; `None` if no score would do.
    pub fn limit(&self, node: &Node) -> Option<f64> {
        if self.to_beat != Some(self.to_tie) && node.comes_after(&self.last) {
            self.to_beat
        } else {
            Some(self.to_tie)
        }
    }

    /// The same for one structure.
    pub fn limit_of(&self, structure: &Structure) -> Option<f64> {
        if *structure > self.last {
            self.to_beat
        } else {
            Some(self.to_tie)
        }
    }
}
