//! One structure that the user names, and how it stands to the study's rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::names;
use super::setup::Setup;
use super::spec::Words;
use super::splitting;
use crate::error::{Error, Result};
use crate::model::{Role, Side, Sides, Structure};
use crate::search::Goal;

pub(crate) struct Subject {
    pub structure: Structure,
    /// The input that serves each of its outputs, if the user gave that too.
    pub pairing: Option<Vec<usize>>,
}

impl Setup {
    /// The structure of these names or globs, or of a pairing such as `y1 <- u2; y2 <- u1`, or of both if they agree.
    /// A glob takes only candidates. A name may be of a variable that the study rules out.
    pub fn subject(&self, patterns: Sides<&[String]>, pairing: Option<&str>) -> Result<Subject> {
        let Some(text) = pairing else {
            let structure = Structure {
                outputs: self.variables(Side::Outputs, patterns.outputs)?,
                inputs: self.variables(Side::Inputs, patterns.inputs)?,
            };
            return Ok(Subject {
                structure,
                pairing: None,
            });
        };
        let subject = self.paired(text).map_err(|error| error.at("the pairing"))?;
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| !patterns[side].is_empty())
        {
            if self.variables(side, patterns[side])? != subject.structure[side] {
                return Err(Error::input(format!(
                    "the pairing uses other {0}s than those listed; give every loop, or leave the {0}s out",
                    side.noun()
                )));
            }
        }
        Ok(subject)
    }

    /// The same without a pairing, and of candidates only.
    pub fn structure(&self, patterns: Sides<&[String]>) -> Result<Structure> {
        let structure = self.subject(patterns, None)?.structure;
        let outsider = self.outsiders(&structure).next();
        match outsider {
            None => Ok(structure),
            Some((side, k)) => Err(Error::input(format!(
                "`{}` is not a candidate; add it to screen.{}s",
                self.goal.scorer.plant.variables[side][k].name,
                side.noun()
            ))),
        }
    }

    fn variables(&self, side: Side, patterns: &[String]) -> Result<Vec<usize>> {
        let plant = &self.goal.scorer.plant;
        let mut variables = Vec::new();
        for found in names::find_each(&plant.names(), &[side], patterns)? {
            let is_taken =
                |k: &usize| found.is_exact() || self.criteria.candidates[side].contains(k);
            variables.extend(found.variables[side].iter().copied().filter(is_taken));
        }
        variables.sort_unstable();
        variables.dedup();
        let mut chosen = variables.iter().map(|&k| &plant.variables[side][k]);
        if let Some(variable) =
            chosen.find(|variable| matches!(variable.role, Role::Primary | Role::Disturbance))
        {
            return Err(Error::input(format!(
                "`{}` is not a candidate, since its role is {}; name another, or change that role",
                variable.name,
                variable.role.name()
            )));
        }
        if variables.is_empty() {
            return Err(Error::input(format!("name at least one {}", side.noun())));
        }
        Ok(variables)
    }

    fn paired(&self, text: &str) -> Result<Subject> {
        let known = self.goal.scorer.plant.names();
        let lines = splitting::lines(text).map(|line| loops_in(line, &known));
        let mut loops: Vec<Sides<usize>> = Vec::new();
        for names in lines.collect::<Result<Vec<_>>>()?.concat() {
            let mut next = Sides::default();
            for side in Side::BOTH {
                let [variable] = self.variables(side, std::slice::from_ref(&names[side]))?[..]
                else {
                    return Err(Error::input(format!(
                        "`{}` is several {}s; name one in each loop",
                        names[side],
                        side.noun()
                    )));
                };
                if loops.iter().any(|earlier| earlier[side] == variable) {
                    return Err(Error::input(format!(
                        "`{}` is in two loops; use each variable once",
                        names[side]
                    )));
                }
                next[side] = variable;
            }
            loops.push(next);
        }
        if loops.is_empty() {
            return Err(Error::input(
                "it is empty; write it as 'y1 <- u2; y2 <- u1'",
            ));
        }
        loops.sort_unstable();
        let mut structure =
            Sides::from_fn(|side| loops.iter().map(|pair| pair[side]).collect::<Vec<_>>());
        let pairing = Some(structure.inputs.clone());
        structure.inputs.sort_unstable();
        Ok(Subject { structure, pairing })
    }

    /// The structure's variables that are no candidates.
    fn outsiders<'a>(
        &'a self,
        structure: &'a Structure,
    ) -> impl Iterator<Item = (Side, usize)> + 'a {
        let all = Side::BOTH
            .into_iter()
            .flat_map(|side| structure[side].iter().map(move |&k| (side, k)));
        all.filter(|(side, k)| !self.criteria.candidates[*side].contains(k))
    }

    /// Each rule that the structure breaks, as its key and the variables concerned.
    pub fn broken_rules(&self, structure: &Structure) -> Vec<String> {
        let rules = &self.criteria.rules;
        let plant = &self.goal.scorer.plant;
        let name = |side: Side, k: usize| plant.variables[side][k].name.as_str();
        let mut broken = Vec::new();
        for (side, k) in self.outsiders(structure) {
            let never = names::find_each(
                &plant.names(),
                &Side::BOTH,
                Words::list(self.spec.screen.never.as_ref()),
            );
            if never.is_ok_and(|never| names::union(&never)[side].contains(&k)) {
                broken.push(format!("never: {}", name(side, k)));
            } else {
                broken.push(format!("{}s: {} is not listed", side.noun(), name(side, k)));
            }
        }
        for side in Side::BOTH {
            let lacking = rules.always[side]
                .iter()
                .filter(|k| !structure[side].contains(k));
            broken.extend(lacking.map(|&k| format!("always: {}", name(side, k))));
        }
        for group in &rules.at_most_one {
            let used = |side: Side| {
                group[side]
                    .iter()
                    .filter(move |k| structure[side].contains(k))
                    .map(move |&k| name(side, k))
            };
            let used: Vec<&str> = Side::BOTH.into_iter().flat_map(used).collect();
            if used.len() > 1 {
                broken.push(format!("at_most_one: {}", used.join(", ")));
            }
        }
        let lacking = BTreeSet::from_iter(
            rules
                .bundles
                .lacking(structure)
                .map(|(side, k)| name(side, k)),
        );
        let key = if self.spec.screen.together.is_none() {
            "collocated"
        } else {
            "together"
        };
        broken.extend(
            lacking
                .into_iter()
                .map(|name| format!("{key}: {name} is lacking")),
        );
        for (spacing, side) in rules
            .spacings
            .iter()
            .flat_map(|own| Side::BOTH.map(|side| (own, side)))
        {
            let clashes = spacing.clashes(side, &structure[side]);
            broken.extend(
                clashes.map(|[a, b]| format!("spacing: {}, {}", name(side, a), name(side, b))),
            );
        }
        broken
    }

    /// The study's goal, with the structure's own variables among the candidates. The defaults stay as they were resolved.
    pub fn goal_for(&self, structure: &Structure) -> Result<Arc<Goal>> {
        let scorer = &self.goal.scorer;
        let mut candidates = scorer.candidates.clone();
        for (side, k) in self.outsiders(structure) {
            candidates[side].push(k);
            candidates[side].sort_unstable();
        }
        if candidates == scorer.candidates {
            return Ok(self.goal.clone());
        }
        let scorer = Arc::new(scorer.with(candidates, scorer.resolved_settings())?);
        Ok(Arc::new(Goal {
            scorer,
            ..Goal::clone(&self.goal)
        }))
    }
}

