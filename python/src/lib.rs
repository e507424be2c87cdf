//! The native part of the Python package. It only carries values across; `polevec/` gives them their Python form.

mod results;
mod running;
mod study;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::results::{Explanation, Inspection, Results, Tuning};
    #[pymodule_export]
    use crate::running::{Error, InfeasibleError, InputError, NumericalError};
    #[pymodule_export]
    use crate::study::{Plant, Study, sweep_over};
}
