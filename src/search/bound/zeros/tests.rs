//! The real zeros that are proven, against the transfer matrix from a dense solve.

use std::ops::ControlFlow;

use fastrand::Rng;
use pulp::Scalar;

use super::{Shared, real_zero};
use crate::linalg::Matrix;
use crate::model::StateSpace;
use crate::search::simd::Aligned;
use crate::search::tests::{seeds, setup};
use crate::testing::Sample;

fn gain(system: &StateSpace, point: f64) -> Matrix {
    let shifted = Matrix::identity(system.order(), system.order()) * point - &system.a;
    &system.c * shifted.lu().solve(&system.b).unwrap() + &system.d
}

fn study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let size = rng.usize(1..=5);
    let [outputs, inputs] = [size + 2, size + 1];
    let mut plant = match seed % 3 {
        0 => Sample::spring_chain(rng, 6, -0.5, outputs, inputs),
        1 => Sample::tanks(rng, 9, 2.0, outputs, inputs),
        _ => Sample::modal(rng, (4, 9), outputs, inputs).rotated(rng),
    };
    if seed % 3 == 1 {
        plant.a[(0, 0)] *= -0.2;
    }
    let rest = format!("[variables]\ny1 = {{ scale = 30 }}\n[screen]\nsizes = [{size}]");
    match rng.choice([0.0, 0.0, 0.01, 0.25]).unwrap() {
        0.0 => plant.study(&rest),
        step => plant
            .sampled(step)
            .study(&format!("sample_time = {step}\n{rest}")),
    }
}

#[test]
fn a_proven_zero_and_its_direction_lie_within_their_errors() {
    let mut proven = 0;
    for seed in 0..seeds(90) {
        let Ok(setup) = setup(&study(seed)) else {
            continue;
        };
        let scorer = &setup.goal.scorer;
        let Some(Shared {
            response,
            real_axis: Some(axis),
            ..
        }) = Shared::new(scorer)
        else {
            continue;
        };
        let (mut work, mut direction) = (Aligned::default(), Vec::new());
        let _ = setup.criteria.root(setup.sizes[0]).for_each(|structure| {
            let system = scorer
                .plant
                .system()
                .select(&structure.outputs, &structure.inputs);
            let is_positive = |point: f64| gain(&system, point).determinant() > 0.0;
            for guess in axis.guesses(Scalar, &response, structure, &mut work) {
                let Some(zero) = real_zero::prove(guess, &response, structure, &mut direction)
                else {
                    continue;
                };
                proven += 1;
                let (mut left, mut right) =
                    (zero.value.re - zero.error, zero.value.re + zero.error);
                let sign = is_positive(left);
                assert_ne!(sign, is_positive(right), "seed {seed}: {structure:?}");
                for _ in 0..30 {
                    let middle = 0.5 * (left + right);
                    *(if is_positive(middle) == sign {
                        &mut left
                    } else {
                        &mut right
                    }) = middle;
                }
                // One step of inverse iteration, since the gain there is singular to many digits.
                let claimed = Matrix::from_fn(direction.len(), 1, |i, _| direction[i].re);
                let start = claimed.map_with_location(|j, _, _| (1.0 + j as f64).sin());
                let Some(exact) = gain(&system, left).transpose().lu().solve(&start) else {
                    continue;
                };
                let exact = exact.normalize();
                let distance = (&exact - &claimed).norm().min((&exact + &claimed).norm());
                assert!(
                    distance <= zero.direction_error + 1e-7,
                    "seed {seed}: {structure:?}, {distance}"
                );
            }
            ControlFlow::Continue(())
        });
    }
    assert!(proven > 500, "{proven}");
}
