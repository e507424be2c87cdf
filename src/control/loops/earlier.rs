//! A row's tuning as formats 3 to 6 stored it, under its own name.

use serde::{Deserialize, Serialize};

use super::demands::TuningLimits;
use super::responses::StepResponse;
use super::stability::Stability;
use super::tuning::{TunedLoop, Tuning};

/// The output, the input, the gain, the integral time, the squared error, the three margins, and the verdict in manual.
#[derive(Serialize, Deserialize)]
struct EarlierLoop(String, String, [f64; 6], Stability);

/// The loops, `loop_time`, the peak and the usage, the limits, and the responses.
#[derive(Serialize, Deserialize)]
pub(crate) struct EarlierTuning(Vec<EarlierLoop>, [f64; 3], TuningLimits, Vec<StepResponse>);

impl From<EarlierTuning> for Tuning {
    fn from(
        EarlierTuning(loops, [loop_time, peak, usage], limits, responses): EarlierTuning,
    ) -> Self {
        let with_more = |EarlierLoop(output, input, figures, in_manual): EarlierLoop| {
            let [
                gain,
                integral_time,
                squared_error,
                gain_margin,
                lower_gain_margin,
                phase_margin,
            ] = figures;
            TunedLoop {
                gain,
                integral_time,
                derivative_time: 0.0,
                squared_error,
                gain_margin,
                lower_gain_margin,
                phase_margin,
                ..TunedLoop::blank([&output, &input], in_manual)
            }
        };
        Self {
            loop_time,
            peak,
            usage,
            responses,
            ..Self::blank(
                loops.into_iter().map(with_more).collect(),
                Stability::Stable,
                limits,
            )
        }
    }
}
