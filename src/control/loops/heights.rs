//! The peak and the usage of a closed loop at one frequency.

use super::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::Complex;

/// A figure of the first loops, given their controllers and S, to a relative precision. It is `floor` if that is more.
pub(super) type Height = fn(&[Complex], &SmallMatrix<Complex>, [f64; 2]) -> f64;

pub(super) fn peak_at(
    controllers: &[Complex],
    sensitivity: &SmallMatrix<Complex>,
    [floor, precision]: [f64; 2],
) -> f64 {
    let mut sizes = SmallMatrix::from_fn(controllers.len(), |i, j| magnitude(sensitivity[(i, j)]));
    let floor = sizes.radius(floor, precision);
    (0..controllers.len())
        .for_each(|k| sizes[(k, k)] = magnitude(sensitivity[(k, k)] - unit(k, k)));
    sizes.radius(floor, precision)
}

pub(super) fn usage_at(
    controllers: &[Complex],
    sensitivity: &SmallMatrix<Complex>,
    [floor, precision]: [f64; 2],
) -> f64 {
    let usage = SmallMatrix::from_fn(controllers.len(), |i, j| {
        controllers[i] * sensitivity[(i, j)]
    });
    if usage.entries.iter().map(Complex::norm_sqr).sum::<f64>() <= floor * floor {
        return floor;
    }
    let mut square = SmallMatrix::zeros(usage.order);
    square.set_product(
        &SmallMatrix::from_fn(usage.order, |i, j| usage[(j, i)].conj()),
        &usage,
    );
    let radius = square.radius(floor * floor, precision);
    if radius > floor * floor {
        radius.sqrt()
    } else {
        floor
    }
}
