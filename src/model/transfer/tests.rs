use fastrand::Rng;

use super::*;
use crate::linalg::{ComplexMatrix, to_complex};

/// Roots from real and imaginary parts. A complex one brings its conjugate.
fn roots(parts: &[(f64, f64)]) -> Vec<Complex> {
    parts
        .iter()
        .flat_map(|&(re, im)| {
            [Complex::new(re, im), Complex::new(re, -im)]
                .into_iter()
                .take(1 + usize::from(im > 0.0))
        })
        .collect()
}

fn real(gain: f64, zeros: &[f64], poles: &[f64]) -> Rational {
    Rational {
        gain,
        zeros: zeros.iter().map(Complex::from).collect(),
        poles: poles.iter().map(Complex::from).collect(),
    }
}

fn expanded(roots: &[Complex]) -> Vec<f64> {
    let times = |p: Vec<Complex>, root: &Complex| {
        (0..=p.len())
            .map(|k| {
                k.checked_sub(1).map_or(Complex::ZERO, |k| p[k])
                    - p.get(k).map_or(Complex::ZERO, |c| c * root)
            })
            .collect()
    };
    roots
        .iter()
        .fold(vec![Complex::ONE], times)
        .iter()
        .map(|c| c.re)
        .collect()
}

/// Realizes the rows and checks each element of the response against its formula.
#[track_caller]
fn checked(rows: &[Vec<Rational>], sample_time: Option<f64>) -> StateSpace {
    let system = realize(rows, sample_time).unwrap().0;
    for s in [Complex::new(0.1, 0.4), Complex::new(-0.3, 1.1)] {
        // Well inside the unit circle, a long delay dwarfs the other elements of its chain.
        let s = if sample_time.is_some() {
            (0.1 * s).exp()
        } else {
            s
        };
        let shifted =
            ComplexMatrix::identity(system.order(), system.order()) * s - to_complex(&system.a);
        let response = to_complex(&system.c)
            * linalg::solve(&shifted, &to_complex(&system.b)).unwrap()
            + to_complex(&system.d);
        for (i, row) in rows.iter().enumerate() {
            for (j, Rational { gain, zeros, poles }) in row.iter().enumerate() {
                let product =
                    |roots: &[Complex]| roots.iter().map(|root| s - root).product::<Complex>();
                let found = response[(i, j)];
                let value = gain * product(zeros) / product(poles);
                let scale = if value == Complex::ZERO {
                    1e-4 * response.camax()
                } else {
                    value.norm()
                };
                assert!(
                    (found - value).norm() <= 1e-9 * scale,
                    "({i}, {j}): {found} for {value} in {rows:?}"
                );
            }
        }
    }
    system
}

fn order_of(rows: &[Vec<Rational>]) -> usize {
    checked(rows, None).order()
}

#[test]
fn expanded_repeated_roots_come_back_exactly_equal() {
    let cases = [
        vec![(-1.0, 0.0); 5],
        vec![
            (0.1, 0.0),
            (0.1, 0.0),
            (-0.3, 0.0),
            (-0.3, 0.0),
            (-0.3, 0.0),
            (-70.0, 0.0),
        ],
        vec![(0.0, 2.0), (0.0, 2.0), (-0.5, 0.0)],
        vec![(0.3, 0.7); 3],
        vec![(-1e10, 0.0), (-1.0, 0.0), (1e-6, 0.0)],
        vec![(1.0, 0.0), (1.0001, 0.0)],
        (1..=8).map(|k| (-f64::from(k), 0.0)).collect(),
    ];
    for wanted in cases.iter().map(|parts| roots(parts)) {
        let found = Rational::from_factors(1.0, &[], &[expanded(&wanted)])
            .unwrap()
            .poles;
        assert_eq!(found.len(), wanted.len());
        for &root in &wanted {
            let near = *found
                .iter()
                .find(|pole| (*pole - root).norm() < 1e-10 * root.norm())
                .unwrap_or_else(|| panic!("{root} in {found:?}"));
            assert_eq!(
                (multiplicity(&found, near), near.re == 0.0),
                (multiplicity(&wanted, root), root.re == 0.0),
                "{found:?}"
            );
        }
    }
}

