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

/// A size for each row and each column, whose product is about the largest that an entry there could be in these units.
pub(crate) fn line_sizes(peaks: &DMatrix<f64>) -> [Vec<f64>; 2] {
    let usable = |size: f64| if size.is_normal() { size } else { 1.0 };
    let columns: Vec<f64> = peaks
        .column_iter()
        .map(|column| usable(column.max()))
        .collect();
    let shares = peaks.map_with_location(|_, j, peak| peak / columns[j]);
    [
        shares.row_iter().map(|row| usable(row.max())).collect(),
        columns,
    ]
}
