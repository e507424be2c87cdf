//! Which of a script's models is the plant.

use std::cmp::Reverse;

use super::item::system::{Form, System};
use super::item::{Item, Numbers};
use super::lineage::{Lineage, Loss, Step};
use super::outcome::{Outcome, Stop};
use super::plants::plants_in;
use super::scope::Scope;
use crate::number::listed;
use crate::read::limits;

/// What a plant is usually called. They settle a tie.
const USUAL_NAMES: [&str; 9] = [
    "g", "gp", "p", "sys", "plant", "process", "model", "gs", "h",
];

/// What a controller, a decoupler or a weight is usually called, apart from a number at the end.
const OTHER_NAMES: [&str; 10] = [
    "k",
    "c",
    "gc",
    "kc",
    "cs",
    "ctrl",
    "controller",
    "w",
    "wp",
    "wu",
];

/// Longer lists of names are cut.
const NAMED: usize = 6;

pub(super) enum Choice {
    /// The script makes no model, so its matrices are taken as those of any file.
    None,
    /// The path of a model, or nothing for the loose A, B and C, with what the user should know.
    Taken(String, Vec<String>),
    Refused(String),
}

struct Candidate<'a> {
    path: String,
    /// That of its variable.
    step: usize,
    shape: (usize, usize),
    /// `None` for the loose matrices.
    system: Option<&'a System>,
}

impl Candidate<'_> {
    fn channels(&self) -> usize {
        self.shape.0 * self.shape.1
    }

    /// Weights and single loops' controllers are not.
    fn is_coupled(&self) -> bool {
        match self.system.map(|system| &system.form) {
            Some(Form::Transfer(elements)) if elements.is_square() => {
                let order = elements.nrows();
                elements
                    .iter()
                    .enumerate()
                    .any(|(k, element)| k % order != k / order && element.gain != 0.0)
            }
            _ => self.channels() > 1,
        }
    }

    fn name(&self) -> String {
        self.system
            .map_or("the matrices A, B and C".to_owned(), |_| {
                format!("`{}`", self.path)
            })
    }

    fn key(&self) -> String {
        match self.system {
            Some(_) => format!("model.variable = \"{}\"", self.path),
            None => format!("model.a = \"{}\"", self.path),
        }
    }
}

/// The names of A, B and C, if the script has all three.
pub(super) fn loose_names(scope: &Scope) -> Option<[&'static str; 3]> {
    let has_all = |names: &[&str; 3]| names.iter().all(|name| scope.variables.contains_key(name));
    [["A", "B", "C"], ["a", "b", "c"]].into_iter().find(has_all)
}

