//! Algebraic Riccati equations.

use super::Matrix;
use super::dense::{accurate_product, balance, blocks, norm_1, product, solve, symmetrized};
use super::invariant::eigenvalues;
use super::lyapunov::{lyapunov, stein};
use super::magnitude::all_finite;
use super::schur::Schur;

/// The stabilizing solution of `A'X + X A - X G X + Q = 0`, or of `X = A'X (I + G X)⁻¹ A + Q` if sampled.
///
/// G is the product of two factors. G and Q are symmetric and may be indefinite; A may be singular.
/// After a symplectic scaling, X comes from the stable subspace of the Hamiltonian matrix (Laub 1979), or of the Cayley
/// transform of the symplectic pencil, and Newton steps polish it. About 250 n³ flops. `None` unless the closed loop is
/// stable and the residual is under 1e-8 of the equation's terms.
pub(crate) fn riccati(
    a: &Matrix,
    [left, right]: [&Matrix; 2],
    q: &Matrix,
    sampled: bool,
) -> Option<Matrix> {
    riccati_near(a, [left, right], q, sampled, None)
}

/// The same, a few times quicker if Newton's method converges from `start`.
pub(crate) fn riccati_near(
    a: &Matrix,
    [left, right]: [&Matrix; 2],
    q: &Matrix,
    sampled: bool,
    start: Option<&Matrix>,
) -> Option<Matrix> {
    /// A larger relative residual, half of the digits, is a failure.
    const ACCEPTABLE: f64 = 1e-8;
    /// From `start` it may mean that the steps ran out, so more is asked.
    const ACCEPTABLE_FROM_START: f64 = 1e-11;
    if a.is_empty() {
        return Some(a.clone());
    }
    let g = symmetrized(&product(left, right));
    if ![a, &g, q].into_iter().all(all_finite) {
        return None;
    }
    let [high, low] = accurate_product(left, right);
    let mut equation = Riccati {
        a: a.clone(),
        g_remainder: symmetrized(&(high - &g + low)),
        g,
        q: symmetrized(q),
        sampled,
    };
    let units = equation.rescale();
    let start = start.map(|x| x.map_with_location(|i, j, x| x * units[i] * units[j]));
    let x = start
        .and_then(|x| equation.polish(x, 1, ACCEPTABLE_FROM_START))
        .or_else(|| equation.polish(equation.solve_by_subspace()?, 0, ACCEPTABLE))?;
    Some(x.map_with_location(|i, j, x| x / (units[i] * units[j])))
}

struct Riccati {
    a: Matrix,
    g: Matrix,
    /// What rounding took from G. Beside a strong variable, that can be much of what a weak one adds.
    g_remainder: Matrix,
    q: Matrix,
    sampled: bool,
}

/// A candidate solution and how well it does.
struct Trial {
    x: Matrix,
    closed_loop: Matrix,
    residual: Matrix,
    error: f64,
}

impl Riccati {
    fn hamiltonian(&self) -> Matrix {
        blocks(&[&[&self.a, &-&self.g], &[&-&self.q, &-self.a.transpose()]])
    }

    /// Changes the units of the states so that the Hamiltonian is balanced and X is near 1, and returns them.
    fn rescale(&mut self) -> Vec<f64> {
        let n = self.a.nrows();
        let first = self.change_units(vec![self.common_unit(); n]);
        let scales = balance(&mut self.hamiltonian());
        let second =
            self.change_units((0..n).map(|i| (scales[i] / scales[n + i]).sqrt()).collect());
        let third = self.change_units(vec![self.common_unit(); n]);
        (0..n).map(|i| first[i] * second[i] * third[i]).collect()
    }

    fn common_unit(&self) -> f64 {
        let a = norm_1(&self.a);
        let g = norm_1(&self.g);
        let q = norm_1(&self.q);
        let squared = if g > 0.0 {
            g / a.max(g.sqrt() * q.sqrt())
        } else {
            a / q
        };
        if squared.is_normal() {
            squared.sqrt()
        } else {
            1.0
        }
    }

    /// Applies the nearest powers of two, which is exact, and returns them.
    fn change_units(&mut self, mut units: Vec<f64>) -> Vec<f64> {
        units
            .iter_mut()
            .for_each(|unit| *unit = unit.log2().round().exp2());
        self.a = self.a.map_with_location(|i, j, a| a * units[j] / units[i]);
        for part in [&mut self.g, &mut self.g_remainder] {
            *part = part.map_with_location(|i, j, g| g / (units[i] * units[j]));
        }
        self.q = self.q.map_with_location(|i, j, q| q * units[i] * units[j]);
        units
    }

