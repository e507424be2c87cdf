//! What the recommendation knows of one listed row.

use super::flaws::Flaws;
use crate::model::Structure;
use crate::score::{DeadTime, MS_MIN, PAIRING, RGA_NUMBER, Value};
use crate::search::ScoredRow;

/// A row without a flaw is preferred unless it is more than this many times worse.
pub(super) const LITTLE_MORE: f64 = 2.0;

/// One listed row.
#[derive(Debug, Clone, Default)]
pub(super) struct Contender {
    pub rank: usize,
    pub structure: Structure,
    pub keys: Vec<f64>,
    pub pairing: Option<String>,
    pub flaws: Flaws,
    pub rga_number: Option<f64>,
    pub least_peak: Option<f64>,
    pub dead_time: Option<DeadTime>,
    pub inexact_columns: Vec<String>,
}

impl Contender {
    pub fn new(rank: usize, row: &ScoredRow, flaws: Flaws) -> Self {
        Self {
            rank,
            structure: row.structure.clone(),
            keys: row.keys(),
            pairing: row
                .get(&PAIRING)
                .map(Value::text)
                .filter(|pairing| !pairing.is_empty()),
            flaws,
            rga_number: row.number(&RGA_NUMBER),
            least_peak: row.number(&MS_MIN),
            dead_time: row.details.get(),
            inexact_columns: row.inexact_columns.to_vec(),
        }
    }

    /// Whether it is better than another in anything that a ranking by one column may leave out.
    pub fn outdoes(&self, other: &Self) -> bool {
        let factor = |row: &Self| row.dead_time.map(|own| own.factor);
        self.flaws.severity() != other.flaws.severity()
            || self.rga_number < other.rga_number
            || self.least_peak < other.least_peak
            || factor(self) < factor(other)
    }

    /// Whether anything is known to count against it.
    pub fn has_drawback(&self) -> bool {
        self.flaws.any() || self.least_peak > Some(1.0) || self.dead_time.is_some()
    }

    /// Takes in the same structure in another case of a sweep.
    pub fn take_worst_loops(&mut self, other: &Self) {
        self.flaws = self.flaws.or(other.flaws);
        self.inexact_columns
            .extend(other.inexact_columns.iter().cloned());
        self.inexact_columns.sort_unstable();
        self.inexact_columns.dedup();
        let worse =
            |own: Option<f64>, other: Option<f64>| own.into_iter().chain(other).reduce(f64::max);
        self.rga_number = worse(self.rga_number, other.rga_number);
        self.least_peak = worse(self.least_peak, other.least_peak);
        let dead_times = self.dead_time.into_iter().chain(other.dead_time);
        self.dead_time = dead_times.max_by(|a, b| a.factor.total_cmp(&b.factor));
        if self.pairing != other.pairing {
            self.pairing = None;
        }
    }
}
