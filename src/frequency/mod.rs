//! A linear system as a function of frequency: its gain with exact delays, its closed loops, and their peaks.

mod feedback;
mod modal_form;
mod peak;
mod response;
mod thin;

pub(crate) use feedback::{
    ClosedLoop, LoopGains, controlled, with_internal_model, with_static_feedback,
};
pub(crate) use modal_form::ModalForm;
pub(crate) use peak::{Peak, climb, highest, log_grid, rate_range, summits};
pub(crate) use response::FrequencyResponse;
