//! What following a script can come to.

use std::sync::Arc;

use crate::error::Error;

/// Why an expression has no value.
#[derive(Debug)]
pub(super) enum Stop {
    /// It spoils only what it is assigned to. The line is that of an earlier statement, if the cause lies there.
    Unfollowed(Option<u32>, Arc<str>),
    /// It ends the reading, or the loop in which it happens.
    Limit(Error),
}

pub(super) type Outcome<T> = Result<T, Stop>;

pub(super) fn unfollowed<T>(why: impl AsRef<str>) -> Outcome<T> {
    Err(Stop::Unfollowed(None, why.as_ref().into()))
}

/// Applies `convert` to each block of some rows.
pub(super) fn each_block<'a, T, U>(
    rows: &'a [Vec<T>],
    mut convert: impl FnMut(&'a T) -> Outcome<U>,
) -> Outcome<Vec<Vec<U>>> {
    let row = |row: &'a Vec<T>| row.iter().map(&mut convert).collect();
    rows.iter().map(row).collect()
}
