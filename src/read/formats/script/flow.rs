//! Follows conditions, loops and functions where the script alone decides what they do.

use std::collections::HashMap;

use super::Realizer;
use super::blocks::{Arm, Node, each_statement};
use super::item::Item;
use super::outcome::{Outcome, Stop, unfollowed};
use super::scope::Scope;
use super::targets::{REACHING_OUT, assigned_names};
use super::token::{Token, names_in, outermost};
use super::work::Work;
use crate::error::Result;
use crate::read::limits;

/// How a run of statements ends.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    Next,
    Continue,
    Break,
    Return,
}

/// What a call of one of the file's own functions can do to the variables.
pub(super) enum Reach<'t> {
    /// None for a local function. A nested one shares those that it sets.
    Variables(Vec<&'t str>),
    Anything,
}

pub(super) struct Script<'t> {
    pub scope: Scope<'t>,
    pub functions: HashMap<&'t str, Reach<'t>>,
    /// If the file is a function: what it returns. Its other variables are its own.
    pub results: Option<Vec<&'t str>>,
    pub notes: Vec<String>,
    /// Older exports of OpenModelica give `ss` the stop time of the simulation as a sample time.
    pub has_stop_time: bool,
    /// The unknown value of what is assigned, in a block that may or may not run.
    under_condition: Option<Item>,
    /// The same after a `break` or a `return` in such a block.
    after_break: Option<Item>,
    after_return: Option<Item>,
    /// That of the statement being followed.
    line: u32,
}

impl<'t> Script<'t> {
    pub fn new(text: &str, realize: Realizer) -> Self {
        let is_stop_time = |line: &str| {
            line.trim_start().starts_with("Ts") && line.trim_end().ends_with("% stop time")
        };
        Self {
            scope: Scope::new(Work::new(realize)),
            functions: HashMap::new(),
            results: None,
            notes: Vec::new(),
            has_stop_time: text.lines().any(is_stop_time),
            under_condition: None,
            after_break: None,
            after_return: None,
            line: 1,
        }
    }