    fn solve_by_subspace(&self) -> Option<Matrix> {
        // A larger X means that the subspace is not a graph: some unstable pole is out of reach.
        const LARGEST: f64 = 1e14;
        let n = self.a.nrows();
        let matrix = if self.sampled {
            let (one, zero) = (Matrix::identity(n, n), Matrix::zeros(n, n));
            let left = blocks(&[&[&self.a, &zero], &[&-&self.q, &one]]);
            let right = blocks(&[&[&one, &self.g], &[&zero, &self.a.transpose()]]);
            solve(&(&left + &right), &(left - right))?
        } else {
            self.hamiltonian()
        };
        let mut schur = Schur::new(&matrix).ok()?;
        let stable: Vec<bool> = schur
            .eigenvalues()
            .iter()
            .map(|value| value.re < 0.0)
            .collect();
        if schur.reorder(&stable).ok()? != n {
            return None;
        }
        let x = solve(
            &schur.z.view((0, 0), (n, n)).transpose(),
            &schur.z.view((n, 0), (n, n)).transpose(),
        )?;
        (x.amax() < LARGEST).then(|| symmetrized(&x))
    }

    fn assess(&self, x: Matrix) -> Option<Trial> {
        let (a, n) = (&self.a, x.nrows());
        // G can nearly annihilate a large X. A plain product would leave Newton's method chasing its rounding.
        let [high, low] = accurate_product(&self.g, &x);
        let low = low + product(&self.g_remainder, &x);
        let (xa, gx) = (product(&x, a), &high + &low);
        let (closed_loop, first, second) = if self.sampled {
            let closed_loop = solve(&(Matrix::identity(n, n) + gx), a)?;
            let next = product(&xa.transpose(), &closed_loop);
            (closed_loop, next, x.clone())
        } else {
            let [first, second] = accurate_product(&x, &high);
            (
                a - gx,
                &xa + xa.transpose(),
                first + second + product(&x, &low),
            )
        };
        let terms = xa.norm() + first.norm() + second.norm() + self.q.norm();
        let residual = symmetrized(&(first - second + &self.q));
        let error = residual.norm() / terms.max(f64::MIN_POSITIVE);
        Some(Trial {
            x,
            closed_loop,
            residual,
            error,
        })
    }

