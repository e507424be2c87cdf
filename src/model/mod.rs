//! What a plant is: state space, descriptor, transfer matrix, delays and variables.

mod definition;
mod delay;
mod descriptor;
mod fit;
mod sides;
mod state_space;
mod transfer;
mod variable;
mod wiring;

pub(crate) use definition::{Hessians, Model, Names, Reading};
pub(crate) use delay::{
    PADE_ORDER, PADE_REACH, SUMMING, attenuation, check_realizable, delay_line, is_whole_samples,
    separate, with_delays,
};
pub(crate) use descriptor::Descriptor;
pub(crate) use fit::{Ending, Fitted, MOST_POLES, StepFit, StepTest};
pub(crate) use sides::{Side, Sides, Size, Structure};
pub(crate) use state_space::StateSpace;
pub(crate) use transfer::{Rational, realize};
pub(crate) use variable::{Control, Role, Variable, Wishes};
pub(crate) use wiring::{Controller, DERIVATIVE_FILTER, Damper, Pid, Port, Target, Wiring};
