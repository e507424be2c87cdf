//! faer's sparse LU, with dense rows taken out.
//!
//! Its factors are sized from the pattern of A'A, which one dense row makes full. So such a row keeps only a few entries, and
//! the others come back by the formula of Sherman, Morrison and Woodbury.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMat, SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Par, Side};
use nalgebra::DMatrix;

use super::backend::view_mut;
use super::dense::{product, solve};
use super::magnitude::all_finite;
use super::{Complex, ComplexMatrix, Matrix};
use crate::error::{Error, contained};
use crate::watch::spend;

/// A row is dense if it has this many times the root of the size in entries. With more such rows the matrix is dense itself.
const DENSE: f64 = 4.0;
const MOST_DENSE_ROWS: usize = 64;
/// Beside its diagonal. A constraint such as a zero mean needs some to hold the rest in place.
const KEPT: usize = 3;

/// A correction that magnifies errors by more than this is not worth its speed.
const LARGEST_CORRECTION: f64 = 1e8;

/// The places that are factored, by columns.
pub(super) struct Pattern {
    starts: Vec<usize>,
    rows: Vec<usize>,
    ordering: SymbolicLu<usize>,
    dense_rows: Vec<usize>,
    /// Each entry that is left out: its index among the values, its place among the dense rows, and its column. Ascending.
    left_out: Vec<[usize; 3]>,
}

impl Pattern {
    /// Rows are thinned only if the entries have a `weight`. `None` if there is not the memory to order it.
    pub fn new(
        starts: &[usize],
        rows: &[usize],
        weight: Option<&dyn Fn(usize) -> f64>,
    ) -> Option<Arc<Self>> {
        let size = starts.len() - 1;
        let mut counts = vec![0; size];
        rows.iter().for_each(|&i| counts[i] += 1);
        let mut dense_rows = Vec::from_iter((0..size).filter(|&i| {
            weight.is_some() && counts[i] as f64 > DENSE * (size as f64).sqrt().max(25.0)
        }));
        if dense_rows.len() > MOST_DENSE_ROWS {
            dense_rows.clear();
        }
        let places = || (0..size).flat_map(|j| (starts[j]..starts[j + 1]).map(move |k| (k, j)));
        let mut of_row = vec![Vec::new(); dense_rows.len()];
        for (k, j) in places().filter(|&(k, j)| rows[k] != j) {
            if let Ok(place) = dense_rows.binary_search(&rows[k]) {
                of_row[place].push([k, place, j]);
            }
        }
        for (entries, weight) in of_row
            .iter_mut()
            .zip(std::iter::repeat(weight).map_while(|own| own))
        {
            entries.sort_by(|a, b| weight(a[0]).total_cmp(&weight(b[0])));
            entries.truncate(entries.len() - KEPT);
        }
        let mut left_out = of_row.concat();
        left_out.sort_unstable();
        let (mut kept_starts, mut kept_rows) = (vec![0; size + 1], Vec::new());
        for (k, j) in
            places().filter(|(k, _)| left_out.binary_search_by_key(k, |entry| entry[0]).is_err())
        {
            kept_starts[j + 1] += 1;
            kept_rows.push(rows[k]);
        }
        (0..size).for_each(|j| kept_starts[j + 1] += kept_starts[j]);
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &kept_starts, None, &kept_rows);
        let ordering = factorize_symbolic_lu(pattern, Default::default()).ok()?;
        Some(Arc::new(Self {
            starts: kept_starts,
            rows: kept_rows,
            ordering,
            dense_rows,
            left_out,
        }))
    }

    pub fn is_thinned(&self) -> bool {
        !self.dense_rows.is_empty()
    }

    fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn decomposed<T: faer::traits::ComplexField>(
        &self,
        values: &[T],
    ) -> Option<NumericLu<usize, T>> {
        let pattern = SymbolicSparseColMatRef::new_checked(
            self.size(),
            self.size(),
            &self.starts,
            None,
            &self.rows,
        );
        let mut numbers = NumericLu::new();
        let mut scratch = MemBuffer::try_new(
            self.ordering
                .factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default()),
        )
        .ok()?;
        let matrix = SparseColMatRef::new(pattern, values);
        let decompose = || {
            let stack = MemStack::new(&mut scratch);
            Ok(self
                .ordering
                .factorize_numeric_lu(&mut numbers, matrix, Par::Seq, stack, Default::default())
                .is_ok())
        };
        // faer panics on some pivots that are zero.
        contained(decompose, || Error::input("singular"))
            .unwrap_or(false)
            .then_some(numbers)
    }

    fn substitute<T>(&self, numbers: &NumericLu<usize, T>, is_transposed: bool, x: &mut DMatrix<T>)
    where
        T: faer::traits::ComplexField + nalgebra::Scalar,
    {
        spend(self.rows.len() * x.ncols());
        let (ordering, columns) = (&self.ordering, x.ncols());
        let room = ordering
            .solve_in_place_scratch::<T>(columns, Par::Seq)
            .or(ordering.solve_transpose_in_place_scratch::<T>(columns, Par::Seq));
        let (factors, mut scratch) = (
            LuRef::new_unchecked(ordering, numbers),
            MemBuffer::new(room),
        );
        if is_transposed {
            factors.solve_transpose_in_place_with_conj(
                Conj::No,
                view_mut(x),
                Par::Seq,
                MemStack::new(&mut scratch),
            );
        } else {
            factors.solve_in_place_with_conj(
                Conj::No,
                view_mut(x),
                Par::Seq,
                MemStack::new(&mut scratch),
            );
        }
    }
}

