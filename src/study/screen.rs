//! Running `screen`.

use std::time::Instant;

use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

use super::checkpoint::Identity;
use super::drive::Job;
use super::screening::{Screening, ScreeningState};
use super::summary::resolved_settings;
use super::{Coverage, Document, Layout, Portrait, Progress, Provenance, Run, Setup, Store};
use crate::linalg::Complex;
use crate::number::{brief, duration};
use crate::plant::{Side, Structure, describe};
use crate::search::{Shard, Top};
use crate::{Error, Result};

/// A screen's results, apart from its rows.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Screened {
    pub provenance: Provenance,
    pub layout: Layout,
    pub portrait: Portrait,
    /// One per size.
    pub coverage: Vec<Coverage>,
    /// The magnitudes of the RGA, by rows, of the best square structure of each size.
    pub relative_gains: Vec<(Structure, Vec<f64>)>,
    pub is_complete: bool,
}

pub(crate) fn screen(document: &Document, setup: Setup, input_hash: String, run: &Run) -> Result<(Screened, Store)> {
    let begun = Instant::now();
    let (layout, portrait) = (Layout::of(&setup), Portrait::of(&setup));
    run.observer.note(&introduction(&setup, &portrait));
    setup.warnings.iter().for_each(|warning| run.observer.warn(warning));

    let identity = Identity { command: "screen", input_hash: &input_hash, shard: run.shard };
    check_disk(&setup, 1.0, run).map_err(|error| document.locate(error))?;
    let (state, mut store) = run.resume(identity)?;
    let mut job = Announced { screening: Screening::new(setup, 0, run.shard, state), announced: None };
    run.drive(&mut job, identity, &mut store)?;

    let screening = job.screening;
    let (setup, coverage, is_complete) = (&screening.setup, screening.coverage(), screening.is_finished());
    let mut provenance = Provenance::new(document, input_hash.clone(), run.shard, &resolved_settings(setup));
    let (records, hurried) = screening.unfinished_rows();
    records.into_iter().try_for_each(|record| store.push(record))?;
    provenance.warnings = setup.warnings.clone();
    if hurried > 0 {
        provenance
            .warnings
            .push(format!("the run stopped before it had the zeros and other costly columns of {hurried} rows"));
        run.observer.warn(&provenance.warnings[setup.warnings.len()]);
    }
    let searching: f64 = coverage.iter().map(|coverage| coverage.seconds).sum();
    provenance.timings = vec![("search".into(), searching), ("screen".into(), begun.elapsed().as_secs_f64())];

    let relative_gains = coverage.iter().filter_map(|coverage| {
        let structure = &coverage.best.as_ref()?.structure;
        let evaluation = setup.goal.scorer.evaluate(structure);
        let magnitudes = evaluation.interaction()?.relative_gain.transpose().iter().map(|entry| entry.norm()).collect();
        Some((structure.clone(), magnitudes))
    });
    let relative_gains = relative_gains.collect();
    Ok((Screened { provenance, layout, portrait, coverage, relative_gains, is_complete }, store))
}

impl Screened {
    /// Fails if a whole, finished run ranked nothing. Otherwise returns a warning for each size with no ranked row.
    pub fn check_feasible(&self) -> Result<Vec<String>> {
        if !self.is_complete || self.provenance.shard != Shard::WHOLE {
            return Ok(Vec::new());
        }
        let settings: serde_json::Value = serde_json::from_str(&self.provenance.settings).unwrap_or_default();
        let requirements =
            settings["require"].as_array().into_iter().flatten().filter_map(|text| Some(text.as_str()?.to_owned()));
        shortfalls(&self.layout, &self.coverage, !self.portrait.to_move.is_empty(), &requirements.collect::<Vec<_>>())
    }
}

/// A warning for each size with no ranked row, or an error if that is all of them.
pub(super) fn shortfalls(
    layout: &Layout,
    coverage: &[Coverage],
    has_poles_to_move: bool,
    requirements: &[String],
) -> Result<Vec<String>> {
    let mut duties = Vec::from_iter(has_poles_to_move.then(|| "can stabilize the plant".to_owned()));
    duties.extend((!requirements.is_empty()).then(|| format!("meets {}", requirements.join(" and "))));
    duties.extend((!layout.rules.at_most_one.is_empty()).then(|| "obeys at_most_one".to_owned()));
    if duties.is_empty() || !["hinf", "h2", "pole_gain", "cost"].contains(&layout.rank_by.as_str()) {
        duties.push(format!("has a value of {}", layout.rank_by));
    }
    let empty: Vec<String> =
        coverage.iter().filter(|coverage| coverage.best.is_none()).map(|coverage| coverage.size.to_string()).collect();
    let complaint = |sizes: &str| format!("no structure of size {sizes} {}", duties.join(" and "));
    if empty.len() == coverage.len() {
        return Err(Error::Infeasible(format!(
            "{}; try other sizes, more candidates or looser requirements",
            complaint(&empty.join(", "))
        )));
    }
    Ok(empty.iter().map(|size| complaint(size)).collect())
}

