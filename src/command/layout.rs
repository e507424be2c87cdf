//! What the numbers in a row refer to. It needs no plant, so shards can be merged without one.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::{Side, Sides, Size, Structure};
use crate::score::{
    BALANCE, Balance, DEAD_TIME, INTEGRITY, PAIRING, Pairing, RGA_NUMBER, Score, has_combination,
    score_named, scores,
};
use crate::search::{Bundles, Columns, Goal, Rules, Top};
use crate::study::Setup;
use crate::version::Since;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub names: Sides<Vec<String>>,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub columns: Vec<String>,
    pub rank_by: String,
    pub top: Top,
    /// For a front: the ranking columns after the first.
    pub also_by: Since<3, Vec<String>>,
    /// The columns of the balance with their exponents, if the study names them or the table has a balance.
    pub balance: Since<4, Vec<(String, f64)>>,
    /// Of every variable, or empty on a side where none has one.
    pub positions: Since<7, Sides<Vec<Option<[f64; 3]>>>>,
}

fn exponents(goal: &Goal) -> Vec<(String, f64)> {
    let named = |(name, exponent): (&str, f64)| (name.to_owned(), exponent);
    match goal.scorer.settings.balance {
        Some(given) => given.iter().map(named).collect(),
        None if goal.columns.contains(&&BALANCE) => Balance::of(&goal.scorer)
            .parts()
            .map(|part| named((part.score.name, part.exponent)))
            .collect(),
        None => Vec::new(),
    }
}

impl Layout {
    /// Keeps what another layout of the same variables allows too.
    pub(super) fn narrow_to(&mut self, other: &Self) {
        self.sizes.retain(|size| other.sizes.contains(size));
        self.columns.retain(|column| other.columns.contains(column));
        self.candidates = Sides::from_fn(|side| {
            self.candidates[side]
                .iter()
                .copied()
                .filter(|k| other.candidates[side].binary_search(k).is_ok())
                .collect()
        });
        self.rules.always = Sides::from_fn(|side| {
            let both: BTreeSet<usize> = self.rules.always[side]
                .iter()
                .chain(&other.rules.always[side])
                .copied()
                .collect();
            both.into_iter().collect()
        });
        if self.rules.bundles != other.rules.bundles {
            *self.rules.bundles = Bundles::new(
                self.rules
                    .bundles
                    .groups()
                    .chain(other.rules.bundles.groups())
                    .cloned(),
            );
        }
        for spacing in other.rules.spacings.iter() {
            if !self.rules.spacings.contains(spacing) {
                self.rules.spacings.push(spacing.clone());
            }
        }
        for group in &other.rules.at_most_one {
            if !self.rules.at_most_one.contains(group) {
                self.rules.at_most_one.push(group.clone());
            }
        }
    }

    pub(crate) fn of(setup: &Setup) -> Self {
        Self {
            names: setup.goal.scorer.plant.names(),
            candidates: setup.criteria.candidates.clone(),
            rules: setup.criteria.rules.clone(),
            sizes: setup.sizes.clone(),
            columns: setup
                .goal
                .columns
                .iter()
                .map(|column| column.name.to_owned())
                .collect(),
            rank_by: setup.goal.rank_by.name.to_owned(),
            top: setup.criteria.top,
            also_by: setup
                .goal
                .also_by
                .iter()
                .map(|column| column.name.to_owned())
                .collect::<Vec<_>>()
                .into(),
            balance: exponents(&setup.goal).into(),
            positions: Since(setup.goal.scorer.plant.variables.map(|all| {
                let is_placed = all.iter().any(|own| own.position.is_some());
                all.iter()
                    .filter(|_| is_placed)
                    .map(|own| own.position)
                    .collect()
            })),
        }
    }

    pub fn ranking_column(&self) -> Result<&'static Score> {
        score_named(&self.rank_by)
    }

    pub fn ranking_names(&self) -> impl Iterator<Item = &str> {
        [&self.rank_by]
            .into_iter()
            .chain(self.also_by.iter())
            .map(String::as_str)
    }

    pub fn ranking(&self) -> Result<Vec<&'static Score>> {
        self.ranking_names().map(score_named).collect()
    }

    /// The columns of the balance, with their exponents.
    pub fn parts(&self) -> Result<Vec<(&'static Score, f64)>> {
        let part = |(name, exponent): &(String, f64)| Ok((score_named(name)?, *exponent));
        self.balance.iter().map(part).collect()
    }

    /// Whether the scores of another case can be set against these. A plant without delays leaves a factor of 1 out of its balance.
    pub fn ranks_like(&self, other: &Self) -> bool {
        let factors = |layout: &Self| {
            let names = layout.balance.iter().map(|(name, _)| name.clone());
            Vec::from_iter(names.filter(|name| name != DEAD_TIME.name))
        };
        let is_by_balance = self.ranking_names().any(|name| name == BALANCE.name);
        self.ranking_names().eq(other.ranking_names())
            && (!is_by_balance || factors(self) == factors(other))
    }

    pub fn is_front(&self) -> bool {
        !self.also_by.is_empty()
    }

    pub fn names_of<'a>(
        &'a self,
        structure: &'a Structure,
        side: Side,
    ) -> impl Iterator<Item = &'a str> {
        structure[side]
            .iter()
            .map(move |&k| self.names[side][k].as_str())
    }

    pub fn scores(&self) -> Result<Columns> {
        self.columns.iter().map(|name| score_named(name)).collect()
    }

    pub fn has(&self, score: &Score) -> bool {
        self.columns.iter().any(|name| name == score.name)
    }

    /// Whether it has a column that one pairing for all cases fills.
    pub fn has_loops(&self) -> bool {
        [&PAIRING, &RGA_NUMBER, &INTEGRITY]
            .iter()
            .any(|column| self.has(column))
    }

    pub fn has_combinations(&self) -> bool {
        scores().any(|score| has_combination(score) && self.has(score))
    }

    pub fn pairing_text(&self, structure: &Structure, pairing: &Pairing) -> String {
        pairing.text(
            &structure.outputs,
            |i| &self.names.outputs[i],
            |j| &self.names.inputs[j],
        )
    }

    /// As the tables list them.
    pub fn joined(&self, structure: &Structure, side: Side) -> String {
        self.names_of(structure, side)
            .collect::<Vec<_>>()
            .join("; ")
    }
}
