//! Controllers that reach the bounds, the limits that no controller beats, and loop-by-loop stabilization.

mod bilinear;
mod division;

mod input_usage;
mod limits;
mod loop_shaping;
mod lqg;
mod problem;

mod robustness;
mod sequential;
mod simulation;
mod single_loop;

pub(crate) use limits::{Limits, Weights, ZeroDirections};
pub(crate) use loop_shaping::{Margins, PhaseGain};
pub(crate) use lqg::variance_by_source;
pub(crate) use problem::{Controller, MAX_STATES, Problem, check_stable, delayed, visible};

pub(crate) use robustness::InputUncertainty;
pub(crate) use sequential::Sequence;
pub(crate) use simulation::{Simulation, Simulator};

#[cfg(test)]
mod tests;
