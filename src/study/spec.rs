//! The keys of a study file. Their doc comments are the descriptions in the JSON Schema.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::control::loops::Aim;
use crate::model::Control;
use crate::read::{Entry, ModelSource};
use crate::score::{Faults, Score, score_names};
use crate::search::Method;

/// A polevec study: a plant, its variables, and what to search for.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "polevec study")]
pub(crate) struct Spec {
    /// The heading of the report.
    pub title: Option<String>,
    pub model: ModelSource,
    /// Settings by name or glob. An exact name wins over a glob, and a longer glob over a shorter one.
    #[serde(default)]
    pub variables: BTreeMap<String, VariableSpec>,
    /// New variables, which come after the model's own.
    pub combined: Option<Vec<CombinedSpec>>,
    /// The loops that are closed already.
    pub loops: Option<Vec<LoopSpec>>,
    #[serde(default)]
    pub screen: ScreenSpec,
    /// Numbers that formulas in the model and in weights may use.
    #[serde(default)]
    pub parameters: BTreeMap<String, f64>,
    pub sweep: Option<SweepSpec>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct VariableSpec {
    /// The allowed move of an input, noise of a measurement, allowed error of a primary output, or size of a disturbance.
    pub scale: Option<f64>,
    /// A time delay, in the model's time unit.
    pub delay: Option<f64>,
    /// What it costs to use this variable.
    pub cost: Option<f64>,
    /// A frequency weight on an input or on a measurement's noise, such as "0.5 + s/10".
    pub weight: Option<Entry>,
    pub role: Option<RoleSpec>,
    /// Up to three coordinates, for `spacing` and the report.
    pub position: Option<Vec<f64>>,
    /// For the report, as in "kPa".
    pub unit: Option<String>,
    /// For the report.
    pub description: Option<String>,
    /// The actions of a tuned loop on this output.
    pub control: Option<Control>,
    /// The least dead time that such a loop must bear on top of the model's.
    pub delay_margin: Option<f64>,
    /// Such a loop must be no faster than this, as for an averaging level.
    pub loop_time: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RoleSpec {
    /// An output to keep steady that is not a candidate measurement.
    Primary,
    /// A column of B that is not ours to move.
    Disturbance,
    /// The default: a measurement or an actuator. It undoes the role that a glob gave.
    Candidate,
}

/// A weighted sum of outputs, or some inputs that move together, in the model's own units.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CombinedSpec {
    pub name: Option<String>,
    /// Each output's weight: a number, or a formula in the parameters.
    pub outputs: Option<BTreeMap<String, Entry>>,
    /// How far each input moves when the new one moves by 1.
    pub inputs: Option<BTreeMap<String, Entry>>,
}

/// A loop `u = K(s) (set point - y)`, in the model's own units. An input named `OUTPUT set point` takes the place of `u`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoopSpec {
    /// The measurement.
    pub output: Option<String>,
    /// The actuator, or for a cascade, another loop's set point.
    pub input: Option<String>,
    /// The proportional gain: a number, or a formula in the parameters.
    pub gain: Option<Entry>,
    /// Makes the controller `gain (1 + 1/(integral_time s))`.
    pub integral_time: Option<Entry>,
    /// Adds `derivative_time s/(1 + derivative_time s/10)` within the bracket.
    pub derivative_time: Option<Entry>,
    /// With `lead` and `lag`, makes it the damper `gain washout s/(1 + washout s) ((1 + lead s)/(1 + lag s))²`.
    pub washout: Option<Entry>,
    pub lead: Option<Entry>,
    pub lag: Option<Entry>,
    /// In place of all these: a transfer function such as "-2 (s + 2)/(s + 5)".
    pub controller: Option<Entry>,
}

