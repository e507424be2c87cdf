//! The value of an expression, by recursive descent with MATLAB's order of operators.

use std::collections::HashMap;

use super::access::{Part, part_of};
use super::functions::call;
use super::grid::{Places, Shape};
use super::item::{Item, or_unknown};
use super::operators::{binary, cell_array, concatenated, transposed};
use super::outcome::{Outcome, Stop, unfollowed};
use super::token::{Kind, Token, outermost};
use super::work::Work;
use crate::read::formats::text::excerpt;
use crate::read::limits;

/// From loose to tight. Ranges bind tighter than all of these.
const LOGIC: [&[&str]; 5] = [
    &["||"],
    &["&&"],
    &["|"],
    &["&"],
    &["==", "~=", "!=", "<", "<=", ">", ">="],
];

pub(super) struct Expression<'a, 't> {
    tokens: &'a [Token<'t>],
    variables: &'a HashMap<&'t str, Item>,
    work: &'a mut Work,
    /// Between square or curly brackets, where a space can end an entry.
    is_in_list: bool,
    /// What `end` stands for, inside a subscript.
    last_index: Option<usize>,
}

impl<'a, 't> Expression<'a, 't> {
    pub fn new(
        tokens: &'a [Token<'t>],
        variables: &'a HashMap<&'t str, Item>,
        work: &'a mut Work,
    ) -> Self {
        Self {
            tokens,
            variables,
            work,
            is_in_list: false,
            last_index: None,
        }
    }

    /// The value of all the tokens.
    pub fn value(mut self) -> Outcome<Item> {
        let value = self.whole()?;
        if self.tokens.is_empty() {
            Ok(value)
        } else {
            self.surprise()
        }
    }

    fn surprise<T>(&self) -> Outcome<T> {
        unfollowed(match self.tokens.first().map(|token| token.kind) {
            Some(Kind::Name(text) | Kind::Text(text) | Kind::Sign(text)) => {
                format!("polevec does not follow `{}` there", excerpt(text))
            }
            Some(Kind::Number(number) | Kind::Imaginary(number)) => {
                format!("polevec does not follow `{number}` there")
            }
            None => "it ends too early".to_owned(),
        })
    }

    /// Takes the next token if it is one of these signs.
    fn take(&mut self, signs: &[&str]) -> Option<&'t str> {
        let (
            Token {
                kind: Kind::Sign(sign),
                ..
            },
            rest,
        ) = self.tokens.split_first()?
        else {
            return None;
        };
        self.tokens = signs.contains(sign).then_some(rest)?;
        Some(sign)
    }

    fn expect(&mut self, sign: &str) -> Outcome<()> {
        if self.take(&[sign]).is_some() {
            Ok(())
        } else {
            self.surprise()
        }
    }

    /// Whether the next token begins another entry of a list, if it can begin one at all.
    fn is_apart(&self) -> bool {
        self.is_in_list && self.tokens.first().is_some_and(|token| token.follows_space)
    }

    fn whole(&mut self) -> Outcome<Item> {
        self.logic(0)
    }

    /// Operators of [`LOGIC`] from that level on.
    fn logic(&mut self, loosest: usize) -> Outcome<Item> {
        let mut value = self.range()?;
        while let Some((level, sign)) =
            (loosest..LOGIC.len()).find_map(|level| Some((level, self.take(LOGIC[level])?)))
        {
            let other = self.logic(level + 1)?;
            value = binary(sign, &value, &other, self.work)?;
        }
        Ok(value)
    }

    fn range(&mut self) -> Outcome<Item> {
        let first = self.sum()?;
        if self.take(&[":"]).is_none() {
            return Ok(first);
        }
        let second = self.sum()?.scalar()?;
        let (step, last) = if self.take(&[":"]).is_some() {
            (second, self.sum()?.scalar()?)
        } else {
            (1.0, second)
        };
        self.work.range(first.scalar()?, step, last).map(Item::from)
    }

    fn sum(&mut self) -> Outcome<Item> {
        let mut value = self.product()?;
        // In a list, `a -b` is two entries, and `a - b` is one.
        while !(self.is_apart() && self.tokens.get(1).is_some_and(|next| !next.follows_space))
            && let Some(sign) = self.take(&["+", "-"])
        {
            let other = self.product()?;
            value = binary(sign, &value, &other, self.work)?;
        }
        Ok(value)
    }

    fn product(&mut self) -> Outcome<Item> {
        let mut value = self.signed(Self::power)?;
        while let Some(sign) = self.take(&["*", "/", "\\", ".*", "./", ".\\"]) {
            let other = self.signed(Self::power)?;
            value = binary(sign, &value, &other, self.work)?;
        }
        Ok(value)
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Outcome<Item>) -> Outcome<Item> {
        let mut is_negative = false;
        while let Some(sign) = self.take(&["+", "-"]) {
            is_negative ^= sign == "-";
        }
        let is_denied = self.take(&["~", "!"]).is_some();
        let mut value = operand(self)?;
        if is_denied {
            value = binary("==", &value, &0.0.into(), self.work)?;
        }
        if is_negative {
            value = binary("*", &(-1.0).into(), &value, self.work)?;
        }
        Ok(value)
    }

    fn power(&mut self) -> Outcome<Item> {
        let mut value = self.primary()?;
        while let Some(sign) = self.take(&["'", ".'", "^", ".^"]) {
            value = if sign.ends_with('^') {
                let exponent = self.signed(Self::primary)?;
                binary(sign, &value, &exponent, self.work)?
            } else {
                transposed(sign, &value, self.work)?
            };
        }
        Ok(value)
    }

    fn primary(&mut self) -> Outcome<Item> {
        let Some((token, rest)) = self.tokens.split_first() else {
            return self.surprise();
        };
        if matches!(token.kind, Kind::Sign(sign) if !["(", "[", "{"].contains(&sign)) {
            return self.surprise();
        }
        self.tokens = rest;
        match token.kind {
            Kind::Number(number) => Ok(number.into()),
            Kind::Imaginary(part) => Ok(Item::imaginary(part)),
            Kind::Text(quoted) => {
                self.work.claim(quoted.len(), 1)?;
                let quote = &quoted[..1];
                Ok(Item::text(
                    quoted[1..quoted.len() - 1].replace(&quote.repeat(2), quote),
                ))
            }
            Kind::Name(name) => self.named(name),
            Kind::Sign("(") => {
                let value = self.within(false, Self::whole)?;
                self.expect(")").map(|()| value)
            }
            Kind::Sign(bracket) => {
                self.within(true, |own| own.list(if bracket == "[" { "]" } else { "}" }))
            }
        }
    }

    fn within<T>(
        &mut self,
        is_in_list: bool,
        read: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let outside = std::mem::replace(&mut self.is_in_list, is_in_list);
        let value = read(self);
        self.is_in_list = outside;
        value
    }

    fn list(&mut self, closing: &str) -> Outcome<Item> {
        let mut rows: Vec<Vec<Item>> = vec![Vec::new()];
        let mut has_single_quotes = false;
        loop {
            match self.take(&[closing, ";", ","]) {
                Some(";") => rows.push(Vec::new()),
                Some(",") => {}
                Some(_) => break,
                None => {
                    has_single_quotes |= matches!(self.tokens.first(), Some(Token { kind: Kind::Text(text), .. }) if text.starts_with('\''));
                    let entry = self.whole()?;
                    // Without this, `1.2.3` would be two entries.
                    if !self.is_apart()
                        && !self.tokens.first().is_some_and(|next| {
                            [closing, ";", ","].iter().any(|sign| next.is(sign))
                        })
                    {
                        return self.surprise();
                    }
                    rows.last_mut()
                        .into_iter()
                        .for_each(|row| row.push(entry.clone()));
                }
            }
        }
        if closing == "}" {
            cell_array(&rows, self.work)
        } else {
            concatenated(&rows, has_single_quotes, self.work)
        }
    }

    fn opens(&mut self, bracket: &str) -> bool {
        !self.is_apart() && self.take(&[bracket]).is_some()
    }

    fn named(&mut self, name: &str) -> Outcome<Item> {
        if let ("end", Some(last)) = (name, self.last_index) {
            return Ok((last as f64).into());
        }
        let Some(mut value) = self.variables.get(name).cloned() else {
            let arguments = if self.opens("(") {
                self.arguments()?
            } else {
                Vec::new()
            };
            return call(name, &arguments, self.work);
        };
        while let Some(part) = self.part(value.known()?)? {
            value = part_of(&value, &part, self.work)?;
        }
        Ok(value)
    }

    /// Up to the closing bracket. `Name=value` is two of them. Some may be unknown, since a model needs no state names.
    fn arguments(&mut self) -> Outcome<Vec<Item>> {
        let mut arguments = Vec::new();
        while self.take(&[")"]).is_none() {
            let end = outermost(self.tokens).find(|(_, token)| token.is(",") || token.is(")"));
            let Some((end @ 1.., _)) = end else {
                return self.surprise();
            };
            let (mut own, rest) = self.tokens.split_at(end);
            if let [first, sign, value @ ..] = own
                && let Some(name) = first.name().filter(|_| sign.is("="))
            {
                arguments.push(Item::text(name));
                own = value;
            }
            let argument = Expression {
                last_index: self.last_index,
                ..Expression::new(own, self.variables, self.work)
            };
            arguments.push(or_unknown(argument.value(), self.tokens[0].line)?);
            self.tokens = rest;
            self.take(&[","]);
        }
        Ok(arguments)
    }

    /// The parts that the tokens name, one inside the other, to the left of an `=`.
    pub fn path(mut self, mut whole: Item) -> Outcome<Vec<Part<'t>>> {
        let mut path = Vec::new();
        while let Some(part) = self.part(&whole)? {
            if !self.tokens.is_empty() {
                whole = match part_of(&whole, &part, self.work) {
                    Err(Stop::Unfollowed(..)) => Item::default(),
                    inner => inner?,
                };
            }
            path.push(part);
            if path.len() > limits::NESTING {
                break;
            }
        }
        if self.tokens.is_empty() {
            Ok(path)
        } else {
            self.surprise()
        }
    }

    fn part(&mut self, whole: &Item) -> Outcome<Option<Part<'t>>> {
        if let [dot, field, rest @ ..] = self.tokens
            && let Some(name) = field.name().filter(|_| dot.is("."))
        {
            self.tokens = rest;
            Ok(Some(Part::Field(name)))
        } else if self.opens("(") {
            Ok(Some(Part::Entries(self.subscripts(whole.shape()?, ")")?)))
        } else if self.opens("{") {
            Ok(Some(Part::Cell(self.subscripts(whole.shape()?, "}")?)))
        } else {
            Ok(None)
        }
    }

    /// What follows the opening bracket, up to the closing one.
    fn subscripts(&mut self, (rows, columns): Shape, closing: &str) -> Outcome<Places> {
        let end = outermost(self.tokens).find(|(_, token)| token.is(",") || token.is(closing));
        let sizes = if end.is_some_and(|(_, token)| token.is(",")) {
            vec![rows, columns]
        } else {
            vec![rows * columns]
        };
        let mut places = Vec::new();
        for (k, &size) in sizes.iter().enumerate() {
            if self.take(&[":"]).is_some() {
                self.work.claim(size, 1)?;
                places.push((0..size).collect());
            } else {
                let outside = self.last_index.replace(size);
                let value = self.within(false, Self::range);
                self.last_index = outside;
                let value = value?;
                let numbers = value.numbers()?;
                // Ones alone may be a mask that a comparison made, which picks other entries than they would.
                let may_be_mask = numbers.len() > 1 && numbers.iter().all(|&place| place == 1.0);
                if numbers
                    .iter()
                    .any(|place| *place < 1.0 || place.fract() != 0.0)
                    || numbers.nrows().min(numbers.ncols()) > 1
                    || may_be_mask
                {
                    return unfollowed("a subscript is not a list of whole numbers from 1");
                }
                self.work.claim(numbers.len(), 1)?;
                places.push(numbers.iter().map(|&place| place as usize - 1).collect());
            }
            self.expect(if k + 1 < sizes.len() { "," } else { closing })?;
        }
        Ok(places)
    }
}
