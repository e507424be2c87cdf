//! The candidate lists and rules of a study, as variables of the model.

use super::spec::{Spec, Words};
use super::{names, sites};
use crate::error::{Error, Result};
use crate::model::{Role, Side, Sides, Structure, Variable};
use crate::search::{Bundles, Rules};
use crate::warning::Warning;

/// The candidates, and the rules among them.
pub(super) fn resolve(
    spec: &Spec,
    variables: &Sides<Vec<Variable>>,
    warnings: &mut Vec<Warning>,
) -> Result<(Structure, Rules)> {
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
    let (mut candidates, mut with_never) = (Structure::default(), Structure::default());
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
        with_never[side].clone_from(&listed[side]);
        candidates[side] = listed[side]
            .iter()
            .copied()
            .filter(|k| never[side].binary_search(k).is_err())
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
    let is_candidate = |side: Side, k: usize| candidates[side].binary_search(&k).is_ok();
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
    let mut together = Vec::new();
    for group in screen.together.iter().flatten() {
        let why = "is primary or a disturbance, and so in no structure; drop it from the group";
        let group = usable(
            "together",
            find("together", &Side::BOTH, Some(group))?,
            &has_no_role,
            why,
        )?;
        if group.outputs.len() + group.inputs.len() < 2 {
            return Err(Error::setting(
                "screen.together",
                "a group needs two or more variables, as in [[\"y2\", \"u2\"]]",
            ));
        }
        together.push(group);
    }
    if screen.collocated == Some(true) {
        // A variable that is barred takes its partner with it, and must not shift the later pairs.
        let lists = if with_never.outputs.len() == with_never.inputs.len() {
            &with_never
        } else {
            &candidates
        };
        together.extend(sites::collocated(lists, variables, warnings)?);
    }
    let mut rules = Rules {
        always,
        at_most_one,
        bundles: Bundles::new(together).into(),
        spacings: Vec::from_iter(sites::spacing(
            screen.spacing,
            &candidates,
            variables,
            warnings,
        )?)
        .into(),
    };
    for (side, k) in Vec::from_iter(rules.bundles.lacking(&rules.always)) {
        if !is_candidate(side, k) {
            return Err(Error::setting(
                "screen.always",
                format!(
                    "one of these comes only with `{}`, which is no candidate",
                    names[side][k]
                ),
            ));
        }
        if let Err(place) = rules.always[side].binary_search(&k) {
            rules.always[side].insert(place, k);
        }
    }
    if !rules.allow(&rules.always) {
        let fault = if rules.spacings.iter().all(|own| own.allows(&rules.always)) {
            "of one `at_most_one` group"
        } else {
            "that are closer than `spacing`"
        };
        return Err(Error::setting(
            "screen.always",
            format!("it holds two variables {fault}; drop one"),
        ));
    }
    Ok((candidates, rules))
}
