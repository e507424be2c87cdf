//! Running `sweep`: every case of a design, then the ranking across them.

mod case_table;
mod cases;
mod design;
mod factor;
mod frames;
mod job;
mod levels;
mod models;
mod robust;

use std::path::PathBuf;
use std::time::Instant;

use serde::{Deserialize, Serialize};

pub(crate) use frames::Frame;
pub(crate) use levels::Levels;
pub(crate) use robust::{Standing, Standings, best_key};

use super::layout::Layout;
use super::outlook::{Outlook, Provisional};
use super::provenance::{Provenance, resolved_settings};
use super::screen::{check_disk, cut_front, of_any_size};
use crate::error::{Error, Result};
use crate::run::{Identity, Job, ReducedModels, RunOptions, Store, input_hash, is_hash_of_same};
use crate::search::{Columns, Instructions, Shard};
use crate::study::{Document, Setup, SharedModels, Spec};
use crate::version::Since;
use crate::warning::Warning;
use crate::watch;
use case_table::is_remark;
use cases::{Case, CaseStatus, Cases, CasesState, Ledger};
use design::Design;
use job::{SweepState, Sweeping, Watched};
use robust::Robust;

/// If none of this many cases can be set up, the rest are not tried beforehand.
const EARLY_CASES: usize = 1000;

/// A sweep's results, apart from its rows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Swept {
    pub provenance: Provenance,
    pub factors: Vec<Levels>,
    /// How many the whole design has.
    pub cases: usize,
    is_grid: bool,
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

/// The study, its design, and the models that its cases share.
pub(crate) struct Plan {
    /// Without its `[sweep]`, which a case has no need to copy.
    document: Document,
    spec: Spec,
    design: Design,
    pub input_hash: String,
    shared_models: SharedModels,

    instructions: Instructions,
    /// Whether the ranking column is the first case's default, for want of a choice in the study.
    is_ranking_inherited: bool,
}

impl Plan {
    pub fn new(
        document: &Document,
        shared_models: SharedModels,
        instructions: Instructions,
    ) -> Result<Self> {
        let (mut document, located) = (document.clone(), |error| document.locate(error));
        // A factor may be all that there is of the model.
        document
            .table
            .entry("model")
            .or_insert_with(|| toml::Table::new().into());
        let spec = document.spec()?;
        let design = Design::new(&spec, &document).map_err(located)?;
        let input_hash = input_hash(
            &spec,
            &document.base,
            design
                .files()
                .chain(spec.sweep.as_ref().and_then(|sweep| sweep.file.clone())),
        )?;
        document.table.remove("sweep");
        let mut plan = Self {
            document,
            spec,
            design,
            input_hash,
            shared_models,

            instructions,
            is_ranking_inherited: false,
        };
        // Scores of different columns cannot be compared across cases.
        let is_chosen = plan.spec.screen.rank_by.is_some()
            || plan
                .design
                .factors
                .iter()
                .any(|factor| factor.path == "screen.rank_by");
        if let Some(first) = (!is_chosen).then(|| plan.first_setup()).flatten() {
            plan.document
                .set("screen.rank_by", first.default_rank_by.name.into(), "sweep")?;
            plan.is_ranking_inherited = true;
        }
        Ok(plan)
    }

    /// Fails as the sweep would, where it is plain beforehand that no case can be run. Only the early cases are tried.
    pub fn check_cases(&self) -> Result<()> {
        let mut outcomes =
            (0..self.design.cases.min(EARLY_CASES)).map(|case| self.setup(case)?.check_sizes());
        match outcomes.next() {
            Some(Err(error)) if outcomes.all(|outcome| outcome.is_err()) => {
                Err(error.at("every case fails; case 1"))
            }
            _ => Ok(()),
        }
    }

    /// The first case that can be set up, if one of the early ones can.
    fn first_setup(&self) -> Option<Setup> {
        (0..self.design.cases.min(EARLY_CASES)).find_map(|case| self.setup(case).ok())
    }

    fn setup(&self, case: usize) -> Result<Setup> {
        let mut document = self.design.case(&self.document, case)?;
        // Only the best pairing is shown.
        document.set("screen.pairings", 0.into(), "sweep")?;
        let mut setup =
            watch::as_side_job(|| Setup::new(&document, &self.shared_models, self.instructions))?;
        let used = setup.goal.rank_by.name;
        let own = setup.default_rank_by.name;
        if self.is_ranking_inherited && used != own {
            setup.warnings.push(Warning::OfTable(format!(
                "ranked by {used} like the first case, though by itself it would be by {own}; set `rank_by`"
            )));
        }
        Ok(setup)
    }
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

    plan.design.warnings.iter().for_each(watch::warn);
    let (state, mut store) = run.resume::<SweepState>(identity)?;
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
            .filter(|robust| robust.state.is_proven)
            .map(|robust| robust.state.standings);
    }

    /// `None` for a case without a table.
    pub fn columns_by_case(&self) -> Result<Vec<Option<Columns>>> {
        let of_layouts: Vec<Columns> = self
            .ledger
            .layouts
            .iter()
            .map(Layout::scores)
            .collect::<Result<_>>()?;
        let mut columns = vec![None; self.cases];
        for case in &self.ledger.cases {
            columns[case.number] = case.layout.map(|layout| of_layouts[layout].clone());
        }
        Ok(columns)
    }

    /// How many times a structure that might belong in a table could not be scored.
    pub fn failed(&self) -> u64 {
        *self.ledger.failed + self.robust.as_ref().map_or(0, |robust| *robust.failed)
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.ledger.absorb(other.ledger);
    }

    /// For merged shards: finds the robust table, from the study that they were run on.
    pub fn rank_across_cases(&mut self, run: &RunOptions) -> Result<()> {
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
            let reason = format!("case {}: {}", first.number + 1, ledger.message_of(first));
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
                reason: ledger.message_of(first),
            }));
        }
        if self.failed() > 0 {
            warnings.push(Warning::OfTable(format!(
                "the tables are not proven: the computation failed for a structure {} times",
                self.failed()
            )));
        }
        if let Some((first, _)) = ledger.successes().next() {
            let is_shared = |message: &&Warning| {
                ledger.successes().all(|(case, _)| {
                    case.messages
                        .iter()
                        .any(|&other| ledger.messages[other] == **message)
                })
            };
            let shared: Vec<Warning> = first
                .messages
                .iter()
                .map(|&message| &ledger.messages[message])
                .filter(is_shared)
                .cloned()
                .collect();
            let remarked = ledger
                .successes()
                .filter(|(case, _)| case.messages.len() > shared.len())
                .count();
            warnings.extend(shared);
            let own = ledger.successes().flat_map(|(case, _)| {
                case.messages
                    .iter()
                    .map(|&message| (case.number, &ledger.messages[message]))
            });
            let first = own
                .into_iter()
                .find(|(_, message)| !warnings.contains(message));
            warnings.extend(first.map(|(case, message)| match (remarked, case + 1) {
                (1, case) => format!("case {case} has a warning of its own: {message}"),
                (_, case) => format!(
                    "{remarked} cases have warnings of their own, such as case {case}: {message}"), }).map(Warning::Remark));
        }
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
                    "the cases differ in their variables or ranking column, so there is no robust ranking"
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
