//! Clears what the variables have of a pole only by rounding. The reduced model could not tell that later.

use super::truncation::Triangular;
use crate::error::Result;
use crate::linalg::{Complex, Matrix, line_sizes};
use crate::modal::floors::{ASIDE, HIDDEN, PLAIN_SHARE};
use crate::modal::lags::CLEARANCE;
use crate::model::{Side, Sides, StateSpace};

/// The iteration leaves errors of this size in a cosine.
const ITERATION_ERROR: f64 = 1e-13;

/// An element that is this faint beside its row and its column may be nothing but that error, so it gives no pole a share.
const FAINT: f64 = 1e-3;

/// A pole's states in the part, and each variable's cosine with them in the whole model.
pub(super) struct Span {
    pub states: Vec<usize>,
    pub cosines: Sides<Vec<f64>>,
}

/// A variable loses a pole if its cosine is small, unless the pole is a plain share of its gain nearby. `errors` are those
/// of the `rest`, as a factor per variable, and `rounding` is that of the poles.
pub(super) fn without_traces(
    part: &StateSpace,
    spans: &[Span],
    rest: &StateSpace,
    errors: &Sides<Vec<f64>>,
    rounding: f64,
) -> Result<StateSpace> {
    let (mut cleared, mut whole) = (part.clone(), None);
    for Span { states, cosines } in spans {
        let is_open = |cosine: &f64| (ITERATION_ERROR..HIDDEN).contains(cosine);
        let mut shares = None;
        if cosines.outputs.iter().chain(&cosines.inputs).any(is_open) {
            if whole.is_none() {
                whole = Some(Triangular::new(&part.plus(rest), None)?);
            }
            shares = whole
                .as_ref()
                .map(|whole| shares_of(&part.with_states(states), whole, errors, rounding))
                .transpose()?;
        }
        let strongest = cosines.map(|own| {
            (0..own.len())
                .max_by(|&a, &b| own[a].total_cmp(&own[b]))
                .unwrap_or(0)
        });
        for side in Side::BOTH {
            for (k, cosine) in cosines[side]
                .iter()
                .enumerate()
                .filter(|(_, cosine)| **cosine < HIDDEN)
            {
                let place = if side == Side::Outputs {
                    (k, strongest.inputs)
                } else {
                    (strongest.outputs, k)
                };
                let is_driven = cosines[side.other()][strongest[side.other()]] >= ITERATION_ERROR;
                if is_open(cosine)
                    && is_driven
                    && shares
                        .as_ref()
                        .is_some_and(|shares| shares[place] > PLAIN_SHARE)
                {
                    continue;
                }
                for &state in states {
                    *if side == Side::Outputs {
                        &mut cleared.c[(k, state)]
                    } else {
                        &mut cleared.b[(state, k)]
                    } = 0.0;
                }
            }
        }
    }
    Ok(cleared)
}

/// Raises the outputs' factors of error until they cover what was cleared from the part, at this point.
pub(super) fn count_as_error(
    [part, cleared]: [&StateSpace; 2],
    point: Complex,
    errors: &mut Sides<Vec<f64>>,
) -> Result<()> {
    let lost = Triangular::new(part, None)?.gain_at(point)
        - Triangular::new(cleared, None)?.gain_at(point);
    for (factor, row) in errors.outputs.iter_mut().zip(lost.row_iter()) {
        let needed = row
            .iter()
            .zip(&errors.inputs)
            .map(|(lost, size)| lost.norm() / size);
        *factor = needed.fold(*factor, f64::max);
    }
    Ok(())
}

/// The share of each element that one pole makes up, halfway to the next pole. An element that is all error has none.
fn shares_of(
    pole: &StateSpace,
    whole: &Triangular,
    errors: &Sides<Vec<f64>>,
    rounding: f64,
) -> Result<Matrix> {
    let own = Triangular::new(pole, None)?;
    let values = own.poles();
    let value = values
        .iter()
        .copied()
        .max_by(|a, b| a.im.total_cmp(&b.im))
        .unwrap_or_default();
    let mut distances = Vec::from_iter(whole.poles().iter().map(|other| (other - value).norm()));
    distances.sort_by(f64::total_cmp);
    let copies = values.iter().filter(|own| own.im * value.im >= 0.0).count();
    let share_at = |point: Complex| {
        let gain = whole.gain_at(point).map(|gain| gain.norm());
        let [rows, columns] = line_sizes(&gain);
        own.gain_at(point).map_with_location(|i, j, term| {
            let error = errors.outputs[i] * errors.inputs[j];
            let least = (error / PLAIN_SHARE).max(FAINT * rows[i] * columns[j]);
            term.norm() / gain[(i, j)].max(least)
        })
    };
    let gap = distances.get(copies).copied().unwrap_or(1.0);
    let nearby = share_at(value + ASIDE * gap);
    // A slow lag has its share only near steady state.
    let leak = pole.point(Complex::ZERO).re - value.re;
    let is_slow_lag = value.im == 0.0 && (CLEARANCE * rounding..gap).contains(&leak);
    Ok(if is_slow_lag {
        nearby.sup(&share_at(value + ASIDE * leak))
    } else {
        nearby
    })
}
