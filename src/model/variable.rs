//! What a study says about each input and output.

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
    pub delay: f64,
    pub cost: f64,
    pub weight: Option<Rational>,
    pub unit: Option<String>,
    pub description: Option<String>,
}
