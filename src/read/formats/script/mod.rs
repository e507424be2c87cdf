//! MATLAB and Octave scripts that define matrices. Nothing is run: the assignments are followed as far as they can be.
//!
//! Whatever a statement that cannot be followed might change becomes unknown, and so does all that is computed from it.
//! That is an error only if the model needs it.

mod assignment;
mod expression;
mod functions;
mod item;
mod token;

use std::collections::HashMap;

use super::array::Array;
use super::packed::Packed;
use super::value::{Record, Value, field};
use crate::error::Result;
use crate::read::limits;
use crate::read::limits::Budget;
use assignment::{assigned, or_unknown};
use expression::Expression;
use item::{Item, Outcome, Stop, Work};
use token::{Kind, Statements, Token};

const OPENING: [&str; 9] = [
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
const BETWEEN: [&str; 6] = [
    "else",
    "elseif",
    "case",
    "otherwise",
    "catch",
    "unwind_protect_cleanup",
];

/// These can set any variable.
const LOADING: [&str; 11] = [
    "load",
    "run",
    "source",
    "eval",
    "evalc",
    "evalin",
    "assignin",
    "uiopen",
    "keyboard",
    "clearvars",
    "global",
];

/// A lone word may be another script, unless it is one of these.
const HARMLESS: [&str; 24] = [
    "clc", "clf", "cla", "close", "figure", "grid", "hold", "format", "pause", "tic", "toc",
    "drawnow", "legend", "shg", "who", "whos", "echo", "more", "home", "warning", "beep", "break",
    "continue", "ans",
];

/// A file with the extension needs only an assignment. Any other must plainly begin a matrix or a function.
pub(crate) fn recognizes(text: &str, has_extension: bool) -> bool {
    let is_statement = |line: &str| {
        let Some((target, value)) = line
            .split(['%', '#'])
            .next()
            .and_then(|code| code.split_once('='))
        else {
            return false;
        };
        let is_name = !target.trim().is_empty()
            && target
                .trim()
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
        let entries = value.trim().strip_prefix('[').map(str::trim_start);
        let begins_matrix = entries.is_some_and(|entries| {
            entries
                .chars()
                .next()
                .is_none_or(|c| c.is_ascii_digit() || "+-.".contains(c))
        });
        has_extension || is_name && begins_matrix || target.starts_with("function [")
    };
    text.split(['\n', '\r'])
        .take(if has_extension { usize::MAX } else { 400 })
        .any(is_statement)
}

pub(crate) fn parse(text: &str) -> Result<Record> {
    let text = if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    };
    let mut statements = Statements::new(&text);
    let mut script = Script::default();
    let mut budget = Budget::default();
    while let Some(tokens) = statements.next_statement()? {
        let before = script.order.len();
        match script.follow(&tokens) {
            Ok(true) => budget.claim_items(script.order.len().saturating_sub(before))?,
            Err(Stop::Limit(error)) => return Err(error.at(format!("line {}", tokens[0].line))),
            _ => break,
        }
    }
    script.into_record(&mut budget)
}

#[derive(Default)]
struct Script<'t> {
    variables: HashMap<&'t str, Item>,
    /// Their names as they first appeared. One that was cleared may be listed again.
    order: Vec<&'t str>,
    work: Work,
    has_begun: bool,
    /// If the file is a function: what it returns. Its other variables are its own.
    results: Option<Vec<&'t str>>,
    /// How many loops and conditions are open.
    depth: usize,
    /// The line of a `return` under a condition, after which nothing is certain to happen.
    possible_end: Option<u32>,
    /// The line of a statement that may have set variables of which the script says nothing else.
    loading: Option<u32>,
}

fn names_in<'t>(tokens: &[Token<'t>]) -> Vec<&'t str> {
    tokens
        .iter()
        .filter_map(|token| {
            if let Kind::Name(name) = token.kind {
                Some(name)
            } else {
                None
            }
        })
        .collect()
}

