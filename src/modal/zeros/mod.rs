//! Transmission zeros and their directions, with their errors.
//!
//! States that lie on no path from an input to an output go first. A largest square part of full rank is then found by
//! probing the transfer matrix, and its zeros come from its pencil. They include every zero of the whole. Each is checked
//! against the transfer matrix, and for any other shape or rank is kept only if all the elements share it.

mod pencil;
mod probe;
mod square;
#[cfg(test)]
mod tests;

pub(crate) use probe::may_carry;

use super::mode::{Mode, Resolution};
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, all_finite, breakdown, eigenvalues, norm_1, product, solve, to_complex,
};
use crate::model::{StateSpace, Structure};
use probe::{Probe, Rank};
use square::{ACCURATE, Checked, SquarePart, scale_at};

/// A probe costs about a tenth of the pencil, and much memory. Past this many states a square system is taken on trust.
const MAX_CHECKED_STATES: usize = 1000;

/// Polishing every zero costs the fourth power of the states, so past this many only those that count are polished.
const MAX_POLISHED_STATES: usize = 120;

/// A zero is plainly on one side of a boundary if it is this many times its error from it.
const CLEARANCE: f64 = 30.0;

/// Rounding scatters a multiple zero by less than this share of the norm of A.
const SCATTER: f64 = 1e-3;

/// A zero this many times the norm of A away, of which not even one digit is known, cannot be told from one at infinity.
const REMOTE: f64 = 1e6;

/// To tell that the other elements lack a zero, its own place must be known to this share.
const SHARED_WITHIN: f64 = 1e-9;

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

/// Copies of a pole that the variables seem to miss. Each is a zero of the pencil if they do, but is no transmission zero.
pub(crate) struct HiddenPole {
    value: Complex,
    copies: usize,
    /// How far rounding may have put that zero from the pole.
    tolerance: f64,
}

/// Which zeros are wanted.
pub(crate) struct Query<'a> {
    /// Those to find the directions of. One that rounding cannot tell from a zero that does not count is not among them.
    pub counts: &'a dyn Fn(Complex) -> bool,
    pub with_others: bool,
    pub hidden: &'a [HiddenPole],
    /// By how much of itself the model's gain may be off, apart from rounding. Elements share a zero to within that.
    pub model_error: f64,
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

impl HiddenPole {
    pub fn new(system: &StateSpace, mode: &Mode, copies: usize, resolution: Resolution) -> Self {
        /// A variable misses a pole at a cosine of 1e-8, and the zero may then be this far off, as a share of the pole.
        const NEARLY_MISSED: f64 = 1e-6;
        let power = if mode.is_defective() {
            (mode.multiplicity() as f64).recip()
        } else {
            1.0
        };
        let scatter = resolution.norm
            * (resolution.rounding() / resolution.norm.max(f64::MIN_POSITIVE)).powf(power);
        let tolerance =
            NEARLY_MISSED * scale_at(system, mode.value) + scatter.max(resolution.distance);
        Self {
            value: mode.value,
            copies,
            tolerance,
        }
    }

