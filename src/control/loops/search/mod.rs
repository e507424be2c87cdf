//! The search for the best tuning of some loops, in one case or for the worst of many.

mod barrier;
mod delay_barrier;
mod descent;
mod found;
mod ladders;
mod round;
mod scout;
mod space;
mod sums;
mod trial;
mod tuner;

pub(crate) use found::Found;
pub(crate) use tuner::Tuner;
