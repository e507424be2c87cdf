//! How a run tells its caller what is going on, and learns that it should stop.

/// How far one stage of the work has come.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Such as `size 3x3: search`.
    pub stage: String,
    /// From 0 to 1.
    pub share: f64,
    /// How many things are done, and what they are.
    pub done: Option<(f64, &'static str)>,
    /// Whether the share grows about evenly with time. If not, it says nothing of the time that is left.
    pub is_even: bool,
}

impl Progress {
    pub(crate) fn even(stage: impl Into<String>, share: f64) -> Self {
        Self {
            stage: stage.into(),
            share,
            done: None,
            is_even: true,
        }
    }

    pub(crate) fn rough(stage: impl Into<String>, share: f64) -> Self {
        Self {
            is_even: false,
            ..Self::even(stage, share)
        }
    }

    pub(crate) fn counting(self, done: f64, things: &'static str) -> Self {
        Self {
            done: Some((done, things)),
            ..self
        }
    }
}

/// Follows a run, and can stop it. Every method does nothing unless it is overridden, and may be called from any thread.
pub trait Observer: Sync {
    /// Called about five times a second.
    fn progress(&self, _progress: Progress) {}

    /// What the command would print for information, such as the poles to move.
    fn note(&self, _note: &str) {}

    /// A warning, as soon as it is known. The results hold them all.
    fn warn(&self, _warning: &str) {}

    /// Whether the run should stop. Within a few seconds it then returns what it has, marked as incomplete, or
    /// [`Error::Interrupted`](crate::Error::Interrupted) if it has nothing yet.
    fn is_interrupted(&self) -> bool {
        false
    }

    /// Whether no result is wanted any more, so that the run need not spend those seconds on one.
    fn is_abandoned(&self) -> bool {
        false
    }
}

/// An [`Observer`] that ignores everything and never stops a run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Silent;

impl Observer for Silent {}
