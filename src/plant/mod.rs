//! The model: variables, scaling, poles, the split, zeros and frequency response.

mod model;
mod state_space;

pub(crate) use model::{Model, Names};
pub(crate) use state_space::StateSpace;
