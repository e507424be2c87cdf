//! Controllers: those that reach the scores' bounds, single loops, loop-by-loop stabilization, and their simulation.
mod bilinear;
mod division;
mod input_usage;
mod loop_shaping;
pub(crate) mod loops;
mod lqg;
mod mixed;
mod problem;
mod regulator;
mod sequential;
mod simulation;
mod single_loop;
pub(crate) use bilinear::{image_of, to_continuous};
pub(crate) use loop_shaping::{
    GuaranteedMargins, PhaseGain, coprime_riccati, optimal_level, regulator_terms,
};
pub(crate) use lqg::variance_by_source;
pub(crate) use mixed::{Demand, Level, MixedDesign, RightInverse, Samples, Specification};
pub(crate) use problem::{Controller, DesignProblem, MAX_STATES, check_stable, delayed, visible};
pub(crate) use regulator::{Half, Regulated, Regulator};
pub(crate) use sequential::Sequence;
pub(crate) use simulation::{Simulation, Simulator};
#[cfg(test)]
mod tests;
