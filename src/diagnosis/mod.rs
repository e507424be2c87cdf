//! Figures that explain a score rather than rank by it.

mod condition;
mod fewest;
mod headroom;
mod integral_control;
mod least_peaks;
mod limiting;
mod mixed;
mod outage;
mod partial_gains;
mod robustness;
mod selection;

pub(crate) use condition::ConditionNumbers;
pub(crate) use fewest::fewest_variables;
pub(crate) use headroom::Headroom;
pub(crate) use integral_control::IntegralControl;
pub(crate) use least_peaks::{LeastPeaks, Weights, ZeroDirections};
pub(crate) use limiting::{PoleShare, pole_shares};
pub(crate) use mixed::MixedSensitivity;
pub(crate) use outage::Outage;
pub(crate) use partial_gains::PartialGains;
pub(crate) use robustness::InputUncertainty;
pub(crate) use selection::{Selection, relative_gain};
