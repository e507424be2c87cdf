//! Condition numbers minimized over diagonal scalings (Havre 1998, chapter 10).

use nalgebra::DVector;
use serde::Serialize;

use crate::linalg::{ComplexMatrix, Minimizer, Svd, singular_values, svd};
use crate::score::pseudoinverse;

/// The side whose variables may be rescaled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scaled {
    Inputs,
    Outputs,
    Both,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct ConditionNumbers {
    pub as_scaled: f64,
    pub best_input_scaling: f64,
    pub best_output_scaling: f64,
    pub best_scaling: f64,
}

impl ConditionNumbers {
    /// `None` unless the gain is finite and of full rank.
    pub fn of(gain: &ComplexMatrix) -> Option<Self> {
        pseudoinverse(gain)?;
        let values = singular_values(gain);
        let [best_input_scaling, best_output_scaling, both] =
            [Scaled::Inputs, Scaled::Outputs, Scaled::Both]
                .map(|scaled| minimized_condition(gain, scaled));
        let best_scaling = both.min(best_input_scaling).min(best_output_scaling);
        Some(Self {
            as_scaled: values.first()? / values.last()?,
            best_input_scaling,
            best_output_scaling,
            best_scaling,
        })
    }
}

/// The least condition number over diagonal scalings, to about four digits.
///
/// For a square gain its logarithm is convex in the logarithms of the scales, but not smooth. The
/// result is always attained by some scaling.
pub(crate) fn minimized_condition(gain: &ComplexMatrix, scaled: Scaled) -> f64 {
    /// A step could then lower the logarithm of the condition number by no more than this.
    const FLAT: f64 = 1e-9;
    const STEPS: usize = 200;
    let (m, n) = gain.shape();
    let is_free = |k: usize| {
        if k < m {
            scaled != Scaled::Inputs
        } else {
            scaled != Scaled::Outputs
        }
    };
    let objective = |logs: &DVector<f64>| {
        let Svd { u, values, v } =
            svd(&gain.map_with_location(|i, j, entry| entry * (logs[i] + logs[m + j]).exp()))
                .ok()?;
        let last = values.len().checked_sub(1)?;
        let slope = |vectors: &ComplexMatrix, k: usize| {
            vectors[(k, 0)].norm_sqr() - vectors[(k, last)].norm_sqr()
        };
        let gradient = DVector::from_fn(m + n, |k, _| {
            f64::from(is_free(k))
                * if k < m {
                    slope(&u, k)
                } else {
                    slope(&v, k - m)
                }
        });
        Some(((values[0] / values[last]).ln(), gradient)).filter(|(value, _)| value.is_finite())
    };
    // Equal lengths are within a factor of the square root of the size of the best one-sided scaling.
    let evened = |k: usize| match scaled {
        Scaled::Inputs if k >= m => gain.column(k - m).norm(),
        Scaled::Outputs | Scaled::Both if k < m => gain.row(k).norm(),
        _ => 1.0,
    };
    let start = DVector::from_fn(m + n, |k, _| {
        Some(-evened(k).ln())
            .filter(|log| log.is_finite())
            .unwrap_or(0.0)
    });
    let Some(mut minimizer) = Minimizer::new(objective, start, 1.0) else {
        return f64::INFINITY;
    };
    for _ in 0..STEPS {
        if minimizer.step_over_kinks(FLAT).is_none() {
            break;
        }
    }
    minimizer.best.value.exp()
}
