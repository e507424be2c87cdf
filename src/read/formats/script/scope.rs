//! The variables of a script, as they stand.

use std::collections::HashMap;

use super::expression::Expression;
use super::item::{Item, or_unknown};
use super::lineage::Lineage;
use super::outcome::Outcome;
use super::token::Token;
use super::work::Work;

pub(super) struct Scope<'t> {
    pub variables: HashMap<&'t str, Item>,
    pub lineage: Lineage<'t>,
    pub work: Work,
    /// The line of a statement that may have set variables of which the script says nothing else.
    pub loading: Option<u32>,
}

impl<'t> Scope<'t> {
    pub fn new(work: Work) -> Self {
        Self {
            variables: HashMap::new(),
            lineage: Lineage::default(),
            work,
            loading: None,
        }
    }

    /// May be unknown.
    pub fn value_of(&mut self, tokens: &[Token<'t>], line: u32) -> Outcome<Item> {
        or_unknown(
            Expression::new(tokens, &self.variables, &mut self.work).value(),
            line,
        )
    }

    /// For a whole variable, from the tokens of its value.
    pub fn set(&mut self, name: &'t str, value: Item, tokens: &[Token<'t>], line: u32) {
        self.lineage
            .note_assignment(name, &[], tokens, [&value, &value], line);
        self.variables.insert(name, value);
    }

    pub fn spoil(
        &mut self,
        names: impl IntoIterator<Item = &'t str>,
        line: u32,
        why: &str,
    ) -> Outcome<()> {
        let unknown = Item::Unknown(line, why.into());
        for name in names {
            self.work.claim(size_of::<Item>(), 1)?;
            self.lineage.note_spoiling(name, &unknown, line);
            self.variables.insert(name, unknown.clone());
        }
        Ok(())
    }

    /// For a statement that could change any variable, and make new ones.
    pub fn spoil_all(&mut self, line: u32, why: &str) -> Outcome<()> {
        self.loading = Some(line);
        self.spoil(self.names(), line, why)
    }

    /// In the order in which they were made.
    pub fn names(&self) -> Vec<&'t str> {
        let mut names = Vec::from_iter(self.variables.keys().copied());
        names.sort_by_cached_key(|name| self.lineage.first_step(name));
        names
    }

    pub fn clear(&mut self, names: impl IntoIterator<Item = &'t str>) {
        for name in names {
            self.variables.remove(name);
            self.lineage.forget(name);
        }
    }
}
