//! Condition numbers minimized over diagonal scalings (Havre 1998, chapter 10).

use nalgebra::DVector;
use serde::Serialize;

use crate::linalg::{ComplexMatrix, Matrix, Svd, singular_values, svd};
use crate::score::gain::pseudoinverse;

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
/// For a square gain its logarithm is convex in the logarithms of the scales, but not smooth. BFGS with a weak Wolfe
/// line search copes with that (Lewis and Overton 2013). The result is always attained by some scaling.
pub(crate) fn minimized_condition(gain: &ComplexMatrix, scaled: Scaled) -> f64 {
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
    minimize(objective, start).map_or(f64::INFINITY, f64::exp)
}

fn minimize(
    objective: impl Fn(&DVector<f64>) -> Option<(f64, DVector<f64>)>,
    mut point: DVector<f64>,
) -> Option<f64> {
    const CURVATURE: f64 = 0.9;
    /// The usual constants of the weak Wolfe conditions.
    const DECREASE: f64 = 1e-4;
    /// A step could then lower the logarithm of the condition number by no more than this.
    const FLAT: f64 = 1e-9;
    const ITERATIONS: usize = 200;
    let (mut value, mut gradient) = objective(&point)?;
    let mut inverse_hessian = Matrix::identity(point.len(), point.len());
    'descent: for _ in 0..ITERATIONS {
        let direction = -(&inverse_hessian * &gradient);
        let slope = gradient.dot(&direction);
        if slope > -FLAT {
            break;
        }
        let (mut low, mut high, mut length) = (0.0, f64::INFINITY, 1.0);
        for _ in 0..30 {
            let step = &direction * length;
            match objective(&(&point + &step))
                .filter(|(next, _)| *next <= value + DECREASE * length * slope)
            {
                None => high = length,
                Some((_, next)) if next.dot(&direction) < CURVATURE * slope => low = length,
                Some(next) => {
                    let change = &next.1 - &gradient;
                    let curvature = change.dot(&step);
                    let turn = Matrix::identity(step.len(), step.len())
                        - &step * change.transpose() / curvature;
                    inverse_hessian = &turn * inverse_hessian * turn.transpose()
                        + &step * step.transpose() / curvature;
                    (point, (value, gradient)) = (point + step, next);
                    continue 'descent;
                }
            }
            length = if high.is_finite() {
                0.5 * (low + high)
            } else {
                2.0 * length
            };
        }
        break;
    }
    Some(value)
}
