//! What each command works out. The results are plain data.

mod coverage;
mod explain;
mod inspect;
mod layout;
mod loops;
mod merge;
mod oscillation;
mod outcome;
mod outlook;
mod provenance;
mod recommend;
mod screen;
mod stabilize;
mod summary;
mod sweep;

pub(crate) use coverage::Coverage;
pub(crate) use explain::{
    Change, DampedMode, Explanation, GainAnalysis, Realization, Rival, Source, USUAL_RANK_TIME,
    USUAL_UNCERTAINTY, weights,
};
pub(crate) use inspect::{AsRead, FitEntry, Inspection, PoleEntry, ZeroEntry};
pub(crate) use layout::Layout;
pub(crate) use loops::{
    Alternative, Appraisal, Failure, LoopReport, Named, Purpose, Scope, audit, tune, tune_as_loaded,
};
pub(crate) use merge::{SHARD, merge};
pub(crate) use oscillation::Oscillation;
pub(crate) use outcome::Outcome;
pub(crate) use recommend::{Flaws, Recommendation, comparison, interacts_strongly, ratio};
pub(crate) use screen::{MAX_PAIRINGS_WHEN_STOPPED, PlantSummary, PoleToMove, Screened, screen};
pub(crate) use stabilize::Stabilization;
pub(crate) use summary::{Candidate, Effect, Interaction, Stretch, Summary};
pub(crate) use sweep::{
    CaseStatus, Levels, PAIRING_RGA_NUMBER, Plan, Standing, Standings, Swept, best_key, sweep,
};
