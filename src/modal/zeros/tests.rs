use fastrand::Rng;
use nalgebra::dmatrix;

use super::*;
use crate::linalg::testing::{jordan, orthogonal, random};
use crate::linalg::{Matrix, blocks, singular_values};

fn system(a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> StateSpace {
    StateSpace {
        a,
        b,
        c,
        d,
        sample_time: None,
    }
}

/// `second` after `first`.
fn series(first: &StateSpace, second: &StateSpace) -> StateSpace {
    let gap = Matrix::zeros(first.order(), second.order());
    let a = blocks(&[&[&first.a, &gap], &[&(&second.b * &first.c), &second.a]]);
    let b = blocks(&[&[&first.b], &[&(&second.b * &first.d)]]);
    let c = blocks(&[&[&(&second.d * &first.c), &second.c]]);
    system(a, b, c, &second.d * &first.d)
}

fn in_random_basis(rng: &mut Rng, plant: &StateSpace) -> StateSpace {
    let q = orthogonal(rng, plant.order());
    system(
        &q * &plant.a * q.transpose(),
        &q * &plant.b,
        &plant.c * q.transpose(),
        plant.d.clone(),
    )
}

fn random_stable(rng: &mut Rng, n: usize, outputs: usize, inputs: usize) -> StateSpace {
    let a = random(rng, n, n) - Matrix::identity(n, n) * (n as f64).sqrt();
    system(
        a,
        random(rng, n, inputs),
        random(rng, outputs, n),
        Matrix::zeros(outputs, inputs),
    )
}

/// Multiplies one output by `(s - zero) / (s + 1.5)`.
fn with_zero(plant: &StateSpace, output: usize, zero: f64) -> StateSpace {
    let one = Matrix::identity(plant.d.nrows(), plant.d.nrows());
    let pick = one.rows(output, 1).into_owned();
    series(
        plant,
        &system(
            dmatrix![-1.5],
            pick.clone(),
            pick.transpose() * (-zero - 1.5),
            one,
        ),
    )
}

/// The RHP zeros, after checking the equations that their directions satisfy.
fn rhp_zeros(plant: &StateSpace) -> RhpZeros {
    let zeros = RhpZeros::of(plant, &|zero| zero.re > 1e-8).unwrap();
    let (x, y) = (&zeros.states, &zeros.outputs);
    let [a, b, c, d] = [&plant.a, &plant.b, &plant.c, &plant.d].map(to_complex);
    let seen = y * &c;
    assert!(
        (x * &a + &seen - &zeros.dynamics * x).norm() <= 1e-9 * (x.norm() * a.norm() + seen.norm())
    );
    assert!((x * &b + y * &d).norm() <= 1e-8 * x.norm() * b.norm());
    assert!(singular_values(x).iter().all(|value| *value > 1e-8));
    assert_eq!(zeros.dynamics, zeros.dynamics.upper_triangle());
    zeros
}

fn assert_values(found: &[Complex], expected: &[f64], tolerance: f64) {
    let mut found = found.to_vec();
    found.sort_by(|x, y| x.re.total_cmp(&y.re));
    assert_eq!(found.len(), expected.len(), "{found:?}");
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(x, y)| (x - y).norm() <= tolerance * y.abs()),
        "{found:?}"
    );
}

#[test]
fn square_systems_have_the_generic_number_of_zeros_in_any_units() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..100 {
        let (size, extra) = (rng.usize(1..4), rng.usize(0..20));
        let mut plant = random_stable(rng, size + extra, size, size);
        let plain = rhp_zeros(&plant).values;
        plant.b.column_mut(0).scale_mut(1e-9);
        plant.c.row_mut(size - 1).scale_mut(1e11);
        assert_eq!(transmission_zeros(&plant).unwrap().len(), extra);
        let scaled = rhp_zeros(&plant).values;
        assert_eq!(plain.len(), scaled.len());
        assert!(
            plain
                .iter()
                .all(|x| scaled.iter().any(|y| (x - y).norm() < 1e-8 * x.norm()))
        );
    }
}

#[test]
fn a_high_relative_degree_adds_no_huge_zeros() {
    let rng = &mut Rng::with_seed(2);
    for n in (2..=12).chain(2..=12) {
        let a = jordan(n, 0.0)
            - Matrix::from_fn(n, n, |i, j| if i == j { 1.0 + 0.5 * i as f64 } else { 0.0 });
        let one = Matrix::identity(n, n);
        let lags = system(
            a,
            one.columns(n - 1, 1).into_owned(),
            one.rows(0, 1).into_owned(),
            dmatrix![0.0],
        );
        assert_values(
            &transmission_zeros(&in_random_basis(rng, &lags)).unwrap(),
            &[],
            0.0,
        );
        assert_values(
            &rhp_zeros(&in_random_basis(rng, &with_zero(&lags, 0, 2.0))).values,
            &[2.0],
            1e-4,
        );
    }
}

