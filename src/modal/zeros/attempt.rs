//! Sorts the values of one pencil into zeros that count, other zeros, and those that are none.

use super::probe::Probe;
use super::query::Query;
use super::square::{ACCURATE, Checked, SquarePart, scale_at};
use crate::linalg::{Complex, norm_1};
use crate::model::StateSpace;

/// A probe costs about a tenth of the pencil, and much memory. Past this many states a square system is taken on trust.
pub(super) const MAX_CHECKED_STATES: usize = 1000;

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

/// What one pencil makes of a system.
pub(super) struct Attempt {
    pub square: SquarePart,
    /// As the pencil has them, and as checked.
    pub counted: Vec<(Complex, Checked)>,
    pub others: Vec<Complex>,
    pub are_cancelled: Vec<bool>,
    pub is_certain: bool,
    pub is_accurate: bool,
}

/// A system cut down to what its zeros depend on.
pub(super) struct Reduced {
    /// Its live variables, unless the square part is all of them.
    pub whole: Option<StateSpace>,
    pub square: StateSpace,
    /// The poles of the states that no live variable is connected through.
    pub dropped_poles: Vec<Complex>,
}

impl Reduced {
    pub fn attempt(&self, square: SquarePart, query: &Query) -> Attempt {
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