enum Numbers {
    Real(NumericLu<usize, f64>),
    Complex(NumericLu<usize, Complex>),
}

pub(super) struct Lu {
    pattern: Arc<Pattern>,
    numbers: Numbers,
    /// For a plain solve and a transposed one: a solution y of the thinned matrix becomes `y - first (second y)`.
    corrections: Option<[[ComplexMatrix; 2]; 2]>,
}

impl Lu {
    /// `values` are those of the whole matrix. `None` if it has no pivots, or does not fit in memory.
    pub fn new(pattern: Arc<Pattern>, values: &[Complex], is_real: bool) -> Option<Self> {
        let mut left_out = pattern.left_out.iter().peekable();
        let kept = values
            .iter()
            .enumerate()
            .filter(|(k, _)| left_out.next_if(|entry| entry[0] == *k).is_none());
        let numbers = if is_real {
            Numbers::Real(pattern.decomposed(&Vec::from_iter(kept.map(|entry| entry.1.re)))?)
        } else {
            Numbers::Complex(pattern.decomposed(&Vec::from_iter(kept.map(|entry| *entry.1)))?)
        };
        let mut own = Self {
            pattern,
            numbers,
            corrections: None,
        };
        if own.pattern.is_thinned() {
            own.corrections = Some(own.corrections(values)?);
        }
        Some(own)
    }

    /// The whole matrix is the thinned one plus `places rest`.
    fn corrections(&self, values: &[Complex]) -> Option<[[ComplexMatrix; 2]; 2]> {
        let (size, dense) = (self.pattern.size(), &self.pattern.dense_rows);
        let places =
            ComplexMatrix::from_fn(size, dense.len(), |i, k| f64::from(i == dense[k]).into());
        let mut rest = ComplexMatrix::zeros(dense.len(), size);
        self.pattern
            .left_out
            .iter()
            .for_each(|&[k, place, j]| rest[(place, j)] = values[k]);
        let correction = |is_transposed: bool, first: ComplexMatrix, second: ComplexMatrix| {
            let solved = self.solve_thinned(is_transposed, first);
            let coupling =
                ComplexMatrix::identity(dense.len(), dense.len()) + product(&second, &solved);
            let first = solve(&coupling.transpose(), &solved.transpose())?.transpose();
            (all_finite(&first) && solved.camax() < LARGEST_CORRECTION).then_some([first, second])
        };
        Some([
            correction(false, places.clone(), rest.clone())?,
            correction(true, rest.transpose(), places.transpose())?,
        ])
    }

