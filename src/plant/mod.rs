//! The model: variables, scaling, poles, the split, zeros and frequency response.

mod model;
mod state_space;
mod zeros;

pub(crate) use model::{Model, Names};
pub(crate) use state_space::StateSpace;
pub(crate) use zeros::{RhpZeros, transmission_zeros};
