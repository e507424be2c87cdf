//! What one case of a sweep says of the pairings of a structure.

use super::delays::{DeadTime, has_delays};
use super::fixed_modes::fixed_modes;
use super::integrity::Steady;
use super::pairing::Interaction;
use crate::score::evaluation::Evaluation;

/// The matrices are by rows.
pub(crate) struct CaseLoops {
    /// What each output's row of the RGA adds to the RGA number, if it is paired with each input.
    pub(super) costs: Vec<f64>,
    /// That of each element's controller, or 0 if it has no steady gain.
    pub(super) signs: Vec<i8>,
    /// Whether a pairing with integrity may use the element.
    pub(super) may_pair: Vec<bool>,
    /// As in [`Steady::orientation`], or 0 if the steady gain is singular.
    pub(super) orientation: i8,
    /// One for each pairing that was asked about.
    pub(super) verdicts: Vec<Verdict>,
}

pub(super) struct Verdict {
    pub has_integrity: bool,
    pub is_doubtful: bool,
    pub dead_time: Option<DeadTime>,
}

impl CaseLoops {
    /// A pairing gives each output's place among the structure's inputs. `None` if the gain has no inverse.
    pub(super) fn of<'a>(
        evaluation: &Evaluation,
        pairings: impl Iterator<Item = &'a [usize]>,
    ) -> Option<Self> {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        let gains = &Interaction::of(evaluation)?.value.relative_gain;
        let (size, steady) = (gains.nrows(), Steady::of(evaluation));
        let places = || (0..size * size).map(|k| (k / size, k % size));
        let magnitudes = gains.map(|entry| entry.norm());
        // A sum of positive terms keeps the digits of an RGA number that is nearly zero.
        let cost = |(i, j): (usize, usize)| {
            let unpaired = (0..size).filter(|&k| k != j).map(|k| magnitudes[(i, k)]);
            (gains[(i, j)] - 1.0).norm() + unpaired.sum::<f64>()
        };
        let verdict = |columns: &[usize]| {
            let inputs = || Vec::from_iter(columns.iter().map(|&j| structure.inputs[j]));
            let with_signs = steady.filter(|steady| steady.has_signs(columns));
            let fixed = with_signs.map(|_| fixed_modes(scorer, &structure.outputs, &inputs()));
            Verdict {
                has_integrity: matches!(&fixed, Some(Ok(fixed)) if fixed.is_empty()),
                is_doubtful: matches!(fixed, Some(Err(_)))
                    || with_signs.is_some_and(|steady| steady.may_lack_gain(columns)),
                dead_time: has_delays(scorer)
                    .then(|| DeadTime::of(evaluation, &inputs()))
                    .flatten(),
            }
        };
        Some(Self {
            costs: places().map(cost).collect(),
            signs: places()
                .map(|(i, j)| steady.map_or(0, |steady| steady.controller_sign(i, j) as i8))
                .collect(),
            may_pair: places()
                .map(|(i, j)| steady.is_some_and(|steady| steady.may_pair(i, j)))
                .collect(),
            orientation: steady.map_or(0, |steady| steady.orientation() as i8),
            verdicts: pairings.map(verdict).collect(),
        })
    }
}