/// What to search for. Every key is also a flag.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ScreenSpec {
    /// Candidate measurements, as names or globs. Default: all.
    pub outputs: Option<Words>,
    /// Candidate actuators, as names or globs. Default: all.
    pub inputs: Option<Words>,
    /// Variables that no structure may use.
    pub never: Option<Words>,
    /// Variables that every structure must use.
    pub always: Option<Words>,
    /// Groups of variables that exclude each other.
    pub at_most_one: Option<Vec<Words>>,
    /// Groups of variables that come whole or not at all.
    pub together: Option<Vec<Words>>,
    /// The same for the k-th candidate output and the k-th candidate input.
    pub collocated: Option<bool>,
    /// Two outputs, or two inputs, whose positions are closer than this exclude each other.
    pub spacing: Option<f64>,
    /// 2 is two by two, "3x2" is three outputs and two inputs, and "1..4" is a range. Default: 1..3.
    pub sizes: Option<SizesSpec>,
    #[schemars(description = format!("The column to rank by, or two to five for their Pareto front: {}.", score_names(Score::is_numeric)))]
    pub rank_by: Option<Words>,
    /// The columns that the `balance` score multiplies: a list, or a table of their exponents. Default: the plant's own ranking column, rga_number, ms_min and dead_time.
    pub balance: Option<BalanceSpec>,
    /// Rows kept per size, or "all". Default: 100, or 10000 for a front.
    pub top: Option<CountOrWord>,
    /// Pairings listed per square structure. Default: 5.
    pub pairings: Option<usize>,
    #[schemars(description = format!("Optional columns to add: {}.", score_names(|score| score.optional)))]
    pub columns: Option<Words>,
    #[schemars(description = format!("Columns to leave out, and their cost with them, or \"all\" that are not asked for. The dear ones are {}.", score_names(Score::is_dear_default)))]
    pub omit: Option<Words>,
    /// Conditions on any column, such as "ms_min < 2" or "integrity == ok".
    pub require: Option<Words>,
    /// Poles with a real part above minus this must be moved.
    pub decay: Option<f64>,
    /// Also move the oscillations whose damping ratio is below this.
    pub damping: Option<f64>,
    /// The lowest and highest frequency of those oscillations, in cycles per time unit. Default: any.
    pub band: Option<Vec<f64>>,
    /// What hinf_fault may lose. Default: "outputs".
    pub faults: Option<Faults>,
    /// The highest peak of S and T that tuned loops may have. Default: 2.
    pub peak: Option<f64>,
    /// The highest peak of their scaled KS. Default: 1.
    pub usage: Option<f64>,
    /// The actions of tuned loops. Default: "pi".
    pub control: Option<Control>,
    /// The least dead time that each must bear on top of the model's. Default: 0.
    pub delay_margin: Option<f64>,
    /// Whether they minimize loop_time or upset. Default: "set points".
    pub aim: Option<Aim>,
    /// How many of a structure's pairings are tuned. Default: 1.
    pub tune_pairings: Option<usize>,
    /// The frequency at which gains are compared, in rad per time unit.
    pub bandwidth: Option<f64>,
    /// A pole or zero this close to the imaginary axis counts as on it.
    pub marginal: Option<f64>,
    pub search: Option<Method>,
}

/// A list of texts, or one by itself.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a list of texts in quotes, such as [\"a\", \"b\"]"
)]
pub(crate) enum Words {
    One(String),
    Many(Vec<String>),
}

impl Words {
    pub fn list(words: Option<&Self>) -> &[String] {
        match words {
            None => &[],
            Some(Self::One(word)) => std::slice::from_ref(word),
            Some(Self::Many(words)) => words,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a positive whole number, or \"all\"")]
pub(crate) enum CountOrWord {
    Count(usize),
    Word(String),
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected sizes such as [1, 2, \"3x2\"] or \"1..4\""
)]
pub(crate) enum SizesSpec {
    One(CountOrWord),
    Many(Vec<CountOrWord>),
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected columns such as [\"hinf\", \"ms_min\"], or exponents such as { hinf = 1, ms_min = 0.5 }"
)]
pub(crate) enum BalanceSpec {
    Columns(Words),
    Exponents(BTreeMap<String, f64>),
}

/// A design of experiments over the study.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SweepSpec {
    pub design: Option<DesignSpec>,
    /// The number of cases of a Latin hypercube or Sobol design.
    pub samples: Option<usize>,
    /// Chooses among such designs. Default: 0.
    pub seed: Option<u32>,
    /// A table of cases: a header of factors, then a row per case.
    pub file: Option<String>,
    /// Columns of that table that only label the cases. Default: those that name no parameter or path.
    pub labels: Option<Words>,
    /// By parameter or study path: a list of values, or a range.
    #[schemars(with = "Option<BTreeMap<String, FactorSchema>>")]
    pub factors: Option<toml::Table>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DesignSpec {
    /// Every combination of the factors' values.
    #[default]
    Grid,
    /// A Latin hypercube.
    Lhs,
    /// A scrambled Sobol sequence.
    Sobol,
    /// The rows of `file`.
    Table,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RangeSpec {
    pub from: Option<f64>,
    pub to: Option<f64>,
    /// How many values, both ends included. A grid needs it.
    pub steps: Option<usize>,
    /// Space the values geometrically.
    pub log: Option<bool>,
}

#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes the factors to editors")]
enum FactorSchema {
    Values(Vec<serde_json::Value>),
    Range(RangeSpec),
}
