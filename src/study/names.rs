//! Finding variables by name or glob.

use wildmatch::WildMatch;

use super::splitting;
use crate::error::{Error, Result, suggest};
use crate::model::{Side, Sides, Structure};
use crate::read::unguarded;

#[derive(Clone)]
pub(super) struct Found {
    pub variables: Structure,
    /// Higher is more specific: an exact name, then the glob with more plain characters. A prefix breaks ties.
    pub precedence: (usize, bool),
}

impl Found {
    pub fn exactly(side: Side, variable: usize) -> Self {
        let mut variables = Structure::default();
        variables[side].push(variable);
        Self {
            variables,
            precedence: (usize::MAX, false),
        }
    }

    pub fn is_exact(&self) -> bool {
        self.precedence.0 == usize::MAX
    }
}

/// The variables on the given sides that a name or a glob with `*` and `?` stands for.
/// An input and an output may share a name, so `input:` or `output:` may go in front.
pub(super) fn find(names: &Sides<Vec<String>>, sides: &[Side], pattern: &str) -> Option<Found> {
    let pattern = pattern.split_whitespace().collect::<Vec<_>>().join(" ");
    let matching = |fits: &dyn Fn(&str) -> bool, precedence: usize| {
        let variables = Sides::from_fn(|side| {
            (0..names[side].len())
                .filter(|&k| sides.contains(&side) && fits(&names[side][k]))
                .collect()
        });
        (variables != Structure::default()).then_some(Found {
            variables,
            precedence: (precedence, false),
        })
    };
    let by_glob = || {
        let glob = WildMatch::new(&pattern);
        matching(
            &|name| glob.matches(name),
            pattern
                .chars()
                .filter(|letter| !"*?".contains(*letter))
                .count(),
        )
    };
    let on_one_side = || {
        let (noun, rest) = pattern.split_once(':')?;
        let found = find(
            names,
            &[*sides.iter().find(|side| side.noun() == noun)?],
            rest,
        )?;
        Some(Found {
            precedence: (found.precedence.0, true),
            ..found
        })
    };
    matching(&|name| name == pattern, usize::MAX)
        .or_else(|| matching(&|name| name == unguarded(&pattern), usize::MAX))
        .or_else(by_glob)
        .or_else(on_one_side)
}

pub(super) fn unknown(names: &Sides<Vec<String>>, sides: &[Side], pattern: &str) -> Error {
    let noun = if let [side] = sides {
        side.noun()
    } else {
        "variable"
    };
    let set_point = names
        .inputs
        .iter()
        .find(|name| name.ends_with(" set point"));
    let of_loops = set_point.filter(|_| sides == [Side::Inputs]).map(|name| {
        format!(
            " An input that a loop moves has given way to that loop's set point, such as `{name}`"
        )
    });
    Error::input(format!(
        "no {noun} is named `{pattern}`; {}{}",
        suggest(pattern, sides.iter().flat_map(|&side| &names[side])),
        of_loops.unwrap_or_default()
    ))
}

/// The most times that a name holds this letter.
pub(super) fn most_of(letter: char, names: &Sides<Vec<String>>) -> usize {
    let all = names.outputs.iter().chain(&names.inputs);
    all.map(|name| name.matches(letter).count())
        .max()
        .unwrap_or(0)
}

/// One result per name or glob. A line that matches nothing as a whole is taken as a list, split at `;` or `,`.
pub(super) fn find_each(
    names: &Sides<Vec<String>>,
    sides: &[Side],
    patterns: &[String],
) -> Result<Vec<Found>> {
    let mut all = Vec::new();
    for pattern in patterns {
        let lines = splitting::lines(pattern).map(|line| find_in_line(names, sides, line));
        match lines.collect::<Result<Vec<_>>>() {
            Ok(found) if !found.is_empty() => all.extend(found.concat()),
            // A long name may have been wrapped.
            outcome => all.push(find(names, sides, pattern).ok_or_else(|| {
                outcome
                    .err()
                    .unwrap_or_else(|| unknown(names, sides, pattern))
            })?),
        }
    }
    Ok(all)
}

fn find_in_line(names: &Sides<Vec<String>>, sides: &[Side], line: &str) -> Result<Vec<Found>> {
    if let Some(found) = find(names, sides, line) {
        return Ok(vec![found]);
    }
    let read = |part: &str, is_joined: bool| {
        Vec::from_iter(find(names, sides, part).filter(|found| found.is_exact() || !is_joined))
    };
    if let Some(found) = splitting::items(line, |separator| most_of(separator, names), read)? {
        return Ok(found);
    }
    // A recommendation without a pairing is printed as `outputs: y1; y2`.
    let labelled =
        |&side: &Side| Some((side, line.strip_prefix(side.noun())?.strip_prefix("s: ")?));
    if let Some((side, list)) = sides.iter().find_map(labelled) {
        return find_in_line(names, &[side], list);
    }
    let mut parts = line
        .split(if line.contains(';') { ';' } else { ',' })
        .map(str::trim);
    let stranger = parts.find(|part| !part.is_empty() && find(names, sides, part).is_none());
    Err(unknown(names, sides, stranger.unwrap_or(line)))
}

pub(super) fn union(found: &[Found]) -> Structure {
    Sides::from_fn(|side| {
        let mut variables: Vec<usize> = found
            .iter()
            .flat_map(|found| found.variables[side].iter().copied())
            .collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    })
}
