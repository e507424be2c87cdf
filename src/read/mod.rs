//! Bytes to a plant, with one file or folder per format.

mod source;

pub(crate) use source::{Entry, MatrixSource, ModelSource};
