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
