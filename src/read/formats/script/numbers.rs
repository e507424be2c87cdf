//! Arithmetic on matrices of numbers.

use nalgebra::Complex;

use super::grid::{common_shape, repeated_entry};
use super::item::{Complexes, Item, Numbers};
use super::outcome::{Outcome, unfollowed};
use super::work::Work;

impl Work {
    pub fn each(&mut self, matrix: &Numbers, function: fn(f64) -> f64) -> Outcome<Numbers> {
        real(self.matrix(matrix.nrows(), matrix.ncols(), |i, j| {
            function(matrix[(i, j)])
        })?)
    }

    pub fn binary(&mut self, sign: &str, left: &Numbers, right: &Numbers) -> Outcome<Numbers> {
        let function: fn(f64, f64) -> f64 = match (sign, left.len() == 1, right.len() == 1) {
            ("+", ..) => |a, b| a + b,
            ("-", ..) => |a, b| a - b,
            (".*", ..) | ("*", true, _) | ("*", _, true) => |a, b| a * b,
            ("./", ..) | ("/", _, true) => |a, b| a / b,
            (".\\", ..) | ("\\", true, _) => |a, b| b / a,
            (".^", ..) | ("^", true, true) => f64::powf,
            ("*", ..) if left.ncols() == right.nrows() => return self.product(left, right),
            ("*", ..) => return unfollowed("the sizes in a product do not fit"),
            ("\\", ..) => return self.solved(left, right),
            ("/", ..) => {
                let [divisor, dividend] = [self.transposed(right)?, self.transposed(left)?];
                let solution = self.solved(&divisor, &dividend)?;
                return self.transposed(&solution);
            }
            ("^", _, true) => return self.power(left, right[0]),
            ("==", ..) => |a, b| f64::from(a == b),
            ("~=" | "!=", ..) => |a, b| f64::from(a != b),
            ("<", ..) => |a, b| f64::from(a < b),
            ("<=", ..) => |a, b| f64::from(a <= b),
            (">", ..) => |a, b| f64::from(a > b),
            (">=", ..) => |a, b| f64::from(a >= b),
            ("&" | "&&", ..) => |a, b| f64::from(a != 0.0 && b != 0.0),
            ("|" | "||", ..) => |a, b| f64::from(a != 0.0 || b != 0.0),
            _ => return unfollowed("it has a matrix for an exponent"),
        };
        self.entry_by_entry(function, left, right)
    }

    /// The sizes must fit.
    pub fn product(&mut self, left: &Numbers, right: &Numbers) -> Outcome<Numbers> {
        self.claim_products([left.nrows(), left.ncols(), right.ncols()])?;
        self.matrix(left.nrows(), right.ncols(), |i, j| {
            (0..left.ncols()).fold(0.0, |sum, k| sum + left[(i, k)] * right[(k, j)])
        })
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

    /// For a whole exponent, by repeated squaring.
    fn power(&mut self, base: &Numbers, exponent: f64) -> Outcome<Numbers> {
        if !base.is_square() || exponent.fract() != 0.0 || exponent.abs() > f64::from(u32::MAX) {
            return unfollowed(
                "it takes a power of a matrix that is not a whole power of a square one",
            );
        }
        let mut result = self.identity(base.nrows())?;
        let mut square = if exponent < 0.0 {
            self.solved(base, &result)?
        } else {
            self.each(base, |entry| entry)?
        };
        let mut rest = exponent.abs() as u32;
        while rest > 0 {
            if rest % 2 == 1 {
                result = self.binary("*", &result, &square)?;
            }
            rest /= 2;
            if rest > 0 {
                square = self.binary("*", &square, &square)?;
            }
        }
        real(result)
    }

    pub fn identity(&mut self, order: usize) -> Outcome<Numbers> {
        self.matrix(order, order, |i, j| f64::from(i == j))
    }

    pub fn entry_by_entry(
        &mut self,
        function: fn(f64, f64) -> f64,
        left: &Numbers,
        right: &Numbers,
    ) -> Outcome<Numbers> {
        let (rows, columns) = common_shape(left.shape(), right.shape())?;
        real(self.matrix(rows, columns, |i, j| {
            function(*repeated_entry(left, i, j), *repeated_entry(right, i, j))
        })?)
    }

    pub fn complexes(&mut self, item: &Item) -> Outcome<Complexes> {
        if let Item::Complexes(numbers) = item {
            return self.matrix(numbers.nrows(), numbers.ncols(), |i, j| numbers[(i, j)]);
        }
        let numbers = item.numbers()?;
        self.matrix(numbers.nrows(), numbers.ncols(), |i, j| {
            numbers[(i, j)].into()
        })
    }

    /// As much as it takes to write zeros and poles.
    pub fn complex_binary(&mut self, sign: &str, left: &Item, right: &Item) -> Outcome<Complexes> {
        type Function = fn(Complex<f64>, Complex<f64>) -> Complex<f64>;
        let (left, right) = (self.complexes(left)?, self.complexes(right)?);
        let function: Function = match (sign, left.len() == 1, right.len() == 1) {
            ("+", ..) => |a, b| a + b,
            ("-", ..) => |a, b| a - b,
            (".*", ..) | ("*", true, _) | ("*", _, true) => |a, b| a * b,
            ("./", ..) | ("/", _, true) => |a, b| a / b,
            _ => return unfollowed("it computes with complex numbers"),
        };
        let (rows, columns) = common_shape(left.shape(), right.shape())?;
        self.matrix(rows, columns, |i, j| {
            function(*repeated_entry(&left, i, j), *repeated_entry(&right, i, j))
        })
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
