//! Where a model comes from: the `[model]` table of a study.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::formats::format_names;
use crate::error::{Error, Result};

/// The plant: one of `file`, inline matrices, `gain` with or without time constants and dead times, or `transfer`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ModelSource {
    #[schemars(description = format!("A file ({}), or a folder of A.csv, B.csv and so on.", format_names()))]
    pub file: Option<String>,
    /// Which system, where the file holds several: `sys`, `plant.linear`, `models{8}`.
    pub variable: Option<String>,
    /// The state matrix.
    pub a: Option<MatrixSource>,
    /// The input matrix.
    pub b: Option<MatrixSource>,
    /// The output matrix.
    pub c: Option<MatrixSource>,
    /// The feedthrough matrix; zero if absent.
    pub d: Option<MatrixSource>,
    /// The descriptor matrix of `E x' = A x + B u`.
    pub e: Option<MatrixSource>,
    /// How disturbances enter the states.
    pub bd: Option<MatrixSource>,
    /// How disturbances enter the outputs.
    pub dd: Option<MatrixSource>,
    /// The mass matrix of `M q'' + D q' + K q = B u`, whose outputs are `c q + c_velocity q'`.
    pub mass: Option<MatrixSource>,
    /// Its stiffness matrix.
    pub stiffness: Option<MatrixSource>,
    /// Its damping matrix.
    pub viscous: Option<MatrixSource>,
    /// In place of that: the two factors of `D = a M + b K`.
    pub rayleigh: Option<Vec<Entry>>,
    /// How its velocities enter the outputs.
    pub c_velocity: Option<MatrixSource>,
    /// A steady-state gain matrix, a row per output.
    pub gain: Option<MatrixSource>,
    /// The steady-state gains of the disturbances.
    pub gain_d: Option<MatrixSource>,
    /// Beside `gain`: each element's time constant, which makes it a first-order lag.
    pub time_constant: Option<MatrixSource>,
    /// Beside `gain`: each element's dead time.
    pub dead_time: Option<MatrixSource>,
    /// The time constants of the disturbances.
    pub time_constant_d: Option<MatrixSource>,
    /// The dead times of the disturbances.
    pub dead_time_d: Option<MatrixSource>,
    /// Transfer functions in `s`, a row per output.
    pub transfer: Option<Vec<Vec<Entry>>>,
    /// The transfer functions of the disturbances.
    pub transfer_d: Option<Vec<Vec<Entry>>>,
    /// For `loss`: the cost's Hessian in the inputs, in the model's own units.
    pub juu: Option<MatrixSource>,
    /// Its mixed derivatives, a row per input and a column per disturbance.
    pub jud: Option<MatrixSource>,
    /// Text matrices are lines of row, column and value, counted from 1.
    pub triplets: Option<bool>,
    /// A gain table has a row per input.
    pub transpose: Option<bool>,
    /// The time between samples; absent for continuous time.
    pub sample_time: Option<f64>,
    /// "sparse" finds only the poles to move, and reduces the rest. Default: "auto", which does so above 1,000 states.
    pub solver: Option<Solver>,
    /// For the sparse solver: look only for poles up to this magnitude, in rad per time unit. Default: all.
    pub search_up_to: Option<f64>,
    /// For the sparse solver: the highest frequency at which the reduced model must hold, in rad per time unit.
    pub reduce_up_to: Option<f64>,
    /// States to hold at zero, counted from 1, such as a position that needs no control.
    pub drop_states: Option<Vec<usize>>,
    /// For the report, as in "h" or "min".
    pub time_unit: Option<String>,
    /// A tag list, as CSV or xlsx: a row per variable, with its name, scale and other settings.
    pub tags: Option<String>,
    /// Names of the inputs.
    pub inputs: Option<Vec<String>>,
    /// Names of the outputs.
    pub outputs: Option<Vec<String>>,
    /// Names of the disturbances.
    pub disturbances: Option<Vec<String>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Solver {
    #[default]
    Auto,
    Dense,
    Sparse,
}

/// A matrix written out, or named.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum MatrixSource {
    /// The path of a matrix file or, beside `file`, a variable in it.
    Named(String),
    /// Rows of numbers, or of formulas in the parameters.
    Inline(Vec<Vec<Entry>>),
    /// Several named matrices to stack.
    Stacked(Vec<String>),
}

/// A number, or a formula such as `-k/tau`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Entry {
    Number(f64),
    Formula(String),
}

/// The keys of a model of first-order elements: the inputs' three, and then the disturbances'.
pub(super) const FIRST_ORDER_KEYS: [&str; 6] = [
    "gain",
    "time_constant",
    "dead_time",
    "gain_d",
    "time_constant_d",
    "dead_time_d",
];

impl ModelSource {
    /// In the order of [`FIRST_ORDER_KEYS`].
    pub(super) fn first_order(&self) -> [&Option<MatrixSource>; 6] {
        [
            &self.gain,
            &self.time_constant,
            &self.dead_time,
            &self.gain_d,
            &self.time_constant_d,
            &self.dead_time_d,
        ]
    }

    /// The first key given of those that add dynamics to a gain.
    pub(super) fn lag_key(&self) -> Option<&'static str> {
        let mut keys = FIRST_ORDER_KEYS.into_iter().zip(self.first_order());
        let found = keys.find(|(key, given)| !key.starts_with("gain") && given.is_some());
        found.map(|found| found.0)
    }

    /// The first key given of those that only a second-order model has.
    pub(super) fn second_order_key(&self) -> Option<&'static str> {
        let keys = [
            ("mass", self.mass.is_some()),
            ("stiffness", self.stiffness.is_some()),
            ("viscous", self.viscous.is_some()),
            ("rayleigh", self.rayleigh.is_some()),
            ("c_velocity", self.c_velocity.is_some()),
        ];
        keys.into_iter().find(|key| key.1).map(|key| key.0)
    }

    /// The first key given of those that only a state-space model has.
    pub(super) fn state_space_key(&self) -> Option<&'static str> {
        let keys = [
            ("a", &self.a),
            ("b", &self.b),
            ("c", &self.c),
            ("d", &self.d),
            ("e", &self.e),
            ("bd", &self.bd),
            ("dd", &self.dd),
        ];
        keys.into_iter()
            .find(|key| key.1.is_some())
            .map(|key| key.0)
            .or(self.second_order_key())
    }

    pub fn bears_on_reading(key: &str) -> bool {
        ![
            "time_unit",
            "tags",
            "solver",
            "search_up_to",
            "reduce_up_to",
            "drop_states",
        ]
        .contains(&key)
    }

    /// Without the keys that have no bearing on the model as it is read.
    pub fn of_reading(&self) -> Self {
        Self {
            time_unit: None,
            tags: None,
            solver: None,
            search_up_to: None,
            reduce_up_to: None,
            drop_states: None,
            ..self.clone()
        }
    }

    /// The study's sample time. As in MATLAB, 0 means continuous time.
    pub(super) fn stated_sample_time(&self) -> Result<Option<f64>> {
        match self.sample_time {
            Some(time) if !(time >= 0.0 && time.is_finite()) => Err(Error::setting(
                "model.sample_time",
                format!("it is {time}; give a positive time, or leave it out for continuous time"),
            )),
            stated => Ok(stated.filter(|&time| time > 0.0)),
        }
    }
}