impl<'t> Script<'t> {
    fn set(&mut self, name: &'t str, value: Item) {
        if self.variables.insert(name, value).is_none() && self.order.last() != Some(&name) {
            self.order.push(name);
        }
    }

    fn spoil(&mut self, names: impl IntoIterator<Item = &'t str>, line: u32, why: &str) {
        let unknown = Item::Unknown(line, why.into());
        names
            .into_iter()
            .for_each(|name| self.set(name, unknown.clone()));
    }

    fn spoil_all(&mut self, line: u32, why: &str) -> Outcome<()> {
        self.work.claim(self.variables.len(), size_of::<Item>())?;
        self.spoil(Vec::from_iter(self.variables.keys().copied()), line, why);
        Ok(())
    }

    /// Returns whether the script goes on.
    fn follow(&mut self, mut tokens: &[Token<'t>]) -> Outcome<bool> {
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        let line = tokens[0].line;
        // A statement may follow these without a separator.
        while let [
            Token {
                kind: Kind::Name(word @ ("else" | "otherwise" | "try" | "do")),
                ..
            },
            rest @ ..,
        ] = tokens
        {
            self.depth += usize::from(OPENING.contains(word));
            tokens = rest;
        }
        let mut depth = 0;
        let equals = tokens.iter().position(|token| {
            let Kind::Sign(sign) = token.kind else {
                return false;
            };
            depth += i32::from(["(", "[", "{"].contains(&sign))
                - i32::from([")", "]", "}"].contains(&sign));
            depth == 0 && ["=", "+=", "-=", "*=", "/=", "^=", "++", "--"].contains(&sign)
        });
        let (target, value) = tokens.split_at(equals.unwrap_or(tokens.len()));
        match (tokens.first().map(|token| token.kind), value) {
            (Some(Kind::Name("function")), _) if is_first => {
                self.results = Some(names_in(&target[1..])).filter(|_| equals.is_some());
                let parameters = tokens
                    .iter()
                    .position(|token| token.is("("))
                    .map_or(&[][..], |at| &tokens[at..]);
                self.spoil(
                    names_in(parameters),
                    line,
                    "it depends on the function's arguments",
                );
            }
            // Octave lets a script go on after a function, whose variables must not be taken for the script's.
            (Some(Kind::Name("function")), _) if self.results.is_none() => {
                self.possible_end = self.possible_end.or(Some(line))
            }
            (Some(Kind::Name("function")), _) => return Ok(false),
            (Some(Kind::Name("return")), _) if self.depth == 0 && self.possible_end.is_none() => {
                return Ok(false);
            }
            (Some(Kind::Name("return")), _) => self.possible_end = self.possible_end.or(Some(line)),
            (Some(Kind::Name(word)), _) if CLOSING.contains(&word) => {
                self.depth = self.depth.saturating_sub(1)
            }
            (Some(Kind::Name(word)), _) if OPENING.contains(&word) || BETWEEN.contains(&word) => {
                self.depth += usize::from(OPENING.contains(&word));
                // The counter of a loop, or a statement that follows a condition without a separator.
                if let Some(last) = tokens.iter().rposition(|token| token.is("=")) {
                    self.spoil(names_in(&tokens[1..last]), line, UNDER_CONDITION);
                }
                if tokens.last().is_some_and(
                    |last| matches!(last.kind, Kind::Name(word) if CLOSING.contains(&word)),
                ) {
                    self.depth = self.depth.saturating_sub(1);
                }
            }
            (Some(Kind::Name(name)), [sign, value @ ..]) => {
                self.assign(name, &target[1..], sign, value)?
            }
            (Some(Kind::Name(name)), []) => self.command(name, tokens)?,
            (_, [_, value @ ..]) => self.assign_several(target, value, line)?,
            (_, []) => {}
        }
        if let Some(word) = names_in(tokens)
            .into_iter()
            .find(|word| ["eval", "evalc", "evalin", "assignin"].contains(word))
        {
            self.loading = Some(line);
            self.spoil_all(line, &format!("`{word}` could change any variable"))?;
        }
        Ok(true)
    }

    fn uncertainty(&self, line: u32) -> Option<Item> {
        let after_return = self
            .possible_end
            .map(|line| Item::Unknown(line, "what follows it may never run".into()));
        (self.depth > 0)
            .then(|| Item::Unknown(line, UNDER_CONDITION.into()))
            .or(after_return)
    }

    fn assign(
        &mut self,
        name: &'t str,
        target: &[Token<'t>],
        sign: &Token,
        value: &[Token<'t>],
    ) -> Outcome<()> {
        let line = sign.line;
        if !sign.is("=") {
            self.spoil(
                [name],
                line,
                "it changes a variable with another operator than `=`",
            );
            return Ok(());
        }
        if value.iter().any(|token| token.is("=")) {
            let last = value.iter().rposition(|token| token.is("=")).unwrap_or(0);
            self.spoil(names_in(&value[..last]), line, "it has more than one `=`");
        }
        let value = match self.uncertainty(line) {
            Some(unknown) => unknown,
            None => or_unknown(
                Expression::new(value, &self.variables, &mut self.work).value(),
                line,
            )?,
        };
        let is_new = !self.variables.contains_key(name);
        let value = match self.loading {
            Some(line) if is_new && !target.is_empty() => {
                Item::Unknown(line, "it may have set the rest of this variable".into())
            }
            _ => or_unknown(
                assigned(name, target, value, &mut self.variables, &mut self.work),
                line,
            )?,
        };
        self.variables.insert(name, value);
        self.order.extend(is_new.then_some(name));
        Ok(())
    }

    /// `[n, m] = size(B)` is followed. The results of any other function are unknown.
    fn assign_several(
        &mut self,
        target: &[Token<'t>],
        value: &[Token<'t>],
        line: u32,
    ) -> Outcome<()> {
        let names = names_in(target);
        let is_plain = names.len() == 2
            && !target
                .iter()
                .any(|token| token.is("(") || token.is(".") || token.is("~"));
        let is_size = is_plain
            && matches!(
                value.first(),
                Some(Token {
                    kind: Kind::Name("size"),
                    ..
                })
            )
            && self.uncertainty(line).is_none();
        let sizes = is_size
            .then(|| {
                or_unknown(
                    Expression::new(value, &self.variables, &mut self.work).value(),
                    line,
                )
            })
            .transpose()?;
        match sizes
            .as_ref()
            .and_then(|sizes| sizes.numbers().ok())
            .filter(|sizes| sizes.len() == 2)
        {
            Some(sizes) => names
                .into_iter()
                .zip(sizes.iter())
                .for_each(|(name, &size)| self.set(name, size.into())),
            None => self.spoil(names, line, "it takes the results of a function"),
        }
        Ok(())
    }

    /// A statement without an assignment. A function that is given arguments changes no variable, apart from a few.
    fn command(&mut self, word: &'t str, tokens: &[Token<'t>]) -> Outcome<()> {
        let line = tokens[0].line;
        if self.variables.contains_key(word) {
            return Ok(());
        }
        if word == "clear" {
            let names = names_in(&tokens[1..]);
            let is_plain = names.len() + 1 == tokens.len() && self.uncertainty(line).is_none();
            match names[..] {
                _ if !is_plain => self.spoil_all(line, "it may clear any variable")?,
                [] | ["all" | "variables"] => {
                    (self.variables, self.loading) = (HashMap::new(), None)
                }
                _ => names
                    .into_iter()
                    .for_each(|name| drop(self.variables.remove(name))),
            }
        } else if word == "set" {
            self.spoil(
                names_in(&tokens[1..]).into_iter().take(1),
                line,
                "it changes the model with `set`",
            );
        } else if LOADING.contains(&word) || tokens.len() == 1 && !HARMLESS.contains(&word) {
            self.loading = Some(line).filter(|_| word != "clearvars").or(self.loading);
            self.spoil_all(line, &format!("`{word}` could change any variable"))?;
        }
        Ok(())
    }

    fn into_record(mut self, budget: &mut Budget) -> Result<Record> {
        let mut record = Record::default();
        let loose = ["A", "B", "C"].map(|name| {
            self.variables
                .get(name)
                .or(self.variables.get(&*name.to_lowercase()))
                .cloned()
        });
        let mut made_of_loose = Vec::new();
        for name in self.order {
            let is_result = self
                .results
                .as_ref()
                .is_none_or(|results| results.contains(&name));
            let Some(item) = self.variables.remove(name).filter(|_| is_result) else {
                continue;
            };
            if let Item::Fields {
                is_model: true,
                fields,
            } = &item
            {
                let is_same = |(own, loose): (&str, &Option<Item>)| {
                    let own = fields
                        .iter()
                        .find(|field| field.0 == own)
                        .and_then(|field| field.1.numbers().ok());
                    own.is_some() && own == loose.as_ref().and_then(|loose| loose.numbers().ok())
                };
                made_of_loose.extend(
                    ["A", "B", "C"]
                        .into_iter()
                        .zip(&loose)
                        .all(is_same)
                        .then_some(record.fields.len()),
                );
            }
            // These are OpenModelica's names for its lists of variables.
            let name = match name {
                "inputVars" => "InputName",
                "outputVars" => "OutputName",
                "stateVars" => field::STATE_NAMES,
                other => other,
            };
            record
                .fields
                .push((name.to_owned(), value_of(&item, budget)?));
        }
        if let Some(line) = self.loading {
            let note = format!(
                "line {line} may set further variables, such as D or Ts, which are not seen"
            );
            record
                .fields
                .push((field::NOTES.to_owned(), Value::Text(vec![note])));
        }
        // Such a model stands for the loose matrices, so it gets what belongs with those.
        let belongs = |(name, value): &&(String, Value)| {
            matches!(value, Value::Text(_)) || ["bd", "dd", "ad"].contains(&&*name.to_lowercase())
        };
        let companions: Vec<(String, Value)> =
            record.fields.iter().filter(belongs).cloned().collect();
        for place in made_of_loose {
            budget.claim_items(companions.len())?;
            if let Value::Record(model) = &mut record.fields[place].1 {
                model.fields.extend(
                    companions
                        .iter()
                        .cloned()
                        .chain([(field::OF_LOOSE_MATRICES.to_owned(), Value::empty())]),
                );
            }
        }
        Ok(record)
    }
}

const UNDER_CONDITION: &str = "it is inside a loop or a condition";

fn value_of(item: &Item, budget: &mut Budget) -> Result<Value> {
    Ok(match item {
        Item::Numbers(matrix) => {
            budget.claim_bytes(size_of_val(matrix.as_slice()))?;
            Value::Matrix(Array::dense(
                matrix.nrows(),
                matrix.ncols(),
                Packed::from_doubles(matrix.as_slice()),
                false,
            )?)
        }
        Item::Names(names) => {
            budget.claim_items(names.len())?;
            budget.claim_bytes(names.iter().map(String::len).sum())?;
            Value::Text(names.to_vec())
        }
        Item::Fields { is_model, fields } => {
            budget.claim_items(fields.len())?;
            let fields = fields
                .iter()
                .map(|(name, item)| Ok((name.clone(), value_of(item, budget)?)))
                .collect::<Result<_>>()?;
            Value::Record(Record {
                class: is_model.then(|| "ss".to_owned()),
                fields,
            })
        }
        Item::Unknown(line, why) => Value::unusable(
            format!("unknown since line {line}"),
            format!(
                "line {line} cannot be followed, since {why}; write the numbers out, or {}",
                limits::RUN_THE_SCRIPT
            ),
        ),
    })
}
