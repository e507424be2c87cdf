//! The single table of columns: name, direction, cost and meaning.

use super::evaluation::Evaluation;
use super::row::Value;
use crate::error::{Error, Result, suggest};
use crate::number::rounded;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Better {
    Lower,
    Higher,
    NearOne,
    /// The column holds words, and ranks nothing.
    Text,
}

/// Which values a limit lets through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sense {
    AtMost,
    AtLeast,
    /// Those within the limit of one.
    NearOne,
}

/// What one value costs, so that dear columns wait until a row has passed the cheap ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// Sums over the structure's variables.
    Trivial,
    /// Small matrices: the structure's gain, or the poles to move.
    Small,
    /// O(n³) in the number of states.
    Cubic,
}

#[derive(Debug)]
pub(crate) struct Score {
    pub name: &'static str,
    pub better: Better,
    pub effort: Effort,
    /// The best value there can be, if it is finite or reached. A table full of it cannot improve.
    pub ideal: f64,
    pub optional: bool,
    /// Whether it is empty unless the structure is square.
    pub needs_square: bool,
    pub compute: fn(&Evaluation) -> Value,
    /// Whether the value has four correct digits.
    pub(super) is_trusted: fn(&Evaluation) -> bool,
    pub meaning: &'static str,
}

use Better::{Higher, Lower, NearOne, Text};
use Effort::{Cubic, Small, Trivial};

const UNBOUNDED: f64 = f64::INFINITY;

const fn column(
    name: &'static str,
    (better, ideal, effort): (Better, f64, Effort),
    compute: fn(&Evaluation) -> Value,
    is_trusted: fn(&Evaluation) -> bool,
    meaning: &'static str,
) -> Score {
    Score { name, better, effort, ideal, optional: false, needs_square: false, compute, is_trusted, meaning }
}

const fn optional(column: Score) -> Score {
    Score { optional: true, ..column }
}

const fn square(column: Score) -> Score {
    Score { needs_square: true, ..column }
}

