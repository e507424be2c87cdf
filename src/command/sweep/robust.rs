//! The structures with the best worst case, exactly, without holding every case in memory.
//!
//! The worst over a few active cases is a lower bound on the worst over all. So: search against the active cases, then
//! score the finalists in every case. If the table's last row still beats the bound of everything else, it is proven.
//! Otherwise the cases that spoiled the finalists become active, and the round is repeated. A front is proven once no
//! case spoils any of its rows.
//!
//! A survey of the table's rows comes last. If it finds one without a required integrity, its spoilers become active too.
//! The likeliest rows are surveyed along with the finalists' scores, which often spares setting every case up once more.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::cases::{Case, CaseStatus, Ledger};
use super::plan::Plan;
use super::standings::{Standing, Standings};
use super::survey::Survey;
use crate::command::coverage::Coverage;
use crate::command::layout::Layout;
use crate::error::Result;
use crate::model::{Size, Structure};
use crate::observer::Progress;
use crate::run::{Store, map_until};
use crate::search::{Criteria, Goal, Problem, Ranked, Search, Shard, State, Top};
use crate::study::MAX_TOP;
use crate::version::Since;

/// The most cases that become active in one round.
const NEWCOMERS: usize = 32;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RobustState {
    pub standings: Standings,
    active: Vec<usize>,
    search: Option<State>,
    /// How many cases this round's finalists have been scored in.
    scored: usize,
    round: usize,
    /// Whether this round's table is the best of those that the active cases admit.
    is_ranked: bool,
    survey: Since<6, Option<Survey>>,
    /// Whether this round has met a structure for the first time in a survey.
    has_surveyed: Since<6, bool>,
    pub is_proven: Since<6, bool>,
}

impl RobustState {
    /// Says whether any of the cases is new.
    fn activate(&mut self, cases: Vec<usize>) -> bool {
        let before = self.active.len();
        for case in cases {
            if !self.active.contains(&case) && self.active.len() < before + NEWCOMERS {
                self.active.push(case);
            }
        }
        self.active.len() > before
    }

    fn begin_round(&mut self) {
        self.standings.tables.clear();
        self.standings.cut.clear();
        *self.standings.failed = 0;
        (self.scored, self.round) = (0, self.round + 1);
        (self.is_ranked, *self.has_surveyed) = (false, false);
    }

    fn judge_integrity(&mut self) {
        let records = &self.standings.records;
        let spoilers = self
            .standings
            .structures()
            .flat_map(|own| &records[own].spoilers);
        let spoilers = Vec::from_iter(spoilers.copied());
        let is_spoiled = !spoilers.is_empty();
        // The active cases may have been enough already, if an earlier release searched them.
        if self.activate(spoilers) || is_spoiled && *self.has_surveyed {
            return self.begin_round();
        }
        // Only a search of pairings that gave up can leave a spoiled row here.
        let Standings {
            tables,
            records,
            failed,
            ..
        } = &mut self.standings;
        for table in tables {
            let before = table.len();
            table.retain(|standing| records[&standing.worst.structure].spoilers.is_empty());
            **failed += (before - table.len()) as u64;
        }
        *self.is_proven = true;
    }
}

pub(super) struct Robust {
    pub state: RobustState,
    goals: Vec<Arc<Goal>>,
    search: Option<Search>,
}

impl Robust {
    /// `None` unless the cases have the same variables and ranking column.
    pub fn begin(ledger: &Ledger) -> Option<Self> {
        let mut layout = ledger.successes().next()?.1.clone();
        for (_, other) in ledger.successes() {
            if other.names != layout.names || !other.ranks_like(&layout) {
                return None;
            }
            layout.narrow_to(other);
        }
        let cases = ledger.successes().count();
        let hardest = |size: &Size| {
            let key = |(case, layout): &(&Case, &Layout)| {
                best_key(case, layout, *size).unwrap_or(f64::INFINITY)
            };
            ledger
                .successes()
                .max_by(|a, b| key(a).total_cmp(&key(b)))
                .map(|(case, _)| case.number)
        };
        let mut active: Vec<usize> = layout.sizes.iter().filter_map(hardest).collect();
        active.sort_unstable();
        active.dedup();
        // If no structure works in one case, none works in every case.
        let is_proven = ledger
            .cases
            .iter()
            .any(|case| case.status == CaseStatus::Infeasible);
        let tables = vec![Vec::new(); if is_proven { layout.sizes.len() } else { 0 }];
        let standings = Standings {
            layout,
            tables,
            cases,
            failed: Since::default(),
            cut: Since::default(),
            records: Since::default(),
        };
        Some(Self::resume(RobustState {
            standings,
            active,
            search: None,
            scored: 0,
            round: 1,
            is_ranked: is_proven,
            survey: Since::default(),
            has_surveyed: Since::default(),
            is_proven: is_proven.into(),
        }))
    }