    /// Marks the values that cancel it and its conjugate. Returns whether there was any.
    fn cancel(&self, values: &[Complex], marks: &mut [bool]) -> bool {
        let mut is_cancelled = false;
        for pole in [self.value, self.value.conj()]
            .into_iter()
            .take(1 + usize::from(self.value.im != 0.0))
        {
            let distance = |k: &usize| (values[*k] - pole).norm();
            let mut near: Vec<usize> = (0..values.len())
                .filter(|k| !marks[*k] && distance(k) <= self.tolerance)
                .collect();
            near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            for &k in near.iter().take(self.copies) {
                marks[k] = true;
            }
            is_cancelled |= self.copies > 0 && !near.is_empty();
        }
        is_cancelled
    }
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

/// What one pencil makes of a system.
struct Attempt {
    square: SquarePart,
    /// As the pencil has them, and as checked.
    counted: Vec<(Complex, Checked)>,
    others: Vec<Complex>,
    are_cancelled: Vec<bool>,
    is_certain: bool,
    is_accurate: bool,
}

/// A system cut down to what its zeros depend on.
struct Reduced {
    /// Its live variables, unless the square part is all of them.
    whole: Option<StateSpace>,
    square: StateSpace,
    /// The poles of the states that no live variable is connected through.
    dropped_poles: Vec<Complex>,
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

impl Reduced {
    fn attempt(&self, square: SquarePart, query: &Query) -> Attempt {
        let (values, order) = (square.values().to_vec(), self.square.order());
        // The dropped states are hidden for certain, so they come first.
        let mut marks = vec![false; self.dropped_poles.len() + values.len()];
        let candidates = [&self.dropped_poles[..], &values].concat();
        let are_cancelled = query
            .hidden
            .iter()
            .map(|pole| pole.cancel(&candidates, &mut marks))
            .collect();
        let visible = values
            .iter()
            .zip(&marks[self.dropped_poles.len()..])
            .filter(|(_, is_hidden)| !**is_hidden);
        let uncounted: Vec<Complex> = values
            .iter()
            .copied()
            .filter(|&value| !(query.counts)(value))
            .collect();

        let is_checked = order <= MAX_CHECKED_STATES;
        let is_sampled = self.square.sample_time.is_some();
        let has_sampling_zeros = is_sampled && (query.counts)(Complex::new(-0.5, 1.0));
        let mut is_certain = !is_checked
            || square.is_complete(has_sampling_zeros)
                && square.is_clear_among_poles()
                && (!has_sampling_zeros || square.is_clear_at_nyquist());
        let mut is_accurate = true;
        let (mut counted, mut others, mut shared) = (Vec::new(), Vec::new(), Vec::<Complex>::new());
        let mut last: Option<(Complex, Checked, Option<usize>)> = None;
        for (&value, _) in visible.filter(|(value, _)| query.with_others || (query.counts)(**value))
        {
            let (checked, copies) =
                match last.filter(|&(before, ..)| value.im != 0.0 && before == value.conj()) {
                    Some((_, checked, copies)) => (
                        Checked {
                            value: checked.value.conj(),
                            ..checked
                        },
                        copies,
                    ),
                    None => {
                        let is_worth_it =
                            (query.counts)(value) && is_checked || order <= MAX_POLISHED_STATES;
                        let unchecked = Checked {
                            value,
                            first_error: 0.0,
                            error: 0.0,
                            multiplicity: 1,
                        };
                        let checked = if is_worth_it {
                            square.check(value)
                        } else {
                            unchecked
                        };
                        (checked, self.shared_copies(&square, checked, query))
                    }
                };
            last = Some((value, checked, copies));
            let is_remote =
                self.square.sample_time.is_none() && value.norm() > REMOTE * norm_1(&self.square.a);
            if is_remote && 4.0 * checked.first_error > value.norm() {
                continue;
            }
            // A zero that is not plainly on the side that counts may be one that rounding has thrown across the boundary.
            let inward = if is_sampled {
                -value / value.norm()
            } else {
                -Complex::ONE
            };
            let margin = CLEARANCE * checked.first_error;
            let is_plain =
                is_checked && margin < value.norm() && (query.counts)(value + inward * margin);
            let is_thrown = (query.counts)(value) && !is_plain && square.merges(value, &uncounted);
            let counts = (query.counts)(value) && !is_thrown;
            let is_far =
                |other: &Complex| (other - value).norm() > SCATTER * norm_1(&self.square.a);
            is_certain &= !(counts && copies.is_none()
                || is_thrown && copies != Some(0) && uncounted.iter().all(is_far));
            // Fast sampling gives elements of like order all but the same zeros on the negative axis.
            let may_be_shared = copies != Some(0) || checked.error > SHARED_WITHIN * value.norm();
            is_certain &=
                !(counts && is_sampled && value.re < 0.0 && self.whole.is_some() && may_be_shared);
            if shared
                .iter()
                .filter(|&&other| other == checked.value)
                .count()
                >= copies.unwrap_or(0)
            {
                continue;
            }
            shared.push(checked.value);

            is_accurate &= checked.first_error <= ACCURATE * scale_at(&self.square, value)
                || checked.multiplicity > 1;
            if counts {
                counted.push((value, checked))
            } else {
                others.push(checked.value)
            }
        }
        Attempt {
            square,
            counted,
            others,
            are_cancelled,
            is_certain,
            is_accurate,
        }
    }

    /// How often a zero of the square part is a zero of the whole; `None` if that is lost in noise.
    ///
    /// At a distance h from m zeros and n poles, `det' / det` of a generic mixture is (m - n) / h. If the mixture's zero is
    /// elsewhere, even by a thousandth of h, the product with h is not a whole number.
    fn shared_copies(&self, square: &SquarePart, zero: Checked, query: &Query) -> Option<usize> {
        /// h, as a share of the zero's size. The gain at a multiple zero needs more room to rise above the noise.
        const OFFSETS: [f64; 3] = [1e-6, 1e-4, 1e-2];
        const MISMATCH: f64 = 1e-3;
        const NOISE: f64 = 0.01;
        const AFAR: f64 = 0.3;
        let Some(whole) = &self.whole else {
            return Some(usize::MAX);
        };
        let (scale, poles) = (scale_at(whole, zero.value), square.poles()?);
        let error = query.model_error * scale
            + if zero.error.is_finite() {
                zero.error
            } else {
                0.0
            };
        OFFSETS.iter().find_map(|offset| {
            let distance = offset * scale;
            let step = Complex::new(0.0, offset * scale);
            let is_near = |pole: &Complex| (pole - zero.value).norm() <= 0.1 * distance;
            let probe = Probe::at(whole, zero.value + step)?;
            // Beside a pole the sizes are taken from afar, or scaling would hide the very elements that have it.
            let sizes = if poles.iter().any(is_near) {
                Probe::at(whole, zero.value + Complex::new(0.0, AFAR * scale))?
                    .sizes_within(AFAR * scale)
            } else {
                probe.sizes_within(scale)
            };
            let growth = probe.mixed_growth(self.square.d.nrows(), &sizes)?;
            let hidden: usize = query
                .hidden
                .iter()
                .filter(|pole| is_near(&pole.value) || is_near(&pole.value.conj()))
                .map(|pole| pole.copies)
                .sum();
            let near = poles
                .iter()
                .chain(&self.dropped_poles)
                .filter(|pole| is_near(pole))
                .count()
                .saturating_sub(hidden);
            let of_poles: Complex = poles
                .iter()
                .filter(|pole| is_near(pole))
                .take(near)
                .map(|pole| (zero.value + step - pole).inv())
                .sum();
            let order = (growth.value + of_poles) * step;
            let copies = order.re.round();
            let vagueness = 3.0 * error / distance + 10.0 * growth.doubt * order.norm();
            let is_clear = growth.doubt <= NOISE
                && (vagueness <= 0.2 || *offset == OFFSETS[2] && order.norm() < 0.3);
            let is_whole = (order - copies).norm() <= MISMATCH + 10.0 * offset + vagueness;
            is_clear.then_some(if is_whole { copies as usize } else { 0 })
        })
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
