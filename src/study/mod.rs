//! The study's settings, their checks, and the search that they describe.

mod caveats;
mod document;
mod keys;
mod loaded;
mod loops;
mod names;
mod prepared;
mod setup;
mod shared_models;
mod sizes;
mod solver;
mod space;
mod spec;
mod splitting;
mod starter;
mod states;
mod subject;
mod table_settings;
mod tags;
mod variables;

pub(crate) use caveats::hint;
pub(crate) use document::{Document, GivenCases, bears_on_reading, parse_value};
pub(crate) use keys::check_table;
pub(crate) use loaded::Loaded;
pub(crate) use loops::LoopLabel;
pub(crate) use setup::Setup;
pub(crate) use shared_models::SharedModels;
pub(crate) use sizes::able_to_stabilize;
pub(crate) use solver::ReductionStore;
pub(crate) use spec::{DesignSpec, RangeSpec, Spec, SweepSpec, Words};
pub(crate) use starter::{EXAMPLES, example, starter};
pub(crate) use subject::Subject;
pub(crate) use table_settings::MAX_TOP;
pub(crate) use tags::blank_tag_list;