    pub fn resume(state: RobustState) -> Self {
        Self {
            state,
            goals: Vec::new(),
            search: None,
        }
    }

    pub fn snapshot(&self) -> RobustState {
        let search = self
            .search
            .as_ref()
            .map(|search| search.state.clone())
            .or_else(|| self.state.search.clone());
        RobustState {
            search,
            ..self.state.clone()
        }
    }

    fn rows(&self) -> usize {
        if let Top::Best(rows) = self.state.standings.layout.top {
            rows
        } else {
            MAX_TOP
        }
    }

    /// More than the table holds, so that a few can be spoiled without another round.
    fn finalists(&self) -> usize {
        2 * self.rows() + 16
    }

    /// `store` has the rows of the cases' own tables.
    pub fn advance(
        &mut self,
        plan: &Plan,
        ledger: &Ledger,
        store: &Store,
        pause: Instant,
    ) -> Result<()> {
        let standings = &self.state.standings;
        if self.state.is_ranked {
            self.survey(plan, ledger, store, pause)
        } else if let Some(&size) = standings.layout.sizes.get(standings.tables.len()) {
            self.search_finalists(plan, size, pause)
        } else if self.state.scored < standings.cases {
            self.score_finalists(plan, ledger, store, pause)
        } else if self.state.survey.is_some() {
            self.survey(plan, ledger, store, pause)
        } else {
            self.judge();
            Ok(())
        }
    }

    fn search_finalists(&mut self, plan: &Plan, size: Size, pause: Instant) -> Result<()> {
        for &case in &self.state.active[self.goals.len()..] {
            self.goals.push(plan.setup(case)?.goal);
        }
        let (
            top,
            Layout {
                candidates, rules, ..
            },
        ) = (Top::Best(self.finalists()), &self.state.standings.layout);
        let search = self.search.get_or_insert_with(|| {
            let goals = self.goals.clone();
            let method = plan.spec.screen.search.unwrap_or_default();
            let criteria = Criteria {
                goals,
                candidates: candidates.clone(),
                rules: rules.clone(),
                top,
                method,
                instructions: plan.instructions,
            };
            Search::new(
                Problem::new(&criteria, size),
                Shard::WHOLE,
                self.state.search.take(),
            )
        });
        search.advance(pause);
        if let Some(search) = self.search.take_if(|search| search.is_finished()) {
            *self.state.standings.failed += search.state.failures.count();
            self.state
                .standings
                .tables
                .push(search.best().map(Standing::new).collect());
        }
        Ok(())
    }

    fn score_finalists(
        &mut self,
        plan: &Plan,
        ledger: &Ledger,
        store: &Store,
        pause: Instant,
    ) -> Result<()> {
        /// The survey begins once the first cases, one in so many, have shown which rows are likely.
        const PILOT: usize = 16;
        let (scored, pilot) = (self.state.scored, self.state.standings.cases / PILOT);
        if scored == pilot && self.state.survey.is_none() {
            *self.state.survey = self.survey_of_likeliest()?;
        }
        let survey = &mut *self.state.survey;
        if let Some(behind) = survey.as_mut().filter(|survey| survey.done < scored) {
            return behind.catch_up(scored, plan, ledger, store, pause);
        }
        let Standings {
            layout,
            tables,
            failed,
            ..
        } = &mut self.state.standings;
        let mut count = 2 + 50_000 / tables.iter().map(Vec::len).sum::<usize>().max(1);
        if let Some(survey) = survey {
            count = count.min(survey.begin_turn(plan, store)?);
        } else if scored < pilot {
            count = count.min(pilot - scored);
        }
        let cases = Vec::from_iter(ledger.successes().skip(scored).take(count));
        let found = map_until(cases.len(), pause, |k| -> Result<_> {
            let case = cases[k].0.number;
            let goal = plan.setup(case)?.goal;
            let finalists = tables.iter().flatten();
            let keys = finalists.map(|own| goal.admit(&own.worst.structure, |_| true));
            let visit = survey.as_ref().map(|survey| survey.look(&goal, case));
            Ok((Vec::from_iter(keys), visit))
        });
        // In the order of the cases, so that the sums do not depend on the threads.
        let column = layout.ranking_column()?;
        for ((case, case_layout), found) in cases.into_iter().zip(found) {
            let (keys, visit) = found?;
            if let Some(survey) = survey {
                survey.note(case.number, visit);
            }
            let mut keys = keys.into_iter();
            for (table, &size) in tables.iter_mut().zip(&layout.sizes) {
                let best = best_key(case, case_layout, size).unwrap_or(f64::INFINITY);
                for (standing, keys) in table.iter_mut().zip(&mut keys) {
                    **failed += u64::from(keys.is_err());
                    let keys = keys.ok().flatten().unwrap_or(vec![f64::INFINITY]);
                    standing.note_worst(case.number, &keys);
                    let key = keys[0];
                    let (own, leader) = (column.score(key), column.score(best));
                    standing.sum += own;
                    standing.wins += usize::from(key == best);
                    standing.regret = standing.regret.max(if key == best {
                        1.0
                    } else {
                        own.max(leader) / own.min(leader)
                    });
                }
            }
            self.state.scored += 1;
        }
        Ok(())
    }

