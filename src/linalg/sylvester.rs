//! Sylvester and Stein equations of triangular matrices, by back substitution (Bartels and Stewart 1972).

use std::ops::Range;

use super::hessenberg::subtract_multiple;
use super::householder::add_multiple;
use super::{ComplexMatrix, Matrix, NEGLIGIBLE};
use crate::watch::spend;

/// The positions of the 1 by 1 and 2 by 2 blocks of a quasi-triangular matrix.
pub(super) fn diagonal_blocks(t: &Matrix) -> Vec<Range<usize>> {
    let mut blocks = Vec::with_capacity(t.nrows());
    let mut k = 0;
    while k < t.nrows() {
        let size = if k + 1 < t.nrows() && t[(k + 1, k)] != 0.0 {
            2
        } else {
            1
        };
        blocks.push(k..k + size);
        k += size;
    }
    blocks
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Equation {
    /// `T1 X - X T2 = C`.
    Sylvester,
    /// `T1 X T2 - X = C`.
    Stein,
}

/// Solves `T1 X - X T2 = C` for upper quasi-triangular T1 (m by m) and T2 (n by n), in m n (m + n) flops.
///
/// Both are read column by column. A pivot lost to rounding, as when they share an eigenvalue, is perturbed.
pub(crate) fn sylvester_schur(t1: &Matrix, t2: &Matrix, c: &Matrix) -> Matrix {
    substitute(Equation::Sylvester, t1, t2, c).0
}

/// As [`sylvester_schur`], for complex upper triangular T1 and T2.
pub(crate) fn sylvester_triangular(
    t1: &ComplexMatrix,
    t2: &ComplexMatrix,
    c: &ComplexMatrix,
) -> ComplexMatrix {
    let (m, n) = c.shape();
    let floor = least_pivot(t1.iter().chain(t2).map(|entry| entry.l1_norm()));
    let mut x = c.clone();
    for j in 0..n {
        spend(m * (m + n));
        let (solved, rest) = x.as_mut_slice().split_at_mut(j * m);
        let column = &mut rest[..m];
        (0..j).for_each(|k| subtract_multiple(column, -t2[(k, j)], &solved[k * m..]));
        for i in (0..m).rev() {
            let pivot = t1[(i, i)] - t2[(j, j)];
            let least = floor.max(f64::EPSILON * t2[(j, j)].l1_norm());
            let entry = if pivot.l1_norm() < least {
                column[i] / least
            } else {
                column[i].fdiv(pivot)
            };
            column[i] = entry;
            subtract_multiple(&mut column[..i], entry, &t1.as_slice()[i * m..]);
        }
    }
    x
}

/// What stands in for a pivot between two zero eigenvalues.
fn least_pivot(magnitudes: impl Iterator<Item = f64>) -> f64 {
    (f64::EPSILON.powi(2) * magnitudes.fold(0.0, f64::max)).max(NEGLIGIBLE)
}

/// The solution, and whether a pivot was perturbed.
pub(super) fn substitute(
    equation: Equation,
    t1: &Matrix,
    t2: &Matrix,
    c: &Matrix,
) -> (Matrix, bool) {
    let m = c.nrows();
    let floor = least_pivot(
        t1.as_slice()
            .iter()
            .chain(t2.as_slice())
            .map(|entry| entry.abs()),
    );
    let row_blocks = diagonal_blocks(t1);
    let (mut x, mut perturbed) = (c.clone(), false);
    let mut known = vec![0.0; m];
    for columns in diagonal_blocks(t2) {
        spend(t1.len() + t1.nrows() * t2.nrows());
        for j in columns.clone() {
            let (solved, rest) = x.as_mut_slice().split_at_mut(j * m);
            known.fill(0.0);
            (0..columns.start).for_each(|k| add_multiple(&mut known, t2[(k, j)], &solved[k * m..]));
            match equation {
                Equation::Sylvester => add_multiple(&mut rest[..m], 1.0, &known),
                Equation::Stein => (0..m)
                    .for_each(|k| add_multiple(&mut rest[..m], -known[k], &t1.as_slice()[k * m..])),
            }
        }
        for rows in row_blocks.iter().rev() {
            let rhs = |i, j| x[(rows.start + i, columns.start + j)];
            let (block, lost) = solve_block(
                equation,
                (t1, rows.clone()),
                (t2, columns.clone()),
                rhs,
                floor,
            );
            perturbed |= lost;
            for (i, row) in rows.clone().enumerate() {
                for (j, column) in columns.clone().enumerate() {
                    x[(row, column)] = block[j][i];
                    let factor = match equation {
                        Equation::Sylvester => block[j][i],
                        Equation::Stein => columns
                            .clone()
                            .zip(block)
                            .map(|(k, x)| x[i] * t2[(k, column)])
                            .sum(),
                    };
                    add_multiple(
                        &mut x.as_mut_slice()[column * m..][..rows.start],
                        -factor,
                        &t1.as_slice()[row * m..],
                    );
                }
            }
        }
    }
    (x, perturbed)
}

/// Solves the equation between two diagonal blocks by elimination with complete pivoting. Returns the columns of
/// X, and whether a pivot was raised to `floor` or to the rounding level of the diagonals.
pub(super) fn solve_block(
    equation: Equation,
    (t1, rows): (&Matrix, Range<usize>),
    (t2, columns): (&Matrix, Range<usize>),
    rhs: impl Fn(usize, usize) -> f64,
    floor: f64,
) -> ([[f64; 2]; 2], bool) {
    let (height, count) = (rows.len(), rows.len() * columns.len());
    let place = |index: usize| {
        if height == 1 {
            (0, index)
        } else {
            (index % 2, index / 2)
        }
    };
    let mut system = [[0.0; 5]; 4];
    for (row, (i, j)) in system.iter_mut().zip((0..count).map(place)) {
        for (entry, (k, l)) in row.iter_mut().zip((0..count).map(place)) {
            let left = t1[(rows.start + i, rows.start + k)];
            let right = t2[(columns.start + l, columns.start + j)];
            *entry = match equation {
                Equation::Sylvester => left * f64::from(j == l) - right * f64::from(i == k),
                Equation::Stein => left * right - f64::from(i == k && j == l),
            };
        }
        row[4] = rhs(i, j);
    }
    let cancelled = if equation == Equation::Stein {
        1.0
    } else {
        t1[(rows.start, rows.start)].abs()
    };
    let least = floor.max(f64::EPSILON * cancelled);

    let (mut unknowns, mut perturbed) = ([0, 1, 2, 3], false);
    for k in 0..count {
        let mut best = (k, k);
        for (i, j) in (k..count).flat_map(|i| (k..count).map(move |j| (i, j))) {
            if system[i][j].abs() > system[best.0][best.1].abs() {
                best = (i, j);
            }
        }
        system.swap(k, best.0);
        system.iter_mut().for_each(|row| row.swap(k, best.1));
        unknowns.swap(k, best.1);
        if system[k][k].abs() < least {
            (system[k][k], perturbed) = (least, true);
        }
        let pivot = system[k];
        system[k + 1..count].iter_mut().for_each(|row| {
            let factor = -row[k] / pivot[k];
            add_multiple(row, factor, &pivot);
        });
    }
    let mut x = [[0.0; 2]; 2];
    for k in (0..count).rev() {
        let value = system[k][4] / system[k][k];
        system[..k]
            .iter_mut()
            .for_each(|row| row[4] -= row[k] * value);
        let (i, j) = place(unknowns[k]);
        x[j][i] = value;
    }
    (x, perturbed)
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::dense::to_complex;
    use crate::linalg::lyapunov::{lyapunov, stein};
    use crate::linalg::schur::{ComplexSchur, Schur};
    use crate::linalg::testing::{awkward_matrices, random};

    #[test]
    fn sylvester_solutions_have_small_residuals() {
        let rng = &mut fastrand::Rng::with_seed(11);
        for a in awkward_matrices() {
            let m = rng.usize(0..6);
            let other = Schur::new(&(random(rng, m, m) * a.amax().max(1e-6))).unwrap();
            let own = Schur::new(&a).unwrap();
            for (first, second) in [(&own, &other), (&other, &own)] {
                let (t1, t2) = (&first.t, &second.t);
                let c = random(rng, t1.nrows(), t2.nrows());
                let x = sylvester_schur(t1, t2, &c);
                let allowed = 1e-14 * (t1.norm() + t2.norm()) * x.norm();
                assert!((t1 * &x - &x * t2 - &c).norm() <= allowed);
                let t1 = ComplexSchur::from_real(first).t;
                let t2 = ComplexSchur::from_real(second).t;
                let c = to_complex(&c);
                let x = sylvester_triangular(&t1, &t2, &c);
                assert!(
                    (&t1 * &x - &x * &t2 - c).norm() <= 1e-14 * (t1.norm() + t2.norm()) * x.norm()
                );
            }
        }
    }

    #[test]
    fn lyapunov_and_stein_solutions_have_small_residuals() {
        let rng = &mut fastrand::Rng::with_seed(12);
        for a in awkward_matrices() {
            let (n, size) = (a.nrows(), a.norm().max(1e-6));
            let q = random(rng, n, n);
            let stable = &a - Matrix::identity(n, n) * 1.1 * size;
            let x = lyapunov(&stable, &q).unwrap();
            assert!(
                (&stable * &x + &x * stable.transpose() - &q).norm()
                    <= 1e-13 * size * x.norm() * n as f64
            );
            let contracting = a * (0.9 / size);
            let x = stein(&contracting, &q).unwrap();
            assert!(
                (&contracting * &x * contracting.transpose() - &x - &q).norm() <= 1e-13 * x.norm()
            );
        }
    }

    #[test]
    fn shared_eigenvalues_are_perturbed_or_refused() {
        let (one, zero) = (dmatrix![1.0], dmatrix![0.0]);
        assert!(sylvester_schur(&one, &one, &one)[0].is_finite());
        assert_eq!(sylvester_schur(&zero, &zero, &zero), zero);
        assert!(lyapunov(&zero, &one).is_err());
        assert!(stein(&one, &one).is_err());
    }
}
