//! From a file to a model: `formats` turns bytes into named values, and `assemble` makes a model of those.

mod assemble;
mod formats;
mod limits;
mod source;
mod tag_list;
#[cfg(test)]
mod tests;

pub(crate) use assemble::{
    GivenMatrix, LastFile, Matrices, ModelFinder, SecondOrderMatrices, in_standard_form, load,
    matrix_files, model_from_memory, parse_controller, parse_number, parse_rational, refitted,
};
pub(crate) use formats::{
    Cell, Line, Sheet, Spelling, format_names, has_matrix_extension, looks_garbled, read_text,
    tidy, unguarded,
};
pub(crate) use source::{Entry, ModelSource, Solver};
pub(crate) use tag_list::{TAG_HEADINGS, TagRow, read_tag_list};
