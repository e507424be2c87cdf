//! Running a job in short slices, with progress, checkpoints and a clean stop in between.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::checkpoint::{Checkpoint, Identity};
use super::store::Store;
use crate::error::Result;
use crate::observer::{Observer, Progress, Silent};
use crate::search::{Instructions, Shard};

const SLICE: Duration = Duration::from_millis(200);

/// A run shorter than this is quicker to repeat than to store.
const WORTH_KEEPING: Duration = Duration::from_secs(10);

/// How to run a study. None of it changes the tables.
#[derive(Clone, Copy)]
pub(crate) struct RunOptions<'a> {
    pub shard: Shard,
    pub instructions: Instructions,
    pub deadline: Option<Instant>,
    pub checkpoint: Option<&'a Checkpoint>,
    pub observer: &'a dyn Observer,
}

impl Default for RunOptions<'_> {
    fn default() -> Self {
        Self {
            shard: Shard::WHOLE,
            instructions: Instructions::Best,
            deadline: None,
            checkpoint: None,
            observer: &Silent,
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
    pub fn should_stop(&self) -> bool {
        self.observer.is_interrupted()
            || self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn resume<T: DeserializeOwned>(&self, identity: Identity) -> Result<(Option<T>, Store)> {
        self.checkpoint.map_or_else(
            || Ok((None, Store::default())),
            |checkpoint| checkpoint.open(identity, self.observer),
        )
    }

    /// Runs the job to its end, or until it is told to stop. Returns the seconds spent on checkpoints.
    pub fn drive(&self, job: &mut impl Job, identity: Identity, store: &mut Store) -> Result<f64> {
        let begun = Instant::now();
        let (mut saved, mut saving) = (begun, Duration::ZERO);
        while !job.is_finished() {
            let pause = Instant::now()
                + SLICE.min(
                    self.checkpoint
                        .map_or(SLICE, |checkpoint| checkpoint.interval),
                );
            job.advance(
                self.deadline.map_or(pause, |deadline| deadline.min(pause)),
                self,
                store,
            )?;
            self.observer.progress(job.progress());
            let stop = self.should_stop() && !job.is_finished();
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
/// at least one if `count` allows.
pub(crate) fn map_until<T: Send>(
    count: usize,
    pause: Instant,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    use rayon::prelude::*;
    let next = std::sync::atomic::AtomicUsize::new(0);
    let lane = |_| {
        let mut done = Vec::new();
        while done.is_empty() || Instant::now() < pause {
            let number = next.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
            if number >= count {
                break;
            }
            done.push((number, work(number)));
        }
        done
    };
    let mut done: Vec<(usize, T)> = (0..rayon::current_num_threads().min(count))
        .into_par_iter()
        .flat_map_iter(lane)
        .collect();
    done.sort_unstable_by_key(|(number, _)| *number);
    done.into_iter().map(|(_, result)| result).collect()
}
