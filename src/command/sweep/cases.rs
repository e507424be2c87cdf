//! Screening the cases of a sweep, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use crate::command::layout::Layout;
use crate::command::screen::{ScreenJob, ScreenState, shortfalls};
use crate::error::{Error, Result};
use crate::run::{Store, StoredRow};
use crate::search::{Columns, Shard, Tally};
use crate::version::Since;
use crate::warning::Warning;
use crate::watch;

/// A thread hands in its rows once it holds this many, so that memory does not depend on how fast cases go.
const ROWS_PER_TURN: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum CaseStatus {
    Ok,
    /// No structure can stabilize the plant or meet the requirements.
    Infeasible,
    /// The case's study or model is wrong.
    Failed,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Case {
    /// Counted from 0.
    pub number: usize,
    pub status: CaseStatus,
    /// Places in the ledger's lists.
    pub messages: Vec<usize>,
    pub layout: Option<usize>,
    /// The best key of each of the layout's sizes.
    pub best: Vec<Option<f64>>,
}

/// The finished cases. Layouts and messages mostly repeat, so each is kept once.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub cases: Vec<Case>,
    pub layouts: Vec<Layout>,
    pub messages: Vec<Warning>,
    pub tally: Tally,
    pub structures: f64,
    /// How many structures could not be scored, summed over the cases.
    pub failed: Since<2, u64>,
}

struct Report {
    number: usize,
    status: CaseStatus,
    messages: Vec<Warning>,
    layout: Option<Layout>,
    best: Vec<Option<f64>>,
    tally: Tally,
    structures: f64,
    failed: u64,
}