#[test]
fn textbook_matrices_have_their_mcmillan_degree() {
    let lag = |gain, pole| real(gain, &[], &[pole]);
    // Havre 1998, section 5.7: one pole at 2.
    assert_eq!(
        order_of(&[
            vec![real(1.0, &[2.5], &[2.0]), real(-0.1, &[-10.0], &[2.0])],
            vec![real(10.0, &[2.5], &[-10.0]), real(1.0, &[], &[])]
        ]),
        2
    );
    assert_eq!(
        order_of(&[
            vec![lag(1.0, 1.0), lag(2.0, 1.0)],
            vec![lag(3.0, 1.0), lag(6.0, 1.0)]
        ]),
        1
    );
    assert_eq!(
        order_of(&[
            vec![lag(1.0, 1.0), lag(2.0, 1.0)],
            vec![lag(3.0, 1.0), lag(6.1, 1.0)]
        ]),
        2
    );
    assert_eq!(
        order_of(
            &[
                vec![lag(1e-30, 1.0), lag(0.0, 1.0)],
                vec![lag(0.0, 1.0), lag(1e30, 1.0)]
            ]
            .map(without_zero_elements)
        ),
        2
    );
    // The resolvent of a Jordan block.
    let integrators = |count| real(1.0, &[], &vec![0.0; count]);
    let zero = real(0.0, &[], &[]);
    let resolvent = [
        vec![integrators(1), integrators(2)],
        vec![zero, integrators(1)],
    ];
    assert_eq!(order_of(&resolvent), 2);
    assert_eq!(
        order_of(&[
            vec![integrators(2), integrators(1)],
            vec![integrators(1), integrators(2)]
        ]),
        4
    );
}

fn without_zero_elements(row: Vec<Rational>) -> Vec<Rational> {
    row.into_iter()
        .map(|function| {
            if function.gain == 0.0 {
                real(0.0, &[], &[])
            } else {
                function
            }
        })
        .collect()
}

#[test]
fn relative_degree_and_zero_elements_are_exact() {
    let rows = [
        vec![
            real(2.0, &[3.0], &[-1.0, -1.000001, -0.3, 0.7]),
            real(0.0, &[], &[]),
        ],
        vec![
            real(1.0, &[], &[0.7, -1e10]),
            real(5.0, &[], &[-0.3, -0.3, -9.0]),
        ],
    ];
    let StateSpace { a, b, c, .. } = checked(&rows, None);
    assert_eq!(&c * &b, Matrix::zeros(2, 2));
    let second = &c * &a * &b;
    assert_eq!([second[(0, 0)], second[(0, 1)], second[(1, 1)]], [0.0; 3]);
    assert_eq!((&c * a.pow(4) * &b)[(0, 1)], 0.0);
}

/// `left(s) right(s)` through one signal has the order of the two sides, however often their poles recur in its elements.
#[test]
fn products_of_a_column_and_a_row_are_realized_minimally() {
    let pool = [
        (0.0, 0.0),
        (1.0, 0.0),
        (-2.0, 0.0),
        (0.5, 2.0),
        (0.0, 1.0),
        (-0.25, 0.0),
    ];
    let mut rng = Rng::with_seed(5);
    for _ in 0..300 {
        let mut side = |count: usize| {
            let poles = roots(
                &(0..rng.usize(1..3))
                    .map(|_| pool[rng.usize(..pool.len())])
                    .collect::<Vec<_>>(),
            );
            let function = |_| Rational {
                gain: (0.5 + rng.f64()) * 10f64.powi(rng.i32(-6..6)),
                zeros: (0..rng.usize(..=poles.len()))
                    .map(|_| Complex::from(3.0 + 4.0 * rng.f64()))
                    .collect(),
                poles: poles.clone(),
            };
            (0..count).map(function).collect::<Vec<_>>()
        };
        let (left, right) = (side(3), side(2));
        let product = |l: &Rational, r: &Rational| Rational {
            gain: l.gain * r.gain,
            zeros: [&l.zeros[..], &r.zeros].concat(),
            poles: [&l.poles[..], &r.poles].concat(),
        };
        let rows: Vec<Vec<_>> = left
            .iter()
            .map(|l| right.iter().map(|r| product(l, r)).collect())
            .collect();
        assert_eq!(
            order_of(&rows),
            left[0].poles.len() + right[0].poles.len(),
            "{rows:?}"
        );
    }
}

