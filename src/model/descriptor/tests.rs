use fastrand::Rng;
use nalgebra::{DVector, dmatrix};

use super::*;
use crate::linalg::testing::{orthogonal, random};

fn standard_form([e, a, b, c]: [&Matrix; 4], dense_limit: usize) -> Result<StateSpace> {
    let entries = |m: &Matrix| {
        (0..m.len())
            .filter(|&k| m[k] != 0.0)
            .map(|k| (k % m.nrows(), k / m.nrows(), m[k]))
            .collect()
    };
    let d = Matrix::from_element(c.nrows(), b.ncols(), 0.5);
    Descriptor {
        e: entries(e),
        a: entries(a),
        b: b.clone(),
        c: c.clone(),
        d,
    }
    .standard_form(dense_limit)
}

/// Changes of equations or variables: a shuffle, which keeps zero rows and columns, or a rotation, which hides them.
fn mixing(rng: &mut Rng, size: usize, rotates: bool) -> Matrix {
    let mut order: Vec<usize> = (0..size).collect();
    rng.shuffle(&mut order);
    if rotates {
        orthogonal(rng, size)
    } else {
        Matrix::identity(size, size).select_rows(&order)
    }
}

fn units(rng: &mut Rng, size: usize, decades: i32) -> Matrix {
    Matrix::from_diagonal(&DVector::from_fn(size, |_, _| {
        10f64.powi(rng.i32(-decades..=decades))
    }))
}

#[test]
fn the_response_is_that_of_the_pencil() {
    let mut rng = Rng::with_seed(3);
    for case in 0..200 {
        let size = if case == 0 { 90 } else { rng.usize(1..9) };
        let states = if case == 0 { 50 } else { rng.usize(0..=size) };
        let e = (random(&mut rng, states, states) + Matrix::identity(states, states) * 9.0)
            .resize(size, size, 0.0);
        let a = random(&mut rng, size, size) - Matrix::identity(size, size) * 9.0;
        let b = random(&mut rng, size, 2);
        let c = random(&mut rng, 3, size);
        let decades = if case % 4 == 0 { 6 } else { 1 };
        let left = units(&mut rng, size, 6) * mixing(&mut rng, size, case & 1 == 1);
        let right = mixing(&mut rng, size, case & 2 == 2) * units(&mut rng, size, decades);
        let mixed = [
            &left * &e * &right,
            &left * &a * &right,
            &left * &b,
            &c * &right,
        ];
        let system = standard_form(mixed.each_ref(), 100)
            .unwrap_or_else(|error| panic!("case {case}: {error}"));
        assert_eq!(system.order(), states, "case {case}");
        for s in [0.0, 2.5] {
            let wanted = (&c * linalg::solve(&(&e * s - &a), &b).unwrap()).add_scalar(0.5);
            let shifted = Matrix::identity(states, states) * s - &system.a;
            let found = &system.c * linalg::solve(&shifted, &system.b).unwrap() + &system.d;
            assert!((found - wanted).amax() < 1e-9, "case {case}");
        }
    }
}

#[test]
fn a_tiny_mass_is_still_a_state() {
    let e = dmatrix![1.0, 0.0; 0.0, 1e-20];
    let a = dmatrix![-1.0, 1.0; 1e-20, -2e-20];
    let system = standard_form([&e, &a, &dmatrix![1.0; 0.0], &dmatrix![1.0, 0.0]], 0).unwrap();
    assert!((system.a - dmatrix![-1.0, 1.0; 1.0, -2.0]).amax() < 1e-15);
}

#[test]
fn a_higher_index_is_refused_in_any_basis() {
    // A mass held in place by a force (index 3), and two capacitors in parallel (index 2).
    let pencils = [
        dmatrix![0., 1., 0.; -1., 0., 1.; 1., 0., 0.],
        dmatrix![-1., 0., -1.; 0., 0., 1.; 1., -1., 0.],
    ];
    let mut rng = Rng::with_seed(4);
    for case in 0..80 {
        let left = units(&mut rng, 3, 3) * mixing(&mut rng, 3, case & 2 == 2);
        let right = mixing(&mut rng, 3, case & 4 == 4);
        let e = &left * Matrix::identity(2, 2).resize(3, 3, 0.0) * &right;
        let parts = [
            &e,
            &(&left * &pencils[case & 1] * &right),
            &random(&mut rng, 3, 1),
            &random(&mut rng, 1, 3),
        ];
        assert!(
            standard_form(parts, 100)
                .unwrap_err()
                .to_string()
                .contains("index above 1"),
            "case {case}"
        );
    }
}

#[test]
fn the_dense_method_has_a_limit() {
    let parts = [
        &dmatrix![1.0, 1.0; 1.0, 1.0],
        &dmatrix![-1.0, 0.0; 0.0, -2.0],
        &dmatrix![1.0; 0.0],
        &dmatrix![1.0, 0.0],
    ];
    assert_eq!(standard_form(parts, 2).unwrap().order(), 1);
    assert!(
        standard_form(parts, 1)
            .unwrap_err()
            .to_string()
            .contains("zero rows")
    );
}
