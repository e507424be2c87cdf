//! What sets a structure's mixed sensitivity, and how its controller bears errors in the inputs (Bosgra 2007, chapter 5).

use std::cell::Cell;

use serde::Serialize;

use super::least_peaks::magnitude;
use crate::control::Specification;
use crate::error::Result;
use crate::frequency::{ClosedLoop, LoopGains, highest};
use crate::linalg::{Complex, ComplexMatrix, Scaling, blocks, ill_conditioned};
use crate::model::Rational;
use crate::score::{Evaluation, least_mixed, specification};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct MixedSensitivity {
    pub peak: f64,
    pub usage: f64,
    /// By how many percent the score falls when each is eased by one percent.
    pub shares: Shares,
    /// The one with the largest share. `None` if none has much, as when the gain is singular at steady state.
    pub binds: Option<&'static str>,
    /// The peaks of μ with the controller, for an error in each input: of stability alone, and with the mixed sensitivity.
    pub robust_stability: Option<f64>,
    pub robust_performance: Option<f64>,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Shares {
    pub bandwidth: f64,
    pub peak: f64,
    pub usage: f64,
}

impl Shares {
    pub fn named(self) -> [(&'static str, f64); 3] {
        [
            ("bandwidth", self.bandwidth),
            ("peak", self.peak),
            ("usage", self.usage),
        ]
    }
}

impl MixedSensitivity {
    /// Of a structure that has the score. `uncertainty` is the relative error of each input.
    pub fn of(
        evaluation: &Evaluation,
        closed: Option<&ClosedLoop>,
        uncertainty: &Rational,
    ) -> Result<Self> {
        const EASED: f64 = 1.01;
        /// The shares add up to about 1, unless the weight's level at steady state is what binds.
        const LEAST_SHARE: f64 = 0.1;
        let (wanted, sample_time) = (
            specification(evaluation.scorer),
            evaluation.scorer.plant.system().sample_time,
        );
        let least = |own: Specification| {
            least_mixed(evaluation, own).ok_or_else(|| ill_conditioned("a Riccati equation"))
        };
        let level = least(wanted)?;
        let share =
            |eased: Specification| least(eased).map(|own| (level / own).log(EASED).max(0.0));
        let shares = Shares {
            bandwidth: share(Specification {
                bandwidth: wanted.bandwidth / EASED,
                ..wanted
            })?,
            peak: share(Specification {
                peak: wanted.peak * EASED,
                ..wanted
            })?,
            usage: share(Specification {
                usage: wanted.usage * EASED,
                ..wanted
            })?,
        };
        let largest = shares
            .named()
            .into_iter()
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let inputs = evaluation.structure.inputs.len();
        // From the errors' signals and the disturbances, to what drives the errors and what is weighed.
        let interconnection = |closed: &ClosedLoop, frequency: f64| {
            let LoopGains {
                sensitivity,
                usage,
                input_complementary,
                controlled,
                ..
            } = closed.at(frequency);
            let to_outputs = blocks(&[&[&controlled, &sensitivity]]);
            let to_inputs = blocks(&[&[&input_complementary, &usage]]);
            let to_errors = to_inputs.scale(magnitude(
                uncertainty,
                Complex::new(0.0, frequency),
                sample_time,
            ));
            let whole = blocks(&[
                &[&to_errors],
                &[&wanted.weighted([&to_outputs, &to_inputs], frequency, sample_time)],
            ]);
            let order = whole.nrows();
            whole.resize_horizontally(order, Complex::ZERO)
        };
        let peak_of = |order: usize| {
            let at = |closed, frequency| {
                interconnection(closed, frequency)
                    .view((0, 0), (order, order))
                    .into_owned()
            };
            closed.map(|closed| {
                highest_mu(&wanted.frequencies(closed), inputs, |frequency| {
                    at(closed, frequency)
                })
            })
        };
        Ok(Self {
            peak: wanted.peak,
            usage: wanted.usage,
            shares,
            binds: largest
                .filter(|&(_, share)| share >= LEAST_SHARE)
                .map(|(name, _)| name),
            robust_stability: peak_of(inputs),
            robust_performance: peak_of(2 * inputs + evaluation.structure.outputs.len()),
        })
    }
}

/// For a scalar error in each of the first rows, and a full block in the rest.
fn highest_mu(
    frequencies: &[f64],
    scalars: usize,
    matrix_at: impl Fn(f64) -> ComplexMatrix,
) -> f64 {
    /// A descent ends below this share of the highest so far.
    const CONTENDING: f64 = 0.95;
    let so_far = Cell::new(0.0_f64);
    highest(frequencies, |frequency| {
        let matrix = matrix_at(frequency);
        let parts = (0..matrix.nrows()).map(|row| row.min(scalars)).collect();
        let bound =
            Scaling::of_parts(&matrix, parts).least_bound(&matrix, CONTENDING * so_far.get());
        so_far.set(so_far.get().max(bound));
        bound
    })
}
