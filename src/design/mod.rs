//! Controllers that reach the bounds, the limits that no controller beats, and loop-by-loop stabilization.

mod bilinear;
mod division;
mod feedback;
mod input_usage;
mod limits;
mod loop_shaping;
mod lqg;
mod problem;
mod response;
mod robustness;
mod sequential;
mod simulation;
mod single_loop;

pub(crate) use feedback::ClosedLoop;
pub(crate) use limits::{Limits, Weights, ZeroDirections};
pub(crate) use loop_shaping::{Margins, PhaseGain};
pub(crate) use lqg::variance_by_source;
pub(crate) use problem::{Controller, MAX_STATES, Problem, check_stable, delayed, visible};
pub(crate) use response::{log_grid, rate_range};
pub(crate) use robustness::{InputUncertainty, PeakValue};
pub(crate) use sequential::Sequence;
pub(crate) use simulation::{Simulation, Simulator};

use crate::error::Error;

/// A controller exists in theory, but rounding defeated its computation.
fn ill_conditioned(what: &str) -> Error {
    Error::input(format!("{what} is too ill-conditioned to compute"))
}

#[cfg(test)]
mod tests;