    /// Some of them may not reach the table, so this is left out where a column takes a search of its own.
    fn survey_of_likeliest(&self) -> Result<Option<Survey>> {
        let Standings {
            layout,
            tables,
            records,
            ..
        } = &self.state.standings;
        if layout.scores()?.iter().any(|column| column.is_searched_for) {
            return Ok(None);
        }
        let likeliest = tables.iter().flat_map(|table| {
            let mut rows = Vec::from_iter(table);
            let known = |own: &Standing| own.worst.key.max(own.bound);
            rows.sort_by(|a, b| known(a).total_cmp(&known(b)));
            rows.into_iter().take(self.rows())
        });
        let structures = likeliest.map(|standing| &standing.worst.structure);
        Survey::begin(layout, structures.filter(|own| !records.contains_key(own)))
    }

    fn judge(&mut self) {
        let (rows, finalists, state) = (self.rows(), self.finalists(), &mut self.state);
        let mut spoilers = Vec::new();
        let Standings {
            layout,
            tables,
            cut,
            ..
        } = &mut state.standings;
        for (table, &size) in tables.iter_mut().zip(&layout.sizes) {
            let outsiders = table
                .get(finalists - 1)
                .map(|last| Ranked::new(last.bound, last.worst.structure.clone()));
            let spoiled: Vec<usize> = table.iter().flat_map(Standing::spoilers).collect();
            table.retain(|standing| standing.worst.key < f64::INFINITY);
            table.sort_by(|a, b| a.worst.cmp(&b.worst));
            if layout.is_front() && table.len() > rows {
                cut.push(size);
            }
            table.truncate(rows);
            let may_be_beaten = |outsiders: Ranked| {
                table
                    .get(rows - 1)
                    .is_none_or(|last| last.worst > outsiders)
            };
            if layout.is_front() || outsiders.is_some_and(may_be_beaten) {
                spoilers.extend(spoiled);
            }
        }
        state.is_ranked = !state.activate(spoilers);
        if !state.is_ranked {
            state.begin_round();
        }
    }

    fn survey(
        &mut self,
        plan: &Plan,
        ledger: &Ledger,
        store: &Store,
        pause: Instant,
    ) -> Result<()> {
        let RobustState {
            standings,
            survey,
            has_surveyed,
            ..
        } = &mut self.state;
        if let Some(own) = &mut survey.0 {
            if own.advance(plan, ledger, store, pause)? {
                standings
                    .records
                    .extend(survey.take().into_iter().flat_map(Survey::records));
                **has_surveyed = true;
            }
            return Ok(());
        }
        let is_new = |structure: &&Structure| !standings.records.contains_key(structure);
        **survey = Survey::begin(&standings.layout, standings.structures().filter(is_new))?;
        if survey.is_none() {
            self.state.judge_integrity();
        }
        Ok(())
    }

    pub fn progress(&self) -> Progress {
        let RobustState {
            standings,
            scored,
            round,
            survey,
            ..
        } = &self.state;
        if let Some(survey) = survey.as_ref().filter(|_| *scored == standings.cases) {
            let done = survey.done as f64;
            return Progress::even("every column in every case", done / standings.cases as f64)
                .counting(done, "cases");
        }
        match self
            .search
            .as_ref()
            .map(|search| Coverage::of(search, None, 0.0))
        {
            Some(coverage) => Progress::even(
                format!("worst case, round {round}: size {}", coverage.size),
                coverage.share(),
            ),
            None => Progress::even(
                format!("worst case, round {round}"),
                *scored as f64 / standings.cases as f64,
            )
            .counting(*scored as f64, "cases"),
        }
    }
}

pub(crate) fn best_key(case: &Case, layout: &Layout, size: Size) -> Option<f64> {
    *case
        .best
        .get(layout.sizes.iter().position(|&own| own == size)?)?
}
