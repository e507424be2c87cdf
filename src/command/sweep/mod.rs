//! Running `sweep`: every case of a design, then the ranking across them.

mod case_table;
mod cases;
mod design;
mod factor;
mod job;
mod levels;
mod models;
mod plan;
mod record;
mod robust;
mod standings;
mod studies;
mod survey;
mod totals;

use std::path::PathBuf;
use std::time::Instant;

use serde::{Deserialize, Serialize};

pub(crate) use cases::CaseStatus;
pub(crate) use levels::Levels;
pub(crate) use plan::Plan;
pub(crate) use robust::best_key;
pub(crate) use standings::{PAIRING_RGA_NUMBER, Standing, Standings};
pub(crate) use studies::CaseStudies;

use super::outlook::{Outlook, Provisional};
use super::provenance::{Provenance, resolved_settings};
use super::screen::{check_disk, cut_front, of_any_size};
use crate::error::{Error, Result};
use crate::model::Size;
use crate::run::{Identity, Job, ReducedModels, RunOptions, Store, is_hash_of_same};
use crate::score::Score;
use crate::search::{Columns, Shard};
use crate::study::{Document, SharedModels};
use crate::version::Since;
use crate::warning::Warning;
use crate::watch;
use case_table::is_remark;
use cases::{Case, Cases, CasesState, Ledger};
use job::{SweepState, Sweeping, Watched};
use robust::Robust;

/// A sweep's results, apart from its rows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Swept {
    pub provenance: Provenance,
    pub factors: Vec<Levels>,
    /// How many the whole design has.
    pub cases: usize,
    pub is_grid: bool,
    pub ledger: Ledger,
    /// Absent until proven, and for a shard.
    pub robust: Option<Standings>,
    pub is_complete: bool,
    /// The study with its overrides, and the folder that it reads from. A merge scores its finalists in every case.
    study: String,
    base: PathBuf,
    /// Columns of a table of cases that change nothing.
    pub labels: Since<3, Vec<Levels>>,
}

pub(crate) fn sweep(
    document: &Document,
    plan: &Plan,
    run: &RunOptions,
    provisional: Option<Provisional<Swept>>,
) -> Result<(Swept, Store)> {
    let begun = Instant::now();
    let identity = Identity {
        command: "sweep",
        input_hash: &plan.input_hash,
        shard: run.shard,
    };
    let first = plan.first_setup();
    if let Some(setup) = &first {
        check_disk(setup, plan.design.cases as f64, run).map_err(|error| document.locate(error))?;
    }
    let mut settings = first
        .as_ref()
        .map_or_else(|| serde_json::json!({}), resolved_settings);
    settings["sweep"] = serde_json::to_value(&plan.spec.sweep).unwrap_or_default();
    let mut cures = vec!["take fewer cases".to_owned()];
    cures.extend(first.iter().flat_map(of_any_size));
    drop(first);

    let (state, mut store) = run.resume::<SweepState>(identity)?;
    let planned = state
        .as_ref()
        .map_or(plan.design.cases, |(cases, _)| *cases.planned);
    let as_begun = plan.as_begun(document, planned)?;
    let plan = as_begun.as_ref().unwrap_or(plan);
    plan.design.warnings.iter().for_each(watch::warn);
    let (cases, robust) = state.unwrap_or_default();
    let mut swept = Swept {
        provenance: Provenance::new(document, plan.input_hash.clone(), run.shard, &settings),
        factors: plan.design.factors.iter().map(Levels::of).collect(),
        labels: plan
            .design
            .labels
            .iter()
            .map(Levels::of_label)
            .collect::<Vec<_>>()
            .into(),
        cases: plan.design.cases,
        is_grid: plan.design.is_grid,
        ledger: Ledger::default(),
        robust: None,
        is_complete: false,
        study: document.table.to_string(),
        base: std::path::absolute(document.base.join(".")).unwrap_or_default(),
    };
    swept
        .provenance
        .warnings
        .extend(plan.design.warnings.iter().cloned().map(Warning::Remark));
    let job = Sweeping {
        plan,
        cases: Cases::new(plan, run.shard, cases),
        robust: robust.map(Robust::resume),
        shard: run.shard,
        merged: None,
    };
    watch::note(&format!("{} cases", job.cases.numbers.len()));
    let mut watched = Watched::new(job, swept.clone(), cures, Outlook::new(provisional, run));
    let saving = run.drive(&mut watched, identity, &mut store)?;
    let job = watched.job;

    swept.provenance.timings = vec![
        ("checkpoints".into(), saving),
        ("sweep".into(), begun.elapsed().as_secs_f64()),
    ];
    swept.conclude(job);
    store.columns = swept.columns_by_case()?;
    Ok((swept, store))
}

