//! PI tunings for single loops, on a frequency grid with exact delays. `docs/tuning.md` defines the figures.

mod barrier;
mod descent;
mod figures;
mod gains;
mod grid;
mod margins;
mod plant;
mod responses;
mod small_matrix;
mod stability;
mod starts;
mod tuner;

pub(crate) use gains::{INTEGRAL_LIMIT, TuningLimits};
pub(crate) use plant::LoopPlant;
pub(crate) use responses::StepResponse;
pub(crate) use stability::Stability;
pub(crate) use tuner::{Found, TunedLoop, Tuner, Tuning};

/// The time of a tuning grows with about the fourth power of its loops.
pub(crate) const MAX_LOOPS: usize = 20;
