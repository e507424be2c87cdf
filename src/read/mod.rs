//! From a file to a model: `formats` turns bytes into named values, and `assemble` makes a model of those.

mod assemble;
mod formats;
mod limits;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use assemble::{load, matrix_files, parse_rational};
pub(crate) use formats::{looks_garbled, read_cells, read_text};
pub(crate) use source::{Entry, ModelSource};
