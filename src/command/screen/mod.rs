//! Running `screen`.

mod announce;
mod caveats;
mod cures;
mod feasibility;
mod fit_error;
mod job;
mod plant_summary;

use std::time::Instant;

use serde::{Deserialize, Serialize};

pub(crate) use caveats::caveats_of_table;
pub(super) use cures::of_any_size;
pub(crate) use feasibility::{check_disk, cut_front, shortfalls};
pub(crate) use job::{ScreenJob, ScreenState};
pub(crate) use plant_summary::{PlantSummary, PoleToMove};

use super::coverage::Coverage;
use super::layout::Layout;
use super::outlook::{Outlook, Provisional};
use super::provenance::{Provenance, resolved_settings};
use crate::error::Result;
use crate::model::Structure;
use crate::observer::Progress;
use crate::run::{Identity, Job, RunOptions, Store, StoredRow};
use crate::search::Shard;
use crate::study::{Document, Setup};
use crate::warning::Warning;
use crate::watch;
use announce::{Announcer, introduction};
use job::Unfinished;

/// A screen's results, apart from its rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Screened {
    pub provenance: Provenance,
    pub layout: Layout,
    pub plant_summary: PlantSummary,
    /// One per size.
    pub coverage: Vec<Coverage>,
    /// Only in formats 1 and 2, whose rows lack them: the magnitudes of the RGA, by rows, of the best of each size.
    pub relative_gains: Vec<(Structure, Vec<f64>)>,
    pub is_complete: bool,
}

/// Writing more would keep a stopped run going for more than a few seconds.
pub(crate) const MAX_PAIRINGS_WHEN_STOPPED: usize = 500_000;

/// A screen with what it tells its user on the way.
struct Watched<'a> {
    screening: ScreenJob,
    /// The results apart from what the search adds.
    blank: Screened,
    announcer: Announcer,
    outlook: Outlook<'a, Screened>,
}

impl Job for Watched<'_> {
    type State = ScreenState;

    fn advance(&mut self, pause: Instant, run: &RunOptions, store: &mut Store) -> Result<()> {
        self.announcer.follow(&mut self.screening);
        let rows = self.screening.advance(pause);
        rows.into_iter().try_for_each(|record| store.push(record))?;
        self.announcer.announce(&mut self.screening, run);
        let screening = &mut self.screening;
        if !screening.is_finished() && self.outlook.is_due(run, |_| cures::forecast(screening)) {
            let (screened, rows) = self.results_so_far();
            store.with_more(rows, |store| self.outlook.write(screened, store));
        }
        Ok(())
    }

    fn is_finished(&self) -> bool {
        self.screening.is_finished()
    }

    fn state(&self) -> ScreenState {
        self.screening.state()
    }

    fn progress(&self) -> Progress {
        self.screening.progress()
    }
}

impl Watched<'_> {
    /// With the rows that the store does not have yet.
    fn results_so_far(&self) -> (Screened, Vec<StoredRow>) {
        let mut screened = Screened {
            coverage: watch::regardless(None, || self.screening.coverage()),
            is_complete: self.screening.is_finished(),
            ..self.blank.clone()
        };
        let Unfinished {
            rows,
            hurried,
            left_out,
        } = self.screening.unfinished();
        let provenance = &mut screened.provenance;
        if hurried > 0 {
            provenance.warnings.push(Warning::OfTable(format!("the run stopped before it had the zeros, the other costly columns and the lists of pairings of {hurried} rows")));
        }
        if left_out > 0 {
            provenance.warnings.push(Warning::OfTable(format!(
                "the run stopped before it had any column of its last {left_out} rows; they are in the checkpoint"
            )));
        }
        let searching: f64 = screened
            .coverage
            .iter()
            .map(|coverage| coverage.seconds)
            .sum();
        provenance.timings = vec![("search".into(), searching)];
        (screened, rows)
    }
}

