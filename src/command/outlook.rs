//! When a long run writes provisional results, and says what would shorten it.

use std::time::{Duration, Instant};

use crate::error::Result;
use crate::number::{duration, listed};
use crate::run::{RunOptions, Store};
use crate::search::Shard;
use crate::watch;

/// A run that is forecast to take this many seconds more writes provisional results.
const LONG: f64 = 3600.0;

/// The earliest and the usual time of the first look. Each further one comes after as long again, up to the longest interval.
const FIRST_LOOK: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(30)];
const LONGEST_INTERVAL: Duration = Duration::from_secs(1800);

/// A search that prunes well is forecast too short, so a run that has come this far counts as long in any case.
const LONG_ALREADY: Duration = Duration::from_secs(200);

/// Writes the results so far of a run that goes on.
pub(crate) type Provisional<'a, T> = &'a dyn Fn(T, &Store) -> Result<()>;

/// The seconds that a run has left, and what would shorten it apart from shards.
pub(super) struct Forecast {
    pub seconds: f64,
    pub cures: Vec<String>,
}

pub(super) struct Outlook<'a, T> {
    write: Option<Provisional<'a, T>>,
    begun: Instant,
    next_look: Duration,
    has_advised: bool,
}

impl<'a, T> Outlook<'a, T> {
    /// A user who asks for frequent checkpoints gets the first results sooner too.
    pub fn new(write: Option<Provisional<'a, T>>, run: &RunOptions) -> Self {
        let [earliest, usual] = FIRST_LOOK;
        let interval = run.checkpoint.map_or(usual, |own| own.interval.min(usual));
        Self {
            write,
            begun: Instant::now(),
            next_look: interval.mul_f64(1.5).clamp(earliest, usual),
            has_advised: false,
        }
    }

    /// Whether provisional results are due. `forecast` is given the seconds so far. The first long one is told to the user.
    pub fn is_due(&mut self, run: &RunOptions, forecast: impl FnOnce(f64) -> Forecast) -> bool {
        let elapsed = self.begun.elapsed();
        if self.write.is_none() || elapsed < self.next_look || watch::should_stop() {
            return false;
        }
        self.next_look = elapsed + elapsed.min(LONGEST_INTERVAL);
        if !self.has_advised
            && let Forecast { seconds, mut cures } = forecast(elapsed.as_secs_f64())
            && seconds > LONG
        {
            self.has_advised = true;
            let shards = if run.shard == Shard::WHOLE {
                "divide it among machines with --shard"
            } else {
                "use more shards"
            };
            cures.push(shards.to_owned());
            let (time, cures) = (duration(seconds), listed(&cures, "or"));
            watch::note(&format!(
                "the run will take about {time} more. To shorten it, {cures}"
            ));
        }
        self.has_advised || elapsed >= LONG_ALREADY
    }

    /// A failure must not end a run that can still write its checkpoint, so it is only a warning.
    pub fn write(&self, results: T, store: &Store) {
        if let Some(Err(error)) = self.write.map(|write| write(results, store)) {
            watch::warn(format!("no provisional results: {error}"));
        }
    }
}
