//! The structures with the best worst case, exactly, without holding every case in memory.
//!
//! The worst over a few active cases is a lower bound on the worst over all. So: search against the active cases, then
//! score the finalists in every case. If the table's last row still beats the bound of everything else, it is proven.
//! Otherwise the cases that spoiled the finalists become active, and the round is repeated. A front is proven once no
//! case spoils any of its rows.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Plan;
use super::cases::{Case, CaseStatus, Ledger};
use crate::command::coverage::Coverage;
use crate::command::layout::Layout;
use crate::error::Result;
use crate::model::{Sides, Size};
use crate::observer::Progress;
use crate::run::map_until;
use crate::search::{Criteria, Goal, Problem, Ranked, Search, Shard, State, Top};
use crate::study::MAX_TOP;
use crate::version::Since;

/// The most cases that become active in one round.
const NEWCOMERS: usize = 32;

/// A structure's record over the cases scored so far.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// The key is the worst one, and infinite once some case rejects the structure.
    pub worst: Ranked,
    pub worst_case: usize,
    pub sum: f64,
    pub regret: f64,
    pub wins: usize,
    bound: f64,
    /// On a front, for each further ranking column: its bound, and the first case with its worst key.
    further: Since<3, Vec<(f64, usize)>>,
}

impl Standing {
    /// For a structure with these keys in the active cases.
    fn new(found: &Ranked) -> Self {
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

    fn note_worst(&mut self, case: usize, keys: &[f64]) {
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
    fn spoilers(&self) -> impl Iterator<Item = usize> {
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
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RobustState {
    pub standings: Standings,
    active: Vec<usize>,
    search: Option<State>,
    /// How many cases this round's finalists have been scored in.
    scored: usize,
    round: usize,
    pub is_proven: bool,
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
        };
        Some(Self::resume(RobustState {
            standings,
            active,
            search: None,
            scored: 0,
            round: 1,
            is_proven,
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

    pub fn advance(&mut self, plan: &Plan, ledger: &Ledger, pause: Instant) -> Result<()> {
        let standings = &self.state.standings;
        if let Some(&size) = standings.layout.sizes.get(standings.tables.len()) {
            self.search_finalists(plan, size, pause)
        } else if self.state.scored < standings.cases {
            self.score_finalists(plan, ledger, pause)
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

    fn score_finalists(&mut self, plan: &Plan, ledger: &Ledger, pause: Instant) -> Result<()> {
        let Standings {
            layout,
            tables,
            failed,
            ..
        } = &mut self.state.standings;
        let finalists: usize = tables.iter().map(Vec::len).sum();
        let cases: Vec<_> = ledger
            .successes()
            .skip(self.state.scored)
            .take(2 + 50_000 / finalists.max(1))
            .collect();
        let keys = map_until(cases.len(), pause, |k| {
            let goal = plan.setup(cases[k].0.number)?.goal;
            Ok(tables
                .iter()
                .flatten()
                .map(|standing| goal.admit(&standing.worst.structure, |_| true))
                .collect::<Vec<_>>())
        });
        // In the order of the cases, so that the sums do not depend on the threads.
        let column = layout.ranking_column()?;
        for ((case, case_layout), keys) in cases.into_iter().zip(keys) {
            let mut keys = Result::map(keys, Vec::into_iter)?;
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
        let before = state.active.len();
        for case in spoilers {
            if !state.active.contains(&case) && state.active.len() < before + NEWCOMERS {
                state.active.push(case);
            }
        }
        state.is_proven = state.active.len() == before;
        if !state.is_proven {
            state.standings.tables.clear();
            state.standings.cut.clear();
            *state.standings.failed = 0;
            (state.scored, state.round) = (0, state.round + 1);
        }
    }

    pub fn progress(&self) -> Progress {
        let RobustState {
            standings,
            scored,
            round,
            ..
        } = &self.state;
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

impl Layout {
    /// Keeps what another layout of the same variables allows too.
    fn narrow_to(&mut self, other: &Self) {
        self.sizes.retain(|size| other.sizes.contains(size));
        self.candidates = Sides::from_fn(|side| {
            self.candidates[side]
                .iter()
                .copied()
                .filter(|k| other.candidates[side].binary_search(k).is_ok())
                .collect()
        });
        self.rules.always = Sides::from_fn(|side| {
            let both: std::collections::BTreeSet<usize> = self.rules.always[side]
                .iter()
                .chain(&other.rules.always[side])
                .copied()
                .collect();
            both.into_iter().collect()
        });
        for group in &other.rules.at_most_one {
            if !self.rules.at_most_one.contains(group) {
                self.rules.at_most_one.push(group.clone());
            }
        }
    }
}