fn introduction(setup: &Setup, portrait: &Portrait) -> String {
    const LISTED: usize = 10;
    let list = |poles: Vec<([f64; 2], usize)>| {
        let text = |&([real, imaginary], count): &([f64; 2], usize)| {
            describe(Complex::new(real, imaginary))
                + &if count > 1 { format!(" ({count} times)") } else { String::new() }
        };
        let more = if poles.len() > LISTED { format!(" and {} more", poles.len() - LISTED) } else { String::new() };
        if poles.is_empty() {
            "none".to_owned()
        } else {
            poles.iter().take(LISTED).map(text).collect::<Vec<_>>().join(", ") + &more
        }
    };
    let candidates = setup.contest.candidates.size();
    let mut lines = vec![
        format!(
            "{} states, {} candidate outputs, {} candidate inputs",
            portrait.states, candidates.outputs, candidates.inputs
        ),
        format!(
            "poles to move: {}",
            list(portrait.to_move.iter().map(|pole| (pole.pole, pole.multiplicity)).collect())
        ),
    ];
    if !portrait.marginal_poles.is_empty() {
        let poles = list(portrait.marginal_poles.iter().map(|&pole| (pole, 1)).collect());
        lines.push(format!("marginal poles, within {} of the axis: {poles}", brief(setup.goal.scorer.poles.marginal)));
    }
    lines.push(format!(
        "decay = {}, bandwidth = {}, ranked by {}",
        brief(portrait.decay),
        brief(portrait.bandwidth),
        setup.goal.rank_by.name
    ));
    lines.join("\n")
}

/// Refuses `copies` tables of every structure that the disk cannot hold, as text and as the runs they are sorted from.
pub(super) fn check_disk(setup: &Setup, copies: f64, run: &Run) -> Result<()> {
    let folder = run.checkpoint.filter(|checkpoint| setup.contest.top == Top::All && !checkpoint.is_resuming());
    let Some(free) = folder.and_then(|checkpoint| fs4::available_space(&checkpoint.folder).ok()) else { return Ok(()) };
    let (goal, names) = (&setup.goal, setup.goal.scorer.plant.names());
    let name_length =
        |side: Side| names[side].iter().map(|name| name.len() + 3).sum::<usize>() as f64 / names[side].len() as f64;
    let (mut rows, mut bytes) = (num_bigint::BigUint::ZERO, 0.0);
    for &size in &setup.sizes {
        let listing: f64 = Side::BOTH.iter().map(|&side| size[side] as f64 * name_length(side)).sum();
        let pairings = if size.outputs == size.inputs {
            (1..=size.outputs.min(8)).product::<usize>().min(goal.pairings)
        } else {
            0
        };
        let row = 3.0 * listing + 20.0 * goal.columns.len() as f64 + pairings as f64 * (2.0 * listing + 80.0);
        let count = setup.contest.count(size);
        bytes += row * count.to_f64().unwrap_or(f64::MAX) * copies / run.shard.count as f64;
        rows += count;
    }
    if bytes <= free as f64 {
        return Ok(());
    }
    let message = format!(
        "\"all\" is {rows} rows, about {} GB, and the disk has {} GB free",
        brief(bytes / 1e9),
        brief(free as f64 / 1e9)
    );
    if goal.requirements.is_empty() && setup.contest.rules.at_most_one.is_empty() {
        return Err(Error::input(format!("screen.top: {message}; keep fewer rows, or search smaller sizes")));
    }
    run.observer.warn(&format!("{message}; the run fits only if the requirements reject most of them"));
    Ok(())
}

/// A screening that says, for each size that must be enumerated, how long that will take.
struct Announced {
    screening: Screening,
    announced: Option<crate::plant::Size>,
}

impl Job for Announced {
    type State = ScreeningState;

    fn advance(&mut self, pause: Instant, run: &Run, store: &mut Store) -> Result<()> {
        let mut advance = |screening: &mut Screening, pause| {
            screening.advance(pause, &|| run.should_stop()).into_iter().try_for_each(|record| store.push(record))
        };
        let new = self
            .screening
            .searching()
            .filter(|search| search.problem.must_enumerate() && self.announced != Some(search.problem.size));
        let Some(size) = new.map(|search| search.problem.size) else { return advance(&mut self.screening, pause) };

        // The first short trial pays for starting up, and the second gives the rate.
        let left = |screening: &Screening| {
            screening
                .searching()
                .filter(|search| search.problem.size == size)
                .and_then(|search| search.counts().1.to_f64())
        };
        let mut seconds = 0.0;
        for _ in 0..2 {
            let Some(before) = left(&self.screening) else { break };
            let begun = Instant::now();
            advance(&mut self.screening, begun + super::drive::TRIAL)?;
            seconds = left(&self.screening)
                .map_or(0.0, |after| begun.elapsed().as_secs_f64() * after / (before - after).max(1.0));
        }
        self.announced = Some(size);
        let count = self.screening.setup.contest.count(size);
        if count > 1000u32.into() || seconds >= 1.0 {
            let share = if run.shard == Shard::WHOLE { "" } else { " for this shard" };
            let time = if seconds < 1.0 { "under a second".to_owned() } else { format!("about {}", duration(seconds)) };
            run.observer.note(&format!("size {size}: enumerating {count} structures; expected time{share}: {time}"));
        }
        Ok(())
    }

    fn is_finished(&self) -> bool {
        self.screening.is_finished()
    }

    fn state(&self) -> ScreeningState {
        self.screening.state()
    }

    fn progress(&self) -> Progress {
        self.screening.progress()
    }
}
