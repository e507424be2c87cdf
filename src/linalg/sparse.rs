//! Sparse pencils `A - σ E`, and solves with them by faer's sparse LU.

use std::sync::Arc;

use faer::sparse::{SparseColMat, Triplet};

use super::sparse_lu::{Lu, Pattern, has_cholesky_factor};
use super::{Complex, Matrix};
use crate::watch::in_one_piece;

/// Row, column and value. Entries at the same place add up.
pub(crate) type Nonzero = (usize, usize, f64);

/// A and E by columns, on the places that either has.
pub(crate) struct Pencil {
    starts: Vec<usize>,
    rows: Vec<usize>,
    /// Those of A, and those of E.
    values: [Vec<f64>; 2],
    /// Without most of any dense rows.
    pattern: Arc<Pattern>,
}

/// One of the two matrices of a pencil.
#[derive(Clone, Copy)]
pub(crate) enum Member {
    A,
    E,
}

impl Pencil {
    /// `None` if there is not the memory to order it.
    pub fn new(size: usize, a: &[Nonzero], e: &[Nonzero]) -> Option<Arc<Self>> {
        let tagged = |member: usize| {
            move |&(i, j, value): &Nonzero| ((j as u64) << 32 | i as u64, member, value)
        };
        let mut all: Vec<_> = a
            .iter()
            .map(tagged(0))
            .chain(e.iter().map(tagged(1)))
            .collect();
        all.sort_by_key(|entry| entry.0);
        let (mut starts, mut rows, mut values) = (
            vec![0; size + 1],
            Vec::new(),
            [Vec::<f64>::new(), Vec::new()],
        );
        for same_place in all.chunk_by(|a, b| a.0 == b.0) {
            starts[(same_place[0].0 >> 32) as usize + 1] += 1;
            rows.push(same_place[0].0 as u32 as usize);
            for (member, values) in values.iter_mut().enumerate() {
                values.push(
                    same_place
                        .iter()
                        .filter(|entry| entry.1 == member)
                        .map(|entry| entry.2)
                        .sum(),
                );
            }
        }
        drop(all);
        (0..size).for_each(|j| starts[j + 1] += starts[j]);
        let weight = |k: usize| values[0][k].abs() + values[1][k].abs();
        let pattern = Pattern::new(&starts, &rows, Some(&weight))?;
        Some(Arc::new(Self {
            starts,
            rows,
            values,
            pattern,
        }))
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// Row, column, and the index of the values.
    fn places(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.size()).flat_map(move |j| {
            (self.starts[j]..self.starts[j + 1]).map(move |k| (self.rows[k], j, k))
        })
    }

    /// By columns, with each place once.
    pub fn entries(&self, member: Member) -> impl Iterator<Item = Nonzero> {
        self.places()
            .map(move |(i, j, k)| (i, j, self.values[member as usize][k]))
            .filter(|entry| entry.2 != 0.0)
    }

    pub fn get(&self, member: Member, row: usize, column: usize) -> f64 {
        let start = self.starts[column];
        let place = self.rows[start..self.starts[column + 1]].binary_search(&row);
        place.map_or(0.0, |place| self.values[member as usize][start + place])
    }

    pub fn times(&self, member: Member, is_transposed: bool, x: &Matrix) -> Matrix {
        let (size, values) = (self.size(), &self.values[member as usize]);
        let mut out = Matrix::zeros(size, x.ncols());
        for (out, x) in out
            .as_mut_slice()
            .chunks_exact_mut(size)
            .zip(x.as_slice().chunks_exact(size))
        {
            for (j, ends) in self.starts.windows(2).enumerate() {
                for (&i, &value) in self.rows[ends[0]..ends[1]]
                    .iter()
                    .zip(&values[ends[0]..ends[1]])
                {
                    if is_transposed {
                        out[j] += value * x[i]
                    } else {
                        out[i] += value * x[j]
                    }
                }
            }
        }
        out
    }

