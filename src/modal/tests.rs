use fastrand::Rng;

use super::*;
use crate::linalg::testing::{awkward_matrices, jordan, random, rotated};
use crate::linalg::{Complex, ComplexMatrix, Matrix, norm_1, to_complex};
use crate::model::{StateSpace, with_delays};

fn system_with(a: Matrix, rng: &mut Rng) -> StateSpace {
    let n = a.nrows();
    StateSpace {
        a,
        b: random(rng, n, 2),
        c: random(rng, 3, n),
        d: random(rng, 3, 2),
        sample_time: None,
    }
}

fn gain(system: &StateSpace, point: Complex) -> ComplexMatrix {
    let resolvent =
        ComplexMatrix::identity(system.order(), system.order()) * point - to_complex(&system.a);
    let states = crate::linalg::solve(&resolvent, &to_complex(&system.b)).unwrap();
    to_complex(&system.c) * states + to_complex(&system.d)
}

#[test]
fn the_split_adds_up_and_each_mode_solves_its_equation() {
    let rng = &mut Rng::with_seed(1);
    for a in awkward_matrices()
        .into_iter()
        .filter(|a| (1..=40).contains(&a.nrows()))
    {
        let given = system_with(a, rng);
        let spectrum = Spectrum::new(&given, &|_| ()).unwrap();
        let system = spectrum.system();
        let size = spectrum.resolution.norm.max(1e-9);
        let modes = spectrum.modes(&|value| value.re > 0.013 * size).unwrap();
        for mode in &modes {
            let identity = ComplexMatrix::identity(mode.multiplicity(), mode.multiplicity());
            let residual = to_complex(&system.a) * &mode.right
                - &mode.right * (&identity * mode.value + &mode.nilpotent);
            assert!(residual.norm() <= 1e-8 * size, "{}", given.a);
            assert!(
                (&mode.left * &mode.right - identity).norm() < 1e-7,
                "{}",
                given.a
            );
        }
        let split = spectrum
            .split(
                &Subsystem::whole(system.clone(), spectrum.resolution),
                &modes,
            )
            .unwrap();
        let point = Complex::new(0.3, 1.7) * size;
        let whole = gain(&given, point);
        let parts = gain(&split.part.system.plus(&split.rest), point);
        assert!(
            (&whole - parts).norm() <= 1e-7 * whole.norm(),
            "{}",
            given.a
        );
    }
}

#[test]
fn a_rotated_jordan_block_is_one_pole_at_its_true_place() {
    let rng = &mut Rng::with_seed(2);
    for (order, value) in [(2, 0.0), (3, 0.0), (4, 0.0), (2, 1.5), (5, 1.5)] {
        // One more eigenvalue at the same place has an eigenvector of its own, and a close one stays apart.
        let mut a = jordan(order, value).resize(order + 2, order + 2, 0.0);
        (a[(order, order)], a[(order + 1, order + 1)]) = (value, value + 0.2);
        let spectrum = Spectrum::new(&system_with(rotated(rng, &a), rng), &|_| ()).unwrap();
        let mut modes = spectrum
            .modes(&|pole| pole.re >= -spectrum.marginal)
            .unwrap();
        modes.sort_by_key(Mode::multiplicity);
        let shape: Vec<_> = modes
            .iter()
            .map(|mode| (mode.multiplicity(), mode.eigenvector_count()))
            .collect();
        assert_eq!(shape, [(1, 1), (order + 1, 2)]);
        assert!((modes[1].value - value).norm() < 1e-10);
        assert_eq!(modes[1].leading_coefficient().unwrap().0.ncols(), 1);
    }
}

#[test]
fn balancing_undoes_wild_state_units_even_where_a_is_diagonal_or_triangular() {
    let rng = &mut Rng::with_seed(3);
    let dense = random(rng, 7, 7);
    for a in [
        dense.clone(),
        dense.lower_triangle(),
        Matrix::from_diagonal(&dense.diagonal()),
    ] {
        let plain = system_with(a, rng);
        let unit = |k: usize| 10f64.powi(2 * k as i32 - 6);
        let wild = StateSpace {
            a: plain
                .a
                .map_with_location(|i, j, entry| entry * unit(i) / unit(j)),
            b: plain.b.map_with_location(|i, _, entry| entry * unit(i)),
            c: plain.c.map_with_location(|_, j, entry| entry / unit(j)),
            ..plain.clone()
        };
        let balanced = balance::balance(&wild).system;
        assert!(norm_1(&balanced.a) < 4.0 * norm_1(&plain.a));
        assert!(balanced.b.norm() * balanced.c.norm() < 100.0 * plain.b.norm() * plain.c.norm());
        assert!((gain(&balanced, Complex::I) - gain(&plain, Complex::I)).norm() < 1e-10);
    }
}

#[test]
fn realized_delays_have_the_phase_of_true_ones() {
    let rng = &mut Rng::with_seed(4);
    let by_variable = Matrix::from_fn(3, 2, |i, j| 0.2 * i as f64 + 0.4 * j as f64);
    let by_element = Matrix::from_row_slice(3, 2, &[0.2, 0.0, 0.0, 0.6, 0.4, 0.4]);
    for (delays, sample_time) in [by_variable, by_element]
        .into_iter()
        .flat_map(|delays| [(delays.clone(), None), (delays, Some(0.2))])
    {
        let system = StateSpace {
            sample_time,
            ..system_with(random(rng, 3, 3), rng)
        };
        let point = system.point(Complex::new(0.0, 2.0));
        let expected = gain(&system, point).zip_map(&delays, |gain, delay| {
            gain * Complex::from_polar(1.0, -2.0 * delay)
        });
        assert!(
            (gain(&with_delays(&system, &delays, 7).unwrap(), point) - expected).norm() < 1e-10
        );
    }
}

#[test]
fn the_series_inverse_has_the_limit_of_the_bordered_system() {
    let rng = &mut Rng::with_seed(5);
    for rank in (1..=3).cycle().take(3000) {
        // With a residue U V', the limit is the inverse of the constant term between the null spaces of U' and V'.
        let left = random(rng, 8, rank);
        let right = random(rng, 8, rank);
        let constant = random(rng, 8, 8);
        let residue = &left * right.transpose();
        let element =
            |i: usize, j: usize| Series::new(-1, &[residue[(i, j)], constant[(i, j)], 1.0, 0.0]);
        let (inverse, _) = invert_series(
            &(0..8)
                .map(|i| (0..8).map(|j| element(i, j)).collect())
                .collect::<Vec<_>>(),
        )
        .unwrap();
        let bordered = crate::linalg::blocks(&[
            &[&constant, &left],
            &[&right.transpose(), &Matrix::zeros(rank, rank)],
        ]);
        let expected = bordered
            .try_inverse()
            .unwrap()
            .view((0, 0), (8, 8))
            .into_owned();
        assert!(
            (Matrix::from_fn(8, 8, |i, j| inverse[i][j].limit()) - &expected).norm()
                < 1e-7 * expected.norm()
        );
    }
}
