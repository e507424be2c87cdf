//! Writers of the binary formats, made from their descriptions and sharing nothing with the readers.

mod archives;
mod mat5;
mod mat73;
mod objects;

pub use archives::*;
pub use mat5::*;
pub use mat73::*;
pub use objects::*;

use super::matrices;
use crate::linalg::Matrix;

/// A MATLAB value.
#[derive(Clone)]
pub enum Var {
    Dense(Matrix),
    /// Doubles stored as 16-bit integers.
    Short(Matrix),
    Sparse(Matrix),
    Complex,
    /// A column of unsigned integers of the given size in bytes.
    Unsigned(usize, Vec<u64>),
    Text(&'static str),
    Cell(Vec<Var>),
    Struct(Fields),
    Object(&'static str, Fields),
    Opaque(&'static str, Box<Var>),
}

pub type Fields = Vec<(&'static str, Var)>;

pub fn scalar(value: f64) -> Var {
    column(&[value])
}

pub fn column(values: &[f64]) -> Var {
    Var::Dense(Matrix::from_column_slice(values.len(), 1, values))
}

pub fn plant_fields(store: fn(Matrix) -> Var) -> Fields {
    matrices()
        .map(|(name, matrix)| (name, store(matrix)))
        .into()
}

fn compressed_columns(matrix: &Matrix) -> (Vec<u64>, Vec<u64>, Vec<f64>) {
    let (mut rows, mut starts, mut values) = (Vec::new(), vec![0], Vec::new());
    for column in matrix.column_iter() {
        for (row, &value) in (0..).zip(column.iter()).filter(|entry| *entry.1 != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len() as u64);
    }
    (rows, starts, values)
}

pub const OCTAVE: &str = "# Created by Octave 7.3.0
# name: note\n# type: string\n# elements: 1\n# length: 15\nfirst\n# name: A\n\n
# name: z\n# type: complex matrix\n# rows: 1\n# columns: 1\n (1,2)\n\n
# name: models\n# type: cell\n# rows: 1\n# columns: 1
# name: <cell-element>\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 5
# name: A\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n1 1 -1\n1 2 2\n2 2 -3\n\n
# name: B\n# type: matrix\n# rows: 2\n# columns: 3\n 4 0 5\n 6 7 -8\n\n
# name: C\n# type: int32 matrix\n# ndims: 2\n 1 2\n  9\n  10\n\n
# name: D\n# type: matrix\n# rows: 1\n# columns: 3\n 0 11 12\n\n
# name: E\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n1\n\n
# name: gain\n# type: global scalar\n2.5\n";
