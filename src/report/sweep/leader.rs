//! The structure that a sweep's report recommends, and its record in the cases.

use std::collections::{BTreeMap, BTreeSet};

use crate::command::{Standing, Standings, Swept, best_key};
use crate::model::{Sides, Size};
use crate::report::advice;
use crate::report::advice::{Findings, Sizes, score_name};
use crate::report::page::{Caution, Page, counted, grouped, number, shown};
use crate::run::StoredRow;
use crate::score::{INTEGRITY, PAIRING, Status, Value, lacks_integrity};

/// The first of the robust table of its size. Beyond its standing, it is known only in the cases whose tables list it.
pub(super) struct Leader<'a> {
    robust: &'a Standings,
    sizes: &'a Sizes,
    table: &'a [Standing],
    rule: String,
    /// Its score by case.
    pub scores: BTreeMap<usize, f64>,
    /// The largest value of each column.
    peaks: BTreeMap<&'static str, f64>,
    /// Its first two distinct pairings.
    pairings: BTreeSet<String>,
    /// `None` unless it is inexact in some case.
    inexact_columns: Option<Vec<String>>,
    lacks_integrity: bool,
}

impl<'a> Leader<'a> {
    pub fn choose(robust: &'a Standings, sizes: &'a Sizes) -> Option<Self> {
        let (size, _, rule) = sizes.choose()?;
        let table = &robust.tables[robust.layout.sizes.iter().position(|&own| own == size)?];
        let (scores, peaks, pairings) = Default::default();
        Some(Self {
            robust,
            sizes,
            table,
            rule,
            scores,
            peaks,
            pairings,
            inexact_columns: None,
            lacks_integrity: false,
        })
    }

    pub fn size(&self) -> Size {
        self.table[0].worst.structure.size()
    }

    /// Whether its score is known in every case, and is not always the case's best.
    pub fn is_worth_drawing(&self) -> bool {
        self.scores.len() == self.robust.cases && self.table[0].wins < self.robust.cases
    }

    pub fn observe(&mut self, StoredRow { case, row, .. }: &StoredRow) {
        if row.structure != self.table[0].worst.structure {
            return;
        }
        self.scores.insert(*case, self.sizes.column.score(row.key));
        if row.status == Status::Inexact {
            let known = self.inexact_columns.get_or_insert_default();
            let new: Vec<String> = row.inexact_columns.iter().filter(|name| !known.contains(name)).cloned().collect();
            known.extend(new);
        }
        self.lacks_integrity |= lacks_integrity(row.get(&INTEGRITY));
        if let Some(Value::Text(pairing)) = row.get(&PAIRING)
            && self.pairings.len() < 2
        {
            self.pairings.insert(pairing.clone());
        }
        for (column, value) in row.columns.iter().zip(&row.values) {
            if let Some(value) = value.number() {
                self.peaks.entry(column.name).and_modify(|peak| *peak = peak.max(value)).or_insert(value);
            }
        }
    }

    /// Writes the recommendation, and returns the cautions that go with it.
    pub fn recommend(&self, page: &mut Page, swept: &Swept) -> Vec<Caution> {
        let (Standings { layout, cases, .. }, column, first) = (self.robust, self.sizes.column, &self.table[0]);
        let structure = &first.worst.structure;
        let worst = column.score(first.worst.key);
        page.heading("Recommendation");
        let size = self.size();
        let names = Sides::from_fn(|side| layout.names_of(structure, side).map(str::to_owned).collect());
        page.lead(&if self.sizes.is_left_open() {
            format!("If you need {}, these have the best worst case:", advice::variables(size))
        } else {
            format!("For the best worst case, use {}:", advice::variables(size))
        });
        let pairing = self.pairings.first().filter(|_| self.pairings.len() == 1);
        advice::structure(page, &names, pairing.and_then(|pairing| advice::paired(&names, pairing)));
        let regret = match first.regret {
            _ if first.wins == *cases => String::new(),
            f64::INFINITY => ", and in some other case is far from the best".to_owned(),
            regret => format!(", and never more than a factor of {} from a case's own best", number(regret)),
        };
        let opening = format!(
            "Over {} its worst {} is {}, in {}. It is the best of its size in {} of them{regret}.",
            counted(cases, "case"),
            score_name(column),
            number(worst),
            describe_case(swept, first.worst_case),
            if first.wins == *cases { "all".to_owned() } else { grouped(first.wins) },
        );
        advice::score(page, &opening, column, worst, self.sizes.is_scaled);
        if self.sizes.best.len() > 1 {
            page.paragraph(&format!(
                "{} {} These are worst cases too.",
                self.rule,
                self.sizes.neighbours(size, first.worst.key)
            ));
        }
        let keys =
            swept.ledger.successes().filter_map(|(case, layout)| Some((case.number, best_key(case, layout, size)?)));
        if let Some((case, key)) = keys.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, key)| key < first.worst.key) {
            page.paragraph(&format!(
                "If the factors are yours to choose: the best {} of this size in any case is {}, in {}.",
                score_name(column),
                number(column.score(key)),
                describe_case(swept, case)
            ));
        }
        self.cautions(swept)
    }

    fn cautions(&self, swept: &Swept) -> Vec<Caution> {
        let (column, first) = (self.sizes.column, &self.table[0].worst);
        let findings = Findings {
            size: self.size(),
            value: &|score| {
                if score == column { Some(column.score(first.key)) } else { self.peaks.get(score.name).copied() }
            },
            inexact_columns: self.inexact_columns.as_deref(),
            lacks_integrity: self.lacks_integrity,
            is_scaled: self.sizes.is_scaled,
            decay: advice::settings(&swept.provenance)["decay"].as_f64().unwrap_or(0.0),
            rank_by: column,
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

/// `case 37 (zero = 1.37)`
fn describe_case(swept: &Swept, case: usize) -> String {
    let levels = swept.factors.iter().map(|factor| format!("{} = {}", factor.heading, shown(factor.of_case(case))));
    format!("case {} ({})", case + 1, levels.collect::<Vec<_>>().join(", "))
}
