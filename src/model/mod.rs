//! What a plant is: state space, descriptor, transfer matrix, delays and variables.

mod definition;
mod delay;
mod descriptor;
mod sides;
mod state_space;
mod transfer;
mod variable;

pub(crate) use definition::{Model, Names};
pub(crate) use delay::{attenuation, check_realizable, is_whole_samples, separate, with_delays};
pub(crate) use descriptor::Descriptor;
pub(crate) use sides::{Side, Sides, Size, Structure};
pub(crate) use state_space::StateSpace;
pub(crate) use transfer::{Rational, realize};
pub(crate) use variable::{Role, Variable};
