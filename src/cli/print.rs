//! Text on stdout.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};

/// A reader that has gone, as after `| head`, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}
