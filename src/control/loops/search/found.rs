//! What a search ends with.

use super::trial::Trial;
use crate::control::loops::demands::{Shares, TuningLimits};
use crate::control::loops::figures::Figures;
use crate::model::{Controller, Pid};
use crate::number::larger;

/// A tuning that is stable in every case.
#[derive(Clone)]
pub(crate) struct Found {
    /// With the figures of every case.
    pub(super) trial: Trial,
    /// Those that it was tuned for. The one on usage is infinite if the plant itself limits the gains.
    pub limits: TuningLimits,
    /// Whether only the range of the search held a loop back, as it does where an input acts on its output at once.
    pub is_unbounded: bool,
    /// The cases that bind.
    pub(super) active: Vec<usize>,
}

impl Found {
    /// In the model's units.
    pub fn tuning(&self) -> &[Pid] {
        &self.trial.tuning
    }

    pub fn meets_limits(&self) -> bool {
        self.shares().excess() <= 1.0
    }

    pub fn shares(&self) -> Shares {
        self.trial.shares(self.limits)
    }

    pub fn loop_time(&self) -> f64 {
        self.trial
            .cases
            .iter()
            .map(Figures::loop_time)
            .fold(0.0, larger)
    }

    /// Whether the figures have four digits.
    pub fn is_resolved(&self) -> bool {
        self.trial
            .cases
            .iter()
            .all(|figures| figures.is_resolved && figures.follows_set_points)
    }

    /// Meeting the limits comes first, and then the aim.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let key = |own: &Self| [own.shares().excess(), own.trial.cost];
        key(self) < key(other)
    }

    pub fn controllers(&self) -> Vec<Controller> {
        self.tuning().iter().copied().map(Controller::Pid).collect()
    }
}
