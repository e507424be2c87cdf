//! Transmission zeros and their directions, with their errors.
//!
//! States that lie on no path from an input to an output go first. A largest square part of full rank is then found by
//! probing the transfer matrix, and its zeros come from its pencil. They include every zero of the whole. Each is checked
//! against the transfer matrix, and for any other shape or rank is kept only if all the elements share it.

mod attempt;
mod pencil;
mod probe;
mod query;
mod square;
#[cfg(test)]
mod tests;

pub(crate) use probe::may_carry;
pub(crate) use query::{HiddenPole, Query};

use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, all_finite, breakdown, eigenvalues, product, solve, to_complex,
};
use crate::model::{StateSpace, Structure};
use attempt::{Attempt, MAX_CHECKED_STATES, Reduced};
use probe::Rank;
use square::{Checked, SquarePart};

/// Some zeros with their output directions: `Xz A + Yz C = Az Xz` and `Xz B + Yz D = 0`.
///
/// Where Az is diagonal, row i of Yz is a y with `y G(zi) = 0`. The rows have no particular length.
#[derive(Debug, Clone)]
pub(crate) struct RhpZeros {
    pub values: Vec<Complex>,
    /// Az: upper triangular, with `values` on its diagonal but for their polishing.
    pub dynamics: ComplexMatrix,
    /// Yz.
    pub outputs: ComplexMatrix,
    /// Xz.
    pub states: ComplexMatrix,
}

pub(crate) struct Zeros {
    pub counted: RhpZeros,
    /// For each of those: how far it may be from the true zero, and how far the value that its direction belongs to.
    pub errors: Vec<[f64; 2]>,
    pub others: Vec<Complex>,
    /// For each of the query's hidden poles: whether a zero cancels it.
    pub are_cancelled: Vec<bool>,
    /// False if a zero that counts may be missing, or may be none.
    pub is_certain: bool,
    /// False if the rows of G depend on each other in a way that changes with frequency, so that no one direction is right.
    pub has_unique_directions: bool,
}

impl RhpZeros {
    /// Those that `counts` accepts, of a balanced system with no hidden pole among them.
    pub fn of(system: &StateSpace, counts: &dyn Fn(Complex) -> bool) -> Result<Self> {
        Ok(Zeros::of(
            system,
            &Query {
                counts,
                with_others: false,
                hidden: &[],
                model_error: 0.0,
            },
        )?
        .counted)
    }
}

/// All finite zeros of a balanced, minimal system.
pub(crate) fn transmission_zeros(system: &StateSpace) -> Result<Vec<Complex>> {
    Ok(Zeros::of(
        system,
        &Query {
            counts: &|_| false,
            with_others: true,
            hidden: &[],
            model_error: 0.0,
        },
    )?
    .others)
}

impl Zeros {
    /// Of a balanced system. Cost: O(n³) for the pencil, and a tenth of that for each zero that is checked.
    pub fn of(system: &StateSpace, query: &Query) -> Result<Self> {
        if ![&system.a, &system.b, &system.c, &system.d]
            .into_iter()
            .all(all_finite)
        {
            return Err(breakdown("the scaled model overflowed"));
        }
        let connected = system.trimmed();
        let is_trusted = connected.order() > MAX_CHECKED_STATES && system.d.is_square();
        let mut rank = if is_trusted {
            Rank::assumed_full(&connected)
        } else {
            Rank::of(&connected)
        };
        let mut found = Self::of_rank(system, &rank, query)?;
        if found.is_none() && is_trusted {
            rank = Rank::of(&connected);
            found = Self::of_rank(system, &rank, query)?;
        }
        found.ok_or_else(|| breakdown("the zeros are lost in rounding"))
    }

