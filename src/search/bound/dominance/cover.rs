//! Which point of a front to scan against.
//!
//! A structure that a point does not dominate must clear it in some column, so any point will do. But the share that
//! the scans pass differs a thousandfold along a front, so the choice follows what they have been passing.

use super::evidence::Hurdle;
use crate::search::bound::column::ColumnTests;
use crate::search::front::{Front, Point};

/// The weight that the record so far keeps at each new choice.
const MEMORY: f64 = 0.7;

/// One column's part in a cover. Every wanted structure passes one of them.
#[derive(Clone, Copy)]
pub(super) struct ColumnScan {
    pub column: usize,
    pub limit: f64,
    /// The share that it would pass, by the rule of thumb alone.
    guess: f64,
}

/// How many structures a column's scans have passed of late, and how many the rule of thumb expected.
#[derive(Clone, Copy, Default)]
struct PassRecord {
    passed: f64,
    expected: f64,
}

#[derive(Clone)]
pub(super) struct CoverPlanner {
    structures: f64,
    seconds_to_look: f64,
    records: Vec<PassRecord>,
}

impl CoverPlanner {
    pub fn new(columns: usize, structures: f64, seconds_to_look: f64) -> Self {
        Self {
            structures,
            seconds_to_look,
            records: vec![PassRecord::default(); columns],
        }
    }

    pub fn record(&mut self, scan: ColumnScan, scanned: f64, passed: f64) {
        let record = &mut self.records[scan.column];
        record.passed += passed;
        record.expected += scan.guess * scanned;
    }

    /// The quickest cover, or `None` if every point needs a column that cannot scan.
    pub fn choose(&mut self, front: &Front, columns: &[ColumnTests]) -> Option<Vec<ColumnScan>> {
        let covers = front
            .points
            .iter()
            .filter_map(|point| self.cover_by(front, point, columns));
        let quickest = covers.min_by(|a, b| a.1.total_cmp(&b.1));
        for record in &mut self.records {
            record.passed *= MEMORY;
            record.expected *= MEMORY;
        }
        quickest.map(|(cover, _)| cover)
    }

    /// The scans that one point calls for, and their expected seconds for each structure.
    fn cover_by(
        &self,
        front: &Front,
        point: &Point,
        columns: &[ColumnTests],
    ) -> Option<(Vec<ColumnScan>, f64)> {
        let can_be_beaten = |&k: &usize| point.keys[k] > columns[k].score.ideal_key();
        let mut open: Vec<usize> = (0..columns.len()).filter(can_be_beaten).collect();
        if open.is_empty() {
            open.push(columns.iter().position(|tests| tests.pace().is_some())?);
        }
        // One column must also pass the point's own ties. That costs least where few structures share a key.
        let finest = open
            .iter()
            .copied()
            .max_by_key(|&k| front.levels[k].len())?;
        let mut cover = Vec::new();
        let mut seconds = 0.0;
        for column in open {
            let (place, levels) = (point.places[column], &front.levels[column]);
            let hurdle = if column == finest {
                Hurdle::to_tie(place)
            } else {
                Hurdle::to_beat(place)
            };
            let limit = hurdle.limit(columns[column].score, levels);
            let scanner = columns[column]
                .bounds
                .first()
                .filter(|bound| bound.applies(limit))?;
            // The rule of thumb: along a front, the share below a level grows geometrically, from one structure to all.
            let along = (place as f64 + 0.5) / levels.len() as f64;
            let guess = self.structures.powf(along - 1.0);
            let PassRecord { passed, expected } = self.records[column];
            let share = guess * (passed + 1.0) / (expected + 1.0);
            seconds += scanner.pace().seconds_per_structure + share * self.seconds_to_look;
            cover.push(ColumnScan {
                column,
                limit,
                guess,
            });
        }
        Some((cover, seconds))
    }
}
