//! The variables that a statement can change.

use super::token::{Token, outermost};

/// These can set any variable. The first four can do so from inside an expression too.
pub(super) const REACHING_OUT: [&str; 10] = [
    "eval", "evalc", "evalin", "assignin", "load", "run", "source", "uiopen", "keyboard", "global",
];

/// The place of the sign of an assignment.
pub(super) fn assigning(tokens: &[Token]) -> Option<usize> {
    const SIGNS: [&str; 8] = ["=", "+=", "-=", "*=", "/=", "^=", "++", "--"];
    let is_sign = |(_, token): &(usize, &Token)| SIGNS.iter().any(|sign| token.is(sign));
    outermost(tokens).find(is_sign).map(|found| found.0)
}

/// The variables that a statement plainly changes.
pub(super) fn assigned_names<'t>(tokens: &[Token<'t>]) -> Vec<&'t str> {
    match (assigning(tokens), tokens) {
        (Some(sign), [first, rest @ ..]) if first.name().is_none() => {
            let inside = if sign == 0 { rest } else { &tokens[1..sign] };
            let is_variable = |(k, _): &(usize, &Token)| *k == 0 || !inside[k - 1].is(".");
            outermost(inside)
                .filter(is_variable)
                .filter_map(|found| found.1.name())
                .collect()
        }
        (Some(_), [first, ..]) => Vec::from_iter(first.name()),
        (None, [word, _, first, ..]) if word.name() == Some("set") => Vec::from_iter(first.name()),
        _ => Vec::new(),
    }
}
