//! The `[variables]` table and the tag list, applied to a model.

use super::names;
use super::names::Found;
use super::spec::{RoleSpec, Spec, VariableSpec};
use super::tags::{Tag, Tags};
use crate::error::{Error, Result};
use crate::model::{Names, Rational, Role, Side, Sides, Variable, Wishes, is_whole_samples};
use crate::read::{Entry, parse_rational};

/// Squares of scaled gains must stay far from overflow.
const SCALES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// The model's variables under their tags' names, with the `set_points` after its inputs and disturbances.
pub(super) fn resolve(
    spec: &Spec,
    tags: &Tags,
    set_points: Vec<String>,
    sample_time: Option<f64>,
) -> Result<Sides<Vec<Variable>>> {
    let Names {
        outputs,
        inputs,
        disturbances,
    } = &tags.names;
    let names = Sides {
        outputs: outputs.clone(),
        inputs: [&inputs[..], disturbances, &set_points].concat(),
    };
    let disturbances = inputs.len()..inputs.len() + disturbances.len();
    let mut rules = Vec::new();
    for (key, settings) in &spec.variables {
        let place = format!("variables.{key}");
        let found = names::find(&names, &Side::BOTH, key)
            .ok_or_else(|| tags.unknown(&names, key).at_key(&place))?;
        rules.push(Rule {
            place,
            found,
            settings,
            is_tag: false,
        });
    }
    rules.sort_by_key(|rule| std::cmp::Reverse(rule.found.precedence));
    for Tag {
        side,
        variable,
        place,
        settings,
    } in &tags.rows
    {
        rules.push(Rule {
            place: place.clone(),
            found: Found::exactly(*side, *variable),
            settings,
            is_tag: true,
        });
    }
    for rule in &rules {
        check(rule.settings, &rule.found, sample_time)
            .map_err(|(key, cure)| rule.blame(key, Error::input(cure)))?;
    }

    let mut variables: Sides<Vec<Variable>> = Sides::default();
    for side in Side::BOTH {
        let mut of_variable = vec![Vec::new(); names[side].len()];
        for rule in &rules {
            rule.found.variables[side]
                .iter()
                .for_each(|&k| of_variable[k].push(rule));
        }
        for ((k, name), rules) in names[side].iter().enumerate().zip(of_variable) {
            let number = |key: &str, get: fn(&VariableSpec) -> Option<f64>| {
                Ok::<_, Error>(pick(&rules, name, key, get)?.map(|(value, _)| value))
            };
            let text = |key: &str, get: fn(&VariableSpec) -> Option<String>| {
                Ok::<_, Error>(pick(&rules, name, key, get)?.map(|(value, _)| value))
            };
            let role = match (
                side,
                pick(&rules, name, "role", |settings| settings.role)?.map(|(role, _)| role),
            ) {
                (Side::Outputs, Some(RoleSpec::Primary)) => Role::Primary,
                (Side::Outputs, _) => Role::Measurement,
                (Side::Inputs, role)
                    if role == Some(RoleSpec::Disturbance) || disturbances.contains(&k) =>
                {
                    Role::Disturbance
                }
                (Side::Inputs, _) => Role::Actuator,
            };
            let weight = match pick(&rules, name, "weight", |settings| settings.weight.clone())? {
                Some((weight, rule)) => weight_of(&weight, role, rule, spec)
                    .map_err(|error| rule.blame("weight", error))?,
                None => None,
            };
            let scale = number("scale", |settings| settings.scale)?;
            variables[side].push(Variable {
                name: name.clone(),
                role,
                scale: scale.unwrap_or(1.0),
                has_scale: scale.is_some(),
                delay: number("delay", |settings| settings.delay)?.unwrap_or(0.0),
                cost: number("cost", |settings| settings.cost)?.unwrap_or(0.0),
                weight,
                unit: text("unit", |settings| settings.unit.clone())?,
                description: text("description", |settings| settings.description.clone())?,
                position: pick(&rules, name, "position", |settings| {
                    settings.position.clone()
                })?
                .map(|(given, _)| [0, 1, 2].map(|k| given.get(k).copied().unwrap_or(0.0))),
                wishes: Wishes {
                    control: pick(&rules, name, "control", |settings| settings.control)?
                        .map(|(control, _)| control),
                    delay_margin: number("delay_margin", |settings| settings.delay_margin)?,
                    loop_time: number("loop_time", |settings| settings.loop_time)?,
                },
            });
        }
    }
    Ok(variables)
}

