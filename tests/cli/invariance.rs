//! A score belongs to the plant, not to the way it is written down.

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};
use polevec::{Row, Value};

use crate::support::load;
use crate::testing::{Sample, random_matrix};

const SETTINGS: &str = "[variables]\ny1 = { role = 'primary' }\n\
    [screen]\nsizes = [1, 2, '3x2']\ntop = 'all'\nrank_by = 'hinf'\ncolumns = ['hinf_d', 'h2_d', 'partial', 'gamma']";

/// Each numeric column, and the power of the time unit that it scales with.
#[rustfmt::skip]
const COLUMNS: [(&str, f64); 16] = [
    ("hinf", 0.0), ("h2", 0.5), ("pole_gain", 1.0), ("rhp_zeros", 0.0), ("rhp_zero", 1.0), ("ms_min", 0.0), ("sigma_min", 0.0),
    ("condition", 0.0), ("rga_number", 0.0), ("rga_norm", 0.0), ("rga0_min", 0.0), ("niederlinski", 0.0), ("hinf_d", 0.0),
    ("h2_d", 0.5), ("partial", 0.0), ("gamma", 0.0),
];

fn plants() -> impl Iterator<Item = (Rng, Sample)> {
    (0..4).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let plant = Sample::modal(&mut rng, (1 + seed as usize % 3, 3), 5, 3);
        (rng, plant)
    })
}

/// `speed` is how much faster the second plant runs.
fn assert_same_scores(expected: &[Row], found: &[Row], speed: f64) {
    let sorted = |row: &Row| {
        [&row.outputs, &row.inputs].map(|names| {
            names
                .iter()
                .cloned()
                .collect::<std::collections::BTreeSet<_>>()
        })
    };
    assert_eq!(expected.len(), found.len());
    for (expected, found) in expected.iter().zip(found) {
        assert_eq!(
            (sorted(expected), expected.status, expected.get("integrity")),
            (sorted(found), found.status, found.get("integrity"))
        );
        for (column, power) in COLUMNS {
            match (expected.get(column).unwrap(), found.get(column).unwrap()) {
                (Value::Number(expected), Value::Number(found)) if expected.is_finite() => {
                    let found = found / speed.powf(power);
                    assert!(
                        (found - expected).abs() <= 1e-6 * expected.abs() + 1e-9,
                        "{column}: {found} is not {expected}"
                    );
                }
                (expected, found) => assert_eq!(expected, found, "{column}"),
            }
        }
    }
}

#[test]
fn a_change_of_state_basis_changes_no_score() {
    for (mut rng, plant) in plants() {
        let (n, expected) = (
            plant.a.nrows(),
            load(&plant.study(SETTINGS)).screen().unwrap(),
        );
        let units = DMatrix::from_diagonal(&DVector::from_fn(n, |k, _| {
            10f64.powf(12.0 * k as f64 / (n - 1) as f64 - 6.0)
        }));
        let mixed =
            plant.transformed(&(random_matrix(&mut rng, n, n) + DMatrix::identity(n, n) * 3.0));
        for other in [plant.transformed(&units), mixed.transformed(&units), mixed] {
            assert_same_scores(
                &expected,
                &load(&other.study(SETTINGS)).screen().unwrap(),
                1.0,
            );
        }
    }
}

#[test]
fn a_change_of_time_unit_scales_only_what_has_a_unit() {
    for (mut rng, plant) in plants() {
        let plant = plant.rotated(&mut rng);
        let expected = load(&plant.study(SETTINGS)).screen().unwrap();
        for speed in [1.0 / 3600.0, 3600.0] {
            let faster = Sample {
                a: &plant.a * speed,
                b: &plant.b * speed,
                bd: &plant.bd * speed,
                c: plant.c.clone(),
            };
            assert_same_scores(
                &expected,
                &load(&faster.study(SETTINGS)).screen().unwrap(),
                speed,
            );
        }
    }
}

#[test]
fn the_order_of_the_variables_changes_no_score() {
    for (_, plant) in plants() {
        let shuffled = Sample {
            b: plant.b.select_columns(&[2, 0, 1]),
            c: plant.c.select_rows(&[3, 0, 4, 2, 1]),
            ..plant.clone()
        };
        let names = "inputs = ['u3', 'u1', 'u2']\noutputs = ['y4', 'y1', 'y5', 'y3', 'y2']";
        let found = load(&shuffled.study(&format!("{names}\n{SETTINGS}")))
            .screen()
            .unwrap();
        assert_same_scores(&load(&plant.study(SETTINGS)).screen().unwrap(), &found, 1.0);
    }
}

#[test]
fn fast_sampling_approaches_the_continuous_scores() {
    let step = 2e-4;
    for (_, plant) in plants() {
        let settings = format!(
            "{}\nbandwidth = 1",
            SETTINGS.replace(
                "[variables]",
                "[variables]\ny2 = { delay = 0.1 }\nu1 = { weight = '1 + s/3' }"
            )
        );
        let n = plant.a.nrows();
        let half = (DMatrix::identity(n, n) - &plant.a * (step / 2.0))
            .try_inverse()
            .unwrap();
        let sampled = Sample {
            a: &half * 2.0 - DMatrix::identity(n, n),
            b: &half * &plant.b * step,
            bd: &half * &plant.bd * step,
            c: plant.c.clone(),
        };
        let settings = settings.replace(", 'gamma'", "");
        let (continuous, sampled) = (
            load(&plant.study(&settings)),
            load(&sampled.study(&format!("sample_time = {step}\n{settings}"))),
        );
        let [expected, found] =
            [continuous, sampled].map(|plant| plant.score(&["y2", "y3"], &["u1", "u3"]).unwrap());
        for (column, factor) in [
            ("hinf", 1.0),
            ("hinf_d", 1.0),
            ("h2", step.sqrt()),
            ("h2_d", step.sqrt()),
            ("pole_gain", step),
            ("sigma_min", 1.0),
            ("rga0_min", 1.0),
        ] {
            crate::support::assert_close(
                found.number(column).unwrap() / factor,
                expected.number(column).unwrap(),
                5e-3,
            );
        }
    }
}