/// The two names of each loop in one line of a pairing. Names may hold `;`, `,` and `<-`.
fn loops_in(line: &str, known: &Sides<Vec<String>>) -> Result<Vec<Sides<String>>> {
    const ARROW: &str = "<-";
    let cut = |part: &str, place: usize| {
        let (outputs, inputs) = (&part[..place], &part[place + ARROW.len()..]);
        Sides { outputs, inputs }.map(|name| name.trim().to_owned())
    };
    let read = |part: &str, is_joined: bool| {
        let must_be_exact = is_joined || part.matches(ARROW).count() > 1;
        let is_known = |names: &Sides<String>| {
            Side::BOTH.iter().all(|&side| {
                names::find(known, &[side], &names[side])
                    .is_some_and(|found| found.is_exact() || !must_be_exact)
            })
        };
        let cuts = part.match_indices(ARROW).map(|(place, _)| cut(part, place));
        cuts.filter(is_known).collect()
    };
    if let Some(loops) =
        splitting::items(line, |separator| 2 * names::most_of(separator, known), read)?
    {
        return Ok(loops);
    }
    // Something is wrong with it, and the plainest reading will show what.
    let separator = if line.contains(';') || line.matches(ARROW).count() < 2 {
        ';'
    } else {
        ','
    };
    let parts = line
        .split(separator)
        .map(str::trim)
        .filter(|part| !part.is_empty());
    let plain = |part: &str| {
        let malformed = || {
            Error::input(format!(
                "cannot read `{part}`; write it as 'y1 <- u2; y2 <- u1'"
            ))
        };
        Ok(cut(part, part.find(ARROW).ok_or_else(malformed)?))
    };
    parts.map(plain).collect()
}