#[test]
fn repeated_and_defective_zeros_keep_their_multiplicity() {
    let rng = &mut Rng::with_seed(3);
    for inputs in [2, 3].repeat(10) {
        let base = if inputs == 2 {
            random_stable(rng, 2, 2, 2)
        } else {
            random_stable(rng, 9, 2, 3)
        };
        for (outputs, tolerance) in [(&[0, 1][..], 1e-9), (&[0, 0], 1e-5), (&[0, 0, 0, 1], 1e-3)] {
            let plant = outputs.iter().fold(base.clone(), |plant, &output| {
                with_zero(&plant, output, 2.0)
            });
            assert_values(
                &rhp_zeros(&in_random_basis(rng, &plant)).values,
                &vec![2.0; outputs.len()],
                tolerance,
            );
        }
    }
}

#[test]
fn a_double_zero_at_the_origin_is_not_in_the_right_half_plane() {
    let rng = &mut Rng::with_seed(4);
    for _ in 0..50 {
        let plant = with_zero(&with_zero(&random_stable(rng, 1, 1, 1), 0, 0.0), 0, 0.0);
        assert_values(
            &rhp_zeros(&in_random_basis(rng, &with_zero(&plant, 0, 3.0))).values,
            &[3.0],
            1e-9,
        );
    }
}

#[test]
fn zeros_planted_in_large_wide_systems_are_found_with_their_direction() {
    let rng = &mut Rng::with_seed(5);
    for (n, outputs, inputs) in [(50, 1, 2), (60, 2, 3), (120, 3, 5), (5, 1, 3)] {
        let base = random_stable(rng, n, outputs, inputs);
        assert_values(&rhp_zeros(&base).values, &[], 0.0);
        let plant = in_random_basis(rng, &with_zero(&with_zero(&base, 0, 0.3), 0, 40.0));
        let zeros = rhp_zeros(&plant);
        assert_values(&zeros.values, &[0.3, 40.0], 1e-9);
        assert!(
            zeros
                .outputs
                .row_iter()
                .all(|y| y[0].norm() > (1.0 - 1e-9) * y.norm())
        );
        assert_values(
            &transmission_zeros(&plant.dual()).unwrap(),
            &[0.3, 40.0],
            1e-9,
        );
    }
}

#[test]
fn a_far_zero_of_one_input_is_not_a_zero_of_both() {
    // (s - 1000) / (s + 1)² beside 1 / (s + 1)⁶, which is 1e-18 at that zero.
    let b = Matrix::from_fn(6, 2, |i, j| {
        [
            [1.0, -1001.0, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
        ][j][i]
    });
    let plant = system(
        jordan(6, -1.0),
        b,
        Matrix::identity(1, 6),
        Matrix::zeros(1, 2),
    );
    assert_values(&rhp_zeros(&plant).values, &[], 0.0);
    assert_values(
        &rhp_zeros(&plant.select(&[0], &[0])).values,
        &[1000.0],
        1e-12,
    );
}

#[test]
fn rank_deficient_systems_keep_only_their_true_zeros() {
    let rng = &mut Rng::with_seed(6);
    for _ in 0..20 {
        let narrow = with_zero(&random_stable(rng, 4, 1, 2), 0, 2.0);
        let copied = rhp_zeros(&series(&narrow, &StateSpace::from_gain(dmatrix![1.0; 3.0])));
        assert_values(&copied.values, &[2.0], 1e-9);
        assert!((copied.outputs[1] / copied.outputs[0] - 3.0).norm() < 1e-9);
        let spread = series(&narrow, &random_stable(rng, 3, 2, 1));
        assert_values(
            &rhp_zeros(&in_random_basis(rng, &spread)).values,
            &[2.0],
            1e-7,
        );
    }
}

#[test]
fn a_tiny_feedthrough_adds_a_far_zero_and_spares_the_others() {
    let rng = &mut Rng::with_seed(7);
    let mut plant = with_zero(
        &system(
            dmatrix![-1.0],
            dmatrix![1.0],
            dmatrix![1.0],
            dmatrix![-1e-10],
        ),
        0,
        0.01,
    );
    plant = in_random_basis(rng, &with_zero(&plant, 0, 0.5));
    assert_values(
        &transmission_zeros(&plant).unwrap(),
        &[0.01, 0.5, 1e10],
        1e-9,
    );
}

#[test]
fn degenerate_systems_have_no_zeros() {
    for gain in [
        Matrix::zeros(0, 0),
        Matrix::zeros(2, 2),
        dmatrix![1.0, 2.0],
        dmatrix![1.0, 2.0; 2.0, 4.0],
    ] {
        assert_values(
            &transmission_zeros(&StateSpace::from_gain(gain)).unwrap(),
            &[],
            0.0,
        );
    }
    assert!(transmission_zeros(&StateSpace::from_gain(dmatrix![f64::NAN])).is_err());
}