/// A rigid body beside the other modes, and variables that miss some of them.
fn plants_with_gaps() -> impl Iterator<Item = (Rng, Sample)> {
    plants().map(|(rng, plant)| {
        let n = plant.a.nrows();
        let mut a = plant.a.resize(n + 2, n + 2, 0.0);
        a[(n, n + 1)] = 1.0;
        let [mut b, bd] = [plant.b, plant.bd].map(|own| own.resize_vertically(n + 2, 0.7));
        let mut c = plant.c.resize_horizontally(n + 2, -0.4);
        c[(1, n)] = 0.0;
        c.view_mut((2, 0), (1, 2)).fill(0.0);
        b.view_mut((n, 0), (2, 1)).fill(0.0);
        (rng, Sample { a, b, c, bd })
    })
}

const EVERY_COLUMN: &str = "[variables]\ny1 = { role = 'primary' }\n\
    [screen]\nsizes = [1, 2, '3x2']\ntop = 'all'\nrank_by = 'hinf'\ndecay = 0.05\n\
    columns = ['hinf_d', 'h2_d', 'hinf_fault', 'partial', 'gamma', 'lqg', 'balance']";

const SPARSE: &str = "solver = 'sparse'\nreduce_up_to = 3000";

/// The same structures are ranked, every cell that is not marked has four digits, and most are not marked.
#[track_caller]
fn assert_same_table(expected: &[Row], study: &str) {
    let found = load(study).screen().unwrap();
    assert_eq!(expected.len(), found.len());
    let (mut cells, mut marked) = (0, 0);
    for own in expected {
        let other = found
            .iter()
            .find(|row| (&row.outputs, &row.inputs) == (&own.outputs, &own.inputs))
            .unwrap();
        assert_eq!(own.rank.is_some(), other.rank.is_some(), "{own:?}");
        for (column, value) in own.columns().filter(|_| own.rank.is_some()) {
            cells += 1;
            if [own, other]
                .iter()
                .any(|row| row.inexact_columns.iter().any(|name| name == column))
            {
                marked += 1;
                continue;
            }
            match (value, other.get(column).unwrap()) {
                (Value::Number(a), Value::Number(b)) if a.is_finite() => {
                    assert!(
                        (a - b).abs() <= 1e-4 * a.abs() + 1e-8,
                        "{column}: {b} is not {a} in {own:?}"
                    );
                }
                (a, b) => assert_eq!(a, b, "{column} in {own:?}"),
            }
        }
    }
    assert!(cells > 0 && 5 * marked < cells, "{marked} of {cells}");
    assert!(expected.iter().any(|row| row.rank.is_none()));
}

#[test]
fn schur_and_modal_forms_of_badly_scaled_states_give_the_same_table() {
    for (mut rng, plant) in plants_with_gaps() {
        let (n, expected) = (
            plant.a.nrows(),
            load(&plant.study(EVERY_COLUMN)).screen().unwrap(),
        );
        let units = DMatrix::from_diagonal(&DVector::from_fn(n, |_, _| {
            10f64.powf(4.0 * rng.f64() - 2.0)
        }));
        // These would be the eigenvectors in such units.
        let vectors = units * (random_matrix(&mut rng, n, n) + DMatrix::identity(n, n) * 3.0);
        let lengths = DMatrix::from_diagonal(&DVector::from_fn(n, |k, _| vectors.column(k).norm()));
        for basis in [vectors.qr().r(), lengths] {
            for keys in ["", SPARSE] {
                assert_same_table(
                    &expected,
                    &plant
                        .transformed(&basis)
                        .study(&format!("{keys}\n{EVERY_COLUMN}")),
                );
            }
        }
    }
}

#[test]
fn a_mass_matrix_and_the_sparse_solver_give_the_same_table() {
    for (_, plant) in plants_with_gaps() {
        let (n, expected) = (
            plant.a.nrows(),
            load(&plant.study(EVERY_COLUMN)).screen().unwrap(),
        );
        let mass = DMatrix::from_fn(n, n, |i, j| {
            [4.1, 0.9].get(i.abs_diff(j)).copied().unwrap_or(0.0)
        });
        let e = format!("e = {:?}", crate::support::rows(&mass));
        let [a, b, bd] = [&plant.a, &plant.b, &plant.bd].map(|own| &mass * own);
        let descriptor = Sample {
            a,
            b,
            bd,
            c: plant.c.clone(),
        };
        let mut stray = plant.clone();
        stray.a[(n - 1, n - 2)] = 1e-17;
        stray.a[(n - 2, n - 2)] = -1e-17;
        for (form, keys) in [
            (&descriptor, e.clone()),
            (&descriptor, format!("{e}\n{SPARSE}")),
            (&plant, SPARSE.to_owned()),
            (&stray, SPARSE.to_owned()),
            (&stray, String::new()),
        ] {
            assert_same_table(&expected, &form.study(&format!("{keys}\n{EVERY_COLUMN}")));
        }
    }
}
