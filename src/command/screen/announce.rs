//! What a screen says before it gets going: the poles and defaults, and how long an enumeration will take.

use std::time::Duration;

use num_traits::ToPrimitive;

use super::job::ScreenJob;
use super::plant_summary::PlantSummary;
use crate::linalg::Complex;
use crate::modal::describe;
use crate::model::Size;
use crate::number::{brief, duration};
use crate::run::RunOptions;
use crate::score::{BALANCE, Balance, formula, ranking_phrase};
use crate::search::{Search, Shard};
use crate::study::{Setup, hint};
use crate::watch;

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
    if setup.goal.columns.contains(&&BALANCE) {
        let parts = Balance::of(&setup.goal.scorer).parts();
        lines.push(format!("balance = {}", formula(parts)));
    }
    lines.extend(hint(&setup.goal).map(|hint| format!("hint: {hint}")));
    lines.join("\n")
}

/// A search that ends sooner than this is not worth a forecast.
const FIRST_FORECAST: Duration = Duration::from_millis(300);

/// A forecast takes this share of the time so far, or more at the start.
const FORECAST_SHARE: f64 = 0.05;
const SHORTEST_FORECAST: Duration = Duration::from_millis(20);
const LONGEST_FORECAST: Duration = Duration::from_millis(400);

/// The first structures are slow, since the threshold is weak. So forecasts are made each time that this many times as many
/// are settled, and one is believed when it is within this factor of the last.
const FORECAST_SPACING: f64 = 3.0;
const AGREEMENT: f64 = 1.5;

/// While the errands find the first rows, a forecast is too long. It waits for them up to this long.
const WAIT_FOR_ROWS: Duration = Duration::from_secs(10);

/// Says, for each size whose structures must mostly be tested one by one, how long that will take.
#[derive(Default)]
pub(super) struct Announcer {
    watch: Option<Watch>,
}

/// The search of one size, in this process.
struct Watch {
    size: Size,
    verb: &'static str,
    /// The seconds that it had had when this process took it up.
    before: f64,
    last: Option<Forecast>,
    is_announced: bool,
}

struct Forecast {
    settled: f64,
    made_after: Duration,
    /// In seconds, from the start of the enumeration to its end.
    total: f64,
}

impl Announcer {
    /// Comes before each turn.
    pub fn follow(&mut self, screening: &mut ScreenJob) {
        let Some((Search { problem, .. }, before)) = screening.searching() else {
            return;
        };
        let is_new = self
            .watch
            .as_ref()
            .is_none_or(|watch| watch.size != problem.size);
        if is_new && (problem.must_enumerate() || problem.is_pruned_in_part()) {
            self.watch = Some(Watch {
                size: problem.size,
                verb: if problem.must_enumerate() {
                    "enumerating"
                } else {
                    "searching"
                },
                before,
                last: None,
                is_announced: false,
            });
        }
    }

    /// Gives the expected time once it is believed, or at once if the run is stopping.
    pub fn announce(&mut self, screening: &mut ScreenJob, run: &RunOptions) {
        if let Some(searching) = self.search_time(screening, watch::should_stop())
            && let Some(watch) = &mut self.watch
        {
            watch.is_announced = true;
            let (size, verb) = (watch.size, watch.verb);
            let seconds = searching + screening.time_for_rows();
            let count = screening.setup.criteria.count(size);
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
            watch::note(&format!(
                "size {size}: {verb} {count} structures; expected time{share}: {time}"
            ));
        }
    }

    /// The seconds from the start of the enumeration to its end, if they can be told by now. `must_tell` takes any forecast.
    fn search_time(&mut self, screening: &mut ScreenJob, must_tell: bool) -> Option<f64> {
        let watch = self.watch.as_mut().filter(|watch| !watch.is_announced)?;
        if let Some(seconds) = screening.seconds_of(watch.size) {
            return Some(seconds - watch.before);
        }
        let (search, seconds) = screening.searching()?;
        let elapsed = Duration::from_secs_f64(seconds - watch.before);
        if !must_tell && search.is_in_head_start() && elapsed < WAIT_FOR_ROWS {
            return None;
        }
        let (owned, unsettled) = search.counts();
        let settled = (&owned - &unsettled).to_f64()?;
        let left = unsettled.to_f64()?;
        // Where pruning has settled most of the space at once, or none is settled yet, the clock must do.
        let has_grown = |last: &Forecast| {
            if last.settled > 0.0 && FORECAST_SPACING * last.settled < settled + left {
                settled >= FORECAST_SPACING * last.settled
            } else {
                elapsed >= 2 * last.made_after
            }
        };
        if !must_tell && (elapsed < FIRST_FORECAST || !watch.last.as_ref().is_none_or(has_grown)) {
            return None;
        }
        let total = elapsed.as_secs_f64()
            + search.forecast(
                elapsed
                    .mul_f64(FORECAST_SHARE)
                    .clamp(SHORTEST_FORECAST, LONGEST_FORECAST),
            );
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
