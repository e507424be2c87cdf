//! Work on other threads that stays under the watch.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rayon::prelude::*;

use super::{abandon, attempt, look, spend, with_current};

/// The results of `work` in the order of the items, from the current rayon pool.
pub(crate) fn side_by_side<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    let items = Vec::from_iter(items).into_par_iter().with_max_len(1);
    // Unwinding out of an item would leave the later ones to start, and to find out for themselves.
    let results: Option<_> = with_current(|watch| {
        items
            .map(|item| watch.over(|| attempt(|| work(item))))
            .collect()
    });
    results.unwrap_or_else(|| abandon())
}

/// A call into another crate, which cannot be stopped. One of very many `operations` runs on a thread of its own, and is
/// left to finish there if the run stops.
pub(crate) fn in_one_piece<T, F>(operations: usize, work: F) -> T
where
    T: Send + 'static,
    F: FnOnce() -> T + Send + 'static,
{
    /// These take under a second.
    const QUICK: usize = 3_000_000_000;
    const POLL: Duration = Duration::from_millis(50);
    spend(operations);
    if operations <= QUICK {
        return work();
    }
    // The work is sent after the thread has started, so that it is not lost if none can.
    let (give, take) = mpsc::channel::<F>();
    let (answer, answers) = mpsc::channel();
    let serve = move || drop(take.recv().map(|work| answer.send(work())));
    let thread = std::thread::Builder::new().spawn(serve);
    if let Err(mpsc::SendError(work)) = give.send(work) {
        return work();
    }
    loop {
        match answers.recv_timeout(POLL) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Timeout) => look(),
            Err(RecvTimeoutError::Disconnected) => {
                let cause = thread.ok().and_then(|thread| thread.join().err());
                std::panic::resume_unwind(cause.unwrap_or_else(|| Box::new(())))
            }
        }
    }
}

/// [`side_by_side`], or on this thread unless `is_free`. A score is worked out under a lock, and so must not wait for other threads.
pub(crate) fn side_by_side_if<T: Send, U: Send>(
    is_free: bool,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    if is_free {
        return side_by_side(items, work);
    }
    items.into_iter().map(work).collect()
}

/// [`side_by_side`] for work under a lock. A thread of the pool that waits there would take up other work meanwhile, which
/// may need the same lock. So as many plain threads are used, while this one works too.
pub(crate) fn on_own_threads<T: Send, U: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    let queue = Mutex::new(Vec::from_iter(items).into_iter().enumerate());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain =
        || Vec::from_iter(std::iter::from_fn(next).map(|(place, item)| (place, work(item))));
    let shares: Option<Vec<_>> = with_current(|watch| {
        let share = || watch.over(|| attempt(drain));
        std::thread::scope(|scope| {
            let helpers = (1..rayon::current_num_threads())
                .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, share).ok());
            let helpers = Vec::from_iter(helpers);
            let own = share();
            let others = helpers.into_iter().map(|helper| {
                helper
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            Vec::from_iter(others).into_iter().chain([own]).collect()
        })
    });
    let mut results = Vec::from_iter(shares.unwrap_or_else(|| abandon()).into_iter().flatten());
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
