//! How a run tells its caller what is going on.

/// One stage of the work.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Progress {
    pub stage: String,
    /// From 0 to 1.
    pub share: f64,
    /// How many things are done, and what they are.
    pub done: Option<(f64, &'static str)>,
}

pub(crate) trait Observer: Sync {
    fn progress(&self, _: Progress) {}
    fn note(&self, _: &str) {}
    fn warn(&self, _: &str) {}
    /// Whether the user has asked the run to stop.
    fn is_interrupted(&self) -> bool {
        false
    }
}

pub(crate) struct Silent;

impl Observer for Silent {}
