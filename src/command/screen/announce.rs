//! What a screen says before it gets going: the poles and defaults, and how long an enumeration will take.

use std::time::{Duration, Instant};

use num_traits::ToPrimitive;

use super::job::{ScreenJob, ScreenState};
use super::plant_summary::PlantSummary;
use crate::error::Result;
use crate::linalg::Complex;
use crate::modal::describe;
use crate::model::Size;
use crate::number::{brief, duration};
use crate::observer::Progress;
use crate::run::{Job, RunOptions, Store};
use crate::score::ranking_phrase;
use crate::search::Shard;
use crate::study::{Setup, hint};

pub(super) fn introduction(setup: &Setup, plant_summary: &PlantSummary) -> String {
    const LISTED: usize = 10;
    let list = |poles: Vec<([f64; 2], usize)>| {
        let text = |&([real, imaginary], count): &([f64; 2], usize)| {
            describe(Complex::new(real, imaginary))
                + &if count > 1 {
                    format!(" ({count} times)")
                } else {
                    String::new()
                }
        };
        let more = if poles.len() > LISTED {
            format!(" and {} more", poles.len() - LISTED)
        } else {
            String::new()
        };
        if poles.is_empty() {
            "none".to_owned()
        } else {
            poles
                .iter()
                .take(LISTED)
                .map(text)
                .collect::<Vec<_>>()
                .join(", ")
                + &more
        }
    };
    let candidates = setup.criteria.candidates.size();
    let mut lines = vec![
        format!(
            "{} states, {} candidate outputs, {} candidate inputs",
            plant_summary.states, candidates.outputs, candidates.inputs
        ),
        format!(
            "poles to move: {}",
            list(
                plant_summary
                    .to_move
                    .iter()
                    .map(|pole| (pole.pole, pole.multiplicity))
                    .collect()
            )
        ),
    ];
    lines.splice(
        1..1,
        setup
            .goal
            .scorer
            .plant
            .reduced
            .iter()
            .flat_map(|reduced| reduced.account.in_words()),
    );
    if !plant_summary.marginal_poles.is_empty() {
        let poles = list(
            plant_summary
                .marginal_poles
                .iter()
                .map(|&pole| (pole, 1))
                .collect(),
        );
        lines.push(format!(
            "marginal poles, within {} of the axis: {poles}",
            brief(setup.goal.scorer.poles.marginal)
        ));
    }
    lines.push(format!(
        "decay = {}, bandwidth = {}, ranked by {}",
        brief(plant_summary.decay),
        brief(plant_summary.bandwidth),
        ranking_phrase(setup.goal.ranking())
    ));
    lines.extend(hint(&setup.goal).map(|hint| format!("hint: {hint}")));
    lines.join("\n")
}

/// A search that ends sooner than this is not worth a forecast.
const FIRST_FORECAST: Duration = Duration::from_millis(300);

/// A forecast takes this share of the time so far, or more at the start.
const FORECAST_SHARE: f64 = 0.05;
const SHORTEST_FORECAST: Duration = Duration::from_millis(20);

/// The first structures are slow, since the threshold is weak. So forecasts are made each time that this many times as many
/// are settled, and one is believed when it is within this factor of the last.
const FORECAST_SPACING: f64 = 3.0;
const AGREEMENT: f64 = 1.5;

/// A screening that says, for each size that must be enumerated, how long that will take.
pub(super) struct Announced {
    pub screening: ScreenJob,
    watch: Option<Watch>,
}

/// The enumeration of one size, in this process.
struct Watch {
    size: Size,
    begun: Instant,
    last: Option<Forecast>,
    is_announced: bool,
}

struct Forecast {
    settled: f64,
    made_after: Duration,
    /// In seconds, from the start of the enumeration to its end.
    total: f64,
}

impl Announced {
    pub fn new(screening: ScreenJob) -> Self {
        Self {
            screening,
            watch: None,
        }
    }

    /// Gives the expected time once it is believed, or at once if the run is stopping.
    pub fn announce(&mut self, run: &RunOptions) {
        if let Some(searching) = self.search_time(run.should_stop())
            && let Some(watch) = &mut self.watch
        {
            watch.is_announced = true;
            let size = watch.size;
            let seconds = searching + self.screening.time_for_rows();
            let count = self.screening.setup.criteria.count(size);
            let share = if run.shard == Shard::WHOLE {
                ""
            } else {
                " for this shard"
            };
            let time = if seconds < 1.0 {
                "under a second".to_owned()
            } else {
                format!("about {}", duration(seconds))
            };
            run.observer.note(&format!(
                "size {size}: enumerating {count} structures; expected time{share}: {time}"
            ));
        }
    }

    /// The seconds from the start of the enumeration to its end, if they can be told by now. `must_tell` takes any forecast.
    fn search_time(&mut self, must_tell: bool) -> Option<f64> {
        let watch = self.watch.as_mut().filter(|watch| !watch.is_announced)?;
        let elapsed = watch.begun.elapsed();
        let Some(search) = self
            .screening
            .searching_mut()
            .filter(|search| search.problem.size == watch.size)
        else {
            return Some(elapsed.as_secs_f64());
        };
        let (owned, unsettled) = search.counts();
        let settled = (&owned - &unsettled).to_f64()?;
        let left = unsettled.to_f64()?;
        // Where pruning has settled most of the space at once, that count is never reached, and the clock must do.
        let has_grown = |last: &Forecast| {
            if FORECAST_SPACING * last.settled < settled + left {
                settled >= FORECAST_SPACING * last.settled
            } else {
                elapsed >= 2 * last.made_after
            }
        };
        if !must_tell && (elapsed < FIRST_FORECAST || !watch.last.as_ref().is_none_or(has_grown)) {
            return None;
        }
        let total = elapsed.as_secs_f64()
            + search.forecast(elapsed.mul_f64(FORECAST_SHARE).max(SHORTEST_FORECAST));
        let agrees = |last: Forecast| total.max(last.total) <= AGREEMENT * total.min(last.total);
        let is_believed = watch
            .last
            .replace(Forecast {
                settled,
                made_after: elapsed,
                total,
            })
            .is_some_and(agrees);
        (is_believed || must_tell && total.is_finite()).then_some(total)
    }
}

impl Job for Announced {
    type State = ScreenState;

    fn advance(&mut self, pause: Instant, run: &RunOptions, store: &mut Store) -> Result<()> {
        let enumerating = self
            .screening
            .searching()
            .filter(|search| search.problem.must_enumerate());
        if let Some(size) = enumerating.map(|search| search.problem.size)
            && self.watch.as_ref().is_none_or(|watch| watch.size != size)
        {
            self.watch = Some(Watch {
                size,
                begun: Instant::now(),
                last: None,
                is_announced: false,
            });
        }
        self.screening
            .advance(pause, &|| run.should_stop())
            .into_iter()
            .try_for_each(|record| store.push(record))?;
        self.announce(run);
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
