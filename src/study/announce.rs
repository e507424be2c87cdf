//! What a screen says before it gets going: the poles and defaults, and how long an enumeration will take.

use std::time::Instant;

use num_traits::ToPrimitive;

use super::drive::{Job, TRIAL};
use super::screening::{Screening, ScreeningState};
use super::{Portrait, Progress, Run, Setup, Store};
use crate::Result;
use crate::linalg::Complex;
use crate::number::{brief, duration};
use crate::plant::{Size, describe};
use crate::search::Shard;

pub(super) fn introduction(setup: &Setup, portrait: &Portrait) -> String {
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

/// A screening that says, for each size that must be enumerated, how long that will take.
pub(super) struct Announced {
    pub screening: Screening,
    pub announced: Option<Size>,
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
            advance(&mut self.screening, begun + TRIAL)?;
            seconds = left(&self.screening)
                .map_or(0.0, |after| begun.elapsed().as_secs_f64() * after / (before - after).max(1.0));
        }
        self.announced = Some(size);
        let count = self.screening.setup.contest.count(size);
        let share = if run.shard == Shard::WHOLE { "" } else { " for this shard" };
        let time = if seconds < 1.0 { "under a second".to_owned() } else { format!("about {}", duration(seconds)) };
        run.observer.note(&format!("size {size}: enumerating {count} structures; expected time{share}: {time}"));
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
