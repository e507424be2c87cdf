//! What is found once per plant: poles, the split, zeros and the steady state.

mod balance;
mod clusters;
mod corner;
mod coupling;
mod damping;
mod deflation;
mod diagonal;
mod floors;
mod gain;
mod lags;
mod mode;
mod moved;
mod plant;
mod pole_vectors;
mod poles;
mod resolved;
mod series;
mod settings;
mod sparse;
mod spectrum;
mod steady;
mod subsystem;
#[cfg(test)]
mod tests;
mod zeros;

pub(crate) use corner::natural_bandwidth;
pub(crate) use coupling::Coupling;
pub(crate) use damping::{Damping, Shift, cycles, damping_ratio, is_oscillation};
pub(crate) use diagonal::modal_form_of;
pub(crate) use floors::TRACE_SHARE;
pub(crate) use gain::BoundedGain;
pub(crate) use mode::{Mode, Resolution};
pub(crate) use moved::{Moved, weight_in_plane};
pub(crate) use plant::{Built, Plant, Reduced};
pub(crate) use pole_vectors::PoleVectors;
pub(crate) use poles::{Class, Pole, Poles, Treatment, describe};
pub(crate) use resolved::zeros_cut_short;
pub(crate) use series::{SERIES_PRECISION, Series, invert_series};
pub(crate) use settings::PoleSettings;
pub(crate) use sparse::{Account, Reduction, ReductionSettings, reduce};
pub(crate) use spectrum::{Spectrum, Split};
pub(crate) use steady::SteadyState;
pub(crate) use subsystem::Subsystem;
pub(crate) use zeros::{HiddenPole, Query, RhpZeros, Zeros, may_carry, transmission_zeros};

/// By default a rate below this share of the norm of A is zero. Rounding scatters a double integrator about that far.
pub(crate) const MARGINAL_SHARE: f64 = 1e-8;

/// The cap on that rate, which keeps one very fast pole from making ordinary ones marginal.
const MAX_MARGINAL: f64 = 1e-4;
