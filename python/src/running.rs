//! Runs the engine on threads of its own, while the caller's thread shows progress and watches for Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use polevec::{Observer, Progress};
use pyo3::create_exception;
use pyo3::exceptions::{PyException, PyOSError};
use pyo3::prelude::*;

create_exception!(
    polevec,
    Error,
    PyException,
    "What every error of polevec derives from."
);
create_exception!(
    polevec,
    InputError,
    Error,
    "A model, a setting or a name is wrong."
);
create_exception!(
    polevec,
    InfeasibleError,
    Error,
    "No structure, or no tuning, does what is asked."
);
create_exception!(
    polevec,
    NumericalError,
    Error,
    "The input is valid, but a computation on it broke down."
);

pub fn raised(error: polevec::Error) -> PyErr {
    let message = error.to_string();
    match error {
        polevec::Error::Input(_) => InputError::new_err(message),
        polevec::Error::Infeasible(_) => InfeasibleError::new_err(message),
        polevec::Error::Numerical(_) => NumericalError::new_err(message),
        polevec::Error::System(_) => PyOSError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// How many threads to use, and a function that takes a stage and its share.
#[derive(FromPyObject)]
pub struct Options<'py>(Option<usize>, Bound<'py, PyAny>);

#[derive(Default)]
struct Watch {
    latest: Mutex<Option<Progress>>,
    is_abandoned: AtomicBool,
    deadline: Option<Instant>,
}

impl Observer for Watch {
    fn progress(&self, progress: Progress) {
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
    }

    fn is_interrupted(&self) -> bool {
        self.deadline.is_some_and(|end| Instant::now() >= end)
    }

    fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Ordering::Relaxed)
    }
}

/// Short work, without progress. It too must stay off rayon's global pool, whose threads are gone in a forked child.
pub fn run_quietly<T: Send>(
    py: Python,
    work: impl FnOnce() -> polevec::Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(None)?;
    py.detach(|| pool.install(work)).map_err(raised)
}

/// It is new each time, so it survives a fork.
fn pool(threads: Option<usize>) -> PyResult<rayon::ThreadPool> {
    // A panic drops the channel of its work, which is reported. Without a handler it would end the process.
    let builder = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .panic_handler(drop);
    builder
        .build()
        .map_err(|cause| PyOSError::new_err(format!("cannot start the threads: {cause}")))
}

pub fn run<T: Send + 'static>(
    options: &Options,
    work: impl FnOnce(&dyn Observer) -> polevec::Result<T> + Send + 'static,
) -> PyResult<T> {
    run_for(None, options, work)
}

/// An exception abandons the work, and is raised once that has ended.
pub fn run_for<T: Send + 'static>(
    seconds: Option<f64>,
    Options(threads, show): &Options,
    work: impl FnOnce(&dyn Observer) -> polevec::Result<T> + Send + 'static,
) -> PyResult<T> {
    const POLL: Duration = Duration::from_millis(50);
    let limit = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok());
    let watch = Watch {
        deadline: limit.and_then(|limit| Instant::now().checked_add(limit)),
        ..Watch::default()
    };
    let (py, watch) = (show.py(), Arc::new(watch));
    let (sender, receiver) = mpsc::channel();
    let pool = pool(*threads)?;
    let observer = watch.clone();
    pool.spawn(move || drop(sender.send(work(&*observer))));
    let receiver = Mutex::new(receiver);
    let wait = || {
        py.detach(|| {
            receiver
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv_timeout(POLL)
        })
    };
    loop {
        match wait() {
            Ok(outcome) => return outcome.map_err(raised),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::new_err("polevec failed inside; please report this"));
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        let latest = watch
            .latest
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let shown = || {
            latest.map_or(Ok(()), |progress| {
                show.call1((progress.stage, progress.share)).map(drop)
            })
        };
        if let Err(exception) = py.check_signals().and_then(|()| shown()) {
            watch.is_abandoned.store(true, Ordering::Relaxed);
            // A second Ctrl-C does not wait.
            while matches!(wait(), Err(RecvTimeoutError::Timeout)) {
                py.check_signals()?;
            }
            return Err(exception);
        }
    }
}
