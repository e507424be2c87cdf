//! The structure that a sweep's report recommends, and its record in the cases.

use std::collections::BTreeMap;

use crate::command::{PAIRING_RGA_NUMBER, Recommendation, Standing, Standings, Swept, best_key};
use crate::error::Result;
use crate::model::Size;
use crate::number::{grouped, readable};
use crate::present::advice;
use crate::present::advice::{Findings, score_name};
use crate::present::document::{Caution, Document};
use crate::present::study::Settings;
use crate::present::words::shown;
use crate::run::{Store, StoredRow};
use crate::score::{PAIRING, RGA_NUMBER, Score, Value};
use crate::search::{ScoredRow, Status};
use crate::write::Field;

pub(super) struct Leader<'a> {
    robust: &'a Standings,
    choice: &'a Recommendation,
    standing: &'a Standing,
    /// Its worst in each column.
    row: ScoredRow,
    ranking: Vec<&'static Score>,
    is_scaled: bool,
    /// Its score in the cases whose own tables list it.
    pub scores: BTreeMap<usize, f64>,
}

impl<'a> Leader<'a> {
    pub fn new(robust: &'a Standings, choice: &'a Recommendation, is_scaled: bool) -> Result<Self> {
        let standing = &robust.tables[choice.group][choice.rank - 1];
        Ok(Self {
            robust,
            choice,
            standing,
            row: robust.row(standing, &robust.layout.scores()?),
            ranking: robust.layout.ranking()?,
            is_scaled,
            scores: BTreeMap::new(),
        })
    }

    pub fn size(&self) -> Size {
        self.standing.worst.structure.size()
    }

    /// Whether its score is known in every case, and is not always the case's best.
    pub fn is_worth_drawing(&self) -> bool {
        self.scores.len() == self.robust.cases && self.standing.wins < self.robust.cases
    }

    pub fn gather_scores(&mut self, store: &Store) -> Result<()> {
        store.for_each(|StoredRow { case, row, .. }, _| {
            if row.structure == self.row.structure {
                self.scores.insert(*case, self.ranking[0].score(row.key));
            }
            Ok(())
        })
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
        if choice.flaws.changes_sign {
            document.lead(format!(
                "These {} rank best, but their controllers would have to change with the case:",
                advice::variables(size)
            ));
        } else if choice.is_size_left_open {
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
        self.worst_cases(document, swept);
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

    /// The worst of each column, and where that is.
    fn worst_cases(&self, document: &mut Document, swept: &Swept) {
        let record = self.robust.record(self.standing);
        let line = |name: String, value: Value, case: usize| {
            vec![name.into(), value, describe_case(swept, case).into()]
        };
        let mut lines = Vec::new();
        for &column in self.row.columns.iter() {
            let worst = record
                .worst(column)
                .filter(|worst| worst.value.number().is_some_and(f64::is_finite));
            lines.extend(worst.map(|worst| {
                line(
                    Field::of(column).in_words(),
                    worst.value.clone(),
                    worst.case,
                )
            }));
            if let Some(common) = record
                .pairing
                .as_ref()
                .filter(|_| column == &RGA_NUMBER && self.prefers_other_pairings())
            {
                let name = format!(
                    "{} with this one pairing ({PAIRING_RGA_NUMBER})",
                    column.title
                );
                lines.push(line(
                    name,
                    common.loops.rga_number.into(),
                    common.worst_case,
                ));
            }
        }
        document.table(["score", "worst", "first in"], lines);
    }

    fn prefers_other_pairings(&self) -> bool {
        let record = self.robust.record(self.standing);
        matches!(self.row.get(&PAIRING), Some(Value::Text(common)) if record.prefers_other_than(common))
    }

    fn cautions(&self, swept: &Swept) -> Vec<Caution> {
        let (column, first) = (self.ranking[0], &self.standing.worst);
        let common = self.robust.record(self.standing).pairing.as_ref();
        let findings = Findings {
            size: self.size(),
            value: &|score| {
                if score == column {
                    Some(column.score(first.key))
                } else {
                    self.row.number(score)
                }
            },
            inexact_columns: (self.row.status == Status::Inexact)
                .then_some(&self.row.inexact_columns[..]),
            lacks_integrity: self.choice.flaws.lacks_integrity
                && common.is_some_and(|own| own.fails_in.is_some()),
            is_scaled: self.is_scaled,
            decay: swept.provenance.resolved()["decay"].as_f64().unwrap_or(0.0),
            rank_by: column,
            extent: " in some case",
        };
        let mut cautions = Vec::from_iter(advice::of_unfitness(self.choice));
        cautions.extend(findings.cautions());
        if self.prefers_other_pairings() {
            let text = "The one above is the best for them all together. The exported table “ranked” gives each case's own.";
            cautions.push(Caution::new(
                "Some cases by themselves would be paired otherwise.",
                text,
            ));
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
        cautions.push(Caution::new(
            "Each case is scored by itself.",
            "Integrity across them does not show how the plant behaves between them, nor that one tuning serves them all. `polevec tune` looks for one.",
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
