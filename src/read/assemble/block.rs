//! One matrix of a model, with the place that a message about it should name.

use std::fmt::Display;

use super::tables;
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::read::formats::{Array, Triplet};
use crate::read::limits;

#[derive(Debug, Clone)]
pub(super) struct Block {
    pub array: Array,
    pub place: Place,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Place {
    /// A key of the study, such as `model.b`.
    Key(String),
    /// A file, or a variable in one.
    Stored(String),
}

impl Place {
    pub fn whole_model() -> Self {
        Self::Key("model".to_owned())
    }

    pub fn blame(&self, error: Error) -> Error {
        match self {
            Self::Key(key) => error.at_key(key),
            Self::Stored(place) => error.at(place),
        }
    }
}

impl Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Self::Key(text) | Self::Stored(text)) = self;
        out.write_str(text)
    }
}

impl Block {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            array: Array::zeros(rows, columns),
            place: Place::whole_model(),
        }
    }

    pub fn complaint(&self, message: impl Display) -> Error {
        self.place.blame(Error::input(message))
    }

    pub fn check_limit(&self, count: usize, limit: usize, what: &str) -> Result<()> {
        limits::check(count, limit, what, "reduce the model first")
            .map_err(|error| self.place.blame(error))
    }

    pub fn check_finite(&self) -> Result<()> {
        match self.array.nonzeros().find(|entry| !entry.2.is_finite()) {
            Some((i, j, value)) => Err(self.complaint(format!(
                "row {}, column {} is {value}; give a finite number",
                i + 1,
                j + 1
            ))),
            None => Ok(()),
        }
    }

    /// Each of `rows` and `columns` is the count needed and what is counted, such as `(4, "state")`.
    pub fn check_shape(&self, rows: (usize, &str), columns: (usize, &str)) -> Result<()> {
        let shape = self.array.shape();
        let (axis, found, (needed, each)) = match shape {
            (found, _) if found != rows.0 => ("row", found, rows),
            (_, found) if found != columns.0 => ("column", found, columns),
            _ => return Ok(()),
        };
        let other_way = if axis == "row" { shape.1 } else { shape.0 };
        let cure = match other_way {
            _ if tables::looks_like_triplets(&self.array) => tables::TRIPLETS,
            _ if other_way == needed => "transpose it, or check its size",
            _ => "check its size",
        };
        let plural = if found == 1 { "" } else { "s" };
        Err(self.complaint(format!(
            "it has {found} {axis}{plural} but needs {needed}, one for each {each}; {cure}"
        )))
    }

    /// The blocks, given row by row, as one matrix. Their sizes must already agree.
    pub fn join(blocks: &[Block], blocks_per_row: usize) -> Result<Self> {
        if let [only] = blocks {
            return Ok(only.clone());
        }
        let (mut entries, mut top, mut left) = (Vec::<Triplet>::new(), 0, 0);
        for row in blocks.chunks(blocks_per_row) {
            left = 0;
            for block in row {
                entries.extend(
                    block
                        .array
                        .nonzeros()
                        .map(|(i, j, value)| (top + i, left + j, value)),
                );
                left += block.array.columns;
            }
            top += row[0].array.rows;
        }
        Ok(Self {
            array: Array::sparse(top, left, entries)?,
            place: blocks[0].place.clone(),
        })
    }

    pub fn to_matrix(&self) -> Matrix {
        let mut matrix = Matrix::zeros(self.array.rows, self.array.columns);
        for (i, j, value) in self.array.nonzeros() {
            matrix[(i, j)] += value;
        }
        matrix
    }
}
