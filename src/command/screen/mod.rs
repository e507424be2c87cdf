//! Running `screen`.

mod announce;
mod caveats;
mod feasibility;
mod job;
mod plant_summary;

use std::time::Instant;

use serde::{Deserialize, Serialize};

pub(crate) use caveats::{TIE, caveats_of_table};
pub(crate) use feasibility::{check_disk, cut_front, shortfalls};
pub(crate) use job::{ScreenJob, ScreenState};
pub(crate) use plant_summary::{PlantSummary, PoleToMove};

use super::coverage::Coverage;
use super::layout::Layout;
use super::provenance::{Provenance, resolved_settings};
use crate::error::Result;
use crate::model::Structure;
use crate::run::{Identity, RunOptions, Store};
use crate::search::Shard;
use crate::study::{Document, Setup};
use announce::{Announced, introduction};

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

pub(crate) fn screen(
    document: &Document,
    setup: Setup,
    input_hash: String,
    run: &RunOptions,
) -> Result<(Screened, Store)> {
    let begun = Instant::now();
    let (layout, plant_summary) = (Layout::of(&setup), PlantSummary::of(&setup));
    run.observer.note(&introduction(&setup, &plant_summary));
    for warning in setup.warnings.iter() {
        run.observer.warn(warning);
    }

    let identity = Identity {
        command: "screen",
        input_hash: &input_hash,
        shard: run.shard,
    };
    check_disk(&setup, 1.0, run).map_err(|error| document.locate(error))?;
    let (state, mut store) = run.resume(identity)?;
    store.columns = vec![Some(setup.goal.columns.clone())];
    let mut job = Announced::new(ScreenJob::new(setup, 0, run.shard, state));
    let saving = run.drive(&mut job, identity, &mut store)?;
    job.announce(run);

    let screening = job.screening;
    let setup = &screening.setup;
    let coverage = screening.coverage();
    let is_complete = screening.is_finished();
    let mut provenance = Provenance::new(
        document,
        input_hash.clone(),
        run.shard,
        &resolved_settings(setup),
    );
    let (records, hurried, left_out) = screening.unfinished_rows();
    records
        .into_iter()
        .try_for_each(|record| store.push(record))?;
    let mut warnings = Vec::new();
    if hurried > 0 {
        warnings.push(format!("the run stopped before it had the zeros, the other costly columns and the lists of pairings of {hurried} rows"));
    }
    if left_out > 0 {
        warnings.push(format!(
            "the run stopped before it had any column of its last {left_out} rows; they are in the checkpoint"
        ));
    }
    if !is_complete {
        let mut pairings = 0;
        store.for_each(|record, _| {
            pairings += record.row.pairings.len();
            Ok(())
        })?;
        if pairings > MAX_PAIRINGS_WHEN_STOPPED {
            warnings.push(format!("the run stopped, so it lists only the first {MAX_PAIRINGS_WHEN_STOPPED} of its {pairings} pairings; `--resume` lists them all"));
        }
    }
    if is_complete && run.shard == Shard::WHOLE {
        warnings.extend(caveats::of_default_decay(setup, &layout, &store)?);
    }
    for warning in warnings.iter() {
        run.observer.warn(warning);
    }
    provenance.warnings = [setup.warnings.clone(), warnings].concat();
    let searching: f64 = coverage.iter().map(|coverage| coverage.seconds).sum();
    provenance.timings = vec![
        ("search".into(), searching),
        ("checkpoints".into(), saving),
        ("screen".into(), begun.elapsed().as_secs_f64()),
    ];

    Ok((
        Screened {
            provenance,
            layout,
            plant_summary,
            coverage,
            relative_gains: Vec::new(),
            is_complete,
        },
        store,
    ))
}

impl Screened {
    /// Fails if a whole, finished run ranked nothing. Otherwise returns a warning for each size with no ranked row.
    pub fn check_feasible(&self) -> Result<Vec<String>> {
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