impl Ledger {
    fn enter(&mut self, report: Report) {
        /// The place of an item. Only recent ones are looked at, so that a list of all different ones stays cheap.
        fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
            (0..list.len())
                .rev()
                .take(256)
                .find(|&k| list[k] == item)
                .unwrap_or_else(|| {
                    list.push(item);
                    list.len() - 1
                })
        }
        let messages = report
            .messages
            .into_iter()
            .map(|message| place(&mut self.messages, message))
            .collect();
        let layout = report.layout.map(|layout| place(&mut self.layouts, layout));
        self.cases.push(Case {
            number: report.number,
            status: report.status,
            messages,
            layout,
            best: report.best,
        });
        self.tally += report.tally;
        self.structures += report.structures;
        *self.failed += report.failed;
    }

    pub(super) fn absorb(&mut self, other: Self) {
        for case in &other.cases {
            let messages = case
                .messages
                .iter()
                .map(|&message| other.messages[message].clone())
                .collect();
            let layout = other.layout_of(case).cloned();
            let best = case.best.clone();
            self.enter(Report {
                number: case.number,
                status: case.status,
                messages,
                layout,
                best,
                tally: Tally::default(),
                structures: 0.0,
                failed: 0,
            });
        }
        self.tally += other.tally;
        self.structures += other.structures;
        *self.failed += *other.failed;
        self.cases.sort_unstable_by_key(|case| case.number);
    }

    pub fn layout_of(&self, case: &Case) -> Option<&Layout> {
        self.layouts.get(case.layout?)
    }

    /// `None` for a case that is not finished.
    pub fn case(&self, number: usize) -> Option<&Case> {
        let place = self.cases.binary_search_by_key(&number, |case| case.number);
        self.cases.get(place.ok()?)
    }

    pub fn layout_of_case(&self, number: usize) -> Option<&Layout> {
        self.layout_of(self.case(number)?)
    }

    /// For each of all the design's cases. `None` for one without a table.
    pub(super) fn columns_by_case(&self, cases: usize) -> Result<Vec<Option<Columns>>> {
        let of_layouts: Vec<Columns> = self
            .layouts
            .iter()
            .map(Layout::scores)
            .collect::<Result<_>>()?;
        let mut columns = vec![None; cases];
        for case in &self.cases {
            columns[case.number] = case.layout.map(|layout| of_layouts[layout].clone());
        }
        Ok(columns)
    }

    /// The warnings that every case with a table has. The run gives those once, for them all.
    pub fn shared_warnings(&self) -> Vec<Warning> {
        let mut cases = self.successes().map(|(case, _)| case);
        let mut shared = Vec::from_iter(
            cases
                .next()
                .into_iter()
                .flat_map(|case| self.warnings_of(case)),
        );
        for case in cases {
            shared.retain(|&warning| {
                self.warnings_of(case)
                    .any(|own| std::ptr::eq(own, warning) || own == warning)
            });
        }
        shared.into_iter().cloned().collect()
    }

    pub fn warnings_of<'a>(&'a self, case: &'a Case) -> impl Iterator<Item = &'a Warning> {
        case.messages.iter().map(|&message| &self.messages[message])
    }

    /// Why the case failed, or its warnings apart from the `shared` ones.
    pub fn message_of(&self, case: &Case, shared: &[Warning]) -> String {
        let own = self.warnings_of(case).filter(|own| !shared.contains(own));
        Vec::from_iter(own.map(Warning::text)).join(". ")
    }

    /// The cases that ranked something, each with its layout.
    pub fn successes(&self) -> impl Iterator<Item = (&Case, &Layout)> + Clone {
        self.cases
            .iter()
            .filter(|case| case.status == CaseStatus::Ok)
            .filter_map(|case| Some((case, self.layout_of(case)?)))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct CasesState {
    pub ledger: Ledger,
    /// How many of this shard's cases have been begun.
    begun: usize,
    /// Those of them that are not finished, and that no thread has in hand.
    paused: Vec<(usize, ScreenState)>,
    /// How many the whole design has.
    pub planned: Since<6, usize>,
}

impl CasesState {
    pub fn finished(ledger: Ledger) -> Self {
        Self {
            begun: ledger.cases.len(),
            ledger,
            ..Self::default()
        }
    }
}

pub(super) struct Cases {
    /// This shard's cases.
    pub numbers: Vec<usize>,
    pub state: CasesState,
    running: Vec<(usize, ScreenJob)>,
}

impl Cases {
    pub fn new(plan: &Plan, shard: Shard, state: CasesState) -> Self {
        Self {
            numbers: (0..plan.design.cases)
                .filter(|&number| shard.owns(number))
                .collect(),
            state: CasesState {
                planned: plan.design.cases.into(),
                ..state
            },
            running: Vec::new(),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.state.ledger.cases.len() == self.numbers.len()
    }

    pub fn snapshot(&self) -> CasesState {
        let mut state = self.state.clone();
        let running = self
            .running
            .iter()
            .map(|(number, screening)| (*number, screening.state()));
        state.paused.extend(running);
        state
    }

    /// Each thread takes cases one after another. Threads with none left help the searches that are still going.
    pub fn advance(&mut self, plan: &Plan, pause: Instant, store: &mut Store) -> Result<()> {
        let mut lanes: Vec<Option<(usize, ScreenJob)>> = self.running.drain(..).map(Some).collect();
        lanes.resize_with(lanes.len().max(rayon::current_num_threads()), || None);
        let (next, paused) = (
            AtomicUsize::new(self.state.begun),
            Mutex::new(&mut self.state.paused),
        );
        let paused = || paused.lock().unwrap_or_else(PoisonError::into_inner);
        let take_case = || {
            let fresh = || self.numbers.get(next.fetch_add(1, Ordering::Relaxed));
            paused()
                .pop()
                .or_else(|| Some((*fresh()?, ScreenState::default())))
        };
        let turns = watch::side_by_side(&mut lanes, |lane| {
            let (mut reports, mut records) = (Vec::<Report>::new(), Vec::<StoredRow>::new());
            loop {
                if lane.is_none() {
                    let Some((number, state)) = take_case() else {
                        break;
                    };
                    let job =
                        |setup| ScreenJob::new(setup, number, Shard::WHOLE, Some(state.clone()));
                    match watch::attempt(|| plan.setup(number).map(job)) {
                        Some(Ok(screening)) => *lane = Some((number, screening)),
                        Some(Err(error)) => reports.push(Report::of_failure(number, &error)),
                        None => {
                            paused().push((number, state));
                            break;
                        }
                    }
                }
                if let Some((_, screening)) = lane {
                    records.extend(screening.advance(pause));
                }
                reports.extend(
                    lane.take_if(|(_, screening)| screening.is_finished())
                        .map(|(number, screening)| Report::of(number, &screening)),
                );
                if Instant::now() >= pause || records.len() + reports.len() >= ROWS_PER_TURN {
                    break;
                }
            }
            (reports, records)
        });
        self.state.begun = next.into_inner().min(self.numbers.len());
        self.running = lanes.into_iter().flatten().collect();
        for (reports, records) in turns {
            for report in reports {
                self.state.ledger.enter(report);
            }
            records
                .into_iter()
                .try_for_each(|record| store.push(record))?;
        }
        if self.is_finished() {
            self.state
                .ledger
                .cases
                .sort_unstable_by_key(|case| case.number);
        }
        Ok(())
    }
}

impl Report {
    fn of_failure(number: usize, error: &Error) -> Self {
        let status = if matches!(error, Error::Infeasible(_)) {
            CaseStatus::Infeasible
        } else {
            CaseStatus::Failed
        };
        Self {
            number,
            status,
            messages: vec![Warning::Remark(error.to_string())],
            layout: None,
            best: Vec::new(),
            tally: Tally::default(),
            structures: 0.0,
            failed: 0,
        }
    }

    fn of(number: usize, screening: &ScreenJob) -> Self {
        let (setup, coverage) = (&screening.setup, screening.coverage());
        let layout = Layout::of(setup);
        let requirements = setup
            .goal
            .requirements
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>();
        let mut report = match shortfalls(
            &layout,
            &coverage,
            setup.goal.scorer.obligations().next().is_some(),
            &requirements,
        ) {
            Err(error) => Self::of_failure(number, &error),
            Ok(shortfalls) => Self {
                number,
                status: CaseStatus::Ok,
                messages: [&setup.warnings[..], &shortfalls].concat(),
                best: coverage
                    .iter()
                    .map(|coverage| Some(coverage.best.as_ref()?.key))
                    .collect(),
                layout: None,
                tally: Tally::default(),
                structures: 0.0,
                failed: 0,
            },
        };
        report.layout = Some(layout);
        for coverage in &coverage {
            report.tally += coverage.tally;
            report.failed += coverage.failures.count();
            report.structures +=
                num_traits::ToPrimitive::to_f64(&coverage.structures()).unwrap_or(f64::MAX);
        }
        report
    }
}
