//! A script as statements of tokens, without its comments and continuations.

use crate::error::{Error, Result};
use crate::read::limits;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind<'a> {
    Number(f64),
    /// As in `2i`.
    Imaginary(f64),
    Name(&'a str),
    /// With its quotes.
    Text(&'a str),
    /// An operator, a bracket or a separator. Between square or curly brackets, a line break is a `;`.
    Sign(&'a str),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: u32,
    /// Between square brackets, this tells `[1 -2]` from `[1 - 2]`.
    pub follows_space: bool,
}

impl<'a> Token<'a> {
    pub fn name(&self) -> Option<&'a str> {
        if let Kind::Name(name) = self.kind {
            Some(name)
        } else {
            None
        }
    }

    pub fn ends_value(&self) -> bool {
        match self.kind {
            Kind::Sign(sign) => [")", "]", "}", "'", ".'"].contains(&sign),
            _ => true,
        }
    }

    pub fn is(&self, sign: &str) -> bool {
        matches!(self.kind, Kind::Sign(own) if own == sign)
    }
}

/// The tokens, with their places, that are in no bracket opened among them. The brackets themselves count,
/// though of those that close only the ones that were opened before.
pub(super) fn outermost<'a, 't>(
    tokens: &'a [Token<'t>],
) -> impl Iterator<Item = (usize, &'a Token<'t>)> {
    let mut depth = 0_usize;
    tokens.iter().enumerate().filter(move |(_, token)| {
        let is_outside = depth == 0;
        match token.kind {
            Kind::Sign("(" | "[" | "{") => depth += 1,
            Kind::Sign(")" | "]" | "}") => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_outside
    })
}

pub(super) fn names_in<'t>(tokens: &[Token<'t>]) -> Vec<&'t str> {
    tokens.iter().filter_map(Token::name).collect()
}

const LONG_SIGNS: [&str; 20] = [
    ".*", "./", ".^", ".\\", ".'", "==", "~=", "!=", "<=", ">=", "+=", "-=", "*=", "/=", "^=",
    "++", "--", "**", "&&", "||",
];

pub(super) struct Statements<'a> {
    rest: &'a str,
    line: u32,
    is_at_line_start: bool,
    tokens_so_far: usize,
}

