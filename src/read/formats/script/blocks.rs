//! The statements of a script, nested in their loops, conditions and functions.

use super::token::{Kind, Statements, Token, outermost};
use crate::error::Error;
use crate::read::limits;

const OPENING: [&str; 10] = [
    "function",
    "if",
    "for",
    "parfor",
    "while",
    "switch",
    "try",
    "do",
    "unwind_protect",
    "arguments",
];
const BETWEEN: [&str; 6] = [
    "else",
    "elseif",
    "case",
    "otherwise",
    "catch",
    "unwind_protect_cleanup",
];
const CLOSING: [&str; 10] = [
    "end",
    "endif",
    "endfor",
    "endparfor",
    "endwhile",
    "endswitch",
    "end_try_catch",
    "until",
    "end_unwind_protect",
    "endfunction",
];
/// These are followed by an expression. A statement may follow that, or any other keyword, without a separator.
const WITH_HEAD: [&str; 8] = [
    "if", "elseif", "for", "parfor", "while", "switch", "case", "until",
];

pub(super) enum Node<'t> {
    Statement(Vec<Token<'t>>),
    /// An `if` with its `elseif` and `else`, or a loop alone.
    Block(Vec<Arm<'t>>),
}

pub(super) struct Arm<'t> {
    pub word: &'t str,
    pub line: u32,
    pub head: Vec<Token<'t>>,
    pub body: Vec<Node<'t>>,
}

/// A statement, or a keyword with its head.
type Piece<'t> = (Option<Token<'t>>, Vec<Token<'t>>);

/// The nodes up to the first fault, and that fault.
pub(super) fn parse(text: &str) -> (Vec<Node<'_>>, Option<Error>) {
    let mut source = Statements::new(text);
    let mut pieces = Vec::new();
    let fault = loop {
        match source.next_statement() {
            Ok(Some(tokens)) => split(tokens, &mut pieces),
            other => break other.err(),
        }
    };
    let count = |words: &[&str]| {
        let keywords = pieces.iter().filter_map(|piece| piece.0?.name());
        keywords.filter(|word| words.contains(word)).count()
    };
    // In MATLAB `do` is a name like any other, which a lone word merely shows.
    let has_do = count(&["until"]) > 0;
    let opened = count(&OPENING) - count(&["function"]) - if has_do { 0 } else { count(&["do"]) };
    let functions_are_closed = count(&CLOSING) > opened;

    let mut top = Vec::new();
    let mut open: Vec<Vec<Arm>> = Vec::new();
    for (keyword, head) in pieces {
        let Some((word, line)) = keyword.and_then(|token| Some((token.name()?, token.line))) else {
            body_of(&mut open, &mut top).push(Node::Statement(head));
            continue;
        };
        let arm = Arm {
            word,
            line,
            head,
            body: Vec::new(),
        };
        if CLOSING.contains(&word) {
            close(&mut open, &mut top);
        } else if BETWEEN.contains(&word) {
            open.last_mut()
                .into_iter()
                .zip([arm])
                .for_each(|(arms, arm)| arms.push(arm));
        } else if word != "do" || has_do {
            while word == "function" && !functions_are_closed && close(&mut open, &mut top) {}
            if let Err(error) = limits::check_nesting(open.len() + 1) {
                return (Vec::new(), Some(error.at(format!("line {line}"))));
            }
            open.push(vec![arm]);
        }
    }
    while close(&mut open, &mut top) {}
    (top, fault)
}

fn body_of<'a, 't>(
    open: &'a mut [Vec<Arm<'t>>],
    top: &'a mut Vec<Node<'t>>,
) -> &'a mut Vec<Node<'t>> {
    open.last_mut()
        .and_then(|arms| arms.last_mut())
        .map_or(top, |arm| &mut arm.body)
}

/// Returns whether a block was open.
fn close<'t>(open: &mut Vec<Vec<Arm<'t>>>, top: &mut Vec<Node<'t>>) -> bool {
    open.pop()
        .map(|arms| body_of(open, top).push(Node::Block(arms)))
        .is_some()
}

fn is_keyword(token: &Token) -> bool {
    token.name().is_some_and(|word| {
        OPENING.contains(&word) || BETWEEN.contains(&word) || CLOSING.contains(&word)
    })
}

/// Takes apart what shares a line without a separator, as in `if (x) tweak end`.
fn split<'t>(tokens: Vec<Token<'t>>, pieces: &mut Vec<Piece<'t>>) {
    let mut rest = &tokens[..];
    while let [first, after @ ..] = rest {
        let word = first.name().unwrap_or_default();
        let has_head = WITH_HEAD.contains(&word);
        // MATLAB reserves neither Octave's words nor `arguments`, so each may be a variable.
        let is_variable = (!has_head || word == "until")
            && after.first().is_some_and(|next| {
                matches!(next.kind, Kind::Sign(sign) if sign != "[" && (word != "until" || sign == "="))
            });
        if !is_keyword(first) || is_variable {
            let is_command = after.first().is_some_and(|next| next.name().is_some())
                && rest.len() == tokens.len();
            let end = outermost(rest)
                .skip(1)
                .find(|(k, token)| !is_command && rest[k - 1].ends_value() && is_keyword(token));
            let Some((end, _)) = end else {
                let own = if rest.len() == tokens.len() {
                    tokens
                } else {
                    rest.to_vec()
                };
                return pieces.push((None, own));
            };
            pieces.push((None, rest[..end].to_vec()));
            rest = &rest[end..];
            continue;
        }
        let begins_statement = |(k, token): &(usize, &Token)| {
            *k > 0 && after[k - 1].ends_value() && (token.name().is_some() || token.is("["))
        };
        let length = match word {
            "function" => after.len(),
            "catch" if after.len() == 1 => 1,
            _ if has_head => outermost(after)
                .find(begins_statement)
                .map_or(after.len(), |found| found.0),
            _ => 0,
        };
        pieces.push((Some(*first), after[..length].to_vec()));
        rest = &after[length..];
    }
}

/// Calls `visit` with every statement and every head.
pub(super) fn each_statement<'t>(nodes: &[Node<'t>], visit: &mut impl FnMut(&[Token<'t>])) {
    for node in nodes {
        match node {
            Node::Statement(tokens) => visit(tokens),
            Node::Block(arms) => arms.iter().for_each(|arm| {
                visit(&arm.head);
                each_statement(&arm.body, visit);
            }),
        }
    }
}
