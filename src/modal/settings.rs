//! The study's choice of the poles to move.

use super::damping::Damping;

/// What decides the poles to move. `None` asks for the default.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct PoleSettings {
    pub marginal: Option<f64>,
    pub decay: Option<f64>,
    pub damping: Option<Damping>,
}
