//! What a study asks of its loops.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Control, Variable};
use crate::number::larger;

/// An integral time may be at most this many times its loop's squared error, or the loop would hardly integrate. So may a
/// derivative time, or its filter would make a plain gain of it.
pub(crate) const INTEGRAL_LIMIT: f64 = 16.0;

/// The study's `peak` and `usage`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct TuningLimits {
    pub peak: f64,
    pub usage: f64,
}

impl Default for TuningLimits {
    fn default() -> Self {
        Self {
            peak: 2.0,
            usage: 1.0,
        }
    }
}

impl TuningLimits {
    /// Those that hold for several cases together.
    pub fn strictest(all: impl Iterator<Item = Self>) -> Self {
        let stricter = |a: Self, b: Self| Self {
            peak: a.peak.min(b.peak),
            usage: a.usage.min(b.usage),
        };
        all.reduce(stricter).unwrap_or_default()
    }
}

/// What a tuning minimizes: `loop_time`, or `upset`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum Aim {
    #[default]
    #[serde(rename = "set points")]
    SetPoints,
    #[serde(rename = "disturbances")]
    Disturbances,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Demands {
    pub limits: TuningLimits,
    /// Whether the limit on usage is only a default in the model's own units, for want of scales.
    pub is_usage_arbitrary: bool,
    pub aim: Aim,
    /// For outputs that have none of their own.
    pub control: Option<Control>,
    pub delay_margin: f64,
    /// How many pairings of a structure are tuned after its first.
    pub further_pairings: usize,
}

/// The demands on one loop. Zero is no demand.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wish {
    pub control: Control,
    pub delay_margin: f64,
    pub loop_time: f64,
}

impl Demands {
    /// `former` are the actions of a loop that is tuned anew.
    pub(super) fn of(&self, Variable { wishes, .. }: &Variable, former: Option<Control>) -> Wish {
        Wish {
            control: wishes
                .control
                .or(self.control)
                .or(former)
                .unwrap_or_default(),
            delay_margin: wishes.delay_margin.unwrap_or(self.delay_margin),
            loop_time: wishes.loop_time.unwrap_or(0.0),
        }
    }
}

/// A number for each kind of limit. As a share of a limit, one above 1 breaks it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Shares {
    pub peak: f64,
    pub usage: f64,
    pub integral_time: f64,
    pub delay_margin: f64,
    /// For a loop that must be slow.
    pub speed: f64,
}

impl Shares {
    pub(super) fn all(value: f64) -> Self {
        Self::default().zip(Self::default(), |_, _| value)
    }

    pub(super) fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            peak: join(self.peak, other.peak),
            usage: join(self.usage, other.usage),
            integral_time: join(self.integral_time, other.integral_time),
            delay_margin: join(self.delay_margin, other.delay_margin),
            speed: join(self.speed, other.speed),
        }
    }

    pub(super) fn list(self) -> [f64; 5] {
        [
            self.peak,
            self.usage,
            self.integral_time,
            self.delay_margin,
            self.speed,
        ]
    }

    /// The largest, or 1 if every limit is met.
    pub fn excess(self) -> f64 {
        self.list().into_iter().fold(1.0, larger)
    }
}
