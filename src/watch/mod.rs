//! The one handle for progress and stopping.
//!
//! A command runs under a [`Watch`], which every function below it can reach. Work that can end with a partial result
//! asks [`should_stop`]. Any other long loop calls [`spend`], which abandons the computation by unwinding to the nearest
//! [`attempt`]. So half a computation never has a value that could be cached, or taken for a score or for a failure.

mod threads;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use scoped_tls_hkt::scoped_thread_local;

pub(crate) use threads::{in_one_piece, on_own_threads, side_by_side, side_by_side_if};

use crate::error::{Error, Result};
use crate::observer::{Observer, Progress, Silent};

/// After a request to stop, the computation in hand has this long to end by itself. Quick ones are so never lost.
const GRACE: Duration = Duration::from_secs(1);
/// How often the observer hears of a stage that has nothing new to report.
const HEARTBEAT: Duration = Duration::from_millis(200);
/// A side job shows its own stage once the main one has been silent for this long.
const SILENCE: Duration = Duration::from_secs(2);
/// The operations between two looks at the clock: some milliseconds of them.
const BETWEEN_LOOKS: usize = 2_000_000;

scoped_thread_local!(static CURRENT: for<'a> Watch<'a>);

thread_local! {
    static SPENT: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy)]
pub(crate) struct Watch<'a> {
    observer: &'a dyn Observer,
    shown: &'a Mutex<Shown>,
    stop: &'a Stop,
    /// Whether the work is one of many, such as a case of a sweep, whose messages would drown those of the whole.
    is_side_job: bool,
}

struct Shown {
    latest: Option<Progress>,
    /// When the main job last gave its progress, and when the observer last heard any.
    given: Instant,
    heard: Instant,
}

struct Stop {
    deadline: Option<Instant>,
    heeds_observer: bool,
    grace: Duration,
    noticed: OnceLock<Instant>,
}

/// What an abandoned computation unwinds with.
struct Abandoned;

impl Watch<'_> {
    /// Runs `work` under this watch, on whichever thread.
    pub fn over<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.set(self, work)
    }

    fn shown(&self) -> MutexGuard<'_, Shown> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_interrupted(self) -> bool {
        self.observer.is_abandoned() || (self.stop.heeds_observer && self.observer.is_interrupted())
    }

    /// How long ago the request to stop was first noticed, if there is one.
    fn stopping_for(self) -> Option<Duration> {
        let is_late = || self.stop.deadline.is_some_and(|end| Instant::now() >= end);
        (self.stop.noticed.get().is_some() || self.is_interrupted() || is_late())
            .then(|| self.stop.noticed.get_or_init(Instant::now).elapsed())
    }

    fn set_stage(self, progress: Progress) {
        let mut shown = self.shown();
        if !self.is_side_job {
            (shown.latest, shown.given) = (Some(progress), Instant::now());
        } else if shown.given.elapsed() > SILENCE {
            shown.latest = Some(progress);
        }
    }

    fn show_after(self, pause: Duration) {
        let mut shown = self.shown();
        if shown.heard.elapsed() >= pause
            && let Some(progress) = shown.latest.clone()
        {
            shown.heard = Instant::now();
            drop(shown);
            self.observer.progress(progress);
        }
    }

    fn with_stop<T>(self, change: impl FnOnce(&mut Stop), work: impl FnOnce() -> T) -> T {
        let mut stop = Stop {
            noticed: OnceLock::new(),
            ..*self.stop
        };
        change(&mut stop);
        Watch {
            stop: &stop,
            ..self
        }
        .over(work)
    }
}

fn with_new<T>(
    observer: &dyn Observer,
    deadline: Option<Instant>,
    work: impl FnOnce(Watch) -> T,
) -> T {
    let now = Instant::now();
    work(Watch {
        observer,
        shown: &Mutex::new(Shown {
            latest: None,
            given: now,
            heard: now,
        }),
        stop: &Stop {
            deadline,
            heeds_observer: true,
            grace: GRACE,
            noticed: OnceLock::new(),
        },
        is_side_job: false,
    })
}

/// This thread's watch, to hand to other threads. Outside any command it is one that never stops.
pub(crate) fn with_current<T>(work: impl FnOnce(Watch) -> T) -> T {
    if CURRENT.is_set() {
        CURRENT.with(work)
    } else {
        with_new(&Silent, None, work)
    }
}

/// Runs a command. One that is abandoned before it has anything to return gives [`Error::Interrupted`].
pub(crate) fn observed<T>(
    observer: &dyn Observer,
    deadline: Option<Instant>,
    command: impl FnOnce() -> Result<T>,
) -> Result<T> {
    with_new(observer, deadline, |watch| watch.over(|| attempt(command)))
        .unwrap_or(Err(Error::Interrupted))
}

