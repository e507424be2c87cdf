//! A plant as its file gives it, before any scaling.

use std::sync::Arc;

use super::descriptor::Descriptor;
use super::fit::StepFit;
use super::sides::Sides;
use super::state_space::StateSpace;
use crate::linalg::Matrix;

/// Variable names in model order. They are unique within each list.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Names {
    pub outputs: Vec<String>,
    pub inputs: Vec<String>,
    pub disturbances: Vec<String>,
}

/// The second derivatives of a steady-state cost, in the model's own units. Their sizes are checked once the roles are known.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Hessians {
    /// Symmetric.
    pub inputs: Matrix,
    /// A row per input, and a column per disturbance.
    pub disturbances: Option<Matrix>,
}

/// What was read, so that a user can check it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Reading {
    /// Each part of the model that came from a file, such as `b`, and its place there.
    pub parts: Vec<(String, String)>,
    /// The elements of a transfer matrix, shaped like D. Empty for any other model.
    pub formulas: Vec<Vec<String>>,
    /// Of the same shape, if those were fitted to step responses.
    pub fits: Vec<Vec<StepFit>>,
    /// For a large second-order model that can only lose energy: a and b such that its damping is at least `a M + b K`.
    pub passive: Option<[f64; 2]>,
}

/// A checked model: finite entries, matching sizes, at least one input and one output.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Model {
    /// The columns of B and D are the inputs, then the disturbances.
    pub system: StateSpace,
    /// A model that is too large for a standard form, or has none. `system` then holds only its D and its sample time.
    pub descriptor: Option<Arc<Descriptor>>,
    /// The exact delay of each element in time units, shaped like D.
    pub delays: Matrix,
    /// Further delays of that shape, which have become states: powers of z, and those around closed loops.
    pub absorbed_delays: Option<Matrix>,
    pub names: Names,
    /// Of the first outputs and inputs, where the file gives them. An empty one is not known.
    pub units: Sides<Vec<String>>,
    pub hessians: Option<Hessians>,
    /// The least rate of a pole or zero that was typed and is not zero. No rounding can have made that.
    pub slowest_typed: Option<f64>,
    /// Whether it was a descriptor model whose equations had to be mixed, which costs the small entries their digits.
    pub was_mixed: bool,
    pub reading: Arc<Reading>,
    /// What the user should know about how the file was read.
    pub warnings: Vec<String>,
}

impl Model {
    /// The states as the user counts them.
    pub fn states(&self) -> usize {
        self.descriptor
            .as_ref()
            .map_or(self.system.order(), |descriptor| {
                descriptor.differential_variables()
            })
    }
}
