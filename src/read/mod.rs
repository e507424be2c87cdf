//! From a file to a model: `formats` turns bytes into named values, and `assemble` makes a model of those.

mod assemble;
mod cells;
mod formats;
mod limits;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use assemble::{Matrices, load, matrix_files, model_from_memory, parse_rational};
pub(crate) use cells::read_cells;
pub(crate) use formats::{format_names, has_matrix_extension, looks_garbled, read_text};
pub(crate) use source::{Entry, ModelSource};
