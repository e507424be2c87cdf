//! What each variable was computed from, and whether an unknown one may be a model.

use std::collections::HashMap;

use super::item::Item;
use super::plants::channels_in;
use super::token::{Token, outermost};

/// Their result is a model whenever they are called.
const MAKERS: &str = "ss dss tf zpk filt frd uss genss sparss mechss idss idtf idproc idpoly c2d d2c d2d minreal \
    sminreal balreal balred modred reduce canon ss2ss prescale absorbDelay pade series parallel append stack \
    linearize ssest tfest procest n4sid rss drss pck nd2sys sbs abv daug mmult madd";

/// Their result is a model if an argument is one.
const TRANSPARENT: &str = "inv blkdiag exp horzcat vertcat transpose repmat diag set";

/// What comes of these is a controller, a weight, a closed loop or a plant taken apart, and never the plant itself.
const DESIGNING: &str = "lqr dlqr lqry lqrd lqi lqe dlqe lqg lqgreg kalman place acker care dare icare idare reg \
    estim pid pidstd pidtune feedback lft connect iconnect sysic starp augw augtf hinfsyn h2syn mixsyn musyn dksyn \
    ncfsyn loopsyn hinfstruct systune loopsens makeweight mpc ss2tf ss2zp ssdata dssdata tfdata zpkdata tf2ss";

fn is_among(words: &str, word: &str) -> bool {
    words.split_ascii_whitespace().any(|own| own == word)
}

/// One setting of a variable.
#[derive(Default, Clone)]
pub(super) struct Step<'t> {
    pub name: &'t str,
    pub line: u32,
    /// The first step of this name.
    first: usize,
    /// Earlier steps.
    sources: Vec<usize>,
    /// Whether it is or holds a model, followed or not.
    pub is_model: bool,
    pub is_designed: bool,
    /// The channels of the last plant that was followed under this name.
    pub held: Option<usize>,
    pub loss: Option<Loss>,
}

/// A model that could not be followed.
#[derive(Clone)]
pub(super) struct Loss {
    /// The unknown value.
    pub cause: Item,
    /// Whether it was put together from other models, and so may be larger than any.
    pub is_joined: bool,
    /// Whether it has no more channels than it held.
    pub keeps_size: bool,
}

#[derive(Default)]
pub(super) struct Lineage<'t> {
    pub steps: Vec<Step<'t>>,
    latest: HashMap<&'t str, usize>,
}

impl<'t> Lineage<'t> {
    pub fn latest(&self, name: &str) -> Option<usize> {
        self.latest.get(name).copied()
    }

