//! The study file, its defaults and checks; running a screen or a sweep, and keeping a long run safe.

mod cache;
mod checkpoint;
mod digest;
mod document;
mod drive;
pub(crate) mod explain;
pub(crate) mod inspect;
mod merge;
mod names;
mod observer;
mod screen;
mod screening;
mod sealed;
mod setup;
mod sizes;
mod spec;
pub(crate) mod stabilize;
mod starter;
mod store;
mod summary;
mod sweep;
mod variables;

pub(crate) use cache::Cache;
pub(crate) use checkpoint::{CHECKPOINT, Checkpoint};
pub(crate) use digest::input_hash;
pub(crate) use document::{Document, parse_value};
pub(crate) use drive::Run;
pub(crate) use merge::{Outcome, SHARD, merge};
pub(crate) use observer::{Observer, Progress, Silent};
pub(crate) use screen::{Screened, screen};
pub(crate) use setup::{Loaded, Setup, UNSCALED};
pub(crate) use spec::Spec;
pub(crate) use starter::{EXAMPLES, example, starter};
pub(crate) use store::{Record, Store};
pub(crate) use summary::{Coverage, Layout, Portrait, Provenance};
pub(crate) use sweep::{Frame, Levels, Plan, Standing, Standings, Swept, best_key, sweep};