/// In the order of `ranked.csv`.
#[rustfmt::skip]
pub(crate) static SCORES: &[Score] = &[
    column("hinf", (Lower, 0.0, Small), |e| e.usage().map(|usage| usage.hinf).into(),
        |e| e.trusts_usage(|usage| usage.hinf),
        "Least peak gain from measurement noise to inputs (H-infinity norm of KS) that stabilizes the plant."),
    column("h2", (Lower, 0.0, Small), |e| e.usage().map(|usage| usage.h2).into(),
        |e| e.trusts_usage(|usage| usage.h2),
        "Least RMS input under unit white measurement noise (H2 norm of KS) that stabilizes the plant."),
    column("pole_gain", (Higher, UNBOUNDED, Trivial), |e| e.pole_gain().into(),
        |e| e.trusts_pole_gain(),
        "Size of the residue of the weakest pole to move: the product of the lengths of its pole vectors."),
    column("rhp_zeros", (Lower, 0.0, Cubic), |e| e.peak().and_then(|peak| peak.zero_count()).into(),
        |e| e.peak().is_some_and(|peak| peak.is_count_trusted),
        "Number of transmission zeros in the open right half plane."),
    column("rhp_zero", (Higher, UNBOUNDED, Cubic), |e| e.peak().and_then(|peak| peak.slowest_zero()).into(),
        |e| e.peak().is_some_and(|peak| peak.is_slowest_trusted),
        "Magnitude of the slowest right-half-plane zero, which caps the bandwidth. Empty if there is none."),
    column("ms_min", (Lower, 1.0, Cubic), |e| e.least_peak().map(|peak| peak.value).into(),
        |e| e.least_peak().is_none_or(|peak| peak.trusted),
        "Least achievable peak of S, and of T, given the right-half-plane poles and zeros."),
    column("sigma_min", (Higher, UNBOUNDED, Small), |e| e.gain().map(|gain| gain.value.smallest).into(),
        |e| e.gain().is_none_or(|gain| gain.trusted),
        "Smallest singular value of the structure's gain at the bandwidth."),
    column("condition", (Lower, 1.0, Small), |e| e.gain().map(|gain| gain.value.condition()).into(),
        |e| e.gain().is_none_or(|gain| gain.trusted),
        "Condition number of the structure's gain at the bandwidth."),
    square(column("pairing", (Text, 0.0, Small), |e| e.pairing_text(),
        |e| e.trusts_pairing(),
        "Output <- input for each loop: the least RGA number among pairings with integrity, else among all.")),
    square(column("rga_number", (Lower, 0.0, Small), |e| e.pairing().map(|pairing| pairing.rga_number).into(),
        |e| e.trusts_pairing(),
        "Sum of the magnitudes of the RGA minus the pairing, at the bandwidth. 0 means no interaction.")),
    square(column("rga_norm", (Lower, 1.0, Small), |e| e.interaction().map(|interaction| interaction.norm()).into(),
        |e| e.trusts_interaction(),
        "Largest row sum of the RGA's magnitudes at the bandwidth. Large values mean sensitivity to model error.")),
    square(column("rga0_min", (NearOne, 1.0, Small), |e| e.pairing().map(|pairing| pairing.rga0_min).into(),
        |e| e.trusts_pairing() && !e.pairing_doubts().rga0_min,
        "Smallest paired relative gain at steady state.")),
    square(column("niederlinski", (NearOne, 1.0, Small), |e| e.pairing().map(|pairing| pairing.niederlinski).into(),
        |e| e.trusts_pairing() && !e.pairing_doubts().niederlinski,
        "Niederlinski index of the pairing at steady state.")),
    square(column("integrity", (Text, 0.0, Small), |e| e.pairing().map_or(Value::Missing, |pairing| pairing.verdict().into()),
        |e| e.trusts_pairing(),
        "ok if the steady-state relative gains and the Niederlinski index have the signs that integral control needs.")),
    optional(column("hinf_d", (Lower, 0.0, Cubic), |e| e.disturbed_usage().map(|usage| usage.hinf).into(),
        |e| e.trusts_disturbed_usage(|usage| usage.hinf),
        "As hinf, against noise and disturbances together. Above 1, the inputs saturate.")),
    optional(column("h2_d", (Lower, 0.0, Cubic), |e| e.disturbed_usage().map(|usage| usage.h2).into(),
        |e| e.trusts_disturbed_usage(|usage| usage.h2),
        "As h2, against noise and disturbances together.")),
    optional(column("partial", (Lower, 0.0, Small), |e| e.partial().map(|error| error.value).into(),
        |e| e.partial().is_none_or(|error| error.trusted),
        "Worst error in the primary outputs, from disturbances and noise, with the measurements held at their set points.")),
    optional(column("gamma", (Lower, 1.0, Cubic), |e| e.gamma().map(|level| level.value).into(),
        |e| e.gamma().is_none_or(|level| level.trusted),
        "Optimal H-infinity loop-shaping level. Under about 4, the loop is easy to make robust.")),
    optional(column("cost", (Lower, 0.0, Trivial), |e| e.cost().into(),
        |_| true,
        "Sum of the costs of the structure's variables.")),
];

impl Score {
    pub fn named(name: &str) -> Result<&'static Self> {
        let unknown =
            || format!("there is no column `{name}`; {}", suggest(name, SCORES.iter().map(|column| column.name)));
        SCORES.iter().find(|column| column.name == name).ok_or_else(|| Error::Input(unknown()))
    }

    /// Whether the value may have fewer than four correct digits, or is missing because its computation broke down.
    pub fn is_inexact(&self, evaluation: &Evaluation) -> bool {
        evaluation.take_failure();
        let is_trusted = (self.is_trusted)(evaluation);
        evaluation.take_failure() || !is_trusted
    }

    /// A value turned so that lower is better. `None` if it does not exist or is infinitely bad.
    pub fn key(&self, value: f64) -> Option<f64> {
        let key = match self.better {
            Lower | Text => value,
            Higher => 0.0 - value,
            NearOne => rounded((value - 1.0).abs()),
        };
        (key < f64::INFINITY).then_some(key)
    }

    /// The score that a key stands for: for a column that is best near one, the distance from one.
    pub fn score(&self, key: f64) -> f64 {
        if self.better == Higher { 0.0 - key } else { key }
    }

    /// The sense of a limit that keeps the better values.
    pub fn sense(&self) -> Sense {
        match self.better {
            Lower | Text => Sense::AtMost,
            Higher => Sense::AtLeast,
            NearOne => Sense::NearOne,
        }
    }

    pub fn direction(&self) -> &'static str {
        match self.better {
            Lower => "lower",
            Higher => "higher",
            NearOne => "nearer 1",
            Text => "",
        }
    }
}

impl PartialEq for Score {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
