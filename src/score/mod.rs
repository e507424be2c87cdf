//! The scores, one file each, and the single table of columns.

mod column;
mod crowding;
mod diagnosis;
mod disturbance;
mod evaluation;
mod fixed_modes;
mod gain;
mod goal;
mod input_usage;
mod integrity;
mod loop_shaping;
mod pairing;
mod partial;
mod peak;
mod pole_gain;
mod row;
mod scorer;

pub use row::{Status, Value};

pub(crate) use column::{Better, Effort, SCORES, Score, Sense};
pub(crate) use crowding::Crowding;
pub(crate) use diagnosis::{
    ConditionNumbers, IntegralControl, PartialGains, PoleShare, Scaled, Selection, fewest_variables, largest_row_sum,
    least_norm_inverse, minimized_condition, pole_shares, relative_gain,
};
pub(crate) use evaluation::{Evaluation, Failed};
pub(crate) use fixed_modes::fixed_modes;
pub(crate) use gain::SINGULAR;
pub(crate) use goal::{Demand, Goal, Requirement};
pub(crate) use loop_shaping::coprime_riccati;
pub(crate) use peak::{hidden_poles, without_hidden};
pub(crate) use row::{Pairing, ScoredRow};
pub(crate) use scorer::{ScoreSettings, Scorer};
