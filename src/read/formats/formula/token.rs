//! The words of a formula.

use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// One of `+ - * / ^`.
    Operator(char),
    /// An opening bracket, known by the bracket that closes it.
    Open(char),
    Close(char),
}

/// The tokens, each with the byte at which it starts.
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token<'_>)>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = text.len() - rest.len();
        let mut length = first.len_utf8();
        let token =
            match first {
                '0'..='9' | '.' => {
                    length = number_length(rest);
                    let number = rest[..length].replace('−', "-").parse();
                    Token::Number(number.map_err(|_| {
                        Error::input(format!("`{}` is not a number", &rest[..length]))
                    })?)
                }
                '*' if rest.starts_with("**") => {
                    length = 2;
                    Token::Operator('^')
                }
                '+' | '-' | '*' | '/' | '^' => Token::Operator(first),
                '−' | '–' => Token::Operator('-'),
                '·' | '×' | '⋅' => Token::Operator('*'),
                '²' | '³' => {
                    tokens.push((start, Token::Operator('^')));
                    Token::Number(if first == '²' { 2.0 } else { 3.0 })
                }
                '(' => Token::Open(')'),
                '[' => Token::Open(']'),
                '{' => Token::Open('}'),
                ')' | ']' | '}' => Token::Close(first),
                ',' => return Err(Error::input("it has a comma; write decimals with a point")),
                _ if first.is_alphabetic() || first == '_' => {
                    length = rest
                        .find(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_'))
                        .unwrap_or(rest.len());
                    Token::Name(&rest[..length])
                }
                _ => {
                    return Err(Error::input(format!(
                        "`{}` has no meaning in a formula",
                        first.escape_debug()
                    )));
                }
            };
        tokens.push((start, token));
        rest = rest[length..].trim_start();
    }
    Ok(tokens)
}

/// An `e` belongs to the number only if digits follow: `2e-3` is one number, `2e^(-s)` is not.
fn number_length(text: &str) -> usize {
    let after_digits = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let exponent = after_digits
        .strip_prefix(['e', 'E'])
        .map(|rest| rest.strip_prefix(['+', '-', '−']).unwrap_or(rest));
    let rest = match exponent {
        Some(digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => {
            digits.trim_start_matches(|c: char| c.is_ascii_digit())
        }
        _ => after_digits,
    };
    text.len() - rest.len()
}
