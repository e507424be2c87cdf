//! The model: variables, scaling, poles, the split, zeros and frequency response.

mod descriptor;
mod model;
mod state_space;
mod transfer;
mod zeros;

pub(crate) use descriptor::Descriptor;
pub(crate) use model::{Model, Names};
pub(crate) use state_space::StateSpace;
pub(crate) use transfer::{Rational, realize};
pub(crate) use zeros::{RhpZeros, transmission_zeros};
