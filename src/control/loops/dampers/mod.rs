//! Dampers that are tuned for the least damping.

mod aim;
mod limits;
mod tuner;

pub(crate) use tuner::tune_dampers;