/// Among the variables of these `names`.
pub(super) fn choose(scope: &mut Scope, names: &[&str]) -> Outcome<Choice> {
    let loose = loose_names(scope).filter(|loose| loose.iter().all(|name| names.contains(name)));
    let Scope {
        variables,
        lineage,
        work,
        loading,
    } = scope;
    let mut candidates = Vec::new();
    let mut lost = Vec::new();
    for (name, step) in names
        .iter()
        .filter_map(|name| Some((name, lineage.latest(name)?)))
    {
        lost.extend(lineage.steps[step].loss.as_ref().map(|loss| (step, loss)));
        for (rest, system) in plants_in(&variables[name]) {
            let (path, shape) = (format!("{name}{rest}"), system.shape());
            candidates.push(Candidate {
                path,
                step,
                shape,
                system: Some(system),
            });
        }
    }
    if candidates.is_empty() && lost.is_empty() {
        return Ok(Choice::None);
    }
    let mut unknown_loose = None;
    if let Some(loose @ [a, ..]) = loose {
        let is_of_a = lineage.descendants(|_, step| step.name == a);
        let made = lineage
            .steps
            .iter()
            .zip(&is_of_a)
            .filter(|(step, is_of_a)| **is_of_a && step.is_model && !step.is_designed);
        let widest = made
            .map(|(step, _)| {
                step.held
                    .filter(|_| step.loss.is_none())
                    .unwrap_or(usize::MAX)
            })
            .max();
        let step = lineage.latest(a).unwrap_or_default();
        match (loose.map(|name| variables[name].numbers()), widest) {
            ([Ok(matrix), Ok(b), Ok(c)], _) if is_plant(matrix, b, c) => {
                let own = Candidate {
                    path: a.to_owned(),
                    step,
                    shape: (c.nrows(), b.ncols()),
                    system: None,
                };
                match widest {
                    None => candidates.push(own),
                    // A model of some channels may have a sample time or delays that the matrices lack.
                    Some(widest)
                        if widest < own.channels()
                            && candidates
                                .iter()
                                .all(|other| other.channels() < own.channels()) =>
                    {
                        return Ok(Choice::Refused(format!(
                            "its models have fewer channels than its matrices A, B and C; set model.a = \"{a}\" to take those, \
                             with any sample time and delays in the study, or set model.variable"
                        )));
                    }
                    Some(_) => {}
                }
            }
            (matrices, None) if !lineage.steps[step].is_designed => {
                unknown_loose =
                    loose
                        .iter()
                        .zip(matrices)
                        .find_map(|(name, matrix)| match matrix {
                            Err(Stop::Unfollowed(Some(_), _)) => Some(*name),
                            _ => None,
                        });
            }
            _ => {}
        }
    }

    candidates.sort_by_cached_key(|own| Reverse((own.is_coupled(), own.channels())));
    let Some(first) = candidates.first() else {
        let (step, loss) = lost
            .iter()
            .min_by_key(|(step, _)| (lineage.steps[*step].is_designed, *step))
            .copied()
            .unzip();
        return Ok(step.zip(loss).map_or(Choice::None, |(step, loss)| {
            Choice::Refused(refusal(lineage.steps[step].name, &loss.cause, None))
        }));
    };
    let rank = (first.is_coupled(), first.channels());
    let mut tied: Vec<(&Candidate, Option<(Form, f64)>)> = Vec::new();
    for own in candidates
        .iter()
        .take_while(|own| (own.is_coupled(), own.channels()) == rank)
    {
        work.claim(tied.len(), 1)?;
        let whole = match own.system.map(|system| {
            system
                .with_delays(work)
                .map(|form| (form, system.sample_time))
        }) {
            Some(Err(Stop::Limit(error))) => return Err(Stop::Limit(error)),
            whole => whole.and_then(Result::ok),
        };
        let labels =
            |candidate: &Candidate| candidate.system.map_or(0, |system| system.properties.len());
        match tied
            .iter_mut()
            .find(|other| whole.is_some() && other.1 == whole)
        {
            Some(copy) if labels(own) > labels(copy.0) => copy.0 = own,
            Some(_) => {}
            None => tied.push((own, whole)),
        }
    }
    // A copy without the delays is there for a design that cannot take them.
    let bare = Vec::from_iter(tied.iter().filter_map(|entry| {
        let (form, sample_time) = entry.1.as_ref().filter(|whole| whole.0.has_delays())?;
        Some((form.without_delays(), *sample_time))
    }));
    let is_bare_copy = |(form, sample_time): &(Form, f64)| {
        !form.has_delays() && bare.contains(&(form.without_delays(), *sample_time))
    };
    let whole = Vec::from_iter(
        tied.iter()
            .filter(|entry| !entry.1.as_ref().is_some_and(is_bare_copy))
            .map(|entry| entry.0),
    );
    let tied = Vec::from_iter(tied.into_iter().map(|entry| entry.0));
    let smaller = Vec::from_iter(
        candidates
            .iter()
            .filter(|own| (own.is_coupled(), own.channels()) != rank),
    );
    let best = break_tie(&whole, lineage);

    let likely = best.unwrap_or(tied[0]);
    let own_name = lineage.steps[likely.step].name;
    let is_of_best = lineage.descendants(|_, step| step.name == own_name);
    let may_be_meant = |&&(step, loss): &&(usize, &Loss)| {
        let Step {
            held, is_designed, ..
        } = lineage.steps[step];
        let was_as_large = held.is_some_and(|held| held >= likely.channels());
        let is_sequel = is_of_best[step] && likely.is_coupled() && (is_designed || !loss.is_joined);
        !is_sequel && (was_as_large || !is_designed && !loss.keeps_size)
    };
    if let Some((step, loss)) = lost.iter().find(may_be_meant) {
        return Ok(Choice::Refused(refusal(
            lineage.steps[*step].name,
            &loss.cause,
            Some(likely),
        )));
    }
    // Matrices that were taken out of the plant are no other one.
    let is_own = |name: &&str| {
        likely.is_coupled() && lineage.latest(name).is_some_and(|step| is_of_best[step])
    };
    if let Some((name, [a, ..])) = unknown_loose.filter(|name| !is_own(name)).zip(loose) {
        return Ok(Choice::Refused(refusal(a, &variables[name], Some(likely))));
    }
    let Some(best) = best else {
        return Ok(Choice::Refused(format!(
            "it makes {} different models of the same size, {}; say which is the plant, as with {}",
            tied.len(),
            some_names(tied.iter().map(|own| own.name())),
            likely.key()
        )));
    };
    let is_typed_as_states = best
        .system
        .is_none_or(|system| matches!(system.form, Form::States(_)));
    if !best.is_coupled()
        && (loading.is_some()
            || !is_typed_as_states && names.iter().any(|name| holds_table(&variables[name])))
    {
        return Ok(Choice::Refused(format!(
            "its largest model, {}, has no interaction and may be a weight or a controller; set {} if it is the plant, \
             or else name the plant's matrices as model.a, model.b and model.c",
            best.name(),
            best.key()
        )));
    }

    let mut notes = Vec::new();
    let others = tied
        .iter()
        .chain(&smaller)
        .filter(|other| other.path != best.path);
    if others.clone().next().is_some() {
        let reason = match tied.len() {
            _ if smaller
                .iter()
                .any(|other| other.channels() >= best.channels()) =>
            {
                "the largest that has interaction"
            }
            1 => "the one with the most channels",
            _ => "the one of that size which looks most like a plant",
        };
        notes.push(format!(
            "the script makes several models, and polevec takes {}, {} by {}, as {reason}; set model.variable to take another, such as {}",
            best.name(),
            best.shape.0,
            best.shape.1,
            some_names(others.map(|other| other.name()))
        ));
    }
    if !lost.is_empty() {
        let named = lost
            .iter()
            .map(|(step, _)| &lineage.steps[*step])
            .map(|step| format!("`{}` (line {})", step.name, step.line));
        notes.push(format!(
            "the script goes on to make {}, which polevec cannot follow and takes for a part of the design; the plant is {}",
            some_names(named),
            best.name()
        ));
    }
    Ok(Choice::Taken(
        best.system.map_or(String::new(), |_| best.path.clone()),
        notes,
    ))
}