/// `None` if the work was abandoned. Whatever it was changing must then be thrown away, or be valid at every step.
pub(crate) fn attempt<T>(work: impl FnOnce() -> T) -> Option<T> {
    match panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(value) => Some(value),
        Err(cause) if cause.is::<Abandoned>() => None,
        Err(cause) => panic::resume_unwind(cause),
    }
}

/// Work that also stops at a deadline of its own.
pub(crate) fn until<T>(deadline: Instant, work: impl FnOnce() -> T) -> T {
    let sooner =
        |stop: &mut Stop| stop.deadline = stop.deadline.into_iter().chain([deadline]).min();
    with_current(|watch| watch.with_stop(sooner, work))
}

/// Work that has longer than usual to end by itself.
pub(crate) fn with_grace<T>(grace: Duration, work: impl FnOnce() -> T) -> T {
    with_current(|watch| watch.with_stop(|stop| stop.grace = grace, work))
}

/// Work that a run still does once it has stopped. It is abandoned after `time`, and never without one.
pub(crate) fn regardless<T>(time: Option<Duration>, work: impl FnOnce() -> T) -> T {
    let afresh = |stop: &mut Stop| {
        stop.deadline = time.map(|time| Instant::now() + time);
        (stop.heeds_observer, stop.grace) = (false, Duration::ZERO);
    };
    with_current(|watch| watch.with_stop(afresh, work))
}

/// Work whose notes and warnings are dropped, and whose progress is shown only if it takes long.
pub(crate) fn as_side_job<T>(work: impl FnOnce() -> T) -> T {
    with_current(|watch| {
        Watch {
            is_side_job: true,
            ..watch
        }
        .over(work)
    })
}

/// Whether the time is up, or the user has asked for a stop.
pub(crate) fn should_stop() -> bool {
    with_current(|watch| watch.stopping_for().is_some())
}

pub(crate) fn deadline() -> Option<Instant> {
    with_current(|watch| watch.stop.deadline)
}

/// Counts some arithmetic operations. Now and then it shows that the stage is alive, or abandons it.
#[inline]
pub(crate) fn spend(operations: usize) {
    let spent = SPENT.get().saturating_add(operations);
    SPENT.set(spent);
    if spent >= BETWEEN_LOOKS {
        look();
    }
}

/// The same between steps that are long by themselves.
#[cold]
pub(crate) fn look() {
    SPENT.set(0);
    with_current(|watch| {
        watch.show_after(HEARTBEAT);
        let is_overdue = watch
            .stopping_for()
            .is_some_and(|time| time >= watch.stop.grace);
        abandon_if(is_overdue || watch.observer.is_abandoned());
    });
}

/// The same for a stage that is too long to be worth a grace, unless it is only the time that is up.
pub(crate) fn look_impatiently() {
    abandon_if(with_current(|watch| watch.is_interrupted()));
    look();
}

/// Abandons the work only if no result is wanted at all.
pub(crate) fn look_for_abandonment() {
    abandon_if(with_current(|watch| watch.observer.is_abandoned()));
}

fn abandon_if(is_due: bool) {
    // A program that cannot unwind has to let the computation finish.
    if is_due && cfg!(panic = "unwind") {
        abandon();
    }
}

fn abandon() -> ! {
    panic::resume_unwind(Box::new(Abandoned))
}

/// Says how far the work is. The observer hears of it once the stage has lasted a moment.
pub(crate) fn stage(progress: Progress) {
    with_current(|watch| {
        watch.set_stage(progress);
        watch.show_after(HEARTBEAT);
    });
}

/// A stage that cannot tell how far it is.
pub(crate) fn begin(name: impl Into<String>) {
    stage(Progress::rough(name, 0.0));
}

/// As [`stage`], and the observer hears of it at once.
pub(crate) fn report(progress: Progress) {
    with_current(|watch| {
        watch.set_stage(progress);
        watch.show_after(Duration::ZERO);
    });
}

pub(crate) fn note(text: &str) {
    tell(|observer| observer.note(text));
}

pub(crate) fn warn(warning: impl ToString) {
    tell(|observer| observer.warn(&warning.to_string()));
}

fn tell(message: impl FnOnce(&dyn Observer)) {
    with_current(|watch| {
        if !watch.is_side_job {
            message(watch.observer);
        }
    });
}

/// Work that is abandoned once this thread has spent so many operations on it.
#[cfg(test)]
pub(crate) fn abandoned_after<T>(operations: usize, work: impl FnOnce() -> T) -> T {
    SPENT.set(BETWEEN_LOOKS - operations);
    regardless(Some(Duration::ZERO), work)
}
