//! The structure that a sweep's report recommends, and its record in the cases.

use std::collections::{BTreeMap, BTreeSet};

use crate::measure::{Status, Value};
use crate::plant::{Sides, Size};
use crate::study::{Layout, Record, Standing, Standings, Swept};
use crate::write::html::advice::{self, Findings, Sizes, limit, score_name};
use crate::write::html::page::{Caution, Page, counted, grouped, number, shown};

/// The first of the robust table of its size. Beyond its standing, it is known only in the cases whose tables list it.
pub(super) struct Leader<'a> {
    robust: &'a Standings,
    sizes: &'a Sizes,
    table: &'a [Standing],
    rule: String,
    /// Its score by case.
    pub scores: BTreeMap<usize, f64>,
    /// The largest value of each column that has a limit.
    peaks: BTreeMap<String, f64>,
    /// Its first two distinct pairings.
    pairings: BTreeSet<String>,
    is_inexact: bool,
    lacks_integrity: bool,
}

impl<'a> Leader<'a> {
    pub fn choose(robust: &'a Standings, sizes: &'a Sizes) -> Option<Self> {
        let (size, _, rule) = sizes.choose()?;
        let table = &robust.tables[robust.layout.sizes.iter().position(|&own| own == size)?];
        let (scores, peaks, pairings) = Default::default();
        Some(Self { robust, sizes, table, rule, scores, peaks, pairings, is_inexact: false, lacks_integrity: false })
    }

    pub fn size(&self) -> Size {
        self.table[0].worst.structure.size()
    }

    /// Whether its score is known in every case, and is not always the case's best.
    pub fn is_worth_drawing(&self) -> bool {
        self.scores.len() == self.robust.cases && self.table[0].wins < self.robust.cases
    }

    pub fn observe(&mut self, Record { case, row, .. }: &Record, layout: &Layout) {
        if row.structure != self.table[0].worst.structure {
            return;
        }
        self.scores.insert(*case, self.sizes.column.score(row.key));
        self.is_inexact |= row.status == Status::Inexact;
        for (name, value) in layout.columns.iter().zip(&row.values) {
            match (name.as_str(), value) {
                ("integrity", Value::Text(verdict)) => self.lacks_integrity |= verdict != "ok",
                ("pairing", Value::Text(pairing)) if self.pairings.len() < 2 => self.pairings.extend([pairing.clone()]),
                (_, &Value::Number(value)) if limit(name).is_some() => {
                    self.peaks.entry(name.clone()).and_modify(|peak| *peak = peak.max(value)).or_insert(value);
                }
                _ => {}
            }
        }
    }

    /// Writes the recommendation, and returns the cautions that go with it.
    pub fn recommend(&self, page: &mut Page, swept: &Swept) -> Vec<Caution> {
        let (Standings { layout, cases, .. }, column, first) = (self.robust, self.sizes.column, &self.table[0]);
        let (structure, worst) = (&first.worst.structure, column.score(first.worst.key));
        page.heading("Recommendation");
        page.lead(&format!("For the best worst case, use {}:", advice::variables(self.size())));
        advice::structure(
            page,
            &Sides::from_fn(|side| layout.names_of(structure, side).map(str::to_owned).collect()),
            None,
        );
        if let Some(pairing) = self.pairings.first().filter(|_| self.pairings.len() == 1 && structure.outputs.len() > 1)
        {
            page.paragraph(&format!("Pair them as {pairing}."));
        }
        let levels = swept
            .factors
            .iter()
            .map(|factor| format!("{} = {}", factor.heading, shown(factor.of_case(first.worst_case))));
        let regret = match first.regret {
            _ if first.wins == *cases => String::new(),
            f64::INFINITY => ", and in some other case is far from the best".to_owned(),
            regret => format!(", and never more than a factor of {} from a case's own best", number(regret)),
        };
        page.paragraph(&format!(
            "Over {} its worst {} is {}, in case {} ({}). It is the best of its size in {} of them{regret}. {}",
            counted(cases, "case"),
            score_name(column),
            number(worst),
            first.worst_case + 1,
            levels.collect::<Vec<_>>().join(", "),
            if first.wins == *cases { "all".to_owned() } else { grouped(first.wins) },
            advice::reading(column, worst, self.sizes.is_scaled),
        ));
        if layout.sizes.len() > 1 {
            page.paragraph(&format!(
                "{} These are worst cases too. {}",
                self.sizes.neighbours(self.size(), first.worst.key),
                self.rule
            ));
        }
        self.cautions(swept)
    }

    fn cautions(&self, swept: &Swept) -> Vec<Caution> {
        let (column, first) = (self.sizes.column, &self.table[0].worst);
        let findings = Findings {
            size: self.size(),
            value: &|name| {
                if name == column.name { Some(column.score(first.key)) } else { self.peaks.get(name).copied() }
            },
            is_inexact: self.is_inexact,
            lacks_integrity: self.lacks_integrity,
            is_scaled: self.sizes.is_scaled,
            has_decay: advice::settings(&swept.provenance)["decay"].as_f64() > Some(0.0),
            extent: " in some case",
        };
        let mut cautions = findings.cautions();
        if self.pairings.len() > 1 {
            let text = "No one pairing is the best in all of them. The exported table “ranked” gives each case's.";
            cautions.push(Caution::new("The pairing changes between cases.", text));
        }
        let rivals: Vec<f64> = self.table[1..].iter().map(|standing| standing.worst.key).collect();
        cautions.extend(self.table.get(1).and_then(|second| {
            let change = advice::change(&self.robust.layout, &first.structure, &second.worst.structure);
            advice::of_rivals(column, first.key, &rivals, true, &change)
        }));
        if self.scores.len() < self.robust.cases {
            cautions.push(Caution::new(
                format!("Its other columns are known in only {} of the cases.", grouped(self.scores.len())),
                "The pairing and the checks above come from the cases whose tables list it. Raise --top to cover more.",
            ));
        }
        cautions.push(Caution::new(
            "Each case is scored by itself.",
            "That does not show that one controller serves them all, nor how the plant behaves between them.",
        ));
        cautions
    }
}
