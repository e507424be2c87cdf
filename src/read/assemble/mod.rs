//! Named values to a model.
//!
//! `systems` finds the system among the values, `picker` its matrices, and `labels` lines them up. `load` checks the result.

mod block;
mod companions;
mod finder;
mod formulas;
mod hessians;
mod labels;
mod last_file;
mod load;
mod memory;
mod names;
mod picker;
mod stack;
mod systems;
mod tables;
mod timing;

pub(crate) use finder::ModelFinder;
pub(crate) use formulas::{parse_controller, parse_number, parse_rational};
pub(crate) use last_file::LastFile;
pub(crate) use load::{in_standard_form, load};
pub(crate) use memory::{GivenMatrix, Matrices, model_from_memory};
pub(crate) use picker::matrix_files;
