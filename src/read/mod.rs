//! Bytes to a plant, with one file or folder per format.
//!
//! `file` reads any format into a tree of values. `systems` finds the system in that tree, `picker` its matrices,
//! and `labels` lines them up. `load` checks the result and makes a model of it.

mod archive;
mod companions;
mod file;
mod formulas;
mod hdf5;
mod labels;
mod limits;
mod load;
mod names;
mod npz;
mod parse;
mod part;
mod picker;
mod source;
mod stack;
mod systems;
mod timing;
mod xlsx;

#[cfg(test)]
mod tests;

pub(crate) use file::{read_cells, read_text};
pub(crate) use formulas::parse_rational;
pub(crate) use load::load;
pub(crate) use parse::text::looks_garbled;
pub(crate) use picker::matrix_files;
pub(crate) use source::{Entry, MatrixSource, ModelSource};
