//! `tune` and `audit`: single loops, in every case of a study.

mod audit;
mod cases;
mod cautions;
mod dampers;
mod description;
mod failure;
mod report;
mod retuning;
mod tune;

pub(crate) use audit::audit;
pub(crate) use cases::Scope;
pub(crate) use failure::Failure;
pub(crate) use report::{Alternative, Appraisal, LoopReport, Purpose};
pub(crate) use tune::{Named, tune, tune_as_loaded};