/// Three scalars beside a model are its coefficients.
fn is_plant(a: &Numbers, b: &Numbers, c: &Numbers) -> bool {
    a.is_square() && (b.nrows(), c.ncols()) == a.shape() && b.len() + c.len() > 2
}

fn holds_table(item: &Item) -> bool {
    match item {
        Item::Numbers(numbers) => numbers.nrows().min(numbers.ncols()) > 1,
        Item::Fields(fields) => fields.iter().any(|field| holds_table(&field.1)),
        _ => false,
    }
}

/// The one that the others are computed from, or else the only one that is named like a plant.
fn break_tie<'a, 's>(tied: &[&'a Candidate<'s>], lineage: &Lineage) -> Option<&'a Candidate<'s>> {
    let names: std::collections::HashSet<&str> = tied
        .iter()
        .map(|own| lineage.steps[own.step].name)
        .collect();
    // A variable's own earlier steps must not count, so a root is the last step of a name.
    let is_derived = lineage
        .descendants(|k, step| names.contains(step.name) && lineage.latest(step.name) == Some(k));
    let originals = Vec::from_iter(tied.iter().copied().filter(|own| !is_derived[own.step]));
    let is_usual = |own: &&&Candidate| {
        own.system.is_none()
            || USUAL_NAMES
                .iter()
                .any(|usual| usual.eq_ignore_ascii_case(&own.path))
    };
    let is_other = |own: &&&Candidate| {
        let stem = own.path.trim_end_matches(|c: char| c.is_ascii_digit());
        OTHER_NAMES
            .iter()
            .any(|name| name.eq_ignore_ascii_case(stem))
    };
    let usual = Vec::from_iter(originals.iter().filter(is_usual));
    let others = Vec::from_iter(originals.iter().filter(|own| !is_other(own)));
    match (&originals[..], &usual[..], &others[..]) {
        (_, &[only], _) if tied.iter().filter(is_usual).count() == 1 => Some(only),
        // `G = Dy \ raw` may be the plant as well as `raw`.
        _ if tied.iter().any(|own| is_usual(&own)) => None,
        ([only], ..) | (.., &[only]) => Some(only),
        _ => None,
    }
}

fn some_names(names: impl Iterator<Item = String>) -> String {
    let mut names = Vec::from_iter(names);
    if names.len() > NAMED {
        let more = names.split_off(NAMED - 1).len();
        names.push(format!("{more} more"));
    }
    listed(&names, "and")
}

fn refusal(name: &str, cause: &Item, other: Option<&Candidate>) -> String {
    let or_other = other.map_or(String::new(), |other| {
        format!(". Or set {} if that is the plant", other.key())
    });
    format!(
        "`{name}` may be the plant, but {}{or_other}",
        complaint(cause)
    )
}

/// Why an unknown value is so, and the cure.
pub(super) fn complaint(unknown: &Item) -> String {
    let Item::Unknown(line, why) = unknown else {
        return String::new();
    };
    format!(
        "line {line} cannot be followed, since {why}; write the numbers out, or {}",
        limits::RUN_THE_SCRIPT
    )
}
