//! Picking, setting and joining entries, whether they are numbers, cells or transfer functions.

use nalgebra::{DMatrix, Scalar};

use super::outcome::{Outcome, unfollowed};
use super::work::Work;

/// The places that subscripts pick, counted from 0: along the rows and the columns, or through all entries.
pub(super) type Places = Vec<Vec<usize>>;

pub(super) type Shape = (usize, usize);

/// That of an operation entry by entry, for which a single row or column is repeated to fit.
pub(super) fn common_shape(left: Shape, right: Shape) -> Outcome<Shape> {
    let common = |a: usize, b: usize| {
        if a == b || b == 1 {
            Some(a)
        } else {
            (a == 1).then_some(b)
        }
    };
    match (common(left.0, right.0), common(left.1, right.1)) {
        (Some(rows), Some(columns)) => Ok((rows, columns)),
        _ => unfollowed("the sizes on the two sides of an operator do not fit"),
    }
}

pub(super) fn repeated_entry<T: Scalar>(matrix: &DMatrix<T>, row: usize, column: usize) -> &T {
    &matrix[(row % matrix.nrows(), column % matrix.ncols())]
}

/// The rows and the columns that subscripts mean in a matrix of this shape.
pub(super) fn rows_and_columns(
    places: &Places,
    (height, width): Shape,
) -> Outcome<[Vec<usize>; 2]> {
    Ok(match &places[..] {
        [rows, columns] => [rows.clone(), columns.clone()],
        [entries] if height <= 1 => [vec![0], entries.clone()],
        [entries] if width == 1 => [entries.clone(), vec![0]],
        [entries] if entries.len() == 1 && entries[0] < height * width => {
            [vec![entries[0] % height], vec![entries[0] / height]]
        }
        _ => return unfollowed("it takes several entries of a matrix by one subscript"),
    })
}

/// The same for entries that must exist.
pub(super) fn existing(places: &Places, shape: Shape) -> Outcome<[Vec<usize>; 2]> {
    let [rows, columns] = rows_and_columns(places, shape)?;
    let is_inside = |places: &[usize], size: usize| places.iter().all(|&place| place < size);
    // `x(:)` is a column and `x(1:end)` may be a row, and places do not tell the two apart.
    let may_reshape = places.len() == 1 && shape.0 == 1 && shape.1 > 1 && columns.len() >= shape.1;
    if is_inside(&rows, shape.0) && is_inside(&columns, shape.1) && !may_reshape {
        Ok([rows, columns])
    } else {
        unfollowed("a subscript is past the size of its matrix, or reshapes it")
    }
}

impl Work {
    pub fn transposed<T: Scalar>(&mut self, matrix: &DMatrix<T>) -> Outcome<DMatrix<T>> {
        self.matrix(matrix.ncols(), matrix.nrows(), |i, j| {
            matrix[(j, i)].clone()
        })
    }

    pub fn picked<T: Scalar>(
        &mut self,
        matrix: &DMatrix<T>,
        [rows, columns]: &[Vec<usize>; 2],
    ) -> Outcome<DMatrix<T>> {
        self.matrix(rows.len(), columns.len(), |i, j| {
            matrix[(rows[i], columns[j])].clone()
        })
    }

    /// The matrix grows with `filler`, as in MATLAB.
    pub fn set_entries<T: Scalar>(
        &mut self,
        matrix: &mut DMatrix<T>,
        places: &Places,
        value: &DMatrix<T>,
        filler: &T,
    ) -> Outcome<()> {
        let [rows, columns] = rows_and_columns(places, matrix.shape())?;
        let are_vectors =
            rows.len().min(columns.len()) == 1 && value.nrows().min(value.ncols()) == 1;
        let fits = value.shape() == (rows.len(), columns.len())
            || are_vectors && value.len() == rows.len() * columns.len();
        if rows.is_empty() || columns.is_empty() || !fits && value.len() != 1 {
            return unfollowed("it deletes entries, or its two sides differ in size");
        }
        self.claim(rows.len(), columns.len())?;
        let needed = |places: &[usize], size: usize| {
            let ends = places.iter().map(|place| place.saturating_add(1));
            ends.fold(size, usize::max)
        };
        let shape = (
            needed(&rows, matrix.nrows()),
            needed(&columns, matrix.ncols()),
        );
        if shape != matrix.shape() {
            *matrix = self.matrix(shape.0, shape.1, |i, j| {
                let is_old = i < matrix.nrows() && j < matrix.ncols();
                if is_old { &matrix[(i, j)] } else { filler }.clone()
            })?;
        }
        let places = columns
            .iter()
            .flat_map(|&j| rows.iter().map(move |&i| (i, j)));
        for (k, place) in places.enumerate() {
            matrix[place] = value[k % value.len()].clone();
        }
        Ok(())
    }

    /// Rows of blocks as one matrix. Empty blocks do not count.
    pub fn joined<T: Scalar>(&mut self, rows: &[Vec<&DMatrix<T>>]) -> Outcome<DMatrix<T>> {
        let mut bands = rows.to_vec();
        bands
            .iter_mut()
            .for_each(|band| band.retain(|block| !block.is_empty()));
        bands.retain(|band| !band.is_empty());
        let width = |band: &[&DMatrix<T>]| band.iter().map(|block| block.ncols()).sum::<usize>();
        let Some(first) = bands.first() else {
            return Ok(DMatrix::from_vec(0, 0, Vec::new()));
        };
        for (number, band) in (1..).zip(&bands) {
            if band.iter().any(|block| block.nrows() != band[0].nrows()) {
                return unfollowed(format!("the blocks in row {number} differ in height"));
            }
            if width(band) != width(first) {
                return unfollowed(format!(
                    "row {number} has {} entries but row 1 has {}",
                    width(band),
                    width(first)
                ));
            }
        }
        let height = bands.iter().map(|band| band[0].nrows()).sum();
        let mut whole = self.matrix(height, width(first), |_, _| first[0][0].clone())?;
        let mut top = 0;
        for band in &bands {
            let mut left = 0;
            for block in band {
                whole.view_mut((top, left), block.shape()).copy_from(*block);
                left += block.ncols();
            }
            top += band[0].nrows();
        }
        Ok(whole)
    }

    /// Blocks along a diagonal, with `filler` elsewhere.
    pub fn diagonal<T: Scalar>(
        &mut self,
        blocks: &[&DMatrix<T>],
        filler: &T,
    ) -> Outcome<DMatrix<T>> {
        let (rows, columns) = blocks.iter().fold((0_usize, 0_usize), |sum, block| {
            (
                sum.0.saturating_add(block.nrows()),
                sum.1.saturating_add(block.ncols()),
            )
        });
        let mut whole = self.matrix(rows, columns, |_, _| filler.clone())?;
        let mut corner = (0, 0);
        for block in blocks {
            whole.view_mut(corner, block.shape()).copy_from(*block);
            corner = (corner.0 + block.nrows(), corner.1 + block.ncols());
        }
        Ok(whole)
    }
}