/// The McMillan degree is also the rank of the Hankel matrix of Markov parameters, so no state may be hidden from it.
#[test]
fn random_matrices_have_no_hidden_state() {
    let pool = [(0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0)];
    let mut rng = Rng::with_seed(6);
    for _ in 0..300 {
        let mut function = |_| {
            let poles = roots(
                &(0..rng.usize(..3))
                    .map(|_| pool[rng.usize(..pool.len())])
                    .collect::<Vec<_>>(),
            );
            Rational {
                gain: f64::from(rng.i32(1..3)),
                zeros: vec![Complex::from(2.0); rng.usize(..=poles.len().min(1))],
                poles,
            }
        };
        let rows: Vec<Vec<_>> = (0..3)
            .map(|_| (0..3).map(&mut function).collect())
            .collect();
        let StateSpace { a, b, c, .. } = checked(&rows, None);
        let markov: Vec<Matrix> = (0..24).map(|k| &c * a.pow(k) * &b).collect();
        let values = linalg::singular_values(&Matrix::from_fn(36, 36, |i, j| {
            markov[i / 3 + j / 3][(i % 3, j % 3)]
        }));
        assert_eq!(
            values
                .iter()
                .filter(|&&value| value > 1e-10 * values[0])
                .count(),
            a.nrows(),
            "{rows:?}"
        );
    }
}

#[test]
fn long_sampled_delays_cost_no_accuracy() {
    let element = |gain, pole, delay| real(gain, &[], &[vec![pole], vec![0.0; delay]].concat());
    let rows = [
        vec![element(1.0, 0.3, 25), element(2.0, 0.3, 3)],
        vec![element(3.0, 0.9, 2), element(4.0, 0.5, 2)],
    ];
    assert!(checked(&rows, Some(1.0)).order() <= 34);
}

#[test]
fn a_sampled_row_keeps_one_copy_of_its_integrator_among_long_delays() {
    let element = |gain: f64, lags: &[f64], samples: usize| {
        real(gain, &[], &[lags, &vec![0.0; samples]].concat())
    };
    // Chains by column would be the shorter, but have the integrator twice.
    let rows = [
        vec![element(1.0, &[1.0, 0.2], 25), element(2.0, &[1.0, 0.9], 3)],
        vec![element(3.0, &[0.2], 25), element(4.0, &[0.9], 3)],
    ];
    let system = checked(&rows, Some(1.0));
    let poles = system.a.diagonal();
    assert_eq!(poles.iter().filter(|&&pole| pole == 1.0).count(), 1);
    assert!(system.c.amax() < 1e3);
}

#[test]
fn a_nearly_shared_unstable_pole_gets_a_warning() {
    let warnings = |pole: f64, gain: f64, other: f64| {
        let rows = [
            vec![real(1.0, &[], &[pole]), real(2.0, &[], &[pole])],
            vec![real(3.0, &[], &[pole]), real(gain, &[], &[other])],
        ];
        realize(&rows, None).unwrap().1.len()
    };
    assert_eq!(
        [warnings(1.0, 6.001, 1.0), warnings(1.0, 6.0, 1.0001)],
        [1, 1]
    );
    assert_eq!(
        [
            warnings(1.0, 6.0, 1.0),
            warnings(1.0, 7.0, 1.0),
            warnings(-1.0, 6.001, -1.0)
        ],
        [0, 0, 0]
    );
}

#[test]
fn close_poles_never_cost_accuracy_in_silence() {
    for gap in [1e-2, 1e-4, 1e-6, 1e-8, 1e-10] {
        let rows = |pole: f64| {
            let (near, far) = (pole + gap, -3.0);
            [
                vec![
                    real(1.0, &[], &[pole, pole, near]),
                    real(2.0, &[], &[pole, near, far]),
                ],
                vec![
                    real(3.0, &[], &[pole, far, -5.0]),
                    real(4.0, &[], &[near, near, -7.0]),
                ],
            ]
        };
        assert!(order_of(&rows(-1.0)) <= 10);
        if let Ok((system, _)) = realize(&rows(1.0), None) {
            let steady = -&system.c * linalg::solve(&system.a, &system.b).unwrap();
            assert!((steady[(0, 0)] * (1.0 + gap) + 1.0).abs() < 1e-5, "{gap}");
        } else {
            assert!(gap < 1e-3);
        }
    }
}
