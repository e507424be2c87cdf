//! The relative gain array, the best pairings, and their integrity.

use super::fixed_modes::fixed_modes;
use super::integrity::{Steady, has_exact_parities};
use super::paired::Pairing;
use crate::linalg::{Assignments, Complex, ComplexMatrix, Matrix};
use crate::modal::Series;
use crate::number::{larger, rounded};
use crate::score::evaluation::{Estimate, Evaluation};
use crate::score::gain::{inverse_above_noise, structure_gain};

/// The Niederlinski sign is a parity rule, which an assignment cannot express. So pairings are tried in order, and this
/// many are enough for every permutation of seven loops.
const MAX_TRIED: usize = 5040;

/// How many more pairings to look at to break a tie by variable order.
const MAX_TIED: usize = 120;

/// What may be wrong about the best pairing.
#[derive(Clone, Copy, Default)]
pub(super) struct Doubts {
    /// Which pairing it is, or whether it has integrity.
    pub choice: bool,
    pub rga0_min: bool,
    pub niederlinski: bool,
}

/// The RGA of a square structure at the bandwidth.
pub(crate) struct Interaction {
    pub relative_gain: ComplexMatrix,
}

impl Interaction {
    /// `None` unless the structure is square and its gain can be inverted.
    pub fn of<'a>(evaluation: &'a Evaluation) -> Option<&'a Estimate<Self>> {
        evaluation.once(Self::new).as_ref()
    }

    fn new(evaluation: &Evaluation) -> Option<Estimate<Self>> {
        /// A relative gain below this share of its row is what the inverse left of an exact zero.
        const NOISE: f64 = 8.0 * f64::EPSILON;
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        if structure.outputs.len() != structure.inputs.len() {
            return None;
        }
        let bounded = structure_gain(evaluation)?;
        let gain = &bounded.value;
        if scorer.bandwidth == 0.0 && !gain.iter().all(|entry| entry.is_finite()) {
            let (limit, trusted) = Steady::of(evaluation)?.limit();
            let relative_gain = limit
                .iter()
                .all(|entry| entry.is_finite())
                .then(|| limit.map(Complex::from))?;
            return Some(Estimate {
                value: Self { relative_gain },
                trusted,
            });
        }
        let Estimate {
            value: inverse,
            trusted,
        } = inverse_above_noise(bounded)?;
        // Each row sums to one, so a lone entry is exactly one. Without this, rounding would rank decoupled structures.
        let mut relative_gain = gain.component_mul(&inverse.transpose());
        for mut row in relative_gain.row_iter_mut() {
            let size = row.iter().map(|entry| entry.norm()).sum::<f64>();
            row.apply(|entry| {
                *entry = if entry.norm() < NOISE * size {
                    Complex::ZERO
                } else {
                    *entry
                }
            });
            if row.iter().filter(|&&entry| entry != Complex::ZERO).count() == 1 {
                row.apply(|entry| *entry = f64::from(*entry != Complex::ZERO).into());
            }
        }
        Some(Estimate {
            value: Self { relative_gain },
            trusted,
        })
    }

    pub(super) fn norm(&self) -> f64 {
        self.relative_gain
            .row_iter()
            .map(|row| row.iter().map(|entry| entry.norm()).sum())
            .fold(0.0, larger)
    }

    fn number(&self, columns: &[usize]) -> f64 {
        self.relative_gain
            .map_with_location(|i, j, entry| (entry - f64::from(columns[i] == j)).norm())
            .sum()
    }

    /// The `count` pairings of least RGA number, those with integrity first.
    ///
    /// The RGA number is a constant plus a term per paired element, so the best pairings are the best linear assignments.
    pub(super) fn search(
        &self,
        &Evaluation {
            scorer,
            structure,
            pairing,
            ..
        }: &Evaluation,
        steady: Option<&Steady>,
        count: usize,
    ) -> Estimate<Vec<Pairing>> {
        let mut trusted = true;
        let mut best = |cost: &Matrix, integrity: bool, count: usize| {
            let mut found: Vec<Pairing> = Vec::new();
            let mut tried = 0;
            for (_, columns) in
                Assignments::new(cost).take(if count == 0 { 0 } else { MAX_TRIED + count })
            {
                tried += 1;
                let rga_number = rounded(self.number(&columns));
                if found.len() >= count
                    && (rga_number > found[count - 1].rga_number || found.len() >= count + MAX_TIED)
                {
                    break;
                }
                let inputs: Vec<usize> = columns.iter().map(|&j| structure.inputs[j]).collect();
                let has_integrity = steady.is_some_and(|steady| steady.has_signs(&columns)) && {
                    let fixed = fixed_modes(scorer, &structure.outputs, &inputs);
                    trusted &= fixed.is_ok();
                    fixed.is_ok_and(|fixed| fixed.is_empty())
                };
                if has_integrity == integrity {
                    let rga0_min =
                        steady.map_or(f64::NAN, |steady| steady.smallest_paired(&columns).limit());
                    let index = steady.and_then(|steady| steady.niederlinski(&columns));
                    let niederlinski = index.map_or(f64::NAN, |index| index.limit());
                    found.push(Pairing {
                        inputs,
                        rga_number,
                        rga0_min,
                        niederlinski,
                        integrity,
                    });
                }
            }
            trusted &= tried <= MAX_TRIED || !found.is_empty();
            found.sort_by(|a, b| {
                a.rga_number
                    .total_cmp(&b.rga_number)
                    .then_with(|| a.inputs.cmp(&b.inputs))
            });
            found.truncate(count);
            found
        };
        let is_allowed =
            |i: usize, j: usize| pairing.is_none_or(|given| given[i] == structure.inputs[j]);
        let cost = self.relative_gain.map_with_location(|i, j, entry| {
            if is_allowed(i, j) {
                (entry - 1.0).norm() - entry.norm()
            } else {
                f64::INFINITY
            }
        });
        let may_pair = |i: usize, j: usize| steady.is_some_and(|steady| steady.may_pair(i, j));
        let mut pairings = best(
            &cost.map_with_location(|i, j, cost| if may_pair(i, j) { cost } else { f64::INFINITY }),
            true,
            count,
        );
        pairings.extend(best(&cost, false, count - pairings.len()));
        Estimate {
            value: pairings,
            trusted,
        }
    }

    /// A choice is in doubt if the signs just short of steady state would lead to another.
    pub(super) fn doubts(&self, evaluation: &Evaluation, best: &Pairing) -> Doubts {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        let confirms = |view: &Steady| {
            let Estimate { value, trusted } = self.search(evaluation, Some(view), 1);
            trusted
                && value.first().is_some_and(|other| {
                    other.inputs == best.inputs && other.integrity == best.integrity
                })
        };
        let Some(steady) = Steady::of(evaluation) else {
            return Doubts {
                choice: !Steady::views(scorer, structure).all(|view| confirms(&view)),
                ..Doubts::default()
            };
        };
        let columns: Vec<usize> = best
            .inputs
            .iter()
            .map(|input| structure.inputs.partition_point(|other| other < input))
            .collect();
        let is_vague =
            |series: Series| !Series::is_accurate(series.limit(), series.noise_in_limit());
        Doubts {
            choice: !has_exact_parities(scorer, structure)
                || best.integrity && steady.may_lack_gain(&columns)
                || !confirms(steady)
                || !steady
                    .differing_views(scorer, structure)
                    .all(|view| confirms(&view)),
            rga0_min: is_vague(steady.smallest_paired(&columns)),
            niederlinski: steady.niederlinski(&columns).is_some_and(is_vague),
        }
    }
}
