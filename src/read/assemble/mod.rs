//! Named values to a model.
//!
//! `systems` finds the system among the values, `picker` its matrices, and `labels` lines them up. `load` hands them to
//! the file for their kind of model: `state_space`, `steady`, `first_order`, `steps` or `transfer`.

mod block;
mod companions;
mod dynamics;
mod finder;
mod first_order;
mod formulas;
mod hessians;
mod keys;
mod labels;
mod last_file;
mod load;
mod loaded;
mod memory;
mod names;
mod picker;
mod second_order;
mod stack;
mod state_space;
mod steady;
mod step_table;
mod steps;
mod systems;
mod tables;
mod timing;
mod transfer;
mod usual_names;

pub(crate) use finder::ModelFinder;
pub(crate) use formulas::{parse_controller, parse_number, parse_rational};
pub(crate) use last_file::LastFile;
pub(crate) use load::load;
pub(crate) use memory::{GivenMatrix, Matrices, SecondOrderMatrices, model_from_memory};
pub(crate) use picker::matrix_files;
pub(crate) use state_space::in_standard_form;
pub(crate) use steps::refitted;
