//! The value of an expression, by recursive descent with MATLAB's order of operators.

use std::collections::HashMap;

use super::functions::{call, property_name};
use super::item::{Item, Numbers, Outcome, Work, unfollowed};
use super::token::{Kind, Token};
use crate::read::formats::text::excerpt;

pub(super) struct Expression<'a, 't> {
    pub tokens: &'a [Token<'t>],
    variables: &'a HashMap<&'t str, Item>,
    work: &'a mut Work,
    /// Between square or curly brackets, where a space can end an entry.
    is_in_list: bool,
    /// What `end` stands for, inside a subscript.
    last_index: Option<usize>,
}

/// The places that subscripts pick, counted from 0: along the rows and the columns, or through all entries.
pub(super) type Places = Vec<Vec<usize>>;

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
        let value = self.range()?;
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
            Some(Kind::Number(number)) => format!("polevec does not follow `{number}` there"),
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
            value = self
                .work
                .binary(sign, value.numbers()?, other.numbers()?)?
                .into();
        }
        Ok(value)
    }

    fn product(&mut self) -> Outcome<Item> {
        let mut value = self.signed(Self::power)?;
        while let Some(sign) = self.take(&["*", "/", "\\", ".*", "./", ".\\"]) {
            let other = self.signed(Self::power)?;
            value = self
                .work
                .binary(sign, value.numbers()?, other.numbers()?)?
                .into();
        }
        Ok(value)
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Outcome<Item>) -> Outcome<Item> {
        let mut is_negative = false;
        while let Some(sign) = self.take(&["+", "-"]) {
            is_negative ^= sign == "-";
        }
        let value = operand(self)?;
        if is_negative {
            self.work
                .each(value.numbers()?, |entry| -entry)
                .map(Item::from)
        } else {
            Ok(value)
        }
    }

    fn power(&mut self) -> Outcome<Item> {
        let mut value = self.primary()?;
        while let Some(sign) = self.take(&["'", ".'", "^", ".^"]) {
            value = match (sign, &value) {
                ("'" | ".'", Item::Names(_)) => value,
                ("'" | ".'", _) => self.work.transposed(value.numbers()?)?.into(),
                _ => {
                    let exponent = self.signed(Self::primary)?;
                    self.work
                        .binary(sign, value.numbers()?, exponent.numbers()?)?
                        .into()
                }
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
            Kind::Text(quoted) => {
                let quote = &quoted[..1];
                Ok(Item::Names(
                    [quoted[1..quoted.len() - 1].replace(&quote.repeat(2), quote)].into(),
                ))
            }
            Kind::Name(name) => self.named(name),
            Kind::Sign("(") => {
                let value = self.within(false, Self::range)?;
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
                    let entry = self.range()?;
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
        let names = |item: &Item| {
            if let Item::Names(names) = item {
                Some(names.to_vec())
            } else {
                None
            }
        };
        let texts: Option<Vec<Vec<String>>> = rows
            .iter()
            .map(|row| Some(row.iter().map(names).collect::<Option<Vec<_>>>()?.concat()))
            .collect();
        match texts.filter(|texts| closing == "}" || texts.iter().any(|row| !row.is_empty())) {
            Some(mut texts) => {
                texts.retain(|row| !row.is_empty());
                self.work.claim(
                    texts
                        .iter()
                        .flatten()
                        .map(|text| text.len() + size_of::<String>())
                        .sum(),
                    1,
                )?;
                // Between square brackets, the texts in single quotes of one row are one text.
                let is_joined = closing == "]" && has_single_quotes;
                Ok(Item::Names(if is_joined {
                    texts.iter().map(|row| row.concat()).collect()
                } else {
                    texts.concat().into()
                }))
            }
            None if closing == "}" => {
                unfollowed("it makes a cell array of something other than names")
            }
            None => self.work.joined(&rows).map(Item::from),
        }
    }

    fn opens_subscripts(&mut self) -> bool {
        !self.is_apart() && self.take(&["("]).is_some()
    }

    fn named(&mut self, name: &str) -> Outcome<Item> {
        if let ("end", Some(last)) = (name, self.last_index) {
            return Ok((last as f64).into());
        }
        let Some(mut value) = self.variables.get(name) else {
            let mut arguments = Vec::new();
            let mut is_open = self.opens_subscripts() && self.take(&[")"]).is_none();
            while is_open {
                arguments.push(self.within(false, Self::range)?);
                is_open = self.take(&[","]).is_some() || self.expect(")").map(|()| false)?;
            }
            return call(name, &arguments, self.work);
        };
        while let (
            Item::Fields { is_model, fields },
            [
                dot,
                Token {
                    kind: Kind::Name(field),
                    ..
                },
                rest @ ..,
            ],
        ) = (value, self.tokens)
            && dot.is(".")
        {
            let field = property_name(field).filter(|_| *is_model).unwrap_or(field);
            let Some((_, inner)) = fields.iter().find(|(own, _)| own == field) else {
                return self.surprise();
            };
            (value, self.tokens) = (inner, rest);
        }
        let value = value.known()?;
        if !self.opens_subscripts() {
            return Ok(value.clone());
        }
        let matrix = value.numbers()?;
        let places = self.subscripts(matrix)?;
        let is_inside = |places: &[usize], size: usize| places.iter().all(|&place| place < size);
        let picked = match &places[..] {
            [rows, columns]
                if is_inside(rows, matrix.nrows()) && is_inside(columns, matrix.ncols()) =>
            {
                self.work.matrix(rows.len(), columns.len(), |i, j| {
                    matrix[(rows[i], columns[j])]
                })
            }
            // Only for one entry, or for a part of a vector, does the shape of the subscript not matter.
            [entries]
                if is_inside(entries, matrix.len())
                    && (entries.len() == 1 || entries.len() < matrix.len()) =>
            {
                match matrix.shape() {
                    (_, 1) => self
                        .work
                        .matrix(entries.len(), 1, |k, _| matrix[entries[k]]),
                    (rows, _) if rows == 1 || entries.len() == 1 => {
                        self.work
                            .matrix(1, entries.len(), |_, k| matrix[entries[k]])
                    }
                    _ => unfollowed("it picks several entries of a matrix with one subscript"),
                }
            }
            _ => unfollowed(format!(
                "a subscript of `{name}` is past its size, or reshapes it"
            )),
        };
        picked.map(Item::from)
    }

    /// What follows the opening bracket, up to the closing one.
    pub fn subscripts(&mut self, matrix: &Numbers) -> Outcome<Places> {
        let mut depth = 0;
        let mut inside = self.tokens.iter().map_while(|token| {
            depth += i32::from(token.is("(") || token.is("["))
                - i32::from(token.is(")") || token.is("]"));
            (depth >= 0).then_some(depth == 0 && token.is(","))
        });
        let sizes = if inside.any(|is_comma| is_comma) {
            vec![matrix.nrows(), matrix.ncols()]
        } else {
            vec![matrix.len()]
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
                if numbers
                    .iter()
                    .any(|place| *place < 1.0 || place.fract() != 0.0)
                    || numbers.nrows().min(numbers.ncols()) > 1
                {
                    return unfollowed("a subscript is not a list of whole numbers from 1");
                }
                self.work.claim(numbers.len(), 1)?;
                places.push(numbers.iter().map(|&place| place as usize - 1).collect());
            }
            self.expect(if k + 1 < sizes.len() { "," } else { ")" })?;
        }
        Ok(places)
    }
}
