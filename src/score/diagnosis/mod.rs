//! Figures that explain a score rather than rank by it.

mod condition;
mod fewest;
mod integral_control;
mod limiting;
mod partial_gains;
mod selection;

pub(crate) use condition::{ConditionNumbers, Scaled, minimized_condition};
pub(crate) use fewest::fewest_variables;
pub(crate) use integral_control::IntegralControl;
pub(crate) use limiting::{PoleShare, pole_shares};
pub(crate) use partial_gains::PartialGains;
pub(crate) use selection::{Selection, largest_row_sum, least_norm_inverse, relative_gain};
