//! The sizes of a matrix's entries.

use nalgebra::{ComplexField, DMatrix};

pub(crate) fn all_finite<T: ComplexField<RealField = f64> + Copy>(a: &DMatrix<T>) -> bool {
    a.as_slice().iter().all(T::is_finite)
}

/// A power of two near the largest entry, or 1. Dividing by it is exact and keeps squares in range.
pub(super) fn binary_size<T: ComplexField<RealField = f64> + Copy>(a: &DMatrix<T>) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let largest = a.as_slice().iter().fold(0.0, |most: f64, x| {
        most.max(x.real().abs()).max(x.imaginary().abs())
    });
    if largest.is_normal() {
        f64::from_bits(largest.to_bits() & EXPONENT)
    } else {
        1.0
    }
}
