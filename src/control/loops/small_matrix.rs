//! Small square matrices whose operations allocate nothing. A tuning does millions of them.

use std::ops::{Index, IndexMut};

use nalgebra::{ComplexField, DMatrix};

use crate::linalg::Complex;
use crate::number::larger;

/// The most loops, tuned or given, that are judged together. The time grows with their fourth power.
pub(crate) const MAX_ORDER: usize = 100;

/// `f64` or [`Complex`].
pub(super) trait Entry: ComplexField<RealField = f64> + Copy {}
impl Entry for f64 {}
impl Entry for Complex {}

/// `norm` guards against overflow, which costs ten times as much.
pub(super) fn magnitude(value: Complex) -> f64 {
    value.norm_sqr().sqrt()
}

/// Compiles `body` once more for each of the usual numbers of loops, so that its loops are unrolled.
macro_rules! unrolled {
    ($count:expr, |$order:ident| $body:expr) => {
        match $count {
            $order @ 2 => $body,
            $order @ 3 => $body,
            $order @ 4 => $body,
            $order => $body,
        }
    };
}

/// `N` is the order if that is known at compile time, and else zero.
#[derive(Debug, Clone)]
pub(super) struct SmallMatrix<T, const N: usize = 0> {
    pub order: usize,
    /// By rows.
    pub entries: Vec<T>,
}

impl<T: Entry> SmallMatrix<T> {
    pub fn zeros(order: usize) -> Self {
        Self::of_order(order)
    }

    pub fn from_fn(order: usize, entry: impl FnMut(usize, usize) -> T) -> Self {
        let mut matrix = Self::zeros(order);
        matrix.fill(entry);
        matrix
    }

    pub fn to_matrix(&self) -> DMatrix<T> {
        DMatrix::from_row_slice(self.order, self.order, &self.entries)
    }
}

impl<T, const N: usize> SmallMatrix<T, N> {
    #[inline(always)]
    pub fn order(&self) -> usize {
        if N > 0 { N } else { self.order }
    }
}