pub(crate) fn screen(
    document: &Document,
    setup: Setup,
    input_hash: String,
    run: &RunOptions,
    provisional: Option<Provisional<Screened>>,
) -> Result<(Screened, Store)> {
    let begun = Instant::now();
    let mut blank = Screened {
        provenance: Provenance::new(
            document,
            input_hash.clone(),
            run.shard,
            &resolved_settings(&setup),
        ),
        layout: Layout::of(&setup),
        plant_summary: PlantSummary::of(&setup),
        coverage: Vec::new(),
        relative_gains: Vec::new(),
        is_complete: false,
    };
    blank.provenance.warnings = setup.warnings.clone();
    watch::note(&introduction(&setup, &blank.plant_summary));
    for warning in setup.warnings.iter() {
        watch::warn(warning);
    }

    let identity = Identity {
        command: "screen",
        input_hash: &input_hash,
        shard: run.shard,
    };
    check_disk(&setup, 1.0, run).map_err(|error| document.locate(error))?;
    let (state, mut store) = run.resume(identity)?;
    store.columns = vec![Some(setup.goal.columns.clone())];
    watch::begin("preparing the search");
    let mut job = Watched {
        screening: ScreenJob::new(setup, 0, run.shard, state),
        blank,
        announcer: Announcer::default(),
        outlook: Outlook::new(provisional, run),
    };
    let saving = run.drive(&mut job, identity, &mut store)?;
    job.announcer.announce(&mut job.screening, run);

    let (mut screened, rows) = job.results_so_far();
    rows.into_iter().try_for_each(|record| store.push(record))?;
    let setup = &job.screening.setup;
    let Provenance {
        warnings, timings, ..
    } = &mut screened.provenance;
    if !screened.is_complete {
        let mut pairings = 0;
        store.for_each(|record, _| {
            pairings += record.row.pairings.len();
            Ok(())
        })?;
        if pairings > MAX_PAIRINGS_WHEN_STOPPED {
            warnings.push(Warning::OfTable(format!("the run stopped, so it lists only the first {MAX_PAIRINGS_WHEN_STOPPED} of its {pairings} pairings; `--resume` lists them all")));
        }
    } else if run.shard == Shard::WHOLE {
        watch::begin("trying other values of decay");
        let check = watch::attempt(|| caveats::of_default_decay(setup, &screened.layout, &store));
        let unchecked = || {
            Ok(Some("the run stopped before it could check whether the winner depends on the default `decay`".to_owned()))
        };
        warnings.extend(check.unwrap_or_else(unchecked)?.map(Warning::OfTable));
        if setup.refits.is_some() {
            watch::begin("trying other fits of the step responses");
            let check = watch::attempt(|| fit_error::warnings(setup, &screened.layout, &store));
            let stopped = "the run stopped before it could check whether the error of the fit could change a winner";
            let found = check.unwrap_or_else(|| Ok(vec![stopped.to_owned()]))?;
            warnings.extend(found.into_iter().map(Warning::OfTable));
        }
    }
    for warning in &warnings[setup.warnings.len()..] {
        watch::warn(warning);
    }
    timings.extend([
        ("checkpoints".into(), saving),
        ("screen".into(), begun.elapsed().as_secs_f64()),
    ]);
    Ok((screened, store))
}

impl Screened {
    /// Fails if a whole, finished run ranked nothing. Otherwise returns a warning for each size with no ranked row.
    pub fn check_feasible(&self) -> Result<Vec<Warning>> {
        if !self.is_complete || self.provenance.shard != Shard::WHOLE {
            return Ok(Vec::new());
        }
        let settings = self.provenance.resolved();
        let requirements = settings["require"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|text| Some(text.as_str()?.to_owned()));
        shortfalls(
            &self.layout,
            &self.coverage,
            !self.plant_summary.to_move.is_empty(),
            &requirements.collect::<Vec<_>>(),
        )
    }
}
