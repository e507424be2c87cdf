//! The values of a script, and the arithmetic on them.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::error::Error;
use crate::read::limits;

pub(super) type Numbers = DMatrix<f64>;

#[derive(Debug, Clone)]
pub(super) enum Item {
    Numbers(Arc<Numbers>),
    /// A text, or a cell array of them.
    Names(Arc<[String]>),
    /// A struct, or an `ss` object.
    Fields {
        is_model: bool,
        fields: Arc<Vec<(String, Item)>>,
    },
    /// The result of a statement that could not be followed: its line, and why.
    Unknown(u32, Arc<str>),
}

/// Why an expression has no value.
#[derive(Debug)]
pub(super) enum Stop {
    /// It spoils only what it is assigned to. The line is that of an earlier statement, if the cause lies there.
    Unfollowed(Option<u32>, Arc<str>),
    /// It ends the reading.
    Limit(Error),
}

pub(super) type Outcome<T> = Result<T, Stop>;

pub(super) fn unfollowed<T>(why: impl AsRef<str>) -> Outcome<T> {
    Err(Stop::Unfollowed(None, why.as_ref().into()))
}

impl From<Numbers> for Item {
    fn from(numbers: Numbers) -> Self {
        Self::Numbers(numbers.into())
    }
}

impl From<f64> for Item {
    fn from(number: f64) -> Self {
        Numbers::from_element(1, 1, number).into()
    }
}

impl Item {
    pub fn known(&self) -> Outcome<&Self> {
        if let Self::Unknown(line, why) = self {
            Err(Stop::Unfollowed(Some(*line), why.clone()))
        } else {
            Ok(self)
        }
    }

    pub fn numbers(&self) -> Outcome<&Numbers> {
        if let Self::Numbers(numbers) = self.known()? {
            Ok(numbers)
        } else {
            unfollowed("it computes with something other than numbers")
        }
    }

    pub fn scalar(&self) -> Outcome<f64> {
        match self.numbers()?.as_slice() {
            [number] => Ok(*number),
            _ => unfollowed("it has a matrix where one number is needed"),
        }
    }
}

/// What a script has cost so far. Every matrix is claimed before it is made, so a short script cannot take long.
#[derive(Default)]
pub(super) struct Work {
    entries: usize,
    operations: usize,
}

impl Work {
    pub fn claim(&mut self, rows: usize, columns: usize) -> Outcome<()> {
        self.entries = self
            .entries
            .saturating_add(rows.max(1).saturating_mul(columns.max(1)));
        limits::check(
            self.entries,
            limits::SCRIPT_ENTRIES,
            "entries of matrices",
            limits::RUN_THE_SCRIPT,
        )
        .map_err(Stop::Limit)
    }

    fn claim_products(&mut self, sizes: [usize; 3]) -> Outcome<()> {
        self.operations = self
            .operations
            .saturating_add(limits::element_count(&sizes));
        limits::check(
            self.operations,
            limits::SCRIPT_PRODUCTS,
            "multiplications",
            limits::RUN_THE_SCRIPT,
        )
        .map_err(Stop::Limit)
    }

