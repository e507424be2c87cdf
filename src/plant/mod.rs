//! The model: variables, scaling, poles, the split, zeros and frequency response.

mod balance;
mod coupling;
mod delay;
mod descriptor;
mod gain;
mod modal_form;
mod mode;
mod model;
mod moved;
mod part;
mod pole_vectors;
mod poles;
mod scaled;
mod series;
mod sides;
mod spectrum;
mod state_space;
mod steady;
#[cfg(test)]
mod tests;
mod transfer;
mod zeros;

pub(crate) use coupling::Coupling;
pub(crate) use delay::{attenuation, check_realizable, with_delays};
pub(crate) use descriptor::Descriptor;
pub(crate) use gain::BoundedGain;
pub(crate) use modal_form::ModalForm;
pub(crate) use mode::{Mode, Resolution};
pub(crate) use model::{Model, Names};
pub(crate) use moved::{Moved, weight_in_plane};
pub(crate) use part::Part;
pub(crate) use pole_vectors::PoleVectors;
pub(crate) use poles::{Class, Fate, Pole, Poles, describe};
pub(crate) use scaled::{Plant, Role, Variable};
pub(crate) use series::{PRECISION as SERIES_PRECISION, Series, invert as invert_series};
pub(crate) use sides::{Side, Sides, Size, Structure};
pub(crate) use spectrum::{Spectrum, Split};
pub(crate) use state_space::StateSpace;
pub(crate) use steady::SteadyState;
pub(crate) use transfer::{Rational, realize};
pub(crate) use zeros::{HiddenPole, Query, RhpZeros, Zeros, may_carry, transmission_zeros};
