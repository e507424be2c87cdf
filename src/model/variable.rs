//! What a study says about each input and output.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::transfer::Rational;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Measurement,
    /// An output to keep steady that is not measured.
    Primary,
    Actuator,
    Disturbance,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Measurement => "measurement",
            Self::Primary => "primary",
            Self::Actuator => "actuator",
            Self::Disturbance => "disturbance",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Variable {
    pub name: String,
    pub role: Role,
    pub scale: f64,
    /// Whether the study gives it, so that 1 is no mere default.
    pub has_scale: bool,
    pub delay: f64,
    pub cost: f64,
    pub weight: Option<Rational>,
    pub unit: Option<String>,
    pub description: Option<String>,
    /// A coordinate that is not given is 0.
    pub position: Option<[f64; 3]>,
    pub wishes: Wishes,
}

/// The actions of a single loop's controller.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Control {
    P,
    #[default]
    Pi,
    Pid,
    /// A washout and two stages of lead or lag, to damp oscillations.
    Damper,
    Pd,
}

impl Control {
    pub fn integrates(self) -> bool {
        matches!(self, Self::Pi | Self::Pid)
    }

    pub fn has_derivative(self) -> bool {
        matches!(self, Self::Pd | Self::Pid)
    }

    pub fn without_derivative(self) -> Self {
        match self {
            Self::Pd => Self::P,
            Self::Pid => Self::Pi,
            other => other,
        }
    }
}

/// What is asked of a loop on this output.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Wishes {
    pub control: Option<Control>,
    pub delay_margin: Option<f64>,
    /// The least.
    pub loop_time: Option<f64>,
}
