//! polars, on a thread that never touches its pool.

use polars::prelude::{DataFrame, PolarsResult};

use crate::error::{Error, Result};

/// The pool of polars is static, so its threads are gone in a forked child, and work that is sent there never ends.
pub(super) fn without_pool<T: Send>(work: impl FnOnce() -> PolarsResult<T> + Send) -> Result<T> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::System(format!("cannot summarize the results: {cause}"))
    };
    std::thread::scope(|scope| {
        let alone = || {
            polars_async::executor::ALLOW_RAYON_THREADS.set(false);
            work()
        };
        let thread = std::thread::Builder::new().spawn_scoped(scope, alone);
        let outcome = thread.map_err(|cause| failed(&cause))?.join();
        outcome
            .unwrap_or_else(|cause| std::panic::resume_unwind(cause))
            .map_err(|cause| failed(&cause))
    })
}

pub(super) fn counts(frame: &DataFrame, column: &str) -> PolarsResult<Vec<Option<usize>>> {
    let cells = frame.column(column)?.u32()?.iter();
    Ok(cells.map(|cell| Some(cell? as usize)).collect())
}

/// The same for a column without gaps.
pub(super) fn places(frame: &DataFrame, column: &str) -> PolarsResult<Vec<usize>> {
    Ok(counts(frame, column)?.into_iter().flatten().collect())
}

/// A gap is NaN.
pub(super) fn numbers(frame: &DataFrame, column: &str) -> PolarsResult<Vec<f64>> {
    let cells = frame.column(column)?.f64()?.iter();
    Ok(cells.map(|cell| cell.unwrap_or(f64::NAN)).collect())
}