    fn of_rank(system: &StateSpace, rank: &Rank, query: &Query) -> Result<Option<Self>> {
        let Structure { outputs, inputs } = &rank.independent;
        let part = system.select(outputs, inputs);
        // A pole that only the other variables show is a zero of the part's pencil, and may be one of the whole.
        let live = system.select(&rank.live.outputs, &rank.live.inputs);
        let kept = live.connected_states();
        let dropped: Vec<usize> = (0..system.order())
            .filter(|state| kept.binary_search(state).is_err())
            .collect();
        let reduced = Reduced {
            whole: (rank.live != rank.independent).then(|| live.with_states(&kept)),
            square: part.with_states(&kept),
            dropped_poles: if query.hidden.iter().all(|pole| pole.copies == 0) {
                Vec::new()
            } else {
                eigenvalues(&part.with_states(&dropped).a)?
            },
        };
        let mut attempt =
            SquarePart::plain(&reduced.square)?.map(|square| reduced.attempt(square, query));
        let merit = |attempt: &Option<Attempt>| {
            attempt
                .as_ref()
                .map(|attempt| (attempt.is_certain, attempt.is_accurate))
        };
        if merit(&attempt) < Some((true, true)) && kept.len() <= MAX_CHECKED_STATES {
            let second = SquarePart::rescaled(&reduced.square)
                .ok()
                .flatten()
                .map(|square| reduced.attempt(square, query));
            if merit(&second) > merit(&attempt) {
                attempt = second;
            }
        }
        let Some(Attempt {
            square,
            counted,
            others,
            are_cancelled,
            is_certain,
            ..
        }) = attempt
        else {
            return Ok(None);
        };

        let mut zeros =
            square.directions(&counted.iter().map(|&(value, _)| value).collect::<Vec<_>>())?;
        let mut errors = Vec::new();
        for value in &mut zeros.values {
            let distance = |(other, _): &&(Complex, Checked)| (other - *value).norm();
            if let Some((_, checked)) = counted
                .iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            {
                errors.push([checked.error, checked.first_error]);
                *value = checked.value;
            }
        }
        let has_unique_directions = rank.live.outputs == *outputs || rank.left_null.is_some();
        let counted = embedded(zeros, system, rank, [&kept, &dropped]);
        Ok(Some(Self {
            counted,
            errors,
            others,
            are_cancelled,
            is_certain: is_certain && rank.is_certain,
            has_unique_directions,
        }))
    }
}

/// Directions in a square part's outputs and `kept` states, as directions in those of the whole system.
fn embedded(
    zeros: RhpZeros,
    system: &StateSpace,
    rank: &Rank,
    [kept, dropped]: [&[usize]; 2],
) -> RhpZeros {
    let count = zeros.values.len();
    let spread = |part: &ComplexMatrix, places: &[usize], whole: &mut ComplexMatrix| {
        for (&place, column) in places.iter().zip(part.column_iter()) {
            whole.set_column(place, &column);
        }
    };
    let mut outputs = ComplexMatrix::zeros(count, system.d.nrows());
    let mut states = ComplexMatrix::zeros(count, system.order());
    spread(&zeros.outputs, &rank.independent.outputs, &mut outputs);
    spread(&zeros.states, kept, &mut states);
    // A state that is seen but not reached has its entry from `Az X - X A = Y C`, which is solved from the last row up.
    let a = to_complex(&system.a.select_columns(dropped));
    let known =
        product(&outputs, &to_complex(&system.c.select_columns(dropped))) + product(&states, &a);
    let mut rest = ComplexMatrix::zeros(count, dropped.len());
    let own = a.select_rows(dropped).transpose();
    for k in (0..count)
        .rev()
        .filter(|_| known.iter().any(|entry| *entry != Complex::ZERO))
    {
        let shifted =
            ComplexMatrix::identity(dropped.len(), dropped.len()) * zeros.dynamics[(k, k)] - &own;
        let side = (known.rows(k, 1) - zeros.dynamics.rows(k, 1) * &rest).transpose();
        if let Some(row) = solve(&shifted, &side) {
            rest.rows_mut(k, 1).copy_from(&row.transpose());
        }
    }
    spread(&rest, dropped, &mut states);
    // Of all the directions that dependent rows allow, the shortest is the one that bounds a peak.
    if let Some(null) = &rank.left_null {
        outputs -= &outputs * null.adjoint() * null;
    }
    RhpZeros {
        outputs,
        states,
        ..zeros
    }
}
