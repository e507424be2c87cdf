//! Bytes to named values, with a file or folder per format.
//!
//! `fuzz/` builds the parsers that are our own by themselves, so those touch no files and use no linear algebra.

mod archive;
mod array;
mod cell;
mod delimited;
mod dmcplus;
mod file;
mod foreign;
pub(crate) mod formula;
mod gaps;
mod hdf5;
mod json;
mod known;
mod layout;
mod market;
mod mat;
mod npz;
mod octave;
mod openfast;
mod packed;
mod pickle;
mod quotes;
pub(super) mod realization;
mod script;
mod sheet;
mod step_model;
mod table;
mod text;
mod value;
mod xlsx;

#[cfg(test)]
pub(crate) use archive::Archive;
pub(crate) use array::{Array, Triplet};
pub(crate) use cell::{Cell, Spelling};
pub(crate) use file::{Contents, read_text};
pub(crate) use formula::{Domain, Fraction};
pub(crate) use known::{format_names, has_matrix_extension};
pub(crate) use sheet::{Sheet, unguarded};
pub(crate) use step_model::{StepModel, StepOutput};
pub(crate) use table::Line;
pub(crate) use text::{excerpt, looks_garbled, tidy};
pub(crate) use value::{COMPLEX, Record, Value, field};