    pub fn step(&self, name: &str) -> Option<&Step<'t>> {
        Some(&self.steps[self.latest(name)?])
    }

    pub fn first_step(&self, name: &str) -> Option<usize> {
        self.step(name).map(|step| step.first)
    }

    pub fn forget(&mut self, name: &str) {
        self.latest.remove(name);
    }

    fn push(&mut self, mut step: Step<'t>) {
        step.first = self.first_step(step.name).unwrap_or(self.steps.len());
        self.latest.insert(step.name, self.steps.len());
        self.steps.push(step);
    }

    /// `target` is what follows the name, and `tokens` gave `value`, after which the variable is `whole`.
    pub fn note_assignment(
        &mut self,
        name: &'t str,
        target: &[Token<'t>],
        tokens: &[Token<'t>],
        [value, whole]: [&Item; 2],
        line: u32,
    ) {
        let old = self.step(name);
        let kept = old.filter(|_| !target.is_empty());
        let words = || {
            tokens
                .iter()
                .filter_map(Token::name)
                .chain(kept.map(|_| name))
        };
        let mut sources = Vec::from_iter(words().filter_map(|word| self.latest(word)));
        sources.sort_unstable();
        sources.dedup();
        let cause = [whole, value]
            .into_iter()
            .find(|item| item.known().is_err() && !whole.is_system());
        let is_designed = cause.is_some()
            && (self.is_own_design(tokens)
                || words().any(|word| match self.step(word) {
                    Some(source) => source.is_designed,
                    None => is_among(DESIGNING, word),
                }));
        let held = channels_in(value).max(channels_in(whole).filter(|_| whole.is_system()));
        let held = held.or(old
            .and_then(|old| old.held)
            .filter(|_| kept.is_some() || cause.is_some()));
        let was_lost = kept.and_then(|old| old.loss.clone());
        let is_whole_lost = whole.known().is_err() && (held.is_some() || was_lost.is_some());
        let loss = cause
            .filter(|_| is_whole_lost || self.yields_model(tokens))
            .map(|cause| Loss {
                cause: cause.clone(),
                is_joined: was_lost.as_ref().is_some_and(|loss| loss.is_joined)
                    || target.first().is_some_and(|first| first.is("("))
                    || tokens.first().is_some_and(|first| {
                        first.is("[")
                            || first.name().is_some_and(|word| {
                                is_among("append blkdiag horzcat vertcat", word)
                            })
                    }),
                keeps_size: target.first().is_some_and(|first| first.is("."))
                    && is_whole_lost
                    && was_lost.as_ref().is_none_or(|loss| loss.keeps_size),
            });
        let loss = loss.or(was_lost);
        self.push(Step {
            name,
            line,
            first: 0,
            sources,
            is_model: loss.is_some() || held.is_some() || whole.is_system(),
            is_designed,
            held,
            loss,
        });
    }

    /// For a change that the script does not spell out.
    pub fn note_spoiling(&mut self, name: &'t str, cause: &Item, line: u32) {
        let old = self.step(name).cloned().unwrap_or_default();
        let new_loss = old.held.map(|_| Loss {
            cause: cause.clone(),
            is_joined: false,
            keeps_size: true,
        });
        self.push(Step {
            name,
            line,
            sources: Vec::from_iter(self.latest(name)),
            loss: old.loss.clone().or(new_loss),
            ..old
        });
    }

    /// Whether it is a call such as `decouple(G, ...)`, of an unknown function on a model with several channels.
    fn is_own_design(&self, tokens: &[Token]) -> bool {
        let [function, opening, first, ..] = tokens else {
            return false;
        };
        let is_unknown = |word: &str| {
            self.step(word).is_none() && !is_among(MAKERS, word) && !is_among(TRANSPARENT, word)
        };
        let held = first.name().and_then(|name| self.step(name)?.held);
        function.name().is_some_and(is_unknown) && opening.is("(") && held > Some(1)
    }

    /// Whether an expression has a model in it, other than inside a call such as `pole(G)`.
    fn yields_model(&self, mut tokens: &[Token]) -> bool {
        while let [first, rest @ ..] = tokens {
            let is_next = |sign: &str| rest.first().is_some_and(|next| next.is(sign));
            tokens = rest;
            match first.name().map(|word| (word, self.step(word))) {
                Some((_, Some(step))) if step.is_model && !is_next(".") => return true,
                Some((word, None)) if is_among(MAKERS, word) || word == "feedback" => return true,
                Some((word, None)) if is_next("(") && !is_among(TRANSPARENT, word) => {
                    let closing = outermost(&rest[1..]).find(|(_, token)| token.is(")"));
                    tokens = closing.map_or(&[], |(end, _)| &rest[end + 2..]);
                }
                // A field, or the body of an anonymous function.
                None if first.is(".") => tokens = rest.get(1..).unwrap_or_default(),
                None if first.is("@") => return false,
                _ => {}
            }
        }
        false
    }

    /// For each step, whether it was computed from a step that `is_root`.
    pub fn descendants(&self, is_root: impl Fn(usize, &Step) -> bool) -> Vec<bool> {
        let mut found: Vec<bool> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            let is_reached =
                |&source: &usize| found[source] || is_root(source, &self.steps[source]);
            found.push(step.sources.iter().any(is_reached));
        }
        found
    }
}
