//! Single loops, judged and tuned on their frequency response with exact delays. `docs/tuning.md` defines the figures.
//!
//! Every loop of a cascade is one channel of `I + G K`, in which a set point is an element of -1.

mod assessment;
mod ceilings;
mod closed;
mod crests;
mod dampers;
mod demands;
mod disk;
mod earlier;
mod figures;
mod grid;
mod heights;
mod law;
mod margins;
mod omissions;
mod open_plant;
mod oscillations;
mod plant;
mod reach;
mod responses;
mod ripples;
mod search;
mod small_matrix;
mod stability;
mod tuning;
mod upsets;
mod weighted;

pub(crate) use assessment::{Depth, assess};
pub(crate) use dampers::tune_dampers;
pub(crate) use demands::{Aim, Demands, INTEGRAL_LIMIT, Shares, TuningLimits};
pub(crate) use earlier::EarlierTuning;
pub(crate) use open_plant::OpenPlant;
pub(crate) use oscillations::Dampings;
pub(crate) use plant::{LoopPlant, MAX_RESPONSES};
pub(crate) use responses::StepResponse;
pub(crate) use search::{Found, Tuner};
pub(crate) use small_matrix::MAX_ORDER as MAX_WIRES;
pub(crate) use stability::Stability;
pub(crate) use tuning::{TunedLoop, Tuning, Upset, WorstCases};
pub(crate) use weighted::mixed_sensitivity;

/// The time of a tuning grows with about the fourth power of its loops.
pub(crate) const MAX_LOOPS: usize = 20;
