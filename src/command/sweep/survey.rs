//! Making the records of the robust table's structures: every column in every case, and one pairing for them all.

use std::collections::BTreeMap;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::cases::Ledger;
use super::plan::Plan;
use super::record::Record;
use crate::command::layout::Layout;
use crate::error::Result;
use crate::model::Structure;
use crate::run::{Store, StoredRow, map_until};
use crate::score::{CaseLoops, Evaluation, INTEGRITY, PAIRING, PairingSearch, RGA_NUMBER, Value};
use crate::search::{Columns, Goal};
use crate::watch::side_by_side;

/// A record takes about the memory of so many pairings on trial, and a survey holds some 50 MB of them.
const RECORD_WEIGHT: usize = 25;
const SURVEY_WEIGHT: usize = 500_000;
/// The same for what the threads find in one turn: about a megabyte.
const TURN_WEIGHT: usize = 25_000;

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    structure: Structure,
    record: Record,
    /// For a square structure, until its pairing is settled.
    search: Option<PairingSearch>,
}

impl Entry {
    fn weight(&self) -> usize {
        RECORD_WEIGHT + self.search.as_ref().map_or(0, PairingSearch::trials)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Survey {
    entries: Vec<Entry>,
    /// How many cases this pass has taken.
    pub done: usize,
    /// Passes after the first only judge further pairings.
    passes: usize,
    /// The first case that requires integrity.
    asking: Option<usize>,
    /// A bit for each case and entry: whether the case's own table has that row already.
    #[serde(skip)]
    listed: Vec<u8>,
}

/// What one case says.
pub(super) struct Visit {
    columns: Columns,
    /// Whether it requires integrity.
    is_asking: bool,
    findings: Vec<Finding>,
}

/// The same of one structure.
struct Finding {
    /// The values, and the columns that are inexact.
    row: Option<(Vec<Value>, Vec<String>)>,
    loops: Option<CaseLoops>,
}

impl Survey {
    /// Of as many of the structures as memory allows. `None` if there are none.
    pub fn begin<'a>(
        layout: &Layout,
        structures: impl Iterator<Item = &'a Structure>,
    ) -> Result<Option<Self>> {
        let blank = Record::new(&layout.scores()?);
        let (mut entries, mut weight) = (Vec::new(), 0);
        for structure in structures {
            let size = structure.size();
            let is_paired = size.outputs == size.inputs && layout.has_loops();
            let entry = Entry {
                structure: structure.clone(),
                record: blank.clone(),
                search: is_paired.then(|| PairingSearch::new(size.outputs)),
            };
            weight += entry.weight();
            entries.push(entry);
            if weight >= SURVEY_WEIGHT {
                break;
            }
        }
        Ok((!entries.is_empty()).then_some(Self {
            entries,
            done: 0,
            passes: 0,
            asking: None,
            listed: Vec::new(),
        }))
    }

    /// Says whether the records are whole.
    pub fn advance(
        &mut self,
        plan: &Plan,
        ledger: &Ledger,
        store: &Store,
        pause: Instant,
    ) -> Result<bool> {
        if ledger.successes().nth(self.done).is_none() {
            return Ok(self.end_pass());
        }
        self.catch_up(usize::MAX, plan, ledger, store, pause)
            .map(|()| false)
    }

    /// Takes some more of the first `count` cases.
    pub fn catch_up(
        &mut self,
        count: usize,
        plan: &Plan,
        ledger: &Ledger,
        store: &Store,
        pause: Instant,
    ) -> Result<()> {
        let cases = ledger.successes().take(count).skip(self.done);
        let cases = cases.take(self.begin_turn(plan, store)?);
        let cases = Vec::from_iter(cases.map(|(case, _)| case.number));
        let visits = map_until(cases.len(), pause, |k| -> Result<_> {
            let goal = self.needs(cases[k]).then(|| plan.setup(cases[k]));
            Ok(goal.transpose()?.map(|own| self.look(&own.goal, cases[k])))
        });
        for (case, visit) in cases.into_iter().zip(visits) {
            self.note(case, visit?);
        }
        Ok(())
    }

    /// Says how many cases may be looked at before they are noted.
    pub fn begin_turn(&mut self, plan: &Plan, store: &Store) -> Result<usize> {
        if self.passes == 0 && self.listed.is_empty() {
            self.take_listed_rows(plan.design.cases, store)?;
        }
        let weight: usize = self.entries.iter().map(Entry::weight).sum();
        Ok((TURN_WEIGHT / weight).max(rayon::current_num_threads()))
    }

    /// Takes each case in its order. One that has nothing to add needs no visit.
    pub fn note(&mut self, case: usize, visit: Option<Visit>) {
        self.done += 1;
        let Some(visit) = visit else { return };
        self.asking = self.asking.or(visit.is_asking.then_some(case));
        for (entry, Finding { row, loops }) in self.entries.iter_mut().zip(visit.findings) {
            if let Some((values, inexact)) = row {
                entry.record.note(case, &visit.columns, &values, &inexact);
            }
            if let Some(search) = &mut entry.search {
                search.note(case, loops);
            }
        }
    }

    fn take_listed_rows(&mut self, cases: usize, store: &Store) -> Result<()> {
        let count = self.entries.len();
        let structures = self.entries.iter().map(|entry| entry.structure.clone());
        let places: BTreeMap<Structure, usize> = structures.zip(0..).collect();
        let mut listed = vec![0; (cases * count).div_ceil(8)];
        store.for_each(|StoredRow { case, row, .. }, rank| {
            if let Some(&place) = rank.and_then(|_| places.get(&row.structure)) {
                let record = &mut self.entries[place].record;
                record.note(*case, &row.columns, &row.values, &row.inexact_columns);
                let bit = case * count + place;
                listed[bit / 8] |= 1 << (bit % 8);
            }
            Ok(())
        })?;
        self.listed = listed;
        Ok(())
    }

    fn lacks_row(&self, case: usize, place: usize) -> bool {
        let bit = case * self.entries.len() + place;
        self.passes == 0 && self.listed[bit / 8] & 1 << (bit % 8) == 0
    }

    fn needs(&self, case: usize) -> bool {
        let mut entries = self.entries.iter().enumerate();
        entries.any(|(place, entry)| entry.search.is_some() || self.lacks_row(case, place))
    }

    pub fn look(&self, goal: &Goal, case: usize) -> Visit {
        let find = |(place, entry): (usize, &Entry)| {
            let evaluation = Evaluation::new(&goal.scorer, &entry.structure);
            Finding {
                row: self
                    .lacks_row(case, place)
                    .then(|| goal.values(&evaluation)),
                loops: entry
                    .search
                    .as_ref()
                    .and_then(|search| search.look(&evaluation)),
            }
        };
        Visit {
            columns: goal.columns.clone(),
            is_asking: goal.asks_for_integrity(),
            findings: self.entries.iter().enumerate().map(find).collect(),
        }
    }

    fn end_pass(&mut self) -> bool {
        // The searches change only once all are through, since a stop may come in between.
        let mut searches = Vec::from_iter(self.entries.iter().map(|entry| entry.search.clone()));
        let go_on = side_by_side(&mut searches, |search| {
            search
                .as_mut()
                .is_some_and(PairingSearch::needs_another_pass)
        });
        for ((entry, mut search), goes_on) in self.entries.iter_mut().zip(searches).zip(go_on) {
            if let Some(search) = search.take_if(|_| !goes_on) {
                let record = &mut entry.record;
                record.pairing = search.outcome(&entry.structure);
                let common = record.pairing.as_ref();
                if self.asking.is_some() && common.is_none_or(|common| !common.loops.integrity) {
                    record.spoilers = self.asking.into_iter().chain(search.spoilers()).collect();
                }
                if common.is_some_and(|common| common.is_doubtful) {
                    for column in [&PAIRING, &RGA_NUMBER, &INTEGRITY] {
                        record.doubt(column.name);
                    }
                }
            }
            entry.search = search;
        }
        (self.done, self.passes) = (0, self.passes + 1);
        self.entries.iter().all(|entry| entry.search.is_none())
    }

    pub fn records(self) -> impl Iterator<Item = (Structure, Record)> {
        self.entries
            .into_iter()
            .map(|entry| (entry.structure, entry.record))
    }
}