impl Swept {
    /// The factors and labels that stand before the results of a case.
    pub fn leading_columns(&self) -> impl Iterator<Item = &Levels> + Clone {
        self.factors.iter().chain(
            self.labels
                .iter()
                .filter(|label| !is_remark(&label.heading)),
        )
    }

    /// The labels that stand after them.
    pub fn remarks(&self) -> impl Iterator<Item = &Levels> + Clone {
        self.labels.iter().filter(|label| is_remark(&label.heading))
    }

    fn conclude(&mut self, job: Sweeping) {
        self.is_complete = job.is_finished();
        self.ledger = job.cases.state.ledger;
        self.ledger.cases.sort_unstable_by_key(|case| case.number);
        self.robust = job
            .robust
            .filter(|robust| *robust.state.is_proven)
            .map(|robust| robust.state.standings);
    }

    pub fn columns_by_case(&self) -> Result<Vec<Option<Columns>>> {
        self.ledger.columns_by_case(self.cases)
    }

    /// The first ranking column, if the cases' scores can be set against each other.
    pub fn shared_ranking(&self) -> Result<Option<&'static Score>> {
        let mut layouts = self.ledger.successes().map(|(_, layout)| layout);
        let first = layouts
            .next()
            .filter(|first| layouts.all(|layout| layout.ranks_like(first)));
        first.map(|layout| layout.ranking_column()).transpose()
    }

    /// Every size that some case searched.
    pub fn sizes(&self) -> Vec<Size> {
        let mut sizes = Vec::new();
        for size in self
            .ledger
            .successes()
            .flat_map(|(_, layout)| &layout.sizes)
        {
            if !sizes.contains(size) {
                sizes.push(*size);
            }
        }
        sizes
    }

    /// Per case of the design: its best score at this size.
    pub fn best_scores(&self, size: Size) -> Vec<Option<f64>> {
        let mut scores = vec![None; self.cases];
        for (case, layout) in self.ledger.successes() {
            let column = layout.ranking_column().ok();
            scores[case.number] = column
                .zip(best_key(case, layout, size))
                .map(|(column, key)| column.score(key))
                .filter(|score| score.is_finite());
        }
        scores
    }

    /// How many times a structure that might belong in a table could not be scored.
    pub fn failed(&self) -> u64 {
        *self.ledger.failed + self.robust.as_ref().map_or(0, |robust| *robust.failed)
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.ledger.absorb(other.ledger);
    }

    /// For merged shards: finds the robust table, from the study that they were run on.
    pub fn rank_across_cases(&mut self, merged: &Store, run: &RunOptions) -> Result<()> {
        let reductions = run
            .checkpoint
            .map(|checkpoint| ReducedModels::in_folder(&checkpoint.folder, true));
        let document = Document::parse(&self.study, &self.provenance.source, &self.base)?;
        let plan = Plan::new(
            &document,
            reductions.map_or_else(SharedModels::default, SharedModels::keeping_reductions_in),
            run.instructions,
        )?;
        if !is_hash_of_same(&self.provenance.input_hash, &plan.input_hash, 1) {
            let place = self.base.display();
            return Err(Error::input(format!(
                "{place}: the sweep's model files are missing or have changed; the merge needs them as they were"
            )));
        }
        let plan = plan.as_begun(&document, self.cases)?.unwrap_or(plan);
        let identity = Identity {
            command: "merge",
            input_hash: &plan.input_hash,
            shard: Shard::WHOLE,
        };
        let (state, mut store) = run.resume::<SweepState>(identity)?;
        let (cases, robust) =
            state.unwrap_or_else(|| (CasesState::finished(std::mem::take(&mut self.ledger)), None));
        let mut job = Sweeping {
            plan: &plan,
            cases: Cases::new(&plan, Shard::WHOLE, cases),
            robust: robust.map(Robust::resume),
            shard: Shard::WHOLE,
            merged: Some(merged),
        };
        job.begin_robust();
        run.drive(&mut job, identity, &mut store)?;
        self.conclude(job);
        Ok(())
    }

    /// Fails if every case of a whole, finished sweep did. Otherwise returns what the user should know about the cases.
    pub fn check_feasible(&self) -> Result<Vec<Warning>> {
        let ledger = &self.ledger;
        let is_whole = self.is_complete && self.provenance.shard == Shard::WHOLE;
        let failures: Vec<&Case> = ledger
            .cases
            .iter()
            .filter(|case| case.status != CaseStatus::Ok)
            .collect();
        let mut warnings = Vec::new();
        if let Some(first) = failures.first() {
            let reason = format!(
                "case {}: {}",
                first.number + 1,
                ledger.message_of(first, &[])
            );
            if is_whole && failures.len() == self.cases {
                let kind = match first.status {
                    CaseStatus::Infeasible => Error::Infeasible,
                    _ if *ledger.failed > 0 => Error::Numerical,
                    _ => Error::Input,
                };
                return Err(kind(format!("every case failed; {reason}")));
            }
        }
        for status in [CaseStatus::Infeasible, CaseStatus::Failed] {
            let cases: Vec<&&Case> = failures
                .iter()
                .filter(|case| case.status == status)
                .collect();
            warnings.extend(cases.first().map(|first| Warning::CasesWithoutTable {
                count: cases.len(),
                all: ledger.cases.len(),
                have_failed: status == CaseStatus::Failed,
                first: first.number + 1,
                reason: ledger.message_of(first, &[]),
            }));
        }
        if self.failed() > 0 {
            warnings.push(Warning::OfTable(format!(
                "the tables are not proven: the computation failed for a structure {} times",
                self.failed()
            )));
        }
        let shared = ledger.shared_warnings();
        let mut remarked = ledger.successes().filter_map(|(case, _)| {
            Some((
                case.number + 1,
                ledger.warnings_of(case).find(|own| !shared.contains(own))?,
            ))
        });
        let remark = remarked
            .next()
            .map(|(case, message)| match 1 + remarked.count() {
                1 => format!("case {case} has a warning of its own: {message}"),
                count => format!(
                    "{count} cases have warnings of their own, such as case {case}: {message}"
                ),
            });
        warnings.extend(shared.into_iter().chain(remark.map(Warning::Remark)));
        match &self.robust {
            None if is_whole => {
                let mut layouts = ledger.successes().map(|(_, layout)| layout);
                let is_by_other_factors = layouts.next().is_some_and(|first| {
                    layouts.any(|own| {
                        own.rank_by == first.rank_by
                            && own.also_by == first.also_by
                            && !own.ranks_like(first)
                    })
                });
                let reason = if is_by_other_factors {
                    "the cases' balances are made of different columns, so there is no robust ranking; name the columns for all of them in `balance`"
                } else {
                    "the cases differ in their variables, the order of those, or their ranking column, so there is no robust ranking; give every model the same names in one order"
                };
                warnings.push(Warning::OfTable(reason.to_owned()));
            }
            None => {}
            Some(robust) => {
                let empty = robust
                    .layout
                    .sizes
                    .iter()
                    .zip(&robust.tables)
                    .filter(|(_, table)| table.is_empty());
                warnings.extend(empty.map(|(size, _)| {
                    Warning::OfTable(format!("no structure of size {size} works in every case"))
                }));
                warnings.extend(
                    robust
                        .cut
                        .iter()
                        .map(|&size| Warning::OfTable(cut_front(&robust.layout, size))),
                );
            }
        }
        Ok(warnings)
    }
}