impl<T: Entry, const N: usize> SmallMatrix<T, N> {
    pub fn of_order(order: usize) -> Self {
        debug_assert!(N == 0 || N == order);
        Self {
            order,
            entries: vec![T::zero(); order * order],
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, mut entry: impl FnMut(usize, usize) -> T) {
        let order = self.order();
        for i in 0..order {
            for (j, place) in self.entries[i * order..][..order].iter_mut().enumerate() {
                *place = entry(i, j);
            }
        }
    }

    pub fn set_product(&mut self, left: &Self, right: &Self) {
        unrolled!(self.order(), |order| multiply(
            &mut self.entries,
            &left.entries,
            &right.entries,
            order
        ));
    }

    /// Gauss-Jordan with row pivoting. False if the inverse is not finite.
    pub fn invert(&mut self) -> bool {
        self.invert_with_determinant().is_some()
    }

    /// The determinant may overflow where the inverse does not.
    pub fn invert_with_determinant(&mut self) -> Option<T> {
        unrolled!(self.order(), |order| invert(&mut self.entries, order))
    }

    /// Inverts without pivoting, and gives the determinant. `None` at the first pivot that is not positive.
    ///
    /// For `I - A`, with A nonnegative or Hermitian, all are positive exactly when every eigenvalue of A is below 1.
    pub fn invert_if_positive(&mut self) -> Option<f64> {
        unrolled!(self.order(), |order| invert_if_positive(
            &mut self.entries,
            order
        ))
    }

    /// Gaussian elimination without pivoting, for as long as `goes_on` accepts the pivots.
    pub fn eliminate(&mut self, mut goes_on: impl FnMut(T) -> bool) -> bool {
        let order = self.order();
        for k in 0..order {
            let (pivot_row, below) = self.entries[k * order..].split_at_mut(order);
            if !goes_on(pivot_row[k]) {
                return false;
            }
            let inverse = T::one() / pivot_row[k];
            for i in 0..order - k - 1 {
                let row = &mut below[i * order..][..order];
                let factor = row[k] * inverse;
                for (entry, &pivot) in row[k + 1..].iter_mut().zip(&pivot_row[k + 1..]) {
                    *entry -= factor * pivot;
                }
            }
        }
        true
    }

    /// Whether the spectral radius of a nonnegative or a semidefinite matrix is below `level`. The matrix is spent.
    pub fn spend_on_test(&mut self, level: f64) -> bool {
        for k in 0..self.order() {
            self[(k, k)] -= T::from_real(level);
        }
        self.eliminate(|pivot| pivot.real() < 0.0)
    }

    /// That spectral radius to within the share `precision`, by bisection, or `floor` if it is less.
    pub fn radius(&self, floor: f64, precision: f64) -> f64 {
        let mut spent = self.clone();
        if spent.spend_on_test(floor) {
            return floor;
        }
        let mut low = (0..self.order())
            .map(|k| self[(k, k)].real())
            .fold(floor, f64::max);
        let rows = self
            .entries
            .chunks(self.order())
            .map(|row| row.iter().map(|entry| entry.norm1()).sum());
        let mut high = rows.fold(0.0, larger);
        while high.is_finite() && high - low > precision * low.max(f64::EPSILON) {
            // In the logarithm, since the units can put the two ends many decades apart.
            let middle = (low.max(1e-3 * high) * high).sqrt();
            spent.entries.copy_from_slice(&self.entries);
            if spent.spend_on_test(middle) {
                high = middle
            } else {
                low = middle
            }
        }
        if high.is_nan() {
            f64::INFINITY
        } else {
            high.max(low)
        }
    }
}

#[inline(always)]
fn multiply<T: Entry>(out: &mut [T], left: &[T], right: &[T], order: usize) {
    let (out, left, right) = (
        &mut out[..order * order],
        &left[..order * order],
        &right[..order * order],
    );
    for i in 0..order {
        let row = &mut out[i * order..][..order];
        row.fill(T::zero());
        for k in 0..order {
            let (factor, term) = (left[i * order + k], &right[k * order..][..order]);
            for j in 0..order {
                row[j] += factor * term[j];
            }
        }
    }
}

/// One step of Gauss-Jordan inversion in place.
#[inline(always)]
fn sweep<T: Entry>(entries: &mut [T], order: usize, k: usize) {
    let inverse = T::one() / std::mem::replace(&mut entries[k * order + k], T::one());
    for j in 0..order {
        entries[k * order + j] *= inverse;
    }
    for i in 0..order {
        if i != k {
            let factor = std::mem::replace(&mut entries[i * order + k], T::zero());
            for j in 0..order {
                let term = factor * entries[k * order + j];
                entries[i * order + j] -= term;
            }
        }
    }
}

#[inline(always)]
fn invert<T: Entry>(entries: &mut [T], order: usize) -> Option<T> {
    let mut determinant = T::one();
    let entries = &mut entries[..order * order];
    let mut swaps = [0_u8; MAX_ORDER];
    for k in 0..order {
        let size = |i: usize| entries[i * order + k].norm1();
        let best = (k + 1..order).fold(k, |best, i| if size(i) > size(best) { i } else { best });
        swaps[k] = best as u8;
        if best != k {
            (0..order).for_each(|j| entries.swap(k * order + j, best * order + j));
            determinant = -determinant;
        }
        determinant *= entries[k * order + k];
        sweep(entries, order, k);
    }
    for k in (0..order).rev().filter(|&k| usize::from(swaps[k]) != k) {
        (0..order).for_each(|i| entries.swap(i * order + k, i * order + usize::from(swaps[k])));
    }
    entries
        .iter()
        .map(|entry| entry.norm1())
        .sum::<f64>()
        .is_finite()
        .then_some(determinant)
}

#[inline(always)]
fn invert_if_positive<T: Entry>(entries: &mut [T], order: usize) -> Option<f64> {
    let entries = &mut entries[..order * order];
    let mut determinant = 1.0;
    for k in 0..order {
        determinant *= Some(entries[k * order + k].real()).filter(|&pivot| pivot > 0.0)?;
        sweep(entries, order, k);
    }
    Some(determinant)
}

impl<T, const N: usize> Index<(usize, usize)> for SmallMatrix<T, N> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &T {
        &self.entries[i * self.order() + j]
    }
}

impl<T, const N: usize> IndexMut<(usize, usize)> for SmallMatrix<T, N> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        let place = i * self.order() + j;
        &mut self.entries[place]
    }
}

/// An entry of the identity.
#[inline(always)]
pub(super) fn unit(i: usize, j: usize) -> f64 {
    f64::from(i == j)
}
