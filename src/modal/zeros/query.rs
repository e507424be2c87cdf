//! Which zeros a caller wants, and the hidden poles that only look like zeros.

use super::square::scale_at;
use crate::linalg::Complex;
use crate::modal::mode::{Mode, Resolution};
use crate::model::StateSpace;

/// Copies of a pole that the variables seem to miss. Each is a zero of the pencil if they do, but is no transmission zero.
pub(crate) struct HiddenPole {
    pub(super) value: Complex,
    pub(super) copies: usize,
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

impl HiddenPole {
    pub fn new(system: &StateSpace, mode: &Mode, copies: usize, resolution: Resolution) -> Self {
        /// A variable misses a pole at a cosine of 1e-8, and the zero may then be this far off, as a share of the pole.
        const NEARLY_MISSED: f64 = 1e-6;
        let power = (mode.longest_chain() as f64).recip();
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
    pub(super) fn cancel(&self, values: &[Complex], marks: &mut [bool]) -> bool {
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
