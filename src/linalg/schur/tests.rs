use super::*;
use crate::linalg::dense::to_complex;
use crate::linalg::invariant::eigenvalues;
use crate::linalg::testing::{awkward_matrices, cyclic_shift, jordan, random, rotated};

fn assert_schur_form_of(a: &Matrix, Schur { t, z }: &Schur) {
    let n = a.nrows();
    assert!(
        (z * t * z.transpose() - a).norm() <= 2e-13 * a.norm(),
        "residual at order {n}"
    );
    assert!((z.transpose() * z - Matrix::identity(n, n)).norm() < 1e-12);
    for block in diagonal_blocks(t) {
        let k = block.start;
        assert!(
            block
                .clone()
                .all(|j| (block.end..n).all(|i| t[(i, j)] == 0.0))
        );
        assert!(
            block.len() == 1
                || t[(k, k)] == t[(k + 1, k + 1)] && t[(k, k + 1)] * t[(k + 1, k)] < 0.0
        );
    }
}

fn large_matrices() -> Vec<Matrix> {
    let rng = &mut fastrand::Rng::with_seed(5);
    let repeated = Matrix::from_fn(110, 110, |i, j| if i == j { (i % 3) as f64 } else { 0.0 });
    let sparse = random(rng, 150, 150).map(|x| if x > 0.97 { 1.0 } else { 0.0 });
    let low_rank = random(rng, 100, 3) * random(rng, 3, 100);
    let (shift, block) = (cyclic_shift(130), jordan(90, 2.0));
    vec![
        random(rng, 76, 76),
        random(rng, 210, 210),
        rotated(rng, &repeated),
        sparse,
        low_rank,
        shift,
        block.transpose(),
    ]
}

#[test]
fn the_form_holds_before_and_after_reordering() {
    let rng = &mut fastrand::Rng::with_seed(6);
    for a in awkward_matrices().into_iter().chain(large_matrices()) {
        let mut schur = Schur::new(&a).unwrap();
        assert_schur_form_of(&a, &schur);
        let marks: Vec<bool> = (0..a.nrows()).map(|_| rng.bool()).collect();
        schur.reorder(&marks).unwrap();
        assert_schur_form_of(&a, &schur);
    }
}

#[test]
fn small_integer_matrices_converge() {
    let rng = &mut fastrand::Rng::with_seed(7);
    for _ in 0..5000 {
        let n = rng.usize(2..8);
        let a = random(rng, n, n).map(|x| (0.7 * x).round());
        assert_schur_form_of(&a, &Schur::new(&a).unwrap());
    }
}

#[test]
fn reordering_keeps_the_order_within_both_groups() {
    let mut schur = Schur::new(&random(&mut fastrand::Rng::with_seed(8), 30, 30)).unwrap();
    let before = schur.eigenvalues();
    let marks: Vec<bool> = before.iter().map(|value| value.re > 0.0).collect();
    let (right, left): (Vec<Complex>, Vec<Complex>) =
        before.iter().partition(|value| value.re > 0.0);
    let mut complex = ComplexSchur::from_real(&schur);
    assert_eq!(
        (schur.reorder(&marks).unwrap(), complex.reorder(&marks)),
        (right.len(), right.len())
    );
    let expected = [right, left].concat();
    assert_eq!(complex.eigenvalues(), expected);
    assert!(
        schur
            .eigenvalues()
            .iter()
            .zip(expected)
            .all(|(x, y)| (x - y).norm() < 1e-12)
    );
}

#[test]
fn the_complex_form_is_triangular_and_similar() {
    let rng = &mut fastrand::Rng::with_seed(9);
    for a in awkward_matrices() {
        let mut form = ComplexSchur::from_real(&Schur::new(&a).unwrap());
        form.reorder(&(0..a.nrows()).map(|_| rng.bool()).collect::<Vec<_>>());
        assert_eq!(form.t, form.t.upper_triangle());
        assert!((&form.z * &form.t * form.z.adjoint() - to_complex(&a)).norm() <= 1e-13 * a.norm());
    }
}

#[test]
fn eigenvalues_survive_wild_state_units() {
    for n in [4, 9, 120] {
        let unit = |i: usize| 10f64.powi((i * 5 % 13) as i32 - 6);
        let dense = rotated(&mut fastrand::Rng::with_seed(10), &cyclic_shift(n));
        let values = eigenvalues(&Matrix::from_fn(n, n, |i, j| {
            dense[(i, j)] * unit(i) / unit(j)
        }))
        .unwrap();
        let roots = (0..n).map(|k| Complex::cis(std::f64::consts::TAU * k as f64 / n as f64));
        assert!(
            roots
                .into_iter()
                .all(|root| values.iter().any(|value| (value - root).norm() < 1e-12))
        );
    }
}

#[test]
fn undefined_entries_are_refused() {
    for entry in [f64::NAN, f64::INFINITY] {
        assert!(Schur::new(&Matrix::repeat(3, 3, entry)).is_err());
        assert!(eigenvalues(&Matrix::repeat(3, 3, entry)).is_err());
    }
}
