//! What the recommendation knows of one listed row.

use super::flaws::Flaws;
use crate::model::Structure;
use crate::score::{
    BLOCKS, DeadTime, Grip, MS_MIN, OtherPairing, PAIRING, PairedGains, RGA_NUMBER, Value,
};
use crate::search::ScoredRow;

/// A row without a flaw is preferred unless it is more than this many times worse.
pub(super) const LITTLE_MORE: f64 = 2.0;

const BY_GRIP: &str = "This pairing keeps the most of the oscillations' residues. The table's goes by the RGA at the bandwidth.";
pub(super) const NOT_BY_GRIP: &str = "This pairing goes by the RGA at the bandwidth. Unless you name one, `tune --control damper` pairs by the oscillations' residues in all cases.";

/// One listed row.
#[derive(Debug, Clone)]
pub(super) struct Contender {
    pub rank: usize,
    pub structure: Structure,
    pub keys: Vec<f64>,
    pub pairing: Option<String>,
    pub is_paired_by_tuning: bool,
    /// For loops that only damp: what to know of how they are paired.
    pub about_pairing: Option<&'static str>,
    /// In a sweep: whether some case would by itself be paired otherwise.
    pub is_compromise: bool,
    pub flaws: Flaws,
    pub rga_number: Option<f64>,
    pub least_peak: Option<f64>,
    pub dead_time: Option<DeadTime>,
    pub gains: Option<PairedGains>,
    /// In a sweep, those of the case that needs the most.
    pub blocks: Option<String>,
    pub inexact_columns: Vec<String>,
    /// In a sweep: why its pairing lacks integrity.
    pub fault_of_integrity: Option<String>,
}

impl Contender {
    pub fn new(rank: usize, row: &ScoredRow, flaws: Flaws) -> Self {
        let other = row.details.get::<OtherPairing>().map(|other| other.text);
        let listed = row
            .get(&PAIRING)
            .map(Value::text)
            .filter(|pairing| !pairing.is_empty());
        let for_damping = row.details.get::<Grip>().map(|grip| grip.text);
        Self {
            about_pairing: (other.is_none() && for_damping.is_some() && for_damping != listed)
                .then_some(BY_GRIP),
            rank,
            structure: row.structure.clone(),
            keys: row.keys(),
            is_paired_by_tuning: other.is_some(),
            pairing: other.or(for_damping).or(listed),
            flaws,
            rga_number: row.number(&RGA_NUMBER),
            least_peak: row.number(&MS_MIN),
            dead_time: row.details.get(),
            gains: row.details.get(),
            blocks: row.get(&BLOCKS).map(Value::text),
            inexact_columns: row.inexact_columns.to_vec(),
            fault_of_integrity: None,
            is_compromise: false,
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

    /// `rga_heading` is the column with the RGA number of its pairing.
    pub fn flaws_in_words(&self, rga_heading: &str) -> String {
        self.flaws
            .in_words(rga_heading, self.fault_of_integrity.as_deref())
    }
}
