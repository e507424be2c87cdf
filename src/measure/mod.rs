//! The scores, one file each, and the single table of columns.

mod column;
mod crowding;
pub(crate) mod diagnosis;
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

pub(crate) use column::{Better, COLUMNS, Column, Effort, Sense};
pub(crate) use crowding::Crowding;
pub(crate) use evaluation::{Evaluation, Failed};
pub(crate) use fixed_modes::fixed_modes;
pub(crate) use gain::SINGULAR;
pub(crate) use goal::{Demand, Goal, Requirement};
pub(crate) use input_usage::InputUsage;
pub(crate) use loop_shaping::coprime_riccati;
pub(crate) use peak::{hidden_poles, without_hidden};
pub(crate) use row::{Pairing, Row};
pub use row::{Status, Value};
pub(crate) use scorer::{Scorer, Tuning};