struct Rule<'a> {
    place: String,
    found: Found,
    settings: &'a VariableSpec,
    /// A row of the tag list gives way to any key of `[variables]`.
    is_tag: bool,
}

impl Rule<'_> {
    fn blame(&self, key: &str, error: Error) -> Error {
        if self.is_tag {
            error
                .at(format!("{}, {key}", self.place))
                .at_key("model.tags")
        } else {
            error.at_key(format!("{}.{key}", self.place))
        }
    }
}

/// The value from the most specific rule that gives one. Equally specific rules must agree.
fn pick<'a, T: PartialEq>(
    rules: &[&'a Rule],
    name: &str,
    key: &str,
    get: impl Fn(&VariableSpec) -> Option<T>,
) -> Result<Option<(T, &'a Rule<'a>)>> {
    let mut given = rules
        .iter()
        .filter_map(|rule| Some((get(rule.settings)?, *rule)));
    let Some((value, rule)) = given.next() else {
        return Ok(None);
    };
    match given.find(|(other, rival)| {
        !rival.is_tag && rival.found.precedence == rule.found.precedence && *other != value
    }) {
        None => Ok(Some((value, rule))),
        Some((_, rival)) => Err(Error::setting(
            format!("{}.{key}", rival.place),
            format!(
                "{} gives `{name}` another {key}; set it under its exact name",
                rule.place
            ),
        )),
    }
}

fn check(
    settings: &VariableSpec,
    found: &Found,
    sample_time: Option<f64>,
) -> std::result::Result<(), (&'static str, String)> {
    if settings.scale.is_some_and(|scale| !SCALES.contains(&scale)) {
        return Err((
            "scale",
            format!(
                "a scale must be a positive number, from {:e} to {:e}",
                SCALES.start(),
                SCALES.end()
            ),
        ));
    }
    for (key, value) in [
        ("delay", settings.delay),
        ("cost", settings.cost),
        ("delay_margin", settings.delay_margin),
        ("loop_time", settings.loop_time),
    ] {
        if value.is_some_and(|value| !(0.0..=*SCALES.end()).contains(&value)) {
            return Err((key, format!("a {key} must be zero or a positive number")));
        }
    }
    if let (Some(delay), Some(step)) = (settings.delay, sample_time)
        && !is_whole_samples(delay, sample_time)
    {
        return Err((
            "delay",
            format!(
                "the plant is sampled, so a delay must be a multiple of the sample time, {step}"
            ),
        ));
    }
    if settings.position.as_ref().is_some_and(|given| {
        !(1..=3).contains(&given.len())
            || !given.iter().all(|own| (0.0..=1e100).contains(&own.abs()))
    }) {
        return Err((
            "position",
            "give one to three finite coordinates, as in [1.5, 0.2]".into(),
        ));
    }
    let wishes = [
        ("control", settings.control.is_some()),
        ("delay_margin", settings.delay_margin.is_some()),
        ("loop_time", settings.loop_time.is_some()),
    ];
    if let Some((key, _)) = wishes
        .into_iter()
        .find(|&(_, is_given)| is_given && found.variables.outputs.is_empty())
    {
        return Err((key, "a loop goes by its output; set it there".into()));
    }
    match settings.role {
        Some(RoleSpec::Primary) if found.variables.outputs.is_empty() => {
            Err(("role", "only an output can be primary".into()))
        }
        Some(RoleSpec::Disturbance) if found.variables.inputs.is_empty() => {
            Err(("role", "only an input can be a disturbance".into()))
        }
        _ => Ok(()),
    }
}

fn weight_of(weight: &Entry, role: Role, rule: &Rule, spec: &Spec) -> Result<Option<Rational>> {
    if matches!(role, Role::Primary | Role::Disturbance) {
        let misplaced = || {
            Error::input(
                "weights are for actuators and measurements; use `scale`, or put the filter in the model",
            )
        };
        return if rule.found.is_exact() {
            Err(misplaced())
        } else {
            Ok(None)
        };
    }
    let weight = match weight {
        Entry::Number(gain) => Rational {
            gain: *gain,
            zeros: Vec::new(),
            poles: Vec::new(),
        },
        Entry::Formula(text) => parse_rational(text, &spec.parameters)?,
    };
    if weight.gain.is_normal() {
        Ok(Some(weight))
    } else {
        Err(Error::input("a weight must be finite and not zero"))
    }
}