    fn solve_thinned(&self, is_transposed: bool, mut x: ComplexMatrix) -> ComplexMatrix {
        match &self.numbers {
            Numbers::Real(numbers) => {
                let mut real = x.map(|entry| entry.re);
                self.pattern.substitute(numbers, is_transposed, &mut real);
                real.map(Complex::from)
            }
            Numbers::Complex(numbers) => {
                self.pattern.substitute(numbers, is_transposed, &mut x);
                x
            }
        }
    }

    /// The real part, and the imaginary one unless the matrix is real.
    pub fn solve(&self, is_transposed: bool, mut x: Matrix) -> (Matrix, Option<Matrix>) {
        if let (Numbers::Real(numbers), None) = (&self.numbers, &self.corrections) {
            self.pattern.substitute(numbers, is_transposed, &mut x);
            return (x, None);
        }
        let mut x = self.solve_thinned(is_transposed, x.map(Complex::from));
        if let Some([first, second]) = self
            .corrections
            .as_ref()
            .map(|both| &both[usize::from(is_transposed)])
        {
            x -= product(first, &product(second, &x));
        }
        (
            x.map(|entry| entry.re),
            matches!(self.numbers, Numbers::Complex(_)).then(|| x.map(|entry| entry.im)),
        )
    }
}

/// Of the lower triangle.
pub(super) fn has_cholesky_factor(matrix: &SparseColMat<usize, f64>) -> bool {
    let Ok(symbolic) = factorize_symbolic_cholesky(
        matrix.symbolic(),
        Side::Lower,
        SymmetricOrdering::Amd,
        Default::default(),
    ) else {
        return false;
    };
    let Ok(mut scratch) = MemBuffer::try_new(
        symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
    ) else {
        return false;
    };
    let (mut values, stack) = (vec![0.0; symbolic.len_val()], MemStack::new(&mut scratch));
    symbolic
        .factorize_numeric_llt(
            &mut values,
            matrix.as_ref(),
            Side::Lower,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Member, Pencil};

    /// A rod without ends, with a sensor of its mean, and with a multiplier that holds that mean.
    #[test]
    fn dense_rows_leave_no_residual() {
        const NODES: usize = 900;
        let links = (1..NODES).flat_map(|k| {
            [
                (k, k - 1, 1.0),
                (k - 1, k, 1.0),
                (k, k, -1.0),
                (k - 1, k - 1, -1.0),
            ]
        });
        let means = (0..NODES).flat_map(|k| {
            [
                (NODES, k, 1.0 + k as f64),
                (NODES + 1, k, 1.0),
                (k, NODES + 1, 1.0),
            ]
        });
        let a = Vec::from_iter(links.chain(means).chain([(NODES, NODES, -5.0)]));
        let pencil = Pencil::new(
            NODES + 2,
            &a,
            &Vec::from_iter((0..=NODES).map(|k| (k, k, 1.0))),
        )
        .unwrap();
        let given = Matrix::from_fn(NODES + 2, 2, |i, j| ((i + 3 * j) as f64).sin());
        for (shift, is_transposed) in [Complex::ZERO, Complex::new(0.1, 2.0)]
            .into_iter()
            .flat_map(|own| [(own, false), (own, true)])
        {
            let (real, imaginary) = pencil
                .factored(shift)
                .unwrap()
                .solve(is_transposed, given.clone());
            let imaginary = imaginary.unwrap_or(&real * 0.0);
            let [a, e] = [Member::A, Member::E]
                .map(|own| [&real, &imaginary].map(|x| pencil.times(own, is_transposed, x)));
            let residual = &a[0] - &e[0] * shift.re + &e[1] * shift.im - &given;
            assert!(
                residual.amax() < 1e-9 * real.amax().max(1.0),
                "{shift}, {is_transposed}: {}",
                residual.amax()
            );
        }
    }
}
