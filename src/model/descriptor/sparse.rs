//! Solves with a sparse matrix, once it is seen to be invertible.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMat;
use faer::sparse::linalg::lu::{NumericLu, factorize_symbolic_lu};
use faer::{Conj, MatMut, Par};

use super::Nonzero;
use crate::linalg::Matrix;

/// An equilibrated matrix whose inverse is larger than this is singular as far as doubles can tell.
const LARGEST_INVERSE: f64 = 1e13;

/// Powers of two for the rows, and then for the columns, that bring the largest entry of each near one.
/// An empty row or column gets zero.
pub(super) fn equilibration(size: usize, entries: &[Nonzero]) -> (Vec<f64>, Vec<f64>) {
    let scales = |lines: &mut dyn Iterator<Item = (usize, f64)>| {
        let mut largest = vec![0.0_f64; size];
        for (line, value) in lines {
            largest[line] = largest[line].max(value.abs());
        }
        largest
            .into_iter()
            .map(|value| if value > 0.0 { (-value.log2().round()).exp2() } else { 0.0 })
            .collect::<Vec<_>>()
    };
    let rows = scales(&mut entries.iter().map(|&(i, _, value)| (i, value)));
    let columns = scales(&mut entries.iter().map(|&(i, j, value)| (j, rows[i] * value)));
    (rows, columns)
}

/// Hands `work` a function that replaces X by `M⁻¹ X`, where M has the `entries`. `None` if M is singular.
///
/// Sparse LU of the equilibrated matrix. Inverse iteration estimates the size of the inverse.
pub(super) fn with_inverse<T>(
    size: usize,
    entries: &[Nonzero],
    work: impl FnOnce(&dyn Fn(&mut Matrix)) -> T,
) -> Option<T> {
    if size == 0 {
        return Some(work(&|_| ()));
    }
    let (row_scales, column_scales) = equilibration(size, entries);
    let scaled =
        entries.iter().map(|&(i, j, value)| faer::sparse::Triplet::new(i, j, row_scales[i] * value * column_scales[j]));
    let matrix = SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &scaled.collect::<Vec<_>>()).ok()?;
    let symbolic = factorize_symbolic_lu(matrix.symbolic(), Default::default()).ok()?;
    let mut numeric = NumericLu::new();
    let mut scratch =
        MemBuffer::try_new(symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default())).ok()?;
    let factors = symbolic
        .factorize_numeric_lu(&mut numeric, matrix.as_ref(), Par::Seq, MemStack::new(&mut scratch), Default::default())
        .ok()?;
    let solve_scaled = |x: &mut Matrix| {
        let columns = x.ncols();
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(columns, Par::Seq));
        let x = MatMut::from_column_major_slice_mut(x.as_mut_slice(), size, columns);
        factors.solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut scratch));
    };

    let mut probe = Matrix::from_fn(size, 1, |i, _| (1.0 + i as f64).powi(2).sin());
    probe.normalize_mut();
    let is_invertible = (0..3).all(|_| {
        solve_scaled(&mut probe);
        probe.normalize_mut() < LARGEST_INVERSE
    });
    let scale_rows = |x: &mut Matrix, scales: &[f64]| {
        x.as_mut_slice().iter_mut().zip(scales.iter().cycle()).for_each(|(x, scale)| *x *= scale)
    };
    is_invertible.then(|| {
        work(&|x| {
            scale_rows(x, &row_scales);
            solve_scaled(x);
            scale_rows(x, &column_scales);
        })
    })
}
