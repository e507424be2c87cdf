//! `sigma_min` and `condition` of a structure's gain, and its inverse.

use super::definition::{Basis, Better, Relaxation, Score, WithSize};
use super::evaluation::{Estimate, Evaluation, Failed, TRUSTED_ERROR};
use super::scorer::Scorer;
use super::value::Value;
use crate::linalg::{ComplexMatrix, singular_values, solve};
use crate::modal::BoundedGain;
use crate::number::brief;

pub(crate) static SIGMA_MIN: Score = Score {
    title: "smallest gain",
    meaning: "Smallest singular value of the structure's gain at the bandwidth.",
    is_trusted: has_accurate_extremes,
    bound: Some(Relaxation::SigmaMin),
    ..gain_score("sigma_min", Better::Higher, |evaluation| {
        extremes(evaluation).map(|gain| gain.value.smallest).into()
    })
};

pub(crate) static CONDITION: Score = Score {
    title: "condition number",
    meaning: "Condition number of the structure's gain at the bandwidth.",
    ideal: 1.0,
    is_trusted: has_accurate_extremes,
    bound: Some(Relaxation::Condition),
    ..gain_score("condition", Better::Lower, |evaluation| {
        extremes(evaluation)
            .map(|gain| gain.value.condition())
            .into()
    })
};

/// What the scores of the gain at the bandwidth have in common.
pub(super) const fn gain_score(
    name: &'static str,
    better: Better,
    compute: fn(&Evaluation) -> Value,
) -> Score {
    Score {
        prepare: |scorer| scorer.gain().map(drop),
        caveat: bandwidth_on_a_pole,
        doubt: "The gain is so nearly singular that its rounding matters.",
        with_size: WithSize::FavoursFew,
        ..Score::new(name, better, Basis::GainAtBandwidth, compute)
    }
}

fn bandwidth_on_a_pole(scorer: &Scorer) -> Option<String> {
    if scorer.gain().ok()?.is_finite_for(&scorer.candidates) {
        return None;
    }
    Some(format!(
        "the bandwidth {} lies on a pole, so sigma_min and condition are empty where the gain is infinite; set `bandwidth`",
        brief(scorer.bandwidth)
    ))
}

/// The structure's gain at the bandwidth.
pub(super) fn structure_gain<'a>(evaluation: &'a Evaluation) -> Option<&'a BoundedGain> {
    evaluation.attempt(|evaluation| {
        Ok(evaluation
            .scorer
            .gain()
            .or(Err(Failed))?
            .of(evaluation.structure))
    })
}

fn extremes(evaluation: &Evaluation) -> Option<Estimate<Extremes>> {
    *evaluation.once(|evaluation| Extremes::of(structure_gain(evaluation)?))
}

fn has_accurate_extremes(evaluation: &Evaluation) -> bool {
    extremes(evaluation).is_none_or(|extremes| extremes.trusted)
}

/// An SVD is taken at its word while its rounding leaves the smallest value all the digits that a table shows.
const TABLE_PRECISION: f64 = 1e-10;

/// The bound on a gain's error is a worst case, some ten times the likely one. If it could use up this much of the distance
/// to a singular matrix, the gain may well be one.
const NOISE_SHARE: f64 = 0.25;
const TRUSTED_BOUND: f64 = 10.0 * TRUSTED_ERROR;

/// Past this condition number, in the best units, a gain is singular to within rounding.
pub(crate) const SINGULAR: f64 = 1e14;

/// The largest and the smallest singular value.
#[derive(Debug, Clone, Copy)]
struct Extremes {
    largest: f64,
    smallest: f64,
}

impl Extremes {
    /// `None` at a pole.
    fn of(bounded: &BoundedGain) -> Option<Estimate<Self>> {
        let gain = &bounded.value;
        if !gain.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let values = singular_values(gain);
        let (largest, smallest) = (*values.first()?, *values.last()?);
        if f64::EPSILON * largest <= TABLE_PRECISION * smallest
            && bounded.error.norm() <= TRUSTED_BOUND * smallest
        {
            return Some(Estimate {
                value: Self { largest, smallest },
                trusted: true,
            });
        }
        // An SVD cannot tell a singular gain from one in very different units. The scaled inverse can.
        let inverse = inverse_above_noise(bounded);
        let smallest = inverse
            .as_ref()
            .map_or(0.0, |inverse| singular_values(&inverse.value)[0].recip());
        Some(Estimate {
            value: Self { largest, smallest },
            trusted: inverse.map_or_else(|| is_surely_singular(bounded), |inverse| inverse.trusted),
        })
    }

    fn condition(self) -> f64 {
        if self.smallest > 0.0 {
            self.largest / self.smallest
        } else {
            f64::INFINITY
        }
    }
}

/// As [`pseudoinverse`], and also `None` if the gain is singular to within its own error.
pub(super) fn inverse_above_noise(gain: &BoundedGain) -> Option<Estimate<ComplexMatrix>> {
    let Estimate { value, trusted } = pseudoinverse(&gain.value)?;
    let share = value
        .transpose()
        .map(|entry| entry.norm_sqr().sqrt())
        .dot(&gain.error);
    (share < NOISE_SHARE).then_some(Estimate {
        value,
        trusted: trusted && share <= TRUSTED_BOUND,
    })
}

/// For a gain that is singular to within its error. That bound can be far too wide, as it is beside a rigid-body mode, so
/// the verdict is sure only if the gain as computed is nearly singular too.
pub(super) fn is_surely_singular(gain: &BoundedGain) -> bool {
    pseudoinverse(&gain.value).is_none_or(|inverse| !inverse.trusted)
}

/// The inverse, or for a non-square gain the pseudoinverse. `None` unless the gain is finite and of full rank.
pub(crate) fn pseudoinverse(gain: &ComplexMatrix) -> Option<Estimate<ComplexMatrix>> {
    /// A tenth of the whole, since the scores add up many entries of the inverse.
    const INVERSE_ERROR: f64 = 0.1 * TRUSTED_ERROR;
    if gain.nrows() < gain.ncols() {
        return pseudoinverse(&gain.adjoint()).map(|Estimate { value, trusted }| Estimate {
            value: value.adjoint(),
            trusted,
        });
    }
    let mut scaled = gain.clone();
    // Scaling the rows of a tall matrix would change its pseudoinverse.
    let rows: Vec<f64> = gain
        .row_iter()
        .map(|row| if gain.is_square() { row.norm() } else { 1.0 })
        .collect();
    for (mut row, &length) in scaled.row_iter_mut().zip(&rows) {
        row.unscale_mut(length);
    }
    let columns: Vec<f64> = scaled
        .column_iter_mut()
        .map(|mut column| column.normalize_mut())
        .collect();
    let inverse = if gain.is_square() {
        solve(&scaled, &ComplexMatrix::identity(rows.len(), rows.len()))?
    } else {
        let (q, r) = scaled.qr().unpack();
        r.solve_upper_triangular(&q.adjoint())?
    };
    let condition = inverse.norm();
    (condition < SINGULAR).then(|| Estimate {
        value: inverse.map_with_location(|j, i, entry| entry / (columns[j] * rows[i])),
        trusted: condition * f64::EPSILON <= INVERSE_ERROR,
    })
}
