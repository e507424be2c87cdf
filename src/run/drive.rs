//! Running a job in short slices, with progress, checkpoints and a clean stop in between.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checkpoint::{Checkpoint, Identity};
use super::store::Store;
use crate::error::Result;
use crate::observer::Progress;
use crate::search::{Instructions, Shard};
use crate::watch;

const SLICE: Duration = Duration::from_millis(200);

/// A run shorter than this is quicker to repeat than to store.
const WORTH_KEEPING: Duration = Duration::from_secs(10);

/// How to run a study. None of it changes the tables.
#[derive(Clone, Copy)]
pub(crate) struct RunOptions<'a> {
    pub shard: Shard,
    pub instructions: Instructions,

    pub checkpoint: Option<&'a Checkpoint>,
}

impl Default for RunOptions<'_> {
    fn default() -> Self {
        Self {
            shard: Shard::WHOLE,
            instructions: Instructions::Best,

            checkpoint: None,
        }
    }
}

pub(crate) trait Job {
    type State: Serialize + DeserializeOwned;

    /// Works until about `pause`, and always gets somewhere.
    fn advance(&mut self, pause: Instant, run: &RunOptions, store: &mut Store) -> Result<()>;
    fn is_finished(&self) -> bool;
    fn state(&self) -> Self::State;
    fn progress(&self) -> Progress;
}

impl RunOptions<'_> {
    pub fn resume<T: DeserializeOwned>(&self, identity: Identity) -> Result<(Option<T>, Store)> {
        self.checkpoint.map_or_else(
            || Ok((None, Store::default())),
            |checkpoint| checkpoint.open(identity),
        )
    }

    /// Runs the job to its end, or until it is told to stop. Returns the seconds spent on checkpoints.
    pub fn drive(&self, job: &mut impl Job, identity: Identity, store: &mut Store) -> Result<f64> {
        let begun = Instant::now();
        let (mut saved, mut saving) = (begun, Duration::ZERO);
        watch::stage(job.progress());
        while !job.is_finished() {
            let pause = Instant::now()
                + SLICE.min(
                    self.checkpoint
                        .map_or(SLICE, |checkpoint| checkpoint.interval),
                );
            job.advance(
                watch::deadline().map_or(pause, |end| end.min(pause)),
                self,
                store,
            )?;
            watch::report(job.progress());
            watch::look_for_abandonment();
            let stop = watch::should_stop() && !job.is_finished();
            // The last checkpoint guards against a failure to write the results.
            let is_due = |checkpoint: &&Checkpoint| {
                stop || saved.elapsed() >= checkpoint.interval
                    || job.is_finished() && begun.elapsed() >= WORTH_KEEPING
            };
            if let Some(checkpoint) = self.checkpoint.filter(is_due) {
                let paused = Instant::now();
                checkpoint.save(identity, &job.state(), store)?;
                saved = Instant::now();
                saving += saved - paused;
            }
            if stop {
                break;
            }
        }
        Ok(saving.as_secs_f64())
    }
}

/// Runs `work` on 0, 1, 2, ... across the pool's threads until `count` or `pause`. Returns the results in order; there is
/// at least one if `count` allows, unless that was abandoned.
pub(crate) fn map_until<T: Send>(
    count: usize,
    pause: Instant,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let next = std::sync::atomic::AtomicUsize::new(0);
    let lane = |_| {
        let mut done = Vec::new();
        while done.is_empty() || Instant::now() < pause {
            let number = next.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
            if number >= count {
                break;
            }
            let Some(result) = watch::attempt(|| work(number)) else {
                break;
            };
            done.push((number, result));
        }
        done
    };
    let lanes = watch::side_by_side(0..rayon::current_num_threads().min(count), lane);
    let mut done: Vec<(usize, T)> = lanes.into_iter().flatten().collect();
    done.sort_unstable_by_key(|(number, _)| *number);
    let without_gaps = (0..)
        .zip(done)
        .take_while(|(place, (number, _))| place == number);
    without_gaps.map(|(_, (_, result))| result).collect()
}