    /// Returns whether it went on to the end of the nodes.
    pub fn follow_file(&mut self, nodes: &[Node<'t>]) -> Result<bool> {
        let main = nodes.first().and_then(function);
        self.declare(
            nodes.get(usize::from(main.is_some())..).unwrap_or_default(),
            false,
        );
        let flow = match main {
            Some(main) => self.follow_function(main),
            None => self.run(nodes),
        };
        match flow {
            Err(Stop::Limit(error)) => Err(error.at(format!("line {}", self.line))),
            flow => Ok(!matches!(flow, Ok(Flow::Return)) && (main.is_none() || nodes.len() == 1)),
        }
    }

    fn follow_function(&mut self, main: &Arm<'t>) -> Outcome<Flow> {
        let (results, name, parameters) = signature(&main.head);
        self.results = Some(results).filter(|results| !results.is_empty());
        self.has_stop_time |= name.is_some_and(|name| name.ends_with("GetLinearModel"));
        self.declare(&main.body, true);
        self.scope.spoil(
            parameters,
            main.line,
            "it depends on the function's arguments",
        )?;
        self.run(&main.body)
    }

    fn declare(&mut self, nodes: &[Node<'t>], are_nested: bool) {
        // One may call another, so each is taken to do what any does.
        let (mut shared, mut reaches_out) = (Vec::new(), false);
        for own in nodes.iter().filter_map(function) {
            let (results, _, parameters) = signature(&own.head);
            each_statement(&own.body, &mut |tokens| {
                let words = names_in(tokens);
                // `eval` and `load` act on the function's own variables, which only a nested one shares.
                reaches_out |= words.iter().any(|word| {
                    ["evalin", "assignin"].contains(word)
                        || are_nested && REACHING_OUT.contains(word)
                });
                let is_shared = |name: &&str| {
                    are_nested && !results.contains(name) && !parameters.contains(name)
                };
                shared.extend(assigned_names(tokens).into_iter().filter(is_shared));
            });
        }
        shared.sort_unstable();
        shared.dedup();
        /// More are not told apart, so that the lists stay small.
        const MOST_SHARED: usize = 1000;
        reaches_out |=
            shared.len() > MOST_SHARED || !shared.is_empty() && nodes.len() > MOST_SHARED;
        for name in nodes
            .iter()
            .filter_map(|node| signature(&function(node)?.head).1)
        {
            let reach = if reaches_out {
                Reach::Anything
            } else {
                Reach::Variables(shared.clone())
            };
            self.functions.insert(name, reach);
        }
    }

    /// The value of an assignment that may not happen.
    pub fn uncertainty(&self) -> Option<Item> {
        let causes = [&self.under_condition, &self.after_break, &self.after_return];
        causes.into_iter().find_map(Clone::clone)
    }

    fn run(&mut self, nodes: &[Node<'t>]) -> Outcome<Flow> {
        for node in nodes {
            let flow = match node {
                Node::Statement(tokens) => {
                    self.line = tokens[0].line;
                    self.scope.work.claim_tokens(tokens.len())?;
                    let flow = self.jump(tokens);
                    if flow.is_none() {
                        self.follow(tokens)?;
                    }
                    flow.unwrap_or(Flow::Next)
                }
                Node::Block(arms) => self.block(arms)?,
            };
            if flow != Flow::Next {
                return Ok(flow);
            }
        }
        Ok(Flow::Next)
    }

    fn jump(&mut self, tokens: &[Token]) -> Option<Flow> {
        let flow = match tokens[0].name()? {
            "return" => Flow::Return,
            "break" if self.scope.work.is_in_loop => Flow::Break,
            "continue" if self.scope.work.is_in_loop => Flow::Continue,
            "break" | "continue" => return Some(Flow::Next),
            _ => return None,
        };
        if self.uncertainty().is_none() {
            return Some(flow);
        }
        let after = if flow == Flow::Return {
            &mut self.after_return
        } else {
            &mut self.after_break
        };
        after.get_or_insert(Item::Unknown(
            self.line,
            "what follows it may never run".into(),
        ));
        Some(Flow::Next)
    }

    fn block(&mut self, arms: &[Arm<'t>]) -> Outcome<Flow> {
        let first = &arms[0];
        self.line = first.line;
        if first.word == "function" {
            return Ok(Flow::Next);
        }
        for arm in arms {
            self.scope.work.claim_tokens(1 + arm.head.len())?;
            self.heed_calls(&arm.head, arm.line)?;
        }
        let followed = match first.word {
            _ if self.uncertainty().is_some() => unfollowed(""),
            "for" | "parfor" if arms.len() == 1 => self.repeat(first),
            "if" | "switch" => match self.chosen(arms) {
                Ok(arm) => return arm.map_or(Ok(Flow::Next), |arm| self.run(&arm.body)),
                Err(stop) => Err(stop),
            },
            word => unfollowed(format!("polevec does not follow `{word}`")),
        };
        match followed {
            Err(Stop::Unfollowed(_, why)) => self.pass_over(arms, &why).map(|()| Flow::Next),
            other => other,
        }
    }

    /// All that the block assigns becomes unknown.
    fn pass_over(&mut self, arms: &[Arm<'t>], why: &str) -> Outcome<()> {
        let why = format!("it begins a loop or a condition, and {why}");
        let outside = self.uncertainty();
        let unknown = outside.unwrap_or(Item::Unknown(arms[0].line, why.into()));
        let (condition, after_break) = (
            self.under_condition.replace(unknown.clone()),
            self.after_break.clone(),
        );
        let passed = arms.iter().try_for_each(|arm| {
            let counter = counter(&arm.head).filter(|_| arm.word.ends_with("for"));
            let caught = arm
                .head
                .first()
                .and_then(Token::name)
                .filter(|_| arm.word == "catch");
            if let Some(name) = counter.map(|found| found.0).or(caught) {
                self.scope.set(name, unknown.clone(), &arm.head, arm.line);
            }
            self.run(&arm.body).map(drop)
        });
        self.under_condition = condition;
        if ["for", "parfor", "while", "do"].contains(&arms[0].word) {
            self.after_break = after_break;
        }
        passed
    }

    fn chosen<'a>(&mut self, arms: &'a [Arm<'t>]) -> Outcome<Option<&'a Arm<'t>>> {
        let mut subject = None;
        for arm in arms {
            if ["else", "otherwise"].contains(&arm.word) {
                return Ok(Some(arm));
            }
            let value = self.scope.value_of(&arm.head, arm.line)?;
            let holds = match (arm.word, &subject) {
                ("switch", _) => {
                    subject = Some(comparable(&value)?.clone());
                    false
                }
                ("case", Some(subject)) => match value.known()? {
                    Item::Cells(cells) => cells
                        .iter()
                        .try_fold(false, |any, cell| Ok(any | (comparable(cell)? == subject)))?,
                    single => comparable(single)? == subject,
                },
                _ => value.is_true()?,
            };
            if holds {
                return Ok(Some(arm));
            }
        }
        Ok(None)
    }

    fn repeat(&mut self, arm: &Arm<'t>) -> Outcome<Flow> {
        let was_in_loop = std::mem::replace(&mut self.scope.work.is_in_loop, true);
        let flow = self.rounds(arm);
        self.scope.work.is_in_loop = was_in_loop;
        match (flow, self.after_break.take()) {
            (Err(Stop::Limit(error)), _) => {
                let message = error.to_string();
                unfollowed(format!(
                    "in loops {}",
                    message.split("; ").next().unwrap_or_default()
                ))
            }
            (_, Some(_)) => unfollowed("it is not known when it ends"),
            (flow, None) => flow,
        }
    }

    fn rounds(&mut self, arm: &Arm<'t>) -> Outcome<Flow> {
        let Some((name, range)) = counter(&arm.head) else {
            return unfollowed("it has no counter");
        };
        let values = self.scope.value_of(range, arm.line)?;
        let values = values.numbers()?;
        if values.ncols() > limits::SCRIPT_ROUNDS {
            return unfollowed(format!("it has over {} rounds", limits::SCRIPT_ROUNDS));
        }
        self.scope.set(name, Item::default(), range, arm.line);
        for round in (0..values.ncols()).filter(|_| !values.is_empty()) {
            self.scope.work.claim_tokens(arm.head.len())?;
            let column = self
                .scope
                .work
                .matrix(values.nrows(), 1, |i, _| values[(i, round)])?;
            self.scope.set(name, column.into(), range, arm.line);
            match self.run(&arm.body)? {
                Flow::Return => return Ok(Flow::Return),
                Flow::Break => break,
                _ if self.after_break.is_some() => break,
                _ => {}
            }
        }
        Ok(Flow::Next)
    }
}

fn function<'a, 't>(node: &'a Node<'t>) -> Option<&'a Arm<'t>> {
    match node {
        Node::Block(arms) if arms[0].word == "function" => Some(&arms[0]),
        _ => None,
    }
}

/// A function's results, name and parameters.
fn signature<'t>(head: &[Token<'t>]) -> (Vec<&'t str>, Option<&'t str>, Vec<&'t str>) {
    let equals = outermost(head).find(|(_, token)| token.is("="));
    let (results, rest) = head.split_at(equals.map_or(0, |found| found.0));
    let mut rest = names_in(rest).into_iter();
    (names_in(results), rest.next(), rest.collect())
}

/// The name and the range in `k = 1:n`, with or without brackets around it.
fn counter<'a, 't>(head: &'a [Token<'t>]) -> Option<(&'t str, &'a [Token<'t>])> {
    match head {
        [name, equals, range @ ..] if equals.is("=") => Some((name.name()?, range)),
        [opening, inside @ .., _] if opening.is("(") => counter(inside),
        _ => None,
    }
}

/// A number or a text, as `switch` compares them.
fn comparable(value: &Item) -> Outcome<&Item> {
    if value.as_text().is_none() {
        value.scalar()?;
    }
    Ok(value)
}
