//! What makes a structure unfit for single loops.

use crate::number::{listed, readable};
use crate::score::{
    BLOCKS, Grip, INTEGRITY, INTERACTION, LOOP_TIME, OtherPairing, PAIRING, RGA_NUMBER, SIGMA_MIN,
    Value, joins_loops, lacks_integrity,
};
use crate::search::{Hurried, ScoredRow};

/// A rule of thumb. Two loops reach it at a relative gain of 2, where closing one halves the gain of the other.
const RGA_NUMBER_PER_LOOP: f64 = 2.0;

/// With less of a mode's residue in its loops, a structure needs over three times the input that its rank stands for.
const LEAST_GRIP: f64 = 0.3;

/// Only columns that the table has can show a flaw.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Flaws {
    pub is_singular: bool,
    /// Whether `loop_time` found no tuning.
    pub is_untuned: bool,
    /// Whether a gain has opposite signs in two cases of a sweep. It then lacks integrity too.
    pub changes_sign: bool,
    pub lacks_integrity: bool,
    /// The RGA number, if it is too large and no tuning shows that the loops work all the same.
    pub interaction: Option<f64>,
    /// Whether `interaction` or `blocks` says that some loops must be joined, and no tuning shows otherwise.
    pub needs_blocks: bool,
    /// In their place for loops that only damp: the share of a mode that their best pairing keeps, if that is too small.
    pub weak_grip: Option<f64>,
}

pub(crate) fn interacts_strongly(rga_number: f64, loops: usize) -> bool {
    rga_number > RGA_NUMBER_PER_LOOP * loops as f64
}

impl Flaws {
    /// Loops that only damp have no integral action, and so need no integrity. They act at the modes' own frequencies, so
    /// their interaction is judged there, and not at the bandwidth.
    pub fn of(row: &ScoredRow, only_damps: bool) -> Self {
        let (size, other) = (row.structure.size(), row.details.get::<OtherPairing>());
        let has_no_pairing =
            size.outputs == size.inputs && row.get(&PAIRING) == Some(&Value::Missing);
        Self {
            is_singular: has_no_pairing || row.number(&SIGMA_MIN) == Some(0.0),
            is_untuned: size.outputs == size.inputs
                && !has_no_pairing
                && row.get(&LOOP_TIME) == Some(&Value::Missing)
                && row.details.get::<Hurried>().is_none(),
            changes_sign: false,
            lacks_integrity: !only_damps
                && other.map_or(lacks_integrity(row.get(&INTEGRITY)), |own| {
                    !own.has_integrity
                }),
            interaction: row.number(&RGA_NUMBER).filter(|&number| {
                !only_damps
                    && interacts_strongly(number, size.outputs)
                    && row.number(&LOOP_TIME).is_none()
            }),
            needs_blocks: !only_damps
                && row.number(&LOOP_TIME).is_none()
                && (row.number(&INTERACTION) >= Some(1.0)
                    || row.get(&BLOCKS).is_some_and(|own| joins_loops(&own.text()))),
            weak_grip: row
                .details
                .get::<Grip>()
                .map(|own| own.share)
                .filter(|&share| share < LEAST_GRIP),
        }
    }

    /// Lower is better: each flaw outweighs all that follow it.
    pub fn severity(self) -> [bool; 5] {
        [
            self.is_singular,
            self.is_untuned,
            self.changes_sign,
            self.lacks_integrity,
            self.interaction.or(self.weak_grip).is_some() || self.needs_blocks,
        ]
    }

    /// Whether no settings are known with which its loops work. Such a row is no bargain at any price.
    pub fn is_unworkable(self) -> bool {
        self.is_untuned || self.changes_sign
    }

    pub fn any(self) -> bool {
        self != Self::default()
    }

    pub fn names(self) -> Vec<&'static str> {
        let names = [
            "singular",
            "not tuned",
            "sign change",
            "no integrity",
            "strong interaction",
        ]
        .into_iter()
        .zip(self.severity());
        names
            .filter(|(_, applies)| *applies)
            .map(|(name, _)| name)
            .collect()
    }

    /// `its pairing lacks integrity and its loops interact strongly (rga_number 14.6)`
    pub(super) fn in_words(self, rga_heading: &str, fault_of_integrity: Option<&str>) -> String {
        let mut clauses = Vec::new();
        if self.is_singular {
            clauses.push("its gain at the bandwidth has no inverse or is infinite".to_owned());
        }
        if self.is_untuned {
            clauses.push("no tuning of its pairing was found within the limits".to_owned());
        }
        if self.lacks_integrity {
            let fault = fault_of_integrity.map(|fault| format!(" ({fault})"));
            clauses.push(format!(
                "its pairing lacks integrity{}",
                fault.unwrap_or_default()
            ));
        }
        if let Some(number) = self.interaction {
            clauses.push(format!(
                "its loops interact strongly ({rga_heading} {})",
                readable(number)
            ));
        } else if self.needs_blocks {
            clauses.push(
                "its loops interact too much to be tuned one by one (μ is not under 1)".to_owned(),
            );
        }
        if let Some(share) = self.weak_grip {
            clauses.push(format!(
                "its loops interact strongly at an oscillation, of whose residue no pairing keeps over {}%",
                readable((100.0 * share).ceil())
            ));
        }
        listed(&clauses, "and")
    }
}