    fn polish(&self, x: Matrix, least_steps: usize, acceptable: f64) -> Option<Matrix> {
        /// A closed-loop pole must be stable by more than its own rounding.
        const POLE_ROUNDING: f64 = 10.0 * f64::EPSILON;
        /// A relative residual that another step would not lower.
        const CONVERGED: f64 = 1e-13;
        const NEWTON_STEPS: usize = 6;
        let mut best = self.assess(x)?;
        for taken in 0..NEWTON_STEPS {
            if best.error < CONVERGED && taken >= least_steps {
                break;
            }
            let linearized = if self.sampled { stein } else { lyapunov };
            let step = linearized(&best.closed_loop.transpose(), &best.residual).ok();
            match step.and_then(|step| self.assess(&best.x - symmetrized(&step))) {
                Some(next) if next.error < best.error => best = next,
                _ => break,
            }
        }
        let poles = eigenvalues(&best.closed_loop).ok()?;
        let margin = POLE_ROUNDING
            * if self.sampled {
                1.0
            } else {
                norm_1(&self.a) + norm_1(&best.closed_loop)
            };
        let stable = poles.iter().all(|pole| if self.sampled { pole.norm() - 1.0 } else { pole.re } < -margin);
        (stable && best.error < acceptable).then_some(best.x)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::testing::{awkward_matrices, random, rotated};

    fn riccati(a: &Matrix, g: &Matrix, q: &Matrix, sampled: bool) -> Option<Matrix> {
        super::riccati(a, [g, &Matrix::identity(g.nrows(), g.nrows())], q, sampled)
    }

    #[test]
    fn a_weak_input_keeps_its_digits_beside_a_strong_one() {
        // Each input moves a mode of its own, and the weak one's cost is 2a / b², or (a² - 1) / b² if sampled.
        let (strong, weak) = (dmatrix![0.6; 0.8] * 3001.7, dmatrix![-0.8; 0.6]);
        let b = blocks(&[&[&strong, &(&weak * 0.01)]]);
        for (sampled, expected) in [(false, 4e4), (true, 3e4)] {
            let (a, q) = (Matrix::identity(2, 2) * 2.0, Matrix::zeros(2, 2));
            let x = super::riccati(&a, [&b, &b.transpose()], &q, sampled).unwrap();
            let cost = weak.dot(&(x * &weak));
            assert!((cost / expected - 1.0).abs() < 1e-9, "{cost}");
        }
    }

    #[test]
    fn solutions_satisfy_the_equation_and_are_positive() {
        let rng = &mut fastrand::Rng::with_seed(14);
        for a in awkward_matrices() {
            let (n, size) = (a.nrows(), a.amax().max(1e-6));
            let (b, c) = (random(rng, n, n + 1), random(rng, n + 1, n));
            let g = &b * b.transpose() * 1e5;
            let q = c.transpose() * &c * 1e-5;
            let x = riccati(&a, &(&g * size), &(&q * size), false).unwrap();
            let residual = (a.transpose() * &x + &x * &a) / size - &x * &g * &x + &q;
            assert!(residual.norm() <= 1e-10 * x.norm() && x.cholesky().is_some());

            let a = &a * (2.0 / a.norm().max(1e-6));
            let x = riccati(&a, &g, &q, true).unwrap();
            let residual =
                a.transpose() * &x * solve(&(Matrix::identity(n, n) + &g * &x), &a).unwrap() + &q
                    - &x;
            assert!(residual.norm() <= 1e-10 * x.norm() && x.cholesky().is_some());
        }
    }

    #[test]
    fn the_double_integrator_is_solved_in_any_units() {
        for unit in [1e-8, 1.0, 1e8] {
            let a = dmatrix![0.0, unit; 0.0, 0.0];
            let g = dmatrix![0.0, 0.0; 0.0, 1.0 / (unit * unit)];
            let x = riccati(&a, &g, &dmatrix![1.0, 0.0; 0.0, 2.0 * unit * unit], false).unwrap();
            assert!(
                x.component_div(&dmatrix![2.0, unit; unit, 2.0 * unit * unit])
                    .add_scalar(-1.0)
                    .norm()
                    < 1e-10
            );
        }
    }

    #[test]
    fn a_strong_input_and_a_barely_reached_pole_leave_a_solution() {
        let turn = crate::linalg::testing::orthogonal(&mut fastrand::Rng::with_seed(16), 2);
        let a = dmatrix![1.0, 0.0; 0.0, -2.0];
        let b = dmatrix![1e-3; 20.0];
        let q = dmatrix![1.0, 0.0; 0.0, 1.0];
        let solve = |turn: &Matrix| {
            let b = turn * &b;
            turn.transpose()
                * riccati(
                    &(turn * &a * turn.transpose()),
                    &(&b * b.transpose()),
                    &q,
                    false,
                )
                .unwrap()
                * turn
        };
        let (aligned, turned) = (solve(&q), solve(&turn));
        assert!((turned - &aligned).norm() < 1e-4 * aligned.norm());
    }

    #[test]
    fn least_energy_mirrors_the_unstable_poles() {
        let solve = |a: f64, sampled| {
            riccati(&dmatrix![a], &dmatrix![4.0], &dmatrix![0.0], sampled).unwrap()[0]
        };
        assert!((solve(3.0, false) - 1.5).abs() < 1e-14 && (solve(3.0, true) - 2.0).abs() < 1e-14);
        assert_eq!((solve(-3.0, false), solve(0.0, true)), (0.0, 0.0));
    }

    #[test]
    fn equations_without_a_stabilizing_solution_have_none() {
        let turn = |m: Matrix| rotated(&mut fastrand::Rng::with_seed(15), &m);
        let a = turn(dmatrix![2.0, 0.0; 0.0, -0.5]);
        let g = turn(dmatrix![0.0, 0.0; 0.0, 1.0]);
        for sampled in [false, true] {
            assert!(riccati(&a, &g, &Matrix::identity(2, 2), sampled).is_none());
            assert!(riccati(&dmatrix![-0.5], &dmatrix![-1.0], &dmatrix![1.0], sampled).is_none());
            assert!(
                riccati(&dmatrix![f64::NAN], &dmatrix![1.0], &dmatrix![1.0], sampled).is_none()
            );
        }
        assert!(riccati(&dmatrix![0.0], &dmatrix![1.0], &dmatrix![0.0], false).is_none());
    }
}
