//! The public library. It is a thin layer over the commands, so its numbers are theirs.

mod explanation;
mod inspection;
mod matrix;
mod model;
mod plant;
mod results;
mod row;
mod study;
mod tuning;

pub use explanation::Explanation;
pub use inspection::Inspection;
pub use matrix::{Matrix, SparseMatrix};
pub use model::{Model, SecondOrder};
pub use plant::{Loops, Plant, Pole};
pub use results::{Recommendation, Results, Standing, Table};
pub use row::{Pairing, Row, Zero};
pub use study::{Column, Study};
pub use tuning::{Cases, TunedLoop, Tuning};
