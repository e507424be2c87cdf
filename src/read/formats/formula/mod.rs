//! Formulas as a paper prints them: `-k/tau`, `12.8 e^(-s)/(16.7s + 1)`.
//!
//! From loose to tight: sums; products and quotients; signs; powers, which group to the right. So `-2^2` is -4.

mod fraction;
mod text;
mod token;

use std::collections::BTreeMap;

pub(crate) use fraction::Fraction;

use super::text::excerpt;
use crate::error::{Error, Result, suggest};
use crate::read::limits;
use token::Token;

/// What a formula may be a function of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Domain {
    Constant,
    Continuous,
    Sampled,
}

type Function = fn(f64) -> f64;
const FUNCTIONS: [(&str, Function); 8] = [
    ("sqrt", f64::sqrt),
    ("ln", f64::ln),
    ("log", f64::ln),
    ("log10", f64::log10),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("abs", f64::abs),
];

pub(crate) fn parse(
    text: &str,
    domain: Domain,
    parameters: &BTreeMap<String, f64>,
) -> Result<Fraction> {
    let evaluate = || {
        limits::check(
            text.len(),
            limits::FORMULA_LENGTH,
            "characters",
            "give the model as state-space matrices",
        )?;
        let tokens = token::tokens(text)?;
        let mut parser = Parser {
            text,
            tokens: &tokens,
            domain,
            parameters,
            depth: 0,
        };
        let value = parser.sum()?;
        if parser.peek().is_some() {
            Err(parser.expected("an operator"))
        } else {
            Ok(value)
        }
    };
    evaluate().map_err(|error| error.at(format!("`{}`", excerpt(text))))
}

