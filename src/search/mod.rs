//! Finding the best structures of one size: subsets, SIMD kernels, branch and bound, the kept rows, and their state.

mod bite;
mod bound;
mod bundles;
mod criteria;
mod engine;
mod errands;
mod explorer;
mod failures;
mod forecast;
mod front;
mod goal;
mod greedy;
mod kept;
mod lanes;
mod node;
mod problem;
mod proof;
mod quick_test;
mod ranked;
mod requirement;
mod row;
mod rules;
mod scout;
mod seed;
mod shard;
mod simd;
mod singles;
mod spacing;
mod state;
mod tally;
mod threads;
mod threshold;
mod worker;

#[cfg(test)]
mod tests;

pub(crate) use bundles::Bundles;
pub(crate) use criteria::{Criteria, Method, Top};
pub(crate) use engine::Search;
pub(crate) use failures::Failures;
pub(crate) use goal::Goal;
pub(crate) use problem::Problem;
pub(crate) use proof::Proof;
pub(crate) use ranked::{Ranked, dominates, in_turn};
pub(crate) use requirement::Requirement;
pub use row::Status;
pub(crate) use row::{Columns, Hurried, ScoredRow};
pub(crate) use rules::Rules;
pub(crate) use shard::Shard;
pub(crate) use simd::Instructions;
pub(crate) use spacing::Spacing;
pub(crate) use state::State;
pub(crate) use tally::Tally;
