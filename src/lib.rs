//! Control-structure selection for large linear plants.
#![allow(dead_code, unused_imports)]

mod design;
mod error;
mod linalg;

mod measure;
mod number;
mod plant;
mod read;
mod search;

pub use error::{Error, Result};
