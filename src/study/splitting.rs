//! Cutting a list into its items, where an item may itself hold the separator.

use crate::error::{Error, Result};

/// In the order that they are tried. A line break always separates.
const SEPARATORS: [char; 2] = [';', ','];

/// An item, unless its part is blank, and the place of the piece after it.
type Step<T> = (Option<T>, usize);

/// The lines that hold something.
pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty())
}

/// The items of one line, or `None` if no way to cut it has only parts that can be read.
///
/// `read` gives each meaning of a part, and is told whether that spans a separator. An item holds at most `most` of them.
pub(super) fn items<T: Clone>(
    line: &str,
    most: impl Fn(char) -> usize,
    read: impl Fn(&str, bool) -> Vec<T>,
) -> Result<Option<Vec<T>>> {
    for separator in SEPARATORS {
        let (pieces, most) = (Vec::from_iter(line.split(separator)), most(separator));
        // For the pieces from each one on: the first step, and how many readings there are.
        let mut firsts: Vec<(Option<Step<T>>, usize)> = vec![(None, 0); pieces.len() + 1];
        firsts[pieces.len()].1 = 1;
        for start in (0..pieces.len()).rev() {
            for end in (start + 1..=pieces.len()).take(most + 1) {
                let (part, rest) = (
                    pieces[start..end].join(&separator.to_string()),
                    firsts[end].1,
                );
                let meanings = match part.trim() {
                    _ if rest == 0 => continue,
                    "" if end == start + 1 => vec![None],
                    part => read(part, end > start + 1).into_iter().map(Some).collect(),
                };
                for meaning in meanings {
                    firsts[start] = (Some((meaning, end)), firsts[start].1.saturating_add(rest));
                }
            }
        }
        if firsts[0].1 > 1 {
            return Err(Error::input(format!(
                "`{line}` can be read in several ways, since some names hold a separator; put each item on a line of its own, or rename those"
            )));
        }
        let steps =
            std::iter::successors(firsts[0].0.as_ref(), |(_, next)| firsts[*next].0.as_ref());
        let found = Vec::from_iter(steps.filter_map(|(item, _)| item.clone()));
        if !found.is_empty() {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
