//! The `[variables]` table applied to a model.

use super::names;
use super::names::Found;
use super::spec::{RoleSpec, Spec, VariableSpec};
use crate::error::{Error, Result};
use crate::model::{Model, Rational, Role, Side, Sides, Variable, is_whole_samples};
use crate::read::{Entry, parse_rational};

/// Squares of scaled gains must stay far from overflow.
const SCALES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

pub(super) fn resolve(spec: &Spec, model: &Model) -> Result<Sides<Vec<Variable>>> {
    let names = Sides {
        outputs: model.names.outputs.clone(),
        inputs: [&model.names.inputs[..], &model.names.disturbances].concat(),
    };
    let mut rules = Vec::new();
    for (key, settings) in &spec.variables {
        let place = format!("variables.{key}");
        let found = names::find(&names, &Side::BOTH, key)
            .ok_or_else(|| names::unknown(&names, &Side::BOTH, key).at_key(&place))?;
        check(settings, &found, model.system.sample_time)
            .map_err(|(key, cure)| Error::setting(format!("{place}.{key}"), cure))?;
        rules.push(Rule { place, found, settings });
    }
    rules.sort_by_key(|rule| std::cmp::Reverse(rule.found.precedence));

    let mut variables: Sides<Vec<Variable>> = Sides::default();
    for side in Side::BOTH {
        for (k, name) in names[side].iter().enumerate() {
            let rules: Vec<&Rule> =
                rules.iter().filter(|rule| rule.found.variables[side].binary_search(&k).is_ok()).collect();
            let number = |key: &str, get: fn(&VariableSpec) -> Option<f64>| {
                Ok::<_, Error>(pick(&rules, name, key, get)?.map(|(value, _)| value))
            };
            let text = |key: &str, get: fn(&VariableSpec) -> Option<String>| {
                Ok::<_, Error>(pick(&rules, name, key, get)?.map(|(value, _)| value))
            };
            let role = match (side, pick(&rules, name, "role", |settings| settings.role)?.map(|(role, _)| role)) {
                (Side::Outputs, Some(RoleSpec::Primary)) => Role::Primary,
                (Side::Outputs, _) => Role::Measurement,
                (Side::Inputs, role) if role == Some(RoleSpec::Disturbance) || k >= model.names.inputs.len() => {
                    Role::Disturbance
                }
                (Side::Inputs, _) => Role::Actuator,
            };
            let weight = match pick(&rules, name, "weight", |settings| settings.weight.clone())? {
                Some((weight, rule)) => weight_of(&weight, role, rule, spec)
                    .map_err(|error| error.at_key(format!("{}.weight", rule.place)))?,
                None => None,
            };
            variables[side].push(Variable {
                name: name.clone(),
                role,
                scale: number("scale", |settings| settings.scale)?.unwrap_or(1.0),
                delay: number("delay", |settings| settings.delay)?.unwrap_or(0.0),
                cost: number("cost", |settings| settings.cost)?.unwrap_or(0.0),
                weight,
                unit: text("unit", |settings| settings.unit.clone())?,
                description: text("description", |settings| settings.description.clone())?,
            });
        }
    }
    Ok(variables)
}

struct Rule<'a> {
    place: String,
    found: Found,
    settings: &'a VariableSpec,
}

/// The value from the most specific rule that gives one. Equally specific rules must agree.
fn pick<'a, T: PartialEq>(
    rules: &[&'a Rule],
    name: &str,
    key: &str,
    get: impl Fn(&VariableSpec) -> Option<T>,
) -> Result<Option<(T, &'a Rule<'a>)>> {
    let mut given = rules.iter().filter_map(|rule| Some((get(rule.settings)?, *rule)));
    let Some((value, rule)) = given.next() else { return Ok(None) };
    match given.find(|(other, rival)| rival.found.precedence == rule.found.precedence && *other != value) {
        None => Ok(Some((value, rule))),
        Some((_, rival)) => Err(Error::setting(
            format!("{}.{key}", rival.place),
            format!("{} gives `{name}` another {key}; set it under its exact name", rule.place),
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
            format!("a scale must be a positive number, from {:e} to {:e}", SCALES.start(), SCALES.end()),
        ));
    }
    for (key, value) in [("delay", settings.delay), ("cost", settings.cost)] {
        if value.is_some_and(|value| !(0.0..=*SCALES.end()).contains(&value)) {
            return Err((key, format!("a {key} must be zero or a positive number")));
        }
    }
    if let (Some(delay), Some(step)) = (settings.delay, sample_time)
        && !is_whole_samples(delay, sample_time)
    {
        return Err((
            "delay",
            format!("the plant is sampled, so a delay must be a multiple of the sample time, {step}"),
        ));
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
        let misplaced =
            || Error::input("weights are for actuators and measurements; use `scale`, or put the filter in the model");
        return if rule.found.is_exact() { Err(misplaced()) } else { Ok(None) };
    }
    let weight = match weight {
        Entry::Number(gain) => Rational { gain: *gain, zeros: Vec::new(), poles: Vec::new() },
        Entry::Formula(text) => parse_rational(text, &spec.parameters)?,
    };
    if weight.gain.is_normal() { Ok(Some(weight)) } else { Err(Error::input("a weight must be finite and not zero")) }
}
