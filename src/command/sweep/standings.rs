//! The robust table: how each of its structures stands over all the cases.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::command::layout::Layout;
use crate::model::{Size, Structure};
use crate::number::listed;
use crate::score::{Details, INTEGRITY, PAIRING, RGA_NUMBER, Score, Value};
use crate::search::{Columns, Ranked, ScoredRow, Status};
use crate::version::Since;

/// The heading of the worst RGA number of the one pairing for all cases.
pub(crate) const PAIRING_RGA_NUMBER: &str = "pairing_rga_number";

/// A structure's ranking scores over the cases scored so far.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// The key is the worst one, and infinite once some case rejects the structure.
    pub worst: Ranked,
    pub worst_case: usize,
    pub sum: f64,
    pub regret: f64,
    pub wins: usize,
    pub(super) bound: f64,
    /// On a front, for each further ranking column: its bound, and the first case with its worst key.
    further: Since<3, Vec<(f64, usize)>>,
}

impl Standing {
    /// For a structure with these keys in the active cases.
    pub(super) fn new(found: &Ranked) -> Self {
        let unknown = vec![f64::NEG_INFINITY; found.keys().len()];
        let further: Vec<(f64, usize)> = found
            .further_keys
            .iter()
            .map(|&bound| (bound, usize::MAX))
            .collect();
        Self {
            worst: Ranked::with_keys(&unknown, found.structure.clone()),
            worst_case: usize::MAX,
            sum: 0.0,
            regret: 1.0,
            wins: 0,
            bound: found.key,
            further: further.into(),
        }
    }

    pub(super) fn note_worst(&mut self, case: usize, keys: &[f64]) {
        let first = (&mut self.worst.key, &mut self.worst_case);
        let further = self
            .worst
            .further_keys
            .iter_mut()
            .zip(self.further.iter_mut().map(|(_, case)| case));
        for ((worst, worst_case), &key) in [first].into_iter().chain(further).zip(keys) {
            if key > *worst || *worst_case == usize::MAX {
                *worst = key;
                *worst_case = case;
            }
        }
    }

    /// The cases that make it worse than the active ones do.
    pub(super) fn spoilers(&self) -> impl Iterator<Item = usize> {
        let columns = [(self.bound, self.worst_case)]
            .into_iter()
            .chain(self.further.iter().copied());
        columns
            .zip(self.worst.keys())
            .filter(|((bound, _), worst)| worst > bound)
            .map(|((_, case), _)| case)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Standings {
    /// The variables, candidates, rules and sizes that the cases have in common.
    pub layout: Layout,
    /// Per size. Once proven: the table, best first.
    pub tables: Vec<Vec<Standing>>,
    pub cases: usize,
    /// How often, in the last round, a structure could not be scored in a case.
    pub failed: Since<2, u64>,
    /// The sizes whose front has more rows than `top` lets the table list.
    pub cut: Since<3, Vec<Size>>,
    /// Once proven, every row has one.
    pub(super) records: Since<6, BTreeMap<Structure, Record>>,
}

impl Standings {
    pub(super) fn structures(&self) -> impl Iterator<Item = &Structure> {
        self.tables
            .iter()
            .flatten()
            .map(|standing| &standing.worst.structure)
    }

    pub fn record(&self, standing: &Standing) -> &Record {
        &self.records[&standing.worst.structure]
    }

    /// The structure as one row: the worst of each column, but with the one pairing's own RGA number, integrity and dead time.
    pub fn row(&self, standing: &Standing, columns: &Columns) -> ScoredRow {
        let (
            record,
            Ranked {
                key,
                structure,
                further_keys,
            },
        ) = (self.record(standing), standing.worst.clone());
        let common = record.pairing.as_ref();
        let value = |&column: &&Score| match common {
            Some(own) if column == &PAIRING => {
                self.layout.pairing_text(&structure, &own.loops).into()
            }
            Some(own) if column == &RGA_NUMBER => own.loops.rga_number.into(),
            Some(own) if column == &INTEGRITY => own.loops.verdict().into(),
            _ => record
                .worst(column)
                .map_or(Value::Missing, |worst| worst.value.clone()),
        };
        let inexact = columns.iter().filter(|column| record.is_inexact(column));
        let inexact = Vec::from_iter(inexact.map(|column| column.name.to_owned()));
        let mut details = Details::default();
        details.add(|| common?.dead_time);
        ScoredRow {
            status: if inexact.is_empty() {
                Status::Ok
            } else {
                Status::Inexact
            },
            key,
            columns: columns.clone(),
            values: columns.iter().map(value).collect(),
            pairings: Vec::new(),
            zeros: Vec::new(),
            inexact_columns: inexact.into(),
            further_keys,
            details,
            structure,
        }
    }

    /// Why the structure's pairing lacks integrity across the cases, if it does.
    pub fn fault_of_integrity(&self, standing: &Standing) -> Option<String> {
        let common = self.record(standing).pairing.as_ref()?;
        let names = &self.layout.names;
        let change = |what: String, [first, second]: [usize; 2]| {
            format!(
                "{what} changes sign between cases {} and {}",
                first + 1,
                second + 1
            )
        };
        let of_loops = common.sign_changes.iter().map(|own| {
            let (output, input) = (&names.outputs[own.output], &names.inputs[own.input]);
            change(format!("the gain of {output} <- {input}"), own.between)
        });
        let reversal = common.reversal.filter(|_| common.sign_changes.is_empty());
        let changes = of_loops
            .chain(reversal.map(|cases| change("the determinant of its gain".into(), cases)));
        let by_itself = common
            .fails_in
            .map(|case| format!("it fails in case {} by itself", case + 1));
        let faults = Vec::from_iter(changes.chain(by_itself));
        (!common.loops.integrity).then(|| listed(&faults, "and"))
    }
}
