//! Whether a run is so long that it should write provisional results, and what would shorten it.

use std::time::{Duration, Instant};

use super::job::ScreenJob;
use crate::model::Size;
use crate::number::{duration, listed};
use crate::score::BALANCE;
use crate::search::{Shard, Top};
use crate::study::Setup;

/// A run that is forecast to take this many seconds more writes provisional results.
const LONG: f64 = 3600.0;

/// The earliest and the usual time of the first look. Each further one comes after as long again, up to the longest interval.
const FIRST_LOOK: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(30)];
const LONGEST_INTERVAL: Duration = Duration::from_secs(1800);

/// A search that prunes well is forecast too short, so a run that has come this far counts as long in any case.
const LONG_ALREADY: Duration = Duration::from_secs(200);

const EFFORT_PER_SIZE: Duration = Duration::from_millis(200);

/// A table no longer than this does not slow a search much.
const SHORT_TABLE: usize = 10;

pub(super) struct Outlook {
    begun: Instant,
    next_look: Duration,
    has_advised: bool,
}

impl Outlook {
    /// A user who asks for frequent checkpoints gets the first results sooner too.
    pub fn new(checkpoint_interval: Duration) -> Self {
        Self {
            begun: Instant::now(),
            next_look: checkpoint_interval
                .min(FIRST_LOOK[1])
                .mul_f64(1.5)
                .clamp(FIRST_LOOK[0], FIRST_LOOK[1]),
            has_advised: false,
        }
    }

    /// Whether provisional results are due. The first time that the forecast is long, `advise` hears what would shorten it.
    pub fn is_due(
        &mut self,
        screening: &mut ScreenJob,
        shard: Shard,
        advise: impl FnOnce(&str),
    ) -> bool {
        let elapsed = self.begun.elapsed();
        if elapsed < self.next_look || screening.is_finished() {
            return false;
        }
        self.next_look = elapsed + elapsed.min(LONGEST_INTERVAL);
        let forecasts: Vec<(Size, f64)> = screening
            .searches()
            .map(|search| (search.problem.size, search.forecast(EFFORT_PER_SIZE)))
            .filter(|(_, seconds)| !seconds.is_nan())
            .collect();
        let is_long = forecasts.iter().map(|(_, seconds)| seconds).sum::<f64>() > LONG;
        if is_long && !std::mem::replace(&mut self.has_advised, true) {
            advise(&advice(&screening.setup, shard, &forecasts));
        }
        self.has_advised || elapsed >= LONG_ALREADY
    }
}

fn advice(setup: &Setup, shard: Shard, forecasts: &[(Size, f64)]) -> String {
    let total: f64 = forecasts.iter().map(|(_, seconds)| seconds).sum();
    let mut cures = Vec::new();
    let longest = forecasts.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    if let Some((size, seconds)) = longest.filter(|_| setup.sizes.len() > 1) {
        let rest = duration((total - seconds).max(1.0));
        cures.push(format!(
            "leave size {size} out of `sizes`, which leaves about {rest}"
        ));
    }
    let goal = &setup.goal;
    match setup.criteria.top {
        _ if goal.is_front() => cures.push(format!("rank by {} in place of a front", BALANCE.name)),
        Top::Best(..=SHORT_TABLE) => {}
        _ => cures.push(format!("set `top` to {SHORT_TABLE} or less")),
    }
    let scorer = &goal.scorer;
    let mut columns = goal.ranking().flat_map(|column| column.ingredients(scorer));
    let is_alone = !goal.is_front() && goal.rank_by != &BALANCE;
    if let Some(column) = columns
        .find(|column| column.bound.is_some())
        .filter(|_| !is_alone)
    {
        cures.push(format!(
            "`require` a limit on {} near its value in the first rows",
            column.name
        ));
    }
    cures.push("bar some candidates with `never`".to_owned());
    let more = if shard == Shard::WHOLE {
        "divide it among machines with --shard"
    } else {
        "use more shards"
    };
    cures.push(more.to_owned());
    format!(
        "the proof will take about {} more. To shorten it, {}",
        duration(total),
        listed(&cures, "or")
    )
}