    pub fn matrix(
        &mut self,
        rows: usize,
        columns: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Outcome<Numbers> {
        self.claim(rows, columns)?;
        Ok(Numbers::from_fn(rows, columns, entry))
    }

    pub fn each(&mut self, matrix: &Numbers, function: fn(f64) -> f64) -> Outcome<Numbers> {
        real(self.matrix(matrix.nrows(), matrix.ncols(), |i, j| {
            function(matrix[(i, j)])
        })?)
    }

    pub fn transposed(&mut self, matrix: &Numbers) -> Outcome<Numbers> {
        self.matrix(matrix.ncols(), matrix.nrows(), |i, j| matrix[(j, i)])
    }

    pub fn binary(&mut self, sign: &str, left: &Numbers, right: &Numbers) -> Outcome<Numbers> {
        let function: fn(f64, f64) -> f64 = match (sign, left.len() == 1, right.len() == 1) {
            ("+", ..) => |a, b| a + b,
            ("-", ..) => |a, b| a - b,
            (".*", ..) | ("*", true, _) | ("*", _, true) => |a, b| a * b,
            ("./", ..) | ("/", _, true) => |a, b| a / b,
            (".\\", ..) | ("\\", true, _) => |a, b| b / a,
            (".^", ..) | ("^", true, true) => f64::powf,
            ("*", ..) if left.ncols() == right.nrows() => {
                self.claim_products([left.nrows(), left.ncols(), right.ncols()])?;
                return self.matrix(left.nrows(), right.ncols(), |i, j| {
                    (0..left.ncols())
                        .map(|k| left[(i, k)] * right[(k, j)])
                        .sum()
                });
            }
            ("*", ..) => return unfollowed("the sizes in a product do not fit"),
            ("\\", ..) => return self.solved(left, right),
            ("/", ..) => {
                let [divisor, dividend] = [self.transposed(right)?, self.transposed(left)?];
                let solution = self.solved(&divisor, &dividend)?;
                return self.transposed(&solution);
            }
            _ => return unfollowed("it takes a power of a matrix"),
        };
        // A single row or column is repeated to fit.
        let common = |a: usize, b: usize| {
            if a == b || b == 1 {
                Some(a)
            } else {
                (a == 1).then_some(b)
            }
        };
        let (Some(rows), Some(columns)) = (
            common(left.nrows(), right.nrows()),
            common(left.ncols(), right.ncols()),
        ) else {
            return unfollowed(format!("the sizes on the two sides of `{sign}` do not fit"));
        };
        let at =
            |matrix: &Numbers, i: usize, j: usize| matrix[(i % matrix.nrows(), j % matrix.ncols())];
        real(self.matrix(rows, columns, |i, j| {
            function(at(left, i, j), at(right, i, j))
        })?)
    }

    /// `matrix \ sides`, for a square matrix.
    pub fn solved(&mut self, matrix: &Numbers, sides: &Numbers) -> Outcome<Numbers> {
        /// A pivot below this share of its column is what rounding left of zero.
        const SINGULAR: f64 = 1e-14;
        let order = matrix.nrows();
        if matrix.ncols() != order || sides.nrows() != order || order == 0 {
            return unfollowed("it divides by a matrix that is not square, or does not fit");
        }
        self.claim(order, order + sides.ncols())?;
        self.claim_products([order, order, order + sides.ncols()])?;
        let factors = matrix.clone().lu();
        let upper = factors.u();
        let is_regular =
            (0..order).all(|k| upper[(k, k)].abs() > SINGULAR * matrix.column(k).amax());
        factors
            .solve(sides)
            .filter(|_| is_regular)
            .map_or_else(|| unfollowed("it divides by a singular matrix"), real)
    }

    /// Rows of blocks as one matrix. Empty blocks do not count.
    pub fn joined(&mut self, rows: &[Vec<Item>]) -> Outcome<Numbers> {
        let mut bands: Vec<Vec<&Numbers>> = Vec::new();
        for row in rows {
            let mut blocks = row.iter().map(Item::numbers).collect::<Outcome<Vec<_>>>()?;
            blocks.retain(|block| !block.is_empty());
            bands.extend(Some(blocks).filter(|blocks| !blocks.is_empty()));
        }
        let width = |band: &[&Numbers]| band.iter().map(|block| block.ncols()).sum::<usize>();
        for (number, band) in (1..).zip(&bands) {
            if band.iter().any(|block| block.nrows() != band[0].nrows()) {
                return unfollowed(format!("the blocks in row {number} differ in height"));
            }
            if width(band) != width(&bands[0]) {
                return unfollowed(format!(
                    "row {number} has {} entries but row 1 has {}",
                    width(band),
                    width(&bands[0])
                ));
            }
        }
        let height = bands.iter().map(|band| band[0].nrows()).sum();
        let mut whole = self.matrix(
            height,
            bands.first().map_or(0, |band| width(band)),
            |_, _| 0.0,
        )?;
        let mut top = 0;
        for band in bands {
            let mut left = 0;
            for block in &band {
                whole.view_mut((top, left), block.shape()).copy_from(block);
                left += block.ncols();
            }
            top += band[0].nrows();
        }
        Ok(whole)
    }

    pub fn range(&mut self, first: f64, step: f64, last: f64) -> Outcome<Numbers> {
        /// In steps. `0:0.1:0.3` ends at 0.3, though three such steps fall just short of it.
        const ROUNDING: f64 = 1e-10;
        let count = if step == 0.0 {
            0.0
        } else {
            ((last - first) / step + ROUNDING).floor() + 1.0
        };
        real(self.matrix(1, count as usize, |_, k| first + step * k as f64)?)
    }
}

/// Where MATLAB would go on with a complex number, doubles give NaN.
fn real(matrix: Numbers) -> Outcome<Numbers> {
    if matrix.iter().any(|entry| entry.is_nan()) {
        unfollowed("its result is not a real number")
    } else {
        Ok(matrix)
    }
}
