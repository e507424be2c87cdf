//! The dead time in a pairing's loops.

use serde::{Deserialize, Serialize};

use crate::modal::natural_bandwidth;
use crate::score::details::Detail;
use crate::score::evaluation::Evaluation;
use crate::score::scorer::Scorer;

/// What a recommendation needs to weigh a row's dead time, whether or not the table has the column.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct DeadTime {
    pub time: f64,
    /// As in `balance`. A bandwidth of 0 would make every delay harmless, so the plant's own stands in for that.
    pub factor: f64,
}

impl Detail for DeadTime {
    const NAME: &'static str = "dead time";
}

impl DeadTime {
    /// The factor of loops without any.
    pub const NO_DELAY: f64 = 1.0;

    /// Of the loops in which `inputs` serve the outputs. `None` if the plant has no delay.
    pub fn of(evaluation: &Evaluation, inputs: &[usize]) -> Option<Self> {
        let time = has_delays(evaluation.scorer).then(|| longest_delay(evaluation, inputs))?;
        let factor = Self::NO_DELAY + working_bandwidth(evaluation.scorer)? * time;
        Some(Self { time, factor })
    }

    /// Each figure at its worst in two cases.
    pub fn worse(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        first.into_iter().chain(second).reduce(|a, b| Self {
            time: a.time.max(b.time),
            factor: a.factor.max(b.factor),
        })
    }
}

/// The study's bandwidth, or if that is 0, one that suits the plant's lags and delays.
pub(crate) fn working_bandwidth(scorer: &Scorer) -> Option<f64> {
    *scorer.once(|scorer| {
        Some(scorer.bandwidth)
            .filter(|&bandwidth| bandwidth > 0.0)
            .or_else(|| natural_bandwidth(&scorer.plant, &scorer.candidates))
    })
}

pub(crate) fn has_delays(scorer: &Scorer) -> bool {
    *scorer.once(|scorer| scorer.plant.dead_times_of(&scorer.candidates).amax() > 0.0)
}

pub(crate) fn longest_delay(evaluation: &Evaluation, inputs: &[usize]) -> f64 {
    let loops = evaluation.structure.outputs.iter().zip(inputs);
    loops
        .map(|(&i, &j)| evaluation.scorer.plant.dead_time(i, j))
        .fold(0.0, f64::max)
}