    /// LU of the equilibrated `A - shift E`, in real arithmetic if the shift is real. `None` if it has no pivots, or does not
    /// fit in memory. One that is singular by its values gives solutions that are not finite.
    pub fn factored(self: &Arc<Self>, shift: Complex) -> Option<Factors> {
        let [a, e] = &self.values;
        let entry = |k: usize| a[k] - shift * e[k];
        let scales = equilibration(self.size(), || {
            self.places().map(|(i, j, k)| (i, j, entry(k).l1_norm()))
        });
        let scaled = self
            .places()
            .map(|(i, j, k)| scales.0[i] * entry(k) * scales.1[j]);
        let values = Vec::from_iter(scaled);
        let thin = Lu::new(self.pattern.clone(), &values, shift.im == 0.0);
        // The rows that were left out may be all that kept it from being singular.
        let whole = || {
            Lu::new(
                Pattern::new(&self.starts, &self.rows, None)?,
                &values,
                shift.im == 0.0,
            )
        };
        let lu = thin.or_else(|| self.pattern.is_thinned().then(whole)?)?;
        Some(Factors { lu, scales })
    }
}

pub(crate) struct Factors {
    lu: Lu,
    /// Of the rows and of the columns.
    scales: (Vec<f64>, Vec<f64>),
}

impl Factors {
    /// The real part of `(A - σ E)⁻¹ X`, or of the same with the transpose, and its imaginary part unless σ is real.
    pub fn solve(&self, is_transposed: bool, mut x: Matrix) -> (Matrix, Option<Matrix>) {
        let (before, after) = if is_transposed {
            (&self.scales.1, &self.scales.0)
        } else {
            (&self.scales.0, &self.scales.1)
        };
        scale_rows(&mut x, before);
        let (mut real, mut imaginary) = self.lu.solve(is_transposed, x);
        [&mut real]
            .into_iter()
            .chain(&mut imaginary)
            .for_each(|part| scale_rows(part, after));
        (real, imaginary)
    }

    /// Whether the matrix can be told from a singular one, by a few steps of inverse iteration.
    pub fn is_invertible(&self) -> bool {
        /// An equilibrated matrix whose inverse is larger than this is singular as far as doubles can tell.
        const LARGEST_INVERSE: f64 = 1e13;
        let mut probe = Matrix::from_fn(self.scales.0.len(), 1, |i, _| {
            (1.0 + i as f64).powi(2).sin()
        })
        .normalize();
        (0..3).all(|_| {
            probe = self.lu.solve(false, std::mem::take(&mut probe)).0;
            probe.normalize_mut() < LARGEST_INVERSE
        })
    }
}

pub(crate) fn scale_rows(x: &mut Matrix, scales: &[f64]) {
    for column in x.as_mut_slice().chunks_exact_mut(scales.len().max(1)) {
        column
            .iter_mut()
            .zip(scales)
            .for_each(|(entry, scale)| *entry *= scale);
    }
}

/// Powers of two for the rows, and then for the columns, that bring the largest entry of each near one.
/// An empty row or column gets zero.
pub(crate) fn equilibration<I: Iterator<Item = Nonzero>>(
    size: usize,
    entries: impl Fn() -> I,
) -> (Vec<f64>, Vec<f64>) {
    let scales = |lines: &mut dyn Iterator<Item = (usize, f64)>| {
        let mut largest = vec![0.0_f64; size];
        for (line, value) in lines {
            largest[line] = largest[line].max(value.abs());
        }
        largest
            .into_iter()
            .map(|value| {
                if value > 0.0 {
                    (-value.log2().round()).exp2()
                } else {
                    0.0
                }
            })
            .collect::<Vec<_>>()
    };
    let rows = scales(&mut entries().map(|(i, _, value)| (i, value)));
    let columns = scales(&mut entries().map(|(i, j, value)| (j, rows[i] * value)));
    (rows, columns)
}

/// Whether a matrix is symmetric within rounding, and has a Cholesky factor.
pub(crate) fn is_positive_definite(size: usize, entries: &[Nonzero]) -> bool {
    /// As a share of the two diagonal entries' geometric mean.
    const ASYMMETRY: f64 = 1e-10;
    let triplets = Vec::from_iter(
        entries
            .iter()
            .map(|&(i, j, value)| Triplet::new(i, j, value)),
    );
    let Ok(matrix) = SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &triplets)
    else {
        return false;
    };
    let at = |i: usize, j: usize| matrix.as_ref().get(i, j).copied().unwrap_or(0.0);
    let is_mirrored = |&(i, j, _): &Nonzero| {
        (at(i, j) - at(j, i)).abs() <= ASYMMETRY * (at(i, i) * at(j, j)).sqrt()
    };
    entries.iter().all(is_mirrored)
        && in_one_piece(size.saturating_pow(3) / 6, move || {
            has_cholesky_factor(&matrix)
        })
}
