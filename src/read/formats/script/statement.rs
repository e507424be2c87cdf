//! What one statement does to the variables.

use super::access::with_part;
use super::expression::Expression;
use super::flow::{Reach, Script};
use super::item::{Item, or_unknown};
use super::outcome::Outcome;
use super::targets::{REACHING_OUT, assigned_names, assigning};
use super::token::{Token, names_in, outermost};

/// A lone word may be another script, unless it is one of these.
const HARMLESS: &str = "clc clf cla close figure grid hold format pause tic toc drawnow legend shg who whos echo more \
    home warning beep ans box axis zoom colorbar sgrid zgrid ngrid gcf gca pwd ls dir date clock rng simulink sisotool \
    rltool nexttile diary snapnow";

/// Scripts of toolboxes, which set only what the script has named for them.
fn is_of_toolbox(word: &str) -> bool {
    word == "sysic" || word.starts_with("cvx_")
}

impl<'t> Script<'t> {
    pub(super) fn follow(&mut self, tokens: &[Token<'t>]) -> Outcome<()> {
        let line = tokens[0].line;
        match (tokens[0].name(), assigning(tokens)) {
            (_, Some(sign)) if !tokens[sign].is("=") => {
                let why = "it changes a variable with another operator than `=`";
                self.scope.spoil(assigned_names(tokens), line, why)?;
            }
            (Some(name), Some(sign)) => {
                self.assign(name, &tokens[1..sign], &tokens[sign + 1..], line)?
            }
            (None, Some(sign)) => self.assign_several(tokens, sign)?,
            (Some(word), None) if !self.scope.variables.contains_key(word) => {
                self.command(word, tokens)?
            }
            _ => {}
        }
        self.heed_calls(tokens, line)
    }

    /// Spoils what the functions among the tokens may change.
    pub(super) fn heed_calls(&mut self, tokens: &[Token<'t>], line: u32) -> Outcome<()> {
        for word in tokens.iter().filter_map(Token::name) {
            let why = || format!("`{word}` could change any variable");
            match self.functions.get(word) {
                Some(Reach::Variables(names)) if !names.is_empty() => self.scope.spoil(
                    names.clone(),
                    line,
                    &format!("the nested function `{word}` may change it"),
                )?,
                Some(Reach::Anything) => return self.scope.spoil_all(line, &why()),
                None if REACHING_OUT[..4].contains(&word) => {
                    return self.scope.spoil_all(line, &why());
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn value(&mut self, tokens: &[Token<'t>], line: u32) -> Outcome<Item> {
        // The file's own function hides one of the same name that polevec knows.
        let own = tokens.iter().filter_map(Token::name).find(|word| {
            self.functions.contains_key(word) && !self.scope.variables.contains_key(word)
        });
        let own = own.map(|word| {
            Item::Unknown(
                line,
                format!("it calls the file's own function `{word}`").into(),
            )
        });
        match self.uncertainty().or(own) {
            Some(unknown) => Ok(unknown),
            None => self.scope.value_of(tokens, line),
        }
    }

    /// `target` is what follows the name.
    fn assign(
        &mut self,
        name: &'t str,
        target: &[Token<'t>],
        tokens: &[Token<'t>],
        line: u32,
    ) -> Outcome<()> {
        if let Some((last, _)) = outermost(tokens).filter(|(_, token)| token.is("=")).last() {
            self.scope
                .spoil(names_in(&tokens[..last]), line, "it has more than one `=`")?;
        }
        let mut value = self.value(tokens, line)?;
        if name == "Ts" && target.is_empty() && self.has_stop_time {
            value = 0.0.into();
        }
        let scope = &mut self.scope;
        let whole = match (scope.variables.get(name), scope.loading) {
            _ if target.is_empty() => value.clone(),
            (None, Some(line)) => {
                Item::Unknown(line, "it may have set the rest of this variable".into())
            }
            (old, _) => {
                let old = old.cloned().unwrap_or_default();
                let path = Expression::new(target, &scope.variables, &mut scope.work).path(old);
                // Taken out, so that it is changed in place.
                let old = scope.variables.remove(name).unwrap_or_default();
                let changed = path
                    .and_then(|path| with_part(old, &path, value.clone(), line, &mut scope.work));
                or_unknown(changed, line)?
            }
        };
        scope
            .lineage
            .note_assignment(name, target, tokens, [&value, &whole], line);
        scope.variables.insert(name, whole);
        Ok(())
    }

    /// `[n, m] = size(B)` is followed. The results of any other function are unknown.
    fn assign_several(&mut self, statement: &[Token<'t>], sign: usize) -> Outcome<()> {
        let (target, tokens, line) = (
            &statement[..sign],
            &statement[sign + 1..],
            statement[0].line,
        );
        let is_plain = !target
            .iter()
            .any(|token| token.is("(") || token.is(".") || token.is("{"));
        let slots = Vec::from_iter(
            target
                .iter()
                .filter(|token| token.name().is_some() || token.is("~")),
        );
        if is_plain && slots.len() == 2 && tokens.first().and_then(Token::name) == Some("size") {
            let sizes = self.value(tokens, line)?;
            if let Some(sizes) = sizes.numbers().ok().filter(|sizes| sizes.len() == 2) {
                for (name, &size) in slots
                    .iter()
                    .zip(sizes)
                    .filter_map(|(slot, size)| Some((slot.name()?, size)))
                {
                    self.scope.set(name, size.into(), &[], line);
                }
                return Ok(());
            }
        }
        let unknown = Item::Unknown(line, "it takes the results of a function".into());
        for name in assigned_names(statement) {
            self.scope.work.claim(tokens.len(), 1)?;
            self.scope.set(name, unknown.clone(), tokens, line);
        }
        Ok(())
    }

    /// A statement without an assignment. A function that is given arguments changes no variable, apart from a few.
    fn command(&mut self, word: &'t str, tokens: &[Token<'t>]) -> Outcome<()> {
        let (line, names) = (tokens[0].line, names_in(&tokens[1..]));
        let is_lone = matches!(tokens, [_] | [_, _, _] if tokens.len() == 1 || tokens[1].is("(") && tokens[2].is(")"));
        match word {
            _ if self.functions.contains_key(word) => Ok(()),
            "clear" | "clearvars" => self.clear(names, tokens),
            "set" => match assigned_names(tokens)[..] {
                [name] if self.scope.variables.contains_key(name) => {
                    let changed = self.value(tokens, line)?;
                    self.scope.set(name, changed, tokens, line);
                    Ok(())
                }
                _ => Ok(()),
            },
            "syms" | "variable" | "variables" | "expression" | "expressions" => {
                let declared = outermost(&tokens[1..]).filter_map(|found| found.1.name());
                self.scope.spoil(declared, line, "it makes a symbol of it")
            }
            // A global starts empty or keeps its value, and the file's own functions may set it.
            "global" if !self.functions.is_empty() => {
                self.functions
                    .values_mut()
                    .for_each(|reach| *reach = Reach::Anything);
                self.scope
                    .spoil_all(line, "`global` could change any variable")
            }
            _ if is_of_toolbox(word) => self.call_toolbox(word, tokens),
            _ if REACHING_OUT.contains(&word)
                || is_lone && !HARMLESS.split_whitespace().any(|own| own == word) =>
            {
                self.scope
                    .spoil_all(line, &format!("`{word}` could change any variable"))
            }
            _ => Ok(()),
        }
    }

    fn clear(&mut self, names: Vec<&'t str>, tokens: &[Token<'t>]) -> Outcome<()> {
        let is_plain = names.len() + 1 == tokens.len() && self.uncertainty().is_none();
        let scope = &mut self.scope;
        match names[..] {
            _ if !is_plain => {
                scope.spoil(scope.names(), tokens[0].line, "it may clear any variable")?
            }
            [] | ["all" | "variables"] => {
                scope.clear(scope.names());
                scope.loading = None;
            }
            _ => scope.clear(names),
        }
        Ok(())
    }

    fn call_toolbox(&mut self, word: &str, tokens: &[Token<'t>]) -> Outcome<()> {
        let line = tokens[0].line;
        if self.notes.is_empty() {
            self.notes.push(format!(
                "line {line} calls `{word}`, which is not followed; the plant is taken as the script typed it"
            ));
        }
        let made = self
            .scope
            .variables
            .get("sysoutname")
            .and_then(Item::as_text);
        let made = made.and_then(|name| self.scope.variables.get_key_value(name.trim()));
        match made.map(|found| *found.0).filter(|_| word == "sysic") {
            Some(name) => self.scope.spoil([name], line, "`sysic` sets it anew"),
            None => Ok(()),
        }
    }
}
