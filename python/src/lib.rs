//! The native part of the Python package. It only carries values across; `polevec/` gives them their Python form.

mod results;
mod running;
mod study;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

/// Runs the `polevec` command, and gives its exit code.
#[pyfunction]
fn command(py: Python, launcher: PathBuf, words: Vec<OsString>) -> u8 {
    py.detach(|| polevec::main_with(Some(launcher), words))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::command;
    #[pymodule_export]
    use crate::results::{Explanation, Inspection, Results, Tuning};
    #[pymodule_export]
    use crate::running::{Error, InfeasibleError, InputError, NumericalError};
    #[pymodule_export]
    use crate::study::{Plant, Study};
}
