//! The points of a Pareto front, arranged for telling what they rule out.

use std::collections::BTreeSet;

use super::ranked::{Ranked, dominates};
use crate::model::Structure;

#[derive(Debug)]
pub(super) struct Front {
    pub points: Vec<Point>,
    /// Per ranking column: the distinct keys of the points, ascending.
    pub levels: Vec<Vec<f64>>,
}

/// The keys that one or more structures share.
#[derive(Debug)]
pub(super) struct Point {
    pub keys: Vec<f64>,
    /// The place of each key among its column's levels.
    pub places: Vec<usize>,
    /// The last of its structures, once it has so many that no later tie could be listed.
    pub closed_by: Option<Structure>,
}

impl Front {
    pub fn new(entries: &BTreeSet<Ranked>, most_ties: usize) -> Self {
        let entries: Vec<&Ranked> = entries.iter().collect();
        let point = |ties: &[&Ranked]| Point {
            keys: ties[0].keys(),
            places: Vec::new(),
            closed_by: ties.get(most_ties - 1).map(|last| last.structure.clone()),
        };
        let mut points: Vec<Point> = entries.chunk_by(|a, b| a.ties_with(b)).map(point).collect();
        let mut levels = Vec::new();
        for column in 0..points.first().map_or(0, |point| point.keys.len()) {
            let mut keys: Vec<f64> = points.iter().map(|point| point.keys[column]).collect();
            keys.sort_by(f64::total_cmp);
            keys.dedup();
            for point in &mut points {
                point
                    .places
                    .push(keys.partition_point(|&key| key < point.keys[column]));
            }
            levels.push(keys);
        }
        Self { points, levels }
    }

    /// Whether a structure with these keys could be listed. If not, neither could it with worse ones.
    pub fn wants(&self, keys: &[f64], structure: &Structure) -> bool {
        let rules_out = |point: &Point| {
            dominates(&point.keys, keys)
                || point.keys == keys
                    && point
                        .closed_by
                        .as_ref()
                        .is_some_and(|last| structure > last)
        };
        !self.points.iter().any(rules_out)
    }
}