struct Parser<'a> {
    text: &'a str,
    tokens: &'a [(usize, Token<'a>)],
    domain: Domain,
    parameters: &'a BTreeMap<String, f64>,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Option<Token<'a>> {
        self.tokens.first().map(|token| token.1)
    }

    fn accept(&mut self, token: Token) -> bool {
        let found = self.peek() == Some(token);
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn expected(&self, what: &str) -> Error {
        match self.tokens.first() {
            Some(&(start, _)) => Error::input(format!(
                "expected {what} at `{}`",
                excerpt(&self.text[start..])
            )),
            None => Error::input(format!("expected {what} at the end")),
        }
    }

    /// Whether a factor follows with no sign of multiplication, as in `2s` or `(s+1)(s+2)`.
    fn factor_follows(&self) -> bool {
        matches!(self.peek(), Some(Token::Name(_) | Token::Open(_)))
    }

    fn sum(&mut self) -> Result<Fraction> {
        let mut value = self.product()?;
        while matches!(self.peek(), Some(Token::Operator('+' | '-'))) {
            // The sign is read as part of the term.
            value = value.plus(self.product()?)?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Result<Fraction> {
        let mut value = self.signed()?;
        let mut after_divisor = false;
        loop {
            if self.accept(Token::Operator('/')) {
                (value, after_divisor) = (value.over(self.signed()?)?, true);
            } else if self.accept(Token::Operator('*')) {
                (value, after_divisor) = (value.times(self.signed()?)?, false);
            } else if self.factor_follows() {
                // Papers mean `1/s(s+1)` one way and programs the other. Only a delay cannot be meant to go below.
                if after_divisor && !matches!(self.peek(), Some(Token::Name("exp" | "e"))) {
                    return Err(Error::input(
                        "it is unclear how far the denominator reaches; put all of it in brackets, as in 1/(s(s+1)), or write * after it",
                    ));
                }
                value = value.times(self.signed()?)?;
            } else {
                return Ok(value);
            }
        }
    }

    fn signed(&mut self) -> Result<Fraction> {
        limits::check(
            self.depth,
            limits::NESTING,
            "levels of nesting",
            "simplify the formula",
        )?;
        self.depth += 1;
        let mut negative = false;
        while let Some(sign @ Token::Operator('+' | '-')) = self.peek() {
            negative ^= self.accept(sign) && sign == Token::Operator('-');
        }
        let value = self.power()?;
        self.depth -= 1;
        Ok(if negative { value.negated() } else { value })
    }

    fn power(&mut self) -> Result<Fraction> {
        if let [(_, Token::Name("e")), (_, Token::Operator('^')), rest @ ..] = self.tokens
            && !self.parameters.contains_key("e")
        {
            self.tokens = rest;
            let bracketed = matches!(self.peek(), Some(Token::Open(_)));
            let exponent = self.signed()?;
            if !bracketed
                && exponent.as_constant().is_some()
                && (self.factor_follows() || self.peek() == Some(Token::Operator('*')))
            {
                return Err(Error::input(
                    "it is unclear how far the exponent reaches; put it in brackets, as in e^(-2s)",
                ));
            }
            return self.exponential(exponent);
        }
        let base = self.atom()?;
        if self.accept(Token::Operator('^')) {
            base.power(&self.signed()?)
        } else {
            Ok(base)
        }
    }

    fn exponential(&self, exponent: Fraction) -> Result<Fraction> {
        if self.domain == Domain::Sampled && exponent.as_constant().is_none() {
            return Err(Error::input(
                "in a sampled model, write a delay of 3 samples as z^-3",
            ));
        }
        exponent.exp()
    }

    fn atom(&mut self) -> Result<Fraction> {
        match self.peek() {
            Some(token @ Token::Number(value)) if self.accept(token) => {
                Fraction::constant(value).checked()
            }
            Some(token @ Token::Name(name)) if self.accept(token) => self.named(name),
            Some(Token::Open(_)) => self.bracketed(),
            _ => Err(self.expected("a number, a name or a bracket")),
        }
    }

    fn bracketed(&mut self) -> Result<Fraction> {
        let Some(open @ Token::Open(close)) = self.peek() else {
            return Err(self.expected("`(`"));
        };
        self.accept(open);
        let value = self.sum()?;
        if self.accept(Token::Close(close)) {
            Ok(value)
        } else {
            Err(self.expected(&format!("`{close}`")))
        }
    }

    fn named(&mut self, name: &str) -> Result<Fraction> {
        match (name, self.domain, self.parameters.get(name)) {
            ("s", Domain::Continuous, None) | ("z", Domain::Sampled, None) => {
                Ok(Fraction::variable())
            }
            ("s", Domain::Continuous, Some(_)) | ("z", Domain::Sampled, Some(_)) => {
                Err(Error::input(format!(
                    "`{name}` is both the variable and a parameter; rename the parameter"
                )))
            }
            (.., Some(&value)) => Fraction::constant(value).checked(),
            ("pi" | "π", ..) => Ok(Fraction::constant(std::f64::consts::PI)),
            ("exp", ..) => self
                .bracketed()
                .and_then(|exponent| self.exponential(exponent)),
            ("s", Domain::Sampled, _) => Err(Error::input(
                "a model with a sample_time is written in z, not in s",
            )),
            ("z", Domain::Continuous, _) => Err(Error::input(
                "this formula is written in s; a model in z needs model.sample_time",
            )),
            ("s" | "z", ..) => Err(Error::input(
                "a number is needed here; give transfer functions as model.transfer",
            )),
            _ => {
                let Some((_, function)) = FUNCTIONS.iter().find(|function| function.0 == name)
                else {
                    let cure = if self.parameters.is_empty() {
                        "define it under [parameters]".to_owned()
                    } else {
                        suggest(name, self.parameters.keys())
                    };
                    return Err(Error::input(format!(
                        "`{}` is not a parameter; {cure}",
                        excerpt(name)
                    )));
                };
                let argument = self
                    .bracketed()?
                    .as_constant()
                    .ok_or_else(|| Error::input(format!("{name}() takes a number")))?;
                Fraction::constant(function(argument)).checked()
            }
        }
    }
}
