//! The candidate lists and rules of a study, as variables of the model.

use super::names;
use super::spec::{Spec, Words};
use crate::error::{Error, Result};
use crate::model::{Role, Side, Sides, Structure, Variable};
use crate::search::Rules;

/// The candidates, and the rules among them.
pub(super) fn resolve(spec: &Spec, variables: &Sides<Vec<Variable>>) -> Result<(Structure, Rules)> {
    let screen = &spec.screen;
    let names = variables.map(|side| {
        side.iter()
            .map(|variable| variable.name.clone())
            .collect::<Vec<_>>()
    });
    let find = |key: &str, sides: &[Side], words: Option<&Words>| {
        names::find_each(&names, sides, Words::list(words))
            .map_err(|error| error.at_key(format!("screen.{key}")))
    };
    // A glob skips what cannot be used, but to name such a variable outright is a mistake.
    let usable = |key: &str,
                  found: Vec<names::Found>,
                  is_usable: &dyn Fn(Side, usize) -> bool,
                  why: &str| {
        for exact in found.iter().filter(|found| found.is_exact()) {
            let mut members = Side::BOTH
                .into_iter()
                .flat_map(|side| exact.variables[side].iter().map(move |&k| (side, k)));
            if let Some((side, k)) = members
                .clone()
                .next()
                .filter(|_| !members.any(|(side, k)| is_usable(side, k)))
            {
                return Err(Error::setting(
                    format!("screen.{key}"),
                    format!("`{}` {why}", names[side][k]),
                ));
            }
        }
        let all = names::union(&found);
        Ok(Sides::from_fn(|side| {
            all[side]
                .iter()
                .copied()
                .filter(|&k| is_usable(side, k))
                .collect::<Vec<_>>()
        }))
    };

    let never = names::union(&find("never", &Side::BOTH, screen.never.as_ref())?);
    let has_no_role = |side: Side, k: usize| {
        matches!(variables[side][k].role, Role::Measurement | Role::Actuator)
    };
    let mut candidates = Structure::default();
    for (side, key, words) in [
        (Side::Outputs, "outputs", &screen.outputs),
        (Side::Inputs, "inputs", &screen.inputs),
    ] {
        let found = find(
            key,
            &[side],
            Some(words.as_ref().unwrap_or(&Words::One("*".into()))),
        )?;
        let listed = usable(
            key,
            found,
            &has_no_role,
            "is primary or a disturbance, and so no candidate; drop it from the list",
        )?;
        candidates[side] = listed[side]
            .iter()
            .copied()
            .filter(|k| !never[side].contains(k))
            .collect();
        if candidates[side].is_empty() {
            return Err(Error::setting(
                format!("screen.{key}"),
                format!(
                    "no candidate {} is left; check this list, `never` and the roles",
                    side.noun()
                ),
            ));
        }
    }
    let is_candidate = |side: Side, k: usize| candidates[side].contains(&k);
    let always = usable(
        "always",
        find("always", &Side::BOTH, screen.always.as_ref())?,
        &is_candidate,
        "is not a candidate; check `outputs`, `inputs` and `never`",
    )?;
    let mut at_most_one = Vec::new();
    for group in screen.at_most_one.iter().flatten() {
        let group = names::union(&find("at_most_one", &Side::BOTH, Some(group))?);
        if group.outputs.len() + group.inputs.len() < 2 {
            return Err(Error::setting(
                "screen.at_most_one",
                "a group needs two or more variables, as in [[\"y1\", \"y5\"]]",
            ));
        }
        at_most_one.push(group);
    }
    let rules = Rules {
        always,
        at_most_one,
    };
    if !rules.allow(&rules.always) {
        return Err(Error::setting(
            "screen.always",
            "it holds two variables of one `at_most_one` group; drop one",
        ));
    }
    Ok((candidates, rules))
}
