//! Householder reflections and the triangular factor of a QR decomposition.

use std::ops::Range;

use super::Matrix;
use super::magnitude::binary_size;
use crate::watch::spend;

/// The orthogonal, symmetric matrix `I - weight v v'`.
#[derive(Debug, Clone)]
pub(crate) struct Reflector {
    vector: Vec<f64>,
    weight: f64,
}

impl Reflector {
    /// The reflection that maps `x` onto a multiple of the unit vector `axis`. Where `axis` is the place of
    /// a nonzero entry, it mixes only the places where `x` is nonzero, so it keeps a sparse matrix's zeros.
    pub fn onto_axis(mut x: Vec<f64>, axis: usize) -> Self {
        let (weight, _) = prepare(&mut x, axis);
        Self { vector: x, weight }
    }

    /// Reflects the rows from `first` on, within some columns.
    pub fn apply_left(&self, m: &mut Matrix, first: usize, columns: Range<usize>) {
        let height = m.nrows();
        for j in columns {
            reflect(
                &self.vector,
                self.weight,
                &mut m.as_mut_slice()[j * height + first..][..self.vector.len()],
            );
        }
    }

    /// Reflects the columns from `first` on.
    pub fn apply_right(&self, m: &mut Matrix, first: usize) {
        let height = m.nrows().max(1);
        let columns = &mut m.as_mut_slice()[first * height..];
        let mut image = vec![0.0; height];
        for (column, v) in columns
            .chunks_exact(height)
            .zip(&self.vector)
            .filter(|(_, v)| **v != 0.0)
        {
            add_multiple(&mut image, *v, column);
        }
        for (column, v) in columns
            .chunks_exact_mut(height)
            .zip(&self.vector)
            .filter(|(_, v)| **v != 0.0)
        {
            add_multiple(column, -self.weight * v, &image);
        }
    }
}

/// `y += factor x`.
#[inline]
pub(super) fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Four running sums, so that the loop vectorizes.
#[inline]
fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x4, x_rest), (y4, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x4.iter().zip(y4) {
        (0..4).for_each(|lane| sums[lane] += x[lane] * y[lane]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// Turns `x` into the reflection's vector. Returns its weight, and the entry that `x` is mapped to.
#[inline]
fn prepare(x: &mut [f64], axis: usize) -> (f64, f64) {
    let squared = dot(x, x);
    if squared < f64::MIN_POSITIVE {
        return (0.0, x[axis]);
    }
    let image = -squared.sqrt().copysign(x[axis]);
    x[axis] -= image;
    (-1.0 / (image * x[axis]), image)
}

#[inline]
fn reflect(vector: &[f64], weight: f64, x: &mut [f64]) {
    add_multiple(x, -weight * dot(vector, x), vector);
}

/// The n by n upper triangular R with `R'R = M'M` and no negative diagonal entry, for an m by n matrix M.
///
/// Householder QR in 2 m n² flops, backward stable column by column.
pub(crate) fn triangular_factor(stacked: &Matrix) -> Matrix {
    let (m, n) = stacked.shape();
    let size = binary_size(stacked);
    let mut work: Vec<f64> = stacked
        .as_slice()
        .iter()
        .map(|x| x * (1.0 / size))
        .collect();
    let mut factor = Matrix::zeros(n, n);
    for k in 0..m.min(n) {
        spend(m * n);
        let (column, later) = work[k * m..].split_at_mut(m);
        let vector = &mut column[k..];
        let (weight, image) = prepare(vector, 0);
        let unit = size.copysign(image);
        factor[(k, k)] = image * unit;
        for (j, other) in (k + 1..).zip(later.chunks_exact_mut(m)) {
            reflect(vector, weight, &mut other[k..]);
            factor[(k, j)] = other[k] * unit;
        }
    }
    factor
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{awkward_matrices, random};

    #[test]
    fn the_triangular_factor_has_the_same_gram_matrix() {
        let rng = &mut fastrand::Rng::with_seed(3);
        let shapes = [(40, 8), (3, 5), (0, 2), (4, 0)].map(|(m, n)| random(rng, m, n));
        for m in awkward_matrices().into_iter().chain(shapes) {
            let r = triangular_factor(&m);
            assert_eq!(r, r.upper_triangle());
            assert!((r.transpose() * &r - m.transpose() * &m).norm() <= 1e-14 * m.norm_squared());
        }
    }
}
