//! The structure that a sweep's report recommends, and its record in the cases.

use std::collections::{BTreeMap, BTreeSet};

use crate::command::{Recommendation, Standing, Standings, Swept, best_key};
use crate::error::Result;
use crate::model::Size;
use crate::number::{grouped, readable};
use crate::present::advice;
use crate::present::advice::{Findings, score_name};
use crate::present::document::{Caution, Document};
use crate::present::study::Settings;
use crate::present::words::shown;
use crate::run::StoredRow;
use crate::score::{INTEGRITY, PAIRING, Score, Value, lacks_integrity};
use crate::search::Status;

/// Beyond its standing, it is known only in the cases whose tables list it.
pub(super) struct Leader<'a> {
    robust: &'a Standings,
    choice: &'a Recommendation,
    standing: &'a Standing,
    ranking: Vec<&'static Score>,
    is_scaled: bool,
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
    pub fn new(robust: &'a Standings, choice: &'a Recommendation, is_scaled: bool) -> Result<Self> {
        Ok(Self {
            robust,
            choice,
            standing: &robust.tables[choice.group][choice.rank - 1],
            ranking: robust.layout.ranking()?,
            is_scaled,
            scores: BTreeMap::new(),
            peaks: BTreeMap::new(),
            pairings: BTreeSet::new(),
            inexact_columns: None,
            lacks_integrity: false,
        })
    }

    pub fn size(&self) -> Size {
        self.standing.worst.structure.size()
    }

    /// Whether its score is known in every case, and is not always the case's best.
    pub fn is_worth_drawing(&self) -> bool {
        self.scores.len() == self.robust.cases && self.standing.wins < self.robust.cases
    }

    pub fn observe(&mut self, StoredRow { case, row, .. }: &StoredRow) {
        if row.structure != self.standing.worst.structure {
            return;
        }
        self.scores.insert(*case, self.ranking[0].score(row.key));
        if row.status == Status::Inexact {
            let known = self.inexact_columns.get_or_insert_default();
            let new: Vec<String> = row
                .inexact_columns
                .iter()
                .filter(|name| !known.contains(name))
                .cloned()
                .collect();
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
                self.peaks
                    .entry(column.name)
                    .and_modify(|peak| *peak = peak.max(value))
                    .or_insert(value);
            }
        }
    }

    /// Writes the recommendation, and returns the cautions that go with it.
    pub fn recommend(&self, document: &mut Document, swept: &Swept) -> Vec<Caution> {
        let Self {
            choice,
            standing: first,
            ..
        } = *self;
        let cases = &self.robust.cases;
        let column = self.ranking[0];
        let size = self.size();
        document.heading("Recommendation");
        if choice.is_size_left_open {
            document.lead(format!(
                "If you need {}, use these in every case:",
                advice::variables(size)
            ));
        } else {
            document.lead(format!("For every case, use {}:", advice::variables(size)));
        }
        let level = advice::announce(document, choice, swept.is_complete, swept.provenance.shard);
        let regret = match first.regret {
            _ if first.wins == *cases => String::new(),
            f64::INFINITY => ", and in some other case is far from the best".to_owned(),
            regret => format!(
                ", and never more than a factor of {} from a case's own best",
                readable(regret)
            ),
        };
        let record = format!(
            "Its {} is worst in {}. It is the best of its size in {} of the cases{regret}.",
            column.name,
            describe_case(swept, first.worst_case),
            if first.wins == *cases {
                "all".to_owned()
            } else {
                grouped(first.wins)
            },
        );
        let reading = advice::reading(column, column.score(first.worst.key), self.is_scaled);
        advice::reasons(
            document,
            level,
            vec![choice.standing.clone(), record, reading],
            choice,
            &self.ranking,
        );
        Settings(swept.provenance.resolved()).variables(document, &choice.names);
        let keys = swept
            .ledger
            .successes()
            .filter_map(|(case, layout)| Some((case.number, best_key(case, layout, size)?)));
        if let Some((case, key)) = keys
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|&(_, key)| key < first.worst.key)
        {
            document.paragraph(format!(
                "If the factors are yours to choose: the best {} of this size in any case is {}, in {}.",
                score_name(column),
                readable(column.score(key)),
                describe_case(swept, case)
            ));
        }
        self.cautions(swept)
    }

    fn cautions(&self, swept: &Swept) -> Vec<Caution> {
        let (column, first) = (self.ranking[0], &self.standing.worst);
        let findings = Findings {
            size: self.size(),
            value: &|score| {
                if score == column {
                    Some(column.score(first.key))
                } else {
                    self.peaks.get(score.name).copied()
                }
            },
            inexact_columns: self.inexact_columns.as_deref(),
            lacks_integrity: self.lacks_integrity
                && !Settings(swept.provenance.resolved()).only_damps(),
            is_scaled: self.is_scaled,
            decay: swept.provenance.resolved()["decay"].as_f64().unwrap_or(0.0),
            rank_by: column,
            extent: " in some case",
        };
        let mut cautions = Vec::from_iter(advice::of_unfitness(self.choice));
        cautions.extend(findings.cautions());
        if self.pairings.len() > 1 {
            let text = "No one pairing is the best in all of them. The exported table “ranked” gives each case's.";
            cautions.push(Caution::new("The pairing changes between cases.", text));
        }
        let table = &self.robust.tables[self.choice.group];
        let is_first = self.choice.rank == 1 && !self.robust.layout.is_front();
        let rivals: Vec<f64> = table[1..]
            .iter()
            .map(|standing| standing.worst.key)
            .collect();
        cautions.extend(table.get(1).filter(|_| is_first).and_then(|second| {
            let change = advice::change(
                &self.robust.layout,
                &first.structure,
                &second.worst.structure,
            );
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
    let levels = swept
        .leading_columns()
        .map(|factor| format!("{} = {}", factor.heading, shown(factor.of_case(case))));
    format!(
        "case {} ({})",
        case + 1,
        levels.collect::<Vec<_>>().join(", ")
    )
}