impl<'a> Statements<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            line: 1,
            is_at_line_start: true,
            tokens_so_far: 0,
        }
    }

    /// `None` at the end of the script.
    pub fn next_statement(&mut self) -> Result<Option<Vec<Token<'a>>>> {
        let mut tokens: Vec<Token> = Vec::new();
        // The brackets that are open, with their lines.
        let mut open: Vec<(&str, u32)> = Vec::new();
        loop {
            let follows_space = self.skip_space();
            let line = self.line;
            let is_in_list = open.last().is_some_and(|(bracket, _)| *bracket != "(");
            let follows_value = tokens.last().is_some_and(Token::ends_value);
            // After a lone word and a space, as in `disp 'text'`, a quote begins a text too.
            let may_transpose =
                follows_value && !(follows_space && (is_in_list || tokens.len() == 1));
            let Some(kind) = self.token(may_transpose) else {
                return match open.first() {
                    Some((bracket, line)) => Err(Error::input(format!(
                        "line {line}: this `{bracket}` is never closed; close it"
                    ))),
                    None => Ok(Some(tokens).filter(|tokens| !tokens.is_empty())),
                };
            };
            let kind = match kind {
                Kind::Sign("\n" | ";" | ",") if open.is_empty() && tokens.is_empty() => continue,
                Kind::Sign("\n" | ";" | ",") if open.is_empty() => return Ok(Some(tokens)),
                Kind::Sign("\n") if is_in_list => Kind::Sign(";"),
                Kind::Sign("\n") => continue,
                Kind::Sign(bracket @ ("(" | "[" | "{")) => {
                    open.push((bracket, line));
                    limits::check_nesting(open.len())
                        .map_err(|error| error.at(format!("line {line}")))?;
                    kind
                }
                Kind::Sign(closing @ (")" | "]" | "}")) if open.pop().is_none() => {
                    return Err(Error::input(format!(
                        "line {line}: this `{closing}` closes nothing; check the brackets above it"
                    )));
                }
                other => other,
            };
            self.tokens_so_far += 1;
            limits::check(
                self.tokens_so_far,
                limits::SCRIPT_TOKENS,
                "numbers, names and signs",
                limits::RUN_THE_SCRIPT,
            )?;
            tokens.push(Token {
                kind,
                line,
                follows_space,
            });
        }
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }

    fn rest_of_line(&self) -> &'a str {
        &self.rest[..self.rest.find('\n').unwrap_or(self.rest.len())]
    }

    fn skip_line(&mut self) {
        self.advance((self.rest_of_line().len() + 1).min(self.rest.len()));
        self.line += 1;
    }

    /// Skips comments and continuations too, and says whether there was anything to skip.
    fn skip_space(&mut self) -> bool {
        let before = self.rest.len();
        loop {
            self.rest = self.rest.trim_start_matches(|letter: char| {
                letter != '\n' && (letter.is_whitespace() || letter == '\u{feff}')
            });
            let is_comment = self.rest.starts_with(['%', '#']);
            if is_comment && self.is_at_line_start {
                self.skip_comment_lines();
            } else if is_comment {
                self.advance(self.rest_of_line().len());
            } else if self.rest.starts_with("...") {
                self.skip_line();
                self.is_at_line_start = true;
            } else {
                return self.rest.len() < before;
            }
        }
    }

    /// One line, or a block between `%{` and `%}`. Blocks may be nested.
    fn skip_comment_lines(&mut self) {
        let mut depth = 0_usize;
        while !self.rest.is_empty() {
            match self.rest_of_line().trim() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            self.skip_line();
            if depth == 0 {
                break;
            }
        }
    }

    fn token(&mut self, may_transpose: bool) -> Option<Kind<'a>> {
        let first = self.rest.chars().next()?;
        self.is_at_line_start = first == '\n';
        self.line += u32::from(first == '\n');
        if first.is_ascii_digit()
            || first == '.' && self.rest[1..].starts_with(|next: char| next.is_ascii_digit())
        {
            return Some(self.number());
        }
        if first.is_ascii_alphabetic() || first == '_' {
            return Some(Kind::Name(self.advance(word_length(self.rest))));
        }
        if (first == '"' || first == '\'' && !may_transpose)
            && let Some(length) = quoted_length(self.rest, first)
        {
            return Some(Kind::Text(self.advance(length)));
        }
        let long = LONG_SIGNS
            .into_iter()
            .find(|sign| self.rest.starts_with(sign));
        Some(Kind::Sign(
            self.advance(long.map_or(first.len_utf8(), str::len)),
        ))
    }

    /// With letters after it, as in `0x1F`, it is a sign that means nothing here.
    fn number(&mut self) -> Kind<'a> {
        let digits = |from: usize| {
            from + self.rest[from..]
                .bytes()
                .take_while(u8::is_ascii_digit)
                .count()
        };
        let mut end = digits(0);
        let after = &self.rest[end..];
        if after.starts_with('.')
            && !after.starts_with("...")
            && !after[1..].starts_with(['*', '/', '^', '\\', '\''])
        {
            end = digits(end + 1);
        }
        if self.rest[end..].starts_with(['e', 'E', 'd', 'D']) {
            let start = end + 1 + usize::from(self.rest[end + 1..].starts_with(['+', '-']));
            end = if digits(start) > start {
                digits(start)
            } else {
                end
            };
        }
        let text = self.advance(end + word_length(&self.rest[end..]));
        let (digits, kind): (_, fn(f64) -> Kind<'a>) = match text.strip_suffix(['i', 'j']) {
            Some(digits) => (digits, Kind::Imaginary),
            None => (text, Kind::Number),
        };
        digits
            .parse()
            .or_else(|_| digits.replace(['d', 'D'], "e").parse())
            .map_or(Kind::Sign(text), kind)
    }
}

fn word_length(text: &str) -> usize {
    text.bytes()
        .take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
        .count()
}

/// Up to the closing quote, if the line has one. A quote is doubled to stand for itself.
fn quoted_length(text: &str, quote: char) -> Option<usize> {
    let mut length = 0;
    while text[length..].starts_with(quote) {
        length += 1 + text[length + 1..].find([quote, '\n'])?;
        text[length..].starts_with(quote).then_some(())?;
        length += 1;
    }
    Some(length)
}
